"""Elevation files: the ground's height in metres, whatever unit they hold it in."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.world.raster import Cells, RasterFile, opened, system_of
from sensor_repair.world.terrain import Terrain
from sensor_repair.world.tiles import Tile, TileSet

LOWEST, HIGHEST = -500.0, 9000.0
"""All land lies between. A value outside marks a void, whether or not the file says so."""
_FOOT = 0.3048
_METRES_IN = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], _FOOT),
    **dict.fromkeys(["us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"], 1200 / 3937),
}
_STATE_UNIT = "`rio edit-info FILE --bidx 1 --units ft` (or m) states it in a GeoTIFF"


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
