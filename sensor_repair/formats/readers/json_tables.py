"""JSON that others write: finding the motes or the links, wherever it keeps them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.readers import axes, columns, geojson, records
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.records import Found, as_object, flatten, is_placed
from sensor_repair.formats.readers.table import MAX_DEPTH, RowFaults, Table, table_of_records
from sensor_repair.text import name_some

_USUAL_LISTS = ("nodes", "motes", "items", "sensors", "devices", "data")
_LIST = "list"
"""The column that says which of several lists a row is from."""
_NOTE = re.compile(r"unit|uom|crs|epsg|srid|note|comment|description|title", re.IGNORECASE)
_OPENING = re.compile(r'"(?:[^"\\]+|\\.)*"|([{\[])')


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


def as_one_document(text: str) -> str:
    """Make a list of JSON that has an object on each line, and keep the lines' numbers."""
    if not re.match(r"\s*\{[^\n]*\}[ \t]*\n\s*\{", text):
        return text
    return "[" + re.sub(r"\}[ \t]*(?=\n\s*\{)", "},", text) + "]"


def read_json_motes(document: Any, text: str, source: str, options: ReadOptions) -> Table:
    """Find the list of motes in a document, with its links if it is a graph."""
    reader = _Reader(document, text, source)
    if isinstance(document, list):
        return reader.objects([("", document)])
    if document.get("type") in ("FeatureCollection", "Feature"):
        planar = options.units not in (None, "degrees")
        points, rows = geojson.read_features(document, source, planar)
        return table_of_records(rows, source, reader.place(points), mapped=True)
    named = str(options.columns.get("x") or options.columns.get("lat") or "").lower()

    def has_named(item: Any) -> bool:
        return named in map(str.lower, flatten(as_object(item)))

    listed = records.collections_in(document, has_named) if named else ()
    found = [each for each in listed if isinstance(each[1], list)]
    found = found or _mote_lists(document, source)
    keys = [key for key, _, _ in found]
    lists = [key for key, value in document.items() if isinstance(value, list)]
    likely = (*_USUAL_LISTS, *(lists if len(lists) == 1 else ()))
    usual = next((key for key in likely if keys.count(key) == 1), None)
    if len(found) > 1 and _LIST not in options.where:
        advice = f"--where {_LIST}={keys[0]} chooses one, and --where '{_LIST}=*' takes all"
        if usual is None:
            raise InputError(f"{source}: the lists {name_some(keys)} all have positions; {advice}")
        others = name_some(key for key in keys if key != usual)
        warn(f"{source}: read {usual}, but not {others}, where there are positions too; {advice}")
        found = [found[keys.index(usual)]]
    table = reader.objects([(key, items) for key, items, _ in found])
    graph = next((parent for key, _, parent in found if key == "nodes"), None)
    links = None if graph is None else reader.links(graph.get("links") or graph.get("edges"), graph)
    if links is None and options.links is None and (heard := reader.neighbours(table)).size:
        if axes.lacks_positions(table, options):
            return replace(table, links=heard)
        warn(f"{source}: the nodes' own lists of neighbours count only if it is given as --links")
    return replace(table, links=links, notes=list(_notes(document)))


def read_json_links(document: Any, text: str, source: str) -> Table:
    """Find the list of links in a document, or gather them from its nodes."""
    reader = _Reader(document, text, source)
    if isinstance(document, list):
        found: list[Found] = [("", document, {})]
    else:
        found = list(records.collections_in(document, records.is_link))
        found = [each for each in found if each[0] in ("links", "edges")] or found
        if len(found) > 1:
            keys = name_some(key for key, _, _ in found)
            raise InputError(f"{source}: the lists {keys} all hold links, where one is expected")
        if found and isinstance(found[0][1], list):
            graph = found[0][2]
            links = reader.links(found[0][1], graph)
            if links is not None:  # Only a graph says that one entry serves both directions.
                return links if "nodes" in graph else replace(links, mutual=False)
        found = found or _mote_lists(document, source)
        if links := reader.links(document.get("links") or document.get("edges"), document):
            return links
    table = reader.objects([(key, items) for key, items, _ in found])
    neighbours = reader.neighbours(table)
    return neighbours if neighbours.size else table


