"""The part of the network that one leader has been told about."""

from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable
from typing import cast

from sensor_repair.graph.disjoint_paths import Fan, Neighbours, find_fan, find_paths
from sensor_repair.placement.paper.algorithm1 import Edge
from sensor_repair.placement.paper.distributed.mailbox import Mailbox, Task

LINKS = "links"
HORIZON = 40
"""Motes that a search may visit, for each of the k paths that it wants."""

_GROUP = -2
"""A stand-in that is linked to every mote of a group, so that one search starts from them all."""


class View:
    """Links and bridges, with short searches for disjoint paths among them.

    It may lack any edge but holds no false one, so a path that it finds is real, and a path
    that it misses costs only a needless bridge.
    """

    def __init__(self, mailbox: Mailbox, k: int) -> None:
        self.links: dict[int, list[int]] = {}
        self._edges: defaultdict[int, set[int]] = defaultdict(set)
        self._graph = cast(Neighbours, self._edges)
        self._mailbox, self._k = mailbox, k

    def learn(self, mote: int, links: list[int]) -> None:
        """Note all the links of a mote."""
        if mote not in self.links:
            self.links[mote] = links
            self._edges[mote].update(links)
            for near in links:
                self._edges[near].add(mote)

    def add(self, bridges: Iterable[Edge]) -> None:
        """Count on these bridges."""
        for first, second in bridges:
            self._edges[first].add(second)
            self._edges[second].add(first)

    def remove(self, bridges: Iterable[Edge]) -> None:
        """Take back bridges that were only being tried."""
        for first, second in bridges:
            self._edges[first].remove(second)
            self._edges[second].remove(first)

    def joins(self, first: int, second: int) -> bool:
        """Tell whether a link or a bridge is known between two motes."""
        return second in self._edges[first]

    def paths(self, first: int, second: int) -> Task[Fan]:
        """Look for k disjoint paths between two motes."""
        budget = HORIZON * self._k
        return self._widen(lambda: find_paths(self._graph, first, second, self._k, budget=budget))

    def fan(self, mote: int, targets: Container[int]) -> Task[Fan]:
        """Look for k paths from a mote to different targets."""
        budget = HORIZON * self._k
        return self._widen(lambda: find_fan(self._graph, mote, targets, self._k, budget=budget))

    def crossings(self, group: Collection[int], targets: Container[int], count: int) -> Task[Fan]:
        """Look for `count` paths from a group to the targets that share no mote at all."""
        self._edges[_GROUP] = set(group)
        budget = HORIZON * self._k + 2 * len(group)
        return self._widen(lambda: find_fan(self._graph, _GROUP, targets, count, budget=budget))

    def _widen(self, search: Callable[[], Fan]) -> Task[Fan]:
        """While a search is stopped by ignorance, ask the motes that it reached for their links."""
        while (found := search()).cut:
            unread = sorted(found.cut.side.difference(self.links, [_GROUP]))
            if not unread:
                break
            for mote, links in (yield from self._mailbox.fetch(LINKS, unread)).items():
                self.learn(mote, links)
        return found
