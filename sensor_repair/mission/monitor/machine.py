"""The monitor: from reports and the time to a snapshot of the network."""

import math
from collections.abc import Set
from functools import partial
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.mission.clock import Forward
from sensor_repair.mission.monitor.census import Census
from sensor_repair.mission.monitor.gaps import Gaps, doubting_blurs
from sensor_repair.mission.monitor.judgement import Findings, Judge
from sensor_repair.mission.monitor.liveness import MAX_PATIENCE, PATIENCE
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.monitor.mesh import Mesh, Predictions, check_density, mesh_of
from sensor_repair.mission.monitor.recall import memory_of, take_up
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.summary import Level, notes_on, summarise
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import Report
from sensor_repair.mission.site import MOTE_TIMEOUT
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import name_some

_LONGEST_LISTEN = 5
"""Timeouts after which start-up ends even though new motes keep appearing."""
_LONGEST_SETTLING = 3
"""Timeouts, or their lists' intervals, that a newcomer waits for its neighbours to list it."""
_RELAY_RADIUS, _RELAY_RADIUS_AT_START = 0.5, 0.1
"""How near its drop a relay must report, in ranges. At start-up every mote is new."""
_PAIRS_A_MOTE = 60


class Monitor:
    """Takes each report in time proportional to its size; judges only a network that changed.

    `now` is the time of receipt, in seconds on any one clock. A `memory` is taken up when
    start-up ends, and only if the motes heard by then show that it is of this site.

    Attributes:
        other_site: The memory was of another site, and was not taken up.
    """

    def __init__(
        self,
        requirement: Requirement,
        settings: MonitorSettings,
        memory: Checkpoint | None = None,
        sites: Network | None = None,
    ) -> None:
        self.other_site = False
        self._requirement, self._settings, self._memory = requirement, settings, memory
        self._timeout, self._range = settings.mote_timeout, requirement.radio_range
        self._census = census = Census(requirement.radio, settings, sites)
        if memory:
            census.remembered = memory.network.index.keys()
            census.cargo.aboard.update(dict.fromkeys(memory.cargo, -math.inf))
        self._judge, self._predictions = Judge(self._timeout, settings.hold_time), Predictions()
        self._forward = Forward()
        self._refuted: set[str] = set()
        """Silent radios whose unsure links would have let them report by now."""
        self._off_ground: set[str] = set()
        self._built_on: object = None
        self._shown: object = None
        mesh = Mesh(census.network_of(set()), requirement.radio)
        self._found = Findings(mesh, requirement, census.table, Trust.LIKELY)
        self._gaps, self._gaps_at = Gaps(self._found, census), -1
        self._early, self._feed_problem = False, ""
        self._snapshot = Snapshot(mesh.network, requirement, NetworkState.LISTENING)

    @property
    def mesh(self) -> Mesh:
        """Every radio that carries traffic, also those that no plan may rely on."""
        return self._found.mesh

    @property
    def doubt(self) -> str:
        """Why a network that falls short is not called broken, or nothing."""
        return self._judge.doubt

    @property
    def reporting(self) -> int:
        """How many awake radios were heard within their timeouts."""
        return len(self._census.liveness.reporting)

    @property
    def unplaced(self) -> list[str]:
        """The reporting motes that are left out for want of a position."""
        census = self._census
        return sorted(
            (census.roster.unplaced & census.liveness.reporting.keys()) - census.traits.leaves
        )

    @property
    def scan_failed(self) -> list[str]:
        """The reporting motes whose neighbours could not be read."""
        return sorted(self._census.table.scan_failed & self._census.liveness.reporting.keys())

    def summary(self) -> tuple[Level, str]:
        """Return the latest snapshot's level, and its gist."""
        found, holds = self._found, self._snapshot.state is NetworkState.HOLDS
        presumed = f"these unsure links work: {found.unsure}" if holds and found.presumed else ""
        if self._feed_problem:
            return Level.STALE, f"Cannot tell: {self._feed_problem}"
        unheard = "no more motes turn up" if holds and self._early else ""
        condition = " and ".join(filter(None, [unheard, presumed]))
        return summarise(self._snapshot, self.doubt, condition, self.unplaced)

    def hear_feed(self, kind: str, problem: str, age: float, now: float) -> None:
        """Take the beat of a gateway whose mesh was last looked at `age` seconds ago."""
        census = self._census
        if census.feed.hear(kind, problem, age, self._forward(now)):
            census.liveness.stretch(census.feed.timeout)
            census.stale = True

    def hear(self, report: Report, now: float) -> None:
        """Take a report. One that there is no room for raises InputError."""
        self._census.hear(report, self._forward(now))

    def note_drop(self, relay: str, spot: Point, now: float) -> None:
        """Count a dropped relay as present, until it stays silent beside a working radio."""
        self._census.note_drop(relay, spot, self._forward(now))

    def note_robot(self, spot: Point, now: float) -> None:
        """Take the robot's position, by which its cargo is known."""
        self._census.note_robot(spot, self._forward(now))

    def forget(self, radio: str) -> None:
        """Stop counting a radio that was removed on purpose, until it reports again."""
        census, roster = self._census, self._census.roster
        groups = (roster, census.survey.index, census.remembered, census.cargo.aboard)
        if not any(radio in group for group in groups):
            raise InputError(f"there is no mote {radio!r:.60} to forget")
        census.cargo.forget(radio)
        roster.forgotten[radio], census.stale = census.remove(radio) or (0.0, 0.0), True
        while len(roster.forgotten) > self._settings.max_motes:
            del roster.forgotten[next(iter(roster.forgotten))]

    def memory(self) -> Checkpoint | None:
        """Return what a restarted monitor should know."""
        census = self._census
        if census.listening:
            return self._memory
        radios = census.network_of(census.roster.positions.keys())
        return memory_of(census, self._mesh_of(radios).network)

    def update(self, now: float) -> Snapshot:
        """Return the view at `now`: the very same object for as long as nothing changes."""
        now, census = self._forward(now), self._census
        self._feed_problem = census.feed.problem(now)
        self._early = now - census.first_report < census.feed.round
        census.liveness.expire(now)
        census.sort_out(0 if census.listening else _RELAY_RADIUS * self._range, now)
        census.allow_for_moves(now)
        if census.listening:
            self._end_listening(now)
        self._rebuild()
        self._convict(now)
        self._end_settling(now)
        self._rebuild()
        if (self._found, census.liveness.revision) != (self._gaps.found, self._gaps_at):
            self._gaps, self._gaps_at = Gaps(self._found, census), census.liveness.revision
        state = self._state(now)
        if (self._found, state, census.liveness.revision) != self._shown:
            self._shown = (self._found, state, census.liveness.revision)
            self._snapshot = self._view(state)
        if self._snapshot.mended:
            self._judge.repairing = False
        return self._snapshot

    def _end_listening(self, now: float) -> None:
        """End start-up once the whole network is heard; only then can a radio be called new."""
        census, roster = self._census, self._census.roster
        # A slow mesh is judged early, but for now only as far as it has been heard.
        hurried = census.feed.slow and now - MOTE_TIMEOUT > census.first_report > -math.inf
        if not (
            hurried
            or census.last_report - census.last_newcomer > self._timeout
            or census.last_report - census.first_report > _LONGEST_LISTEN * self._timeout
        ):
            return
        if self._memory and not take_up(self._memory, census, self._range):
            if self._early:  # Too few have been heard to tell.
                return
            self.other_site, census.remembered = True, frozenset()
        # Only a memory tells a relay with no position from a mote that has none.
        new = (
            roster.unplaced - self._memory.unplaced
            if self._memory and not self.other_site
            else set()
        )
        self._memory, reporting = None, census.liveness.reporting.keys()
        recalled = roster.positions.keys() - reporting
        roster.restore(Checkpoint(census.survey.without(recalled)), census.first_report)
        census.table.restore(census.survey, roster.positions.keys(), reporting)
        if roster.positions:
            roster.age_strangers(math.inf, but=roster.positions.keys() | new)
            census.sort_out(_RELAY_RADIUS_AT_START * self._range, now)
            roster.age_strangers(math.inf)
            census.listening, census.stale = False, True

    def _convict(self, now: float) -> None:
        census, liveness = self._census, self._census.liveness
        if self._refuted:
            self._refuted &= liveness.silent.keys()
        if not liveness.silent:
            return
        sure, unsure = self.mesh.neighbours
        hidden = census.may_hide_relay(now)

        def excused(radio: str, witness: str, new_route: bool) -> bool:
            listed = new_route and radio in census.table.lists.get(witness, ())
            return listed or (hidden and radio in census.roster.unheard)

        def witnessed(radio: str, around: list[str], *, sure: bool) -> bool:
            routers = (near for near in around if near not in census.traits.leaves)
            return liveness.is_witnessed(radio, routers, partial(excused, radio), sure=sure)

        for radio in list(liveness.silent):
            if (drop := census.roster.unheard.get(radio)) and drop.time > census.feed.looked_at:
                continue
            if witnessed(radio, sure.get(radio, []), sure=True):
                liveness.fail(radio, now)
                census.stale = True
            elif radio in unsure and witnessed(radio, unsure[radio], sure=False):
                self._refuted.add(radio)

    def _end_settling(self, now: float) -> None:
        """Go by a newcomer's list once those that it hears, or may reach, have sent theirs."""
        census, liveness, table = self._census, self._census.liveness, self._census.table
        for radio, since in list(census.settling.items()):
            waits = {
                near: _LONGEST_SETTLING * max(self._timeout, table.pace(near))
                for near in table.lists.get(radio, ())
                if near in liveness.reporting
            }
            for near in self.mesh.neighbours[0].get(radio, ()) if liveness.silent else ():
                if near in liveness.silent:  # Until it reports, or is given up.
                    waits[near] = MAX_PATIENCE * self._timeout + liveness.timeout_of(near)
            if all(
                now - since > wait or table.has_answered(near, radio, since)
                for near, wait in waits.items()
            ):
                del census.settling[radio]
                census.stale |= radio in table.lists and radio in census.roster.positions

    def _mesh_of(self, radios: Network) -> Mesh:
        census = self._census
        measured = (radios.index.keys() & census.table.lists.keys()) - census.settling.keys()
        surveyed = census.survey.index.keys()
        return mesh_of(radios, measured, census.table, self._requirement.radio, surveyed)

    def _rebuild(self) -> None:
        census, positions, liveness = self._census, self._census.positions, self._census.liveness
        repairing = self._judge.repairing and bool(self.mesh.unsure)
        basis = (set(liveness.unreliable), set(self._refuted), repairing)
        if not (census.stale or positions.revised or basis != self._built_on):
            return
        radios = census.network_of(census.roster.present())
        check_density(radios.positions, self._range, _PAIRS_A_MOTE * self._settings.max_motes)
        self._off_ground = census.off_ground(radios)
        if positions.moved:
            self._predictions.forget(positions.moved)
            positions.moved.clear()
        mesh = self._mesh_of(radios.without(self._off_ground))
        errors = positions.errors | census.traits.errors
        mesh = doubting_blurs(self._predictions.doubting(mesh, errors, self._refuted), census)
        unfit = {*self._failing(), *liveness.unreliable}
        lost = {*liveness.failed, *unfit, *positions.quarantined, *self._off_ground}
        # A network that has come to no harm gets the benefit of the doubt, and no other does.
        harmed = lost or self._refuted or census.moved or self._judge.repairing
        self._found = Findings(
            mesh,
            self._requirement,
            census.table,
            Trust.SURE if harmed else Trust.LIKELY,
            unfit,
            set(positions.quarantined),
            bereft=bool(lost - census.roster.relays),
        )
        census.stale = positions.revised = False
        self._built_on = (*basis[:2], self._judge.repairing and bool(mesh.unsure))

    def _failing(self) -> Set[str]:
        failed = self._census.liveness.failed
        return {radio for radio, low in self._census.low.items() if low and radio not in failed}

    def _state(self, now: float) -> NetworkState:
        census, judge, found = self._census, self._judge, self._found
        if self._feed_problem or census.liveness.is_hushed(now):
            return judge.suspend(NetworkState.UNKNOWN)
        if census.listening:
            return judge.suspend(NetworkState.LISTENING)
        if census.table.scan_failed and not found.verdict.holds and self.scan_failed:
            return judge.suspend(NetworkState.UNKNOWN, "a scan for neighbours failed")
        if found.alone and not found.bereft and self.unplaced:
            return judge.suspend(NetworkState.UNKNOWN, "fewer than two motes have a position")
        if self._early and (found.alone or not found.verdict.holds):
            return judge.suspend(NetworkState.SUSPECT, "some motes may not have reported yet")
        if self._gaps.doubt:
            return judge.suspend(NetworkState.SUSPECT, self._gaps.doubt)
        return judge.weigh(found, partial(self._awaited, now), now)

    def _awaited(self, now: float) -> str:
        """Name the motes that a second report, or a first, may yet put right."""
        census, roster = self._census, self._census.roster
        new = {
            mote
            for mote in roster.strangers.keys() & (self.mesh.network.index.keys() - roster.relays)
            if census.liveness.is_new(mote) or census.positions.is_disputed(mote)
        }
        if now - census.first_report < PATIENCE * self._timeout:
            motes = self.mesh.network.index.keys() - roster.relays - census.survey.index.keys()
            new.update(
                m for m in motes if census.liveness.is_new(m) or census.positions.is_disputed(m)
            )
            listed = set[str]().union(*census.table.lists.values())
            known = {*roster.positions, *roster.unplaced, *roster.forgotten, *census.cargo.aboard}
            new |= listed - known
        return name_some(sorted(new))

    def _view(self, state: NetworkState) -> Snapshot:
        census, found, last = self._census, self._found, self._snapshot
        network, liveness, positions = self._gaps.network, census.liveness, census.positions
        radios, carrying = network.index.keys(), found.mesh.network.index.keys()
        groups: dict[str, Any] = {
            "cut_off": frozenset(liveness.silent.keys() & radios),
            "failed": frozenset(liveness.failed),
            "failing": frozenset(self._failing() & carrying),
            "quarantined": frozenset(positions.quarantined & carrying | self._off_ground),
            "unreliable": frozenset(liveness.unreliable),
            "misplaced": found.mesh.misplaced & frozenset(radios),
        }
        judged = state not in (NetworkState.LISTENING, NetworkState.UNKNOWN)
        gaps = self._gaps.fields(judged)
        same = all(getattr(last, name) == value for name, value in (groups | gaps).items())
        if same and (network, state) == (last.network, last.state):
            return last
        others = {"overruled": positions.overruled, "cargo": census.cargo.aboard}
        others["orphaned"] = self._gaps.orphans
        return Snapshot(
            network,
            self._requirement,
            state,
            connectivity=found.verdict.connectivity if judged else None,
            cut=found.verdict.cut if judged else (),
            renamed=dict(census.roster.renamed),
            partial=network.measured & census.table.partial,
            inferred=network.measured - found.mesh.network.measured,
            errors={radio: error for radio, error in positions.errors.items() if radio in radios},
            notes=notes_on(groups | others, census.roster.positions),
            **groups,
            **gaps,
        )
