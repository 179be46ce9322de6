"""Rows that reach across long gaps.

A spot that is a hops from a set of islands and b hops from the rest lies on no chain of fewer than
a + b - 1 relays. Count each relay within d hops of the set as 1 / min(d, a + b - 1): then every
chain that leaves the set counts for at least 1, and k chains must leave it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, lengths
from sensor_repair.placement.free.circles import to_spots
from sensor_repair.placement.problem import Problem


@dataclass(frozen=True)
class Group:
    """Islands joined by gaps of at most `inner`, whose nearest outsider is `outer` away."""

    islands: frozenset[int]
    inner: float
    outer: float


class Islands:
    """Labels each fixed radio with its island."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        size = len(problem.points)
        starts = np.cumsum([0, *map(len, problem.adjacency)])
        ends = np.fromiter((near for row in problem.adjacency for near in row), np.int32)
        links = sparse.csr_matrix((np.ones(len(ends), bool), ends, starts), (size, size))
        self.count, self.labels = connected_components(links, directed=False)
        self.covered = frozenset(self.labels[list(problem.terminals)].tolist())

    def parts_terminals(self, islands: frozenset[int]) -> bool:
        """Tell whether covered motes lie both on these islands and on others."""
        return 0 < len(self.covered & islands) < len(self.covered)

    def groups(self) -> Iterator[Group]:
        """Yield the groups that form as the gaps are closed, narrowest first."""
        if self.count < 2:
            return
        points, edges = self._problem.points, self._problem.triangulation.spanning_tree
        edges = edges[self.labels[edges[:, 0]] != self.labels[edges[:, 1]]]
        gaps = lengths(points[edges[:, 0]] - points[edges[:, 1]])
        joined, formed_at = DisjointSet(range(self.count)), dict[int, float]()
        for gap, ends in sorted(zip(gaps.tolist(), self.labels[edges].tolist(), strict=True)):
            if not joined.connected(*ends):
                for end in ends:
                    yield Group(frozenset(joined.subset(end)), formed_at.get(joined[end], 0), gap)
                joined.merge(*ends)
                formed_at[joined[ends[0]]] = gap


def moat_bound(islands: Islands, k: int, reach: float) -> int:
    """Count k relays in each ring, one range wide, of the empty land around each group.

    A group's moat runs from half its inner gap to half its outer one, so no two overlap. Or one
    group alone may claim all of its outer gap.
    """
    shared = alone = 0
    for group in islands.groups():
        if islands.parts_terminals(group.islands):
            shared += int((group.outer - group.inner) / 2 // reach)
            alone = max(alone, 1, int(group.outer // reach))
    return k * max(shared, alone)


_DEEPEST = 10
_MOST_ISLANDS, _MOST_MOTES = 80, 800
_ALL_SUBSETS = 6


class Rings:
    """The ring rows of a small network with a few islands; `rows` is empty for any other.

    Every circle of up to `whole` ranges is drawn, for other rows; a wider one only where it counts.
    """

    def __init__(self, problem: Problem, islands: Islands, reach: float, whole: int) -> None:
        self.whole = whole
        self._trees: list[cKDTree] = []
        self.rows: list[tuple[list[int], list[int], int]] = []
        """The islands inside, those outside, and the depth d."""
        self._problem, self._labels, self._reach = problem, islands.labels, reach
        if not 1 < islands.count <= _MOST_ISLANDS or len(problem.points) > _MOST_MOTES:
            return
        self._trees = [cKDTree(problem.points[self._labels == n]) for n in range(islands.count)]
        hops = np.array([self._hops(tree.data).min(axis=1) for tree in self._trees])
        for inside in sorted(map(sorted, filter(islands.parts_terminals, _sets(islands, hops)))):
            outside = sorted(set(range(islands.count)).difference(inside))
            gap = int(hops[np.ix_(inside, outside)].min())
            self.rows += [(inside, outside, d) for d in range(2, min(max(gap, 2), _DEEPEST) + 1)]

    def circles(self) -> tuple[Indices, Indices]:
        """Return the motes and radii, in ranges, of each circle where a row's weight changes."""
        depths = np.ones(self._labels.max() + 1, int)
        for inside, outside, depth in self.rows:
            depths[inside] = np.maximum(depths[inside], depth)
            depths[outside] = np.maximum(depths[outside], depth - 1)
        circles = []
        for mote, depth in enumerate(depths[self._labels].tolist()):
            widest = depth if depth > self.whole and self._is_exposed(mote) else self.whole
            circles += [(mote, radius) for radius in range(1, widest + 1)]
        motes, radii = np.array(circles).T
        return motes, radii

    def on_edge(self, points: Points, motes: Indices, radii: Indices) -> Mask:
        """Tell which points on circles are not well inside the same circle of a fellow islander."""
        apart = np.full(len(points), np.inf)
        for island, tree in enumerate(self._trees):
            chosen = (self._labels[motes] == island) & (radii > self.whole)
            apart[chosen] = tree.query(points[chosen])[0]
        return apart >= radii * self._reach * (1 - 1e-5)

    def weights(self, points: Points) -> list[sparse.csr_matrix]:
        """Return, for each row, what a relay at each point counts for."""
        hops = self._hops(points)
        weights = []
        for inside, outside, depth in self.rows:
            near, far = hops[inside].min(axis=0), hops[outside].min(axis=0)
            weights.append(sparse.csr_matrix((near <= depth) / np.minimum(depth, near + far - 1)))
        return weights

    def _hops(self, points: Points) -> Indices:
        apart = np.array([tree.query(points)[0] for tree in self._trees])
        return np.clip(np.ceil(apart / self._reach), 1, 2 * _DEEPEST).astype(np.int8)

    def _is_exposed(self, mote: int) -> bool:
        """Neighbours at most 150 degrees apart bury all of a mote's circles of 2 ranges or more."""
        spots = to_spots(self._problem.points)
        offsets = spots[self._problem.adjacency[mote]] - spots[mote]
        offsets = offsets[(np.abs(offsets) > self._reach * 1e-3) & (np.abs(offsets) <= self._reach)]
        angles = np.sort(np.angle(offsets))
        return not len(angles) or np.diff([*angles, angles[0] + 2 * np.pi]).max() > np.radians(150)


def _sets(islands: Islands, hops: Indices) -> set[frozenset[int]]:
    every = range(islands.count)
    if islands.count <= _ALL_SUBSETS:
        return {frozenset(some) for size in every for some in combinations(every, size)}
    sets = {group.islands for group in islands.groups()}
    close = hops <= np.sort(hops, axis=1)[:, 1:2]
    return sets | {frozenset(pair) for pair in np.argwhere(close).tolist()}
