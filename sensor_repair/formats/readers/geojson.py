"""GeoJSON, and what every map format has in common."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers import columns, motes
from sensor_repair.formats.readers.planar import look_like_degrees
from sensor_repair.formats.readers.records import as_object, flatten, is_pair
from sensor_repair.formats.readers.table import Record
from sensor_repair.text import counted

_ROBOT_FRAME = re.compile(r"([\w/]*[/_])?(map|odom|world)\w*")
_OPEN_SEA = 100_000
"""Web Mercator has no land this many metres from its origin, so such numbers are a floor's."""


def read_features(
    document: dict[str, Any], source: str, planar: bool
) -> tuple[list[Any], list[Record]]:
    """Return the features that are points, and a record of each; `planar` keeps x and y."""
    items = document.get("features") if document["type"] != "Feature" else [document]
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'{source}: "features" must be a list of objects')
    points, positions, others = [], [], Counter[str]()
    for item in items:
        geometry = as_object(item.get("geometry"))
        kind, position = geometry.get("type", "Point"), geometry.get("coordinates")
        if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
            kind, position = "Point", position[0]
        if kind == "Point":
            points.append(item)
            positions.append(list(map(_unquoted, position)) if isinstance(position, list) else [])
        else:
            others[str(kind)] += 1
    warn_of_shapes(others, len(points), source)
    crs = document.get("crs")
    properties = as_object(as_object(crs).get("properties"))
    system = "" if crs is None else str(properties.get("name", crs))
    planar = planar or _is_route_graph(items, positions, system)
    convert = list if planar else _to_degrees(system, source)
    records = []
    for item, position in zip(points, positions, strict=True):
        record = {} if item.get("id") is None else {"id": item["id"]}
        record |= flatten(as_object(item.get("properties")))
        if record.get("role") == "relay" and {"order", "trip", "tolerance"} <= set(record):
            record[motes.RELAY] = True
        records.append(at_position(record, convert(position), planar=planar))
    warn_of_relays(records, source)
    return points, records


def at_position(record: dict[str, Any], position: Sequence[Any], *, planar: bool = False) -> Record:
    """Give a map feature its two coordinates and height; copies in attributes may be stale."""
    axes = ("x (m)", "y (m)") if planar else ("lon", "lat")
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


def _unquoted(value: Any) -> Any:
    quoted = isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value)
    return float(value) if quoted else value


def _is_route_graph(items: list[Any], positions: list[Any], system: str) -> bool:
    """Nav2 reads coordinates as metres of a robot's frame, though its files claim Web Mercator."""
    pairs = np.array([at[:2] for at in positions if is_pair(at)], float).reshape(-1, 2)
    properties = [as_object(item.get("properties")) for item in items]
    framed = any(_ROBOT_FRAME.fullmatch(str(each.get("frame"))[:80]) for each in properties)
    if not len(pairs) or not np.isfinite(pairs).all():
        return False
    if system.endswith(":3857"):
        return framed or bool(np.abs(pairs).max() < _OPEN_SEA)
    routed = any("startid" in each and "endid" in each for each in properties)
    return (framed or routed) and _is_wgs84(system) and not look_like_degrees(pairs)


def _is_wgs84(system: str) -> bool:
    return not system or bool(re.search(r"(CRS84|:4326)$", system))


def _to_degrees(system: str, source: str) -> Callable[[list[Any]], list[Any]]:
    if _is_wgs84(system):
        return list
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transform = Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform
    except ProjError as error:
        raise InputError(f'{source}: the "crs" {system[:80]} is unknown') from error
    return lambda at: [*transform(*at[:2]), *at[2:]] if is_pair(at) else []
