"""Choose where one more relay does the most for the open cuts."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Floats, Indices
from sensor_repair.network.paths import Cut
from sensor_repair.placement.free.circles import Spots, crossings, to_points, to_spots
from sensor_repair.placement.free.search.layout import SURE_REACH, Layout

_CIRCLES = 12
"""So many radios near the gap draw the circles; twice as many are looked at for links."""
_RELAY_MISS = 0.6
"""A miss of a relay counts for this much of a miss of a mote, as the relay can be pulled in."""
_NOISE = 0.3
_LINK_BONUS = 0.02


def narrow_place(layout: Layout, cut: Cut, rng: np.random.Generator) -> Indices:
    """Pick two radios, one on each side of a cut, that are within a range of the closest two."""
    sides = cut.sides(len(layout.radios)) * np.isfinite(layout.radios)
    inside, beyond = np.flatnonzero(sides > 0), np.flatnonzero(sides < 0)
    apart = np.abs(layout.radios[inside, None] - layout.radios[beyond])
    apart += rng.random(apart.shape) * layout.problem.relay_range
    row, column = divmod(int(apart.argmin()), len(beyond))
    return np.array([inside[row], beyond[column]])


def best_spot(
    layout: Layout, cuts: list[Cut], gap: Indices, rng: np.random.Generator
) -> complex | None:
    """Return the spot near a gap that bridges, or nearly bridges, the most cuts.

    Spots are where two range circles cross, since any other spot hears no more than one of them.
    The answer is None if none of those is allowed.
    """
    problem, focus = layout.problem, layout.radios[gap].mean()
    near = _nearest(layout, focus, gap, 2 * _CIRCLES + 2 * problem.k)
    centres, radii = layout.radios[near], layout.ranges[near] - layout.arena.rounding
    first, second = _pairs(min(len(near), _CIRCLES))
    spots = np.append(
        crossings(centres[first], radii[first], centres[second], radii[second]), focus
    )
    if problem.min_separation:  # Circle crossings may all be too close to something.
        scatter = rng.uniform(-1, 1, 4 * _CIRCLES**2).view(complex) * problem.relay_range
        spots = np.append(spots, focus + scatter)
    spots = allowed_spots(layout, spots)
    if not len(spots):
        return None
    misses = np.abs(centres[:, None] - spots) - SURE_REACH * layout.ranges[near, None]
    weights = np.where(near < layout.first_relay, 1, _RELAY_MISS) / problem.relay_range
    misses = np.maximum(misses, 0) * weights[:, None]
    score = rng.random(len(spots)) * _NOISE + _LINK_BONUS * (misses == 0).sum(axis=0)
    for cut in cuts:
        sides = _sides_among(cut, near)
        if sides.max() > 0 > sides.min():
            miss = misses[sides > 0].min(axis=0) + misses[sides < 0].min(axis=0)
            score += (problem.k - cut.size) * _worth(miss)
    if problem.covers_relays and len(near) >= problem.k:
        score += _worth(np.partition(misses, problem.k - 1, axis=0)[: problem.k].sum(axis=0))
    return complex(spots[score.argmax()])


def allowed_spots(layout: Layout, spots: Spots) -> Spots:
    """Move spots onto allowed ground, and keep those that are far enough from every radio."""
    problem = layout.problem
    if problem.ground:
        points = problem.ground.nearest(to_points(spots))
        spots = to_spots(points[problem.ground.allows(points)])
    if problem.min_separation and len(spots):
        spots = spots[layout.tree.query(to_points(spots))[0] >= problem.min_separation]
    return spots


def _worth(miss: Floats) -> Floats:
    return np.where(miss > 0, 0.85 / (1 + 2 * miss), 1.0)


def _sides_among(cut: Cut, radios: Indices) -> NDArray[np.int8]:
    marks = [1 if r in cut.side else 0 if r in cut.separator else -1 for r in radios.tolist()]
    return np.array(marks, np.int8)


def _nearest(layout: Layout, focus: complex, gap: Indices, count: int) -> Indices:
    away = np.abs(layout.radios - focus)
    away[gap] = -1
    near = np.argpartition(away, min(count, len(away) - 1))[:count]
    near = near[np.lexsort((near, away[near]))]
    return near[np.isfinite(away[near])]


@cache
def _pairs(count: int) -> tuple[Indices, ...]:
    return np.triu_indices(count, 1)
