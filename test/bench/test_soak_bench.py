"""A share of the soak, and proof that its oracle can fail."""

import random

import pytest

from sensor_repair.bench.soak import command, oracle
from sensor_repair.bench.soak.days import spend_day
from sensor_repair.bench.soak.missions import Mission
from sensor_repair.bench.soak.year import spend_year
from sensor_repair.mission.dispatcher import itinerary
from sensor_repair.mission.monitor.failure_detector import FailureDetector
from sensor_repair.mission.monitor.positions import Positions
from sensor_repair.mission.planner.job import PlanJob
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.routes import field_with_roles, truly_unserved
from support.truth import network_of, true_connectivity


def test_a_share_of_the_soak_keeps_every_promise(cli):
    code, output, _ = cli("bench", "soak", "--missions", 50, "--days", 5)
    assert code == 0, output
    assert "Repaired, of those" in output and "Trips on those days" in output


def test_in_a_year_a_horizon_spares_a_slow_operator_the_time_below_k():
    late, ahead = (spend_year(0, horizon, successors=False, delay=21) for horizon in (0, 30))
    assert ahead.days_below_k == 0 < late.days_below_k and 0 < ahead.trips <= late.trips


def test_the_judge_agrees_with_networkx():
    rng, verdicts = random.Random(0), set()
    for _ in range(100):
        spots = [(rng.random(), rng.random()) for _ in range(rng.randint(3, 7))]
        network = network_of(spots, relays=frozenset(["m0"]))
        k, guarantee = rng.randint(1, 3), rng.choice(["all", "motes"])
        expected = true_connectivity(network, 0.7, k, guarantee) == k
        assert oracle.holds(network, AllPairs(k, 0.7, guarantee)) == expected
        verdicts.add(expected)
    assert verdicts == {True, False}


def test_the_judge_of_routes_agrees_with_brute_force():
    verdicts = set()
    for seed in range(100):
        k, hops, fail = 1 + seed % 2, (None, 2, 3)[seed % 3], seed % 5 == 0
        network = field_with_roles(seed, 8, 1.7, gateways=2)
        expected = not truly_unserved(network, k, hops, fail)
        assert oracle.holds(network, GatewayRoutes(k, 1, hops=hops, gateways_fail=fail)) == expected
        verdicts.add(expected)
    assert verdicts == {True, False}


def stale_plans_are_followed(plan, *_):
    return list(plan.relays)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "finding"),
    [
        (FailureDetector, "is_outlasted", lambda *_, **__: False, "a false holds"),
        (itinerary, "outstanding", stale_plans_are_followed, "dropped twice"),
        (PlanJob, "run", PlanJob.empty_plan, "of the repairable"),
    ],
)
def test_the_oracle_finds_a_broken_loop_out(monkeypatch, owner, name, broken, finding):
    monkeypatch.setattr(owner, name, broken)
    if finding == "dropped twice":
        monkeypatch.setattr("sensor_repair.simulation.loop.Planner.on_drop", lambda *_: None)
        monkeypatch.setattr("sensor_repair.simulation.loop.Planner._revise", revise_once)
    faults = (command.shortfalls([Mission(seed).play()], []) for seed in range(20))
    assert any(finding in " ".join(found) for found in faults)


def revise_once(planner):
    planner._outdated = not (planner.plan and planner.plan.relays)


def test_the_oracle_finds_out_a_monitor_that_believes_every_fix(monkeypatch):
    monkeypatch.setattr(Positions, "believe", lambda _, report, *__: report.position)
    assert any(command.shortfalls([], [spend_day(seed)]) for seed in range(20))
