"""A wrong bound is worse than none, so it is told of no plan, and held against many."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from sensor_repair import check, plan
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.bound.cover import lower_bound
from sensor_repair.placement.free.bound.program import bound_cover
from support.problems import problem_of
from support.strategies import networks
from support.suite import suite_cases
from support.truth import network_of


def bound_of(network, k, known=10**6):
    return lower_bound(problem_of(network, k), known, Effort()).relays


@settings(max_examples=40)
@given(networks(most=10, widest=5, measured=True), st.integers(1, 3))
def test_no_algorithm_goes_below_it(network, k):
    bound = bound_of(network, k)
    for algorithm in set(ALGORITHMS) - {"random"}:
        made = plan(network, radio_range=1, k=k, guarantee="motes", algorithm=algorithm)
        assert bound <= len(made.relays), algorithm


@settings(max_examples=120)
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


def test_regions_that_share_no_spot_are_rounded_up_separately():
    # Three rows that any spot serves two of: 1.5 relays in fractions, and 2 in whole numbers.
    rows = sparse.block_diag([1 - np.eye(3)] * 4, format="csc")
    rows.eliminate_zeros()
    proof = bound_cover(rows, np.ones(12), 0, 100, Effort())
    assert (proof.bound, [part.bound for part in proof.parts]) == (8, [2] * 4)


def test_each_region_has_a_bound_of_its_own():
    line = [(x / 2, 0) for x in range(41) for _ in range(2)]
    found = lower_bound(problem_of(network_of([*line, (2, 1.5), (18, 1.5)]), 2), 10, Effort())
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
        bound = bound_of(scaled, request["k"])
        assert int(row["lower_bound"]) <= bound <= int(row["search_motes"]), row["file"]
        total += bound
    assert total >= 640
