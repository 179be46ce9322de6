"""The monitor: from reports and the time to a snapshot of the network."""

import math
from collections.abc import Set
from functools import partial
from statistics import median
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.mission.clock import Forward
from sensor_repair.mission.monitor.caveats import Caveats
from sensor_repair.mission.monitor.config import INTERVALS, Config
from sensor_repair.mission.monitor.failure_detector import GRACE, LONGEST_WAIT, PROBATION
from sensor_repair.mission.monitor.findings import Finder
from sensor_repair.mission.monitor.forecast import Forecaster
from sensor_repair.mission.monitor.intake import Intake
from sensor_repair.mission.monitor.judgement import Judge
from sensor_repair.mission.monitor.measured import MeasuredLinks
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.monitor.mesh import Mesh
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.summary import Level, notes_on, summarise
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import Report
from sensor_repair.mission.routes import reach
from sensor_repair.mission.site import MOTE_TIMEOUT, ids_in
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import name_some

_MAX_LISTENING = 5
"""Timeouts after which start-up ends even though new motes keep appearing."""
_RELAY_RADIUS, _RELAY_RADIUS_AT_START = 0.5, 0.1
"""How near its drop a relay must report, in ranges. At start-up every mote is new."""
_LEFT_BEHIND = 3
"""Ranges within which a radio that has moved may have been another's live neighbour."""


