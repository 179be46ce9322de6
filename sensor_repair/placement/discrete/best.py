"""The planner among sites: the user's own, or spots that it finds."""

from dataclasses import replace
from itertools import count

import numpy as np

from sensor_repair.geometry import Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import Candidates, candidates_at
from sensor_repair.placement.discrete.construction import first_choice, pruned
from sensor_repair.placement.discrete.cut_constraints import ConstraintPool
from sensor_repair.placement.discrete.lower_bound import prove
from sensor_repair.placement.discrete.robust_tie_break import prefer_robust
from sensor_repair.placement.discrete.row_weighting import RowWeightingSearch
from sensor_repair.placement.discrete.site_links import KnownLinks
from sensor_repair.placement.discrete.spots import find_spots, spots_around, start_on_a_plain
from sensor_repair.placement.problem import Placement, Problem

# Work is counted in swaps of the local search, so that a seed always gives the same plan.
_SEARCH_WORK, _SEARCH_WORK_A_RELAY = 15_000, 500
_PROOF_WORK = {"sites": 100_000, "spots": 30_000}
_WAKING_SHARE = 0.2
"""Waking a mote costs little, so less work is spent on saving one."""
_MAX_RINGED = 40


def place_on_sites(problem: Problem, context: SolveContext) -> Placement:
    """Search for the fewest sites, and bound how few of them can do.

    With `problem.earlier`, those relays stay exactly where they are unless moving saves one.
    """
    rng = np.random.default_rng(context.seed)
    choice, chosen = _start(problem, context, rng)
    over, bound = "sites" if problem.sites else "spots", None
    earlier = set(_sites_at(choice, problem.earlier))
    if not earlier.issuperset(chosen):
        # Landings refute most choices that look valid, and each new site needs a row of links.
        share = 0.4 if choice.links.provisional else 1
        fewer, bound = _improve(choice, chosen, _PROOF_WORK[over], context.share(4 / 5), rng, share)
        chosen = prefer_robust(
            choice, fewer if len(fewer) < len(chosen) else chosen, earlier, context
        )
    lost, details = _lost(problem, choice), {f"{over}_compared": len(choice)}
    bound = bound if chosen else 0
    return Placement(choice.positions[chosen], None if lost else bound, details, lost, over)


def rough_choice(problem: Problem, context: SolveContext) -> Placement:
    """Return a fair placement at little cost, to compare problems by."""
    choice, chosen = _start(problem, context, np.random.default_rng(context.seed))
    return Placement(choice.positions[chosen], unmended=_lost(problem, choice))


def bound_on_sites(problem: Problem, known: int, context: SolveContext) -> int:
    """Return a count that no choice of the given sites can go below."""
    assert problem.sites is not None
    choice = candidates_at(problem, problem.sites.positions, context)
    return prove(choice, ConstraintPool(len(choice)), known, _PROOF_WORK["sites"], context).bound


def fewest_of(
    problem: Problem, present: list[int], optional: list[int], context: SolveContext
) -> list[int] | None:
    """Return few of some `optional` fixed radios that serve those `present`; None if all fail to.

    They are candidates like any other, but for having their links already.
    """
    rng = np.random.default_rng(context.seed)
    links = KnownLinks(problem.among([*present, *optional], ()).adjacency, len(present))
    sites = problem.fixed.take(optional)
    rest = replace(problem.among(present, problem.terminals), min_separation=0.0, sites=sites)
    asked = enumerate(problem.roles.own_k.get(row, problem.k) for row in optional)
    own_k = {site: k for site, k in asked if k != problem.k and problem.covers_relays}
    choice = Candidates(rest, sites.positions, links, own_k)
    chosen = _from_all(choice, context) if own_k else first_choice(choice, [], context, rng)
    if chosen is None or _lost(rest, choice):
        return None
    if chosen and not context.expired():  # It must leave a time limit to the search for relays.
        chosen = _improve(
            choice, chosen, _PROOF_WORK["spots"], context.unlimited(), rng, _WAKING_SHARE
        )[0]
    return sorted(optional[site] for site in chosen)


def _from_all(choice: Candidates, context: SolveContext) -> list[int] | None:
    """Prune the most sites that can be served together; None if they leave a mote unserved."""
    chosen, fixed = np.argsort(-choice.links.degree).tolist(), len(choice.problem.points)
    while unserved := {row for each in choice.violations(chosen) for row in each.unserved}:
        if min(unserved) < fixed:
            return None
        chosen = [site for row, site in enumerate(chosen, fixed) if row not in unserved]
    return pruned(choice, chosen, context)


def _start(
    problem: Problem, context: SolveContext, rng: np.random.Generator
) -> tuple[Candidates, list[int]]:
    """Return all the sites, and a valid choice for the motes that they can serve."""
    given = problem.sites
    start = problem.earlier if len(problem.earlier) or given else start_on_a_plain(problem, context)
    spots = (
        given.positions if given else np.vstack([start, find_spots(problem, context.time_limit)])
    )
    for last_try in (given is not None, True):
        choice = candidates_at(problem, spots, context)
        chosen = first_choice(choice, _sites_at(choice, start), context, rng)
        if last_try or not (lost := _lost(problem, choice)):
            break
        spots = np.vstack([spots, spots_around(problem, problem.points[lost[:_MAX_RINGED]])])
    return choice, chosen


def _improve(
    choice: Candidates,
    best: list[int],
    proof_work: int,
    context: SolveContext,
    rng: np.random.Generator,
    share: float,
) -> tuple[list[int], int]:
    """Prove and search in turn: until they meet, for two turns, or else until a time limit."""
    search, bound = RowWeightingSearch(choice, best, rng), 1
    for turn in count():
        work = share * (proof_work * 4**turn // 2 if context.time_limit else proof_work)
        proof = prove(choice, search.pool, len(best), work, context.share(1 / 2))
        best, bound = proof.chosen or best, max(bound, proof.bound)
        if len(best) == bound or context.expired() or (turn and not context.time_limit):
            break
        work = share * (_SEARCH_WORK + _SEARCH_WORK_A_RELAY * len(best))
        best = search.run(work, bound, context)
        if len(best) == bound:
            break
    return best, bound


def _sites_at(choice: Candidates, spots: Points) -> list[int]:
    """Return the sites at those of the spots that are allowed."""
    kept: list[int] = []
    for spot in spots:
        kept += np.flatnonzero((choice.positions == spot).all(1) & ~choice.crowded(kept)).tolist()
    return kept


def _lost(problem: Problem, choice: Candidates) -> list[int]:
    return sorted(set(problem.terminals).difference(choice.problem.terminals))
