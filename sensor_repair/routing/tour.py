"""The travelling salesman problem: exact for a few stops, and by iterated Lin-Kernighan for more.

The stops of a move are named as Lin and Kernighan do (Operations Research 21, 1973): it takes out
the legs t1-t2, t3-t4 and t5-t6, and puts in t2-t3, t4-t5 and t6-t1. Between chains of such moves
comes the double-bridge kick of Martin, Otto and Felten (Complex Systems 5, 1991).
"""

import random
from array import array
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from sensor_repair.geometry import Indices, Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.routing.exact import MAX_FOR_A_TOUR, shortest_path
from sensor_repair.routing.legs import Leg, Legs, Neighbours, neighbour_lists, neighbouring_pairs

_MOVES_A_STOP, _MAX_MOVES = 20, 60_000
"""The work of a usual search, which takes about 20 microseconds to look for a move."""
_THOROUGH_MOVES_A_STOP, _MAX_THOROUGH_MOVES = 200, 1_500_000
_MAX_DEPTH = 3
_KICK_SAMPLE = 20
"""A kick cuts the longest of up to so many legs: most is lost between clusters."""
_KICK_WALK = 12
"""Steps among neighbours from one cut of a kick to the next."""
_Move = tuple[int, int, int, int]
"""t3, t4, t5 and t6. In a 2-opt move, t5 is -1 and t6 is t4."""


def order_stops(
    legs: Legs, start: int, end: int, context: SolveContext, thorough: bool = False
) -> list[int]:
    """Return all stops in a short order from `start` to `end`, which may stand on one spot."""
    # Stacked drops would fill each other's lists of neighbours, so one stands for each stack.
    _, leaders, spot_of = np.unique(legs.points, axis=0, return_index=True, return_inverse=True)
    spots, spot_of = legs.among(leaders), spot_of.ravel()
    first, last = int(spot_of[start]), int(spot_of[end])
    inner = [spot for spot in range(len(spots)) if spot not in (first, last)]
    if len(inner) <= MAX_FOR_A_TOUR:
        inner = shortest_path(spots.all(), inner, first, last)
    else:
        fixed_leg = None if first == last else (first, last)
        cycle = _short_cycle(replace(spots, fixed_leg=fixed_leg), context, thorough)
        cycle = cycle[cycle.index(first) + 1 :] + cycle[: cycle.index(first)]
        inner = [spot for spot in (cycle[::-1] if cycle[0] == last else cycle) if spot != last]
    rank = np.argsort(list(dict.fromkeys([first, *inner, last])))
    return rank[spot_of].argsort(kind="stable").tolist()


def tour_length(points: Points) -> float:
    """Return the length of the closed tour through the points in their order."""
    return float(lengths(points - np.roll(points, 1, axis=0)).sum())


