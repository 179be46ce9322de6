import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from sensor_repair import NoPlanError, check, plan
from sensor_repair.model.context import SolveContext
from sensor_repair.placement import workers
from sensor_repair.placement.continuous import best, contraction
from sensor_repair.placement.continuous.best import place_best
from sensor_repair.placement.continuous.bound.lower_bound import Bound, lower_bound
from sensor_repair.placement.continuous.search import large_neighbourhood
from sensor_repair.planning import placing
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import place_relays
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.views.wording import describe_plan
from support.problems import narrow_u, problem_of, uniform
from support.strategies import guarantees, networks
from support.suite import suite_cases
from support.truth import assert_valid, network_of, true_connectivity


class Lake:
    """Ground with a disc around the origin where nothing may be dropped."""

    def __init__(self, radius):
        self.radius = radius

    def allows(self, points):
        return np.hypot(*points.T) >= self.radius

    def nearest(self, points):
        shore = (points + 1e-9) / np.hypot(*(points + 1e-9).T)[:, None] * (self.radius + 1e-6)
        return np.where(self.allows(points)[:, None], points, shore)

    def gaps(self, points):
        return np.maximum(self.radius - np.hypot(*points.T), 0)


def place(network, k, guarantee="all", ground=None, **options):
    empty = Plan(network, AllPairs(k, 1, guarantee), "best")
    return place_relays(empty, PlanOptions(**options), SolveContext(), ground)


def use_small_subproblems(monkeypatch):
    monkeypatch.setattr(large_neighbourhood, "_WHOLE_RADIOS", 0)
    monkeypatch.setattr(large_neighbourhood, "_GROUP", 3)
    monkeypatch.setattr(large_neighbourhood, "_MARGIN", 1.0)


def star(arms, radius):
    turns = np.arange(arms) * 2 * np.pi / arms
    return network_of(np.column_stack([np.cos(turns), np.sin(turns)]) * radius)


def test_one_relay_at_a_hub_does_the_work_of_four_chains():
    made = plan(star(5, 0.95), radio_range=1, k=1)
    assert made.positions == pytest.approx(np.zeros((1, 2)), abs=1e-4)
    assert made.relays[0].tolerance == pytest.approx(0.05, abs=1e-4)
    assert made.minimal and "minimal" in describe_plan(made)


def test_long_chains_meet_at_a_junction():
    # Two sides of the triangle take 2 × 8 relays; three spokes take 3 × 4 and the junction.
    assert len(plan(star(3, 4.95), radio_range=1, k=1).relays) == 13


@pytest.mark.parametrize("guarantee", ["all", "motes"])
def test_the_long_narrow_u_gets_its_two_relays(guarantee):
    made = plan(narrow_u(60), radio_range=1, k=2, guarantee=guarantee)
    assert len(made.relays) == 2 and made.minimal


@pytest.mark.parametrize("guarantee", ["all", "motes"])
@pytest.mark.odd_network
def test_a_long_gap_between_too_few_motes(guarantee):
    made = plan(network_of([(0, 0), (40.5, 0)]), radio_range=1, k=3, guarantee=guarantee)
    assert len(made.relays) == 120 and made.minimal


def test_it_matches_or_beats_the_prototype_and_the_paper(shared):
    # The larger cases are left to the benchmark.
    for row, network, request in suite_cases(shared):
        if int(row["search_all"]) <= 14 and row["paper_optimal"]:
            made = plan(network, **request, guarantee="motes")
            assert len(made.relays) <= int(row["search_motes"]) <= int(row["paper_optimal"]), row


def test_minimal_is_not_said_without_a_proof():
    made = plan(uniform(12, 7, seed=1), radio_range=1, k=2, time_limit=0)
    assert_valid(made)
    assert made.lower_bound < len(made.relays) and "minimal" not in describe_plan(made)


def test_a_time_limit_lets_the_search_go_on_until_the_clock_ends_it(monkeypatch):
    monkeypatch.setattr(best, "lower_bound", lambda *_: Bound(1))  # A proof would end it early.
    monkeypatch.setattr(best, "_ROUND", 15)

    def steps_taken(time_limit):
        steps = []
        monkeypatch.setattr("time.monotonic", lambda: len(steps))  # A second a step.
        context = SolveContext(0, time_limit, progress=lambda *step: steps.append(step), started=0)
        problem = problem_of(star(3, 4.95), 1)
        found = place_best(problem, context)
        assert problem.accepts(found.relays) and found.lower_bound < len(found.relays)
        return len(steps)

    usual = steps_taken(None)
    assert steps_taken(usual / 4) < usual / 2 and steps_taken(2 * usual) >= 2 * usual


