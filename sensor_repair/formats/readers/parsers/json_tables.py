"""JSON that others write: finding the motes or the links, wherever it keeps them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.readers.headings import means, names_pair, words_of
from sensor_repair.formats.readers.measurements import runs_both_ways
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers import features, json_links, records
from sensor_repair.formats.readers.parsers.records import Found, as_object, flatten, is_placed
from sensor_repair.formats.readers.table import MAX_DEPTH, TOO_DEEP, Place, Table, table_of_records
from sensor_repair.formats.readers.vocabulary import AXES
from sensor_repair.text import name_some

_USUAL_LISTS = ("nodes", "motes", "items", "sensors", "devices", "data")
_LIST = "list"
"""The column that says which of several lists a row is from."""
_NOTE = re.compile(
    "(?i)unit|uom|[cs]rs|epsg|srid|^wk|proj|coord|utm|note|comment|description|title"
)
_OPENING = re.compile(r'"(?:[^"\\]+|\\.)*"|([{\[])')


class JsonFile:
    """A list or an object, or an object on each line, with no key repeated to hide a value."""

    def __init__(self, text: str, source: Source) -> None:
        if re.match(r"\s*\{[^\n]*\}[ \t]*\n\s*\{", text):  # The lines keep their numbers.
            text = "[" + re.sub(r"\}[ \t]*(?=\n\s*\{)", "},", text) + "]"
        self.document = parse_json(text, source.name, _unique)
        self._text, self._source, self._root = text, source, as_object(self.document)
        if not isinstance(self.document, (dict, list)):
            raise source.error("expected a JSON list or object")
        level = [self.document]
        for _ in range(MAX_DEPTH):
            level = [child for parent in level for child in _children(parent)]
        if level:
            raise source.error(TOO_DEEP)

    def motes(self) -> Table:
        """Find the list of motes, with its links wherever they are kept."""
        document, root = self.document, self._root
        if isinstance(document, list):
            return self._objects([Found("", document, {})])
        if features.is_json_map(root):
            items = [root] if root.get("type") == "Feature" else root.get("features")
            table = features.read_json_map(root, items, self._source, self._place(items))
            found = [Found("features", items, root)]
        elif found := self._chosen_lists():
            table = self._objects(found)
            table.notes += _notes(root)
        else:
            return self.links()
        if self._source.options.links is None and found[0].items is not root:
            lists = list(json_links.link_lists(root, {id(each.items) for each in found}))
            table.links = self._own_links(lists, table) if lists else None
        return table

    def links(self) -> Table:
        """Find the list of links, or else the nodes, which may list their neighbours."""
        if isinstance(self.document, list):
            whole = Found("", self.document, {})
            paired = all(isinstance(item, list) for item in self.document)
            return self._links(whole) if paired else self._objects([whole])
        nodes = _mote_lists(self._root)
        found = json_links.best_named(list(json_links.link_lists(self._root, ())))
        if len(found) == 1:
            return self._links(found[0])
        if nodes and len({id(each.holder) for each in found}) == len(found):
            return self._objects(nodes)  # Each node may have a list of its own.
        if keys := name_some(each.key for each in found):
            raise self._source.error(f"the lists {keys} all hold links, where one is expected")
        raise self._source.error(
            "expected a list of objects with positions, NetJSON or GeoJSON, but the keys are "
            f"{name_some(map(repr, self._root)) or 'none'}"
        )

    def _chosen_lists(self) -> list[Found]:
        """Return the list of motes, or all of them if the user selects by their column."""
        source, columns = self._source, self._source.options.columns
        named = str(columns.get("x") or columns.get("lat") or "").lower()

        def has_named(item: Any) -> bool:
            return named in map(str.lower, flatten(as_object(item)))

        listed = records.collections_in(self._root, has_named) if named else ()
        found = [each for each in listed if isinstance(each.items, list)] or _mote_lists(self._root)
        if len(found) < 2 or _LIST in source.options.where:
            return found
        keys = [each.key for each in found]
        lists = [key for key, value in self._root.items() if isinstance(value, list)]
        likely = (*_USUAL_LISTS, *(lists if len(lists) == 1 else ()))
        advice = f"--where {_LIST}={keys[0]} chooses one, and --where '{_LIST}=*' takes all"
        if (usual := next((key for key in likely if keys.count(key) == 1), None)) is None:
            raise source.error(f"the lists {name_some(keys)} all have positions; {advice}")
        others = name_some(key for key in keys if key != usual)
        source.warn(f"read {usual}, but not {others}, where there are positions too; {advice}")
        return [found[keys.index(usual)]]

    def _own_links(self, lists: list[Found], motes: Table) -> Table | None:
        """Return the one list that links these motes, and name every other in a warning."""
        best, *rivals = json_links.best_named(lists)
        links = self._links(best)
        ids, ends = (
            {text.lower() for column in columns for text in column.texts}
            for columns in (motes.id_columns(), links.find("source", "usual", "likely"))
        )
        in_graph = "nodes" in best.holder and means(best.key, "links")
        meant = json_links.names_links(best.key) or links.find("quality")
        used = in_graph or (meant and ids & ends and not rivals)
        if others := [repr(each.key) for each in lists if not (used and each is best)]:
            doubt = f"did not use {name_some(dict.fromkeys(others))}, which may list links"
            motes.warn(f"{doubt}; save those that count as --links")
        return links if used else None

    def _objects(self, collections: Sequence[Found]) -> Table:
        items, rows, faults = list[Any](), [], {}
        for key, collection, _ in collections:
            keyed = isinstance(collection, dict)
            for mote, item in collection.items() if keyed else enumerate(collection):
                record = {"id": mote} if keyed else {}
                if isinstance(item, dict):
                    record = flatten(item) | record
                elif records.is_pair(item) and len(item) == 2:
                    record |= {"x": item[0], "y": item[1]}
                else:
                    faults[len(items)] = "expected an object, or a pair of x and y"
                items.append(item)
                rows.append(record | {_LIST: key} if len(collections) > 1 else record)
        if len(collections) > 1 or not names_pair({key for row in rows for key in row}, AXES):
            for item, record in zip(items, rows, strict=True):
                record |= {} if names_pair(record, AXES) else records.deep_position(as_object(item))
        return table_of_records(rows, self._source, self._place(items), faults=faults)

    def _links(self, found: Found) -> Table:
        """Read links that are listed, or keyed by their own ids or by their nodes'."""
        _, items, holder = found
        said = (runs_both_ways(*each) for each in (*holder.items(), *self._root.items()))
        # In a graph, one entry serves both directions unless it says otherwise.
        mutual = next((each for each in said if each is not None), "nodes" in holder or None)
        entries = records.members(items)
        if isinstance(items, dict) and not any(map(json_links.is_link, entries)):
            entries = [e for each in items.items() for e in json_links.neighbour_records(*each)]
        links = json_links.link_records(entries, self._root | holder)
        return table_of_records(links, self._source, self._place(entries), mutual=mutual)

    def _place(self, items: Any) -> Place:
        def place(row: int) -> str:
            if (offset := self._offsets.get(id(items[row]))) is None:
                return f"item {row + 1}"
            line = self._text.count("\n", 0, offset) + 1
            return f"line {line} (item {row + 1})"

        return place

    @cached_property
    def _offsets(self) -> dict[int, int]:
        """Where each object and list starts: they open in the order of a depth-first walk."""
        openings = (match.start() for match in _OPENING.finditer(self._text) if match[1])
        return dict(zip(map(id, _walk(self.document)), openings, strict=True))


