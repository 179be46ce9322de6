"""The placement algorithms, by the names that users give them."""

from collections.abc import Callable
from functools import partial

from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.best import place_best, rough_placement
from sensor_repair.placement.free.bound.cover import lower_bound
from sensor_repair.placement.paper.algorithm1 import place_on_subgraph
from sensor_repair.placement.paper.approx import approx_subgraph
from sensor_repair.placement.paper.distributed.simulation import distributed_subgraph
from sensor_repair.placement.paper.greedy import greedy_subgraph
from sensor_repair.placement.paper.optimal import optimal_subgraph
from sensor_repair.placement.paper.scatter import place_at_random
from sensor_repair.placement.problem import Placement, Problem
from sensor_repair.placement.sites.best import bound_on_sites, place_on_sites, rough_choice


def _best(problem: Problem, effort: Effort) -> Placement:
    return (place_best if problem.in_the_plane else place_on_sites)(problem, effort)


def rough_relays(problem: Problem, effort: Effort) -> Placement:
    """Return a fair placement at little cost, to compare problems by."""
    if problem.in_the_plane:
        return Placement(rough_placement(problem, effort))
    return rough_choice(problem, effort)


def least_relays(problem: Problem, known: int, effort: Effort) -> int | None:
    """Bound the relays in the plane or on the given sites; `known` is a count that is valid."""
    if problem.in_the_plane:
        return lower_bound(problem, known, effort).relays
    return bound_on_sites(problem, known, effort) if problem.sites else None


ALGORITHMS: dict[str, Callable[[Problem, Effort], Placement]] = {
    "best": _best,
    "greedy": partial(place_on_subgraph, greedy_subgraph),
    "approx": partial(place_on_subgraph, approx_subgraph),
    "optimal": partial(place_on_subgraph, optimal_subgraph),
    "distributed": partial(place_on_subgraph, distributed_subgraph),
    "random": place_at_random,
}
SEARCHING = ("best", "optimal")
"""These improve a valid plan for as long as they are given."""
