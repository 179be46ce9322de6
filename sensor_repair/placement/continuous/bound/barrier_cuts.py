"""What one mote asks for, and the barriers on its way that a solution leaves short."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sensor_repair.geometry import Floats, Indices, Mask, lengths
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.placement.continuous.bound.barrier_shapes import (
    Barrier,
    Marks,
    Squares,
    links_over,
)
from sensor_repair.placement.continuous.circles import generous_range
from sensor_repair.placement.problem import Problem

_MAX_RADIOS = 300
"""A mote's horizon is drawn round so many of the radios that its routes could use."""
_MAX_RADIUS = 16

SHORTFALL = 0.02
"""A row that lacks less is not worth adding."""


class FixedRadios:
    """The fixed radios, in ranges. A link takes `step` hops, which is none if there is no limit."""

    def __init__(self, problem: Problem) -> None:
        self.roles, self._k_of = problem.roles, problem.k_of
        self.gateways_fail = problem.requirement.gateways_fail
        self.limit = problem.requirement.hops or 0
        self.step = min(self.limit, 1)
        self.points = (problem.points - problem.points.min(axis=0)) / generous_range(problem)
        self.links = matrix_of(problem.adjacency)
        self.forwards = ~np.isin(np.arange(len(self.points)), list(self.roles.leaves))
        pairs = np.array(self.links.nonzero())
        self._long_links = pairs[:, lengths(np.subtract(*self.points[pairs])) > 1 - 1e-8]
        self._to_gateways = cache(self.fewest_hops)

    def commodities(self, mote: int) -> Iterator["Commodity"]:
        """Yield one for all the gateways, and if they may fail, for all but the nearest few."""
        k, gateways = self._k_of(mote), self.roles.gateways
        nearest = sorted(gateways, key=lambda row: lengths(self.points[row] - self.points[mote]))
        for failed in range(min(k, len(gateways)) if self.gateways_fail else 1):
            working = gateways.difference(nearest[:failed])
            yield Commodity(self, mote, k - failed, working, self._to_gateways(working))

    def fewest_hops(self, rows: frozenset[int]) -> tuple[Floats, Mask]:
        """Return each radio's hops from these with relays everywhere, and the radios to count from.

        Those are the given ones, and any that a measured link brings nearer than the range allows.
        """
        hops, marked = np.full(len(self.points), np.inf), np.zeros(len(self.points), bool)
        first, second = self._long_links
        new, hop = np.array(list(rows)), 0.0
        while hop <= self.limit:
            away = np.ceil(cKDTree(self.points[new]).query(self.points)[0])
            hops = np.minimum(hops, hop + self.step * away)
            marked[new] = True
            sooner = np.where(hops[first] + 1 < hops[second], hops[first] + 1, np.inf)
            hop = sooner.min(initial=np.inf)
            new = second[sooner == hop]
        return hops, marked


