"""Which radio a dropped relay reports as, when the dropper could not tell."""

import math
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.liveness import MAX_PATIENCE, PATIENCE, Liveness
from sensor_repair.mission.monitor.roster import Roster

_LEAST_FIT = 0.5
_LISTS_NEEDED = 2
_Match = tuple[bool, float, str, str]


@dataclass(slots=True)
class _Clue:
    """How well a radio's list fits a drop, and in how many lists in a row better than the robot."""

    fit: float = 0.0
    stayed: int = 0


class Matcher:
    """A new radio near a drop is its relay. One with no position is known by time and links.

    A relay that was powered in the magazine is not new. It is the one whose neighbours go on
    fitting the drop after the robot, and the other relays, have left.
    """

    def __init__(
        self,
        roster: Roster,
        liveness: Liveness,
        timeout: float,
        heard_at: Callable[[Point], Set[str]],
    ) -> None:
        """`heard_at` predicts the reporting radios that a relay would hear from a spot."""
        self._roster, self._liveness, self._timeout = roster, liveness, timeout
        self._heard_at = heard_at
        self._clues: dict[str, dict[str, _Clue]] = {}
        self._robot_heard, self._outage = math.inf, (math.inf, -math.inf)
        """When the robot was last heard, and from when until when it last was not."""

    def hear_robot(self, now: float) -> None:
        """Take word from the robot, which would have brought any news of a drop."""
        if now - self._robot_heard > self._timeout / 2:
            self._outage = (self._robot_heard, now)
        self._robot_heard = now

    def oldest_news(self, now: float) -> float:
        """Return the earliest time of a drop whose news has only now come, or is yet to."""
        began, ended = self._outage
        return min(now, self._robot_heard, began if now - ended < self._timeout / 4 else now)

    def hear_list(self, radio: str, listed: Set[str], robot: Point | None, now: float) -> None:
        """Take the list of a radio with no position."""
        listed = listed & self._roster.positions.keys() & self._liveness.reporting.keys()
        if not (listed and (drops := self._open_drops(now))):
            return
        at_robot = _fit(listed, self._heard_at(robot)) if robot else 0.0
        for planned in drops:
            clue = self._clues.setdefault(planned, {}).setdefault(radio, _Clue())
            clue.fit = _fit(listed, self._heard_at(self._roster.unheard[planned].spot))
            clue.stayed = clue.stayed + 1 if clue.fit > at_robot else 0

    def matches(self, radius: float, now: float, *, lists: bool) -> list[tuple[str, str]]:
        """Return drops with their radios. `lists`: the radios of this site send them."""
        roster, drops = self._roster, self._open_drops(now)
        self._clues = {planned: self._clues[planned] for planned in drops if planned in self._clues}
        found: dict[str, str] = {}
        options = [*self._by_place(drops, radius, now), *self._by_links(drops, now, lists)]
        for *_, planned, real in sorted(options):
            if planned not in found and real not in roster.relays and real not in found.values():
                found[planned] = real
        return list(found.items())

    def _open_drops(self, now: float) -> list[str]:
        """A relay may report long after it was given up, if it was slow to join."""
        roster, liveness = self._roster, self._liveness
        return [
            planned
            for planned in roster.unheard.keys() - roster.renamed.keys()
            if now - liveness.failed.get(planned, now) <= MAX_PATIENCE * self._timeout
        ]

    def _new_since(self, planned: str, now: float) -> dict[str, bool]:
        """Return the radios that turned up since a drop, and whether each may be taken for it yet.

        One that turns up late must wait, as it may have outrun the news of a later drop.
        """
        drop, timeout = self._roster.unheard[planned], self._timeout
        return {
            radio: seen < drop.time + timeout / 2 or now - seen > timeout / 4
            for radio, seen in self._roster.strangers.items()
            if seen > drop.time - drop.delay - timeout
        }

    def _by_place(self, drops: list[str], radius: float, now: float) -> Iterator[_Match]:
        """A radio waits for the drop that fits it best, rather than take another meanwhile."""
        spots, best = self._roster.positions, dict[str, tuple[_Match, bool]]()
        for planned in drops:
            for real, ready in self._new_since(planned, now).items():
                away = math.dist(spots[planned], spots[real]) if real in spots else math.inf
                if away <= radius:
                    option = (planned in self._liveness.failed, away - radius, planned, real), ready
                    best[real] = min(option, best.get(real, option))
        return (match for match, ready in best.values() if ready)

    def _by_links(self, drops: list[str], now: float, lists: bool) -> Iterator[_Match]:
        roster, reporting = self._roster, self._liveness.reporting
        for planned in drops:
            clues, failed = self._clues.get(planned, {}), planned in self._liveness.failed
            fitting = {radio for radio, clue in clues.items() if clue.fit >= _LEAST_FIT}
            fitting &= roster.unplaced
            since = self._new_since(planned, now)
            new = [radio for radio, ready in since.items() if ready and radio in roster.unplaced]
            # Its first report may be a fix that is not ready, with its list or a fix to follow.
            wait = self._timeout / (2 if lists else 10)
            unlisted = [r for r in new if r not in clues and now - roster.strangers[r] > wait]
            if unlisted and not self._heard_at(roster.unheard[planned].spot):
                unlisted = []  # No report could have come from there.
            fresh = [*(r for r in new if r in clues and clues[r].fit), *unlisted]
            # Where the robot waits within the same neighbours' reach, any of them will do.
            overdue = now - roster.unheard[planned].time > (PATIENCE - 1) * self._timeout
            for real in {*fitting, *fresh} & reporting.keys():
                clue = clues.get(real, _Clue())
                alone = real in fresh and len(fresh) <= len(drops)
                if alone or clue.stayed >= _LISTS_NEEDED or (overdue and not failed):
                    yield failed, 3 - alone - clue.fit, planned, real


def _fit(listed: Set[str], expected: Set[str]) -> float:
    return len(listed & expected) / max(len(listed | expected), 1)
