"""Range circles. Points are complex numbers here, which halves the numpy calls of inner loops."""

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Floats, Points, as_points

Spots = NDArray[np.complex128]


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
