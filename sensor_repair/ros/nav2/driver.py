"""The Vehicle over Nav2: goals for its client, and only fresh positions. Imports no ROS."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.ros.nav2.client import GoalPose, GoalProgress, Nav2Client
from sensor_repair.ros.nav2.gps import Uncertainty
from sensor_repair.settings import POSITIVE, Settings, setting
from sensor_repair.vehicles.interface import Drive, Motion

SHORTEST_WAY = 0.5
"""Metres to a goal under which its bearing is only noise, so that the robot keeps its heading."""
STILL_METRES, STILL_RADIANS, STILL_TIME = 0.1, 0.2, 1.0
"""A robot stands once it has moved and turned less than this, for this many seconds."""
MAX_JITTER = 1.0
"""Metres of a poor position's error that may pass for standing."""
BRAKING_TIME = 3.0
STALL = 2.0
"""Seconds of wall time without a tick, after which simulated time has stopped."""
PAUSED = "the simulation's clock stands still; the robot goes on when the simulation does"
WINDOW_SHARE = 0.4
"""A leg's share of the costmap's side. The robot is at the centre, and may have to swerve."""
PASSING_SHARE = 1 / 3
"""With this share of a leg left, its stop counts as passed: it may lie hard by an obstacle."""
_DETOURS = ((1.0, 0), (0.6, 0), (1.0, 30), (1.0, -30), (0.6, 55), (0.6, -55))
"""Shares of a leg, and degrees off the straight line. Each ends nearer to the goal."""


@dataclass(frozen=True)
class Nav2Settings(Settings):
    """How Nav2 is used. Times are seconds."""

    base_frame: str = setting("base_link", "The robot's TF frame")
    pose_timeout: float = setting(
        2.0, "The robot's transform is not used once it is this many seconds old", POSITIVE
    )
    nav2_timeout: float = setting(10.0, "Seconds that Nav2 may stay silent", POSITIVE)

    def __post_init__(self) -> None:
        if not self.base_frame or self.base_frame.startswith("/"):
            raise InputError(
                f"base_frame must be a name with no leading /, not {self.base_frame!r}"
            )
        super().__post_init__()


class StampedPosition(NamedTuple):
    """Where the robot was in the map frame, and when, in the node's time."""

    x: float
    y: float
    z: float
    stamp: float
    yaw: float = 0.0
    uncertainty: Uncertainty = Uncertainty()


class WatchdogClock:
    """Runs as slowly as a slow simulation, and with the wall clock while that stands still.

    On the wall clock alone, a slow simulation would trip every limit; on simulated time alone,
    a dead simulator would trip none. It never runs backwards. Each thread needs its own.
    """

    def __init__(
        self, simulated: Callable[[], float], wall: Callable[[], float] = time.monotonic
    ) -> None:
        self._simulated, self._wall = simulated, wall
        self._tick, self._ticked_at = simulated(), wall()
        self._passed = self._stalled = 0.0

    def __call__(self) -> float:
        """Return the seconds that have counted so far."""
        tick, now = self._simulated(), self._wall()
        waited = now - self._ticked_at
        if tick == self._tick:
            self._stalled = max(0.0, waited - STALL)
        else:
            self._passed += max(self._stalled, min(tick - self._tick, waited))
            self._tick, self._ticked_at, self._stalled = tick, now, 0.0
        return self._passed + self._stalled


class _StopWatchdog:
    """Watches a robot that was told to stop, until it is seen to stand."""

    def __init__(self) -> None:
        self.stands = False
        self._moved: StampedPosition | None = None
        self._since = math.inf

    def overdue(self, fix: StampedPosition) -> bool:
        """Take a position, and tell whether the robot should have been standing by now."""
        self._since, last = min(self._since, fix.stamp), self._moved
        if (
            last is None
            or fix.stamp < last.stamp
            or math.dist(fix[:2], last[:2]) > STILL_METRES + min(fix.uncertainty.error, MAX_JITTER)
            or abs(math.remainder(fix.yaw - last.yaw, math.tau)) > STILL_RADIANS
        ):
            self._moved = last = fix
        self.stands |= fix.stamp - last.stamp >= STILL_TIME
        return not self.stands and last.stamp - self._since > BRAKING_TIME


