"""First placements for the search to improve; construction completes them."""

from functools import cached_property

import numpy as np

from sensor_repair.geometry import Points, as_points, rounding_error
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.spots import heard_from
from sensor_repair.placement.continuous.circles import to_points, to_spots
from sensor_repair.placement.continuous.search.newton import relax
from sensor_repair.placement.paper.candidates import candidate_edges
from sensor_repair.placement.paper.chains import Edge, lay_chains, unlinked_weights
from sensor_repair.placement.paper.greedy import prune_edges
from sensor_repair.placement.paper.optimal import SubgraphProgram, sufficient_edges
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Reduction

_MAX_PAIRS = 6_000
_MAX_MOTES = 800
"""Up to this size the program has every pair that could matter, so its bound is a proof."""
_FIRST_ROUNDS, _FIRST_NODES = 2, 30
_LAST_ROUNDS, _LAST_NODES = 25, 500
_PULLED_AT_ONCE = 20
_SHORT_CHAIN = 1.6
"""Where the average gap takes fewer relays than this, the bound's solution is nearly valid."""


class Subgraphs:
    """Chains along a subgraph, where the problem is one that a subgraph suits."""

    def __init__(self, problem: Problem, context: SolveContext) -> None:
        paired = Reduction.SUBGRAPH in problem.requirement.reductions
        self._problem, self._context = (problem := problem.without_leaves()), context
        # A subgraph would also join radios that are no terminals.
        suited = paired and problem.k < len(problem.points) == len(problem.terminals)
        self._pairs = candidate_edges(problem) if suited else np.zeros((0, 2), np.intp)
        self._offered = prune_edges(problem, self._pairs.tolist(), context)
        weights = unlinked_weights(problem, np.array(self._offered, np.intp).reshape(-1, 2))
        self.have_short_gaps = bool(weights.sum() <= _SHORT_CHAIN * len(weights))

    def greedy(self) -> Points:
        """Return chains along the paper's greedy subgraph."""
        return self._chains(self._offered)

    def cheaper(self, beat: int) -> Points | None:
        """Return chains along a subgraph of fewer than `beat`, if a short run finds a new one.

        It makes the long-range choices that local moves cannot, such as closing a U at its mouth.
        """
        return self._solved(beat, _FIRST_ROUNDS, _FIRST_NODES)

    def cheapest(self, beat: int) -> Points | None:
        """The same, but go on until it is proven that no subgraph is cheaper, within reason."""
        small = len(self._problem.points) <= _MAX_MOTES
        return self._solved(beat, _LAST_ROUNDS, _LAST_NODES) if small else None

    def _solved(self, beat: int, rounds: int, nodes: int) -> Points | None:
        if self._context.expired() or not (program := self._program):
            return None
        program.solve(self._context.share(1 / 2), rounds, nodes, beat)
        if program.best is self._offered or program.cost >= beat:
            return None
        self._offered = program.best
        return self._chains(program.best)

    @cached_property
    def _program(self) -> SubgraphProgram | None:
        problem, pairs = self._problem, self._pairs
        if problem.k == 1 or not 0 < len(pairs) <= _MAX_PAIRS:  # A greedy tree is the cheapest.
            return None
        if len(problem.points) <= _MAX_MOTES and not problem.covers_relays:
            every = sufficient_edges(problem)
            pairs = every if len(every) <= 4 * _MAX_PAIRS else pairs
        return SubgraphProgram(problem, pairs, self._offered)

    def _chains(self, edges: list[Edge]) -> Points:
        return np.vstack([as_points([]), *lay_chains(self._problem, edges)])


def within_range(problem: Problem, hint: Points) -> Points:
    """Return the bound's spots, which lie a hair too far out, pulled in to their motes."""
    pulled = [np.zeros(0, complex)]
    heard, motes = heard_from(problem, hint).tocsc(), to_spots(problem.points)
    rounding = rounding_error(problem.points)
    for start in range(0, len(hint), _PULLED_AT_ONCE):
        spots = to_spots(hint[start : start + _PULLED_AT_ONCE])
        bounds = heard.indptr[start : start + len(spots) + 1]
        ends = motes[heard.indices[bounds[0] : bounds[-1]]]
        rows = np.repeat(np.arange(len(spots)), np.diff(bounds)).tolist()
        ties = [(row, end, problem.mote_range) for end, row in enumerate(rows, len(spots))]
        moved = relax(np.append(spots, ends), len(spots), ties, rounding)[0] if ties else spots
        pulled.append(moved)
    return to_points(np.concatenate(pulled))
