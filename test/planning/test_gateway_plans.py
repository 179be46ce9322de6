"""Plans in the plane under the guarantee `gateway`, checked by brute force."""

import numpy as np
import pytest

from sensor_repair import InputError, NoPlanError, plan
from sensor_repair.placement.continuous.search import large_neighbourhood
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.routes import field_with_roles, truly_unserved
from support.truth import network_of


def planned(network, k, hops=None, fail=False, **options):
    requirement = GatewayRoutes(k, 1, hops=hops, gateways_fail=fail)
    return plan_repair(network, requirement, PlanOptions(**options))


@pytest.mark.parametrize("how", [{}, {"drop_error": 0.05}, {"min_separation": 0.2}, "subproblems"])
@pytest.mark.parametrize(
    ("k", "hops", "fail"), [(1, None, False), (2, None, True), (1, 4, False), (2, 5, False)]
)
def test_every_mote_is_served_wherever_the_relays_land(monkeypatch, k, hops, fail, how):
    if how == "subproblems":
        monkeypatch.setattr(large_neighbourhood, "_WHOLE_RADIOS", 0)
        monkeypatch.setattr(large_neighbourhood, "_GROUP", 3)
        how = {}
    network, rng = field_with_roles(k, 10, 3.5, gateways=2, most_k=2), np.random.default_rng(0)
    made = planned(network, k, hops, fail, **how)
    assert made.relays and 1 <= made.lower_bound <= len(made.relays)
    radii = np.array([relay.tolerance for relay in made.relays])
    assert (radii >= how.get("drop_error", 0)).all()
    for share in (0, 1, 1):
        miss = share * radii * np.exp(2j * np.pi * rng.random(len(radii)))
        landed = made.positions + np.column_stack([miss.real, miss.imag])
        after = network.with_relays([relay.id for relay in made.relays], landed)
        assert not truly_unserved(after, k, hops, fail)


def test_a_hop_limit_costs_a_shortcut_past_a_winding_chain():
    arc = [(np.sin(turn) * 1.5, 1.5 - np.cos(turn) * 1.5) for turn in np.linspace(0, np.pi, 6)]
    network = network_of(arc, gateways={"m0"})
    # Any shortcut that saves a hop spans more than two ranges.
    assert [len(planned(network, 1, hops).relays) for hops in (5, 4)] == [0, 2]


def test_motes_out_of_reach_are_named_and_a_partial_plan_serves_the_rest():
    network = network_of([(0, 0), (1.5, 0), (3.5, 0), (0, -4)], gateways={"m0"})
    with pytest.raises(NoPlanError, match="within 3 hops") as caught:
        planned(network, 2, 3)
    assert caught.value.motes == ("m2", "m3")
    made = planned(network, 2, 3, partial=True)
    assert set(truly_unserved(made.apply(), 2, 3)) == set(made.unmended) == {"m2", "m3"}


def test_the_papers_algorithms_refuse_it():
    with pytest.raises(InputError, match="know no gateways"):
        planned(network_of([(0, 0), (3, 0)], gateways={"m0"}), 1, algorithm="greedy")


@pytest.mark.parametrize("hops", [None, 4])
def test_no_relay_stands_in_for_a_second_gateway(hops):
    network = network_of([(0, 0), (0.9, 0), (1.1, 0.6), (1.7, 0)], gateways={"m0"})
    made = planned(network, 2, hops, True, partial=True)
    assert (made.relays, made.unmended) == ((), ("m1", "m2", "m3"))


SLEEPERS = {
    "beyond the hops of the other gateway": (
        network_of([(0, 0), (10, 0), (11.5, 0)], gateways={"m0", "m1"}, asleep={"m1"}),
        {"k": 1, "hops": 3},
        ("m1",),
    ),
    "the only gateway": (
        network_of([(0, 0), (1.5, 0), (2, 0)], gateways={"m0"}, asleep={"m0"}),
        {"k": 2},
        ("m0",),
    ),
    "the second of gateways that fail": (
        network_of([(0, 0), (1.5, 0), (3, 0)], gateways={"m0", "m2"}, asleep={"m2"}),
        {"k": 2, "gateways_fail": True},
        ("m2",),
    ),
    "one that could not be served itself": (
        network_of([(0, 0), (0.9, 0), (1.8, 0)], gateways={"m0"}, asleep={"m1"}, own_k={"m1": 2}),
        {"k": 1, "gateways_fail": True},
        (),
    ),
}


@pytest.mark.parametrize(("motes", "asked", "wake"), SLEEPERS.values(), ids=SLEEPERS)
def test_sleepers_are_chosen_to_serve_every_mote_before_they_save_relays(motes, asked, wake):
    made = plan(motes, radio_range=1, guarantee="gateway", **asked)
    assert made.wake == wake and made.relays and not truly_unserved(made.apply(), **asked)


def test_a_mote_that_a_sleeping_gateway_can_serve_is_not_named_with_one_out_of_reach():
    points = [(0, 0), (10, 0), (11.5, 0), (0, 20)]
    motes = network_of(points, gateways={"m0", "m1"}, asleep={"m1"})
    with pytest.raises(NoPlanError) as refusal:
        plan(motes, radio_range=1, guarantee="gateway", k=1, hops=3)
    assert list(refusal.value.motes) == ["m3"]