def test_results_repeat_and_survive_utm_coordinates_and_other_units():
    network = uniform(14, 3.5, seed=2)
    first, again = (plan(network, radio_range=1, k=3, seed=5) for _ in range(2))
    assert first.relays == again.relays
    far = plan(network_of(network.positions * 30 + (5e5, 5e6)), radio_range=30, k=3)
    assert_valid(far)
    assert (far.lower_bound, len(far.relays)) == (first.lower_bound, len(first.relays))


def test_a_chain_shares_its_slack():
    made = plan(network_of([(0, 0), (3.4, 0)]), radio_range=1, k=1)
    assert [relay.tolerance for relay in made.relays] == pytest.approx([0.1] * 3, abs=1e-3)


@settings(max_examples=25)
@given(networks(most=8, measured=True), st.integers(1, 3), guarantees, st.sampled_from([0, 0.15]))
@pytest.mark.odd_network
def test_the_plan_holds_when_every_relay_misses_by_its_tolerance(network, k, guarantee, error):
    made = plan(network, radio_range=1, k=k, guarantee=guarantee, drop_error=error)
    room = np.array([relay.tolerance for relay in made.relays])
    assert (room >= error).all()
    rng = np.random.default_rng(0)
    for turns in rng.uniform(0, 2 * np.pi, (40, len(room))):
        landed = made.positions + np.column_stack([np.cos(turns), np.sin(turns)]) * room[:, None]
        after = network.with_relays([relay.id for relay in made.relays], landed)
        assert check(after, radio_range=1, k=k, guarantee=guarantee).holds


@pytest.mark.parametrize("algorithm", ["best", "greedy"])
def test_both_of_two_relays_may_miss(algorithm):
    request = {"radio_range": 1, "k": 1, "algorithm": algorithm, "drop_error": 0.1}
    assert len(plan(network_of([(0, 0), (2.6, 0)]), **request).relays) == 2
    assert len(plan(network_of([(0, 0), (2.61, 0)]), **request).relays) == 3


@settings(max_examples=15)
@given(networks(most=7), st.integers(1, 3), guarantees, st.sampled_from([0.1, 0.35]))
@pytest.mark.odd_network
def test_relays_keep_their_distance(network, k, guarantee, gap):
    made = plan(network, radio_range=1, k=k, guarantee=guarantee, min_separation=gap)
    assert_valid(made)
    apart = np.append(pdist(made.positions), cdist(made.positions, network.positions))
    assert (apart >= gap * (1 - 1e-9)).all()


def test_the_papers_stacks_are_refused_rather_than_moved():
    with pytest.raises(NoPlanError, match="never move a relay"):
        plan(star(4, 2), radio_range=1, k=2, algorithm="greedy", min_separation=0.1)


@pytest.mark.parametrize("guarantee", ["all", "motes"])
def test_relays_go_round_a_lake(guarantee):
    network, lake = network_of([(-2.5, 0), (2.5, 0)]), Lake(2)
    placed = place(network, 2, guarantee, lake)
    after = network.with_relays([f"r{n}" for n in range(len(placed.positions))], placed.positions)
    assert lake.allows(placed.positions).all() and true_connectivity(after, 1, 2, guarantee) == 2
    assert len(placed.positions) <= 14


def test_a_mote_out_in_the_lake_is_named_and_the_rest_can_be_mended():
    network = network_of([(0, 0), (3, 0), (4.5, 0), (4.5, 0.5)])
    with pytest.raises(NoPlanError, match="m0") as refusal:
        place(network, 1, ground=Lake(2))
    assert refusal.value.motes == ("m0",)
    placed = place(network, 1, ground=Lake(2), partial=True)
    assert (placed.unmended, len(placed.positions), placed.lower_bound) == (("m0",), 1, None)


def test_earlier_relays_that_still_serve_stay_put_and_needless_ones_go():
    network = network_of([(0, 0), (1.5, 0), (3, 0)])
    placed = place(network, 1, earlier=((0.7, 0.3), (9.0, 9.0)))
    assert len(placed.positions) == 2 and [0.7, 0.3] in placed.positions.tolist()


def test_a_link_margin_shortens_only_the_new_links():
    network = network_of([(0, 0), (1, 0), (2.9, 0)])
    assert [len(place(network, 1, link_margin=margin).positions) for margin in (0, 0.2)] == [1, 2]


