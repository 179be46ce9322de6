"""The lengths of legs, by straight lines or from a table, and the candidates for local search."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from sensor_repair.geometry import Floats, Indices, Points, lengths
from sensor_repair.placement.triangulation import Triangulation

Leg = tuple[int, int]
Lookup = tuple[Callable[[Any, Any], float], Sequence[Any], Sequence[Any]]
"""A function f and two lists, such that the leg from a to b is f(first[a], second[b])."""
Neighbours = list[list[tuple[int, float]]]
"""For each stop, some others and the legs to them, shortest first."""

_NEAREST, _IN_A_QUADRANT = 5, 2


@dataclass(frozen=True, eq=False)
class Legs:
    """Symmetric distances between stops.

    Attributes:
        table: Travel distances; None is straight lines.
        fixed_leg: Two stops whose leg counts as so far below zero that any good tour holds it. The
            rest of that tour is a short path between them.
    """

    points: Points
    table: Floats | None = None
    fixed_leg: Leg | None = None

    def __len__(self) -> int:
        return len(self.points)

    def among(self, stops: Indices | list[int]) -> "Legs":
        """Return the legs of these stops, renumbered in this order."""
        table = None if self.table is None else self.table[stops][:, stops]
        return Legs(self.points[stops], table)

    def between(self, first: Indices, second: Indices) -> Floats:
        """Return the leg from each of some stops to the matching one of some others."""
        if self.table is None:
            legs = lengths(self.points[first] - self.points[second])
        else:
            legs = self.table[first, second]
        if self.fixed_leg:
            a, b = self.fixed_leg
            legs[((first == a) & (second == b)) | ((first == b) & (second == a))] = -3 * self.span
        return legs

    def all(self) -> Floats:
        """Return the whole table."""
        return self.between(*np.indices((len(self), len(self))))

    @cached_property
    def span(self) -> float:
        """A length that no leg exceeds."""
        if self.table is None:
            return math.hypot(*np.ptp(self.points, axis=0))
        return float(self.table.max())

    @property
    def least_gain(self) -> float:
        """A smaller difference between two tours may be rounding."""
        return 1e-11 * self.span

    @cached_property
    def lookup(self) -> Lookup:
        """The quickest way to single legs: a built-in function wherever one will do."""
        stops, points = list(range(len(self))), self.points.tolist()
        if self.table is not None:
            return operator.getitem, self.all().tolist(), stops
        points = [tuple(point) for point in points]
        if not self.fixed_leg:
            return math.dist, points, points
        ends, fixed_length = self.fixed_leg, -3 * self.span

        def leg(a: int, b: int) -> float:
            return fixed_length if a in ends and b in ends else math.dist(points[a], points[b])

        return leg, stops, stops


def neighbouring_pairs(legs: Legs) -> Indices:
    """Return the Delaunay edges and the legs to each stop's nearest: once each, shortest first."""
    count, stops = len(legs), np.arange(len(legs))
    if legs.table is None:
        nearest = KDTree(legs.points).query(legs.points, min(count, _NEAREST + 1))[1]
    else:  # Walls make many Delaunay edges useless.
        nearest = legs.table.argsort(kind="stable")[:, : 4 * _NEAREST]
    pairs = [
        Triangulation(legs.points).pairs_within_hops(stops, 1),
        np.column_stack([stops.repeat(nearest.shape[1]), nearest.ravel()]),
        np.array([legs.fixed_leg or (0, 0)]),
    ]
    first, second = np.sort(np.vstack(pairs)).T
    first, second = np.divmod(np.unique((first * count + second)[first < second]), count)
    return np.column_stack([first, second])[legs.between(first, second).argsort(kind="stable")]


def neighbour_lists(legs: Legs, pairs: Indices) -> Neighbours:
    """Keep each stop's nearest, and its nearest in each quadrant, which lead to other clusters."""
    here, there = pairs.ravel(), pairs[:, ::-1].ravel()
    east, north = (legs.points[there] > legs.points[here]).T
    quadrant = 4 * here + 2 * east + north
    kept = np.union1d(_first_of_each(here, _NEAREST), _first_of_each(quadrant, _IN_A_QUADRANT))
    here, there = here[kept], there[kept]
    near: Neighbours = [[] for _ in range(len(legs))]
    for stop, other, leg in zip(
        here.tolist(), there.tolist(), legs.between(here, there).tolist(), strict=True
    ):
        near[stop].append((other, leg))
    return near


def _first_of_each(groups: Indices, count: int) -> Indices:
    """Return the first so many rows of each group."""
    rows = groups.argsort(kind="stable")
    return rows[np.arange(len(rows)) - groups[rows].searchsorted(groups[rows]) < count]
