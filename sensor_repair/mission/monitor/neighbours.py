"""The motes' neighbour lists, and the links that both ends report."""

import math
from collections.abc import Set

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.list_kinds import ListKinds
from sensor_repair.mission.monitor.record import EMPTY, Listing, RadioRecord, bytes_of
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import CLEAR, GONE, LinkQuality, Trust
from sensor_repair.mission.reports import BEST, COMPLETE, PARENTS, Report

_MISSED_LISTS = 3
"""A list expires after this many of its own intervals, and an entry that rotates after as many."""
_PARENT_LISTS, _PARENT_SECONDS = 96, 86_400.0
"""A former parent counts for so many lists, and for a day at most."""
_MARGINAL = 0.1
_LIST_BYTES_A_MOTE, _MAX_SMOOTHED = 2_000, 256
_NOBODY: frozenset[str] = frozenset()


class NeighbourLists:
    """Link sensing with a two-way check, as in OLSR (RFC 3626), where lists are complete.

    Neighbours drop a dead mote from their lists before it times out. Taken at their word, they
    would leave a live mote with no links, and a robot would be sent to reach it. So a link that
    one end withdraws stands until the other end is heard again, or fails.

    Entries of the other kinds of list rotate, so a link stays for a while after it was last listed.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config, self.kinds = table, config, ListKinds(table, config)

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

    def reconsider(self) -> None:
        """Read the latest lists again, as their kind or the threshold has changed."""
        for radio in list(self._table.listing.values()):
            if (listing := radio.listing) and radio.speaks and listing.time > -math.inf:
                radio.kind = self.kinds.of(listing.report)
                self._conclude(radio, listing)

    def doubt_marginal(self, silent: RadioRecord) -> None:
        """Doubt a silent radio's links that wandered near the threshold: they may have faded."""
        if silent.kind != PARENTS and silent.listing and silent.listing.qualities:
            limit = self._config.threshold + _MARGINAL
            near = (n for n in silent.listing.qualities if 0 < silent.quality_of(n) < limit)
            silent.doubts = {**dict.fromkeys(near, Trust.LIKELY), **silent.doubts}

    def note_moves(self, moved: Set[str], *, afresh: bool = False) -> None:
        """Measure the links of radios that have moved anew, and drop those only remembered.

        A relay that has left the robot starts `afresh`, with no miss held against its links.
        """
        for radio in list(self._table.listing.values()) if moved else ():
            if (listing := radio.listing) and (qualities := listing.qualities):
                ends = set(qualities) if radio.id in moved else qualities.keys() & moved
                for near in ends:
                    qualities[near].note_move()
                    if afresh or qualities[near].unlisted:
                        del qualities[near]
                if ends:
                    self._conclude(radio, listing)

    def _take_list(
        self, report: Report, listed: frozenset[str], radio: RadioRecord, now: float
    ) -> None:
        before = radio.listing.report if radio.listing else None
        listing = radio.listing = radio.listing or Listing(report)
        if before is None or listing.qualities or _differ(before, report):
            if before is None or before.neighbours != listed:
                radio.list_bytes = bytes_of(listed)
            listing.report, earlier = report, radio.neighbours or _NOBODY
            radio.kind = self.kinds.of(report)
            self._read(radio, listing, before, now)
            heard = self._conclude(radio, listing)
            dropped = earlier - heard if radio.kind == COMPLETE else ()
            for near in map(self._table.listing.get, dropped):
                if near and _lists(near, radio.id) and _listed_at(near) < now:
                    near.withdrawn = {**near.withdrawn, radio.id: now}
        interval = report.interval if report.interval < math.inf else now - listing.time
        listing.time, listing.interval = now, interval if interval < math.inf else 0.0
        listing.expires = now + _MISSED_LISTS * report.interval
        if radio.withdrawn or radio.scan_failed:
            radio.withdrawn, radio.scan_failed = EMPTY, False

    def _read(
        self, radio: RadioRecord, listing: Listing, before: Report | None, now: float
    ) -> None:
        """Hand a new list to the estimators of its links."""
        qualities, whole = listing.qualities or {}, radio.kind == COMPLETE
        gone = GONE * self._config.threshold if whole else 0.0
        for near in radio.listed.union(qualities, radio.neighbours or ()):
            if (value := listing.report.quality_of(near)) is None:
                continue
            if (quality := qualities.get(near)) is None:
                earlier = (before and before.quality_of(near)) or 0.0
                if len(qualities) >= _MAX_SMOOTHED or self._is_plain(near, value, earlier, whole):
                    continue
                quality = LinkQuality(self._config.threshold, earlier if earlier > gone else None)
                qualities[near] = quality
            if value > gone:
                quality.read(value)
            elif whole:
                quality.miss(_listed_at(self._table.listing.get(near)) > listing.time)
            else:
                quality.omit(listing.time)
            if quality.settled or (quality.unlisted and self._is_stale(radio, near, quality, now)):
                del qualities[near]
        listing.qualities = qualities or None

    def _is_plain(self, near: str, value: float, earlier: float, whole: bool) -> bool:
        """Tell whether a reading speaks for itself, and needs no estimator."""
        gone, clear = GONE * self._config.threshold, self._config.threshold + CLEAR
        if value == earlier or min(value, earlier) >= clear:
            return True
        if earlier <= gone:
            return not gone < value < clear
        return whole and value <= gone and near not in self._table.listing

    def _is_stale(self, radio: RadioRecord, near: str, quality: LinkQuality, now: float) -> bool:
        """A former parent is long remembered, unless only its use shows that it still works."""
        table = self._table
        sole_gateway = near in table.gateways and len(table.gateways) == 1
        watched = sole_gateway or (near in table.records and table.records[near].speaks)
        if quality.unlisted <= _MISSED_LISTS:
            return False
        if radio.kind != PARENTS or not watched:
            return True
        return quality.unlisted > _PARENT_LISTS or now - quality.listed_at > _PARENT_SECONDS

    def _conclude(self, radio: RadioRecord, listing: Listing) -> frozenset[str]:
        """Set what follows from a radio's list and estimators, and return whom it may hear."""
        report, threshold, qualities = listing.report, self._config.threshold, listing.qualities
        heard, weak, missed_once = set[str](), set[str](), set[str]()
        sure = (radio.neighbours or _NOBODY).difference(radio.doubts)
        doubts: dict[str, Trust | None] = {}
        for near in radio.listed.difference(qualities or ()):
            if (value := report.quality_of(near)) is None and near not in sure:
                doubts[near] = radio.doubts.get(near)
            (heard if value is None or value >= threshold else weak).add(near)
        for near, quality in (qualities or EMPTY).items():
            quality.set_threshold(threshold)
            if quality.heard:
                heard.add(near)
            elif near in radio.listed or quality.unlisted:
                weak.add(near)
            if quality.unconfirmed:
                missed_once.add(near)
            if Trust.NONE < quality.trust < Trust.SURE:
                doubts[near] = quality.trust
        radio.doubts, radio.missed_once = doubts or EMPTY, frozenset(missed_once) or _NOBODY
        radio.neighbours = radio.listed if heard == radio.listed else frozenset(heard)
        radio.weak = frozenset(weak) or _NOBODY
        # What a table of the best leaves out is poorer still than its poorest entry.
        cut_short = radio.kind == PARENTS or (radio.kind == BEST and weak.isdisjoint(radio.listed))
        radio.partial = report.partial or cut_short
        return radio.neighbours


