"""Move relays off the edge of range, to where their needed links have the most slack."""

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.arrangement import SURE_REACH, Arrangement
from sensor_repair.placement.continuous.search.interior_point import Pairs, maximise_rooms
from sensor_repair.placement.needed_links import needed_links
from sensor_repair.placement.problem import Problem

_MANY_RELAYS = 150
"""A larger plan gets one pass."""
_SHARES = (1, 0.999, 0.75, 0.5, 0.25, 0.1)


def maximise_margins(
    problem: Problem, relays: Points, pinned: Mask, context: SolveContext
) -> tuple[Points, Indices | None]:
    """Return the valid placement with unpinned relays at the roomiest spots, and its links.

    Moving can make other links the better ones to need, so it repeats.
    """
    placed, links = Arrangement(problem, to_spots(relays)), None
    free = np.append(np.zeros(placed.first_relay, bool), ~pinned)
    for _ in range((1 if len(relays) > _MANY_RELAYS else 2) + bool(problem.ground)):
        if context.expired() or not free.any():
            break
        links = needed_links(problem, to_points(placed.relays), context.share(1 / 2))
        rows = np.intersect1d(links, np.flatnonzero(free))
        if not len(rows):
            break
        shifts = maximise_rooms(len(rows), _pairs(placed, links, rows), context) * placed.unit
        goals = placed.radios[rows] + shifts
        if problem.ground:  # One that meets a wall stays there, and the others adapt next time.
            slid = to_spots(problem.ground.nearest(to_points(goals)))
            free[rows[slid != goals]] = False
            rows, shifts = _advance(placed, links, rows, slid - placed.radios[rows], shifts)
        for share in _SHARES:
            rows, shifts = _advance(placed, links, rows, shifts * share, shifts)
    return to_points(placed.relays), links


def _pairs(placed: Arrangement, links: Indices, rows: Indices) -> Pairs:
    """Return the links of these relays, and the pairs that moving could bring too close."""
    gap, unit, ends = placed.problem.min_separation, placed.unit, links
    if gap:
        near = cKDTree(to_points(placed.radios)).query_pairs(gap + unit, output_type="ndarray")
        ends = np.vstack([links, near[:, ::-1]])
    is_link = np.arange(len(ends)) < len(links)
    limits = np.where(is_link, placed.ranges[ends[:, 1]] * SURE_REACH, -gap * (1 + 1e-6)) / unit
    place = np.full(len(placed.radios), len(rows))
    place[rows] = np.arange(len(rows))
    moving = (place[ends] < len(rows)).sum(axis=1)
    # A relay that stays is left as much of the slack as its partner takes.
    claims = is_link * (1.0 + ((ends[:, 1] >= placed.first_relay) & (moving == 1)))
    spans = (placed.radios[ends[:, 0]] - placed.radios[ends[:, 1]]) / unit
    return Pairs(*(column[moving > 0] for column in (place[ends], spans, limits, claims)))


def _advance(
    placed: Arrangement, links: Indices, rows: Indices, tried: Spots, shifts: Spots
) -> tuple[Indices, Spots]:
    """Move those relays by `tried` that can be; return the others, and their `shifts`."""
    problem, radios, before = placed.problem, placed.radios, placed.radios[rows]
    reach = placed.ranges[links[:, 1]] * SURE_REACH
    going = problem.allows(to_points(before + tried))
    while len(rows):
        radios[rows] = np.where(going, before + tried, before)
        faults = links[np.abs(radios[links[:, 0]] - radios[links[:, 1]]) > reach]
        if problem.min_separation:
            tree = cKDTree(to_points(placed.relays))
            close = tree.query_pairs(problem.min_separation, output_type="ndarray")
            faults = np.vstack([faults, close + placed.first_relay])
        if not (back := going & np.isin(rows, faults)).any():
            break
        going &= ~back
    return rows[~going], shifts[~going]
