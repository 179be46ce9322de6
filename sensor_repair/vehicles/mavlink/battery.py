"""Turns a vehicle home while its charge still takes it there."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from sensor_repair.geometry import Point
from sensor_repair.vehicles.interface import Drive, Motion, Vehicle
from sensor_repair.vehicles.mavlink.autopilot import Autopilot
from sensor_repair.vehicles.mavlink.steering import STILL_SPEED

MARGIN = 1.25
"""The way home may take this many times its estimate, as into a wind."""
GAUGE_STEP, GAUGE_JUMP = 0.01, 0.05
"""A gauge reads whole percents. A larger jump than this is a new pack or a new estimate."""
MEMORY = 300.0
"""The time constant, in seconds, with which an earlier drain is forgotten."""
RUN_UP = 100.0
"""Metres of one leg after which the vehicle has shown its speed."""
ROUTE_PERIOD = 3.0
"""Seconds between searches for the way home."""
TravelTime = Callable[[Point, Point, float], float]
"""The seconds from a start to a goal at a speed."""


class _Ordinary(NamedTuple):
    """What is assumed of a vehicle until it is measured."""

    speed: float
    endurance: float


_AIRCRAFT, _ROVER = _Ordinary(5.0, 1200.0), _Ordinary(1.0, 7200.0)


class _Drain:
    """Bounds on the share of the charge that a second of work uses, by exponential smoothing."""

    def __init__(self, endurance: float) -> None:
        self._prior = GAUGE_STEP * endurance
        self._used = self._seconds = 0.0
        self._last: tuple[float, float] | None = None

    def measure(self, now: float, charge: float | None) -> None:
        """Take a reading; None while the vehicle does no work, or is not heard."""
        last, self._last = self._last, None if charge is None else (now, charge)
        if last and charge is not None and now > last[0] and abs(last[1] - charge) <= GAUGE_JUMP:
            kept = math.exp((last[0] - now) / MEMORY)
            self._used = self._used * kept + last[1] - charge
            self._seconds = self._seconds * kept + now - last[0]

    @property
    def least(self) -> float:
        return max(0.0, self._used - GAUGE_STEP) / (self._seconds + self._prior)

    @property
    def most(self) -> float:
        return (max(0.0, self._used) + GAUGE_STEP) / (self._seconds + self._prior)


class BatteryGuard:
    """A Vehicle that is recalled in time to reach its base with half of `return_battery`.

    The way home is judged by the highest drain that the gauge's readings allow. A goal is given up
    early only if even the lowest would not take the vehicle there and back.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        autopilot: Autopilot,
        travel_time: TravelTime,
        base: Callable[[], Point | None],
    ) -> None:
        self._vehicle, self._autopilot = vehicle, autopilot
        self._travel_time, self._base = travel_time, base
        self._ordinary = _AIRCRAFT if autopilot.flies else _ROVER
        self._drain = _Drain(self._ordinary.endurance)
        self._leg: tuple[Point, Point] | None = None
        self._top_speed, self._has_cruised = STILL_SPEED, False
        self._home = self._by_the_goal = 0.0  # Seconds to the base.
        self._routed, self._why = -math.inf, ""

    def go_to(self, goal: Point) -> None:
        """Start for `goal`."""
        self._leg, self._routed = (self._position or goal, goal), -math.inf
        self._vehicle.go_to(goal)

    def stop(self) -> None:
        """Give up the goal."""
        self._leg, self._by_the_goal = None, 0.0
        self._vehicle.stop()

    def poll(self, now: float) -> Motion:
        """Add the battery's state to the report, and a recall for as long as it is too low."""
        motion, telemetry = self._vehicle.poll(now), self._autopilot.telemetry
        charge, drain = self._autopilot.charge, self._drain
        self._follow(motion, now)
        works = motion.ready and (self._autopilot.flies or motion.drive is Drive.UNDER_WAY)
        drain.measure(now, charge if works else None)
        if charge is None:
            return motion
        floor, why = self._autopilot.settings.return_battery, ""
        spare = charge - floor / 2
        if urgent := spare <= drain.most * MARGIN * self._home:
            why = "the way home needs all the battery left"
        elif spare <= drain.least * self._by_the_goal:
            why = "too little battery for the goal and back"
        if charge <= floor:
            why = f"the battery is down to {floor:.0%} (return_battery)"
        if why and why != self._why and motion.ready:
            self._autopilot.tell_pilot(why)
        self._why, battery = why, f"{charge:.0%}, {telemetry.gauge}"
        return replace(motion, recall=motion.recall or why, urgent=urgent, battery=battery)

    @property
    def _position(self) -> Point | None:
        """The last that was reported, however poor its fix."""
        place = self._autopilot.telemetry.place
        return place.point if place else None

    def _follow(self, motion: Motion, now: float) -> None:
        here = self._position
        if motion.halt and motion.hands_off:
            self._leg = None
        if here and self._leg and motion.drive is Drive.UNDER_WAY:
            self._top_speed = max(self._top_speed, self._autopilot.telemetry.speed)
            self._has_cruised |= math.dist(here, self._leg[0]) > RUN_UP
        if here and not 0 <= now - self._routed < ROUTE_PERIOD and (base := self._base()):
            speed = self._top_speed if self._has_cruised else self._ordinary.speed
            self._routed, self._by_the_goal = now, 0.0
            self._home = self._travel_time(here, base, speed)
            if self._leg and self._has_cruised and (goal := self._leg[1]) != base:
                back = MARGIN * self._travel_time(goal, base, speed)
                self._by_the_goal = self._travel_time(here, goal, speed) + back
