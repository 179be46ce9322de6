"""The Vehicle over Nav2: goals for the pilot, and only fresh positions. Imports no ROS."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.ros.nav2.pilot import Pilot, Target
from sensor_repair.settings import POSITIVE, Settings, setting
from sensor_repair.vehicles.interface import Drive, Motion


@dataclass(frozen=True)
class Nav2Settings(Settings):
    """How Nav2 is used. Times are seconds."""

    base_frame: str = setting("base_link", "The robot's TF frame")
    pose_timeout: float = setting(2.0, "Seconds after which a transform is no position", POSITIVE)
    nav2_timeout: float = setting(10.0, "Seconds of wall time that Nav2 may stay silent", POSITIVE)

    def __post_init__(self) -> None:
        if not self.base_frame or self.base_frame.startswith("/"):
            raise InputError(
                f"base_frame must be a name with no leading /, not {self.base_frame!r}"
            )
        super().__post_init__()


class Fix(NamedTuple):
    """Where the robot was in the map frame, and when, in the node's time."""

    x: float
    y: float
    z: float
    stamp: float


class Driver:
    """A Vehicle. `locate` returns the newest fix, however old, or says why there is none."""

    def __init__(
        self,
        settings: Nav2Settings,
        pilot: Pilot,
        locate: Callable[[], Fix | str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._pilot, self._locate, self._clock = settings, pilot, locate, clock
        self._fix: Fix | None = None
        self._fix_changed = clock()
        self._claimed_at: float | None = None  # When Nav2's success was first seen.

    def go_to(self, goal: Point) -> None:
        """Start for `goal`, to arrive facing away from here, which spares most of a turn."""
        x, y, z, _ = self._fix or Fix(*goal, 0.0, 0.0)
        self._claimed_at = None
        # Nav2 ignores z. An aircraft's server that does not must not be sent to the ground.
        self._pilot.go_to(Target(*goal, z, math.atan2(goal[1] - y, goal[0] - x)))

    def stop(self) -> None:
        """Cancel the goal."""
        self._pilot.stop()

    def poll(self, now: float) -> Motion:
        """Report on the goal. An arrival comes with a position that was measured after it."""
        drive, reason, trouble = self._pilot.progress()
        fix = self._fresh_fix(now)
        if drive is Drive.ARRIVED:
            if self._claimed_at is None or now < self._claimed_at:
                self._claimed_at = now
            if isinstance(fix, str) or fix.stamp < self._claimed_at:
                drive = Drive.UNDER_WAY
        if isinstance(fix, str):
            return Motion(drive, None, ready=False, detail=trouble or fix)
        return Motion(drive, (fix.x, fix.y), not trouble, trouble or reason, fix.z)

    def _fresh_fix(self, now: float) -> Fix | str:
        fix, limit = self._locate(), self._settings.pose_timeout
        if isinstance(fix, str):
            return fix
        if fix != self._fix:
            self._fix, self._fix_changed = fix, self._clock()
        # A simulated clock that has stopped would keep the last transform young for ever.
        if self._clock() - self._fix_changed > max(limit, self._settings.nav2_timeout):
            return "the robot's transform has stopped changing; is localisation running?"
        if abs(now - fix.stamp) > limit:
            return (
                "the robot's transform is not stamped with the present time (pose_timeout); "
                "check localisation, use_sim_time and the computers' clocks"
            )
        return fix
