"""Levels under the guarantee `gateway`, against trying every set of failures."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import InputError
from sensor_repair.graph import short_routes
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.requirements.requirement import RadioGraph, Roles
from sensor_repair.requirements.verdict import judge
from support.routes import has_route, truly_unserved, with_roles
from support.truth import network_of

requests = st.tuples(st.integers(1, 4), st.none() | st.integers(1, 6), st.booleans())


def measured(graph, **roles):
    """Return a network with just these links, and its graph by id."""
    graph = nx.relabel_nodes(graph, lambda radio: f"m{radio}")
    network = network_of(np.zeros((len(graph), 2)))
    return replace(network, measured=network.ids, links=graph.edges, **roles), graph


@st.composite
def meshes(draw):
    count, seed = draw(st.integers(3, 13)), draw(st.integers(0, 2**32))
    network, graph = measured(nx.gnp_random_graph(count, draw(st.floats(0.15, 0.7)), seed))
    return with_roles(network, np.random.default_rng(seed), gateways=draw(st.integers(1, 3))), graph


@settings(max_examples=400)
@given(meshes(), requests)
def test_levels_are_exact_and_each_cut_shows_its_level(mesh, request):
    (network, graph), (k, hops, fail) = mesh, request
    verdict = judge(network, GatewayRoutes(k, 1, hops=hops, gateways_fail=fail))
    expected = truly_unserved(network, k, hops, fail, graph)
    assert {mote: found.level for mote, found in verdict.unserved.items()} == expected
    assert (verdict.holds, verdict.connectivity) == (
        not expected,
        min(expected.values(), default=k),
    )
    for mote, (level, cut) in verdict.unserved.items():
        assert len(cut) == level and mote not in cut and (fail or network.gateways.isdisjoint(cut))
        assert not has_route(graph, network, mote, hops, cut)
    assert not any(has_route(graph, network, mote, hops, verdict.cut) for mote in verdict.cut_off)


@settings(max_examples=150)
@given(meshes(), requests, st.integers(0, 99))
def test_kept_proofs_follow_any_edits_of_the_links(mesh, request, seed):
    (network, graph), (k, hops, fail), rng = mesh, request, np.random.default_rng(seed)
    requirement = GatewayRoutes(k, 1, hops=hops, gateways_fail=fail)
    tested = replace(requirement.graph_of(network), first_relay=0)
    for _ in range(8):
        named = {network.ids[m] for each in requirement.violations(tested) for m in each.unserved}
        assert named == set(truly_unserved(network, k, hops, fail, graph))
        a, b = rng.choice(len(network), 2, replace=False).tolist()
        linked = b in tested.adjacency[a]
        (graph.remove_edge if linked else graph.add_edge)(f"m{a}", f"m{b}")
        for here, there in ((a, b), (b, a)):
            (list.remove if linked else list.append)(tested.adjacency[here], there)


def test_a_mote_may_survive_any_one_failure_with_no_two_short_routes_disjoint():
    # A route of at most seven links can take the long way round only one of five radios.
    graph = nx.path_graph(7)
    for start, detour in ((0, [7, 8]), (2, [9, 10]), (4, [11, 12])):
        nx.add_path(graph, [start, *detour, start + 2])
    graph.add_edges_from([(1, 13), (13, 14), (14, 3), (3, 15), (15, 16), (16, 5)])
    routes = [set(route[1:-1]) for route in nx.all_simple_paths(graph, 0, 6, 7)]
    assert all(first & second for first in routes for second in routes)
    network, _ = measured(graph, gateways={"m6"})
    assert "m0" not in judge(network, GatewayRoutes(2, 1, hops=7)).unserved
    assert judge(network, GatewayRoutes(2, 1, hops=6)).unserved["m0"].level == 1


def test_a_search_that_would_take_too_long_says_that_it_cannot_tell(monkeypatch):
    monkeypatch.setattr(short_routes, "_MAX_BRANCHES", 1)
    network, _ = measured(nx.path_graph(4), gateways={"m0"})
    with pytest.raises(InputError, match="cannot be told"):
        judge(network, GatewayRoutes(2, 1, hops=3))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: judge(network_of([(0, 0), (1, 0)]), GatewayRoutes(1, 1)), "needs a gateway"),
        (lambda: GatewayRoutes(1, 1, hops=0), "hops must be a whole number"),
        (lambda: requirement_of(1, 1, "motes", hops=3), "hops belongs to guarantee gateway"),
        (lambda: network_of([(0, 0)], gateways={"m0"}, leaves={"m0"}), "both a gateway and a leaf"),
        (lambda: network_of([(0, 0)], own_k={"m0": -1}), "the k of m0"),
        (lambda: network_of([(0, 0)], priority={"m0": 0}), "the priority of m0"),
    ],
)
def test_a_bad_request_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_long_ring_costs_near_linear_work():
    reads = []

    class Counted(list):
        def __getitem__(self, row):
            reads[-1] += 1
            return super().__getitem__(row)

    for count in (500, 4_000):
        reads.append(0)
        ring = Counted([(row - 1) % count, (row + 1) % count] for row in range(count))
        graph = RadioGraph(ring, range(1, count), Roles(gateways=frozenset([0])), count)
        assert GatewayRoutes(2, 1).is_met(graph)
    assert reads[1] < 14 * reads[0]
