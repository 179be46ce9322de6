"""The lower bound: a covering program whose rows the check generates.

Every valid plan meets every row, and can be moved onto the program's spots without loss. Drop
error, separation and maps are left out, so the bound holds for any placement in the plane.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Points, as_points
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.bound.demands import MOST_MOTES, DemandFinder, Partners
from sensor_repair.placement.free.bound.program import Part, bound_cover, distinct_columns
from sensor_repair.placement.free.bound.regions import Regions
from sensor_repair.placement.free.bound.rings import Islands, Rings, moat_bound
from sensor_repair.placement.free.bound.spots import critical_spots, generous_range, heard_from
from sensor_repair.placement.problem import Problem

_ROUNDS, _RING_ROUNDS = 15, 3
_MOST_MOTE_ROUNDS = 300_000
"""Each round checks the whole network, so a large one gets fewer."""
_MOST_ROWS = 6_000


class Bound(NamedTuple):
    """No placement has fewer than `relays`. `hint` meets every row, so is often nearly valid."""

    relays: int
    hint: Points | None = None
    regions: Regions = Regions()


def lower_bound(problem: Problem, known: int, effort: Effort) -> Bound:
    """Bound the relays of any placement; `known` is the size of a valid one."""
    if problem.connects(as_points([])):
        return Bound(0)
    if known <= 1:
        return Bound(1)
    reach, islands = generous_range(problem), Islands(problem)
    program = _Program(problem, max(1, moat_bound(islands, problem.k, reach)), known, effort)
    program.tighten(min(_ROUNDS, 1 + _MOST_MOTE_ROUNDS // len(problem.points)), None)
    if program.is_open() and not len(problem.earlier):  # A revision must be quick.
        rings = Rings(problem, islands, reach, 2 if len(problem.points) <= MOST_MOTES else 1)
        if rings.rows or rings.whole > 1:
            program.tighten(_RING_ROUNDS, rings)
    return Bound(program.bound, program.hint, program.regions)


class _Program:
    def __init__(self, problem: Problem, bound: int, known: int, effort: Effort) -> None:
        self.bound = bound
        self.hint: Points | None = None
        self.regions = Regions()
        self._problem, self._known, self._effort = problem, known, effort
        self._reach = generous_range(problem)
        self._finder = DemandFinder(problem)
        self._demands = dict.fromkeys(self._finder.of_single_motes())
        if self.is_open():
            self._learn(as_points([]))

    def is_open(self) -> bool:
        """Tell whether more work could raise the bound, and there is time for it."""
        return self.bound < self._known and not self._effort.expired()

    def tighten(self, rounds: int, rings: Rings | None) -> None:
        """Solve, and add the rows that the solution breaks, until it breaks none."""
        motes: list[int] = []
        for done in range(rounds):
            if not (self.is_open() and 0 < len(self._demands) <= _MOST_ROWS):
                return
            wanted = sorted(set().union(*(demand.motes for demand in self._demands)))
            if done == 0 or (wanted != motes and not rings):
                motes, spots = wanted, critical_spots(self._problem, np.array(wanted), rings)
                if spots is None:
                    return
                heard = heard_from(self._problem, spots)
                far = rings.weights(spots) if rings else []
                partnered = rings and rings.whole > 1
                partners = Partners(self._problem, spots, self._reach) if partnered else None
            near, near_needs = partners.rows(self._demands) if partners else ([], [])
            blocks = [self._members() @ heard, *near, *far]
            rows = sparse.vstack(blocks, format="csr", dtype=float).tocsc()
            paths = [demand.paths for demand in self._demands]
            needs = np.array(paths + near_needs + [self._problem.k] * len(far), float)
            columns = distinct_columns(rows, heard.getnnz(axis=0))
            cover = bound_cover(rows[:, columns], needs, self.bound, self._known, self._effort)
            self.bound = cover.bound
            if cover.parts and not rings:  # A ring's row also counts relays that hear no mote.
                self.regions = self._regions(cover.parts)
            if cover.counts is None or spots is None or not self.is_open():
                return
            self.hint = np.repeat(spots[columns], cover.counts.astype(int), axis=0)
            if done == rounds - 1 or not self._learn(self.hint):
                return

    def _learn(self, relays: Points) -> bool:
        before = len(self._demands)
        self._demands.update(dict.fromkeys(self._finder.left_open_by(relays, self._reach)))
        return len(self._demands) > before

    def _regions(self, parts: list[Part]) -> Regions:
        members, points = self._members(), self._problem.points
        motes = [points[np.unique(members[part.rows].indices)] for part in parts]
        return Regions(motes, [part.bound for part in parts], self._reach)

    def _members(self) -> sparse.csr_matrix:
        starts = np.cumsum([0, *(len(demand.motes) for demand in self._demands)])
        motes = [mote for demand in self._demands for mote in demand.motes]
        shape = (len(self._demands), len(self._problem.points))
        return sparse.csr_matrix((np.ones(len(motes), bool), motes, starts), shape)
