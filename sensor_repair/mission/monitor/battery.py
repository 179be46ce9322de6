"""One battery's short history, and the trend in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from statistics import correlation, linear_regression
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document, number

DAY = 86_400.0
NIGHT_RATE = 1 / (8 * 3600)
"""A solar battery must last a night, so no night drains more than this share a second."""
_STEP, _DAY_STEP = 0.0199, 0.005
"""The least change that is worth a point in the descent, and among the daily lows."""
_MIN_FALL, _NOISE_FACTOR, _NOISE_MEMORY = 0.05, 12, 100
_SWAP_RISE, _STEEP_FALL, _DEEPEST_DIP = 0.2, 0.3, 0.55
_MIN_LOWS, _RECENT_LOWS, _MAX_LOWS, _DESCENT_WINDOW = 6, 10, 32, 6
_DARK_DAYS = 5
"""A battery that has been seen to charge may go so long without sun."""
_MIN_CORRELATION, _LAST_TIME = 0.95, 1e12
_OVERDUE = 3
"""A trend lapses when its next point is overdue by so many of its usual gaps."""

Reading = tuple[float, float]
"""A time, and the share of the charge that was left."""


class Trend(NamedTuple):
    """A fall of `rate` a second through `level` at `time`. It lapses `patience` seconds later."""

    time: float
    level: float
    rate: float
    patience: float


@dataclass(slots=True)
class BatteryHistory:
    """Under 90 readings, whatever the age of the battery and the rate of its reports.

    Readings pass a median filter of three, and feed two series. The `descent` holds the time at
    which the level first passed each step down since it last rose. Such first-passage times are
    exact however coarse the gauge. The `lows` are each day's lowest level, in which the sun's
    daily cycle cancels out. A trend is a least-squares line that fits either series closely.

    Attributes:
        peak: The level from which the descent began.
        high: The highest level of the last whole day. One far above it is a new battery.
        charges: This battery has been seen to rise.
        noise: The mean distance of a reading from the median of it and its two neighbours.
        trend: None where the history shows none.
    """

    descent: list[Reading] = field(default_factory=list)
    lows: list[Reading] = field(default_factory=list)
    peak: float = -1.0
    high: float = -1.0
    charges: bool = False
    noise: float = 0.02
    trend: Trend | None = field(default=None, init=False)
    _latest: Reading = field(default=(-math.inf, 0.0), init=False)
    _before: float = field(default=0.0, init=False)
    _readings: int = field(default=2, init=False)
    _day_ends: float = field(default=-math.inf, init=False)
    _day_low: Reading | None = field(default=None, init=False)
    _day_high: float = field(default=0.0, init=False)

    def hear(self, level: float, now: float) -> None:
        """Take a reading."""
        before, (time, middle) = self._before, self._latest
        self._before, self._latest = middle, (now, level)
        if time == -math.inf:
            self._before, self.trend = level, self._fitted()
            return
        median = sorted((before, middle, level))[1]
        self._readings = min(self._readings + 1, _NOISE_MEMORY)
        self.noise += (min(abs(middle - median), _MIN_FALL) - self.noise) / self._readings
        if median > self.high + _SWAP_RISE:
            self.descent, self.lows, self.charges, self.trend = [], [], False, None
            self.peak, self.high, self._day_low = median, median, None
        changed = self._follow_descent((time, median)) | self._follow_day((time, median))
        if changed or self.trend is not self._unless_lapsed(self.trend):
            self.trend = self._fitted() or self._unless_lapsed(self.trend)

    def resumed(self, fresh: "BatteryHistory | None", now: float) -> "BatteryHistory | None":
        """Return this stored history with a `fresh` one's last reading, unless it lies ahead."""
        if any(time > now for time, _ in (*self.descent, *self.lows)):
            return fresh
        history = replace(self, descent=self.descent[:])
        if fresh:
            history.hear(fresh.level, fresh._latest[0])
        return history

    @property
    def level(self) -> float:
        """The charge that is left. A single low reading may be a glitch."""
        return max(self._before, self._latest[1])

    def time_at(self, level: float) -> float | None:
        """Return when the battery will be down to this level, or None if no trend tells."""
        if (trend := self.trend) is None:
            return None
        starts = ((trend.time, trend.level), (self._latest[0], self.level + self._margin))
        return min(time + (left - level) / trend.rate for time, left in starts)

    def fallen_from(self) -> float | None:
        """Return the level before a steep fall, if there has just been one.

        It is measured from the low of an earlier day. Until there is one, it must be deeper or
        faster than a night's dip.
        """
        if (now := self._latest[0]) == -math.inf:
            return None
        earlier = next((low for time, low in reversed(self.lows) if time < now - DAY), None)
        if earlier is not None:
            return earlier if earlier - self.level >= _STEEP_FALL else None
        by_night = NIGHT_RATE * (now - self.descent[0][0]) if self.descent else 0.0
        least = max(_STEEP_FALL, min(by_night, _DEEPEST_DIP))
        return self.peak if self.peak - self.level >= least else None

    @property
    def _margin(self) -> float:
        """The least change that noise does not explain."""
        return max(_MIN_FALL, _NOISE_FACTOR * self.noise)

    def _follow_descent(self, reading: Reading) -> bool:
        level, lowest = reading[1], self.descent[-1][1] if self.descent else self.peak
        if rose := level > lowest + self._margin and bool(self.descent):
            self.descent, self.peak, self.charges, self.trend = [], level, True, None
        elif level <= lowest - _STEP:
            self.descent.append(reading)
            return True
        elif not self.descent:
            self.peak = max(self.peak, level)
        return rose

    def _follow_day(self, reading: Reading) -> bool:
        (time, level), low = reading, self._day_low
        if low and time < self._day_ends:
            self._day_low = reading if level < low[1] else low
            self._day_high = max(self._day_high, level)
            return False
        if low:
            self.high = self._day_high
            if not self.lows or abs(low[1] - self.lows[-1][1]) >= _DAY_STEP:
                self.lows = [*self.lows, low][-_MAX_LOWS:]
        self._day_low, self._day_high, self._day_ends = reading, level, time + DAY
        return True

    def _fitted(self) -> Trend | None:
        trends = map(self._unless_lapsed, (self._descent_trend(), self._daily_trend()))
        return next(filter(None, trends), None)

    def _descent_trend(self) -> Trend | None:
        """Fit the last steps. A fall that a night could explain needs a long time with no rise."""
        descent, dark = self.descent, DAY * (_DARK_DAYS if self.charges else 1)
        watched = self.lows[0][0] if self.lows and not self.charges else math.inf
        for start in range(max(0, len(descent) - _DESCENT_WINDOW), -1, -1):
            if trend := _fit(descent[start:], self._margin):
                # The first steps may be a mere swing in temperature.
                since = min(descent[start][0], watched if start else math.inf)
                if trend.rate > NIGHT_RATE or trend.time - since >= dark:
                    return trend
        return None

    def _daily_trend(self) -> Trend | None:
        if len(self.lows) < _MIN_LOWS:
            return None
        return _fit(self.lows[-_RECENT_LOWS:], _MIN_FALL) or _fit(self.lows, _MIN_FALL)

    def _unless_lapsed(self, trend: Trend | None) -> Trend | None:
        return trend if trend and self._latest[0] <= trend.time + trend.patience else None


