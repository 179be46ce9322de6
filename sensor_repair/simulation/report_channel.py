"""The field's reports as they reach a gateway: noisy, late, lost or garbled."""

import math
import random
from dataclasses import replace

from sensor_repair.geometry import Point
from sensor_repair.mission.reports import COMPLETE, PARENTS, Report
from sensor_repair.mission.site import ids_in
from sensor_repair.simulation.faults import FieldSettings
from sensor_repair.simulation.field import MoteField


class ReportChannel:
    """Call `round` once every `report_period`."""

    def __init__(self, field: MoteField, settings: FieldSettings) -> None:
        self._field, self._settings = field, settings
        self._random = random.Random(settings.seed)
        slow = sorted(ids_in(settings.slow_motes))
        self._turns = {mote: self._random.randrange(settings.slow_factor) for mote in slow}
        self._round = -1
        self._gps = _Noise(settings.gps_noise, settings.gps_drift, settings, self._random)
        self._links = _Noise(settings.link_noise, settings.link_drift, settings, self._random)
        self._fixed: set[str] = set()
        self._joins_at: dict[str, float] = {}
        """When each radio that has had a route may report; infinite while it has none."""
        faults = ("gps_noise", "wild_fixes", "wild_first_fixes", "link_noise", "bad_fields")
        self._graded = settings.link_noise or settings.fade_depth or settings.lists_sent != COMPLETE
        self._garbles = self._graded or any(getattr(settings, fault) for fault in faults)

    def round(self, now: float) -> list[Report]:
        """Return the reports that arrive now."""
        settings, chance = self._settings, self._random.random
        self._round += 1
        self._field.advance(now)
        reports = self._field.reports()
        if not settings.gateways_report:
            reports = [report for report in reports if not report.gateway]
        if settings.rejoin_delay:
            reports = self._rejoined(reports, now)
        if self._turns:
            turn = self._round % settings.slow_factor
            reports = [r for r in reports if self._turns.get(r.mote, turn) == turn]
        if settings.lost_reports:
            reports = [report for report in reports if chance() >= settings.lost_reports]
        if settings.lists_stated:
            reports = [replace(report, list_kind=settings.lists_sent) for report in reports]
        if settings.battery_life:
            reports = [*map(self._gauged, reports)]
        return [*map(self._garbled, reports)] if self._garbles else reports

    def _rejoined(self, reports: list[Report], now: float) -> list[Report]:
        routed = [report.mote for report in reports]
        self._joins_at.update(dict.fromkeys(self._joins_at.keys() - routed, math.inf))
        for mote in routed:
            if self._joins_at.setdefault(mote, now) == math.inf:
                self._joins_at[mote] = now + self._settings.rejoin_delay * self._random.random()
        return [report for report in reports if self._joins_at[report.mote] <= now]

    def _gauged(self, report: Report) -> Report:
        charge = self._field.charge.get(report.mote)
        if charge is None or report.battery is not None:
            return report
        return replace(report, battery=round(charge, 2))

    def _listed(self, mote: str) -> dict[str, float]:
        """Return the entries of a mote's list. Of more parents than fit, any may be named."""
        settings, means = self._settings, self._field.qualities(mote)
        noisy = ((near, mean + self._links.next((mote, near))) for near, mean in means.items())
        heard = {near: quality for near, quality in noisy if quality > 0}
        if settings.lists_sent == COMPLETE:
            return heard
        if settings.lists_sent == PARENTS:
            ranked = [near for near in self._field.parents()[mote] if near in heard]
            self._random.shuffle(ranked)
        else:
            ranked = sorted(heard, key=heard.__getitem__, reverse=True)
        return {near: heard[near] for near in ranked[: settings.list_size]}

    def _garbled(self, report: Report) -> Report:
        settings, mote, listed = self._settings, report.mote, report.neighbours
        qualities: dict[str, float] = {}
        if settings.lists_sent == PARENTS and mote in self._field.gateways:
            listed = None  # The root has no parents.
        elif listed is not None and self._graded:
            qualities = self._listed(mote)
            listed = frozenset(qualities)
            qualities = {near: quality for near, quality in qualities.items() if quality < 1}
        unread: frozenset[str] = frozenset()
        if listed and settings.bad_fields and self._random.random() < settings.bad_fields:
            unread = frozenset([self._random.choice(sorted(listed))])
        return replace(
            report,
            position=report.position and self._fix(mote, report.position),
            neighbours=listed,
            error=settings.gps_noise * settings.gps_stated,
            qualities=qualities,
            unread=unread,
        )

    def _fix(self, mote: str, spot: Point) -> Point:
        settings, (x, y) = self._settings, spot
        if settings.gps_noise:
            x, y = x + self._gps.next((mote, "x")), y + self._gps.next((mote, "y"))
        chance = settings.wild_fixes if mote in self._fixed else settings.wild_first_fixes
        self._fixed.add(mote)
        if chance and self._random.random() < chance:
            angle, far = self._random.uniform(0, math.tau), settings.wild_distance
            x, y = x + far * math.cos(angle), y + far * math.sin(angle)
        return x, y


class _Noise:
    """Normal noise in many series, each of which forgets its past over `drift` seconds."""

    def __init__(
        self, deviation: float, drift: float, settings: FieldSettings, source: random.Random
    ) -> None:
        self._deviation, self._gauss = deviation, source.gauss
        self._kept = math.exp(-settings.report_period / drift) if drift else 0.0
        self._fresh = deviation * math.sqrt(1 - self._kept**2)
        self._latest: dict[tuple[str, str], float] = {}

    def next(self, series: tuple[str, str]) -> float:
        """Return the next value of a series."""
        last = self._latest.get(series)
        mean, deviation = (0, self._deviation) if last is None else (self._kept * last, self._fresh)
        value = self._gauss(mean, deviation)
        self._latest[series] = value
        return value
