"""The placement algorithms, by the names that users give them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.placement.continuous.best import place_best, rough_in_the_plane
from sensor_repair.placement.continuous.search.construction import completed, pruned
from sensor_repair.placement.discrete.best import place_on_sites, rough_choice
from sensor_repair.placement.paper.algorithm1 import place_on_subgraph
from sensor_repair.placement.paper.approx import approx_subgraph
from sensor_repair.placement.paper.distributed.simulation import distributed_subgraph
from sensor_repair.placement.paper.greedy import greedy_subgraph
from sensor_repair.placement.paper.optimal import optimal_subgraph
from sensor_repair.placement.paper.scatter import place_at_random
from sensor_repair.placement.problem import Placement, Problem


class OwnAlgorithm(str):
    """The name of a caller's algorithm, which carries the function that proposes the relays."""

    propose: Callable[[Problem], Any]

    def place(self, problem: Problem) -> Placement:
        """Run it, and refuse an answer that is not a list of points."""
        answer = self.propose(problem)
        try:
            relays = np.array(list(answer) or np.empty((0, 2)), np.float64)
        except (TypeError, ValueError):
            relays = np.empty(0)
        if relays.shape[1:] != (2,) or not (np.abs(relays) <= MAX_COORDINATE).all():
            raise InputError(
                f"algorithm {self} must return a finite x and y for each relay, not {answer!r:.80}"
            )
        return Placement(relays)


def place(problem: Problem, algorithm: str, context: SolveContext) -> Placement:
    """Run an algorithm. The paper's know no leaves, so those get their parents afterwards."""
    if isinstance(algorithm, OwnAlgorithm):
        return algorithm.place(problem)
    if algorithm == "best" or not problem.roles.leaves:
        return ALGORITHMS[algorithm](problem, context)
    routers, relays = problem.without_leaves(), as_points([])
    if not routers.connects(relays):
        relays = ALGORITHMS[algorithm](routers, context).relays
    solved, relays = completed(problem, relays, context, np.random.default_rng(context.seed))
    return Placement(relays, unmended=problem.given_up_in(solved))


def _best(problem: Problem, context: SolveContext) -> Placement:
    return (place_best if problem.in_the_plane else place_on_sites)(problem, context)


def first_placement(problem: Problem, context: SolveContext) -> Placement:
    """Return a placement with no search at all, and the terminals that it cannot serve."""
    if not problem.in_the_plane:
        return rough_choice(problem, context)
    solved, relays = completed(problem, as_points([]), context, np.random.default_rng(context.seed))
    return Placement(pruned(solved, relays, context), unmended=problem.given_up_in(solved))


def rough_placement(problem: Problem, context: SolveContext) -> Placement:
    """Return a fair placement at little cost, to compare problems by."""
    return (rough_in_the_plane if problem.in_the_plane else rough_choice)(problem, context)


ALGORITHMS: dict[str, Callable[[Problem, SolveContext], Placement]] = {
    "best": _best,
    "greedy": partial(place_on_subgraph, greedy_subgraph),
    "approx": partial(place_on_subgraph, approx_subgraph),
    "optimal": partial(place_on_subgraph, optimal_subgraph),
    "distributed": partial(place_on_subgraph, distributed_subgraph),
    "random": place_at_random,
}
SEARCHING = ("best", "optimal")
"""These improve a valid plan for as long as they are given."""
