"""A raster in the frame of one site, of which only the part that is asked about is read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.text import name_some
from sensor_repair.world.raster import Cells, Raster

MAX_CELLS = 150_000_000
_SPARE_CELLS = 64
"""A window is read this much wider than asked, so that it seldom has to grow."""


@dataclass(frozen=True, eq=False)
class RasterWindow:
    """Values that have been read, and the raster's column and row of the first of them.

    Attributes:
        block: The cells in a row and in a column that each value stands for. `corner` counts these.
    """

    values: NDArray[Any]
    corner: Indices
    block: tuple[int, int] = (1, 1)

    def along(self, starts: Points, ends: Points, shares: Cells) -> Cells:
        """Interpolate bilinearly, at each row's shares of the way between two cells."""
        index, x, y = self._locate(starts, ends, shares)
        # `take` would turn an array that lies in columns, and the blending would then be slow.
        order: Literal["C", "F"] = "C" if index.flags.c_contiguous else "F"
        flat, cell, width = self.values.ravel(), index.ravel(order), self.values.shape[1]
        a, b, c, d = (
            flat[skip:].take(cell, mode="wrap").reshape(index.shape, order=order)
            for skip in (0, 1, width, width + 1)
        )
        return _lerp(_lerp(a, b, x), _lerp(c, d, x), y)

    def nearest(self, starts: Points, ends: Points, shares: Cells) -> NDArray[Any]:
        """As `along`, but return the value of the cell that each sample lies in."""
        starts, ends = (starts + 0.5) / self.block, (ends + 0.5) / self.block
        return self.values.take(self._locate(starts, ends, shares)[0], mode="wrap")

    def at(self, cells: Points) -> NDArray[Any]:
        """Return the value of the cell that each of these lies in."""
        column, row = (np.floor((cells + 0.5) / self.block).astype(np.intp) - self.corner).T
        return np.asarray(self.values[row, column])

    def dilated(self, reach: Sequence[int], block: tuple[int, int] = (1, 1)) -> "RasterWindow":
        """Give each block of cells the greatest value in it, or within so many cells of it."""
        size = 2 * np.array(reach) + block
        greatest = ndimage.maximum_filter(self.values, size[::-1], mode="nearest")
        # Blocks lie on the raster's lattice, so that no value depends on the window.
        skipped = -self.corner % block
        left, top = skipped + np.array(block) // 2
        values = greatest[top :: block[1], left :: block[0]].copy()
        return RasterWindow(values, np.asarray((self.corner + skipped) // block, np.intp), block)

    def _locate(self, starts: Points, ends: Points, shares: Cells) -> tuple[Indices, Cells, Cells]:
        """Return each sample's cell as a flat index, and its offset from there in x and y.

        Each row counts from its own first cell, so that rounding does not depend on the window.
        """
        width, whole = self.values.shape[1], np.floor(starts)
        offset, run = (starts - whole).astype(np.float32), (ends - starts).astype(np.float32)
        x, y = shares * run[:, :1], shares * run[:, 1:]
        x += offset[:, :1]
        y += offset[:, 1:]
        column, row = np.floor(x), np.floor(y)
        x -= column
        y -= row
        exact = np.float32 if self.values.size < 2**24 else np.float64
        index = row.astype(exact, copy=False)
        index *= width
        index += column
        first = (whole[:, 1] - self.corner[1]) * width + whole[:, 0] - self.corner[0]
        index += first.astype(exact)[:, None]
        return index.astype(np.intp), x, y


def _lerp(low: Cells, high: Cells, share: Cells) -> Cells:
    high -= low
    high *= share
    high += low
    return high


class Layer(ABC):
    """Turns points, which are x and y in the site's frame, into cells. Any thread may ask."""

    def __init__(self, raster: Raster) -> None:
        self.name, self.datum, self._raster = raster.name, raster.datum, raster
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

    def block(self, box: Indices) -> Cells:
        """Return the values of the cells in a `box`, at [row, column]."""
        window = self.window(box.astype(np.float64))
        (left, top), (right, bottom) = box - window.corner
        return window.values[top : bottom + 1, left : right + 1]

    def window(self, cells: Points) -> RasterWindow:
        """Return a window that holds these cells, and so each straight line between them."""
        window, cells = self._window, cells[~np.isnan(cells[:, 0])]
        if not len(cells):
            return window
        low = np.floor(cells.min(axis=0)).astype(np.intp) - 1
        past = np.floor(cells.max(axis=0)).astype(np.intp) + 3
        held_past = window.corner + window.values.shape[::-1]
        if (low >= window.corner).all() and (past <= held_past).all():
            return window
        if (wanted := int(np.prod(past - low))) > MAX_CELLS:
            raise InputError(
                f"{self.name}: the site covers {wanted:,} cells, past the limit of "
                f"{MAX_CELLS:,}; make the cells larger, as with `gdalwarp -tr 10 10 -r max`"
            )
        both = np.minimum(low, window.corner), np.maximum(past, held_past)
        if window.values.size and np.prod(both[1] - both[0]) <= MAX_CELLS:
            low, past = both
        self._window = window = self._read(low - _SPARE_CELLS, past + _SPARE_CELLS)
        return window

    def refuse_outside(self, points: ArrayLike, names: tuple[str, ...], advice: str = "") -> None:
        """Raise an InputError that names the points which lie off the raster, if any do."""
        if (outside := np.isnan(self.cells(points)[:, 0])).any():
            (south, west), (north, east) = np.sort(self._raster.places(self.limits), axis=0)
            lat, lon = self.datum.to_geographic(as_points(points)[outside][:1])[0]
            raise InputError(
                f"{self.name} does not cover {name_some(np.array(names)[outside])}: it spans "
                f"latitude {south:.4f} to {north:.4f} and longitude {west:.4f} to {east:.4f}, "
                f"which leaves out {lat:.5f},{lon:.5f}{advice}"
            )

    @abstractmethod
    def _read(self, low: Indices, past: Indices) -> RasterWindow:
        """Read the cells from one column and row up to another."""
