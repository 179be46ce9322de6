"""The paper's Algorithm 1: straight chains of relays along the edges of a k-connected subgraph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sensor_repair.geometry import Indices, Points, as_points, lengths, rounding_error
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.problem import Details, Placement, Problem
from sensor_repair.radio.disc import reach_of

Edge = tuple[int, int]


@dataclass(frozen=True)
class Subgraph:
    """Unlinked pairs that, with the links, make all of the fixed radios k-connected."""

    edges: Sequence[Edge]
    details: Details = field(default_factory=dict)


SubgraphMethod = Callable[[Problem, SolveContext], Subgraph]
"""Called only with more than k fixed radios."""


def place_on_subgraph(method: SubgraphMethod, problem: Problem, context: SolveContext) -> Placement:
    """Lay relays on the subgraph that `method` finds, and neither prune nor move them.

    Where only motes are covered, each edge gets one chain, as in the paper's experiments.
    Where relays are too, each edge gets k relays at each of its ω points and k - 1 at each end.
    Given a subgraph within α of the cheapest, the count is below (9k⁴ + 36k³ + 36k²)α times
    the minimum (Bredin, Demaine, Hajiaghayi and Rus, MobiHoc 2005).
    """
    if len(problem.points) <= problem.k:
        return Placement(stack_on_tree(problem), details={"too_few_motes": True})
    subgraph = method(problem, context)
    if not problem.covers_relays:
        return Placement(lay_chains(problem, subgraph.edges), details=subgraph.details)
    stacks = [_stacked_chain(problem, edge) for edge in subgraph.edges]
    return Placement(np.vstack([as_points([]), *stacks]), details=subgraph.details)


def stack_on_tree(problem: Problem) -> Points:
    """The paper's second branch: connect the motes once, then put k radios at every point."""
    groups = [np.repeat(problem.points, problem.k - 1, axis=0)]
    for first, second in problem.triangulation.spanning_tree.tolist():
        span = lengths(problem.points[first] - problem.points[second])
        in_range = span <= problem.relay_range or problem.k == 1
        if not (in_range and second in problem.adjacency[first]):
            groups.append(np.repeat(_stack_spots(problem, (first, second)), problem.k, axis=0))
    return np.vstack(groups)


def _stacked_chain(problem: Problem, edge: Edge) -> Points:
    if edge[1] in problem.adjacency[edge[0]]:
        return as_points([])
    middle = np.repeat(_stack_spots(problem, edge), problem.k, axis=0)
    return np.vstack([middle, np.repeat(problem.points[list(edge)], problem.k - 1, axis=0)])


def _stack_spots(problem: Problem, edge: Edge) -> Points:
    if problem.k > 1:  # Relays stand at the ends too, so every hop is between two relays.
        margin = problem.link_margin + 2 * problem.drop_error
        problem = replace(problem, link_margin=margin, drop_error=0)
    return chain_points(problem, edge, chain_weights(problem, [edge])[0])


def chain_weights(problem: Problem, edges: Indices | Sequence[Edge]) -> Indices:
    """Return the paper's ω for unlinked pairs: the relays of a straight chain, and at least 1."""
    pairs = np.array(edges, np.intp).reshape(-1, 2)
    span = problem.spans(pairs)
    end, inner = reach_of(problem.mote_range), reach_of(problem.relay_range)
    weights = np.maximum(1, 1 + np.ceil((span - 2 * end) / inner)).astype(np.intp)
    # A chain with no slack may break when its points are rounded, so try it.
    slack = (2 * end + (weights - 1) * inner - span) / (weights + 1)
    for row in np.flatnonzero(slack < rounding_error(problem.points)):
        first, second = pairs[row]
        chain = chain_points(problem, (first, second), weights[row])
        hops = lengths(np.diff([problem.points[first], *chain, problem.points[second]], axis=0))
        weights[row] += max(hops[0], hops[-1]) > end or bool((hops[1:-1] > inner).any())
    return weights


def chain_points(problem: Problem, edge: Edge, count: int) -> Points:
    """Spread `count` relays along an edge, so that every hop uses the same share of its range."""
    start, end = problem.points[edge[0]], problem.points[edge[1]]
    along = problem.mote_range + problem.relay_range * np.arange(count)
    share = along / (2 * problem.mote_range + problem.relay_range * (count - 1))
    return as_points(start + share[:, None] * (end - start))


def lay_chains(problem: Problem, edges: Sequence[Edge]) -> Points:
    """Return the relays of one chain for each edge that is no link."""
    edges = [(a, b) for a, b in edges if b not in problem.adjacency[a]]
    chains = map(partial(chain_points, problem), edges, chain_weights(problem, edges))
    return np.vstack([as_points([]), *chains])
