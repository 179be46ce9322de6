"""The test of vertex connectivity among chosen radios, the terminals: whole or near a change."""

import math
import random
from collections import deque
from collections.abc import Container, Iterable, Iterator, Sequence, Set
from itertools import chain, combinations

from sensor_repair.graph.disjoint_paths import Cut, Neighbours, cut_between, find_fan, find_paths

_NEARBY = 40
"""Radios that a local search may visit, for each of the k paths that it wants."""


class _GrowingSet:
    """A k-connected set that absorbs, with no search, each radio with k neighbours in it."""

    def __init__(self, adjacency: Neighbours, k: int) -> None:
        self.members: set[int] = set()
        self.frontier: deque[int] = deque()
        self._adjacency, self._k = adjacency, k
        self._support: dict[int, int] = {}

    def admit(self, radio: int) -> None:
        members, support, k = self.members, self._support, self._k
        admitted = [] if radio in members else [radio]
        members.add(radio)
        for member in admitted:
            for near in self._adjacency[member]:
                if near not in members:
                    support[near] = count = support.get(near, 0) + 1
                    if count >= k:
                        members.add(near)
                        admitted.append(near)
                    elif count == 1:
                        self.frontier.append(near)


def vertex_cuts(
    adjacency: Neighbours, terminals: Sequence[int], k: int, *, few: bool = False
) -> Iterator[Cut]:
    """Yield cuts of fewer than k that part terminals; none means that they are k-connected.

    This is Even's test of vertex connectivity (SIAM J. Comput. 4, 1975): k terminals must be
    pairwise k-connected, and each later one needs k disjoint paths into those before it. Any
    order is correct. A `few` terminals are taken as they come, at a cost that the size of the
    network does not raise.
    """
    if len(terminals) < 2:
        return
    seeds = terminals[:k] if few else _seeds(adjacency, terminals, k)
    for first, second in combinations(seeds, 2):
        # Of a few, the later has fewer links, and so is likelier to be on the small side.
        if cut := cut_between(adjacency, *((second, first) if few else (first, second)), k):
            yield cut
    if few:
        tested = set(seeds)
        for radio in terminals[k:]:
            if cut := find_fan(adjacency, radio, tested, k).cut:
                yield cut
            tested.add(radio)
    elif len(seeds) < len(terminals):
        yield from _cuts_while_growing(adjacency, seeds, set(terminals), k)


def _cuts_while_growing(
    adjacency: Neighbours, seeds: Sequence[int], untested: set[int], k: int
) -> Iterator[Cut]:
    """Test the neighbours of the tested set first, because their searches are short.

    When those stall, as on a long ring, a random terminal goes next: the i-th such pick expects to
    find targets among n / i radios, which keeps a network that holds near-linear in any shape.
    """
    tested = _GrowingSet(adjacency, k)
    for seed in seeds:
        tested.admit(seed)
    members, shuffled = tested.members, None
    while True:
        if tested.frontier:
            radio = tested.frontier.popleft()
            if radio in members or radio not in untested:
                continue
            fan = find_fan(adjacency, radio, members, k, budget=_NEARBY * k)
        else:
            if shuffled is None:
                shuffled = sorted(untested - members)
                random.Random(0).shuffle(shuffled)
            if not shuffled:
                return
            if (radio := shuffled.pop()) in members:
                continue
            fan = find_fan(adjacency, radio, members, k)
        if fan.cut:
            yield fan.cut
        elif fan.complete and k <= 2:
            # Two paths form an ear, all of which is as well connected as their source.
            for other in chain.from_iterable(fan.paths(members)):
                tested.admit(other)
        if fan.cut or fan.complete:
            tested.admit(radio)


