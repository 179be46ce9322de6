"""A robot that was told to stop must stand, and the watchdogs must suit a slow simulation."""

import pytest

from sensor_repair.ros.nav2.driver import BRAKING_TIME, PAUSED, STALL, WatchdogClock
from sensor_repair.ros.nav2.gps import Uncertainty
from support.nav2_rig import TIMEOUT, Rig
from support.nav2_script import ServerGoal, TaskResult

PATH = b"a path"


@pytest.fixture
def aborted():
    """Nav2 has aborted, as its controller did not acknowledge the path."""
    rig = Rig()
    rig.go()
    rig.server.end(TaskResult.FAILED, error_code=0)
    rig.run()
    rig.driver.stop()
    return rig


@pytest.mark.parametrize("hung_for", [0, 5, 10 * TIMEOUT])
def test_a_path_that_the_controller_takes_up_late_is_cancelled(aborted, hung_for):
    aborted.server.lifecycle = "the controller has not answered"
    aborted.run(hung_for or 0.1)
    aborted.server.lifecycle, aborted.server.paths = "", {PATH}
    aborted.run()
    assert not aborted.server.paths


def test_no_goal_is_sent_while_such_a_path_is_followed(aborted):
    aborted.server.paths, aborted.server.obeys = {PATH}, False
    assert "may be moving" in aborted.go(seconds=3 * TIMEOUT).detail
    assert len(aborted.server.goals) == 1
    aborted.server.obeys = True
    assert aborted.run(2).ready and len(aborted.server.goals) == 2


def test_the_path_of_a_wanted_goal_is_left_alone():
    rig = Rig()
    rig.go()
    rig.server.paths = {PATH}
    assert rig.run(3 * TIMEOUT).ready and rig.server.paths


def test_an_operators_path_is_left_alone(aborted):
    aborted.server.goals.append(ServerGoal(bytes(16), state="running"))
    aborted.server.paths = {PATH}
    aborted.run(3)
    aborted.server.end(TaskResult.SUCCEEDED)
    aborted.run(3)
    assert aborted.server.paths


def test_a_path_long_after_our_last_goal_is_not_ours(aborted):
    aborted.run(3 * TIMEOUT)
    aborted.server.paths = {PATH}
    assert aborted.run().ready and aborted.server.paths


@pytest.mark.parametrize(("speed", "turn"), [(0.3, 0.0), (0.0, 1.0)])
def test_a_robot_that_moves_on_is_reported_until_it_stands(aborted, speed, turn):
    def move():
        aborted.spot, aborted.yaw = (speed * aborted.server.now, 0.0), turn * aborted.server.now

    aborted.server.on_spin = move
    assert aborted.run(BRAKING_TIME - 0.5).ready
    motion = aborted.run(2)
    assert not motion.ready and "still moving" in motion.detail
    aborted.server.on_spin = lambda: None
    assert aborted.run(1.5).ready
    aborted.server.on_spin = move  # Somebody drives it away, as they may.
    assert aborted.run(2 * BRAKING_TIME).ready


def test_a_positions_own_jitter_is_no_motion(aborted):
    def jitter():
        aborted.spot = (0.3 - aborted.spot[0], 0.0)

    aborted.uncertainty, aborted.server.on_spin = Uncertainty(0.4), jitter
    assert aborted.run(3 * BRAKING_TIME).ready


@pytest.mark.parametrize(
    ("factor", "counted"), [(0.1, 10), (1, 100), (5, 100), (0, 100 - STALL), (-1, 0)]
)
def test_the_watchdogs_clock_is_slow_with_the_simulation_but_never_stops(factor, counted):
    wall = 0.0
    clock, readings = WatchdogClock(lambda: factor * wall, lambda: wall), []
    for step in range(1, 1001):
        wall = step / 10
        readings.append(clock())
    assert readings == sorted(readings) and readings[-1] == pytest.approx(counted)


def test_a_paused_simulation_is_named_and_outlasted():
    rig = Rig()
    rig.go()
    running, paused_at = rig.stamp, rig.server.now
    rig.stamp = rig.ros_time = lambda: paused_at
    motion = rig.run(25)
    assert not motion.ready and motion.detail == PAUSED
    rig.stamp = rig.ros_time = running
    assert rig.run(3).ready
    rig.driver.stop()
    rig.arrive()
