"""A robust estimate of something that is read with noise, and that may really change."""

import math
from collections.abc import Sequence
from operator import mul
from statistics import median

WINDOW = 64
GATE = 4.5
"""A reading this many standard deviations off is a stray."""
AGREED, RESTLESS = 3, 5
"""A change is real after so many strays in a row that lie on a line, or so many that do not."""
MOVE = 5.0
"""Standard errors by which two means must differ to show a change."""
_FEW = 16
"""With fewer readings, what was known of the noise before still counts."""
_STILL = 8
"""Identical readings past this many add nothing."""
_TAILS, _SLOPED = (4, 8, 16, 32), 2.0
"""The latest readings that are compared with the rest; the errors at which a change goes on."""
_LAG, _SMOOTHEST, _WANDERING = 6, 3.0, 8.0
"""The readings over which noise is measured, and the most that it is of that from one to the next.

A receiver's smooth wander may be more.
"""
_MEDIAN_MISS = {1: 0.6745, 2: 1.1774}
"""The median distance of normal noise from its centre, in standard deviations."""
_KEPT, _EXACT = 0.9, 1e-6


class Estimate:
    """The mean of the readings since the last change, or their trend. Points are complex.

    The window is cut where its older and newer parts differ, as in ADWIN (Bifet and Gavaldà, 2007),
    or where strays come in a row. Noise is measured by second differences, which a steady drift
    does not enter, so no drift can widen the test that is to find it. The error allows for few
    readings, as Student's t does, and for their autocorrelation.

    Attributes:
        error: The standard error of `value`, along each axis.
        scatter: The standard deviation of the noise in one reading.
        spread: That of the window about its mean, whether by noise or not.
        slope: The change from one reading to the next, where that is sure; else 0.
        total: How many readings were ever taken.
    """

    __slots__ = (
        "_axes", "_changed", "_correlation", "_doubted", "_due", "_first", "_least", "_prior",
        "_recent", "_repeats", "_strays", "_wander", "_window", "error", "scatter", "slope",
        "spread", "total", "value",
    )  # fmt: skip

    def __init__(self, axes: int, prior: float = 0.0, wander: float = 0.0) -> None:
        """`prior` is the scatter to expect. Smooth change within `wander` may be noise."""
        self._axes, self._prior, self._wander = axes, prior, wander
        self.value = self.slope = 0j
        self.error = self.scatter = self.spread = self._doubted = self._correlation = 0.0
        self._least = 0.0
        self.total = self._strays = self._due = self._repeats = 0
        self._changed = -WINDOW
        self._recent: list[complex] = []
        self._window: list[complex] = []
        self._first: tuple[complex, ...] = ()
        """The value when the window first held each of _TAILS, and then WINDOW, readings."""

    @property
    def changing(self) -> bool:
        """Whether the window was cut lately."""
        return self.total - self._changed < WINDOW // 2

    @property
    def departure(self) -> float:
        """The standard errors by which the value has left one of its early values.

        This shows a change that is too slow or too early for the window to be cut. The early
        values are given the errors that today's knowledge of the noise implies.
        """
        early = zip(self._first, (*_TAILS, WINDOW), strict=False)
        errors = (
            abs(self.value - value) / (math.hypot(self._error_of(count), self.error) + _EXACT)
            for value, count in early
        )
        return max(errors, default=0.0)

    def is_stray(self, reading: complex) -> bool:
        """Tell whether noise cannot explain a reading."""
        miss = abs(reading - self.value - self.slope)
        return len(self._recent) >= AGREED and miss > GATE * self._error_of(1) + _EXACT

    def add(self, reading: complex, least: float = 0.0) -> bool:
        """Take a reading whose scatter is `least` or more; tell whether the estimate is new."""
        self.total += 1
        self._repeats = self._repeats + 1 if reading == self.value else 0
        if self._repeats and self._window and not (least or self.error or self.slope):
            if self._repeats < _STILL:
                self._recent.append(reading)
                self._window.append(reading)
            self._strays = 0
            return self.total <= AGREED
        self._strays = self._strays + 1 if self.is_stray(reading) else 0
        self._recent.append(reading)
        del self._recent[:-WINDOW]
        if not self._strays:
            self._window.append(reading)
            del self._window[:-WINDOW]
        elif self._strays_are_real():
            self._window, self._changed, self._strays = self._recent[-AGREED:], self.total, 0
        self._due -= 1
        if self._due <= 0:
            self._measure_noise(least)
        if self._strays:
            return False
        self._cut()
        self._fit()
        if len(self._window) >= _TAILS[0] << len(self._first):
            self._first += (_mean(self._window),)
        return True

    def restart(self) -> None:
        """Take word that what is measured has changed, and keep only the last readings."""
        self._window, self._changed = self._window[-AGREED:], self.total

    def _strays_are_real(self) -> bool:
        if self._strays < AGREED:
            return False
        first, second, third = self._recent[-AGREED:]
        allowed = max(2 * GATE * self._error_of(1), abs(third - self.value) / 4)
        return self._strays >= RESTLESS or abs(first - 2 * second + third) <= allowed

    def _measure_noise(self, least: float) -> None:
        count, known = len(self._recent), self._correlation
        self._due = 1 if count < _FEW else count // 4
        if count < _STILL:
            self._window = self._inliers(self._window, max(least, self._prior))
        self.spread = self._deviation(self._window)
        rough = self._roughness(1) if count >= RESTLESS else self.spread
        # Readings that lie on a smooth curve are not noisy, however far they spread.
        most = _WANDERING * rough if count >= _STILL else math.inf
        if count > 1 and self.spread < _EXACT:
            most = 0.0
        if count < _FEW:
            seen, degrees, known = self.spread, len(self._window), 0.0
            least = max(least, min(self._prior, most))
            if count >= _STILL and not self._wander and seen > _SMOOTHEST * rough:
                seen, degrees = _SMOOTHEST * rough, count
            seen = min(seen, most)
        else:
            slow, degrees = self._roughness(min(_LAG, count // 4)), count
            # One window often understates the noise, so an earlier figure fades slowly.
            seen = min(max(slow, rough, _KEPT * self.scatter), _SMOOTHEST * rough)
            if self._wander and (whole := self._deviation(self._recent)) <= self._wander:
                seen = max(seen, min(whole, most))
        seen = seen if seen > _EXACT else 0.0
        correlation = min(1 - (rough / seen) ** 2, 0.95) if seen > rough else 0.0
        self._correlation, self.scatter = max(correlation, _KEPT * known), max(seen, least)
        self._doubted, self._least = seen * self._allowance(degrees - 1), least

    def _cut(self) -> None:
        """Drop the older part of the window, if the newer differs from it."""
        window, count = self._window, len(self._window)
        whole = sum(window)
        for tail in _TAILS:
            if (head := count - tail) < _TAILS[0]:
                return
            newer = sum(window[head:])
            limit = MOVE * math.hypot(self._error_of(head), self._error_of(tail))
            if abs(newer / tail - (whole - newer) / head) > limit + _EXACT:
                self._window, self._changed = window[head:], self.total
                return

    def _fit(self) -> None:
        """Take the window's mean, or the end of its least-squares line if that surely slopes."""
        window, count = self._window, len(self._window)
        self.value, self.slope, self.error = _mean(window), 0j, self._error_of(count)
        if count >= (AGREED if self.changing else _STILL):
            middle, leverage = (count - 1) / 2, (count**2 - 1) / 12
            slope = (sum(map(mul, window, range(count))) / count - self.value * middle) / leverage
            limit = _SLOPED if self.changing else MOVE
            if abs(slope) * math.sqrt(leverage) > limit * self.error + _EXACT:
                self.value, self.slope = self.value + slope * middle, slope
                self.error = min(2 * self.error, self._error_of(1))

    def _error_of(self, count: int) -> float:
        """Return the standard error of a mean of so many readings in a row."""
        independent = count * (1 - self._correlation) / (1 + self._correlation)
        return max(self._doubted / math.sqrt(max(1.0, independent)), self._least / math.sqrt(count))

    def _roughness(self, lag: int) -> float:
        """Return the scatter that second differences show, less those that a jump has made."""
        recent = self._recent
        triples = zip(recent, recent[lag:], recent[2 * lag :], strict=False)
        bends = [abs(first - 2 * second + third) for first, second, third in triples]
        limit = GATE * median(bends) / _MEDIAN_MISS[self._axes]
        usual = [bend for bend in bends if bend <= limit]
        return math.hypot(*usual) / math.sqrt(6 * self._axes * len(usual))

    def _inliers(self, readings: list[complex], floor: float) -> list[complex]:
        """Hampel's identifier, for the first readings, which came before there was a gate."""
        centre = complex(median(z.real for z in readings), median(z.imag for z in readings))
        misses = [abs(each - centre) for each in readings]
        spread = median(misses) / _MEDIAN_MISS[self._axes]
        limit = GATE * max(floor, spread * self._allowance(len(readings) - 1))
        return [each for each, miss in zip(readings, misses, strict=True) if miss <= limit]

    def _deviation(self, readings: Sequence[complex]) -> float:
        mean, degrees = _mean(readings), self._axes * max(len(readings) - 1, 1)
        return math.hypot(*[abs(each - mean) for each in readings]) / math.sqrt(degrees)

    def _allowance(self, degrees: int) -> float:
        """Return roughly how much wider Student's t is than the normal, four deviations out."""
        return 1 + 7 / max(self._axes * degrees, 1)


def is_move(metres: float, error: float, other_error: float, radio_range: float) -> bool:
    """Tell whether two estimates of one radio's position differ by more than noise or rounding."""
    return metres > max(MOVE * math.hypot(error, other_error), radio_range / 50)


def _mean(readings: Sequence[complex]) -> complex:
    """That of identical readings is exact."""
    first = readings[0]
    return first if readings.count(first) == len(readings) else sum(readings) / len(readings)
