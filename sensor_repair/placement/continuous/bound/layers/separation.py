"""Find the layers that whole relays leave open, with the check, where the local search may not."""

from collections.abc import Iterator

import numpy as np

from sensor_repair.geometry import Indices, Mask
from sensor_repair.placement.continuous.bound.layers.cells import Hops
from sensor_repair.placement.continuous.bound.layers.shapes import (
    BEYOND,
    TAKEN_OUT,
    Shapes,
    Sources,
    layer_cells,
)
from sensor_repair.requirements.requirement import RadioGraph, Requirement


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
