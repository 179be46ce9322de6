"""One goal at a time, from its sending to the arrival, and the watch on who is steering."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sensor_repair.vehicles.aircraft import ALTITUDE_TOLERANCE
from sensor_repair.vehicles.interface import Drive
from sensor_repair.vehicles.mavlink.protocol import BUSY, MavCommand, MavResult, result_name
from sensor_repair.vehicles.mavlink.sender import MavlinkSender
from sensor_repair.vehicles.mavlink.telemetry import Place, Telemetry

RESEND_PERIOD, MAX_SENDS = 1.0, 4
MAX_ECHO_DELAY = 3.0
"""Seconds for which a goal that we have replaced may still come back as the target."""
SAME_TARGET = 0.3
"""Metres by which the autopilot may round a goal."""
ECHO_TIMEOUT = 3.0
"""Seconds of positions without a target, after which the autopilot has none."""
MISSED_ECHOES = 6
"""It has none sooner, if so many were due in a row while its positions still came."""
STILL_SPEED, MOVING_SPEED, STILL_TIME = 0.3, 1.0, 1.0
MIN_PROGRESS, STALL_TIMEOUT = 0.5, 30.0
"""A vehicle that gets not so many metres nearer in so many seconds will not arrive."""
PAUSE_DISTANCE, PAUSE_TIME = 2.0, 4.0
"""ArduCopter is taken to be paused if it stands so many metres off its goal for so many seconds."""
_ARRIVES_WITHIN = {True: 1.0, False: 2.0}
_DECELERATION = {True: 2.5, False: 1.0}
"""By whether it flies. ArduPilot's defaults: WP_RADIUS, WPNAV_ACCEL and ATC_ACCEL_MAX."""

_REFUSED = "the autopilot refused the goal; is it outside the fence?"


class ControlLostError(Exception):
    """The autopilot does not obey, or does not show that it does."""


class TakeoverError(Exception):
    """Somebody else steers."""


@dataclass
class _Goal:
    place: Place
    vertical: bool
    sends: int = 0
    sent: float = -math.inf
    echoed: bool = False
    found: bool = False
    """The autopilot was found to have it still, after a doubt."""
    moved: float = math.inf
    nearest: float = math.inf
    gained: float = math.inf
    still_since: float = math.inf


