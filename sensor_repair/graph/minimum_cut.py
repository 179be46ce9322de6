"""The vertex connectivity of a whole network, with most of the work done on arrays."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sensor_repair.geometry import Indices, Points
from sensor_repair.graph.adjacency import LazyAdjacency
from sensor_repair.graph.disjoint_paths import Cut, cut_between, find_fan

_LONG_PATH = 8


def minimum_vertex_cut(
    positions: Points, pairs: Indices, terminals: Sequence[int], k: int
) -> Cut | None:
    """Return a smallest cut between terminals, or None if none is smaller than k.

    This is Even's test, as in `vertex_cuts`, in an order that is fixed beforehand. So the terminals
    with k earlier neighbours are all settled at once, and only the others are searched
    from. `pairs` holds each link once. The positions decide the order and so the speed, but never
    the size of the cut.
    """
    if len(terminals) < 2:
        return None
    order = _outward(positions, pairs, terminals)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    cut = _smallest_cut_in_order(LazyAdjacency(len(order), place.take(pairs)), len(terminals), k)
    if cut is None:
        return None
    side, separator = (frozenset(order[list(rows)].tolist()) for rows in (cut.side, cut.separator))
    return Cut(side, separator, cut.link and (int(order[cut.link[0]]), int(order[cut.link[1]])))


def _outward(positions: Points, pairs: Indices, terminals: Sequence[int]) -> Indices:
    """Sort the terminals by distance from a central, well-linked one; other radios follow."""
    other = np.full(len(positions), len(terminals) < len(positions))
    if other.any():
        other[np.asarray(terminals)] = False
    links = np.where(other, -1, np.bincount(pairs.ravel(), minlength=len(positions)))
    (x, y), hubs = positions.T, np.flatnonzero(links == links.max())
    centre = hubs[((x[hubs] - x.mean()) ** 2 + (y[hubs] - y.mean()) ** 2).argmin()]
    away = (x - x[centre]) ** 2 + (y - y[centre]) ** 2
    return np.where(other, np.inf, away).argsort(kind="stable")


def _smallest_cut_in_order(adjacency: LazyAdjacency, terminals: int, k: int) -> Cut | None:
    """Test the first so many radios. After each cut, the rest are tested for a smaller one."""
    smallest, done = None, min(k, terminals)
    for first, second in combinations(range(done), 2):
        if k and (cut := cut_between(adjacency, first, second, k)):
            smallest, k = cut, cut.size
    if not k:
        return smallest
    tested = set(range(done))
    doubtful = done + np.flatnonzero(~adjacency.have_earlier(k)[done:terminals])
    for radio in doubtful.tolist():
        tested.update(range(done, radio))
        done = radio
        while radio not in tested:
            fan = find_fan(adjacency, radio, tested, k)
            if fan.cut:
                smallest, k = fan.cut, fan.cut.size
            paths = fan.paths(tested) if k <= 2 or len(fan.feeder) > _LONG_PATH else []
            tested.add(radio)
            if k <= 2:  # Two paths form an ear, all of which is as well connected as their source.
                tested.update(*paths)
            elif len(longest := max(paths, key=len, default=[])) > _LONG_PATH:
                # Each radio of a long chain would search all the way round. Testing the middle
                # one out of turn halves those searches.
                inner = [other for other in longest[1:] if other < terminals] or [radio]
                radio = inner[len(inner) // 2]
    return smallest