def label_blocks(adjacency: Sequence[Sequence[int]], k: int) -> list[int]:
    """Label the radios so that any two with one label are k-connected.

    Only local searches are made, so two labels may also be k-connected: equal labels prove
    something and different ones do not. A label is the row of one of its radios.
    """
    labels = [-1] * len(adjacency)
    for seed in sorted(range(len(adjacency)), key=lambda radio: -len(adjacency[radio])):
        if labels[seed] >= 0:
            continue
        block = _GrowingSet(adjacency, k)
        block.admit(seed)
        while block.frontier and len(adjacency[seed]) >= k:
            radio = block.frontier.popleft()
            eligible = labels[radio] < 0 and len(adjacency[radio]) >= k
            if eligible and radio not in block.members and _joins(adjacency, radio, block, k):
                block.admit(radio)
        for member in block.members:
            if labels[member] < 0:
                labels[member] = seed
    return labels


def _joins(adjacency: Neighbours, radio: int, block: _GrowingSet, k: int) -> bool:
    budget = _NEARBY * k
    if len(block.members) >= k:
        return find_fan(adjacency, radio, block.members, k, budget=budget).complete
    return all(
        find_paths(adjacency, radio, member, k, budget=budget).complete for member in block.members
    )


def _seeds(adjacency: Neighbours, terminals: Sequence[int], k: int) -> list[int]:
    """Pick up to k terminals around the best-linked one, where pair tests are cheap."""
    root = max(terminals, key=lambda radio: len(adjacency[radio]))
    wanted = set(terminals)
    nearby = [radio for radio in adjacency[root] if radio in wanted]
    nearby.sort(key=lambda radio: -len(adjacency[radio]))
    return list(dict.fromkeys([root, *nearby[:k], *terminals[: 2 * k]]))[:k]


def cuts_near(
    graph: Neighbours,
    ends: Iterable[int],
    terminals: Set[int],
    k: int,
    max_pocket: float = math.inf,
) -> Iterator[Cut]:
    """Yield cuts that part terminals; none means that the network holds as it did before.

    A cut that opens when links or radios are lost must have crossed them. So the network still
    holds if the radios at the ends of the loss are k-connected to each other. Where some of those
    lie in a pocket with no terminal, its boundary stands in, as every path through it passes that.

    `ends` are the radios that lost a link, and any new terminals. If more than `max_pocket`
    radios lie between them and the terminals, any cut between the ends is yielded.
    """
    pockets: set[int] = set()
    ends = list(dict.fromkeys(ends))
    limited = max_pocket < math.inf
    if limited and len(up_to_boundary(graph, ends, terminals, max_pocket)) > max_pocket:
        yield from vertex_cuts(graph, ends, k, few=True)
        return
    while True:
        found, seen, suspects = ends[:], set(ends), []
        for radio in found:
            row = graph[radio]
            if radio in pockets or (len(row) < k and radio not in terminals):
                found += [near for near in row if near not in seen]
                seen.update(row)
            else:
                suspects.append(radio)
        tested = sorted(suspects, key=lambda radio: -len(graph[radio]))
        # A terminal with too few links is a cut by itself, unless it may hear all the others.
        while len(terminals) > k and tested and len(row := graph[tested[-1]]) < k:
            yield Cut(frozenset([tested.pop()]), frozenset(row))
        for cut in vertex_cuts(graph, tested, k, few=True):
            if pocket := _pocket(graph, cut, suspects, terminals):
                pockets |= pocket
                break
            yield cut
        else:
            return


def up_to_boundary(
    graph: Neighbours, radios: Iterable[int], terminals: Container[int], most: float = math.inf
) -> set[int]:
    """Return these radios, and all that can be reached from them without passing a terminal.

    It stops once it has more than `most`.
    """
    found = list(seen := set(radios))
    for radio in found:
        if radio not in terminals and len(found) <= most:
            found += [near for near in graph[radio] if near not in seen]
            seen.update(graph[radio])
    return seen


def _pocket(graph: Neighbours, cut: Cut, suspects: list[int], terminals: Set[int]) -> Set[int]:
    """Return the side of a cut that has no terminal, if there is one."""
    side, separator = cut.side, cut.separator
    if terminals.isdisjoint(side):
        return side
    if len(terminals) > len(side) + len(separator) or not terminals <= side | separator:
        return frozenset()
    known = side | separator
    return up_to_boundary(graph, set(suspects) - known, known) - known
