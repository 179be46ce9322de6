"""The default planner: relays anywhere in the plane, and a proof of how few are possible."""

import math
import time
from contextlib import closing, suppress

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Mask, Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.lower_bound import lower_bound
from sensor_repair.placement.continuous.circles import to_points, to_spots
from sensor_repair.placement.continuous.contraction import near_damage
from sensor_repair.placement.continuous.search.construction import completed, pruned
from sensor_repair.placement.continuous.search.large_neighbourhood import LargeNeighbourhoodSearch
from sensor_repair.placement.continuous.search.max_margin import maximise_margins
from sensor_repair.placement.continuous.search.starts import Starts, within_range
from sensor_repair.placement.discrete.candidates import candidates_at
from sensor_repair.placement.discrete.row_weighting import RowWeightingSearch
from sensor_repair.placement.problem import Placement, Problem

# Steps of the search for each relay.
_TRIAL_STEPS = 1
_REVISION_STEPS = 6

_ROUND, _DECOMPOSED_ROUND = 120, 360
"""Steps between two looks at the count; more where many subproblems share them."""
_MAX_IDLE_ROUNDS, _MAX_ROUNDS = 8, 24
"""The rounds that may save nothing, and the rounds in all, for a plan of `_SMALL` relays."""
_SMALL, _LARGE = 60, 1_000
_LEAST_ROUNDS, _LEAST_STEPS = 3, 0.3
"""A large plan gets so many rounds, each of at least so many steps a relay."""
_MAX_STEPS = 60
"""Steps a relay in one round, where tests are cheap."""
_DEAR_TEST = 3
"""Where a test costs more than so many plain ones, rounds are shorter as well as fewer."""
_FINISHING = 1e-3
"""Seconds a relay."""
_DESCENT_SAVES = 1.12
"""A start with more than so many times the relays of a searched plan seldom wins."""

_LATTICE_SPOTS, _AROUND = 6_000, 2
"""So many spots are spread over the land within so many ranges of a relay."""
_FINEST, _COARSEST = 20, 5
"""Spots to the range. A plan too wide for the coarsest lattice is left as it is."""
_MAX_LATTICE_RADIOS = 1_000
_LATTICE_WORK, _LATTICE_WORK_A_RELAY = 2_000, 200


def place_best(problem: Problem, context: SolveContext) -> Placement:
    """Search for the fewest relays, and stop early where the lower bound proves the count.

    With `problem.earlier`, those relays stay exactly where they are unless moving saves one.
    """
    rng, started = np.random.default_rng(context.seed), time.monotonic()
    part = near_damage(problem)
    starts = None if len(part.earlier) else Starts(part, context)
    solvable, relays = completed(part, starts.first() if starts else part.earlier, context, rng)
    # Verifying takes about as long as the first plan did; slack and the tour go by the relays.
    searching = context.first_plan_found(time.monotonic() - started + _FINISHING * len(relays))
    if starts is None:
        relays = pruned(solvable, relays, context.finishing())
    elif len(relays) <= _LARGE or not starts.have_short_gaps:  # Else the bound's start wins.
        relays = pruned(solvable, relays, searching)
    whole = problem if solvable is part else solvable
    with closing(LargeNeighbourhoodSearch(solvable, searching, rng)) as search:
        if starts:
            search.get_ready(relays)
        search.bound = lower_bound(whole, len(relays), searching.share(1 / 2))
        if starts is None:
            relays = _revise(solvable, relays, search, searching)
        else:
            relays = _MultiStart(solvable, search, searching, rng).run(relays, starts)
    pinned = _among(relays, part.earlier)
    relays, links = maximise_margins(solvable, relays, pinned, context.finishing(2 / 3))
    links = links if solvable is problem else None
    unmended = part.given_up_in(solvable)
    bound = None if unmended else search.bound.relays
    return Placement(relays, bound, unmended=unmended, links=links)


def rough_in_the_plane(problem: Problem, context: SolveContext) -> Placement:
    """Return a fair placement at little cost, to compare problems by."""
    rng, part = np.random.default_rng(context.seed), near_damage(problem)
    solvable, relays = completed(part, Starts(part, context).first(), context, rng)
    with closing(LargeNeighbourhoodSearch(solvable, context, rng)) as search:
        steps = _TRIAL_STEPS + 2 * min(1, _SMALL / max(len(relays), 1))
        relays = search.run(pruned(solvable, relays, context), steps, descends=True)
    return Placement(relays, unmended=part.given_up_in(solvable))


