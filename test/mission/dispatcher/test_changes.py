"""Settings and requirements that change while the dispatcher runs, and the stock as a budget."""

from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import Release
from support.dispatching import A, C, Rig
from support.missions import GAP, ONE_PATH, plan_of, snapshot_of


def test_switching_auto_start_off_ends_its_approval_and_on_gives_one():
    rig = Rig(C)
    assert rig.run(2) is Phase.DRIVING
    rig.dispatcher.reconfigure(replace(rig.settings, auto_start=False))
    assert (rig.run(), rig.robot.position, rig.dropped) == (Phase.AWAITING_APPROVAL, (0, 0), [])
    rig.dispatcher.reconfigure(rig.settings)
    rig.run()
    assert rig.dropped == ["c"]


def test_an_operators_approval_outlasts_auto_start():
    rig = Rig(C, auto_start=False)
    rig.run(1)
    rig.dispatcher.approve()
    for auto_start in (True, False):
        rig.dispatcher.reconfigure(replace(rig.settings, auto_start=auto_start))
    rig.run()
    assert rig.dropped == ["c"]


def test_a_new_requirement_withdraws_the_approval_and_outdates_the_plan():
    rig, history = Rig(C, auto_start=False), HistoryWriter("dispatcher", None)
    rig.run(1)
    dispatcher, two_paths = rig.dispatcher, replace(ONE_PATH, k=2)
    dispatcher.approve()
    watcher = RobotWatcher(history, dispatcher)
    dispatcher.on_snapshot(snapshot_of(requirement=two_paths))
    watcher.follow()
    assert "withdrawn: the requirement has changed" in history.recent()[0].message
    assert rig.run() is Phase.WAITING and not dispatcher.approve()[0]
    dispatcher.on_plan(replace(plan_of(C), requirement=two_paths))
    assert (rig.run(), rig.dropped) == (Phase.AWAITING_APPROVAL, [])
    assert "the requirement has changed" in dispatcher.status


@pytest.mark.parametrize(("reload", "budgets"), [(True, (None, None)), (False, (3, 2))])
def test_without_reloads_the_stock_is_the_budget(reload, budgets):
    rig = Rig(A, environment=Environment(PlanOptions(capacity=3)), reload=reload)
    before = rig.dispatcher.budget
    rig.run()
    assert (before, rig.dispatcher.budget) == budgets


def test_a_live_plan_is_not_followed_once_it_counts_on_a_failed_radio():
    rig = Rig(C)
    rig.dispatcher.on_snapshot(snapshot_of(network=GAP.without(["m1"]), failed=["m1"]))
    assert (rig.run(), rig.robot.position) == (Phase.WAITING, (0, 0))


def test_a_dead_planners_plan_cannot_be_approved():
    rig = Rig(C, auto_start=False, contact_timeout=5)
    rig.run(1)
    rig.heard = ["monitor"]
    rig.run(6)
    assert "the planner cannot be heard" in rig.dispatcher.approve()[1]
    assert not rig.dispatcher.state.approval


def test_a_robot_that_is_halted_in_the_field_cannot_have_been_reloaded():
    rig = Rig(C)
    rig.run(2)
    rig.dispatcher.abort()
    assert not rig.dispatcher.reloaded()[0]


def test_a_drop_is_recorded_under_the_plans_name_and_with_its_place_on_earth():
    rig, history = Rig(), HistoryWriter("dispatcher", None)
    watcher, rig.chute.answer = RobotWatcher(history, rig.dispatcher), Release(True, "id=0x1f")
    rig.dispatcher.on_plan(plan_of(A, network=replace(GAP, datum=(0.0, 11.0))))
    rig.run()
    watcher.follow()
    (event,) = (event for event in history.recent() if event.kind == "drop")
    assert event.message == "Dropped a, which reports as 0x1f, at (9.0, 0.0), 0.000000, 11.000081."
    assert event.motes == ("a", "0x1f")
