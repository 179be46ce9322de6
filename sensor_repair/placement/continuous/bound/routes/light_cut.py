"""A light set of radios that meets every short route, in a small graph held as a table."""

import numpy as np

from sensor_repair.geometry import Floats, Mask

SHORTFALL = 0.02
"""A row that lacks less is not worth adding."""


def spread(steps: Floats, start: Mask, cut: Mask, latest: Floats | float) -> Floats:
    """Count hops from the start, into the cut but not out of it, and none past its `latest`."""
    hops, changed = np.where(start, 0, np.inf), start
    while len(layer := (changed & ~cut).nonzero()[0]):
        onward = (hops[layer, None] + steps[layer]).min(axis=0)
        changed = (onward < hops) & (onward <= latest)
        np.copyto(hops, onward, where=changed)
    return hops


def light_cut(
    linked: Mask,
    ends: Mask,
    latest: Floats | float,
    weights: Floats,
    k: int,
    rng: np.random.Generator,
) -> Mask | None:
    """Return a cut that weighs less than k between the two rows of `ends`, if one is found.

    The lightest is NP-hard to find, so this is the primal-dual heuristic for hitting sets: fill
    shortest routes until none is left, then drop the full radios that are not needed.
    """
    steps, spare, cut = np.where(linked, 1.0, np.inf), weights.copy(), np.zeros(len(weights), bool)
    ties, flow = rng.random(len(weights)) / 2, 0.0
    while True:
        rank = np.where(cut, np.inf, spread(steps, ends[0], cut, latest) + ties)
        arrivals = np.where(ends[1], rank, np.inf)
        if arrivals.min() == np.inf:
            break
        route = [arrivals.argmin()]
        while not ends[0, route[-1]]:
            route.append((rank + steps[route[-1]]).argmin())
        if (flow := flow + spare[route].min()) >= k - SHORTFALL:
            return None
        spare[route] -= spare[route].min()
        cut = spare < 1e-6
    for radio in sorted(np.flatnonzero(cut), key=lambda full: ties[full] / 100 - weights[full]):
        cut[radio] = False
        cut[radio] = (spread(steps, ends[0], cut, latest)[ends[1] & ~cut] < np.inf).any()
    return cut if weights[cut].sum() < k - SHORTFALL else None