class Commodity:
    """A mote that must keep a route to some gateways through k - 1 failures.

    A pair holds a value for the way out from the mote, and one for the way back.
    """

    def __init__(
        self,
        field: FixedRadios,
        mote: int,
        k: int,
        gateways: frozenset[int],
        way: tuple[Floats, Mask],
    ) -> None:
        ways = way, field.fewest_hops(frozenset([mote]))
        usable = ways[0][0] + ways[1][0] <= field.limit
        self._goals = [Marks(field.points[usable & at], hops[usable & at]) for hops, at in ways]
        usable &= field.forwards
        usable[list(field.roles.gateways - gateways)] = False
        usable[mote] = True
        rows = np.flatnonzero(usable)
        away = lengths(field.points[rows] - field.points[mote])
        self._horizon = np.inf
        if len(rows) > _MAX_RADIOS:
            self._horizon = np.partition(away, _MAX_RADIOS)[_MAX_RADIOS]
            rows = rows[(away < self._horizon) | (rows == mote)]
        usable[rows] = False
        self._field, self._k, self._mote = field, k, field.points[mote]
        self._points, self._links = field.points[rows], field.links[rows][:, rows]
        is_gateway = np.isin(rows, list(gateways))
        # A radio with a link over the horizon stands for all that lies beyond.
        self._ends = np.array([rows == mote, is_gateway | (field.links[rows] @ usable)])
        safe = self._ends[0] | (is_gateway & (not field.gateways_fail))
        self._weights = np.where(safe, np.inf, 1.0)
        self._latest = field.limit - np.array([hops[rows] for hops, _ in ways])

    def barriers(
        self, relays: Squares, amounts: Floats, rng: np.random.Generator
    ) -> Iterator[tuple[Barrier, int]]:
        """Yield barriers that these fractions of relays leave short, and what each must hold."""
        limit, step, fixed = self._field.limit, self._field.step, len(self._points)
        hops_to_go = step * np.array([goal.fewest_hops(relays) for goal in self._goals])
        near = hops_to_go.sum(axis=0) <= limit
        near &= lengths(relays.centres - self._mote) < self._horizon
        radios = Squares(self._points, np.zeros(fixed)) + relays[near]
        apart = cdist(radios.centres, radios.centres)
        linked = apart - radios.radii - radios.radii[:, None] <= 1
        linked[:fixed, :fixed] = self._links.toarray()
        ends = np.hstack([self._ends, np.zeros((2, near.sum()), bool)])
        latest = np.hstack([self._latest, limit - hops_to_go[:, near]])
        weights = np.append(self._weights, amounts[near])
        cut = _light_cut(linked, ends, latest[0] if limit else np.inf, weights, self._k, rng)
        if cut is None:
            return
        need = self._k - int(cut[:fixed].sum())
        steps = np.where(linked, float(step), np.inf)
        hops = [_spread(steps, ends[way], cut, latest[way]) for way in (0, 1)]
        # What lies over the horizon is unknown, so cannot be the inside of a barrier.
        for way in (0, 1) if self._horizon == np.inf else (0,):
            sources = np.flatnonzero((hops[way][:fixed] < np.inf) & ~cut[:fixed])
            if not len(sources) or ends[1 - way, sources].any():
                continue
            exits = np.where(cut, -np.inf, np.minimum(hops[way] - 1, latest[way]))[:fixed]
            own, other = np.where(cut, np.inf, [hops[way], hops[1 - way]])
            for radii in self._radii(sources, apart[sources], radios.radii, own, limit - other):
                barrier = self._barrier(sources, own[sources], radii, exits, self._goals[way])
                if amounts[barrier.touches(relays)].sum() < need - SHORTFALL:
                    yield barrier, need

    def _radii(
        self, sources: Indices, apart: Floats, blur: Floats, hops: Floats, deadlines: Floats
    ) -> Iterator[Floats]:
        """Yield the least radii that hold the relays on the near side, and then ever wider ones.

        No rim may touch a relay by its deadline, as the route would go on round the cut.
        """
        step, fixed, start = self._field.step, len(self._points), hops[sources, None]
        least, most = links_over(apart - blur), links_over(apart + blur)
        too_far = np.where(start + step * least <= deadlines, least - 1, np.inf)
        room = np.floor(self._horizon - lengths(self._points[sources] - self._mote))
        room = np.minimum(room, too_far[:, fixed:].min(axis=1, initial=_MAX_RADIUS + 1)) - 1
        holds = (most <= room[:, None]) & (start + step * most <= hops) & (hops < np.inf)
        held = fixed + np.flatnonzero(holds[:, fixed:].any(axis=0))
        nearest = np.where(holds, apart, np.inf)[:, held].argmin(axis=0)
        radii = np.zeros_like(room)
        np.maximum.at(radii, nearest, most[nearest, held])
        yield radii
        for radius in range(1, int(min(room.min(), too_far.min() - 1)) + 1):
            yield np.maximum(radii, radius)

    def _barrier(
        self, sources: Indices, hops: Floats, radii: Floats, exits: Floats, goal: Marks
    ) -> Barrier:
        """Keep only the exits that a relay inside the discs can reach in time."""
        points, wide = self._points, radii > 0
        links = np.maximum(links_over(cdist(points[sources[wide]], points)), 2)
        in_time = hops[wide, None] + self._field.step * links <= exits
        kept = (in_time & (links <= radii[wide, None] + 1)).any(axis=0)
        inside, outside = Marks(points[sources], hops), Marks(points[kept], exits[kept])
        return Barrier(inside, radii, outside, goal, self._field.limit)


def _spread(steps: Floats, start: Mask, cut: Mask, latest: Floats | float) -> Floats:
    """Count hops from the start, into the cut but not out of it, and none past its `latest`."""
    hops, changed = np.where(start, 0, np.inf), start
    while len(layer := (changed & ~cut).nonzero()[0]):
        onward = (hops[layer, None] + steps[layer]).min(axis=0)
        changed = (onward < hops) & (onward <= latest)
        np.copyto(hops, onward, where=changed)
    return hops


def _light_cut(
    linked: Mask,
    ends: Mask,
    latest: Floats | float,
    weights: Floats,
    k: int,
    rng: np.random.Generator,
) -> Mask | None:
    """Return a cut that weighs less than k between the two rows of `ends`, if one is found.

    The lightest is NP-hard to find, so this is the primal-dual heuristic for hitting sets: fill
    shortest routes until none is left, then drop the full radios that are not needed.
    """
    steps, spare, cut = np.where(linked, 1.0, np.inf), weights.copy(), np.zeros(len(weights), bool)
    ties, flow = rng.random(len(weights)) / 2, 0.0
    while True:
        rank = np.where(cut, np.inf, _spread(steps, ends[0], cut, latest) + ties)
        arrivals = np.where(ends[1], rank, np.inf)
        if arrivals.min() == np.inf:
            break
        route = [arrivals.argmin()]
        while not ends[0, route[-1]]:
            route.append((rank + steps[route[-1]]).argmin())
        if (flow := flow + spare[route].min()) >= k - SHORTFALL:
            return None
        spare[route] -= spare[route].min()
        cut = spare < 1e-6
    for radio in sorted(np.flatnonzero(cut), key=lambda full: ties[full] / 100 - weights[full]):
        cut[radio] = False
        cut[radio] = (_spread(steps, ends[0], cut, latest)[ends[1] & ~cut] < np.inf).any()
    return cut if weights[cut].sum() < k - SHORTFALL else None