def _mote_lists(document: dict[str, Any], source: str) -> list[Found]:
    """Return the lists with positions; or else choose one by its key, as flags may name them."""
    if placed := list(records.collections_in({"": document}, is_placed)):
        return placed
    lists = [key for key, value in document.items() if isinstance(value, list)]
    usual = [key for key in _USUAL_LISTS if key in lists or as_object(document.get(key))]
    by_id = document and all(isinstance(v, dict) or records.is_pair(v) for v in document.values())
    if by_id and not (set(usual) & {*lists, "nodes"}):
        return [("", document, {})]
    choices = ["nodes"] if "nodes" in usual else [key for key in usual if key in lists] or lists
    if len(choices) == 1 and (usual or document[choices[0]]):
        return [(choices[0], document[choices[0]], document)]
    raise InputError(
        f"{source}: expected a list of objects with positions, NetJSON or GeoJSON, but the keys "
        f"are {name_some(map(repr, document)) or 'none'}"
    )


def _notes(document: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for key, value in islice(document.items(), 100):
        if isinstance(value, (str, int)) and _NOTE.search(key):
            yield f"{' '.join(columns.words_of(key))}: {value}"
        elif isinstance(value, dict) and depth < 2 and not is_placed(value):
            yield from _notes(value, depth + 1)


class _Reader:
    def __init__(self, document: Any, text: str, source: str) -> None:
        self._source = source
        self._offsets = cache(lambda: _offsets(document, text))  # Needed only for a message.
        self._text = text

    def objects(self, collections: Sequence[tuple[str, records.JsonCollection]]) -> Table:
        items: list[Any] = []
        rows: list[dict[str, Any]] = []
        faults: RowFaults = {}
        for key, collection in collections:
            keyed = isinstance(collection, dict)
            for mote, item in as_object(collection).items() if keyed else enumerate(collection):
                record = {"id": mote} if keyed else {}
                if isinstance(item, dict):
                    record = flatten(item) | record
                elif records.is_pair(item) and len(item) == 2:
                    record |= {"x": item[0], "y": item[1]}
                else:
                    faults[len(rows)] = "expected an object, or a pair of x and y"
                items.append(item)
                rows.append(record | {_LIST: key} if len(collections) > 1 else record)
        table = table_of_records(rows, self._source, self.place(items), faults=faults)
        if axes.names_axes(table.names) and len(collections) == 1:
            return table
        for item, record in zip(items, rows, strict=True):
            record |= {} if axes.names_axes(record) else records.deep_position(as_object(item))
        return table_of_records(rows, self._source, table.place, faults=faults)

    def links(self, items: Any, graph: dict[str, Any]) -> Table | None:
        if not items:
            return None
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise InputError(f'{self._source}: "links" must be a list of objects')
        table = table_of_records(
            records.link_records(items, graph), self._source, self.place(items)
        )
        return replace(table, mutual=graph.get("directed") is not True)

    def neighbours(self, nodes: Table) -> Table:
        """Return the links that the nodes list themselves."""
        wanted = [i for i, name in enumerate(nodes.names) if name in ("id", *records.NEIGHBOURS)]
        rows = zip(*map(nodes.column, wanted), strict=True) if len(wanted) > 1 else ()
        names = [nodes.names[index] for index in wanted]
        found = [
            (row, link)
            for row, values in enumerate(rows)
            for link in records.neighbour_records(dict(zip(names, values, strict=True)))
        ]
        links = [link for _, link in found]
        return table_of_records(links, self._source, lambda row: nodes.place(found[row][0]))

    def place(self, items: Sequence[Any]) -> Callable[[int], str]:
        def place(row: int) -> str:
            if (offset := self._offsets().get(id(items[row]))) is None:
                return f"item {row + 1}"
            line = self._text.count("\n", 0, offset) + 1
            return f"line {line} (item {row + 1})"

        return place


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
