"""The motes' neighbour lists, and the links that both ends report."""

import math
from collections.abc import Iterator, Set

from sensor_repair.errors import InputError
from sensor_repair.mission.reports import Report
from sensor_repair.network.model import Network

_MISSED_LISTS = 3
"""A list expires after this many of its own intervals."""
_BYTES_AN_ENTRY = 100


class NeighbourTable:
    """Each mote's latest list.

    Neighbours drop a dead mote from their lists before it times out. Taken at their word, they
    would leave a live mote with no links, and a robot would be sent to reach it. So a link that
    one end withdraws stands until the other end is heard again, or fails.

    Attributes:
        partial: The motes whose lists may leave neighbours out.
        scan_failed: The motes whose lists could not be read the last time.
    """

    def __init__(self, grace: float, room: int) -> None:
        """`grace` is how much later a position may arrive than a list that was sent after it.

        `room` is roughly the bytes that all lists together may take.
        """
        self.lists: dict[str, frozenset[str]] = {}
        self.partial: set[str] = set()
        self.scan_failed: set[str] = set()
        self._grace, self._room = grace, room
        self._listed_at: dict[str, float] = {}
        self._expires: dict[str, float] = {}
        self._withdrawn: dict[str, dict[str, float]] = {}
        """For each mote, who has dropped it since it was last heard, and when."""

    def check_room(self, report: Report) -> None:
        """Refuse a list that there is no room for."""
        if report.neighbours and _size(report.neighbours) > self._room + self._held(report.mote):
            raise InputError(f"mote {report.mote}: no room for more neighbours; see max_motes")

    def hear(self, report: Report, now: float) -> bool:
        """Take a report, and return whether links may have changed."""
        mote = report.mote
        before = (mote in self.partial, mote in self.scan_failed)
        if report.neighbours is not None:
            changed = self._replace(mote, report.neighbours, now)
            self._expires[mote] = now + _MISSED_LISTS * report.interval
            (self.partial.add if report.partial else self.partial.discard)(mote)
            self.scan_failed.discard(mote)
        elif changed := now > self._expires.get(mote, math.inf):
            self.forget(mote)
        else:
            changed = self._note_alive(mote, now)
        if report.scan_failed:
            self.scan_failed.add(mote)
        return changed or before != (mote in self.partial, mote in self.scan_failed)

    def restore(self, network: Network, wanted: Set[str], heard: Set[str]) -> None:
        """Take links measured earlier for the `wanted` motes that have no list.

        All the links of a mote that has not been `heard` stand, as it may have died since.
        """
        linked: dict[str, set[str]] = {mote: set() for mote in network.measured}
        for first, second in network.links:
            linked[first].add(second)
            linked[second].add(first)
        for mote in (linked.keys() & wanted) - self.lists.keys():
            self._replace(mote, frozenset(linked[mote]), -math.inf)
            if mote not in heard:
                self._withdrawn[mote] = dict.fromkeys(linked[mote], -math.inf)

    def forget(self, mote: str) -> None:
        """Drop a mote's list."""
        self._room += self._held(mote)
        for table in (self.lists, self._listed_at, self._expires, self._withdrawn):
            table.pop(mote, None)
        self.partial.discard(mote)
        self.scan_failed.discard(mote)

    def has_answered(self, mote: str, newcomer: str, since: float) -> bool:
        """Tell whether `mote` has had its say on a radio that appeared at `since`."""
        return (
            mote not in self.lists or newcomer in self.lists[mote] or self._listed_at[mote] > since
        )

    def may_hear(self, mote: str, near: str) -> bool:
        """Tell whether a mote that has sent a list names `near`, or may have left it out."""
        return near in self.lists[mote] or mote in self.partial

    def claims_among(self, motes: Set[str]) -> Iterator[tuple[str, str, bool]]:
        """Yield each of these motes with each that it lists, and whether they are linked."""
        for mote in motes:
            withdrawn = self._withdrawn.get(mote, ())
            for near in self.lists[mote]:
                if near in motes:
                    yield mote, near, mote in self.lists[near] or near in withdrawn

    def _replace(self, mote: str, neighbours: frozenset[str], now: float) -> bool:
        earlier = self.lists.get(mote)
        self._listed_at[mote] = now
        if neighbours != earlier:
            self._room += self._held(mote) - _size(neighbours)
            self.lists[mote] = neighbours
            for near in (earlier or frozenset()) - neighbours:
                if mote in self.lists.get(near, ()) and self._listed_at[near] < now:
                    self._withdrawn.setdefault(near, {})[mote] = now
        return bool(self._withdrawn.pop(mote, None)) or neighbours != earlier

    def _note_alive(self, mote: str, now: float) -> bool:
        withdrawn = self._withdrawn.get(mote, {})
        confirmed = [near for near, when in withdrawn.items() if now - when > self._grace]
        for near in confirmed:
            del withdrawn[near]
        return bool(confirmed)

    def _held(self, mote: str) -> int:
        return _size(self.lists.get(mote, frozenset()))


def _size(neighbours: frozenset[str]) -> int:
    return _BYTES_AN_ENTRY * len(neighbours) + sum(map(len, neighbours))
