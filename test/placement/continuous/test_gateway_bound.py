"""The bound for routes to a gateway is told of no plan, and held against many."""

from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair.errors import CancelledError
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound import barrier_cuts
from sensor_repair.placement.continuous.bound.barrier_shapes import Squares
from sensor_repair.placement.continuous.bound.barriers import barrier_bound
from sensor_repair.placement.continuous.bound.lower_bound import lower_bound
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from support.routes import field_with_roles, true_levels, truly_unserved
from support.truth import graph_of, network_of

seeds, hop_limits = st.integers(0, 2**32), st.sampled_from([None, 2, 3, 4, 6])


def posed(network, k, hops=None, fail=False):
    return pose_problem(network, GatewayRoutes(k, 1, hops=hops, gateways_fail=fail), PlanOptions())


def hardest_bound_of(problem, valid):
    """Claim a plan of one relay too many, so that every stage tries to prove that one minimal."""
    found = lower_bound(problem, valid + 1, SolveContext())
    return found.tightened(valid + 1, SolveContext()).relays


def measured_oddly(network, radios, rng):
    """Measure these radios, losing some links that are in range and adding some that are not."""
    near = graph_of(network, 1)
    pairs = combinations(radios, 2)
    links = [pair for pair in pairs if rng.random() < (0.8 if near.has_edge(*pair) else 0.06)]
    return replace(network, measured=radios, links=links)


def planted(seed, hops, fail, offset=0.0):
    """Return a network that asks just what some relays give, and those relays.

    No search shaped these relays, and on odd seeds their links are exactly at range.
    """
    rng, points = np.random.default_rng(seed), [np.zeros(2)]
    while len(points) < 18:
        turn = rng.integers(4) * np.pi / 2 if seed % 2 else rng.uniform(0, 2 * np.pi)
        step = np.round([np.cos(turn), np.sin(turn)], 12) * (1 if seed % 2 else 0.999)
        points += [points[rng.integers(-4, 0) % len(points)] + step] * rng.integers(1, 3)
    whole = network_of(np.array(points) + offset)
    ids = rng.permutation(whole.ids).tolist()
    count, gateways = rng.integers(4, 14), rng.integers(1, 4)
    fixed, new, motes = ids[:count], ids[count:], ids[gateways:count]
    old = [mote for mote in motes[1:] if rng.random() < 0.15]
    leaves = [mote for mote in motes if mote not in old and seed % 3 and rng.random() < 0.3]
    whole = replace(whole, gateways=ids[:gateways], leaves=leaves, relays=old + new)
    whole = measured_oddly(whole, fixed, rng) if seed % 5 < 2 else whole
    whole = replace(whole, own_k=true_levels(whole, 3, hops, fail))
    return whole.without(new), whole.positions[[whole.index[relay] for relay in new]]


def without_spares(problem, relays):
    for row in reversed(range(len(relays))):
        if problem.connects(fewer := np.delete(relays, row, axis=0)):
            relays = fewer
    return relays


@settings(max_examples=60)
@given(seeds, hop_limits, st.booleans(), st.sampled_from([0, 5e6]))
def test_it_never_exceeds_planted_relays(seed, hops, fail, offset):
    network, relays = planted(seed, hops, fail, offset)
    problem = posed(network, 1, hops, fail)
    assert problem.connects(relays)
    valid = len(without_spares(problem, relays))
    assert hardest_bound_of(problem, valid) <= valid


