"""Relays for radios that do not relay, checked by NetworkX."""

import itertools
import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sensor_repair.errors import NoPlanError
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge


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
