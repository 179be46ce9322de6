"""Settings and requirements that change while the dispatcher runs, and the stock as a budget."""

from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.planning.options import PlanOptions
from support.dispatching import A, C, Rig
from support.missions import ONE_PATH, plan_of, snapshot_of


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
