"""How many walls of a map a straight line crosses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensor_repair.geometry import Indices, Mask, Points
from sensor_repair.world.grid import Grid
from sensor_repair.world.occupancy import OBSTACLE_FROM, OCCUPIED, OccupancyMap

_NUDGE = (1.3e-6, 0.7e-6)
"""A share of a cell. It keeps a line between round numbers off the corners of the cells."""
_LEAST_GAP = 0.15
"""Metres. A slanting wall is a staircase of cells, which one line may enter again and again."""


@dataclass(frozen=True)
class Walls:
    """The obstacles of a map. Each run of them along a line is one wall."""

    map: OccupancyMap

    @classmethod
    def of(cls, occupancy: OccupancyMap) -> "Walls":
        """Keep only the obstacles, so that two maps with the same walls are equal."""
        cells = (occupancy.cells >= OBSTACLE_FROM).astype(np.int8) * OCCUPIED
        return cls(OccupancyMap(cells, occupancy.resolution, occupancy.origin))

    def crossed(self, starts: Points, ends: Points) -> Indices:
        """Count the walls on each line. One that an end stands in counts too."""
        grid, solid = self._grid
        nudge = np.multiply(_NUDGE, grid.step)
        return grid.runs(solid, starts + nudge, ends + nudge, max(_LEAST_GAP, 0.99 * grid.step))

    @cached_property
    def _grid(self) -> tuple[Grid, Mask]:
        """The map inside a free border, which stands for all that lies beyond."""
        solid, step = np.pad(self.map.cells > 0, 1), self.map.resolution
        left, bottom = self.map.origin
        return Grid((left - step, bottom - step), step, solid.shape), solid
