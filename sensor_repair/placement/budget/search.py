"""Greedy growth, then ruin and recreate, keeping the best placement found of each size."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from sensor_repair.geometry import Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.budget.moves import best_spots, places_for
from sensor_repair.placement.budget.objective import Objective, Standing
from sensor_repair.placement.continuous.search.construction import pruned
from sensor_repair.placement.continuous.search.large_neighbourhood import Job, run_job
from sensor_repair.placement.continuous.search.subproblems import Subproblem

# Work is counted in radios that were tested, so that a seed always gives the same plan.
_WORK, _WORK_A_TEST = 400_000, 50
_MAX_GAPS = 60
_SINGLES = 2
_MAX_MOVED = 400
"""Relays move to make room only in a network of at most so many radios."""
_TAKEN_OUT = (1, 1, 2, 2, 3, 4)
_TEMPERATURE = 0.5
"""A loss of so many motes is accepted about one time in three."""


class BudgetSearch:
    """Finds `best`, a placement for each count of relays up to `most`. All hold the `required`."""

    def __init__(
        self,
        objective: Objective,
        most: int,
        required: Points,
        starts: list[Points],
        context: SolveContext,
    ) -> None:
        self._objective, self._problem, self._context = objective, objective.problem, context
        self._most, self._required, self._starts = most, required, starts
        self._rng, self._tested = np.random.default_rng(context.seed), 0
        self._places = places_for(self._problem, np.vstack([required, *starts]), context, self._rng)
        self._found = {n: objective.standing(required[:n]) for n in range(len(required) + 1)}
        self._hopeless: set[tuple[int, int]] = set()

    def best(self, count: int) -> Standing:
        """Return the best placement of at most so many relays; of equals, the smallest."""
        sizes = (
            size for size in sorted(self._found) if min(count, len(self._required)) <= size <= count
        )
        return max(map(self._found.__getitem__, sizes), key=lambda found: found.score)

    def run(self, budget: int, share: float) -> None:
        """Spend a share of the usual work, most of it on the `budget`."""
        rng, least = self._rng, len(self._required)
        for start in self._starts:
            self._tried(self._with_required(start))
        if self._tried_all(_WORK * share):
            return
        walker = self._grown(self.best(least), budget, 3)
        self._grown(self.best(budget), self._most, 3)
        while self._goes_on(_WORK * share):
            top = min(self._most, len(self.best(self._most).relays) + 3)
            if rng.random() < 0.6 and least < budget <= top:
                changed = self._changed(
                    walker if rng.random() < 0.9 else self._start(budget), budget
                )
                walker = changed if self._accepts(changed, walker) else walker
            else:
                count = int(rng.integers(least + 1, top + 1))
                self._changed(self._start(count), count)

    def _goes_on(self, work: float) -> bool:
        done, context = self._tested + self._places.work, self._context
        context.step("spending the budget", min(done, int(work)), int(work))
        return not context.expired() and (done < work or context.time_limit is not None)

    def _tried_all(self, work: float) -> bool:
        """Try every choice of a few given sites, for each count that the work allows."""
        if (given := self._problem.sites) is None:
            return False
        sites = _without(given.positions[self._problem.allows(given.positions)], self._required)
        for count in range(1, min(self._most - len(self._required), len(sites)) + 1):
            if math.comb(len(sites), count) * (len(self._problem.points) + _WORK_A_TEST) > work / 2:
                return False
            for rows in combinations(range(len(sites)), count):
                if self._context.expired():
                    return True
                self._tried(np.vstack([self._required, sites[list(rows)]]))
        return True

    def _start(self, count: int) -> Standing:
        """Return the best of about this size, or a part of a plan for all, which has trunks."""
        rng = self._rng
        if rng.random() < 0.25 and len(whole := self._starts[-1]):
            part = whole[_by_distance(whole, whole[rng.integers(len(whole))])[:count]]
            if start := self._tried(self._with_required(part)):
                return self._pruned(start)
        return self.best(max(len(self._required), count + int(rng.integers(-1, 2))))

    def _changed(self, standing: Standing, count: int) -> Standing:
        """Take out a few neighbouring relays, or let the search in the plane save some; regrow."""
        rng, relays = self._rng, _without(standing.relays, self._required)
        movable = self._problem.in_the_plane and len(standing.graph) <= _MAX_MOVED
        if movable and len(relays) <= count and rng.random() < 0.2:
            standing = self._compressed(self._grown(standing, count + 1), count)
            relays = standing.relays
            if len(relays) <= count:
                return self._grown(standing, count)
        if len(relays):
            taken = max(rng.choice(_TAKEN_OUT), len(standing.relays) - count)
            away = lengths(relays - relays[rng.integers(len(relays))])
            away += rng.random(len(relays)) * self._problem.radio.range * rng.choice((1, 10))
            relays = relays[away.argsort()[taken:]]
        left = self._tried(self._with_required(relays)) or standing
        return self._grown(self._pruned(self._grown(left, count)), count)

    def _compressed(self, standing: Standing, floor: int) -> Standing:
        claims, relays = self._objective.keeping(standing)
        job = Job(Subproblem(claims, relays), floor, True, 4, int(self._rng.integers(2**63)))
        self._tested += (len(relays) + 8) * len(standing.graph) // 3
        fewer = run_job(job, lambda: not self._context.expired()) if len(relays) else relays
        return self._tried(np.vstack([_without(standing.relays, relays), fewer])) or standing

    def _pruned(self, standing: Standing) -> Standing:
        self._tested += 2 * len(standing.graph)
        kept = pruned(self._objective.claims(standing), standing.relays, self._context)
        kept = self._with_required(kept)
        return (len(kept) < len(standing.relays) and self._tried(kept)) or standing

    def _grown(self, standing: Standing, count: int, looks: int = 1) -> Standing:
        """Add whatever gains most for each relay that it takes, up to so many relays."""
        idle = 0
        while len(standing.relays) < count and idle < looks and not self._context.expired():
            before, offers = standing, []
            for more in self._offers(standing, count, looks):
                if len(more) <= count + 2 and (offer := self._tried(more, standing)):
                    offers += [offer] * (len(more) <= count and offer.score > standing.score)
            standing = max(offers, key=lambda offer: _gain(before, offer), default=before)
            idle = 0 if offers else idle + 1
        return standing

    def _offers(self, standing: Standing, count: int, looks: int) -> Iterator[Points]:
        objective, rng, points, relays = (
            self._objective,
            self._rng,
            self._problem.points,
            standing.relays,
        )
        short = objective.short(standing)
        motes = np.array(
            [m for m in short if (m, short[m]) not in self._hopeless and m in objective.weights],
            np.intp,
        )
        if not len(motes):
            return
        odds = np.array([objective.weights[m] * 0.2 ** short[m] for m in motes.tolist()])
        for look in range(looks):
            focus = int(rng.choice(motes, p=odds / odds.sum()))
            around = motes[_by_distance(points[motes], points[focus])].tolist()
            if not look or len(motes) > _MAX_GAPS:
                gaps = {mote: short[mote] for mote in around[:_MAX_GAPS]}
                self._tested += 2 * (len(standing.graph) + _WORK_A_TEST)
                for spot in islice(
                    best_spots(objective, standing, gaps, self._places, rng), _SINGLES
                ):
                    yield np.vstack([relays, spot])
            if count - len(relays) > 1:
                level = short[focus]
                group = [focus, *around[1 : (level > 1) + int(rng.choice((1, 1, 2)))]]
                self._tested += 2 * (len(standing.graph) + _WORK_A_TEST)
                chain = self._places.completed(*objective.raising(standing, group, level))
                if len(chain := _without(chain, relays)):
                    yield np.vstack([relays, chain])

    def _tried(self, relays: Points, before: Standing | None = None) -> Standing | None:
        """Score a placement if it is allowed, and keep it if none of its size is better."""
        self._context.step("spending the budget", min(self._tested, _WORK), _WORK)
        if not (self._problem.allows(relays).all() and self._problem.keeps_apart(relays)):
            return None
        standing = self._objective.standing(relays, before)
        self._tested += len(standing.graph) + _WORK_A_TEST
        if standing.score > self._found.setdefault(len(relays), standing).score:
            self._found[len(relays)] = standing
        return standing

    def _accepts(self, new: Standing, old: Standing) -> bool:
        """Simulated annealing at one temperature, on the first level that differs."""
        loss = next((a - b for a, b in zip(old.score, new.score, strict=True) if a != b), 0)
        usual = np.mean(list(self._objective.weights.values()))
        return bool(loss <= self._rng.exponential(_TEMPERATURE * usual))

    def _with_required(self, relays: Points) -> Points:
        return np.vstack([self._required, _without(relays, self._required)])


def _gain(before: Standing, after: Standing) -> list[float]:
    added = len(after.relays) - len(before.relays)
    return [(new - old) / added for old, new in zip(before.score, after.score, strict=True)]


def _by_distance(points: Points, centre: Points) -> list[int]:
    return lengths(points - centre).argsort(kind="stable").tolist()


def _without(points: Points, others: Points) -> Points:
    """Take out one point for each of the others, as two relays may stand on one spot."""
    left, rows = Counter(map(tuple, others.tolist())), []
    for row, point in enumerate(map(tuple, points.tolist())):
        left[point] -= 1
        rows += [row] * (left[point] < 0)
    return points[rows]
