"""Trips of limited load and time: cut from one tour, then improved by ruin and recreate.

That is slack induction by string removals, under simulated annealing (Christiaens and Vanden
Berghe, Transp. Science 54, 2020).
"""

import math
import random
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from sensor_repair.routing.vehicle import BASE, FIRST_DROP, START, Trips, Vehicle

_MEAN_REMOVED, _LONGEST_STRING, _NEIGHBOURS = 10, 10, 100
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.6, 0.03
"""Temperatures, as shares of the distance between neighbouring drops."""
_ROUNDS_TO_COOL = 60
"""With fewer rounds for each drop, the search starts cooler."""
_BLINK, _NEW_TRIP = 0.01, 0.05
"""The chances that a gap is overlooked, and that a round opens a trip."""
_MAKESPAN_WEIGHT = 2.0
"""In a fleet, the last finish counts this many times as much as the mean one."""
_TIMED_HEAT, _TIMED_ROUNDS = 3.0, 4_000
"""Limits on time make a rougher landscape, so that search is hotter, and never shorter."""
_NEARBY = 40
"""Where time is limited, only the trips of so many neighbouring drops are tried."""
_FIRST_PENALTY, _PENALTY_STEP, _FEASIBLE_SHARE = 2.0, 1.01, 0.3
"""The price of a second past the endurance adapts, so that this share of the rounds has none."""
_Lines = dict[int, list[int]]
"""Trips by their numbers, each with the stops where it starts and ends."""


