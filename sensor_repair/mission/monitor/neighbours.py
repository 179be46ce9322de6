"""The motes' neighbour lists, and the links that both ends report."""

import math
from collections.abc import Iterator, Mapping, Set

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.quality import CLEAR, GONE, Quality
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import Report
from sensor_repair.model.network import Network

_MISSED_LISTS = 3
"""A list expires after this many of its own intervals."""
_BYTES_AN_ENTRY, _MAX_SMOOTHED = 100, 256
_NOBODY: frozenset[str] = frozenset()


class NeighbourTable:
    """Whom each mote hears, by its latest lists.

    Neighbours drop a dead mote from their lists before it times out. Taken at their word, they
    would leave a live mote with no links, and a robot would be sent to reach it. So a link that
    one end withdraws stands until the other end is heard again, or fails.

    Attributes:
        lists: The radios that each mote may hear.
        partial: The motes whose lists may leave neighbours out.
        scan_failed: The motes whose lists could not be read the last time.
    """

    def __init__(self, threshold: float, grace: float, room: int) -> None:
        """`grace` is how much later a position may arrive than a list that was sent after it.

        `room` is roughly the bytes that all lists together may take.
        """
        self.lists: dict[str, frozenset[str]] = {}
        self.partial: set[str] = set()
        self.scan_failed: set[str] = set()
        self._threshold, self._grace, self._room = threshold, grace, room
        self._latest: dict[str, Report] = {}
        self._listed_at: dict[str, float] = {}
        self._pace: dict[str, float] = {}
        self._expires: dict[str, float] = {}
        self._withdrawn: dict[str, dict[str, float]] = {}
        """For each mote, who has dropped it since it was last heard, and when."""
        self._qualities: dict[str, dict[str, Quality]] = {}
        """Only for the links of which the latest reading does not say all."""
        self._doubts: dict[str, dict[str, Trust | None]] = {}
        """Each mote's trust in the links that it is not sure of; None if it has no opinion."""

    def check_room(self, report: Report) -> None:
        """Refuse a list that there is no room for."""
        listed, before = report.neighbours, self._latest.get(report.mote)
        known = before and before.neighbours == listed
        if listed and not known and _size(listed) > self._room + self._held(report.mote):
            raise InputError(f"mote {report.mote}: no room for more neighbours; see max_motes")

    def hear(self, report: Report, now: float) -> bool:
        """Take a report, and return whether links may have changed."""
        mote = report.mote
        before = (mote in self.partial, mote in self.scan_failed)
        if report.neighbours is not None:
            changed = self._take_list(report, report.neighbours, now)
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
            self._latest[mote] = Report(mote, neighbours=frozenset(linked[mote]))
            self._room -= self._held(mote)
            self._replace(mote, frozenset(linked[mote]), -math.inf)
            if mote not in heard:
                self._withdrawn[mote] = dict.fromkeys(linked[mote], -math.inf)

    def forget(self, mote: str) -> None:
        """Drop a mote's list."""
        self._room += self._held(mote)
        times = (self._listed_at, self._pace, self._expires, self._withdrawn)
        for table in (self.lists, self._latest, self._qualities, self._doubts, *times):
            table.pop(mote, None)
        self.partial.discard(mote)
        self.scan_failed.discard(mote)

    def start_afresh(self, radio: str) -> None:
        """Drop the history of a radio's links, as it now stands somewhere else."""
        self._qualities.pop(radio, None)
        for qualities in self._qualities.values():
            qualities.pop(radio, None)

    def has_answered(self, mote: str, newcomer: str, since: float) -> bool:
        """Tell whether `mote` has had its say on a radio that appeared at `since`."""
        return (
            mote not in self.lists or newcomer in self.lists[mote] or self._listed_at[mote] > since
        )

    def was_dropped(self, mote: str) -> bool:
        """Tell whether a neighbour has ceased to list a mote since that was last heard."""
        return bool(self._withdrawn.get(mote))

    def pace(self, mote: str) -> float:
        """Return the seconds between a mote's lists; 0 if that is not known."""
        return self._pace.get(mote, 0.0)

    def may_hear(self, mote: str, near: str) -> bool:
        """Tell whether a mote that has sent a list names `near`, or may have left it out."""
        return near in self.lists[mote] or mote in self.partial

    def linked_to(self, mote: str) -> list[str]:
        """Return the radios that a mote lists, and that list it."""
        return [near for near in self.lists.get(mote, ()) if mote in self.lists.get(near, ())]

    def claims_among(self, motes: Set[str]) -> Iterator[tuple[str, str, Trust]]:
        """Yield each of these motes with each that it lists, and the trust in their link."""
        lists, doubts, sure = self.lists, self._doubts, Trust.SURE
        for mote in motes:
            withdrawn, own = self._withdrawn.get(mote, ()), doubts.get(mote, {})
            for near in lists[mote] & motes:
                mutual = mote in lists[near] or near in withdrawn
                if mutual and not own and near not in doubts:
                    yield mote, near, sure
                elif mutual:
                    ends = own.get(near, sure), doubts.get(near, {}).get(mote, sure)
                    both = [each for each in ends if each]
                    yield mote, near, min(both, default=Trust.POSSIBLE)
                else:
                    quality = self._qualities.get(near, {}).get(mote)
                    missed_once = quality is not None and quality.unconfirmed
                    yield mote, near, Trust.POSSIBLE if missed_once else Trust.NONE

    def _take_list(self, report: Report, listed: frozenset[str], now: float) -> bool:
        mote, before = report.mote, self._latest.get(report.mote)
        gap = now - self._listed_at.get(mote, -math.inf)
        self._pace[mote] = next((t for t in (report.interval, gap) if t < math.inf), 0.0)
        same = before is not None and (before.neighbours, before.qualities, before.unread) == (
            listed, report.qualities, report.unread,
        )  # fmt: skip
        if same and mote not in self._qualities:
            return self._replace(mote, self.lists[mote], now)
        if before is None or before.neighbours != listed:
            self._room += self._held(mote) - _size(listed)
        self._latest[mote] = report
        heard, changed = self._weigh(report, listed, before)
        return self._replace(mote, heard, now) or changed

    def _weigh(
        self, report: Report, listed: frozenset[str], before: Report | None
    ) -> tuple[frozenset[str], bool]:
        """Return whom a mote may hear after this list, and whether its doubts have changed."""
        mote, threshold = report.mote, self._threshold
        qualities, were = self._qualities.pop(mote, {}), self._doubts.pop(mote, {})
        heard, unconfirmed = set(), False
        doubts: dict[str, Trust | None] = {}
        for near in listed.union(qualities, self.lists.get(mote, ())):
            value, quality = _quality_in(report, near), qualities.get(near)
            if quality is None:
                quality = self._smoothing(near, value, before, len(qualities))
            if quality is None:
                if near in report.unread and near not in self.lists.get(mote, ()):
                    doubts[near] = None
                elif near in report.unread and near in were:
                    doubts[near] = were[near]
                if near in report.unread or (value and value >= threshold):
                    heard.add(near)
                continue
            was = quality.unconfirmed
            if value > GONE * threshold:
                quality.read(value)
            elif near not in report.unread:
                quality.miss(self._listed_at.get(near, -math.inf) > self._listed_at.get(mote, 0))
            unconfirmed |= was != quality.unconfirmed
            qualities[near] = quality
            if quality.heard:
                heard.add(near)
            if Trust.NONE < quality.trust < Trust.SURE:
                doubts[near] = quality.trust
            if quality.settled:
                del qualities[near]
        for table, entry in ((self._qualities, qualities), (self._doubts, doubts)):
            if entry:
                table[mote] = entry  # type: ignore[assignment]
        return frozenset(heard), unconfirmed or doubts != were

    def _smoothing(
        self, near: str, value: float, before: Report | None, count: int
    ) -> Quality | None:
        """Start to smooth a link, unless its reading speaks for itself."""
        earlier = _quality_in(before, near) if before else 0.0
        if math.isnan(value) or value == earlier or count >= _MAX_SMOOTHED:
            return None
        gone, clear = GONE * self._threshold, self._threshold + CLEAR
        if not earlier > gone:
            return Quality(self._threshold, None) if gone < value < clear else None
        if min(value, earlier) >= clear or (value <= gone and near not in self.lists):
            return None
        return Quality(self._threshold, earlier)

    def _replace(self, mote: str, neighbours: frozenset[str], now: float) -> bool:
        earlier = self.lists.get(mote)
        self._listed_at[mote] = now
        if changed := neighbours is not earlier and neighbours != earlier:
            self.lists[mote] = neighbours
            for near in (earlier or _NOBODY) - neighbours:
                if mote in self.lists.get(near, ()) and self._listed_at[near] < now:
                    self._withdrawn.setdefault(near, {})[mote] = now
        return bool(self._withdrawn.pop(mote, None)) or changed

    def _note_alive(self, mote: str, now: float) -> bool:
        withdrawn = self._withdrawn.get(mote, {})
        confirmed = [near for near, when in withdrawn.items() if now - when > self._grace]
        for near in confirmed:
            del withdrawn[near]
        return bool(confirmed)

    def _held(self, mote: str) -> int:
        report = self._latest.get(mote)
        return _size(report.neighbours or _NOBODY) if report else 0


def _quality_in(report: Report, near: str) -> float:
    """Return 0 for a radio that is not listed, and NaN where its quality could not be read."""
    if near in report.unread:
        return math.nan
    qualities: Mapping[str, float] = report.qualities
    return qualities.get(near, 1.0) if near in (report.neighbours or ()) else 0.0


def _size(neighbours: frozenset[str]) -> int:
    return _BYTES_AN_ENTRY * len(neighbours) + sum(map(len, neighbours))
