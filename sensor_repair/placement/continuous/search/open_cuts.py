"""A violation as the search in the plane sees it: which new links would help to close it."""

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Indices
from sensor_repair.requirements.requirement import Sides, Violation

Excess = NDArray[np.float32]
"""For pairs of radios, the metres by which they are out of range."""

_BEYOND_ONLY = np.array([np.inf, np.inf, 0], np.float32)


class TwoSides:
    """Any link from one side of a cut to the other gives one of the `missing` paths."""

    def __init__(self, sides: Sides, missing: int) -> None:
        self._sides, self.missing = sides, missing

    def across(self, excess: Excess, unit: float, chain: bool) -> tuple[Indices, Excess]:
        """Return the radios on the smaller side, and their excess; infinite if a link is no use."""
        sides = -self._sides if self._sides.sum() > 0 else self._sides
        inside = (sides > 0).nonzero()[0]
        excess = excess[inside]
        excess += _BEYOND_ONLY[sides]
        return inside, excess

    def crossed_by(self, here: int, there: int) -> bool:
        """Tell whether a link would help."""
        return bool(self._sides[here] * self._sides[there] < 0)

    def splits(self, radios: Indices) -> Sides:
        """Return ways to part these radios, a row each, such that a relay between the two helps."""
        return self._sides[radios][None]

    def sides_at(self, here: int, there: int) -> Sides:
        """Return radios that would serve as the ends of a chain as well as these two do."""
        return self._sides

    def stays_open(self, new: int, heard: list[int]) -> bool:
        """Take in a new relay; tell whether the cut is known to be open still."""
        marks = self._sides[heard].tolist()
        bridges = 1 in marks and -1 in marks
        self._sides[new] = 0 if bridges else 1 if 1 in marks else -1
        self.missing -= bridges
        return self.missing > 0


class TooFar:
    """The same under a hop limit, where a link helps only if the hops at its ends allow it."""

    def __init__(self, hops: Indices, limit: int, missing: int) -> None:
        (self.near, self.far), self._limit, self.missing = hops, limit, missing

    def across(self, excess: Excess, unit: float, chain: bool) -> tuple[Indices, Excess]:
        """Return the radios on the mote's side, and their excess for one link or for a `chain`."""
        inside = (self.near < self._limit).nonzero()[0]
        excess = excess[inside]
        spare = (self._limit - 1 - self.near[inside])[:, None] - self.far
        excess[(spare < 1) | (excess > spare * unit) if chain else spare < 0] = np.inf
        return inside, excess

    def crossed_by(self, here: int, there: int) -> bool:
        """Tell whether a link would help."""
        near, far = self.near, self.far
        return bool(min(near[here] + far[there], near[there] + far[here]) < self._limit)

    def splits(self, radios: Indices) -> Sides:
        """Return a row for each number of hops that a relay could be from the mote."""
        before = np.arange(self._limit - 1)[:, None]
        inside, beyond = self.near[radios] <= before, self.far[radios] <= self._limit - 2 - before
        return inside.view(np.int8) - beyond.view(np.int8)

    def sides_at(self, here: int, there: int) -> Sides:
        """Return radios that would serve as the ends of a chain as well as these two do."""
        inside, beyond = self.near <= self.near[here], self.far <= self.far[there]
        return np.asarray(inside.view(np.int8) - beyond.view(np.int8))

    def stays_open(self, new: int, heard: list[int]) -> bool:
        """A new relay changes the hops, so nothing is known until the next test."""
        return False


OpenCut = TwoSides | TooFar


def open_cut_of(violation: Violation, radios: int) -> OpenCut:
    """Describe a violation among so many radios."""
    if gap := violation.hop_gap:
        return TooFar(gap.hops(radios), gap.limit, violation.missing)
    return TwoSides(violation.sides(radios), violation.missing)
