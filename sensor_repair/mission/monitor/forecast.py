"""From the batteries' trends to the network's: until when it holds, and what to repair ahead."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from sensor_repair.mission.monitor.battery import DAY, BatteryHistory
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.routes import too_few, verdict_on
from sensor_repair.mission.snapshot import NetworkState, Note, Snapshot
from sensor_repair.mission.succession import promote, successors
from sensor_repair.model.network import Network

BATCH = 2
"""A trip also serves the radios that will be flat within so many horizons, to spare the next."""
_NOTICE, _NEARLY_LOW = 7 * DAY, 0.15
"""A falling battery is named this long, or this much charge, before it is low."""
_REVISION = 0.02
"""A forecast stands until it is off by this share of the time that is left."""
_READ_PERIOD = 10.0
_MAX_SCAN, _MIN_PROBES = 10_000, 4
"""The radios that one scan for the first break may judge in all, and its fewest verdicts."""
_SCAN_RATE = 100
"""A scan stands for a second per so many radios, so that it never slows a large site's verdicts."""


class _Ahead(NamedTuple):
    """The snapshot's fields of these names, and the ids of its `to_replace`."""

    holds_until: float | None = None
    outlook: NetworkState | None = None
    dying: frozenset[str] = frozenset()
    lost: Set[str] = frozenset()


class _Future(NamedTuple):
    """The network once some radios are flat. It is `due` a repair if relays can help it."""

    holds: bool
    due: bool


