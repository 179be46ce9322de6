"""The bound from cut constraints: sets of motes that only new relays can join to the rest.

It is known region by region, so that the search can leave alone what is already minimal.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, as_points
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.graph.short_routes import pieces_among
from sensor_repair.placement.continuous.circles import critical_spots, generous_range, heard_from
from sensor_repair.placement.cutting_planes import CoveringProgram, Solution, distinct_columns
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import RadioGraph

_LARGEST_SET = 600
_MAX_CUTS = 5_000
_MAX_ROWS = 6_000  # A larger program would take longer than the search.


_MAX_IDLE_ROWS = 1_500
"""It stops once rounds with so many rows in all have not raised the bound."""


_ALL_COLUMNS = 1_500
"""A program with more has its columns generated."""


@dataclass(frozen=True)
class CutConstraint:
    """In any valid plan, `paths` disjoint chains of new relays leave these motes."""

    motes: frozenset[int]
    paths: int


class CutProgram:
    """The Formulation with a row a cut constraint, and a column a critical spot."""

    def __init__(self, problem: Problem, goal: int) -> None:
        self.goal, self.regions = goal, Regions()
        self.hint: Points | None = None
        self.constraints: dict[CutConstraint, None] = {}
        self._problem, self._reach = problem, generous_range(problem)
        self._separator = _CutSeparator(problem)
        self._motes: list[int] = []
        self._bound = self._idle_rows = 0

    def program(self) -> CoveringProgram | None:
        """Return the constraints so far, unless they or their spots are too many."""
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
        """Note the regions and the hint, and add the constraints that the hint leaves open."""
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


class Regions:
    """Sets of motes so far apart that no relay hears two, and the relays that each must hear."""

    def __init__(
        self, motes: Sequence[Points] = (), quotas: Sequence[int] = (), reach: float = 0.0
    ) -> None:
        self._tree, self._reach = cKDTree(np.vstack([as_points([]), *motes])), reach
        # A last region, which needs no relay, takes those that hear none of the motes.
        self._quotas = np.array([*quotas, 0])
        self._region_of = np.repeat(np.arange(len(self._quotas)), [*map(len, motes), 1])

    def fewest(self, free: Points, others: Points) -> int:
        """Return how many of the `free` relays must stay while the others do."""
        lacking = np.maximum(self._quotas - self._counts(others), 0)
        return int(lacking[np.unique(self._of(free))].sum())

    def settled(self, relays: Points, spots: Points) -> Mask:
        """Tell which spots lie in a region that the valid `relays` serve with none to spare."""
        settled = self._counts(relays) == self._quotas
        settled[-1] = False
        return settled[self._of(spots)]

    def _counts(self, relays: Points) -> Indices:
        return np.bincount(self._of(relays), minlength=len(self._quotas))

    def _of(self, spots: Points) -> Indices:
        return self._region_of[self._tree.query(spots, distance_upper_bound=self._reach)[1]]


class _CutSeparator:
    """Finds cut constraints, with the help of the requirement's violations."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._terminals = problem, frozenset(problem.terminals)

    def constraint_of(self, motes: Iterable[int]) -> CutConstraint | None:
        """Return what a set demands: k paths to a terminal beyond, less its neighbours."""
        inside, adjacency = frozenset(motes), self._problem.adjacency
        if len(inside) > _LARGEST_SET or inside.isdisjoint(self._terminals):
            return None
        around = {near for mote in inside for near in adjacency[mote]} - inside
        terminals_around = around & self._terminals
        if len(inside & self._terminals) + len(terminals_around) == len(self._terminals):
            # With nobody beyond, a terminal beside it is the goal, and each link to it a path.
            links = [len(inside.intersection(adjacency[near])) for near in terminals_around]
            if not links:
                return None
            given = len(around) - 1 + min(links)
        else:
            given = len(around)
        return CutConstraint(inside, self._problem.k - given) if given < self._problem.k else None

    def of_single_motes(self) -> Iterator[CutConstraint]:
        """Yield the constraints of motes with too few neighbours."""
        for mote in self._problem.terminals:
            if len(self._problem.adjacency[mote]) < self._problem.k:
                yield from filter(None, [self.constraint_of([mote])])

    def left_open_by(self, relays: Points, reach: float) -> Iterator[CutConstraint]:
        """Yield constraints around the cuts that remain if these relays all heard each other."""
        problem, fixed = self._problem, len(self._problem.points)
        graph = list(problem.adjacency)
        # k hubs stand in for the links among relays, without a link for each pair.
        hubs = range(fixed + len(relays), fixed + len(relays) + problem.k)
        for relay, motes in enumerate(problem.fixed.tree.query_ball_point(relays, reach), fixed):
            graph.append([*sorted(motes), *hubs])
            for mote in motes:
                graph[mote] = [*graph[mote], relay]
        graph += [list(range(fixed, hubs.start)) for _ in hubs]
        violations = problem.requirement.violations(RadioGraph(graph, problem.terminals))
        for cut in islice(violations, _MAX_CUTS):
            sides = [{radio for radio in cut.cut_off if radio < fixed}]
            if fixed - len(sides[0]) <= _LARGEST_SET + problem.k:
                sides.append(set(range(fixed)) - cut.cut_off - cut.failures)
            for side in sides:
                if len(side) <= _LARGEST_SET:
                    pieces = pieces_among(problem.adjacency, side)  # Each demands at least as much.
                    yield from filter(None, map(self.constraint_of, [side, *pieces]))
