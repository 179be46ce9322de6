"""The pieces of a network, and two bounds that follow from the gaps between them alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import connected_components

from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.placement.cutting_planes import whole_bound
from sensor_repair.placement.problem import Problem

_STEINER_RATIO = 0.824
"""Proven by Chung and Graham in 1985. The larger ratio 0.866 is only conjectured."""


@dataclass(frozen=True)
class Group:
    """Components joined by gaps of at most `inner`, whose nearest outsider is `outer` away."""

    components: frozenset[int]
    inner: float
    outer: float


class Components:
    """Labels each fixed radio with its component."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.links = matrix_of(problem.adjacency)
        self.count, self.labels = connected_components(self.links, directed=False)
        self.with_terminals = frozenset(self.labels[list(problem.terminals)].tolist())

    def parts_terminals(self, components: frozenset[int]) -> bool:
        """Tell whether terminals lie both on these components and on others."""
        return 0 < len(self.with_terminals & components) < len(self.with_terminals)

    @cached_property
    def bridges(self) -> list[tuple[float, list[int]]]:
        """The gaps of a shortest tree over the components, narrowest first, each with its ends."""
        if self.count < 2:
            return []
        edges = self._problem.triangulation.spanning_tree
        edges = edges[self.labels[edges[:, 0]] != self.labels[edges[:, 1]]]
        gaps = self._problem.spans(edges)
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


def moat_bound(components: Components, k: int, reach: float) -> int:
    """Count k relays in each ring, one range wide, of the empty land around each group.

    A group's moat runs from half its inner gap to half its outer one, so no two overlap. Or one
    group alone may claim all of its outer gap.
    """
    shared = alone = 0
    for group in components.groups():
        if components.parts_terminals(group.components):
            shared += int((group.outer - group.inner) / 2 // reach)
            alone = max(alone, 1, int(group.outer // reach))
    return k * max(shared, alone)


def tree_bound(components: Components, reach: float) -> int:
    """Count the relays of a tree that joins the components, however it branches.

    Relays that join m motes among themselves have m - 1 more links than relays, and those links
    are together at least the Steiner ratio times as long as a spanning tree of the m motes.
    """
    if len(components.with_terminals) < components.count:
        return 0  # A plan may leave out a component of sleepers.
    return whole_bound(sum(_STEINER_RATIO * gap / reach - 1 for gap, _ in components.bridges))
