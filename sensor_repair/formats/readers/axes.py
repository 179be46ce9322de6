"""Finding the two columns that hold the positions."""

import re
from typing import Any

import numpy as np

from sensor_repair.formats.plausibility import bulk_of
from sensor_repair.formats.readers import headings
from sensor_repair.formats.readers.cells import has_value, hemisphere_of, looks_numeric, text_of
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.vocabulary import AXES, COORDINATES, DEGREES, PLANAR

Axes = dict[str, Column]
"""The columns of "lat" and "lon", or of "x" and "y", in that order."""

_WKT = re.compile(r"(?i)(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(+ ?(\S+) +([^\s)]+)[^,]*\)")
_LETTERED = re.compile(r"([NS][^NSEW]+?|[^NSEW]+[NS])[\s,;/]+([EW][^NSEW]+|[^NSEW]+[EW])")


def other_kind(axes: Axes) -> Axes:
    """Take x and y as longitude and latitude, or those as x and y."""
    return dict(zip(PLANAR if "lat" in axes else DEGREES, reversed(axes.values()), strict=True))


def holds_pair(name: str, cell: Any) -> bool:
    """Tell whether this one cell holds both coordinates."""
    return headings.means(name, "position") and bool(_halves(cell))


def lacks_positions(table: Table) -> bool:
    """Tell whether no cell of a table could be a coordinate, going by its headings."""
    if not table.headed or COORDINATES.intersection(table.options.columns):
        return False
    paired = headings.names_pair(table.names, AXES)
    single = (c for c in table.columns if headings.role_of(c.name, loosely=paired) in COORDINATES)
    if any(has_value(cell) for column in single for cell in column.cells):
        return False
    return not any(_halves(cell) for column in table.find("position") for cell in column.cells)


def find_axes(table: Table) -> Axes:
    """Return the axes. The table gains two columns where one held both."""
    usual = any(all(map(table.find, pair)) for pair in AXES)
    unclear = None if usual else _split_pairs(table)
    axes = _by_heading(table, loosely=False) or _by_heading(table, loosely=True)
    if not (axes or table.headed or COORDINATES.intersection(table.options.columns)):
        axes = _by_place(table)
    if axes is None and unclear:
        raise table.error(
            f"it is not clear which half of a position is the latitude; say so, "
            f"as in --column 'lat={unclear} 1' --column 'lon={unclear} 2', or name x and y"
        )
    if axes is None:
        raise table.error(
            f"found no columns for x and y, or for lat and lon; "
            f"{table.list_columns()}. Name them, as in --column x=NAME --column y=NAME; "
            "for a table of links, name its source and target"
        )
    if len({column.use() for column in axes.values()}) == 1:
        raise table.error(f"{' and '.join(axes)} cannot be the same column")
    return other_kind(axes) if table.options.units == "degrees" and "x" in axes else axes


def _by_heading(table: Table, *, loosely: bool) -> Axes | None:
    """Find the usual headings; `loosely`, also ones such as "Site latitude" or "POINT_X_FT"."""
    asked = [pair for pair in AXES if table.options.columns.keys() & pair]
    for roles in asked or AXES:
        first, second = (table.only(role, loosely=loosely) for role in roles)
        if first is None or second is None:
            continue
        if loosely and roles == PLANAR:  # "accel_x" has the same shape as "map_x".
            table.warn(
                f"x and y are taken from {first.name!r} and {second.name!r}; "
                "--column x=NAME --column y=NAME overrules"
            )
        elif not (loosely or asked) and roles == DEGREES and table.find("x"):
            if not any(first.texts):
                continue
            table.warn(
                "has both lat, lon and x, y; using lat and lon. "
                "For the others, give --column x=NAME --column y=NAME"
            )
        return {roles[0]: first, roles[1]: second}
    return None


def _by_place(table: Table) -> Axes | None:
    """Without a header, accept `x y`, `id x y` and `id x y z`, but never take `x y z` for those."""
    columns = table.columns
    lat, lon = ([c for c in columns[:20] if _is_lettered(c, pair)] for pair in ("NS", "EW"))
    if len(lat) == len(lon) == 1:
        return {"lat": lat[0], "lon": lon[0]}
    if len(columns) == 2:
        return {"x": columns[0], "y": columns[1]}
    measure = re.compile(r"-\d+|[+-]?\d*[.,]\d+([eE][+-]?\d+)?")
    if len(columns) in (3, 4) and not any(map(measure.fullmatch, columns[0].texts)):
        return {"x": columns[1], "y": columns[2]}
    return None


def _is_lettered(column: Column, hemispheres: str) -> bool:
    letters = [hemisphere_of(text_of(cell)) for cell in column.cells[:20]]
    return 2 * sum(map(letters.count, hemispheres)) > len(letters)


def _split_pairs(table: Table) -> str | None:
    """Split the first column that holds both coordinates. Return its name if they may be either."""
    for column in table.find("position"):
        pairs = list(map(_halves, column.cells))
        if not any(pairs):
            continue
        sample = next(text for text, pair in zip(column.texts, pairs, strict=True) if pair)
        names = unclear = f"{column.name} 1", f"{column.name} 2"
        if _WKT.fullmatch(sample):
            halves = [str(half) for pair in pairs if pair for half in pair]
            names = ("lon", "lat") if _are_degrees(halves) else PLANAR
            table.crs = table.crs or sample.rpartition(";")[0]
        elif "lat" in column.bare or _LETTERED.fullmatch(sample):
            names = ("lon", "lat") if re.search("l(on|ng).*lat", column.bare) else DEGREES
        for half, name in enumerate(names):
            table.add(name, [pair and pair[half] for pair in pairs])
        return column.name if names == unclear else None
    return None


def _halves(cell: Any) -> tuple[Any, Any] | None:
    parts = cell
    if isinstance(cell, str):
        text = text_of(cell)[:200]
        match = _WKT.fullmatch(text) or _LETTERED.fullmatch(text)
        text = text.strip("()[]")
        parts = match.groups() if match else text.split("," if "," in text else None)
    paired = isinstance(parts, (list, tuple)) and len(parts) in (2, 3)
    return (parts[0], parts[1]) if paired and all(map(looks_numeric, parts)) else None


def _are_degrees(texts: list[str]) -> bool:
    """Well-known text names no frame, but small numbers of many places in a huddle are degrees."""
    if not all(re.fullmatch(r"-?(1[0-7]\d|\d\d?)(\.\d+)?", text) for text in texts):
        return False
    fine = any(re.search(r"\.\d{4}", text) for text in texts)
    return fine and bulk_of(np.array(texts, float).reshape(-1, 2))[1] < 1
