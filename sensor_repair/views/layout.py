"""Places on a picture for radios whose positions are not known."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from sensor_repair.geometry import Mask, Points
from sensor_repair.model.network import Network

_PIVOTS, _ROUNDS = 1_000, 100


def laid_out(network: Network) -> Network:
    """Give the unplaced radios positions that show their links."""
    count, rows = len(network), network.index
    ends = np.array([rows[end] for link in network.links for end in link], int).reshape(-1, 2)
    links = coo_matrix((np.ones(len(ends)), tuple(ends.T)), (count, count)).tocsr()
    if len(network.unplaced) == count:
        return replace(network, positions=_by_hops(links + links.T))
    loose = np.array([radio in network.unplaced for radio in network.ids])
    return replace(network, positions=_among_neighbours(links + links.T, network.positions, loose))


def _among_neighbours(links: csr_matrix, positions: Points, loose: Mask) -> Points:
    """Move each loose radio near the middle of its neighbours, from a row below the others."""
    low, span = positions[~loose].min(axis=0), np.ptp(positions[~loose], axis=0).max() or 1.0
    points, degrees = positions.copy(), links @ np.ones((len(loose), 1))
    points[loose] = low + np.linspace((0, -0.1), (1, -0.1), loose.sum()) * span
    moving = loose & (degrees[:, 0] > 0)
    for _ in range(_ROUNDS):
        points[moving] = (points[moving] + links[moving] @ points / degrees[moving]) / 2
    points[moving] += np.random.default_rng(0).normal(0, 0.03 * span, (moving.sum(), 2))
    return points


def _by_hops(links: csr_matrix) -> Points:
    """Place radios so that their distances resemble the hops between them.

    Pivot MDS (Brandes and Pich, 2006) gives the outline. Where every radio can be a pivot, stress
    majorization (Gansner, Koren and North, 2004) then parts those that it put on one spot.
    """
    radios, random = links.shape[0], np.random.default_rng(0)
    if radios < 3:
        return random.random((radios, 2))
    pivots = np.arange(radios) if radios <= _PIVOTS else random.choice(radios, 50, replace=False)
    hops = shortest_path(links, directed=False, unweighted=True, indices=pivots).T
    apart = np.isinf(hops)
    hops[apart] = 0.7 * hops[~apart].max() + 1.5  # Other pieces lie just outside the largest.
    squares = hops**2 - (hops**2).mean(axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0]
    points = axes[:, :2] * hops.max() / np.ptp(axes[:, :2]) + random.normal(0, 0.1, (radios, 2))
    if radios <= _PIVOTS:
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(_ROUNDS):
            push = weights * hops / (cdist(points, points) + 1e-9)
            wanted = (weights - push) @ points + push.sum(axis=1, keepdims=True) * points
            points = (points + wanted / weights.sum(axis=1, keepdims=True)) / 2
    return points
