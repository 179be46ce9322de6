"""The convex program that shares out slack, solved for all relays at once."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sensor_repair.geometry import Floats, Indices
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import Spots

_FAIRNESS = 0.02
"""In ranges. The smaller it is, the more the tightest relay's room outweighs the others."""
_NO_ROOM = 1e-6
_MAX_STEPS = 30
_SOLVED = 1e-7
_LONGEST_STEP = 0.5


class Pairs(NamedTuple):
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


def maximise_rooms(count: int, pairs: Pairs, context: SolveContext) -> Spots:
    """Return the shifts that maximise the product of the relays' rooms.

    This is a primal-dual interior-point method. It need not start inside, as there may be no
    inside, and each step is one sparse solve. Its answer may break a limit by a hair.
    """
    # Each relay's x, y and room, and three more unknowns that stay zero.
    unknowns = np.zeros((count + 1, 3))
    rooms, columns = unknowns[:count, 2], (3 * pairs.ends[:, :, None] + range(3)).reshape(-1, 6)
    rooms += _FAIRNESS
    gaps = np.maximum(-_faults(pairs, unknowns)[0], 2 * _FAIRNESS)
    prices, room_prices = np.full(len(gaps), 0.3), np.full(count, 0.3)
    for _ in range(_MAX_STEPS):
        context.step("finding slack")
        faults, slopes, bends = _faults(pairs, unknowns)
        mean = (gaps @ prices + rooms @ room_prices) / (len(gaps) + count)
        if max(mean, (faults + gaps).max()) < _SOLVED or context.expired():
            break
        aim, weights = 0.15 * mean, prices / gaps
        pulls = aim / gaps + weights * (faults + gaps)
        force = np.zeros(unknowns.size)
        force -= np.bincount(columns.ravel(), (slopes * pulls[:, None]).ravel(), unknowns.size)
        force[2:-3:3] += _FAIRNESS / (rooms + _FAIRNESS) + aim / rooms
        diagonal = np.full(3 * count, 1e-7)
        diagonal[2::3] += _FAIRNESS / (rooms + _FAIRNESS) ** 2 + room_prices / rooms
        blocks = _outer(slopes, weights) + _outer(bends, prices)
        step = np.append(_solve(columns, blocks, diagonal, force[:-3]), np.zeros(3))
        if not np.isfinite(step).all():
            break
        along, room_step = (slopes * step[columns]).sum(axis=1), step[2:-3:3]
        gap_step, price_step = -(faults + gaps) - along, pulls + weights * along - prices
        room_price_step = (aim - room_prices * room_step) / rooms - room_prices
        primal = min(_share(gaps, gap_step), _share(rooms, room_step))
        primal = min(primal, _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))
        dual = min(_share(prices, price_step), _share(room_prices, room_price_step))
        unknowns += primal * step.reshape(-1, 3)
        gaps += primal * gap_step
        prices += dual * price_step
        room_prices += dual * room_price_step
    shifts: Spots = (unknowns[:count, 0] + 1j * unknowns[:count, 1]) * (rooms > _NO_ROOM)
    return shifts


def _faults(pairs: Pairs, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
    """Return how far each limit is broken, its slopes, and the root of its curvature."""
    first, second = unknowns[pairs.ends.T]
    spans = pairs.spans + (first - second)[:, :2] @ (1, 1j)
    length, signs = np.hypot(np.abs(spans), 1e-5), np.sign(pairs.limits)
    faults = signs * length - pairs.limits + pairs.claims * (first[:, 2] + second[:, 2])
    x, y, claims = signs * spans.real / length, signs * spans.imag / length, pairs.claims
    # A least distance curves the wrong way, so its tangent stands in for it.
    bends = np.column_stack([y, -x, 0 * x, -y, x, 0 * x]) * np.sqrt((signs > 0) / length)[:, None]
    return faults, np.column_stack([x, y, claims, -x, -y, claims]), bends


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
