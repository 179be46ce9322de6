"""The few pairs of motes that a cheap k-connected subgraph can need, with no n × n table."""

import numpy as np

from sensor_repair.geometry import Indices, lengths
from sensor_repair.placement.problem import Problem

_LUNE_BATCH = 100_000


def candidate_edges(problem: Problem) -> Indices:
    """Return unlinked pairs by rising length, then input order.

    A pair is left out only where links and shorter pairs already give it k disjoint paths:
    both motes lie in one k-connected block, or k motes are closer to both than they are to
    each other. So any prefix of this list has the same small cuts as that prefix of all pairs.
    """
    blocks = problem.blocks
    weak = np.flatnonzero(blocks != np.bincount(blocks).argmax())
    pairs = problem.triangulation.pairs_within_hops(weak, problem.k)
    pairs = pairs[blocks[pairs[:, 0]] != blocks[pairs[:, 1]]]
    batches = np.array_split(pairs, len(pairs) // _LUNE_BATCH + 1)
    pairs = np.vstack([batch[_have_thin_lunes(problem, batch)] for batch in batches])
    pairs = pairs[np.array([b not in problem.adjacency[a] for a, b in pairs.tolist()], bool)]
    span = lengths(problem.points[pairs[:, 0]] - problem.points[pairs[:, 1]])
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0], span))]


def _have_thin_lunes(problem: Problem, pairs: Indices) -> Indices:
    """Return the rows of pairs that lack k motes, near their middle, closer to both ends."""
    if not len(pairs):
        return np.arange(0)
    first, second = problem.points[pairs[:, 0]], problem.points[pairs[:, 1]]
    count = min(len(problem.points), 2 * problem.k + 4)
    near = problem.points[problem.fixed.tree.query((first + second) / 2, k=range(1, count + 1))[1]]
    farther_end = np.maximum(lengths(near - first[:, None]), lengths(near - second[:, None]))
    inside = farther_end < lengths(first - second)[:, None]
    return np.flatnonzero(inside.sum(axis=1) < problem.k)
