"""A few hundred radios whose relays change one at a time, and can be changed back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Indices
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.placement.continuous.circles import Spots
from sensor_repair.placement.continuous.search.arrangement import SURE_REACH, Arrangement
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Sides, Violation

Excess = NDArray[np.float32]
"""For pairs of radios, the metres by which they are out of range."""

_BEYOND_ONLY = np.array([np.inf, np.inf, 0], np.float32)

_SPARE_ROWS = 3
_MAX_HOP_GAPS = 10
"""Each mote has its own, but many are alike."""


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


class Saved(NamedTuple):
    """A state in which the guarantee held."""

    radios: Spots
    graph: Adjacency
    empty: list[int]


class Layout(Arrangement):
    """A valid placement, with its links kept up to date.

    Attributes:
        graph: The links. During a move it may hold some that are out of range, and lack some
            that are not. Its rows are shared with saved states: replace them, never edit them.
        excess: For each pair of radios, the metres by which they are out of range.
        empty: The rows that are free for a relay.
    """

    def __init__(self, problem: Problem, relays: Spots, planned: int = 0) -> None:
        super().__init__(problem, np.append(relays, [np.inf] * _SPARE_ROWS), planned)
        self.k, size, first = problem.k, len(self.radios), self.first_relay
        self.graph = problem.sparse_adjacency() + [[]] * (size - first)
        self._tested, self._terminals = problem.editable(self.graph)
        self.empty = list(range(size - _SPARE_ROWS, size))
        self._reach = self.ranges * SURE_REACH
        self.excess = np.full((size, size), np.inf, np.float32)  # Rounding keeps the sign.
        self.excess[:first] = np.abs(self.radios[:first, None] - self.radios) - self.unit
        for relay in range(first, size):
            self._measure(relay)
        for relay in range(first, first + len(relays)):
            self.hear(relay)

    @property
    def count(self) -> int:
        """The number of relays."""
        return len(self.radios) - self.first_relay - len(self.empty)

    def rows(self) -> Indices:
        """Return the rows that hold a relay."""
        return self.first_relay + np.isfinite(self.radios[self.first_relay :]).nonzero()[0]

    def save(self) -> Saved:
        """Return the present state, which must be valid."""
        return Saved(self.radios.copy(), self.graph[:], self.empty[:])

    def restore(self, saved: Saved) -> None:
        """Go back to a saved state."""
        changed = (self.radios != saved.radios).nonzero()[0].tolist()
        self.radios[:], self.graph[:], self.empty[:] = saved
        for relay in changed:
            self._measure(relay)

    def put(self, spot: complex) -> int:
        """Add a relay with every link that is in range, and return its row."""
        relay = self.empty.pop()
        self.move(relay, spot)
        self.hear(relay)
        return relay

    def lift(self, relay: int) -> None:
        """Take a relay out."""
        for near in self.graph[relay]:
            self.unlink(near, relay)
        self.move(relay, np.inf)
        self.empty.append(relay)

    def move(self, relay: int, spot: complex) -> None:
        """Move a relay, and leave its links as they are."""
        self.radios[relay] = spot
        self._measure(relay)

    def hear(self, relay: int) -> bool:
        """Add a relay's links that are in range; tell whether any was new."""
        row = self.graph[relay]
        fresh = [
            near for near in (self.excess[relay] <= 0).nonzero()[0].tolist() if near not in row
        ]
        for near in fresh:
            self.link(relay, near)
        return bool(fresh)

    def link(self, here: int, there: int) -> None:
        """Link two radios, in range or not."""
        graph = self.graph
        graph[here], graph[there] = [*graph[here], there], [*graph[there], here]

    def unlink(self, here: int, there: int) -> None:
        """Part two linked radios."""
        graph = self.graph
        graph[here], graph[there] = graph[here][:], graph[there][:]
        graph[here].remove(there)
        graph[there].remove(here)

    def open_cuts(self, changed: Sequence[int]) -> list[OpenCut]:
        """Return the violations that have opened where these radios lost links."""
        violations = self.problem.requirement.violations(self._tested, changed)
        found: dict[Violation, None] = {}
        for violation in violations:
            found[violation] = None
            if violation.hop_gap and len(found) == _MAX_HOP_GAPS:
                break
        return [open_cut_of(violation, len(self.radios)) for violation in found]

    def open_cut(self, changed: Sequence[int]) -> OpenCut | None:
        """Return one of them, if there is any."""
        violation = next(self.problem.requirement.violations(self._tested, changed), None)
        return violation and open_cut_of(violation, len(self.radios))

    def holds(self, changed: Sequence[int]) -> bool:
        """Tell whether there is none."""
        return self.problem.requirement.is_met(self._tested, changed)

    def suspects(self, saved: Saved, lifted: Sequence[int], added: Sequence[int] = ()) -> list[int]:
        """Return the radios to test once these relays were lifted from `saved`, and others put."""
        ends = [near for relay in lifted for near in saved.graph[relay] if near not in lifted]
        if not (added and self.problem.covers_relays):
            return ends
        leaves = self.problem.roles.leaves
        # New relays need k old radios to reach.
        if len(self._terminals.intersection(ends) - leaves) < self.k:
            ends += sorted(self._terminals.difference(added, ends, leaves))[: self.k]
        return [*ends, *added]

    def chain(self, here: int, onward: int) -> list[int]:
        """Follow relays with two links from one radio by way of the next, and return both ends."""
        graph, path = self.graph, [here, onward]
        while onward >= self.first_relay and len(row := graph[onward]) == 2 and onward != here:
            onward = row[row[0] == path[-2]]
            path.append(onward)
        return path

    def chain_through(self, relay: int) -> list[int]:
        """Return the whole chain that a relay with two links lies on."""
        return self.chain(*self.chain(relay, self.graph[relay][0])[:-3:-1])

    def _measure(self, relay: int) -> None:
        spot, self._tree = self.radios[relay], None
        if spot == np.inf:
            self.excess[relay] = self.excess[:, relay] = np.inf
            self._terminals.discard(relay)
            return
        row = np.abs(self.radios - spot)
        row -= self._reach
        row[relay] = np.inf
        self.excess[relay] = self.excess[:, relay] = row
        if self.problem.covers_relays:
            self._terminals.add(relay)
