"""Finitely many spots, such that no point in the plane serves better than one of them."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Points, rounding_error
from sensor_repair.placement.continuous.circles import crossings, to_points, to_spots
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

_MAX_CIRCLE_PAIRS = 400_000


def generous_range(problem: Problem, margins: int = 2) -> float:
    """Circles are drawn one margin wide and counted two wide, so rounding only ever helps."""
    margin = problem.radio.range * 1e-7 + 2 * rounding_error(problem.points)
    return reach_of(problem.radio.range) + margins * margin


def critical_spots(problem: Problem, motes: Indices) -> Points | None:
    """Return the centres and crossings of the range circles of these motes.

    The discs that hold a point share a crossing or a centre too. None means too many.
    """
    centres, span = problem.points[motes], 2 * generous_range(problem)
    tree = cKDTree(centres)
    if tree.count_neighbors(tree, span) > 2 * _MAX_CIRCLE_PAIRS:
        return None
    first, second = to_spots(centres)[tree.query_pairs(span, output_type="ndarray").T]
    first, second = first[first != second], second[first != second]
    radii = np.full(len(first), generous_range(problem, 1))
    return np.vstack([centres, to_points(crossings(first, radii, second, radii))])


def heard_from(problem: Problem, spots: Points) -> sparse.csr_matrix:
    """Return, for each fixed radio and each spot, whether they may be in range."""
    reach = generous_range(problem)
    near = problem.fixed.tree.sparse_distance_matrix(cKDTree(spots), reach, output_type="ndarray")
    shape = (len(problem.points), len(spots))
    return sparse.csr_matrix((np.ones(len(near), bool), (near["i"], near["j"])), shape)
