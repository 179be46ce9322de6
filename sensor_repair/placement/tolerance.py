"""Which links a placement needs, and how far each relay may miss while they hold."""

from itertools import islice

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.network.anchors import hold_together, surroundings
from sensor_repair.network.graph import Adjacency
from sensor_repair.network.paths import cut_between
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.budget import Budget
from sensor_repair.radio.shaking import holds_when_shaken, radii_to_try

_MOST_AROUND = 60
_MOST_WORK = 2_000_000
"""Past this many links times neighbours, every link is kept, which only understates tolerances."""


def needed_links(problem: Problem, relays: Points, effort: Effort) -> Indices:
    """Return links of a valid placement that suffice, dropping those with least slack first.

    Each row is a relay, then a lower radio, numbered as in `Problem.graph_with`.
    """
    graph, first = problem.graph_with(relays), len(problem.points)
    pairs = [(r, near) for r in range(first, len(graph)) for near in graph[r] if near < r]
    links = np.array(pairs, np.intp).reshape(-1, 2)
    if len(links) ** 2 > _MOST_WORK * len(relays):
        return links
    covered, needed = frozenset(problem.terminals_with(len(relays))), list[int]()
    order = np.argsort(link_shares(problem, relays, links), kind="stable")
    for done, row in enumerate(order.tolist()):
        if done % 64 == 0:
            effort.step("finding slack", done, len(order))
            if effort.expired():  # Keeping the rest only understates tolerances.
                return links[sorted(needed + order[done:].tolist())]
        if not _drop(graph, pairs[row], covered, problem.k):
            needed.append(row)
    return links[sorted(needed)]


def link_shares(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return each link's slack, halved where two relays share it."""
    radios = problem.fixed.joined(problem.relays_at(relays))
    slack = problem.relay_radio.slack(radios.take(links[:, 0]), radios.take(links[:, 1]))
    return np.where(links[:, 1] < len(problem.points), slack, slack / 2)


def tolerances(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return radii within which all relays may land at once with these links kept."""
    if isinstance(budget := problem.relay_radio, Budget):
        return _by_landings(budget, problem, relays, links)
    first, shares = len(problem.points), link_shares(problem, relays, links)
    room = np.full(first + len(relays), problem.radio.range)
    for ends in links.T:
        np.minimum.at(room, ends, shares)
    # A relay that is held tighter elsewhere leaves the rest of a link's slack to its partner.
    both = links[:, 1] >= first
    halves, room = room, np.full(len(room), problem.radio.range)
    for ends, partners in (links.T, links.T[::-1]):
        spare = np.where(both, shares - halves[partners], 0)
        np.minimum.at(room, ends, shares + np.where(halves[ends] > halves[partners], spare, 0))
    return np.maximum(np.floor(room[first:] * 1e6) / 1e6, problem.drop_error)


def _by_landings(budget: Budget, problem: Problem, relays: Points, links: Indices) -> Floats:
    """Widen all radii together; a relay stops at the last one that kept each of its links."""
    first = len(problem.points)
    antennas = budget.antennas(problem.fixed.joined(problem.relays_at(relays)))
    growing = np.arange(first + len(relays)) >= first
    room = growing * problem.drop_error
    for radius in radii_to_try(budget, problem.fixed.datum):
        if radius > problem.drop_error and growing.any():
            trial = np.where(growing, radius, room)
            here, there = links[growing[links].any(axis=1)].T
            ends = antennas.take(here), antennas.take(there)
            lost = ~holds_when_shaken(budget, *ends, trial[here], trial[there])
            growing[here[lost]] = growing[there[lost]] = False
            room = np.where(growing, radius, room)
    return np.asarray(room[first:], float)


def _drop(graph: Adjacency, link: tuple[int, int], covered: frozenset[int], k: int) -> bool:
    """Take a link out of the graph if the network holds without it."""
    here, there = link
    graph[here].remove(there)
    graph[there].remove(here)
    if not cut_between(graph, here, there, k):
        return True
    if here not in covered or there not in covered:  # The cut may part only uncovered relays.
        around = list(islice(surroundings(graph, link, covered), _MOST_AROUND))
        anchors = [radio for radio in around if radio in covered]
        if len(around) < _MOST_AROUND and hold_together(graph, anchors, k):
            return True
    graph[here].append(there)
    graph[there].append(here)
    return False