class Steering:
    """Follows a goal by the target that the autopilot echoes, more than by its acknowledgement.

    PX4 1.14 to 1.16 answer UNSUPPORTED to a goal that changes no mode, whether they then fly to
    it or their fence forbids it. The target also betrays a takeover that no heartbeat shows: a
    ground station's own goal replaces it, and leaving the mode for a moment resets it.

    Attributes:
        doubt: Why it is unknown whether the vehicle still has a goal of ours, until it is.
        targets: What the autopilot may rightly report as its target, and when each was sent.
    """

    def __init__(
        self,
        telemetry: Telemetry,
        sender: MavlinkSender,
        flies: bool,
        keep: Callable[[Iterable[Place]], None],
    ) -> None:
        """`keep` is given the targets before each goal is sent."""
        self._telemetry, self._sender, self._flies, self._keep = telemetry, sender, flies, keep
        self.arrives_within = _ARRIVES_WITHIN[flies]
        self.drive, self.detail, self.doubt = Drive.STOPPED, "", ""
        self.targets: dict[Place, float] = {}
        self._goal: _Goal | None = None
        self._echo: Place | None = None
        self._echo_at = -math.inf
        self._overridden = self._echo_seen = self._goal_dropped = self._hold_seen = False
        self._positions, self._positions_an_echo = 0, 0.0

    @property
    def goal(self) -> Place | None:
        """Where the vehicle was last sent, since it was last handed over."""
        return self._goal.place if self._goal else None

    @property
    def is_coasting(self) -> bool:
        """Whether nothing has been commanded since a doubt was cleared."""
        return self._goal is not None and self._goal.found

    def aim(self, place: Place, *, vertical: bool = False) -> None:
        """Replace the goal. `step` sends it, once the newest messages have been read."""
        self._goal, self.drive, self.detail = _Goal(place, vertical), Drive.UNDER_WAY, ""

    def brake(self) -> None:
        """Aim at where the vehicle can stop, so that a rover need not turn round."""
        here, (east, north) = self._telemetry.place, self._telemetry.velocity
        if here and self.drive is not Drive.ARRIVED:
            (x, y), speed = here.point, math.hypot(east, north)
            left = math.dist(here.point, self.goal.point) if self.goal else math.inf
            seconds = min(speed / (2 * _DECELERATION[self._flies]), left / (speed or 1))
            self.aim(Place((x + east * seconds, y + north * seconds), here.altitude))

    def let_go(self) -> None:
        """Forget the goal, and send nothing."""
        self._goal, self.targets = None, {}
        self._overridden = self._echo_seen = self._goal_dropped = self._hold_seen = False
        self.drive, self.detail, self.doubt = Drive.STOPPED, "", ""
        self._keep(())

    def suspend(self, why: str, at: float) -> None:
        """Send nothing, until the next target shows whose the vehicle is."""
        self._goal, self.drive, self.doubt = None, Drive.STOPPED, self.doubt or why
        self._echo_seen, self._goal_dropped = True, False
        self._echo_at, self._positions = at, 0

    def take_position(self, at: float) -> None:
        """Count positions between echoes, to tell a stalled connection from a dropped goal."""
        self._positions += 1
        silence, usual = at - self._echo_at, self._positions_an_echo
        if self._echo_seen and self._positions > MISSED_ECHOES:
            overdue = usual and self._positions > MISSED_ECHOES * usual and silence > RESEND_PERIOD
            self._goal_dropped |= bool(overdue and not self.doubt) or silence > ECHO_TIMEOUT

    def take_target(self, target: Place, at: float) -> None:
        """Note where the autopilot says that it is going."""
        ours = [each for each in self.targets if self._is_same(target, each)]
        if self.doubt and ours and not self._telemetry.is_out_of_touch(at):
            self._goal = _Goal(ours[-1], vertical=False, sends=1, sent=at, found=True)
            self.doubt, self._goal_dropped = "", False
        goal, self._echo, self._echo_at = self._goal, target, at
        if self._echo_seen:
            usual = self._positions_an_echo or self._positions
            self._positions_an_echo = 0.8 * usual + 0.2 * self._positions
        self._positions = 0
        if goal and goal.sends and self._is_same(target, goal.place):
            recent = {p: sent for p, sent in self.targets.items() if at - sent < MAX_ECHO_DELAY}
            self.targets = {**recent, goal.place: goal.sent}
            goal.echoed = self._echo_seen = True
        elif ours:
            if goal:
                goal.echoed = False
        elif self.targets:
            # The target that PX4 chose on entering Hold may be reported only after our first.
            self._overridden |= self._echo_seen or self._hold_seen or not self._telemetry.is_px4
            self.targets[target], self._echo_seen = -math.inf, True
        else:
            self._hold_seen = not self._telemetry.why_not_ours(at)

    def step(self, now: float) -> None:
        """Send what is due, and judge the drive. Raises ControlLostError or TakeoverError."""
        goal = self._goal
        if self._overridden:
            raise TakeoverError("somebody else gave the vehicle a goal")
        if self._goal_dropped and self.doubt:
            raise TakeoverError(f"{self.doubt}, and the autopilot no longer has our goal")
        if goal is None:
            return
        echoes = self._telemetry.heard("GLOBAL_POSITION_INT") - self._echo_at < ECHO_TIMEOUT
        if self._goal_dropped:
            raise ControlLostError("the autopilot stopped reporting its target")
        if self.drive is Drive.FAILED:
            return
        answer = self._sender.answer_to(MavCommand.REPOSITION) if goal.sends else None
        received = answer == MavResult.ACCEPTED or (
            answer == MavResult.UNSUPPORTED and self._telemetry.is_px4
        )
        if goal.echoed or (received and not echoes):
            self._follow(goal, self._telemetry.heard("GLOBAL_POSITION_INT"))
            return
        self.drive, goal.still_since = Drive.UNDER_WAY, math.inf
        if answer == MavResult.FAILED:
            self._fail(goal, _REFUSED)
        elif not (received or answer is None or answer in BUSY):
            raise TakeoverError(f"the autopilot refused a goal: {result_name(answer or 0)}")
        elif now - goal.sent >= RESEND_PERIOD:
            self._send(goal, now, received=received)

    def _send(self, goal: _Goal, now: float, *, received: bool) -> None:
        if goal.sends < MAX_SENDS:
            if not self.targets and self._echo:
                self.targets[self._echo] = -math.inf
            self.targets[goal.place] = now
            goal.sends, goal.sent = goal.sends + 1, now
            self._keep(self.targets)
            self._sender.reposition(goal.place)
        elif received:
            self._fail(goal, _REFUSED)
        else:
            raise ControlLostError(f"the autopilot took no goal in {MAX_SENDS} tries")

    def _fail(self, goal: _Goal, why: str) -> None:
        if goal.vertical:  # No one spot is to blame, and the way home needs a climb too.
            raise ControlLostError(f"the aircraft could not change its height: {why}")
        self.drive, self.detail = Drive.FAILED, why

    def _follow(self, goal: _Goal, now: float) -> None:
        here, speed = self._telemetry.place, self._telemetry.speed
        if here is None:
            return
        across, up = self._apart(here, goal.place)
        left = math.hypot(across, up)
        if left < goal.nearest - MIN_PROGRESS or self.drive is Drive.ARRIVED:
            goal.nearest, goal.gained = left, now
        there = across <= self.arrives_within and up <= ALTITUDE_TOLERANCE
        still = speed <= (MOVING_SPEED if self.drive is Drive.ARRIVED else STILL_SPEED)
        goal.still_since = min(goal.still_since, now) if there and still else math.inf
        self.drive = Drive.ARRIVED if now - goal.still_since >= STILL_TIME else Drive.UNDER_WAY
        stands_short = left > PAUSE_DISTANCE and speed <= STILL_SPEED
        goal.moved = min(goal.moved, now) if stands_short else now
        if self._flies and not self._telemetry.is_px4 and now - goal.moved > PAUSE_TIME:
            raise TakeoverError("the aircraft stands short of its goal, as when it is paused")
        if now - goal.gained > STALL_TIMEOUT:
            self._fail(goal, f"it got no nearer in {STALL_TIMEOUT:g} s")

    def _apart(self, one: Place, other: Place) -> tuple[float, float]:
        up = abs(one.altitude - other.altitude) if self._flies else 0.0
        return math.dist(one.point, other.point), up

    def _is_same(self, one: Place, other: Place) -> bool:
        return max(self._apart(one, other)) <= SAME_TARGET
