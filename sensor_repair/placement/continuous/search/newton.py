"""Move points until chosen pairs of them are within range."""

import numpy as np
from scipy.linalg.lapack import dposv

from sensor_repair.geometry import Floats
from sensor_repair.placement.continuous.circles import Spots
from sensor_repair.radio.disc import RANGE_SLACK

Tie = tuple[int, int, float]
"""Two points' rows and their greatest distance; a negative one is their least distance."""

_MAX_STEPS = 40
_STALLED = 0.8
"""A step that keeps more than this share of the energy is near a minimum that is not zero."""
_MAX_STALLS = 3
_DAMPING = 0.05


def relax(spots: Spots, movable: int, ties: list[Tie], rounding: float) -> tuple[Spots, Floats]:
    """Move the first so many spots to minimise the squared strain of the ties; return both.

    With greatest distances only the energy is convex, so Newton's method finds positions that
    fit if there are any, even with no slack at all. With least ones, a minimum may be only local.
    """
    table = np.array(ties)
    tails, heads = table[:, :2].T.astype(np.intp)
    signs, limits = np.sign(table[:, 2]), np.abs(table[:, 2])
    goals, allowance = limits - signs * rounding, limits * (RANGE_SLACK / 2) + rounding
    rows = np.arange(movable)
    incidence = (tails[:, None] == rows).astype(float) - (heads[:, None] == rows)
    spots, step = spots.copy(), np.zeros(movable, complex)
    energy, stalls = np.inf, 0
    for done in range(_MAX_STEPS + 1):
        spans = spots[tails] - spots[heads]
        length = np.abs(spans)
        strain = (length - goals) * signs
        taut = (strain > 0).nonzero()[0]
        pull = strain[taut]
        now = pull @ pull
        stalls += now > energy * _STALLED
        if stalls >= _MAX_STALLS or done == _MAX_STEPS or (strain <= allowance).all():
            break
        if now >= energy:  # It overshot into ties that were slack: go back half way.
            step /= 2
            spots[:movable] -= step
        else:
            energy = now
            step = _newton_step(incidence[taut], spans[taut], length[taut], pull * signs[taut])
            spots[:movable] += step
    return spots[:movable], np.where(strain > allowance, strain, 0)


def _newton_step(incidence: Floats, spans: Spots, length: Floats, pull: Floats) -> Spots:
    length += 1e-12
    along = incidence * ((spans + 1e-12) / length)[:, None]
    # A taut tie also resists being moved sideways.
    bend = pull / length
    across = along * (1j * np.sqrt(np.maximum(bend, 0)))[:, None]
    jacobian = np.concatenate([along, across]).view(float)
    hessian = jacobian.T.copy() @ jacobian  # Without the copy, BLAS starts threads at any size.
    hessian.ravel()[:: len(hessian) + 1] += 1e-10 + _DAMPING * min(1.0, np.abs(bend).max())
    step: Floats = dposv(hessian, -(pull @ along.view(float)))[1]
    return step.view(complex)
