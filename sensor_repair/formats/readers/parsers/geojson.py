"""GeoJSON, ArcGIS's JSON, and what every map format has in common."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.plausibility import look_like_degrees
from sensor_repair.formats.readers import columns, motes
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.parsers.records import as_object, flatten, is_pair
from sensor_repair.formats.readers.table import Record, Table, table_of_records
from sensor_repair.text import counted
from sensor_repair.world.datum import NEAR_THE_ORIGIN

_ROBOT_FRAME = re.compile(r"([\w/]*[/_])?(map|odom|world)\w*")
_WGS84 = re.compile(r"|.*(CRS84|:4326)")


def features_in(document: dict[str, Any], source: str) -> list[dict[str, Any]] | None:
    """Return the features, if the document is a map."""
    if document.get("type") == "Feature":
        return [document]
    items = document.get("features")
    if document.get("type") != "FeatureCollection" and not (items and _arcgis_crs(document)):
        return None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'{source}: "features" must be a list of objects')
    if document.get("exceededTransferLimit") is True:
        warn(f"{source}: the server sent only {counted(len(items), 'feature')}, and has more")
    return items


def read_features(
    document: dict[str, Any],
    items: list[dict[str, Any]],
    source: str,
    place: Callable[[int], str],
    options: ReadOptions,
) -> Table:
    """Read the `items` of a document, in the system that it states."""
    stated = as_object(as_object(crs := document.get("crs")).get("properties"))
    system = str(stated.get("name") or stated.get("code") or crs or _arcgis_crs(document))
    if options.units not in (None, "degrees") or (
        not options.crs and _is_route_graph(items, system)
    ):
        return table_of_features(items, source, place, "", ("x (m)", "y (m)"))
    if _WGS84.fullmatch(system):
        return table_of_features(items, source, place, "", ("lon", "lat"))
    return table_of_features(items, source, place, system)


def table_of_features(
    items: Sequence[dict[str, Any]],
    source: str,
    place: Callable[[int], str],
    crs: str,
    axes: tuple[str, str] = ("x", "y"),
) -> Table:
    """Make a table of the features that are points. `place` counts all the `items`."""
    rows, records, others = [], [], Counter[str]()
    for row, item in enumerate(items):
        kind, position = _geometry(item)
        if kind != "Point":
            others[kind] += 1
            continue
        record = {} if item.get("id") is None else {"id": item["id"]}
        record |= flatten(as_object(item.get("properties") or item.get("attributes")))
        if record.get("role") == "relay" and {"order", "trip", "tolerance"} <= set(record):
            record[motes.RELAY] = True
        rows.append(row)
        records.append(at_position(record, position, axes))
    warn_of_shapes(others, len(records), source)
    warn_of_relays(records, source)
    return table_of_records(records, source, lambda row: place(rows[row]), crs=crs, mapped=True)


def at_position(
    record: dict[str, Any], position: Sequence[Any], axes: tuple[str, str] = ("lon", "lat")
) -> Record:
    """Give a map feature its two coordinates and height; copies in attributes may be stale."""
    kept = {
        k: value
        for k, value in record.items()
        if columns.role_of(k) not in ("x", "y", "lat", "lon")
    }
    return kept | dict.fromkeys(axes) | dict(zip((*axes, "z"), position, strict=False))


def warn_of_shapes(others: Counter[str], points: int, source: str) -> None:
    """Say which features of a map file were not points, and so are not motes."""
    listing = ", ".join(counted(count, kind) for kind, count in others.items())
    if any("label" in kind for kind in others):
        listing += " (--keep-labels counts labels as motes)"
    if others and not points:
        raise InputError(f"{source}: only single points are motes, and it has none, only {listing}")
    if others:
        warn(f"{source}: only single points are motes; ignored {listing}")


def warn_of_relays(records: Sequence[Record], source: str) -> None:
    """Warn that one of our own exports is read as if its plan had been carried out."""
    if count := sum(motes.RELAY in record or record.get("role") == "wake" for record in records):
        warn(f"{source}: is read as its plan leaves it, with {counted(count, 'radio')} added")


def _geometry(item: dict[str, Any]) -> tuple[str, Sequence[Any]]:
    """Return a feature's kind of shape, and its coordinates."""
    shape = as_object(item.get("geometry"))
    if "x" in shape:
        return "Point", [shape[axis] for axis in "xyz" if axis in shape]
    kind = shape.get("type") or next((k for k in ("paths", "rings") if k in shape), "Point")
    position = shape.get("coordinates")
    if kind == "MultiPoint" and isinstance(position, (list, tuple)) and len(position) == 1:
        kind, position = "Point", position[0]
    return str(kind).removesuffix("s"), position if isinstance(position, (list, tuple)) else []


def _arcgis_crs(document: dict[str, Any]) -> str:
    stated = as_object(document.get("spatialReference"))
    return text_of(stated.get("latestWkid") or stated.get("wkid") or stated.get("wkt"))


def _is_route_graph(items: list[Any], system: str) -> bool:
    """Nav2 reads coordinates as metres of a robot's frame, though its files claim Web Mercator."""
    positions = (at[:2] for _, at in map(_geometry, items) if is_pair(at))
    pairs = np.array(list(positions), float).reshape(-1, 2)
    properties = [as_object(item.get("properties")) for item in items]
    framed = any(_ROBOT_FRAME.fullmatch(str(each.get("frame"))[:80]) for each in properties)
    if not len(pairs) or not np.isfinite(pairs).all():
        return False
    if system.endswith(":3857"):
        return framed or bool(np.abs(pairs).max() < NEAR_THE_ORIGIN)
    routed = any("startid" in each and "endid" in each for each in properties)
    return (framed or routed) and bool(_WGS84.fullmatch(system)) and not look_like_degrees(pairs)
