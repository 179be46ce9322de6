"""The travelling salesman problem: exact for a few stops, and by a fixed search for more."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sensor_repair.geometry import Indices, Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.routing.crossover import Population
from sensor_repair.routing.exact import MAX_FOR_A_TOUR, shortest_path
from sensor_repair.routing.legs import Legs, neighbour_lists, neighbouring_pairs
from sensor_repair.routing.lin_kernighan import LinKernighan

_MOVES_A_STOP, _MAX_MOVES = 20, 60_000
"""The work of a usual search, which takes about 20 microseconds to look for a move."""
_POPULATION, _MAX_TO_EVOLVE = 40, 2_500
_THOROUGH_MOVES = 1_500_000
"""The work of a thorough search among too many stops for the genetic algorithm."""


def order_stops(
    legs: Legs, start: int, end: int, context: SolveContext, thorough: bool = False
) -> list[int]:
    """Return all stops in a short order from `start` to `end`, which may stand on one spot."""
    # Stacked drops would fill each other's lists of neighbours, so one stands for each stack.
    _, leaders, spot_of = np.unique(legs.points, axis=0, return_index=True, return_inverse=True)
    spots, spot_of = legs.among(leaders), spot_of.ravel()
    first, last = int(spot_of[start]), int(spot_of[end])
    inner = [spot for spot in range(len(spots)) if spot not in (first, last)]
    if len(inner) <= MAX_FOR_A_TOUR:
        inner = shortest_path(spots.all(), inner, first, last)
    else:
        fixed_leg = None if first == last else (first, last)
        cycle = _short_cycle(replace(spots, fixed_leg=fixed_leg), context, thorough)
        cycle = cycle[cycle.index(first) + 1 :] + cycle[: cycle.index(first)]
        inner = [spot for spot in (cycle[::-1] if cycle[0] == last else cycle) if spot != last]
    rank = np.argsort(list(dict.fromkeys([first, *inner, last])))
    return rank[spot_of].argsort(kind="stable").tolist()


def tour_length(points: Points) -> float:
    """Return the length of the closed tour through the points in their order."""
    return float(lengths(points - np.roll(points, 1, axis=0)).sum())


def stopper(context: SolveContext) -> Callable[[], bool]:
    """Return a test of whether the time is up, which raises if the caller has withdrawn."""
    quiet = replace(context, progress=None)

    def stopped() -> bool:
        quiet.step("tour")
        return quiet.expired()

    return stopped


def _short_cycle(legs: Legs, context: SolveContext, thorough: bool) -> list[int]:
    stopped, pairs = stopper(context), neighbouring_pairs(legs)
    order = _greedy_tour(legs, pairs)
    if stopped():
        return order
    near, moves = neighbour_lists(legs, pairs), min(_MOVES_A_STOP * len(legs), _MAX_MOVES)
    if thorough and len(legs) > _MAX_TO_EVOLVE:
        moves = _THOROUGH_MOVES
    orders = [LinKernighan(order, legs, near, context.seed).run(moves, stopped)]
    if not thorough or len(legs) > _MAX_TO_EVOLVE:
        return orders[0]
    random, costs = np.random.default_rng(context.seed), legs.between(*pairs.T)
    while len(orders) < _POPULATION and not stopped():
        perturbed = (costs * random.uniform(1, 3, len(costs))).argsort(kind="stable")
        order = _greedy_tour(legs, pairs[perturbed])
        orders.append(LinKernighan(order, legs, near, 0, depth=1).run(0, stopped))
    return Population(orders, legs, near, context.seed).evolve(stopped)


def _greedy_tour(legs: Legs, pairs: Indices) -> list[int]:
    """Build a tour by the greedy edge heuristic: join fragments by `pairs`, in their order."""
    joined: list[list[int]] = [[] for _ in range(len(legs))]
    other_end = list(range(len(legs)))
    while True:
        for a, b in pairs.tolist():
            if len(joined[a]) < 2 and len(joined[b]) < 2 and other_end[a] != b:
                joined[a].append(b)
                joined[b].append(a)
                far_a, far_b = other_end[a], other_end[b]
                other_end[far_a], other_end[far_b] = far_b, far_a
        ends = np.flatnonzero([len(near) < 2 for near in joined])
        if len(ends) == 2:
            break
        pairs = ends[neighbouring_pairs(legs.among(ends))]
    order = [int(ends[0]), joined[ends[0]][0]]
    while len(order) < len(legs):
        order.append(sum(joined[order[-1]]) - order[-2])
    return order
