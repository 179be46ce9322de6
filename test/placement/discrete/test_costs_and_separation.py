"""Sites that cost, that are required or that crowd each other, against trying every subset."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from sensor_repair import InputError, Network, NoPlanError, plan
from support.routes import field_with_roles, truly_unserved
from support.truth import connectivity_among, graph_of, network_of

SITES = 8
RULES = [("all", 1, None), ("all", 2, None), ("motes", 2, None)]
RULES += [("gateway", 1, 3), ("gateway", 2, None), ("gateway", 2, 3)]
COSTS = {
    "none": lambda rng: [],
    "whole": lambda rng: rng.integers(0, 6, SITES).tolist(),
    "cents": lambda rng: rng.uniform(0, 900, SITES).round(2).tolist(),
    "any": lambda rng: (10 ** rng.uniform(-9, 12, SITES)).tolist(),
    "free": lambda rng: [0] * SITES,
}


def sites_at(points, **fields):
    return Network(tuple(f"s{row}" for row in range(len(points))), points, **fields)


def valid_choices(motes, sites, guarantee, k, hops, apart):
    for some in (c for size in range(len(sites) + 1) for c in combinations(sites.ids, size)):
        spots = sites.positions[[sites.index[site] for site in some]]
        pairs = [*combinations(spots, 2), *((a, b) for a in spots for b in motes.positions)]
        if not sites.required.issubset(some) or any(math.dist(*pair) < apart for pair in pairs):
            continue
        after = motes.with_relays(some, spots)
        if guarantee == "gateway":
            if not truly_unserved(after, k, hops):
                yield frozenset(some)
            continue
        graph, covered = graph_of(after, 1), (after if guarantee == "all" else motes).ids
        if (
            all(graph.degree[r] >= k for r in covered)
            and connectivity_among(graph, covered, k) == k
        ):
            yield frozenset(some)


def assert_cheapest(seed, guarantee, k, hops, costs, apart):
    """Return the relays of the plan, or None if there rightly is none."""
    rng, width = np.random.default_rng([seed, 1]), 2.2 if k == 1 else 1.8
    motes = field_with_roles(seed, 4, width, leaves=0.3, most_k=2)
    motes = motes if guarantee == "gateway" else network_of(motes.positions)
    sites = sites_at(rng.uniform(0, width, (SITES, 2)))
    cost = dict(zip(sites.ids, COSTS[costs](rng), strict=False))
    sites = replace(sites, cost=cost, required=sites.ids[: seed % 3])
    asked = {"radio_range": 1, "k": k, "guarantee": guarantee, "hops": hops, "sites": sites}
    if not (valid := list(valid_choices(motes, sites, guarantee, k, hops, apart))):
        with pytest.raises((NoPlanError, InputError), match=r"given sites|required sites"):
            plan(motes, min_separation=apart, **asked)
        return None
    made = plan(motes, min_separation=apart, **asked)
    assert {relay.site for relay in made.relays} in valid, seed
    assert made.lower_bound == min(map(len, valid)), seed
    if cost:
        least = min(sum(cost[site] for site in some) for some in valid)
        assert made.cost == pytest.approx(least, rel=1e-7, abs=0), seed
        assert made.cost_bound == pytest.approx(least, rel=1e-7, abs=0), seed
    if not any(cost.values()):
        assert made.minimal, seed
    return len(made.relays)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_cost_is_the_least_and_is_proven(rule, costs):
    counts = [assert_cheapest(seed, *rule, costs, 0.2 * (seed % 2)) for seed in range(6)]
    assert any(counts)


def test_more_sites_never_lose_a_plan():
    motes, two = network_of([(17.41, 3.09), (8.17, 11.03)]), [(15.74, 8.23), (12.14, 3.6)]
    more = [(8.8, 12.09), (4.17, 16.79), (5.01, 8.66), (15.65, 5.33), (5.69, 16.54), (11.34, 6.19)]
    asked = {"radio_range": 10, "k": 2, "guarantee": "motes", "drop_error": 0.5}
    made = plan(motes, sites=[*two, *more, (16.08, 15), (3.98, 8.09)], min_separation=5, **asked)
    assert sorted(map(tuple, made.positions.tolist())) == sorted(two)


def test_a_required_site_is_used_where_the_network_holds_already():
    sites = sites_at([(1.4, 0), (2.3, 0), (9, 9)], required={"s1"}, cost={"s1": 5})
    made = {
        guarantee: plan([(0, 0), (0.5, 0)], radio_range=1, k=1, sites=sites, guarantee=guarantee)
        for guarantee in ("motes", "all")
    }
    assert (made["motes"].cost, made["motes"].cost_bound, made["motes"].lower_bound) == (5, 5, 1)
    assert (made["all"].cost, made["all"].cost_bound, made["all"].lower_bound) == (6, 6, 2)


def test_a_sleeper_is_woken_for_a_required_site():
    motes = network_of([(0, 0), (0.5, 0), (1.4, 0)], asleep={"m2"})
    sites = sites_at([(2.3, 0)], required={"s0"}, cost={"s0": 2})
    made = plan(motes, radio_range=1, k=1, sites=sites)
    assert (made.wake, made.cost, made.cost_bound, made.minimal) == (("m2",), 2, 2, True)


@pytest.mark.parametrize(
    ("spot", "error", "cause"),
    [
        ((9, 9), NoPlanError, "required sites 1-connected.*: s0"),
        ((0.1, 0), InputError, "nearer than min_separation.*: s0"),
    ],
)
def test_a_required_site_that_cannot_be_used_is_named(spot, error, cause):
    sites = sites_at([spot, (1, 0.5)], required={"s0"})
    with pytest.raises(error, match=cause):
        plan([(0, 0), (0.5, 0)], radio_range=1, k=1, sites=sites, min_separation=0.2)
