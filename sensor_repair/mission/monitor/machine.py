"""The monitor: from reports and the time to a snapshot of the network."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sensor_repair.checking.requirement import Requirement
from sensor_repair.checking.snapshot import NetworkState, Snapshot
from sensor_repair.checking.verdict import Verdict, judge
from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.monitor.liveness import Liveness
from sensor_repair.mission.monitor.memory import Memory
from sensor_repair.mission.monitor.mesh import Mesh, at_best, check_density, mesh_of
from sensor_repair.mission.monitor.neighbours import NeighbourTable
from sensor_repair.mission.monitor.positions import PositionFilter
from sensor_repair.mission.monitor.roster import Roster
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report
from sensor_repair.network.graph import Adjacency
from sensor_repair.network.model import Network
from sensor_repair.radio.measured import link_lists
from sensor_repair.world.datum import with_datum

_LONGEST_LISTEN = 5
"""Timeouts after which start-up ends even though new motes keep appearing."""
_LONGEST_SETTLING = 3
"""Timeouts that a newcomer waits for its neighbours to list it."""
_RELAY_RADIUS, _RELAY_RADIUS_AT_START = 0.5, 0.1
"""How near its drop a relay must report, in ranges. At start-up every mote is new."""
_RECHARGED = 0.05
"""How far above `low_battery` a low battery must rise to count again."""
_LIST_BYTES_A_MOTE, _PAIRS_A_MOTE, _ROOM_FOR_DROPS = 2_000, 60, 1_000
_NO_RADIOS = Network((), as_points([]))


class Monitor:
    """Takes each report in time proportional to its size; judges only a network that changed.

    `now` is the time of receipt, in seconds on any one clock. A `memory` is taken up when
    start-up ends, and only if the motes heard by then show that it is of this site.

    Attributes:
        mesh: Every radio that carries traffic, also those that no plan may rely on.
        doubt: Why a network that falls short is not called broken, or nothing.
        other_site: The memory was of another site, and was not taken up.
    """

    def __init__(
        self, requirement: Requirement, settings: MonitorSettings, memory: Memory | None = None
    ) -> None:
        self.mesh, self.doubt, self.other_site = Mesh(_NO_RADIOS), "", False
        self._requirement, self._settings, self._memory = requirement, settings, memory
        self._timeout, self._range = settings.mote_timeout, requirement.radio_range
        origin, self._survey = settings.origin(), settings.read_survey()
        self._datum = (origin.lat, origin.lon) if origin else None
        spots = zip(self._survey.ids, self._survey.positions.tolist(), strict=True)
        self._filter = PositionFilter(
            {m: (x, y) for m, (x, y) in spots}, self._range, self._timeout
        )
        self._liveness = Liveness(self._timeout)
        self._roster = Roster(self._liveness)
        room = _LIST_BYTES_A_MOTE * settings.max_motes
        self._table = NeighbourTable(grace=min(self._timeout / 2, 1.0), room=room)
        self._low: dict[str, bool] = {}
        """Whether each battery that has been reported is low."""
        self._settling: dict[str, float] = {}
        """Since when each radio that joined after start-up has been linked by range."""
        self._listening = True
        self._first_report = self._last_report = self._last_newcomer = -math.inf
        self._clock, self._rewound = -math.inf, 0.0
        self._broken_since: float | None = None
        self._stale = False
        self._network = replace(_NO_RADIOS, datum=self._datum)
        self._adjacency: Adjacency = []
        self._verdict: Verdict | None = None
        self._may_hold = False
        self._snapshot = Snapshot(self._network, requirement, NetworkState.LISTENING)

    @property
    def reporting(self) -> int:
        """How many awake radios were heard within the timeout."""
        return len(self._liveness.reporting)

    @property
    def unplaced(self) -> list[str]:
        """The reporting motes that are left out for want of a position."""
        return sorted(mote for mote in self._roster.unplaced if mote in self._liveness.reporting)

    @property
    def scan_failed(self) -> list[str]:
        """The reporting motes whose neighbours could not be read."""
        return sorted(mote for mote in self._table.scan_failed if mote in self._liveness.reporting)

    def hear(self, report: Report, now: float) -> None:
        """Take a report. One that there is no room for raises InputError."""
        now, mote, liveness, roster = self._steady(now), report.mote, self._liveness, self._roster
        self._check_room(mote, self._settings.max_motes)
        self._table.check_room(report)
        was_out = mote in liveness.failed or mote in roster.asleep
        first_list = report.neighbours is not None and mote not in self._table.lists
        known, quarantined = roster.positions.get(mote), mote in self._filter.quarantined
        spot = self._filter.believe(report, known, now)
        if mote not in roster or (known is None and spot is not None):
            self._last_newcomer = now
        self._stale |= quarantined != (mote in self._filter.quarantined)
        self._stale |= roster.hear(report, spot, now)
        self._stale |= self._table.hear(report, now) and spot is not None
        if report.battery is not None:
            was_low = self._low.get(mote, False)
            self._low[mote] = report.battery < min(
                self._settings.low_battery + was_low * _RECHARGED, 1
            )
            self._stale |= was_low != self._low[mote]
        if now - self._last_report > self._timeout:
            self._first_report = self._last_newcomer = now
        self._last_report = now
        if not self._listening and (first_list or was_out) and mote in liveness.reporting:
            self._settling[mote] = now

    def note_drop(self, relay: str, spot: Point, now: float) -> None:
        """Count a dropped relay as present, until it stays silent beside a working radio."""
        self._check_room(relay, self._settings.max_motes + _ROOM_FOR_DROPS)
        self._stale |= self._roster.drop(relay, spot, self._steady(now))

    def forget(self, radio: str) -> None:
        """Stop counting a radio that was removed on purpose, until it reports again."""
        awaited = self._memory.network if self._memory else _NO_RADIOS
        if not (radio in self._roster or radio in self._survey.index or radio in awaited.index):
            raise InputError(f"there is no mote {radio!r:.60} to forget")
        self._roster.forgotten[radio] = self._remove(radio) or (0.0, 0.0)
        while len(self._roster.forgotten) > self._settings.max_motes:
            del self._roster.forgotten[next(iter(self._roster.forgotten))]

    def memory(self) -> Memory | None:
        """Return what a restarted monitor should know."""
        if self._listening:
            return self._memory
        roster, radios = self._roster, self._roster.positions.keys()
        return Memory(
            self._mesh_of(set(radios)).network,
            failed=frozenset(radios & self._liveness.failed),
            failing=frozenset(radio for radio in radios if self._low.get(radio)),
            partial=frozenset(radios & self._table.partial),
            renamed=dict(roster.renamed),
            unheard=roster.unheard,
            forgotten=dict(roster.forgotten),
        )

    def update(self, now: float) -> Snapshot:
        """Return the view at `now`: the very same object for as long as nothing changes."""
        now, liveness = self._steady(now), self._liveness
        liveness.expire(now)
        for mote in self._roster.unplaced & liveness.silent.keys():
            if len(self._roster) >= self._settings.max_motes:  # Junk must not lock motes out.
                self._remove(mote)
        self._match_relays(now)
        self._rebuild()
        for radio in liveness.silent.keys() & self.mesh.network.index.keys():
            self._stale |= liveness.convict(radio, self._linked_to(radio))
        self._end_settling(now)
        self._rebuild()
        state, network, last = self._state(now), self._network, self._snapshot
        cut_off = frozenset(liveness.silent.keys() & network.index.keys())
        failed = frozenset(liveness.failed)
        if (network, state, cut_off, failed) != (
            last.network,
            last.state,
            last.cut_off,
            last.failed,
        ):
            judged = state not in (NetworkState.LISTENING, NetworkState.UNKNOWN)
            verdict = self._verdict if judged else None
            left_out = frozenset(self.mesh.network.index.keys() - network.index.keys())
            self._snapshot = Snapshot(
                network,
                self._requirement,
                state,
                cut_off=cut_off,
                failed=failed,
                connectivity=verdict.connectivity if verdict else None,
                cut=verdict.cut if verdict else (),
                renamed=dict(self._roster.renamed),
                failing=frozenset(radio for radio in left_out if self._low.get(radio)),
                quarantined=left_out.intersection(self._filter.quarantined),
                partial=network.measured & self._table.partial,
            )
        return self._snapshot

    def _steady(self, now: float) -> float:
        """Carry on from where the clock was when it jumps back, as a looping bag's does."""
        if now + self._rewound < self._clock:
            self._rewound = self._clock - now
        self._clock = max(self._clock, now + self._rewound)
        return self._clock

    def _check_room(self, radio: str, most: int) -> None:
        if len(self._roster) >= most and radio not in self._roster:
            raise InputError(f"mote {radio}: past max_motes, {self._settings.max_motes:,}")

    def _remove(self, radio: str) -> Point | None:
        self._stale |= radio in self._roster.positions
        self._table.forget(radio)
        self._filter.forget(radio)
        self._low.pop(radio, None)
        self._settling.pop(radio, None)
        return self._roster.remove(radio)

    def _match_relays(self, now: float) -> None:
        """End start-up once the whole network is heard; only then can a radio be called new."""
        roster = self._roster
        if not self._listening:
            self._stale |= roster.match_relays(_RELAY_RADIUS * self._range, now - self._timeout)
        elif (
            self._last_report - self._last_newcomer > self._timeout
            or self._last_report - self._first_report > _LONGEST_LISTEN * self._timeout
        ):
            if self._memory:
                self._recall(self._memory)
            recalled = roster.positions.keys() - self._liveness.reporting.keys()
            roster.restore(Memory(self._survey.without(recalled)), self._first_report)
            self._table.restore(
                self._survey, roster.positions.keys(), self._liveness.reporting.keys()
            )
            if roster.positions:
                self._listening, self._stale = False, True
                roster.match_relays(_RELAY_RADIUS_AT_START * self._range, now)

    def _recall(self, memory: Memory) -> None:
        """Take up what was remembered, wherever this run has heard nothing newer."""
        roster, table, self._memory = self._roster, self._table, None
        heard = self._liveness.reporting.keys() | roster.asleep
        motes = {mote: roster.positions.get(mote) for mote in heard - roster.relays}
        if not memory.is_of_site(motes, self._range):
            self.other_site = True
            return
        for radio, spot in memory.forgotten.items():
            if radio not in heard and roster.unheard.get(radio, spot) == spot:
                self._remove(radio)
                roster.forgotten[radio] = spot
        network, survey = memory.network, self._survey
        if memory.network.datum and self._datum:
            network = with_datum(network, self._datum)
        spots = network.positions.copy()
        for mote in survey.index.keys() & network.index.keys():
            spots[network.index[mote]] = survey.positions[survey.index[mote]]
        roster.restore(
            replace(memory, network=replace(network, positions=spots)), self._first_report
        )
        unlisted = network.measured - table.lists.keys()
        table.restore(network, roster.positions.keys(), heard)
        table.partial |= memory.partial & unlisted & table.lists.keys()
        self._low = dict.fromkeys(memory.failing & roster.positions.keys(), True) | self._low

    def _end_settling(self, now: float) -> None:
        """Go by a newcomer's list once those that it hears, or may reach, have sent theirs."""
        for radio, since in list(self._settling.items()):
            heard = self._table.lists.get(radio, frozenset())
            awaited = [near for near in heard if near in self._liveness.reporting]
            if radio in self.mesh.network.index:
                awaited += [n for n in self._linked_to(radio) if n in self._liveness.silent]
            answered = all(self._table.has_answered(near, radio, since) for near in awaited)
            if answered or now - since > _LONGEST_SETTLING * self._timeout:
                del self._settling[radio]
                self._stale |= radio in self._table.lists and radio in self._roster.positions

    def _linked_to(self, radio: str) -> Iterator[str]:
        network = self.mesh.network
        return (network.ids[row] for row in self._adjacency[network.index[radio]])

    def _mesh_of(self, radios: set[str]) -> Mesh:
        measured = radios.intersection(self._table.lists).difference(self._settling)
        return mesh_of(radios, measured, self._roster, self._table, self._range, self._datum)

    def _rebuild(self) -> None:
        if not self._stale:
            return
        present = self._roster.present()
        most_pairs = _PAIRS_A_MOTE * self._settings.max_motes
        check_density(self._roster, present, self._range, most_pairs)
        self.mesh = self._mesh_of(present)
        whole = self.mesh.network
        self._adjacency = link_lists(whole, self._requirement.radio)
        self._network = whole.without([*self._failing(), *self._filter.quarantined])
        self._verdict, self._stale = None, False

    def _failing(self) -> list[str]:
        return [radio for radio, low in self._low.items() if low]

    def _state(self, now: float) -> NetworkState:
        broken_since, self._broken_since, self.doubt = self._broken_since, None, ""
        if not self._liveness.reporting and self._last_report > -math.inf:
            return NetworkState.UNKNOWN
        if self._listening:
            return NetworkState.LISTENING
        if self._verdict is None:
            self._verdict = judge(self._network, self._requirement)
            self._may_hold = not self._verdict.holds and self._holds_at_best()
        if self._verdict.holds:
            return NetworkState.HOLDS
        if self.scan_failed:
            self.doubt = "a scan for neighbours failed"
            return NetworkState.UNKNOWN
        if self._may_hold:
            self.doubt = "partial lists or quarantined ids may hide links"
            return NetworkState.SUSPECT
        self._broken_since = now if broken_since is None else broken_since
        held = now - self._broken_since >= self._settings.hold_time
        return NetworkState.BROKEN if held else NetworkState.SUSPECT

    def _holds_at_best(self) -> bool:
        """Tell whether the network holds if each doubtful radio and link is real."""
        if not (self._table.partial or self._filter.quarantined):
            return False
        network = self.mesh.network.without(self._failing())
        network = at_best(network, self._table, self._requirement.radio)
        return judge(network, self._requirement).holds
