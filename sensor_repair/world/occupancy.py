"""An occupancy grid, as Nav2 holds a map or a keep-out mask."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sensor_repair.errors import InputError
from sensor_repair.geometry import Mask, Point
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.settings import is_number

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
OBSTACLE_FROM = 65
"""A map's cell is an obstacle from this value up, as it is for Nav2's map_saver."""
MAX_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """A grid along the x and y axes. Immutable; two with the same content are equal.

    Attributes:
        cells: 0 (free) to 100 (occupied), or -1 (unknown), at [y, x]: row 0 is the lowest.
        resolution: The side of a cell in metres.
        origin: The lower left corner of cell [0, 0].
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Point = (0.0, 0.0)

    def __post_init__(self) -> None:
        cells = np.array(self.cells, dtype=np.int8)
        if cells.ndim != 2 or not 0 < cells.size <= MAX_CELLS:
            raise InputError(
                f"a map must have from 1 to {MAX_CELLS:,} cells in rows, not shape {cells.shape}"
            )
        if not is_number(self.resolution) or not 1e-6 <= self.resolution <= 1e6:
            raise InputError(
                f"resolution must be a positive number of metres, not {self.resolution!r}"
            )
        if not is_point(self.origin):
            raise InputError(f"origin must be a finite x and y in metres, not {self.origin!r}")
        cells.flags.writeable = False
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "resolution", float(self.resolution))
        object.__setattr__(self, "origin", (float(self.origin[0]), float(self.origin[1])))

    @classmethod
    def from_rows(
        cls, data: ArrayLike, width: int, height: int, resolution: float, origin: Point
    ) -> "OccupancyMap":
        """Build a map from the fields of a nav_msgs/OccupancyGrid."""
        cells = np.asarray(data, dtype=np.int8)
        if cells.size != width * height:
            raise InputError(f"a map of {width} by {height} cells came with {cells.size} values")
        # The message holds a float32, in which 0.05 is 0.05000000074.
        return cls(cells.reshape(height, width), float(f"{resolution:.7g}"), origin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OccupancyMap) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, in metres."""
        (left, bottom), (height, width) = self.origin, self.cells.shape
        return left, left + width * self.resolution, bottom, bottom + height * self.resolution

    @property
    def floor(self) -> Mask:
        """The cells of a map that are known to be free."""
        return (self.cells >= FREE) & (self.cells < OBSTACLE_FROM)

    @property
    def forbidden(self) -> Mask:
        """The cells of a keep-out mask that bar the way; lower values are only costs to Nav2."""
        return self.cells >= OCCUPIED

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        digest = hashlib.sha256(self.cells.tobytes()).digest()
        return digest, self.cells.shape, self.resolution, self.origin


def is_point(value: Point) -> bool:
    """Tell whether `value` is two finite coordinates."""
    try:
        return len(value) == 2 and all(is_number(v) and abs(v) <= MAX_COORDINATE for v in value)
    except TypeError:
        return False
