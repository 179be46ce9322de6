"""A plan's own order and trips, the endurance, a fleet's shares, and the times."""

import math
from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.planning.fleet import Carrier
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from support.dispatching import Rig
from support.missions import GAP, ONE_PATH, plan_of, snapshot_of
from support.truth import network_of

SPEED = 5
"""That of the rig's robot."""
ROVER = Carrier("rover", start=(0, 0), speed=SPEED)
ZIGZAG = [("a", 40.0, 0.0), ("b", 10.0, 0.0), ("c", 30.0, 0.0), ("d", 20.0, 0.0)]


def in_trips(relays, trips, fleet=(ROVER,), live=False, **fields):
    plan = plan_of(*relays, live=live, fleet=fleet, **fields)
    labelled = zip(plan.relays, trips, strict=True)
    return replace(plan, relays=tuple(replace(r, vehicle="rover", trip=n) for r, n in labelled))


def rig_for(plan, name="", journal=None, auto_start=True, **options):
    environment = Environment(PlanOptions(**options))
    rig = Rig(environment=environment, vehicle_name=name, journal=journal, auto_start=auto_start)
    rig.restart()  # With no monitor.
    rig.dispatcher.on_plan(plan)
    return rig


def trips_of(rig, each_tick=lambda: None):
    """Reload whenever asked. Return the drops and the seconds of each trip."""
    trips, seconds, state = [], [], lambda: rig.dispatcher.state
    while rig.run(0.1) is not Phase.IDLE or not trips:
        assert rig.now < 2000, rig.dispatcher.status
        if state().away:
            began, before = rig.now, len(rig.drops)
            while state().away:
                rig.run(0.1)
                each_tick()
            trips.append(rig.dropped[before:])
            seconds.append(rig.now - began)
        if rig.dispatcher.phase is Phase.AWAITING_RELOAD:
            assert rig.run(1) is Phase.AWAITING_RELOAD and rig.dispatcher.reloaded()[0]
    return trips, seconds


def test_a_plans_order_and_trips_are_kept_and_only_a_plain_plan_is_ordered_afresh():
    assert trips_of(rig_for(in_trips(ZIGZAG, [1, 1, 1, 2])))[0] == [["a", "b", "c"], ["d"]]
    (plain,), _ = trips_of(rig_for(plan_of(*ZIGZAG, live=False)))
    assert plain != ["a", "b", "c", "d"] == sorted(plain)


def test_the_same_spots_in_a_new_order_are_taken_in_that_order():
    rig = rig_for(in_trips(ZIGZAG, [1] * 4), auto_start=False)
    rig.run(1)
    rig.dispatcher.on_plan(in_trips(ZIGZAG[::-1], [1] * 4))
    rig.run(1)
    assert [relay.id for relay in rig.dispatcher.tour] == ["d", "c", "b", "a"]


def test_a_live_plan_that_counts_its_trips_afresh_does_not_lengthen_the_one_under_way():
    rig, told = rig_for(in_trips(ZIGZAG, [1, 1, 2, 2], live=True)), [0]
    rig.dispatcher.on_snapshot(snapshot_of())

    def replan():
        if told[-1] < (done := len(rig.drops)):
            told.append(done)
            network = GAP.with_relays(rig.dropped, [drop.position for drop in rig.drops])
            left = [each for each in ZIGZAG[::-1] if each[0] not in rig.dropped]
            plan = in_trips(left, [1, 1, 2][: len(left)], live=True, network=network)
            rig.dispatcher.on_plan(plan)

    assert trips_of(rig, replan)[0] == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize("planned", [None, 1000, 24])
def test_no_trip_outlasts_the_shorter_endurance_whatever_the_plan_says(planned):
    star = [(f"r{n}", 40 * math.cos(n), 40 * math.sin(n)) for n in range(5)]
    plan = plan_of(*star, live=False)
    if planned:
        plan = in_trips(star, [1] * 5, [replace(ROVER, endurance=planned)])
    trips, seconds = trips_of(rig_for(plan, speed=SPEED, endurance=30, drop_time=1))
    assert sum(map(len, trips)) == 5 and len(trips) == (5 if planned == 24 else 3)
    assert max(seconds) <= min(30, planned or 30)


