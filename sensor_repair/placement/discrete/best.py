"""The planner among sites: the user's own, or spots that it finds."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import (
    Candidates,
    ConstraintPool,
    Gap,
    candidates_at,
)
from sensor_repair.placement.discrete.construction import first_choice, pruned
from sensor_repair.placement.discrete.lower_bound import Proof, prove
from sensor_repair.placement.discrete.row_weighting import RowWeightingSearch
from sensor_repair.placement.discrete.site_links import GivenLinks
from sensor_repair.placement.discrete.spots import find_spots, spots_around, start_on_a_plain
from sensor_repair.placement.problem import Placement, Problem
from sensor_repair.text import name_some

# Work is counted in swaps of the local search, so that a seed always gives the same plan.
_SEARCH_WORK, _SEARCH_WORK_A_RELAY = 15_000, 500
_PROOF_WORK = {"sites": 100_000, "spots": 30_000}
_WAKING_SHARE = 0.2
"""Waking a mote costs little, so less work is spent on saving one."""
_COUNTING_SHARE = 0.1
"""Where the cost is what matters, less work is spent on bounding the count."""
_MAX_RINGED = 40
_FINISHING_IN_A_DISC, _FINISHING_ELSEWHERE = 0.001, 0.03
"""Seconds for each relay, to verify it and to find its tolerance."""

# The robust tie-break weighs so many sites for each relay, and verifies the best few.
_MAX_RIVALS, _MAX_TRIED = 80, 4


def place_on_sites(problem: Problem, context: SolveContext) -> Placement:
    """Search for the cheapest sites, and bound their cost and their count.

    With `problem.earlier`, those relays stay exactly where they are unless moving saves something.
    """
    rng = np.random.default_rng(context.seed)
    choice, chosen = _start(problem, context, rng)
    if stranded := problem.left_out_by(choice.positions[chosen]):
        raise NoPlanError(
            "no choice of the given sites was found that makes these required sites "
            f"{problem.requirement.asks()}, as guarantee all asks of relays: {name_some(stranded)}"
        )
    finishing = _FINISHING_IN_A_DISC if problem.radio.is_disc else _FINISHING_ELSEWHERE
    context = context.first_plan_found(finishing * len(chosen))
    over = "sites" if problem.sites else "spots"
    earlier = set(choice.sites_at(problem.earlier))
    bounds: tuple[int, float] | tuple[None, None] = (None, None) if chosen else (0, 0.0)
    if not earlier.issuperset(chosen):
        better, bounds = _cheapest(choice, chosen, _PROOF_WORK[over], context.share(4 / 5), rng)
        chosen = _prefer_robust(choice, better, earlier.union(choice.required), context)
    lost = problem.given_up_in(choice.problem)
    details = {f"{over}_compared": len(choice)}
    fewest, cost = (None, None) if lost else bounds
    cost = cost if problem.site_costs else None
    return Placement(choice.positions[chosen], fewest, details, lost, over, cost_bound=cost)


def rough_choice(problem: Problem, context: SolveContext) -> Placement:
    """Return the choice that the search would start from."""
    choice, chosen = _start(problem, context, np.random.default_rng(context.seed))
    return Placement(choice.positions[chosen], unmended=problem.given_up_in(choice.problem))


def least_cost(problem: Problem, known: float, context: SolveContext) -> float:
    """Return a cost that no choice of the given sites can go below; `known` is a valid one."""
    assert problem.sites is not None
    if context.expired():
        return 0.0
    choice = candidates_at(problem, problem.sites.positions, context)
    pool = ConstraintPool(len(choice))
    return prove(choice, pool, known, _PROOF_WORK["sites"], context).bound


def fewest_of(
    problem: Problem, present: list[int], optional: list[int], context: SolveContext
) -> list[int] | None:
    """Return few of some `optional` fixed radios that serve those `present`; None if all fail to.

    They are candidates like any other, but for having their links already.
    """
    rng = np.random.default_rng(context.seed)
    links = GivenLinks(problem.among([*present, *optional], ()).adjacency, len(present))
    sites = problem.fixed.take(optional)
    rest = replace(problem.among(present, problem.terminals), min_separation=0.0, sites=sites)
    rest = replace(rest, site_costs={}, required_sites=frozenset())
    asked = enumerate(map(problem.k_of, optional))
    own_k = {site: k for site, k in asked if k != problem.k and problem.covers_relays}
    choice = Candidates(rest, sites.positions, links, own_k)
    chosen = _from_all(choice, context) if own_k else first_choice(choice, [], context, rng)
    if chosen is None or rest.given_up_in(choice.problem):
        return None
    if chosen and not context.expired():
        search = RowWeightingSearch(choice, chosen, rng)
        brief = context.share(1 / 4)  # It must leave a time limit to the search for relays.
        found = _improve(search, len(chosen), _PROOF_WORK["spots"], brief, _WAKING_SHARE)
        chosen = chosen if found.chosen is None else found.chosen
    return sorted(optional[site] for site in chosen)


def _from_all(choice: Candidates, context: SolveContext) -> list[int] | None:
    """Prune the most sites that can be served together; None if they leave a mote unserved."""
    chosen, fixed = np.argsort(-choice.links.degree).tolist(), len(choice.problem.points)
    while unserved := {row for each in choice.violations(chosen) for row in each.unserved}:
        if min(unserved) < fixed:
            return None
        chosen = [site for row, site in enumerate(chosen, fixed) if row not in unserved]
    return pruned(choice, chosen, context.unlimited())


def _start(
    problem: Problem, context: SolveContext, rng: np.random.Generator
) -> tuple[Candidates, list[int]]:
    """Return all the sites, and a valid choice for the motes that they can serve."""

    def among(spots: Points) -> tuple[Candidates, list[int]]:
        choice = candidates_at(problem, spots, context)
        return choice, first_choice(choice, choice.sites_at(start), context, rng)

    start = problem.earlier
    if problem.sites:
        return _uncrowded(problem, *among(problem.sites.positions), context, rng)
    start = start if len(start) else start_on_a_plain(problem, context)
    spots = np.vstack([start, find_spots(problem, context.time_limit)])
    choice, chosen = among(spots)
    if lost := problem.given_up_in(choice.problem):
        return among(np.vstack([spots, spots_around(problem, problem.points[lost[:_MAX_RINGED]])]))
    return choice, chosen


def _uncrowded(
    problem: Problem,
    choice: Candidates,
    chosen: list[int],
    context: SolveContext,
    rng: np.random.Generator,
) -> tuple[Candidates, list[int]]:
    """A greedy pick can crowd out a site that is needed, so let the constraints decide instead.

    They are asked to serve each mote that these sites could serve if they might stand close.
    """
    complete = set(chosen).issuperset(choice.required) and not problem.given_up_in(choice.problem)
    if complete or not problem.min_separation:
        return choice, chosen
    close = choice.under(replace(problem, site_costs={}, min_separation=0.0))
    first_choice(close, [], context, rng)
    apart = choice.under(replace(problem, site_costs={}, terminals=close.problem.terminals))
    search, sites = RowWeightingSearch(apart, chosen, rng), len(choice)
    found = _improve(search, sites + 1, _PROOF_WORK["sites"], context.unlimited(), enough=sites)
    if found.chosen is None:
        return choice, chosen
    choice.problem = replace(choice.problem, terminals=apart.problem.terminals)
    return choice, pruned(choice, found.chosen, context.unlimited())


def _cheapest(
    choice: Candidates,
    chosen: list[int],
    proof_work: int,
    context: SolveContext,
    rng: np.random.Generator,
) -> tuple[list[int], tuple[int, float]]:
    """Return the best choice that is found, and bounds on the count and the cost of any."""
    if not np.ptp(costs := choice.costs):  # Even where all are free, fewer are better.
        choice = choice.counted()
    # Landings refute most choices that look valid, and each new site needs a row of links.
    share = 0.4 if choice.links.provisional else 1
    search = RowWeightingSearch(choice, chosen, rng)
    found = _improve(search, choice.cost(chosen), proof_work, context, share, patient=True)
    chosen = chosen if found.chosen is None else found.chosen
    if not np.ptp(costs):
        return chosen, (round(found.bound), math.fsum(costs[: round(found.bound)]))
    chosen, work = pruned(choice, chosen, context), _COUNTING_SHARE * proof_work
    fewest, fewer = prove(choice.counted(), search.pool, len(chosen), work, context)
    if fewer is not None and choice.cost(fewer) <= choice.cost(chosen):
        chosen = fewer
    return chosen, (round(fewest), min(found.bound, choice.cost(chosen)))


def _improve(
    search: RowWeightingSearch,
    known: float,
    proof_work: int,
    context: SolveContext,
    share: float = 1,
    *,
    enough: float = 0,
    patient: bool = False,
) -> Proof:
    """Prove and search in turn: until they meet, for two turns, or if `patient` to a time limit.

    `known` is the cost to beat, and a choice that costs only `enough` ends the work.
    """
    choice = search.choice
    best, bound = None, float(choice.costs.min(initial=known))
    patient = patient and bool(context.time_limit)
    for turn in count():
        work = share * (proof_work * 4**turn // 2 if patient else proof_work)
        proof = prove(choice, search.pool, known, work, context.share(1 / 2))
        if proof.chosen is not None:
            best, known = proof.chosen, choice.cost(proof.chosen)
        bound = max(bound, proof.bound)
        if known <= max(bound, enough) or context.expired() or (turn and not patient):
            break
        work = share * (_SEARCH_WORK + _SEARCH_WORK_A_RELAY * search.size)
        if (found := search.run(work, known, max(bound, enough), context)) is not None:
            best, known = found, choice.cost(found)
        if known <= max(bound, enough):
            break
    return Proof(bound, best)


def _prefer_robust(
    choice: Candidates, chosen: list[int], fixed: set[int], context: SolveContext
) -> list[int]:
    """Swap each site that is not `fixed` for the one whose weakest needed link is strongest."""
    chosen = list(chosen)
    for place, site in enumerate(chosen):
        if not context.go_on("choosing robust sites", place, len(chosen)):
            break
        others = chosen[:place] + chosen[place + 1 :]
        if site in fixed or not (gaps := choice.gaps(others, choice.violations(others))):
            continue
        able = np.all([gap.spanning for gap in gaps], axis=0)
        able &= choice.costs <= choice.costs[site]
        rivals = np.flatnonzero(able & ~choice.crowded(others))
        rivals = rivals[np.argsort(-choice.links.degree[rivals], kind="stable")[:_MAX_RIVALS]]
        rivals = np.append(site, rivals[rivals != site])
        strength = _weakest_links(choice, rivals, others, gaps)
        for rival in np.argsort(-strength, kind="stable")[:_MAX_TRIED].tolist():
            if rival == 0 or not next(choice.violations([*others, int(rivals[rival])]), None):
                chosen[place] = int(rivals[rival])
                break
    return chosen


def _weakest_links(
    choice: Candidates, rivals: Indices, others: list[int], gaps: list[Gap]
) -> Floats:
    """Return each rival's slack to the side of a gap that it hears worst."""
    problem, model = choice.problem, choice.problem.relay_radio
    sites = problem.relays_at(choice.positions[rivals])
    radios = problem.fixed.joined(problem.relays_at(choice.positions[others]))
    heard = choice.links.listeners_of(rivals, others)
    slack = np.full(heard.shape, -np.inf)
    radio, rival = np.nonzero(heard)
    slack[heard] = model.slack(radios.take(radio), sites.take(rival))
    sides = [side for gap in gaps for side in gap.sides]
    best = np.array([side[slack[side].argmax(axis=0)] for side in sides])
    rival = np.tile(np.arange(len(rivals)), len(sides))
    # On rough ground a strong link may hang on one lucky spot, so its neighbourhood is asked too.
    weakest = model.robust_slack(radios.take(best.ravel()), sites.take(rival), problem.drop_error)
    return np.asarray(weakest.reshape(best.shape).min(axis=0))
