"""The lower bound in the plane, by cutting planes over the constraints of cuts.

Every valid plan meets every row, and can be moved onto the program's spots without loss. Drop
error, separation and maps are left out, so the bound holds for any placement in the plane.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sensor_repair.geometry import Points, as_points
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.components import Components, moat_bound, tree_bound
from sensor_repair.placement.continuous.bound.cut_constraints import CutConstraint, CutSeparator
from sensor_repair.placement.continuous.bound.layers.discretisation import discretise
from sensor_repair.placement.continuous.bound.layers.program import LayerProgram
from sensor_repair.placement.continuous.bound.regions import Regions
from sensor_repair.placement.continuous.bound.routes.program import barrier_bound
from sensor_repair.placement.continuous.bound.routes.tied import with_gateways_tied
from sensor_repair.placement.continuous.bound.spots import (
    critical_spots,
    generous_range,
    heard_from,
)
from sensor_repair.placement.covering import CoveringProgram, distinct_columns
from sensor_repair.placement.cutting_planes import Branching, Solution, cutting_planes
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Roles

_ROUNDS = 15
_MAX_MOTE_ROUNDS = 300_000
"""Each round checks the whole network, so a large one gets fewer."""
_MAX_ROWS = 6_000
_MAX_IDLE_ROWS = 1_500
"""It stops once rounds with so many rows in all have not raised the bound."""
_ALL_COLUMNS = 1_500
"""A program with more has its columns generated."""
_BRANCHING = Branching(nodes=50, step=1, columns=4_000, entries=8_000)
_LARGE, _FEW_COMPONENTS = 20_000, 20
"""A large network with 20 motes to a component has too few gaps to repay a triangulation."""
_FAR_FROM_PROOF = 60
"""At k = 1 across long gaps, layers only match a tree's bound that is so many relays short."""


@dataclass(frozen=True)
class Bound:
    """No placement has fewer than `relays`. `hint` meets every row, so is often nearly valid."""

    relays: int
    hint: Points | None = None
    regions: Regions = field(default_factory=Regions)
    layers: LayerProgram | None = None

    def closed(self, known: int, context: SolveContext) -> "Bound":
        """Try to prove a count that lies just above the bound.

        This is slow, so it waits for the search's last count. Where it fails, it may have a hint.
        """
        if self.layers is None or self.relays >= known or context.expired():
            return self
        relays, hint = self.layers.last_bound(self.relays, known, context)
        return replace(self, relays=relays, hint=hint)


def lower_bound(problem: Problem, known: int, context: SolveContext) -> Bound:
    """Bound the relays of any placement; `known` is the size of a valid one."""
    if problem.connects(as_points([])):
        return Bound(0)
    if known <= 1 or context.expired():
        return Bound(1)
    if problem.requirement.to_gateways:
        return _to_gateways(problem, known, context)
    if problem.roles.leaves:
        # The routers need k paths without the leaves; and all need one, even if leaves forwarded.
        joined = replace(problem, requirement=AllPairs(1, problem.radio), roles=Roles())
        bounds = (lower_bound(each, known, context) for each in (problem.without_leaves(), joined))
        return max(Bound(1), *bounds, key=lambda bound: bound.relays)
    reach, components = generous_range(problem), Components(problem)
    least, tree = 1, 0
    if components.count * _FEW_COMPONENTS > len(problem.points) or len(problem.points) <= _LARGE:
        tree = tree_bound(components, reach)
        least = max(1, moat_bound(components, problem.k, reach), tree)
    cuts, layers = _CutCovering(problem, known), None
    rounds = min(_ROUNDS, 1 + _MAX_MOTE_ROUNDS // len(problem.points))
    relays = cutting_planes(cuts, least, context, rounds=rounds, branching=_BRANCHING)
    matched = problem.k == 1 and components.count < relays == tree < known - _FAR_FROM_PROOF
    quick = matched or len(problem.earlier) or context.expired()  # A revision must be quick.
    if relays < known and not quick and (land := discretise(problem, components, cuts.constraints)):
        layers = LayerProgram(land, problem.requirement, cuts.constraints)
        relays = layers.first_bound(relays, known, context)
    return Bound(relays, cuts.hint, cuts.regions, layers)


def _to_gateways(problem: Problem, known: int, context: SolveContext) -> Bound:
    """Take the bound for all pairs with the gateways tied, and add what that cannot see."""
    tied, is_exact = with_gateways_tied(problem)
    if is_exact:
        return lower_bound(tied, known, context)
    least = max(1, lower_bound(tied, known, context.share(1 / 4)).relays)
    return Bound(barrier_bound(problem, least, known, context))


class _CutCovering:
    """The Formulation with a row a cut constraint, and a column a critical spot."""

    def __init__(self, problem: Problem, goal: int) -> None:
        self.goal, self.regions = goal, Regions()
        self.hint: Points | None = None
        self.constraints: dict[CutConstraint, None] = {}
        self._problem, self._reach = problem, generous_range(problem)
        self._separator = CutSeparator(problem)
        self._motes: list[int] = []
        self._bound = self._idle_rows = 0

    def program(self) -> CoveringProgram | None:
        if not self.constraints:
            self.constraints = dict.fromkeys(self._separator.of_single_motes())
            self._learn(as_points([]))
        if not 0 < len(self.constraints) <= _MAX_ROWS:
            return None
        sets = [constraint.motes for constraint in self.constraints]
        if (motes := sorted(set().union(*sets))) != self._motes:
            if (spots := critical_spots(self._problem, np.array(motes))) is None:
                return None
            self._motes, self._spots, self._heard = motes, spots, heard_from(self._problem, spots)
        rows = (matrix_of(sets, len(self._problem.points)) @ self._heard).astype(float).tocsc()
        self._columns = distinct_columns(rows, self._heard.getnnz(axis=0))
        count, needs = len(self._columns), np.array([c.paths for c in self.constraints], float)
        active = np.zeros(count, bool) if count > _ALL_COLUMNS else None
        return CoveringProgram(rows[:, self._columns].tocsr(), needs, np.ones(count), active=active)

    def separate(self, solution: Solution) -> bool:
        sets, points = [constraint.motes for constraint in self.constraints], self._problem.points
        motes = [
            points[list(set().union(*(sets[r] for r in part.rows)))] for part in solution.parts
        ]
        self.regions = Regions(motes, [part.bound for part in solution.parts], self._reach)
        if solution.bound < self.goal:
            counts = np.ceil(solution.amounts - 1e-6).astype(int)
            self.hint = np.repeat(self._spots[self._columns], counts, axis=0)
        self._idle_rows = self._idle_rows + len(sets) if solution.bound == self._bound else 0
        self._bound = solution.bound
        if solution.final or self.hint is None or self._idle_rows > _MAX_IDLE_ROWS:
            return False
        return self._learn(self.hint)

    def _learn(self, relays: Points) -> bool:
        before = len(self.constraints)
        self.constraints.update(dict.fromkeys(self._separator.left_open_by(relays, self._reach)))
        return len(self.constraints) > before
