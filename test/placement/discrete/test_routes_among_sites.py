"""Sites and sleepers under guarantee gateway, against trying every subset."""

from dataclasses import replace
from itertools import chain, combinations

import numpy as np
import pytest

from sensor_repair import Network, NoPlanError, plan
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete import hop_routes
from sensor_repair.placement.discrete.candidates import candidates_at
from sensor_repair.placement.discrete.lower_bound import flow_cuts
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.routes import field_with_roles, truly_unserved
from support.truth import graph_of, network_of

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


def serves(motes, sites, chosen, rule):
    spots = sites.positions[[sites.index[site] for site in chosen]]
    return not truly_unserved(motes.with_relays(chosen, spots), *rule)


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


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_every_valid_choice_meets_the_cuts_of_any_fractions(rule):
    (k, hops, fail), tested = rule, 0
    for seed in range(8):
        motes, sites = scene(seed, k, fail, sites=7)
        requirement = GatewayRoutes(k, 1, hops=hops, gateways_fail=fail)
        problem = pose_problem(motes, requirement, PlanOptions(sites=sites))
        choice = candidates_at(problem, sites.positions, SolveContext())
        ids = [sites.ids[row] for row in problem.site_rows(choice.positions)]
        valid = [np.isin(ids, some) for some in subsets(ids) if serves(motes, sites, some, rule)]
        for taken in np.random.default_rng(seed).choice([0, 0.2, 0.5, 1], (6, len(ids))):
            for row in chain.from_iterable(flow_cuts(choice, problem.terminals, taken)):
                assert taken[row.sites].sum() < row.need
                assert all(np.count_nonzero(some & row.sites) >= row.need for some in valid)
                tested += len(valid)
    assert tested


@pytest.mark.parametrize("hops", [None, 4])
def test_measured_links_and_drop_error_count(hops):
    counts = []
    for seed in range(10):
        motes, sites = scene(seed, 2, False)
        rng = np.random.default_rng(seed)
        links = [pair for pair in combinations(motes.ids, 2) if rng.random() < 0.25]
        motes = replace(motes, measured=motes.ids, links=links)
        everything = motes.with_relays(sites.ids, sites.positions)
        graph = graph_of(everything, 1)
        graph.remove_edges_from(combinations(motes.ids, 2))
        for pair in list(graph.edges):
            ends = everything.positions[[everything.index[end] for end in pair]]
            if np.hypot(*(ends[0] - ends[1])) + 0.05 * len({*pair} & {*sites.ids}) > 1:
                graph.remove_edge(*pair)
        graph.add_edges_from(links)
        valid = [
            set(some)
            for some in subsets(sites.ids)
            if not truly_unserved(motes, 2, hops, graph=graph.subgraph([*motes.ids, *some]))
        ]
        if valid:
            made = plan(motes, sites=sites, drop_error=0.05, **request(2, hops, False))
            assert {relay.site for relay in made.relays} in valid
            assert len(made.relays) == made.lower_bound == len(valid[0])
            counts.append(len(made.relays))
    assert any(counts)


def test_thirty_motes_among_600_sites_are_proven():
    rng = np.random.default_rng(1)
    motes = network_of([(3, 3), *rng.uniform(0, 6, (30, 2))], gateways={"m0"})
    made = plan(motes, sites=rng.uniform(0, 6, (600, 2)), **request(1, 6, False))
    assert made.minimal and len(made.relays) > 3 and not truly_unserved(made.apply(), 1, 6)


def test_a_sleeping_gateway_is_woken_only_if_it_is_needed():
    points = [(0, 0), (5, 0), (5.5, 0), (0.5, 0), (-0.4, 0)]
    motes = network_of(points, gateways={"m0", "m2", "m4"}, asleep={"m2", "m4"})
    made = plan(motes, **request(2, 3, False))
    assert made.wake == ("m2",) and not made.relays


def test_a_sleeping_leaf_is_no_bridge():
    motes = network_of([(0, 0), (0.8, 0), (1.6, 0)], gateways={"m0"}, asleep={"m1"}, leaves={"m1"})
    made = plan(motes, sites=[(0.8, 0.1)], **request(1, 2, False))
    assert not made.wake and len(made.relays) == 1