class Forecaster:
    """Adds the forecasts to each snapshot. It changes no verdict on the present network."""

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config = table, config
        self._sensor_of: Mapping[str, str] = {}  # For each successor.
        self._vacant: Set[str] = frozenset()
        self._flat_at: dict[str, float | None] = {}
        self._draining: dict[str, str] = {}
        self._holds_until: float | None = None
        self._batching, self._due_since = False, math.inf
        self._next_read = self._next_scan = self._next_look = -math.inf
        self._futures: dict[frozenset[str], _Future] = {}
        self._inputs: object = None
        self._shown: object = None
        self._view: Snapshot

    def with_successors(self, radios: Network) -> Network:
        """Under `replace`, count the relay on each lost sensor's spot as a mote."""
        table, self._sensor_of, self._vacant = self._table, {}, frozenset()
        unfit = [*table.low_battery, *table.unreliable]
        if not (lost := self._lost([*table.failed, *unfit])):
            return radios
        fit, sensors = radios.without(unfit), table.network_of(lost)
        matched = successors(fit, sensors, self._config.requirement.radio_range)
        self._sensor_of = {relay: sensor for sensor, relay in matched.items()}
        self._vacant = lost - matched.keys()
        return promote(radios, sensors, matched)

    def annotate(self, snapshot: Snapshot, now: float) -> Snapshot:
        """Return the snapshot with its forecasts: the same object for as long as they stand."""
        if (inputs := (snapshot, self._config.settings, self._vacant)) != self._inputs:
            self._inputs, self._futures = inputs, {}
        elif now < self._next_look:
            return self._view
        if now >= self._next_read:
            self._read_batteries(now)
        self._next_look = self._next_read
        ahead = self._look_ahead(snapshot, now)
        # A new view each day makes the memory keep the daily lows.
        shown = (snapshot, self._flat_at, self._draining, ahead, self._flat_at and now // DAY)
        if shown != self._shown:
            self._shown, self._view = shown, self._annotated(snapshot, ahead)
        return self._view

    def _annotated(self, snapshot: Snapshot, ahead: _Ahead) -> Snapshot:
        records = self._table.records
        draining = {
            radio: Note("draining", why, records[radio].position)
            for radio, why in self._draining.items()
            if radio in records
        }
        return replace(
            snapshot,
            notes={**draining, **snapshot.notes},
            flat_at=self._flat_at,
            holds_until=ahead.holds_until,
            outlook=ahead.outlook,
            dying=ahead.dying,
            to_replace=self._table.network_of(ahead.lost) if ahead.lost else None,
        )

    def _read_batteries(self, now: float) -> None:
        table, settings = self._table, self._config.settings
        flat_at, draining = dict[str, float | None](), dict[str, str]()
        for radio in sorted(set(table.batteries).difference(table.failed, table.low_battery)):
            if history := table.batteries[radio].battery:
                time, before = history.time_at(settings.low_battery), self._flat_at.get(radio)
                stands = time and before and abs(time - before) <= _REVISION * abs(time - now)
                flat_at[radio] = before if stands else time and round(time, 1)
                warned = self._draining.get(radio, "")  # It keeps its words while the fall lasts.
                if why := _warning(history, settings, now) or (time and warned):
                    draining[radio] = warned or why
        if flat_at != self._flat_at:
            self._futures = {}
        self._flat_at, self._draining = flat_at, draining
        self._next_read = now + min(self._config.timeout / 3, _READ_PERIOD)

    def _look_ahead(self, snapshot: Snapshot, now: float) -> _Ahead:
        if snapshot.state is NetworkState.BROKEN:  # The robot goes out anyway.
            self._due_since = -math.inf
        self._batching |= now >= self._due_since + self._config.hold
        ahead = self._config.settings.horizon * (BATCH if self._batching else 1)
        dying = self._flat_by(now + ahead) if ahead else frozenset()
        if snapshot.state is not NetworkState.HOLDS:
            self._next_scan = -math.inf
            return _Ahead(lost=self._lost([*self._vacant, *dying]))
        if now >= self._next_scan:
            self._holds_until = self._first_break(snapshot)
            self._next_scan = now + len(snapshot.network) // _SCAN_RATE
        if self._holds_until is not None and not self._future(snapshot, dying).due:
            # The last to go may leave a sound network, though the first to go break it.
            dying &= self._flat_by(self._holds_until)
        if not self._future(snapshot, dying).due:
            self._batching &= not snapshot.repaired
            self._due_since = math.inf
            return _Ahead(self._holds_until)
        self._due_since = min(self._due_since, now)
        outlook, confirmed = NetworkState.BROKEN, self._due_since + self._config.hold
        if now < confirmed or not self._batching:
            outlook, self._next_look = NetworkState.SUSPECT, min(self._next_look, confirmed)
        return _Ahead(self._holds_until, outlook, dying, self._lost([*self._vacant, *dying]))

    def _flat_by(self, end: float) -> frozenset[str]:
        return frozenset(r for r, time in self._flat_at.items() if time is not None and time <= end)

    def _first_break(self, snapshot: Snapshot) -> float | None:
        """Return when the forecast losses first break the network, or None if they never do.

        A later loss can mend it again, so each time is tried in turn. In a large network only
        evenly spaced ones are, and bisection finds the break between two of them.
        """

        def is_broken(time: float) -> bool:
            return not self._future(snapshot, self._flat_by(time)).holds

        times = sorted({time for time in self._flat_at.values() if time is not None})
        probes = max(_MIN_PROBES, _MAX_SCAN // max(len(snapshot.network), 1))
        stride = max(1, math.ceil(len(times) / probes))
        for start in range(0, len(times), stride):
            if is_broken((some := times[start : start + stride])[-1]):
                return some[bisect_left(some, True, key=is_broken)]
        return None

    def _future(self, snapshot: Snapshot, flat: frozenset[str]) -> _Future:
        """Judge a network that holds, once these radios are flat and their successors are motes."""
        if not flat:
            return _Future(holds=True, due=bool(self._vacant))
        if flat not in self._futures:
            requirement, left = snapshot.requirement, snapshot.network.without(flat)
            lost = self._table.network_of(self._lost([*self._vacant, *flat]))
            matched = successors(left, lost, requirement.radio_range)
            left = promote(left, lost, matched)
            enough = not too_few(left, requirement)
            holds = enough and verdict_on(left, requirement).holds
            self._futures[flat] = _Future(holds, len(matched) < len(lost) or (enough and not holds))
        return self._futures[flat]

    def _lost(self, gone: Iterable[str]) -> set[str]:
        """Return the sensors that need successors once these radios are gone."""
        table = self._table
        sensors = (self._sensor_of.get(r, r) for r in gone) if self._config.settings.replace else ()
        placed = {sensor for sensor in sensors if sensor in table.placed}
        return placed.difference(table.relays, table.gateways, table.blurred)


def _warning(history: BatteryHistory, settings: MonitorSettings, now: float) -> str:
    """Say why a battery that is not yet low deserves attention, or nothing."""
    if (before := history.fallen_from()) is not None:
        return f"its battery fell steeply, from {before:.0%} to {history.level:.0%}"
    time = history.time_at(settings.low_battery)
    soon = time is not None and time - now <= max(_NOTICE, settings.horizon)
    if soon or (time is not None and history.level <= settings.low_battery + _NEARLY_LOW):
        return f"its battery has fallen steadily to {history.level:.0%}, and will soon be low"
    return ""
