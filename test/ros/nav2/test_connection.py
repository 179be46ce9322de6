"""The adapter's cancellations and state questions, over DDS. These need nothing of Nav2's."""

from types import SimpleNamespace

import pytest
from action_msgs.msg import GoalInfo, GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_action_status_default
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID

from sensor_repair.ros.nav2.client import Nav2Limits
from sensor_repair.ros.nav2.connection import RosConnection
from support.ros import ros_site

pytestmark = pytest.mark.ros
GOAL = bytes(range(16))


@pytest.fixture
def site(tmp_path):
    with ros_site(tmp_path) as site:
        site.node.nav_to_pose_client = SimpleNamespace(server_is_ready=lambda: True)
        yield site


def serve_late(site, kind, name, answer):
    """Serve each request once the test completes its future, in the list that is returned."""
    gates = []

    async def serve(*_):
        gates.append(Future(executor=site.executor))
        await gates[-1]
        return answer

    site.node.create_service(kind, name, serve, callback_group=ReentrantCallbackGroup())
    site.wait_until(site.node.create_client(kind, name).service_is_ready, name)
    return gates


def test_an_unknown_goal_is_forgotten_only_if_it_was_listed_before_the_question(site):
    connection = RosConnection(site.node, "map", 10)
    unknown = CancelGoal.Response(return_code=CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID)
    gates = serve_late(site, CancelGoal, "navigate_to_pose/_action/cancel_goal", unknown)
    lists = site.publisher(
        GoalStatusArray, "navigate_to_pose/_action/status", qos_profile_action_status_default
    )
    connection.cancel(GOAL)  # It overtakes the goal, whose acceptance then overtakes its answer.
    status = GoalStatus(goal_info=GoalInfo(goal_id=UUID(uuid=list(GOAL))), status=2)
    lists.publish(GoalStatusArray(status_list=[status]))
    site.wait_until(lambda: gates and connection.running())
    gates.pop().set_result(None)
    site.spin_for(1)
    assert connection.running() == {GOAL}

    connection.cancel(GOAL)  # Now only a restarted server would not know it.
    site.wait_until(lambda: gates)
    gates.pop().set_result(None)
    site.wait_until(lambda: not connection.running(), "the goal to be forgotten")


def test_nav2_is_ready_only_while_it_answers_that_it_is_active(site):  # Nav2's 3829 and 4221
    connection = RosConnection(site.node, "map", 1.0)
    assert connection.trouble() == ""  # No lifecycle, as on an aircraft.
    answer = GetState.Response(current_state=State(id=2, label="inactive"))
    gates = serve_late(site, GetState, "bt_navigator/get_state", answer)

    def answered():
        while gates:
            gates.pop().set_result(None)
        return connection.trouble()

    site.wait_until(lambda: "is inactive" in answered())
    answer.current_state = State(id=State.PRIMARY_STATE_ACTIVE, label="active")
    site.wait_until(lambda: answered() == "")
    site.wait_until(lambda: "has not answered" in connection.trouble())


def test_a_lost_answer_does_not_keep_nav2_waiting(site):
    connection = RosConnection(site.node, "map", 3600)
    active = GetState.Response(current_state=State(id=State.PRIMARY_STATE_ACTIVE))
    gates = serve_late(site, GetState, "bt_navigator/get_state", active)
    site.wait_until(lambda: connection.trouble() and len(gates) > 1, "a second question")
    gates[1].set_result(None)
    site.wait_until(lambda: connection.trouble() == "")
    gates[0].set_result(None)
    site.spin_for(0.1)


def test_a_path_that_the_controller_follows_is_seen_and_cancelled_there(site):
    connection = RosConnection(site.node, "map", 10)
    gates = serve_late(site, CancelGoal, "follow_path/_action/cancel_goal", CancelGoal.Response())
    lists = site.publisher(
        GoalStatusArray, "follow_path/_action/status", qos_profile_action_status_default
    )
    status = GoalStatus(goal_info=GoalInfo(goal_id=UUID(uuid=list(GOAL))), status=2)
    lists.publish(GoalStatusArray(status_list=[status]))
    assert site.wait_until(connection.motions) == {GOAL} and not connection.running()
    connection.cancel(GOAL)
    site.wait_until(lambda: gates, "the controller to be asked")
    gates.pop().set_result(None)


def test_the_limits_are_nav2s_own_parameters(site):
    connection = RosConnection(site.node, "map", 10)
    checkers = {"goal_checker_plugins": ["fine"], "fine.xy_goal_tolerance": 0.07}
    window = {"rolling_window": True, "width": 30, "height": 20}
    for name, space, values in (
        ("controller_server", "/", checkers),
        ("global_costmap", "/global_costmap", window),
    ):
        node = Node(
            name,
            namespace=space,
            context=site.node.context,
            enable_rosout=False,
            parameter_overrides=[Parameter(key, value=value) for key, value in values.items()],
            automatically_declare_parameters_from_overrides=True,
        )
        site.executor.add_node(node)
    site.wait_until(
        lambda: not connection.trouble() and connection.limits() == Nav2Limits(0.07, 8.0), "limits"
    )
    node.set_parameters([Parameter("rolling_window", value=False)])
    site.wait_until(
        lambda: not connection.trouble() and connection.limits() == Nav2Limits(0.07), "a fixed map"
    )
