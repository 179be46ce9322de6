"""The cheapest k-connected subgraph, by an integer program whose rows are generated cuts."""

from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, distances
from sensor_repair.graph.adjacency import sparse_certificate
from sensor_repair.graph.disjoint_paths import Cut
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.highs import fractional_cover, integer_cover, whole_bound
from sensor_repair.placement.paper.algorithm1 import Subgraph
from sensor_repair.placement.paper.chains import Edge, unlinked_weights
from sensor_repair.placement.paper.greedy import greedy_edges, prune_edges
from sensor_repair.placement.problem import Problem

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
        weights = unlinked_weights(problem, pairs)
        order = np.argsort(weights, kind="stable")[: (weights <= self.cost).sum()]
        self._pairs, self._weights = pairs[order], weights[order]
        self._needs: dict[tuple[int, ...], int] = {}
        self._beat, self._cost_with = self.cost, np.zeros(len(order))
        self._links = sparse_certificate(problem.adjacency, problem.k)

    def solve(
        self,
        context: SolveContext,
        rounds: int | None = None,
        nodes: int | None = None,
        beat: int | None = None,
    ) -> None:
        """Alternate between solving and adding the cuts that the solution leaves open.

        Rounds in fractions come first, as they find most rows at a tenth of the cost. `rounds`
        and `nodes` limit those in whole numbers. It stops once no subgraph can cost under `beat`.
        """
        self._beat = self.cost if beat is None else beat
        if not self._needs:
            self._complete([], context)
        stalls = 0
        for _ in range(_FRACTIONAL_ROUNDS):
            before = self.bound
            if stalls == _STALLS or not self._is_open(context) or not self._relax(context):
                break
            stalls = stalls + 1 if self.bound == before else 0
        for _ in count() if rounds is None else range(rounds):
            if not (self._is_open(context) and self._branch(context, nodes)):
                break

    def _is_open(self, context: SolveContext) -> bool:
        context.step("cheapest subgraph", self.bound, self.cost)
        return self.bound < min(self.cost, self._beat) and not context.expired()

    def _relax(self, context: SolveContext) -> bool:
        """Solve in fractions, and note what each pair would add; tell whether rows were found."""
        rows, needs, weights = self._rows(), self._need_list(), self._weights
        if (rows.getnnz(axis=1) < needs).any():  # Only pairs dearer than the best plan would do.
            self.bound = self.cost
            return False
        solved = fractional_cover(
            rows @ sparse.diags(1 / weights), needs, context.seconds_left(), weights
        )
        if solved is None:
            return False
        # Any prices bound the cost of each subgraph that uses a given pair.
        reduced = weights - rows.T @ solved[1]
        least = needs @ solved[1] + np.minimum(reduced, 0).sum()
        self._cost_with = np.maximum(self._cost_with, least + np.maximum(reduced, 0))
        self.bound, shares = max(self.bound, whole_bound(least)), solved[0] / weights
        if self._is_open(context):
            self._complete(np.flatnonzero(shares > 0.499).tolist(), context)
        return len(self._needs) > len(needs)

    def _branch(self, context: SolveContext, nodes: int | None) -> bool:
        """Solve in whole numbers, among the pairs that a cheaper subgraph could use."""
        goal, rows, needs = min(self.cost, self._beat), self._rows(), self._need_list()
        useful = np.flatnonzero(self._cost_with < goal - 1 + 1e-4)
        if (rows[:, useful].getnnz(axis=1) < needs).any():
            self.bound = goal
            return False
        cover = integer_cover(
            rows[:, useful],
            needs,
            self._weights[useful].astype(float),
            most_each=1,
            node_limit=nodes,
            time_limit=context.seconds_left(),
        )
        self.bound = max(self.bound, min(cover.bound, goal))
        if cover.counts is None or self.bound >= goal:
            return False
        self._complete(useful[cover.counts > 0].tolist(), context)
        return True

    def _need_list(self) -> Floats:
        return np.array(list(self._needs.values()), float)

    def _complete(self, chosen: list[int], context: SolveContext) -> None:
        """Add cheap pairs until the choice is valid, noting each cut met on the way."""
        problem, taken = self._problem, set()
        graph = [list(row) for row in self._links]
        while True:
            for column in chosen:
                first, second = self._pairs[column].tolist()
                graph[first].append(second)
                graph[second].append(first)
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
        first, second = cut.sides(len(self._problem.points))[self._pairs.T]
        across = tuple(np.flatnonzero(first * second < 0).tolist())
        fixed_link = cut.link is not None and cut.link[1] in self._links[cut.link[0]]
        need = self._problem.k - len(cut.separator) - fixed_link
        self._needs[across] = max(need, self._needs.get(across, 0))
        return across

    def _rows(self) -> sparse.csr_matrix:
        starts = np.cumsum([0, *map(len, self._needs)])
        columns = np.concatenate([np.array(row, np.intp) for row in self._needs])
        shape = (len(self._needs), len(self._pairs))
        return sparse.csr_matrix((np.ones(len(columns)), columns, starts), shape)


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
    return int(unlinked_weights(problem, np.array(edges, np.intp).reshape(-1, 2)).sum())
