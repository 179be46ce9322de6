from dataclasses import replace

import pytest

from sensor_repair.errors import CancelledError, InputError
from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.mission.planner.machine import MAX_CANCELS, Planner, PlannerSettings
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.missions import GAP, snapshot_of
from support.truth import assert_valid, network_of


def planned(planner):
    while job := planner.next_job():
        planner.finish(job.run())
    return planner.plan


def planner_at_work(**settings):
    planner = Planner(PlannerSettings(**settings))
    planner.on_snapshot(snapshot_of())
    planned(planner)
    return planner


def spots(relays):
    return {relay.id: (relay.x, relay.y) for relay in relays}


@pytest.mark.parametrize("state", ["listening", "unknown", "suspect"])
def test_only_a_broken_network_is_planned_for(state):
    planner = Planner(PlannerSettings())
    planner.on_snapshot(snapshot_of(state))
    assert planned(planner) is None
    planner.on_snapshot(snapshot_of("broken"))
    assert len(planned(planner).relays) == 3
    assert_valid(planner.plan)


def test_a_network_that_holds_gets_an_empty_plan_at_once_and_only_once():
    planner = planner_at_work()
    planner.on_snapshot(snapshot_of(network=network_of([(0, 0), (36, 0)])))
    job = planner.next_job()
    late = job.run()
    planner.on_snapshot(snapshot_of("holds"))
    empty = planner.plan
    assert empty.relays == ()
    planner.finish(late)
    planner.on_snapshot(snapshot_of("holds"))
    assert planned(planner) is empty


def test_a_newer_snapshot_cancels_the_job_but_an_equal_one_does_not():
    planner = Planner(PlannerSettings())
    planner.on_snapshot(snapshot_of())
    job = planner.next_job()
    planner.on_snapshot(snapshot_of(network=network_of(GAP.positions), cut_off=["m1"]))
    assert not job.cancelled.is_set()
    planner.on_snapshot(snapshot_of(network=network_of([(0, 0), (15, 0)])))
    assert planner.next_job() is None
    result = job.run()
    assert isinstance(result, CancelledError)
    planner.finish(result)
    assert planner.plan is None
    assert len(planned(planner).relays) == 1


def test_snapshots_that_keep_coming_do_not_starve_it():
    planner = Planner(PlannerSettings())
    planner.on_snapshot(snapshot_of())
    for step in range(1, MAX_CANCELS + 2):
        job = planner.next_job()
        planner.on_snapshot(snapshot_of(network=network_of([(0, 0), (35, step / 100)])))
        planner.finish(job.run())
    assert len(planner.plan.relays) == 3
    assert planned(planner).network.positions[1, 1] == step / 100


def test_a_job_that_missed_a_drop_is_never_published():
    planner = planner_at_work()
    before = planner.plan
    planner.on_snapshot(snapshot_of(network=network_of([(0, 0), (35, 0.01)])))
    result = planner.next_job().run()
    planner.on_drop("radio", (9, 0))
    planner.finish(result)
    assert planner.plan is before
    assert "radio" in planned(planner).network.ids


@pytest.mark.parametrize("algorithm", ["best", "greedy"])
@pytest.mark.parametrize("hardware_id", [None, "00:17:0d"])
def test_a_drop_settles_its_placement_and_the_others_keep_spot_and_id(algorithm, hardware_id):
    planner = planner_at_work(algorithm=algorithm)
    first, *rest = planner.plan.relays
    name, fell = hardware_id or first.id, (first.x, first.y + 0.3)
    for _ in range(2):
        planner.on_drop(name, fell)
    plan = planned(planner)
    assert spots(plan.relays) == spots(rest)
    assert tuple(plan.network.positions[plan.network.index[name]]) == fell
    assert_valid(plan)


def test_a_relay_that_fell_far_off_is_planned_around():
    planner = planner_at_work()
    first = planner.plan.relays[0]
    planner.on_drop(first.id, (first.x, 8.0))
    assert_valid(planned(planner))
    assert first.id not in spots(planner.plan.relays)


def test_a_dead_relay_is_replaced_under_a_new_id_and_no_replay_revives_it():
    planner = planner_at_work()
    first = planner.plan.relays[0]
    planner.on_drop(first.id, (first.x, first.y))
    planned(planner)
    restarted = Planner(PlannerSettings())
    for each in (planner, restarted):
        each.on_snapshot(snapshot_of(failed=[first.id]))
        each.on_drop(first.id, (first.x, first.y))
        plan = planned(each)
        assert len(plan.relays) == 3
        assert first.id not in plan.apply().ids


def test_a_renamed_relay_counts_once():
    planner = planner_at_work()
    first = planner.plan.relays[0]
    planner.on_drop(first.id, (first.x, first.y))
    network = GAP.with_relays(["real"], [(first.x, first.y)])
    planner.on_snapshot(snapshot_of(network=network, renamed={first.id: "real"}))
    assert planned(planner).network.ids == ("m0", "m1", "real")


