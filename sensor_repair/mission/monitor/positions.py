"""Which of a radio's reported positions to believe."""

import math
from collections.abc import Mapping

from sensor_repair.geometry import Point
from sensor_repair.mission.reports import Report

IMPOSSIBLE = 50
"""No link is this many ranges long, and no radio moves so far between two reports."""
_COARSEST = 0.5
"""The largest standard error, in ranges, of a position that a relay may be placed from."""
_NOISE = 3
"""Two fixes within this many standard errors are of one spot."""


class PositionFilter:
    """Prefers a survey to any report, and a precise fix to a coarse one.

    Attributes:
        errors: The standard error of each believed position that came with one.
        quarantined: When each id last jumped impossibly far, as when two radios share it.
    """

    def __init__(self, survey: Mapping[str, Point], radio_range: float, timeout: float) -> None:
        self.errors: dict[str, float] = {}
        self.quarantined: dict[str, float] = {}
        self._survey, self._range, self._timeout = survey, radio_range, timeout
        self._latest: dict[str, Point] = {}
        """Where each quarantined id last claimed to be."""

    def believe(self, report: Report, known: Point | None, now: float) -> Point | None:
        """Return where the radio is after this report; `known` is where it was."""
        radio, spot = report.mote, report.position
        if radio in self._survey:
            return self._survey[radio]
        if spot is None or report.error > _COARSEST * self._range:
            return known
        if known is not None:
            if self._is_quarantined(radio, known, spot, now):
                return known
            error = self.errors.get(radio, 0.0)
            same_spot = math.dist(known, spot) <= _NOISE * math.hypot(error, report.error)
            if same_spot and report.error >= error:
                return known
        self.errors[radio] = report.error
        return spot

    def forget(self, radio: str) -> None:
        """Drop all that is known of a radio."""
        for table in (self.errors, self.quarantined, self._latest):
            table.pop(radio, None)

    def _is_quarantined(self, radio: str, known: Point, spot: Point, now: float) -> bool:
        """Hold an id from a jump until it has stayed in one place for a timeout."""
        if math.dist(self._latest.get(radio, known), spot) > IMPOSSIBLE * self._range:
            self.quarantined[radio], self._latest[radio] = now, spot
        elif now - self.quarantined.get(radio, now) > self._timeout:
            del self.quarantined[radio], self._latest[radio]
        return radio in self.quarantined
