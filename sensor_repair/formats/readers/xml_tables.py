"""Telling KML, GPX and GraphML apart, and reading the last two."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import kml
from sensor_repair.formats.readers.geojson import warn_of_shapes
from sensor_repair.formats.readers.table import Record, Table, table_of_records
from sensor_repair.formats.readers.xml_tree import line_of, parse_xml


def read_xml_table(text: str, source: str, keep_labels: bool) -> Table:
    """Read whichever of the three formats the root element names."""
    root = parse_xml(text, source)
    if root.tag in kml.ROOTS:
        return kml.read_kml([("", root)], source, keep_labels)
    readers = {"gpx": _gpx, "graphml": _graphml}
    if root.tag not in readers:
        raise InputError(f"{source}: XML with the root <{root.tag}> is not KML, GPX or GraphML")
    return readers[root.tag](root, source)


def _table(elements: Sequence[Element], records: Sequence[Record], source: str) -> Table:
    return table_of_records(records, source, lambda row: f"line {line_of(elements[row])}")


def _gpx(root: Element, source: str) -> Table:
    points = root.findall("wpt")
    records = [
        {child.tag: child.text for child in point if child.tag in ("name", "ele", "sym", "type")}
        | {"lat": point.get("lat"), "lon": point.get("lon")}
        for point in points
    ]
    shapes = {"trk": "track", "rte": "route"}
    warn_of_shapes(Counter(shapes[e.tag] for e in root if e.tag in shapes), len(points), source)
    return replace(_table(points, records, source), mapped=True)


def _graphml(root: Element, source: str) -> Table:
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}

    def records(elements: Sequence[Element], kind: str, *own: str) -> list[dict[str, Any]]:
        defaults = {
            names[key.get("id")]: default
            for key in keys
            if key.get("for", "all") in (kind, "all") and (default := key.findtext("default"))
        }
        return [
            defaults
            | {names.get(d.get("key"), d.get("key", "")): d.text for d in element.findall("data")}
            | {name: element.get(name) for name in own}
            for element in elements
        ]

    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"{source}: holds {len(graphs)} graphs, where one is expected")
    nodes, edges = list(root.iter("node")), list(root.iter("edge"))
    [about] = records(graphs, "graph")
    notes = [f"{key.replace('_', ' ')}: {value}" for key, value in about.items()]
    table = replace(_table(nodes, records(nodes, "node", "id"), source), notes=notes)
    if not edges:
        return table
    usual = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    links = records(edges, "edge", "source", "target")
    for edge, link in list(zip(edges, links, strict=True)):
        if edge.get("directed", usual) in ("false", "0"):
            edges.append(edge)
            links.append(link | {"source": link["target"], "target": link["source"]})
    return replace(table, links=_table(edges, links, source))
