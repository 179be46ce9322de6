"""A wrong bound is worse than none, so it is told of no plan, and held against many."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import check, plan, read_network
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.continuous.bound.components import Components, tree_bound
from sensor_repair.placement.continuous.bound.lower_bound import lower_bound
from sensor_repair.placement.continuous.circles import generous_range
from support.problems import problem_of
from support.strategies import networks
from support.suite import suite_cases
from support.truth import network_of


def bound_of(network, k, known=10**6):
    return lower_bound(problem_of(network, k), known, SolveContext()).relays


def hardest_bound_of(network, k, valid):
    """Claim a plan of one relay too many, so that every stage tries to prove that one minimal."""
    found = lower_bound(problem_of(network, k), valid + 1, SolveContext())
    return found.tightened(valid + 1, SolveContext()).relays


@settings(max_examples=25)
@given(networks(most=10, widest=5, measured=True), st.integers(1, 3))
@pytest.mark.odd_network
def test_no_algorithm_goes_below_it(network, k):
    fewest = min(
        len(plan(network, radio_range=1, k=k, guarantee="motes", algorithm=algorithm).relays)
        for algorithm in set(ALGORITHMS) - {"random"}
    )
    assert hardest_bound_of(network, k, fewest) <= fewest


@settings(max_examples=80)
@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([0, 5e6]))
def test_it_never_exceeds_the_radios_taken_from_a_network_that_held(seed, k, offset):
    # The removed radios are a valid plan that no search shaped, often with links exactly at range.
    rng = np.random.default_rng(seed)
    points = [np.zeros(2)] * (k + 1)
    for _ in range(rng.integers(3, 14)):
        turn = rng.integers(4) * np.pi / 2 if seed % 2 else rng.uniform(0, 2 * np.pi)
        step = np.round([np.cos(turn), np.sin(turn)], 12) * (1 if seed % 2 else 0.999)
        points += [points[rng.integers(-2 * k, 0) % len(points)] + step] * k
    whole = network_of(np.array(points) + offset)
    assert check(whole, radio_range=1, k=k).holds
    removed = [mote for mote in whole.ids if rng.random() < 0.75]
    assert bound_of(whole.without(removed), k) <= len(removed)


@pytest.mark.parametrize(
    ("gap", "k", "least"), [(2, 1, 1), (2.01, 1, 2), (6, 3, 15), (80.5, 2, 160)]
)
def test_each_ring_across_a_gap_needs_k_relays(gap, k, least):
    assert bound_of(network_of([(0, 0), (gap, 0)]), k) == least


@pytest.mark.parametrize("seed", range(12))
def test_no_steiner_tree_goes_below_the_bound_of_trees(seed):
    # A planted tree that forks at 120 degrees, where junctions save the most.
    rng, relays, tips = np.random.default_rng(seed), 0, [(0j, 1 + 0j)]
    motes = [0j]
    for _ in range(rng.integers(1, 7)):
        (start, heading), steps = tips.pop(rng.integers(len(tips))), int(rng.integers(5, 9))
        relays += steps
        tips += [(start + heading * steps, heading * np.exp(1j * np.pi / n)) for n in (3, -3)]
    motes += [start + heading * 7 for start, heading in tips]
    relays += 6 * len(tips)
    problem = problem_of(network_of([(mote.real, mote.imag) for mote in motes]), 1)
    assert 0 < tree_bound(Components(problem), generous_range(problem)) <= relays


def test_a_tree_need_not_reach_a_sleeper():
    problem = replace(problem_of(network_of([(0, 0), (3, 0), (90, 0)]), 1), terminals=[0, 1])
    assert lower_bound(problem, 10, SolveContext()).relays == 2


def test_a_count_just_above_the_fractional_bound_is_proven_in_whole_numbers(shared):
    problem = problem_of(read_network(shared / "suite" / "grid4-2.csv"), 3)
    found = lower_bound(problem, 9, SolveContext())
    assert (found.relays, found.tightened(9, SolveContext()).relays) == (8, 9)


@pytest.mark.parametrize(("name", "k", "least"), [("100-in-40-k1", 1, 118), ("40-in-15-k3", 3, 82)])
def test_it_reaches_across_long_gaps(shared, name, k, least):
    assert bound_of(read_network(shared / "sparse" / f"{name}.csv"), k) >= least


def test_each_region_has_a_bound_of_its_own():
    line = [(x / 2, 0) for x in range(41) for _ in range(2)]
    found = lower_bound(problem_of(network_of([*line, (2, 1.5), (18, 1.5)]), 2), 10, SolveContext())
    west, east = np.array([(2, 0.75)] * 2), np.array([(18, 0.75)] * 3)
    assert found.relays == 4
    assert found.regions.fewest(east, west) == 2
    assert found.regions.fewest(east[:2], np.vstack([west, east[2:]])) == 1
    spots = np.array([(2, 1), (18, 1), (10, 30)])
    assert found.regions.settled(np.vstack([west, east]), spots).tolist() == [True, False, False]


def test_the_suite_total(shared):
    total = 0
    for row, network, request in suite_cases(shared):
        scaled = network_of(network.positions / request["radio_range"])
        bound = bound_of(scaled, request["k"], int(row["search_motes"]) + 1)
        assert int(row["lower_bound"]) <= bound <= int(row["search_motes"]), row["file"]
        total += bound
    assert total >= 715
