"""The cover at each point of one site, as the code of a class or of a canopy's height."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points
from sensor_repair.text import name_some
from sensor_repair.world.configuration_space import boundary_cells
from sensor_repair.world.layer import Layer, RasterWindow
from sensor_repair.world.raster import Cells, Raster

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


def codes_of_canopy(metres: Cells) -> Cells:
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
