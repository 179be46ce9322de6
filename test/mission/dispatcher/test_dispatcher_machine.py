import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.machine import PLAN_TIMEOUT, Dispatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.vehicles.interface import Release
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.dispatching import A, B, C, Chute, Rig
from support.missions import plan_of


def test_it_waits_for_approval_then_drops_in_order_and_returns():
    far = ("c", 18.0, 24.0)
    rig = Rig(B, far, A, auto_start=False)
    assert rig.run() is Phase.AWAITING_APPROVAL
    assert rig.robot.travelled == 0
    assert [relay.id for relay in rig.dispatcher.tour] == ["a", "b", "c"]
    assert rig.dispatcher.approve()[0]
    rig.run()
    rig.tell(far, B, present=[A])
    rig.run()
    rig.tell(far, present=[A, B])
    rig.run()
    rig.tell(state="holds", present=[A, B, far])
    assert rig.run() is Phase.IDLE
    assert [(drop.id, *drop.position) for drop in rig.drops] == [A, B, far]
    assert rig.robot.position == (0, 0)
    assert rig.robot.travelled == pytest.approx(72)


def test_an_approval_cannot_be_given_in_advance():
    rig = Rig(auto_start=False)
    rig.run(1)
    assert not rig.dispatcher.approve()[0]
    rig.tell(A)
    assert rig.run() is Phase.AWAITING_APPROVAL


@pytest.mark.parametrize(
    ("unheard", "failed", "covered"),
    [([], ["x"], False), (["a"], ["a"], True), (["a"], ["x"], False), (["a"], ["a", "x"], False)],
)
def test_an_approval_covers_a_dead_relay_but_not_a_later_failure(unheard, failed, covered):
    rig = Rig(A, auto_start=False)
    rig.run(1)
    rig.dispatcher.approve()
    rig.run()
    rig.tell(state="holds", present=[A], cut_off=unheard)
    rig.run()
    rig.tell(B, present=[] if "a" in failed else [A], failed=failed)
    phase = rig.run()
    assert rig.dropped == (["a", "b"] if covered else ["a"])
    assert (phase is Phase.AWAITING_APPROVAL) is not covered


def test_a_relay_that_stays_out_of_reach_does_not_keep_an_approval_open():
    rig = Rig(A, auto_start=False)
    rig.run(1)
    rig.dispatcher.approve()
    rig.run()
    rig.tell(state="holds", present=[A], cut_off=["a"])
    rig.tell(B, present=[A], cut_off=["a"])
    assert rig.run() is Phase.AWAITING_APPROVAL


def test_a_repair_that_never_ends_halts_at_its_allowance():
    rig, present = Rig(A, extra_drops=1), [A]
    for number in range(6):
        rig.run()
        rig.tell(relay := (f"r{number}", 9.0, float(number)), present=present)
        present = [*present, relay]
    assert rig.run() is Phase.HALTED
    assert len(rig.drops) == 3
    assert "extra_drops" in rig.dispatcher.status


def test_an_abort_holds_until_the_next_approval_even_with_auto_start():
    rig = Rig(C)
    assert rig.run(2) is Phase.DRIVING
    rig.dispatcher.abort()
    stopped_at = rig.robot.position
    rig.tell(state="holds")
    rig.run()
    rig.tell(B, failed=["x"])
    assert rig.run() is Phase.HALTED
    assert (rig.robot.position, rig.chute.calls) == (stopped_at, 0)
    rig.dispatcher.approve()
    rig.run()
    assert rig.dropped == ["b"]


def test_a_release_under_way_is_announced_despite_an_abort_and_a_new_plan():
    rig = Rig(A)
    rig.chute.answer = None
    assert rig.run(5) is Phase.RELEASING
    rig.tell(B)
    rig.dispatcher.approve()
    rig.dispatcher.abort()
    rig.chute.answer = Release(True)
    assert rig.run() is Phase.HALTED
    assert [(drop.id, *drop.position) for drop in rig.drops] == [A]


