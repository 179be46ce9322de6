"""Where one robot can drop, and how it gets there."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from sensor_repair.geometry import Floats, Mask, Point, Points, as_points, distances, lengths
from sensor_repair.world.configuration_space import ConfigurationSpace, boundary_cells, cached_space
from sensor_repair.world.cover import LandCover
from sensor_repair.world.occupancy import OccupancyMap
from sensor_repair.world.roadmap import Roadmap

Circle = tuple[float, float, float]
"""x, y and radius."""
_POINTS_ROUND_A_DISC = 96


class _Region:
    """One component of free space, and its cells whose every point is `margin` from the edge."""

    def __init__(self, space: ConfigurationSpace, component: int, margin: float) -> None:
        self.grid, self._passable = space.grid, space.components == component
        # Between two cells' nearest points there is up to a diagonal less than between centres.
        needed = margin + math.sqrt(2) * self.grid.step if margin else 0.0
        self.allowed = self._passable & (space.clearance >= needed)
        self.boundary = KDTree(self.grid.centres(*np.nonzero(boundary_cells(self.allowed))))

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap(self.grid, self._passable)


_region_of = lru_cache(maxsize=2)(_Region)


class Traversability:
    """The ground that a map, a keep-out mask, blocked discs and water leave to a robot.

    Travel keeps `radius` from obstacles, and a drop `drop_error` more. Blocked discs and water
    bar drops only. The robot stays in the component of free space that holds `start` or, with no
    start, the most of `motes`. The work on a map is cached.
    """

    def __init__(
        self,
        occupancy: OccupancyMap | None = None,
        keepout: OccupancyMap | None = None,
        *,
        radius: float = 0.0,
        drop_error: float = 0.0,
        start: Point | None = None,
        motes: Points | None = None,
        blocked: Sequence[Circle] = (),
        cover: LandCover | None = None,
    ) -> None:
        self._cover, self._drop_error = cover, drop_error
        self._motes = as_points([] if motes is None else motes)
        discs = np.array(blocked, dtype=np.float64).reshape(-1, 3)
        self._centres, self._radii = discs[:, :2], discs[:, 2]
        self._region: _Region | None = None
        if occupancy or (keepout and keepout.forbidden.any()):
            margin = radius + drop_error
            space = cached_space(occupancy, keepout, radius, margin)
            if start is None:
                component = space.component_with_most(self._motes)
            else:
                component = space.component_at(start)
            self._region = _region_of(space, component, margin)

    def allows(self, points: Points) -> Mask:
        """Tell, for each point, whether a relay may be aimed there."""
        region = self._region
        allowed = (
            region.allowed[region.grid.cells(points)] if region else np.ones(len(points), bool)
        )
        if len(self._radii):
            allowed &= (distances(points, self._centres) > self._radii).all(axis=1)
        return allowed & self._cover.is_dry(points, self._drop_error) if self._cover else allowed

    def nearest(self, points: Points) -> Points:
        """Return each allowed point as it is, and for each other one an allowed point near it."""
        moved, off = points.copy(), ~self.allows(points)
        if off.any() and self._boundary.n:
            found = self._boundary.data[self._boundary.query(points[off])[1]]
            if self._region:  # All of a cell is allowed, so its near edge is.
                half = 0.45 * self._region.grid.step
                edge = np.clip(points[off], found - half, found + half)
                found = np.where(self.allows(edge)[:, None], edge, found)
            moved[off] = found
        return moved

    def gaps(self, points: Points) -> Floats:
        """Return how far each point is from allowed ground at least, to within a cell."""
        return lengths(self.nearest(points) - points)

    def distances(self, points: Points, pause: Callable[[], None] = lambda: None) -> Floats:
        """Return the table of travel distances, estimated where a leg is long or bends.

        `pause` is called between the searches of a map, and what it raises ends them.
        """
        if self._region and len(points):
            return self._region.roadmap.distances(points, pause)
        return distances(points, points)

    def detours_from(self, origin: Points) -> Callable[[Points], Floats]:
        """Return an estimate of the metres that obstacles add to the way from one point to any."""
        if self._region:
            return self._region.roadmap.detours_from(origin)
        return lambda points: np.zeros(len(points))

    def turns(self, starts: Points, ends: Points) -> list[Points]:
        """Return, for each leg, the corners that take it round the obstacles.

        A point outside the robot's component joins it in a straight line, at the nearest spot.
        """
        turns = [as_points([])] * len(starts)
        if self._region:
            roadmap = self._region.roadmap
            bent = ~roadmap.line_of_sight(starts, ends) & (starts != ends).any(axis=1)
            for leg in np.flatnonzero(bent):
                turns[leg] = roadmap.turns(starts[leg], ends[leg])
        return turns

    @cached_property
    def _boundary(self) -> KDTree:
        """Allowed points along the edge of all that is not allowed."""
        if self._region and not (len(self._radii) or self._cover):
            return self._region.boundary
        angles = np.linspace(0, 2 * np.pi, _POINTS_ROUND_A_DISC, endpoint=False)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        radii = self._radii[:, None, None] * 1.001 + 1e-6
        points = as_points(self._centres[:, None] + radii * circle)
        if self._region:
            points = np.vstack([points, self._region.boundary.data])
        if self._cover:
            points = np.vstack([points, self._cover.shore(self._motes, self._drop_error)])
        return KDTree(points[self.allows(points)])
