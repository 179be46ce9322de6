"""First placements for the search to improve; construction completes them."""

import heapq
from functools import cached_property

import numpy as np

from sensor_repair.geometry import Indices, Points, rounding_error
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import heard_from, to_points, to_spots
from sensor_repair.placement.continuous.search.position_relaxation import relax
from sensor_repair.placement.paper.algorithm1 import Edge, chain_weights, lay_chains
from sensor_repair.placement.paper.greedy import candidate_edges, prune_edges
from sensor_repair.placement.paper.optimal import SubgraphProgram, sufficient_edges
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Reduction

_MAX_PAIRS = 6_000
_MAX_MOTES = 800
"""Up to this size the program has every pair that could matter, so its bound is a proof."""
_FIRST_ROUNDS, _FIRST_NODES = 2, 30
_LAST_ROUNDS, _LAST_NODES = 25, 500
_PULLED_AT_ONCE = 20
_CHAIN_K, _FEW_LINKS, _SPOTS_A_RANGE = 3, 1_000, 4
"""Past this k, one relay can stand for many chains, and a large subgraph is slow to find."""
_HUB_ROUNDS = 2
_SHORT_CHAIN = 1.6
"""Where the average gap takes fewer relays than this, the bound's solution is nearly valid."""


class Starts:
    """Chains along a subgraph, where the problem is one that a subgraph suits, or else hubs."""

    def __init__(self, problem: Problem, context: SolveContext) -> None:
        paired = Reduction.SUBGRAPH in problem.requirement.reductions
        problem = problem.without_leaves()
        self._problem, self._context = problem, context
        # A subgraph would also join radios that are no terminals.
        self._suited = paired and problem.k < len(problem.points) == len(problem.terminals)
        self._by_hubs = False
        if self._suited and problem.k > _CHAIN_K and len(problem.points) * problem.k > _FEW_LINKS:
            apart = problem.fixed.tree.query(problem.points, [problem.k + 1])[0]
            self._by_hubs = bool(np.median(apart) <= 2 * problem.mote_range)

    @cached_property
    def have_short_gaps(self) -> bool:
        """Whether most gaps take just one relay."""
        weights = chain_weights(self._problem, [] if self._by_hubs else self._offered)
        return bool(weights.sum() <= _SHORT_CHAIN * len(weights))

    def first(self) -> Points:
        """Return chains along the paper's greedy subgraph, or hubs where those do far better."""
        if not self._by_hubs:
            return lay_chains(self._problem, self._offered)
        hubs = _hubs(self._problem)
        for _ in range(_HUB_ROUNDS if self._problem.covers_relays else 0):  # Hubs need links too.
            hubs = np.vstack([hubs, _hubs(self._problem.with_fixed(hubs))])
        return hubs

    @cached_property
    def _pairs(self) -> Indices:
        return candidate_edges(self._problem) if self._suited else np.zeros((0, 2), np.intp)

    @cached_property
    def _offered(self) -> list[Edge]:
        return prune_edges(self._problem, self._pairs.tolist(), self._context)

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
        hurried = self._by_hubs and self._context.time_limit is not None  # Greedy cannot stop.
        if hurried or self._context.expired() or not (program := self._program):
            return None
        program.solve(self._context.share(1 / 2), rounds, nodes, beat)
        if program.best is self._offered or program.cost >= beat:
            return None
        self._offered = program.best
        return lay_chains(self._problem, program.best)

    @cached_property
    def _program(self) -> SubgraphProgram | None:
        problem, pairs = self._problem, self._pairs
        if problem.k == 1 or not 0 < len(pairs) <= _MAX_PAIRS:  # A greedy tree is the cheapest.
            return None
        if len(problem.points) <= _MAX_MOTES and not problem.covers_relays:
            every = sufficient_edges(problem)
            pairs = every if len(every) <= 4 * _MAX_PAIRS else pairs
        return SubgraphProgram(problem, pairs, self._offered)


def _hubs(problem: Problem) -> Points:
    """Give each mote k neighbours by greedy multicover, from a lattice of spots round the weak."""
    lacking = problem.k - np.array([len(row) for row in problem.adjacency])
    step, side = problem.mote_range / _SPOTS_A_RANGE, np.arange(-_SPOTS_A_RANGE, _SPOTS_A_RANGE + 1)
    cells = np.unique(to_spots((problem.points[lacking > 0] / step).round()))
    spots = to_points(np.unique(cells[:, None, None] + side[:, None] + 1j * side)) * step
    spots = spots[problem.allows(spots)]
    heard = problem.fixed.tree.query_ball_point(spots, problem.mote_range)
    hubs = []
    queue = [(-len(motes), -len(motes), spot) for spot, motes in enumerate(heard) if motes]
    heapq.heapify(queue)
    while queue:  # A spot's gain only falls, so it is counted again only when it leads.
        stale, degree, spot = heapq.heappop(queue)
        if (gain := int(np.count_nonzero(lacking[heard[spot]] > 0))) == -stale:
            hubs.append(spot)
            lacking[heard[spot]] -= 1
        if gain:
            heapq.heappush(queue, (-gain, degree, spot))
    return spots[hubs]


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