def test_a_failure_withdraws_the_placements_and_says_why():
    planner = Planner(PlannerSettings(), drop_error=1.0)
    planner.on_snapshot(snapshot_of())
    assert planned(planner).relays
    planner.on_snapshot(snapshot_of(requirement=AllPairs(1, 2.0)))
    assert planned(planner).relays == ()
    assert "drop_error" in planner.problem
    planner.on_snapshot(snapshot_of("holds"))
    assert not planner.problem


@pytest.mark.parametrize("navigator", ["nav2", "simulated"])
@pytest.mark.parametrize("radio_range", [0.01, 1.0, 7.0, 500.0])
@pytest.mark.parametrize("separation", [0.0, 0.9])
def test_the_default_drop_error_suits_any_range(navigator, radio_range, separation):
    settings = PlannerSettings(navigator=navigator, min_separation=separation * radio_range)
    options = settings.options(radio_range)
    options.check_against(AllPairs(3, radio_range))
    assert 0 < options.drop_error <= radio_range / 5


@pytest.mark.parametrize(
    ("name", "value"),
    [("algorithm", "magic"), ("seed", -1), ("min_separation", -1.0), ("navigator", "legs")],
)
def test_bad_settings_are_named(name, value):
    with pytest.raises(InputError, match=name):
        PlannerSettings(**{name: value})


def plan_for(network, requirement, budget=None, **settings):
    planner = Planner(PlannerSettings(**settings))
    planner.on_budget(budget)
    planner.on_snapshot(snapshot_of(network=network, requirement=requirement))
    plan = planned(planner)
    return plan_from_document(plan_document(plan), "plan"), planner.problem


def with_lost(spots, lost, links, **roles):
    """Return motes of which those in `lost` have no position, and so sit at 0,0."""
    measured = {*lost, *(end for link in links for end in link)}
    return replace(network_of(spots), unplaced=lost, measured=measured, links=links, **roles)


def test_no_relay_is_aimed_at_a_mote_with_no_position():
    spots = [(100, 0), (115, 0), (0, 0), (0, 0)]
    network = with_lost(spots, ["m2", "m3"], [("m0", "m2")], gateways=["m0"])
    for requirement in AllPairs(1, 10.0), GatewayRoutes(1, 10.0, hops=3):
        plan, problem = plan_for(network, requirement)
        assert [relay.x for relay in plan.relays] == [pytest.approx(107.5, abs=2.5)]
        assert plan.unmended == ("m3",) and "m3 has no position" in problem


def test_a_mote_that_is_served_through_one_with_no_position_gets_no_relay():
    spots, links = [(100, 0), (115, 0), (0, 0), (85, 0)], [("m0", "m2"), ("m1", "m2")]
    plan, problem = plan_for(with_lost(spots, ["m2"], links, gateways=["m0"]), GatewayRoutes(1, 10))
    assert [relay.x < 100 for relay in plan.relays] == [True] and not problem


@pytest.mark.parametrize(
    ("lost", "words"), [(["m0"], "at a gateway: m0 has no"), (["m0", "m1"], "m1 has no position")]
)
def test_a_plan_that_lacks_positions_says_which(lost, words):
    network = with_lost([(0, 0), (0, 0)], lost, [], gateways=["m0"])
    plan, problem = plan_for(network, GatewayRoutes(1, 10.0))
    assert not plan.relays and words in problem


@pytest.mark.parametrize("algorithm", ["best", "greedy"])
def test_a_plan_keeps_to_the_stock_only_where_that_is_too_small(algorithm):
    network = network_of([(0, 0), (15, 0), (50, 0)])
    plan, problem = plan_for(network, AllPairs(1, 10.0), budget=2, algorithm=algorithm)
    assert (len(plan.relays), plan.unmended) == (1, ("m2",)) and "no reload" in problem
    plan, problem = plan_for(network, AllPairs(1, 10.0), budget=4, algorithm=algorithm)
    assert (len(plan.relays), plan.algorithm, problem) == (4, algorithm, "")


def test_a_mote_that_cannot_have_k_routes_still_gets_one():
    network = replace(network_of([(0, 0), (15, 0), (45, 0)]), gateways=["m0"])
    plan, problem = plan_for(network, GatewayRoutes(2, 10.0, hops=3, gateways_fail=True))
    assert [relay.x for relay in plan.relays] == [pytest.approx(7.5, abs=2.5)]
    assert problem == "no reachable placement mends m1, m2 within 3 hops"


@pytest.mark.parametrize("algorithm", ["best", "greedy"])
def test_a_revised_plan_keeps_its_times_and_the_endurance(algorithm):
    vehicle = VehicleSettings(speed=1, endurance=55, drop_time=10)
    planner = Planner(PlannerSettings(algorithm=algorithm), None, Environment(vehicle.options()))
    planner.on_base((17, 15))
    planner.on_snapshot(snapshot_of())
    first = planned(planner).relays[0]
    planner.on_drop(first.id, first.aim)
    plan = planned(planner)
    assert len(plan.trip_times) > 1 and max(plan.trip_times) <= 55
    assert all(relay.eta for relay in plan.relays)
