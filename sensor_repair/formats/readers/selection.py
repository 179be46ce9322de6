"""The rows that the user asks for, and the sites or frames that must not be read together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np

from sensor_repair.formats.readers import columns
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.table import Table
from sensor_repair.geometry import Points
from sensor_repair.text import name_some

Where = Mapping[str, str | Sequence[str]]

_OF_LINKS = "links."
_MAX_SITES = 200


def select_rows(table: Table, where: Where) -> Table:
    """Keep the rows that match one of the values for every column; `*` is wild."""
    for name, wanted in where.items():
        cells = [text_of(cell) for cell in table.use(columns.column_called(table, name))]
        values, kept = dict.fromkeys(cells), set()
        for pattern in _patterns(wanted):
            if not (matches := [value for value in values if _matches(value, pattern)]):
                raise table.error(
                    f"no row has {name}={pattern}; the values are {name_some(map(repr, values))}"
                )
            kept.update(matches)
        # A row whose cells have slipped may belong here, so its fault must still be told.
        rows = [row for row, cell in enumerate(cells) if cell in kept or row in table.faults]
        table = table.select(rows)
    return table


def share_out(where: Where, motes: Table | None, links: Table) -> tuple[Where, Where]:
    """Return what chooses among the motes, and what among the links.

    A value goes to each table that has it in that column, but a link's id is not a mote's.
    """
    of_motes: dict[str, list[str]] = defaultdict(list)
    of_links: dict[str, list[str]] = defaultdict(list)
    for name, wanted in where.items():
        ours, theirs = _values(motes, name), _values(links, name)
        for pattern in _patterns(wanted):
            here, there = (any(_matches(v, pattern) for v in each) for each in (ours, theirs))
            if not ours and (theirs or name.startswith(_OF_LINKS)):
                of_links[name.removeprefix(_OF_LINKS)].append(pattern)
                continue
            if here or not there:
                of_motes[name].append(pattern)
            if there and not (here and columns.id_columns([name])):
                of_links[name].append(pattern)
    return of_motes, of_links


def _values(table: Table | None, name: str) -> set[str]:
    names = [each.lower() for each in table.names] if table else []
    if table is None or name.isdecimal() or name.lower() not in names:
        return set()
    return set(map(text_of, table.column(names.index(name.lower()))))


def _patterns(wanted: str | Sequence[str]) -> list[str]:
    return list(map(text_of, wanted if isinstance(wanted, (list, tuple, set)) else [wanted]))


def _matches(value: str, pattern: str) -> bool:
    return fnmatchcase(value.lower(), pattern.lower().replace("[", "[[]"))


def refuse_mixed_frames(table: Table, points: Points) -> None:
    """Refuse x and y from several frames, or from sites that lie on top of each other."""
    for index in columns.columns_for(table, "frame", "usual", "likely"):
        name, cells, groups = table.names[index], table.column(index), defaultdict(list)
        for row in np.flatnonzero(np.isfinite(points).all(axis=1)).tolist():
            if value := text_of(cells[row]):
                groups[value].append(row)
        if index in table.used or len(groups) < 2:
            continue
        if columns.means(name, "frame") or _overlap(points, list(groups.values())):
            raise table.error(
                f"the column {name!r} holds {name_some(groups)}, which seem to "
                f"have their own frames for x and y; choose one, as in --where "
                f"{name}={next(iter(groups))}, or give --where '{name}=*' if they share one"
            )


def _overlap(points: Points, groups: list[list[int]]) -> bool:
    boxes = [(points[rows].min(axis=0), points[rows].max(axis=0)) for rows in groups if rows[1:]]
    return any(
        (np.maximum(first[0], second[0]) <= np.minimum(first[1], second[1])).all()
        for first, second in combinations(boxes[:_MAX_SITES], 2)
    )
