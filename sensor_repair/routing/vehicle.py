"""One vehicle as the searches see it: its legs, its limits and where it stands."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensor_repair.geometry import Floats, Indices
from sensor_repair.routing.legs import Legs

START, BASE, FIRST_DROP = 0, 1, 2
"""The rows of the vehicle's position, its base and the drops."""
Trips = list[list[int]]
"""The drops of each trip. The first trip leaves the start, and may be empty."""
Visit = tuple[int, float, float, int]
"""A stop; the time when the vehicle leaves it; the time spent on that trip; the relays aboard."""


@dataclass(frozen=True, eq=False)
class Vehicle:
    """It leaves the start with `stock`, and its base with `capacity`. Times are seconds.

    Attributes:
        endurance: The longest that a trip may take. It suffices for any one drop not `barred`.
        clock: The time at which it leaves the start.
        spent: What is gone of its first trip's endurance by then.
        barred: The drops that it cannot make.
    """

    legs: Legs
    stock: int
    capacity: int
    speed: float = 1.0
    drop_time: float = 0.0
    reload_time: float = 0.0
    endurance: float = math.inf
    clock: float = 0.0
    spent: float = 0.0
    barred: frozenset[int] = frozenset()

    @property
    def drops(self) -> list[int]:
        """The rows of all drops."""
        return list(range(FIRST_DROP, len(self.legs)))

    def onward(self, visit: Visit | None, drops: list[int]) -> "Vehicle":
        """Return it after a visit, or else at the start, with these drops alone, renumbered."""
        start, clock, spent, stock = visit or self.first_visit
        barred = frozenset(row for row, drop in enumerate(drops, FIRST_DROP) if drop in self.barred)
        legs = self.legs.among([start, BASE, *drops])
        return replace(self, legs=legs, stock=stock, clock=clock, spent=spent, barred=barred)

    def between(self, first: Indices, second: Indices) -> Floats:
        """Return the times of legs. Each drop's time is split between its two legs."""
        ends = (first >= FIRST_DROP) * 0.5 + (second >= FIRST_DROP) * 0.5
        return self.legs.between(first, second) / self.speed + ends * self.drop_time

    def table(self) -> Floats:
        """Return the times of all legs; those of a barred drop are infinite."""
        table, barred = self.between(*np.indices((len(self.legs),) * 2)), list(self.barred)
        table[barred] = table[:, barred] = math.inf
        return table

    def seconds(self, trip: list[int], start: int) -> float:
        """Return the time from `start`, by these drops, to the base."""
        line = np.array([start, *trip, BASE])
        return float(self.between(line[:-1], line[1:]).sum())

    def finish(self, trips: Trips) -> float:
        """Return the time at which it is home for good."""
        later = sum(self.reload_time + self.seconds(trip, BASE) for trip in trips[1:])
        return self.clock + self.seconds(trips[0], START) + later

    @property
    def first_visit(self) -> Visit:
        """How it leaves the start."""
        return START, self.clock, self.spent, self.stock

    def visits(self, stops: Iterable[int], after: Visit | None = None) -> list[Visit]:
        """Follow some stops. It reloads at each BASE among them, and whenever it has to."""
        at, clock, spent, aboard = after or self.first_visit
        (leg, first, second), home, visits = self.legs.lookup, self.homeward, []
        for stop in stops:
            step = leg(first[at], second[stop]) / self.speed + self.drop_time
            if stop == BASE or not aboard or spent + step + home[stop] > self.endurance:
                if aboard < self.capacity or spent:
                    clock += home[at] + self.reload_time
                    at, spent, aboard = BASE, 0.0, self.capacity
                    visits.append((at, clock, spent, aboard))
                step = home[stop] + self.drop_time
            if stop != BASE:
                at, clock, spent, aboard = stop, clock + step, spent + step, aboard - 1
                visits.append((at, clock, spent, aboard))
        return visits

    @cached_property
    def homeward(self) -> list[float]:
        """The seconds of travel from each stop to the base."""
        stops = np.arange(len(self.legs))
        return list((self.legs.between(stops, np.full_like(stops, BASE)) / self.speed).tolist())


def trips_of(visits: Iterable[Visit]) -> Trips:
    """Cut visits into trips at the reloads."""
    trips: Trips = [[]]
    for stop, *_ in visits:
        if stop == BASE:
            trips.append([])
        else:
            trips[-1].append(stop)
    return trips


def renumbered(trips: Trips, drops: list[int]) -> Trips:
    """Turn the trips of a vehicle that went `onward` with `drops` back into the rows before."""
    return [[drops[row - FIRST_DROP] for row in trip] for trip in trips]
