"""Raster files, read through rasterio, as one lattice of values."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Points, as_points, lengths
from sensor_repair.world.datum import MAX_REACH, Datum

_DEGREES = "EPSG:4326"
_NEARBY = 20_000.0
"""Metres from the datum within which a file may give the site its lattice."""
Cells = NDArray[np.float32]
"""Values at [row, column], and NaN where nothing is known."""
_DRIVERS = ("GTiff", "SRTMHGT", "AAIGrid", "USGSDEM", "DTED", "HFA", "EHdr")
"""Formats that hold their own data. Others, such as VRT, may point anywhere."""


@dataclass(frozen=True)
class RasterFile(ABC):
    """A file's header. A stored value times `scale`, plus `offset`, is what `decode` is given.

    Attributes:
        holds_codes: Whether values are codes, which are never blended. Where files overlap, the
            greatest code counts.
    """

    path: str
    crs: Any
    transform: Any
    shape: tuple[int, int]
    scale: float
    offset: float
    holds_codes: ClassVar[bool] = False

    @classmethod
    def of(cls, path: str, data: Any, unit: float = 1.0) -> "RasterFile":
        """Return the header of a file that is `opened`, whose values are so many `unit`."""
        if not data.crs:
            warn(f"{path}: it states no projection, so it is read as degrees of WGS 84")
        scale, offset = data.scales[0] * unit, data.offsets[0] * unit
        return cls(path, system_of(data), data.transform, data.shape, scale, offset)

    @abstractmethod
    def decode(self, values: Cells) -> Cells:
        """Return the values that the lattice holds for these."""


class Raster:
    """The files round a datum, on one lattice whose values stand at whole columns and rows.

    The lattice is that of the finest file nearby, so the tiles of other sites in a folder change
    nothing. Where files overlap, the finer one counts, and the other fills its voids.
    """

    def __init__(self, files: Sequence[RasterFile], name: str, datum: Datum) -> None:
        self.name, self.datum, away = name, datum, [_distance(file, datum) for file in files]
        nearest = min(away)
        rows = sorted(range(len(files)), key=lambda row: (_resolution(files[row]), away[row]))
        self._files = [files[row] for row in rows if away[row] <= max(nearest, MAX_REACH)]
        finest = next(files[row] for row in rows if away[row] <= max(nearest, _NEARBY))
        self._crs, self._transform = finest.crs, finest.transform
        self._projection = _transformer(_DEGREES, finest.crs)
        self._middle = _centre(finest)[0]
        self._boxes = np.array([self._box_of(file) for file in self._files])
        self.low, self.high = self._boxes[:, 0].min(axis=0), self._boxes[:, 1].max(axis=0)

    def cells(self, lat_lon: Floats) -> Points:
        """Return the column and the row of each place, in fractions."""
        lat, lon = lat_lon.T.tolist()
        return self._cells_at(np.column_stack(self._projection.transform(lon, lat)))

    def places(self, cells: Points) -> Floats:
        """Invert `cells`."""
        x, y = _apply(self._transform, cells + 0.5).T.tolist()
        lon, lat = self._projection.transform(x, y, direction="INVERSE")
        return np.column_stack([lat, (np.array(lon) + 180) % 360 - 180])

    def read(self, left: int, top: int, width: int, height: int) -> Cells:
        """Return the values in a window, which may reach past the files."""
        values = np.full((height, width), np.nan, np.float32)
        corner = np.array([left, top])
        for file, (low, high) in zip(self._files, self._boxes, strict=True):
            first = np.maximum(np.ceil(low - 1e-3).astype(int), corner)
            past = np.minimum(np.floor(high + 1e-3).astype(int) + 1, corner + values.shape[::-1])
            if (first < past).all():
                (x0, y0), (x1, y1) = first - corner, past - corner
                part, own = values[y0:y1, x0:x1], self._part_of(file, first, past)
                np.fmax(part, own, out=part, where=file.holds_codes or np.isnan(part))
        return values

    def _part_of(self, file: RasterFile, first: Any, past: Any) -> Cells:
        """Read one file onto the lattice: as it is where they align, else resampled."""
        from scipy.ndimage import map_coordinates

        if (shift := self._shift_of(file)) is not None:
            return _read_window(file, first - shift, past - shift)
        columns, rows = np.meshgrid(*map(np.arange, first, past))
        cells = np.column_stack([columns.ravel(), rows.ravel()]).astype(np.float64)
        world = _apply(self._transform, cells + 0.5)
        own = _apply(~file.transform, _reproject(world, self._crs, file.crs)) - 0.5
        size = np.array(file.shape[::-1])
        inside = ((own >= -0.5) & (own <= size - 0.5)).all(axis=1)
        values = np.full(len(own), np.nan, np.float32)
        if inside.any():
            own = np.clip(own[inside], 0, size - 1)
            low, high = own.min(axis=0).astype(int), np.ceil(own.max(axis=0)).astype(int) + 1
            stored, where = _read_window(file, low, high), (own - low).T[::-1]
            order = 0 if file.holds_codes else 1
            values[inside] = map_coordinates(stored, where, order=order, mode="nearest")
        return values.reshape(rows.shape)

    def _shift_of(self, file: RasterFile) -> Any:
        """Return the lattice's column and row of a file's first cell, if all its cells align."""
        if file.crs != self._crs:
            return None
        own = np.array([(0, 0), (file.shape[1], 0), (0, file.shape[0])], float)
        shifts = self._cells_at(_apply(file.transform, own + 0.5)) - own
        whole = shifts[0].round()
        return whole.astype(int) if np.abs(shifts - whole).max() < 0.01 else None

    def _box_of(self, file: RasterFile) -> Floats:
        """Return the lowest and the highest column and row that a file's area reaches."""
        along = np.linspace(0, 1, 9)
        marks = np.stack(np.meshgrid(along, along), -1).reshape(-1, 2) * file.shape[::-1]
        cells = self._cells_at(_reproject(_apply(file.transform, marks), file.crs, self._crs))
        if not np.isfinite(cells).all():
            raise InputError(f"{file.path}: its area lies too far from that of the other files")
        return np.array([cells.min(axis=0), cells.max(axis=0)])

    def _cells_at(self, world: Points) -> Points:
        if self._crs.is_geographic:
            world = _turned_toward(world, self._middle)
        with np.errstate(invalid="ignore"):
            return _apply(~self._transform, world) - 0.5


