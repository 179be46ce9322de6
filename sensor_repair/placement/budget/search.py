"""Greedy growth, then ruin and recreate, keeping the best placement found of each size.

Level 1 outranks the others and costs far less to test, so many steps look at it alone.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.budget.moves import PlaneMoves, SiteMoves, best_spots
from sensor_repair.placement.budget.objective import Objective, Scored
from sensor_repair.placement.continuous.search.construction import pruned
from sensor_repair.placement.continuous.search.large_neighbourhood import Job, Subproblem, run_job

# Work is counted in radios that were tested, so that a seed always gives the same plan.
_WORK, _WORK_A_MOTE = 450_000, 9_000
_WORK_A_TEST, _WORK_A_PREDICTION, _WORK_A_LOOK = 30, 200, 150
_MAX_GAPS = 60
_SINGLES, _FIRST_LOOKS = 2, 3
_MAX_MOVED = 400
"""Relays move to make room only in a network of at most so many radios."""
_TAKEN_OUT = (1, 1, 2, 2, 3, 4)
_TEMPERATURE = 0.5
"""A loss of so many motes is accepted about one time in three."""
_AT_BUDGET, _RESTARTS, _FROM_WHOLE, _COMPRESSED, _SHALLOW = 0.7, 0.1, 0.25, 0.2, 0.75
"""The shares of the steps that are of each kind."""


class BudgetSearch:
    """Finds the `best` placement for each count of relays up to `most`.

    `whole` serves all that can be served. The problem's earlier relays win unless they are beaten.
    """

    def __init__(
        self, objective: Objective, most: int, whole: Points, context: SolveContext
    ) -> None:
        problem, rng = objective.problem, np.random.default_rng(context.seed)
        self._problem, self._context, self._rng = problem, context, rng
        self._most, self._whole, self._required = most, whole, problem.required.positions
        self._full, self._shallow = objective, objective.first_level()
        self._objective = self._full
        self._moves: PlaneMoves | SiteMoves = PlaneMoves(problem, rng)
        if not problem.in_the_plane:
            self._moves = SiteMoves(problem, whole, context, rng)
        self._tested = 0.0
        self._work = float(min(_WORK, _WORK_A_MOTE * len(objective.weights)))
        counts = range(len(self._required) + 1)
        self._found = {count: objective.evaluate(self._required[:count]) for count in counts}

    def best(self, count: int) -> Scored:
        """Return the best placement of at most so many relays; of equals, the smallest."""
        least = min(count, len(self._required))
        found = (self._found[size] for size in sorted(self._found) if least <= size <= count)
        return max(found, key=lambda scored: scored.score)

    def run(self, budget: int, share: float) -> None:
        """Spend a share of the usual work, most of it on the `budget`.

        With the whole of it, the search goes on until a time limit.
        """
        self._work *= share
        earlier = self._problem.earlier
        for start in (earlier[self._problem.allows(earlier)], self._whole):
            self._tried(self._with_required(start))
        if self._tried_all():
            return
        grown = self._grown(self.best(len(self._required)), budget, _FIRST_LOOKS)
        if self._context.expired() and len(grown.relays):  # The whole plan may spend the rest.
            self._part_of_whole(grown.relays[-1], budget)
        self._fill_up(budget)
        limited = share == 1 and self._context.time_limit is not None
        self._improve(budget, math.inf if limited else self._work, self._context.share(0.85))
        self._fill_up(budget)

    def _fill_up(self, budget: int) -> None:
        self._objective = self._full
        for count in (budget, self._most):
            self._grown(self.best(budget), count, _FIRST_LOOKS)

    def _improve(self, budget: int, work: float, context: SolveContext) -> None:
        """At the budget, walk on from the last placement accepted; elsewhere, start afresh."""
        rng, least = self._rng, len(self._required)
        walkers: dict[Objective, Scored] = {}
        while self._in_time() and not context.expired() and self._tested + self._moves.work < work:
            top = self.best(self._most)
            most = len(top.relays) - 1 if top.score == self._full.ideal else self._most
            if (most := min(most, 2 * len(top.relays) + 5)) <= least:
                break
            at_budget = least < budget and rng.random() < _AT_BUDGET
            count = min(budget, most) if at_budget else int(rng.integers(least, most)) + 1
            shallow = _SHALLOW if self.best(count).score[0] < self._full.ideal[0] else 1 - _SHALLOW
            self._objective = self._shallow if rng.random() < shallow else self._full
            walks_on = at_budget and rng.random() > _RESTARTS
            walker = walkers.get(self._objective) if walks_on else None
            changed = self._changed(walker or self._start(count), count)
            self._keep(changed, ties=True)
            if at_budget and self._accepts(changed, walkers.get(self._objective, changed)):
                walkers[self._objective] = changed

    def _in_time(self) -> bool:
        done = min(self._tested + self._moves.work, self._work)
        return self._context.go_on("spending the budget", int(done), int(self._work))

    def _tried_all(self) -> bool:
        """Try every choice of a few given sites, for each count that the work allows."""
        if (given := self._problem.sites) is None:
            return False
        sites = _without(given.positions[self._problem.allows(given.positions)], self._required)
        for count in range(1, min(self._most - len(self._required), len(sites)) + 1):
            if math.comb(len(sites), count) * self._work_a_test() > _WORK / 2:
                return False
            for rows in combinations(range(len(sites)), count):
                if not self._in_time():
                    return False
                self._tried(np.vstack([self._required, sites[list(rows)]]))
            if self.best(len(self._required) + count).score == self._full.ideal:
                break
        return True

    def _start(self, count: int) -> Scored:
        """Return the best of about this size, or a part of the whole plan, which has trunks."""
        rng, whole = self._rng, self._whole
        from_whole = len(whole) and rng.random() < _FROM_WHOLE
        if from_whole and (start := self._part_of_whole(rng.choice(whole), count)):
            return self._pruned(start)
        start = self.best(max(len(self._required), count + int(rng.integers(-1, 2))))
        return self._objective.evaluate(start.relays)

    def _part_of_whole(self, centre: Points, count: int) -> Scored | None:
        part = self._whole[_by_distance(self._whole, centre)[:count]]
        return self._tried(self._with_required(part))

    def _changed(self, scored: Scored, count: int) -> Scored:
        """Take out a few relays, or let the search in the plane save some, and grow again."""
        rng, problem = self._rng, self._problem
        movable = problem.in_the_plane and len(scored.graph) <= _MAX_MOVED
        if movable and rng.random() < _COMPRESSED:
            scored = self._compressed(self._grown(scored, count + 1))
            if len(scored.relays) <= count:
                return self._grown(scored, count)
        if len(relays := _without(scored.relays, self._required)):
            taken = max(rng.choice(_TAKEN_OUT), len(scored.relays) - count)
            away = lengths(relays - rng.choice(relays))
            away += rng.random(len(relays)) * problem.radio.range * rng.choice((1, 10))
            relays = relays[away.argsort()[taken:]]
        # The relays beyond those stay for now, as a new one may join them up again.
        left = self._tried(self._with_required(relays)) or self._start(0)
        return self._grown(self._pruned(self._grown(left, count)), count)

    def _compressed(self, scored: Scored) -> Scored:
        problem, relays = self._objective.to_compress(scored)
        if len(relays) < 2:
            return scored
        self._tested += (len(relays) + 8) * (_WORK_A_TEST + len(scored.graph) / 2)
        job = Job(Subproblem(problem, relays), 1, True, 4, int(self._rng.integers(2**63)))
        fewer = np.vstack([_without(scored.relays, relays), run_job(job, self._in_time)])
        return self._tried(fewer) or scored

    def _pruned(self, scored: Scored) -> Scored:
        self._tested += 2 * self._work_a_test() + _WORK_A_TEST * len(scored.relays) / 4
        kept_levels = self._objective.to_keep(scored)
        kept = self._with_required(pruned(kept_levels, scored.relays, self._context))
        return (len(kept) < len(scored.relays) and self._tried(kept)) or scored

    def _grown(self, scored: Scored, count: int, looks: int = 1) -> Scored:
        """Add whatever gains most for each relay that it takes, up to so many relays."""
        idle = 0
        while len(scored.relays) < count and idle < looks:
            # A plan that places nothing is of no use, so the first gain is sought however late.
            has_gain = len(self.best(count).relays) > len(self._required)
            if not self._in_time() and has_gain:
                break
            context = self._context if has_gain else self._context.unlimited()
            rates: list[tuple[list[float], Scored]] = []
            for more in self._additions(scored, count - len(scored.relays), looks, context):
                relays = np.vstack([scored.relays, more])
                offer = self._tried(relays, scored) if len(relays) <= self._most else None
                if offer and len(relays) <= count and offer.score > scored.score:
                    gains = np.subtract(offer.score, scored.score)
                    rates.append(((gains / len(more)).tolist(), offer))
            scored = max(rates, key=lambda rate: rate[0])[1] if rates else scored
            idle = 0 if rates else idle + 1
        return scored

    def _additions(
        self, scored: Scored, room: int, looks: int, context: SolveContext
    ) -> Iterator[Points]:
        """Yield the best single relays near some unserved motes, and a chain to each."""
        objective, rng, points = self._objective, self._rng, self._problem.points
        short = objective.short(scored)
        motes = np.array([mote for mote in short if mote in objective.weights], np.intp)
        odds = np.array([objective.weights[mote] / short[mote] ** 2 for mote in motes.tolist()])
        # A chain to a mote that is near the served ones is likelier to be worth its relays.
        served = [*objective.problem.roles.gateways, *objective.weights.keys() & scored.served[0]]
        away = cKDTree(points[served]).query(points[motes])[0] / objective.problem.radio.range
        odds /= np.clip(away, 2, 20) ** 2
        for look in range(looks if len(motes) else 0):
            focus = rng.choice(motes, p=odds / odds.sum())
            around = motes[_by_distance(points[motes], points[focus])[:_MAX_GAPS]].tolist()
            if not look or len(motes) > _MAX_GAPS:
                self._tested += _WORK_A_LOOK + len(scored.graph)
                gaps = {mote: short[mote] for mote in around}
                singles = best_spots(objective, scored, gaps, self._moves, rng)
                yield from islice(singles, _SINGLES)
            if room > 1:
                self._tested += _WORK_A_LOOK + len(scored.graph)
                level = short[around[0]]
                group = around[: rng.choice((1, 1, 2)) + (not scored.served[level - 1])]
                chain = self._moves.completed(*objective.to_raise(scored, group, level), context)
                if len(chain := _without(chain, scored.relays)):
                    yield chain

    def _tried(self, relays: Points, before: Scored | None = None) -> Scored | None:
        """Score a placement, if it is allowed."""
        if not self._problem.has_room_for(relays):
            return None
        self._tested += self._work_a_test()
        self._keep(scored := self._objective.evaluate(relays, before), ties=False)
        return scored

    def _keep(self, scored: Scored, *, ties: bool) -> None:
        """Keep it if it is the best of its size. A shallow one that `ties` is tested in full."""
        best = self.best(len(scored.relays))
        if len(scored.score) < len(best.score):
            lead = scored.score[0] - best.score[0]
            if lead < 0 or (lead == 0 and not ties):
                return
            self._tested += len(scored.graph)
            scored = self._full.evaluate(scored.relays)
        if scored.score > best.score:
            self._found[len(scored.relays)] = scored

    def _work_a_test(self) -> float:
        problem = self._problem
        links = _WORK_A_PREDICTION * (5 if problem.drop_error else 1)
        radios = len(problem.points) * (2 if len(self._objective.levels) > 1 else 0.2)
        return _WORK_A_TEST + (0 if problem.radio.is_disc else links) + radios

    def _accepts(self, new: Scored, old: Scored) -> bool:
        """Simulated annealing at one temperature, on the first level that differs."""
        loss = next((a - b for a, b in zip(old.score, new.score, strict=True) if a != b), 0)
        return loss <= self._rng.exponential(_TEMPERATURE * min(self._full.weights.values()))

    def _with_required(self, relays: Points) -> Points:
        return np.vstack([self._required, _without(relays, self._required)])


def _by_distance(points: Points, centre: Points) -> list[int]:
    return lengths(points - centre).argsort(kind="stable").tolist()


def _without(points: Points, others: Points) -> Points:
    """Take out one point for each of the others, as two relays may stand on one spot."""
    left, rows = Counter(map(tuple, others.tolist())), []
    for row, point in enumerate(map(tuple, points.tolist())):
        left[point] -= 1
        if left[point] < 0:
            rows.append(row)
    return points[rows]