class _MultiStart:
    """Tries several starts, for the long-range choices, and searches on from the best."""

    def __init__(
        self,
        problem: Problem,
        search: LargeNeighbourhoodSearch,
        context: SolveContext,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._search, self._context, self._rng = problem, search, context, rng
        self._test_work = problem.requirement.test_work(problem.editable(problem.adjacency)[0])
        self._fewest = float("inf")

    def run(self, first: Points, starts: Starts) -> Points:
        """Return the fewest relays found, given a first valid plan."""
        problem, search, hint = self._problem, self._search, self._search.bound.hint
        small = len(first) <= _SMALL
        plans = [first]
        if search.may_gain(first) and hint is not None and (small or starts.have_short_gaps):
            plans += self._completed(within_range(problem, hint))
        plans.sort(key=len)
        if small:  # Each start gets a trial.
            relays = min(map(self._tried, plans), key=len)
            if search.may_gain(relays):
                relays = self._better_with(
                    starts.cheaper(int(_DESCENT_SAVES * len(relays))), relays
                )
        else:
            # Where each relay needs a third link, cheaper chains lead to no fewer relays.
            needs_third = problem.covers_relays and problem.k > 2
            if search.may_gain(plans[0]) and plans[0] is first and not needs_third:
                plans += self._completed(starts.cheaper(len(first)))
            relays = self._tried(min(plans, key=len))
        relays = self._search_on(relays)
        if search.may_gain(relays) and problem.ground:
            fewer = _on_a_lattice(problem, relays, search.bound.relays, self._context, self._rng)
            relays = relays if fewer is relays else self._search_on(fewer)
        if search.may_gain(relays) and not problem.covers_relays:
            relays = self._better_with(starts.cheapest(len(relays)), relays)
        return self._until_the_limit(self._proven(relays))

    def _completed(self, start: Points | None) -> list[Points]:
        if start is None:
            return []
        with suppress(NoPlanError):
            solvable, relays = completed(
                self._problem, start, self._context, self._rng, optional=True
            )
            if solvable is self._problem:
                return [pruned(solvable, relays, self._context)]
        return []

    def _tried(self, relays: Points) -> Points:
        if self._fewest <= self._search.bound.relays:
            return relays
        steps = _TRIAL_STEPS if len(relays) <= _SMALL else 0
        relays = self._search.run(relays, steps, descends=True)
        self._fewest = min(self._fewest, len(relays))
        return relays

    def _better_with(self, start: Points | None, relays: Points) -> Points:
        return min([*map(self._tried, self._completed(start)), relays], key=len)

    def _search_on(self, relays: Points) -> Points:
        """Search until savings become rare. A large plan gets fewer steps, as each saves less."""
        share = min(1, _SMALL / max(len(relays), 1)) ** 2 / self._test_work
        decomposed = self._search.uses_subproblems(relays) and share < 1 / 4
        steps = (_DECOMPOSED_ROUND if decomposed else _ROUND) * min(1, _DEAR_TEST / self._test_work)
        idle, max_idle = 0, min(max(2, _MAX_IDLE_ROUNDS * share), 1 + len(relays) / 5)
        for _ in range(max(_LEAST_ROUNDS, round(_MAX_ROUNDS * share))):
            count = len(relays)
            if idle >= max_idle or not self._search.may_gain(relays):
                break
            steps_each = min(steps / count, _MAX_STEPS / self._test_work)
            relays = self._search.run(relays, max(_LEAST_STEPS, steps_each))
            idle = idle + 1 if len(relays) == count else 0
        return relays

    def _proven(self, relays: Points) -> Points:
        """Try to prove the count. An attempt that fails may show how to save a relay."""
        search = self._search
        while search.may_gain(relays):
            count, before = len(relays), search.bound
            search.bound = before.tightened(count, self._context.share(1 / 2))
            hint = search.bound.hint
            if hint is not None and hint is not before.hint and search.may_gain(relays):
                for start in self._completed(within_range(self._problem, hint)):
                    relays = min(relays, self._search_on(self._tried(start)), key=len)
            if len(relays) == count:
                break
        return relays

    def _until_the_limit(self, relays: Points) -> Points:
        while self._context.time_limit is not None and self._search.may_gain(relays):
            relays = self._search.run(relays, max(2, _ROUND / len(relays)))
        return relays


def _revise(
    problem: Problem, relays: Points, search: LargeNeighbourhoodSearch, context: SolveContext
) -> Points:
    """Search on only if relays had to be added, and move earlier ones only to save some."""
    if _among(relays, problem.earlier).all():
        return relays
    steps = _REVISION_STEPS * min(1, _SMALL / len(relays))
    fewer = search.run(relays, steps, descends=True)
    if len(fewer) == len(relays):
        return relays
    fewer = fewer.copy()
    for spot in problem.earlier[~_among(problem.earlier, fewer)] if len(fewer) else ():
        context.step("keeping placements")
        if context.finishing(1 / 4).expired():
            break
        row = np.where(_among(fewer, problem.earlier), np.inf, lengths(fewer - spot)).argmin()
        trial = fewer.copy()
        trial[row] = spot
        if lengths(fewer[row] - spot) < problem.radio.range and problem.accepts(trial):
            fewer = trial
    return fewer


def _among(points: Points, others: Points) -> Mask:
    known = set(map(tuple, others.tolist()))
    return np.array([tuple(point) in known for point in points.tolist()], bool)


def _on_a_lattice(
    problem: Problem, relays: Points, least: int, context: SolveContext, rng: np.random.Generator
) -> Points:
    """Seek fewer relays on a lattice of spots, where moves leap what stops a relaxation."""
    assert problem.ground is not None
    unit, around = problem.relay_range, np.arange(-_AROUND, _AROUND + 1)
    squares = np.unique(
        to_spots((relays / unit).round())[:, None, None] + around[:, None] + 1j * around
    )
    each = min(_FINEST, int(math.sqrt(_LATTICE_SPOTS / len(squares))))
    if each < _COARSEST or len(problem.points) > _MAX_LATTICE_RADIOS:
        return relays
    within = (np.arange(each) + rng.random()) / each - 0.5
    spots = to_points((squares[:, None, None] + within[:, None] + 1j * within).ravel()) * unit
    # The edge of an obstacle is where the best spots often are.
    moved = problem.ground.nearest(spots)
    spots = moved[np.abs(to_spots(moved - spots)) <= unit / each]
    choice = candidates_at(problem, np.vstack([relays, spots]), context)
    chosen = cKDTree(choice.positions).query(relays)[1].tolist()
    if len(set(chosen)) < len(chosen):  # Relays that share a spot have no like among sites.
        return relays
    work = _LATTICE_WORK + _LATTICE_WORK_A_RELAY * len(chosen)
    fewer = RowWeightingSearch(choice, chosen, rng).run(work, len(chosen), least, context)
    return choice.positions[fewer] if fewer and problem.accepts(choice.positions[fewer]) else relays
