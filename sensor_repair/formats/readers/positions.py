"""From the cells of two axes to metres or degrees, and never the one mistaken for the other."""

import numpy as np

from sensor_repair.formats.plausibility import look_like_degrees
from sensor_repair.formats.readers import cells, geographic, projection, selection, units
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Points, lengths
from sensor_repair.model.network import MAX_COORDINATE


def read_positions(
    table: Table, axes: Axes, options: ReadOptions, faults: RowFaults
) -> tuple[Points, bool]:
    """Return each row's position, and whether it is a latitude and longitude rather than metres.

    A faulty cell gives NaN.
    """
    system = projection.find_system(table, axes, options)
    unasked = not table.mapped and options.crs is None
    if system and system.is_geographic != axes.geographic:
        axes = axes.other_kind()
        if unasked and axes.geographic:
            table.warn(f"x and y are read as degrees of {system.name}; --crs none overrules")
    if axes.geographic:
        points = geographic.read_degrees(table, axes, faults)
        moved = system and projection.to_degrees(table, points[:, ::-1], system, faults)
        return points if moved is None else moved, True
    if system is None:
        return _read_metres(table, axes, None, options, faults), False
    unit = projection.metres_in(system)
    points = _read_metres(table, axes, unit, options, faults)
    if (degrees := projection.to_degrees(table, points / unit, system, faults)) is None:
        return points, False
    if (in_grid := projection.are_in_grid(options.used_with, points)).any():
        if unasked and in_grid.all() and projection.keeps_distances(system, degrees):
            return points, False
        raise table.error(
            f"is placed on Earth from {system.name}, so a start, a map and sites must be in metres "
            "from the site's centre; to keep the grid's own x and y, give --crs none"
        )
    if unasked and not options.as_sites:
        table.warn(
            f"x and y are read as {system.name}, so plans, --start, --map and --sites with no "
            "system of their own are in metres from the site's centre; --crs none keeps the "
            "file's own x and y"
        )
    return degrees, True


def _read_metres(
    table: Table, axes: Axes, grid_unit: float | None, options: ReadOptions, faults: RowFaults
) -> Points:
    points, stated = units.read_lengths(table, axes, options.units, grid_unit, faults)
    if grid_unit is None:
        selection.refuse_mixed_frames(table, points)
    for row in np.flatnonzero((np.abs(points) > MAX_COORDINATE).any(axis=1)).tolist():
        faults.setdefault(row, f"x and y must be within {MAX_COORDINATE:g} m")
    if table.delimiter == ";" and not table.decimal:
        written = [cell for index in axes.indices for cell in table.column(index)]
        if doubt := cells.could_be_thousands(written):
            table.warn(f"read {doubt} as a decimal; if it is not, give --decimal comma")
    zero = (points == 0).all(axis=1)
    others = points[~zero & (np.abs(points) <= MAX_COORDINATE).all(axis=1)]
    if len(others) >= 3 and lengths(others).min() > max(1e5, 20 * np.ptp(others, axis=0).max()):
        # As on a national grid.
        faults.update(dict.fromkeys(np.flatnonzero(zero).tolist(), "0,0 marks a missing fix"))
    elif not stated and len(others) >= 2:
        _doubt_metres(table, axes, others, options.radio_range)
    return points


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
        raise table.error(f"x and y look like degrees, {sample}; {advice}")
    table.warn(f"x and y are read as metres, but look like degrees, {sample}; {advice}")
