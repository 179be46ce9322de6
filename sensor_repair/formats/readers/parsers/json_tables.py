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
from sensor_repair.formats.readers import axes, cells, columns
from sensor_repair.formats.readers.measurements import runs_both_ways
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.parsers import geojson, json_links, records
from sensor_repair.formats.readers.parsers.records import Found, as_object, flatten, is_placed
from sensor_repair.formats.readers.table import MAX_DEPTH, RowFaults, Table, table_of_records
from sensor_repair.text import name_some

_USUAL_LISTS = ("nodes", "motes", "items", "sensors", "devices", "data")
_LIST = "list"
"""The column that says which of several lists a row is from."""
_NOTE = re.compile(
    r"(?i)unit|uom|[cs]rs|epsg|srid|^wk|proj|coord|utm|note|comment|description|title"
)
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
    """Find the list of motes in a document, with its links wherever it keeps them."""
    reader = _Reader(document, text, source)
    if isinstance(document, list):
        return reader.objects([("", document, {})])
    if (features := geojson.features_in(document, source)) is not None:
        table = geojson.read_features(document, features, source, reader.place(features), options)
        found: list[Found] = [("features", features, document)]
    elif found := _chosen_lists(document, source, options):
        table = replace(reader.objects(found), notes=list(_notes(document)))
    else:
        return read_json_links(document, text, source)
    if options.links is not None or found[0][1] is document:
        return table
    lists = list(json_links.link_lists(document, {id(items) for _, items, _ in found}))
    return replace(table, links=_own_links(lists, table, reader)) if lists else table


def read_json_links(document: Any, text: str, source: str) -> Table:
    """Find the list of links in a document, or else its nodes, which may list their neighbours."""
    reader = _Reader(document, text, source)
    if isinstance(document, list):
        pairs = all(isinstance(item, list) for item in document)
        return reader.links(document, {}) if pairs else reader.objects([("", document, {})])
    nodes = _mote_lists(document)
    found = json_links.best_named(list(json_links.link_lists(document, ())))
    if len(found) > 1 and len({id(holder) for _, _, holder in found}) == len(found) and nodes:
        found = []  # Each node has a list of its own.
    if len(found) > 1:
        keys = name_some(key for key, _, _ in found)
        raise InputError(f"{source}: the lists {keys} all hold links, where one is expected")
    if found or nodes:
        return reader.links(*found[0][1:]) if found else reader.objects(nodes)
    raise InputError(
        f"{source}: expected a list of objects with positions, NetJSON or GeoJSON, but the keys "
        f"are {name_some(map(repr, document)) or 'none'}"
    )


def _chosen_lists(document: dict[str, Any], source: str, options: ReadOptions) -> list[Found]:
    """Return the list of motes, or all of them if the user selects by their column."""
    named = str(options.columns.get("x") or options.columns.get("lat") or "").lower()

    def has_named(item: Any) -> bool:
        return named in map(str.lower, flatten(as_object(item)))

    listed = records.collections_in(document, has_named) if named else ()
    found = [each for each in listed if isinstance(each[1], list)] or _mote_lists(document)
    if len(found) < 2 or _LIST in options.where:
        return found
    keys = [key for key, _, _ in found]
    lists = [key for key, value in document.items() if isinstance(value, list)]
    likely = (*_USUAL_LISTS, *(lists if len(lists) == 1 else ()))
    advice = f"--where {_LIST}={keys[0]} chooses one, and --where '{_LIST}=*' takes all"
    if (usual := next((key for key in likely if keys.count(key) == 1), None)) is None:
        raise InputError(f"{source}: the lists {name_some(keys)} all have positions; {advice}")
    others = name_some(key for key in keys if key != usual)
    warn(f"{source}: read {usual}, but not {others}, where there are positions too; {advice}")
    return [found[keys.index(usual)]]


def _mote_lists(document: dict[str, Any]) -> list[Found]:
    """Return the lists with positions; or else choose one by its key, as flags may name them."""
    if placed := list(records.collections_in({"": document}, is_placed)):
        return placed
    for lists in (document, as_object(document.get("result"))):
        if json_links.is_adjacency(lists):
            return [("", {node: {"neighbours": heard} for node, heard in lists.items()}, {})]
    keys = [key for key, value in document.items() if isinstance(value, list)]
    usual = [key for key in _USUAL_LISTS if key in keys or as_object(document.get(key))]
    by_id = document and all(isinstance(v, dict) or records.is_pair(v) for v in document.values())
    if by_id and not (set(usual) & {*keys, "nodes"}):
        return [("", document, {})]
    choices = ["nodes"] if "nodes" in usual else [key for key in usual if key in keys] or keys
    if len(choices) == 1 and (usual or document[choices[0]]):
        return [(choices[0], document[choices[0]], document)]
    return []


def _own_links(lists: list[Found], motes: Table, reader: "_Reader") -> Table | None:
    """Return the one list that links these motes, and name every other in a warning."""
    [(key, items, holder), *rivals] = json_links.best_named(lists)
    links = reader.links(items, holder)
    ids = _folded(motes, columns.id_columns(motes.names))
    ends = _folded(links, columns.columns_for(links, "source", "usual", "likely"))
    in_graph = "nodes" in holder and columns.means(key, "links")
    meant = json_links.names_links(key) or columns.columns_for(links, "quality")
    used = in_graph or (meant and ids & ends and not rivals)
    if others := [repr(name) for name, each, _ in lists if not (used and each is items)]:
        keys = name_some(dict.fromkeys(others))
        motes.warn(f"did not use {keys}, which may list links; save those that count as --links")
    return links if used else None


def _folded(table: Table, indices: list[int]) -> set[str]:
    return {cells.text_of(cell).lower() for index in indices for cell in table.column(index)}


def _notes(document: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for key, value in islice(document.items(), 100):
        if isinstance(value, (str, int)) and (_NOTE.search(key) or "EPSG" in str(value)):
            yield f"{' '.join(columns.words_of(key))}: {value}"
        elif isinstance(value, dict) and depth < 2 and not is_placed(value):
            yield from _notes(value, depth + 1)


class _Reader:
    def __init__(self, document: Any, text: str, source: str) -> None:
        self._source, self._root = source, as_object(document)
        self._offsets = cache(lambda: _offsets(document, text))  # Needed only for a message.
        self._text = text

    def objects(self, collections: Sequence[Found]) -> Table:
        items: list[Any] = []
        rows: list[dict[str, Any]] = []
        faults: RowFaults = {}
        for key, collection, _ in collections:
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

    def links(self, items: records.JsonCollection, holder: dict[str, Any]) -> Table:
        """Read links that are listed, or keyed by their own ids or by their nodes'."""
        said = (runs_both_ways(*each) for each in (*holder.items(), *self._root.items()))
        # In a graph, one entry serves both directions unless it says otherwise.
        mutual = next((each for each in said if each is not None), "nodes" in holder or None)
        if isinstance(items, list):
            entries = items
        elif any(map(json_links.is_link, items.values())):
            entries = list(items.values())
        else:
            entries = [
                link for each in items.items() for link in json_links.neighbour_records(*each)
            ]
        links = json_links.link_records(entries, self._root | holder)
        return table_of_records(links, self._source, self.place(entries), mutual=mutual)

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
