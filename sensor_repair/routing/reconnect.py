"""The trips that give cut-off motes a route soonest: a weighted minimum latency problem.

A greedy order is improved by simulated annealing, and for a few drops made exact by dynamic
programming. The drops that no mote waits for follow, so that the last vehicle is home soonest.
"""

import math
import operator
import random
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

from scipy.spatial import KDTree

from sensor_repair.model.context import SolveContext
from sensor_repair.routing.exact import MAX_FOR_TRIPS
from sensor_repair.routing.outage import Outage
from sensor_repair.routing.stops import soonest_home
from sensor_repair.routing.vehicle import BASE, Trips, Vehicle, Visit, renumbered, trips_of

Schedule = list[list[int]]
"""Each vehicle's stops: its drops, and BASE wherever it reloads before it has to."""

MAX_EXACT = {1: 11, 2: 9, 3: 8, 4: 7}
"""The most drops that are ordered exactly, by the number of vehicles."""
_MAX_WITH_SPARES = 40
"""Past this many drops, only those of each mote's shortest route are searched."""
_ROUNDS_A_PAIR, _MAX_VISITS = 150, 1_200_000
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 1.2, 0.04
"""As shares of the mean wait divided by the number of drops."""
_LONGEST_STRING, _NEIGHBOURS = 8, 10


def reconnect_soonest(
    fleet: Sequence[Vehicle], outage: Outage, context: SolveContext
) -> list[Trips]:
    """Return each vehicle's trips, for the least mean wait that was found."""
    if not outage.waiting:
        return soonest_home(fleet, context)
    drops = fleet[0].drops
    few = len(drops) <= MAX_FOR_TRIPS and len(fleet) == 1  # That is quick, however late it is.
    search = _Search(fleet, outage, context.unlimited() if few else context.share(2 / 3))
    schedule = search.annealed(search.greedy(drops if len(drops) <= _MAX_WITH_SPARES else []))
    if len(drops) <= MAX_EXACT.get(len(fleet), 0):
        schedule = search.exact(search.wait(schedule)) or schedule
    urgent = list(map(Vehicle.visits, fleet, search.trimmed(schedule)))
    rest = sorted(set(drops).difference(visit[0] for visits in urgent for visit in visits))
    onward = [
        v.onward(made[-1] if made else None, rest) for v, made in zip(fleet, urgent, strict=True)
    ]
    shares = []
    for made, trips in zip(urgent, soonest_home(onward, context), strict=True):
        (*done, under_way), (first, *later) = trips_of(made), renumbered(trips, rest)
        shares.append([*done, under_way + first, *later])
    return shares


