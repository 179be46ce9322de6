"""Layers drawn as discs around sources, and two searches for those that relays leave open.

A shape gives each source a level. It lies beyond the layer, or is taken out at the cost of a path
for each of its motes, or lies inside with a disc of so many ranges around it. Fractions of relays
get a local search. Whole ones also get the check, which misses no cut.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.placement.continuous.bound.layer_cells import Hops, distinct_rows
from sensor_repair.requirements.requirement import RadioGraph, Requirement

Shapes = NDArray[np.int8]
"""A row a shape, and a column a source."""
Table = NDArray[np.float32]

BEYOND, TAKEN_OUT = -2, -1
_BARRED = 1e3


@dataclass(frozen=True)
class Sources:
    """For each source: its motes, whether one is a terminal, and its linked sources."""

    sizes: Table
    terminal: Mask
    linked: Table

    def sound(self, shapes: Shapes) -> Shapes:
        """Take out what is linked to the inside, and keep the shapes that part terminals."""
        beside = (shapes >= 0).astype(np.float32) @ self.linked > 0
        shapes = np.where(beside, np.maximum(shapes, TAKEN_OUT), shapes).astype(np.int8)
        terminal = shapes[:, self.terminal]
        shapes = shapes[(terminal >= 0).any(axis=1) & (terminal == BEYOND).any(axis=1)]
        return shapes[distinct_rows(shapes)]

    def paths_taken(self, shapes: Shapes) -> Table:
        """Return how many paths may go through the motes that each shape takes out."""
        return (shapes == TAKEN_OUT) @ self.sizes


def layer_cells(past_rim: Hops, hops: Hops, beyond: Mask) -> Indices:
    """Return the cells one hop past a region's rim, and those within it that hear a mote beyond."""
    within = np.flatnonzero(past_rim < 1)
    hearing = within[(hops[np.ix_(beyond, within)] == 1).any(axis=0)]
    return np.sort(np.append(np.flatnonzero(past_rim == 1), hearing))


def shape_cells(shape: Shapes, hops: Hops) -> Indices:
    """Return the cells of one shape's layer."""
    inside = shape >= 0
    return layer_cells((hops[inside] - shape[inside, None]).min(axis=0), hops, shape == BEYOND)


class Descent:
    """Moves one source at a time, in many shapes at once, so that fewer paths cross a layer."""

    def __init__(self, sources: Sources, hops: Hops, relays: Floats, depth: int) -> None:
        self._sources, self._relays, self._depth = sources, relays.astype(np.float32), depth
        self._radii = np.arange(1, depth + 1, dtype=np.int8)
        shells = (hops[None] == self._radii[:, None, None]).astype(np.float32)
        self._shells, self._hearing = shells.reshape(-1, len(relays)), shells[0]

    def visit(self, shapes: Shapes, steps: int) -> tuple[Shapes, Table]:
        """Return each shape met on the way, and the paths that could cross its layer."""
        visited, crossing = [shapes[:0]], [np.zeros(0, np.float32)]
        for step in range(steps + 1):
            if not len(shapes := self._sources.sound(shapes)):
                break
            within, reached = self._discs_over(shapes), self._discs_over(shapes + 1)
            heard = (shapes == BEYOND).astype(np.float32) @ self._hearing
            in_layer = (reached > 0) & ((within == 0) | (heard > 0))
            visited.append(shapes)
            crossing.append(in_layer @ self._relays + self._sources.paths_taken(shapes))
            if step < steps:
                change = self._changes(shapes, within, reached, heard).reshape(len(shapes), -1)
                better = np.flatnonzero(change.min(axis=1) < -1e-4)
                levels, moved = np.divmod(change[better].argmin(axis=1), shapes.shape[1])
                shapes = shapes[better]
                shapes[np.arange(len(shapes)), moved] = levels + BEYOND
        return np.vstack(visited), np.concatenate(crossing)

    def _discs_over(self, radii: Shapes) -> Table:
        """Count, for each shape and relay, the discs that hold the relay."""
        shells = radii[:, None, :] >= self._radii[:, None]
        return shells.reshape(len(radii), -1).astype(np.float32) @ self._shells

    def _changes(self, shapes: Shapes, within: Table, reached: Table, heard: Table) -> Table:
        """Estimate the change in crossing paths for each shape, level and source.

        A step between two levels changes one shell of the disc and one of the layer, so the
        steps add up. `rise[:, n]` is the step up from the n-th level, and `fall` its reverse.
        """
        sources, inside = self._sources, shapes >= 0
        sheltered = (within > 0) & (heard == 0)
        rise = np.empty((len(shapes), self._depth + 1, shapes.shape[1]), np.float32)
        fall = np.empty_like(rise)
        rise[:, 0] = sources.sizes - self._in_shells((within > 0) & (heard == 1), 1)[:, 0]
        fall[:, 0] = self._in_shells(sheltered, 1)[:, 0] - sources.sizes
        fall[:, 0] += _BARRED * (inside.astype(np.float32) @ sources.linked > 0)
        rise[:, 1:] = self._in_shells(reached == 0, self._depth)
        fall[:, 1:] = -self._in_shells(reached == 1, self._depth)
        rise[:, 1] += ((shapes == BEYOND) * sources.sizes) @ sources.linked - sources.sizes
        fall[:, 1] += sources.sizes
        rise[:, 2:] -= self._in_shells((within == 0) & (heard == 0), self._depth - 1)
        fall[:, 2:] += self._in_shells((within == 1) & (heard == 0), self._depth - 1)
        alone = self._in_shells((within == 0) & (heard == 1), 1)[:, 0]
        rise[:, 2] -= alone * (shapes == BEYOND)
        fall[:, 1] += _BARRED * (inside.sum(axis=1, keepdims=True) == 1)
        rise[:, 0] += _BARRED * ((shapes == BEYOND).sum(axis=1, keepdims=True) == 1)
        change = np.zeros((len(shapes), self._depth + 2, shapes.shape[1]), np.float32)
        for level in range(self._depth + 1):
            change[:, level + 1] = (change[:, level] + rise[:, level]) * (shapes <= level + BEYOND)
        total = np.zeros(shapes.shape, np.float32)
        for level in range(self._depth, -1, -1):
            total += fall[:, level] * (shapes > level + BEYOND)
            change[:, level] += total
        return change

    def _in_shells(self, chosen: Mask, depth: int) -> Table:
        """Sum the chosen relays that lie 1 to `depth` hops from each source."""
        sums = (chosen * self._relays) @ self._shells[: depth * len(self._hearing)].T
        return sums.reshape(len(chosen), depth, -1)


