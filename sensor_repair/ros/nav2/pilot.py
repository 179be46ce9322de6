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
from typing import Any, NamedTuple, Protocol

from sensor_repair.vehicles.interface import Drive

SPIN_PERIOD = 0.05
CANCEL_PERIOD = 1.0
LOSS_PAUSE = 2.0
"""Seconds that Nav2 counts as unready after losing a goal, so that the spot is not blamed."""
CLOSE_PATIENCE = 2.0
"""Seconds that shutting down waits for a goal to end; launch sends SIGTERM after five."""
GOAL_MARK = b"sensrpr\0"
"""Begins each goal's id, so that a restarted dispatcher knows the goals it left running."""
NOT_THE_GOALS_FAULT = frozenset({101, 102, 201, 202, 203, 205, 9001, 9002})
"""Nav2's codes for a bad plugin or behaviour tree, a TF error, or a start it cannot plan from."""


class Target(NamedTuple):
    """A goal in the map frame, in metres and radians."""

    x: float
    y: float
    z: float = 0.0
    yaw: float = 0.0


class Progress(NamedTuple):
    """How the latest goal stands, why it failed, and what keeps Nav2 from taking goals."""

    drive: Drive
    reason: str = ""
    trouble: str = ""


class Link(Protocol):
    """What the pilot needs of ROS besides the commander. Only `spin` waits."""

    def spin(self, seconds: float) -> None:
        """Run the commander's callbacks for this long."""

    def trouble(self) -> str:
        """Say why Nav2 cannot take a goal now, or return nothing if it can."""

    def pose(self, target: Target) -> Any:
        """Return the message for `goToPose`."""

    def send(self, goal: Any, goal_id: bytes, on_feedback: Callable[[Any], None]) -> Any:
        """Send a goal under this id, and return the future of the server's answer."""

    def running(self) -> set[bytes]:
        """Return the ids of the goals that the server has not ended, whoever sent them."""

    def cancel(self, goal_id: bytes) -> None:
        """Ask the server to cancel a goal."""


class _FailedError(Exception):
    """Ends a goal, from within `goToPose` too. The message is the reason."""


class _LostError(_FailedError):
    """The goal failed through a fault of Nav2's own."""


@dataclass(eq=False)
class _Goal:
    """Feedback and results are noted on their own goal, so they cannot speak for a later one."""

    target: Target
    id: bytes = field(default_factory=lambda: GOAL_MARK + uuid.uuid4().bytes[len(GOAL_MARK) :])
    drive: Drive = Drive.UNDER_WAY
    reason: str = ""
    heard: float | None = None
    rejected: bool = False


class _BoundedClient:
    """Stands in for the commander's action client, and returns only answers that have come."""

    def __init__(self, client: Any, send: Callable[[Any], Any]) -> None:
        self._client, self._send = client, send

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def wait_for_server(self, *_: Any, **__: Any) -> bool:
        if not self._client.server_is_ready():
            raise _LostError("Nav2 went away")
        return True

    def send_goal_async(self, goal: Any, *_: Any, **__: Any) -> Any:
        return self._send(goal)


