"""Perturbation sampling: whether links survive when their ends land away from their aim points.

Loss over real ground is too rough to bound usefully, so rings of landings are tried round each
aim point, and each must leave a reserve for the places between them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Points, lengths

_BEARINGS = 16  # Landings on each ring.
_MAX_RINGS = 8  # This bounds the work, so a wide miss gets rings farther apart.
_ROUND = (1, 1.5, 2, 3, 4, 5, 7)
_LINKS_AT_ONCE = 2_000

Group = TypeVar("Group", bound="_Movable")


class _Movable(Protocol):
    """Radios in whatever form a model works with, a row for each."""

    @property
    def positions(self) -> Points: ...
    def take(self: Group, rows: Indices) -> Group: ...
    def moved_to(self: Group, positions: Points) -> Group: ...


@dataclass(frozen=True)
class LinkSampler(Generic[Group]):
    """Tests links from rows `here` of `first` to rows `there` of `second`.

    Attributes:
        margins: What each row has to spare, in any unit; negative where there is no link.
        reserve: The margin that each landing must keep.
        grain: The metres between two rings of landings.
    """

    first: Group
    second: Group
    margins: Callable[[Group, Group], Floats]
    reserve: float
    grain: float

    def linked(self, here: Indices, there: Indices) -> Mask:
        """Tell which pairs are linked at their aim points."""
        return self.margins(self.first.take(here), self.second.take(there)) >= 0

    def survive(
        self, here: Indices, there: Indices, first_miss: Floats | float, second_miss: Floats | float
    ) -> Mask:
        """Tell which pairs stay linked while each end lands up to so many metres away."""
        misses = np.array([np.broadcast_to(miss, len(here)) for miss in (first_miss, second_miss)])
        rings = np.clip(np.ceil(misses.max(axis=0, initial=0) / self.grain), 1, _MAX_RINGS)
        holds = np.zeros(len(here), bool)
        for ring_count in np.unique(rings).astype(int).tolist():
            alike = np.flatnonzero(rings == ring_count)
            for rows in np.array_split(alike, 1 + len(alike) // _LINKS_AT_ONCE):
                batch = _Batch(self, here[rows], there[rows], misses[:, rows])
                holds[rows[batch.survivors(ring_count)]] = True
        return holds

    def radii(self, limit: float) -> list[float]:
        """Return round numbers of metres, up to `limit` or the most that the rings can cover."""
        most = min(2 * _MAX_RINGS * self.grain, limit)
        rounded = (float(f"{digits}e{power}") for power in range(-3, 6) for digits in _ROUND)
        return [radius for radius in rounded if most / 150 <= radius <= most]


class _Batch(Generic[Group]):
    """Links under trial. A landing is a complex share of the miss, with 1 toward the second end."""

    def __init__(
        self, sampler: LinkSampler[Group], here: Indices, there: Indices, misses: Floats
    ) -> None:
        self._sampler, self._misses = sampler, misses
        self._ends = sampler.first.take(here), sampler.second.take(there)
        way = self._ends[1].positions - self._ends[0].positions
        self._heading = np.where(lengths(way) > 0, np.exp(1j * np.arctan2(*way.T[::-1])), 1)
        self._alive = np.arange(len(way))

    def survivors(self, rings: int) -> Indices:
        """Move each end alone; then both together, and each against the other's worst landing."""
        turn = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
        inner = [turn * ring / rings * turn[1] ** (ring % 2 / 2) for ring in range(1, rings)]
        count, moving = len(self._alive), self._misses > 0
        worst, least = np.zeros((2, count), complex), np.full((2, count), np.inf)
        # Most links that fail do so at the first few landings, and need no more.
        for landings in (turn[::4], np.concatenate([np.delete(turn, np.s_[::4]), *inner])):
            for end in (0, 1):
                rows = self._alive[moving[end, self._alive]]
                margins = self._try(rows, end, landings, np.zeros(1))
                lower = margins.min(axis=1) < least[end, rows]
                least[end, rows[lower]] = margins.min(axis=1)[lower]
                worst[end, rows[lower]] = landings[margins.argmin(axis=1)[lower]]
        both = moving[0] & moving[1]
        self._try(self._alive[both[self._alive]], 0, turn, turn)
        for end in (0, 1):
            rows = self._alive[both[self._alive]]
            self._try(rows, end, turn, worst[1 - end, rows, None])
        return self._alive

    def _try(self, rows: Indices, end: int, own: Floats, other: Floats) -> Floats:
        """Return the margins of these rows at these landings, and drop the rows that fail."""
        if not len(rows):
            return np.empty((0, len(own)))
        here, there = (
            self._landed(e, rows, at, len(own)) for e, at in ((end, own), (1 - end, other))
        )
        margins = self._sampler.margins(here, there).reshape(len(rows), -1)
        failed = ~(margins >= self._sampler.reserve).all(axis=1)
        self._alive = np.setdiff1d(self._alive, rows[failed], True)
        return margins

    def _landed(self, end: int, rows: Indices, landings: Floats, each: int) -> Group:
        aimed = self._ends[end].take(np.repeat(rows, each))
        if not landings.any():
            return aimed
        scale = self._misses[end, rows] * self._heading[rows]
        shift = np.broadcast_to(scale[:, None] * landings, (len(rows), each)).ravel()
        return aimed.moved_to(aimed.positions + np.column_stack([shift.real, shift.imag]))
