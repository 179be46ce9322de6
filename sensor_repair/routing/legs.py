"""The lengths of legs, by straight lines or from a table."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points, lengths

Leg = tuple[int, int]
Lookup = tuple[Callable[[Any, Any], float], Sequence[Any], Sequence[Any]]
"""A function f and two lists, such that the leg from a to b is f(first[a], second[b])."""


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
