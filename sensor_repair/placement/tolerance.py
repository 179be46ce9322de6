"""Which links a placement needs, and how far each relay may miss while those hold."""

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.graph.adjacency import link, unlink
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.problem import Problem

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
    order = np.argsort(_link_shares(problem, relays, links), kind="stable")
    for done, row in enumerate(order.tolist()):
        if done % 64 == 0 and not context.go_on("finding slack", done, len(order)):
            # Keeping the rest only understates tolerances.
            return links[sorted(needed + order[done:].tolist())]
        unlink(graph, [pairs[row]])
        if not problem.requirement.is_met(tested, pairs[row]):
            link(graph, [pairs[row]])
            needed.append(row)
    return links[sorted(needed)]


def _link_shares(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return each link's slack, halved where two relays share it."""
    radios = problem.fixed.joined(problem.relays_at(relays))
    slack = problem.relay_radio.slack(radios.take(links[:, 0]), radios.take(links[:, 1]))
    return np.where(links[:, 1] < len(problem.points), slack, slack / 2)


def tolerances(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return radii within which all relays may land at once with these links kept."""
    if not problem.radio.is_disc:  # Only in a disc does slack say how far an end may move.
        return _by_perturbation_sampling(problem, relays, links)
    first, shares = len(problem.points), _link_shares(problem, relays, links)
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


def _by_perturbation_sampling(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Widen all radii together; a relay stops at the last one that kept each of its links."""
    first = len(problem.points)
    radios = problem.fixed.joined(problem.relays_at(relays))
    sampler = problem.relay_radio.sampler(radios, radios)
    growing = np.arange(first + len(relays)) >= first
    room = growing * problem.drop_error
    for radius in sampler.radii(problem.relay_radio.range / 2):
        if radius > problem.drop_error and growing.any():
            trial = np.where(growing, radius, room)
            here, there = links[growing[links].any(axis=1)].T
            lost = ~sampler.survive(here, there, trial[here], trial[there])
            growing[here[lost]] = growing[there[lost]] = False
            room = np.where(growing, radius, room)
    return np.asarray(room[first:], float)
