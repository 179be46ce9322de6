import networkx as nx
import numpy as np
import pytest

from sensor_repair import InputError
from sensor_repair.radio.disc import Disc
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.damage import fail_a_few, sever, thin_out
from sensor_repair.simulation.layouts import filled, grid, uniform
from support.truth import graph_of, network_of, true_connectivity

THREE = AllPairs(3, 1)
seeded = pytest.mark.parametrize("seed", range(3))


def small_field(seed):
    random = np.random.default_rng(seed)
    return filled(3, 3, random), random


@seeded
def test_a_field_is_filled_just_until_it_is_3_connected(seed):
    field, _ = small_field(seed)
    assert true_connectivity(field, 1, 3) == 3
    assert true_connectivity(field.without(field.ids[-1:]), 1, 3) < 3
    assert np.array_equal(field.positions, small_field(seed)[0].positions)


def test_a_uniform_field_has_its_density():
    field = uniform(1400, 3.5, np.random.default_rng(0))
    assert np.ptp(field.positions, axis=0) == pytest.approx([20, 20], abs=0.2)


@pytest.mark.parametrize(("share", "left"), [(0.9, 89), (0.3, 29)])
def test_a_grid_is_thinned_to_just_under_the_share(share, left):
    assert len(thin_out(grid(10, 10), THREE, share, np.random.default_rng(0))) == left


@seeded
def test_thinning_goes_on_until_the_network_is_broken(seed):
    field, random = small_field(seed)
    assert true_connectivity(thin_out(field, THREE, 1.0, random), 1, 3) < 3


@seeded
@pytest.mark.parametrize("paths", [1, 3])
def test_severing_leaves_the_far_motes_one_path_short(seed, paths):
    field, _ = small_field(seed)
    along = field.positions.sum(axis=1)
    ends = field.ids[along.argmin()], field.ids[along.argmax()]
    assert nx.node_connectivity(graph_of(sever(field, Disc(1), paths), 1), *ends) == paths - 1


@seeded
def test_a_few_failures_break_the_network(seed):
    field, random = small_field(seed)
    damaged = fail_a_few(field, THREE, 2, random)
    assert len(damaged) == len(field) - 2
    assert true_connectivity(damaged, 1, 3) < 3


def test_damage_that_cannot_be_done_is_refused():
    huddle, random = network_of([(0, 0), (0.1, 0)] * 4), np.random.default_rng(0)
    with pytest.raises(InputError, match="too few"):
        thin_out(huddle, THREE, 0.1, random)
    with pytest.raises(InputError, match="in range of each other"):
        sever(huddle, Disc(1), 3)
    with pytest.raises(InputError, match="left the network whole"):
        fail_a_few(huddle, THREE, 1, random)
