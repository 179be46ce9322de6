"""The default planner: relays anywhere in the plane, and a proof of how few are possible."""

from dataclasses import replace

import numpy as np

from sensor_repair.geometry import Mask, Points, lengths
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.bound.cover import lower_bound
from sensor_repair.placement.free.search.mend import mend
from sensor_repair.placement.free.search.searcher import Searcher
from sensor_repair.placement.free.search.slack import give_slack
from sensor_repair.placement.free.search.starts import Starts
from sensor_repair.placement.problem import Placement, Problem

# Steps of the search for each relay.
_TRIAL_STEPS = 4
_REVISION_STEPS = 8

_LEAST_ROUND = 80
"""Steps in a round of the main search, however few the relays."""

_NEARLY_MINIMAL = 1.02
"""Within this factor of the bound, no long-range choice is left that would repay a solver."""


def place_best(problem: Problem, effort: Effort) -> Placement:
    """Search for the fewest relays, and stop early where the lower bound proves the count.

    With `problem.earlier`, those relays stay exactly where they are unless moving saves one.
    """
    rng = np.random.default_rng(effort.seed)
    starts = None if len(problem.earlier) else Starts(problem, effort)
    mendable, relays = mend(problem, starts.greedy() if starts else problem.earlier, effort, rng)
    relays = Searcher(mendable, effort.share(1 / 2), rng).prune(relays, still=starts is None)
    bound = lower_bound(mendable, len(relays), effort.share(1 / 2))
    searcher = Searcher(mendable, effort, rng, bound)
    if starts is None:
        relays = _revise(mendable, relays, searcher, effort)
    else:
        relays = searcher.search(relays, _TRIAL_STEPS)
        if searcher.may_gain(relays) and bound.hint is not None:
            relays = searcher.better_of(relays, starts.within_range(bound.hint), _TRIAL_STEPS)
        far_off = len(relays) > _NEARLY_MINIMAL * bound.relays
        if far_off and searcher.may_gain(relays) and (chains := starts.cheaper()) is not None:
            relays = searcher.better_of(relays, chains, _TRIAL_STEPS)
        relays = _search_on(relays, searcher, effort)
    relays = give_slack(mendable, relays, _among(relays, problem.earlier), effort)
    unmended = sorted(set(problem.terminals).difference(mendable.terminals))
    return Placement(relays, None if unmended else bound.relays, unmended=unmended)


def rough_placement(problem: Problem, effort: Effort) -> Points:
    """Return a fair placement at little cost, to compare problems by."""
    rng = np.random.default_rng(effort.seed)
    mendable, relays = mend(problem, Starts(problem, effort).greedy(), effort, rng)
    searcher = Searcher(mendable, replace(effort, time_limit=None), rng)
    return searcher.search(searcher.prune(relays), _TRIAL_STEPS)


def _search_on(relays: Points, searcher: Searcher, effort: Effort) -> Points:
    """Search in rounds until one saves nothing, as later gains are rare, or until a time limit."""
    while searcher.may_gain(relays):
        count = len(relays)
        relays = searcher.search(relays, max(_TRIAL_STEPS, _LEAST_ROUND / count))
        if len(relays) == count and effort.time_limit is None:
            break
    return relays


def _revise(problem: Problem, relays: Points, searcher: Searcher, effort: Effort) -> Points:
    """Search on only if relays had to be added, and move earlier ones only to save some."""
    if _among(relays, problem.earlier).all():
        return relays
    fewer = searcher.search(searcher.prune(relays), _REVISION_STEPS)
    if len(fewer) == len(relays):
        return relays
    fewer = fewer.copy()
    for spot in problem.earlier[~_among(problem.earlier, fewer)] if len(fewer) else ():
        effort.step("keeping placements")
        row = np.where(_among(fewer, problem.earlier), np.inf, lengths(fewer - spot)).argmin()
        trial = fewer.copy()
        trial[row] = spot
        if lengths(fewer[row] - spot) < problem.radio.range and problem.accepts(trial):
            fewer = trial
    return fewer


def _among(points: Points, others: Points) -> Mask:
    known = set(map(tuple, others.tolist()))
    return np.array([tuple(point) in known for point in points.tolist()], bool)
