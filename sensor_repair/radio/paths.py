"""The loss between antennas over the ground, for whole arrays of pairs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points, lengths
from sensor_repair.radio.diffraction import Propagation, Samples, Shape
from sensor_repair.world.elevation import Terrain
from sensor_repair.world.layer import RasterWindow

LONGEST_STEP, SHORTEST_STEP = 30.0, 5.0
"""Metres between a profile's samples: the raster's cell, kept within these."""
SHORTEST_PATH = 1.0
PARTS = 8
"""A profile's steps are a multiple of this, so that its eighths are among its samples."""
_SAMPLES_AT_ONCE = 40_000
"""Few enough to stay in the processor's cache."""


class Ends(NamedTuple):
    """Antennas, a row for each. `cells` and `ground` are the terrain's, and 0 without one.

    Among clutter, the column and the row in the cover follow in `cells`.
    """

    positions: Points
    masts: Floats
    cells: Points
    ground: Floats

    def take(self, rows: Indices) -> "Ends":
        """Return these rows."""
        return Ends(*(column.take(rows, axis=0) for column in self))


class Rays(NamedTuple):
    """Straight lines between antennas: their ends as cells, and their heights above the sea."""

    km: Floats
    steps: Indices
    start: Points
    end: Points
    top: Floats
    climb: Floats

    @classmethod
    def between(cls, first: Ends, second: Ends, km: Floats, steps: Indices) -> "Rays":
        """Each ray starts at its western end, so that rounding is the same either way round."""
        (x0, y0), (x1, y1) = first.positions.T, second.positions.T
        back = (x0 > x1) | ((x0 == x1) & (y0 > y1))
        here, there = first.ground + first.masts, second.ground + second.masts
        start = np.where(back[:, None], second.cells, first.cells)
        end = np.where(back[:, None], first.cells, second.cells)
        top = np.where(back, there, here)
        return cls(km, steps, start, end, top, np.where(back, here, there) - top)

    def corners(self) -> Points:
        """Return the lowest and the highest of the cells."""
        axes = list(zip(self.start.T, self.end.T, strict=True))
        low = [min(start.min(), end.min()) for start, end in axes]
        return np.array([low, [max(start.max(), end.max()) for start, end in axes]])

    def take(self, rows: Indices | slice) -> "Rays":
        """Return these rows."""
        columns: list[Any] = [column[rows] for column in self]
        return Rays(*columns)

    def ground(self, window: RasterWindow | None, shares: Samples) -> Samples:
        """Return the ground's height above the ray at these shares of the way; None is flat."""
        cells = self.start[:, :2], self.end[:, :2]
        heights = (
            window.along(*cells, shares)
            if window
            else np.zeros((len(self.km), shares.shape[1]), np.float32)
        )
        heights -= self.top.astype(np.float32)[:, None]
        heights -= self.climb.astype(np.float32)[:, None] * shares
        return heights


Screen = Callable[[Rays, RasterWindow | None], Floats]
"""Bounds the loss beyond free space from below, by a few samples."""


