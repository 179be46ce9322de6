"""Hands each report, and the news of each drop, to the estimators that act on its record."""

import math
from collections.abc import Set

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.battery import BatteryHistory
from sensor_repair.mission.monitor.cargo import CargoDetector
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import GRACE, MAX_GRACE, FailureDetector
from sensor_repair.mission.monitor.feed import FeedWatch, SurveyAliases
from sensor_repair.mission.monitor.gateways import GatewayWatch
from sensor_repair.mission.monitor.matching import DropMatcher
from sensor_repair.mission.monitor.members import Members
from sensor_repair.mission.monitor.mesh import Mesh
from sensor_repair.mission.monitor.neighbours import NeighbourLists, has_answered
from sensor_repair.mission.monitor.positions import Positions
from sensor_repair.mission.monitor.record import EMPTY, RadioRecord, UnheardDrop
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import PARENTS, Report
from sensor_repair.radio.model import Radios

_RECHARGED = 0.05
"""How far above `low_battery` a low battery must rise to count again."""
_ROOM_FOR_DROPS = 1_000
_MAX_SETTLING = 3
"""Timeouts, or their lists' intervals, that a newcomer waits for its neighbours to list it."""


class Intake:
    """Takes each report in time proportional to its size.

    Attributes:
        listening: Start-up has not ended.
        reach: The metres that the longest link is expected to span.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        radio = config.requirement.radio
        self._table, self._config = table, config
        self.reach = radio.longest(Radios.of(table.survey))
        self.feed, self._aliases = FeedWatch(config), SurveyAliases(table.surveyed)
        self.detector = FailureDetector(table, self.feed, config)
        self.gateways = GatewayWatch(table, self.detector, config)
        self.positions = Positions(table, config, self.reach)
        self.lists, self.members = NeighbourLists(table, config), Members(table, config)
        self._cargo = CargoDetector(table, radio.range)
        self._matcher = DropMatcher(table, config)
        self.listening = True
        self.first_report = self.last_report = self.last_newcomer = -math.inf

    def hear(self, report: Report, now: float) -> Report:
        """Take a report and return it in the survey's ids. With no room, raise InputError."""
        table, aliases = self._table, self._aliases
        if report.name and self.feed.goes_by_names and aliases.learn(report.mote, report.name):
            table.forget(report.mote)
        report = aliases.translate(report)
        radio = table.records.get(report.mote)
        if not (radio and radio.is_member):
            self._check_room(report.mote, spare=len(table.drops) - len(table.renamed))
        if not (radio and radio.aboard):
            self.lists.check_room(report, radio)
        radio = radio or table.add(report.mote)
        if not radio.speaks:
            radio.speaks = True
            if radio.mute:
                radio.mute = radio.partial = False
                radio.joined = radio.position is None
        if self._rides(report, radio, now):
            self.gateways.hear(report, radio, now)
            return report
        first_list = report.neighbours is not None and radio.neighbours is None
        joins = first_list or radio.asleep or radio.failed_at is not None
        spot = self.positions.believe(report, radio, now)
        if radio.withdrawn:
            self.detector.note_missed(radio, now)
        if not radio.reporting or spot is not radio.position:
            self._admit(radio, spot, now)
        self._take_status(report, radio, now)
        if radio.asleep:  # Its radio may be off, so its silence means nothing.
            radio.stop_timing()
        else:
            self.detector.hear(radio, now)
        self.lists.hear(report, radio, now)
        self.gateways.hear(report, radio, now)
        if spot is not None:
            self._cargo.note_spot(radio, spot)
        elif report.neighbours is not None and table.drops:
            weak = {n for n, q in report.qualities.items() if q < self._config.threshold}
            self._matcher.hear_list(radio.id, report.neighbours - weak, self._cargo.robot, now)
        if self.listening and (self.detector.resumed == now or self.first_report == -math.inf):
            self.first_report = self.last_newcomer = now
        self.last_report = now
        awaits_lists = joins and radio.in_mesh and radio.kind != PARENTS
        if awaits_lists and radio.reporting and not self.listening:
            radio.settling_since = now
        return report

    def note_drop(self, relay: str, spot: Point, now: float) -> None:
        """Take the news of a drop, which may be old. News that is repeated changes nothing."""
        table = self._table
        if relay not in table.placed and relay not in table.unplaced:
            self._check_room(relay, spare=_ROOM_FOR_DROPS)
        if table.was_removed(relay, spot):
            return
        radio = table.add(relay)
        if table.reopen_drops_of(radio):  # Its report outran this news: it is no earlier relay.
            return
        radio.dropped_at = radio.dropped_at or spot
        if radio.relay or radio.reports_as:
            return
        table.tombstones.pop(relay, None)
        if not radio.is_member:
            radio.drop = UnheardDrop(spot, now, now - self._matcher.oldest_news(now))
            radio.expect(now)
        radio.relay = True
        if relay in table.surveyed:
            radio.ground()
            radio.place(radio.position or spot)
        else:
            self._put_down(radio, spot, now)

    def note_robot(self, spot: Point, now: float) -> None:
        """Take the robot's position."""
        self._cargo.locate(spot, now)
        self._matcher.hear_robot(now)

    def sort_out(self, radius: float, remembered: Set[str], now: float) -> None:
        """Take the robot's cargo out of the network, and find its drops' radios within `radius`."""
        table = self._table
        self._cargo.board_crowd(remembered, now)
        self.detector.allow_for_cargo(now)
        self.members.remove_strangers(remembered)
        if radius and len(table.drops) > len(table.renamed):
            for planned, real, spot in self._matcher.matches(radius, now):
                seen = -math.inf if real.new_since is None else real.new_since
                self.detector.note_arrival(planned, seen)
                table.rename(planned, real)
                self._put_down(real, spot, now)
        table.age_newcomers(self._matcher.oldest_news(now) - GRACE * self._config.timeout)

    def take_census(self, now: float) -> None:
        """Work out what only the whole mesh shows: its lists' kind, and who belongs to it."""
        if not self.feed.advice and self.lists.kinds.recognise():
            self.lists.reconsider()
        self.members.admit_unplaced(self._matcher.cargo_test(self._cargo, now))
        if not self.feed.advice:  # The tables of those meshes keep radios that are long gone.
            self.members.find_mute(now)

    def end_settling(self, mesh: Mesh, now: float) -> None:
        """Go by each newcomer's list once those that it hears have sent theirs.

        It keeps its predicted link to a silent radio, until that reports or fails.
        """
        table = self._table
        for radio in list(table.settling.values()):
            since = radio.settling_since or 0.0
            if not any(self._owes_list(near, radio, since, now) for near in radio.neighbours or ()):
                linked = mesh.neighbours[0].get(radio.id, []) if table.silent else []
                radio.settling_since, radio.awaits = None, dict.fromkeys(linked, since) or EMPTY
        for radio in list(table.awaiting.values()):
            radio.awaits = {
                near.id: since
                for key, since in radio.awaits.items()
                if (near := table.silent.get(key)) and not has_answered(near, radio.id, since)
                if now - since <= MAX_GRACE * self._config.timeout + self.detector.timeout_of(near)
            } or EMPTY

    def _owes_list(self, key: str, newcomer: RadioRecord, since: float, now: float) -> bool:
        near = self._table.reporting.get(key)
        if not (near and near.listing) or has_answered(near, newcomer.id, since):
            return False
        return now - since <= _MAX_SETTLING * max(self._config.timeout, near.listing.interval)

    def _rides(self, report: Report, radio: RadioRecord, now: float) -> bool:
        was_aboard, table = radio.aboard, self._table
        if report.position and self._cargo.robot and radio.id not in table.surveyed:
            self._cargo.follow(radio, report.position, max(report.error, self.positions.noise), now)
        if was_aboard and not radio.aboard:
            self.lists.note_moves({radio.id}, afresh=True)
        return radio.id in table.aboard

    def _admit(self, radio: RadioRecord, spot: Point | None, now: float) -> None:
        """Count a radio that has reported as a member, at `spot` if that is known."""
        table = self._table
        if radio.reports_as:  # It speaks for itself, so the other radio was a mote.
            table.records[radio.reports_as].relay = False
            table.reopen(radio)
        radio.drop = None
        table.tombstones.pop(radio.id, None)
        if radio.position is None and (spot is not None or not radio.unplaced):
            radio.new_since, radio.unplaced, self.last_newcomer = now, True, now
        if spot is not None:
            radio.place(spot)

    def _take_status(self, report: Report, radio: RadioRecord, now: float) -> None:
        if report.name:
            radio.name = report.name
        if report.relays is not None:
            radio.leaf = not report.relays
        if report.interval < math.inf and report.neighbours is None:
            radio.timer.promised = report.interval
        elif report.interval < math.inf:
            radio.timer.interval = report.interval
        if report.gateway:
            radio.gateway = True
        if report.asleep or (report.asleep is not None and not radio.said_awake):
            radio.asleep, radio.said_awake = report.asleep, not report.asleep
        if report.battery is not None:
            radio.battery = radio.battery or BatteryHistory()
            radio.battery.hear(report.battery, now)
            limit = self._config.settings.low_battery + radio.battery_low * _RECHARGED
            low = report.battery < min(limit, 1)
            if low != radio.battery_low or not radio.battery_reported:
                radio.battery_low, radio.battery_reported = low, True

    def _put_down(self, relay: RadioRecord, spot: Point, now: float) -> None:
        relay.ground()
        self.positions.put_down(relay, spot)
        if relay.listing and not self.listening:
            self.lists.note_moves({relay.id}, afresh=True)
            relay.settling_since = now

    def _check_room(self, radio: str, spare: int) -> None:
        if self._table.members >= self._config.settings.max_motes + spare:
            raise InputError(f"mote {radio}: past max_motes, {self._config.settings.max_motes:,}")
