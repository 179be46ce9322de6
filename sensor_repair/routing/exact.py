"""Exact tours and trips, by dynamic programming (Held and Karp, J. SIAM 10, 1962)."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sensor_repair.geometry import Floats
from sensor_repair.routing.vehicle import BASE, START, Trips, Vehicle

MAX_FOR_A_TOUR = 12  # Each further stop doubles the work.
MAX_FOR_TRIPS = 9  # Each further drop triples the work.


class HeldKarp:
    """The shortest path from `start` to `end` through each subset of `stops`.

    A subset is a bit mask over `stops`, which are rows of `table`. Time is O(2ⁿn²).
    """

    def __init__(self, table: Floats, stops: list[int], start: int, end: int) -> None:
        self._stops, self._to_end = stops, table[stops, end]
        self._legs = table[np.ix_(stops, stops)]
        bits = 1 << np.arange(len(stops))
        holds = (np.arange(1 << len(stops))[:, None] & bits) > 0
        self.sizes = holds.sum(axis=1)
        self._ending_at = np.full(holds.shape, np.inf)
        self._ending_at[bits, np.arange(len(stops))] = table[start, stops]
        for size in range(2, len(stops) + 1):
            subsets, last = np.nonzero(holds & (self.sizes == size)[:, None])
            before = self._ending_at[subsets ^ bits[last]]
            self._ending_at[subsets, last] = (before + self._legs.T[last]).min(axis=1)
        self.lengths = (self._ending_at + self._to_end).min(axis=1, initial=np.inf)
        self.lengths[0] = table[start, end]

    def within(self, size: int, length: float) -> list[float]:
        """Return the length of each subset's path; infinity where it is past either limit."""
        fits = (self.sizes <= size) & (self.lengths <= length) | (self.sizes == 0)
        return list(np.where(fits, self.lengths, math.inf).tolist())

    def order(self, subset: int) -> list[int]:
        """Return the stops of a subset in visiting order."""
        backward, onward = [], self._to_end
        while subset:
            last = int((self._ending_at[subset] + onward).argmin())
            backward.append(self._stops[last])
            subset, onward = subset ^ (1 << last), self._legs[:, last]
        return backward[::-1]


def shortest_path(table: Floats, stops: list[int], start: int, end: int) -> list[int]:
    """Return `stops` in the best order between `start` and `end`."""
    return HeldKarp(table, stops, start, end).order((1 << len(stops)) - 1)


def soonest_home(fleet: Sequence[Vehicle]) -> list[Trips]:
    """Return each vehicle's trips, such that the last is home soonest.

    This is set partitioning, into shares and those into trips, by dynamic programming over subsets
    in O(3ⁿ) time.
    """
    best_of = {vehicle: _best_trips(vehicle) for vehicle in set(fleet)}

    @cache
    def shared(left: int, row: int) -> tuple[float, float, tuple[int, ...]]:
        """Return the last finish, their sum, and the shares of the vehicles from `row` on."""
        if row == len(fleet):
            return math.inf if left else 0.0, 0.0, ()
        ways = []
        for own in _subsets(left) if row + 1 < len(fleet) else [left]:
            finish, (last, total, others) = best_of[fleet[row]](own)[0], shared(left ^ own, row + 1)
            ways.append((max(finish, last), finish + total, (own, *others)))
        return min(ways, key=lambda way: way[:2])

    shares = shared((1 << len(fleet[0].drops)) - 1, 0)[2]
    return [best_of[vehicle](own)[1] for vehicle, own in zip(fleet, shares, strict=True)]


def _best_trips(vehicle: Vehicle) -> Callable[[int], tuple[float, Trips]]:
    """Return a function from a subset of the drops to the soonest finish, and its trips."""
    table = vehicle.table()
    opening, later = (HeldKarp(table, vehicle.drops, start, BASE) for start in (START, BASE))
    firsts = opening.within(vehicle.stock, vehicle.endurance - vehicle.spent)
    costs = [vehicle.reload_time + s for s in later.within(vehicle.capacity, vehicle.endurance)]

    @cache
    def cover(left: int) -> tuple[float, tuple[int, ...]]:
        if not left:
            return 0.0, ()
        lowest = left & -left
        loads = (part | lowest for part in _subsets(left ^ lowest))
        load = min(loads, key=lambda load: costs[load] + cover(left ^ load)[0])
        seconds, others = cover(left ^ load)
        return costs[load] + seconds, (load, *others)

    @cache
    def best(share: int) -> tuple[float, Trips]:
        first = min(_subsets(share), key=lambda load: firsts[load] + cover(share ^ load)[0])
        seconds, others = cover(share ^ first)
        if (finish := vehicle.clock + firsts[first] + seconds) == math.inf:
            return finish, []
        return finish, [opening.order(first), *map(later.order, others)]

    return best


def _subsets(whole: int) -> list[int]:
    subsets = [whole]
    while subsets[-1]:
        subsets.append((subsets[-1] - 1) & whole)
    return subsets
