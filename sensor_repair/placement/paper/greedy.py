"""The paper's Algorithm 2: a minimal k-connected subgraph, chosen greedily."""

import numpy as np

from sensor_repair.geometry import lengths, rounding_error
from sensor_repair.graph.disjoint_paths import cut_between
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.algorithm1 import Subgraph
from sensor_repair.placement.paper.candidates import candidate_edges
from sensor_repair.placement.paper.chains import Edge
from sensor_repair.placement.problem import Problem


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
    for first, second in candidates:
        graph[first].append(second)
        graph[second].append(first)
    kept = []
    for done, (first, second) in enumerate(reversed(candidates)):
        if done % 64 == 0:
            context.step("pruning edges", done, len(candidates))
        graph[first].remove(second)
        graph[second].remove(first)
        if cut_between(graph, first, second, problem.k):
            graph[first].append(second)
            graph[second].append(first)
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
