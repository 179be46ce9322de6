"""What stands on the ground: files of classes or canopy heights, and the cover of one site.

Each point has the code of a class or of a canopy's height.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points
from sensor_repair.text import name_some
from sensor_repair.world.configuration_space import boundary_cells
from sensor_repair.world.elevation import height_unit
from sensor_repair.world.layer import Layer, RasterWindow
from sensor_repair.world.raster import Cells, Raster, RasterFile, opened
from sensor_repair.world.tiles import Tile, TileSet

HEIGHTS = {
    **dict.fromkeys(["open", "bare", "snow", "moss", "grass", "crops", "wetland", "shrub"], 0.0),
    **{"water": 0.0, "suburban": 10.0, "mangrove": 15.0, "trees": 15.0, "built": 15.0},
    **{"urban": 15.0, "dense_urban": 20.0},
}
"""Each class with its representative height in metres, from ITU-R P.1812."""
BUILDINGS = ("suburban", "built", "urban", "dense_urban")
CANOPY, MAX_CANOPY = "canopy", 100
"""The class of trees whose height is known, and the most metres that they have."""
UNKNOWN = ""
"""The class where a file has a void."""
_SPREAD = 27.0
"""Clutter is widened to at least these metres, so that a profile's samples do not step over it."""
_BLOCK = 18.0
"""About the metres of its cells then, which keeps a whole site in the processor's cache."""
_FAR_OFF = 1e7
_ADVICE = "; a radio file's key cover says what stands where no file tells"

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


def _codes_of_canopy(metres: Cells) -> Cells:
    """Return the codes of heights, which follow those of the classes. Under 0.5 m is open."""
    return np.where(metres < 0.5, np.float32(0), np.ceil(metres) + (len(HEIGHTS) - 1))


class _RankLayer(Layer):
    """Holds `ranks[code]` for each code of a raster, and the last rank in voids and beyond it."""

    def __init__(self, raster: Raster, ranks: NDArray[np.uint8]) -> None:
        super().__init__(raster)
        self._ranks = ranks

    def _read(self, low: Indices, past: Indices) -> RasterWindow:
        codes = self._raster.read(*low.tolist(), *(past - low).tolist())
        codes[np.isnan(codes)] = len(self._ranks) - 1
        return RasterWindow(self._ranks[codes.astype(np.uint8)], low)


