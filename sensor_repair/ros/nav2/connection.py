"""What the Nav2 client asks of ROS: Nav2's goals, its state and its parameters."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters
from rclpy.executors import TimeoutException
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from std_msgs.msg import Header
from unique_identifier_msgs.msg import UUID

from sensor_repair.ros import messages
from sensor_repair.ros.nav2.client import GoalPose, Nav2Limits
from sensor_repair.ros.nav2.driver import WINDOW_SHARE
from sensor_repair.settings import is_number

ACTION = "navigate_to_pose"
NAVIGATIONS = (ACTION, "navigate_through_poses")
MOTIONS = ("follow_path", "spin", "backup", "drive_on_heading")
POLL_PERIOD = 0.5
_RUNNING = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)
_GONE = (CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID, CancelGoal.Response.ERROR_GOAL_TERMINATED)

Clock = Callable[[], float]


class RosConnection:
    """What the client needs of ROS besides the commander. Only `spin` waits."""

    def __init__(
        self, commander: Any, frame_id: str, timeout: float, clock: Clock = time.monotonic
    ) -> None:
        self._commander, self._client = commander, commander.nav_to_pose_client
        self._frame_id = frame_id
        self._goals = {name: _GoalTracker(commander, name) for name in (*NAVIGATIONS, *MOTIONS)}
        # `waitUntilNav2Active` would ask once, without limit. No localiser is asked: fresh
        # transforms show that there is one, of whatever kind.
        self._state = _ServicePoller(commander, GetState, "bt_navigator/get_state", timeout, clock)
        self._controller, self._costmap = (
            _ServicePoller(commander, GetParameters, f"{node}/get_parameters", timeout, clock)
            for node in ("controller_server", "global_costmap/global_costmap")
        )
        self._checkers: list[str] = []
        self._limits = Nav2Limits()

    def spin(self, seconds: float) -> None:
        """Sleep this long, then run each of the commander's callbacks that is due, once.

        Nav2 sends feedback 100 times a second, and waking for each message is costly.
        """
        time.sleep(seconds)
        executor = rclpy.get_global_executor()
        executor.add_node(self._commander)  # Humble's BasicNavigator calls take it off again.
        with suppress(TimeoutException):
            while True:
                callback, *_ = executor.wait_for_ready_callbacks(timeout_sec=0)
                callback()
                callback.result()  # It raises what the callback raised.

    def trouble(self) -> str:
        """Say why Nav2 cannot take a goal now, or return nothing if it can.

        A node that does not exist is no trouble: another kind of server has none of these.
        """
        answer = self._state.poll(GetState.Request)
        self._read_limits()
        if not self._client.server_is_ready():
            return f"nothing serves {self._commander.resolve_topic_name(ACTION)}; is Nav2 running?"
        if answer and answer.current_state.id != State.PRIMARY_STATE_ACTIVE:
            return f"Nav2's bt_navigator is {answer.current_state.label}"
        silent = (each for each in (self._state, self._controller, self._costmap) if each.silent)
        return next((f"Nav2's {each.server} has not answered" for each in silent), "")

    def limits(self) -> Nav2Limits:
        """Return what Nav2 last said of its goal tolerance and of its costmap."""
        return self._limits

    def pose(self, target: GoalPose) -> Any:
        """Return a goal with no stamp, which Nav2 can still transform when it plans again."""
        header = Header(frame_id=self._frame_id)
        return messages.stamped_pose(header, target[:2], target.yaw, z=target.z)

    def send(self, goal: Any, goal_id: bytes, on_feedback: Callable[[Any], None]) -> Any:
        """Send a goal under this id, and return the future of the server's answer."""
        return self._client.send_goal_async(goal, on_feedback, UUID(uuid=list(goal_id)))

    def running(self) -> set[bytes]:
        """Return the ids of the navigation goals that have not ended, whoever sent them."""
        return {goal for action in NAVIGATIONS for goal in self._goals[action].running()}

    def motions(self) -> set[bytes]:
        """Return the ids of the controller's and the behaviours' goals that have not ended."""
        return {goal for action in MOTIONS for goal in self._goals[action].running()}

    def cancel(self, goal_id: bytes) -> None:
        """Ask whichever server lists a goal to cancel it. One that none lists is our own."""
        listing = (goals for goals in self._goals.values() if goal_id in goals.running())
        next(listing, self._goals[ACTION]).cancel(goal_id)

    def _read_limits(self) -> None:
        names = ["goal_checker_plugins", *(f"{name}.xy_goal_tolerance" for name in self._checkers)]
        checkers, *tolerances = _values(self._controller, names) or [None]
        if checkers:  # The next request then asks for their tolerances.
            self._checkers = list(checkers)
        rolling, *sides = _values(self._costmap, ["rolling_window", "width", "height"]) or [None]
        side = min(filter(is_number, sides), default=0) if rolling else 0
        self._limits = Nav2Limits(
            max(filter(is_number, tolerances), default=self._limits.arrives_within),
            WINDOW_SHARE * side if side > 0 else math.inf,
        )


