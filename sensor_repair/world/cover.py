"""What stands on the ground: files of land-cover classes or canopy heights, or one stated cover."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats
from sensor_repair.world.elevation import height_unit
from sensor_repair.world.land_cover import HEIGHTS, MAX_CANOPY, LandCover, codes_of_canopy
from sensor_repair.world.raster import Cells, RasterFile, opened
from sensor_repair.world.tiles import Tile, TileSet

WORLD_COVER = {
    10: "trees", 20: "shrub", 30: "grass", 40: "crops", 50: "built", 60: "bare", 70: "snow",
    80: "water", 90: "wetland", 95: "mangrove", 100: "moss",
}  # fmt: skip
"""The classes of ESA WorldCover. Its 0 is a void."""
_VOID_MARKERS = (255, 9999, 32767, 65535)
_LEAST_HEIGHT = -50.0
"""Lidar leaves small negative heights on open ground. Lower values mark voids."""
_NO_USUAL_CANOPY = 50
_PATCH, _PATCHES = 128, 8


@dataclass(frozen=True)
class Cover(TileSet):
    """The trees, buildings and water of a site.

    Attributes:
        usual: The class or the canopy's height wherever no file tells; None is unknown.
        heights: Classes with the metres that they have here, in place of the usual ones.
    """

    usual: str | float | None = None
    heights: tuple[tuple[str, float], ...] = ()
    noun = "cover"

    @property
    def name(self) -> str:
        """The files, or else the stated cover."""
        stated = self.usual if isinstance(self.usual, str) else f"a canopy of {self.usual or 0:g} m"
        return super().name or stated.replace("_", " ")

    def header(self, path: str) -> RasterFile:
        """Tell classes from heights by a sample of the values, and refuse what is neither."""
        with opened(path) as data:
            if _holds_classes(path, data, values := _some_values(data)):
                return _ClassFile.of(path, data)
            file = _CanopyFile.of(path, data, height_unit(path, data))
        file.decode((values * file.scale + file.offset).astype(np.float32))
        return file

    def at(self, datum: tuple[float, float] | None) -> LandCover:
        """Return the cover in the frame of a site. What was read is kept for the next call."""
        return _land_cover_of(self, self.tiles, datum and (datum[0], datum[1]))


@lru_cache(maxsize=4)
def _land_cover_of(
    cover: Cover, tiles: tuple[Tile, ...], datum: tuple[float, float] | None
) -> LandCover:
    raster = Cover(tiles, cover.folders).raster(datum) if tiles else None
    return LandCover(raster, cover.usual, dict(cover.heights))


class _CanopyFile(RasterFile):
    holds_codes = True

    def decode(self, values: Cells) -> Cells:
        void = np.isin(values, _VOID_MARKERS) | (values < _LEAST_HEIGHT) | (values > 1e6)
        if (highest := np.fmax.reduce(values[~void], initial=0)) > MAX_CANOPY:
            raise InputError(
                f"{self.path}: its values reach {highest:,g}, so they are neither ESA WorldCover's "
                f"classes nor heights above the ground of at most {MAX_CANOPY} m"
            )
        return codes_of_canopy(np.where(void, np.float32("nan"), values))


class _ClassFile(RasterFile):
    holds_codes = True

    def decode(self, values: Cells) -> Cells:
        codes = np.full(256, np.nan, np.float32)
        codes[list(WORLD_COVER)] = [list(HEIGHTS).index(name) for name in WORLD_COVER.values()]
        return codes[np.nan_to_num(values).clip(0, 255).astype(np.uint8)]


def _some_values(data: Any) -> Floats:
    """Return the distinct values of patches all over a file, which may be too large to read."""
    spans = (np.linspace(0, max(size - _PATCH, 0), _PATCHES, dtype=int) for size in data.shape)
    corners = product(*(np.unique(span).tolist() for span in spans))
    windows = (((top, top + _PATCH), (left, left + _PATCH)) for top, left in corners)
    patches = [data.read(1, window=window, masked=True).compressed() for window in windows]
    values = np.unique(np.concatenate(patches)).astype(np.float64)
    return np.asarray(values[np.isfinite(values)])


def _holds_classes(path: str, data: Any, values: Floats) -> bool:
    """Both kinds of file come as bytes, so a choice that is not certain is told."""
    if data.units[0]:
        return False
    whole = np.dtype(data.dtypes[0]).kind in "iu"
    coloured = data.colorinterp[0].name == "palette"
    if np.isin(values, [0, *WORLD_COVER]).all():
        if coloured or (whole and data.nodata == 0) or values.max(initial=0) >= _NO_USUAL_CANOPY:
            return True
        classes = whole and 0 not in values
    elif coloured:
        raise InputError(
            f"{path}: it has classes that ESA WorldCover does not have; convert them to its own, "
            "or if they are heights, say so with `rio edit-info FILE --bidx 1 --units m`"
        )
    elif whole:
        classes = False
    else:
        return False
    read_as = "ESA WorldCover's classes" if classes else "canopy heights in metres"
    warn(
        f"{path}: it does not say what its values are, and they are read as {read_as}. In a "
        "GeoTIFF, `rio edit-info FILE --bidx 1 --units m` marks heights, and `--nodata 0` marks "
        "WorldCover; other maps of classes must first be converted to WorldCover's"
    )
    return classes
