"""GeoJSON, KML and GPX."""

import json
import math
import re
from html import escape
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sensor_repair.formats.exports.features import Feature, Line, description_of, features_of
from sensor_repair.planning.plan import Plan
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

_KML_FOLDERS = {  # Colours are alpha, blue, green, red, from the Okabe-Ito palette.
    "relay": ("Relays to drop", "ff005ed5"),
    "wake": ("Motes to wake", "ff739e00"),
    "unserved": ("Motes that stay unserved", "ffa779cc"),
    "gateway": ("Gateways", "ff42e4f0"),
    "mote": ("Motes", "ffb27200"),
    "leaf": ("Leaves", "ffe9b456"),
    "earlier relay": ("Earlier relays", "ffffffff"),
    "asleep": ("Sleeping motes", "ff999999"),
    "trip": ("Trips", "ff009fe6"),
    "link": ("Links", "ffcccccc"),
}
_GPX = "http://www.topografix.com/GPX/1/1"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def geojson_text(plan: Plan, datum: Datum) -> str:
    """Return an RFC 7946 collection of the relays, the motes, the trips and the links."""
    features = [
        {
            "type": "Feature",
            "properties": {"id": feature.name, "role": feature.role, **feature.figures},
            "geometry": _geometry(feature.line) if feature.line else None,
        }
        for feature in features_of(plan, datum)
    ]
    lines = ",\n".join(map(json.dumps, features))
    about = f'"description": {json.dumps(description_of(plan))}'
    return f'{{"type": "FeatureCollection", {about}, "features": [\n{lines}\n]}}\n'


def kml_text(plan: Plan, datum: Datum) -> str:
    """Return the same features as a KML document, with a folder for each role."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    _add(document, "name", _title(plan))
    _add(document, "description", escape(description_of(plan)))  # Viewers render it as HTML.
    for role, (_, colour) in _KML_FOLDERS.items():
        style = SubElement(document, "Style", id=role.replace(" ", "-"))
        _add(style, "LineStyle/color" if role in ("trip", "link") else "IconStyle/color", colour)
        # The default balloon would render the name, which is anyone's id, as HTML.
        _add(style, "BalloonStyle/text", "$[description]")
    folders: dict[str, Element] = {}
    for feature in features_of(plan, datum):
        kind = next((key for key in ("unserved", "wake") if key in feature.figures), feature.role)
        if kind not in folders:
            folders[kind] = SubElement(document, "Folder")
            _add(folders[kind], "name", _KML_FOLDERS[kind][0])
        mark = SubElement(folders[kind], "Placemark")
        _add(mark, "name", feature.name)
        _add(mark, "description", escape(_summary(feature)))
        _add(mark, "styleUrl", f"#{kind.replace(' ', '-')}")
        data = SubElement(mark, "ExtendedData")
        for key, value in {"role": feature.role, **_figures(feature)}.items():
            _add(SubElement(data, "Data", name=key), "value", value)
        if not feature.line:  # Its position is not known.
            continue
        shape = SubElement(mark, "LineString" if len(feature.line) > 1 else "Point")
        if len(feature.line) > 1:
            _add(shape, "tessellate", "1")
        pairs = (",".join(f"{angle:.{DEGREE_DIGITS}f}" for angle in pair) for pair in feature.line)
        _add(shape, "coordinates", " ".join(pairs))
    return _xml_text(root)


def gpx_text(plan: Plan, datum: Datum) -> str:
    """Return a waypoint for each drop and each mote to wake, and a route for each trip."""
    root = Element("gpx", version="1.1", creator="sensor_repair", xmlns=_GPX)
    about = SubElement(root, "metadata")
    _add(about, "name", _title(plan))
    _add(about, "desc", description_of(plan))
    features = [each for each in features_of(plan, datum, links=False) if each.line]
    stops = [each for each in features if "order" in each.figures or "wake" in each.figures]
    for stop in stops:
        point = _gpx_point(root, "wpt", stop.line[0])
        if "ground" in stop.figures:
            _add(point, "ele", f"{stop.figures['ground']:.1f}")
        _add(point, "name", stop.name)
        for tag in ("cmt", "desc"):  # A receiver shows the one, and a map program the other.
            _add(point, tag, _summary(stop))
    names = {tuple(stop.line[0]): stop.name for stop in reversed(stops)}
    for trip in (each for each in features if each.role == "trip"):
        route = SubElement(root, "rte")
        _add(route, "name", trip.name)
        for spot in trip.line:
            other = "base" if spot == trip.line[0] else "turn"
            _add(_gpx_point(route, "rtept", spot), "name", names.get(tuple(spot), other))
    return _xml_text(root)


def _gpx_point(parent: Element, tag: str, spot: list[float]) -> Element:
    lon, lat = (f"{angle:.{DEGREE_DIGITS}f}" for angle in spot)
    return SubElement(parent, tag, lat=lat, lon=lon)


def _title(plan: Plan) -> str:
    return "Sensor network repair" + " (partial)" * bool(plan.unmended)


def _summary(feature: Feature) -> str:
    return ", ".join([feature.role, *map(" ".join, _figures(feature).items())])


def _figures(feature: Feature) -> dict[str, str]:
    known = ((key, value) for key, value in feature.figures.items() if value is not None)
    return {key: value if isinstance(value, str) else json.dumps(value) for key, value in known}


def _xml_text(root: Element) -> str:
    indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _geometry(line: Line) -> dict[str, Any]:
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
    parent.text = _NOT_XML.sub("\ufffd", text)
