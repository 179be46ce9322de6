"""A robust estimate of something that is read with noise, and that may really change."""

import math
from collections.abc import Sequence
from statistics import median

WINDOW = 64
GATE = 4.5
"""A reading this many standard deviations off is a stray."""
AGREED, RESTLESS = 3, 5
"""A change is real after so many strays in a row that agree, or so many that do not."""
_FEW = 16
"""With fewer readings, what was known of the noise before still counts."""
_STILL = 8
"""Identical readings past this many add nothing."""
_DRIFT_RATE, _DRIFT_LIMIT = 1 / 8, 5.0
MOVE = 5.0
"""Standard errors by which two estimates of a position must differ to show a move."""
_MEDIAN_MISS = {1: 0.6745, 2: 1.1774}
"""The median distance of normal noise from its centre, in standard deviations."""


class Estimate:
    """The mean of the latest readings, less those far from their median. Points are complex.

    Strays are found by the median absolute deviation (Hampel's identifier). The error allows for
    few readings, as Student's t does, and for their lag-one autocorrelation. Strays in a row start
    it anew, and so does a drift, which an EWMA control chart (Roberts, 1959) detects.

    Attributes:
        error: The standard error of `value`, along each axis.
        scatter: The standard deviation of one reading.
        total: How many readings were ever taken.
    """

    __slots__ = (
        "_axes", "_correlation", "_drift", "_due", "_gate", "_prior", "_readings", "_still",
        "_strays", "_wander", "error", "scatter", "total", "value",
    )  # fmt: skip

    def __init__(self, axes: int, wander: float, prior: float = 0.0) -> None:
        """Smooth change beyond `wander` is no noise. `prior` is the scatter to expect."""
        self.value, self.error, self.scatter, self.total = 0j, 0.0, 0.0, 0
        self._axes, self._wander, self._prior = axes, wander, prior
        self._readings: list[complex] = []
        self._gate, self._drift, self._correlation = math.inf, 0j, 0.0
        self._strays, self._due, self._still = 0, 0, False

    def __len__(self) -> int:
        return len(self._readings)

    def is_stray(self, reading: complex) -> bool:
        """Tell whether noise cannot explain a reading."""
        return abs(reading - self.value) > self._gate

    def add(self, reading: complex, least: float = 0.0) -> bool:
        """Take a reading whose scatter is `least` or more; tell whether the estimate is new."""
        self.total += 1
        readings, off = self._readings, reading - self.value
        if self._still and not off and not least and len(readings) >= _STILL:
            return False
        self._still = False
        readings.append(reading)
        if len(readings) > WINDOW:
            del readings[0]
        if (miss := abs(off)) > self._gate:
            self._strays += 1
            if not self._strays_are_real():
                return False
            self.restart(self._strays)
        else:
            self._strays = 0
            if len(readings) > _FEW and self._drifts(off, miss):
                self.restart(AGREED + 1)
        self._due -= 1
        if self._due > 0:
            return False
        self._assess(least)
        return True

    def restart(self, keep: int) -> None:
        """Forget all but the last readings."""
        self._readings = self._readings[-keep:] if keep else []
        self._prior = max(self._prior, self.scatter) if keep else 0.0
        self._gate, self._drift, self._strays, self._due = math.inf, 0j, 0, 0

    def _strays_are_real(self) -> bool:
        if self._strays != AGREED:
            return self._strays >= RESTLESS
        last = self._readings[-AGREED:]
        centre = _median(last)
        return max(abs(each - centre) for each in last) <= max(
            self._gate, abs(centre - self.value) / 4
        )

    def _drifts(self, off: complex, miss: float) -> bool:
        """Tell whether readings keep to one side, by too little to be strays."""
        if miss > 3 * self.scatter:
            off *= 3 * self.scatter / miss
        self._drift += _DRIFT_RATE * (off - self._drift)
        carried = (1 - _DRIFT_RATE) * self._correlation
        share = math.sqrt(_DRIFT_RATE / (2 - _DRIFT_RATE) * (1 + carried) / (1 - carried))
        return abs(self._drift) > _DRIFT_LIMIT * math.hypot(share * self.scatter, self.error)

    def _assess(self, least: float) -> None:
        readings, count = self._readings, len(self._readings)
        self._due = max(1, count // 4)
        self._still = readings.count(readings[0]) == count
        floor = least if count >= _FEW or (self._still and count > 1) else max(least, self._prior)
        if self._still:
            self.value, seen, correlation = readings[0], 0.0, 0.0
        else:
            readings = self._inliers(floor)
            self.value, seen, correlation = self._moments(readings, floor)
        if count < _FEW and seen:
            correlation = max(correlation, self._correlation if self.total > count else 0.0)
        kept = len(readings)
        doubted = max(seen * _allowance(self._axes * (kept - 1)), floor)
        self.scatter, self._correlation = max(seen, floor), correlation
        self.error = doubted / math.sqrt(max(1.0, kept * (1 - correlation) / (1 + correlation)))
        self._gate = GATE * doubted + 1e-9 if count >= AGREED else math.inf

    def _inliers(self, floor: float) -> list[complex]:
        readings = self._readings
        centre = _median(readings)
        misses = [abs(each - centre) for each in readings]
        spread = median(misses) / _MEDIAN_MISS[self._axes]
        limit = GATE * max(floor, spread * _allowance(self._axes * (len(readings) - 1)))
        return [each for each, miss in zip(readings, misses, strict=True) if miss <= limit]

    def _moments(self, readings: list[complex], floor: float) -> tuple[complex, float, float]:
        """Return the mean, the scatter, and the correlation of each reading with the next."""
        count, first = len(readings), readings[0]
        if readings.count(first) == count:
            return first, 0.0, 0.0
        mean, degrees = sum(readings) / count, self._axes * (count - 1)
        scatter = math.hypot(*[abs(each - mean) for each in readings]) / math.sqrt(degrees)
        steps = math.hypot(*map(abs, map(complex.__sub__, readings[1:], readings)))
        steps /= math.sqrt(2 * degrees)
        correlation = 1 - (steps / scatter) ** 2 if scatter else 0.0
        correlation += (1 + 3 * correlation) / count  # A short series understates it by this.
        scatter = min(scatter, max(3 * steps, self._wander, floor))
        return mean, scatter, min(max(correlation, 0.0), 0.95)


def is_move(metres: float, error: float, other_error: float, radio_range: float) -> bool:
    """Tell whether two estimates of one radio's position differ by more than noise or rounding."""
    return metres > max(MOVE * math.hypot(error, other_error), radio_range / 50)


def _allowance(degrees: int) -> float:
    """Return roughly how much wider Student's t is than the normal, four deviations out."""
    return 1 + 7 / max(degrees, 1)


def _median(readings: Sequence[complex]) -> complex:
    return complex(median([z.real for z in readings]), median([z.imag for z in readings]))
