"""Plans within a budget, against scores worked out by brute force."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sensor_repair import Network
from sensor_repair.errors import CancelledError, InputError
from sensor_repair.placement.budget import search
from sensor_repair.planning.budget import FURTHER_RELAYS, levels_after
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.guarantees import requirement_of
from support.routes import field_with_roles, true_levels
from support.truth import connectivity_among, graph_of, network_of

ASKS = [
    {"guarantee": "gateway", "k": 1, "hops": 4},
    {"guarantee": "gateway", "k": 2},
    {"guarantee": "gateway", "k": 2, "hops": 4, "gateways_fail": True},
    {"guarantee": "all", "k": 2},
    {"guarantee": "motes", "k": 2},
    {"guarantee": "all", "k": 3},
    {"guarantee": "motes", "k": 3},
]
each_ask = pytest.mark.parametrize("ask", ASKS, ids=lambda ask: "-".join(map(str, ask.values())))


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 25_000)


def planned(network, ask, budget, **options):
    return plan_repair(
        network, requirement_of(radio=1, **ask), PlanOptions(budget=budget, **options)
    )


def field(seed, ask, count=9, width=3.5):
    leaves = 0.2 if ask["guarantee"] == "gateway" else 0
    network = field_with_roles(seed, count, width, gateways=2, leaves=leaves, most_k=2)
    return replace(network, priority={"m4": 2.5, "m5": 4})


def largest_block(graph, motes, level, guarantee):
    if level == 1:
        return max(len(motes & piece) for piece in nx.connected_components(graph))
    blocks = [block for block in nx.biconnected_components(graph) if len(block) > level]
    if level == 2:
        sizes = [len(motes & block) for block in blocks]
    elif guarantee == "motes":
        pairs = (pair for block in blocks for pair in combinations(motes & block, 2))
        joined = nx.Graph(p for p in pairs if connectivity_among(graph, p, level) == level)
        sizes = map(len, nx.find_cliques(joined))
    else:
        core = nx.k_core(graph, level)
        parts = (part for n in range(level, len(core)) for part in combinations(core, n + 1))
        parts = (core.subgraph(part) for part in parts)
        dense = (part for part in parts if min(dict(part.degree).values()) >= level)
        sizes = [len(motes & set(part)) for part in dense if nx.node_connectivity(part) >= level]
    return max((size for size in sizes if size > 1), default=0)


def true_score(network, ask, idle=()):
    motes = set(network.awake().ids) - network.relays - set(idle)
    if ask["guarantee"] != "gateway":
        graph, levels = graph_of(network.awake(), 1), range(1, ask["k"] + 1)
        return tuple(largest_block(graph, motes, level, ask["guarantee"]) for level in levels)
    motes -= network.gateways
    reached = true_levels(network, ask["k"], ask.get("hops"), ask.get("gateways_fail", False))
    return tuple(
        sum(network.priority.get(mote, 1) for mote in motes if reached[mote] >= level)
        for level in range(1, max(network.own_k.get(mote, ask["k"]) for mote in motes) + 1)
    )


def with_relays(network, spots):
    return network.with_relays([f"r{row}" for row in range(len(spots))], np.array(spots))


@each_ask
@pytest.mark.parametrize("seed", range(2))
def test_a_plan_serves_what_it_claims_wherever_it_lands_and_wastes_no_relay(ask, seed):
    network, rng = field(seed, ask), np.random.default_rng(seed)
    plan = planned(network, ask, 3, drop_error=0.04, min_separation=0.15 * seed)
    assert plan.budget == 3 >= len(plan.relays)
    assert len(plan.served) == 4 + FURTHER_RELAYS
    assert list(plan.served) == sorted(plan.served)
    assert plan.served[0] == true_score(network, ask) < plan.served[3]
    assert set(levels_after(plan)) == set(plan.unmended)
    assert not (plan.unmended and plan.minimal)
    room = np.array([relay.tolerance for relay in plan.relays])
    assert room.min() >= 0.04
    for _ in range(10):
        misses = room * np.exp(2j * np.pi * rng.random(len(room)))
        landed = plan.positions + np.column_stack([misses.real, misses.imag])
        assert all(np.array(true_score(with_relays(network, landed), ask)) >= plan.served[3])
    assert plan.served[len(plan.relays) - 1] < plan.served[3]


@each_ask
@pytest.mark.parametrize("enumerates", [True, False])
def test_each_row_is_the_optimum_among_a_few_sites(ask, enumerates, monkeypatch):
    if not enumerates:
        monkeypatch.setattr(search.BudgetSearch, "_tried_all", lambda *_: False)
    network = field(3, ask, 7, 2.6)
    spots = np.random.default_rng(9).random((8, 2)) * 2.6
    plan = planned(network, ask, 2, sites=network_of(spots))
    choices = ([list(choice) for choice in combinations(spots, n)] for n in range(3))
    best = [max(true_score(with_relays(network, c), ask) for c in some) for some in choices]
    assert list(plan.served[:3]) == best
    assert true_score(plan.apply(), ask) == best[2]


@each_ask
def test_a_budget_that_suffices_gives_the_ordinary_plan(ask):
    network = field(1, ask, 7, 2.5)
    ordinary = planned(network, ask, None)
    plan = planned(network, ask, len(ordinary.relays))
    assert (plan.relays, plan.lower_bound) == (ordinary.relays, ordinary.lower_bound)
    assert not plan.unmended
    assert plan.served[len(plan.relays)] == plan.served[-1] == true_score(plan.apply(), ask)


def test_one_trunk_to_a_cluster_beats_near_motes_one_by_one():
    near = [(0, 1.9), (0, -1.9), (-1.9, 0)]
    cluster = [(3.8 + 0.1 * n, 0) for n in range(5)]
    network = network_of([(0, 0), *near, *cluster], gateways=["m0"])
    plan = planned(network, {"guarantee": "gateway", "k": 1}, 3)
    assert plan.served[:7] == ((0,), (1,), (2,), (5,), (6,), (7,), (8,))
    assert plan.unmended == ("m1", "m2", "m3")
    assert plan.lower_bound is None


def test_reconnecting_comes_before_redundancy():
    points = [(0, 0), (0.9, 0), (1.7, 0), (1.7, 0.1), (1.7, -0.1), (-1.9, 0)]
    plan = planned(network_of(points, gateways=["m0"]), {"guarantee": "gateway", "k": 2}, 1)
    assert plan.served[:3] == ((4, 1), (5, 1), (5, 4))
    assert levels_after(plan) == dict.fromkeys(["m2", "m3", "m4", "m5"], 1)


@pytest.mark.parametrize("guarantee", ["gateway", "all", "motes"])
def test_a_budget_of_nothing_still_wakes_the_sleepers_that_help(guarantee):
    points = [(0, 0), (0.9, 0), (1.8, 0), (9, 0), (0, 0.5), (5, 5)]
    network = network_of(points, gateways=["m0"], asleep=["m1", "m4", "m5"])
    plan = planned(network, {"guarantee": guarantee, "k": 1}, 0)
    assert (plan.relays, plan.wake, plan.unmended) == ((), ("m1",), ("m3",))
    assert plan.served[0] == (1 if guarantee == "gateway" else 2,)


def test_between_all_pairs_a_leaf_counts_where_its_parent_does():
    points = [(0, 0), (0.5, 0), (0.2, 0.4), (-0.9, 0), (2.3, 0), (9, 0), (9.5, 0)]
    plan = planned(network_of(points, leaves=["m3", "m4", "m6"]), {"k": 2}, 1)
    assert plan.served[:2] == ((4, 4), (5, 4))
    assert levels_after(plan) == {"m4": 1, "m5": 0, "m6": 0}


def test_measured_links_overrule_the_range():
    network = network_of(
        [(0, 0), (0.5, 0), (9, 0), (20, 0)],
        gateways=["m0"],
        measured=["m0", "m1", "m2"],
        links=[("m0", "m2")],
    )
    plan = planned(network, {"guarantee": "gateway", "k": 1}, 1)
    assert (plan.served[:2], plan.unmended) == (((1,), (2,)), ("m3",))


def test_required_sites_count_against_the_budget():
    network = network_of([(0, 0), (1.8, 0), (-1.8, 0), (-1.9, 0), (9, 9)], gateways=["m0"])
    sites = Network(("east", "west", "idle"), [(0.9, 0), (-0.9, 0), (0, 5)], required=["idle"])
    ask = {"guarantee": "gateway", "k": 1}
    plan = planned(network, ask, 2, sites=sites)
    assert {relay.site for relay in plan.relays} == {"idle", "west"}
    assert plan.served[:4] == ((0,), (0,), (2,), (3,))
    with pytest.raises(InputError, match="budget of 0 is too small for the 1 required site"):
        planned(network, ask, 0, sites=sites)


def test_a_seed_repeats_and_time_and_cancelling_are_kept():
    ask, stages = ASKS[1], []
    network, requirement = field(5, ask, 20, 7), requirement_of(radio=1, **ask)
    first, second = (planned(network, ask, 4, seed=3) for _ in range(2))
    assert (first.relays, first.served) == (second.relays, second.served)
    hurried = planned(network, ask, 4, time_limit=0)
    assert hurried.served[4] == true_score(hurried.apply(), ask)
    with pytest.raises(CancelledError):
        plan_repair(
            network,
            requirement,
            PlanOptions(budget=4),
            progress=lambda stage, *_: stages.append(stage),
            cancelled=lambda: "spending the budget" in stages,
        )


@pytest.mark.parametrize("budget", [-1, 1.5, True, "3", float("nan"), 10**9])
def test_a_bad_budget_is_refused(budget):
    with pytest.raises(InputError, match="budget must be a whole number"):
        PlanOptions(budget=budget)


def test_the_papers_algorithms_refuse_a_budget():
    with pytest.raises(InputError, match="algorithm greedy cannot keep to a budget"):
        planned(network_of([(0, 0), (3, 0)]), {"k": 1}, 1, algorithm="greedy")


@pytest.mark.parametrize("sites", [None, network_of([(0.9, 0), (-0.9, 0), (0, 5)])])
@pytest.mark.parametrize("ask", [ASKS[0], ASKS[3]])
def test_with_no_time_a_budget_is_still_put_to_use(ask, sites):
    far = [(0, 4 * n) for n in range(1, 4)]  # Too many relays for the plan of all to stand in.
    network = network_of([(0, 0), (1.8, 0), *far], gateways=["m0"])
    plan = planned(network, ask, 1, time_limit=0, sites=sites)
    assert len(plan.relays) == 1 and plan.served[1] > plan.served[0]


def test_with_no_time_a_first_gain_may_take_a_chain():
    network = network_of([(0, 0), (2.8, 0), (0, 30), (0, -0.5)], gateways=["m0"])
    plan = planned(network, {"guarantee": "gateway", "k": 1}, 2, time_limit=0)
    assert plan.unmended == ("m2",)


def test_pruning_stops_at_the_time_limit_and_loses_nothing(monkeypatch):
    network = network_of([(0, 0), *((1.8 * n, 0) for n in range(1, 31)), (0, 90)], gateways=["m0"])
    ask, stages = {"guarantee": "gateway", "k": 1}, []

    def interrupted():
        return bool(stages)

    def progress(stage, *_):
        if stages or stage == "spending the budget":
            stages.append(stage)

    monkeypatch.setattr("time.monotonic", lambda: stages.count("pruning relays"))  # A second each.
    requirement, options = requirement_of(radio=1, **ask), PlanOptions(budget=30)
    monkeypatch.setattr("sensor_repair.planning.budget._SEARCH_SAVES", 0)
    plan = plan_repair(network, requirement, options, progress=progress, interrupted=interrupted)
    assert 0 < stages.count("pruning relays") <= 2
    assert len(plan.relays) > 10 and plan.served[30] == true_score(plan.apply(), ask)
