"""Which radios report, which are silent, and when silence proves a failure."""

import heapq
import math
from collections.abc import Callable, Iterable

from sensor_repair.mission.monitor.rhythm import LONGEST_GAPS, Rhythm

PATIENCE, MAX_PATIENCE = 6, 20
"""Timeouts to wait where silence has an innocent cause, and the most that is ever learned."""
_PROBATION, _LONGEST_PROBATION = 120, 2880
"""Timeouts for which an absence is held against a radio: an hour and a day, by default."""


class Liveness:
    """Every radio is reporting, silent or failed, each by its own rhythm.

    Silence alone proves nothing, because a split or a dead gateway silences healthy motes.
    A silent radio has failed only on the word of a witness: a linked radio whose own reports
    kept arriving for a whole timeout during that silence. Motes that are silenced together
    cannot be witnesses against each other, in whatever order they time out or return.

    Attributes:
        silent: Since when each has been.
        failed: When each was given up.
        unreliable: Those that have failed and returned twice, and until when that counts.
        rejoin: Seconds that this mesh may take to use a new route.
        learns_from: Until then, no radio's delay teaches `rejoin`.
        resumed: When reports last began again after every radio was silent.
        revision: Grows whenever a radio changes between these.
    """

    def __init__(self, timeout: float, hold: float = 0.0, rejoin: float = 0.0) -> None:
        """A failure that ends within `hold` was a late report."""
        self.reporting: dict[str, Rhythm] = {}
        self.silent: dict[str, float] = {}
        self.failed: dict[str, float] = {}
        self.unreliable: dict[str, float] = {}
        self.rejoin, self.revision = rejoin, 0
        self._timeout, self._hold, self._least = timeout, hold, timeout
        self._rhythms: dict[str, Rhythm] = {}
        self._due: list[tuple[float, str]] = []
        """A heap of the times at which to look at each radio in `_queued` again."""
        self._queued: set[str] = set()
        self._absent_until: dict[str, float] = {}
        self._reached: dict[str, float] = {}
        """When a route first came within one link of each radio that was cut off."""
        self._last_report = self.resumed = self.learns_from = -math.inf
        self._hush = math.inf
        """The shortest timeout that has run out since the last report of any radio."""

    def hear(self, radio: str, now: float, interval: float = math.inf) -> None:
        """Take a report, from a radio in any state."""
        if self._hush < math.inf:
            if self.is_hushed(now):
                self.resumed = now
            self._hush = math.inf
        self._last_report, forgiven = now, False
        if (rhythm := self.reporting.get(radio)) is None:
            rhythm = self._rhythms.setdefault(radio, Rhythm(self._least))
            forgiven = self._welcome(radio, rhythm, now)
        if interval < math.inf:
            rhythm.interval = interval
        rhythm.beat(now, forgiven=forgiven, outage=rhythm.last < self.resumed)

    def stretch(self, least: float) -> None:
        """Give every radio at least this timeout, as the mesh is known to report seldom."""
        self._least = least
        for rhythm in self._rhythms.values():
            rhythm.stretch(least)

    def expect(self, radio: str, since: float, *, failed: bool = False) -> None:
        """Start the timeout of a radio that has not been heard, unless it is known to be dead."""
        self._leave(radio)
        (self.failed if failed else self.silent)[radio] = since

    def recall(self, radio: str, timeout: float | None, unreliable: bool, now: float) -> None:
        """Take what an earlier run had learned of a radio."""
        if radio in self.silent and timeout:
            self._rhythms[radio] = Rhythm(self._least, timeout)
        if unreliable:
            self.unreliable[radio] = self._absent_until[radio] = now + _PROBATION * self._timeout

    def forget(self, radio: str) -> None:
        """Stop watching a radio."""
        self._leave(radio)
        for table in (self._rhythms, self._reached, self._absent_until, self.unreliable):
            table.pop(radio, None)

    def timeout_of(self, radio: str) -> float:
        """Return the seconds of silence after which a radio is cut off."""
        rhythm = self._rhythms.get(radio)
        return rhythm.timeout if rhythm else self._timeout

    def is_slow(self, radio: str) -> bool:
        """Tell whether a radio needs more than the shortest timeout."""
        return self.timeout_of(radio) > self._timeout

    def is_new(self, radio: str) -> bool:
        """Tell whether a radio has been heard just once, so that its rhythm is unknown."""
        rhythm = self._rhythms.get(radio)
        return rhythm is not None and rhythm.heard and not rhythm.known

    def is_hushed(self, now: float) -> bool:
        """Tell whether nothing at all has been heard for as long as some radio may be silent."""
        heard = self._last_report > -math.inf
        return heard and (not self.reporting or now - self._last_report > self._hush)

    def expire(self, now: float) -> None:
        """Call silent each radio whose timeout has passed, and forgive old absences."""
        while self._due and self._due[0][0] < now:
            radio = self._due[0][1]
            if rhythm := self.reporting.get(radio):
                end = rhythm.last + self._timeout
                if end >= now or (end := rhythm.last + rhythm.timeout) >= now:
                    heapq.heapreplace(self._due, (min(end, now + self._timeout), radio))
                    continue
                self._hush = min(self._hush, end - rhythm.last)
                self.expect(radio, rhythm.last)
            self._queued.remove(heapq.heappop(self._due)[1])
        for radio in [radio for radio, until in self.unreliable.items() if until < now]:
            if radio in self.reporting:
                del self.unreliable[radio]
                self.revision += 1

    def is_witnessed(
        self,
        radio: str,
        neighbours: Iterable[str],
        excused: Callable[[str, bool], bool],
        *,
        sure: bool,
    ) -> bool:
        """Tell whether one of these neighbours has outlasted a silent radio's patience.

        `excused` is asked, of a witness and whether its route is new, for an innocent cause.
        Only `sure` links show that a route has reached the radio, and so how slow the mesh is.
        """
        since, rhythm = self.silent[radio], self._rhythms.get(radio)
        starts, witnessed = [], False
        for near in neighbours:
            if (witness := self.reporting.get(near)) is None:
                continue
            start = max(witness.start, self.resumed)
            unheard = rhythm is None or not (rhythm.heard or rhythm.known)
            new_route = start > since
            patience = witness.timeout if rhythm is None or unheard else self._patience(rhythm)
            if new_route or unheard:
                patience = max(patience, self.rejoin)
            if self.resumed > since or excused(near, new_route):
                patience = max(patience, PATIENCE * self._timeout)
            starts.append(start if new_route else since if unheard else -math.inf)
            if witnessed := witness.last - max(start, since) > patience:
                break
        if starts and sure:
            self._note_reached(radio, min(starts))
        return witnessed

    def note_missed(self, radio: str, now: float) -> None:
        """Take word, just before a radio's report, that neighbours had dropped it meanwhile."""
        rhythm = self._rhythms.get(radio)
        if rhythm and rhythm.note_missed(now):
            self._absent_until.setdefault(radio, -math.inf)

    def fail(self, radio: str, now: float) -> None:
        """Give a silent radio up."""
        self.expect(radio, now, failed=True)

    def note_arrival(self, radio: str, now: float) -> bool:
        """Learn from how long a radio took to report once it could; tell if it had to rejoin."""
        reached = self._reached.pop(radio, -math.inf)
        if now - reached > MAX_PATIENCE * self._timeout:
            return False
        delay = now - max(reached, self.resumed)
        if delay > self.timeout_of(radio) / 2 and now > self.learns_from and not self.is_new(radio):
            self.rejoin = max(self.rejoin, min(2 * delay, MAX_PATIENCE * self._timeout))
        return True

    def _patience(self, rhythm: Rhythm) -> float:
        if rhythm.known:
            return rhythm.timeout
        stated = LONGEST_GAPS * rhythm.interval if rhythm.interval < math.inf else 0.0
        return max(PATIENCE * self._timeout, stated, self._least)

    def _note_reached(self, radio: str, when: float) -> None:
        if when == -math.inf:
            self._reached[radio] = when
        else:
            self._reached.setdefault(radio, when)

    def _welcome(self, radio: str, rhythm: Rhythm, now: float) -> bool:
        """Count a radio as reporting; tell whether it was given up a moment too soon."""
        failed_at, rejoined = self.failed.get(radio), self.note_arrival(radio, now)
        self._leave(radio)
        self.reporting[radio] = rhythm
        if radio not in self._queued:
            self._queued.add(radio)
            heapq.heappush(self._due, (now + self._timeout, radio))
        if failed_at is None or rejoined:
            return False
        if now - failed_at < self._hold and radio not in self._absent_until:
            return True
        if rhythm.steady or radio in self.unreliable:
            held = max(_PROBATION * self._timeout, 20 * (now - rhythm.last))
            until = now + min(held, _LONGEST_PROBATION * self._timeout)
            if self._absent_until.get(radio, -math.inf) > rhythm.last:
                self.unreliable[radio] = until
            self._absent_until[radio] = until
        return False

    def _leave(self, radio: str) -> None:
        self.revision += 1
        for table in (self.reporting, self.silent, self.failed):
            table.pop(radio, None)
