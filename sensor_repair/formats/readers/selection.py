"""Which rows count: those that the user asks for, in one frame, and that are running or asleep."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np

from sensor_repair.formats.readers.cells import read_flags, text_of
from sensor_repair.formats.readers.columns import bare, column_called, find_column
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Points
from sensor_repair.text import counted, name_some

Where = Mapping[str, str | Sequence[str]]

_FRAMES = ("frame", "frameid", "crs", "epsg", "utmzone")
_MAX_SITES = 200
_NO, _YES = {"false", "f", "no", "n", "0"}, {"true", "t", "yes", "y", "1"}
_DOWN = {"offline", "off-line", "down", "dead", "failed", "disconnected", "unreachable"}
_UNSURE = {
    "inactive", "disabled", "decommissioned", "removed", "retired", "planned", "proposed", "lost",
    "broken", "missing", "off",
}  # fmt: skip
_STATUS = (
    "status", "state", "nodestatus", "nodestate", "devicestatus", "sensorstatus", "availability",
    "connectionstatus",
)  # fmt: skip
_OFFLINE = {
    **dict.fromkeys(
        ("online", "isonline", "alive", "isalive", "reachable", "heardinthelastday"), _NO | _DOWN
    ),
    **dict.fromkeys(("offline", "isoffline", "dead", "isdead"), _YES | _DOWN),
    **dict.fromkeys(_STATUS, _DOWN),
}
_DOUBTFUL = {
    **dict.fromkeys(("active", "isactive", "connected", "isconnected"), _NO),
    **dict.fromkeys(_STATUS, _UNSURE),
}
_ASLEEP = {name: {"asleep", "sleeping"} for name in ("role", *_STATUS)}


def select_rows(table: Table, where: Where) -> Table:
    """Keep the rows that match one of the values for every column; `*` is wild."""
    for name, wanted in where.items():
        cells = [text_of(cell) for cell in table.column(column_called(table, name))]
        values, kept = dict.fromkeys(cells), set()
        for pattern in map(text_of, wanted if isinstance(wanted, (list, tuple, set)) else [wanted]):
            wild = pattern.lower().replace("[", "[[]")
            matches = [value for value in values if fnmatchcase(value.lower(), wild)]
            if not matches:
                raise table.error(
                    f"no row has {name}={pattern}; the values are {name_some(map(repr, values))}"
                )
            kept.update(matches)
        # A row whose cells have slipped may belong here, so its fault must still be told.
        rows = [row for row, cell in enumerate(cells) if cell in kept or row in table.faults]
        table = table.select(rows)
    return table


def refuse_mixed_frames(table: Table, points: Points, where: Where) -> None:
    """Refuse x and y from several frames, or from sites that lie on top of each other."""
    chosen = {column_called(table, name) for name in where}
    sound = np.flatnonzero(np.isfinite(points).all(axis=1)).tolist()
    for index, name in enumerate(table.names):
        if index in chosen or bare(name) not in (*_FRAMES, "site"):
            continue
        cells, groups = table.column(index), defaultdict(list)
        for row in sound:
            if value := text_of(cells[row]):
                groups[value].append(row)
        if len(groups) > 1 and (bare(name) in _FRAMES or _overlap(points, list(groups.values()))):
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


def sleeping_rows(table: Table, options: ReadOptions, faults: RowFaults) -> list[int]:
    """Return the sleepers, by a column of yes and no, or by a role as in our own exports."""
    if (index := find_column(table, "asleep", options.columns)) is None:
        return [row for _, rows in _marked(table, _ASLEEP) for row in rows]
    flags = read_flags(table.column(index), "asleep", faults)
    return [row for row, asleep in enumerate(flags) if asleep]


def offline_rows(table: Table, id_column: int | None, options: ReadOptions) -> set[int]:
    """Return the rows that the file says are down, unless the user has chosen by that column."""
    if options.keep_offline:
        return set()
    chosen = {table.names[column_called(table, name)] for name in options.where}

    def listed(rows: list[int]) -> str:
        ids = range(1, table.size + 1) if id_column is None else table.column(id_column)
        return f"{counted(len(rows), 'radio')} ({name_some(text_of(ids[r]) for r in rows)})"

    offline: set[int] = set()
    for name, rows in _marked(table, _OFFLINE):
        if name not in chosen and not offline.issuperset(rows):
            offline.update(rows)
            table.warn(
                f"left out as offline, by {name!r}: {listed(rows)}; --keep-offline counts them"
            )
    for name, rows in _marked(table, _DOUBTFUL):
        if name not in chosen and not offline.issuperset(rows):
            table.warn(
                f"{name!r} suggests that {listed(rows)} may not be running, yet "
                f"all are counted; --where '{name}=VALUE' chooses those that are"
            )
    return offline


def _marked(table: Table, words: dict[str, set[str]]) -> Iterator[tuple[str, list[int]]]:
    """Yield each column that `words` names, and the rows that hold one of its words."""
    for index, name in enumerate(table.names):
        if marks := words.get(bare(name)):
            texts = map(text_of, table.column(index))
            yield name, [row for row, text in enumerate(texts) if text.lower() in marks]
