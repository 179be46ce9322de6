from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sensor_repair import InputError, plan
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.approx import ArcProgram, approx_subgraph
from sensor_repair.placement.paper.optimal import optimal_subgraph
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from support.strategies import networks
from support.suite import suite_cases
from support.truth import assert_valid, connectivity_among, network_of

APPROX = {"radio_range": 1, "guarantee": "motes", "algorithm": "approx"}


@settings(max_examples=80)
@given(networks(most=12, widest=6, measured=True), st.integers(1, 4))
def test_the_subgraph_holds_and_is_within_its_ratio_of_optimal(network, k):
    assume(len(network) > k)
    problem = pose_problem(network, AllPairs(k, 1), PlanOptions())
    found, least = (
        approx_subgraph(problem, SolveContext()),
        optimal_subgraph(problem, SolveContext()).details,
    )
    graph = nx.Graph(dict(enumerate(problem.adjacency)))
    graph.add_edges_from(found.edges)
    assert connectivity_among(graph, list(graph), k) == k
    assert least["optimum"] == "proven"
    cost, ratio = found.details["subgraph_cost"], found.details["ratio"]
    assert least["subgraph_cost"] <= cost <= ratio * least["subgraph_cost"]
    assert 2 <= ratio <= k + 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sinks", [[1, 2, 3], [3]])
def test_the_arcs_are_the_cheapest_by_brute_force(seed, sinks):
    arcs = np.array([arc for arc in permutations(range(4), 2) if arc[1] and arc != (0, 1)])
    costs = np.random.default_rng(seed).integers(1, 9, len(arcs))

    def serves(rows):
        graph = nx.DiGraph([(0, 1), *arcs[rows].tolist()])
        return all(s in graph and nx.node_connectivity(graph, 0, s) >= 2 for s in sinks)

    subsets = [list(c) for size in range(9) for c in combinations(range(len(arcs)), size)]
    cheapest = next(filter(serves, sorted(subsets, key=lambda rows: costs[rows].sum())))
    bought = ArcProgram([[1], [], [], []], arcs, 0, 2).solve(costs, sinks, SolveContext())
    assert serves(bought)
    assert costs[bought].sum() == costs[cheapest].sum()


def test_cuts_between_the_roots_are_closed_too():
    # Paths to different roots can leave the roots themselves with too few between them.
    points = [(0, 0), (-3, 0), (-3, 0.5), (-3, -0.5), (3, 0), (3, 0.5), (3, -0.5), (6, 0)]
    ratios = set()
    for k in (2, 3, 4):
        made = plan(network_of(points), k=k, **APPROX)
        assert_valid(made)
        ratios.add(made.details["ratio"])
    assert max(ratios) > 2


def test_the_long_narrow_u_that_fools_greedy():
    arm = [(0.9 * step, 0) for step in range(20)]
    points = [*arm, *((x, 2.7) for x, _ in arm), (0, 0.9), (0, 1.8)]
    greedy = plan(network_of(points), k=2, **{**APPROX, "algorithm": "greedy"})
    made = plan(network_of(points), k=2, **APPROX)
    assert len(made.relays) <= made.details["ratio"] * 2 < len(greedy.relays)


def test_the_ratio_holds_on_the_suite(shared):
    for row, network, request in suite_cases(shared):
        if row["paper_optimal"] and request["k"] <= 3:
            made, least = plan(network, **APPROX | request), int(row["paper_optimal"])
            assert least <= len(made.relays) <= made.details["ratio"] * least, row["file"]


def test_at_a_time_limit_the_plan_is_valid_and_claims_no_ratio():
    made = plan(network_of([(0, 0), (2, 0), (4, 1), (1, 3)]), k=2, time_limit=0, **APPROX)
    assert_valid(made)
    assert made.details["ratio"].startswith("none")


@pytest.mark.parametrize(("motes", "cause"), [(3001, "3,000 motes"), (250, "20,000 pairs")])
def test_a_network_past_the_limit_is_refused(motes, cause):
    with pytest.raises(InputError, match=f"approx takes at most {cause}"):
        plan(network_of([(1.5 * step, 0) for step in range(motes)]), k=2, **APPROX)
