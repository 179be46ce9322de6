"""How far each relay may miss while its needed links hold."""

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.perturbation import holds_when_perturbed, radii_to_try


def link_shares(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return each link's slack, halved where two relays share it."""
    radios = problem.fixed.joined(problem.relays_at(relays))
    slack = problem.relay_radio.slack(radios.take(links[:, 0]), radios.take(links[:, 1]))
    return np.where(links[:, 1] < len(problem.points), slack, slack / 2)


def tolerances(problem: Problem, relays: Points, links: Indices) -> Floats:
    """Return radii within which all relays may land at once with these links kept."""
    if isinstance(budget := problem.relay_radio, LinkBudget):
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


def _by_landings(budget: LinkBudget, problem: Problem, relays: Points, links: Indices) -> Floats:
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
            lost = ~holds_when_perturbed(budget, *ends, trial[here], trial[there])
            growing[here[lost]] = growing[there[lost]] = False
            room = np.where(growing, radius, room)
    return np.asarray(room[first:], float)
