"""The Nav2 adapter's logic, against scripted commanders. Numbers are Nav2's bug reports."""

import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.ros.nav2.client import CLOSE_TIMEOUT, GOAL_ID_PREFIX
from sensor_repair.ros.nav2.driver import Nav2Settings
from sensor_repair.vehicles.interface import Drive
from support.nav2_rig import TIMEOUT, Rig
from support.nav2_script import COMMANDERS, ServerGoal, TaskResult


@pytest.fixture(params=COMMANDERS)
def rig(request):
    return Rig(COMMANDERS[request.param])


def test_the_position_is_known_before_any_goal(rig):
    motion = rig.run()
    assert (motion.drive, motion.position, motion.altitude) == (Drive.STOPPED, (0, 0), 7)
    assert motion.ready


def test_the_nodes_callbacks_never_reach_the_commander(rig):  # 4570, 5948, ros2/ros2 1609
    """Any commander call spins the global executor, which only the client's thread may do."""
    rig.go()
    rig.server.end(TaskResult.SUCCEEDED)
    for stand_in in (rig.commander, rig.server):
        stand_in.__class__ = type("NoMethods", (), {})
    assert rig.driver.poll(rig.server.now).drive is Drive.UNDER_WAY
    rig.driver.go_to((1.0, 1.0))
    rig.driver.stop()
    assert rig.driver.poll(rig.server.now).drive is Drive.STOPPED


def test_a_goal_faces_the_way_of_travel_and_keeps_the_height(rig):
    rig.arrive()
    assert [goal.target for goal in rig.server.goals] == [(3, 4, 7, math.atan2(4, 3))]


def test_a_goal_at_the_robots_feet_keeps_its_heading(rig):
    rig.yaw = 2.0
    rig.run()
    rig.go((0.2, 0.0))
    assert rig.server.goals[0].target.yaw == 2.0


def test_a_rejected_goal_does_not_inherit_the_last_success(rig):
    rig.arrive()
    rig.server.accepts = False
    motion = rig.go((3.1, 4.0))
    assert rig.commander.isTaskComplete() and rig.commander.getResult() is TaskResult.SUCCEEDED
    assert (motion.drive, motion.detail) == (Drive.FAILED, "Nav2 rejected the goal")
    assert Drive.ARRIVED not in {each.drive for each in rig.seen}
    rig.server.accepts = True
    assert not motion.ready and rig.run(3).ready
    rig.arrive()


def test_a_new_goal_is_under_way_at_once_whatever_the_last_one_did(rig):
    rig.go()
    rig.server.end(TaskResult.SUCCEEDED)
    rig.driver.go_to((9.0, 9.0))
    assert rig.driver.poll(rig.server.now).drive is Drive.UNDER_WAY
    rig.run()
    assert {each.drive for each in rig.seen} == {Drive.UNDER_WAY}


@pytest.mark.parametrize(
    ("result", "fields", "detail", "blamed"),
    [
        (TaskResult.UNKNOWN, {}, "Nav2 does not know how the goal ended", False),  # 3765
        (TaskResult.CANCELED, {}, "another program cancelled the goal", False),
        (TaskResult.FAILED, {}, "Nav2 gave up", True),  # Humble's result is empty.
        (TaskResult.FAILED, {"error_code": 208, "error_msg": ""}, "208: the goal is blocked", True),
        (TaskResult.FAILED, {"error_code": 9, "error_msg": "no"}, "error 9: no", False),
        *((TaskResult.FAILED, {"error_code": n}, f"error {n}", True) for n in (105, 204, 206)),
        *(
            (TaskResult.FAILED, {"error_code": n}, f"error {n}", False)
            for n in (0, 100, 103, 107, 200, 205, 207, 9003)
        ),
    ],
)
def test_a_failure_counts_only_if_it_is_the_spots_and_a_retry_may_succeed(  # 4778
    rig, result, fields, detail, blamed
):
    rig.arrive()
    rig.go()
    rig.server.end(result, **fields)
    motion = rig.run()
    assert (motion.drive, motion.ready) == (Drive.FAILED, blamed) and detail in motion.detail
    assert rig.run(3).ready
    rig.arrive()


def test_a_success_elsewhere_reports_where_the_robot_really_is(rig):  # 4432, 1683
    rig.go()
    rig.spot = (3.7, 4.6)
    rig.server.end(TaskResult.SUCCEEDED)
    assert rig.run().position == (3.7, 4.6)


def test_an_arrival_waits_for_a_position_measured_after_it(rig):
    rig.go()
    before = rig.server.now
    rig.stamp = lambda: before
    rig.server.end(TaskResult.SUCCEEDED)
    assert rig.run().drive is Drive.UNDER_WAY
    rig.stamp = lambda: rig.server.now
    assert rig.run().drive is Drive.ARRIVED


