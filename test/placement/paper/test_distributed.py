"""The agents' own result is tested here, before any verification by the planner."""

import random
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest

from sensor_repair.errors import CancelledError, InputError, NoPlanError
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.algorithm1 import place_on_subgraph
from sensor_repair.placement.paper.distributed import view
from sensor_repair.placement.paper.distributed.agent import Agent
from sensor_repair.placement.paper.distributed.briefing import MAX_AGENTS, brief_agents
from sensor_repair.placement.paper.distributed.component import cheapest_pairs
from sensor_repair.placement.paper.distributed.mailbox import Message
from sensor_repair.placement.paper.distributed.simulation import Faults, distributed_subgraph
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from support.suite import suite_cases
from support.truth import connectivity_among, network_of


def problem_of(network, k, radio_range=1.0, **options):
    return pose_problem(network, AllPairs(k, radio_range, "motes"), PlanOptions(**options))


def scattered(rng, count):
    return network_of(rng.uniform(0, rng.uniform(1, 9), (count, 2)))


def stacked(rng, count):
    return network_of(rng.uniform(0, 4, (4, 2))[rng.integers(0, rng.integers(1, 5), count)])


def lattice(rng, count):
    side = int(count**0.5) + 1
    return network_of(np.column_stack(np.divmod(rng.permutation(side**2)[:count], side)))


def in_a_row(rng, count):
    return network_of([(x, 0) for x in rng.integers(0, count, count) * 0.5])


def measured(rng, count):
    """Links have nothing to do with distance, and all the motes stand close."""
    ids, share = [f"m{row}" for row in range(count)], rng.uniform(0, 0.4)
    links = {pair for pair in combinations(ids, 2) if rng.random() < share}
    return network_of(rng.uniform(0, 1.5, (count, 2)), measured=set(ids), links=links)


SHAPES = [scattered, stacked, lattice, in_a_row, measured]


def assert_k_connected(problem, edges):
    graph = nx.from_dict_of_lists(dict(enumerate(problem.adjacency)))
    links = graph.number_of_edges()
    graph.add_edges_from(edges)
    assert graph.number_of_edges() == links + len(edges), "a bridge repeats a link or a bridge"
    assert connectivity_among(graph, list(graph), problem.k) == problem.k


@pytest.mark.parametrize("k", range(1, 6))
@pytest.mark.parametrize("shape", SHAPES)
def test_the_result_is_k_connected_and_no_fault_changes_it(shape, k):
    for seed, count in enumerate([k + 1, k + 2, 2 * k + 1, 14, 19, 26]):
        rng = np.random.default_rng([seed, k])
        problem = problem_of(shape(rng, count), k)
        faults = Faults(rng.uniform(0.05, 0.4), rng.uniform(0, 0.5), int(rng.integers(2, 6)), seed)
        calm = distributed_subgraph(problem, SolveContext(seed))
        stormy = distributed_subgraph(problem, SolveContext(seed), faults)
        assert_k_connected(problem, stormy.edges)
        assert stormy.edges == calm.edges
        assert stormy.details["rounds"] == calm.details["rounds"] <= count


@pytest.mark.parametrize("horizon", [0, 1])
@pytest.mark.parametrize("shape", SHAPES)
def test_searches_that_give_up_early_cost_relays_but_not_validity(shape, horizon, monkeypatch):
    monkeypatch.setattr(view, "HORIZON", horizon)
    for k in range(1, 6):
        problem = problem_of(shape(np.random.default_rng(k), 25), k)
        assert_k_connected(problem, distributed_subgraph(problem, SolveContext()).edges)


@pytest.mark.parametrize("seed", range(5))
def test_any_order_of_delivery_with_replays_leaves_every_agent_with_the_same_bridges(seed):
    problem = problem_of(scattered(np.random.default_rng(seed), 20), 3)
    agents = [
        Agent(briefing, retry_period=1, wants_bridges=True) for briefing in brief_agents(problem, 0)
    ]
    rng, history = random.Random(seed), []
    flying = [message for agent in agents for message in agent.tick(0)]
    while flying:
        history.append(flying.pop(rng.randrange(len(flying))))
        for message in [history[-1], rng.choice(history)][: 1 + (rng.random() < 0.5)]:
            flying += agents[message.receiver].receive(message)
    expected = distributed_subgraph(problem, SolveContext()).edges
    assert all(agent.bridges == expected for agent in agents)


