"""Straight chains of relays between motes: the paper's edges and their weights."""

from collections.abc import Sequence

import numpy as np

from sensor_repair.geometry import Indices, Points, as_points, lengths, rounding_error
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

Edge = tuple[int, int]


def chain_weights(problem: Problem, pairs: Indices) -> Indices:
    """Return the paper's ω for each pair: the relays that a straight chain between them needs.

    It is 0 for linked motes, and at least 1 for others, however close they stand.
    """
    linked = np.array([b in problem.adjacency[a] for a, b in pairs.tolist()], bool)
    return np.where(linked, 0, unlinked_weights(problem, pairs))


def unlinked_weights(problem: Problem, pairs: Indices) -> Indices:
    """Return ω for pairs that are known to have no link."""
    span = lengths(problem.points[pairs[:, 0]] - problem.points[pairs[:, 1]])
    end, inner = reach_of(problem.mote_range), reach_of(problem.relay_range)
    weights = np.maximum(1, 1 + np.ceil((span - 2 * end) / inner)).astype(np.intp)
    # A chain with no slack may break when its points are rounded, so try it.
    slack = (2 * end + (weights - 1) * inner - span) / (weights + 1)
    for row in np.flatnonzero(slack < rounding_error(problem.points)):
        first, second = pairs[row]
        chain = chain_points(problem, (first, second), weights[row])
        hops = lengths(np.diff([problem.points[first], *chain, problem.points[second]], axis=0))
        weights[row] += max(hops[0], hops[-1]) > end or bool((hops[1:-1] > inner).any())
    return weights


def chain_points(problem: Problem, edge: Edge, count: int) -> Points:
    """Spread `count` relays along an edge, so that every hop uses the same share of its range."""
    start, end = problem.points[edge[0]], problem.points[edge[1]]
    along = problem.mote_range + problem.relay_range * np.arange(count)
    share = along / (2 * problem.mote_range + problem.relay_range * (count - 1))
    return as_points(start + share[:, None] * (end - start))


def lay_chains(problem: Problem, edges: Sequence[Edge]) -> list[Points]:
    """Return one chain for each edge; a linked pair's is empty."""
    weights = chain_weights(problem, np.array(edges, np.intp).reshape(-1, 2))
    return [chain_points(problem, edge, count) for edge, count in zip(edges, weights, strict=True)]
