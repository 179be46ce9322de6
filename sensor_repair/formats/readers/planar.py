"""Positions as x and y: into metres, and never degrees by mistake."""

import re

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.plausibility import bulk_of
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.selection import refuse_mixed_frames
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.formats.readers.units import metres_per_unit
from sensor_repair.geometry import Points, lengths
from sensor_repair.model.network import MAX_COORDINATE


def read_metres(table: Table, axes: Axes, options: ReadOptions, faults: RowFaults) -> Points:
    """Return x and y of every row in metres; a faulty cell gives NaN."""
    points, own = _numbers(table, axes, options, faults)
    unit = metres_per_unit(table, axes, options.units, faults)
    points = points * np.where(np.isnan(own), 1.0 if unit is None else unit, own)
    refuse_mixed_frames(table, points, options.where)
    for row in np.flatnonzero((np.abs(points) > MAX_COORDINATE).any(axis=1)).tolist():
        faults.setdefault(row, f"x and y must be within {MAX_COORDINATE:g} m")
    if table.delimiter == ";" and not options.decimal:
        written = [cell for index in axes.indices for cell in table.column(index)]
        if doubt := cells.could_be_thousands(written):
            warn(f"{table.source}: read {doubt} as a decimal; if it is not, give --decimal comma")
    zero = (points == 0).all(axis=1)
    others = points[~zero & (np.abs(points) <= MAX_COORDINATE).all(axis=1)]
    if len(others) >= 3 and lengths(others).min() > max(1e5, 20 * np.ptp(others, axis=0).max()):
        # As on a national grid.
        faults.update(dict.fromkeys(np.flatnonzero(zero).tolist(), "0,0 marks a missing fix"))
    elif unit is None and np.isnan(own).all() and len(others) >= 2:
        _doubt_metres(table, axes, others, options.radio_range)
    return points


def look_like_degrees(points: Points, radio_range: float | None = None) -> int:
    """Return 0 if not, 1 if they could be, and 2 if no site in metres would look like this.

    Degrees huddle far from the origin and have many decimals. A bench-top layout can too, so
    where the range is known, it must dwarf the site as well.
    """
    size = np.abs(points)
    if ((size.max(axis=1) <= 180) & (size.min(axis=1) <= 90)).mean() < 0.9:
        return 0
    middle, width = bulk_of(points)
    away = float(np.hypot(*middle))
    fine, finest = (
        (np.abs(points - points.round(n)) > 1e-9).any(axis=1).mean() > 0.5 for n in (2, 3)
    )
    if fine:
        huddled = 0 < width < (5 if finest else 1) and away > max(1, 10 * width)
    else:
        huddled = 0 < width < 0.5 and away > max(1, 50 * width)
    if radio_range is None:
        return 2 if huddled and finest and width < 1 and away > 5 else int(huddled)
    dwarfed = (fine or huddled) and away > width > 0 and 100 * width < radio_range
    return 2 if dwarfed or (huddled and finest and 3 * width < radio_range) else int(huddled)


def _doubt_metres(table: Table, axes: Axes, points: Points, radio_range: float | None) -> None:
    if not (likeness := look_like_degrees(points, radio_range)):
        return
    x, y = (table.names[index] for index in axes.indices)
    if np.median(np.abs(points[:, 1])) > 90:  # No latitude is.
        x, y = y, x
    advice = (
        f"give --column lon={x} --column lat={y} (or the other way round), or --units m if they "
        "are metres"
    )
    sample = f"such as {points[0, 0]:.10g}, {points[0, 1]:.10g}"
    if likeness == 2 and table.from_file:
        raise InputError(f"{table.source}: x and y look like degrees, {sample}; {advice}")
    warn(f"{table.source}: x and y are read as metres, but look like degrees, {sample}; {advice}")


def _numbers(
    table: Table, axes: Axes, options: ReadOptions, faults: RowFaults
) -> tuple[Points, Points]:
    """Return the numbers, and the metres in the unit of each cell that has its own, else NaN."""
    unread: RowFaults = {}
    points = axes.numbers(table, options.decimal, unread)
    own = np.full(points.shape, np.nan)
    if unread:
        raw = {role: list(table.column(index)) for role, index in zip(*axes, strict=True)}
        for axis, written in enumerate(raw.values()):
            for row in unread:
                match = re.fullmatch(r"(.*\d) ?([A-Za-z]+|['′])", cells.text_of(written[row])[:100])
                if match and (length := columns.METRES.get(columns.unit_called(match[2]))):
                    written[row], own[row, axis] = match[1], length
        points = np.column_stack(cells.read_numbers(raw, faults, options.decimal, table.delimiter))
        for row in np.flatnonzero(np.isnan(own).sum(axis=1) == 1).tolist():
            own[row] = np.nanmax(own[row])
    return points, own
