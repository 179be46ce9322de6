"""Cut the plane into cells, within which every point is the same number of hops from each source.

A source is one mote, or in a large network a part of a component. Hops are distances in ranges,
rounded up, so those of two linked relays differ by at most one. Past `depth` they all count alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from sensor_repair.geometry import Floats, Indices, Points, lengths
from sensor_repair.placement.continuous.circles import crossings, to_points, to_spots

Hops = NDArray[np.int8]

_DEEPEST = 100
_MAX_CIRCLES = 2_500
_MAX_CORNERS = 300_000
_MAX_ENTRIES = 6_000_000
"""Corners times sources."""
_JITTER = 1e-6
"""Each source's circles are wider by up to this, so that on a grid no three meet in a point."""
_ON_CIRCLE = 1e-10


@dataclass(frozen=True)
class Cells:
    """`hops` has a row a source and a column a cell; `corners` has a point of each cell's rim."""

    hops: Hops
    corners: Points
    depth: int


def cut_into_cells(points: Points, sources: Indices, depth: int) -> Cells | None:
    """Return every cell around these points, whose unit is the range, or None for too many.

    Each cell has on its rim a crossing of two circles, or all of one circle. So all are found by
    taking each such point to either side of every circle that it lies on.
    """
    if depth > _DEEPEST:
        return None
    members = [points[sources == source] for source in range(sources.max() + 1)]
    wider = np.random.default_rng(0).random(len(members)) * _JITTER
    owners = np.repeat(np.arange(len(points)), depth)
    radii = np.tile(np.arange(1.0, depth + 1), len(points)) + wider[sources[owners]]
    shown = (radii < 2) | ~_buried(points, sources)[owners]
    found = _corners(points[owners[shown]], radii[shown])
    if found is None:
        return None
    corners, circles = found
    for source in np.flatnonzero(np.bincount(sources) > 1):
        # A crossing well inside another circle of the same source and size divides nothing.
        on_source = sources[owners[shown]][circles] == source
        own = np.flatnonzero(on_source.any(axis=0))
        radius = (radii[shown][circles[:, own]] * on_source[:, own]).max(axis=0)
        hidden = own[cKDTree(members[source]).query(corners[own])[0] < radius - _JITTER]
        corners, circles = np.delete(corners, hidden, axis=0), np.delete(circles, hidden, axis=1)
    if len(corners) * len(members) > _MAX_ENTRIES:
        return None
    away = np.array([cdist(motes, corners).min(axis=0) for motes in members]) - wider[:, None]
    hops, rows = _both_sides(away, depth)
    return Cells(hops, corners[rows], depth)


def _corners(centres: Points, radii: Floats) -> tuple[Points, Indices] | None:
    """Return each crossing and a point of each circle, with the two circles that each lies on."""
    if len(radii) > _MAX_CIRCLES:
        return None
    apart = cdist(centres, centres)
    meet = np.abs(apart - radii[:, None]) <= radii + _ON_CIRCLE
    first, second = np.nonzero(np.triu(meet & (apart >= radii - radii[:, None] - _ON_CIRCLE), 1))
    if 2 * len(first) > _MAX_CORNERS:
        return None
    spots, every = to_spots(centres), np.arange(len(radii))
    crossed = crossings(spots[first], radii[first], spots[second], radii[second])
    circles = np.hstack([[first, second], [first, second], [every, every]])
    return to_points(np.append(crossed, spots + radii)), circles


def _buried(points: Points, sources: Indices) -> NDArray[np.bool_]:
    """Near motes of one source, at most 150 degrees apart, bury circles of 2 ranges or more."""
    buried = np.zeros(len(points), bool)
    for mote in np.flatnonzero(np.bincount(sources)[sources] > 3):
        offsets = points[sources == sources[mote]] - points[mote]
        near = offsets[(lengths(offsets) > 1e-3) & (lengths(offsets) <= 1)]
        if len(angles := np.sort(np.angle(to_spots(near)))):
            buried[mote] = np.diff(angles, append=angles[0] + 2 * np.pi).max() <= np.radians(150)
    return buried


def _both_sides(away: Floats, depth: int) -> tuple[Hops, Indices]:
    """Return the distinct hops near each point, and the point that each came from."""
    inner, outer = (
        np.ceil(away + shift).clip(1, depth + 1).astype(np.int8).T.copy()
        for shift in (-_ON_CIRCLE, _ON_CIRCLE)
    )
    undecided, points = outer > inner, np.arange(len(inner))
    found, origins = [], []
    while len(inner):
        more = undecided.any(axis=1)
        found.append(inner[~more])
        origins.append(points[~more])
        inner, undecided, points = inner[more], undecided[more], points[more]
        circle = np.arange(len(inner)), undecided.argmax(axis=1)
        undecided[circle], outer = False, inner.copy()
        outer[circle] += 1
        inner, undecided = np.vstack([inner, outer]), np.vstack([undecided, undecided])
        points = np.tile(points, 2)
    hops = np.vstack(found)
    kept = distinct_rows(hops)
    return hops[kept].T.copy(), np.concatenate(origins)[kept]


def distinct_rows(table: Hops) -> Indices:
    """Return the first of each set of equal rows, in order."""
    table = np.ascontiguousarray(table)
    return np.sort(np.unique(table.view(f"V{table.shape[1]}").ravel(), return_index=True)[1])
