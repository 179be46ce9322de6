"""A component, and the bridges that merge two of them into one.

Every component is *inseparable*: no k - 1 failures part two of its surviving members. One
mote is, a clique is, and a whole network of more than k motes is so exactly when it is
k-connected.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from sensor_repair.geometry import Point, as_points, distances
from sensor_repair.placement.paper.algorithm1 import Edge
from sensor_repair.placement.paper.distributed.briefing import Terms
from sensor_repair.placement.paper.distributed.mailbox import Task
from sensor_repair.placement.paper.distributed.view import View

_EPSILON_SHRINK = 6


@dataclass
class Component:
    """What a leader keeps.

    Attributes:
        members: Where each member stands.
        border: The members that may still have a contact in another component.
        bridges: The chains that were agreed between members.
    """

    members: dict[int, Point]
    border: list[int]
    bridges: list[Edge] = field(default_factory=list)


class Price(NamedTuple):
    """The bridges that a merge needs, and the relays on them."""

    relays: int
    bridges: list[Edge]


class Merger:
    """Works out one merge, counting on the paths that the two components already have."""

    def __init__(
        self, junior: Component, senior: Component, gaps: Sequence[Edge], view: View, terms: Terms
    ) -> None:
        """The junior is not the larger. `gaps` are reported pairs, junior first, cheapest first."""
        self._junior, self._senior = junior.members, senior.members
        self._gaps, self._view, self._terms = gaps, view, terms
        self._bridges: list[Edge] = []
        self._relays = 0

    def price(self) -> Task[Price]:
        """Return bridges that make the union inseparable. The view is left without them."""
        k = self._terms.k
        if len(self._senior) < k:
            yield from self._complete_clique()
        else:
            yield from self._bridge_disjointly(min(k, len(self._junior)))
            if len(self._junior) < k:
                yield from self._complete_fans()
        self._view.remove(self._bridges)
        return Price(self._relays, self._bridges)

    def _complete_clique(self) -> Task[None]:
        """Join each pair, unless k paths stand in for its edge."""
        pairs = [
            (math.dist(self._junior[first], self._senior[second]), first, second)
            for first, second in product(self._junior, self._senior)
            if not self._view.joins(first, second)
        ]
        for _, first, second in sorted(pairs):
            if not (yield from self._view.paths(first, second)).complete:
                self._auction({first: self._junior[first]}, {second: self._senior[second]}, 1)

    def _bridge_disjointly(self, count: int) -> Task[None]:
        """Bring the disjoint paths between the two up to `count`; k - 1 failures spare one of k."""
        found = yield from self._view.crossings(self._junior, self._senior, count)
        if found.complete:
            return
        taken = found.feeder
        lacking = count - sum(mote in self._senior for mote in taken)
        gaps = self._gaps[: 2 * self._terms.k]
        starts = {mote: at for mote, at in self._junior.items() if mote not in taken}
        ends = {mote: at for mote, at in self._senior.items() if mote not in taken}
        starts = _nearest(starts, [self._senior[end] for _, end in gaps], lacking + self._terms.k)
        ends = _nearest(ends, list(starts.values()), lacking + self._terms.k)
        self._auction(starts, ends, lacking)

    def _complete_fans(self) -> Task[None]:
        """Give each mote of a small junior k paths to different motes that are already in."""
        inside = dict(self._senior)
        for mote, position in self._junior.items():
            while not (found := (yield from self._view.fan(mote, inside))).complete:
                ends = {end: at for end, at in inside.items() if end not in found.feeder}
                self._auction({mote: position}, _nearest(ends, [position], 1), 1)
            inside[mote] = position

    def _auction(self, starts: dict[int, Point], ends: dict[int, Point], count: int) -> None:
        rows, columns = list(starts), list(ends)
        costs = self._terms.weights(list(starts.values()), list(ends.values()))
        for row, column in product(range(len(rows)), range(len(columns))):
            if self._view.joins(rows[row], columns[column]):
                costs[row][column] = 0
        for row, column in cheapest_pairs(costs, count):
            if costs[row][column]:
                self._relays += costs[row][column]
                self._bridges.append((rows[row], columns[column]))
                self._view.add(self._bridges[-1:])


def _nearest(motes: dict[int, Point], spots: list[Point], count: int) -> dict[int, Point]:
    """Return the motes that are nearest to any of the spots, nearest first."""
    if len(motes) == 1:
        return motes
    names = list(motes)
    gaps = distances(as_points(list(motes.values())), as_points(spots)).min(axis=1)
    return {names[row]: motes[names[row]] for row in gaps.argsort(kind="stable")[:count]}


def cheapest_pairs(costs: Sequence[Sequence[int]], count: int) -> list[tuple[int, int]]:
    """Return `count` cells, no two in one row or column, of the least total cost.

    Rows bid for columns. To leave all but `count` of them single, the table is squared up
    with free stand-ins, which may pair with real rows and columns but not with each other.
    """
    rows, columns = len(costs), len(costs[0])
    if count == 1:  # Nothing can clash, so the best first bid wins.
        return [min((cost, (r, c)) for r, row in enumerate(costs) for c, cost in enumerate(row))[1]]
    barred = count * max(map(max, costs)) + 1
    square = [[*row, *[0] * (rows - count)] for row in costs]
    square += [[0] * columns + [barred] * (rows - count)] * (columns - count)
    winners = _auction(square)
    return sorted((row, column) for column, row in enumerate(winners[:columns]) if row < rows)


def _auction(costs: list[list[int]]) -> list[int]:
    """Return the row that wins each column: Bertsekas's auction, with ε-scaling.

    A bidder takes its cheapest column at today's prices, and raises that price until its
    second choice is better by ε. The outcome is within nε of the cheapest, so with the costs
    multiplied by n + 1 and a last ε of 1, it is the cheapest.
    """
    size = len(costs)
    scaled = [[cost * (size + 1) for cost in row] for row in costs]
    prices = [0] * size
    epsilon = max(map(max, scaled))
    while True:
        epsilon = max(1, epsilon // _EPSILON_SHRINK)
        winners, bidders = [-1] * size, list(range(size))
        while bidders:
            bidder = bidders.pop()
            totals = [cost + price for cost, price in zip(scaled[bidder], prices, strict=True)]
            best, second = sorted(totals)[:2]
            column = totals.index(best)
            prices[column] += second - best + epsilon
            if winners[column] >= 0:
                bidders.append(winners[column])
            winners[column] = bidder
        if epsilon == 1:
            return winners