@dataclass(frozen=True)
class PathLoss:
    """Free space plus diffraction, over a terrain or else over flat ground."""

    wave: Propagation
    terrain: Terrain | None = None
    _is_bare = True

    @property
    def step(self) -> float:
        """The most metres between two samples of a profile."""
        cell = self.terrain.cell_size if self.terrain else LONGEST_STEP
        return min(max(cell, SHORTEST_STEP), LONGEST_STEP)

    def ends(self, positions: Points, masts: Floats) -> Ends:
        """Stand antennas on the ground."""
        if self.terrain is None:
            return Ends(positions, masts, np.zeros_like(positions), np.zeros_like(masts))
        cells = self.terrain.cells(positions)
        return Ends(positions, masts, cells, self.terrain.heights_of_cells(cells))

    def loss(self, first: Ends, second: Ends, most: Floats | None = None) -> Floats:
        """Return each row's loss in dB, the same either way round; NaN where ground is unknown.

        Where the loss is above `most`, it may come back as infinite, at far less cost.
        """
        km, steps = self._spans(first, second)
        least = free = self.wave.free_space(km)
        if self.terrain is None:
            losses = self.wave.smooth(km, first.masts, second.masts, samples_beside(steps))
            least = free + np.maximum(*losses)
            if self._is_bare:
                return least
        known = ~np.isnan(first.ground + second.ground)
        loss, rows = np.where(known, np.inf, np.nan), np.flatnonzero(known)
        if most is not None:
            rows = rows[least[rows] <= most[rows]]
        if not len(rows):
            return loss
        rows = rows[np.argsort((steps[rows] // PARTS).astype(np.uint16), kind="stable")]
        rays = Rays.between(first.take(rows), second.take(rows), km[rows], steps[rows])
        window = self._window(rays)
        for screen in self._screens():
            if most is not None and len(rows):
                hopeful = np.flatnonzero(~(free[rows] + screen(rays, window) > most[rows]))
                rows, rays = rows[hopeful], rays.take(hopeful)
        if len(rows):
            loss[rows] = free[rows] + self._beyond_free_space(rays, window)
        return loss

    def profile(self, pair: Ends) -> tuple[Floats, Floats]:
        """Return the metres along the path between two ends, and the ground's height there."""
        metres = max(float(lengths(pair.positions[1] - pair.positions[0])), SHORTEST_PATH)
        shares = np.linspace(0, 1, PARTS * int(np.ceil(metres / (PARTS * self.step))) + 1)
        if self.terrain is None:
            return shares * metres, np.zeros(len(shares))
        start, end = pair.cells[:, :2]
        return shares * metres, self.terrain.heights_of_cells(start + np.outer(shares, end - start))

    def _spans(self, first: Ends, second: Ends) -> tuple[Floats, Indices]:
        """Return each path's km, and the steps of its profile."""
        km = np.maximum(lengths(first.positions - second.positions), SHORTEST_PATH) / 1000
        return km, PARTS * np.ceil(km * (1000 / (PARTS * self.step))).astype(np.intp)

    def _window(self, rays: Rays) -> RasterWindow | None:
        return self.terrain.window(rays.corners()[:, :2]) if self.terrain else None

    def _beyond_free_space(self, rays: Rays, window: RasterWindow | None) -> Floats:
        shape = np.empty((3, len(rays.km)))
        for part, shares in batches(rays.steps):
            some = rays.take(part)
            shape[:, part] = self.wave.shape(some.km, shares, some.ground(window, shares))
        return self.wave.loss(rays.km, Shape(*shape), samples_beside(rays.steps))

    def _screens(self) -> list[Screen]:
        return [self._coarse_bound] if self.terrain else []

    def _coarse_bound(self, rays: Rays, window: RasterWindow | None) -> Floats:
        """Bound each edge by the eighths of the path, and a few samples near either antenna."""
        edges = np.empty(len(rays.km))
        eighths = np.arange(1, PARTS, dtype=np.float32)[:, None] / PARTS
        near = np.array([[1], [3], [7]], np.float32)
        for begin in range(0, len(edges), size := _SAMPLES_AT_ONCE // 13):
            some = rays.take(part := slice(begin, begin + size))
            close = near / some.steps.astype(np.float32)
            # Paths run along the last axis in memory, as the rows are too short to be fast.
            middle = np.broadcast_to(eighths, (len(eighths), len(some.km)))
            shares = np.asfortranarray(np.vstack([close, middle, 1 - close]).T)
            edges[part] = self.wave.edge(some.km, shares, some.ground(window, shares))
        return self.wave.bullington(rays.km, edges)


def batches(steps: Indices) -> Iterator[tuple[slice, Samples]]:
    """Group sorted paths, with their samples. Shorter ones repeat the last inner sample.

    Paths that are all alike get one row of shares between them.
    """
    begin = 0
    while begin < len(steps):
        end = min(begin + _SAMPLES_AT_ONCE // steps[begin] + 1, len(steps))
        end = min(begin + _SAMPLES_AT_ONCE // steps[end - 1] + 1, end)
        alike = steps[begin] == steps[end - 1]
        own = steps[begin : begin + 1 if alike else end, None].astype(np.float32)
        shares = np.minimum(np.arange(steps[end - 1] + 1, dtype=np.float32), own - 1)
        shares /= own
        shares[:, -1] = 1
        yield slice(begin, end), shares
        begin = end


def samples_beside(steps: Indices) -> Callable[[Floats], Floats]:
    """Return what `Propagation.smooth` asks for, of profiles with so many even steps."""

    def beside(marks: Floats) -> Floats:
        below = np.floor(marks.T * steps)
        return np.asarray((np.clip(np.vstack([below, below + 1]), 1, steps - 1) / steps).T)

    return beside
