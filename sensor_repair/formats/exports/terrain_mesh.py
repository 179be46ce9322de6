"""The ground of a site as a triangulated irregular network (TIN), for a simulator."""

import io
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import Delaunay, KDTree

from sensor_repair.errors import warn
from sensor_repair.formats.files import write_atomically
from sensor_repair.geometry import Floats, Points, as_points
from sensor_repair.world.elevation import Terrain

SQUARES_A_CELL, MAX_SQUARES_A_SIDE = 4, 300
FINE_SQUARES_A_CELL, MAX_FINE_VERTICES = 8, 40_000
TOLERANCE = 1.0
"""Metres between the mesh and the raster. More than this is worth a warning."""
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_TINTS = np.array([(70, 112, 62), (128, 150, 82), (186, 172, 116), (160, 126, 94), (214, 206, 196)])
"""A hypsometric scale, from the lowest ground to the highest."""
_CONTOURS, _PIXELS_A_CONTOUR = 16, 64
_Extent = tuple[float, float, float, float]


class TerrainMesh:
    """A Delaunay triangulation of the raster's own lattice, subdivided where that is too coarse.

    It is finest near the drops, ends where the raster does, and spans a void with flat triangles.

    Attributes:
        vertices: Their x, y and z, above the ground at x = y = 0.
        faces: Three vertices each, anticlockwise from above.
        zero: That ground's height above the sea.
        error: The most metres by which the middle of any edge is off the raster.
    """

    def __init__(self, terrain: Terrain, extent: _Extent, drops: Points, radius: float) -> None:
        """Cover left, right, bottom and top, and keep true within `radius` of the drops."""
        self._terrain = terrain
        self.zero = terrain.known_heights([(0, 0)], ("x = y = 0, where a world's z is 0",)).item()
        cells = _vertex_cells(terrain, extent, drops, radius)
        z = terrain.heights_of_cells(cells) - self.zero
        if (void := np.isnan(z)).any():
            warn(f"{terrain.name} has no height for part of the world, which is interpolated")
        self._cells = Delaunay(cells[~void])
        self.vertices = np.column_stack([terrain.points(self._cells.points), z[~void]])
        self.faces = self._cells.simplices
        self.faces = np.where(self._normals()[:, 2:] > 0, self.faces, self.faces[:, ::-1])
        ends = self._cells.points[self.faces]
        errors = _sag(terrain, ends, np.roll(ends, 1, axis=1)).reshape(-1, 3).max(axis=1)
        self.error = float(errors.max())
        if self.error > TOLERANCE:
            near = KDTree(drops).query(self.vertices[self.faces, :2].mean(axis=1))[0] <= radius
            warn(
                f"the world's ground is up to {self.error:.1f} m off {terrain.name}, and "
                f"{errors[near].max(initial=0):.1f} m near the drops; let an aircraft cruise and "
                "release higher than that"
            )

    def heights(self, points: ArrayLike) -> Floats:
        """Return the height of the triangles themselves; past their edge, the nearest vertex's."""
        cells, z = self._terrain.lattice(as_points(points)), self.vertices[:, 2]
        heights = np.asarray(LinearNDInterpolator(self._cells, z)(cells))
        if (outside := np.isnan(heights)).any():
            heights[outside] = NearestNDInterpolator(self._cells.points, z)(cells[outside])
        return heights

    def write(self, stem: Path) -> list[Path]:
        """Write the ground's look as an OBJ file, with its material and texture, then its STL."""
        plain = "_".join(stem.name.split())  # Gazebo ends a material file's name at a space.
        contents: dict[str, str | bytes] = {
            f"{stem.name}.obj": self._obj(f"{plain}.mtl"),
            f"{plain}.mtl": f"newmtl ground\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nmap_Kd {plain}.png\n",
            f"{plain}.png": _texture(),
            f"{stem.name}.stl": self._stl(),
        }
        for name, content in contents.items():
            write_atomically(stem.with_name(name), content)
        return [stem.with_name(name) for name in contents]

    def _normals(self) -> Floats:
        """Return each face's, as long as twice its area."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first)

    def _stl(self) -> bytes:
        facets = np.zeros(len(self.faces), _FACET)
        facets["corners"], facets["normal"] = self.vertices[self.faces], _unit(self._normals())
        return b"ground".ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()

    def _obj(self, material: str) -> str:
        """A vertex's place in the texture is its height, so contours are sharp at any distance."""
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.faces, self._normals()[:, None])
        z = self.vertices[:, 2]
        rows = {
            "v %.3f %.3f %.3f\n": self.vertices,
            "vn %.3f %.3f %.3f\n": _unit(normals),
            "vt %.5f 0.5\n": 0.01 + 0.98 * (z - z.min()) / max(np.ptp(z), 1),
            "f %d/%d/%d %d/%d/%d %d/%d/%d\n": np.repeat(self.faces + 1, 3, axis=1),
        }
        text = (line * len(each) % tuple(each.ravel().tolist()) for line, each in rows.items())
        return f"mtllib {material}\nusemtl ground\n{''.join(text)}"


