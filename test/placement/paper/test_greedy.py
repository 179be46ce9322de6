import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sensor_repair import plan
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.greedy import greedy_subgraph
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from support.problems import is_k_connected
from support.strategies import networks
from support.suite import suite_cases
from support.truth import assert_valid, network_of


def algorithm2_as_printed(problem):
    """All pairs, and a full test for every edge."""
    graph = nx.Graph(dict(enumerate(problem.adjacency)))

    def holds():
        return is_k_connected([list(graph[n]) for n in range(len(graph))], list(graph), problem.k)

    pairs = [pair for pair in combinations(range(len(graph)), 2) if not graph.has_edge(*pair)]
    pairs.sort(key=lambda pair: np.hypot(*np.subtract(*problem.points[list(pair)])))
    added = []
    while not holds():
        added.append(pairs[len(added)])
        graph.add_edge(*added[-1])
    kept = []
    for edge in reversed(added):
        graph.remove_edge(*edge)
        if not holds():
            graph.add_edge(*edge)
            kept.append(edge)
    return kept, len(added)


@settings(max_examples=120)
@given(networks(most=70, widest=9, measured=True), st.integers(1, 4))
def test_the_shortcuts_give_the_result_of_algorithm_2(network, k):
    assume(len(network) > k)
    problem = pose_problem(network, AllPairs(k, 1), PlanOptions())
    subgraph = greedy_subgraph(problem, SolveContext())
    assert (subgraph.edges, subgraph.details["edges_added"]) == algorithm2_as_printed(problem)


def test_counts_equal_the_reference(shared):
    for row, network, request in suite_cases(shared):
        for guarantee, column in (("motes", "paper_greedy"), ("all", "algorithm1")):
            made = plan(network, **request, guarantee=guarantee, algorithm="greedy")
            assert len(made.relays) == int(row[column]), (row["file"], request, guarantee)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_an_edge_costs_what_the_paper_says(k):
    # Two stacks of k + 1 motes need k edges between them, each with ω = 3.
    network = network_of([(0, 0)] * (k + 1) + [(3.5, 0)] * (k + 1))
    chains = plan(network, radio_range=1, k=k, guarantee="motes", algorithm="greedy")
    stacks = plan(network, radio_range=1, k=k, guarantee="all", algorithm="greedy")
    assert (len(chains.relays), len(stacks.relays)) == (k * 3, k * (k * 3 + 2 * k - 2))


def test_too_few_motes_are_connected_once_and_stacked():
    made = plan(network_of([(0, 0), (2, 0), (2, 1)]), radio_range=1, k=3, algorithm="greedy")
    assert len(made.relays) == 3 * 2 + 3  # k - 1 at each mote, and k at the one chain point.
    assert_valid(made)


def test_motes_on_a_line_at_utm_coordinates():
    points = [(5e5 + step * math.sqrt(2), 5e6 + step * math.sqrt(2)) for step in range(60)]
    assert_valid(
        plan(network_of(points), radio_range=1, k=2, guarantee="motes", algorithm="greedy")
    )
