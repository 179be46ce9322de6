"""The paper's Algorithm 1: relays along the edges of a k-connected subgraph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sensor_repair.geometry import Points, as_points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.chains import Edge, chain_points, lay_chains, unlinked_weights
from sensor_repair.placement.problem import Details, Placement, Problem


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
    if problem.covers_relays:
        groups = [_stacked_chain(problem, edge) for edge in subgraph.edges]
    else:
        groups = lay_chains(problem, subgraph.edges)
    return Placement(np.vstack([as_points([]), *groups]), details=subgraph.details)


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
        problem = replace(
            problem, link_margin=problem.link_margin + 2 * problem.drop_error, drop_error=0
        )
    return chain_points(problem, edge, unlinked_weights(problem, np.array([edge]))[0])
