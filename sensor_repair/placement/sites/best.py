"""The planner among sites: the user's own, or spots that it finds."""

from dataclasses import replace

import numpy as np

from sensor_repair.geometry import Indices, Points
from sensor_repair.network.graph import thinned
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.problem import Placement, Problem
from sensor_repair.placement.sites.bridging import mend, prune
from sensor_repair.placement.sites.choice import Choice
from sensor_repair.placement.sites.hearing import Hearing
from sensor_repair.placement.sites.proof import prove
from sensor_repair.placement.sites.shortlist import shortlist
from sensor_repair.placement.sites.spots import find_spots, spots_around
from sensor_repair.placement.sites.swapping import Demands, Swapper

_ALL_AT_ONCE = 1_500
"""Up to so many sites are searched together; of more, each round takes a shortlist."""
_STEPS, _STEPS_A_RELAY = 1_500, 150
_IDLE_ROUNDS, _MOST_ROUNDS = 3, 10
_PROOF_WORK = {"sites": 4e6, "spots": 3e5}
_MOST_RINGED = 40


def place_on_sites(problem: Problem, effort: Effort) -> Placement:
    """Search for the fewest sites, and bound how few of them can do.

    With `problem.earlier`, those relays stay exactly where they are unless moving saves one.
    """
    rng = np.random.default_rng(effort.seed)
    every, chosen = _first_choice(problem, effort, rng)
    unmended = sorted(set(problem.terminals).difference(every.problem.terminals))
    over = "sites" if problem.sites else "spots"
    if not chosen or set(chosen) <= set(_earlier(every)):
        return Placement(every.positions[chosen], unmended=unmended, bound_over=over)
    choice, best, demands = _improve(every, chosen, effort.share(2 / 3), rng)
    if problem.sites and choice is not every:
        choice, best, demands = every, choice.sites[best].tolist(), Demands(len(every))
    work = _PROOF_WORK[over] if effort.time_limit is None or not problem.sites else np.inf
    bound, fewer = prove(choice, demands, len(best), work, effort)
    relays = choice.positions[fewer if fewer and len(fewer) < len(best) else best]
    if len(problem.earlier) and len(relays) == len(chosen):
        relays = every.positions[chosen]
    details = {f"{over}_compared": len(choice)}
    return Placement(relays, None if unmended else bound, details, unmended, over)


def rough_choice(problem: Problem, effort: Effort) -> Placement:
    """Return a fair placement at little cost, to compare problems by."""
    every, chosen = _first_choice(problem, effort, np.random.default_rng(effort.seed))
    unmended = sorted(set(problem.terminals).difference(every.problem.terminals))
    return Placement(every.positions[chosen], unmended=unmended)


def bound_on_sites(problem: Problem, known: int, effort: Effort) -> int:
    """Return a count that no choice of the given sites can go below."""
    assert problem.sites is not None
    every = _choice_among(problem, problem.sites.positions, effort)
    return prove(every, Demands(len(every)), known, _PROOF_WORK["sites"], effort).bound


def _first_choice(
    problem: Problem, effort: Effort, rng: np.random.Generator
) -> tuple[Choice, list[int]]:
    """Return all the sites, and a valid choice for the motes that they can serve."""
    given = problem.sites
    spots = given.positions if given else np.vstack([problem.earlier, find_spots(problem)])
    for last_try in (given is not None, True):
        every = _choice_among(problem, spots, effort)
        chosen = mend(every, _earlier(every), effort, rng)
        lost = sorted(set(problem.terminals).difference(every.problem.terminals))
        if last_try or not lost:
            break
        spots = np.vstack([spots, spots_around(problem, problem.points[lost[:_MOST_RINGED]])])
    return every, prune(every, chosen, effort)


def _choice_among(problem: Problem, spots: Points, effort: Effort) -> Choice:
    spots = np.unique(spots[problem.allows(spots)], axis=0)
    hearing = Hearing(problem, problem.relays_at(spots), effort)
    problem = replace(problem, adjacency=thinned(problem.adjacency, problem.k))
    return Choice(problem, hearing, np.arange(len(spots)), sure=len(spots) <= _ALL_AT_ONCE)


def _earlier(every: Choice) -> list[int]:
    """Return the sites of the earlier relays that are still allowed."""
    kept: list[int] = []
    for spot in every.problem.earlier:
        kept += np.flatnonzero((every.positions == spot).all(1) & ~every.crowded(kept)).tolist()
    return kept


def _improve(
    every: Choice, chosen: list[int], effort: Effort, rng: np.random.Generator
) -> tuple[Choice, list[int], Demands]:
    """Search in rounds, until some in a row save nothing or a time limit passes."""
    choice, idle, rounds = every, 0, 0
    recent: Indices = np.zeros(0, np.intp)
    while True:
        if len(every) > _ALL_AT_ONCE:
            sites = shortlist(every, chosen, recent, effort, rng)
            choice = Choice(every.problem, every.hearing, sites, sure=True)
        swapper = Swapper(choice, choice.rows_of(np.array(chosen)), rng)
        best = swapper.search(_STEPS + _STEPS_A_RELAY * len(chosen), 1, effort)
        idle, rounds = 0 if len(best) < len(chosen) else idle + 1, rounds + 1
        chosen = choice.sites[best].tolist()
        recent = choice.sites[np.argsort(-swapper.moved)[: np.count_nonzero(swapper.moved)]]
        spent = idle >= _IDLE_ROUNDS or rounds >= _MOST_ROUNDS
        if choice is every or len(best) <= 1 or (effort.expired() if effort.time_limit else spent):
            return choice, best, swapper.demands
        if effort.expired():
            return choice, best, swapper.demands
