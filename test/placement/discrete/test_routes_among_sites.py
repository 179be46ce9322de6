"""Sites and sleepers under guarantee gateway, against trying every subset."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from sensor_repair import Network, NoPlanError, plan
from sensor_repair.placement.discrete import hop_routes
from support.routes import field_with_roles, truly_unserved
from support.truth import network_of

RULES = [(1, None, False), (2, None, False), (2, None, True), (1, 3, False), (2, 3, False)]
RULES += [(2, 4, True), (3, 2, False)]


def subsets(items):
    return (some for size in range(len(items) + 1) for some in combinations(items, size))


def request(k, hops, fail):
    return {"radio_range": 1, "guarantee": "gateway", "k": k, "hops": hops, "gateways_fail": fail}


def scene(seed, k, fail, sites=8):
    width = 2.3 if k == 1 else 1.7
    motes = field_with_roles(seed, 5 + fail, width, gateways=1 + fail, leaves=0.3, most_k=2)
    points = np.random.default_rng([seed, 1]).uniform(0, width, (sites, 2))
    return motes, Network(tuple(f"s{row}" for row in range(sites)), points)


def serves(motes, sites, chosen, rule, apart=0.0):
    spots = sites.positions[[sites.index[site] for site in chosen]]
    pairs = [*combinations(spots, 2), *((a, b) for a in spots for b in motes.positions)]
    spaced = all(math.dist(*pair) >= apart for pair in pairs)
    return spaced and not truly_unserved(motes.with_relays(chosen, spots), *rule)


@pytest.mark.parametrize("table", [0, 100], ids=["lazy", "table"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_count_is_the_least_and_is_proven(rule, table, monkeypatch):
    monkeypatch.setattr(hop_routes, "_TABLE_IN_A_DISC", table)
    counts = []
    for seed in range(12):
        motes, sites = scene(seed, rule[0], rule[2])
        if not serves(motes, sites, sites.ids, rule):
            with pytest.raises(NoPlanError):
                plan(motes, sites=sites, **request(*rule))
            continue
        fewest = next(some for some in subsets(sites.ids) if serves(motes, sites, some, rule))
        made = plan(motes, sites=sites, **request(*rule))
        assert serves(motes, sites, [relay.site for relay in made.relays], rule)
        assert len(made.relays) == made.lower_bound == len(fewest), seed
        counts.append(len(fewest))
    assert any(counts)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_fewest_sleepers_are_woken_and_each_is_served_as_it_asks(rule):
    counts = []
    for seed in range(15):
        k, _, fail = rule
        motes = field_with_roles(seed, 12, 2.2 if k == 1 else 1.7, gateways=1 + fail, own_k=0.4)
        asleep = motes.ids[5:]
        motes = replace(motes, asleep=asleep, relays={asleep[0]} - motes.leaves)
        valid = (some for some in subsets(asleep) if not truly_unserved(motes.awake(some), *rule))
        if (fewest := next(valid, None)) is not None:
            made = plan(motes, **request(*rule))
            assert not made.relays and not truly_unserved(motes.awake(made.wake), *rule)
            assert len(made.wake) == len(fewest), seed
            counts.append(len(fewest))
    assert any(counts)


def test_a_sleeping_gateway_is_woken_only_if_it_is_needed():
    points = [(0, 0), (5, 0), (5.5, 0), (0.5, 0), (-0.4, 0)]
    motes = network_of(points, gateways={"m0", "m2", "m4"}, asleep={"m2", "m4"})
    made = plan(motes, **request(2, 3, False))
    assert made.wake == ("m2",) and not made.relays


def test_a_sleeping_leaf_is_no_bridge():
    motes = network_of([(0, 0), (0.8, 0), (1.6, 0)], gateways={"m0"}, asleep={"m1"}, leaves={"m1"})
    made = plan(motes, sites=[(0.8, 0.1)], **request(1, 2, False))
    assert not made.wake and len(made.relays) == 1