def middle_of(file: RasterFile) -> Datum:
    """Return the place on Earth of a file's centre."""
    return Datum(*_places_in(file, np.array([[0.5, 0.5]]))[0].tolist())


def _distance(file: RasterFile, datum: Datum) -> float:
    """Return about the metres from a place to a file's area."""
    world = _reproject(np.array([[datum.lon, datum.lat]]), _DEGREES, file.crs)
    if file.crs.is_geographic:
        world = _turned_toward(world, _centre(file)[0])
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(_apply(~file.transform, world) / file.shape[::-1], nan=0.5)
    return float(lengths(datum.to_local(_places_in(file, np.clip(shares, 0, 1))))[0])


def _centre(file: RasterFile) -> Floats:
    return np.asarray(_apply(file.transform, as_points(np.divide(file.shape[::-1], 2)))[0])


def _turned_toward(lon_lat: Points, longitude: float) -> Points:
    """Tiles may lie across the antimeridian, or count to 360."""
    return lon_lat - np.outer(np.round((lon_lat[:, 0] - longitude) / 360), (360, 0))


def _places_in(file: RasterFile, shares: Points) -> Floats:
    """Return the latitude and longitude at shares of a file's width and height."""
    lon, lat = _reproject(_apply(file.transform, shares * file.shape[::-1]), file.crs, _DEGREES).T
    if not (np.isfinite(lon).all() and (np.abs(lat) <= 91).all()):
        raise InputError(f"{file.path}: its cells lie off the Earth; is its projection right?")
    return np.column_stack([np.clip(lat, -90, 90), (lon + 180) % 360 - 180])


