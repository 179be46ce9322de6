"""Routes of limited length to any of some targets, and the fewest failures that leave none.

With a limit, Menger's theorem fails: k - 1 failures may leave a route though no k routes are
disjoint. The smallest length-bounded cut is NP-hard (Baier et al., ACM Trans. Algorithms 7, 2010),
so it is found by a bounded search tree: any cut holds a radio of each route.
"""

from collections.abc import Iterable, Iterator, Set

from sensor_repair.graph.disjoint_paths import Neighbours

Route = list[int]
"""The radios after the source, ending in a target."""

_MAX_BRANCHES = 200_000  # The tree can grow exponentially with k.


class TooHardError(Exception):
    """The search tree for one source outgrew its limit."""


def hops_from(
    adjacency: Neighbours, sources: Iterable[int], dead_ends: Set[int], limit: float | None = None
) -> dict[int, int]:
    """Return the hops to each radio within any limit, by breadth-first search round `dead_ends`."""
    layer, depth = set(sources), 0
    hops = dict.fromkeys(layer, 0)
    while layer and (limit is None or depth < limit):
        depth += 1
        layer = set().union(*(adjacency[radio] for radio in layer)).difference(hops) - dead_ends
        hops.update(dict.fromkeys(layer, depth))
    return hops


def pieces_among(adjacency: Neighbours, radios: Iterable[int]) -> Iterator[list[int]]:
    """Yield the connected pieces of these radios alone, each with its lowest row first."""
    left = set(radios)
    for first in sorted(left):
        if first in left:
            left.remove(first)
            piece = [first]
            for radio in piece:
                piece += (found := left.intersection(adjacency[radio]))
                left -= found
            yield piece


class ShortRoutes:
    """Routes of at most `limit` links, which pass through no leaf.

    `guide` holds the hops to the targets in some earlier state of the graph, unless it is `exact`.
    It is brought up to date, in place, once searches without that have cost as much as doing so.
    """

    def __init__(
        self,
        adjacency: Neighbours,
        targets: Set[int],
        leaves: Set[int],
        limit: int,
        guide: dict[int, int],
        targets_fail: bool,
        exact: bool = False,
    ) -> None:
        self._adjacency, self._targets, self._leaves = adjacency, targets, leaves
        self._limit, self._guide = limit, guide
        self._exact, self._unguided = exact, 0
        self._breakable = slice(None if targets_fail else -1)

    def find(self, source: int, failed: Set[int]) -> Route | None:
        """Return a route that avoids the failed radios, if there is any."""
        if not self._exact and self._unguided >= len(self._guide):
            self._update_guide()
        return self._descend(source, failed) or self._shortest(source, failed)

    def cut(self, source: int, k: int) -> frozenset[int] | list[Route]:
        """Return fewer than k radios that leave no route, or else routes that show there are none.

        Smaller sets are tried first. A branch ends where more disjoint routes are left than
        failures to spend.
        """
        routes: list[Route] = []
        waiting = [frozenset[int]()]
        tried = set(waiting)
        for failed in waiting:
            disjoint = self._disjoint(source, failed, k - len(failed), routes)
            if not disjoint:
                return failed
            if len(disjoint) < k - len(failed) and self._can_break(disjoint[-1]):
                for radio in min(disjoint, key=len)[self._breakable]:
                    if (more := failed | {radio}) not in tried:
                        tried.add(more)
                        waiting.append(more)
            if len(waiting) > _MAX_BRANCHES:
                raise TooHardError
        return routes

    def _can_break(self, route: Route) -> bool:
        return bool(route[self._breakable])

    def _disjoint(
        self, source: int, failed: Set[int], wanted: int, known: list[Route]
    ) -> list[Route]:
        """Pack disjoint routes greedily, taking `known` ones first and adding new ones to it."""
        taken, packed = set(failed), list[Route]()
        while len(packed) < wanted:
            route = next((each for each in known if taken.isdisjoint(each)), None)
            if route is None:
                if (route := self.find(source, taken)) is None:
                    break
                known.append(route)
            packed.append(route)
            if not self._can_break(route):
                break
            taken.update(route[self._breakable])
        return packed

    def _update_guide(self) -> None:
        self._guide.clear()
        self._guide.update(hops_from(self._adjacency, self._targets, self._leaves, self._limit))
        self._exact = True

    def _descend(self, radio: int, failed: Set[int]) -> Route | None:
        """Always step to the neighbour that the guide puts nearest to a target."""
        guide, route, source = self._guide, list[int](), radio
        for left in reversed(range(self._limit)):
            onward, least = -1, left + 1
            for near in self._adjacency[radio]:
                if guide.get(near, least) < least and near not in failed and near not in route:
                    onward, least = near, guide[near]
            if onward in (-1, source):
                break
            route.append(radio := onward)
            if least == 0:
                return route
        return None

    def _shortest(self, source: int, failed: Set[int]) -> Route | None:
        adjacency, layers, seen = self._adjacency, [{source}], {source, *failed}
        for left in reversed(range(self._limit)):
            layer = set().union(*map(adjacency.__getitem__, layers[-1])) - seen - self._leaves
            if self._exact:
                layer = {radio for radio in layer if self._guide.get(radio, left + 1) <= left}
            self._unguided += len(layer)
            if reached := layer & self._targets:
                route = [min(reached)]
                for earlier in layers[:0:-1]:  # The lowest rows are fixed radios, which stay.
                    route.append(min(earlier.intersection(adjacency[route[-1]])))
                return route[::-1]
            if not layer:
                break
            seen |= layer
            layers.append(layer)
        return None
