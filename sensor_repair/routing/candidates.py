"""Candidate legs for local search: Delaunay edges, nearest and quadrant neighbours."""

import numpy as np
from scipy.spatial import KDTree

from sensor_repair.geometry import Indices
from sensor_repair.placement.triangulation import Triangulation
from sensor_repair.routing.legs import Legs

Neighbours = list[list[tuple[int, float]]]
"""For each stop, some others and the legs to them, shortest first."""

_NEAREST, _IN_A_QUADRANT = 5, 2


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
