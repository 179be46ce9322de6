"""The motes' neighbour lists, and the links that both ends report."""

import math
from collections.abc import Iterator, Set

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.record import EMPTY, Listing, RadioRecord, bytes_of
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import CLEAR, GONE, LinkQuality, Trust
from sensor_repair.mission.reports import Report

_MISSED_LISTS = 3
"""A list expires after this many of its own intervals."""
_LIST_BYTES_A_MOTE, _MAX_SMOOTHED = 2_000, 256
_NOBODY: frozenset[str] = frozenset()


class NeighbourLists:
    """Link sensing with a two-way check, as in OLSR (RFC 3626): both ends must list a link.

    Neighbours drop a dead mote from their lists before it times out. Taken at their word, they
    would leave a live mote with no links, and a robot would be sent to reach it. So a link that
    one end withdraws stands until the other end is heard again, or fails.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config = table, config

    def check_room(self, report: Report, radio: RadioRecord | None) -> None:
        """Refuse a list that there is no room for."""
        listed, listing = report.neighbours, radio.listing if radio else None
        if listed and not (listing and listing.report.neighbours == listed):
            others = self._table.list_bytes - (radio.list_bytes if radio else 0)
            if others + bytes_of(listed) > _LIST_BYTES_A_MOTE * self._config.settings.max_motes:
                raise InputError(f"mote {report.mote}: no room for more neighbours; see max_motes")

    def hear(self, report: Report, radio: RadioRecord, now: float) -> None:
        """Take a report, with or without a list."""
        if report.neighbours is not None:
            self._take_list(report, report.neighbours, radio, now)
        elif radio.listing and now > radio.listing.expires:
            radio.clear_list()
        elif radio.withdrawn:
            lag = min(self._config.timeout / 2, 1.0)  # A position may arrive after a later list.
            radio.withdrawn = {n: at for n, at in radio.withdrawn.items() if now - at <= lag}
        if report.scan_failed:
            radio.scan_failed = True

    def start_afresh(self, moved: RadioRecord) -> None:
        """Drop the history of a radio's links, as it now stands somewhere else."""
        if moved.listing:
            moved.listing.qualities, moved.missed_once = None, _NOBODY
        for radio in self._table.listing.values():
            qualities = radio.listing and radio.listing.qualities
            if qualities and qualities.pop(moved.id, None):
                radio.missed_once -= {moved.id}

    def _take_list(
        self, report: Report, listed: frozenset[str], radio: RadioRecord, now: float
    ) -> None:
        before = radio.listing.report if radio.listing else None
        listing = radio.listing = radio.listing or Listing(report)
        same = before is not None and (before.neighbours, before.qualities, before.unread) == (
            listed, report.qualities, report.unread,
        )  # fmt: skip
        if not same or listing.qualities is not None:
            if before is None or before.neighbours != listed:
                radio.list_bytes = bytes_of(listed)
            listing.report, earlier = report, radio.neighbours or _NOBODY
            radio.neighbours = heard = self._weigh(radio, listing, before)
            for near in map(self._table.listing.get, earlier - heard):
                if near and _lists(near, radio.id) and _listed_at(near) < now:
                    near.withdrawn = {**near.withdrawn, radio.id: now}
        interval = report.interval if report.interval < math.inf else now - listing.time
        listing.time, listing.interval = now, interval if interval < math.inf else 0.0
        listing.expires = now + _MISSED_LISTS * report.interval
        if radio.withdrawn or radio.scan_failed or radio.partial != report.partial:
            radio.withdrawn, radio.scan_failed, radio.partial = EMPTY, False, report.partial

    def _weigh(self, radio: RadioRecord, listing: Listing, before: Report | None) -> frozenset[str]:
        """Smooth the links of a new list, and return whom the radio may now hear."""
        report, threshold, earlier = (
            listing.report,
            self._config.threshold,
            radio.neighbours or _NOBODY,
        )
        qualities, heard, missed_once = listing.qualities or {}, set(), set()
        doubts: dict[str, Trust | None] = {}
        for near in (report.neighbours or _NOBODY).union(qualities, earlier):
            value, unread = _quality_in(report, near), near in report.unread
            quality = qualities.get(near) or self._smoothing(near, value, before, len(qualities))
            if quality is None:
                if unread and (near not in earlier or near in radio.doubts):
                    doubts[near] = radio.doubts[near] if near in earlier else None
                if unread or (value and value >= threshold):
                    heard.add(near)
                continue
            if value > GONE * threshold:
                quality.read(value)
            elif not unread:
                quality.miss(_listed_at(self._table.listing.get(near)) > listing.time)
            qualities[near] = quality
            if quality.heard:
                heard.add(near)
            if quality.unconfirmed:
                missed_once.add(near)
            if Trust.NONE < quality.trust < Trust.SURE:
                doubts[near] = quality.trust
            if quality.settled:
                del qualities[near]
        listing.qualities = qualities or None
        radio.doubts, radio.missed_once = doubts or EMPTY, frozenset(missed_once) or _NOBODY
        return frozenset(heard)

    def _smoothing(
        self, near: str, value: float, before: Report | None, count: int
    ) -> LinkQuality | None:
        """Start to smooth a link, unless its reading speaks for itself."""
        earlier = _quality_in(before, near) if before else 0.0
        if math.isnan(value) or value == earlier or count >= _MAX_SMOOTHED:
            return None
        gone, clear = (
            GONE * self._config.threshold,
            self._config.threshold + CLEAR,
        )
        if not earlier > gone:
            return LinkQuality(self._config.threshold, None) if gone < value < clear else None
        if min(value, earlier) >= clear or (value <= gone and near not in self._table.listing):
            return None
        return LinkQuality(self._config.threshold, earlier)


