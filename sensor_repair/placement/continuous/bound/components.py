"""The pieces of a network, and two bounds that follow from the gaps between them alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from sensor_repair.geometry import lengths
from sensor_repair.placement.highs import whole_bound
from sensor_repair.placement.problem import Problem

_STEINER_RATIO = 0.824
"""Proven by Chung and Graham in 1985. The larger ratio 0.866 is only conjectured."""


@dataclass(frozen=True)
class Group:
    """Islands joined by gaps of at most `inner`, whose nearest outsider is `outer` away."""

    islands: frozenset[int]
    inner: float
    outer: float


class Components:
    """Labels each fixed radio with its island."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        size = len(problem.points)
        starts = np.cumsum([0, *map(len, problem.adjacency)])
        ends = np.fromiter((near for row in problem.adjacency for near in row), np.int32)
        self.links = sparse.csr_matrix((np.ones(len(ends), bool), ends, starts), (size, size))
        self.count, self.labels = connected_components(self.links, directed=False)
        self.covered = frozenset(self.labels[list(problem.terminals)].tolist())

    def parts_terminals(self, islands: frozenset[int]) -> bool:
        """Tell whether covered motes lie both on these islands and on others."""
        return 0 < len(self.covered & islands) < len(self.covered)

    @cached_property
    def bridges(self) -> list[tuple[float, list[int]]]:
        """The gaps of a shortest tree over the islands, narrowest first, each with its ends."""
        if self.count < 2:
            return []
        points, edges = self._problem.points, self._problem.triangulation.spanning_tree
        edges = edges[self.labels[edges[:, 0]] != self.labels[edges[:, 1]]]
        gaps = lengths(points[edges[:, 0]] - points[edges[:, 1]])
        joined = DisjointSet(range(self.count))
        every = sorted(zip(gaps.tolist(), self.labels[edges].tolist(), strict=True))
        return [(gap, ends) for gap, ends in every if joined.merge(*ends)]

    def groups(self) -> Iterator[Group]:
        """Yield the groups that form as the gaps are closed, narrowest first."""
        joined, formed_at = DisjointSet(range(self.count)), dict[int, float]()
        for gap, ends in self.bridges:
            for end in ends:
                yield Group(frozenset(joined.subset(end)), formed_at.get(joined[end], 0), gap)
            joined.merge(*ends)
            formed_at[joined[ends[0]]] = gap


def moat_bound(islands: Components, k: int, reach: float) -> int:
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


def tree_bound(islands: Components, reach: float) -> int:
    """Count the relays of a tree that joins the islands, however it branches.

    Relays that join m motes among themselves have m - 1 more links than relays, and those links
    are together at least the Steiner ratio times as long as a spanning tree of the m motes.
    """
    if len(islands.covered) < islands.count:
        return 0  # A plan may leave out an island of sleepers.
    return whole_bound(sum(_STEINER_RATIO * gap / reach - 1 for gap, _ in islands.bridges))