class StringRemovalSearch:
    """Takes strings of drops out of neighbouring trips, and puts each drop where it costs least.

    Among v vehicles, trip n is made by vehicle n mod v, and trips 0 to v - 1 leave the start. The
    cost is the sum of the vehicles' finishing times, a multiple of the last, and a penalty for time
    past the endurance. Passing through such trips lets the search rearrange ones that are full.
    """

    def __init__(self, fleet: Sequence[Vehicle], shares: Sequence[Trips], seed: int) -> None:
        self._fleet, self._draw = fleet, random.Random(seed).random
        tables = {vehicle: vehicle.table().tolist() for vehicle in set(fleet)}
        travel = np.min([vehicle.legs.all() / vehicle.speed for vehicle in tables], axis=0)
        drops, self._from_base = travel[FIRST_DROP:, FIRST_DROP:], travel[BASE].tolist()
        nearest = drops.argsort(kind="stable")[:, :_NEIGHBOURS]
        self._near = (nearest + FIRST_DROP).tolist()
        self._spacing = float(np.take_along_axis(drops, nearest[:, 1:7], axis=1).mean())
        self._longest = min(_LONGEST_STRING, len(drops) / sum(map(len, shares)))
        self._weight = _MAKESPAN_WEIGHT * len(fleet) * (len(fleet) > 1)
        self._timed = len(fleet) > 1 or fleet[0].endurance < math.inf
        later = 2 * len(drops) + 2
        self._rows = [tables[vehicle] for vehicle in fleet] * (1 + later)
        self._full = [v.stock + 2 for v in fleet] + [v.capacity + 2 for v in fleet] * later
        self._lines: _Lines = {}
        self._line_of, self._unfilled = [0] * len(travel), set[int]()
        self._spare = dict[int, float]()
        """What each trip leaves of the endurance."""
        self._overtime, self._penalty = 0.0, _FIRST_PENALTY * (1 + self._weight)
        self._finishes = list(map(Vehicle.finish, fleet, shares))
        for owner, (vehicle, trips) in enumerate(zip(fleet, shares, strict=True)):
            for row, trip in enumerate(trips):
                start, spent = (BASE, 0.0) if row else (START, vehicle.spent)
                number = owner + row * len(fleet)
                self._spare[number] = vehicle.endurance - spent - vehicle.seconds(trip, start)
                self._keep({number: [start, *trip, BASE]})

    def run(self, rounds: int, stopped: Callable[[], bool]) -> list[Trips]:
        """Return each vehicle's trips, from the round in which the last was home soonest."""
        best, least, draw = dict(self._lines), self._score(), self._draw
        unit = self._spacing
        if self._timed:
            unit, rounds = unit * _TIMED_HEAT, max(rounds, _TIMED_ROUNDS)
        scale = min(1, rounds / _ROUNDS_TO_COOL / len(self._near))
        hottest = max(_LAST_TEMPERATURE, _FIRST_TEMPERATURE * scale)
        for done in range(rounds):
            if not done % 32 and stopped():
                break
            temperature = unit * hottest * (_LAST_TEMPERATURE / hottest) ** (done / rounds)
            before, cost = (self._finishes[:], dict(self._spare), self._overtime), self._cost()
            changed, removed = self._ruin()
            if self._recreate(changed, removed, cost - temperature * math.log(1 - draw())):
                self._keep(changed)
                if self._score() < least - 1e-9 * self._spacing and min(self._spare.values()) >= 0:
                    best, least = dict(self._lines), self._score()
            else:
                self._finishes, self._spare, self._overtime = before
            over = self._overtime > 1e-6 * self._spacing
            self._penalty *= _PENALTY_STEP ** (_FEASIBLE_SHARE - (not over))
            self._penalty = min(max(self._penalty, 0.1), 1000.0)
        shares: list[Trips] = [[] for _ in self._fleet]
        for number, line in best.items():
            shares[number % len(shares)].append(line[1:-1])
        return shares

    def _cost(self) -> float:
        last, total = max(self._finishes), sum(self._finishes)
        return total + self._weight * last + self._penalty * self._overtime

    def _score(self) -> float:
        return max(self._finishes) + 1e-6 * sum(self._finishes)

    def _lengthen(self, number: int, seconds: float, reloads: int = 0) -> None:
        owner = number % len(self._fleet)
        spare = self._spare[number]
        self._spare[number] = spare - seconds
        self._overtime += max(seconds - spare, 0.0) - max(-spare, 0.0)
        self._finishes[owner] += seconds + reloads * self._fleet[owner].reload_time

    def _keep(self, changed: _Lines) -> None:
        for number, line in changed.items():
            self._lines[number] = line
            self._unfilled.discard(number)
            if line == [BASE, BASE]:
                del self._lines[number]
            elif len(line) < self._full[number]:
                self._unfilled.add(number)
            for stop in line:
                self._line_of[stop] = number

    def _ruin(self) -> tuple[_Lines, list[int]]:
        """Return copies of some trips less a string each, and those drops."""
        draw, removed = self._draw, list[int]()
        changed: _Lines = {}
        strings = int(1 + draw() * (4 * _MEAN_REMOVED / (1 + self._longest) - 1))
        for drop in self._near[int(draw() * len(self._near))]:
            if (number := self._line_of[drop]) in changed:
                continue
            line = changed[number] = self._lines[number][:]
            rows, saved = self._rows[number], 0.0
            for first, past in self._string(line.index(drop), len(line) - 2):
                a = line[first - 1]
                saved -= rows[a][line[past]]
                for b in line[first : past + 1]:
                    saved += rows[a][b]
                    a = b
                removed += line[first:past]
                del line[first:past]
            self._lengthen(number, -saved, -(line == [BASE, BASE]))
            if len(changed) == strings:
                break
        return changed, removed

    def _string(self, at: int, size: int) -> tuple[tuple[int, int], ...]:
        """Choose places round `at` in a trip, the last first. Half the time a middle part stays."""
        draw = self._draw
        taken = int(1 + draw() * min(size, self._longest))
        kept = int(1 + draw() * (size - taken)) if 1 < taken < size and draw() < 0.5 else 0
        span = taken + kept
        low = max(1, at - span + 1)
        first = low + int(draw() * (min(at, size + 1 - span) - low + 1))
        if not kept:
            return ((first, first + span),)
        middle = first + 1 + int(draw() * (taken - 1))
        return (middle + kept, first + span), (first, middle)

    def _recreate(self, changed: _Lines, removed: list[int], allowed: float) -> bool:
        """Put the drops back into `changed`; give up once the cost passes `allowed`."""
        draw, full, tried = self._draw, self._full, self._unfilled
        if self._timed and len(tried) > 2 * len(self._fleet):
            nearby = self._near[removed[0] - FIRST_DROP][:_NEARBY]
            tried = tried.intersection(map(self._line_of.__getitem__, nearby))
        if (how := draw()) < 0.6:
            removed.sort(key=lambda _: draw())
        else:
            removed.sort(key=self._from_base.__getitem__, reverse=how < 0.9)
        for number in tried.difference(changed):
            changed[number] = self._lines[number][:]
        if draw() < _NEW_TRIP:
            self._open_trip(changed, removed.pop())
        for owner in range(len(self._fleet) * self._timed):
            self._empty_trip(changed, owner)
        unfilled = {number: line for number, line in changed.items() if len(line) < full[number]}
        for drop in removed:
            if gap := self._cheapest_gap(unfilled, drop):
                number, after, seconds = gap
                line = changed[number]
                self._lengthen(number, seconds, line == [BASE, BASE])
                line.insert(line.index(after) + 1, drop)
            else:
                number = self._open_trip(changed, drop)
                line = unfilled[number] = changed[number]
            if self._cost() > allowed:
                return False
            if len(line) == full[number]:
                del unfilled[number]
        return self._cost() <= allowed

    def _cheapest_gap(self, lines: _Lines, drop: int) -> tuple[int, int, float] | None:
        """Return the trip, the stop that the drop would follow, and the time that it would add."""
        draw, weight, last = self._draw, self._weight, max(self._finishes)
        gap, least = None, math.inf
        for number, line in lines.items():
            rows, stops, added, after = self._rows[number], iter(line), least, -1
            row = rows[drop]
            back = row[a := next(stops)]
            for b in stops:
                onward = row[b]
                if back + onward - rows[a][b] < added and (added == math.inf or draw() > _BLINK):
                    added, after = back + onward - rows[a][b], a
                a, back = b, onward
            if after < 0:
                continue
            price = added
            if self._timed:
                owner, spare = number % len(self._fleet), max(self._spare[number], 0.0)
                price += self._fleet[owner].reload_time * (line == [BASE, BASE])
                price += weight * max(0.0, self._finishes[owner] + price - last)
                price += self._penalty * max(0.0, added - spare)
            if price < least:
                gap, least = (number, after, added), price
        return gap

    def _open_trip(self, changed: _Lines, drop: int) -> int:
        """Give a drop a trip of its own, by the vehicle that is then home soonest."""

        def finish(owner: int) -> float:
            there_and_back = 2 * self._rows[owner][BASE][drop]
            return self._finishes[owner] + self._fleet[owner].reload_time + there_and_back

        owner = min(range(len(self._fleet)), key=finish)
        changed[number := self._empty_trip(changed, owner)].insert(1, drop)
        self._lengthen(number, 2 * self._rows[owner][BASE][drop], reloads=1)
        return number

    def _empty_trip(self, changed: _Lines, owner: int) -> int:
        number = owner
        while number in self._lines or number in changed:
            number += len(self._fleet)
        changed[number], self._spare[number] = [BASE, BASE], self._fleet[owner].endurance
        return number


