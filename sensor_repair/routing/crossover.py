"""A genetic algorithm with edge assembly crossover, or EAX.

It follows Nagata and Kobayashi (INFORMS J. Computing 25, 2013). One local search ends in the first
good local optimum that it finds, whereas a population combines the best parts of many.
"""

import math
import random
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from sensor_repair.routing.legs import Leg, Legs, Neighbours

_CHILDREN = 12
_MAX_STALLED = 3
"""Generations in which no tour got shorter, after which the search ends."""
_Swap = tuple[Leg, Leg]
"""A leg that goes and one that comes."""


class _Individual:
    """A tour, with each stop's place in it and its two neighbours."""

    def __init__(self, order: list[int], legs: Legs) -> None:
        stops = np.array(order)
        place, after = stops.argsort(), np.roll(stops, -1)
        self.order, self.place = order, place.tolist()
        self.sides = np.column_stack([np.roll(stops, 1), after])[place]
        self.length = math.fsum(legs.between(stops, after).tolist())


class _Offspring(dict[int, list[int]]):
    """The neighbours of stops in a changed copy of a tour, copied when first read."""

    def __init__(self, parent: _Individual) -> None:
        self.parent, self.swaps = parent, list[_Swap]()

    def __missing__(self, stop: int) -> list[int]:
        order, at = self.parent.order, self.parent.place[stop]
        sides = self[stop] = [order[at - 1], order[at + 1 - len(order)]]
        return sides

    def apply_cycle(self, ab_cycle: list[int]) -> None:
        """Take out an AB-cycle's first, third... legs, and put in the others."""
        evens, odds = ab_cycle[::2], ab_cycle[1::2]
        for a, b, c in zip(evens, odds, [*evens[1:], evens[0]], strict=True):
            self[a].remove(b)
            self[b].remove(a)
            self[b].append(c)
            self[c].append(b)
            self.swaps.append(((a, b), (b, c)))

    def smaller_subtours(self) -> list[set[int]]:
        """Return the stops of all subtours but the largest, after one `apply_cycle`."""
        order, place, size = self.parent.order, self.parent.place, len(self.parent.order)
        ends = (sorted((place[a], place[b])) for (a, b), _ in self.swaps)
        cuts = sorted(low if high == low + 1 else high for low, high in ends)
        # Segment i of the parent runs from just after cut i - 1 to cut i; the first wraps round.
        subtours, left = [], set(range(len(cuts)))
        joints: dict[int, list[int]] = {segment: [] for segment in left}
        for _, leg in self.swaps:
            a, b = (bisect_left(cuts, place[stop]) % len(cuts) for stop in leg)
            joints[a].append(b)
            joints[b].append(a)
        while left:
            subtour = [left.pop()]
            for segment in subtour:
                subtour += left.intersection(joints[segment])
                left.difference_update(joints[segment])
            subtours.append([(cuts[i - 1] + 1 - (0 if i else size), cuts[i] + 1) for i in subtour])
        subtours.sort(key=lambda subtour: sum(past - first for first, past in subtour))
        return [{order[at] for span in subtour for at in range(*span)} for subtour in subtours[:-1]]

    def in_order(self) -> list[int]:
        """Return the tour, once its subtours are merged."""
        sums = self.parent.sides.sum(axis=1).tolist()
        for stop, (a, b) in self.items():
            sums[stop] = a + b
        order = [0, self[0][0]]
        for _ in range(len(sums) - 2):
            order.append(sums[order[-1]] - order[-2])
        return order


