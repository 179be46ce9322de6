"""Links as neighbour lists."""

import heapq
from itertools import pairwise

import numpy as np

from sensor_repair.geometry import Indices

Adjacency = list[list[int]]
"""For each radio's row, the rows of its neighbours."""


def adjacency_of(count: int, pairs: Indices) -> Adjacency:
    """Turn pairs into sorted neighbour lists."""
    first, second = pairs.T
    keys = np.sort(np.concatenate([first * count + second, second * count + first]))
    starts = np.searchsorted(keys, np.arange(count + 1) * count).tolist()
    # Sharing one int object a radio, not one a link, saves most of the memory.
    neighbours = np.arange(count).astype(object)[keys % max(count, 1)].tolist()
    return [neighbours[start:end] for start, end in pairwise(starts)]


def thinned(adjacency: Adjacency, k: int) -> Adjacency:
    """Keep at most k links a radio, such that the ends of each lost link keep k disjoint paths.

    So cuts of fewer than k stay the same, whatever is added later. Radios are scanned by most
    scanned neighbours first, and each keeps its links to the first k of those (Nagamochi and
    Ibaraki, Algorithmica 7, 1992).
    """
    kept: Adjacency = [[] for _ in adjacency]
    seen_by, scanned = [0] * len(adjacency), [False] * len(adjacency)
    queue = [(0, radio) for radio in range(len(adjacency))]
    while queue:
        radio = heapq.heappop(queue)[1]
        if not scanned[radio]:
            scanned[radio] = True
            for near in adjacency[radio]:
                if not scanned[near] and seen_by[near] < k:
                    seen_by[near] += 1
                    heapq.heappush(queue, (-seen_by[near], near))
                    kept[radio].append(near)
                    kept[near].append(radio)
    return kept
