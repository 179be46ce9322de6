"""All that has been heard of the radios, and the mesh that it adds up to."""

import math
from collections.abc import Set
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.hardware import HardwareTable
from sensor_repair.mission.monitor.cargo import Cargo
from sensor_repair.mission.monitor.feed import FeedWatch
from sensor_repair.mission.monitor.liveness import MAX_PATIENCE, PATIENCE, Liveness
from sensor_repair.mission.monitor.matching import Matcher
from sensor_repair.mission.monitor.mesh import reach_among
from sensor_repair.mission.monitor.neighbours import NeighbourTable
from sensor_repair.mission.monitor.positions import Positions
from sensor_repair.mission.monitor.roster import Roster
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.traits import Traits
from sensor_repair.mission.reports import Report
from sensor_repair.model.network import Network
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import LinkModel, Radios

_RECHARGED = 0.05
"""How far above `low_battery` a low battery must rise to count again."""
_LIST_BYTES_A_MOTE, _ROOM_FOR_DROPS = 2_000, 1_000
_FAR = 3
"""Ranges within which a radio that has moved may have been a witness."""
_STRETCHED = 1.5
"""A move is denied if it would make most of a radio's links this many times too long."""


class Census:
    """Takes each report in time proportional to its size.

    Attributes:
        low: Whether each battery that has been reported is low.
        settling: Since when each radio that joined after start-up has been linked by range.
        remembered: The motes of an earlier run, which are known to stand on the ground.
        moved: The radios that were ever found to have moved.
        stale: Set whenever the mesh may have changed.
    """

    def __init__(
        self, radio: LinkModel, settings: MonitorSettings, sites: Network | None = None
    ) -> None:
        timeout, origin = settings.mote_timeout, settings.origin()
        self._radio, self._settings, self._timeout = radio, settings, timeout
        self.datum = (origin.lat, origin.lon) if origin else None
        self.survey = settings.read_survey(hardware=isinstance(radio, LinkBudget))
        self._hardware = HardwareTable(self.survey, sites)
        spots = zip(self.survey.ids, self.survey.positions.tolist(), strict=True)
        self.positions = Positions({m: (x, y) for m, (x, y) in spots}, radio.range, timeout)
        self.liveness = Liveness(timeout, settings.hold_time, settings.rejoin_time)
        self.roster, self.cargo = Roster(self.liveness), Cargo(radio.range)
        room = _LIST_BYTES_A_MOTE * settings.max_motes
        self.table = NeighbourTable(settings.link_threshold, min(timeout / 2, 1.0), room)
        self._matcher = Matcher(self.roster, self.liveness, timeout, self._heard_at)
        self._reach = reach_among(self.survey, radio)
        self.traits, self.feed = Traits(self.survey.ids), FeedWatch(timeout)
        self.moved: set[str] = set()
        self._movers: dict[str, float] = {}
        self.low: dict[str, bool] = {}
        self.settling: dict[str, float] = {}
        self.remembered: Set[str] = frozenset()
        self.listening, self.stale = True, False
        self.first_report = self.last_report = self.last_newcomer = -math.inf

    def hear(self, report: Report, now: float) -> None:
        """Take a report. One that there is no room for raises InputError."""
        if report.name and self.feed.goes_by_names and self.traits.match(report.mote, report.name):
            self.remove(report.mote)
        report = self.traits.as_surveyed(report)
        mote, liveness, roster, table = report.mote, self.liveness, self.roster, self.table
        known = roster.positions.get(mote)
        if known is None:
            self._check_room(mote, self._settings.max_motes)
        if self._rides(report, now):
            return
        table.check_room(report)
        was_out = mote in liveness.failed or mote in roster.asleep
        first_list = report.neighbours is not None and mote not in table.lists
        self.stale |= self.traits.hear(report)
        spot = self._place(report, known, now)
        if known is None and (spot is not None or mote not in roster):
            self.last_newcomer = now
        if table.was_dropped(mote):
            liveness.note_missed(mote, now)
        self.stale |= roster.hear(report, spot, now)
        self.stale |= table.hear(report, now) and (spot is not None or bool(self.feed.remedies))
        if spot is not None:
            self.cargo.place(mote, spot, self.positions.errors.get(mote, 0.0))
        elif report.neighbours is not None and roster.unheard:
            least = self._settings.link_threshold
            listed = report.neighbours - {n for n, q in report.qualities.items() if q < least}
            self._matcher.hear_list(mote, listed, self.cargo.robot, now)
        if report.battery is not None:
            was_low = self.low.get(mote, False)
            limit = min(self._settings.low_battery + was_low * _RECHARGED, 1)
            self.low[mote] = report.battery < limit
            self.stale |= was_low != self.low[mote]
        if self.listening and (liveness.resumed == now or self.first_report == -math.inf):
            self.first_report = self.last_newcomer = now
        self.last_report = now
        if not self.listening and (first_list or was_out) and mote in liveness.reporting:
            self.settling[mote] = now

    def note_drop(self, relay: str, spot: Point, now: float) -> None:
        """Take the news of a drop, which may be old."""
        roster = self.roster
        self._check_room(relay, self._settings.max_motes + _ROOM_FOR_DROPS)
        was_relay, earlier = relay in roster.relays, roster.positions.get(relay)
        self.stale |= roster.drop(relay, spot, now, now - self._matcher.oldest_news(now))
        if relay in roster.relays and not was_relay:
            self.cargo.ground(relay)
            if relay not in self.survey.index:
                self._put_down(relay, spot, earlier, now)

    def note_robot(self, spot: Point, now: float) -> None:
        """Take the robot's position."""
        self.cargo.locate(spot, now)
        self._matcher.hear_robot(now)

    def sort_out(self, radius: float, now: float) -> None:
        """Take the robot's cargo out of the network, and find the radios of its drops."""
        roster, liveness = self.roster, self.liveness
        for radio in self.cargo.board_crowd(self._is_fixed, roster.positions, now):
            self._board(radio)
        if self.cargo.aboard:  # It forwards traffic, by routes that come and go with the robot.
            liveness.learns_from = now + MAX_PATIENCE * self._timeout
        if len(roster) >= self._settings.max_motes:  # Junk must not lock motes out.
            for mote in roster.unplaced & liveness.silent.keys():
                self.remove(mote)
        if radius and len(roster.unheard) > len(roster.renamed):
            for planned, real in self._matcher.matches(radius, now, lists=bool(self.table.lists)):
                liveness.note_arrival(planned, roster.strangers.get(real, -math.inf))
                spot, earlier = roster.unheard[planned].spot, roster.positions.get(real)
                roster.rename(planned, real)
                self.cargo.ground(real)
                self._put_down(real, spot, earlier, now)
        if roster.strangers:
            roster.age_strangers(self._matcher.oldest_news(now) - PATIENCE * self._timeout)

    def allow_for_moves(self, now: float) -> None:
        """A radio that has moved may have left a neighbour behind, silent but alive."""
        if not (self.positions.moved or self._movers):
            return
        liveness, spots, lately = (
            self.liveness,
            self.roster.positions,
            now - PATIENCE * self._timeout,
        )
        for mover in self.positions.moved & spots.keys():
            self.moved.add(mover)
            self._movers[mover] = now
            for radio in [radio for radio, when in liveness.failed.items() if when > lately]:
                if radio in spots and math.dist(spots[radio], spots[mover]) < _FAR * self._reach:
                    liveness.expect(radio, now)
                    self.stale = True
        self._movers = {mover: when for mover, when in self._movers.items() if when > lately}
        for radio in liveness.silent:
            if not self._movers.keys().isdisjoint(self.table.lists.get(radio, ())):
                self.table.forget(radio)
                self.stale = True

    def may_hide_relay(self, now: float) -> bool:
        """Tell whether a dropped relay may be reporting, and not yet be told from the cargo."""
        lately = now - MAX_PATIENCE * self._timeout
        carried = any(heard > lately for heard in self.cargo.aboard.values())
        return carried or not self.roster.unplaced.isdisjoint(self.liveness.reporting)

    def remove(self, radio: str) -> Point | None:
        """Drop all that is known of a radio, and return where it was."""
        self.stale |= radio in self.roster.positions
        self.table.forget(radio)
        self.positions.forget(radio)
        self.traits.forget(radio)
        self.moved.discard(radio)
        self.low.pop(radio, None)
        self.settling.pop(radio, None)
        return self.roster.remove(radio)

    def network_of(self, radios: Set[str]) -> Network:
        """Return these radios, with no links measured."""
        ids, roster = tuple(sorted(radios)), self.roster
        spots = as_points([roster.positions[radio] for radio in ids])
        asleep, relays = frozenset(radios & roster.asleep), frozenset(radios & roster.relays)
        leaves = frozenset(radios & self.traits.leaves)
        network = Network(ids, spots, asleep, relays, datum=self.datum, leaves=leaves)
        return self._hardware.fit(network)

    def off_ground(self, network: Network) -> set[str]:
        """Return the radios that stand where the link model knows no ground."""
        if not isinstance(self._radio, LinkBudget) or not len(network):
            return set()
        known = self._radio.on_known_ground(Radios.of(network)).tolist()
        return {radio for radio, sound in zip(network.ids, known, strict=True) if not sound}

    def _place(self, report: Report, known: Point | None, now: float) -> Point | None:
        """A blurred fix is taken as it is, but never over a survey or the spot of a drop."""
        mote, blurred = report.mote, self.traits.blurred
        if (cell := self.traits.cell_of(mote)) is None or mote in self.survey.index:
            if mote in blurred:
                del blurred[mote]
                known, self.stale = None, True
            return self.positions.believe(report, known, now, self._links_deny, self._is_stranded)
        if mote in self.roster.relays:
            return known
        self.stale |= blurred.get(mote) != cell[1]
        self.positions.forget(mote)
        spot, blurred[mote] = cell
        return spot

    def _rides(self, report: Report, now: float) -> bool:
        mote, cargo = report.mote, self.cargo
        was_aboard = mote in cargo.aboard
        if report.position and mote not in self.survey.index:
            cargo.follow(mote, report.position, max(report.error, self.positions.noise), now)
        if was_aboard == (mote in cargo.aboard):
            return was_aboard
        if was_aboard:
            self.table.start_afresh(mote)
            self.stale = True
        else:
            self._board(mote)
        return not was_aboard

    def _board(self, radio: str) -> None:
        self.roster.unmatch_radio(radio)
        self.remove(radio)
        self.stale = True

    def _is_fixed(self, radio: str) -> bool:
        return radio in self.roster.relays or radio in self.remembered

    def _put_down(self, relay: str, spot: Point, earlier: Point | None, now: float) -> None:
        """The robot knows a relay's spot better than a noisy or a stale fix does."""
        blurred = self.traits.blurred.pop(relay, None)
        exact = earlier and relay not in self.positions.errors and not blurred
        if not (earlier and exact and math.dist(earlier, spot) <= self._radio.range / 10):
            self.roster.positions[relay] = spot
            self.positions.anchor(relay)
        if relay in self.table.lists and not self.listening:
            self.table.start_afresh(relay)
            self.settling[relay] = now
        self.stale = True

    def _links_deny(self, radio: str, here: Point, there: Point) -> bool:
        spots, reporting = self.roster.positions, self.liveness.reporting
        around = [spots[n] for n in self.table.linked_to(radio) if n in reporting and n in spots]
        longest, half = _STRETCHED * self._reach, self._radio.range / 2
        torn = sum(math.dist(there, at) > max(longest, math.dist(here, at) + half) for at in around)
        return 2 * torn > len(around)

    def _is_stranded(self, radio: str, spot: Point) -> bool:
        others = (at for other, at in self.roster.positions.items() if other != radio)
        return all(math.dist(spot, at) > _STRETCHED * self._reach for at in others)

    def _heard_at(self, spot: Point) -> set[str]:
        """Predict the reporting radios that a relay would hear from `spot`."""
        network = self.network_of(self.roster.positions.keys() & self.liveness.reporting.keys())
        radios = replace(Radios.of(network), ids=())
        rows = self._radio.links(radios.relays_at(as_points(spot)), radios)[:, 1]
        return {network.ids[row] for row in rows.tolist()}

    def _check_room(self, radio: str, most: int) -> None:
        if len(self.roster) >= most and radio not in self.roster:
            raise InputError(f"mote {radio}: past max_motes, {self._settings.max_motes:,}")
