"""Where each radio is believed to be, and how surely."""

import math

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.estimate import (
    AGREED,
    GATE,
    MOVE,
    RESTLESS,
    WINDOW,
    Estimate,
    is_move,
)
from sensor_repair.mission.monitor.neighbours import linked_to
from sensor_repair.mission.monitor.record import Cell, RadioRecord, Track
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import Report

IMPOSSIBLE = 50
"""No link is this many ranges long, and no radio moves so far between two reports."""
_COARSEST = 0.5
"""The largest standard error, in ranges, of a position that a relay may be placed from."""
_WANDER, _WANDER_SHARE = 5.0, 0.1
"""A receiver may drift smoothly by so many metres, but at most this share of the range."""
_SHIFT = 3.0
"""Standard errors by which an estimate must differ to replace one that is not firm."""
_LEFT, _BACK = 3.5, 2.0
"""Standard errors from where it began at which a radio may have moved, and is back."""
_SETTLED = 16
"""With fewer fixes than this, too little is known of their noise to tell that."""
_RESTLESS_SPREAD = 1.5
"""Fixes that spread this many times the site's noise, or more while they are few, show motion."""
_FAR = 0.3
"""A position that has changed by this share of the range has moved, however unsure it was."""
_BETTER = 0.7
"""An estimate with this share of another's error replaces it."""
_STRETCHED = 1.5
"""A move is denied if it would make most of a radio's links this many times too long."""


