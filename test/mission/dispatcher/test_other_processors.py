"""A plan that another processor works out again differs in the last bits of its positions."""

import json
import math

import pytest

from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.plans import plan_id
from sensor_repair.vehicles.interface import Drive
from support.dispatching import Rig, StuckRobot
from support.missions import plan_of

A, B = ("a", 9.1, 0.3), ("b", 18.2, -0.7)


def recomputed(relay):
    name, x, y = relay
    return name, x + 11 * math.ulp(x), y - 3 * math.ulp(y)


@pytest.mark.parametrize(
    ("again", "drops"), [(recomputed(A), 2), (("a", 9.2, 0.3), 3)], ids=["same spot", "moved"]
)
def test_the_journal_strikes_its_drops_off_a_recomputed_plan_file(tmp_path, again, drops):
    rig = Rig(journal=tmp_path / "journal")
    rig.dispatcher.on_plan(plan_of(A, live=False))
    rig.run()
    rig.restart()
    rig.tell()
    rig.dispatcher.on_plan(plan_of(again, B, live=False))
    rig.run()
    assert rig.chute.calls == drops


@pytest.mark.parametrize("live", [True, False])
def test_a_spot_out_of_reach_is_not_tried_again_when_it_is_recomputed(live):
    rig = Rig(A, robot=StuckRobot(Drive.FAILED))
    rig.run()
    assert rig.dispatcher.state.unreachable == (A[1:],)
    rig.dispatcher.on_plan(plan_of(recomputed(A), live=live))
    rig.run()
    assert rig.dispatcher.state.unreachable == (A[1:],)  # Another try would add its spot.


def test_an_approval_covers_the_recomputed_plan():
    rig = Rig(A, auto_start=False)
    rig.run(1)
    seen = rig.dispatcher.plan_id
    rig.tell(recomputed(A))
    assert rig.dispatcher.approve(seen)[0]
    rig.tell(recomputed(recomputed(A)))
    assert rig.run() is not Phase.AWAITING_APPROVAL
    assert rig.dropped == ["a"]


def test_both_ends_of_the_topic_give_a_plan_one_id_even_where_it_rounds_by_the_last_bit():
    below, above = (plan_of(("a", math.nextafter(0.0625, side), -1e-17)) for side in (0, 1))
    assert plan_id(below) != plan_id(above)
    for plan in (below, above):
        received = plan_from_document(json.loads(json.dumps(plan_document(plan))), "repair/plan")
        assert plan_id(received) == plan_id(plan)
