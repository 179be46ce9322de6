"""A kinematic robot: it drives straight at a steady speed, through anything."""

import math
import random
from dataclasses import dataclass

from sensor_repair.geometry import Point
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.settings import NOT_NEGATIVE, POSITIVE, Settings, setting
from sensor_repair.vehicles.interface import Drive, Motion

_COORDINATE = ("a finite number of metres", -MAX_COORDINATE, MAX_COORDINATE)


@dataclass(frozen=True)
class RobotSettings(Settings):
    """The simulated robot. It is far faster than a real one, so that a repair takes seconds."""

    robot_speed: float = setting(25.0, "Simulated robot: metres a second", POSITIVE)
    arrival_error: float = setting(
        0.0, "The most metres by which the simulated robot misses a goal", NOT_NEGATIVE
    )
    start_x: float = setting(0.0, "Simulated robot: x of its base", _COORDINATE)
    start_y: float = setting(0.0, "Simulated robot: y of its base", _COORDINATE)
    seed: int = setting(0, "Seed of the arrival errors")


class KinematicRobot:
    """A Vehicle that moves when it is polled.

    Attributes:
        travelled: Its odometer, in metres.
    """

    def __init__(self, settings: RobotSettings) -> None:
        self.position: Point = (settings.start_x, settings.start_y)
        self.travelled = self.altitude = self._wanted_altitude = 0.0
        self._settings = settings
        self._random = random.Random(settings.seed)
        self._drive, self._end = Drive.STOPPED, self.position
        self._polled: float | None = None

    def go_to(self, goal: Point) -> None:
        """Start for a spot drawn evenly from within `arrival_error` of the goal."""
        miss = self._settings.arrival_error * math.sqrt(self._random.random())
        angle = self._random.uniform(0, math.tau)
        self._end = (goal[0] + miss * math.cos(angle), goal[1] + miss * math.sin(angle))
        self._drive = Drive.UNDER_WAY

    def stop(self) -> None:
        """Stand where the last poll left the robot."""
        self._drive = Drive.STOPPED

    def hold_altitude(self, altitude: float) -> None:
        """Start to climb or descend, at the same speed."""
        self._wanted_altitude = altitude

    def poll(self, now: float) -> Motion:
        """Move on by the time since the last poll."""
        elapsed = 0.0 if self._polled is None else max(0.0, now - self._polled)
        self._polled = now
        reach = elapsed * self._settings.robot_speed
        lowest, highest = self.altitude - reach, self.altitude + reach
        self.altitude = min(max(self._wanted_altitude, lowest), highest)
        if self._drive is Drive.UNDER_WAY:
            left = math.dist(self.position, self._end)
            step = min(left, reach)
            self.travelled += step
            if step == left:
                self.position, self._drive = self._end, Drive.ARRIVED
            else:
                (x, y), share = self.position, step / left
                self.position = (x + share * (self._end[0] - x), y + share * (self._end[1] - y))
        return Motion(self._drive, self.position, altitude=self.altitude)
