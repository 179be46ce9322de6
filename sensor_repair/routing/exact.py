"""Exact tours and trips, by dynamic programming (Held and Karp, J. SIAM 10, 1962)."""

from functools import cache

import numpy as np

from sensor_repair.geometry import Floats

MAX_FOR_A_TOUR = 12
MAX_FOR_TRIPS = 9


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


def shortest_trips(
    table: Floats, stops: list[int], start: int, base: int, stock: int, capacity: int
) -> list[list[int]]:
    """Return the best trips: the first from `start` with `stock`, the others from `base`.

    This is set partitioning, solved by dynamic programming over subsets in O(3ⁿ) time.
    """
    opening, later = HeldKarp(table, stops, start, base), HeldKarp(table, stops, base, base)
    sizes, costs = later.sizes.tolist(), later.lengths.tolist()

    @cache
    def cover(left: int) -> tuple[float, tuple[int, ...]]:
        if not left:
            return 0.0, ()
        lowest = left & -left
        loads = (part | lowest for part in _subsets(left ^ lowest))
        load = min(
            (load for load in loads if sizes[load] <= capacity),
            key=lambda load: costs[load] + cover(left ^ load)[0],
        )
        length, others = cover(left ^ load)
        return costs[load] + length, (load, *others)

    everything = (1 << len(stops)) - 1
    first = min(
        (load for load in _subsets(everything) if sizes[load] <= stock),
        key=lambda load: opening.lengths[load] + cover(everything ^ load)[0],
    )
    return [opening.order(first), *map(later.order, cover(everything ^ first)[1])]


def _subsets(whole: int) -> list[int]:
    subsets = [whole]
    while subsets[-1]:
        subsets.append((subsets[-1] - 1) & whole)
    return subsets
