"""Points in the plane, as numpy arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Point = tuple[float, float]
Points = NDArray[np.float64]
"""Shape (n, 2), in metres."""
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def as_points(points: ArrayLike) -> Points:
    """Give any sequence of (x, y), an empty one too, the shape (n, 2)."""
    return np.asarray(points, dtype=np.float64).reshape(-1, 2)


def lengths(vectors: Floats) -> Floats:
    """Return the length of each vector along the last axis."""
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def distances(first: Points, second: Points) -> Floats:
    """Return the table of distances from each of `first` to each of `second`."""
    return lengths(first[:, None] - second[None])


def rounding_error(points: Points) -> float:
    """Bound the error of a point computed among `points`; it matters at UTM magnitudes."""
    return 4 * float(np.spacing(np.abs(points).max(initial=0.0)))


def max_pooled(cells: Mask, block: int) -> Mask:
    """Shrink a grid by a whole factor, keeping every thin wall."""
    for axis in (0, 1):
        cells = np.logical_or.reduceat(cells, np.arange(0, cells.shape[axis], block), axis=axis)
    return cells