def _mote_lists(document: dict[str, Any]) -> list[Found]:
    """Return the lists with positions; or else choose one by its key, as flags may name them."""
    if placed := list(records.collections_in({"": document}, is_placed)):
        return placed
    for lists in filter(records.is_adjacency, (document, as_object(document.get("result")))):
        return [Found("", {node: {"neighbours": heard} for node, heard in lists.items()}, {})]
    keys = [key for key, value in document.items() if isinstance(value, list)]
    usual = [key for key in _USUAL_LISTS if key in keys or as_object(document.get(key))]
    by_id = document and all(map(records.is_mote_like, document.values()))
    if by_id and not (set(usual) & {*keys, "nodes"}):
        return [Found("", document, {})]
    choices = ["nodes"] if "nodes" in usual else [key for key in usual if key in keys] or keys
    if len(choices) == 1 and (usual or document[choices[0]]):
        return [Found(choices[0], document[choices[0]], document)]
    return []


def _notes(document: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for key, value in islice(document.items(), 100):
        if isinstance(value, (str, int)) and (_NOTE.search(key) or "EPSG" in str(value)):
            yield f"{' '.join(words_of(key))}: {value}"
        elif isinstance(value, dict) and depth < 2 and not is_placed(value):
            yield from _notes(value, depth + 1)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entry := dict(pairs)) < len(pairs):
        twice = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"an object has the duplicate key {twice!r}")
    return entry


def _children(value: Any) -> list[Any]:
    return [child for child in records.members(value) if isinstance(child, (dict, list))]


def _walk(value: Any) -> Iterator[Any]:
    yield value
    for child in _children(value):
        yield from _walk(child)