def trust_in(radio: RadioRecord, near: RadioRecord) -> Trust:
    """Return the trust in the link from a radio to one that it may hear."""
    sure = Trust.SURE
    if _lists(near, radio.id) or near.id in radio.withdrawn:
        if not (radio.doubts or near.doubts):
            return sure
        ends = filter(None, (radio.doubts.get(near.id, sure), near.doubts.get(radio.id, sure)))
        return (max if radio.kind == near.kind == PARENTS else min)(ends, default=Trust.POSSIBLE)
    # One entry is enough if acknowledgements were counted, or the other end cannot list it back.
    no_room = near.kind != COMPLETE and near.partial and radio.speaks
    too_soon = radio.settling_since is not None
    if radio.kind == PARENTS or near.neighbours is None or no_room or too_soon:
        return radio.doubts.get(near.id, sure) or Trust.POSSIBLE
    return Trust.POSSIBLE if radio.id in near.missed_once else Trust.NONE


def may_hear(radio: RadioRecord, near: str) -> bool:
    """Tell whether a radio names `near`, or may have left it out."""
    hidden = radio.partial and not radio.refuted and near not in radio.weak
    return hidden or _lists(radio, near)


def linked_to(table: RadioTable, radio: RadioRecord) -> set[str]:
    """Return the radios that one lists, and that list it."""
    listed = map(table.listing.get, radio.neighbours or ())
    return {near.id for near in listed if near and _lists(near, radio.id)}


def mirror_lists(table: RadioTable, gateway: RadioRecord, lister: RadioRecord, now: float) -> None:
    """Give a gateway that sends no list the radios that list it, as `lister` has just done."""
    known = table.listing if gateway.neighbours is None else (*gateway.neighbours, lister.id)
    radios = filter(None, map(table.listing.get, known))
    gateway.listing = gateway.listing or Listing(Report(gateway.id))
    gateway.listing.time = gateway.listing.expires = now
    gateway.neighbours = frozenset(radio.id for radio in radios if _lists(radio, gateway.id))
    gateway.withdrawn, gateway.partial = EMPTY, lister.partial or lister.kind != COMPLETE


def has_answered(radio: RadioRecord, newcomer: str, since: float) -> bool:
    """Tell whether a radio has had its say on one that appeared at `since`."""
    return radio.listing is None or _lists(radio, newcomer) or radio.listing.time > since


def _lists(radio: RadioRecord, near: str) -> bool:
    return near in (radio.neighbours or _NOBODY)


def _listed_at(radio: RadioRecord | None) -> float:
    return radio.listing.time if radio and radio.listing else -math.inf


def _differ(old: Report, new: Report) -> bool:
    entries = old.neighbours == new.neighbours and old.qualities == new.qualities
    return not entries or (old.unread, old.partial, old.list_kind) != (
        new.unread, new.partial, new.list_kind,
    )  # fmt: skip