class Nav2Driver:
    """A Vehicle. `locate` returns the newest fix, however old, or says why there is none."""

    def __init__(
        self,
        settings: Nav2Settings,
        client: Nav2Client,
        locate: Callable[[], StampedPosition | str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings, self._client, self._locate, self._clock = settings, client, locate, clock
        self._fix: StampedPosition | None = None
        self._fix_changed, self._fix_seen = clock(), 0.0  # By the watchdog, and in ROS time.
        self._claimed_at: float | None = None  # When Nav2's success was first seen.
        self._goal: Point | None = None
        self._stops: list[Point] = []  # This leg's end, then those to try if it is blocked.
        self._leg_length = 0.0
        self._braking: _StopWatchdog | None = None

    def go_to(self, goal: Point) -> None:
        """Start for `goal`, in legs if it lies outside a rolling costmap."""
        self._goal, self._claimed_at, self._braking = goal, None, None
        start = self._fix[:2] if self._fix else goal
        self._set_out(_next_stops(start, goal, self._client.limits.longest_leg))

    def stop(self) -> None:
        """Cancel the goal, and from now on check that the robot comes to stand."""
        if self._goal is not None:
            self._goal, self._braking = None, _StopWatchdog()
        self._client.stop()

    def poll(self, now: float) -> Motion:
        """Report on the goal. An arrival comes with a position that was measured after it."""
        fix = self._fresh_fix(now)
        drive, reason, trouble = self._progress()
        if drive is Drive.ARRIVED:
            if self._claimed_at is None or now < self._claimed_at:
                self._claimed_at = now
            if isinstance(fix, str) or fix.stamp < self._claimed_at:
                drive = Drive.UNDER_WAY
        if isinstance(fix, str):
            return Motion(drive, None, ready=False, detail=fix if fix is PAUSED else trouble or fix)
        if self._braking and self._braking.overdue(fix):
            trouble = "the robot is still moving, though its goal was cancelled"
        return Motion(
            drive,
            (fix.x, fix.y),
            ready=not trouble,
            detail=trouble or reason or (fix.uncertainty.why if drive is Drive.ARRIVED else ""),
            altitude=fix.z,
            error=fix.uncertainty.error,
            arrives_within=self._client.limits.arrives_within,
        )

    def _set_out(self, stops: list[Point]) -> None:
        """Head for the first stop, to arrive facing along the way, which spares most of a turn."""
        self._stops, (x, y) = stops, stops[0]
        here = self._fix or StampedPosition(x, y, 0.0, 0.0)
        self._leg_length = math.dist(here[:2], (x, y))
        far = self._leg_length > SHORTEST_WAY
        yaw = math.atan2(y - here.y, x - here.x) if far else here.yaw
        # Nav2 ignores z. An aircraft's server that does not must not be sent to the ground.
        self._client.go_to(GoalPose(x, y, here.z, yaw))

    def _progress(self) -> GoalProgress:
        """Report on the whole drive, and start its next leg when one has ended."""
        progress = self._client.progress()
        if self._goal is None or self._stops[0] == self._goal:
            return progress
        near = PASSING_SHARE * self._leg_length
        passing = self._fix and math.dist(self._fix[:2], self._stops[0]) < near
        if progress.drive is Drive.ARRIVED or (passing and progress.drive is Drive.UNDER_WAY):
            self.go_to(self._goal)
        elif progress.drive is Drive.FAILED and self._stops[1:] and not progress.trouble:
            self._set_out(self._stops[1:])
        else:
            return progress
        return GoalProgress(Drive.UNDER_WAY, "", progress.trouble)

    def _fresh_fix(self, now: float) -> StampedPosition | str:
        fix, limit = self._locate(), self._settings.pose_timeout
        clock = self._clock()
        if isinstance(fix, str):
            return fix
        if self._fix is None or fix[:4] != self._fix[:4]:
            self._fix_changed, self._fix_seen = clock, now
        self._fix = fix
        # A simulated clock that has stopped would keep the last transform young for ever.
        if (unchanged := clock - self._fix_changed) > max(limit, self._settings.nav2_timeout):
            frozen = "the robot's transform has stopped changing; is localisation running?"
            return PAUSED if abs(now - self._fix_seen) < unchanged / 2 else frozen
        if abs(now - fix.stamp) > limit:
            return (
                "the robot's transform is not stamped with the present time (pose_timeout); "
                "check localisation, use_sim_time and the computers' clocks"
            )
        return fix


def _next_stops(start: Point, goal: Point, longest: float) -> list[Point]:
    """Return where the next leg may end, best first: the goal alone, once it is near enough.

    A stop on the way is only a guess at open ground, so there are others in case it is blocked.
    """
    distance = math.dist(start, goal)
    if distance <= longest:
        return [goal]
    bearing = math.atan2(goal[1] - start[1], goal[0] - start[0])
    length = distance / math.ceil(distance / longest)  # Even legs leave no stub at the end.
    turned = ((share * length, bearing + math.radians(turn)) for share, turn in _DETOURS)
    return [(start[0] + far * math.cos(way), start[1] + far * math.sin(way)) for far, way in turned]
