"""The features of a map, in whatever format, as a table; and GeoJSON's and ArcGIS's."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.formats.plausibility import look_like_degrees
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.headings import role_of
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers.records import as_object, flatten, is_pair
from sensor_repair.formats.readers.roles import RELAY
from sensor_repair.formats.readers.table import Place, Record, Table, table_of_records
from sensor_repair.formats.readers.vocabulary import COORDINATES
from sensor_repair.geometry import as_points
from sensor_repair.text import counted
from sensor_repair.world.datum import NEAR_THE_ORIGIN

LON_LAT = ("lon", "lat")
_ROBOT_FRAME = re.compile(r"([\w/]*[/_])?(map|odom|world)\w*")
_WGS84 = re.compile(r"|.*(CRS84|:4326)")


class Feature(NamedTuple):
    """A shape on a map. Only one of the kind "Point" is a mote."""

    kind: str
    position: Sequence[Any] = ()
    attributes: Record | None = None
    fault: str = ""


def table_of_features(
    features: Sequence[Feature], source: Source, place: Place, axes: Sequence[str], crs: str = ""
) -> Table:
    """Make a table of the points, and tell of the rest. `place` counts all the `features`."""
    rows = [row for row, feature in enumerate(features) if feature.kind == "Point"]
    others = Counter(feature.kind for feature in features if feature.kind != "Point")
    listing = ", ".join(counted(count, kind) for kind, count in others.items())
    if any("label" in kind for kind in others):
        listing += " (--keep-labels counts labels as motes)"
    if others and not rows:
        raise source.error(f"only single points are motes, and it has none, only {listing}")
    if others:
        source.warn(f"only single points are motes; ignored {listing}")
    records = [_record(features[row], axes) for row in rows]
    if added := sum(RELAY in record or record.get("role") == "wake" for record in records):
        source.warn(f"is read as its plan leaves it, with {counted(added, 'radio')} added")
    table = table_of_records(records, source, lambda row: place(rows[row]), crs=crs, mapped=True)
    table.reject({new: features[old].fault for new, old in enumerate(rows) if features[old].fault})
    return table


def _record(point: Feature, axes: Sequence[str]) -> Record:
    """Copies of the coordinates among the attributes may be stale."""
    kept = {k: v for k, v in (point.attributes or {}).items() if role_of(k) not in COORDINATES}
    return kept | dict.fromkeys(axes) | dict(zip((*axes, "z"), point.position, strict=False))


def is_json_map(document: Record) -> bool:
    """Tell whether a document is GeoJSON, or ArcGIS's JSON."""
    arcgis = document.get("features") and _arcgis_crs(document)
    return document.get("type") in ("Feature", "FeatureCollection") or bool(arcgis)


def read_json_map(document: Record, items: Any, source: Source, place: Place) -> Table:
    """Read the `items` of such a document, in the system that it states."""
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise source.error('"features" must be a list of objects')
    if document.get("exceededTransferLimit") is True:
        source.warn(f"the server sent only {counted(len(items), 'feature')}, and has more")
    stated = as_object(as_object(crs := document.get("crs")).get("properties"))
    system = str(stated.get("name") or stated.get("code") or crs or _arcgis_crs(document))
    features, options = list(map(json_feature, items)), source.options
    in_lengths = options.units not in (None, "degrees")
    if in_lengths or (not options.crs and _is_route_graph(items, features, system)):
        return table_of_features(features, source, place, ("x (m)", "y (m)"))
    if _WGS84.fullmatch(system):
        return table_of_features(features, source, place, LON_LAT)
    return table_of_features(features, source, place, "xy", system)


def json_feature(item: Record) -> Feature:
    """Read a feature of GeoJSON, or of ArcGIS."""
    record = {} if item.get("id") is None else {"id": item["id"]}
    record |= flatten(as_object(item.get("properties") or item.get("attributes")))
    if record.get("role") == "relay" and {"order", "trip", "tolerance"} <= set(record):
        record[RELAY] = True
    if "x" in (shape := as_object(item.get("geometry"))):
        return Feature("Point", [shape[axis] for axis in "xyz" if axis in shape], record)
    kind = shape.get("type") or next((k for k in ("paths", "rings") if k in shape), "Point")
    at = shape.get("coordinates")
    if kind == "MultiPoint" and isinstance(at, (list, tuple)) and len(at) == 1:
        kind, at = "Point", at[0]
    return Feature(str(kind).removesuffix("s"), at if isinstance(at, (list, tuple)) else (), record)


def _arcgis_crs(document: Record) -> str:
    stated = as_object(document.get("spatialReference"))
    return text_of(stated.get("latestWkid") or stated.get("wkid") or stated.get("wkt"))


def _is_route_graph(items: list[Any], features: list[Feature], system: str) -> bool:
    """Nav2 reads coordinates as metres of a robot's frame, though its files claim Web Mercator."""
    pairs = as_points([each.position[:2] for each in features if is_pair(each.position)])
    properties = [as_object(item.get("properties")) for item in items]
    framed = any(_ROBOT_FRAME.fullmatch(str(each.get("frame"))[:80]) for each in properties)
    if not len(pairs) or not np.isfinite(pairs).all():
        return False
    if system.endswith(":3857"):
        return framed or bool(np.abs(pairs).max() < NEAR_THE_ORIGIN)
    routed = any("startid" in each and "endid" in each for each in properties)
    return (framed or routed) and bool(_WGS84.fullmatch(system)) and not look_like_degrees(pairs)
