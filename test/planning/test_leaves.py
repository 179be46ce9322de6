"""Relays for radios that do not relay, checked by NetworkX."""

import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import sensor_repair
from sensor_repair.errors import NoPlanError
from sensor_repair.model.network import Network
from sensor_repair.placement.continuous.search import large_neighbourhood
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge
from support.truth import graph_of


def network_of(routers, leaves):
    names = [f"leaf{row}" for row in range(len(leaves))]
    ids = (*(f"r{row}" for row in range(len(routers))), *names)
    return Network(ids, np.vstack([routers, leaves]), leaves=frozenset(names))


@pytest.mark.parametrize(
    ("k", "guarantee", "seed"), [(1, "motes", 0), (2, "all", 1), (3, "motes", 2)]
)
def test_every_orphan_has_a_parent_wherever_the_relays_land(k, guarantee, seed):
    rng = np.random.default_rng(seed)
    routers, leaves = rng.uniform(0, 16, (6, 2)), [(-14, 8), (-15, 9), (30, 30), (8, 8)]
    network, requirement = network_of(routers, leaves), AllPairs(k, 10.0, guarantee)
    plan = plan_repair(network, requirement, PlanOptions(drop_error=0.5, min_separation=0.5))
    assert judge(plan.apply(), requirement).holds and not judge(network, requirement).holds
    radii = np.array([relay.tolerance for relay in plan.relays])
    assert (radii >= 0.5).all()
    for _ in range(20):
        miss = radii * np.exp(2j * np.pi * rng.random(len(radii)))
        spots = [*routers, *(plan.positions + np.column_stack([miss.real, miss.imag]))]
        graph = nx.empty_graph(len(spots))
        pairs = itertools.combinations(graph, 2)
        graph.add_edges_from([(a, b) for a, b in pairs if math.dist(spots[a], spots[b]) <= 10])
        assert nx.node_connectivity(graph) >= k
        assert all(min(math.dist(leaf, spot) for spot in spots) <= 10 for leaf in leaves)


def test_a_leaf_is_no_stepping_stone_and_a_lone_relay_is_no_parent():
    requirement = AllPairs(1, 10.0, "motes")
    between = network_of([(0, 0), (16, 0)], [(8, 0)])
    assert len(plan_repair(between, requirement, PlanOptions()).relays) == 1
    lone = network_of([(0, 0), (5, 0)], [(30, 0)]).with_relays(["old"], [(22, 0)])
    assert not judge(lone, requirement).holds
    assert len(plan_repair(lone, requirement, PlanOptions()).relays) == 1


def test_an_orphan_out_of_every_sites_reach_is_named():
    network = network_of([(0, 0), (5, 0)], [(20, 0), (90, 0)])
    options = PlanOptions(sites=Network(("near", "beside"), [(13, 0), (0, 5)]))
    with pytest.raises(NoPlanError, match="a parent to leaf1"):
        plan_repair(network, AllPairs(1, 10.0), options)
    plan = plan_repair(network, AllPairs(1, 10.0), replace(options, partial=True))
    assert ([relay.site for relay in plan.relays], plan.unmended) == (["near"], ("leaf1",))


def holds_by_networkx(network, k):
    graph = graph_of(network, 1)
    routers = graph.subgraph(set(graph) - network.leaves)
    parented = all(not network.leaves.issuperset(graph[leaf]) for leaf in network.leaves)
    return parented and (len(routers) < 2 or nx.node_connectivity(routers) >= k)


@pytest.mark.parametrize("how", ["whole", "subproblems", "sites", "greedy", "sleepers"])
@pytest.mark.parametrize(("k", "seed"), [(1, 0), (2, 1), (3, 2)])
def test_every_search_gives_leaves_parents_and_no_path_through_one(monkeypatch, how, k, seed):
    rng = np.random.default_rng(seed)
    network = network_of(rng.uniform(0, 3, (7, 2)), rng.uniform(-1, 4, (8, 2)))
    request = {"algorithm": "greedy"} if how == "greedy" else {}
    if how == "subproblems":
        monkeypatch.setattr(large_neighbourhood, "_WHOLE_RADIOS", 0)
        monkeypatch.setattr(large_neighbourhood, "_GROUP", 4)
    elif how == "sites":
        request = {"sites": np.mgrid[-1:4.1:0.5, -1:4.1:0.5].reshape(2, -1).T, "time_limit": 0.5}
    elif how == "sleepers":
        network = replace(network, asleep={"r0", "r1", "leaf0"})
    made = sensor_repair.plan(network, radio_range=1, k=k, **request)
    assert holds_by_networkx(made.apply(), k) and not holds_by_networkx(network.awake(), k)
    assert (made.lower_bound or 0) <= len(made.relays)


def test_one_relay_is_proven_to_be_the_parent_of_leaves_that_stand_alone():
    made = plan_repair(
        network_of(np.empty((0, 2)), [(0, 0), (15, 0)]), AllPairs(2, 10.0), PlanOptions()
    )
    assert len(made.relays) == 1 and made.minimal


def test_a_sleeper_is_woken_to_be_a_parent():
    network = replace(network_of([(0, 0), (8, 0)], [(16, 0)]), asleep={"r1"})
    made = plan_repair(network, AllPairs(1, 10.0), PlanOptions())
    assert (made.wake, made.relays) == (("r1",), ())