class Monitor:
    """Takes each report in time proportional to its size; judges only a network that changed.

    Estimators act on one record a radio, in a `RadioTable`. The findings, their caveats and the
    snapshot are derived from that table, each again only when what it depends on has changed.

    `now` is the time of receipt, in seconds on any one clock. A `memory` is restored when
    start-up ends, and only if the motes heard by then show that it is of this site.

    Attributes:
        other_site: The memory was of another site, and was not restored.
    """

    def __init__(
        self,
        requirement: Requirement,
        settings: MonitorSettings,
        memory: Checkpoint | None = None,
        sites: Network | None = None,
        *,
        survey: Network | None = None,
    ) -> None:
        self.other_site = False
        self._config, self._memory = Config(requirement, settings), memory
        self._range = requirement.radio_range
        radio, origin = requirement.radio, settings.origin()
        survey = survey or settings.read_survey(requirement.guarantee, hardware=radio.uses_hardware)
        datum = (origin.lat, origin.lon) if origin else None
        self._by_routes = requirement.to_gateways
        self._table = table = RadioTable(
            survey, sites, datum, gateways=ids_in(settings.gateways), by_routes=self._by_routes
        )
        self._intake = intake = Intake(table, self._config)
        self._detector, self._feed, self._gateways = intake.detector, intake.feed, intake.gateways
        self._remembered: Set[str] = memory.network.index.keys() if memory else frozenset()
        """The motes of an earlier run, which are known to stand on the ground."""
        for cargo in memory.cargo if memory else ():
            table.add(cargo).aboard = True
        self._judge, self._forecaster = Judge(self._config), Forecaster(table, self._config)
        self._finder = Finder(table, self._config, intake, self._forecaster.with_successors)
        self._saved_links, self._found = MeasuredLinks(table, radio), self._finder.found
        self._forward, self._early, self._feed_problem = Forward(), False, ""
        self._census_at = -math.inf
        if memory and 2 * len(memory.timeouts) > len(memory.network):
            self._config.note_interval(median(memory.timeouts.values()) / INTERVALS)
        self._caveats = Caveats(self._found, table, self._feed)
        self._snapshot = Snapshot(self.mesh.network, requirement, NetworkState.LISTENING)
        self._published = self._snapshot
        self._caveats_for: object = None
        self._snapshot_for: object = None
        self._unplaced: list[str] | None = None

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
        return len(self._table.reporting)

    @property
    def unplaced(self) -> list[str]:
        """The reporting motes, and the gateways, that are left out for want of a position."""
        if self._unplaced is None:  # A flood of ids makes it dear, so it is found once an update.
            table = self._table
            motes = [r for r in table.unplaced.values() if r.reporting]
            motes = [r for r in motes if self._by_routes or not r.leaf]
            gateways = () if self._intake.listening else table.gateways.values()
            self._unplaced = sorted({r.id for r in (*motes, *gateways) if not r.in_mesh})
        return self._unplaced

    @property
    def unserved(self) -> list[str]:
        """Under guarantee "gateway", the motes whose level is below their k."""
        return [] if self._snapshot.connectivity is None else list(self._found.verdict.unserved)

    @property
    def scan_failed(self) -> list[str]:
        """The reporting motes whose neighbours could not be read."""
        return sorted(self._table.scan_failed.keys() & self._table.reporting.keys())

    def summary(self) -> tuple[Level, str]:
        """Return the latest snapshot's level, and its gist."""
        found, holds = self._found, self._snapshot.state is NetworkState.HOLDS
        presumed = f"these unsure links work: {found.unsure}" if holds and found.presumed else ""
        if self._feed_problem:
            return Level.STALE, f"Cannot tell: {self._feed_problem}"
        unheard = "no more motes turn up" if holds and self._early else ""
        mute = name_some(sorted(self._gateways.presumed)) if holds else ""
        mute = mute and f"these gateways, which send no reports, work: {mute}"
        condition = " and ".join(filter(None, [unheard, presumed, mute]))
        return summarise(self._published, self.doubt, condition, self.unplaced)

    def reconfigure(self, requirement: Requirement, settings: MonitorSettings) -> str:
        """Take new parameters, and keep what was learned. Return the changes in words.

        One that cannot change while running raises InputError, and then none is changed.
        """
        before = self._config.asks
        changes = self._config.change(requirement, settings)
        if self._config.asks != before:
            self._intake.lists.reconsider()
            self._judge.start_afresh()
        return changes

    def hear_feed(self, kind: str, problem: str, age: float, now: float, hops: int = 0) -> None:
        """Take the beat of a gateway whose mesh was last looked at `age` seconds ago.

        `hops` is the most links that the mesh's packets cross, or 0 if that is not known.
        """
        self._config.hear_hops(hops)
        self._feed.hear(kind, problem, age, self._forward(now))

    def hear(self, report: Report, now: float) -> Report:
        """Take a report and return it in the survey's ids. With no room, raise InputError."""
        return self._intake.hear(report, self._forward(now))

    def note_drop(self, relay: str, spot: Point, now: float) -> None:
        """Count a dropped relay as present, until it stays silent beside a working radio."""
        self._intake.note_drop(relay, spot, self._forward(now))

    def note_robot(self, spot: Point, now: float) -> None:
        """Take the robot's position, by which its cargo is known."""
        self._intake.note_robot(spot, self._forward(now))

    def forget(self, radio: str) -> None:
        """Stop counting a radio that was removed on purpose, until it reports again."""
        table = self._table
        groups = (table.placed, table.unplaced, table.aboard, table.surveyed, self._remembered)
        if not any(radio in group for group in groups):
            raise InputError(f"there is no mote {radio!r:.60} to forget")
        table.tombstones[radio] = table.forget(radio)
        while len(table.tombstones) > self._config.settings.max_motes:
            del table.tombstones[next(iter(table.tombstones))]

    def checkpoint(self) -> Checkpoint | None:
        """Return what a restarted monitor should know."""
        table = self._table
        if self._intake.listening:
            return self._memory
        radios = table.network_of(table.in_mesh() - table.mute.keys())
        timeouts = {r: self._detector.timeout_of(table.records[r]) for r in radios.ids}
        least = self._config.settings.mote_timeout
        network = self._saved_links.mesh_of(radios).network
        return table.save(network, {r: t for r, t in timeouts.items() if t > least})

    def update(self, now: float) -> Snapshot:
        """Return the view at `now`: the very same object for as long as nothing changes."""
        now, table, intake = self._forward(now), self._table, self._intake
        self._feed_problem, self._unplaced = self._feed.problem(now), None
        self._early = now - intake.first_report < self._feed.round
        census_due = now >= self._census_at + self._config.timeout / INTERVALS
        if census_due or intake.listening:
            self._detector.learn_interval(now, listening=intake.listening)
        for radio in self._detector.expire(now):
            intake.lists.doubt_marginal(radio)
        radius = 0 if intake.listening else _RELAY_RADIUS * self._range
        intake.sort_out(radius, self._remembered, now)
        if table.just_moved or table.lately_moved:
            moved = self._detector.allow_for_moves(_LEFT_BEHIND * intake.reach, now)
            self._finder.predicted.forget(moved)
            intake.lists.note_moves(moved)
        if census_due:
            self._census_at = now
            intake.take_census(now)
        if intake.listening:
            self._end_listening(now)
        self._found = self._finder.refresh(repairing=self._judge.repairing)
        self._gateways.declare_failures(self.mesh, now)
        presumed = self._gateways.presumed | intake.members.stand_ins
        proven = self._found.proven.values() if self._config.hops and table.silent else ()
        self._detector.declare_failures(self.mesh, proven, presumed, now)
        intake.end_settling(self.mesh, now)
        self._found = self._finder.refresh(repairing=self._judge.repairing)
        if (inputs := (self._found, table.revision, self._feed.kind)) != self._caveats_for:
            self._caveats, self._caveats_for = Caveats(self._found, table, self._feed), inputs
        state = self._state(now)
        if (shown := (self._caveats, state, set(self._gateways.presumed))) != self._snapshot_for:
            self._snapshot, self._snapshot_for = self._view(state), shown
        if self._judge.repairing and self._snapshot.repaired:
            self._judge.repairing = False
        self._published = self._forecaster.annotate(self._snapshot, now)
        return self._published

    def _end_listening(self, now: float) -> None:
        """End start-up once the whole network is heard; only then can a radio be called new."""
        table, intake, memory = self._table, self._intake, self._memory
        first, last = intake.first_report, intake.last_report
        # A slow mesh is judged early, but for now only as far as it has been heard.
        hurried = self._feed.slow and now - MOTE_TIMEOUT > first > -math.inf
        complete = last - intake.last_newcomer > self._config.timeout
        if not (hurried or complete or last - first > _MAX_LISTENING * self._config.timeout):
            return
        if not (hurried or memory or self._has_heard_a_mote(now)):
            return
        probation = last + PROBATION * self._config.timeout
        if memory and not table.restore(memory, first, probation, self._range):
            if self._early:  # Too few have been heard to tell.
                return
            self.other_site, self._remembered, memory = True, frozenset(), None
        # Only a memory tells a relay with no position from a mote that has none.
        new = table.unplaced.keys() - memory.unplaced if memory else set()
        self._memory = None
        table.add_survey(first)
        if table.placed or table.joined:
            table.age_newcomers(math.inf, but=table.placed.keys() | new)
            intake.sort_out(_RELAY_RADIUS_AT_START * self._range, self._remembered, now)
            table.age_newcomers(math.inf)
            intake.take_census(now)
            intake.listening = False

    def _has_heard_a_mote(self, now: float) -> bool:
        """Gateways may report far oftener than motes, so they alone do not end start-up soon."""
        table, told = self._table, self._config.settings.mote_timeout != MOTE_TIMEOUT
        waited = told or now - self._intake.first_report > LONGEST_WAIT
        return waited or any(r.timer.heard and not r.gateway for r in table.records.values())

    def _state(self, now: float) -> NetworkState:
        judge, found = self._judge, self._found
        if self._feed_problem or self._detector.all_silent(now):
            return judge.suspend(NetworkState.UNKNOWN)
        if self._intake.listening:
            return judge.suspend(NetworkState.LISTENING)
        if self._table.scan_failed and not found.verdict.holds and self.scan_failed:
            return judge.suspend(NetworkState.UNKNOWN, "a scan for neighbours failed")
        if self._by_routes and not found.verdict.holds and (why := self._missing_gateways()):
            return judge.suspend(NetworkState.UNKNOWN, why)
        if found.alone and not found.has_lost_mote and self.unplaced:
            few = "no mote has" if self._by_routes else "fewer than two motes have"
            return judge.suspend(NetworkState.UNKNOWN, f"{few} a position")
        if self._early and (found.alone or not found.verdict.holds):
            return judge.suspend(NetworkState.SUSPECT, "some motes may not have reported yet")
        if self._caveats.doubt:
            return judge.suspend(NetworkState.SUSPECT, self._caveats.doubt)
        return judge.weigh(found, partial(self._awaited, now), now)

    def _missing_gateways(self) -> str:
        gateways = self._table.gateways.keys()
        if unplaced := sorted(gateways - self._table.in_mesh()):
            return f"gateway {name_some(unplaced)} has no position and no list names it"
        return "" if gateways else "no gateway is known, so name one in the parameter gateways"

    def _unrouted(self, silent: frozenset[str]) -> frozenset[str]:
        if not (silent and self._by_routes):
            return frozenset()
        network, limit = self._found.network, self._config.hop_limit
        forwarding = network.index.keys() - network.leaves - network.asleep
        gateways = network.gateways & forwarding
        return silent.difference(
            reach(self.mesh.possible, gateways, forwarding.__contains__, limit)
        )

    def _awaited(self, now: float) -> str:
        """Name the motes that a second report, or a first, may yet put right."""
        table, is_disputed = self._table, self._intake.positions.is_disputed
        motes, listed = self.mesh.network.index.keys() - table.relays.keys(), set[str]()
        new = motes & table.newcomers.keys()
        if now - self._intake.first_report < GRACE * self._config.timeout:
            new |= motes - table.surveyed.keys()
            listed = listed.union(*(radio.neighbours or () for radio in table.listing.values()))
            listed = listed.difference(table.records, table.tombstones)
        unsure = {m for m in new if table.records[m].timer.new or is_disputed(table.records[m])}
        return name_some(sorted(unsure | listed))

    def _view(self, state: NetworkState) -> Snapshot:
        table, found, caveats = self._table, self._found, self._caveats
        network, carrying = caveats.network, found.mesh.network.index.keys()
        radios = network.index.keys()
        groups: dict[str, Any] = {
            "cut_off": frozenset(table.silent.keys() & radios).difference(self._gateways.presumed),
            "failed": frozenset(table.failed),
            "failing": frozenset(table.low_battery.keys() & carrying),
            "quarantined": frozenset(table.quarantined.keys() & carrying | found.off_ground),
            "unreliable": frozenset(table.unreliable),
            "misplaced": frozenset(found.mesh.misplaced & radios),
        }
        others: dict[str, Any] = {
            "overruled": table.overruled,
            "cargo": table.aboard,
            "orphaned": caveats.orphans,
            "weak": found.proven,
            "unused": table.mute.keys() - table.joined.keys(),
        }
        judged = state not in (NetworkState.LISTENING, NetworkState.UNKNOWN)
        fields: dict[str, Any] = {
            **groups,
            "network": network,
            "requirement": found.requirement,
            "state": state,
            "unrouted": self._unrouted(groups["cut_off"]),
            "notes": notes_on(groups | others, table.records),
            "renamed": {r.id: r.reports_as for r in table.renamed.values()},
            "names": {r.id: r.name for r in table.named.values()},
            "blurred": {r.id: r.blur for r in table.blurred.values()},
            "leaves": caveats.leaves,
            "evidence": caveats.evidence() if judged else None,
        }
        if all(getattr(self._snapshot, name) == value for name, value in fields.items()):
            return self._snapshot
        return Snapshot(
            connectivity=found.verdict.connectivity if judged else None,
            cut=found.verdict.cut if judged else (),
            partial=frozenset(table.partial.keys() & network.measured),
            inferred=network.measured - found.mesh.network.measured,
            errors={r.id: r.error for r in table.noisy.values() if r.id in radios},
            **fields,
        )
