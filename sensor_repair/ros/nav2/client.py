"""Give goals to Nav2's BasicNavigator with a limit on every wait. Imports no ROS.

`goToPose` waits for ever for a server and for its answer, so its action client is wrapped in one
that gives up. `cancelTask` cannot be limited that way and knows only accepted goals, so goals are
cancelled by id instead: any of ours that the server lists, other than the wanted one.
"""

import math
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from sensor_repair.vehicles.interface import Drive

if TYPE_CHECKING:
    from sensor_repair.ros.nav2.connection import RosConnection

SPIN_PERIOD = 0.05
CANCEL_PERIOD = 1.0
LOSS_PAUSE = 2.0
"""Seconds that Nav2 counts as unready after losing a goal, so that the spot is not blamed."""
CLOSE_TIMEOUT = 2.0
"""Seconds that shutting down waits for a goal to end; launch sends SIGTERM after five."""
GOAL_ID_PREFIX = b"sensrpr\0"
"""The first 8 of an id's 16 bytes, by which a restarted dispatcher knows its earlier goals."""
OFF_THE_MAP = 204
SPOT_ERRORS = {
    104: "the controller found no way on",
    105: "the robot made no progress",
    106: "every move would collide",
    OFF_THE_MAP: "the goal is off the map",
    206: "the goal is in an obstacle",
    208: "the goal is blocked, or no path leads there",  # NavFn says this in place of 206.
}
"""The only error codes that say something about a spot. Any other is a fault of Nav2's own."""


class GoalPose(NamedTuple):
    """A goal in the map frame, in metres and radians."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = 0.0


class GoalProgress(NamedTuple):
    """How the latest goal stands, why it failed, and what keeps Nav2 from taking goals."""

    drive: Drive
    reason: str = ""
    trouble: str = ""


class Nav2Limits(NamedTuple):
    """What Nav2's parameters allow, in metres."""

    arrives_within: float = 0.0
    longest_leg: float = math.inf


class _GoalFailedError(Exception):
    """Ends a goal, from within `goToPose` too. The message is the reason."""


class _GoalLostError(_GoalFailedError):
    """The goal failed for a reason that has nothing to do with its spot."""


@dataclass(eq=False)
class _ActionGoal:
    """One goal. It holds its own feedback and result, so they cannot be taken for a later one's."""

    target: GoalPose
    id: bytes = field(default_factory=lambda: GOAL_ID_PREFIX + uuid.uuid4().bytes[8:])
    drive: Drive = Drive.UNDER_WAY
    reason: str = ""
    heard: float | None = None
    rejected: bool = False


class _TimeoutClient:
    """Stands in for the commander's action client, and returns only answers that have come."""

    def __init__(self, client: Any, send: Callable[[Any], Any]) -> None:
        self._client, self._send = client, send

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def wait_for_server(self, *_: Any, **__: Any) -> bool:
        if not self._client.server_is_ready():
            raise _GoalLostError("Nav2 went away")
        return True

    def send_goal_async(self, goal: Any, *_: Any, **__: Any) -> Any:
        return self._send(goal)


