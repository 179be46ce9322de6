"""Parsing XML safely, into elements that know their line, and reading GPX, GraphML and Cooja.

Entities are never expanded.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers.features import LON_LAT, Feature, table_of_features
from sensor_repair.formats.readers.table import MAX_DEPTH, TOO_DEEP, Record, Table, table_of_records

_LINE = " line"  # No XML attribute can have this name.
_PREFIX = re.compile(r"<([A-Za-z][\w.-]{0,40}):|\s([A-Za-z][\w.-]{0,40}):[\w.-]{1,80}\s?=")
_ROOT = re.compile(r"(<(?:\w+:)?(?:kml|gpx|graphml|Document|Folder)\b)([^<>]*)")


def read_xml_table(root: Element, source: Source) -> Table:
    """Read a document that is not KML, in whichever format its root names."""
    if root.tag not in (readers := {"gpx": _gpx, "graphml": _graphml, "simconf": _cooja}):
        known = "KML, GPX, GraphML or a Cooja simulation"
        raise source.error(f"XML with the root <{root.tag}> is not {known}")
    return readers[root.tag](root, source)


def _table(tags: Sequence[Element], records: list[Record], source: Source, **more: Any) -> Table:
    return table_of_records(records, source, lambda row: line_of(tags[row]), **more)


def _leaves(element: Element) -> dict[str, Any]:
    """Return the text of the first innermost element with each tag."""
    return {each.tag: each.text for each in reversed(list(element.iter())) if not len(each)}


def _gpx(root: Element, source: Source) -> Table:
    kinds = {"wpt": "Point", "trk": "track", "rte": "route"}
    tags = [tag for tag in root if tag.tag in kinds]
    features = [Feature(kinds[e.tag], [e.get("lon"), e.get("lat")], _leaves(e)) for e in tags]
    return table_of_features(features, source, lambda row: line_of(tags[row]), LON_LAT)


def _graphml(root: Element, source: Source) -> Table:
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
        raise source.error(f"holds {len(graphs)} graphs, where one is expected")
    nodes, edges = list(root.iter("node")), list(root.iter("edge"))
    [about] = records(graphs, "graph")
    notes = [f"{key.replace('_', ' ')}: {value}" for key, value in about.items()]
    usual = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    links = records(edges, "edge", "source", "target")
    for edge, link in list(zip(edges, links, strict=True)):
        if edge.get("directed", usual) in ("false", "0"):
            edges.append(edge)
            links.append(link | {"source": link["target"], "target": link["source"]})
    own = _table(edges, links, source, mutual=False) if edges else None
    return _table(nodes, records(nodes, "node", "id"), source, notes=notes, links=own)


def _cooja(root: Element, source: Source) -> Table:
    """Read the motes of a Contiki simulation, and the edges of its medium if it is a graph."""
    motes = root.findall("simulation//mote")
    records = []
    for mote in motes:
        said = _leaves(mote) | next((at.attrib for at in mote.iter("pos")), {})
        records.append({"id": said.get("id")} | {f"{axis} (m)": said.get(axis) for axis in "xyz"})
    edges = root.findall("simulation/radiomedium/edge")
    ends = [
        {"source": edge["source"], "target": edge["radio"], "quality": edge["ratio"]}
        for edge in (defaultdict(str, _leaves(each)) for each in edges)
    ]
    medium = root.findtext("simulation/radiomedium", "").strip().rpartition(".")[2]
    reach = root.findtext("simulation/radiomedium/transmitting_range", "").strip()
    asked = source.options.radio_range
    if medium and asked and not edges and reach.removesuffix(".0") != f"{asked:g}":
        own = f"{medium} with a range of {reach} m" if reach else medium
        source.warn(f"did not use its own radio medium, {own}")
    links = _table(edges, ends, source, mutual=False) if edges else None
    return _table(motes, records, source, links=links)


def line_of(element: Element) -> str:
    """Say on which line an element opens."""
    return element.get(_LINE, "")


class _Builder(TreeBuilder):
    """Builds a tree of limited depth, without namespaces, whose elements know their line."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.expat: Any = None
        self._source, self._depth = source, 0

    def start(self, tag: Any, attributes: Any) -> Element:
        self._depth += 1
        line = f"line {self.expat.CurrentLineNumber}"
        if self._depth > MAX_DEPTH:
            raise self._source.at(line).error(TOO_DEEP)
        return super().start(tag.rpartition("}")[2], attributes | {_LINE: line})

    def end(self, tag: Any) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(text: str, source: Source) -> Element:
    """Return the root, with no namespaces. A prefix need not be declared, as in many exports."""
    builder = _Builder(source)
    parser = DefusedXMLParser(target=builder, encoding="utf-8")  # The text is decoded already.
    builder.expat = parser.parser
    # Blank lines before the declaration are not XML, but they are harmless.
    text = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text)
    try:
        parser.feed(text.encode(errors="replace"))
        return parser.close()
    except DefusedXmlException as error:
        place = source.at(f"line {builder.expat.CurrentLineNumber}")
        raise place.error("declares an XML entity; entities are never expanded") from error
    except ParseError as error:
        cause = str(error).rpartition(": line")[0]
        if cause == "unbound prefix" and (repaired := _with_prefixes(text)) != text:
            return parse_xml(repaired, source)
        raise source.at(f"line {error.position[0]}").error(f"not valid XML: {cause}") from error


def _with_prefixes(text: str) -> str:
    """Declare on the root every prefix that it lacks."""
    used = {first or second for first, second in _PREFIX.findall(text)} - {"xml", "xmlns"}

    def declare(root: re.Match[str]) -> str:
        lacking = sorted(used.difference(re.findall(r"xmlns:([\w.-]+)", root[2])))
        return root[1] + "".join(f' xmlns:{each}="{each}"' for each in lacking) + root[2]

    return _ROOT.sub(declare, text, count=1)