def _fit(points: Sequence[Reading], least_fall: float) -> Trend | None:
    """Return the least-squares line, if it falls by enough and the points keep close to it."""
    if len(points) < 3 or points[0][1] - points[-1][1] < least_fall:
        return None
    end, span = points[-1][0], points[-1][0] - points[0][0]
    ages, levels = [end - time for time, _ in points], [level for _, level in points]
    if span <= 0 or correlation(ages, levels) < _MIN_CORRELATION:
        return None
    rate, level = linear_regression(ages, levels)
    return Trend(end, level, rate, _OVERDUE * span / (len(points) - 1))


def history_document(history: BatteryHistory) -> Document:
    """Return a history as a JSON object."""
    return {entry.name: getattr(history, entry.name) for entry in fields(history) if entry.init}


def history_from_document(document: Document) -> BatteryHistory:
    """Invert `history_document`."""
    descent, lows = (
        [(time, level) for time, level in document[key]] for key in ("descent", "lows")
    )
    if not all(abs(time) < _LAST_TIME and 0 <= level <= 1 for time, level in (*descent, *lows)):
        raise InputError('a battery\'s "descent" and "lows" must be times with levels from 0 to 1')
    peak, high, noise = (number(document, key) for key in ("peak", "high", "noise"))
    return BatteryHistory(descent, lows, peak, high, bool(document["charges"]), noise)
