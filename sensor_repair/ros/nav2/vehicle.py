"""The ROS side of `navigator:=nav2`: BasicNavigator on a thread of its own, and TF.

BasicNavigator spins rclpy's global executor, so only that thread may, and the dispatcher's node
must have another executor.
"""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from rclpy.time import Time
from std_msgs.msg import Header
from unique_identifier_msgs.msg import UUID

from sensor_repair.errors import InputError
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.nav2.driver import Driver, Fix, Nav2Settings
from sensor_repair.ros.nav2.pilot import CLOSE_PATIENCE, Pilot, Target
from sensor_repair.ros.parameters import read_settings
from sensor_repair.vehicles.interface import Drive, Motion

ACTION, LIFECYCLE_NODE = "navigate_to_pose", "bt_navigator"
STATE_PERIOD = 0.5
_UNANSWERED = f"Nav2's {LIFECYCLE_NODE} has not answered"
_RUNNING = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)


class Nav2Vehicle(Driver):
    """Drives through the Nav2 in the node's namespace. No call waits for it, except `close`."""

    def __init__(self, node: Node) -> None:
        settings = read_settings(node, Nav2Settings)
        self._frames = read_settings(node, SiteSettings).frame_id, settings.base_frame
        self._node = node
        try:
            from nav2_simple_commander.robot_navigator import BasicNavigator
            from tf2_ros import Buffer, TransformException, TransformListener
        except ImportError as error:
            raise InputError(
                "navigator nav2 needs the ROS packages nav2_simple_commander and tf2_ros "
                f"({error}). Run rosdep install and source ROS, or set navigator:=simulated"
            ) from error
        self._commander = commander = BasicNavigator("dispatcher_commander", node.get_namespace())
        simulated = node.get_parameter("use_sim_time").value
        commander.set_parameters([Parameter("use_sim_time", value=simulated)])
        self._transforms, self._no_transform = Buffer(), TransformException
        self._listener = TransformListener(self._transforms, commander)
        self._patience = settings.pose_timeout
        link = RosLink(commander, self._frames[0], settings.nav2_timeout)
        super().__init__(settings, Pilot(commander, link, settings.nav2_timeout), self._transform)
        self._closing = threading.Event()
        self._fault = ""
        self._thread = threading.Thread(target=self._run, name="nav2", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> Motion:
        """Report on the goal and the robot's position."""
        if self._fault:
            return Motion(Drive.STOPPED, None, ready=False, detail=self._fault)
        return super().poll(now)

    def close(self) -> None:
        """Cancel the goal, and wait a few seconds at most for Nav2 to confirm that."""
        self._closing.set()
        self._pilot.stop()
        self._thread.join(2 * CLOSE_PATIENCE)

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                self._pilot.step()
        except Exception as error:  # Whatever it is, the robot must stop and the operator know.
            self._fault = f"the Nav2 adapter failed with {error!r}; restart the dispatcher"
            self._node.get_logger().error(traceback.format_exc())
        if not self._pilot.finish():
            self._node.get_logger().error("Nav2 did not confirm that the robot has stopped")
        self._commander.destroy_node()

    def _transform(self) -> Fix | str:
        try:
            found = self._transforms.lookup_transform(*self._frames, Time())
        except self._no_transform:
            return "TF has no transform from {} to {}; is the robot localised?".format(
                *self._frames
            )
        stamp = Time.from_msg(found.header.stamp).nanoseconds / 1e9
        if stamp > messages.seconds_now(self._node) + self._patience:
            self._transforms.clear()  # After a clock is set back, TF would ignore all that is new.
        spot = found.transform.translation
        return Fix(spot.x, spot.y, spot.z, stamp)


class RosLink:
    """The pilot's Link, on the commander's node."""

    def __init__(self, commander: Any, frame_id: str, timeout: float) -> None:
        self._commander, self._client = commander, commander.nav_to_pose_client
        self._frame_id = frame_id
        self._lifecycle = _Lifecycle(commander, timeout)
        self._running: set[bytes] = set()
        self._cancellations: dict[bytes, Future] = {}
        self._canceller = commander.create_client(CancelGoal, f"{ACTION}/_action/cancel_goal")
        commander.create_subscription(
            GoalStatusArray,
            f"{ACTION}/_action/status",
            self._on_status,
            qos_profile_action_status_default,
        )

    def spin(self, seconds: float) -> None:
        """Run the commander's callbacks for this long."""
        executor, end = rclpy.get_global_executor(), time.monotonic() + seconds
        executor.add_node(self._commander)  # Humble's BasicNavigator calls take it off again.
        while time.monotonic() < end:
            executor.spin_once(timeout_sec=seconds)

    def trouble(self) -> str:
        """Say why Nav2 cannot take a goal now, or return nothing if it can."""
        lifecycle = self._lifecycle.trouble()
        if not self._client.server_is_ready():
            return f"nothing serves {self._commander.resolve_topic_name(ACTION)}; is Nav2 running?"
        return lifecycle

    def pose(self, target: Target) -> Any:
        """Return a goal with no stamp, which Nav2 can still transform when it plans again."""
        goal = messages.stamped_pose(Header(frame_id=self._frame_id), target[:2], target.yaw)
        goal.pose.position.z = float(target.z)
        return goal

    def send(self, goal: Any, goal_id: bytes, on_feedback: Callable[[Any], None]) -> Any:
        """Send a goal under this id, and return the future of the server's answer."""
        return self._client.send_goal_async(goal, on_feedback, UUID(uuid=list(goal_id)))

    def running(self) -> set[bytes]:
        """Return the ids of the goals that the server has not ended."""
        return self._running

    def cancel(self, goal_id: bytes) -> None:
        """Ask the server to cancel a goal, in place of any such request that is unanswered."""
        if not self._canceller.service_is_ready():
            return
        if earlier := self._cancellations.get(goal_id):
            self._canceller.remove_pending_request(earlier)
        request = CancelGoal.Request()
        request.goal_info.goal_id = UUID(uuid=list(goal_id))
        self._cancellations[goal_id] = answer = self._canceller.call_async(request)
        listed = goal_id in self._running
        answer.add_done_callback(lambda _: self._on_answer(goal_id, listed, answer.result()))

    def _on_answer(self, goal_id: bytes, was_listed: bool, answer: Any) -> None:
        self._cancellations.pop(goal_id, None)
        # A restarted server publishes no list until it has a goal, so the old list would stand.
        # A goal that was not yet listed is unknown only because the request overtook it.
        if was_listed and answer.return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            self._running = self._running - {goal_id}

    def _on_status(self, message: GoalStatusArray) -> None:
        self._running = {
            bytes(goal.goal_info.goal_id.uuid)
            for goal in message.status_list
            if goal.status in _RUNNING
        }


class _Lifecycle:
    """Keeps asking whether Nav2 is active; `waitUntilNav2Active` would ask once, without limit.

    No localiser is asked: fresh transforms show that there is one, of whatever kind.
    """

    def __init__(self, node: Node, timeout: float) -> None:
        self._client = node.create_client(GetState, f"{LIFECYCLE_NODE}/get_state")
        self._timeout = timeout
        self._question: Future | None = None
        self._asked = -STATE_PERIOD
        self._trouble = _UNANSWERED

    def trouble(self) -> str:
        if not self._client.service_is_ready():
            self._forget()
            return ""  # Another kind of server, such as an aircraft's, has no lifecycle.
        waited = time.monotonic() - self._asked
        if self._question is None:
            if waited >= STATE_PERIOD:
                self._question = self._client.call_async(GetState.Request())
                self._asked = time.monotonic()
        elif self._question.done():
            state, self._question = self._question.result().current_state, None
            active = state.id == State.PRIMARY_STATE_ACTIVE
            self._trouble = "" if active else f"Nav2's {LIFECYCLE_NODE} is {state.label}"
        elif waited > self._timeout:
            self._forget()
        return self._trouble

    def _forget(self) -> None:
        if self._question and not self._question.done():
            self._client.remove_pending_request(self._question)
        self._question, self._trouble = None, _UNANSWERED
