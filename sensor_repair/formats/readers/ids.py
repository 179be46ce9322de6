"""Choosing the column of ids, and what to do where they repeat."""

import re
from collections import Counter

from sensor_repair.formats.readers.axes import Axes, holds_pair
from sensor_repair.formats.readers.cells import MAX_ID_LENGTH, text_of
from sensor_repair.formats.readers.headings import role_of
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.geometry import Points
from sensor_repair.text import counted, name_some

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_LABELS = ("name", "label", "hostname")
_TIMES = {"time", "timestamp", "date", "datetime", "when", "stamp"}


def id_column(table: Table, axes: Axes) -> Column | None:
    """Choose the column of ids; None means that the motes are numbered."""
    if "id" in table.options.columns:
        return table.called(table.options.columns["id"])
    if not table.columns:
        return None
    first, taken = table.columns[0], set(axes.values())
    if not table.headed:
        return None if first in taken else first
    blank = {"", "0"} if table.mapped and table.size > 1 else {""}  # ArcGIS's "Id" starts as 0.
    filled = [c for c in table.id_columns() if c not in taken and not blank.issuperset(c.texts)]
    if filled and (len(filled) == 1 or filled[0].bare == "id"):
        return filled[0]
    if table.size and holds_pair(first.name, first.cells[0]):
        taken.add(first)
    spare = [c for c in table.columns if c not in taken and not role_of(c.name)]
    # As "LoggerId" has; "grid" has not.
    candidates = filled or [c for c in spare if c is first or "id" in c.words]
    choice = next((c for c in candidates if len(set(c.texts) - {""}) == table.size), None)
    if choice is None and filled:
        return filled[0]
    if choice is None and spare and table.size:
        advice = "name one with --column id=NAME"
        table.warn(f"found no column of ids, so the motes are numbered from 1; {advice}")
    elif choice and choice is not candidates[0]:
        table.warn(
            f"ids come from {choice.name!r}, because {candidates[0].name!r} has gaps or "
            "duplicates; --column id=NAME overrules"
        )
    return choice


def unique_ids(table: Table, column: Column, points: Points) -> tuple[list[str], set[int]]:
    """Return an id for each row, and the rows that only repeat an earlier one.

    An id that repeats may be one mote that was logged twice, which must not count as two. A
    label on a map, or in a table without times, is only a label, so its repeats are numbered.
    """
    written, asked, label = column.cells, table.options.number_repeats, column.bare in _LABELS
    if asked or (label and table.mapped):
        written = [cell if text_of(cell) else "unnamed" for cell in written]
    ids = table.ids(written)
    if len(ids) > 1 and _TOTAL.fullmatch(ids[-1]):
        table.faults[len(ids) - 1] = f"{ids[-1]!r} looks like a row of totals, not a mote"
    if len(set(ids)) == len(ids):
        return ids, set()
    rows = [row for row in range(table.size) if row not in table.faults]
    logged = any(_TIMES.intersection(each.words) for each in table.columns)
    if not (asked or (label and (table.mapped or not logged))):
        _reject_repeats(table, ids, rows)
        return ids, set()
    copies = set() if asked else _copies(table, ids, rows, points)
    return _numbered(table, ids, [row for row in rows if row not in copies]), copies


def _reject_repeats(table: Table, ids: list[str], rows: list[int]) -> None:
    first: dict[str, int] = {}
    advice = " (--number-repeats keeps each as a mote)"
    for count, row in enumerate(rows):
        if first.setdefault(mote := ids[row], row) != row:
            # Finding a line can be slow, and only the first few faults are told.
            earlier = f" of {table.place(first[mote])}" if count - len(first) < 10 else ""
            table.faults[row], advice = f"the id {mote!r} is a duplicate{earlier}{advice}", ""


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
        names, sample = name_some(map(repr, shared), 4), f"{next(iter(shared))} (1)"
        table.warn(f"several motes are called {names}, so they are numbered, as in {sample!r}")
    taken = set(ids)
    for row in rows:
        if (name := ids[row]) in shared:
            while ids[row] in taken:
                shared[name] += 1
                ids[row] = f"{name[: MAX_ID_LENGTH - 10]} ({shared[name]})"
    return ids
