import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import InputError, Network, NoPlanError, plan
from sensor_repair.errors import CancelledError
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.problem import Placement
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.all_pairs import AllPairs
from support.strategies import guarantees, networks
from support.truth import assert_valid, network_of, true_connectivity

GAP = network_of([(0, 0), (2.5, 0)])
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


@every_algorithm
@settings(max_examples=25)
@given(networks(most=9, widest=2.5, measured=True), st.integers(1, 3), guarantees)
@pytest.mark.odd_network
def test_every_plan_is_valid(algorithm, network, k, guarantee):
    made = plan(network, radio_range=1, k=k, guarantee=guarantee, algorithm=algorithm)
    assert_valid(made)
    assert bool(made.relays) == (true_connectivity(network, 1, k) < k)


@every_algorithm
@pytest.mark.parametrize("guarantee", ["all", "motes"])
@pytest.mark.parametrize(
    ("points", "needs_relays"),
    [
        ([], False),
        ([(3, 4)], False),
        ([(0, 0)] * 4, False),
        ([(0, 0)] * 2, True),
        ([(0, 0), (1, 0), (2, 0)], True),
        ([(0, 0), (0, 1), (1, 0), (1, 1)], True),
    ],
)
@pytest.mark.odd_network
def test_degenerate_networks(algorithm, guarantee, points, needs_relays):
    made = plan(network_of(points), radio_range=1, k=3, guarantee=guarantee, algorithm=algorithm)
    assert bool(made.relays) == needs_relays
    assert_valid(made)


def test_a_gap_of_exactly_two_ranges_takes_one_relay():
    assert plan(network_of([(0, 0), (14, 0)]), radio_range=7, k=1).positions.tolist() == [[7, 0]]


def test_a_wrong_placement_is_never_returned(monkeypatch):
    monkeypatch.setitem(ALGORITHMS, "greedy", lambda *_: Placement(np.array([[1.0, 0.0]])))
    with pytest.raises(NoPlanError, match="failed verification"):
        plan(GAP, radio_range=1, k=1, algorithm="greedy")


def test_relays_come_in_drop_order_from_the_start():
    made = plan(network_of([(0, 0), (4, 0)]), radio_range=1, k=1, start=(-2, 0))
    assert made.tour_length == pytest.approx(10)
    assert [relay.id for relay in made.relays] == ["relay-1", "relay-2", "relay-3"]


def test_relay_ids_avoid_those_in_the_network():
    made = plan(Network(("relay-1", "a"), GAP.positions), radio_range=1, k=1)
    assert [relay.id for relay in made.relays] == ["relay-2", "relay-3"]


def test_planning_can_be_cancelled():
    with pytest.raises(CancelledError):
        plan_repair(GAP, AllPairs(1, 1), PlanOptions(), cancelled=lambda: True)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"algorithm": "magic"}, "algorithm must"),
        ({"seed": -1}, "seed must"),
        ({"time_limit": float("nan")}, "time_limit must"),
        ({"drop_error": -1}, "drop_error must"),
        ({"drop_error": 0.5}, "under half the range"),
        ({"min_separation": 1}, "min_separation 1 m is too large"),
        ({"start": (1,)}, "start must"),
        ({"radio_range": 1e-6}, r"about 2,\d{3},\d{3} relays.*wrong unit"),
    ],
)
@pytest.mark.odd_network
def test_a_bad_request_is_refused_with_its_cause(keywords, cause):
    with pytest.raises(InputError, match=cause):
        plan(GAP, **{"radio_range": 1, "k": 1, **keywords})
