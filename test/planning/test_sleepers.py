from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import check, plan
from sensor_repair.placement.algorithms import ALGORITHMS
from support.problems import uniform
from support.strategies import guarantees, networks
from support.truth import assert_valid, network_of


def fewest_by_brute_force(network, k):
    for size in range(len(network.asleep) + 1):
        for woken in combinations(sorted(network.asleep), size):
            if check(network.awake(woken), radio_range=1, k=k).holds:
                return size
    return None


def test_the_woken_set_is_near_the_minimum():
    ours = least = 0
    for seed in range(30):
        network, k = uniform(19, 2.3, seed), 1 + seed % 3
        network = replace(network, asleep=network.ids[9:])
        if (fewest := fewest_by_brute_force(network, k)) is not None:
            made = plan(network, radio_range=1, k=k)
            assert_valid(made)
            assert not made.relays and len(made.wake) <= fewest + 1
            ours, least = ours + len(made.wake), least + fewest
    assert least > 20 and ours <= 1.05 * least


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_relays_go_only_where_waking_cannot_mend(algorithm):
    # m3 closes one gap, nobody sleeps in the other, and m4 is no use to anyone.
    network = network_of([(0, 0), (1.8, 0), (3.6, 0), (0.9, 0), (0, 9)], asleep={"m3", "m4"})
    made = plan(network, radio_range=1, k=1, algorithm=algorithm)
    assert_valid(made)
    if algorithm != "random":
        assert (made.wake, len(made.relays)) == (("m3",), 1)


@settings(max_examples=30)
@given(networks(most=12, measured=True), st.integers(1, 3), guarantees, st.integers(0, 99))
@pytest.mark.odd_network
def test_plans_with_sleepers_are_valid_and_their_bound_holds_for_any_waking(
    network, k, guarantee, seed
):
    rng = np.random.default_rng(seed)
    network = replace(network, asleep=[mote for mote in network.ids if rng.random() < 0.5])
    request = {"radio_range": 1, "k": k, "guarantee": guarantee}
    made = plan(network, **request)
    assert_valid(made)
    for woken in ((), network.asleep):
        assert made.lower_bound <= len(plan(network.awake(woken), **request).relays)