class Nav2Client:
    """Pursues one goal at a time.

    `go_to`, `stop` and `progress` are for any thread and never wait. `step` and `finish` are for
    the commander's thread alone. `clock` must go on where simulated time stops.
    """

    def __init__(
        self,
        commander: Any,
        connection: "RosConnection",
        timeout: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._commander, self._connection = commander, connection
        self._timeout, self._clock = timeout, clock
        commander.nav_to_pose_client = _TimeoutClient(commander.nav_to_pose_client, self._send)
        self.limits = Nav2Limits()
        self._lock = threading.Lock()
        self._wanted: _ActionGoal | None = None
        self._sent: _ActionGoal | None = None
        self._trouble = "looking for Nav2"
        self._loss, self._lost_at = "", -math.inf
        self._strays: dict[bytes, float] = {}  # Unwanted goals, and since when.
        self._cancelled_at = -math.inf
        self._responsible_until = -math.inf  # For any motion that no navigation goal accounts for.

    def go_to(self, target: GoalPose) -> None:
        """Give up any earlier goal for this one."""
        self._wanted = _ActionGoal(target)

    def stop(self) -> None:
        """Give up the goal."""
        self._wanted = None

    def progress(self) -> GoalProgress:
        """Report on the latest goal."""
        with self._lock:
            if goal := self._wanted:
                return GoalProgress(goal.drive, goal.reason, self._trouble)
            return GoalProgress(Drive.STOPPED, "", self._trouble)

    def step(self) -> None:
        """Do the next piece of work. It takes at most the timeout, and far less once stopped."""
        self._connection.spin(SPIN_PERIOD)
        goal = self._wanted
        if self._sent is not goal:
            self._abandon()
        self._watch()
        if goal is None or goal.drive is not Drive.UNDER_WAY:
            return
        try:
            if self._sent:
                self._check(goal)
            # Nav2 aborts a goal that arrives while it is cancelling another.
            elif not (self._trouble or self._strays):
                self._start(goal)
        except _GoalFailedError as error:
            self._abandon()
            with self._lock:
                goal.drive, goal.reason = Drive.FAILED, str(error)
                if isinstance(error, _GoalLostError) and goal is self._wanted:
                    self._trouble = self._loss = str(error)
                    self._lost_at = self._clock()

    def finish(self) -> bool:
        """Stop, and wait briefly for Nav2 to do so; tell whether it did."""
        self.stop()
        self._abandon()
        for _ in range(round(CLOSE_TIMEOUT / SPIN_PERIOD)):  # Wall time, whatever the clock.
            self.step()
            if not self._strays:
                return True
        return False

    def _watch(self) -> None:
        """Cancel unwanted goals until they end, and note whether Nav2 can take a new one."""
        now, trouble = self._clock(), self._connection.trouble()
        self.limits = self._connection.limits()
        strays = self._unwanted(now, bool(trouble))
        if strays - self._strays.keys() or now - self._cancelled_at >= CANCEL_PERIOD:
            self._cancelled_at = now
            for goal in strays:
                self._connection.cancel(goal)
        self._strays = {goal: self._strays.get(goal, now) for goal in strays}
        if not trouble and now - min(self._strays.values(), default=now) > self._timeout:
            trouble = "Nav2 has not obeyed a cancellation, so the robot may be moving"
        self._trouble = trouble or (self._loss if now - self._lost_at < LOSS_PAUSE else "")

    def _unwanted(self, now: float, troubled: bool) -> set[bytes]:
        """Return our goals but the wanted one, or else the motions that they left behind.

        Nav2 aborts when its controller is slow to acknowledge a path. The controller then takes
        the path after all, and drives on with no goal above it that could be cancelled.
        """
        running = self._connection.running()
        ours = {goal for goal in running if goal.startswith(GOAL_ID_PREFIX)}
        responsible = now <= self._responsible_until
        if running != ours:
            self._responsible_until, responsible = -math.inf, False  # Another program steers now.
        elif ours or self._sent or (responsible and (troubled or self._strays)):
            # Twice, since a hung controller shows as trouble only after one timeout.
            self._responsible_until = now + 2 * self._timeout
        if self._sent:
            return ours - {self._sent.id}
        return ours or (self._connection.motions() if responsible else set())

    def _start(self, goal: _ActionGoal) -> None:
        self._sent = goal
        try:
            accepted = self._commander.goToPose(self._connection.pose(goal.target))
        except AttributeError:
            if not goal.rejected:
                raise
            accepted = None  # Kilted reports a rejection through a constant that does not exist.
        # Humble and Jazzy say False, and later releases None. getResult() would now repeat the
        # previous goal's, so it is not asked.
        if not accepted:
            raise _GoalLostError("Nav2 rejected the goal")

    def _send(self, request: Any) -> Any:
        goal = self._sent
        assert goal is not None

        def on_feedback(_: Any) -> None:
            goal.heard = self._clock()

        answer = self._connection.send(request, goal.id, on_feedback)
        deadline = self._clock() + self._timeout
        while not answer.done():
            if goal is not self._wanted or self._clock() > deadline:
                raise _GoalLostError("Nav2 did not answer the goal (nav2_timeout)")
            self._connection.spin(SPIN_PERIOD)
        goal.rejected = not answer.result().accepted
        return answer

    def _check(self, goal: _ActionGoal) -> None:
        # Each early call of isTaskComplete would leave one more callback on the future.
        if self._commander.result_future.done() and self._commander.isTaskComplete():
            result = self._commander.getResult().name
            if result != "SUCCEEDED":
                raise self._failure(result)
            self._sent, goal.drive = None, Drive.ARRIVED
        elif self._trouble:
            raise _GoalLostError(self._trouble)
        elif goal.heard is not None and self._clock() - goal.heard > self._timeout:
            # A restarted server looks healthy, but will never answer for its predecessor's goal.
            raise _GoalLostError("Nav2 stopped reporting on the goal (nav2_timeout)")

    def _failure(self, result: str) -> _GoalFailedError:
        if result == "CANCELED":
            return _GoalLostError("another program cancelled the goal")
        if result != "FAILED":
            return _GoalLostError("Nav2 does not know how the goal ended")
        outcome = self._commander.result_future.result().result
        if not hasattr(outcome, "error_code"):
            return _GoalFailedError("Nav2 gave up")  # Humble gives no cause, so it may be the spot.
        code = outcome.error_code
        rolling = self.limits.longest_leg < math.inf  # Then the map's edge moves with the robot.
        of_the_spot = code in SPOT_ERRORS and not (code == OFF_THE_MAP and rolling)
        message = getattr(outcome, "error_msg", "") or SPOT_ERRORS.get(code)  # Empty in Jazzy.
        reason = f"Nav2 gave up with error {code}" + (f": {message}" if message else "")
        return _GoalFailedError(reason) if of_the_spot else _GoalLostError(reason)

    def _abandon(self) -> None:
        """Let go of the goal that was sent. If it is accepted later, `_watch` cancels it then."""
        goal, self._sent = self._sent, None
        if goal and not goal.rejected and goal.id not in self._connection.running():
            self._connection.cancel(goal.id)  # The server's list may be behind.
