"""Keeping the rows that the user asks for, and refusing rows from different frames."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import combinations

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.columns import bare, column_called
from sensor_repair.formats.readers.table import Table
from sensor_repair.geometry import Points
from sensor_repair.text import name_some

Where = Mapping[str, str | Sequence[str]]

_FRAMES = ("frame", "frameid", "crs", "epsg", "utmzone")
_MAX_SITES = 200


def select_rows(table: Table, where: Where) -> Table:
    """Keep the rows that match one of the values for every column; `*` is wild."""
    for name, wanted in where.items():
        cells = [text_of(cell) for cell in table.column(column_called(table, name))]
        values, kept = dict.fromkeys(cells), set()
        for pattern in map(text_of, wanted if isinstance(wanted, (list, tuple, set)) else [wanted]):
            wild = pattern.lower().replace("[", "[[]")
            matches = [value for value in values if fnmatchcase(value.lower(), wild)]
            if not matches:
                raise InputError(
                    f"{table.source}: no row has {name}={pattern}; the values are "
                    f"{name_some(map(repr, values))}"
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
            raise InputError(
                f"{table.source}: the column {name!r} holds {name_some(groups)}, which seem to "
                f"have their own frames for x and y; choose one, as in --where "
                f"{name}={next(iter(groups))}, or give --where '{name}=*' if they share one"
            )


def _overlap(points: Points, groups: list[list[int]]) -> bool:
    boxes = [(points[rows].min(axis=0), points[rows].max(axis=0)) for rows in groups if rows[1:]]
    return any(
        (np.maximum(first[0], second[0]) <= np.minimum(first[1], second[1])).all()
        for first, second in combinations(boxes[:_MAX_SITES], 2)
    )