@settings(max_examples=100)
@given(seeds, hop_limits, st.booleans(), st.sampled_from([4, 300]))
def test_planted_relays_fill_each_barrier_that_is_drawn_against_others(seed, hops, fail, horizon):
    network, relays = planted(seed, hops, fail)
    problem, rng = posed(network, 1, hops, fail), np.random.default_rng(seed)
    relays, field = without_spares(problem, relays), barrier_cuts.FixedRadios(problem)
    scale = 1 / barrier_cuts.generous_range(problem)
    valid = Squares((relays - problem.points.min(axis=0)) * scale, np.zeros(len(relays)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(barrier_cuts, "_MAX_RADIOS", horizon)
        demands = [each for mote in problem.terminals for each in field.commodities(mote)]
    for each, spread in product(demands, (0, 0.5)):
        some = valid.centres[rng.random(len(relays)) < 0.8]
        others = Squares(some + rng.normal(0, spread, some.shape), rng.random(len(some)) / 8)
        for barrier, need in each.barriers(others, rng.choice([0.3, 1], len(some)), rng):
            held = barrier.touches(valid)
            assert len(held) >= need
            sides = rng.random(len(held)) * 2
            around = valid.centres[held] + sides[:, None] * rng.choice([-0.5, 0.5], (len(held), 2))
            assert len(barrier.touches(Squares(around, sides))) == len(held)


@pytest.mark.parametrize(
    ("seed", "k", "hops", "fail"),
    [(0, 1, 4, False), (1, 2, None, False), (2, 2, 5, True), (3, 3, None, True), (4, 2, 4, False)],
)
def test_it_is_near_the_planners_count_and_never_above(seed, k, hops, fail):
    network = field_with_roles(seed, 12, 3.5, gateways=k if fail else 2, most_k=k)
    requirement = GatewayRoutes(k, 1, hops=hops, gateways_fail=fail)
    count = len(plan_repair(network, requirement, PlanOptions()).relays)
    assert 0.7 * count <= hardest_bound_of(posed(network, k, hops, fail), count) <= count


@pytest.mark.parametrize("seed", range(12))
def test_no_fewer_relays_on_a_lattice_will_do(seed):
    rng, k, hops, fail = np.random.default_rng(seed), 1 + seed % 2, [None, 3, 4][seed % 3], seed > 7
    network = field_with_roles(seed, 6, 3, gateways=1 + fail, leaves=0.4, most_k=2)
    network = replace(network, positions=np.round(network.positions * 2) / 2)
    network = measured_oddly(network, network.ids[2:], rng)
    fewer = min(3, lower_bound(posed(network, k, hops, fail), 4, SolveContext()).relays - 1)
    lattice = list(product(np.arange(0, 3.1, 0.5 if fewer < 3 else 1), repeat=2))
    for spots in combinations_with_replacement(lattice, fewer) if fewer >= 0 else ():
        after = network.with_relays([f"r{n}" for n in range(fewer)], np.reshape(spots, (-1, 2)))
        assert truly_unserved(after, k, hops, fail)


def arc(**fields):
    turns = np.linspace(0, np.pi, 6)
    return network_of(1.5 * np.column_stack([np.sin(turns), np.cos(turns)]), **fields)


ENDS = [(0, 0), (2.5, 0), (6, 0)]


@pytest.mark.parametrize(
    ("network", "k", "hops", "fail", "least"),
    [
        (arc(gateways=["m0"]), 1, 4, False, 2),
        (arc(gateways=["m0"], leaves=["m2"]), 1, None, False, 1),
        (network_of([(0, 0), (80.5, 0)], gateways=["m0"]), 2, 81, False, 160),
        (network_of(ENDS, gateways=["m0", "m2"]), 2, 4, False, 4),
        (network_of(ENDS, gateways=["m0", "m2"]), 2, 4, True, 5),
        (network_of(ENDS, gateways=["m0"], measured=["m0", "m2"], links=[("m0", "m2")]),
         1, 3, False, 2),
    ],
)  # fmt: skip
def test_it_finds_the_minimum_of_a_plain_case(network, k, hops, fail, least):
    assert hardest_bound_of(posed(network, k, hops, fail), least) == least


def test_a_revision_gets_a_bound_from_one_round():
    problem = posed(field_with_roles(1, 20, 5, gateways=2), 2, 6)
    stages = {"first": [], "revised": []}
    bounds = [
        barrier_bound(each, 1, 99, SolveContext(progress=lambda *step, to=to: to.append(step)))
        for each, to in zip(
            (problem, replace(problem, earlier=np.ones((1, 2)))), stages.values(), strict=True
        )
    ]
    assert bounds[0] >= bounds[1] > 1
    assert len(stages["revised"]) * 2 < len(stages["first"])


def test_it_stops_when_time_is_up_or_the_caller_withdraws():
    problem = posed(field_with_roles(1, 20, 5, gateways=2), 2, 6)
    steps = []
    context = SolveContext(
        progress=lambda *step: steps.append(step), interrupted=lambda: any(steps)
    )
    assert barrier_bound(problem, 1, 99, context) == 1
    with pytest.raises(CancelledError):
        barrier_bound(problem, 1, 99, SolveContext(cancelled=lambda: True))
