"""The cheapest k-connected subgraph, by cutting planes."""

from dataclasses import replace

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Indices, distances
from sensor_repair.graph.adjacency import link, matrix_of, sparse_certificate
from sensor_repair.graph.disjoint_paths import Cut
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.cutting_planes import (
    Branching,
    CoveringProgram,
    Solution,
    cutting_planes,
)
from sensor_repair.placement.paper.algorithm1 import Edge, Subgraph, chain_weights
from sensor_repair.placement.paper.greedy import greedy_edges, prune_edges
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Violation

DEFAULT_SECONDS = 60.0
MAX_MOTES = 3_000
_FRACTIONAL_ROUNDS, _STALLS = 30, 3


def optimal_subgraph(problem: Problem, context: SolveContext) -> Subgraph:
    """Return the subgraph of least total ω, or at the time limit the best found, as unproven.

    It is optimal only among chains between motes; free placement can need fewer relays.
    """
    if len(problem.points) > MAX_MOTES:
        raise InputError(
            f"algorithm optimal takes at most {MAX_MOTES:,} motes, not {len(problem.points):,}"
        )
    if context.time_limit is None:
        context = replace(context, time_limit=DEFAULT_SECONDS)
    program = SubgraphProgram(problem, sufficient_edges(problem), greedy_edges(problem, context))
    program.solve(context)
    optimum = "proven"
    if program.bound < program.cost:
        optimum = f"unproven at the time limit, at least {program.bound}"
    return Subgraph(program.best, {"subgraph_cost": program.cost, "optimum": optimum})


class SubgraphProgram:
    """Choose among `pairs` so that each cut with j radios in it is crossed by k - j of them."""

    def __init__(self, problem: Problem, pairs: Indices, valid: list[Edge]) -> None:
        self.best, self.cost, self.bound = valid, _cost(problem, valid), 0
        self._problem = problem
        weights = chain_weights(problem, pairs)
        order = np.argsort(weights, kind="stable")[: (weights <= self.cost).sum()]
        self._pairs, self._weights = pairs[order], weights[order]
        self._needs: dict[tuple[int, ...], int] = {}
        self._beat, self._branching, self._stalls = self.cost, False, 0
        self._links = sparse_certificate(problem.adjacency, problem.k)
        self._context = SolveContext()

    @property
    def goal(self) -> int:
        """The cost that a subgraph must go under to be of interest."""
        return min(self.cost, self._beat)

    def solve(
        self,
        context: SolveContext,
        rounds: int | None = None,
        nodes: int | None = None,
        beat: int | None = None,
    ) -> None:
        """Solve by cutting planes, until no subgraph can cost under `beat`.

        Rounds in fractions come first, as they find most rows at a tenth of the cost. `rounds`
        and `nodes` limit those in whole numbers.
        """
        self._beat, self._context = self.cost if beat is None else beat, context
        if not self._needs:
            self._complete([], context)
        self._branching, self._stalls = False, 0
        bound = cutting_planes(self, self.bound, context, rounds=_FRACTIONAL_ROUNDS)
        self._branching = True
        bound = cutting_planes(self, bound, context, rounds=rounds, branching=Branching(nodes))
        self.bound = max(self.bound, bound)

    def program(self) -> CoveringProgram:
        """Return the cuts so far."""
        self._context.step("cheapest subgraph", self.bound, self.cost)
        rows = matrix_of(list(self._needs), len(self._pairs)).astype(float)
        needs, ones = np.array(list(self._needs.values()), float), np.ones(len(self._pairs))
        return CoveringProgram(rows, needs, self._weights.astype(float), ones)

    def separate(self, solution: Solution) -> bool:
        """Complete a solution to a valid subgraph, which meets the cuts that it leaves open."""
        self._stalls = self._stalls + 1 if solution.bound == self.bound else 0
        self.bound, before = min(solution.bound, self.goal), len(self._needs)
        if self.bound == self.goal or solution.whole != self._branching:
            return False
        self._complete(np.flatnonzero(solution.amounts > 0.499).tolist(), self._context)
        return solution.whole or (len(self._needs) > before and self._stalls < _STALLS)

    def _complete(self, chosen: list[int], context: SolveContext) -> None:
        """Add cheap pairs until the choice is valid, noting each cut met on the way."""
        problem, taken = self._problem, set()
        graph = [list(row) for row in self._links]
        while True:
            link(graph, self._pairs[chosen].tolist())
            taken.update(chosen)
            chosen = []
            for cut in list(vertex_cuts(graph, range(len(graph)), problem.k)):
                across = self._note(cut)
                if set(chosen).isdisjoint(across):
                    chosen.append(next((column for column in across if column not in taken), -1))
            if -1 in chosen or context.expired():  # -1: only pairs dearer than the best plan help.
                return
            if not chosen:
                break
        edges = prune_edges(problem, self._pairs[sorted(taken)].tolist(), context)
        if (cost := _cost(problem, edges)) < self.cost:
            self.best, self.cost = edges, cost

    def _note(self, cut: Cut) -> tuple[int, ...]:
        first, second = Violation(cut.side, cut.separator, 1).sides(len(self._links))[self._pairs.T]
        across = tuple(np.flatnonzero(first * second < 0).tolist())
        fixed_link = cut.link is not None and cut.link[1] in self._links[cut.link[0]]
        need = self._problem.k - len(cut.separator) - fixed_link
        self._needs[across] = max(need, self._needs.get(across, 0))
        return across


def sufficient_edges(problem: Problem) -> Indices:
    """Return pairs among which some cheapest subgraph lies.

    A mote's paths into a k-connected block can end at any k of its motes. So an edge can be
    traded for a shorter one unless each end is among the k nearest of its block to the other.
    """
    blocks = problem.blocks
    apart = distances(problem.points, problem.points)
    among_nearest = np.zeros(apart.shape, bool)
    for block in np.unique(blocks):
        members = np.flatnonzero(blocks == block)
        nearest = np.argsort(apart[:, members], axis=1, kind="stable")[:, : problem.k]
        np.put_along_axis(among_nearest, members[nearest], True, axis=1)
    wanted = among_nearest & among_nearest.T & (blocks[:, None] != blocks)
    for mote, linked in enumerate(problem.adjacency):
        wanted[mote, linked] = False
    return np.argwhere(np.triu(wanted))


def _cost(problem: Problem, edges: list[Edge]) -> int:
    return int(chain_weights(problem, edges).sum())
