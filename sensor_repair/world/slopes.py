"""Steep ground, as a map for a rover."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Mask, Points
from sensor_repair.world.elevation import Terrain
from sensor_repair.world.occupancy import FREE, OCCUPIED, OccupancyMap
from sensor_repair.world.raster import Cells

_MAX_CELLS = 3_000_000
_FINER = 4
"""The map's cells divide the elevation's, whose rows need not run east and west."""
_KNOTS = 65


def gentle_ground(
    terrain: Terrain, degrees: float, around: Points, occupancy: OccupancyMap | None = None
) -> OccupancyMap:
    """Return a map on which ground steeper than `degrees`, or of unknown height, is an obstacle.

    It is `occupancy` with these added, or else covers the points `around` with room for detours.
    """
    if occupancy is None:
        span = float(np.ptp(around, axis=0).max())
        unit = 2.0 ** math.floor(math.log2(max(span / 4, 32 * terrain.cell_size)))
        low = (np.floor(around.min(axis=0) / unit) - 1) * unit
        high = (np.ceil(around.max(axis=0) / unit) + 1) * unit
        occupancy = _open_ground(*low.tolist(), *high.tolist(), terrain.cell_size / _FINER)
    return _without_slopes(terrain, degrees, occupancy)


def slopes_at(terrain: Terrain, points: Points) -> Floats:
    """Return the degrees of the steepest slope between the four heights round each point."""
    cells = terrain.cells(points)
    slopes, on = np.full(len(points), np.nan), ~np.isnan(cells[:, 0])
    for row in np.flatnonzero(on):
        corner = np.floor(cells[row]).astype(np.intp)
        slopes[row] = _slopes(terrain, terrain.block(np.array([corner, corner + 1])))[0, 0]
    return slopes


@lru_cache(maxsize=2)
def _open_ground(left: float, bottom: float, right: float, top: float, fine: float) -> OccupancyMap:
    step = max(fine, math.sqrt((right - left) * (top - bottom) / _MAX_CELLS))
    shape = math.ceil((top - bottom) / step), math.ceil((right - left) / step)
    return OccupancyMap(np.full(shape, FREE, np.int8), step, (left, bottom))


@lru_cache(maxsize=2)
def _without_slopes(terrain: Terrain, degrees: float, occupancy: OccupancyMap) -> OccupancyMap:
    cells = np.where(_steep(terrain, degrees, occupancy), np.int8(OCCUPIED), occupancy.cells)
    gentle = OccupancyMap(cells, occupancy.resolution, occupancy.origin)
    if not gentle.floor.any():
        raise InputError(f"{terrain.name} has no ground under {degrees:g} degrees near the site")
    return gentle


def _steep(terrain: Terrain, degrees: float, occupancy: OccupancyMap) -> Mask:
    """Tell which cells of a map have a corner on ground that is too steep."""
    left, right, bottom, top = occupancy.extent
    low, high = np.array([left, bottom]), np.array([right, top])
    box = terrain.box(low, high)
    steep = ~(_slopes(terrain, terrain.block(box)) <= degrees)
    # A map's cell may be the larger, and must answer for all that lies between its corners.
    between = math.ceil(occupancy.resolution / terrain.cell_sides.min())
    steep = ndimage.maximum_filter(np.pad(steep, 1, constant_values=True), between)
    # The frames differ smoothly, so bilinear interpolation between a few knots will do.
    knots = np.stack(np.meshgrid(*np.linspace(low, high, _KNOTS).T), axis=-1).reshape(-1, 2)
    cells = terrain.lattice(knots).reshape(_KNOTS, _KNOTS, 2) - box[0] + 1
    zoom = (np.array(occupancy.cells.shape) + 1) / _KNOTS
    column, row = (
        np.clip(ndimage.zoom(cells[..., axis], zoom, np.float32, order=1, mode="nearest"), 0, last)
        for axis, last in enumerate(np.array(steep.shape[::-1]) - 1)
    )
    corners = steep[row.astype(np.int32), column.astype(np.int32)]
    return np.asarray(corners[1:, 1:] | corners[1:, :-1] | corners[:-1, 1:] | corners[:-1, :-1])


def _slopes(terrain: Terrain, heights: Cells) -> Floats:
    """A bilinear patch is steepest at a corner, where one edge of each direction meets."""
    across, down = (np.abs(np.diff(heights, axis=a)) / terrain.cell_sides[1 - a] for a in (1, 0))
    rise = np.hypot(np.maximum(across[1:], across[:-1]), np.maximum(down[:, 1:], down[:, :-1]))
    return np.asarray(np.degrees(np.arctan(rise)))
