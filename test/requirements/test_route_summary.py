"""Hops, costly losses and the peak load, against NetworkX and brute force."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sensor_repair.requirements import peak_load, route_summary
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.route_summary import summarise_routes
from support.routes import field_with_roles
from support.truth import graph_of, network_of

SEEDS, LIMITS = st.integers(0, 10**6), st.none() | st.integers(1, 6)


def field(seed, count, width):
    network = field_with_roles(seed, count, width, gateways=1 + seed % 3, leaves=0.15)
    relays = set(network.ids[-2:]) - network.leaves
    return replace(network, relays=relays, priority={network.ids[4]: 2.5})


def asking(network):
    idle = {mote for mote, k in network.own_k.items() if not k}
    return sorted(set(network.ids) - network.gateways - network.relays - idle)


def towards_gateways(network, failed=()):
    arcs = graph_of(network, 1).to_directed()
    arcs.remove_edges_from([*arcs.in_edges(network.leaves), *arcs.out_edges(network.gateways)])
    arcs.add_edges_from((gateway, "sink") for gateway in network.gateways)
    arcs.remove_nodes_from(failed)
    return arcs


def true_hops(network, limit=None, failed=()):
    found = nx.shortest_path_length(towards_gateways(network, failed), target="sink")
    return {radio: h - 1 for radio, h in found.items() if h - 1 <= (limit or h)}


def load_over_every_route(network, limit):
    arcs, senders = towards_gateways(network), set(asking(network)) & {*true_hops(network, limit)}
    routes = [
        path[:-2]
        for mote in senders
        for path in nx.all_simple_paths(arcs, mote, "sink", limit and limit + 1)
    ]
    loads = [[radio in route for route in routes] + [-1] for radio in network.ids]
    sent = [[route[0] == mote for route in routes] + [0] for mote in senders]
    shares = (sent, np.ones(len(sent))) if sent else ()
    return linprog([0] * len(routes) + [1], loads, np.zeros(len(loads)), *shares).fun


@given(SEEDS, LIMITS, st.booleans())
def test_hops_and_losses_are_those_of_removing_each_radio(seed, limit, gateways_fail):
    network = field(seed, 30, 3.6)
    summary = summarise_routes(
        network, GatewayRoutes(2, 1, hops=limit, gateways_fail=gateways_fail)
    )
    assert summary.hops == {mote: true_hops(network).get(mote) for mote in asking(network)}
    before, losses, behind = true_hops(network, limit), {}, set()
    for radio in set(network.ids) - (set() if gateways_fail else network.gateways):
        after = true_hops(network, limit, [radio])
        behind |= before.keys() - after.keys() - {radio}
        hit = {m for m in asking(network) if m != radio and after.get(m) != before.get(m)}
        losses[radio] = hit - after.keys(), hit & after.keys()

    def cost(groups):
        return [sum(network.priority.get(mote, 1) for mote in group) for group in groups]

    costs = [cost(groups) for r, groups in losses.items() if any(groups) and r not in behind]
    told = {loss.radio: ({*loss.cut_off}, {*loss.detoured}) for loss in summary.costliest}
    assert told == {radio: losses[radio] for radio in told}
    assert [*map(cost, told.values())] == sorted(costs, reverse=True)[:5]


@given(SEEDS, LIMITS)
def test_the_peak_load_is_that_of_the_best_split_among_all_routes(seed, limit):
    network = field(seed, 12, 2.4)
    summary = summarise_routes(network, GatewayRoutes(1, 1, hops=limit))
    assert summary.peak_load == pytest.approx(load_over_every_route(network, limit))


def lopsided_ring():
    """A ring of eight through the gateway, with four leaves on a radio two hops from it."""
    ring = network_of(np.arange(24).reshape(12, 2) * 10.0)
    ids = ring.ids
    links = [(ids[n], ids[(n + 1) % 8]) for n in range(8)] + [(ids[2], leaf) for leaf in ids[8:]]
    return replace(ring, measured=ids, links=links, gateways=ids[:1], leaves=ids[8:])


@pytest.mark.parametrize(("limit", "load"), [(None, 5.5), (4, 7), (5, 6), (6, 5.5)])
def test_a_hop_limit_keeps_traffic_from_the_long_way_round(limit, load):
    assert summarise_routes(lopsided_ring(), GatewayRoutes(1, 1, hops=limit)).peak_load == load


def test_what_is_too_large_to_tell_is_not_guessed(monkeypatch):
    monkeypatch.setattr(peak_load, "MAX_PROGRAM_ARCS", 0)
    monkeypatch.setattr(route_summary, "MAX_STEPS", 3)
    summary = summarise_routes(lopsided_ring(), GatewayRoutes(1, 1, hops=5))
    assert (summary.peak_load, summary.peak_load_bounds) == (None, (5.5, 7))
    assert summary.costliest is None


def test_a_guarantee_between_pairs_has_no_routes():
    assert summarise_routes(lopsided_ring(), AllPairs(1, 1)) is None
