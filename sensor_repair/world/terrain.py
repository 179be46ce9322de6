"""The ground's height in the frame of one site."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.text import name_some
from sensor_repair.world.datum import Datum
from sensor_repair.world.raster import HeightArray, Raster

MAX_CELLS = 150_000_000
_SPARE_CELLS = 64
"""A window is read this much wider than asked, so that it seldom has to grow."""
_PAST_THE_EDGE = 2


@dataclass(frozen=True, eq=False)
class RasterWindow:
    """Heights that have been read, and the raster's column and row of the first of them."""

    heights: HeightArray
    corner: Indices

    def along(self, starts: Points, ends: Points, shares: HeightArray) -> HeightArray:
        """Interpolate bilinearly, at each row's shares of the way between two cells.

        Each row counts from its own first cell, so that rounding does not depend on the window.
        """
        width, whole = self.heights.shape[1], np.floor(starts)
        offset, run = (starts - whole).astype(np.float32), (ends - starts).astype(np.float32)
        x, y = shares * run[:, :1], shares * run[:, 1:]
        x += offset[:, :1]
        y += offset[:, 1:]
        column, row = np.floor(x), np.floor(y)
        x -= column
        y -= row
        exact = np.float32 if self.heights.size < 2**24 else np.float64
        index = row.astype(exact, copy=False)
        index *= width
        index += column
        first = (whole[:, 1] - self.corner[1]) * width + whole[:, 0] - self.corner[0]
        index += first.astype(exact)[:, None]
        # `take` would turn an array that lies in columns, and the blending would then be slow.
        order: Literal["C", "F"] = "C" if index.flags.c_contiguous else "F"
        flat, cell = self.heights.ravel(), index.astype(np.intp).ravel(order)
        a, b, c, d = (
            flat[skip:].take(cell, mode="wrap").reshape(index.shape, order=order)
            for skip in (0, 1, width, width + 1)
        )
        return _lerp(_lerp(a, b, x), _lerp(c, d, x), y)


def _lerp(low: HeightArray, high: HeightArray, share: HeightArray) -> HeightArray:
    high -= low
    high *= share
    high += low
    return high