def test_a_drop_that_no_trip_can_serve_is_refused():
    rig = rig_for(plan_of(("far", 100.0, 0.0), live=False), speed=SPEED, endurance=30)
    assert (rig.run(), rig.robot.position) == (Phase.WAITING, (0, 0))
    assert "far and back takes 40 s, and the endurance is 30 s" in rig.dispatcher.approve()[1]


def test_a_robot_that_is_slower_than_it_was_said_to_be_turns_back():
    rig = rig_for(plan_of(("far", 140.0, 0.0), live=False), speed=10, endurance=30)
    assert (rig.run(60), rig.robot.position, rig.dropped) == (Phase.HALTED, (0, 0), [])
    assert "is the speed set too high" in rig.dispatcher.status


def test_an_aborted_aircraft_hovers_no_longer_than_its_endurance_allows():
    plan = plan_of(("a", 50.0, 0.0), live=False)
    rig = rig_for(plan, vehicle="aerial", speed=SPEED, endurance=40)
    rig.run(8)
    assert rig.dispatcher.abort()[0] and rig.run(20) is Phase.HALTED
    assert rig.run(7) is Phase.RETURNING and "only the pilot" in rig.dispatcher.abort()[1]
    assert (rig.run(7), rig.robot.position) == (Phase.HALTED, (0, 0))


@pytest.mark.parametrize(("trips", "endurance"), [([1, 2], None), ([1, 1], 30)])
def test_a_restart_forgets_neither_the_trip_nor_the_time_used(tmp_path, trips, endurance):
    plan = in_trips([("a", 50.0, 0.0), ("b", 0.0, 50.0)], trips)
    rig = rig_for(plan, journal=tmp_path / "journal", speed=SPEED, endurance=endurance)
    while not rig.drops:
        rig.run(0.1)
    rig.restart()
    rig.dispatcher.on_plan(plan)
    assert (rig.run(60), rig.chute.calls) == (Phase.AWAITING_RELOAD, 1)


@pytest.fixture(scope="module")
def shared_plan():
    network = network_of([(0, 0), (60, 0), (-60, 0), (0, 60)])
    fleet = tuple(replace(ROVER, name=name, capacity=4, drop_time=0.5) for name in ("ann", "bob"))
    plan = plan_repair(network, ONE_PATH, PlanOptions(fleet=fleet, drop_error=0.1))
    assert len(plan.shares()) == 2
    return plan


def test_it_carries_out_one_vehicles_share_at_the_plans_times(shared_plan):
    share = shared_plan.shares()[1]
    rig = rig_for(shared_plan, "bob", auto_start=False)
    history = HistoryWriter("dispatcher", None)
    rig.run(1)
    RobotWatcher(history, rig.dispatcher).follow()
    forecast = rig.dispatcher.itinerary.forecast
    assert forecast.next_drop == pytest.approx(share.relays[0].eta, abs=0.1)
    assert forecast.finish == pytest.approx(sum(share.trip_times), abs=0.1)
    assert "It takes" in history.recent()[0].message
    assert "next drop in" in rig.dispatcher.approve()[1]
    trips, seconds = trips_of(rig)
    assert trips == [[relay.id for relay in load] for load in share.loads()]
    assert sum(seconds) == pytest.approx(forecast.finish, rel=0.1)


@pytest.mark.parametrize(
    ("name", "kind", "why"),
    [
        ("", "ground", "ann, bob; set vehicle_name"),
        ("eve", "ground", "set vehicle_name"),
        ("bob", "aerial", "bob is ground"),
    ],
)
def test_a_fleets_plan_is_refused_without_a_share_for_this_vehicle(shared_plan, name, kind, why):
    rig = rig_for(shared_plan, name, vehicle=kind)
    assert (rig.run(), rig.robot.position) == (Phase.WAITING, (0, 0))
    assert why in rig.dispatcher.status and not rig.dispatcher.approve()[0]


def test_without_a_speed_there_are_no_times():
    rig = Rig(*ZIGZAG)
    rig.run(1)
    assert rig.dispatcher.itinerary.forecast is None
