"""The rows that --where asks for, among the motes and among the links."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

from sensor_repair.formats.readers.cells import texts_of
from sensor_repair.formats.readers.headings import id_headings
from sensor_repair.formats.readers.table import Table
from sensor_repair.text import name_some

Where = Mapping[str, str | Sequence[str]]
OF_LINKS = "links."


def select_rows(table: Table, where: Where) -> None:
    """Keep the rows that match one of the values for every column; `*` is wild."""
    for name, wanted in where.items():
        texts = table.called(name).use().texts
        values, kept = dict.fromkeys(texts), set()
        for pattern in _patterns(wanted):
            if not (matches := _matching(values, pattern)):
                known = name_some(map(repr, values))
                raise table.error(f"no row has {name}={pattern}; the values are {known}")
            kept.update(matches)
        # A row whose cells have slipped may belong here, so its fault must still be told.
        table.keep([row for row, text in enumerate(texts) if text in kept or row in table.faults])


def share_out(where: Where, motes: Table | None, links: Table) -> tuple[Where, Where]:
    """Return what chooses among the motes, and what among the links.

    A value goes to each table that has it in that column, but a link's id is not a mote's.
    """
    of_motes, of_links = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name, wanted in where.items():
        ours, theirs = _values(motes, name), _values(links, name)
        for pattern in _patterns(wanted):
            if not ours and (theirs or name.startswith(OF_LINKS)):
                of_links[name.removeprefix(OF_LINKS)].append(pattern)
                continue
            here, there = _matching(ours, pattern), _matching(theirs, pattern)
            if here or not there:
                of_motes[name].append(pattern)
            if there and not (here and id_headings([name])):
                of_links[name].append(pattern)
    return of_motes, of_links


def _values(table: Table | None, name: str) -> set[str]:
    columns = table.columns if table and not name.isdecimal() else []
    return next((set(c.texts) for c in columns if c.name.lower() == name.lower()), set())


def _patterns(wanted: str | Sequence[str]) -> list[str]:
    return texts_of(list(wanted) if isinstance(wanted, (list, tuple, set)) else [wanted])


def _matching(values: Iterable[str], pattern: str) -> list[str]:
    return [v for v in values if fnmatchcase(v.lower(), pattern.lower().replace("[", "[[]"))]
