"""The spots of a terrain that are likely to hear far."""

import math

import numpy as np
from scipy import ndimage

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.world.terrain import Terrain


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