class Population:
    """Tours that improve by taking legs from each other. The same arguments give the same tour."""

    def __init__(self, orders: list[list[int]], legs: Legs, near: Neighbours, seed: int) -> None:
        self._members = [_Individual(order, legs) for order in orders]
        self._legs, self._near, self._random = legs, near, random.Random(seed)
        self._least_gain = legs.least_gain
        self._leg_counts = Counter[Leg]()
        for order in orders:
            onward = list(zip(order, order[1:] + order[:1], strict=True))
            self._leg_counts.update(onward + [(b, a) for a, b in onward])

    def evolve(self, stopped: Callable[[], bool]) -> list[int]:
        """Cross each tour with another until the population stalls; return the shortest."""
        members, idle = self._members, 0
        while idle < _MAX_STALLED:
            self._random.shuffle(members)
            before = sum(member.length for member in members)
            for row in range(len(members)):
                if not stopped():
                    members[row] = self._cross(members[row], members[row - 1])
            changed = sum(member.length for member in members) < before - self._least_gain
            idle = 0 if changed else idle + 1
        return min(members, key=lambda member: member.length).order

    def _cross(self, parent: _Individual, donor: _Individual) -> _Individual:
        """Return the child with the most gain for its loss of diversity, or else the parent."""
        (leg, rows, keys), counts = self._legs.lookup, self._leg_counts
        best, highest = None, 0.0
        for ab_cycle in islice(self._ab_cycles(parent, donor), _CHILDREN):
            child = _Offspring(parent)
            child.apply_cycle(ab_cycle)
            if not self._merge_subtours(child):
                continue
            gain = sum(
                leg(rows[a], keys[b]) - leg(rows[c], keys[d]) for (a, b), (c, d) in child.swaps
            )
            if gain > self._least_gain:
                diversity_lost = sum(
                    math.log((counts[new] + 1) / max(counts[old], 1)) for old, new in child.swaps
                )
                if (merit := gain / max(diversity_lost, 1e-3)) > highest:
                    best, highest = child, merit
        if best is None:
            return parent
        for old, new in best.swaps:
            counts.subtract([old, old[::-1]])
            counts.update([new, new[::-1]])
        return _Individual(best.in_order(), self._legs)

    def _ab_cycles(self, parent: _Individual, donor: _Individual) -> Iterator[list[int]]:
        """Yield AB-cycles: closed walks whose legs are in turn only the parent's or donor's."""
        own: list[dict[int, list[int]]] = [{}, {}]
        for turn, only in enumerate(own):
            a, b = (donor.sides, parent.sides) if turn else (parent.sides, donor.sides)
            stops, sides = np.nonzero((a != b[:, :1]) & (a != b[:, 1:]))
            for stop, other in zip(stops.tolist(), a[stops, sides].tolist(), strict=True):
                only.setdefault(stop, []).append(other)
        starts, draw = list(own[0]), self._random.random
        self._random.shuffle(starts)
        for start in starts:
            walk, seen = [start], {(start, 0): 0}
            while onward := own[turn := (len(walk) - 1) % 2][walk[-1]]:
                stop = onward.pop(int(draw() * len(onward)))
                own[turn][stop].remove(walk[-1])
                if (first := seen.setdefault((stop, 1 - turn), len(walk))) == len(walk):
                    walk.append(stop)
                    continue
                yield walk[first:] if turn else [*walk[first + 1 :], stop]
                while len(walk) > first + 1:
                    del seen[walk.pop(), len(walk) % 2]

    def _merge_subtours(self, child: _Offspring) -> bool:
        """Join each smaller subtour to another by the cheapest 2-opt move, if there is one."""
        (leg, rows, keys), subtours = self._legs.lookup, child.smaller_subtours()
        while subtours:
            subtour, least, ab_cycle = subtours.pop(0), math.inf, None
            for a in subtour:
                for c, across in self._near[a]:
                    if c in subtour:
                        continue
                    for b in child[a]:
                        if (opened := across - leg(rows[a], keys[b])) < max(least, 0):
                            for d in child[c]:
                                loss = opened + leg(rows[b], keys[d]) - leg(rows[c], keys[d])
                                if loss < least:
                                    least, ab_cycle = loss, [a, b, d, c]
            if ab_cycle is None:
                return False
            child.apply_cycle(ab_cycle)
            for other in subtours:
                if ab_cycle[3] in other:
                    other |= subtour
        return True
