"""A grid of square cells, and ray casting on it by the grid lines that a segment crosses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Point, Points, lengths

_CROSSINGS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Grid:
    """Cells of side `step`, counted from the corner `origin`; arrays over it are indexed [y, x].

    Its outermost cells stand for all that lies beyond them.
    """

    origin: Point
    step: float
    shape: tuple[int, int]

    def cells(self, points: Points) -> tuple[Indices, Indices]:
        """Return the row and the column of each point."""
        inside = np.clip(self._scaled(points), 0, (self.shape[1] - 1, self.shape[0] - 1))
        columns, rows = inside.astype(np.intp).T
        return rows, columns

    def centres(self, rows: Indices, columns: Indices) -> Points:
        """Return the middle of each cell."""
        return (np.column_stack([columns, rows]) + 0.5) * self.step + self.origin

    def covers(self, points: Points) -> Mask:
        """Tell which points lie on the grid."""
        scaled = self._scaled(points)
        return np.asarray(((scaled >= 0) & (scaled < self.shape[::-1])).all(axis=1))

    def line_of_sight(self, passable: Mask, starts: Points, ends: Points) -> Mask:
        """Tell, for each segment, whether every cell that it runs through is passable."""
        starts, ends = np.broadcast_arrays(starts, ends)
        clear = passable[self.cells(starts)] & passable[self.cells(ends)]
        for segment, before, after, _, _ in self._crossings(passable, starts, ends):
            clear[segment[~(before & after)]] = False
        return np.asarray(clear)

    def runs(self, marked: Mask, starts: Points, ends: Points, least_gap: float) -> Indices:
        """Count the runs of marked cells on each segment; a gap under `least_gap` parts none."""
        faces = [(np.empty(0, np.intp), np.empty(0), np.empty(0, bool))]
        for segment, before, after, lines, ways in self._crossings(marked, starts, ends):
            face = np.flatnonzero(before != after)
            start, end = ways[:, segment[face]]
            share = (lines[face] - start) / (end - start)
            faces.append((segment[face], share, after[face] == (end > start)))
        segment, share, entering = map(np.concatenate, zip(*faces, strict=True))
        order = np.lexsort((share, segment))
        segment, entering = segment[order], entering[order]
        metres = share[order] * lengths(ends - starts)[segment]
        short = (np.diff(segment) == 0) & (np.diff(metres) < least_gap)
        joined = np.bincount(segment[1:][short & entering[1:] & ~entering[:-1]], None, len(starts))
        edges = np.bincount(segment, None, len(starts))
        edges = edges + marked[self.cells(starts)] + marked[self.cells(ends)]
        return np.asarray((edges + 1) // 2 - joined)

    def _crossings(
        self, marked: Mask, starts: Points, ends: Points
    ) -> Iterator[tuple[Indices, Mask, Mask, Indices, Floats]]:
        """Yield, for batches of crossed grid lines, the segment and the marks on either side.

        Then come the lines' numbers, and where each segment begins and ends on their axis.
        """
        first, last = self._scaled(starts), self._scaled(ends)
        # Rounding decides a segment through a cell's corner, and must decide alike both ways.
        back = first[:, :1] > last[:, :1]
        ways = np.where(back, (last, first), (first, last))
        longest = min(np.abs(last - first).max(initial=0.0), max(self.shape)) + 1
        batch = max(1, int(_CROSSINGS_AT_ONCE / longest))
        for begin in range(0, len(first), batch):
            part = slice(begin, begin + batch)
            for marks, axes in ((marked, slice(None)), (marked.T, slice(None, None, -1))):
                segment, before, after, line = _across_columns(marks, *ways[:, part, axes])
                yield segment + begin, before, after, line, ways[:, :, axes][:, :, 0]

    def _scaled(self, points: Points) -> Points:
        return (points - self.origin) / self.step


def _across_columns(
    marked: Mask, first: Points, last: Points
) -> tuple[Indices, Mask, Mask, Indices]:
    """Look at the cells on both sides of each vertical grid line that a segment crosses."""
    height, width = marked.shape
    low, high = np.sort(np.clip([first[:, 0], last[:, 0]], 0, width - 1).astype(np.intp), axis=0)
    counts = high - low
    segment = np.repeat(np.arange(len(first)), counts)
    line = np.arange(len(segment)) + (high + 1 - np.cumsum(counts))[segment]
    run, rise = (last - first).T
    slope = rise / np.where(counts > 0, run, 1.0)
    y = first[segment, 1] + (line - first[segment, 0]) * slope[segment]
    row = np.clip(y, 0, height - 1).astype(np.intp)
    return segment, marked[row, line - 1], marked[row, line], line
