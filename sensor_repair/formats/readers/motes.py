"""Turning the rows of a table into motes."""

import re
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.hardware import read_hardware
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.selection import refuse_mixed_frames, select_rows
from sensor_repair.formats.readers.table import Faults, Table, warn
from sensor_repair.geometry import Points, as_points, lengths
from sensor_repair.network.model import MAX_COORDINATE, MAX_MOTES, Network
from sensor_repair.world.datum import centre_of

AXES = (("lat", "lon"), ("x", "y"))

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
# A radio that coarsens its fix to n bits reports the middle of the cell, so 0 becomes 2^n / 10^7.
_NO_FIX = np.array([0.0, *(2**bits / 1e7 for bits in range(15, 22))])


class _Axes(NamedTuple):
    roles: tuple[str, str]
    indices: tuple[int, int]


class Motes(NamedTuple):
    """A network, and what else a table of links needs to know.

    Attributes:
        left_out: The ids of the rows that were not selected, or were skipped.
        node_ids: For each node of a graph file, its mote's id, which may be another column's.
    """

    network: Network
    left_out: frozenset[str] = frozenset()
    node_ids: dict[str, str] | None = None


def read_motes(whole: Table, options: ReadOptions) -> Motes:
    """Return the motes in a table; every row becomes one, or is accounted for."""
    if not whole.size and not whole.names:
        return Motes(Network((), as_points([])))
    table = select_rows(whole, options.where)
    if table.size > MAX_MOTES:
        raise InputError(
            f"{table.source}: {table.size:,} motes are past the limit of {MAX_MOTES:,}"
        )
    axes = _find_axes(table, options)
    faults: Faults = {}
    geographic = axes.roles == ("lat", "lon")
    points = (_degrees if geographic else _metres)(table, axes, options, faults)
    id_column = _id_column(table, axes, options)
    if id_column is None:
        ids = [str(row + 1) for row in range(table.size)]
    else:
        ids = cells.read_ids(table.column(id_column), "id", faults)
    sleeping = columns.find_column(table, "asleep", options.columns)
    asleep = [] if sleeping is None else cells.read_flags(table.column(sleeping), "asleep", faults)
    hardware = read_hardware(table, options, faults) if options.hardware else None
    _find_repeats(table, ids, faults)
    rows = table.sound_rows(faults, options.skip_bad_rows)
    _tell_of_heights(table, axes)
    points, datum = points[rows], None
    if geographic and rows:
        points, datum = _project(table.select(rows), points)
    network = Network(
        tuple(ids[row] for row in rows),
        points,
        asleep=frozenset(ids[row] for row in rows if asleep and asleep[row]),
        datum=datum,
        hardware=None if hardware is None else hardware[rows],
    )
    if id_column is None or (len(rows) == whole.size and not whole.links):
        return Motes(network)
    every = [cells.text_of(cell) for cell in whole.column(id_column)]
    nodes = (
        map(cells.text_of, whole.column(whole.names.index("id"))) if "id" in whole.names else every
    )
    return Motes(network, frozenset(every) - set(network.ids), dict(zip(nodes, every, strict=True)))


def _find_axes(table: Table, options: ReadOptions) -> _Axes:
    named = options.columns
    asked = [pair for pair in AXES if pair[0] in named or pair[1] in named]
    for roles in asked or AXES:
        first, second = (columns.find_column(table, role, named) for role in roles)
        if first is None or second is None:
            continue
        if first == second:
            raise InputError(f"{table.source}: {' and '.join(roles)} cannot be the same column")
        if not asked and roles == ("lat", "lon") and columns.columns_for(table, "x"):
            if not any(map(cells.text_of, table.column(first))):
                continue
            warn(
                f"{table.source}: has both lat, lon and x, y; using lat and lon. "
                "For the others, give --column x=NAME --column y=NAME"
            )
        return _Axes(roles, (first, second))
    if not table.headed and not asked and (plain := _plain_axes(table)):
        return _Axes(("x", "y"), plain)
    raise InputError(
        f"{table.source}: found no columns for x and y, or for lat and lon; "
        f"{columns.list_columns(table)}. Name them, as in --column x=NAME --column y=NAME"
    )


def _plain_axes(table: Table) -> tuple[int, int] | None:
    """Without a header, accept `x y`, `id x y` and `id x y z`, but never take `x y z` for those."""
    if len(table.names) == 2:
        return 0, 1
    if len(table.names) not in (3, 4):
        return None
    first = [cells.text_of(cell) for cell in table.column(0)]
    measures = any(re.fullmatch(r"-\d+|[+-]?\d*[.,]\d+([eE][+-]?\d+)?", text) for text in first)
    return None if measures else (1, 2)


def _numbers(table: Table, axes: _Axes, decimal: str | None, faults: Faults) -> Points:
    raw = {role: table.column(index) for role, index in zip(*axes, strict=True)}
    return np.column_stack(cells.read_numbers(raw, faults, decimal, table.delimiter))


