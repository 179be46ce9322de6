"""First placements for the search to improve; `mend` completes them."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Points, as_points
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.bound.spots import heard_from
from sensor_repair.placement.free.circles import to_points, to_spots
from sensor_repair.placement.free.search.layout import Arena, Layout
from sensor_repair.placement.free.search.relax import relax
from sensor_repair.placement.paper.candidates import candidate_edges
from sensor_repair.placement.paper.chains import Edge, chain_points, lay_chains
from sensor_repair.placement.paper.greedy import prune_edges
from sensor_repair.placement.paper.optimal import SubgraphProgram
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

_MOST_EDGES = 2_000
_ROUNDS, _NODES = 6, 30
_PULLED_AT_ONCE = 20


class Starts:
    """Chains along a subgraph, where the problem is one that a subgraph suits."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._effort = problem, effort
        # A subgraph would also join radios that the guarantee does not cover.
        suited = problem.k < len(problem.points) == len(problem.terminals)
        self._pairs = candidate_edges(problem) if suited else np.zeros((0, 2), np.intp)
        self._greedy = prune_edges(problem, self._pairs.tolist(), effort)

    def greedy(self) -> Points:
        """Return chains along the paper's greedy subgraph."""
        return self._chains(self._greedy)

    def cheaper(self) -> Points | None:
        """Return chains along a cheaper subgraph, if a short run of the solver finds one.

        It makes the long-range choices that local moves cannot, such as closing a U at its mouth.
        """
        if not 0 < len(self._pairs) <= _MOST_EDGES or self._effort.expired():
            return None
        program = SubgraphProgram(self._problem, self._pairs, self._greedy)
        program.solve(self._effort.share(1 / 2), _ROUNDS, _NODES)
        return None if program.best is self._greedy else self._chains(program.best)

    def within_range(self, hint: Points) -> Points:
        """Return the bound's spots, which lie a hair too far out, pulled in to their motes."""
        problem = replace(self._problem, min_separation=0.0)
        arena, first, pulled = Arena(problem), len(problem.points), [as_points([])]
        for some in np.array_split(hint, len(hint) // _PULLED_AT_ONCE + 1):
            motes, slots = heard_from(problem, some).nonzero()
            movable = np.arange(first + len(some)) >= first
            ends = np.column_stack([slots + first, motes])
            pulled.append(to_points(relax(Layout(arena, to_spots(some)), ends, movable).relays))
        return np.vstack(pulled)

    def _chains(self, edges: list[Edge]) -> Points:
        problem, chains = self._problem, lay_chains(self._problem, edges)
        if problem.covers_relays and problem.k > 2 and chains:
            tree = cKDTree(np.vstack([problem.points, *chains]))
            reach, thickness = reach_of(problem.relay_range), (problem.k + 1) // 2
            for row, (edge, chain) in enumerate(zip(edges, chains, strict=True)):
                heard = tree.query_ball_point(chain, reach, return_length=True) - 1
                if (
                    len(chain) > 2 and np.median(heard) <= 2
                ):  # Alone, it gives each relay two links.
                    chains[row] = chain_points(problem, edge, (len(chain) + 1) * thickness - 1)
        return np.vstack([as_points([]), *chains])
