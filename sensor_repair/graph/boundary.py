"""Test a change to a k-connected network without testing the whole of it.

A cut that opens when links or radios are lost must have crossed them. So the network still holds
if the radios at the ends of the loss are k-connected to each other. Where some of those lie in a
pocket with no terminal, every path through the pocket also passes its boundary, which stands in.
"""

import math
from collections.abc import Container, Iterable, Iterator, Set

from sensor_repair.graph.disjoint_paths import Cut, Neighbours
from sensor_repair.graph.vertex_connectivity import vertex_cuts


def cuts_near(
    graph: Neighbours,
    ends: Iterable[int],
    terminals: Set[int],
    k: int,
    max_pocket: float = math.inf,
) -> Iterator[Cut]:
    """Yield cuts that part terminals; none means that the network holds as it did before.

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
