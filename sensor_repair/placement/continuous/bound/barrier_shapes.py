"""Regions of the plane in which every short route has a relay, and squares that may touch them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from sensor_repair.geometry import Floats, Indices, Mask, Points

_ROUNDING = 1e-9
_QUARTERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) / 4


@dataclass(frozen=True)
class Squares:
    """Upright squares, each of which stands for any relay in it."""

    centres: Points
    sides: Floats

    @classmethod
    def over(cls, points: Points, side: float, most: int) -> "Squares":
        """Tile the box round some points, with larger squares if there would be too many."""
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        while (counts := extent // side + 1).prod() > most:
            side *= 2
        centres = low + (np.indices(counts.astype(int)).reshape(2, -1).T + 0.5) * side
        return cls(centres, np.full(len(centres), side))

    @property
    def radii(self) -> Floats:
        """How far a point of each may be from its centre."""
        return self.sides * np.sqrt(0.5) + _ROUNDING

    def __getitem__(self, which: Indices | Mask) -> "Squares":
        return Squares(self.centres[which], self.sides[which])

    def __add__(self, other: "Squares") -> "Squares":
        return Squares(np.vstack([self.centres, other.centres]), np.append(self.sides, other.sides))

    def quartered(self) -> "Squares":
        """Return the four quarters of each square in turn."""
        centres = self.centres[:, None] + self.sides[:, None, None] * _QUARTERS
        return Squares(centres.reshape(-1, 2), np.repeat(self.sides / 2, 4))


def links_over(distances: Floats) -> Floats:
    """Return the fewest links that span each distance between two radios."""
    return np.maximum(np.ceil(distances), 1)


class Marks(NamedTuple):
    """Some fixed radios, with a count of hops for each."""

    points: Points
    hops: Floats

    def fewest_hops(self, squares: Squares) -> Floats:
        """Return for each square the least of a radio's hops plus the links from there."""
        links = links_over(cdist(self.points, squares.centres) - squares.radii)
        return (self.hops[:, None] + links).min(axis=0, initial=np.inf)


@dataclass(frozen=True)
class Barrier:
    """The places where a route can first leave some discs, with hops enough left to finish.

    Attributes:
        sources: The centres of the discs, each with the first hop at which it counts as inside.
        radii: Whole numbers, one for each source.
        exits: Radios outside, each with the last hop at which a route can leave through it.
        goal: No point has fewer hops to the route's end than these marks give it.
    """

    sources: Marks
    radii: Floats
    exits: Marks
    goal: Marks
    limit: int

    def touches(self, squares: Squares) -> Indices:
        """Return every square that has a point in the barrier, and perhaps a few others."""
        points, centres, step = self.sources.points, squares.centres, min(self.limit, 1)
        margin = self.radii.max() + 1 + squares.radii.max(initial=0)
        boxed = (centres >= points.min(axis=0) - margin) & (centres <= points.max(axis=0) + margin)
        near = np.flatnonzero(boxed[:, 0] & boxed[:, 1])
        squares = squares[near]
        apart, blur = cdist(points, squares.centres), squares.radii
        source, square = np.nonzero(apart - blur <= self.radii[:, None] + 1)
        apart, blur = apart[source, square], blur[square]
        least, most = links_over(apart - blur), links_over(apart + blur)
        start, radius = self.sources.hops[source], self.radii[source]

        def earliest(links: Floats, chosen: Mask) -> Floats:
            hops = np.full(len(near), np.inf)
            np.minimum.at(hops, square[chosen], (start + step * links)[chosen])
            return hops

        on_rim = earliest(radius + 1, most > radius)
        touched = on_rim < earliest(most, most <= radius)
        if self.limit:
            hops_left = self.limit - on_rim[touched]
            touched[touched] = self.goal.fewest_hops(squares[touched]) <= hops_left
        if len(self.exits.hops):
            inside = earliest(least, least <= radius)
            within = np.flatnonzero(~touched & (inside < np.inf))
            hears = cdist(self.exits.points, squares.centres[within]) - squares.radii[within] <= 1
            in_time = inside[within] + step <= self.exits.hops[:, None]
            touched[within] = (hears & in_time).any(axis=0)
        return near[touched]
