"""The table of radios: the one place where a record is made, renamed, forgotten or saved."""

import math
from collections.abc import Mapping, Set
from itertools import takewhile
from typing import Any

from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.hardware import HardwareTable
from sensor_repair.mission.monitor.estimate import is_move
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.monitor.record import Cell, Listing, RadioRecord, UnheardDrop, bytes_of
from sensor_repair.mission.monitor.timeout import AdaptiveTimeout
from sensor_repair.mission.reports import Report
from sensor_repair.model.network import Network
from sensor_repair.world.datum import with_datum

Records = Mapping[str, RadioRecord]
_MESH_FIELDS = {
    "error", "blur", "quarantined", "may_have_moved", "ever_moved", "relay", "leaf", "asleep",
    "gateway", "battery_low", "failed_at", "refuted", "unreliable_until", "awaits",
    "neighbours", "doubts", "missed_once", "withdrawn", "kind", "partial", "settling_since",
}  # fmt: skip
"""These shape the mesh only in a radio that is in it, so a flood of ids costs no verdict."""
_MEMBER_FIELDS, _ROUTE_FIELDS = {"position", "joined", "mute"}, {"reporting", "weak"}
_SAME_SPOT = 1e-3
"""Metres by which two computers' figures for one drop may differ."""


class RadioTable:
    """Owns the records. Its indexes and revisions follow from assignments to their fields.

    An index, such as `silent`, holds the records in which one field is not at its default, in
    the order in which that field last changed.

    Attributes:
        revision: Grows with every change to a record.
        mesh_revision: Grows with every change that the mesh or its verdict may depend on.
        route_revision: Grows with every change that only the proof of a route depends on.
        list_bytes: Of all records together.
        tombstones: Where each radio stood that the operator has removed.
    """

    def __init__(
        self,
        survey: Network,
        sites: Network | None,
        datum: Point | None,
        *,
        gateways: Set[str] = frozenset(),
        by_routes: bool = False,
    ) -> None:
        """Only `by_routes` is a gateway that does not forward still a gateway, and no leaf."""
        self._named_gateways, self._by_routes = survey.gateways | gateways, by_routes
        self.survey, self._datum, self._hardware = survey, datum, HardwareTable(survey, sites)
        self.surveyed = _spots_of(survey)
        self.revision = self.mesh_revision = self.route_revision = self.list_bytes = 0
        self._watchers: list[set[str]] = []
        self.tombstones: dict[str, Point] = {}
        self._records: dict[str, RadioRecord] = {}
        self.records: Records = self._records
        self._indexes: dict[str, dict[str, RadioRecord]] = {}
        index = self._index
        self.placed, self.unplaced = index("position"), index("unplaced")
        self.named, self.newcomers = index("name"), index("new_since")
        self.relays, self.leaves, self.asleep = index("relay"), index("leaf"), index("asleep")
        self.noisy, self.blurred = index("error"), index("blur")
        self.quarantined, self.overruled = index("quarantined"), index("overruled")
        self.just_moved, self.lately_moved = index("just_moved"), index("moved_at")
        self.ever_moved, self.low_battery = index("ever_moved"), index("battery_low")
        self.may_have_moved, self.batteries = index("may_have_moved"), index("battery")
        self.reporting, self.silent = index("reporting"), index("silent_since")
        self.failed, self.refuted = index("failed_at"), index("refuted")
        self.unreliable, self.settling = index("unreliable_until"), index("settling_since")
        self.listing, self.partial = index("neighbours"), index("partial")
        self.scan_failed, self.awaiting = index("scan_failed"), index("awaits")
        self.aboard, self.beside_robot = index("aboard"), index("beside_robot")
        self.watched, self.drops, self.renamed = index("watch"), index("drop"), index("reports_as")
        self.gateways, self.mute, self.joined = index("gateway"), index("mute"), index("joined")
        for gateway in sorted(self._named_gateways):
            self.add(gateway)

    @property
    def members(self) -> int:
        """How many radios are in the field."""
        return len(self.placed) + len(self.unplaced) + len(self.mute.keys() - self.surveyed.keys())

    def in_mesh(self) -> set[str]:
        """Return the radios that verdicts count, and those of them that have failed."""
        return (self.placed.keys() - self.mute.keys()) | self.joined.keys()

    def watch(self) -> set[str]:
        """Return a set that gains each radio which changes the mesh. The caller empties it."""
        self._watchers.append(set())
        return self._watchers[-1]

    def add(self, radio: str) -> RadioRecord:
        """Return the record of this id, which is made if there is none."""
        if radio not in self._records:
            record = self._records[radio] = RadioRecord(radio, self._note_change)
            record.gateway, record.leaf = radio in self._named_gateways, radio in self.survey.leaves
        return self._records[radio]

    def forget(self, radio: str) -> Point:
        """Drop all that is known of a radio, and return where it was dropped or stood, or 0,0."""
        for planned in self._drops_of(radio):
            self.reopen(planned)
            self.tombstones[planned.id] = self.forget(planned.id)
        if (record := self._records.pop(radio, None)) is None:
            return 0.0, 0.0
        spot = record.dropped_at or record.position or (0.0, 0.0)
        for name in vars(record).keys() & vars(RadioRecord).keys():
            setattr(record, name, getattr(RadioRecord, name))
        return spot

    def was_removed(self, relay: str, spot: Point) -> bool:
        """Tell whether the operator has removed the relay of this very drop."""
        return relay in self.tombstones and math.dist(self.tombstones[relay], spot) <= _SAME_SPOT

    def board(self, radio: RadioRecord, now: float) -> None:
        """Take a radio out of the field, as it rides on the robot."""
        watch = radio.watch
        self.reopen_drops_of(radio)
        self.forget(radio.id)
        cargo = self.add(radio.id)
        cargo.aboard, cargo.watch = True, watch
        if watch:
            watch.heard_aboard = now

    def rename(self, planned: RadioRecord, real: RadioRecord) -> None:
        """Know a drop by the id that its relay reports under."""
        planned.reports_as, planned.relay, planned.position = real.id, False, None
        planned.stop_timing()
        real.relay = True

    def reopen(self, planned: RadioRecord) -> None:
        """Undo `rename`, and wait for the drop's relay again."""
        if drop := planned.drop:
            planned.reports_as, planned.relay, planned.position = "", True, drop.spot
            planned.expect(drop.time)

    def reopen_drops_of(self, real: RadioRecord) -> bool:
        """Take back a radio's match with a drop; tell whether it had one."""
        drops = self._drops_of(real.id)
        for planned in drops:
            self.reopen(planned)
        return bool(drops)

    def age_newcomers(self, before: float, but: Set[str] = frozenset()) -> None:
        """Stop calling radios new that turned up before this time."""
        old = takewhile(lambda r: (r.new_since or 0.0) <= before, self.newcomers.values())
        for radio in list(old):
            if radio.id not in but:
                radio.new_since = None

    def network_of(self, radios: Set[str]) -> Network:
        """Return these radios, with no links measured."""
        ids = tuple(sorted(radios))
        spots = as_points([self._records[radio].position or (0.0, 0.0) for radio in ids])
        groups = (self.asleep, self.relays, self.leaves, self.gateways)
        asleep, relays, leaves, gateways = (frozenset(radios & group.keys()) for group in groups)
        leaves -= gateways if self._by_routes else set()
        # Nothing tells what parents a mute parent has, so nothing is asked for it.
        own_k, mute = dict(self.survey.own_k), [r for r in self.mute.values() if r.id in radios]
        own_k |= {r.id: 0 for r in mute if r.position and r.partial and self._by_routes}
        relays |= {radio.id for radio in mute if not radio.position}
        network = Network(
            ids,
            spots,
            asleep,
            relays,
            datum=self._datum,
            leaves=leaves,
            gateways=gateways - leaves,
            own_k={mote: k for mote, k in own_k.items() if mote in radios},
            priority={mote: p for mote, p in self.survey.priority.items() if mote in radios},
            unplaced=frozenset(radios - self.placed.keys()),
        )
        return self._hardware.fit(network)

    def save(self, network: Network, timeouts: Mapping[str, float]) -> Checkpoint:
        """Return what a restarted monitor should know. `network` has the failed radios too."""
        placed = network.index.keys()
        return Checkpoint(
            network,
            failed=frozenset(placed & self.failed),
            failing=frozenset(placed & self.low_battery),
            partial=frozenset(placed & self.partial),
            unreliable=frozenset(placed & self.unreliable),
            moved=frozenset(placed & self.ever_moved),
            unplaced=frozenset(self.unplaced.keys() - self.newcomers.keys()),
            cargo=frozenset(self.aboard),
            speaking=frozenset(r.id for r in self.gateways.values() if r.speaks),
            renamed={r.id: r.reports_as for r in self.renamed.values()},
            unheard={r.id: r.drop.spot for r in self.drops.values() if r.drop},
            forgotten=dict(self.tombstones),
            errors={r.id: r.error for r in self.noisy.values() if r.position},
            timeouts=timeouts,
            batteries={r.id: r.battery for r in self.batteries.values() if r.battery},
            blurred={r.id: r.blur for r in self.blurred.values() if r.position},
            names={r.id: r.name for r in self.named.values() if r.id in placed},
        )

    def restore(self, memory: Checkpoint, since: float, probation: float, radius: float) -> bool:
        """Add what was remembered, wherever nothing newer was heard, unless it is of another site.

        Unheard radios are silent `since` then, and unreliable ones stay so until `probation`.
        """
        heard = {**self.reporting, **self.asleep}
        if not memory.is_of_site({r.id: r.position for r in heard.values() if not r.relay}, radius):
            return False
        for radio, spot in memory.forgotten.items():
            drop = self.drops[radio].drop if radio in self.drops else None
            if radio not in heard and (drop is None or math.dist(drop.spot, spot) <= _SAME_SPOT):
                if radio not in self.aboard:
                    self.forget(radio)
                self.tombstones[radio] = spot
        for radio, spot in memory.unheard.items():
            if radio not in self.tombstones and not _has_reported(record := self.add(radio)):
                record.drop = UnheardDrop(spot, since, fits=record.drop.fits if record.drop else {})
        network = memory.network
        if network.datum and self._datum:
            network = with_datum(network, self._datum)
        spots = _spots_of(network) | self.surveyed
        for radio in network.ids:
            if radio not in self.tombstones:
                record = self.add(radio)
                self._restore_radio(record, spots.get(radio), memory, since, radius)
                if radio in memory.unreliable:
                    record.unreliable_until = record.probation_until = probation
        for planned, real in memory.renamed.items():
            if planned in self.drops and real in self.placed:
                self.rename(self.drops[planned], self.placed[real])
        self._restore_lists(network, heard.keys())
        return True

    def add_survey(self, since: float) -> None:
        """Add the surveyed motes and their links, wherever nothing else is known."""
        for radio, spot in self.surveyed.items():
            remembered = radio in self.placed and radio not in self.reporting
            if not remembered and radio not in self.tombstones:
                _enrol(self.add(radio), spot, self.survey, since)
        self._restore_lists(self.survey, self.reporting.keys())

    def _restore_radio(
        self,
        radio: RadioRecord,
        spot: Point | None,
        memory: Checkpoint,
        since: float,
        radius: float,
    ) -> None:
        key, network = radio.id, memory.network
        error = memory.errors.get(key, 0.0)
        if spot and radio.position and not radio.relay:
            radio.ever_moved |= is_move(math.dist(spot, radio.position), radio.error, error, radius)
        elif spot and not radio.position and key not in self.surveyed:
            radio.error = error
            if blur := memory.blurred.get(key):
                radio.blur, radio.cell = blur, Cell(blur, spot, blur)
        _enrol(radio, spot, network, since, failed=key in memory.failed)
        if key not in memory.unheard:
            radio.drop = None
        if radio.silent_since is not None and (timeout := memory.timeouts.get(key)):
            radio.timer = AdaptiveTimeout(timeout)
        if not radio.name:  # Name and role come together.
            radio.name, radio.leaf = memory.names.get(key, ""), radio.leaf or key in network.leaves
        if history := memory.batteries.get(key):
            radio.battery = history.resumed(radio.battery, since)
        if not radio.battery_reported:
            radio.battery_low = key in memory.failing
        if radio.neighbours is None:
            radio.partial = key in memory.partial and key in network.measured
        radio.ever_moved |= key in memory.moved
        radio.speaks |= key in memory.speaking or not (radio.gateway or key in memory.unheard)

    def _restore_lists(self, network: Network, heard: Set[str]) -> None:
        """All the links of a mote that has not been `heard` stand, as it may have died since."""
        linked: dict[str, set[str]] = {mote: set() for mote in network.measured}
        for first, second in network.links:
            linked[first].add(second)
            linked[second].add(first)
        for mote in (linked.keys() & self.in_mesh()) - self.listing.keys():
            radio, listed = self._records[mote], frozenset(linked[mote])
            radio.listing = Listing(Report(mote, neighbours=listed))
            radio.neighbours, radio.list_bytes = listed, bytes_of(listed)
            if mote not in heard:
                radio.withdrawn = dict.fromkeys(listed, -math.inf)

    def _drops_of(self, real: str) -> list[RadioRecord]:
        return [planned for planned in self.renamed.values() if planned.reports_as == real]

    def _index(self, field: str) -> Records:
        return self._indexes.setdefault(field, {})

    def _note_change(self, radio: RadioRecord, field: str, old: Any) -> None:
        self.revision += 1
        if field in _MEMBER_FIELDS or (field in _MESH_FIELDS and radio.in_mesh):
            self.mesh_revision += 1
            for changed in self._watchers:
                changed.add(radio.id)
        elif field in _ROUTE_FIELDS and radio.in_mesh:
            self.route_revision += 1
        if field == "list_bytes":
            self.list_bytes += radio.list_bytes - old
        elif (index := self._indexes.get(field)) is not None:
            index.pop(radio.id, None)
            if getattr(radio, field) != getattr(RadioRecord, field):
                index[radio.id] = radio


def _enrol(
    radio: RadioRecord, spot: Point | None, network: Network, since: float, *, failed: bool = False
) -> None:
    """Count a radio of a stored network, which is silent `since` then unless it has reported."""
    reported = _has_reported(radio)
    if spot and not (reported and radio.position):
        radio.place(spot)
    elif not radio.position:
        radio.unplaced = radio.joined = True
    radio.new_since = None
    radio.relay |= radio.id in network.relays
    if radio.id in network.asleep and not radio.said_awake:
        radio.asleep = True
        radio.stop_timing()
    elif not (reported or radio.reporting):
        (radio.declare_failed if failed else radio.expect)(since)


def _has_reported(radio: RadioRecord) -> bool:
    return radio.is_member and radio.drop is None


def _spots_of(network: Network) -> dict[str, Point]:
    spots = zip(network.ids, network.positions.tolist(), strict=True)
    return {radio: (x, y) for radio, (x, y) in spots if radio not in network.unplaced}
