from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from sensor_repair import NoPlanError, plan
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper import scatter
from sensor_repair.placement.paper.scatter import place_at_random
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from support.strategies import guarantees, networks
from support.truth import assert_valid, network_of

CORNERS = network_of([(0, 0), (6, 0), (0, 4), (6, 4)])
RANDOM = {"radio_range": 1, "algorithm": "random"}


class Outside:
    """Ground on which nothing may be dropped between two values of x."""

    def __init__(self, west, east):
        self.west, self.east = west, east

    def allows(self, points):
        return (points[:, 0] < self.west) | (points[:, 0] > self.east)


def scattered(k, seed=0):
    problem = pose_problem(CORNERS, AllPairs(k, 1), PlanOptions())
    return place_at_random(problem, SolveContext(seed)).relays


@settings(max_examples=60)
@given(networks(most=8, widest=4, measured=True), st.integers(1, 3), guarantees)
def test_the_count_is_the_first_prefix_that_holds(network, k, guarantee):
    assume(len(network))
    problem = pose_problem(network, AllPairs(k, 1, guarantee), PlanOptions())
    relays = place_at_random(problem, SolveContext()).relays
    holding = [count for count in range(len(relays) + 1) if problem.connects(relays[:count])]
    assert holding == [len(relays)]


def test_the_seed_decides_the_plan():
    first, again, other = (scattered(k=2, seed=seed) for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_the_spots_are_uniform_over_the_bounding_box():
    spots = scattered(k=8) / (6, 4)
    assert ((spots >= 0) & (spots <= 1)).all()
    assert min(stats.kstest(axis, "uniform").pvalue for axis in spots.T) > 0.01


@pytest.mark.parametrize("guarantee", ["all", "motes"])
@pytest.mark.parametrize("points", [[(0, 0)] * 2, [(5e5, 5e6), (5e5 + 3, 5e6)]])
@pytest.mark.odd_network
def test_relays_keep_their_separation_in_a_thin_field(points, guarantee):
    made = plan(
        network_of(points), k=3, guarantee=guarantee, min_separation=0.3, drop_error=0.05, **RANDOM
    )
    assert_valid(made)
    for row, relay in enumerate(made.positions):
        assert np.hypot(*(np.vstack([points, made.positions[:row]]) - relay).T).min() >= 0.3


def test_relays_keep_to_allowed_ground():
    problem = pose_problem(CORNERS, AllPairs(2, 1), PlanOptions())
    problem = replace(problem, ground=Outside(2.7, 3.3))
    assert problem.accepts(place_at_random(problem, SolveContext()).relays)


@pytest.mark.parametrize("ground", [Outside(0.2, 5.8), Outside(-9, 9)])
def test_ground_that_allows_no_plan_ends_at_the_cap(ground):
    problem = replace(pose_problem(CORNERS, AllPairs(2, 1), PlanOptions()), ground=ground)
    with pytest.raises(NoPlanError, match=r"reached its cap: \d+ relays scattered over 6 m by 4 m"):
        place_at_random(problem, SolveContext())


@pytest.mark.odd_network
def test_a_wide_field_ends_at_the_cap():
    with pytest.raises(NoPlanError, match=f"cap: {scatter.MAX_RELAYS:,} relays.*algorithm best"):
        plan(network_of([(0, 0), (500, 500)]), k=1, **RANDOM)
