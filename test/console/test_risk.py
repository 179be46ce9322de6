"""Weak places, routes and losses, against brute force in NetworkX."""

from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

from sensor_repair.console.map_view import MapView
from sensor_repair.mission.snapshot import Leaf
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.console import LADDER, view_of
from support.truth import graph_of

NEEDS = [
    AllPairs(2, 1),
    AllPairs(3, 1),
    GatewayRoutes(2, 1),
    GatewayRoutes(4, 1),
    GatewayRoutes(3, 1, hops=3),
    GatewayRoutes(2, 1, gateways_fail=True),
]


def subsets(cut):
    return [part for size in range(1, len(cut)) for part in combinations(cut, size)]


def hops_without(graph, network, need, failed):
    left = graph.subgraph(set(graph) - set(failed))
    ends = network.gateways - set(failed)
    return nx.multi_source_dijkstra_path_length(left, ends, need.hops) if ends else {}


@pytest.mark.parametrize("need", NEEDS)
@pytest.mark.parametrize("seed", range(12))
def test_risks_routes_and_losses_are_the_true_ones(need, seed):
    spots = np.random.default_rng(seed).uniform(0, (3.5, 1.4), (14, 2))
    ids = tuple(f"m{n}" for n in range(14))
    network = Network(ids, spots, gateways=ids[: 1 + seed % 2])
    graph, risks = graph_of(network, 1), MapView(view_of(network=network, need=need)).risks
    now = hops_without(graph, network, need, ())

    def lost(failed):
        return now.keys() - hops_without(graph, network, need, failed).keys() - set(failed)

    fallible = set(ids) - (set() if need.gateways_fail else network.gateways)
    cuts = [cut for size in range(1, need.k) for cut in combinations(fallible, size)]
    exposed = set().union(set(ids) - now.keys(), *map(lost, cuts))
    for place in risks.places:
        if fallible.issuperset(place.cut) or place is risks.places[0]:
            assert set(place.cut_off) == (lost(place.cut) if place.cut else set(ids) - now.keys())
    assert risks.at_risk == exposed.union(*(place.cut_off for place in risks.places[:1]))
    minimal = {cut for cut in cuts if lost(cut).difference(*map(lost, subsets(cut)))}
    listed = {frozenset(place.cut) for place in risks.places if place.cut}
    assert set(map(frozenset, minimal)) <= listed and not risks.has_more_places
    assert not need.to_gateways or listed == set(map(frozenset, minimal))
    for mote in ids:
        assert (set(risks.loss(mote).cut_off), risks.hops(mote)) == (lost([mote]), now.get(mote))
        routes = risks.routes(mote)
        inner = [r for route in routes for r in route[1:] if r in fallible]
        assert len(inner) == len(set(inner)) and bool(routes) == bool(now.get(mote))
        for route in routes:
            assert all(graph.has_edge(*link) for link in pairwise(route))
            assert route[-1] in network.gateways and len(route) - 1 <= (need.hops or 99)
    arrived = sum(risks.loads[gateway] for gateway in network.gateways)
    assert arrived == pytest.approx(len(now) - len(network.gateways))


def test_with_no_gateway_the_largest_piece_stands_in_and_no_route_is_made_up():
    risks = MapView(view_of("m2")).risks
    assert (risks.from_gateways, risks.at_risk) == (False, {"m0", "m1"})
    assert (risks.hops("m0"), risks.routes("m0"), risks.loads) == (None, [], {})


def test_a_leaf_falls_silent_with_its_parent_unless_it_hears_another():
    leaves = {"far": Leaf("m8", (36, 0)), "between": Leaf("m5", (12, 2)), "lost": Leaf(None)}
    view = view_of("m4", network=replace(LADDER, gateways={"m0"}), leaves=leaves)
    assert MapView(view).places[0].cut_off == ("m6", "m7", "m8", "m9", "far")


def ring(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    spots = 0.9 * count / (2 * np.pi) * np.column_stack([np.cos(angles), np.sin(angles)])
    return Network(tuple(f"m{n}" for n in range(count)), spots)


def test_every_pair_that_splits_a_ring_is_listed_or_the_list_says_that_it_is_short():
    risks = MapView(view_of(network=ring(9), need=AllPairs(3, 1))).risks
    true = set(map(frozenset, nx.all_node_cuts(graph_of(ring(9), 1))))
    assert {frozenset(place.cut) for place in risks.places} == true and not risks.has_more_places
    risks = MapView(view_of(network=ring(24), need=AllPairs(3, 1))).risks
    assert len(risks.places) == 200 and risks.has_more_places
