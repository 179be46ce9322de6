"""Finitely many spots, such that no point in the plane serves better than one of them."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Points, lengths, rounding_error
from sensor_repair.placement.free.bound.rings import Rings
from sensor_repair.placement.free.circles import crossings, to_points, to_spots
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

_MOST_CIRCLE_PAIRS = 400_000


def generous_range(problem: Problem, margins: int = 2) -> float:
    """Circles are drawn one margin wide and counted two wide, so rounding only ever helps."""
    margin = problem.radio.range * 1e-7 + 2 * rounding_error(problem.points)
    return reach_of(problem.radio.range) + margins * margin


def critical_spots(problem: Problem, motes: Indices, rings: Rings | None) -> Points | None:
    """Return the centres and crossings of the circles of these motes, or those of the rings.

    The discs that hold a point share a crossing or a centre too. None means too many.
    """
    motes, hops = rings.circles() if rings else (motes, np.ones(len(motes), np.intp))
    centres, radii = problem.points[motes], hops * generous_range(problem, 1)
    tree, reach = cKDTree(centres), generous_range(problem)
    if tree.count_neighbors(tree, 2 * hops.max() * reach) > 2 * _MOST_CIRCLE_PAIRS:
        return None
    first, second = tree.query_pairs(2 * hops.max() * reach, output_type="ndarray").T
    apart = lengths(centres[first] - centres[second])
    nested = apart <= np.abs(radii[first] - radii[second]) * (1 - 1e-6)
    meet = ~nested & (apart <= (hops[first] + hops[second]) * reach)
    first, second, where = first[meet], second[meet], to_spots(centres)
    spots = to_points(crossings(where[first], radii[first], where[second], radii[second]))
    if rings:
        kept = np.arange(len(spots))
        for circles in (np.tile(first, 2), np.tile(second, 2)):
            kept = kept[rings.on_edge(spots[kept], motes[circles[kept]], hops[circles[kept]])]
        spots = spots[kept]
    return np.vstack([centres, spots])


def heard_from(problem: Problem, spots: Points) -> sparse.csr_matrix:
    """Return, for each fixed radio and each spot, whether they may be in range."""
    reach = generous_range(problem)
    near = problem.fixed.tree.sparse_distance_matrix(cKDTree(spots), reach, output_type="ndarray")
    shape = (len(problem.points), len(spots))
    return sparse.csr_matrix((np.ones(len(near), bool), (near["i"], near["j"])), shape)