def _short_cycle(legs: Legs, context: SolveContext, thorough: bool) -> list[int]:
    stops, pairs = len(legs), neighbouring_pairs(legs)
    order = _greedy_tour(legs, pairs)
    if context.stopped():
        return order
    moves = min(_MOVES_A_STOP * stops, _MAX_MOVES)
    if thorough:  # A longer tour needs more moves a stop to come as near to the shortest.
        moves = min((_THOROUGH_MOVES_A_STOP + stops // 5) * stops, _MAX_THOROUGH_MOVES)
    search = _LinKernighan(order, legs, neighbour_lists(legs, pairs), context.seed)
    return search.run(moves, context.stopped)


def _greedy_tour(legs: Legs, pairs: Indices) -> list[int]:
    """Build a tour by the greedy edge heuristic: join fragments by `pairs`, in their order."""
    joined: list[list[int]] = [[] for _ in range(len(legs))]
    other_end = list(range(len(legs)))
    while True:
        for a, b in pairs.tolist():
            if len(joined[a]) < 2 and len(joined[b]) < 2 and other_end[a] != b:
                joined[a].append(b)
                joined[b].append(a)
                far_a, far_b = other_end[a], other_end[b]
                other_end[far_a], other_end[far_b] = far_b, far_a
        ends = np.flatnonzero([len(near) < 2 for near in joined])
        if len(ends) == 2:
            break
        pairs = ends[neighbouring_pairs(legs.among(ends))]
    order = [int(ends[0]), joined[ends[0]][0]]
    while len(order) < len(legs):
        order.append(sum(joined[order[-1]]) - order[-2])
    return order


class _Cycle:
    """A tour held as an array, changed only by reversing segments."""

    def __init__(self, order: list[int]) -> None:
        # Single items are quickest to read from an `array`, and segments to turn in numpy.
        self.order, self.place = array("q", order), array("q", np.argsort(order).tolist())
        self._order, self._place = (np.frombuffer(a, np.int64) for a in (self.order, self.place))
        self._places = np.arange(len(order))
        self.reversals: list[tuple[int, int]] = []

    def exchange(self, a: int, b: int, c: int) -> None:
        """Turn a [b..c], read in either direction, into a [c..b]."""
        first, last = self.place[b], self.place[c]
        if self.order[first - 1] != a:
            first, last = last, first
        if first < last:
            self.reverse(first, last + 1)
        elif first > last:  # It runs over the array's end; reversing the rest gives the same cycle.
            self.reverse(last + 1, first)

    def reverse(self, first: int, past: int) -> None:
        """Reverse the stops in these places."""
        self.reversals.append((first, past))
        self.order[first:past] = self.order[first:past][::-1]
        self._place[self._order[first:past]] = self._places[first:past]

    def undo(self, kept: int = 0) -> None:
        """Take back all but the first so many `reversals`."""
        for first, past in self.reversals[kept:][::-1]:
            self.reverse(first, past)
        del self.reversals[kept:]


class _LinKernighan:
    """Iterated local search from one tour. The same arguments give the same tour."""

    def __init__(self, order: list[int], legs: Legs, near: Neighbours, seed: int) -> None:
        self._cycle, self._random = _Cycle(order), random.Random(seed)
        self._lookup, self._near = legs.lookup, near
        self._least_gain, self._moves = legs.least_gain, 0

    def run(self, moves: int, stopped: Callable[[], bool]) -> list[int]:
        """Descend to a local optimum, then kick until `moves` moves have been searched for."""
        cycle = self._cycle
        order = cycle.order.tolist()
        self._descend(zip(order, order[1:] + order[:1], strict=True), stopped)
        while self._moves < moves and not stopped():
            cycle.reversals.clear()
            loss, joints = self._kick()
            if self._descend(joints, stopped) < loss - self._least_gain:
                cycle.undo()
        return cycle.order.tolist()

    def _descend(self, legs: Iterable[Leg], stopped: Callable[[], bool]) -> float:
        """Try to replace these legs, and all that come in their place; return the gain."""
        order, place = self._cycle.order, self._cycle.place
        pending, total, size = deque(legs), 0.0, len(order)
        for tried in count(1):
            if not pending or (tried % 16 == 0 and stopped()):
                break
            a, b = pending.popleft()
            if b in (order[place[a] - 1], order[place[a] + 1 - size]):
                total += self._chain(a, b, pending) or self._chain(b, a, pending)
        return total

    def _chain(self, t1: int, t2: int, pending: deque[Leg]) -> float:
        """Make promising moves until the tour is shorter, or else take them back."""
        cycle, (leg, rows, keys) = self._cycle, self._lookup
        kept, added = len(cycle.reversals), list[Leg]()
        gain = leg(rows[t1], keys[t2])
        for left in reversed(range(_MAX_DEPTH)):
            move, gain, closed = self._best_move(t1, t2, gain, added)
            if move is None or not (left or closed):
                break
            t3, t4, t5, t6 = move
            self._make(t1, t2, t3, t4, t5, t6)
            added += ((t2, t3), (t4, t5)) if t5 >= 0 else ((t2, t3),)
            if closed:
                pending.extend([*added, (t6, t1)])
                return gain
            t2 = t6
        cycle.undo(kept)
        return 0.0

    def _best_move(
        self, t1: int, t2: int, gain: float, added: list[Leg]
    ) -> tuple[_Move | None, float, bool]:
        """Return the first move that shortens the tour, or else the best one to go on from.

        `gain` is what the chain has saved while t1-t2 is left out. It is returned as it stands
        after the move, with t6-t1 put in only if the tour is then shorter, as the flag tells.
        """
        self._moves += 1
        order, place, near = self._cycle.order, self._cycle.place, self._near
        (leg, rows, keys), size, least = self._lookup, len(order), self._least_gain
        origin, from_t1 = place[t2], rows[t1]
        way, ahead, behind = (1, 1 - size, -1) if order[origin - 1] == t1 else (-1, -1, 1 - size)
        best, highest = None, 0.0
        for t3, cost in near[t2]:
            if (opened := gain - cost) <= 0:
                break
            at = place[t3]
            far = (at - origin) * way % size
            if far == 1 or t3 == t1:
                continue
            for t4, whole in ((order[at + behind], True), (order[at + ahead], False)):
                if t4 == t1:
                    continue
                second = opened + leg(rows[t3], keys[t4])
                if whole and (closed := second - leg(from_t1, keys[t4])) > least:
                    return (t3, t4, -1, t4), closed, True
                for t5, cost in near[t4]:
                    if (third := second - cost) <= 0:
                        break
                    if t5 in (t3, t1):
                        continue
                    there = place[t5]
                    inside = (there - origin) * way % size < far
                    if whole:
                        sides: tuple[int, ...] = (ahead,) if inside else (behind,)
                    elif inside:  # t2-t3 has closed a loop, which t5-t6 must open.
                        sides = (ahead,) if t5 == t2 else (ahead, behind)
                    else:
                        continue
                    for side in sides:
                        if (t6 := order[there + side]) == t4:
                            continue
                        last = third + leg(rows[t5], keys[t6])
                        if (closed := last - leg(from_t1, keys[t6])) > least:
                            return (t3, t4, t5, t6), closed, True
                        if (
                            last > highest
                            and last > near[t6][0][1]
                            and (t5, t6) not in added
                            and (t6, t5) not in added
                        ):
                            best, highest = (t3, t4, t5, t6), last
        return best, highest, False

    def _make(self, t1: int, t2: int, t3: int, t4: int, t5: int, t6: int) -> None:
        cycle = self._cycle
        order, place, exchange = cycle.order, cycle.place, cycle.exchange
        forward = order[place[t2] - 1] == t1
        if (order[place[t3] - 1] == t4) == forward:
            exchange(t1, t2, t4)
            exchange(t1, t4, t6)
        elif (order[place[t5] - 1] == t6) == forward:
            exchange(t1, t2, t6)
            exchange(t2, t5, t3)
        else:
            exchange(t1, t2, t3)
            exchange(t1, t3, t6)
            exchange(t3, t5, t2)

    def _kick(self) -> tuple[float, list[Leg]]:
        """Make a double-bridge move on four nearby legs, which no chain can undo at once.

        Return the loss and the new legs.
        """
        cycle, (leg, rows, keys), draw = self._cycle, self._lookup, self._random.random
        order, size = cycle.order, len(cycle.order)
        drawn = [int(draw() * size) for _ in range(1 + int(draw() * _KICK_SAMPLE))]
        longest = max(drawn, key=lambda at: leg(rows[order[at - 1]], keys[order[at]]))
        stop, cuts = order[longest], {longest}
        while len(cuts) < 4:
            for _ in range(_KICK_WALK):
                near = self._near[stop]
                stop = near[int(draw() * len(near))][0]
            cuts.add(cycle.place[stop])
        places = sorted(cuts)
        old = [(order[cut - 1], order[cut]) for cut in places]
        new = [(old[row][0], old[row - 2][1]) for row in range(4)]
        for first, past in pairwise(places):
            cycle.reverse(first, past)
        cycle.reverse(places[0], places[3])
        added, removed = (sum(leg(rows[a], keys[b]) for a, b in legs) for legs in (new, old))
        return added - removed, new
