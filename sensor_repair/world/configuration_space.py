"""Where the centre of a round robot can be, on a map with a keep-out mask.

This is its configuration space (Lozano-Pérez, IEEE Trans. Computers 32, 1983). A Euclidean distance
transform gives each cell's clearance, and connected-component labelling what can be reached.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Mask, Point, Points, as_points, lengths
from sensor_repair.world.grid import Grid
from sensor_repair.world.occupancy import OBSTACLE_FROM, OccupancyMap

_MAX_REFINED_CELLS = 2_000_000
"""A map with cells too coarse for the clearance is subdivided, up to this size."""
_MAX_MARGIN_CELLS = 1000


class ConfigurationSpace:
    """The connected components of free space, and the clearance of each cell.

    Without a map, everything is free but the keep-out areas. `margin` is the most clearance that
    anyone will ask for.

    Attributes:
        parts: For each cell, the number of its component, or 0 where the robot cannot be.
        clearance: The metres from each cell's centre to that of the nearest cell that is not free.
    """

    def __init__(
        self,
        occupancy: OccupancyMap | None,
        keepout: OccupancyMap | None,
        radius: float,
        margin: float,
    ) -> None:
        self._occupancy, self._radius = occupancy, radius
        self.grid = grid = _grid_for(occupancy, keepout, radius, margin)
        self._barred = np.zeros(grid.shape, bool)
        free = ~self._barred
        if occupancy:
            self._barred |= _overlaps(grid, occupancy, occupancy.cells >= OBSTACLE_FROM)
            free = _overlaps(grid, occupancy, occupancy.floor)
        if keepout:
            self._barred |= _overlaps(grid, keepout, keepout.forbidden)
        free &= ~self._barred
        self.clearance = ndimage.distance_transform_edt(free, grid.step).astype(np.float32)
        self.components, _ = ndimage.label(free & (self.clearance >= radius + grid.step / 2))
        self._sizes = np.bincount(self.components.ravel())
        self._sizes[0] = 0
        if not self._sizes.any():
            raise InputError(f"the map has no free floor wide enough for a radius of {radius:g} m")

    def component_at(self, start: Point) -> int:
        """Return the component that a robot at `start` drives in, even from too near a wall."""
        spot = as_points(start)
        (row,), (column,) = self.grid.cells(spot)
        if self.components[row, column]:
            return int(self.components[row, column])
        reach = math.ceil(2 * self._radius / self.grid.step) + 2
        bottom, left = max(row - reach, 0), max(column - reach, 0)
        window = self.components[bottom : row + reach + 1, left : column + reach + 1]
        rows, columns = np.nonzero(window)
        near = self.grid.centres(rows + bottom, columns + left)
        near = near[lengths(near - spot) <= reach * self.grid.step]
        near = near[self.grid.line_of_sight(~self._barred, spot, near)]
        components = self.components[self.grid.cells(near)]
        if not len(components):
            raise InputError(self._why_stranded(start))
        return int(components[self._sizes[components].argmax()])

    def component_with_most(self, motes: Points) -> int:
        """Guess the robot's component: the one with most motes, and of those the largest."""
        if not self._occupancy:
            return int(self.components[0, 0])
        votes = np.bincount(self.components[self.grid.cells(motes)], minlength=len(self._sizes))
        votes[0] = 0
        return int(np.lexsort((self._sizes, votes))[-1])

    def _why_stranded(self, start: Point) -> str:
        spot = as_points(start)
        where = "has no room for the robot: it is in unknown space or a narrow gap"
        if self._barred[self.grid.cells(spot)][0]:
            where = "is in an obstacle or a keep-out area"
        if self._occupancy:
            left, right, bottom, top = self._occupancy.extent
            if not (left <= start[0] <= right and bottom <= start[1] <= top):
                where = f"is off the map (x {left:g} to {right:g}, y {bottom:g} to {top:g})"
        room = self.grid.centres(*np.nonzero(boundary_cells(self.components > 0)))
        x, y = room[lengths(room - spot).argmin()]
        return f"the start {start[0]:g},{start[1]:g} {where}; the nearest floor is {x:.2f},{y:.2f}"


cached_space = lru_cache(maxsize=2)(ConfigurationSpace)
"""The live planner asks again after every drop, and a large map takes seconds."""


def boundary_cells(cells: Mask) -> Mask:
    """Return those of `cells` that have a side on some other cell."""
    return np.asarray(cells & ~ndimage.binary_erosion(cells, border_value=1))


def _grid_for(
    occupancy: OccupancyMap | None, keepout: OccupancyMap | None, radius: float, margin: float
) -> Grid:
    """Cover the map's free cells or else the keep-out areas, with a uniform border."""
    source = occupancy or keepout
    assert source is not None
    wanted = source.floor if occupancy else source.forbidden
    if not wanted.any():
        raise InputError("the map has no free floor")
    rows, columns = np.flatnonzero(wanted.any(axis=1)), np.flatnonzero(wanted.any(axis=0))
    corner = np.array([columns[0], rows[0]]) * source.resolution + source.origin
    size = np.array([np.ptp(columns) + 1, np.ptp(rows) + 1]) * source.resolution
    room = 0.0 if occupancy else margin
    fine = min((radius or margin) / 2 or math.inf, (keepout or source).resolution)
    affordable = math.sqrt(np.prod(size + 2 * room) / _MAX_REFINED_CELLS)
    split = min(math.ceil(source.resolution / fine - 1e-9), int(source.resolution / affordable))
    step = max(source.resolution / max(split, 1), room / _MAX_MARGIN_CELLS)
    border = math.ceil(room / step) + 3
    width, height = (np.ceil(size / step).astype(int) + 2 * border).tolist()
    left, bottom = (corner - border * step).tolist()
    return Grid((left, bottom), step, (height, width))


def _overlaps(grid: Grid, source: OccupancyMap, marked: Mask) -> Mask:
    """Tell which cells of `grid` overlap a marked cell of `source`, by prefix sums."""
    for axis in (0, 1):
        offset = grid.origin[1 - axis] - source.origin[1 - axis]
        edges = (offset + np.arange(grid.shape[axis] + 1) * grid.step) / source.resolution
        first, past = _spans(edges, marked.shape[axis])
        before = np.insert(np.cumsum(marked, axis, dtype=np.int32), 0, 0, axis)
        marked = before.take(past, axis) > before.take(first, axis)
    return marked


def _spans(edges: Floats, count: int) -> tuple[Indices, Indices]:
    """Return the cells between each two edges; an edge a rounding error past a line is on it."""
    first, past = np.clip([np.floor(edges[:-1] + 1e-5), np.ceil(edges[1:] - 1e-5)], 0, count)
    return first.astype(np.intp), past.astype(np.intp)
