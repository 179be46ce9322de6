"""Heights for an aircraft whose navigator steers only in the plane."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from sensor_repair.geometry import Point
from sensor_repair.planning.flight import Flight
from sensor_repair.vehicles.interface import Drive, Motion, Vehicle

ALTITUDE_TOLERANCE = 0.5


class _Leg(Enum):
    HOVER = auto()
    CLIMB = auto()
    CRUISE = auto()
    DESCEND = auto()


class Aircraft:
    """A Vehicle that climbs to the cruise altitude, flies, and descends to the release altitude.

    `hold` is told each altitude that is wanted. Where the altitude is not measured, the
    aircraft is taken to obey at once.
    """

    def __init__(self, vehicle: Vehicle, flight: Flight, hold: Callable[[float], None]) -> None:
        self._vehicle, self._flight, self._hold = vehicle, flight, hold
        self._leg, self._goal = _Leg.HOVER, (0.0, 0.0)
        self._altitude: float | None = None

    def go_to(self, goal: Point) -> None:
        """Start with the climb."""
        self._vehicle.stop()
        self._leg, self._goal = _Leg.CLIMB, goal
        self._hold(self._flight.cruise_altitude)

    def stop(self) -> None:
        """Hover where it is."""
        moving = self._leg is not _Leg.HOVER and not self._is_at(self._wanted)
        if moving and self._altitude is not None:
            self._hold(self._altitude)
        self._leg = _Leg.HOVER
        self._vehicle.stop()

    def poll(self, now: float) -> Motion:
        """Report ARRIVED only over the goal and at the release altitude."""
        motion = self._vehicle.poll(now)
        self._altitude = motion.altitude
        if self._leg is _Leg.CLIMB:
            if self._is_at(self._wanted):
                self._leg = _Leg.CRUISE
                self._vehicle.go_to(self._goal)
            return replace(motion, drive=Drive.UNDER_WAY)
        if self._leg is _Leg.CRUISE and motion.drive is Drive.ARRIVED:
            self._leg = _Leg.DESCEND
            self._hold(self._wanted)
        if self._leg is _Leg.DESCEND and not self._is_at(self._wanted):
            return replace(motion, drive=Drive.UNDER_WAY)
        return motion

    @property
    def _wanted(self) -> float:
        flight = self._flight
        return flight.release_altitude if self._leg is _Leg.DESCEND else flight.cruise_altitude

    def _is_at(self, altitude: float) -> bool:
        return self._altitude is None or abs(self._altitude - altitude) <= ALTITUDE_TOLERANCE
