"""The map's background layers: shaded relief, walls and keep-out areas."""

import io
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sensor_repair.geometry import Mask, Point, max_pooled
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.occupancy import UNKNOWN, OccupancyMap

_MAX_PIXELS_A_SIDE = 2_048
_WALL, _UNKNOWN, _KEEPOUT = (112, 120, 132, 230), (128, 136, 148, 40), (204, 121, 167, 110)
_STRIPE = 6


class Layer(NamedTuple):
    """A PNG, what it shows, and its left, right, bottom and top in metres."""

    name: str
    label: str
    extent: tuple[float, ...]
    png: bytes


@lru_cache(maxsize=1)
def walls_layer(grid: OccupancyMap) -> Layer:
    """Draw walls and unknown cells, on a transparent layer that suits light and dark pages."""
    unknown = grid.cells == UNKNOWN
    return _grid_layer("floor", "wall", grid, {_UNKNOWN: unknown, _WALL: ~grid.floor & ~unknown})


@lru_cache(maxsize=1)
def keepout_layer(grid: OccupancyMap) -> Layer:
    """Draw the areas that the robot must stay out of, hatched."""
    return _grid_layer("keepout", "keep-out area", grid, {_KEEPOUT: grid.forbidden})


def relief_layer(elevation: Elevation | None, cover: Cover | None, snapshot: Snapshot) -> Layer:
    """Draw the ground round the radios. The window moves in steps, so it is seldom drawn anew."""
    spots = snapshot.network.positions
    span = max(float(np.ptp(spots, axis=0).max()), 1.0)
    step = 2.0 ** math.ceil(math.log2(span / 4))
    low, high = np.floor(spots.min(axis=0) / step - 1), np.ceil(spots.max(axis=0) / step + 1)
    return _relief(elevation, cover, snapshot.network.datum, (*low * step,), (*high * step,))


@lru_cache(maxsize=1)
def _relief(
    elevation: Elevation | None, cover: Cover | None, datum: Point | None, low: Point, high: Point
) -> Layer:
    from sensor_repair.views.relief import ShadedRelief  # Matplotlib is slow to load.

    relief = ShadedRelief(elevation, cover, datum, (low, high))
    pixels = (255 * relief.image).astype(np.uint8)
    return Layer("relief", relief.name, tuple(map(float, relief.extent)), _png(pixels))


def _grid_layer(
    name: str, label: str, grid: OccupancyMap, colours: dict[tuple[int, int, int, int], Mask]
) -> Layer:
    """Draw some cells of a grid in each colour."""
    block = math.ceil(max(grid.cells.shape) / _MAX_PIXELS_A_SIDE)
    rows, columns = (math.ceil(size / block) for size in grid.cells.shape)
    pixels = np.zeros((rows, columns, 4), np.uint8)
    for colour, cells in colours.items():
        pixels[max_pooled(cells, block)] = colour
    if name == "keepout":
        stripe = max(2, max(pixels.shape) // 50 // _STRIPE * _STRIPE)
        pale = np.add.outer(np.arange(rows), np.arange(columns)) % stripe >= stripe / 2
        pixels[..., 3][pale] //= 3
    (left, bottom), side = grid.origin, block * grid.resolution
    extent = left, left + side * columns, bottom, bottom + side * rows
    return Layer(name, label, extent, _png(pixels[::-1]))


def _png(pixels: NDArray[np.uint8]) -> bytes:
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(pixels)).save(file, "PNG", compress_level=3)
    return file.getvalue()