def open_cuts(
    sources: Sources, relays: Hops, requirement: Requirement
) -> Iterator[tuple[Mask, Mask]]:
    """Yield the two sides of each cut, both ways round, over the motes and then the relays.

    Two relays count as linked unless their hops from some mote differ by more than one.
    """
    among = (np.abs(relays[:, :, None] - relays[:, None, :]) <= 1).all(axis=0)
    links = np.block([[sources.linked > 0, relays == 1], [relays.T == 1, among]])
    np.fill_diagonal(links, False)
    graph = [np.flatnonzero(row).tolist() for row in links]
    terminals = np.flatnonzero(sources.terminal).tolist()
    for violation in requirement.violations(RadioGraph(graph, terminals)):
        if len(violation.failures) + violation.missing == requirement.k:  # No link crosses it.
            sides = violation.sides(len(graph))
            yield from ((sides > 0, sides < 0), (sides < 0, sides > 0))


def shape_between(near: Mask, far: Mask, relays: Hops, depth: int) -> Shapes:
    """Return the shape of a cut: discs as wide as keep the far relays out of its layer."""
    motes = len(relays)
    radii = (relays[:, far[motes:]].min(axis=1, initial=depth + 1) - 2).clip(0)
    return np.where(near[:motes], radii, np.where(far[:motes], BEYOND, TAKEN_OUT)).astype(np.int8)


def layer_between(near: Mask, far: Mask, relays: Hops, hops: Hops) -> Indices:
    """Return the cells of a layer that holds no relay of either side.

    Each near relay gets a region: the discs, and outsides of discs, that hold it and together
    keep every far relay two hops away.
    """
    motes = len(hops)
    past_rim = hops[near[:motes]].min(axis=0)
    outsiders = relays[:, far[motes:]]
    for relay in relays[:, near[motes:]].T:
        ahead = outsiders - relay[:, None]
        parts, left = np.vstack([ahead >= 2, ahead <= -2]), np.ones(outsiders.shape[1], bool)
        past = np.zeros_like(past_rim)
        while left.any():
            best = int(parts[:, left].sum(axis=1).argmax())
            outside, mote = divmod(best, motes)
            sign = np.int8(-1 if outside else 1)
            # As wide as the far relays allow, so that more placements must meet the layer.
            rim = (sign * outsiders[mote, left & parts[best]]).min() - np.int8(2)
            past, left = np.maximum(past, sign * hops[mote] - rim), left & ~parts[best]
        past_rim = np.minimum(past_rim, past)
    return layer_cells(past_rim, hops, far[:motes])