@pytest.mark.parametrize("offset", [-2.5, 2.5, -1.7e9])
def test_a_transform_from_another_time_is_no_position(rig, offset):
    rig.stamp = lambda: rig.server.now + offset
    motion = rig.run()
    assert motion.position is None and not motion.ready and "use_sim_time" in motion.detail


def test_no_transform_is_no_position(rig):
    rig.spot = None
    assert (rig.run().position, rig.run().detail) == (None, "no transform")


def test_the_limits_hold_while_simulated_time_stands_still(rig):  # ros2/rclpy 792
    rig.stamp = rig.ros_time = lambda: 5.0
    rig.go()
    rig.server.reports = False
    motion = rig.run(TIMEOUT + 1)
    assert (motion.drive, motion.position) == (Drive.FAILED, None)


@pytest.mark.parametrize("fault", [{"present": False}, {"lifecycle": "inactive"}])
def test_no_goal_is_sent_until_nav2_is_active(rig, fault):  # 3829, 4221
    vars(rig.server).update(fault)
    assert not rig.go(seconds=60).ready
    assert rig.server.goals == [] and len(rig.seen) > 1000
    rig.server.present, rig.server.lifecycle = True, ""
    assert rig.run().ready and len(rig.server.goals) == 1


def test_a_server_that_vanishes_just_as_the_goal_is_sent_is_not_awaited(rig):
    rig.server.server_is_ready = lambda: False
    motion = rig.go()
    assert (motion.drive, motion.ready) == (Drive.FAILED, False)


def test_an_unanswered_goal_fails_in_time_and_is_cancelled_when_accepted_late(rig):
    rig.server.answers = False
    motion = rig.go()
    assert (motion.drive, motion.ready) == (Drive.FAILED, False)
    assert rig.server.now < TIMEOUT + 1
    rig.run(100)
    rig.server.answers = True
    rig.run()
    assert rig.server.goals[0].result.result(0).status is TaskResult.CANCELED


def test_a_stop_ends_the_wait_for_an_answer_and_cancels_the_late_goal(rig):
    rig.server.answers = False
    rig.server.on_spin = lambda: rig.server.now > 1 and rig.driver.stop()
    motion = rig.go()
    assert motion.drive is Drive.STOPPED and motion.ready and rig.server.now < 1.2
    rig.server.answers = True
    rig.run()
    assert rig.server.goals[0].result.result(0).status is TaskResult.CANCELED


def test_a_cancellation_is_repeated_and_reported_until_it_is_obeyed(rig):
    rig.go()
    rig.server.obeys = False
    rig.driver.stop()
    assert "may be moving" in rig.run(TIMEOUT + 1).detail
    rig.server.obeys = True
    assert rig.run(2).ready and not rig.server.running()


def test_a_new_goal_waits_for_the_old_one_to_end(rig):
    rig.go()
    rig.server.stops_at_once = False
    rig.go((9.0, 9.0))
    assert [goal.state for goal in rig.server.goals] == ["cancelling"]
    rig.server.stops_at_once = True
    rig.run()
    assert [goal.state for goal in rig.server.goals] == ["ended", "running"]


def test_a_predecessors_goal_is_cancelled_and_an_operators_is_not(rig):
    rig.server.goals = [ServerGoal(GOAL_ID_PREFIX + bytes(8), state="running")]
    rig.run()
    assert not rig.server.running()
    rig.server.goals = [ServerGoal(bytes(range(16)), state="running")]
    assert rig.run(TIMEOUT + 1).ready and rig.server.running()


def test_a_long_drive_lasts_as_long_as_nav2_reports_on_it(rig):
    assert rig.go(seconds=20 * TIMEOUT).drive is Drive.UNDER_WAY


def test_a_death_in_mid_drive_is_not_blamed_on_the_spot(rig):
    rig.go()
    rig.server.present = False
    motion = rig.run()
    assert (motion.drive, motion.ready) == (Drive.FAILED, False)


def test_a_restart_is_noticed_though_an_old_goals_feedback_still_comes(rig):  # 5739
    rig.arrive()
    rig.go()
    rig.server.restart()
    rig.server.on_spin = lambda: rig.server.goals[0].on_feedback("late")
    motion = rig.run(TIMEOUT + 1)
    assert (motion.drive, motion.ready) == (Drive.FAILED, False)
    assert rig.run(3).ready
    rig.arrive()


@pytest.mark.parametrize("obeys", [True, False])
def test_finishing_cancels_the_goal_and_waits_only_briefly(rig, obeys):
    rig.go()
    rig.server.obeys, before = obeys, rig.server.now
    assert rig.client.finish() is obeys
    assert rig.server.now - before < CLOSE_TIMEOUT + 0.2


@pytest.mark.parametrize(
    "bad", [{"base_frame": ""}, {"base_frame": "/base"}, {"pose_timeout": 0}, {"nav2_timeout": -1}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Nav2Settings(**bad)
