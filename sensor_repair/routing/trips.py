"""Trips of limited capacity: cut from one tour, then improved by ruin and recreate.

That is slack induction by string removals, under simulated annealing (Christiaens and Vanden
Berghe, Transp. Science 54, 2020).
"""

import math
import random
from collections import deque
from collections.abc import Callable

import numpy as np

from sensor_repair.geometry import Floats
from sensor_repair.routing.legs import Legs

Trips = list[list[int]]
START, BASE, FIRST_DROP = 0, 1, 2
"""The rows of the robot's position, its base and the drops."""

_MEAN_REMOVED, _LONGEST_STRING, _NEIGHBOURS = 10, 10, 100
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.6, 0.03
"""Temperatures, as shares of the distance between neighbouring drops."""
_ROUNDS_TO_COOL = 60
"""With fewer rounds for each drop, the search starts cooler."""
_BLINK, _NEW_TRIP = 0.01, 0.05
"""The chances that a gap is overlooked, and that a round opens a trip."""
_Lines = dict[int, list[int]]
"""Trips by their numbers, each with the stops where it starts and ends."""


class StringRemovalSearch:
    """Takes strings of drops out of neighbouring trips, and puts each drop where it costs least.

    The first trip leaves the start with `stock`, and the others leave the base with `capacity`.
    """

    def __init__(self, trips: Trips, table: Floats, stock: int, capacity: int, seed: int) -> None:
        self._rows, self._draw = table.tolist(), random.Random(seed).random
        drops = table[FIRST_DROP:, FIRST_DROP:]
        nearest = drops.argsort(kind="stable")[:, :_NEIGHBOURS]
        self._near = (nearest + FIRST_DROP).tolist()
        self._spacing = float(np.take_along_axis(drops, nearest[:, 1:7], axis=1).mean())
        self._longest = min(_LONGEST_STRING, len(drops) / len(trips))
        self._full = [stock + 2] + [capacity + 2] * (len(drops) + len(trips))
        self._lines: _Lines = {}
        self._line_of, self._unfilled = [0] * len(table), set[int]()
        self._keep({row: [BASE if row else START, *trip, BASE] for row, trip in enumerate(trips)})

    def run(self, rounds: int, stopped: Callable[[], bool]) -> Trips:
        """Return the shortest trips met in so many rounds."""
        best, over, draw = dict(self._lines), 0.0, self._draw
        scale = min(1, rounds / _ROUNDS_TO_COOL / len(self._near))
        hottest = max(_LAST_TEMPERATURE, _FIRST_TEMPERATURE * scale)
        for done in range(rounds):
            if not done % 32 and stopped():
                break
            temperature = self._spacing * hottest * (_LAST_TEMPERATURE / hottest) ** (done / rounds)
            changed, removed, saved = self._ruin()
            cost = self._recreate(changed, removed, saved - temperature * math.log(1 - draw()))
            if cost is not None:
                self._keep(changed)
                if (over := over + cost - saved) < -1e-9 * self._spacing:
                    best, over = dict(self._lines), 0.0
        return [line[1:-1] for line in best.values()]

    def _keep(self, changed: _Lines) -> None:
        for number, line in changed.items():
            self._lines[number] = line
            self._unfilled.discard(number)
            if number and len(line) == 2:
                del self._lines[number]
            elif len(line) < self._full[number]:
                self._unfilled.add(number)
            for stop in line:
                self._line_of[stop] = number

    def _ruin(self) -> tuple[_Lines, list[int], float]:
        """Return copies of some trips less a string each, those drops, and the length saved."""
        rows, draw = self._rows, self._draw
        changed: _Lines = {}
        removed, saved = [], 0.0
        strings = int(1 + draw() * (4 * _MEAN_REMOVED / (1 + self._longest) - 1))
        for drop in self._near[int(draw() * len(self._near))]:
            if (number := self._line_of[drop]) in changed:
                continue
            line = changed[number] = self._lines[number][:]
            for first, past in self._string(line.index(drop), len(line) - 2):
                a = line[first - 1]
                saved -= rows[a][line[past]]
                for b in line[first : past + 1]:
                    saved += rows[a][b]
                    a = b
                removed += line[first:past]
                del line[first:past]
            if len(changed) == strings:
                break
        return changed, removed, saved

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

    def _recreate(self, changed: _Lines, removed: list[int], allowed: float) -> float | None:
        """Put the drops back into `changed`; return the cost, or None once it passes `allowed`."""
        rows, draw, full, cost = self._rows, self._draw, self._full, 0.0
        if (how := draw()) < 0.6:
            removed.sort(key=lambda _: draw())
        else:
            removed.sort(key=rows[BASE].__getitem__, reverse=how < 0.9)
        for number in self._unfilled.difference(changed):
            changed[number] = self._lines[number][:]
        if draw() < _NEW_TRIP:
            number = next(free for free in range(len(full)) if free not in self._lines)
            changed[number] = [BASE, drop := removed.pop(), BASE]
            cost = 2 * rows[BASE][drop]
        unfilled = {number: line for number, line in changed.items() if len(line) < full[number]}
        for drop in removed:
            row, least, into, after = rows[drop], math.inf, -1, -1
            for number, line in unfilled.items():
                stops = iter(line)
                back = row[a := next(stops)]
                for b in stops:
                    onward = row[b]
                    if back + onward - rows[a][b] < least and (into < 0 or draw() > _BLINK):
                        least, into, after = back + onward - rows[a][b], number, a
                    a, back = b, onward
            if (cost := cost + least) > allowed:
                return None
            line = unfilled[into]
            line.insert(line.index(after) + 1, drop)
            if len(line) == full[into]:
                del unfilled[into]
        return cost if cost <= allowed else None


def split_tour(
    order: list[int], legs: Legs, start: int, base: int, stock: int, capacity: int
) -> tuple[float, Trips]:
    """Cut an order into its cheapest trips; return their length too.

    This is route first, cluster second (Beasley, Omega 11, 1983), made linear by a sliding-window
    minimum (Vidal, Computers & Operations Research 69, 2016).
    The first trip leaves `start` with `stock` and may be empty; all others leave `base`.
    """
    stops = np.array(order)
    home = legs.between(stops, np.full_like(stops, base)).tolist()
    direct, opening = legs.between(np.array([start, start]), np.array([base, order[0]])).tolist()
    along = [0.0, *np.cumsum(legs.between(stops[:-1], stops[1:])).tolist()]
    # For each count of drops done: the least length, and where its last trip began (-1: start).
    least, began = [direct], [-1]
    window: deque[tuple[float, int]] = deque()
    for last in range(len(order)):
        cost = least[last] + home[last] - along[last]
        while window and window[-1][0] > cost:
            window.pop()
        window.append((cost, last))
        if window[0][1] <= last - capacity:
            window.popleft()
        cost, first = min(window[0], (opening, -1)) if last < stock else window[0]
        least.append(cost + along[last] + home[last])
        began.append(first)
    trips, done = [], len(order)
    while began[done] >= 0:
        trips.append(order[began[done] : done])
        done = began[done]
    return least[-1], [order[:done], *reversed(trips)]
