"""Which links a placement needs."""

import numpy as np

from sensor_repair.geometry import Indices, Points
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.tolerance import link_shares
from sensor_repair.requirements.requirement import RadioGraph

_MAX_POCKET = 60
_MAX_WORK = 2_000_000
"""Past this many links times neighbours, every link is kept, which only understates tolerances."""


def needed_links(problem: Problem, relays: Points, context: SolveContext) -> Indices:
    """Return links of a valid placement that suffice, dropping those with least slack first.

    Each row is a relay, then a lower radio, numbered as in `Problem.graph_with`.
    """
    graph, first = problem.graph_with(relays), len(problem.points)
    pairs = [(r, near) for r in range(first, len(graph)) for near in graph[r] if near < r]
    links = np.array(pairs, np.intp).reshape(-1, 2)
    if len(links) ** 2 > _MAX_WORK * len(relays):
        return links
    tested, needed = problem.editable(graph)[0], list[int]()
    tested.max_pocket = _MAX_POCKET
    order = np.argsort(link_shares(problem, relays, links), kind="stable")
    for done, row in enumerate(order.tolist()):
        if done % 64 == 0 and not context.go_on("finding slack", done, len(order)):
            # Keeping the rest only understates tolerances.
            return links[sorted(needed + order[done:].tolist())]
        if not _drop(problem, graph, tested, pairs[row]):
            needed.append(row)
    return links[sorted(needed)]


def _drop(problem: Problem, graph: Adjacency, tested: RadioGraph, link: tuple[int, int]) -> bool:
    """Take a link out of the graph if the network holds without it."""
    here, there = link
    graph[here].remove(there)
    graph[there].remove(here)
    if problem.requirement.is_met(tested, link):
        return True
    graph[here].append(there)
    graph[there].append(here)
    return False