@pytest.mark.parametrize("guarantee", ["all", "motes"])
@pytest.mark.parametrize("seed", range(4))
def test_small_subproblems_keep_the_whole_valid(monkeypatch, guarantee, seed):
    use_small_subproblems(monkeypatch)
    network = uniform(24, 5, seed)
    request = {"radio_range": 1, "k": 2, "guarantee": guarantee}
    made = plan(replace(network, relays=network.ids[:seed]), **request, drop_error=0.05)
    assert_valid(made)


def test_a_large_field_is_mended_locally_and_proven():
    network = uniform(3000, (3000 / 3.5) ** 0.5, seed=0)
    made = plan(network, radio_range=1, k=3)
    assert made.minimal and check(made.apply(), radio_range=1, k=3).holds


def test_regions_that_meet_their_bound_are_not_searched(monkeypatch):
    problem = problem_of(uniform(3000, (3000 / 3.5) ** 0.5, seed=0), 3)
    relays = place_best(problem, SolveContext()).relays
    bound, searched = lower_bound(problem, len(relays), SolveContext()), []

    def note(job, _):
        searched.append(len(job.subproblem.relays) - job.floor)
        return job.subproblem.relays

    monkeypatch.setattr(large_neighbourhood, "run_job", note)
    search = large_neighbourhood.LargeNeighbourhoodSearch(
        problem, SolveContext(), np.random.default_rng(0)
    )
    search.bound = bound
    search.run(np.vstack([relays, relays[:1] + 1e-3]), 1)
    assert searched == [1]


def test_the_plan_does_not_depend_on_who_searches_a_subproblem(monkeypatch):
    use_small_subproblems(monkeypatch)
    problem, sent = problem_of(uniform(20, 12, seed=0), 1), []
    first = place_best(problem, SolveContext(time_limit=0)).relays

    def searched():
        return large_neighbourhood.LargeNeighbourhoodSearch(
            problem, SolveContext(), np.random.default_rng(0)
        ).run(first, 1)

    def as_workers_would(_, jobs, go_on):
        sent.append(len(jobs))
        return [
            large_neighbourhood.run_job(job, go_on)
            for job in pickle.loads(pickle.dumps(jobs))[::-1]
        ][::-1]

    alone = searched()
    monkeypatch.setattr(workers.Workers, "map", as_workers_would)
    assert np.array_equal(searched(), alone) and max(sent) > 1


@pytest.mark.parametrize("guarantee", ["all", "motes"])
def test_a_large_core_is_left_out_but_for_its_shore(monkeypatch, guarantee):
    monkeypatch.setattr(contraction, "_SMALL", 0)
    field = uniform(500, 11, seed=1).positions
    network = network_of([*field, (15, 5), (15.5, 5)], relays=["m3", "m4"])
    problem = problem_of(network, 3, guarantee)
    assert len(contraction.near_damage(problem).points) < 300
    assert problem.accepts(place_best(problem, SolveContext(time_limit=0)).relays)


@pytest.mark.parametrize("seed", range(4))
def test_components_never_need_more_than_the_cheapest_subgraph(seed):
    rng = np.random.default_rng(seed)
    centres = np.repeat(rng.random((3, 2)) * 7, 7, axis=0)
    network, request = network_of(centres + rng.random((21, 2))), {"radio_range": 1, "k": 2}
    best, optimal = (
        plan(network, **request, guarantee="motes", algorithm=name) for name in ("best", "optimal")
    )
    assert optimal.details["optimum"] == "proven" and len(best.relays) <= len(optimal.relays)


def test_sorting_a_large_network_mixes_up_no_ids(monkeypatch):
    monkeypatch.setattr(placing, "_MOTES_IN_CACHE", 0)
    shore = np.random.default_rng(0).permutation([(4 + x / 2, 0) for x in range(40)])
    network = network_of([*shore[:20], (0, 0), *shore[20:]])
    assert place(network, 1, ground=Lake(3), partial=True).unmended == (network.ids[20],)


def test_a_plan_is_found_on_the_far_side_of_a_keep_out_area(shared):
    yard = shared / "keepout"
    site = {"map": yard / "yard.yaml", "keepout": yard / "mask.yaml", "start": (-0.8, 0.2)}
    assert len(plan(yard / "motes.csv", radio_range=3.6, k=2, drop_error=0.7, **site).relays) == 2


def test_at_a_large_k_the_first_plan_is_far_smaller_than_the_greedy_chains():
    network, request = uniform(150, 9, seed=0), {"radio_range": 1, "k": 8, "guarantee": "motes"}
    first, greedy = (
        plan(network, **request, time_limit=0, algorithm=name) for name in ("best", "greedy")
    )
    assert check(first.apply(), **request).holds
    assert len(first.relays) < 0.7 * len(greedy.relays)
