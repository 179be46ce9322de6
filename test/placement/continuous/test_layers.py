"""Each row is held against planted plans: the radios taken out of a network that held."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.components import Components
from sensor_repair.placement.continuous.bound.layer_cells import _JITTER, cut_into_cells
from sensor_repair.placement.continuous.bound.layer_shapes import (
    BEYOND,
    Descent,
    layer_between,
    open_cuts,
    shape_cells,
)
from sensor_repair.placement.continuous.bound.layers import discretise
from sensor_repair.placement.continuous.bound.lower_bound import lower_bound
from sensor_repair.requirements.all_pairs import AllPairs
from support.problems import problem_of
from support.truth import network_of


def hops_at(spots, points, sources, depth):
    wider = np.random.default_rng(0).random(sources.max() + 1) * _JITTER
    away = [cdist(points[sources == n], spots).min(axis=0) - by for n, by in enumerate(wider)]
    return np.ceil(away).clip(1, depth + 1).astype(np.int8)


def planted(seed, k):
    """Return motes, and relays that make them k-connected with none to spare."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        points = np.array([(x, y) for x in range(6) for y in range(5)] * (1 + k // 3), float)
    else:
        points = rng.random((50 + 20 * k, 2)) * 4
    graph = nx.from_numpy_array(cdist(points, points) <= 1)
    graph.remove_edges_from(nx.selfloop_edges(graph))
    core = max(nx.connected_components(nx.k_core(graph, k)), key=len)
    motes = rng.choice(sorted(core), 7, replace=False).tolist()
    problem = problem_of(network_of(points[motes]), k)
    relays = rng.permutation(np.delete(points, motes, axis=0))
    assert problem.connects(relays)
    for row in reversed(range(len(relays))):
        if problem.connects(fewer := np.delete(relays, row, axis=0)):
            relays = fewer
    return problem, relays


def land_and_hops(problem, relays):
    land = discretise(problem, Components(problem), [])
    points, spots = ((each - land.origin) / land.reach for each in (problem.points, relays))
    return land, hops_at(spots, points, land.source_of, land.cells.depth)


@pytest.mark.parametrize("seed", range(8))
def test_every_point_lies_in_a_cell(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 4, (40, 2)) / 2 if seed % 2 else rng.random((40, 2)) * 3
    sources = (points[:, 0] * 1.1).astype(int) if seed % 4 < 2 else np.arange(8)
    points = points[: len(sources)]
    cells = cut_into_cells(points, sources, 3)
    near_corners = np.repeat(cells.corners, 4, axis=0)
    near_corners += rng.normal(size=near_corners.shape) * 10 ** rng.uniform(-8, -2, (1, 1))
    spots = np.vstack([rng.uniform(-5, 8, (20_000, 2)), near_corners])
    met = {column.tobytes() for column in hops_at(spots, points, sources, 3).T}
    known = {column.tobytes() for column in cells.hops.T}
    assert met <= known and len(met) > len(known) / 4


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_valid_plan_meets_the_layer_of_any_shape(seed, k):
    problem, relays = planted(seed, k)
    land, hops = land_and_hops(problem, relays)
    drawn = np.random.default_rng(seed).integers(-5, land.cells.depth, (400, 7)).clip(BEYOND)
    descent = Descent(land.sources, hops, np.ones(len(relays)), land.cells.depth)
    shapes, crossing = descent.visit(drawn.astype(np.int8), 5)
    counted = [len(shape_cells(shape, hops)) for shape in shapes] + land.sources.paths_taken(shapes)
    assert counted == pytest.approx(crossing)
    assert counted.min() == k


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_layer_drawn_against_a_broken_plan_stops_it_and_no_valid_one(seed, k):
    problem, relays = planted(seed, k)
    land, valid = land_and_hops(problem, relays)
    assert not list(open_cuts(land.sources, valid, AllPairs(k, 1)))
    rng, drawn = np.random.default_rng(seed), 0
    for _ in range(20):
        _, broken = land_and_hops(problem, relays + rng.normal(size=relays.shape) * 0.4)
        for near, far in open_cuts(land.sources, broken, AllPairs(k, 1)):
            need, drawn = k - (~near & ~far)[:7].sum(), drawn + 1
            assert len(layer_between(near, far, broken, broken)) < need
            assert len(layer_between(near, far, broken, valid)) >= need
    assert drawn


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_the_program_never_rules_out_a_planted_plan(seed, k):
    problem, relays = planted(seed, k)
    found = lower_bound(problem, len(relays) + 1, SolveContext())
    assert len(relays) / 3 <= found.tightened(len(relays) + 1, SolveContext()).relays <= len(relays)


def test_large_components_are_taken_whole():
    square = np.array([(x, y) for x in range(13) for y in range(13)]) / 2
    corners = [square + offset for offset in [(0, 0), (11.5, 0), (0, 11.5), (11.5, 11.5)]]
    problem = problem_of(network_of(np.vstack(corners)), 2)
    assert len(discretise(problem, Components(problem), []).cells.hops) == 4
    assert lower_bound(problem, 99, SolveContext()).relays == 20  # A ring of four chains of five.