class _Search:
    def __init__(self, fleet: Sequence[Vehicle], outage: Outage, context: SolveContext) -> None:
        self._fleet, self._outage, self._stopped = fleet, outage, context.stopped
        self._random = random.Random(context.seed)
        drops, points = len(fleet[0].drops), fleet[0].legs.points
        self._near = KDTree(points).query(points, min(_NEIGHBOURS, len(points)))[1].tolist()
        self._reloads = any(v.capacity < drops or v.endurance < math.inf for v in fleet)

    def wait(self, schedule: Schedule) -> float:
        visits = (visit for made in map(Vehicle.visits, self._fleet, schedule) for visit in made)
        return self._outage.mean_wait([(time, at) for at, time, _, _ in visits if at != BASE])

    def greedy(self, spares: list[int]) -> Schedule:
        """The first vehicle to be free lays the chain that restores most priority a second."""
        fleet, left = self._fleet, dict(self._outage.tree)
        schedule: Schedule = [[] for _ in fleet]
        last = [vehicle.first_visit for vehicle in fleet]

        def add(drop: int, first_choice: int) -> None:
            able = [
                row for row in (first_choice, *range(len(fleet))) if drop not in fleet[row].barred
            ]
            schedule[able[0]].append(drop)
            last[able[0]] = fleet[able[0]].visits([drop], last[able[0]])[-1]

        while left and (len(left) <= _MAX_WITH_SPARES or not self._stopped()):
            row = min(range(len(fleet)), key=lambda row: last[row][1])
            chains: dict[int | None, tuple[float, Visit, tuple[int, ...]]] = {}
            for drop, (before, worth) in left.items():
                gain, visit, chain = chains.get(before, (0.0, last[row], ()))
                chains[drop] = gain + worth, fleet[row].visits([drop], visit)[-1], (*chain, drop)
            now = last[row][1] - 1e-9
            for drop in max(chains.values(), key=lambda c: c[0] / max(c[1][1] - now, 1e-9))[2]:
                add(drop, row)
                del left[drop]
        for drop in (*left, *(drop for drop in spares if drop not in self._outage.tree)):
            add(drop, drop % len(fleet))
        return schedule

    def annealed(self, schedule: Schedule) -> Schedule:
        drops, wait = sum(map(len, schedule)), self.wait(schedule)
        best, least = schedule, wait
        rounds = min(ample := _ROUNDS_A_PAIR * drops**2, _MAX_VISITS // drops)
        # With too few rounds to cool, the search starts cooler.
        hottest = max(_LAST_TEMPERATURE, _FIRST_TEMPERATURE * math.sqrt(rounds / max(ample, 1)))
        for done in range(rounds):
            if not done % 32 and self._stopped():
                break
            temperature = least / drops * hottest * (_LAST_TEMPERATURE / hottest) ** (done / rounds)
            changed = self._changed(schedule)
            allowed = wait - temperature * math.log(1 - self._random.random())
            if changed and (tried := self.wait(changed)) <= allowed:
                schedule, wait = changed, tried
                if wait < least:
                    best, least = schedule, wait
        return best

    def _changed(self, schedule: Schedule) -> Schedule | None:
        """Add or take out a reload, reverse some stops, or move or exchange a string of them."""
        draw, schedule = self._random.random, [stops[:] for stops in schedule]
        source, how = self._random.choice(schedule), draw()
        first = int(draw() * len(source))
        longest = len(source) if how < 0.25 else _LONGEST_STRING
        string = source[first : first + 1 + int(draw() ** 2 * longest)]
        del source[first : first + len(string)]
        if how < 0.1 and self._reloads:
            others = [stop for stop in string if stop != BASE]
            source[first:first] = others if BASE in string else [BASE, *others]
        elif how < 0.25:
            source[first:first] = string[::-1]
        elif string:
            string = string if draw() < 0.6 else string[::-1]
            target, at = self._place_for(string, schedule)
            gap = slice(at, at + (1 + int(draw() ** 2 * longest)) * (how > 0.8))
            target[gap], source[first:first] = string, target[gap]
        pairs = zip(self._fleet, schedule, strict=True)
        return schedule if all(v.barred.isdisjoint(stops) for v, stops in pairs) else None

    def _place_for(self, string: list[int], schedule: Schedule) -> tuple[list[int], int]:
        """Choose a vehicle's stops and a gap in them, most often beside a neighbouring drop."""
        draw, after = self._random.random, self._random.random() < 0.5
        beside = self._random.choice(self._near[string[0 if after else -1]])
        for stops in schedule if draw() < 0.7 else ():
            if beside in stops:
                return stops, stops.index(beside) + after
        stops = self._random.choice(schedule)
        return stops, int(draw() * (len(stops) + 1))

    def exact(self, bound: float) -> Schedule | None:
        """Return the best schedule, unless none waits less than `bound`.

        Drops are added in the order of time. Among schedules with the same drops made and the
        same last stops, a label is kept unless another is as good in cost and in every resource.
        """
        fleet, outage, best = self._fleet, self._outage, None
        waiting: Callable[[frozenset[int]], float] = cache(
            lambda made: 1 - sum(outage.restored(made)) / outage.waiting
        )
        ways = list(product(enumerate(fleet), [(), (BASE,)] if self._reloads else [()]))
        first = tuple(vehicle.first_visit for vehicle in fleet)
        layer: list[_Label] = [((0.0,), 0.0, frozenset(), first, [[] for _ in fleet])]
        while layer and not self._stopped():
            fronts: dict[object, list[_Label]] = {}
            for ((cost, *_), now, made, last, schedule), ((row, vehicle), lead) in product(
                layer, ways
            ):
                for drop in set(vehicle.drops) - made - vehicle.barred:
                    _, time, spent, aboard = vehicle.visits([*lead, drop], last[row])[-1]
                    time = max(time, now)
                    if (waited := cost + waiting(made) * (time - now)) >= bound:
                        continue
                    longer = [*schedule[:row], [*schedule[row], *lead, drop], *schedule[row + 1 :]]
                    if waiting(done := made | {drop}) <= 1e-12:
                        best, bound = longer, waited
                        continue
                    visits = (*last[:row], (drop, time, spent, aboard), *last[row + 1 :])
                    used = [v[1] - time for v in visits]
                    if self._reloads:
                        used += [x for v in visits for x in (v[2], -v[3])]
                    front = fronts.setdefault((done, *(visit[0] for visit in visits)), [])
                    _keep_if_undominated(front, ((waited, *used), time, done, visits, longer))
            layer = [label for front in fronts.values() for label in front]
        return best

    def trimmed(self, schedule: Schedule) -> Schedule:
        """Take off each vehicle's last stops, as long as no mote waits longer without them."""
        wait = self.wait(schedule)
        for stops in schedule:
            while stops:
                stop = stops.pop()
                if self.wait(schedule) > wait * (1 + 1e-12):
                    stops.append(stop)
                    break
        return schedule


_Label = tuple[tuple[float, ...], float, frozenset[int], tuple[Visit, ...], Schedule]
"""The cost and the resources used; the time; the drops made; the last visits; the schedule."""


def _keep_if_undominated(front: list[_Label], label: _Label) -> None:
    if not any(all(map(operator.le, other[0], label[0])) for other in front):
        front[:] = [other for other in front if not all(map(operator.le, label[0], other[0]))]
        front.append(label)
