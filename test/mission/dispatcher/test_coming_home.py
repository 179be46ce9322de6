"""Recalls, takeovers, and the end of every wait in the field."""

from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.machine import PLAN_TIMEOUT
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import Release
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.dispatching import A, C, Rig

AERIAL = Environment(PlanOptions(vehicle="aerial"))


class Telling(KinematicRobot):
    """Adds `news` to each report, and counts its commands."""

    def __init__(self, **news):
        super().__init__(RobotSettings(robot_speed=5))
        self.news, self.commands = news, 0

    def go_to(self, goal):
        self.commands += 1
        super().go_to(goal)

    def stop(self):
        self.commands += 1
        super().stop()

    def poll(self, now):
        return replace(super().poll(now), **self.news)


def under_way(**options):
    rig = Rig(C, robot=Telling(), **options)
    assert rig.run(2) is Phase.DRIVING
    return rig


@pytest.mark.parametrize("aborted", [False, True])
def test_a_robot_that_is_called_home_stays_there_until_the_next_approval(tmp_path, aborted):
    rig = under_way(journal=tmp_path / "journal")
    if aborted:
        rig.dispatcher.abort()
    assert rig.dispatcher.come_home()[0]
    assert rig.run(0.5) is Phase.RETURNING
    rig.restart()
    rig.tell(C)
    assert (rig.run(), rig.robot.position, rig.dropped) == (Phase.HALTED, (0, 0), [])
    assert rig.dispatcher.approve()[0]
    rig.run()
    assert rig.dropped == ["c"]


def test_a_vehicle_that_asks_to_come_home_does_and_can_still_be_stopped():
    rig = under_way()
    rig.robot.news = {"recall": "the battery is low"}
    assert rig.run(0.5) is Phase.RETURNING
    rig.dispatcher.abort()
    assert rig.run() is Phase.HALTED and rig.robot.position != (0, 0)
    rig.dispatcher.come_home()
    assert (rig.run(), rig.robot.position) == (Phase.HALTED, (0, 0))
    assert rig.dispatcher.approve() == (False, "refused: the battery is low")
    assert rig.has_said("the battery is low")


def test_nothing_is_commanded_or_approved_while_a_pilot_flies():
    rig = under_way(environment=AERIAL)
    rig.robot.news, commands = {"halt": "the pilot took over", "recall": "low"}, rig.robot.commands
    rig.run(1)
    refusal = (False, "refused: the pilot took over")
    assert rig.dispatcher.approve() == rig.dispatcher.come_home() == refusal
    rig.dispatcher.abort()
    assert (rig.run(300), rig.robot.commands) == (Phase.HALTED, commands)
    rig.robot.news = {}
    assert not rig.dispatcher.come_home()[0]
    assert (rig.run(300), rig.robot.commands) == (Phase.HALTED, commands)


@pytest.mark.parametrize("environment", [None, AERIAL])
def test_after_an_abort_a_rover_stays_and_an_aircraft_hovers_only_so_long(environment):
    rig = under_way(environment=environment)
    rig.dispatcher.abort()
    assert rig.run(50) is Phase.HALTED and rig.robot.position != (0, 0)
    assert rig.run(50) is Phase.HALTED
    assert (rig.robot.position == (0, 0)) is (environment is AERIAL)


def test_a_limit_leaves_the_robot_at_home():
    rig = Rig(A)
    rig.chute.answer = Release(False, "jammed")
    assert (rig.run(), rig.robot.position) == (Phase.HALTED, (0, 0))
    assert "jammed" in rig.dispatcher.status


def test_waits_for_different_things_add_up():
    rig = under_way()
    for state in ["unknown", "suspect"] * 7:
        rig.tell(C, state=state)
        rig.run(PLAN_TIMEOUT / 12)
    assert rig.robot.position == (0, 0)


@pytest.mark.parametrize(("within", "warned"), [(0.25, False), (0.3, True)])
def test_a_navigator_too_coarse_for_the_plan_is_told_of_before_the_robot_moves(within, warned):
    rig = Rig(A, robot=Telling(arrives_within=within), auto_start=False)
    rig.run(1)
    assert ("0.25 m" in rig.dispatcher.warning) is warned
    assert ("drop_error" in rig.dispatcher.approve()[1]) is warned


@pytest.mark.parametrize("improves", [True, False])
def test_a_poor_fix_holds_the_release_and_blames_no_spot(improves):
    rig = Rig(A, robot=Telling(error=3.0))
    assert (rig.run(20), rig.dropped) == (Phase.SETTLING, [])
    rig.robot.news = {} if improves else rig.robot.news
    rig.run(30)
    assert (bool(rig.dropped), rig.has_said("stayed poor")) == (improves, not improves)
    assert rig.dispatcher.state.unreachable == ()
