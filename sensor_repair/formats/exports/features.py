"""A plan on the Earth: GeoJSON and KML."""

import json
import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sensor_repair.geometry import Points
from sensor_repair.planning.plan import Plan
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

_Line = list[list[float]]
"""Pairs of longitude and latitude, in the order of both formats."""

_KML_FOLDERS = {  # Colours are alpha, blue, green, red, from the Okabe-Ito palette.
    "relay": ("Relays to drop", "ff005ed5"),
    "wake": ("Motes to wake", "ff739e00"),
    "mote": ("Motes", "ffb27200"),
    "asleep": ("Sleeping motes", "ff999999"),
    "trip": ("Trips", "ff009fe6"),
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Feature(NamedTuple):
    name: str
    role: str
    line: _Line
    figures: dict[str, float | None]


def geojson_text(plan: Plan, datum: Datum) -> str:
    """Return an RFC 7946 collection of the relays, the motes and a line for each trip."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": feature.name, "role": feature.role, **feature.figures},
            "geometry": _geometry(feature.line),
        }
        for feature in _features(plan, datum)
    ]
    lines = ",\n".join(map(json.dumps, features))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


def kml_text(plan: Plan, datum: Datum) -> str:
    """Return the same features as a KML document, with a folder for each role."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", "Sensor network repair")
    for role, (_, colour) in _KML_FOLDERS.items():
        style = SubElement(document, "Style", id=role)
        _add(style, "LineStyle/color" if role == "trip" else "IconStyle/color", colour)
        # The default balloon would render the name, which is anyone's id, as HTML.
        _add(style, "BalloonStyle/text", "$[description]")
    folders: dict[str, Element] = {}
    for feature in _features(plan, datum):
        if feature.role not in folders:
            folders[feature.role] = SubElement(document, "Folder")
            _add(folders[feature.role], "name", _KML_FOLDERS[feature.role][0])
        mark = SubElement(folders[feature.role], "Placemark")
        figures = (f"{key} {value}" for key, value in feature.figures.items() if value is not None)
        _add(mark, "name", _NOT_XML.sub("\ufffd", feature.name))
        _add(mark, "description", ", ".join([feature.role, *figures]))
        _add(mark, "styleUrl", f"#{feature.role}")
        shape = SubElement(mark, "LineString" if len(feature.line) > 1 else "Point")
        if len(feature.line) > 1:
            _add(shape, "tessellate", "1")
        pairs = (",".join(f"{angle:.{DEGREE_DIGITS}f}" for angle in pair) for pair in feature.line)
        _add(shape, "coordinates", " ".join(pairs))
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _features(plan: Plan, datum: Datum) -> Iterator[_Feature]:
    def line(points: Points) -> _Line:
        return datum.to_geographic(points)[:, ::-1].round(DEGREE_DIGITS).tolist()

    for (order, trip, relay), spot in zip(plan.drop_list(), line(plan.positions), strict=True):
        figures = {"order": order, "trip": trip, "tolerance": relay.tolerance}
        yield _Feature(relay.id, "relay", [spot], figures)
    roles = dict.fromkeys(plan.network.asleep, "asleep") | dict.fromkeys(plan.wake, "wake")
    for mote, spot in zip(plan.network.ids, line(plan.network.positions), strict=True):
        yield _Feature(mote, roles.get(mote, "mote"), [spot], {})
    for trip, track in enumerate(plan.tracks(), 1):
        yield _Feature(f"trip-{trip}", "trip", line(track), {"trip": trip})


def _geometry(line: _Line) -> dict[str, Any]:
    """Cut a line at the antimeridian, or a viewer would draw it right round the Earth."""
    if len(line) == 1:
        return {"type": "Point", "coordinates": line[0]}
    parts = [line[:1]]
    for (lon, lat), (next_lon, next_lat) in pairwise(line):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            share = (edge - lon) / ((next_lon + 2 * edge - lon) or 1)
            crossing = round(lat + share * (next_lat - lat), DEGREE_DIGITS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_lon, next_lat])
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": line}
    return {"type": "MultiLineString", "coordinates": parts}


def _add(parent: Element, path: str, text: str) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