class LandCover:
    """The cover of a raster, and the `usual` one elsewhere. Points are in the site's frame.

    Each kind of cover has a rank, which rises with its height.

    Attributes:
        classes: The class of each rank.
        heights: The metres of each rank; NaN where the cover is unknown.
    """

    def __init__(
        self, raster: Raster | None, usual: str | float | None, heights: Mapping[str, float]
    ) -> None:
        of_class = {**HEIGHTS, **heights}
        kinds = [*of_class.items(), *((CANOPY, metres + 1.0) for metres in range(MAX_CANOPY))]
        if isinstance(usual, str):
            kinds.append((usual, of_class[usual]))
        else:
            kinds.append(
                (UNKNOWN, np.nan) if usual is None else (CANOPY if usual else "open", usual)
            )
        names, metres = map(np.array, zip(*kinds, strict=True))
        order = np.argsort(np.nan_to_num(metres, nan=-1), kind="stable")
        self.classes, self.heights = names[order], metres[order].astype(np.float32)
        ranks = np.argsort(order).astype(np.uint8)
        self.layer = _RankLayer(raster, ranks) if raster else None
        self._everywhere = RasterWindow(ranks[-1:, None], np.zeros(2, np.intp))

    def cells(self, points: Points) -> Points:
        """Return the column and the row of each point, counting on past the raster's edge."""
        if self.layer is None:
            return np.zeros_like(points)
        return np.nan_to_num(self.layer.lattice(points), nan=_FAR_OFF).clip(-_FAR_OFF, _FAR_OFF)

    def ranks(self, cells: Points, metres: float = 0.0) -> RasterWindow:
        """Return a window that holds these cells, and all within so many metres of them."""
        if self.layer is None or not len(cells):
            return self._everywhere
        reach = self._cells_in(metres)
        return self.layer.window(np.array([cells.min(axis=0) - reach, cells.max(axis=0) + reach]))

    def clutter(self, cells: Points) -> RasterWindow:
        """As `ranks`, but each block of cells holds the tallest cover in it or beside it."""
        if self.layer is None or not len(cells):
            return self._everywhere
        block = np.maximum(np.round(_BLOCK / (sides := self.layer.cell_sides)), 1).astype(int)
        reach = self._cells_in((_SPREAD - block * sides) / 2)
        return _dilated(self.ranks(cells, 2 * _SPREAD), reach, tuple(block.tolist()))

    def classes_at(self, points: Points) -> NDArray[Any]:
        """Return the class at each point."""
        cells = self.cells(points)
        return np.asarray(self.classes[self.ranks(cells).at(cells)])

    def classes_among(self, points: Points) -> list[str]:
        """Return the classes found among some points, and perhaps a few from round them."""
        present = np.unique(self.ranks(self.cells(points)).values)
        return sorted(set(self.classes[present].tolist()) - {UNKNOWN})

    def tops(self, points: Points) -> Floats:
        """Return the metres of the tallest cover near each point; NaN where it is unknown."""
        cells = self.cells(points)
        return np.asarray(self.heights[self.clutter(cells).at(cells)], np.float64)

    def refuse_unknown(self, points: Points, names: tuple[str, ...]) -> None:
        """Raise an InputError that names the points whose cover is unknown, if any is."""
        if self.layer and (unknown := np.isnan(self.tops(points))).any():
            self.layer.refuse_outside(points, names, _ADVICE)
            whom = name_some(np.array(names)[unknown])
            raise InputError(f"{self.layer.name} has a void or a gap at {whom}{_ADVICE}")

    def is_dry(self, points: Points, margin: float) -> Mask:
        """Tell which points have no water and no unknown cover within `margin`."""
        cells = self.cells(points)
        return ~self._wet(cells, margin).at(cells)

    def shore(self, around: Points, margin: float) -> Points:
        """Return points along the edge of what `is_dry`, among some points and well round them."""
        if self.layer is None or not len(around):
            return as_points([])
        cells = self.cells(around)
        room = np.ptp(cells, axis=0).max() / 8 + 2 * self._cells_in(margin + _SPREAD)[0]
        box = np.array([cells.min(axis=0) - room, cells.max(axis=0) + room]).round()
        wet = self._wet(box, margin)
        (left, top), (right, bottom) = box.astype(np.intp) - wet.corner
        edge = np.argwhere(boundary_cells(~wet.values[top : bottom + 1, left : right + 1]))
        return self.layer.points(edge[:, ::-1] + box[0])

    def _wet(self, cells: Points, margin: float) -> RasterWindow:
        wet = np.flatnonzero(np.isin(self.classes, ["water", UNKNOWN]))
        return _near_any(self.ranks(cells, margin), tuple(wet.tolist()), self._cells_in(margin))

    def _cells_in(self, metres: Floats | float) -> tuple[int, int]:
        sides = self.layer.cell_sides if self.layer else np.full(2, np.inf)
        columns, rows = np.ceil(np.maximum(metres / sides - 1e-3, 0)).astype(int).tolist()
        return columns, rows


_dilated = lru_cache(maxsize=2)(RasterWindow.dilated)


@lru_cache(maxsize=2)
def _near_any(window: RasterWindow, ranks: tuple[int, ...], reach: tuple[int, int]) -> RasterWindow:
    return RasterWindow(np.isin(window.values, ranks), window.corner).dilated(reach)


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
        return _codes_of_canopy(np.where(void, np.float32("nan"), values))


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
