"""Finding the two columns that hold the positions."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.formats.plausibility import bulk_of
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Points

AXES = (("lat", "lon"), ("x", "y"))

_WKT = re.compile(
    r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(+ ?(\S+) +([^\s)]+)[^,]*\)", re.IGNORECASE
)
_LETTERED = re.compile(r"([NS][^NSEW]+?|[^NSEW]+[NS])[\s,;/]+([EW][^NSEW]+|[^NSEW]+[EW])")


class Axes(NamedTuple):
    """The roles of two columns, which are one of `AXES`, and their places in a table."""

    roles: tuple[str, str]
    indices: tuple[int, int]

    @property
    def geographic(self) -> bool:
        """Whether they are latitude and longitude."""
        return self.roles == AXES[0]

    def other_kind(self) -> "Axes":
        """Take x and y as longitude and latitude, or those as x and y."""
        return Axes(AXES[self.geographic], self.indices[::-1])

    def numbers(self, table: Table, faults: RowFaults) -> Points:
        """Read both columns; a faulty cell gives NaN."""
        raw = {role: table.use(index) for role, index in zip(*self, strict=True)}
        return np.column_stack(cells.read_numbers(table, raw, faults))


def holds_pair(name: str, cell: Any) -> bool:
    """Tell whether this one cell holds both coordinates."""
    return columns.means(name, "position") and bool(_halves(cell))


def names_axes(names: Iterable[str]) -> bool:
    """Tell whether these headings seem to give a position."""
    roles = {columns.role_of(name, loosely=True) for name in names}
    return any(map(roles.issuperset, AXES))


def lacks_positions(table: Table, options: ReadOptions) -> bool:
    """Tell whether no cell of a table could be a coordinate, going by its headings."""
    every = {*AXES[0], *AXES[1]}
    if not table.headed or not every.isdisjoint(options.columns):
        return False
    paired = names_axes(table.names)
    for index, name in enumerate(table.names):
        if columns.role_of(name, loosely=paired) in every:
            if any(map(cells.has_value, table.column(index))):
                return False
        elif columns.means(name, "position") and any(map(_halves, table.column(index))):
            return False
    return True


def find_axes(table: Table, options: ReadOptions) -> tuple[Table, Axes]:
    """Return the axes, and the table, which gains two columns where one held both."""
    halves: list[str] = []
    if not any(all(columns.columns_for(table, role) for role in pair) for pair in AXES):
        table, halves = _split_pairs(table)
    axes = _by_heading(table, options, loosely=False) or _by_heading(table, options, loosely=True)
    if axes is None and not table.headed and not set(options.columns) & {*AXES[0], *AXES[1]}:
        axes = _by_place(table)
    if axes is None and halves:
        raise table.error(
            f"it is not clear which half of a position is the latitude; say so, "
            f"as in --column 'lat={halves[0]}' --column 'lon={halves[1]}', or name x and y"
        )
    if axes is None:
        raise table.error(
            f"found no columns for x and y, or for lat and lon; "
            f"{columns.list_columns(table)}. Name them, as in --column x=NAME --column y=NAME; "
            "for a table of links, name its source and target"
        )
    if axes.indices[0] == axes.indices[1]:
        raise table.error(f"{' and '.join(axes.roles)} cannot be the same column")
    if options.units == "degrees" and not axes.geographic:
        axes = axes.other_kind()
    return table, axes


def _by_heading(table: Table, options: ReadOptions, *, loosely: bool) -> Axes | None:
    """Find the usual headings; `loosely`, also ones such as "Site latitude" or "POINT_X_FT"."""
    asked = [pair for pair in AXES if pair[0] in options.columns or pair[1] in options.columns]
    for roles in asked or AXES:
        first, second = (
            columns.find_column(table, role, options.columns, loosely=loosely) for role in roles
        )
        if first is None or second is None:
            continue
        if loosely and roles != AXES[0]:  # "accel_x" has the same shape as "map_x".
            table.warn(
                f"x and y are taken from {table.names[first]!r} and "
                f"{table.names[second]!r}; --column x=NAME --column y=NAME overrules"
            )
        elif not (loosely or asked) and roles == AXES[0] and columns.columns_for(table, "x"):
            if not any(map(cells.text_of, table.column(first))):
                continue
            table.warn(
                "has both lat, lon and x, y; using lat and lon. "
                "For the others, give --column x=NAME --column y=NAME"
            )
        return Axes(roles, (first, second))
    return None


def _by_place(table: Table) -> Axes | None:
    """Without a header, accept `x y`, `id x y` and `id x y z`, but never take `x y z` for those."""
    top = [[cells.text_of(c) for c in table.column(i)[:20]] for i in range(len(table.names))[:20]]
    letters = [list(map(cells.hemisphere_of, texts)) for texts in top]
    lat, lon = (
        [i for i, found in enumerate(letters) if 2 * sum(map(found.count, pair)) > len(found)]
        for pair in ("NS", "EW")
    )
    if len(lat) == len(lon) == 1:
        return Axes(AXES[0], (lat[0], lon[0]))
    if len(table.names) == 2:
        return Axes(AXES[1], (0, 1))
    if len(table.names) not in (3, 4):
        return None
    first = [cells.text_of(cell) for cell in table.column(0)]
    measures = any(re.fullmatch(r"-\d+|[+-]?\d*[.,]\d+([eE][+-]?\d+)?", text) for text in first)
    return None if measures else Axes(AXES[1], (1, 2))


def _split_pairs(table: Table) -> tuple[Table, list[str]]:
    """Split the first column that holds both coordinates. Return the halves' names if unsure."""
    for index in columns.columns_for(table, "position"):
        name, written = table.names[index], table.column(index)
        pairs = [_halves(cell) for cell in written]
        if (row := next((row for row, pair in enumerate(pairs) if pair), None)) is None:
            continue
        sample = cells.text_of(written[row])
        names = [f"{name} 1", f"{name} 2"]
        if _WKT.fullmatch(sample):
            halves = [str(half) for pair in pairs if pair for half in pair]
            names = ["lon", "lat"] if _are_degrees(halves) else ["x", "y"]
            table = replace(table, crs=table.crs or sample.rpartition(";")[0])
        elif "lat" in (bare := columns.bare(name)) or _LETTERED.fullmatch(sample):
            names = ["lon", "lat"] if re.search("l(on|ng).*lat", bare) else ["lat", "lon"]
        more = {names[half]: [pair and pair[half] for pair in pairs] for half in (0, 1)}
        return table.with_columns(more), names if names[0].endswith("1") else []
    return table, []


def _halves(cell: Any) -> tuple[Any, Any] | None:
    parts = cell
    if isinstance(cell, str):
        text = cells.text_of(cell)[:200]
        match = _WKT.fullmatch(text) or _LETTERED.fullmatch(text)
        text = text.strip("()[]")
        parts = match.groups() if match else text.split(",") if "," in text else text.split()
    if isinstance(parts, (list, tuple)) and len(parts) in (2, 3):
        return (parts[0], parts[1]) if all(map(cells.looks_numeric, parts)) else None
    return None


def _are_degrees(texts: list[str]) -> bool:
    """Well-known text names no frame, but small numbers of many places in a huddle are degrees."""
    if not all(re.fullmatch(r"-?(1[0-7]\d|\d\d?)(\.\d+)?", text) for text in texts):
        return False
    fine = any(re.search(r"\.\d{4}", text) for text in texts)
    return fine and bulk_of(np.array(texts, float).reshape(-1, 2))[1] < 1