class Terrain:
    """Heights in metres above the sea, bilinear between the centres of a raster's cells.

    Points are x and y in the site's frame. Any thread may ask.
    """

    def __init__(self, raster: Raster, datum: Datum) -> None:
        self.name, self.datum, self._raster = raster.name, datum, raster
        self._window = RasterWindow(np.empty((0, 0), np.float32), np.zeros(2, np.intp))

    @property
    def limits(self) -> Points:
        """The lowest and the highest column and row of the raster."""
        return np.array([self._raster.low, self._raster.high])

    @cached_property
    def cell_size(self) -> float:
        """The longer side of a cell in metres."""
        return float(self.cell_sides.max())

    @cached_property
    def cell_sides(self) -> Floats:
        """The metres from one column to the next, and from one row to the next."""
        raster = self._raster
        here = np.nan_to_num(raster.cells(np.array([[self.datum.lat, self.datum.lon]])))
        corners = self.points(np.clip(here, raster.low, raster.high) + np.eye(3, 2, -1))
        return lengths(corners[1:] - corners[0])

    def cells(self, points: ArrayLike) -> Points:
        """Return the raster's column and row of each point, or NaN where it lies outside."""
        raster, cells = self._raster, self.lattice(points)
        cells[~((cells >= raster.low) & (cells <= raster.high)).all(axis=1)] = np.nan
        return cells

    def lattice(self, points: ArrayLike) -> Points:
        """As `cells`, but counting on past the raster's edge."""
        return self._raster.cells(self.datum.to_geographic(points))

    def points(self, cells: Points) -> Points:
        """Invert `cells`."""
        return self.datum.to_local(self._raster.places(cells))

    def box(self, low: Points, high: Points) -> Indices:
        """Return the lowest and the highest whole cell of the raster under a box of points."""
        along = np.linspace(0, 1, 9)
        marks = low + np.stack(np.meshgrid(along, along), -1).reshape(-1, 2) * (high - low)
        cells = np.nan_to_num(self.lattice(marks))
        limits = np.ceil(self._raster.low), np.floor(self._raster.high)
        box = np.floor(cells.min(axis=0)), np.ceil(cells.max(axis=0))
        return np.asarray(np.clip(box, *limits), np.intp)

    def block(self, box: Indices) -> HeightArray:
        """Return the heights of the cells in a `box`, at [row, column]."""
        window = self.window(box.astype(np.float64))
        (left, top), (right, bottom) = box - window.corner
        return window.heights[top : bottom + 1, left : right + 1]

    def window(self, cells: Points) -> RasterWindow:
        """Return a window that holds these cells, and so each straight line between them."""
        window, cells = self._window, cells[~np.isnan(cells[:, 0])]
        if not len(cells):
            return window
        low = np.floor(cells.min(axis=0)).astype(np.intp) - 1
        past = np.floor(cells.max(axis=0)).astype(np.intp) + 3
        held_past = window.corner + window.heights.shape[::-1]
        if (low >= window.corner).all() and (past <= held_past).all():
            return window
        if (wanted := int(np.prod(past - low))) > MAX_CELLS:
            raise InputError(
                f"{self.name}: the site covers {wanted:,} cells, past the limit of "
                f"{MAX_CELLS:,}; make the cells larger, as with `gdalwarp -tr 10 10 -r max`"
            )
        both = np.minimum(low, window.corner), np.maximum(past, held_past)
        if window.heights.size and np.prod(both[1] - both[0]) <= MAX_CELLS:
            low, past = both
        self._window = window = self._read(low - _SPARE_CELLS, past + _SPARE_CELLS)
        return window

    def heights(self, points: ArrayLike) -> Floats:
        """Return the height at each point; NaN off the raster and beside a void."""
        return self.heights_of_cells(self.cells(points))

    def heights_of_cells(self, cells: Points) -> Floats:
        """The same for the result of `cells`."""
        heights, on = np.full(len(cells), np.nan), ~np.isnan(cells[:, 0])
        if on.any():
            shares = np.zeros((np.count_nonzero(on), 1), np.float32)
            heights[on] = self.window(cells).along(cells[on], cells[on], shares)[:, 0]
        return heights

    def known_heights(self, points: ArrayLike, names: tuple[str, ...]) -> Floats:
        """Return the heights, or raise an InputError that names the points which have none."""
        cells = self.cells(points)
        heights = self.heights_of_cells(cells)
        outside = np.isnan(cells[:, 0])
        if outside.any():
            (south, west), (north, east) = np.sort(self._raster.places(self.limits), axis=0)
            lat, lon = self.datum.to_geographic(as_points(points)[outside][:1])[0]
            raise InputError(
                f"{self.name} does not cover {name_some(np.array(names)[outside])}: it spans "
                f"latitude {south:.4f} to {north:.4f} and longitude {west:.4f} to {east:.4f}, "
                f"which leaves out {lat:.5f},{lon:.5f}"
            )
        if (void := np.isnan(heights)).any():
            raise InputError(
                f"{self.name} has no height for {name_some(np.array(names)[void])}: there is a "
                "void, or a gap between tiles; add the tile, or fill the void with gdal_fillnodata"
            )
        return heights

    def highest(self, line: ArrayLike) -> float:
        """Return a height that no ground under a line of points exceeds; NaN if any is unknown."""
        corners, step = as_points(line), min(self.cell_sides.min() / 8, 2.0)
        legs = [
            np.linspace(start, end, int(np.ceil(lengths(end - start) / step)) + 2)
            for start, end in pairwise([*corners, corners[-1]])
        ]
        heights = self.heights(np.vstack(legs))
        # A ridge between two samples rises no faster than the slopes that lead up to it.
        rises = np.abs(np.diff(heights, prepend=heights[0], append=heights[-1]))
        return float((heights + np.maximum(rises[:-1], rises[1:])).max())

    def _read(self, low: Indices, past: Indices) -> RasterWindow:
        """Read a window. The outermost half cell of the raster is level with the centres in it."""
        raster = self._raster
        first, last = np.ceil(raster.low).astype(np.intp), np.floor(raster.high).astype(np.intp)
        low, past = np.maximum(low, first), np.minimum(past, last + 1)
        heights = raster.read(*low.tolist(), *(past - low).tolist())
        before, after = _PAST_THE_EDGE * (low == first), _PAST_THE_EDGE * (past > last)
        padded = np.pad(heights, np.column_stack([before, after])[::-1], mode="edge")
        return RasterWindow(padded, low - before)
