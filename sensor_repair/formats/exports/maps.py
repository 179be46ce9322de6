"""GeoJSON, KML and GPX."""

import json
import math
from functools import cache
from html import escape
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

from sensor_repair.formats.exports.elements import add, child, put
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
    # Viewers render a description as HTML.
    document = add(
        root, "Document", {}, name=_title(plan), description=escape(description_of(plan))
    )
    for kind, (_, colour) in _KML_FOLDERS.items():
        style = add(document, "Style", {"id": kind.replace(" ", "-")})
        put(child(style, "LineStyle" if kind in ("trip", "link") else "IconStyle"), color=colour)
        # The default balloon would render the name, which is anyone's id, as HTML.
        put(style, BalloonStyle={"text": "$[description]"})
    folder = cache(lambda kind: add(document, "Folder", {}, name=_KML_FOLDERS[kind][0]))
    for feature in features_of(plan, datum):
        kind = next((key for key in ("unserved", "wake") if key in feature.figures), feature.role)
        mark = add(folder(kind), "Placemark", {}, name=feature.name)
        put(mark, description=escape(_summary(feature)), styleUrl=f"#{kind.replace(' ', '-')}")
        for key, value in {"role": feature.role, **_figures(feature)}.items():
            add(child(mark, "ExtendedData"), "Data", {"name": key}, value=value)
        coordinates = " ".join("{lon},{lat}".format(**_lat_lon(spot)) for spot in feature.line)
        if feature.line[1:]:
            put(mark, LineString={"tessellate": 1, "coordinates": coordinates})
        elif feature.line:
            put(mark, Point={"coordinates": coordinates})
    return _xml_text(root)


def gpx_text(plan: Plan, datum: Datum) -> str:
    """Return a waypoint for each drop and each mote to wake, and a route for each trip."""
    root = Element("gpx", version="1.1", creator="sensor_repair", xmlns=_GPX)
    put(root, metadata={"name": _title(plan), "desc": description_of(plan)})
    features = [each for each in features_of(plan, datum, links=False) if each.line]
    stops = [each for each in features if "order" in each.figures or "wake" in each.figures]
    for stop in stops:
        height = {"ele": f"{stop.figures['ground']:.1f}"} if "ground" in stop.figures else {}
        point = add(root, "wpt", _lat_lon(stop.line[0]), **height, name=stop.name)
        # A receiver shows the one, and a map program the other.
        put(point, cmt=_summary(stop), desc=_summary(stop))
    names = {tuple(stop.line[0]): stop.name for stop in reversed(stops)}
    for trip in (each for each in features if each.role == "trip"):
        route = add(root, "rte", {}, name=trip.name)
        for spot in trip.line:
            name = names.get(tuple(spot), "base" if spot == trip.line[0] else "turn")
            add(route, "rtept", _lat_lon(spot), name=name)
    return _xml_text(root)


def _lat_lon(spot: list[float]) -> dict[str, str]:
    return {"lat": f"{spot[1]:.{DEGREE_DIGITS}f}", "lon": f"{spot[0]:.{DEGREE_DIGITS}f}"}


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
