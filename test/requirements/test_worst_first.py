"""A verdict leads with the worst, and says why each mote is unserved."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.verdict import judge
from sensor_repair.requirements.weak_spots import diagnose, reasons_of
from support.routes import field_with_roles, has_route, truly_unserved
from support.strategies import networks
from support.truth import graph_of, network_of


def outside_largest(graph, terminals, failed):
    pieces = nx.connected_components(nx.restricted_view(graph, failed, []))
    sizes = [len(piece & terminals) for piece in pieces]
    return sum(sizes) - max(sizes, default=0)


@given(networks(measured=True), st.integers(1, 4), st.sampled_from(["all", "motes"]))
def test_no_piece_or_single_failure_is_worse_than_the_one_named(network, k, guarantee):
    graph, verdict = graph_of(network, 1), diagnose(network, AllPairs(k, 1, guarantee))
    terminals = set(graph) - (network.relays if guarantee == "motes" else set())
    if verdict.cut_off:
        assert len(verdict.cut) == verdict.connectivity
        assert len(verdict.cut_off) == outside_largest(graph, terminals, verdict.cut)
    if len(verdict.cut) == 1:
        assert len(verdict.cut_off) == max(outside_largest(graph, terminals, [r]) for r in graph)


def test_a_line_is_cut_in_the_middle():
    verdict = diagnose(network_of([(x, 0) for x in range(9)]), AllPairs(2, 1))
    assert verdict.cut == ("m4",) and len(verdict.cut_off) == 4


def test_even_the_quick_check_names_all_outside_the_largest_piece():
    network = network_of([(0, 0), (9, 0), (20, 0), (20, 1), (30, 0), (40, 0)])
    assert judge(network, AllPairs(2, 1)).cut_off == ("m0", "m1", "m4", "m5")


@given(st.integers(0, 10**6), st.integers(1, 3), st.none() | st.integers(1, 5), st.booleans())
def test_shared_cuts_and_reasons_are_true(seed, k, hops, fail):
    network = field_with_roles(seed, 14, 2 + seed % 4 / 3, gateways=1 + seed % 2)
    graph = graph_of(network, 1)
    verdict = diagnose(network, GatewayRoutes(k, 1, hops=hops, gateways_fail=fail))
    levels = truly_unserved(network, k, hops, fail)
    assert {mote: len(found.cut) for mote, found in verdict.unserved.items()} == levels

    def stranded(cut):
        return {m for m in levels if m not in cut and not has_route(graph, network, m, hops, cut)}

    for mote, (kind, needs) in reasons_of(verdict).items():
        level, cut = verdict.unserved[mote]
        assert level == len(cut) and mote in stranded(cut)
        assert fail or network.gateways.isdisjoint(cut)
        assert needs == next((h for h in range(1, 14) if has_route(graph, network, mote, h)), None)
        lost = "no parent" if network.leaves.issuperset(graph[mote]) else "no route"
        assert kind == ("behind" if level else "too far" if needs else lost)
    assert set(verdict.cut_off) == stranded(verdict.cut)
    if len(verdict.cut) == 1:
        radios = set(graph) if fail else set(graph) - network.gateways
        assert len(verdict.cut_off) == max(len(stranded([radio])) for radio in radios)
