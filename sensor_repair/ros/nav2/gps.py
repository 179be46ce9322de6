"""How far a rover that is located by GPS may be from where it believes. Imports no ROS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.mission.site import read_datum
from sensor_repair.settings import Settings, setting
from sensor_repair.world.datum import Datum

SIGMAS = math.sqrt(-2 * math.log(0.05))
"""A circle of so many standard deviations of the worse axis holds 95% of fixes, or more."""
AGREED, DISAGREED = 0.25, 2.0
"""Metres beyond a fix's own error, within which TF agrees with it: a hysteresis band."""


@dataclass(frozen=True)
class GpsSettings(Settings):
    """The rover's receiver, if it is located by one."""

    gps_topic: str = setting("", "The rover's NavSatFix, whose error counts; empty is none")
    datum: str = setting("", "LAT,LON of x = y = 0; x is east, y north")

    def origin(self) -> Datum:
        """Return the datum, which a receiver needs."""
        if origin := read_datum(self.datum):
            return origin
        raise InputError("datum must be set for a rover with GPS: LAT,LON of the map's x = y = 0")


class GpsFix(NamedTuple):
    """One fix. `covariance` is east, north and up by rows, in square metres; None if unknown."""

    lat: float
    lon: float
    covariance: Sequence[float] | None
    stamp: float


class Uncertainty(NamedTuple):
    """Metres that a position may be off, and the reason."""

    error: float = 0.0
    why: str = ""


def error_radius(covariance: Sequence[float] | None) -> float:
    """Return the metres within which 95% of such fixes lie; infinity if that is not reported.

    It is the Rayleigh quantile for the larger eigenvalue of the horizontal covariance.
    """
    if covariance is None:
        return math.inf
    east, both, north = covariance[0], covariance[1], covariance[4]
    worst = (east + north) / 2 + math.hypot((east - north) / 2, both)
    return SIGMAS * math.sqrt(worst) if min(east, north) > 0 and worst < math.inf else math.inf


class GpsCheck:
    """Compares TF with the receiver, through the datum that places the motes.

    So a frame that is shifted or turned against the motes' shows, however it came about.
    """

    def __init__(self, datum: Datum, timeout: float) -> None:
        self._datum, self._timeout = datum, timeout
        self._agrees = False  # A filter starts at the origin, which must not become the base.

    def judge(self, reading: GpsFix | None, antenna: Point, now: float) -> Uncertainty | str:
        """Return the uncertainty of TF, which had the antenna at `antenna`, or why it is void."""
        if reading is None or not (abs(reading.lat) <= 90 and math.isfinite(reading.lon)):
            return "the GPS has no fix (gps_topic)"
        if abs(now - reading.stamp) > self._timeout:
            return "the GPS has sent no fix that is stamped with the present time (pose_timeout)"
        radius = error_radius(reading.covariance)
        gap = math.dist(self._datum.to_local([reading[:2]])[0], antenna)
        known = radius if radius < math.inf else DISAGREED
        self._agrees = gap <= (2 * known + DISAGREED if self._agrees else known + AGREED)
        if not self._agrees:
            return (
                "TF does not have the robot where its GPS does; if this lasts, check that "
                "localisation uses the same datum, with x east and y to true north"
            )
        if radius == math.inf:
            return Uncertainty(radius, "the GPS does not report its error (position_covariance)")
        return Uncertainty(radius + gap, "the GPS fix is not exact enough")
