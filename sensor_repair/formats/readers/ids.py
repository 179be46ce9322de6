"""Choosing the column of ids, and what to do where they repeat."""

import re
from collections import Counter
from collections.abc import Collection, Container

from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.axes import holds_pair
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Points
from sensor_repair.text import counted, name_some

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_LABELS = ("name", "label", "hostname")
_TIMES = {"time", "timestamp", "date", "datetime", "when", "stamp"}


def id_column(table: Table, axes: Collection[int], options: ReadOptions) -> int | None:
    """Choose the column of ids; None means that the motes are numbered. `axes` are no ids."""
    if "id" in options.columns:
        return columns.column_called(table, options.columns["id"])
    if not table.headed:
        return None if 0 in axes else 0
    likely = [index for index in columns.id_columns(table.names) if index not in axes]
    blank = {"", "0"} if table.mapped and table.size > 1 else {""}  # ArcGIS's "Id" starts as 0.
    filled = [index for index in likely if set(map(cells.text_of, table.column(index))) - blank]
    if filled and (len(filled) == 1 or columns.bare(table.names[filled[0]]) == "id"):
        return filled[0]
    spare = [
        index
        for index, name in enumerate(table.names)
        if index not in axes and not columns.role_of(name)
    ]
    if table.size and holds_pair(table.names[0], table.column(0)[0]):
        spare = [index for index in spare if index]
    # As "LoggerId" has; "grid" has not.
    candidates = filled or [i for i in spare if i == 0 or "id" in columns.words_of(table.names[i])]
    choice = next((index for index in candidates if _names_every_row(table, index)), None)
    if choice is None and filled:
        return filled[0]
    if choice is None and spare and table.size:
        table.warn(
            "found no column of ids, so the motes are numbered from 1; "
            "name one with --column id=NAME"
        )
    elif choice is not None and choice != candidates[0]:
        table.warn(
            f"ids come from {table.names[choice]!r}, because "
            f"{table.names[candidates[0]]!r} has gaps or duplicates; --column id=NAME overrules"
        )
    return choice


def _names_every_row(table: Table, index: int) -> bool:
    return len(set(map(cells.text_of, table.column(index))) - {""}) == table.size


def read_ids(
    table: Table, index: int, points: Points, options: ReadOptions, faults: RowFaults
) -> tuple[list[str], set[int]]:
    """Return an id for each row, and the rows that only repeat an earlier one.

    An id that repeats may be one mote that was logged twice, which must not count as two. A
    label on a map, or in a table without times, is only a label, so its repeats are numbered.
    """
    written = table.column(index)
    label = columns.bare(table.names[index]) in _LABELS
    logged = any(_TIMES & set(columns.words_of(name)) for name in table.names)
    numbering = options.number_repeats or (label and (table.mapped or not logged))
    if options.number_repeats or (label and table.mapped):
        written = [cell if cells.text_of(cell) else "unnamed" for cell in written]
    ids = cells.read_ids(written, "id", faults)
    if len(ids) > 1 and _TOTAL.fullmatch(ids[-1]):
        faults[len(ids) - 1] = f"{ids[-1]!r} looks like a row of totals, not a mote"
    if len(set(ids)) == len(ids):
        return ids, set()
    rows = [row for row in range(table.size) if row not in faults and row not in table.faults]
    if not numbering:
        _refuse_repeats(table, ids, rows, faults)
        return ids, set()
    copies = set() if options.number_repeats else _copies(table, ids, rows, points)
    return _numbered(table, ids, [row for row in rows if row not in copies]), copies


def _refuse_repeats(table: Table, ids: list[str], rows: list[int], faults: RowFaults) -> None:
    first: dict[str, int] = {}
    advice = " (--number-repeats keeps each as a mote)"
    for count, row in enumerate(rows):
        mote = ids[row]
        if first.setdefault(mote, row) != row:
            # Finding a line can be slow, and only the first few faults are told.
            earlier = f" of {table.place(first[mote])}" if count - len(first) < 10 else ""
            faults[row], advice = f"the id {mote!r} is a duplicate{earlier}{advice}", ""


def _copies(table: Table, ids: list[str], rows: list[int], points: Points) -> set[int]:
    """Find what is listed twice, as in two layers of a map."""
    first: dict[tuple[object, ...], int] = {}
    copies = {row for row in rows if first.setdefault((ids[row], *points[row]), row) != row}
    if copies:
        names = name_some(dict.fromkeys(ids[row] for row in sorted(copies)))
        table.warn(
            f"left out {counted(len(copies), 'duplicate')} with the name and the "
            f"position of an earlier mote ({names}); --number-repeats keeps them"
        )
    return copies


def _numbered(table: Table, ids: list[str], rows: list[int]) -> list[str]:
    """Number every bearer of a shared name, so that no link to that name goes to one by luck."""
    shared = {name: 0 for name, count in Counter(ids[row] for row in rows).items() if count > 1}
    if shared:
        table.warn(
            f"several motes are called {name_some(map(repr, shared), 4)}, so they "
            f"are numbered, as in {next(iter(shared)) + ' (1)'!r}"
        )
    taken: Container[str] = set(ids)
    for row in rows:
        if (name := ids[row]) in shared:
            while ids[row] in taken:
                shared[name] += 1
                ids[row] = f"{name[: cells.MAX_ID_LENGTH - 10]} ({shared[name]})"
    return ids
