"""Test a change to a k-connected network without testing the whole of it.

A cut that opens when links or radios are lost must have crossed them. So the network still holds
exactly if the covered radios around the loss, its anchors, are still k-connected to each other.
"""

from collections.abc import Container, Iterable, Iterator, Sequence

from sensor_repair.graph.disjoint_paths import Neighbours, cut_between


def anchors_of(adjacency: Neighbours, radios: Iterable[int], covered: Container[int]) -> list[int]:
    """Return the covered ones among these radios, and the first covered ones beyond the others."""
    return [radio for radio in surroundings(adjacency, radios, covered) if radio in covered]


def surroundings(
    adjacency: Neighbours, radios: Iterable[int], covered: Container[int]
) -> Iterator[int]:
    """Yield these radios, their anchors, and the uncovered radios in between."""
    found = list(dict.fromkeys(radios))
    seen = set(found)
    for radio in found:
        yield radio
        if radio not in covered:
            for near in adjacency[radio]:
                if near not in seen:
                    seen.add(near)
                    found.append(near)


def hold_together(adjacency: Neighbours, anchors: Sequence[int], k: int) -> bool:
    """Tell whether a few radios are k-connected, at a cost that a large network does not raise."""
    return not any(
        cut_between(adjacency, root, other, k)
        for row, root in enumerate(anchors[:k])
        for other in anchors[row + 1 :]
    )
