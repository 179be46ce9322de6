"""Where each radio is believed to be, and how surely."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.estimate import AGREED, GATE, Estimate
from sensor_repair.mission.reports import Report

IMPOSSIBLE = 50
"""No link is this many ranges long, and no radio moves so far between two reports."""
_COARSEST = 0.5
"""The largest standard error, in ranges, of a position that a relay may be placed from."""
_WANDER, _WANDER_SHARE = 5.0, 0.1
"""A receiver may drift smoothly by so many metres, but at most this share of the range."""
_SHIFT, _MOVE = 3.0, 5.0
"""Standard errors by which an estimate must differ to replace an earlier one, or a firm spot."""
_CREPT = 0.3
"""An estimate that has crept this share of the range from its origin has moved too."""

Denial = Callable[[str, Point, Point], bool]
"""Tells whether a radio's links rule out its move from one spot to another."""
Stranded = Callable[[str, Point], bool]
"""Tells whether no other radio could hear this one at a spot."""


def is_move(metres: float, error: float, other_error: float, radio_range: float) -> bool:
    """Tell whether two estimates of one radio differ by more than noise or rounding."""
    return metres > max(_MOVE * math.hypot(error, other_error), radio_range / 50)


@dataclass(slots=True)
class _Track:
    """`stated` is the least error that its fixes have claimed, and `latest` the last of them.

    `origin` is where the first few agreed that it was.
    """

    estimate: Estimate
    stated: float
    latest: Point
    origin: Point | None = None
    left: Point | None = None
    jumps: int = 0
    jumped_at: float = -math.inf


class Positions:
    """Prefers a survey to any fix, and changes a position only on the evidence of several.

    Attributes:
        errors: The standard error of each believed position that has one.
        noise: The usual scatter of a fix on this site.
        quarantined: The ids that jump to and fro impossibly far, as when two radios share one.
        overruled: The radios whose fixes their links contradict.
        moved: The radios that were found to have really moved.
        revised: Set whenever one of these changes.
    """

    def __init__(self, survey: Mapping[str, Point], radio_range: float, timeout: float) -> None:
        self.errors: dict[str, float] = {}
        self.quarantined: set[str] = set()
        self.overruled: set[str] = set()
        self.moved: set[str] = set()
        self.noise, self.revised = 0.0, False
        self._survey, self._range, self._timeout = survey, radio_range, timeout
        self._tracks: dict[str, _Track] = {}
        self._firm: set[str] = set()
        """Those whose spots are known better than their present fixes can tell."""

    def believe(
        self, report: Report, known: Point | None, now: float, denied: Denial, stranded: Stranded
    ) -> Point | None:
        """Return where the radio is after this report; `known` is where it was."""
        radio, fix = report.mote, report.position
        if radio in self._survey:
            return self._survey[radio]
        if fix is None or report.error > _COARSEST * self._range:
            return known
        track = self._follow(radio, fix, report.error)
        if self._is_shared(radio, track, fix, now):
            return known
        disputed = radio not in self._firm and self.is_disputed(radio)
        if known and disputed and stranded(radio, known) and not stranded(radio, fix):
            del self._tracks[radio]  # It was heard, so its first fix was the wrong one.
            known, track = None, self._follow(radio, fix, report.error)
        estimate = track.estimate
        spot = estimate.value.real, estimate.value.imag
        if track.origin is None and len(estimate) >= AGREED:
            track.origin = spot
        if known is None:
            return self._adopt(radio, spot, estimate)
        if not self._replaces(radio, estimate, math.dist(known, spot)):
            if radio in self.overruled:
                self._mark(self.overruled, radio, False)
            return known
        self._mark(self.overruled, radio, denied(radio, known, spot))
        if radio in self.overruled:
            return known
        errors = estimate.error, self.errors.get(radio, 0.0)
        leapt = estimate.total > 2 * AGREED and is_move(
            math.dist(known, spot), *errors, self._range
        )
        if leapt or (track.origin and math.dist(track.origin, spot) > self._range * _CREPT):
            self.moved.add(radio)
            track.origin = spot
        return self._adopt(radio, spot, estimate)

    def is_disputed(self, radio: str) -> bool:
        """Tell whether a radio's first fixes disagree, and too few have come to say which erred."""
        track = self._tracks.get(radio)
        return bool(
            track and len(track.estimate) < AGREED and track.estimate.error > self._range / 4
        )

    def anchor(self, radio: str) -> None:
        """Take the spot where a relay was dropped over its fixes, until they contradict it."""
        self.forget(radio)
        self._firm.add(radio)

    def forget(self, radio: str) -> None:
        """Drop all that is known of a radio."""
        for table in (self.errors, self._tracks):
            table.pop(radio, None)
        for group in (self.quarantined, self.overruled, self.moved, self._firm):
            group.discard(radio)

    def _follow(self, radio: str, fix: Point, stated: float) -> _Track:
        track, reading = self._tracks.get(radio), complex(*fix)
        if track is None:
            wander = min(_WANDER, _WANDER_SHARE * self._range)
            track = self._tracks[radio] = _Track(Estimate(2, wander, self.noise), stated, fix)
        estimate = track.estimate
        if 0 < 3 * stated < track.stated and abs(reading - estimate.value) < GATE * track.stated:
            estimate.restart(0)
            track.stated = stated
        elif stated > 2 * track.stated > 0:
            self._firm.add(radio)
        if estimate.add(reading, stated) and len(estimate) >= AGREED:
            if estimate.scatter > 0 and estimate.error < self._range / 4:
                self.noise += (estimate.scatter - self.noise) * (0.1 if self.noise else 1)
            elif not estimate.scatter and not self.errors:
                self.noise = 0.0
        return track

    def _replaces(self, radio: str, estimate: Estimate, away: float) -> bool:
        error, held = estimate.error, self.errors.get(radio, 0.0)
        if not (away or error or held):
            if len(estimate) >= AGREED:
                self._firm.add(radio)
            return False
        firm = radio in self._firm
        if len(estimate) < AGREED and (away > self._range / 2 or (firm and error > held)):
            return False
        if away > (_MOVE if firm else _SHIFT) * error or error < 0.7 * held:
            return True
        return not firm and error > 2 * held and held < _COARSEST * self._range

    def _adopt(self, radio: str, spot: Point, estimate: Estimate) -> Point:
        self._firm.discard(radio)
        if error := min(estimate.error, _COARSEST * self._range):
            self.errors[radio], self.revised = error, True
        elif self.errors.pop(radio, None):
            self.revised = True
        return spot

    def _is_shared(self, radio: str, track: _Track, fix: Point, now: float) -> bool:
        """Hold an id that jumps away, back and away again, until it stays put for a timeout."""
        latest, track.latest = track.latest, fix
        lately = now - track.jumped_at <= self._timeout
        if math.dist(latest, fix) > IMPOSSIBLE * self._range:
            back = lately and track.left is not None and math.dist(track.left, fix) <= self._range
            track.left, track.jumped_at, track.jumps = latest, now, track.jumps * back + 1
            if track.jumps >= AGREED:
                self._mark(self.quarantined, radio, True)
        elif not lately and radio in self.quarantined:
            self._mark(self.quarantined, radio, False)
        return radio in self.quarantined

    def _mark(self, group: set[str], radio: str, member: bool) -> None:
        self.revised |= member != (radio in group)
        (group.add if member else group.discard)(radio)