def _metres(table: Table, axes: _Axes, options: ReadOptions, faults: Faults) -> Points:
    units = [columns.metres_in(table, index) for index in axes.indices]
    points = _numbers(table, axes, options.decimal, faults) * units
    refuse_mixed_frames(table, points, options.where)
    for row in np.flatnonzero((np.abs(points) > MAX_COORDINATE).any(axis=1)).tolist():
        faults.setdefault(row, f"x and y must be within {MAX_COORDINATE:g} m")
    if table.delimiter == ";" and not options.decimal:
        written = [cell for index in axes.indices for cell in table.column(index)]
        if doubt := cells.could_be_thousands(written):
            warn(f"{table.source}: read {doubt} as a decimal; if it is not, give --decimal comma")
    zero = (points == 0).all(axis=1)
    others = points[~zero & np.isfinite(points).all(axis=1)]
    if len(others) < 3:
        return points
    span, away = np.ptp(others, axis=0).max(), lengths(others).min()
    if away > max(1e5, 20 * span):  # As on a national grid.
        faults.update(dict.fromkeys(np.flatnonzero(zero).tolist(), "0,0 marks a missing fix"))
    elif 0 < span < 0.5 and away > max(1, 50 * span) and np.abs(others).max() <= 180:
        warn(
            f"{table.source}: x and y are read as metres, but look like degrees; if they are, "
            "give --column lat=NAME --column lon=NAME, or the columns' numbers"
        )
    return points


def _degrees(table: Table, axes: _Axes, options: ReadOptions, faults: Faults) -> Points:
    points = _numbers(table, axes, options.decimal, faults)
    for column, name, limit in ((0, "latitude", 90), (1, "longitude", 180)):
        for row in np.flatnonzero(np.abs(points[:, column]) > limit).tolist():
            faults[row] = f"the {name} {points[row, column]:g} is out of range, -{limit} to {limit}"
    blank = np.zeros(len(points), bool)
    for mark in _NO_FIX:
        blank |= (np.abs(points - mark) <= (1e-5 if mark else 0)).all(axis=1)
    if not (np.abs(points[~blank]) < 1).all(axis=1).any():  # Unless the site really is there.
        for row in np.flatnonzero(blank).tolist():
            faults[row] = f"{points[row, 0]:g},{points[row, 1]:g} marks a missing fix"
    return points


def _project(table: Table, degrees: Points) -> tuple[Points, tuple[float, float]]:
    datum = centre_of(degrees)
    points = datum.to_local(degrees)
    try:
        datum.check_reach(points)
    except InputError as error:
        place = table.place(int(lengths(points).argmax()))
        raise InputError(f"{table.source}, {place}: {error}") from error
    return points, (datum.lat, datum.lon)


def _id_column(table: Table, axes: _Axes, options: ReadOptions) -> int | None:
    """Choose the column of ids; None means that the motes are numbered."""
    if "id" in options.columns:
        return columns.column_called(table, options.columns["id"])
    if not table.headed:
        return None if 0 in axes.indices else 0
    likely = [index for index in columns.id_columns(table) if index not in axes.indices]
    filled = [index for index in likely if any(map(cells.text_of, table.column(index)))]
    if filled and (len(filled) == 1 or columns.bare(table.names[filled[0]]) == "id"):
        return filled[0]
    spare = [
        index
        for index, name in enumerate(table.names)
        if index not in axes.indices and not columns.role_of(name)
    ]
    candidates = filled or [index for index in spare if index == 0]
    choice = next((index for index in candidates if _names_every_row(table, index)), None)
    if choice is None and filled:
        return filled[0]
    if choice is None and spare and table.size:
        warn(
            f"{table.source}: found no column of ids, so the motes are numbered from 1; "
            "name one with --column id=NAME"
        )
    elif choice is not None and choice != candidates[0]:
        warn(
            f"{table.source}: ids come from {table.names[choice]!r}, because "
            f"{table.names[candidates[0]]!r} has gaps or duplicates; --column id=NAME overrules"
        )
    return choice


def _names_every_row(table: Table, index: int) -> bool:
    return len(set(map(cells.text_of, table.column(index))) - {""}) == table.size


def _find_repeats(table: Table, ids: list[str], faults: Faults) -> None:
    if len(ids) > 1 and _TOTAL.fullmatch(ids[-1]):
        faults[len(ids) - 1] = f"{ids[-1]!r} looks like a row of totals, not a mote"
    if len(set(ids)) == len(ids):
        return
    first: dict[str, int] = {}
    for row, mote in enumerate(ids):
        sound = row not in faults and row not in table.faults
        if sound and first.setdefault(mote, row) != row:
            # Finding a line can be slow, and only the first few faults are told.
            earlier = f" of {table.place(first[mote])}" if row - len(first) < 10 else ""
            faults[row] = f"the id {mote!r} is a duplicate{earlier}"


def _tell_of_heights(table: Table, axes: _Axes) -> None:
    heights = columns.columns_for(table, "height")
    if not table.headed and len(table.names) == 4 and axes.indices == (1, 2):
        heights = [3]
    for index in set(heights).difference(axes.indices):
        if any(re.search("[1-9]", cells.text_of(cell)) for cell in table.column(index)):
            warn(f"{table.source}: heights are ignored; distances are taken in the plane")
            return
