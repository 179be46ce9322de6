"""The failure detector: which radios report, which are silent, and when silence proves death."""

import heapq
import math
from collections.abc import Container, Iterable, Mapping, Set
from itertools import islice
from statistics import median_low

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.feed import FeedWatch
from sensor_repair.mission.monitor.mesh import Link, Mesh, adjacency_of
from sensor_repair.mission.monitor.record import RadioRecord
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.timeout import LONGEST_GAPS
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import PARENTS
from sensor_repair.mission.routes import Adjacency, reach

GRACE, MAX_GRACE = 6, 20
"""Timeouts to wait where silence has an innocent cause, and the most that is ever learned."""
PROBATION, _MAX_PROBATION = 120, 2880
"""Timeouts for which an absence is held against a radio: an hour and a day, by default."""
LONGEST_WAIT, _SAMPLE = 3600.0, 101
"""The longest report interval that start-up waits for, and the motes that it is learned from."""


class FailureDetector:
    """A heartbeat failure detector with adaptive timeouts, which tells a crash from a partition.

    It is unreliable in the sense of Chandra and Toueg (1996): a report undoes its verdict.
    Silence alone proves nothing, because a split or a dead gateway silences healthy motes.
    A silent radio has failed only beside a live neighbour: a linked radio whose own reports
    kept arriving for a whole timeout during that silence. So motes that are silenced together
    cannot fail each other, in whatever order they time out or return. Under a hop limit, a
    whole route that is short enough must have stayed live in that way.

    Attributes:
        resumed: When reports last began again after every radio was silent.
    """

    def __init__(self, table: RadioTable, feed: FeedWatch, config: Config) -> None:
        self._table, self._feed, self._config = table, feed, config
        self._rejoin = 0.0
        """Seconds that this mesh has been seen to take to use a new route."""
        self._due: list[tuple[float, str]] = []
        """A heap of the times at which to look at each reporting radio again."""
        self._last_report = self.resumed = self._learns_from = -math.inf
        self._first_report = math.inf
        self._shortest_expired = math.inf
        """The shortest timeout that has run out since the last report of any radio."""

    def hear(self, radio: RadioRecord, now: float) -> None:
        """Take a report, from a radio in any state."""
        if self._shortest_expired < math.inf:
            if self.all_silent(now):
                self.resumed = now
            self._shortest_expired = math.inf
        self._first_report, self._last_report = min(self._first_report, now), now
        timer = radio.timer
        forgiven = not radio.reporting and self._welcome(radio, now)
        timer.beat(now, self._feed.timeout, forgiven=forgiven, outage=timer.last < self.resumed)

    def learn_interval(self, now: float, *, listening: bool) -> None:
        """Tell the configuration the median of the motes' usual gaps.

        While `listening`, a mote that is not yet steady may be as slow as start-up has been long.
        So nobody times out, and start-up goes on, until most motes have been heard again.
        """
        motes = (r for r in self._table.records.values() if not r.gateway and r.failed_at is None)
        timers = (r.timer for r in motes if (r.timer.heard if listening else r.timer.known))
        gaps = []
        for timer in islice(timers, _SAMPLE):
            waited = now - (timer.last if timer.known else self._first_report)
            unsteady = listening and not timer.steady
            gaps.append(max(timer.pace, min(waited, LONGEST_WAIT)) if unsteady else timer.pace)
        if self._feed.kind == "meshtastic":  # It sends in bursts, and has a timeout of its own.
            self._config.note_interval(0.0)
        elif known := [gap for gap in gaps if gap]:
            self._config.note_interval(median_low(known))

    def timeout_of(self, radio: RadioRecord) -> float:
        """Return the seconds of silence after which a radio is cut off."""
        if radio.timer.heard or radio.timer.known:
            return radio.timer.timeout(self._feed.timeout)
        return self._config.timeout

    def all_silent(self, now: float) -> bool:
        """Tell whether nothing at all has been heard for as long as some radio may be silent."""
        quiet = now - self._last_report
        return quiet < math.inf and (not self._table.reporting or quiet > self._shortest_expired)

    def expire(self, now: float) -> list[RadioRecord]:
        """Call silent each radio whose timeout has passed, and return it. Forgive old absences."""
        expired = []
        while self._due and self._due[0][0] < now:
            due, key = heapq.heappop(self._due)
            radio = self._table.reporting.get(key)
            if radio is None or radio.timer.due != due:
                continue
            last = radio.timer.last
            if (end := last + self._config.timeout) < now:  # Its own is dearer to work out.
                end = last + self.timeout_of(radio)
            if end >= now:
                self._look_at(radio, min(end, now + self._config.timeout))
            else:
                self._shortest_expired = min(self._shortest_expired, end - last)
                radio.expect(last)
                expired.append(radio)
        for radio in list(self._table.unreliable.values()):
            if radio.reporting and (radio.unreliable_until or 0.0) < now:
                radio.unreliable_until = None
        return expired

    def declare_failures(
        self, mesh: Mesh, proven: Iterable[Link], presumed: Mapping[str, str], now: float
    ) -> None:
        """Fail each silent radio that a sure link proves dead; refute the unsure links.

        A `presumed` radio sends no reports, and is as live as the radio that stands in for it.
        The `proven` links carry reports, so they count towards a route within the hop limit.
        """
        table, timeout = self._table, self._config.timeout
        for radio in [r for r in table.refuted.values() if r.silent_since is None]:
            radio.refuted = False
        groups = (table.placed, table.joined, table.leaves)
        if not (silent := set[str]().union(*(table.silent.keys() & g.keys() for g in groups))):
            return
        # A dropped relay may be reporting, and not yet be told from the cargo or an unplaced mote.
        lately = now - MAX_GRACE * timeout
        hidden = any(r.watch and r.watch.heard_aboard > lately for r in table.aboard.values())
        hidden = hidden or not table.unplaced.keys().isdisjoint(table.reporting.keys())
        sure, unsure = mesh.neighbours
        extra = set(proven)
        routes = adjacency_of(mesh.links_at(Trust.SURE) | extra) if extra else sure
        in_reach = self._in_reach(routes, presumed)
        for radio in map(table.records.__getitem__, sorted(silent)):
            if radio.gateway or (radio.drop and radio.drop.time > self._feed.looked_at):
                continue
            # A parent has acknowledged its packets, however poor the link.
            parents = radio.listed if radio.kind == PARENTS or not radio.in_mesh else ()
            near = self._carriers([*sure.get(radio.id, ()), *parents], presumed)
            perhaps = self._carriers(unsure.get(radio.id, ()), presumed)
            grace = hidden and radio.drop is not None
            outlasted = self.is_outlasted(radio, near, grace=grace, sure=radio.id in in_reach)
            if outlasted and radio.id in in_reach and self._had_route(radio, routes, presumed):
                radio.declare_failed(now)
            elif outlasted or self.is_outlasted(radio, perhaps, grace=grace):
                radio.refuted = True
            elif radio.partial:  # By now it would have used any link that its list leaves out.
                since = max(radio.silent_since or 0.0, self.resumed)
                radio.refuted |= self._last_report - since > GRACE * timeout

    def _carriers(self, radios: Iterable[str], presumed: Mapping[str, str]) -> list[str]:
        """Return those that would pass a report on, or their stand-ins."""
        table = self._table
        return [presumed.get(r, r) for r in radios if r not in table.leaves or r in table.gateways]

    def _in_reach(self, links: Adjacency, presumed: Mapping[str, str]) -> Container[str]:
        """Return the radios that the hop limit does not keep from reporting."""
        table = self._table
        if self._config.hop_limit == math.inf or not table.gateways:
            return table.silent
        gateways = [g for g in table.gateways if g in table.reporting or g in presumed]
        forwarding = {*table.reporting, *presumed} - table.leaves.keys()
        return reach(links, gateways, forwarding.__contains__, self._config.hop_limit)

    def _had_route(self, radio: RadioRecord, links: Adjacency, presumed: Mapping[str, str]) -> bool:
        """A neighbour's own route may be new, or rest on a dead radio that is not yet missed."""

        def is_live(other: str) -> bool:
            return self.is_outlasted(radio, self._carriers([other], presumed))

        if self._config.hop_limit == math.inf or not self._table.gateways:
            return True
        reached = reach(links, [radio.id], is_live, self._config.hop_limit)
        return any(map(is_live, reached.keys() & self._table.gateways.keys()))

    def is_outlasted(
        self,
        radio: RadioRecord,
        neighbours: Iterable[str],
        *,
        grace: bool = False,
        sure: bool = False,
    ) -> bool:
        """Tell whether one of these neighbours has stayed live for longer than a silent radio may.

        Only `sure` links show that a route has reached the radio, and so how slow the mesh is.
        """
        since, unheard = radio.silent_since or 0.0, not (radio.timer.heard or radio.timer.known)
        starts, outlasted = [], False
        for near in map(self._table.reporting.get, neighbours):
            if near is None:
                continue
            start = max(near.timer.start, self.resumed)
            new_route = start > since
            wait = self.timeout_of(near) if unheard else self._wait_for(radio)
            if new_route or unheard:
                wait = max(wait, self._rejoin, self._config.settings.rejoin_time)
            if grace or self.resumed > since or (new_route and radio.id in (near.neighbours or ())):
                wait = max(wait, GRACE * self._config.timeout)
            starts.append(start if new_route else since if unheard else -math.inf)
            if outlasted := near.timer.last - max(start, since) > wait:
                break
        if starts and sure and (radio.reached_at is None or min(starts) == -math.inf):
            radio.reached_at = min(starts)
        return outlasted

    def allow_for_moves(self, radius: float, now: float) -> Set[str]:
        """Return the radios that have just moved.

        One may have left a neighbour behind, silent but alive, so recent failures within `radius`
        of it are taken back.
        """
        table, lately = self._table, now - GRACE * self._config.timeout
        movers = dict(table.just_moved)
        for mover in movers.values():
            mover.just_moved, mover.moved_at, mover.ever_moved = False, now, True
            for radio in [r for r in table.failed.values() if (r.failed_at or 0.0) > lately]:
                here, there = radio.position, mover.position
                if here and there and math.dist(here, there) < radius:
                    radio.expect(now)
        for mover in [r for r in table.lately_moved.values() if (r.moved_at or 0.0) <= lately]:
            mover.moved_at = None
        for radio in table.silent.values() if table.lately_moved else ():
            if not table.lately_moved.keys().isdisjoint(radio.neighbours or ()):
                radio.clear_list()
        return movers.keys()

    def allow_for_cargo(self, now: float) -> None:
        """Learn no delay from routes that come and go with the radios on the robot."""
        if self._table.aboard:
            self._learns_from = now + MAX_GRACE * self._config.timeout

    def note_missed(self, radio: RadioRecord, now: float) -> None:
        """Take word, just before a radio's report, that neighbours had dropped it meanwhile."""
        if radio.timer.note_missed(now, self._feed.timeout) and radio.probation_until is None:
            radio.probation_until = -math.inf

    def note_arrival(self, radio: RadioRecord, now: float) -> bool:
        """Learn from how long a radio took to report once it could; tell if it had to rejoin."""
        reached, radio.reached_at = radio.reached_at, None
        if reached is None or now - reached > MAX_GRACE * self._config.timeout:
            return False
        delay = now - max(reached, self.resumed)
        if delay > self.timeout_of(radio) / 2 and now > self._learns_from and not radio.timer.new:
            self._rejoin = max(self._rejoin, min(2 * delay, MAX_GRACE * self._config.timeout))
        return True

    def _wait_for(self, radio: RadioRecord) -> float:
        if radio.timer.known:
            return self.timeout_of(radio)
        stated = LONGEST_GAPS * radio.timer.interval if radio.timer.interval < math.inf else 0.0
        return max(GRACE * self._config.timeout, stated, self._feed.timeout)

    def _look_at(self, radio: RadioRecord, when: float) -> None:
        radio.timer.due = when
        heapq.heappush(self._due, (when, radio.id))

    def _welcome(self, radio: RadioRecord, now: float) -> bool:
        """Count a radio as reporting; tell whether it was given up within the hold time."""
        failed_at, rejoined, timer = radio.failed_at, self.note_arrival(radio, now), radio.timer
        radio.reporting, radio.silent_since, radio.failed_at = True, None, None
        self._look_at(radio, now + self._config.timeout)
        if failed_at is None or rejoined:
            return False
        if now - failed_at < self._config.hold and radio.probation_until is None:
            return True
        if timer.steady or radio.unreliable_until is not None:
            held = max(PROBATION * self._config.timeout, 20 * (now - timer.last))
            until = now + min(held, _MAX_PROBATION * self._config.timeout)
            if radio.probation_until is not None and radio.probation_until > timer.last:
                radio.unreliable_until = until
            radio.probation_until = until
        return False
