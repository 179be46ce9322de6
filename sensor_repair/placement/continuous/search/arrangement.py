"""Relays among fixed radios, as geometry alone.

Positions stay in the problem's own coordinates, so a link found here is a link after rounding.
"""

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import rounding_error
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

SURE_REACH = reach_of(1) - 1e-14
"""A hair short of the true reach, so that no other way to measure a link can disagree."""


class Arrangement:
    """The fixed radios and then the relays. The last `planned` fixed radios are relays too.

    Attributes:
        radios: Where each stands; infinity marks a row that holds no relay.
        ranges: How far from each a relay may be aimed.
        bonus: How much farther that is than from a relay.
    """

    def __init__(self, problem: Problem, relays: Spots, planned: int = 0) -> None:
        self.problem, self.unit = problem, problem.relay_range
        self.first_relay = len(problem.points)
        self.radios = np.concatenate([to_spots(problem.points), relays])
        counts = (self.first_relay - planned, planned + len(relays))
        self.ranges = np.repeat((problem.mote_range, problem.relay_range), counts)
        self.bonus: list[float] = (self.ranges - self.unit).tolist()
        self.rounding = rounding_error(problem.points)
        self._tree: cKDTree | None = None

    @property
    def relays(self) -> Spots:
        """Where the relays stand."""
        relays = self.radios[self.first_relay :]
        return relays[np.isfinite(relays)]

    @property
    def tree(self) -> cKDTree:
        """A spatial index of all radios. Rows that hold no relay are left out."""
        if self._tree is None:
            self._tree = cKDTree(to_points(self.radios[np.isfinite(self.radios)]))
        return self._tree

    def spread(self, start: int, end: int, count: int) -> list[complex]:
        """Return spots between two radios such that every hop uses the same share of its range."""
        origin, lead = complex(self.radios[start]), self.bonus[start]
        whole = (count + 1) * self.unit + lead + self.bonus[end]
        along = (complex(self.radios[end]) - origin) / whole
        return [origin + along * (lead + hops * self.unit) for hops in range(1, count + 1)]

    def allowed_spots(self, spots: Spots) -> Spots:
        """Move spots onto allowed ground, and keep those that are far enough from every radio."""
        problem = self.problem
        if problem.ground:
            points = problem.ground.nearest(to_points(spots))
            spots = to_spots(points[problem.ground.allows(points)])
        if problem.min_separation and len(spots):
            spots = spots[self.tree.query(to_points(spots))[0] >= problem.min_separation]
        return spots

    def is_allowed(self) -> bool:
        """Tell whether every relay is on allowed ground and keeps the minimum separation."""
        restricted = self.problem.ground or self.problem.min_separation
        return not restricted or self.problem.has_room_for(to_points(self.relays))
