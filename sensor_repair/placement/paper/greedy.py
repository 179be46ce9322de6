"""The paper's Algorithm 2: a minimal k-connected subgraph, chosen greedily."""

import numpy as np

from sensor_repair.geometry import Indices, lengths, rounding_error
from sensor_repair.graph.adjacency import link, unlink
from sensor_repair.graph.disjoint_paths import cut_between
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.algorithm1 import Edge, Subgraph
from sensor_repair.placement.problem import Problem

_LUNE_BATCH = 100_000


def greedy_subgraph(problem: Problem, context: SolveContext) -> Subgraph:
    """Add edges by rising weight until k-connected, then drop each needless one, heaviest first.

    Ties go by length, then input order. The result is the paper's, but no edge costs a full
    test: a k-connected graph stays so without an edge exactly when the edge's two ends keep k
    paths. Starting from all candidates changes nothing, because those past the point where
    adding would stop are all dropped. It has no approximation ratio.
    """
    edges = greedy_edges(problem, context)
    added = _count_added(problem, edges[0]) if edges else 0
    pruned_share = round(1 - len(edges) / added, 4) if added else 0.0
    return Subgraph(edges, {"edges_added": added, "pruned_share": pruned_share})


def greedy_edges(problem: Problem, context: SolveContext) -> list[Edge]:
    """Return the edges that Algorithm 2 keeps, heaviest first."""
    return prune_edges(problem, candidate_edges(problem).tolist(), context)


def prune_edges(problem: Problem, candidates: list[Edge], context: SolveContext) -> list[Edge]:
    """From edges that make the motes k-connected, drop each needless one, last first."""
    graph = list(problem.adjacency)
    for mote in set().union(*candidates):
        graph[mote] = list(graph[mote])
    link(graph, candidates)
    kept = []
    for done, (first, second) in enumerate(reversed(candidates)):
        if done % 64 == 0:
            context.step("pruning edges", done, len(candidates))
        unlink(graph, [(first, second)])
        if cut_between(graph, first, second, problem.k):
            link(graph, [(first, second)])
            kept.append((first, second))
    return kept


def _count_added(problem: Problem, last: Edge) -> int:
    """Count the unlinked pairs up to `last`, which the paper adds, without listing them."""
    points, tree = problem.points, problem.fixed.tree
    span = float(lengths(points[last[0]] - points[last[1]]))
    blur = span * 1e-12 + rounding_error(points)
    inside = tree.query_ball_point(points, max(span - blur, 0.0), return_length=True)
    around = tree.query_ball_point(points, span + blur, return_length=True)
    doubtful = (inside != around) | (span <= blur)
    ends = 0
    for mote, linked in enumerate(problem.adjacency):
        if doubtful[mote]:
            near = np.setdiff1d(tree.query_ball_point(points[mote], span + blur), [mote, *linked])
            apart = lengths(points[near] - points[mote])
            ends += int((apart < span).sum())
            ends += sum(tuple(sorted((mote, tied))) <= last for tied in near[apart == span])
        else:
            ends += inside[mote] - 1 - int((lengths(points[linked] - points[mote]) < span).sum())
    return int(ends) // 2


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
    pairs = problem.unlinked(pairs)
    return pairs[np.lexsort((pairs[:, 1], pairs[:, 0], problem.spans(pairs)))]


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