def _resolution(file: RasterFile) -> float:
    """Return roughly the metres of a cell's side, alike for all tiles of one product."""
    metres = 111_000.0 if file.crs.is_geographic else file.crs.linear_units_factor[1]
    return float(f"{math.sqrt(abs(file.transform.determinant)) * metres:.3g}")


def _apply(transform: Any, points: Points) -> Points:
    (a, b, c, d, e, f), (x, y) = transform[:6], points.T
    return np.column_stack([a * x + b * y + c, d * x + e * y + f])


def _reproject(points: Points, source: Any, target: Any) -> Points:
    if source == target:
        return points
    return np.column_stack(_transformer(source, target).transform(*points.T.tolist()))


@lru_cache(maxsize=16)
def _transformer(source: Any, target: Any) -> Any:
    """Return the transformation between the horizontal parts of two coordinate systems."""
    from pyproj import CRS, Transformer

    systems = map(CRS.from_user_input, (source, target))
    horizontal = [crs.sub_crs_list[0] if crs.is_compound else crs for crs in systems]
    return Transformer.from_crs(horizontal[0], horizontal[1], always_xy=True)


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """Open a file as a dataset of rasterio's, and refuse one whose place on Earth is in doubt."""
    import rasterio  # Slow to load, and few commands need it.
    from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError, RasterioIOError

    whole = Path(path).absolute()
    source = f"/vsigzip/{whole}" if whole.name.lower().endswith(".hgt.gz") else whole
    settings = {"CPL_VSIL_GZIP_WRITE_PROPERTIES": False}  # Leave no file beside the user's.
    try:
        with warnings.catch_warnings(), rasterio.Env(**settings):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            dataset = rasterio.io.DatasetReader(source, driver=list(_DRIVERS))
        with rasterio.Env(**settings), dataset:
            _check_header(path, dataset)
            yield dataset
    # In rasterio 1.3, Ubuntu 24.04's, a RasterioIOError is no RasterioError.
    except (RasterioError, RasterioIOError, CRSError, UnicodeError) as error:
        hint = "it must be whole, and a GeoTIFF, an SRTM .hgt file or an ASCII grid"
        if ".hgt" in Path(path).name.lower():
            hint = "an .hgt file must be whole, and named for its corner, as N44W072.hgt is"
        raise InputError(f"{path}: cannot be read as a raster: {hint}") from error


def system_of(data: Any) -> Any:
    """Return a file's coordinate system. An ASCII grid with none may show that it is in degrees."""
    from rasterio.crs import CRS

    west, south, east, north = data.bounds
    on_earth = -181 <= west < east <= 361 and -91 <= south < north <= 91
    fine = max(data.res) < 0.02 and (west, south) != (0, 0)  # No survey in metres has such cells.
    in_degrees = data.driver == "AAIGrid" and on_earth and fine
    return data.crs or (CRS.from_epsg(4326) if in_degrees else None)


def _check_header(path: str, data: Any) -> None:
    if not (crs := system_of(data)) or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{path}: it states no projection, so its place on Earth is unknown; put its .prj "
            "file beside it, or state one with `gdal_translate -a_srs EPSG:CODE`"
        )
    if data.transform.is_identity or not abs(data.transform.determinant) > 0:
        raise InputError(f"{path}: it does not state where its cells lie")
    if data.count >= 3 and data.dtypes[0] == "uint8":
        raise InputError(f"{path}: it is a colour picture, not a grid of heights or classes")


def _read_window(file: RasterFile, first: Any, past: Any) -> Cells:
    """Return the values from one column and row up to another."""
    with opened(file.path) as data:
        window = (int(first[1]), int(past[1])), (int(first[0]), int(past[0]))
        stored = data.read(1, window=window, masked=True)
    with np.errstate(over="ignore", invalid="ignore"):
        return file.decode(stored.astype(np.float32).filled(np.nan) * file.scale + file.offset)