class Pilot:
    """Pursues one goal at a time.

    `go_to`, `stop` and `progress` are for any thread and never wait. `step` and `finish` are for
    the commander's thread alone. Limits are on the monotonic clock, since simulated time can stop.
    """

    def __init__(
        self,
        commander: Any,
        link: Link,
        timeout: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._commander, self._link, self._timeout, self._clock = commander, link, timeout, clock
        commander.nav_to_pose_client = _BoundedClient(commander.nav_to_pose_client, self._send)
        self._lock = threading.Lock()
        self._wanted: _Goal | None = None
        self._sent: _Goal | None = None
        self._trouble = "looking for Nav2"
        self._loss, self._lost_at = "", -math.inf
        self._strays: dict[bytes, float] = {}  # Unwanted goals, and since when.
        self._cancelled_at = -math.inf

    def go_to(self, target: Target) -> None:
        """Give up any earlier goal for this one."""
        self._wanted = _Goal(target)

    def stop(self) -> None:
        """Give up the goal."""
        self._wanted = None

    def progress(self) -> Progress:
        """Report on the latest goal."""
        with self._lock:
            if goal := self._wanted:
                return Progress(goal.drive, goal.reason, self._trouble)
            return Progress(Drive.STOPPED, "", self._trouble)

    def step(self) -> None:
        """Do the next piece of work. It takes at most the timeout, and far less once stopped."""
        self._link.spin(SPIN_PERIOD)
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
        except _FailedError as error:
            self._abandon()
            with self._lock:
                goal.drive, goal.reason = Drive.FAILED, str(error)
                if isinstance(error, _LostError) and goal is self._wanted:
                    self._trouble = self._loss = str(error)
                    self._lost_at = self._clock()

    def finish(self) -> bool:
        """Stop, and wait briefly for Nav2 to do so; tell whether it did."""
        self.stop()
        deadline = self._clock() + CLOSE_PATIENCE
        self._abandon()
        self.step()
        while self._strays and self._clock() < deadline:
            self.step()
        return not self._strays

    def _watch(self) -> None:
        """Cancel unwanted goals until they end, and note whether Nav2 can take a new one."""
        now, wanted = self._clock(), self._sent.id if self._sent else None
        strays = {goal for goal in self._link.running() if goal.startswith(GOAL_MARK)} - {wanted}
        if strays - self._strays.keys() or now - self._cancelled_at >= CANCEL_PERIOD:
            self._cancelled_at = now
            for goal in strays:
                self._link.cancel(goal)
        self._strays = {goal: self._strays.get(goal, now) for goal in strays}
        trouble = self._link.trouble()
        if not trouble and now - min(self._strays.values(), default=now) > self._timeout:
            trouble = "Nav2 has not obeyed a cancellation, so the robot may be moving"
        self._trouble = trouble or (self._loss if now - self._lost_at < LOSS_PAUSE else "")

    def _start(self, goal: _Goal) -> None:
        self._sent = goal
        try:
            accepted = self._commander.goToPose(self._link.pose(goal.target))
        except AttributeError:
            if not goal.rejected:
                raise
            accepted = None  # Kilted reports a rejection through a constant that does not exist.
        # Humble and Jazzy say False, and later releases None. getResult() would now repeat the
        # previous goal's, so it is not asked.
        if not accepted:
            raise _FailedError("Nav2 rejected the goal")

    def _send(self, request: Any) -> Any:
        goal = self._sent
        assert goal is not None

        def on_feedback(_: Any) -> None:
            goal.heard = self._clock()

        answer = self._link.send(request, goal.id, on_feedback)
        deadline = self._clock() + self._timeout
        while not answer.done():
            if goal is not self._wanted or self._clock() > deadline:
                raise _LostError("Nav2 did not answer the goal (nav2_timeout)")
            self._link.spin(SPIN_PERIOD)
        goal.rejected = not answer.result().accepted
        return answer

    def _check(self, goal: _Goal) -> None:
        # Each early call of isTaskComplete would leave one more callback on the future.
        if self._commander.result_future.done() and self._commander.isTaskComplete():
            result = self._commander.getResult().name
            if result != "SUCCEEDED":
                raise self._failure(result)
            self._sent, goal.drive = None, Drive.ARRIVED
        elif self._trouble:
            raise _LostError(self._trouble)
        elif goal.heard is not None and self._clock() - goal.heard > self._timeout:
            # A restarted server looks healthy, but will never answer for its predecessor's goal.
            raise _LostError("Nav2 stopped reporting on the goal (nav2_timeout)")

    def _failure(self, result: str) -> _FailedError:
        if result == "CANCELED":
            return _FailedError("another program cancelled the goal")
        if result != "FAILED":
            return _FailedError("Nav2 does not know how the goal ended")
        # Humble's result has neither field, and Jazzy leaves the message empty.
        outcome = self._commander.result_future.result().result
        code, message = getattr(outcome, "error_code", 0), getattr(outcome, "error_msg", "")
        reason = f"Nav2 gave up with error {code}" if code else "Nav2 gave up"
        kind = _LostError if code in NOT_THE_GOALS_FAULT else _FailedError
        return kind(f"{reason}: {message}" if message else reason)

    def _abandon(self) -> None:
        """Let go of the goal that was sent. If it is accepted later, `_watch` cancels it then."""
        goal, self._sent = self._sent, None
        if goal and not goal.rejected and goal.id not in self._link.running():
            self._link.cancel(goal.id)  # The server's list may be behind.
