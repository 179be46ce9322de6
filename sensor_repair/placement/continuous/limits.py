"""Refuse a request that is plainly a mistake."""

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.placement.continuous.contraction import near_damage
from sensor_repair.placement.problem import Problem

MAX_RELAYS = 50_000


def refuse_absurd_size(problem: Problem) -> None:
    """Estimate the relays from a spanning tree, before any work that grows with them."""
    if problem.sites:
        return
    points = problem.points
    if len(points) * problem.k * np.ptp(points, axis=0).sum() < MAX_RELAYS * problem.relay_range:
        return
    problem = near_damage(problem)
    gaps = problem.spans(problem.unlinked(problem.triangulation.spanning_tree))
    estimate = np.floor(gaps / problem.relay_range).sum() * max(1, problem.k / 2)
    if estimate > MAX_RELAYS:
        margin = ", or is the drop error nearly half the range" if problem.drop_error else ""
        raise InputError(
            f"this would need about {estimate:,.0f} relays, past the limit of {MAX_RELAYS:,}: "
            f"the range is {problem.radio.range:g} m, and gaps between motes are typically "
            f"{np.median(gaps):.3g} m and up to {gaps.max():.3g} m. Is the range or a position "
            f"in the wrong unit{margin}?"
        )
