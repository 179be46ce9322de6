"""The ground of a site as a mesh of triangles, for a simulator."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from sensor_repair.errors import warn
from sensor_repair.geometry import Floats, Points, as_points
from sensor_repair.world.terrain import Terrain

SQUARES_A_CELL, MAX_SQUARES_A_SIDE = 4, 400
NOTABLE_ERROR = 1.0
"""Metres between the mesh and the raster that are worth a warning."""
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


@dataclass(frozen=True, eq=False)
class TerrainMesh:
    """Squares, each cut from its south-west to its north-east corner.

    Attributes:
        z: The corners' heights at [row, column], above the ground at x = y = 0.
        zero: That ground's height above the sea.
    """

    x: Floats
    y: Floats
    z: Floats
    zero: float

    @classmethod
    def of(cls, terrain: Terrain, extent: tuple[float, float, float, float]) -> "TerrainMesh":
        """Cover left, right, bottom and top. Unknown ground is as high as the nearest known."""
        zero = float(terrain.known_heights([(0, 0)], ("x = y = 0, where a world's z is 0",))[0])
        step = terrain.cell_size / SQUARES_A_CELL
        x, y = (
            np.linspace(low, high, min(math.ceil((high - low) / step), MAX_SQUARES_A_SIDE) + 1)
            for low, high in (extent[:2], extent[2:])
        )
        z = terrain.heights(_lattice(x, y)).reshape(len(y), len(x)) - zero
        if (unknown := np.isnan(z)).any():
            warn(
                f"{terrain.name} has no height for {unknown.mean():.1%} of the world, which gets "
                "that of the nearest known ground"
            )
            nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
            z = np.nan_to_num(z[tuple(nearest)])
        mesh, middles = cls(x, y, z, zero), _lattice((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
        errors = np.abs(mesh.heights(middles) + zero - terrain.heights(middles))
        if (error := np.nan_to_num(errors).max()) > NOTABLE_ERROR:
            warn(
                f"the world's ground has a corner every {x[1] - x[0]:.0f} m, and is up to "
                f"{error:.1f} m off {terrain.name}; let an aircraft release from higher than that"
            )
        return mesh

    def heights(self, points: ArrayLike) -> Floats:
        """Return the height of the triangles themselves; past their edge, that of the edge."""
        spots = as_points(points)
        (column, east), (row, north) = _square(self.x, spots[:, 0]), _square(self.y, spots[:, 1])
        first, last = self.z[row, column], self.z[row + 1, column + 1]
        side = np.where(east > north, self.z[row, column + 1], self.z[row + 1, column])
        more, less = np.maximum(east, north), np.minimum(east, north)
        return np.asarray(first + more * (side - first) + less * (last - side))

    def stl(self) -> bytes:
        """Return a binary STL file, whose faces look up."""
        corners = np.dstack([*np.meshgrid(self.x, self.y), self.z])
        sw, se, ne, nw = corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]
        faces = np.stack([sw, se, ne, sw, ne, nw], axis=2).reshape(-1, 3, 3)
        normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
        facets = np.zeros(len(faces), _FACET)
        facets["corners"] = faces
        facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        return b"ground".ljust(80) + len(faces).to_bytes(4, "little") + facets.tobytes()


def _lattice(x: Floats, y: Floats) -> Points:
    return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)


def _square(lines: Floats, values: Floats) -> tuple[np.ndarray, Floats]:
    """Return the square that each value falls in, and its share of the way across."""
    place = np.interp(values, lines, np.arange(len(lines)))
    square = np.minimum(place.astype(int), len(lines) - 2)
    return square, place - square
