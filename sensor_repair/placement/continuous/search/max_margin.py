"""Move relays off the edge of range, to where their needed links have the most slack."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Mask, Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.arrangement import SURE_REACH, Arrangement
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.tolerance import needed_links

# The interior-point method.
_FAIRNESS = 0.02
"""In ranges. The smaller it is, the more the tightest relay's room outweighs the others."""
_NO_ROOM = 1e-6
_MAX_STEPS = 30
_SOLVED = 1e-7
_LONGEST_STEP = 0.5

_MANY_RELAYS = 150
"""A larger plan gets one pass."""
_STEP_SHARES = (1, 0.999, 0.75, 0.5, 0.25, 0.1)


class _Pairs(NamedTuple):
    """Distances to keep, in ranges.

    Attributes:
        ends: Two relays a row. The row after the last relay stands for any radio that stays.
        spans: From the second to the first, before they move.
        limits: The greatest distance; a negative one is the least.
        claims: How many times the room of each end that moves comes off the limit.
    """

    ends: Indices
    spans: Spots
    limits: Floats
    claims: Floats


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
        shifts = _maximise_rooms(len(rows), _pairs(placed, links, rows), context) * placed.unit
        goals = placed.radios[rows] + shifts
        if problem.ground:  # One that meets a wall stays there, and the others adapt next time.
            slid = to_spots(problem.ground.nearest(to_points(goals)))
            free[rows[slid != goals]] = False
            rows, shifts = _advance(placed, links, rows, slid - placed.radios[rows], shifts)
        for share in _STEP_SHARES:
            rows, shifts = _advance(placed, links, rows, shifts * share, shifts)
    return to_points(placed.relays), links


def _pairs(placed: Arrangement, links: Indices, rows: Indices) -> _Pairs:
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
    return _Pairs(*(column[moving > 0] for column in (place[ends], spans, limits, claims)))


def _advance(
    placed: Arrangement, links: Indices, rows: Indices, tried: Spots, shifts: Spots
) -> tuple[Indices, Spots]:
    """Move those relays by `tried` that can be; return the others, and their `shifts`."""
    problem, radios, before = placed.problem, placed.radios, placed.radios[rows]
    reach = placed.ranges[links[:, 1]] * SURE_REACH
    going = problem.allows(to_points(before + tried))
    while len(rows):
        radios[rows] = np.where(going, before + tried, before)
        residuals = links[np.abs(radios[links[:, 0]] - radios[links[:, 1]]) > reach]
        if problem.min_separation:
            tree = cKDTree(to_points(placed.relays))
            close = tree.query_pairs(problem.min_separation, output_type="ndarray")
            residuals = np.vstack([residuals, close + placed.first_relay])
        if not (back := going & np.isin(rows, residuals)).any():
            break
        going &= ~back
    return rows[~going], shifts[~going]


def _maximise_rooms(count: int, pairs: _Pairs, context: SolveContext) -> Spots:
    """Return the shifts that maximise the product of the relays' rooms.

    This is a primal-dual interior-point method. It need not start inside, as there may be no
    inside, and each step is one sparse solve. Its answer may break a limit by a hair.
    """
    # Each relay's x, y and room, and three more unknowns that stay zero.
    unknowns = np.zeros((count + 1, 3))
    rooms, columns = unknowns[:count, 2], (3 * pairs.ends[:, :, None] + range(3)).reshape(-1, 6)
    rooms += _FAIRNESS
    slacks = np.maximum(-_residuals(pairs, unknowns)[0], 2 * _FAIRNESS)
    duals, room_duals = np.full(len(slacks), 0.3), np.full(count, 0.3)
    for _ in range(_MAX_STEPS):
        context.step("finding slack")
        residuals, gradients, curvature = _residuals(pairs, unknowns)
        mean = (slacks @ duals + rooms @ room_duals) / (len(slacks) + count)
        if max(mean, (residuals + slacks).max()) < _SOLVED or context.expired():
            break
        barrier, weights = 0.15 * mean, duals / slacks
        pulls = barrier / slacks + weights * (residuals + slacks)
        force = np.zeros(unknowns.size)
        force -= np.bincount(columns.ravel(), (gradients * pulls[:, None]).ravel(), unknowns.size)
        force[2:-3:3] += _FAIRNESS / (rooms + _FAIRNESS) + barrier / rooms
        diagonal = np.full(3 * count, 1e-7)
        diagonal[2::3] += _FAIRNESS / (rooms + _FAIRNESS) ** 2 + room_duals / rooms
        blocks = _outer(gradients, weights) + _outer(curvature, duals)
        step = np.append(_solve(columns, blocks, diagonal, force[:-3]), np.zeros(3))
        if not np.isfinite(step).all():
            break
        along, room_step = (gradients * step[columns]).sum(axis=1), step[2:-3:3]
        slack_step, dual_step = -(residuals + slacks) - along, pulls + weights * along - duals
        room_dual_step = (barrier - room_duals * room_step) / rooms - room_duals
        primal = min(_share(slacks, slack_step), _share(rooms, room_step))
        primal = min(primal, _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))
        dual = min(_share(duals, dual_step), _share(room_duals, room_dual_step))
        unknowns += primal * step.reshape(-1, 3)
        slacks += primal * slack_step
        duals += dual * dual_step
        room_duals += dual * room_dual_step
    shifts: Spots = (unknowns[:count, 0] + 1j * unknowns[:count, 1]) * (rooms > _NO_ROOM)
    return shifts


def _residuals(pairs: _Pairs, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
    """Return how far each limit is broken, its slopes, and the root of its curvature."""
    first, second = unknowns[pairs.ends.T]
    spans = pairs.spans + (first - second)[:, :2] @ (1, 1j)
    length, signs = np.hypot(np.abs(spans), 1e-5), np.sign(pairs.limits)
    residuals = signs * length - pairs.limits + pairs.claims * (first[:, 2] + second[:, 2])
    x, y, claims = signs * spans.real / length, signs * spans.imag / length, pairs.claims
    # A least distance curves the wrong way, so its tangent stands in for it.
    curvature = (
        np.column_stack([y, -x, 0 * x, -y, x, 0 * x]) * np.sqrt((signs > 0) / length)[:, None]
    )
    return residuals, np.column_stack([x, y, claims, -x, -y, claims]), curvature


def _outer(vectors: Floats, weights: Floats) -> Floats:
    return (vectors * weights[:, None])[:, :, None] * vectors[:, None, :]


def _solve(columns: Indices, blocks: Floats, diagonal: Floats, force: Floats) -> Floats:
    size = len(diagonal)
    rows, others = np.repeat(columns, 6, axis=1).ravel(), np.tile(columns, 6).ravel()
    real, own = (rows < size) & (others < size), np.arange(size)
    places = (np.append(ends[real], own).astype(np.int32) for ends in (rows, others))
    matrix = sparse.csc_matrix((np.append(blocks.ravel()[real], diagonal), tuple(places)))
    matrix.setdiag(matrix.diagonal() * (1 + 1e-12))  # Taut links would make it singular.
    return np.asarray(spsolve(matrix, force))


def _share(values: Floats, steps: Floats) -> float:
    """Return the share of a step that keeps all the values above zero."""
    return 1 / max(1.0, float((-steps / values).max()) / 0.99)
