from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import InputError, check
from sensor_repair.graph.adjacency import LazyAdjacency, sparse_certificate
from sensor_repair.graph.minimum_cut import minimum_vertex_cut
from sensor_repair.graph.vertex_connectivity import label_blocks, vertex_cuts
from sensor_repair.radio import disc
from support.problems import is_k_connected
from support.strategies import guarantees, networks
from support.truth import connectivity_among, graph_of, network_of, true_connectivity


@st.composite
def graphs(draw):
    """Graphs with no geometry, whose paths need rerouting more often than a disk graph's."""
    count, seed = draw(st.integers(2, 22)), draw(st.integers(0, 2**32))
    return nx.gnp_random_graph(count, draw(st.floats(0.1, 0.8)), seed)


def adjacency_of(graph):
    return [list(graph[node]) for node in range(len(graph))]


@settings(max_examples=150)
@given(networks(most=20, measured=True), st.integers(1, 9), guarantees, st.integers(0, 8))
@pytest.mark.odd_network
def test_verdict_agrees_with_networkx(network, k, guarantee, relays):
    network = replace(network, relays=network.ids[:relays])
    verdict = check(network, radio_range=1, k=k, guarantee=guarantee)
    assert verdict.connectivity == true_connectivity(network, 1, k, guarantee)
    assert verdict.holds == (verdict.connectivity == k)
    if verdict.cut_off:
        assert len(verdict.cut) == verdict.connectivity
        left = graph_of(network.without(verdict.cut), 1)
        reached = set().union(*(nx.node_connected_component(left, m) for m in verdict.cut_off))
        assert set(left) - reached - (network.relays if guarantee == "motes" else set())
    elif guarantee == "all" and not verdict.holds:
        assert verdict.connectivity == len(network) - 1  # Only a clique has no cut to show.


@st.composite
def chained_graphs(draw):
    """A few hubs joined by long bands of one to three strands, some with a link missing."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    width, hubs = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    graph = nx.disjoint_union_all([nx.complete_graph(width + 1)] * hubs)
    for hub in range(hubs):
        ends = [range(h * (width + 1), (h + 1) * (width + 1)) for h in (hub, (hub + 1) % hubs)]
        band = [*ends[0], *range(len(graph), len(graph) + random.integers(8, 20)), *ends[1]]
        for step in range(1, width + 1):
            graph.add_edges_from(zip(band, band[step:], strict=False))
    graph.remove_edges_from(random.permutation(list(graph.edges))[: draw(st.integers(0, 4))])
    return graph


@settings(max_examples=150)
@given(graphs() | chained_graphs(), st.integers(1, 8), st.integers(2, 22), st.integers(0, 99))
def test_both_tests_are_exact_on_any_graph_in_any_order(graph, k, covered, seed):
    random = np.random.default_rng(seed)
    terminals = random.permutation(len(graph))[:covered].tolist()
    pairs = np.array(graph.edges, np.intp).reshape(-1, 2)
    along = np.arange(len(graph))[:, None] * (seed % 2)
    cut = minimum_vertex_cut(along + random.random((len(graph), 2)), pairs, terminals, k)
    expected = connectivity_among(graph, terminals, k)
    assert (cut.size if cut else k) == expected
    assert not expected or is_k_connected(adjacency_of(graph), terminals, expected)
    assert is_k_connected(adjacency_of(graph), terminals, k) == (expected == k)
    assert any(vertex_cuts(adjacency_of(graph), terminals, k, few=True)) == (expected < k)
    if cut:
        beyond = set(graph) - cut.side - cut.separator
        assert cut.side.intersection(terminals) and beyond.intersection(terminals)
        assert list(nx.edge_boundary(graph, cut.side, beyond)) == ([cut.link] if cut.link else [])


@given(graphs(), st.integers(1, 6))
def test_every_cut_that_is_yielded_parts_the_graph(graph, k):
    for cut in vertex_cuts(adjacency_of(graph), list(graph), k):
        beyond = set(graph) - cut.side - cut.separator
        crossing = list(nx.edge_boundary(graph, cut.side, beyond))
        assert cut.size < k and cut.side and beyond
        assert crossing == ([cut.link] if cut.link else [])


@given(graphs(), st.integers(1, 5))
def test_radios_with_one_label_are_k_connected(graph, k):
    labels = label_blocks(adjacency_of(graph), k)
    for label in set(labels):
        assert connectivity_among(graph, [n for n in graph if labels[n] == label], k) == k


@given(graphs(), st.integers(1, 5))
def test_thinning_keeps_k_paths_around_each_lost_link(graph, k):
    thin = nx.Graph(dict(enumerate(sparse_certificate(adjacency_of(graph), k))))
    assert thin.size() <= k * len(graph)
    for lost in list(nx.difference(graph, thin).edges)[::5]:
        assert connectivity_among(thin, lost, k) == k


class CountingList(list):
    reads = 0

    def __getitem__(self, row):
        self.reads += 1
        return super().__getitem__(row)


def test_a_long_ring_costs_near_linear_work():
    # In breadth-first order, every radio of a ring would search all the way round.
    reads = []
    for count in (1_000, 8_000):
        ring = CountingList(adjacency_of(nx.circulant_graph(count, [1, 2])))
        assert is_k_connected(ring, range(count), 4)
        reads.append(ring.reads)
    assert reads[1] < 12 * reads[0]


@pytest.mark.parametrize("k", [2, 4])
def test_a_sweep_round_a_long_ring_costs_near_linear_work(monkeypatch, k):
    reads = []

    def read(rows, radio):
        reads[-1] += 1
        return dict.__getitem__(rows, radio)

    monkeypatch.setattr(LazyAdjacency, "__getitem__", read)
    for count in (250, 2_000):
        reads.append(0)
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) * count / (np.pi * k) * 0.99
        assert check(network_of(ring), radio_range=1, k=k).holds
    assert reads[1] < 14 * reads[0]


@pytest.mark.parametrize(
    ("points", "k", "connectivity"),
    [
        ([], 3, 3),
        ([(0, 0)], 3, 3),
        ([(0, 0), (0, 0)], 3, 1),
        ([(0, 0)] * 3, 3, 2),
        ([(0, 0)] * 4, 3, 3),
        ([(0, 0)] * 40, 8, 8),
        ([(0, 0), (0.6, 0.8)], 1, 1),
        ([(0, 0), (1 + 0.9e-9, 0)], 1, 1),
        ([(0, 0), (1 + 1.1e-9, 0)], 1, 0),
        ([(5e5, 5e6), (5e5, 5e6 + 1)], 1, 1),
    ],
)
@pytest.mark.odd_network
def test_degenerate_networks(points, k, connectivity):
    verdict = check(network_of(points), radio_range=1, k=k)
    assert (verdict.connectivity, verdict.holds, verdict.cut) == (
        connectivity,
        connectivity == k,
        (),
    )


def test_sleepers_carry_no_traffic_and_need_no_guarantee():
    line = network_of([(0, 0), (1, 0), (2, 0)])
    assert not check(replace(line, asleep={"m1"}), radio_range=1, k=1).holds
    assert check(replace(line, asleep={"m2"}), radio_range=1, k=1).holds


@pytest.mark.odd_network
def test_too_many_links_are_refused_with_the_likely_cause(monkeypatch):
    monkeypatch.setattr(disc, "MAX_LINKS", 100)
    with pytest.raises(InputError, match=r"190 links.*in metres"):
        check(network_of(np.zeros((20, 2))), radio_range=1, k=2)
