from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sensor_repair import InputError, plan
from sensor_repair.placement.paper import optimal
from sensor_repair.views.wording import describe_plan
from support.problems import is_k_connected, narrow_u, uniform
from support.strategies import networks
from support.suite import suite_cases
from support.truth import assert_valid, graph_of


def cheapest_by_brute_force(network, k):
    """Branch on every unlinked pair, cheapest subgraph wins."""
    links = nx.convert_node_labels_to_integers(graph_of(network, 1))
    pairs = [pair for pair in combinations(links, 2) if not links.has_edge(*pair)]
    spans = [np.hypot(*np.subtract(*network.positions[list(pair)])) for pair in pairs]
    weights = [max(1, int(np.ceil(span / (1 + 1e-9))) - 1) for span in spans]

    def least(graph, row):
        if row == len(pairs):
            return 0
        cost = weights[row] + least(graph, row + 1)
        fewer = nx.restricted_view(graph, [], [pairs[row]]).copy()
        if is_k_connected([list(fewer[n]) for n in range(len(fewer))], range(len(fewer)), k):
            cost = min(cost, least(fewer, row + 1))
        return cost

    return least(nx.complete_graph(len(links)), 0)


@settings(max_examples=30)
@given(networks(most=6, widest=3, measured=True), st.integers(1, 3))
def test_it_equals_brute_force_on_tiny_networks(network, k):
    assume(
        len(network) > k
        and len(network) * (len(network) - 1) / 2 - graph_of(network, 1).size() <= 10
    )
    made = plan(network, radio_range=1, k=k, guarantee="motes", algorithm="optimal")
    assert len(made.relays) == cheapest_by_brute_force(network, k)


def test_it_equals_the_reference_wherever_that_is_given(shared):
    for row, network, request in suite_cases(shared):
        if row["paper_optimal"]:
            made = plan(network, **request, guarantee="motes", algorithm="optimal", time_limit=250)
            assert len(made.relays) == int(row["paper_optimal"]), (row["file"], request)
            assert made.details["optimum"] == "proven"


def test_the_long_narrow_u_is_greedys_bad_case():
    request = {"radio_range": 1, "k": 2, "guarantee": "motes"}
    greedy, cheapest = (
        plan(narrow_u(), **request, algorithm=name) for name in ("greedy", "optimal")
    )
    assert len(greedy.relays) > 50
    assert cheapest.positions[:, 1].tolist() == [29, 29]


def test_at_its_time_limit_it_returns_a_valid_plan_as_unproven():
    made = plan(
        narrow_u(), radio_range=1, k=2, guarantee="motes", algorithm="optimal", time_limit=0
    )
    assert_valid(made)
    assert "unproven" in describe_plan(made) and made.lower_bound is None


def test_its_size_limit_is_named(monkeypatch):
    monkeypatch.setattr(optimal, "MAX_MOTES", 10)
    with pytest.raises(InputError, match="at most 10 motes"):
        plan(uniform(11, 9, seed=0), radio_range=1, k=2, algorithm="optimal")
