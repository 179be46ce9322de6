"""What one approval covers, and the stock."""

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.plans import plan_id
from sensor_repair.planning.options import PlanOptions
from support.dispatching import A, B, C, Rig
from support.missions import plan_of


def approved(*relays, **options):
    rig = Rig(*relays, auto_start=False, **options)
    rig.run(1)
    assert rig.dispatcher.approve()[0]
    return rig


def near_a(count):
    return [(f"r{number}", 9.0, 1.0 + number / 2) for number in range(count)]


@pytest.mark.parametrize(
    ("grown", "reason"), [(near_a(3), ""), (near_a(12), "grown to 12"), ([A, C], "moved 18 m")]
)
def test_a_plan_that_outgrows_its_approval_asks_again_before_it_drops(tmp_path, grown, reason):
    rig = approved(A, journal=tmp_path / "journal")
    rig.restart()
    rig.tell(*grown)
    assert (rig.run() is Phase.AWAITING_APPROVAL) is bool(reason)
    assert (len(rig.drops), rig.has_said(reason)) == (not reason, True)
    assert rig.dispatcher.approve()[0]
    rig.run()
    assert len(rig.drops) == 1


def test_one_approved_relay_never_becomes_more_than_three():
    rig, failed = approved(A), []
    for relay in near_a(6):
        rig.run()
        failed = rig.dropped
        rig.tell(relay, failed=failed)
    assert (rig.run(), len(rig.drops), rig.robot.position) == (Phase.AWAITING_APPROVAL, 3, (0, 0))


def test_an_approval_by_id_is_for_that_plan_alone():
    rig = Rig(A, auto_start=False)
    rig.run(1)
    seen = plan_id(plan_of(A))
    assert seen == rig.dispatcher.plan_id != plan_id(plan_of(("a", 9.0, 1.0)))
    rig.tell(A, B)
    assert not rig.dispatcher.approve(seen)[0] and not rig.dispatcher.approve("")[0]
    assert rig.run() is Phase.AWAITING_APPROVAL
    assert rig.dispatcher.approve(plan_id(plan_of(B, A)))[0]


def test_an_empty_magazine_is_never_idle():
    rig = Rig(A, environment=Environment(PlanOptions(capacity=1)))
    rig.run()
    rig.tell(state="holds", present=[A])
    assert rig.run() is Phase.AWAITING_RELOAD
    assert "the magazine is empty" in rig.dispatcher.status
    assert "repair/" not in rig.dispatcher.status and rig.dispatcher.awaits == "repair/reloaded"
    rig.dispatcher.reloaded()
    assert rig.run(1) is Phase.IDLE


@pytest.mark.parametrize("capacity", [None, 5])
def test_a_partial_load_is_counted_down_and_survives_a_restart(tmp_path, capacity):
    rig = Rig(
        A, B, environment=Environment(PlanOptions(capacity=capacity)), journal=tmp_path / "journal"
    )
    assert rig.dispatcher.restock(1) == (True, "1 on board")
    rig.restart()
    rig.tell(A, B)
    rig.run()
    (first,) = (relay for relay in (A, B) if relay[0] in rig.dropped)
    rig.tell(*{A, B} - {first}, present=[first])
    assert (rig.run(), len(rig.drops)) == (Phase.AWAITING_RELOAD, 1)
    rig.dispatcher.restock(3)
    rig.run()
    assert (len(rig.drops), rig.dispatcher.stock) == (2, 2)
