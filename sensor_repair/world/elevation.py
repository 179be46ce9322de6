"""The ground's height: its files, in whatever unit, and the terrain that they give one site."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.text import name_some
from sensor_repair.world.layer import Layer, RasterWindow
from sensor_repair.world.raster import Cells, RasterFile, opened, system_of
from sensor_repair.world.tiles import Tile, TileSet

_PAST_THE_EDGE = 2

LOWEST, HIGHEST = -500.0, 9000.0
"""All land lies between. A value outside marks a void, whether or not the file says so."""
_FOOT = 0.3048
_METRES_IN = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], _FOOT),
    **dict.fromkeys(["us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"], 1200 / 3937),
}
_STATE_UNIT = "`rio edit-info FILE --bidx 1 --units ft` (or m) states it in a GeoTIFF"


class Terrain(Layer):
    """Heights in metres above the sea, bilinear between the centres of a raster's cells."""

    def heights(self, points: ArrayLike) -> Floats:
        """Return the height at each point; NaN off the raster and beside a void."""
        return self.heights_of_cells(self.cells(points))

    def heights_of_cells(self, cells: Points) -> Floats:
        """The same for the result of `cells`."""
        heights, on = np.full(len(cells), np.nan), ~np.isnan(cells[:, 0])
        if on.any():
            shares = np.zeros((np.count_nonzero(on), 1), np.float32)
            heights[on] = self.window(cells).along(cells[on], cells[on], shares)[:, 0]
        return heights

    def known_heights(self, points: ArrayLike, names: tuple[str, ...]) -> Floats:
        """Return the heights, or raise an InputError that names the points which have none."""
        self.refuse_outside(points, names)
        heights = self.heights(points)
        if (void := np.isnan(heights)).any():
            raise InputError(
                f"{self.name} has no height for {name_some(np.array(names)[void])}: there is a "
                "void, or a gap between tiles; add the tile, or fill the void with gdal_fillnodata"
            )
        return heights

    def highest(self, line: ArrayLike) -> float:
        """Return a height that no ground under a line of points exceeds; NaN if any is unknown."""
        corners, step = as_points(line), min(self.cell_sides.min() / 8, 2.0)
        legs = [
            np.linspace(start, end, int(np.ceil(lengths(end - start) / step)) + 2)
            for start, end in pairwise([*corners, corners[-1]])
        ]
        heights = self.heights(np.vstack(legs))
        # A ridge between two samples rises no faster than the slopes that lead up to it.
        rises = np.abs(np.diff(heights, prepend=heights[0], append=heights[-1]))
        return float((heights + np.maximum(rises[:-1], rises[1:])).max())

    def _read(self, low: Indices, past: Indices) -> RasterWindow:
        """Read a window. The outermost half cell of the raster is level with the centres in it."""
        raster = self._raster
        first, last = np.ceil(raster.low).astype(np.intp), np.floor(raster.high).astype(np.intp)
        low, past = np.maximum(low, first), np.minimum(past, last + 1)
        heights = raster.read(*low.tolist(), *(past - low).tolist())
        before, after = _PAST_THE_EDGE * (low == first), _PAST_THE_EDGE * (past > last)
        padded = np.pad(heights, np.column_stack([before, after])[::-1], mode="edge")
        return RasterWindow(padded, low - before)


def prominent_cells(terrain: Terrain, box: Indices, most: float) -> Points:
    """Return the cell of each block with the highest topographic position index.

    That is its height above the ground round it, which finds rims of cliffs as well as hilltops.
    """
    heights = terrain.block(box)
    side = max(1, math.ceil(math.sqrt(heights.size / most)))
    known = ~np.isnan(heights)
    filled = np.where(known, heights, np.nanmean(heights) if known.any() else 0)
    around = ndimage.uniform_filter(filled, 2 * side + 3, mode="nearest")
    merit: Floats = np.where(known, filled - around, -np.inf)
    merit = np.pad(merit, [(0, -size % side) for size in merit.shape], constant_values=-np.inf)
    rows, columns = (size // side for size in merit.shape)
    blocks = merit.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(np.isfinite(blocks.max(axis=2)))
    down, across = np.divmod(blocks.argmax(axis=2)[row, column], side)
    cells = np.column_stack([column * side + across, row * side + down]) + box[0]
    return terrain.points(cells.astype(np.float64))


class Elevation(TileSet):
    """The ground's height above the sea."""

    noun = "elevation"

    def header(self, path: str) -> RasterFile:
        """Refuse a file whose unit of height is in doubt."""
        with opened(path) as data:
            if data.dtypes[0] == "uint8":
                warn(
                    f"{path}: its values have 8 bits; if it is shaded relief, they are not heights"
                )
            return _HeightFile.of(path, data, height_unit(path, data))

    def at(self, datum: tuple[float, float] | None) -> Terrain:
        """Return the ground in the frame of a site. What was read is kept for the next call."""
        return _terrain_of(self, self.tiles, datum and (datum[0], datum[1]))


@lru_cache(maxsize=4)
def _terrain_of(
    elevation: Elevation, tiles: tuple[Tile, ...], datum: tuple[float, float] | None
) -> Terrain:
    return Terrain(elevation.raster(datum))


class _HeightFile(RasterFile):
    def decode(self, values: Cells) -> Cells:
        # Markers of voids are far higher than any mountain is in feet, or else 9999.
        if ((values > HIGHEST) & (values < HIGHEST / _FOOT) & (values != 9999)).any():
            raise InputError(
                f"{self.path}: it has heights above {HIGHEST:,.0f}, so they cannot be metres; if "
                f"they are feet, {_STATE_UNIT}"
            )
        values[(values < LOWEST) | (values > HIGHEST)] = np.nan
        return values


def height_unit(path: str, data: Any) -> float:
    """Return the metres in one unit of height."""
    from pyproj import CRS

    stated, axes = data.units[0], CRS.from_wkt(system_of(data).to_wkt()).axis_info
    upward = [axis.unit_conversion_factor for axis in axes if axis.direction == "up"]
    unit = _METRES_IN.get(stated.strip().lower()) if stated else next(iter(upward), 1.0)
    if unit is None:
        cause = f"its heights are in {stated!r}, not metres or feet"
        raise InputError(f"{path}: {cause}; {_STATE_UNIT}")
    if not (stated or upward) and math.isclose(axes[0].unit_conversion_factor, _FOOT, rel_tol=1e-3):
        raise InputError(
            f"{path}: its projection is in feet, and it does not say whether its heights are "
            f"in feet or metres; {_STATE_UNIT}"
        )
    if math.isclose(unit, _FOOT, rel_tol=1e-3):
        warn(f"{path}: its heights are in feet, and are converted to metres")
    return float(unit)
