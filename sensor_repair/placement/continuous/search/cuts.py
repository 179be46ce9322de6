"""Find the cuts that a change has opened, at a cost that a large network does not raise.

Such a cut crosses a link or a relay that was lost. So the network still holds if the radios at
the ends of the loss are k-connected to each other. Where some of those lie in a pocket that the
guarantee does not cover, every path through the pocket also passes its rim, which stands in.
"""

from collections.abc import Iterable, Iterator, Set
from itertools import combinations

from sensor_repair.graph.disjoint_paths import Cut, Neighbours, cut_between, find_fan


def open_cuts(graph: Neighbours, ends: Iterable[int], covered: Set[int], k: int) -> Iterator[Cut]:
    """Yield cuts that part covered radios; none means that the network holds as it did before.

    `ends` are the radios that lost a link, and any that are new and covered.
    """
    pockets: set[int] = set()
    ends = list(dict.fromkeys(ends))
    while True:
        found, seen, suspects = ends[:], set(ends), []
        for radio in found:
            row = graph[radio]
            if radio in pockets or (len(row) < k and radio not in covered):
                found += [near for near in row if near not in seen]
                seen.update(row)
            else:
                suspects.append(radio)
        for cut in _cuts_among(graph, suspects, k, few=len(covered) <= k):
            if pocket := _pocket(graph, cut, suspects, covered):
                pockets |= pocket
                break
            yield cut
        else:
            return


def _cuts_among(graph: Neighbours, radios: list[int], k: int, few: bool) -> Iterator[Cut]:
    """Run Even's test. A radio with too few links is a cut by itself, unless it hears everyone."""
    radios = sorted(radios, key=lambda radio: -len(graph[radio]))
    while not few and radios and len(graph[radios[-1]]) < k:
        radio = radios.pop()
        yield Cut(frozenset([radio]), frozenset(graph[radio]))
    for first, second in combinations(radios[:k], 2):
        if cut := cut_between(graph, second, first, k):
            yield cut
    tested = set(radios[:k])
    for radio in radios[k:]:
        if cut := find_fan(graph, radio, tested, k).cut:
            yield cut
        tested.add(radio)


def _pocket(graph: Neighbours, cut: Cut, suspects: list[int], covered: Set[int]) -> Set[int]:
    """Return the side of a cut that has no covered radio, if there is one."""
    side, separator = cut.side, cut.separator
    if covered.isdisjoint(side):
        return side
    if len(covered) > len(side) + len(separator) or not covered <= side | separator:
        return frozenset()
    seen = set(side | separator)
    beyond = [radio for radio in suspects if radio not in seen]
    seen.update(beyond)
    for radio in beyond:
        beyond += [near for near in graph[radio] if near not in seen]
        seen.update(graph[radio])
    return frozenset(beyond)