class Positions:
    """The position estimator: a robust mean of the fixes, behind a dead band.

    It prefers a survey to any fix, and checks each change against the radio's links.

    Attributes:
        noise: The usual scatter of a fix on this site.
    """

    def __init__(self, table: RadioTable, config: Config, reach: float) -> None:
        """`reach` is the metres that the longest link is expected to span."""
        self._table, self._range, self._config = table, config.requirement.radio_range, config
        self._too_long, self.noise = _STRETCHED * reach, 0.0
        self._wander = min(_WANDER, _WANDER_SHARE * self._range)

    def believe(self, report: Report, radio: RadioRecord, now: float) -> Point | None:
        """Return where the radio is after this report.

        A blurred fix is the middle of a cell, and repeats must not average its error away. So it
        is taken as it is, but never over the spot of a drop.
        """
        if surveyed := self._table.surveyed.get(radio.id):
            return surveyed
        if (cell := _cell_after(report, radio)) and cell.fix and cell.error >= cell.blur / 2 > 0:
            if radio.relay:
                return radio.position
            radio.clear_fixes()
            radio.blur = cell.blur
            return cell.fix
        known = radio.position
        if radio.blur:
            known, radio.blur = None, 0.0
        if report.position is None or report.error > _COARSEST * self._range:
            return known
        return self._filter(radio, known, report.position, report.error, now)

    def is_disputed(self, radio: RadioRecord) -> bool:
        """Tell whether a radio's first fixes disagree, and too few have come to say which erred."""
        track = radio.track
        return bool(
            track and track.estimate.error > self._range / 4 and track.estimate.total < AGREED
        )

    def put_down(self, relay: RadioRecord, spot: Point) -> None:
        """Take the spot of a drop over noisy or stale fixes, until new ones contradict it."""
        exact = not (relay.error or relay.blur)
        if not (exact and relay.position and math.dist(relay.position, spot) <= self._range / 10):
            relay.place(spot)
            relay.clear_fixes()
            relay.firm, relay.blur = True, 0.0

    def _filter(
        self, radio: RadioRecord, known: Point | None, fix: Point, stated: float, now: float
    ) -> Point | None:
        track = self._follow(radio, fix, stated)
        if self._is_shared(radio, track, fix, now):
            return known
        if radio.firm and fix == known and not (track.estimate.error or radio.overruled):
            return known  # As for nearly every report from a mote with a fixed position.
        disputed = not radio.firm and self.is_disputed(radio)
        if known and disputed and self._strands(radio, known) and not self._strands(radio, fix):
            known = radio.track = None  # It was heard, so its first fix was the wrong one.
            track = self._follow(radio, fix, stated)
        estimate = track.estimate
        spot = estimate.value.real, estimate.value.imag
        error = estimate.error
        if error and estimate.total > _SETTLED:
            radio.may_have_moved = estimate.departure > (_BACK if radio.may_have_moved else _LEFT)
        if restless := self._is_restless(estimate, stated):
            error = max(error, estimate.spread)
        if known:
            replaces = restless or self._replaces(radio, estimate, math.dist(known, spot))
            if replaces or radio.overruled:
                radio.overruled = replaces and self._links_deny(radio, known, spot)
            if radio.overruled or not replaces:
                return known
            if restless and radio.ever_moved and math.dist(known, spot) < error < 2 * radio.error:
                return known
        self._note_move(radio, track, spot, restless)
        radio.firm, radio.error = False, min(error, _COARSEST * self._range)
        return spot

    def _is_restless(self, estimate: Estimate, stated: float) -> bool:
        """Tell whether fixes spread more than this site's noise does, so that no mean will do."""
        noisy_site = 2 * len(self._table.noisy) >= len(self._table.placed)
        usual = max(stated, self.noise if noisy_site else 0.0)
        limit = _RESTLESS_SPREAD * usual * (1 + WINDOW / 4 / estimate.total)
        return estimate.total > 2 * RESTLESS and estimate.spread > max(self._wander, limit)

    def _note_move(self, radio: RadioRecord, track: Track, spot: Point, restless: bool) -> None:
        """Compare a new position with where the radio last stood, so that creeping adds up."""
        error, settled = track.estimate.error, track.estimate.total > 2 * AGREED
        if track.origin is None:
            track.origin, track.origin_error = radio.position or spot, radio.error
        away = math.dist(track.origin, spot)
        moved = away > _FAR * self._range or is_move(away, error, track.origin_error, self._range)
        if settled and (moved or restless):
            radio.just_moved = True
        if moved or not settled or error < _BETTER * track.origin_error:
            track.origin, track.origin_error = spot, error

    def _follow(self, radio: RadioRecord, fix: Point, stated: float) -> Track:
        track, reading = radio.track, complex(*fix)
        if track is None:
            track = radio.track = Track(Estimate(2, self.noise, self._wander), stated, fix)
        explained = abs(reading - track.estimate.value) < GATE * track.stated
        if explained and 0 < 3 * stated < track.stated:
            track.estimate, track.stated = Estimate(2, 0.0, self._wander), stated
        elif stated > 2 * track.stated > 0:
            radio.firm = True
        if (estimate := track.estimate).add(reading, stated) and estimate.total >= AGREED:
            if estimate.scatter > 0 and estimate.error < self._range / 4:
                self.noise += (estimate.scatter - self.noise) * (0.1 if self.noise else 1)
            elif not estimate.scatter and not self._table.noisy:
                self.noise = 0.0
        return track

    def _replaces(self, radio: RadioRecord, estimate: Estimate, away: float) -> bool:
        error, held, firm = estimate.error, radio.error, radio.firm
        if not (away or error or held):
            if not firm and estimate.total >= AGREED:
                radio.firm = True
            return False
        if estimate.total < AGREED and (away > self._range / 2 or (firm and error > held)):
            return False
        shift = MOVE if firm else 1.0 if estimate.changing else _SHIFT
        if away > shift * error or error < _BETTER * held:
            return True
        return not firm and error > 2 * held and held < _COARSEST * self._range

    def _is_shared(self, radio: RadioRecord, track: Track, fix: Point, now: float) -> bool:
        """Hold an id that jumps away, back and away again, until it stays put for a timeout."""
        latest, track.latest = track.latest, fix
        lately, left = now - track.jumped_at <= self._config.timeout, track.jumped_from
        if math.dist(latest, fix) > IMPOSSIBLE * self._range:
            back = lately and left is not None and math.dist(left, fix) <= self._range
            track.jumped_from, track.jumped_at, track.jumps = latest, now, track.jumps * back + 1
            radio.quarantined |= track.jumps >= AGREED
        elif radio.quarantined and not lately:
            radio.quarantined = False
        return radio.quarantined

    def _links_deny(self, radio: RadioRecord, here: Point, there: Point) -> bool:
        live = map(self._table.reporting.get, linked_to(self._table, radio))
        around = [near.position for near in live if near and near.position]
        longest, half = self._too_long, self._range / 2
        torn = sum(math.dist(there, at) > max(longest, math.dist(here, at) + half) for at in around)
        return 2 * torn > len(around)

    def _strands(self, radio: RadioRecord, spot: Point) -> bool:
        """Tell whether no other radio could hear this one at a spot."""
        others = (other.position for other in self._table.placed.values() if other is not radio)
        return all(math.dist(spot, at) > self._too_long for at in others if at)


def _cell_after(report: Report, radio: RadioRecord) -> Cell | None:
    if radio.cell is None and (report.blur or report.error):
        radio.cell = Cell()
    if cell := radio.cell:
        cell.blur = report.blur or cell.blur
        if report.position:
            cell.fix, cell.error = report.position, report.error
    return cell
