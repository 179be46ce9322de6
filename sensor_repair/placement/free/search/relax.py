"""Move relays until a chosen set of links is within range."""

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.placement.free.circles import Spots
from sensor_repair.placement.free.search.layout import Layout
from sensor_repair.radio.disc import RANGE_SLACK

_MOST_STEPS = 40
_STALLED = 0.9
"""A step that keeps more than this share of the energy is near a minimum that is not zero."""
_MOST_STALLS = 5
_DAMPING = 0.05


def relax(layout: Layout, ends: Indices, movable: Mask) -> Layout:
    """Return the layout that minimises the squared excess of each link over its range.

    `ends` has a row for each link, its higher radio first. The energy is convex, so Newton's
    method finds positions that fit if there are any, even with no slack at all. Radios closer
    than the minimum separation push each other apart; with that, a minimum may be only local.
    """
    radios, rounding = layout.radios.copy(), layout.arena.rounding
    limits, signs = layout.ranges[ends[:, 1]], np.ones(len(ends))
    if separation := layout.problem.min_separation:
        crowd = _close_pairs(layout)
        ends, signs = np.vstack([ends, crowd]), np.append(signs, -np.ones(len(crowd)))
        limits = np.append(limits, np.full(len(crowd), separation * (1 + 1e-6) + rounding))
    tails, heads = ends.T
    goals, allowance = limits - signs * rounding, limits * RANGE_SLACK / 2 + rounding
    energy, stalls = np.inf, 0
    moving, step = np.zeros(0, np.intp), np.zeros(0, complex)
    for _ in range(_MOST_STEPS):
        spans = radios[tails] - radios[heads]
        strain = np.maximum(signs * (np.abs(spans) - goals), 0)
        if (strain <= allowance).all():
            break
        now = strain @ strain
        stalls += now > energy * _STALLED
        if now >= energy:  # It overshot into links that were slack: go back half way.
            step = step / 2
            radios[moving] -= step
            if stalls >= _MOST_STALLS:
                break
            continue
        if stalls >= 2 and now > energy * _STALLED:
            break
        energy, taut = now, np.flatnonzero(strain)
        moving, step = _newton_step(ends[taut], spans[taut], (signs * strain)[taut], movable)
        radios[moving] += step
    return Layout(layout.arena, radios[layout.first_relay :])


def _newton_step(
    ends: Indices, spans: Spots, strain: Floats, movable: Mask
) -> tuple[Indices, Spots]:
    touched = np.zeros(len(movable), bool)
    touched[ends] = True
    moving = np.flatnonzero(touched & movable)
    incidence = (ends[:, :1] == moving).astype(float) - (ends[:, 1:] == moving)
    spans = np.where(spans == 0, 1e-12, spans)
    length = np.abs(spans)
    along = incidence * (spans / length)[:, None]
    # A taut link also resists being moved sideways.
    across = along * (1j * np.sqrt(np.maximum(strain, 0) / length))[:, None]
    jacobian = np.concatenate([along, across]).view(float)
    hessian = jacobian.T.copy() @ jacobian  # Without the copy, BLAS starts threads at any size.
    worst = min(1.0, np.abs(strain / length).max())
    hessian.flat[:: len(hessian) + 1] += 1e-10 + _DAMPING * worst
    return moving, np.linalg.solve(hessian, -(strain @ along.view(float))).view(complex)


def _close_pairs(layout: Layout) -> Indices:
    problem = layout.problem
    near = layout.excess + layout.ranges < problem.min_separation + problem.relay_range / 2
    slots, radios = np.nonzero(near)
    pairs = np.column_stack([slots + layout.first_relay, radios])
    return pairs[pairs[:, 0] > pairs[:, 1]]