def _texture() -> bytes:
    """Return a PNG strip of the tints, with a dark line at each contour."""
    places = np.linspace(0, len(_TINTS) - 1, _CONTOURS * _PIXELS_A_CONTOUR)
    strip = np.column_stack([np.interp(places, range(len(_TINTS)), each) for each in _TINTS.T])
    strip.reshape(_CONTOURS, -1, 3)[:, :4] *= 0.75
    file = io.BytesIO()
    Image.fromarray(np.array([strip] * 4, np.uint8)).save(file, "PNG")
    return file.getvalue()


def _vertex_cells(terrain: Terrain, extent: _Extent, drops: Points, radius: float) -> Points:
    """Return the vertices, as the raster's columns and rows."""
    aims, reach = terrain.lattice(drops), radius / terrain.cell_sides
    # Whole cells are made finer, or a triangle at the seam would cut through a ridge.
    lows, highs = np.floor(aims - reach), np.ceil(aims + reach)
    corners = np.vstack([terrain.lattice(_grid(extent[:2], extent[2:])), lows, highs])
    box = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
    low, high = np.clip(box, *terrain.limits)
    step = _step(high - low, SQUARES_A_CELL, MAX_SQUARES_A_SIDE)
    groups = [coarse := _lattice(low, high, step)]
    sag = _sag(terrain, coarse.clip(low, high), (coarse + step).clip(low, high))
    for parts in (2, 4, 8):  # Each halving of a square quarters its sag.
        worst = np.argsort(sag)[-MAX_FINE_VERTICES // parts**2 :]
        worst = worst[sag[worst] > TOLERANCE * (parts / 2) ** 2]
        groups.append((coarse[worst, None] + _lattice(0, step, step / parts)).reshape(-1, 2))
    fine = _step(2 * reach, FINE_SQUARES_A_CELL, math.sqrt(MAX_FINE_VERTICES / max(len(aims), 1)))
    groups += [_lattice(*box, fine) for box in zip(lows, highs, strict=True)]
    return np.unique(np.vstack(groups).clip(low, high), axis=0)


def _step(size: Points, squares_a_cell: int, max_squares: float) -> float:
    """Return a power of two, so that edges run through the cells' centres, as the creases do."""
    return float(max(1 / squares_a_cell, 2 ** np.ceil(np.log2(size.max() / max_squares))))


def _lattice(low: Points | float, high: Points | float, step: float) -> Points:
    first, last = np.floor(low / np.full(2, step)), np.ceil(high / np.full(2, step))
    return _grid(*map(np.arange, first, last + 1)) * step


def _sag(terrain: Terrain, starts: Floats, ends: Floats) -> Floats:
    """Return how far the middle of each straight edge between cells is off the ground."""
    first, middle, last = (
        terrain.heights_of_cells(cells.reshape(-1, 2))
        for cells in (starts, (starts + ends) / 2, ends)
    )
    return np.nan_to_num(np.abs((first + last) / 2 - middle))


def _grid(x: ArrayLike, y: ArrayLike) -> Points:
    return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12))
