"""Where a fleet can drop a relay and still get home."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from sensor_repair.geometry import Floats, Mask, Points, as_points, lengths
from sensor_repair.planning.travel import Travel
from sensor_repair.world.traversability import Traversability

_LATTICE, _PULLS = 65, 3
_DOUBTFUL = 0.8
"""Past this share of a vehicle's range, the estimate for a given site is not trusted."""


class Reach(Traversability):
    """The spots that at least one vehicle can reach, drop on and return from.

    A search asks very often, so detours and climbs are estimated, with `margin` metres added. The
    way to a given site is measured, so that a bound among sites leaves no usable one out.
    """

    def __init__(self, travels: Sequence[Travel], among_sites: bool, margin: float = 0.0) -> None:
        super().__init__()
        self._ranges = [_Range(travel, among_sites, margin) for travel in travels]

    def allows(self, points: Points) -> Mask:
        """Tell, for each point, whether a relay may be aimed there."""
        return np.asarray(np.any([each.allows(points) for each in self._ranges], axis=0))

    def advice(self) -> list[str]:
        """Return a sentence for motes that stay unserved, if endurance may be the cause."""
        most = max(each.radius for each in self._ranges)
        limit = f"The endurance allows no drop more than {most:,.0f} m from the start"
        return [f"{limit}, detours and climbs included"] if most < np.inf else []

    def spans(self, points: Points) -> bool:
        """Tell whether the first vehicle's range takes in all these points, allowed or not."""
        return bool((self._ranges[0].one_way(points) <= self._ranges[0].radius).all())

    def nearest(self, points: Points) -> Points:
        """Return each allowed point as it is, and for each other one a point near it to try."""
        moved, off = points.copy(), ~self.allows(points)
        if off.any():
            found = np.array([each.nearest(points[off]) for each in self._ranges])
            allowed = np.array([self.allows(spots) for spots in found])
            away = np.where(allowed, lengths(found - points[off]), np.inf)
            moved[off] = found[away.argmin(axis=0), np.arange(off.sum())]
        return moved

    def gaps(self, points: Points) -> Floats:
        """Return how far each point is from allowed ground at least, to within a cell."""
        return np.asarray(np.min([each.gaps(points) for each in self._ranges], axis=0))


class _Range:
    """One vehicle's part of the reach."""

    def __init__(self, travel: Travel, among_sites: bool, margin: float) -> None:
        self._travel, self._among_sites, self._margin = travel, among_sites, margin
        self._ground, self._base = travel.ground or Traversability(), as_points(travel.base)
        self.radius = travel.radius

    def allows(self, points: Points) -> Mask:
        allowed, radius = self._ground.allows(points), self.radius
        if radius == np.inf:
            return allowed
        allowed = allowed & (lengths(points - self._base) <= radius)
        if not self._among_sites:
            return allowed & (self.one_way(points) <= radius)
        for row in np.flatnonzero(allowed & (self.one_way(points) > _DOUBTFUL * radius)):
            allowed[row] = self._travel.one_way(tuple(points[row].tolist())) <= radius
        return allowed

    def nearest(self, points: Points) -> Points:
        """Pull the points toward the base, and then off the obstacles."""
        radius = self.radius * (1 - 1e-9)
        for pull in range(_PULLS * (radius < np.inf)):
            share = radius / np.maximum(self.one_way(points), radius)
            points = points + (self._base - points) * ((1 - share) * 2**pull).clip(0, 1)[:, None]
        return self._ground.nearest(points)

    def gaps(self, points: Points) -> Floats:
        return np.maximum(self._ground.gaps(points), lengths(points - self._base) - self.radius)

    def one_way(self, points: Points) -> Floats:
        metres = lengths(points - self._base) + self._detours(points) + self._margin
        if self._travel.heights:
            cells = ((points - self._base) / self.radius + 1) * (_LATTICE - 1) / 2
            metres += map_coordinates(self._climbs, cells.T, order=1, mode="nearest")
        return metres

    @cached_property
    def _detours(self) -> Callable[[Points], Floats]:
        return self._ground.detours_from(self._base)

    @cached_property
    def _climbs(self) -> Floats:
        """What the terrain adds to the way to each point of a lattice round the base."""
        steps = np.linspace(-1, 1, _LATTICE) * self.radius
        spots = self._base + as_points(np.stack(np.meshgrid(steps, steps, indexing="ij"), -1))
        return self._travel.climbs(self._base, spots).reshape(_LATTICE, _LATTICE)
