"""The ground's height in the frame of one site, and the spots of it that are likely to hear far."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.text import name_some
from sensor_repair.world.layer import Layer, RasterWindow

_PAST_THE_EDGE = 2


class Terrain(Layer):
    """Heights in metres above the sea, bilinear between the centres of a raster's cells."""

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
        self.refuse_outside(points, names)
        heights = self.heights(points)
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


def prominent_cells(terrain: Terrain, box: Indices, most: float) -> Points:
    """Return the cell of each block with the highest topographic position index.

    That is its height above the ground round it, which finds rims of cliffs as well as hilltops.
    """
    heights = terrain.block(box)
    side = max(1, math.ceil(math.sqrt(heights.size / most)))
    known = ~np.isnan(heights)
    filled = np.where(known, heights, np.nanmean(heights) if known.any() else 0)
    around = ndimage.uniform_filter(filled, 2 * side + 3, mode="nearest")
    merit: Floats = np.where(known, filled - around, -np.inf)
    merit = np.pad(merit, [(0, -size % side) for size in merit.shape], constant_values=-np.inf)
    rows, columns = (size // side for size in merit.shape)
    blocks = merit.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(np.isfinite(blocks.max(axis=2)))
    down, across = np.divmod(blocks.argmax(axis=2)[row, column], side)
    cells = np.column_stack([column * side + across, row * side + down]) + box[0]
    return terrain.points(cells.astype(np.float64))