def claims_among(table: RadioTable, motes: Set[str]) -> Iterator[tuple[str, str, Trust]]:
    """Yield each of these motes with each that it lists, and the trust in their link."""
    records, sure = table.listing, Trust.SURE
    lists = {mote: records[mote].neighbours or _NOBODY for mote in motes}
    doubting = {mote for mote in motes if records[mote].doubts}
    for mote, listed in lists.items():
        radio = records[mote]
        for near in listed & motes:
            if mote not in lists[near] and near not in radio.withdrawn:
                missed_once = mote in records[near].missed_once
                yield mote, near, Trust.POSSIBLE if missed_once else Trust.NONE
            elif mote not in doubting and near not in doubting:
                yield mote, near, sure
            else:
                ends = radio.doubts.get(near, sure), records[near].doubts.get(mote, sure)
                yield mote, near, min(filter(None, ends), default=Trust.POSSIBLE)


def may_hear(table: RadioTable, mote: str, near: str) -> bool:
    """Tell whether a mote that has sent a list names `near`, or may have left it out."""
    return mote in table.partial or _lists(table.listing[mote], near)


def linked_to(table: RadioTable, radio: RadioRecord) -> set[str]:
    """Return the radios that one lists, and that list it."""
    listed = map(table.listing.get, radio.neighbours or ())
    return {near.id for near in listed if near and _lists(near, radio.id)}


def mirror_lists(table: RadioTable, gateway: RadioRecord, report: Report, now: float) -> None:
    """Give a gateway that sends no list the radios that list it, as `report` does."""
    known = table.listing if gateway.neighbours is None else (*gateway.neighbours, report.mote)
    radios = filter(None, map(table.listing.get, known))
    gateway.listing = Listing(Report(gateway.id), time=now, expires=now)
    gateway.neighbours = frozenset(radio.id for radio in radios if _lists(radio, gateway.id))
    gateway.withdrawn, gateway.partial = EMPTY, report.partial


def has_answered(radio: RadioRecord, newcomer: str, since: float) -> bool:
    """Tell whether a radio has had its say on one that appeared at `since`."""
    return radio.listing is None or _lists(radio, newcomer) or radio.listing.time > since


def _lists(radio: RadioRecord, near: str) -> bool:
    return near in (radio.neighbours or _NOBODY)


def _listed_at(radio: RadioRecord | None) -> float:
    return radio.listing.time if radio and radio.listing else -math.inf


def _quality_in(report: Report, near: str) -> float:
    """Return 0 for a radio that is not listed, and NaN where its quality could not be read."""
    if near in report.unread:
        return math.nan
    return report.qualities.get(near, 1.0) if near in (report.neighbours or ()) else 0.0
