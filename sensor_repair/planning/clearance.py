"""An aircraft's way over hills, as level stages between climbs and descents on the spot.

Level flight is the only kind whose path every navigator and autopilot agrees on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Point, Points, as_points
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation

Heights = Callable[[Points], Floats]
"""The height of the ground at each point; NaN where it is unknown."""
CORRIDOR = 5
"""Metres round the track in which the ground counts too, as no aircraft keeps to a line."""
RELIEF = 50.0
"""Metres that the ground may vary under one stage, so that valleys are not crossed far too high."""
LONGEST_LEG = 880.0
"""Metres. Up to 1.13, PX4 refuses waypoints over 900 m apart, as measured on a sphere."""


class Stage(NamedTuple):
    """A straight flight to `end`, over nothing higher than `ground`."""

    end: Point
    ground: float


@dataclass(frozen=True)
class Skyline:
    """The Heights of what stands on the `ground`, which an aircraft keeps above."""

    ground: Heights
    cover: Heights

    def __call__(self, points: Points) -> Floats:
        """Add the two."""
        return self.ground(points) + self.cover(points)


def heights_of(
    elevation: Elevation | None, cover: Cover | None, datum: tuple[float, float] | None
) -> Heights | None:
    """Return the heights of a site's ground, with any cover. None is flat and open."""
    ground = elevation.at(datum).heights if elevation else None
    if cover is None:
        return ground
    return Skyline(ground or (lambda points: np.zeros(len(points))), cover.at(datum).tops)


def bare(heights: Heights) -> Heights:
    """Return the heights of the ground alone."""
    return heights.ground if isinstance(heights, Skyline) else heights


def above(heights: Heights, origin: Point) -> Heights:
    """Return the heights reckoned from the bare ground at `origin`."""
    if isinstance(heights, Skyline):
        return Skyline(above(heights.ground, origin), heights.cover)
    zero = height_at(heights, origin)
    return lambda points: heights(points) - zero


def height_at(heights: Heights | None, point: Point) -> float:
    """Return the height of one point. None is flat ground."""
    spots = as_points([point])
    return float(_known(heights(spots), spots)[0]) if heights else 0.0


def stages(
    track: Sequence[Point], heights: Heights | None, longest: float = math.inf
) -> list[Stage]:
    """Cut a track at its corners, where the ground calls for it, and into `longest` metres."""
    cut: list[Stage] = []
    for start, end in pairwise(track):
        pieces = max(1, math.ceil(math.dist(start, end) / longest))
        for a, b in pairwise(map(tuple, np.linspace(start, end, pieces + 1).tolist())):
            cut += _over_the_ground(a, b, heights) if heights else [Stage(b, 0.0)]
    return cut


def _over_the_ground(start: Point, end: Point, heights: Heights) -> Iterator[Stage]:
    length = math.dist(start, end)
    spots = np.linspace(start, end, max(1, math.ceil(length)) + 1)  # At most a metre apart.
    ahead = np.subtract(end, start) / length if length else np.array([1.0, 0.0])
    beyond = np.arange(1, CORRIDOR + 1)[:, None] * ahead
    line = np.vstack([spots[0] - beyond[::-1], spots, spots[-1] + beyond])
    aside = CORRIDOR * np.array([-ahead[1], ahead[0]])
    strip = heights(np.vstack([line - aside, line, line + aside])).reshape(3, -1)
    under = _known(strip[1, CORRIDOR:-CORRIDOR], spots)
    windows = sliding_window_view(np.fmax.reduce(strip), 2 * CORRIDOR + 1)
    # A ridge between two samples rises no faster than the slopes that lead up to it.
    ground = heights.ground(spots) if isinstance(heights, Skyline) else under
    rises = np.abs(np.diff(ground, prepend=ground[0], append=ground[-1]))
    highest = np.fmax(np.fmax.reduce(windows, axis=1), under + np.maximum(rises[:-1], rises[1:]))
    first = 0
    while first < len(spots) - 1:
        rest = highest[first:]
        relief = np.maximum.accumulate(rest) - np.minimum.accumulate(rest)
        last = first + max(1, int(np.searchsorted(relief, RELIEF, side="right")) - 1)
        x, y = spots[last].tolist()
        yield Stage((x, y), float(highest[first : last + 1].max()))
        first = last


def _known(heights: Floats, spots: Points) -> Floats:
    if (unknown := np.isnan(heights)).any():
        x, y = spots[unknown][0]
        raise InputError(
            f"the elevation has no height at x = {x:.0f}, y = {y:.0f}, which the flight depends "
            "on, or else the cover has none; it is off the raster, or in a void"
        )
    return heights
