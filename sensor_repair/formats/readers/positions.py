"""From the cells of two axes to metres or degrees, and never the one mistaken for the other."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from sensor_repair.formats.plausibility import look_like_degrees
from sensor_repair.formats.readers import projection
from sensor_repair.formats.readers.axes import Axes, other_kind
from sensor_repair.formats.readers.cells import RowFaults, could_be_thousands
from sensor_repair.formats.readers.geographic import in_degrees
from sensor_repair.formats.readers.projection import System
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.units import in_metres
from sensor_repair.geometry import Points, lengths
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.text import name_some

_MAX_SITES = 200


def read_positions(table: Table, axes: Axes) -> tuple[Points, bool]:
    """Return each row's position, and whether it is a latitude and longitude rather than metres.

    A faulty cell gives NaN.
    """
    points, faults = _numbers(table, axes)
    system = projection.find_system(table, axes, points)
    unasked = not table.mapped and table.options.crs is None
    if system and system.is_geographic != ("lat" in axes):
        axes = other_kind(axes)
        points, faults = _numbers(table, axes)
        if unasked and "lat" in axes:
            table.warn(f"x and y are read as degrees of {system.name}; --crs none overrules")
    if "lat" in axes:
        table.reject(faults)
        points = in_degrees(table, axes, points)
        moved = system and projection.to_wgs84(table, points[:, ::-1], system)
        return points if moved is None else moved, True
    unit = projection.metres_in(system) if system else None
    points, stated = in_metres(table, axes, points, faults, unit)
    if unit is None:
        _refuse_mixed_frames(table, points)
    _check_metres(table, axes, points, stated)
    degrees = projection.to_wgs84(table, points / unit, system) if unit else None
    if degrees is None or _keeps_grid(table, system, points, degrees, unasked):
        return points, False
    return degrees, True


def _keeps_grid(table: Table, system: System, own: Points, degrees: Points, unasked: bool) -> bool:
    """Tell whether the table's own x and y stay, because a start or a map is in that grid too."""
    if (in_grid := projection.are_in_grid(table.options.used_with, own)).any():
        if unasked and in_grid.all() and projection.keeps_distances(system, degrees):
            return True
        raise table.error(
            f"is placed on Earth from {system.name}, so a start, a map and sites must be in metres "
            "from the site's centre; to keep the grid's own x and y, give --crs none"
        )
    if unasked and not table.options.as_sites:
        table.warn(
            f"x and y are read as {system.name}, so plans, --start, --map and --sites with no "
            "system of their own are in metres from the site's centre; --crs none keeps the "
            "file's own x and y"
        )
    return False


def _numbers(table: Table, axes: Axes) -> tuple[Points, RowFaults]:
    numbers, faults = table.try_numbers({role: column.cells for role, column in axes.items()})
    return np.column_stack(numbers), faults


def _check_metres(table: Table, axes: Axes, points: Points, stated: bool) -> None:
    """Look for missing fixes, and for signs that x and y are not what they were read as."""
    far = (np.abs(points) > MAX_COORDINATE).any(axis=1)
    table.reject_where(far, lambda _: f"x and y must be within {MAX_COORDINATE:g} m")
    unsettled = table.delimiter == ";" and not table.options.decimal
    if unsettled and (doubt := could_be_thousands([*axes["x"].cells, *axes["y"].cells])):
        table.warn(f"read {doubt} as a decimal; if it is not, give --decimal comma")
    zero = (points == 0).all(axis=1)
    others = points[~zero & (np.abs(points) <= MAX_COORDINATE).all(axis=1)]
    if len(others) >= 3 and lengths(others).min() > max(1e5, 20 * np.ptp(others, axis=0).max()):
        table.reject_where(zero, lambda _: "0,0 marks a missing fix")  # As on a national grid.
    elif not stated and len(others) >= 2:
        _doubt_metres(table, axes["x"].name, axes["y"].name, others)


def _doubt_metres(table: Table, x: str, y: str, points: Points) -> None:
    if not (likeness := look_like_degrees(points, table.options.radio_range)):
        return
    if np.median(np.abs(points[:, 1])) > 90:  # No latitude is.
        x, y = y, x
    doubt = (
        f"look like degrees, such as {points[0, 0]:.10g}, {points[0, 1]:.10g}; give --column "
        f"lon={x} --column lat={y} (or the other way round), or --units m if they are metres"
    )
    if likeness == 2 and table.source.is_file:
        raise table.error(f"x and y {doubt}")
    table.warn(f"x and y are read as metres, but {doubt}")


def _refuse_mixed_frames(table: Table, points: Points) -> None:
    """Refuse x and y from several frames, or from sites that lie on top of each other."""
    for column in table.find("frame", "usual", "likely"):
        name, groups = column.name, defaultdict(list)
        for row in np.flatnonzero(np.isfinite(points).all(axis=1)).tolist():
            if value := column.texts[row]:
                groups[value].append(row)
        if column.used or len(groups) < 2:
            continue
        if column.means("frame") or _overlap(points, list(groups.values())):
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