def test_lost_messages_are_counted_and_a_seed_repeats_a_run_exactly():
    problem, faults = problem_of(lattice(np.random.default_rng(0), 30), 3), Faults(0.2, 0.2, 3)
    first, again = (distributed_subgraph(problem, SolveContext(5), faults) for _ in range(2))
    assert first == again
    assert (
        first.details["messages"]
        > distributed_subgraph(problem, SolveContext(5)).details["messages"]
    )
    assert first.edges != distributed_subgraph(problem, SolveContext(6)).edges


def test_a_dead_channel_ends_in_an_error():
    problem = problem_of(network_of([(0, 0), (3, 0)]), 1)
    with pytest.raises(NoPlanError, match="channel"):
        distributed_subgraph(problem, SolveContext(), Faults(loss=1))


def test_links_that_suffice_need_no_bridge_even_without_triangles():
    ladder = network_of([(x, y) for x in range(12) for y in range(2)])
    assert distributed_subgraph(problem_of(ladder, 2), SolveContext()).edges == []


def test_two_islands_get_the_k_cheapest_disjoint_bridges():
    island = np.array([(0, 0), (0, 0.3), (0, 0.6), (-0.7, 0.3)])
    problem = problem_of(network_of([*island, *(island * (-1, 1) + (2.9, 0))]), 3)
    placed = place_on_subgraph(distributed_subgraph, problem, SolveContext())
    assert len(placed.relays) == 3 * 2


def test_a_briefing_names_only_a_few_other_motes():
    problem = problem_of(network_of(np.random.default_rng(0).uniform(0, 20, (400, 2))), 3)
    contacts = {briefing.mote: list(briefing.contacts) for briefing in brief_agents(problem, 0)}
    graph = nx.DiGraph(contacts)
    assert nx.is_strongly_connected(graph)
    assert nx.overall_reciprocity(graph) == 1
    assert max(map(len, contacts.values())) < 15


def test_the_suite_costs_at_most_the_papers_worse_ratio(shared):
    relays = optimal = 0
    for row, network, request in suite_cases(shared):
        problem = problem_of(network, **request)
        placed = place_on_subgraph(distributed_subgraph, problem, SolveContext())
        assert problem.connects(placed.relays), row["file"]
        if row["paper_optimal"]:
            relays, optimal = relays + len(placed.relays), optimal + int(row["paper_optimal"])
    assert optimal <= relays <= 2.14 * optimal


def test_the_auction_finds_the_cheapest_disjoint_pairs():
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows, columns = rng.integers(1, 6, 2).tolist()
        costs = rng.integers(0, rng.choice([1, 3, 1000]), (rows, columns)).tolist()
        count = int(rng.integers(1, min(rows, columns) + 1))
        pairs = cheapest_pairs(costs, count)
        assert len(pairs) == len(dict(pairs)) == len({column for _, column in pairs}) == count
        assert sum(costs[row][column] for row, column in pairs) == min(
            sum(costs[row][column] for row, column in zip(chosen, order, strict=True))
            for chosen in combinations(range(rows), count)
            for order in permutations(range(columns), count)
        )


def test_it_can_be_cancelled_in_mid_run():
    problem, seen = problem_of(scattered(np.random.default_rng(0), 30), 3), []
    context = SolveContext(
        cancelled=lambda: len(seen) > 5, progress=lambda *step: seen.append(step)
    )
    with pytest.raises(CancelledError):
        distributed_subgraph(problem, context)
    assert seen[-1][1] > 0


@pytest.mark.parametrize(("count", "step"), [(MAX_AGENTS + 1, 1), (700, 0)])
def test_too_many_motes_or_links_are_refused(count, step):
    problem = problem_of(network_of([(x * step, 0) for x in range(count)]), 2)
    with pytest.raises(InputError, match=f"at most 2,000 motes with 200,000 links, not {count:,}"):
        distributed_subgraph(problem, SolveContext())


@pytest.mark.parametrize("faults", [{"loss": 1.5}, {"duplication": -1}, {"max_delay": 0}])
def test_impossible_faults_are_refused(faults):
    with pytest.raises(InputError, match="from 0 to 1"):
        Faults(**faults)


@pytest.mark.parametrize("row", [None, [1, 2], [[], 1, 0, "label", 0], [0, 1, 0, "ask", []]])
def test_a_badly_addressed_message_is_refused(row):
    with pytest.raises(InputError, match="sender, receiver"):
        Message.from_json(row)
