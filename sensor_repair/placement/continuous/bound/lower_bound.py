"""The lower bound: a covering program whose rows the check generates.

Every valid plan meets every row, and can be moved onto the program's spots without loss. Drop
error, separation and maps are left out, so the bound holds for any placement in the plane.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.components import Components, moat_bound, tree_bound
from sensor_repair.placement.continuous.bound.cut_constraints import CutSeparator
from sensor_repair.placement.continuous.bound.layers.program import LayerProgram
from sensor_repair.placement.continuous.bound.program import Part, bound_cover, distinct_columns
from sensor_repair.placement.continuous.bound.regions import Regions
from sensor_repair.placement.continuous.bound.spots import (
    critical_spots,
    generous_range,
    heard_from,
)
from sensor_repair.placement.problem import Problem

_ROUNDS = 15
_MAX_MOTE_ROUNDS = 300_000
"""Each round checks the whole network, so a large one gets fewer."""
_MAX_ROWS = 6_000
_MAX_IDLE_ROWS = 1_500
"""It stops once rounds with so many rows in all have not raised the bound."""
_LARGE, _FEW_ISLANDS = 20_000, 20
"""A large network with 20 motes to an island has too few gaps to repay a triangulation."""
_FAR_FROM_PROOF = 60
"""At k = 1 across long gaps, fences only match a tree's bound that is so many relays short."""


@dataclass(frozen=True)
class Bound:
    """No placement has fewer than `relays`. `hint` meets every row, so is often nearly valid."""

    relays: int
    hint: Points | None = None
    regions: Regions = field(default_factory=Regions)
    fences: LayerProgram | None = None

    def closed(self, known: int, context: SolveContext) -> "Bound":
        """Try to prove a count that lies just above the bound.

        This is slow, so it waits for the search's last count. Where it fails, it may have a hint.
        """
        if self.fences is None or self.relays >= known or context.expired():
            return self
        relays, hint = self.fences.last_bound(self.relays, known, context)
        return replace(self, relays=relays, hint=hint)


def lower_bound(problem: Problem, known: int, context: SolveContext) -> Bound:
    """Bound the relays of any placement; `known` is the size of a valid one."""
    if problem.connects(as_points([])):
        return Bound(0)
    if known <= 1 or context.expired():
        return Bound(1)
    reach, islands = generous_range(problem), Components(problem)
    least, tree = 1, 0
    if islands.count * _FEW_ISLANDS > len(problem.points) or len(problem.points) <= _LARGE:
        tree = tree_bound(islands, reach)
        least = max(1, moat_bound(islands, problem.k, reach), tree)
    program = _Program(problem, least, known, context)
    program.tighten(min(_ROUNDS, 1 + _MAX_MOTE_ROUNDS // len(problem.points)))
    relays, fences = program.bound, None
    matched = problem.k == 1 and islands.count < relays == tree < known - _FAR_FROM_PROOF
    if program.is_open() and not (matched or len(problem.earlier)):  # A revision must be quick.
        fences = LayerProgram.around(problem, islands, list(program.demands))
        relays = max(relays, fences.first_bound(known, context)) if fences else relays
    return Bound(relays, program.hint, program.regions, fences)


class _Program:
    def __init__(self, problem: Problem, bound: int, known: int, context: SolveContext) -> None:
        self.bound = bound
        self.hint: Points | None = None
        self.regions = Regions()
        self._problem, self._known, self._context = problem, known, context
        self._reach = generous_range(problem)
        self._finder = CutSeparator(problem)
        self.demands = dict.fromkeys(self._finder.of_single_motes())
        if self.is_open():
            self._learn(as_points([]))

    def is_open(self) -> bool:
        """Tell whether more work could raise the bound, and there is time for it."""
        return self.bound < self._known and not self._context.expired()

    def tighten(self, rounds: int) -> None:
        """Solve, and add the rows that the solution breaks, until it breaks none."""
        motes: list[int] = []
        idle_rows = 0
        for done in range(rounds):
            if not (self.is_open() and 0 < len(self.demands) <= _MAX_ROWS):
                return
            wanted = sorted(set().union(*(demand.motes for demand in self.demands)))
            if wanted != motes:
                motes, spots = wanted, critical_spots(self._problem, np.array(wanted))
                if spots is None:
                    return
                heard = heard_from(self._problem, spots)
            rows = (self._members() @ heard).astype(float).tocsc()
            needs = np.array([demand.paths for demand in self.demands], float)
            columns = distinct_columns(rows, heard.getnnz(axis=0))
            cover = bound_cover(rows[:, columns], needs, self.bound, self._known, self._context)
            idle_rows = idle_rows + len(needs) if cover.bound == self.bound else 0
            self.bound = cover.bound
            if cover.parts:
                self.regions = self._regions(cover.parts)
            if cover.counts is None or spots is None or not self.is_open():
                return
            self.hint = np.repeat(spots[columns], cover.counts.astype(int), axis=0)
            if done == rounds - 1 or idle_rows > _MAX_IDLE_ROWS or not self._learn(self.hint):
                return

    def _learn(self, relays: Points) -> bool:
        before = len(self.demands)
        self.demands.update(dict.fromkeys(self._finder.left_open_by(relays, self._reach)))
        return len(self.demands) > before

    def _regions(self, parts: list[Part]) -> Regions:
        members, points = self._members(), self._problem.points
        lists = np.split(members.indices, members.indptr[1:-1])
        motes = [points[np.unique(np.concatenate([lists[r] for r in p.rows]))] for p in parts]
        return Regions(motes, [part.bound for part in parts], self._reach)

    def _members(self) -> sparse.csr_matrix:
        starts = np.cumsum([0, *(len(demand.motes) for demand in self.demands)])
        motes = [mote for demand in self.demands for mote in demand.motes]
        shape = (len(self.demands), len(self._problem.points))
        return sparse.csr_matrix((np.ones(len(motes), bool), motes, starts), shape)
