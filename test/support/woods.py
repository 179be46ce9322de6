"""Generated cover, and its loss worked out one path at a time, with no code of the product's."""

import math

import numpy as np
import rasterio
from scipy import ndimage

from support.land import PLANE, write_raster

TREES, GRASS, CROPS, BUILT, WATER = 10, 30, 40, 50, 80
GHZ, EARTH_KM = 0.915, 6371 * 4 / 3
WAVE = 0.2998 / GHZ


def write_cover(path, values, cell=10.0, **options):
    """Write values, north first, with their middle at x = y = 0. Bytes are WorldCover's classes."""
    top, left = np.multiply(values.shape, (cell / 2, -cell / 2))
    options = ({"nodata": 0} if values.dtype == np.uint8 else {}) | options
    return write_raster(
        path, values, PLANE.srs, rasterio.Affine(cell, 0, left, 0, -cell, top), **options
    )


def strips(*spans, rest=GRASS, size=(200, 600), dtype="uint8"):
    """Return 6 by 2 km of cover, with each (west, east, value) as a strip from north to south."""
    x, row = np.arange(size[1]) * 10 - size[1] * 5 + 5, np.full(size[1], rest, dtype)
    for west, east, value in spans:
        row[(west < x) & (x < east)] = value
    return np.tile(row, (size[0], 1))


def forest(seed=0, size=300):
    """Return 3 km square of woods, with glades and lakes."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).random((size, size)), 12)
    ranks = np.digitize(noise, np.quantile(noise, [0.1, 0.3]))
    return np.array([WATER, GRASS, TREES], np.uint8)[ranks]


def value_at(values, x, y, cell=10.0):
    row, column = values.shape[0] / 2 - np.divide(y, cell), values.shape[1] / 2 + np.divide(x, cell)
    return values[np.floor(row).astype(int), np.floor(column).astype(int)]


def _knife(v):
    return 6.9 + 20 * math.log10(math.hypot(v - 0.1, 1) + v - 0.1) if v > -0.78 else 0.0


def _bullington(km, heights, first, second):
    """ITU-R P.1812, equations (13) to (21)."""
    d, x = km[-1], km[1:-1]
    bulged = heights[1:-1] + 500 * x * (d - x) / EARTH_KM
    slope = ((bulged - first) / x).max()
    if slope < (second - first) / d:
        above = bulged - (first * (d - x) + second * x) / d
        v = (above * np.sqrt(0.002 * d / (WAVE * x * (d - x)))).max()
    else:
        back = ((bulged - second) / (d - x)).max()
        at = (second - first + back * d) / (slope + back)
        above = first + slope * at - (first * (d - at) + second * at) / d
        v = above * math.sqrt(0.002 * d / (WAVE * at * (d - at)))
    return _knife(v) + (1 - math.exp(-_knife(v) / 6)) * (10 + 0.02 * d)


def _sphere(d, first, second):
    """Equations (22) to (36), for a path within the horizon."""
    c, m = (first - second) / (first + second), 250 * d**2 / (EARTH_KM * (first + second))
    angle = math.acos(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3))
    near = d / 2 * (1 + 2 * math.sqrt((m + 1) / (3 * m)) * math.cos((math.pi + angle) / 3))
    far = d - near
    clear = (
        (first - 500 * near**2 / EARTH_KM) * far + (second - 500 * far**2 / EARTH_KM) * near
    ) / d
    radius, wet = 500 * (d / (first**0.5 + second**0.5)) ** 2, (18 * 0.003 / GHZ) ** 2
    k = 0.036 * (radius * GHZ) ** (-1 / 3) * (21**2 + wet) ** -0.25 * (22**2 + wet) ** 0.5
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * (GHZ / radius**2) ** (1 / 3) * d
    gain = (
        11 + 10 * math.log10(x) - 17.6 * x if x >= 1.6 else -20 * math.log10(x) - 5.6488 * x**1.425
    )
    for height in (first, second):
        b = 0.9575 * beta**2 * (GHZ**2 / radius) ** (1 / 3) * height
        high = 17.6 * (b - 1.1) ** 0.5 - 5 * math.log10(b - 1.1) - 8 if b > 2 else None
        gain += max(high or 20 * math.log10(b + 0.1 * b**3), 2 + 20 * math.log10(k))
    return max(1 - clear / (17.456 * math.sqrt(near * far * WAVE / d)), 0) * max(-gain, 0)


def _diffraction(km, clutter, first, second):
    smooth = _sphere(km[-1], first, second) - _bullington(km, 0 * km, first, second)
    return _bullington(km, clutter, first, second) + max(smooth, 0)


def loss_on_a_plain(trees_at, start, end, masts=(2, 2)):
    """Return the dB at 915 MHz, where `trees_at(x, y)` gives the height of the trees."""
    metres = math.dist(start, end)
    shares = np.linspace(0, 1, max(math.ceil(metres / 30), 2) + 1)
    km, trees = shares * metres / 1000, trees_at(*np.linspace(start, end, len(shares)).T)
    bare, tops = _diffraction(km, 0 * km, *masts), np.maximum(trees[[0, -1]], masts)
    loss = _diffraction(km, trees, *tops)
    for depth in tops - masts:
        v = 0.342 * math.sqrt(GHZ * depth * math.degrees(math.atan(depth / 27)))
        loss += _knife(v) - 6.03 if depth else 0
    if metres < 250 or (tops > masts).any():
        fine = (np.arange(1000) + 0.5) / 1000
        height = trees_at(*(start + np.outer(fine, np.subtract(end, start))).T)
        ray = np.interp(fine, (0, 1), masts) - 0.6 * np.sqrt(WAVE * metres * fine * (1 - fine))
        depths = ((height > 0) & (height > ray)).reshape(2, -1).sum(axis=1) * metres / 1000
        loss = min(loss, bare + (26 * (1 - np.exp(-depths * 0.167 / 26))).sum())
    return 92.4 + 20 * math.log10(GHZ * metres / 1000) + max(loss, bare)