def split_tour(order: list[int], vehicle: Vehicle) -> tuple[float, Trips]:
    """Cut an order into its quickest trips; return their time too.

    This is route first, cluster second (Beasley, Omega 11, 1983), made linear by a sliding-window
    minimum (Vidal, Computers & Operations Research 69, 2016).
    """
    stops = np.array(order)
    home = vehicle.between(stops, np.full_like(stops, BASE)).tolist()
    direct, opening = vehicle.between(np.array([START, START]), np.array([BASE, order[0]])).tolist()
    along = [0.0, *np.cumsum(vehicle.between(stops[:-1], stops[1:])).tolist()]
    # For each count of drops done: the least time, and where its last trip began (-1: start).
    least, began = [direct], [-1]
    window: deque[tuple[float, int]] = deque()
    for last in range(len(order)):
        cost = least[last] + vehicle.reload_time + home[last] - along[last]
        while window and window[-1][0] > cost:
            window.pop()
        window.append((cost, last))
        spare = vehicle.endurance - along[last] - home[last]
        while (first := window[0][1]) < last and (
            first <= last - vehicle.capacity or home[first] - along[first] > spare
        ):
            window.popleft()
        from_the_start = last < vehicle.stock and vehicle.spent + opening <= spare
        cost, first = min(window[0], (opening, -1)) if from_the_start else window[0]
        least.append(cost + along[last] + home[last])
        began.append(first)
    trips, done = [], len(order)
    while began[done] >= 0:
        trips.append(order[began[done] : done])
        done = began[done]
    return least[-1], [order[:done], *reversed(trips)]
