"""A chain of relays across a cut, on allowed ground only."""

from collections.abc import Sequence
from itertools import count

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Points
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.arrangement import Arrangement

_SAMPLES_A_RANGE = 12
_MAX_SAMPLES_A_SIDE = 300
_MAX_SAMPLED_RADIOS = 5_000


def find_detour(
    placed: Arrangement,
    inside: Sequence[Indices],
    beyond: Sequence[Indices],
    gap: Indices,
    rng: np.random.Generator,
    limit: int | None = None,
) -> Spots | None:
    """Return the shortest chain found from `inside` to `beyond`, looking ever farther from the gap.

    Each lists radios by the hops that a route spends on that side, which count toward the limit.
    It hops between allowed points near a lattice, so None is no proof that there is no chain.
    """
    if any(_out_of_reach(placed, np.concatenate(side)) for side in (inside, beyond)):
        return None
    unit, focus = placed.problem.relay_range, placed.radios[gap].mean()
    half_width = abs(placed.radios[gap[0]] - focus) + 2 * unit
    whole = np.abs(placed.radios - focus).max() + 2 * unit
    while True:
        side = min(int(2 * half_width / unit * _SAMPLES_A_RANGE), _MAX_SAMPLES_A_SIDE)
        steps = np.linspace(-half_width, half_width, side)
        lattice = focus + (steps + rng.random() * (steps[1] - steps[0]))[:, None] + 1j * steps
        # The allowed point nearest a radio is its best chance, and a lattice may miss it.
        radios = placed.radios[np.argsort(np.abs(placed.radios - focus))[:_MAX_SAMPLED_RADIOS]]
        samples = np.unique(placed.allowed_spots(np.append(lattice, radios)))
        chain = _fewest_hops(placed, inside, beyond, to_points(samples), limit)
        if chain is not None or half_width > (2 * whole if limit is None else limit * unit):
            return chain
        half_width *= 3


def _out_of_reach(placed: Arrangement, radios: Indices) -> bool:
    """Tell whether all allowed ground is well beyond the range of each of these radios."""
    points, ground = to_points(placed.radios[radios]), placed.problem.ground
    return bool(ground and (ground.gaps(points) > 1.1 * placed.ranges[radios]).all())


def _fewest_hops(
    placed: Arrangement,
    inside: Sequence[Indices],
    beyond: Sequence[Indices],
    samples: Points,
    limit: int | None,
) -> Spots | None:
    starts, ends = (
        [_shortfall(placed, rows, samples) for rows in side] for side in (inside, beyond)
    )
    if not len(samples) or np.min(ends) > 0:
        return None
    before, first_hop = np.full(len(samples), -1), np.zeros(len(samples))
    frontier, unseen = np.zeros(0, np.intp), np.arange(len(samples))
    for hop in count() if limit is None else range(limit - 1):
        apart, nearest = cKDTree(samples[frontier]).query(
            samples[unseen], distance_upper_bound=placed.problem.relay_range
        )
        reached = np.isfinite(apart)
        before[unseen[reached]] = frontier[nearest[reached]]
        if hop < len(starts):
            fresh = unseen[starts[hop][unseen] <= 0]
            before[fresh], first_hop[fresh] = -1, starts[hop][fresh]
            reached |= starts[hop][unseen] <= 0
        frontier, unseen = unseen[reached], unseen[~reached]
        last_hop = np.min(ends if limit is None else ends[: limit - 1 - hop], axis=0)[frontier]
        if last_hop.min(initial=1) <= 0:
            chain = [frontier[np.maximum(last_hop, first_hop[frontier]).argmin()]]
            while before[chain[-1]] >= 0:
                chain.append(before[chain[-1]])
            return to_spots(samples[chain])
        if not len(frontier) and hop >= len(starts):
            break
    return None


def _shortfall(placed: Arrangement, radios: Indices, samples: Points) -> Points:
    """Return how far each sample is from hearing one of these radios."""
    shortfall = np.full(len(samples), np.inf)
    for reach in np.unique(placed.ranges[radios]):
        tree = cKDTree(to_points(placed.radios[radios[placed.ranges[radios] == reach]]))
        shortfall = np.minimum(shortfall, tree.query(samples)[0] - reach)
    return shortfall