def _values(poller: "_ServicePoller", names: list[str]) -> list[Any]:
    answer = poller.poll(lambda: GetParameters.Request(names=names))
    return [parameter_value_to_python(value) for value in answer.values] if answer else []


class _GoalTracker:
    """One action's goals, whoever sent them."""

    def __init__(self, node: Node, action: str) -> None:
        self._listed: set[bytes] = set()
        self._cancellations: dict[bytes, Future] = {}
        self._canceller = node.create_client(CancelGoal, f"{action}/_action/cancel_goal")
        status = f"{action}/_action/status"
        node.create_subscription(
            GoalStatusArray, status, self._on_status, qos_profile_action_status_default
        )

    def running(self) -> set[bytes]:
        """Return those that have not ended. A dead server's last list counts for nothing."""
        return self._listed if self._listed and self._canceller.service_is_ready() else set()

    def cancel(self, goal_id: bytes) -> None:
        """Ask for a cancellation, in place of any such request that is unanswered."""
        if not self._canceller.service_is_ready():
            return
        if earlier := self._cancellations.get(goal_id):
            self._canceller.remove_pending_request(earlier)
        request = CancelGoal.Request()
        request.goal_info.goal_id = UUID(uuid=list(goal_id))
        self._cancellations[goal_id] = answer = self._canceller.call_async(request)
        listed = goal_id in self._listed
        answer.add_done_callback(lambda _: self._on_answer(goal_id, listed, answer.result()))

    def _on_answer(self, goal_id: bytes, was_listed: bool, answer: Any) -> None:
        self._cancellations.pop(goal_id, None)
        # A restarted server publishes no list until it has a goal, so the old list would stand.
        # A goal that was not yet listed is unknown only because the request overtook it.
        if was_listed and answer.return_code in _GONE:
            self._listed = self._listed - {goal_id}

    def _on_status(self, message: GoalStatusArray) -> None:
        self._listed = {
            bytes(goal.goal_info.goal_id.uuid)
            for goal in message.status_list
            if goal.status in _RUNNING
        }


class _ServicePoller:
    """Polls a service. It is `silent` while that exists and has not answered in time."""

    def __init__(self, node: Node, kind: Any, service: str, timeout: float, clock: Clock) -> None:
        self.server, self.silent = service.partition("/")[0], False
        self._client = node.create_client(kind, service)
        self._timeout, self._clock = timeout, clock
        self._pending: list[tuple[Future, float]] = []  # With when each was asked.
        self._asked = -math.inf
        self._answer: Any = None

    def poll(self, request: Callable[[], Any]) -> Any:
        """Ask again if it is time, and return the latest answer that still holds."""
        exists, now = self._client.service_is_ready(), self._clock()
        if answered := [row for row, (call, _) in enumerate(self._pending) if call.done()]:
            self._answer = self._pending[answered[-1]][0].result()
            self._forget(answered[-1] + 1)
        elif not exists or (self._pending and now - self._pending[0][1] > self._timeout):
            self._answer = None
            self._forget(1)
        # DDS can lose the answer to a new client, so an open request does not hold up the next.
        if exists and now - self._asked >= POLL_PERIOD:
            self._pending.append((self._client.call_async(request()), now))
            self._asked = now
        self.silent = exists and self._answer is None
        return self._answer

    def _forget(self, count: int) -> None:
        for call, _ in self._pending[:count]:
            if not call.done():
                self._client.remove_pending_request(call)
        del self._pending[:count]
