"""Links as neighbour lists."""

import heapq
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from sensor_repair.geometry import Indices, Mask

Adjacency = list[list[int]]
"""For each radio's row, the rows of its neighbours."""


def adjacency_of(count: int, pairs: Indices) -> Adjacency:
    """Turn pairs into sorted neighbour lists."""
    starts, ends = _compressed(count, pairs)
    # Sharing one int object a radio, not one a link, saves most of the memory.
    neighbours = np.arange(count).astype(object)[ends].tolist()
    return [neighbours[start:end] for start, end in pairwise(starts.tolist())]


def matrix_of(rows: Sequence[Collection[int]], columns: int | None = None) -> sparse.csr_matrix:
    """Turn lists of columns into a sparse matrix of truths, which is square by default."""
    starts = np.cumsum([0, *map(len, rows)])
    arrays = len(rows) and isinstance(rows[0], np.ndarray)
    flat = np.concatenate(rows) if arrays else np.fromiter(chain.from_iterable(rows), np.int32)  # type: ignore
    entries = np.ones(len(flat), bool), flat, starts
    return sparse.csr_matrix(entries, (len(rows), len(rows) if columns is None else columns))


def link(graph: Adjacency, pairs: Iterable[Sequence[int]]) -> None:
    """Add these links, in place."""
    for first, second in pairs:
        graph[first].append(second)
        graph[second].append(first)


def unlink(graph: Adjacency, pairs: Iterable[Sequence[int]]) -> None:
    """Take out these links, in place."""
    for first, second in pairs:
        graph[first].remove(second)
        graph[second].remove(first)


def reached_from(arcs: sparse.spmatrix, start: int) -> Mask:
    """Tell which vertices the positive entries lead to, as those of a flow's residual network."""
    reached = np.zeros(arcs.shape[0], bool)
    reached[breadth_first_order(arcs > 0, start, return_predecessors=False)] = True
    return reached


class LazyAdjacency(dict[int, list[int]]):
    """The same lists, each made when it is first read."""

    def __init__(self, count: int, pairs: Indices) -> None:
        self._starts, self._ends = _compressed(count, pairs)
        self._views = self._starts.data, self._ends.data  # Twice as quick to read one by one.

    def __missing__(self, radio: int) -> list[int]:
        starts, ends = self._views
        row = self[radio] = ends[starts[radio] : starts[radio + 1]].tolist()
        return row

    def have_earlier(self, k: int) -> Mask:
        """Tell which radios have k neighbours in rows before their own."""
        kth = self._starts[:-1] + k - 1
        enough = kth < self._starts[1:]
        enough[enough] = self._ends[kth[enough]] < np.flatnonzero(enough)
        return enough


def _compressed(count: int, pairs: Indices) -> tuple[Indices, Indices]:
    """Return where each radio's neighbours start, and all radios' neighbours in one array."""
    (first, second), bits = pairs.T, count.bit_length()
    keys = np.concatenate([first << bits | second, second << bits | first])
    keys.sort()
    starts = keys.searchsorted(np.arange(count + 1) << bits)
    keys &= (1 << bits) - 1
    return starts, keys


def sparse_certificate(adjacency: Adjacency, k: int) -> Adjacency:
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
