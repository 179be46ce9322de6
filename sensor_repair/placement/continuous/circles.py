"""Range circles, whose crossings are spots that serve as well as any point in the plane.

Points are complex numbers here, which halves the numpy calls of inner loops.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Points, as_points, rounding_error
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

Spots = NDArray[np.complex128]

_MAX_CIRCLE_PAIRS = 400_000


def to_spots(points: Points) -> Spots:
    """View rows of x and y as complex numbers."""
    return np.ascontiguousarray(points).view(np.complex128).ravel()


def to_points(spots: Spots) -> Points:
    """Invert `to_spots`."""
    return as_points(np.ascontiguousarray(spots).view(np.float64))


def crossings(first: Spots, first_radii: Floats, second: Spots, second_radii: Floats) -> Spots:
    """Return both crossings of each pair of circles, shape (2, pairs).

    Circles that do not meet give a point on the line through their centres, twice.
    """
    offset = np.where(first == second, first_radii * 1e-6, second - first)
    apart = np.abs(offset)
    along = (apart + (first_radii - second_radii) * (first_radii + second_radii) / apart) / 2
    aside = np.sqrt(np.maximum((first_radii - along) * (first_radii + along), 0))
    return first + np.stack([along + 1j * aside, along - 1j * aside]) * (offset / apart)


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
