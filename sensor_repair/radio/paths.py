"""The loss between antennas over the ground, for whole arrays of pairs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points, lengths
from sensor_repair.radio.diffraction import Propagation, Samples, Shape
from sensor_repair.world.terrain import RasterWindow, Terrain

LONGEST_STEP, SHORTEST_STEP = 30.0, 5.0
"""Metres between a profile's samples: the raster's cell, kept within these."""
SHORTEST_PATH = 1.0
_PARTS = 8
"""A profile's steps are a multiple of this, so that its eighths are among its samples."""
_SAMPLES_AT_ONCE = 40_000
"""Few enough to stay in the processor's cache."""


class Ends(NamedTuple):
    """Antennas, a row for each. `cells` and `ground` are the terrain's, and 0 without one."""

    positions: Points
    masts: Floats
    cells: Points
    ground: Floats

    def take(self, rows: Indices) -> "Ends":
        """Return these rows."""
        return Ends(*(column.take(rows, axis=0) for column in self))


class _Rays(NamedTuple):
    """Straight lines between antennas: their ends as cells, and their heights above the sea."""

    km: Floats
    steps: Indices
    start: Points
    end: Points
    top: Floats
    climb: Floats

    def take(self, rows: Indices | slice) -> "_Rays":
        columns: list[Any] = [column[rows] for column in self]
        return _Rays(*columns)

    def ground(self, window: RasterWindow, shares: Samples) -> Samples:
        """Return the ground's height above the ray at these shares of the way."""
        heights = window.along(self.start, self.end, shares)
        heights -= self.top.astype(np.float32)[:, None]
        heights -= self.climb.astype(np.float32)[:, None] * shares
        return heights


@dataclass(frozen=True)
class PathLoss:
    """Free space plus diffraction, over a terrain or else over flat ground."""

    wave: Propagation
    terrain: Terrain | None = None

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
        km = np.maximum(lengths(first.positions - second.positions), SHORTEST_PATH) / 1000
        steps = _PARTS * np.ceil(km * (1000 / (_PARTS * self.step))).astype(np.intp)
        free = self.wave.free_space(km)
        if self.terrain is None:
            losses = self.wave.smooth(km, first.masts, second.masts, _samples_beside(steps))
            return free + np.maximum(*losses)
        known = ~np.isnan(first.ground + second.ground)
        loss, rows = np.where(known, np.inf, np.nan), np.flatnonzero(known)
        if most is not None:
            rows = rows[free[rows] <= most[rows]]
        if not len(rows):
            return loss
        rows = rows[np.argsort((steps[rows] // _PARTS).astype(np.uint16), kind="stable")]
        rays = _rays(first.take(rows), second.take(rows), km[rows], steps[rows])
        window = self.terrain.window(_corners(rays))
        for screen in () if most is None else (self._coarse_bound, self._fine_bound):
            assert most is not None
            least = free[rows] + self.wave.bullington(rays.km, screen(rays, window))
            hopeful = np.flatnonzero(~(least > most[rows]))
            rows, rays = rows[hopeful], rays.take(hopeful)
        shape = np.empty((3, len(rows)))
        for part, shares in _batches(rays.steps, 1):
            some = rays.take(part)
            shape[:, part] = self.wave.shape(some.km, shares, some.ground(window, shares))
        loss[rows] = free[rows] + self.wave.loss(
            rays.km, Shape(*shape), _samples_beside(rays.steps)
        )
        return loss

    def profile(self, pair: Ends) -> tuple[Floats, Floats]:
        """Return the metres along the path between two ends, and the ground's height there."""
        metres = max(float(lengths(pair.positions[1] - pair.positions[0])), SHORTEST_PATH)
        shares = np.linspace(0, 1, _PARTS * int(np.ceil(metres / (_PARTS * self.step))) + 1)
        if self.terrain is None:
            return shares * metres, np.zeros(len(shares))
        start, end = pair.cells
        return shares * metres, self.terrain.heights_of_cells(start + np.outer(shares, end - start))

    def _coarse_bound(self, rays: _Rays, window: RasterWindow) -> Floats:
        """Bound each edge by the eighths of the path, and a few samples near either antenna."""
        edges = np.empty(len(rays.km))
        eighths = np.arange(1, _PARTS, dtype=np.float32)[:, None] / _PARTS
        near = np.array([[1], [3], [7]], np.float32)
        for begin in range(0, len(edges), size := _SAMPLES_AT_ONCE // 13):
            some = rays.take(part := slice(begin, begin + size))
            close = near / some.steps.astype(np.float32)
            # Paths run along the last axis in memory, as the rows are too short to be fast.
            middle = np.broadcast_to(eighths, (len(eighths), len(some.km)))
            shares = np.asfortranarray(np.vstack([close, middle, 1 - close]).T)
            edges[part] = self.wave.edge(some.km, shares, some.ground(window, shares))
        return edges

    def _fine_bound(self, rays: _Rays, window: RasterWindow) -> Floats:
        """Bound each edge by every eighth sample."""
        edges = np.full(len(rays.km), -np.inf)
        begin = int(np.searchsorted(rays.steps, _PARTS**2, side="right"))
        long, found = rays.take(slice(begin, None)), edges[begin:]
        for part, shares in _batches(long.steps, _PARTS):
            some, inner = long.take(part), shares[:, 1:-1].copy()
            found[part] = self.wave.edge(some.km, inner, some.ground(window, inner))
        return edges


def _rays(first: Ends, second: Ends, km: Floats, steps: Indices) -> _Rays:
    """Each ray starts at its western end, so that rounding is the same either way round."""
    (x0, y0), (x1, y1) = first.positions.T, second.positions.T
    back = (x0 > x1) | ((x0 == x1) & (y0 > y1))
    here, there = first.ground + first.masts, second.ground + second.masts
    start = np.where(back[:, None], second.cells, first.cells)
    end = np.where(back[:, None], first.cells, second.cells)
    top = np.where(back, there, here)
    return _Rays(km, steps, start, end, top, np.where(back, here, there) - top)


def _corners(rays: _Rays) -> Points:
    axes = [(rays.start[:, axis], rays.end[:, axis]) for axis in (0, 1)]
    low = [min(start.min(), end.min()) for start, end in axes]
    return np.array([low, [max(start.max(), end.max()) for start, end in axes]])


def _batches(steps: Indices, stride: int) -> Iterator[tuple[slice, Samples]]:
    """Group sorted paths, with each `stride`-th sample. Shorter ones repeat the last inner one."""
    counts, begin = steps // stride, 0
    while begin < len(counts):
        end = min(begin + _SAMPLES_AT_ONCE // counts[begin] + 1, len(counts))
        end = min(begin + _SAMPLES_AT_ONCE // counts[end - 1] + 1, end)
        own = counts[begin:end, None].astype(np.float32)
        shares = np.minimum(np.arange(counts[end - 1] + 1, dtype=np.float32), own - 1)
        shares /= own
        shares[:, -1] = 1
        yield slice(begin, end), shares
        begin = end


def _samples_beside(steps: Indices) -> Callable[[Floats], Floats]:
    def beside(marks: Floats) -> Floats:
        below = np.floor(marks.T * steps)
        return np.asarray((np.clip(np.vstack([below, below + 1]), 1, steps - 1) / steps).T)

    return beside
