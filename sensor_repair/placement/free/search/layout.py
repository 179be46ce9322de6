"""Relays among fixed radios, as the search sees them.

Positions stay in the problem's own coordinates, so a link found here is a link after rounding.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Mask, rounding_error
from sensor_repair.network.anchors import anchors_of
from sensor_repair.network.connectivity import small_cuts
from sensor_repair.network.graph import Adjacency, thinned
from sensor_repair.network.paths import Cut
from sensor_repair.placement.free.circles import Spots, to_points, to_spots
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

SURE_REACH = reach_of(1) - 1e-14
"""A hair short of the true reach, so that no other way to measure a link can disagree."""


class Arena:
    """What stays the same while relays move. The last `planned` fixed radios are relays too."""

    def __init__(self, problem: Problem, planned: int = 0) -> None:
        self.problem = problem
        self.fixed = to_spots(problem.points)
        self.rounding = rounding_error(problem.points)
        self._planned = planned
        self._by_count: dict[int, tuple[Floats, frozenset[int]]] = {}

    @cached_property
    def adjacency(self) -> Adjacency:
        """As few of the fixed links as give the same cuts."""
        return thinned(self.problem.adjacency, self.problem.k)

    def ranges_and_covered(self, relay_count: int) -> tuple[Floats, frozenset[int]]:
        """Return how far a relay reaches to each radio, and which radios the guarantee covers."""
        if relay_count not in self._by_count:
            problem = self.problem
            counts = (len(self.fixed) - self._planned, self._planned + relay_count)
            ranges = np.repeat((problem.mote_range, problem.relay_range), counts)
            self._by_count[relay_count] = ranges, frozenset(problem.terminals_with(relay_count))
        return self._by_count[relay_count]


class Layout:
    """One slot for each relay, after the fixed radios; NaN marks a slot that was emptied."""

    def __init__(self, arena: Arena, relays: Spots) -> None:
        self.arena, self.problem, self.relays = arena, arena.problem, relays
        self.first_relay = len(arena.fixed)
        self.radios = np.concatenate([arena.fixed, relays])
        self.ranges, self.covered = arena.ranges_and_covered(len(relays))

    def moved(self, slots: int | Sequence[int], spot: complex) -> "Layout":
        """Return the layout with these slots at `spot`."""
        relays = self.relays.copy()
        relays[slots] = spot
        return Layout(self.arena, relays)

    def compacted(self) -> "Layout":
        """Return the layout without its empty slots."""
        filled = np.isfinite(self.relays)
        return self if filled.all() else Layout(self.arena, self.relays[filled])

    @cached_property
    def excess(self) -> Floats:
        """For each relay and each radio, the metres by which they are out of range."""
        excess = np.abs(self.relays[:, None] - self.radios) - self.ranges * SURE_REACH
        np.fill_diagonal(excess[:, self.first_relay :], np.inf)
        return np.fmin(excess, np.inf)

    @cached_property
    def links(self) -> Mask:
        """For each relay and each radio, whether they are sure to hear each other."""
        return self.excess <= 0

    @cached_property
    def graph(self) -> Adjacency:
        """The neighbour lists of all radios."""
        return self.graph_of(self.links)

    @cached_property
    def tree(self) -> cKDTree:
        """A spatial index of all radios, for distances only: empty slots shift its rows."""
        return cKDTree(to_points(self.radios[np.isfinite(self.radios)]))

    def graph_of(self, links: Mask) -> Adjacency:
        """Return new neighbour lists for the fixed links and these links of the relays."""
        first = self.first_relay
        graph = [row[:] for row in self.arena.adjacency] + [[] for _ in self.relays]
        slots, radios = np.nonzero(links)
        for relay, radio in zip((slots + first).tolist(), radios.tolist(), strict=True):
            graph[relay].append(radio)
            if radio < first:
                graph[radio].append(relay)
        return graph

    def is_allowed(self) -> bool:
        """Tell whether every relay is on allowed ground and keeps the minimum separation."""
        points = to_points(self.relays[np.isfinite(self.relays)])
        return bool(self.problem.allows(points).all()) and self.problem.keeps_apart(points)

    def suspects(self, valid: "Layout") -> list[int]:
        """Return the anchors of what changed since `valid`, which holds and has the same slots."""
        slots, radios = np.nonzero(valid.links & ~self.links)
        ends = [*radios.tolist(), *(slots + self.first_relay).tolist()]
        present = np.isfinite(self.radios).tolist()
        return [radio for radio in anchors_of(valid.graph, ends, self.covered) if present[radio]]

    def cuts(self, valid: "Layout") -> list[Cut]:
        """Return small cuts that have opened since `valid`; none means that this layout holds."""
        return list(small_cuts(self.graph, self.suspects(valid), self.problem.k))
