"""The choice among given sites, and its proof, against trying every subset."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sensor_repair import InputError, InputWarning, Network, NoPlanError, plan
from sensor_repair.formats.link_model import read_budget
from support.land import DATUM, graph_over, landscape, write_land, write_radio
from support.truth import connectivity_among, graph_of, network_of

SITES = 9


def sites_at(points, **fields):
    return Network(tuple(f"s{row}" for row in range(len(points))), points, **fields)


def is_valid(graph, motes, chosen, k, guarantee):
    part = nx.Graph(graph.subgraph([*motes, *chosen]))
    covered = [*motes, *chosen] if guarantee == "all" else list(motes)
    enough = min(part.degree[radio] for radio in covered) >= k
    return enough and connectivity_among(part, covered, k) == k


def assert_fewest(motes, sites, graph, k, guarantee, apart=0.0, **model):
    """Return the relays that are needed, or None if no choice will do."""

    def will_do(chosen):
        spots = [sites.positions[sites.index[site]] for site in chosen]
        pairs = [*combinations(spots, 2), *((a, b) for a in spots for b in motes.positions)]
        spaced = not apart or all(math.dist(*pair) >= apart for pair in pairs)
        return spaced and is_valid(graph, motes.ids, chosen, k, guarantee)

    subsets = (some for size in range(SITES + 1) for some in combinations(sites.ids, size))
    request = {"k": k, "guarantee": guarantee, "sites": sites, "min_separation": apart, **model}
    if (fewest := next(filter(will_do, subsets), None)) is None:
        with pytest.raises(NoPlanError, match="no choice of the given sites"):
            plan(motes, **request)
        return None
    made = plan(motes, **request)
    assert will_do([relay.site for relay in made.relays])
    assert len(made.relays) == made.lower_bound == len(fewest) and made.minimal
    return len(fewest)


@pytest.mark.parametrize("guarantee", ["all", "motes"])
@pytest.mark.parametrize(
    ("k", "side", "apart"), [(1, 2.6, 0), (2, 2, 0), (3, 1.6, 0), (2, 1.8, 0.25)]
)
def test_with_a_range_the_count_is_the_least_and_is_proven(guarantee, k, side, apart):
    counts = []
    for seed in range(8):
        points = np.random.default_rng(seed).uniform(0, side, (4 + SITES, 2))
        motes, sites = network_of(points[:4]), sites_at(points[4:])
        graph = graph_of(motes.with_relays(sites.ids, sites.positions), 1)
        counts.append(assert_fewest(motes, sites, graph, k, guarantee, apart, radio_range=1))
    assert sum(count is not None and count > 1 for count in counts) >= 1, counts


@pytest.mark.parametrize(("k", "guarantee"), [(1, "all"), (2, "all"), (2, "motes")])
def test_over_hills_the_count_is_the_least_and_is_proven(tmp_path, k, guarantee):
    land = write_land(tmp_path / "land.tif", landscape(60, 60, widest=8, relief=35))
    model = {"radio": write_radio(tmp_path / "radio.yaml"), "elevation": land, "vehicle": "aerial"}
    budget, counts = read_budget(model["radio"], land), []
    for seed in range(4):
        points = np.random.default_rng(seed).uniform(-2900, 2900, (5 + SITES, 2))
        motes, sites = network_of(points[:5], datum=DATUM), sites_at(points[5:], datum=DATUM)
        graph = graph_over(motes.with_relays(sites.ids, sites.positions), budget)
        counts.append(assert_fewest(motes, sites, graph, k, guarantee, **model))
    assert any(counts), counts


def test_drop_error_passes_over_a_site_that_barely_reaches():
    motes, sites = network_of([(0, 0), (19, 0)]), sites_at([(9.5, 0), (6, 1), (13, 1)])
    made = [plan(motes, radio_range=10, k=1, sites=sites, drop_error=miss) for miss in (0, 1)]
    assert [sorted(relay.site for relay in each.relays) for each in made] == [["s0"], ["s1", "s2"]]
    assert all(each.minimal for each in made)


def test_a_site_that_a_relay_stands_on_is_not_used_again():
    motes = network_of([(0, 0), (1.5, 0), (0.75, 0)], relays={"m2"})
    request = {"radio_range": 1, "k": 2, "guarantee": "motes"}
    made = plan(motes, sites=sites_at([(0.75, 0), (0.75, 0.6)]), **request)
    assert [relay.site for relay in made.relays] == ["s1"]
    with pytest.raises(NoPlanError):
        plan(motes, sites=sites_at([(0.75, 0)]), **request)


def test_one_spot_listed_twice_is_one_site():
    twice = sites_at([(0.75, 0), (0.75, 0)])
    with pytest.warns(InputWarning, match="same spot: s1"), pytest.raises(NoPlanError):
        plan(network_of([(0, 0), (1.5, 0)]), radio_range=1, k=2, sites=twice)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"sites": [(0.7, 0)], "algorithm": "greedy"}, "greedy cannot keep to sites"),
        ({"sites": sites_at([(0.7, 0)], datum=DATUM)}, "the motes are in metres"),
        ({"sites": np.empty((0, 2))}, "empty list"),
    ],
)
def test_sites_that_cannot_be_used_are_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        plan(network_of([(0, 0), (1.5, 0)]), radio_range=1, k=1, **keywords)
