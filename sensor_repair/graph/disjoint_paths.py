"""Disjoint paths by local augmenting searches, and the cuts that stop them."""

import sys
from collections.abc import Container, Sequence
from typing import NamedTuple, Protocol

UNLIMITED = sys.maxsize


class Neighbours(Protocol):
    """For each radio's row, the rows of its neighbours."""

    def __getitem__(self, radio: int, /) -> Sequence[int]: ...


class Without:
    """A graph as it would be with some radios gone."""

    def __init__(self, adjacency: Neighbours, gone: Container[int]) -> None:
        self._adjacency, self._gone = adjacency, gone

    def __getitem__(self, radio: int) -> list[int]:
        gone = self._gone
        return [near for near in self._adjacency[radio] if near not in gone]


class Cut(NamedTuple):
    """Radios whose failure parts `side` from the rest.

    Where two linked radios have too few paths, their own `link` belongs to the cut too.
    """

    side: frozenset[int]
    separator: frozenset[int]
    link: tuple[int, int] | None = None

    @property
    def size(self) -> int:
        """The number of disjoint paths that cross the cut."""
        return len(self.separator) + (self.link is not None)


class Fan(NamedTuple):
    """The outcome of a search. Neither `complete` nor `cut` means that its budget ran out."""

    complete: bool
    cut: Cut | None
    feeder: dict[int, int]
    """For each radio on a path, the radio before it."""

    def paths(self, targets: Container[int]) -> list[list[int]]:
        """Return each path, from its target back to just short of the source."""
        paths = [[radio] for radio in self.feeder if radio in targets]
        for path in paths:
            while (before := self.feeder[path[-1]]) in self.feeder:
                path.append(before)
        return paths


def find_fan(
    adjacency: Neighbours,
    source: int,
    targets: Container[int],
    k: int,
    *,
    avoid: int = -1,
    budget: int = UNLIMITED,
) -> Fan:
    """Look for k paths from `source` to k different targets that share no other radio.

    This is Ford and Fulkerson's method, with each radio split into an entry and an exit that one
    unit of capacity joins. Each of at most k breadth-first searches stops at the nearest free
    target, or after `budget` radios.
    """
    feeder = {near: source for near in adjacency[source] if near in targets and near != avoid}
    for _ in range(k - len(feeder)):
        entered_from = {source: source, avoid: source}
        exit_through = {source: source}
        queue, end = [source], -1
        for radio in queue:
            for near in adjacency[radio]:
                if near not in entered_from:
                    entered_from[near] = radio
                    onward = feeder.get(near)
                    if onward is None:
                        if near in targets:
                            end = near
                            break
                        onward = near
                    if onward not in exit_through:
                        exit_through[onward] = near
                        queue.append(onward)
            if end >= 0:
                break
            if radio not in entered_from:  # Reached against a path's flow: keep backing up.
                entered_from[radio] = radio
                if feeder[radio] not in exit_through:
                    exit_through[feeder[radio]] = radio
                    queue.append(feeder[radio])
            if len(queue) > budget:
                return Fan(False, None, feeder)
        else:
            side = frozenset(queue)
            return Fan(False, Cut(side, frozenset(entered_from) - side - {avoid}), feeder)
        while end != source:
            radio = entered_from[end]
            if radio == end:
                del feeder[end]
            else:
                feeder[end] = radio
            end = exit_through[radio]
    return Fan(True, None, feeder)


def find_paths(
    adjacency: Neighbours, source: int, target: int, k: int, *, budget: int = UNLIMITED
) -> Fan:
    """Look for k paths between two radios that share no inner radio; their link is one."""
    ends = set(adjacency[target])
    linked = source in ends
    fan = find_fan(adjacency, source, ends, k - linked, avoid=target, budget=budget)
    if fan.cut and linked:
        return fan._replace(cut=Cut(fan.cut.side, fan.cut.separator, (source, target)))
    return fan


def cut_between(adjacency: Neighbours, first: int, second: int, k: int) -> Cut | None:
    """Return a cut of fewer than k between two radios, or None if they have k paths.

    It searches from both in turn with a growing budget, so that finding a cut costs about
    as much as its smaller side.
    """
    budget = 64 * k
    while True:
        for source, target in ((first, second), (second, first)):
            fan = find_paths(adjacency, source, target, k, budget=budget)
            if fan.complete or fan.cut:
                return fan.cut
        budget *= 4
