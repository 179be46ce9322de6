"""JSON that others write: lists of objects, NetJSON and node-link graphs, and GeoJSON."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.readers.columns import role_of
from sensor_repair.formats.readers.table import MAX_DEPTH, Faults, Table, table_of_records, warn
from sensor_repair.text import counted, name_some

_USUAL_LISTS = ("nodes", "motes", "items", "sensors", "devices", "data")
_OPENING = re.compile(r'"(?:[^"\\]+|\\.)*"|([{\[])')
_AXES = ("x", "y", "lat", "lon")


def parse_strictly(text: str, source: str) -> Any:
    """Parse JSON within the nesting limit, refusing a repeated key, which would hide a value."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entry = dict(pairs)
        if len(entry) < len(pairs):
            twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise ValueError(f"an object has the duplicate key {twice!r}")
        return entry

    document = parse_json(text, source, unique)
    if not isinstance(document, (dict, list)):
        raise InputError(f"{source}: expected a JSON list or object")
    level = [document]
    for _ in range(MAX_DEPTH):
        level = [child for parent in level for child in _children(parent)]
    if level:
        raise InputError(f"{source}: nested more deeply than the limit of {MAX_DEPTH} levels")
    return document


def read_json_table(document: Any, text: str, source: str) -> Table:
    """Find the list of motes, or of links, in a document."""
    reader = _Reader(document, text, source)
    if isinstance(document, list):
        return reader.objects(document)
    if document.get("type") in ("FeatureCollection", "Feature"):
        return reader.features(document)
    lists = [key for key, value in document.items() if isinstance(value, list)]
    usual = [key for key in _USUAL_LISTS if key in lists]
    if usual[:1] == ["nodes"]:
        return replace(reader.objects(document["nodes"]), links=reader.links(document))
    by_id = document and all(
        isinstance(value, dict) or _is_pair(value) for value in document.values()
    )
    if by_id and not usual:
        return reader.objects(list(document.values()), ids=list(document))
    if len(choices := usual or lists) == 1 and (usual or document[choices[0]]):
        return reader.objects(document[choices[0]])
    raise InputError(
        f"{source}: expected one list of objects, NetJSON or GeoJSON, but the keys are "
        f"{name_some(map(repr, document)) or 'none'}"
    )


def flatten(entry: dict[str, Any]) -> dict[str, Any]:
    """Lift the keys of inner objects, such as "properties" or "position", beside the outer ones."""
    flat = {key: value for key, value in entry.items() if not isinstance(value, dict)}
    for outer, value in entry.items():
        if isinstance(value, dict):
            for key, inner in flatten(value).items():
                # Two values for one axis must show as two columns, so that neither wins unseen.
                clash = key in flat and flat[key] != inner and role_of(str(key)) in _AXES
                flat.setdefault(f"{key} ({outer})" if clash else key, inner)
        elif outer in ("pos", "position") and _is_pair(value):
            flat = dict(zip("xyz", value, strict=False)) | flat
    return flat


