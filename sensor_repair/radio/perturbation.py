"""Whether links survive when their ends land elsewhere, found by trying landings.

Loss over real ground is too rough to bound usefully, so rings of landings are tried round each
aim point, and each must leave a reserve for the places between them.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Points, lengths

if TYPE_CHECKING:
    from sensor_repair.radio.link_budget import Antennas, LinkBudget

RESERVE = 0.5
"""The dB that each landing must have to spare, where hills or walls make the loss rough."""
_BEARINGS = 16
_MAX_RINGS = 8
_ROUND = (1, 1.5, 2, 3, 4, 5, 7)
_LINKS_AT_ONCE = 2_000


def grain_of(budget: "LinkBudget", datum: tuple[float, float] | None) -> float:
    """Return the metres that an end can move before the loss may turn; infinite on a plain."""
    return budget.grain(datum)


def radii_to_try(budget: "LinkBudget", datum: tuple[float, float] | None) -> list[float]:
    """Return round numbers of metres, up to the most that the rings of landings can cover."""
    most = min(2 * _MAX_RINGS * grain_of(budget, datum), budget.range / 2)
    rounded = (float(f"{digits}e{power}") for power in range(-3, 6) for digits in _ROUND)
    return [radius for radius in rounded if most / 150 <= radius <= most]


def holds_when_perturbed(
    budget: "LinkBudget",
    first: "Antennas",
    second: "Antennas",
    first_miss: Floats | float,
    second_miss: Floats | float,
) -> Mask:
    """Tell which rows stay linked while each end lands up to so many metres from its place."""
    count = len(first.sends)
    misses = np.array([np.broadcast_to(miss, count) for miss in (first_miss, second_miss)])
    grain = grain_of(budget, first.datum)
    rings = np.clip(np.ceil(misses.max(axis=0, initial=0) / grain), 1, _MAX_RINGS)
    holds = np.zeros(count, bool)
    for ring_count in np.unique(rings).astype(int).tolist():
        alike = np.flatnonzero(rings == ring_count)
        for rows in np.array_split(alike, 1 + len(alike) // _LINKS_AT_ONCE):
            links = _Links(budget, first.take(rows), second.take(rows), misses[:, rows])
            reserve = RESERVE if math.isfinite(grain) or budget.correction else 0.0
            holds[rows[links.survivors(ring_count, reserve)]] = True
    return holds


class _Links:
    """Links under trial. A landing is a complex share of the miss, with 1 toward the second end."""

    def __init__(
        self, budget: "LinkBudget", first: "Antennas", second: "Antennas", misses: Floats
    ) -> None:
        self._budget, self._ends, self._misses = budget, (first, second), misses
        way = second.ends.positions - first.ends.positions
        self._heading = np.where(lengths(way) > 0, np.exp(1j * np.arctan2(*way.T[::-1])), 1)
        self._alive = np.arange(len(way))

    def survivors(self, rings: int, reserve: float) -> Indices:
        """Move each end alone; then both together, and each against the other's worst landing."""
        turn = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
        inner = [turn * ring / rings * turn[1] ** (ring % 2 / 2) for ring in range(1, rings)]
        count, moving = len(self._alive), self._misses > 0
        worst, least = np.zeros((2, count), complex), np.full((2, count), np.inf)
        # Most links that fail do so at the first few landings, and need no more.
        for landings in (turn[::4], np.concatenate([np.delete(turn, np.s_[::4]), *inner])):
            for end in (0, 1):
                rows = self._alive[moving[end, self._alive]]
                margins = self._try(rows, end, landings, np.zeros(1), reserve)
                lower = margins.min(axis=1) < least[end, rows]
                least[end, rows[lower]] = margins.min(axis=1)[lower]
                worst[end, rows[lower]] = landings[margins.argmin(axis=1)[lower]]
        both = moving[0] & moving[1]
        self._try(self._alive[both[self._alive]], 0, turn, turn, reserve)
        for end in (0, 1):
            rows = self._alive[both[self._alive]]
            self._try(rows, end, turn, worst[1 - end, rows, None], reserve)
        return self._alive

    def _try(self, rows: Indices, end: int, own: Floats, other: Floats, reserve: float) -> Floats:
        """Return the margins of these rows at these landings, and drop the rows that fail."""
        if not len(rows):
            return np.empty((0, len(own)))
        here, there = (
            self._landed(e, rows, at, len(own)) for e, at in ((end, own), (1 - end, other))
        )
        margins = self._budget.margins(here, there, exact=False).reshape(len(rows), -1)
        self._alive = np.setdiff1d(self._alive, rows[~(margins >= reserve).all(axis=1)], True)
        return margins

    def _landed(self, end: int, rows: Indices, landings: Floats, each: int) -> "Antennas":
        aimed = self._ends[end]
        moved = aimed.take(np.repeat(rows, each))
        if not landings.any():
            return moved
        scale = self._misses[end, rows] * self._heading[rows]
        shift = np.broadcast_to(scale[:, None] * landings, (len(rows), each)).ravel()
        points: Points = moved.ends.positions + np.column_stack([shift.real, shift.imag])
        return moved._replace(ends=self._budget.paths(aimed.datum).ends(points, moved.ends.masts))
