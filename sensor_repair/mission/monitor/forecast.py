"""From the batteries' trends to the network's: until when it holds, and what to repair ahead."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import cache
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
_MAX_SCAN, _MIN_PROBES = 10_000, 4
"""The radios that one scan for the first break may judge in all, and its fewest verdicts."""


class _Future(NamedTuple):
    """The network once some radios are flat. `vacant`: a sensor then lacks a successor."""

    holds: bool
    repairable: bool
    vacant: bool


class Forecaster:
    """Adds the forecasts to each snapshot. It changes no verdict on the present network."""

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config = table, config
        self._successors: Mapping[str, str] = {}
        self._vacant: Set[str] = frozenset()
        self._flat_at: dict[str, float | None] = {}
        self._draining: dict[str, str] = {}
        self._batching, self._needed_since = False, math.inf
        self._read_at = self._valid_until = -math.inf
        self._inputs: object = None
        self._shown: object = None
        self._futures_for: object = None
        self._future: Callable[[int], _Future]
        self._view: Snapshot

    def with_successors(self, radios: Network) -> Network:
        """Under `replace`, count the relay on each lost sensor's spot as a mote."""
        if not self._config.settings.replace:
            self._successors, self._vacant = {}, frozenset()
            return radios
        gone = {*self._table.failed, *self._table.low_battery, *self._table.unreliable}
        lost, reach = self._sensors(gone), self._config.requirement.radio_range
        self._successors = successors(radios.without(gone), lost, reach)
        self._vacant = lost.index.keys() - self._successors.keys()
        return promote(radios, lost, self._successors)

    def annotate(self, snapshot: Snapshot, now: float) -> Snapshot:
        """Return the snapshot with its forecasts: the same object for as long as they stand."""
        settings, period = self._config.settings, self._config.timeout / 3
        if (snapshot, settings) == self._inputs and now < self._valid_until:
            return self._view
        if now >= self._read_at + period:
            self._read_batteries(settings, now)
        self._inputs = snapshot, settings
        self._valid_until = self._read_at + period
        ahead = self._look_ahead(snapshot, settings, now)
        # With the day among them, a memory that is saved at each new view keeps the daily lows.
        shown = (snapshot, self._flat_at, self._draining, ahead, self._flat_at and now // DAY)
        if shown != self._shown:
            holds_until, outlook, dying, lost = ahead
            placed = self._table.placed
            notes = {
                radio: Note("draining", why, placed[radio].position if radio in placed else None)
                for radio, why in self._draining.items()
            }
            self._shown, self._view = (
                shown,
                replace(
                    snapshot,
                    notes={**notes, **snapshot.notes},
                    flat_at=self._flat_at,
                    holds_until=holds_until,
                    outlook=outlook,
                    dying=dying,
                    to_replace=self._table.network_of(lost) if lost else None,
                ),
            )
        return self._view

    def _read_batteries(self, settings: MonitorSettings, now: float) -> None:
        table, flat_at, draining = self._table, dict[str, float | None](), dict[str, str]()
        for radio in sorted(set(table.batteries).difference(table.failed, table.low_battery)):
            if history := table.batteries[radio].battery:
                time, before = history.time_at(settings.low_battery), self._flat_at.get(radio)
                stands = time and before and abs(time - before) <= _REVISION * abs(time - now)
                flat_at[radio] = before if stands else time and round(time, 1)
                warned = self._draining.get(radio, "")
                if why := _warning(history, settings, now) or (time and warned):
                    draining[radio] = warned or why
        self._read_at, self._flat_at, self._draining = now, flat_at, draining

    def _look_ahead(
        self, snapshot: Snapshot, settings: MonitorSettings, now: float
    ) -> tuple[float | None, NetworkState | None, frozenset[str], Set[str]]:
        """Return the snapshot's `holds_until`, `outlook` and `dying`, and the ids to replace."""
        if snapshot.state is NetworkState.BROKEN:  # The robot goes out anyway.
            self._batching, self._needed_since = True, -math.inf
        self._batching |= now >= self._needed_since + self._config.hold
        ends = sorted((time, radio) for radio, time in self._flat_at.items() if time is not None)
        order, ahead = [radio for _, radio in ends], settings.horizon * BATCH**self._batching
        count = sum(time <= now + ahead for time, _ in ends) if ahead else 0
        lost = self._lost_with(order[:count]) if settings.replace else frozenset()
        if snapshot.state is not NetworkState.HOLDS:
            return None, None, frozenset(), lost
        self._foresee(snapshot, order, settings)
        first = _first_break(self._future, len(order), len(snapshot.network))
        holds_until = ends[first - 1][0] if first else None
        if not self._is_due(count):
            # The last to go may leave a sound network, though the first to go break it.
            count = first if first and first < count and self._is_due(first) else -1
        if count < 0:
            self._batching &= not snapshot.repaired
            self._needed_since = math.inf
            return holds_until, None, frozenset(), frozenset()
        self._needed_since = min(self._needed_since, now)
        outlook = NetworkState.BROKEN
        if now < (due := self._needed_since + self._config.hold) or not self._batching:
            outlook, self._valid_until = NetworkState.SUSPECT, min(self._valid_until, due)
        return holds_until, outlook, frozenset(order[:count]), lost & self._lost_with(order[:count])

    def _is_due(self, count: int) -> bool:
        future = self._future(count)
        return future.vacant or (future.repairable and not future.holds)

    def _foresee(self, snapshot: Snapshot, order: list[str], settings: MonitorSettings) -> None:
        """Make `_future` tell of the network without the first so many radios of `order`."""
        network, requirement = snapshot.network, snapshot.requirement

        def future(count: int) -> _Future:
            if not count:
                return _Future(holds=True, repairable=True, vacant=bool(self._vacant))
            lost = self._sensors(self._lost_with(order[:count]) if settings.replace else ())
            left = network.without(order[:count])
            matched = successors(left, lost, requirement.radio_range)
            left = promote(left, lost, matched)
            enough = not too_few(left, requirement)
            holds = enough and verdict_on(left, requirement).holds
            return _Future(holds, enough, len(matched) < len(lost))

        if (inputs := (network, requirement, order, settings, self._vacant)) != self._futures_for:
            self._future, self._futures_for = cache(future), inputs

    def _lost_with(self, flat: Iterable[str]) -> Set[str]:
        """Return the sensors whose spots no mote holds once these radios are flat too."""
        sensor_of = {relay: sensor for sensor, relay in self._successors.items()}
        return self._sensors({*self._vacant, *(sensor_of.get(r, r) for r in flat)}).index.keys()

    def _sensors(self, radios: Iterable[str]) -> Network:
        """Return those of these radios that a relay could succeed."""
        table = self._table
        placed = (radio for radio in radios if radio in table.placed)
        return table.network_of(set(placed).difference(table.relays, table.gateways, table.blurred))


def _first_break(future: Callable[[int], _Future], losses: int, radios: int) -> int | None:
    """Return the fewest losses that break the network, or None if none do.

    A later loss can mend it again, so each count is tried in turn. In a large network only evenly
    spaced counts are, and bisection finds the break between two of them.
    """
    stride = max(1, math.ceil(losses / max(_MIN_PROBES, _MAX_SCAN // max(radios, 1))))
    for start in range(1, losses + 1, stride):
        counts = range(start, min(start + stride, losses + 1))
        if not future(counts[-1]).holds:
            return counts[bisect_left(counts, True, key=lambda count: not future(count).holds)]
    return None


def _warning(history: BatteryHistory, settings: MonitorSettings, now: float) -> str:
    """Say why a battery that is not yet low deserves attention, or nothing."""
    if (before := history.fallen_from()) is not None:
        return f"its battery fell steeply, from {before:.0%} to {history.level:.0%}"
    time = history.time_at(settings.low_battery)
    soon = time is not None and time - now <= max(_NOTICE, settings.horizon)
    if soon or (time is not None and history.level <= settings.low_battery + _NEARLY_LOW):
        return f"its battery has fallen steadily to {history.level:.0%}, and will soon be low"
    return ""
