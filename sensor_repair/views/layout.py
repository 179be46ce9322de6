"""Places on a picture for radios whose positions are not known."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from sensor_repair.geometry import Indices, Points
from sensor_repair.model.network import Network

_PIVOTS, _ROUNDS = 1_000, 100


def laid_out(network: Network) -> Network:
    """Return a network of measured links with positions that show those links."""
    pairs = np.array([[network.index[end] for end in link] for link in sorted(network.links)], int)
    return replace(network, positions=_by_hops(len(network), pairs.reshape(-1, 2)))


def _by_hops(radios: int, pairs: Indices) -> Points:
    """Place radios so that their distances resemble the hops between them.

    Pivot MDS (Brandes and Pich, 2006) gives the outline. Where every radio can be a pivot, stress
    majorization (Gansner, Koren and North, 2004) then parts those that it put on one spot.
    """
    random = np.random.default_rng(0)
    if radios < 3:
        return random.random((radios, 2))
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (radios, radios)).tocsr()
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
