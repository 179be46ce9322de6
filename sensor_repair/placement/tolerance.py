"""How far each relay may miss while its needed links hold."""

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.placement.problem import Problem


def link_shares(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return each link's slack, halved where two relays share it."""
    radios = problem.fixed.joined(problem.relays_at(relays))
    slack = problem.relay_radio.slack(radios.take(links[:, 0]), radios.take(links[:, 1]))
    return np.where(links[:, 1] < len(problem.points), slack, slack / 2)


def tolerances(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return radii within which all relays may land at once with these links kept."""
    if not problem.radio.is_disc:  # Only in a disc does slack say how far an end may move.
        return _by_perturbation_sampling(problem, relays, links)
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
