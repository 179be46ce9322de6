"""Which radio a dropped relay reports as, when the dropper could not tell."""

import math
from collections.abc import Callable, Iterator, Set
from dataclasses import replace
from functools import cache

from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.monitor.cargo import CargoDetector
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import GRACE, MAX_GRACE
from sensor_repair.mission.monitor.record import RadioRecord, UnheardDrop
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.radio.model import Radios

_LEAST_FIT = 0.5
_LISTS_NEEDED = 2
_NO_FIT = 0.0, 0
_Match = tuple[bool, float, str, str]
"""Whether the drop has failed, a cost, the drop's id, and the radio's."""
_Drops = dict[str, UnheardDrop]


class DropMatcher:
    """Greedy nearest-neighbour data association: a new radio near a drop is its relay.

    One with no position is known by time, and by the Jaccard index of its list and the radios
    expected at the drop. A relay that was powered in the magazine is not new. It is the one whose
    neighbours go on fitting the drop after the robot, and the other relays, have left.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._radio, self._config = table, config.requirement.radio, config
        self._robot_heard, self._outage = math.inf, (math.inf, -math.inf)
        """When the robot was last heard, and from when until when it last was not."""

    def hear_robot(self, now: float) -> None:
        """Take word from the robot, which would have brought any news of a drop."""
        if now - self._robot_heard > self._config.timeout / 2:
            self._outage = (self._robot_heard, now)
        self._robot_heard = now

    def oldest_news(self, now: float) -> float:
        """Return the earliest time of a drop whose news has only now come, or is yet to."""
        began, ended = self._outage
        return min(now, self._robot_heard, began if now - ended < self._config.timeout / 4 else now)

    def hear_list(self, radio: str, listed: Set[str], robot: Point | None, now: float) -> None:
        """Take the list of a radio with no position."""
        listed = listed & self._table.placed.keys() & self._table.reporting.keys()
        if not (listed and (drops := self._open_drops(now))):
            return
        at_robot = _jaccard(listed, self._heard_at(robot)) if robot else 0.0
        for drop in drops.values():
            fit = _jaccard(listed, self._heard_at(drop.spot))
            _, stayed = drop.fits.get(radio, _NO_FIT)
            drop.fits[radio] = fit, stayed + 1 if fit > at_robot else 0

    def cargo_test(self, cargo: CargoDetector, now: float) -> Callable[[RadioRecord], bool | None]:
        """Return a test of whether a radio with no position hears what the robot's cargo would.

        It gives None for a radio with no list, while the robot moves, and while a relay is sought.
        """
        table, robot = self._table, cargo.robot
        if robot is None or table.placed.keys() <= table.gateways.keys():
            return lambda _: False
        if now - cargo.moved_at < self._config.timeout or self._open_drops(now):
            return lambda _: None
        heard_at = cache(self._heard_at)

        def is_cargo(radio: RadioRecord) -> bool | None:
            if radio.neighbours is None:
                return None
            near, listed = heard_at(robot), table.placed.keys() & radio.neighbours
            listed.update(other for other in near if radio.id in table.placed[other].listed)
            return _jaccard(listed, near & listed if radio.partial else near) >= _LEAST_FIT

        return is_cargo

    def matches(self, radius: float, now: float) -> list[tuple[RadioRecord, RadioRecord, Point]]:
        """Return each drop whose radio can now be told, that radio, and the drop's spot."""
        table, drops, found = self._table, self._open_drops(now), dict[str, str]()
        for radio in table.drops.values():
            if radio.drop and radio.id not in drops:
                radio.drop.fits.clear()
        options = [*self._by_place(drops, radius, now), *self._by_links(drops, now)]
        for *_, planned, real in sorted(options):
            if planned not in found and real not in table.relays and real not in found.values():
                found[planned] = real
        return [(table.drops[p], table.records[r], drops[p].spot) for p, r in found.items()]

    def _open_drops(self, now: float) -> _Drops:
        """A relay may report long after it was given up, if it was slow to join."""
        return {
            radio.id: radio.drop
            for radio in self._table.drops.values()
            if radio.drop and not radio.reports_as
            if radio.failed_at is None or now - radio.failed_at <= MAX_GRACE * self._config.timeout
        }

    def _new_since(self, drop: UnheardDrop, now: float) -> Iterator[tuple[str, float, bool]]:
        """Yield each radio that turned up since a drop, when, and whether it may be taken yet.

        One that turns up late must wait, as it may have outrun the news of a later drop.
        """
        timeout = self._config.timeout
        for radio in self._table.newcomers.values():
            if (seen := radio.new_since or 0.0) > drop.time - drop.delay - timeout:
                yield radio.id, seen, seen < drop.time + timeout / 2 or now - seen > timeout / 4

    def _by_place(self, drops: _Drops, radius: float, now: float) -> Iterator[_Match]:
        """A radio waits for the drop that fits it best, rather than take another meanwhile."""
        table, best = self._table, dict[str, tuple[_Match, bool]]()
        for planned, drop in drops.items():
            for real, _, ready in self._new_since(drop, now):
                spot = table.records[real].position
                if spot and (away := math.dist(drop.spot, spot)) <= radius:
                    option = (planned in table.failed, away - radius, planned, real), ready
                    best[real] = min(option, best.get(real, option))
        return (match for match, ready in best.values() if ready)

    def _by_links(self, drops: _Drops, now: float) -> Iterator[_Match]:
        table = self._table
        # Its first report may be a fix that is not ready, with its list or a fix to follow.
        wait = self._config.timeout / (2 if table.listing else 10)
        for planned, drop in drops.items():
            fits, failed = drop.fits, planned in table.failed
            fitting = [r for r in fits.keys() & table.unplaced.keys() if fits[r][0] >= _LEAST_FIT]
            since = self._new_since(drop, now)
            new = {radio: seen for radio, seen, ready in since if ready and radio in table.unplaced}
            unlisted = [r for r, seen in new.items() if r not in fits and now - seen > wait]
            if unlisted and not self._heard_at(drop.spot):
                unlisted = []  # No report could have come from there.
            fresh = {*(r for r in new if fits.get(r, _NO_FIT)[0]), *unlisted}
            # Where the robot waits within the same neighbours' reach, any of them will do.
            overdue = now - drop.time > (GRACE - 1) * self._config.timeout
            for real in fresh.union(fitting) & table.reporting.keys():
                fit, stayed = fits.get(real, _NO_FIT)
                alone = real in fresh and len(fresh) <= len(drops)
                if alone or stayed >= _LISTS_NEEDED or (overdue and not failed):
                    yield failed, 3 - alone - fit, planned, real

    def _heard_at(self, spot: Point) -> set[str]:
        """Predict the reporting radios that a relay would hear from `spot`."""
        network = self._table.network_of(self._table.placed.keys() & self._table.reporting.keys())
        radios = replace(Radios.of(network), ids=())
        rows = self._radio.links(radios.relays_at(as_points(spot)), radios)[:, 1]
        return {network.ids[row] for row in rows.tolist()}


def _jaccard(listed: Set[str], expected: Set[str]) -> float:
    return len(listed & expected) / max(len(listed | expected), 1)
