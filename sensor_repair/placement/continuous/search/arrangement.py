"""Relays among fixed radios as geometry alone, and where one more does the most for the open cuts.

Positions stay in the problem's own coordinates, so a link found here is a link after rounding.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Points, rounding_error
from sensor_repair.placement.continuous.circles import Spots, crossings, to_points, to_spots
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

SURE_REACH = reach_of(1) - 1e-14
"""A hair short of the true reach, so that no other way to measure a link can disagree."""

_CIRCLES = 10
"""So many radios near the gap draw the circles; twice as many are looked at for links."""
_RELAY_MISS = 0.6
"""A miss of a relay counts for this much of a miss of a mote, as the relay can be pulled in."""
_NOISE = 0.12
_MAX_PAIRS = 600
_LINK_COST = 0.02
"""Of spots that bridge alike, one that stands clear of the crowd leads to more savings."""


class Arrangement:
    """The fixed radios and then the relays. The last `planned` fixed radios are relays too.

    Attributes:
        radios: Where each stands; infinity marks a row that holds no relay.
        ranges: How far from each a relay may be aimed.
        bonus: How much farther that is than from a relay.
    """

    def __init__(self, problem: Problem, relays: Spots, planned: int = 0) -> None:
        self.problem, self.unit = problem, problem.relay_range
        self.first_relay = len(problem.points)
        self.radios = np.concatenate([to_spots(problem.points), relays])
        counts = (self.first_relay - planned, planned + len(relays))
        self.ranges = np.repeat((problem.mote_range, problem.relay_range), counts)
        self.bonus: list[float] = (self.ranges - self.unit).tolist()
        self.rounding = rounding_error(problem.points)
        self._tree: cKDTree | None = None

    @property
    def relays(self) -> Spots:
        """Where the relays stand."""
        relays = self.radios[self.first_relay :]
        return relays[np.isfinite(relays)]

    @property
    def tree(self) -> cKDTree:
        """A spatial index of all radios. Rows that hold no relay are left out."""
        if self._tree is None:
            self._tree = cKDTree(to_points(self.radios[np.isfinite(self.radios)]))
        return self._tree

    def spread(self, start: int, end: int, count: int) -> list[complex]:
        """Return spots between two radios such that every hop uses the same share of its range."""
        origin, lead = complex(self.radios[start]), self.bonus[start]
        whole = (count + 1) * self.unit + lead + self.bonus[end]
        along = (complex(self.radios[end]) - origin) / whole
        return [origin + along * (lead + hops * self.unit) for hops in range(1, count + 1)]

    def allowed_spots(self, spots: Spots) -> Spots:
        """Move spots onto allowed ground, and keep those that are far enough from every radio."""
        problem = self.problem
        if problem.ground:
            points = problem.ground.nearest(to_points(spots))
            spots = to_spots(points[problem.ground.allows(points)])
        if problem.min_separation and len(spots):
            spots = spots[self.tree.query(to_points(spots))[0] >= problem.min_separation]
        return spots

    def is_allowed(self) -> bool:
        """Tell whether every relay is on allowed ground and keeps the minimum separation."""
        restricted = self.problem.ground or self.problem.min_separation
        return not restricted or self.problem.has_room_for(to_points(self.relays))


def radios_to_weigh(k: int) -> int:
    """Return how many of the radios near a gap `best_spot` wants."""
    return 2 * _CIRCLES + k


def best_spot(
    placed: Arrangement,
    near: Indices,
    cuts: Sequence[tuple[NDArray[np.int8], int]],
    rng: np.random.Generator,
) -> complex | None:
    """Return the spot near a gap that bridges, or nearly bridges, the most cuts.

    `near` lists the gap's two radios, then the others by their distance from it. Each cut is its
    splits of those radios, and the paths that it lacks. Spots are where two range circles cross,
    since any other spot hears no more than one of them. None means that none of those is allowed.
    """
    problem, centres, ranges = placed.problem, placed.radios[near], placed.ranges[near]
    focus, radii = (centres[0] + centres[1]) / 2, ranges - placed.rounding
    first, second = _pairs(min(len(near), _CIRCLES))
    spots = crossings(centres[first], radii[first], centres[second], radii[second]).ravel()
    spots = np.concatenate([spots, [focus]])
    if problem.min_separation:  # Circle crossings may all be too close to something.
        scatter = rng.uniform(-1, 1, 4 * _CIRCLES**2).view(complex) * placed.unit
        spots = np.append(spots, focus + scatter)
    spots = placed.allowed_spots(spots)
    if not len(spots):
        return None
    misses = np.abs(centres[:, None] - spots) - (SURE_REACH * ranges)[:, None]
    score = rng.random(len(spots)) * _NOISE - _LINK_COST * (misses <= 0).sum(axis=0)
    np.maximum(misses, 0, out=misses)
    misses *= (np.where(near < placed.first_relay, 1, _RELAY_MISS) / placed.unit)[:, None]
    for splits, lacking in cuts:
        pairs = ((misses[sides > 0], misses[sides < 0]) for sides in splits)
        if ways := [a.min(axis=0) + b.min(axis=0) for a, b in pairs if len(a) and len(b)]:
            score += lacking * _worth(reduce(np.minimum, ways))
    if problem.covers_relays and 2 < problem.k <= len(near):
        misses.sort(axis=0)
        score += _worth(misses[: problem.k].sum(axis=0))
    return complex(spots[score.argmax()])


def spots_between(
    placed: Arrangement, near: Indices, far: Indices, rng: np.random.Generator
) -> tuple[Points, sparse.spmatrix]:
    """Return crossings of circles where `near` and `far` radios meet, and the radios each hears."""
    problem, radios, radii = placed.problem, placed.radios, placed.ranges - placed.rounding
    points, span = to_points(radios), 2 * problem.mote_range
    near = near[cKDTree(points[far]).query(points[near])[0] <= span]
    pairs = cKDTree(points[near]).sparse_distance_matrix(placed.tree, span, output_type="ndarray")
    pairs = rng.permutation(pairs)[:_MAX_PAIRS]
    first, second = near[pairs["i"]], pairs["j"]
    spots = crossings(radios[first], radii[first], radios[second], radii[second]).ravel()
    if problem.min_separation or problem.ground:  # No crossing may be allowed.
        spots = np.append(spots, spots[::-1] * 0.1 + 0.9 * spots)
    found = to_points(placed.allowed_spots(spots) if len(spots) else spots)
    links = cKDTree(found).sparse_distance_matrix(placed.tree, span / 2, output_type="ndarray")
    links = links[links["v"] <= placed.ranges[links["j"]]]
    entries = np.ones(len(links)), (links["i"], links["j"])
    return found, sparse.coo_matrix(entries, (len(found), len(radios)))


def _worth(miss: Floats) -> Floats:
    return np.where(miss > 0, 0.425 / (0.5 + miss), 1.0)


@cache
def _pairs(count: int) -> tuple[Indices, ...]:
    return np.triu_indices(count, 1)