@pytest.mark.parametrize("state", ["listening", "unknown"])
def test_it_stays_put_while_the_monitor_cannot_judge_but_not_for_ever(state):
    rig = Rig(C)
    rig.run(2)
    rig.tell(C, state=state)
    rig.run(0.1)
    stopped_at = rig.robot.position
    assert rig.run(rig.settings.contact_timeout - 1) is Phase.WAITING
    assert rig.robot.position == stopped_at != (0, 0)
    assert (rig.run(10), rig.robot.position) == (Phase.WAITING, (0, 0))
    rig.tell(C)
    rig.run()
    assert rig.dropped == ["c"]


def test_a_plan_that_lacks_the_last_drop_is_not_followed():
    rig = Rig(A, B)
    rig.run()
    rig.tell(("again", 9.0, 0.0), B)
    assert rig.run() is Phase.WAITING
    assert rig.robot.position == A[1:]
    rig.run(PLAN_TIMEOUT)
    assert (rig.dropped, rig.robot.position) == (["a"], (0, 0))
    rig.tell(B, present=[("real", 9.0, 0.0)], renamed={"a": "real"})
    rig.run()
    assert rig.dropped == ["a", "b"]


def test_a_new_placement_does_not_turn_the_robot_round():
    rig = Rig(C)
    rig.run(3)
    rig.tell(("near", 14.0, 1.0), C)
    rig.run()
    assert rig.dropped == ["c"]


def test_a_plan_file_with_no_planner_behind_it_is_carried_out_once():
    chute = Chute()
    settings = DispatcherSettings(auto_start=True)
    dispatcher = Dispatcher(settings, KinematicRobot(RobotSettings()), chute)
    for step in range(300):
        dispatcher.on_plan(plan_of(A, B, live=False))
        dispatcher.tick(step / 10)
    assert (chute.calls, dispatcher.phase) == (2, Phase.IDLE)


def test_an_imprecise_robot_tries_until_it_is_close_enough_and_tells_where_it_stood():
    robot = KinematicRobot(RobotSettings(arrival_error=2.0))
    rig = Rig(A, robot=robot, max_attempts=1000)
    while not rig.drops and rig.now < 1000:
        rig.run(1)
    assert rig.drops[0].position == robot.position
    assert 0 < math.dist(robot.position, A[1:]) <= 0.25


@pytest.mark.parametrize(
    ("message", "name"), [("id=0x1f", "0x1f"), ("ok", "a"), ("id=", "a"), ("id=7 is out", "a")]
)
def test_only_a_message_of_the_exact_form_names_the_relay(message, name):
    rig = Rig(A)
    rig.chute.answer = Release(True, message)
    rig.run()
    assert rig.dropped == [name]


def test_a_dropper_that_refuses_or_is_missing_halts_the_robot():
    refused, missing = Rig(A), Rig(A)
    refused.chute.answer, missing.chute.present = Release(False, "jammed"), False
    assert refused.run(60) is missing.run(60) is Phase.HALTED
    assert (refused.chute.calls, missing.chute.calls) == (3, 0)
    assert refused.drops == missing.drops == []
    assert "jammed" in refused.dispatcher.status
    assert "dropper/release" in missing.dispatcher.status


def test_a_dropper_that_never_answers_is_not_asked_twice():
    rig = Rig(A)
    rig.chute.answer = None
    rig.run(100)
    assert (rig.chute.calls, rig.dropped) == (1, ["a"])


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (DispatcherSettings, "navigator", "legs"),
        (DispatcherSettings, "settle_time", -1.0),
        (DispatcherSettings, "goal_timeout", 0.0),
        (DispatcherSettings, "release_timeout", math.inf),
        (DispatcherSettings, "max_attempts", 0),
        (DispatcherSettings, "max_replacements", -1),
        (DispatcherSettings, "extra_drops", -1),
        (DispatcherSettings, "contact_timeout", 0.0),
        (DispatcherSettings, "max_unreachable", -1),
        (VehicleSettings, "capacity", -1),
        (VehicleSettings, "vehicle", "boat"),
        (VehicleSettings, "robot_radius", -1.0),
        (VehicleSettings, "release_altitude", 50.0),
        (Environment, "bounce", -0.1),
        (RobotSettings, "robot_speed", 0.0),
        (RobotSettings, "arrival_error", -0.1),
        (RobotSettings, "start_x", math.nan),
    ],
)
def test_bad_settings_are_named(kind, name, value):
    with pytest.raises(InputError, match=name):
        kind(**{name: value})
