"""Placement problems and layouts that several tests use."""

import numpy as np

from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from support.truth import network_of


def problem_of(network, k, guarantee="motes", **options):
    return pose_problem(network, AllPairs(k, 1, guarantee), PlanOptions(**options))


def narrow_u(length=30):
    """Two arms of motes one range apart, joined at the bottom, with a mouth three ranges wide."""
    arms = [(x, y) for x in (0, 3) for y in range(length)]
    return network_of([*arms, (1, 0), (2, 0)])


def uniform(count, width, seed):
    return network_of(np.random.default_rng(seed).random((count, 2)) * width)


def is_k_connected(adjacency, terminals, k):
    return not any(vertex_cuts(adjacency, terminals, k))
