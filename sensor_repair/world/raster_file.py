"""One elevation file: what its header says, and its heights in metres, through rasterio."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_repair.errors import InputError, warn

HeightArray = NDArray[np.float32]
"""Metres above the sea at [row, column], and NaN where nothing is known."""

LOWEST, HIGHEST = -500.0, 9000.0
"""All land lies between. A value outside marks a void, whether or not the file says so."""
_FOOT = 0.3048
_METRES_IN = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet", "international foot"], _FOOT),
    **dict.fromkeys(["us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"], 1200 / 3937),
}
_STATE_UNIT = "`rio edit-info FILE --bidx 1 --units ft` (or m) states it in a GeoTIFF"
_DRIVERS = ("GTiff", "SRTMHGT", "AAIGrid", "USGSDEM", "DTED", "HFA", "EHdr")
"""Formats that hold their own data. Others, such as VRT, may point anywhere."""


@dataclass(frozen=True)
class RasterFile:
    """A file's header. A stored value times `scale`, plus `offset`, is metres."""

    path: str
    crs: Any
    transform: Any
    shape: tuple[int, int]
    scale: float
    offset: float


@contextmanager
def _opened(path: str) -> Iterator[Any]:
    import rasterio  # Slow to load, and only elevation needs it.
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError, RasterioIOError

    whole = Path(path).absolute()
    source = f"/vsigzip/{whole}" if whole.name.lower().endswith(".hgt.gz") else whole
    settings = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": False}  # Leave no file beside the user's.
    try:
        with warnings.catch_warnings(), rasterio.Env(**settings):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = rasterio.io.DatasetReader(source, driver=list(_DRIVERS))
        with rasterio.Env(**settings), dataset:
            yield dataset
    # In rasterio 1.3, Ubuntu 24.04's, a RasterioIOError is no RasterioError.
    except (RasterioError, RasterioIOError, CRSError, UnicodeError) as error:
        hint = "it must be whole, and a GeoTIFF, an SRTM .hgt file or an ASCII grid"
        if ".hgt" in Path(path).name.lower():
            hint = "an .hgt file must be whole, and named for its corner, as N44W072.hgt is"
        raise InputError(f"{path}: cannot be read as elevation: {hint}") from error


def read_header(path: str) -> RasterFile:
    """Refuse a file whose place on Earth or whose unit of height is in doubt."""
    with _opened(path) as data:
        if not data.crs or not (data.crs.is_geographic or data.crs.is_projected):
            raise InputError(
                f"{path}: it states no projection, so its place on Earth is unknown; put its .prj "
                "file beside it, or state one with `gdal_translate -a_srs EPSG:CODE`"
            )
        if data.transform.is_identity or not abs(data.transform.determinant) > 0:
            raise InputError(f"{path}: it does not state where its cells lie")
        if data.count >= 3 and data.dtypes[0] == "uint8":
            raise InputError(f"{path}: it is a colour picture, not a grid of heights")
        unit = _height_unit(path, data.units[0], data.crs)
        scale, offset = data.scales[0] * unit, data.offsets[0] * unit
        if data.dtypes[0] == "uint8":
            warn(f"{path}: its values have 8 bits; if it is shaded relief, they are not heights")
        return RasterFile(path, data.crs, data.transform, data.shape, scale, offset)


def _height_unit(path: str, stated: str | None, crs: Any) -> float:
    """Return the metres in one unit of height."""
    from pyproj import CRS

    axes = CRS.from_wkt(crs.to_wkt()).axis_info
    upward = [axis.unit_conversion_factor for axis in axes if axis.direction == "up"]
    if stated and (unit := _METRES_IN.get(stated.strip().lower())) is None:
        raise InputError(
            f"{path}: its heights are in {stated!r}, not metres or feet; {_STATE_UNIT}"
        )
    if not stated:
        if not upward and math.isclose(axes[0].unit_conversion_factor, _FOOT, rel_tol=1e-3):
            raise InputError(
                f"{path}: its projection is in feet, and it does not say whether its heights are "
                f"in feet or metres; {_STATE_UNIT}"
            )
        unit = upward[0] if upward else 1.0
    assert unit is not None
    if math.isclose(unit, _FOOT, rel_tol=1e-3):
        warn(f"{path}: its heights are in feet, and are converted to metres")
    return float(unit)


def read_window(file: RasterFile, first: Any, past: Any) -> HeightArray:
    """Return the heights from one column and row up to another."""
    with _opened(file.path) as data:
        window = (int(first[1]), int(past[1])), (int(first[0]), int(past[0]))
        stored = data.read(1, window=window, masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        heights = np.asarray(stored.astype(np.float32).filled(np.nan) * file.scale + file.offset)
    # Markers of voids are far higher than any mountain is in feet, or else 9999.
    if ((heights > HIGHEST) & (heights < HIGHEST / _FOOT) & (heights != 9999)).any():
        raise InputError(
            f"{file.path}: it has heights above {HIGHEST:,.0f}, so they cannot be metres; if they "
            f"are feet, {_STATE_UNIT}"
        )
    heights[(heights < LOWEST) | (heights > HIGHEST)] = np.nan
    return heights.astype(np.float32, copy=False)
