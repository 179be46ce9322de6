"""The cheapest k-connected subgraph, by an integer program whose rows are generated cuts."""

from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from sensor_repair.errors import InputError
from sensor_repair.geometry import Indices, distances
from sensor_repair.network.connectivity import label_blocks, small_cuts
from sensor_repair.network.paths import Cut
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.highs import integer_cover
from sensor_repair.placement.paper.algorithm1 import Subgraph
from sensor_repair.placement.paper.chains import Edge, unlinked_weights
from sensor_repair.placement.paper.greedy import greedy_edges, prune_edges
from sensor_repair.placement.problem import Problem

DEFAULT_SECONDS = 60.0
MAX_MOTES = 3_000


def optimal_subgraph(problem: Problem, effort: Effort) -> Subgraph:
    """Return the subgraph of least total ω, or at the time limit the best found, as unproven.

    It is optimal only among chains between motes; free placement can need fewer relays.
    """
    if len(problem.points) > MAX_MOTES:
        raise InputError(
            f"algorithm optimal takes at most {MAX_MOTES:,} motes, not {len(problem.points):,}"
        )
    if effort.time_limit is None:
        effort = replace(effort, time_limit=DEFAULT_SECONDS)
    program = SubgraphProgram(problem, sufficient_edges(problem), greedy_edges(problem, effort))
    program.solve(effort)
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

    def solve(self, effort: Effort, rounds: int | None = None, nodes: int | None = None) -> None:
        """Alternate between solving and adding the cuts that the solution leaves open."""
        chosen: list[int] = []
        for done in count():
            effort.step("cheapest subgraph", self.bound, self.cost)
            self._complete(chosen, effort)
            if self.bound >= self.cost or done == rounds or effort.expired():
                return
            cover = integer_cover(
                self._rows(),
                np.array(list(self._needs.values()), float),
                self._weights.astype(float),
                most_each=1,
                node_limit=nodes,
                time_limit=effort.seconds_left(),
            )
            self.bound = max(self.bound, cover.bound)
            if cover.counts is None or self.bound >= self.cost:
                return
            chosen = np.flatnonzero(cover.counts).tolist()

    def _complete(self, chosen: list[int], effort: Effort) -> None:
        """Add cheap pairs until the choice is valid, noting each cut met on the way."""
        problem, taken = self._problem, set()
        graph = [list(row) for row in problem.adjacency]
        while True:
            for column in chosen:
                first, second = self._pairs[column].tolist()
                graph[first].append(second)
                graph[second].append(first)
            taken.update(chosen)
            chosen = []
            for cut in list(small_cuts(graph, range(len(graph)), problem.k)):
                across = self._note(cut)
                if set(chosen).isdisjoint(across):
                    chosen.append(next((column for column in across if column not in taken), -1))
            if -1 in chosen or effort.expired():  # -1: only pairs dearer than the best plan help.
                return
            if not chosen:
                break
        edges = prune_edges(problem, self._pairs[sorted(taken)].tolist(), effort)
        if (cost := _cost(problem, edges)) < self.cost:
            self.best, self.cost = edges, cost

    def _note(self, cut: Cut) -> tuple[int, ...]:
        sides = cut.sides(len(self._problem.points))
        across = tuple(np.flatnonzero(sides[self._pairs].prod(axis=1) < 0).tolist())
        fixed_link = cut.link is not None and cut.link[1] in self._problem.adjacency[cut.link[0]]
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
    blocks = np.array(label_blocks(problem.adjacency, problem.k))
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