class _Reader:
    def __init__(self, document: Any, text: str, source: str) -> None:
        self._source = source
        self._offsets = cache(lambda: _offsets(document, text))  # Needed only for a message.
        self._text = text

    def objects(self, items: Sequence[Any], ids: Sequence[str] | None = None) -> Table:
        records: list[dict[str, Any]] = []
        faults: Faults = {}
        for row, item in enumerate(items):
            record = {} if ids is None else {"id": ids[row]}
            if isinstance(item, dict):
                record = flatten(item) | record
            elif _is_pair(item) and len(item) == 2:
                record |= {"x": item[0], "y": item[1]}
            else:
                faults[row] = "expected an object, or a pair of x and y"
            records.append(record)
        return table_of_records(records, self._source, self._place(items), faults)

    def links(self, graph: dict[str, Any]) -> Table | None:
        items = graph.get("links") or graph.get("edges")
        if not items:
            return None
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'{self._source}: "links" must be a list of objects')
        records = [flatten(item) for item in items]
        if str(graph.get("metric")).lower().startswith("etx"):
            for record in records:
                if not any(role_of(key) == "quality" for key in record):
                    record["quality"] = _quality_of_etx(record.get("cost", 1))
        table = table_of_records(records, self._source, self._place(items))
        return replace(table, mutual=graph.get("directed") is not True)

    def features(self, document: dict[str, Any]) -> Table:
        items = document.get("features") if document["type"] != "Feature" else [document]
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'{self._source}: "features" must be a list of objects')
        to_degrees = self._to_degrees(document.get("crs"))
        points, records, others = [], [], Counter[str]()
        for item in items:
            geometry, properties = (_object(item.get(key)) for key in ("geometry", "properties"))
            kind, position = geometry.get("type", "Point"), geometry.get("coordinates")
            if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
                kind, position = "Point", position[0]
            if kind != "Point":
                others[str(kind)] += 1
                continue
            position = to_degrees(position) if isinstance(position, list) else []
            record = {} if item.get("id") is None else {"id": item["id"]}
            points.append(item)
            records.append(at_position(record | flatten(properties), position))
        tell_of_shapes(others, len(records), self._source)
        return table_of_records(records, self._source, self._place(points))

    def _to_degrees(self, crs: Any) -> Callable[[list[Any]], list[Any]]:
        name = str(_object(_object(crs).get("properties")).get("name", crs))
        if crs is None or re.search(r"(CRS84|:4326)$", name):
            return list
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            transform = Transformer.from_crs(name, "EPSG:4326", always_xy=True).transform
        except ProjError as error:
            raise InputError(f'{self._source}: the "crs" {name[:80]} is unknown') from error
        return lambda at: [*transform(*at[:2]), *at[2:]] if _is_pair(at) else []

    def _place(self, items: Sequence[Any]) -> Callable[[int], str]:
        def place(row: int) -> str:
            if (offset := self._offsets().get(id(items[row]))) is None:
                return f"item {row + 1}"
            line = self._text.count("\n", 0, offset) + 1
            return f"line {line} (item {row + 1})"

        return place


def at_position(record: dict[str, Any], position: Sequence[Any]) -> dict[str, Any]:
    """Give a map feature its longitude, latitude and height; copies in attributes may be stale."""
    kept = {key: value for key, value in record.items() if role_of(key) not in _AXES}
    return (
        kept | {"lon": None, "lat": None} | dict(zip(("lon", "lat", "z"), position, strict=False))
    )


def tell_of_shapes(others: Counter[str], points: int, source: str) -> None:
    """Say which features of a map file were not points, and so are not motes."""
    listing = ", ".join(counted(count, kind) for kind, count in others.items())
    if others and not points:
        raise InputError(f"{source}: only single points are motes, and it has none, only {listing}")
    if others:
        warn(f"{source}: only single points are motes; ignored {listing}")


def _quality_of_etx(cost: Any) -> Any:
    """ETX is 1 / (forward * back), so this is the geometric mean of the two delivery ratios."""
    try:
        return max(float(cost), 1.0) ** -0.5
    except (TypeError, ValueError, OverflowError):
        return None


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _is_pair(value: Any) -> bool:
    sized = isinstance(value, (list, tuple)) and len(value) in (2, 3)
    return sized and all(isinstance(part, (int, float)) for part in value)


def _children(value: Any) -> list[Any]:
    inside = value.values() if isinstance(value, dict) else value
    return [child for child in inside if isinstance(child, (dict, list))]


def _offsets(document: Any, text: str) -> dict[int, int]:
    """Find where each object and list starts: they open in the order of a depth-first walk."""

    def walk(value: Any) -> Iterator[int]:
        yield id(value)
        for child in _children(value):
            yield from walk(child)

    openings = (match.start() for match in _OPENING.finditer(text) if match[1])
    return dict(zip(walk(document), openings, strict=True))
