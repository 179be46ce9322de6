"""Spots worth trying, where the user gives no sites."""

import math
from dataclasses import replace

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Points, as_points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.best import place_best
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import Disc

_SPOTS, _FEWEST_SPOTS, _SPOTS_A_SECOND = 40_000, 2_500, 4_000
"""No plan is ready until every mote's links to the spots are known, so a hurry means fewer."""
_MAX_ON_LINES = 6_000


def find_spots(problem: Problem, time_limit: float | None) -> Points:
    """Return spots all over the site. Much the same network gives the same ones."""
    reach = problem.radio.range
    span = float(np.ptp(problem.points, axis=0).max())
    unit = 2.0 ** math.floor(math.log2(max(span / 16, min(reach, span + 1) / 2)))
    low = (np.floor(problem.points.min(axis=0) / unit) - 1) * unit
    high = (np.ceil(problem.points.max(axis=0) / unit) + 1) * unit
    affordable = math.inf if time_limit is None else _SPOTS_A_SECOND * time_limit
    most = min(max(affordable, _FEWEST_SPOTS), _SPOTS)
    spots = problem.radio.candidate_spots(low, high, problem.fixed.datum, most)
    if np.prod(high - low) / max(len(spots), 1) > (reach / 5) ** 2:
        spots = np.vstack([spots, _along_gaps(problem)])
    return on_allowed_ground(problem, spots)


def start_on_a_plain(problem: Problem, context: SolveContext) -> Points:
    """Where a model is nearly a disc, the search in the plane gives a good start."""
    reach = problem.relay_radio.disc_range()
    if reach is None or reach <= 3 * problem.drop_error + problem.min_separation:
        return as_points([])
    plain = replace(problem, radio=Disc(reach), link_margin=0.0)
    try:
        return place_best(plain, context.share(1 / 3)).relays
    except NoPlanError:
        return as_points([])


def spots_around(problem: Problem, centres: Points) -> Points:
    """Return rings of spots from close by to half the range, for radios that few spots hear."""
    nearest = max(problem.radio.range / 100, problem.min_separation * 1.01)
    radii = np.geomspace(nearest, max(problem.radio.range / 2, nearest), 10)
    turns = np.exp(2j * np.pi * (np.arange(12) + np.arange(10)[:, None] / 2) / 12)
    rings = (radii[:, None] * turns).ravel()
    spots = centres[:, None] + np.column_stack([rings.real, rings.imag])
    return on_allowed_ground(problem, as_points(spots))


def on_allowed_ground(problem: Problem, spots: Points) -> Points:
    """Move spots onto allowed ground, but not so that they pile up along its edge."""
    if problem.ground is None or len(spots) < 2:
        return spots
    moved = problem.ground.nearest(spots)
    spacing = math.sqrt(np.prod(np.ptp(spots, axis=0)) / len(spots))
    return moved[lengths(moved - spots) <= spacing]


def _along_gaps(problem: Problem) -> Points:
    """Return spots along the unlinked edges of a spanning tree, for a very wide site."""
    edges = problem.unlinked(problem.triangulation.spanning_tree)
    ends, gaps = problem.points[edges], problem.spans(edges)
    step = max(problem.radio.range / (4 * problem.k + 4), gaps.sum() / _MAX_ON_LINES)
    lines = [
        np.linspace(start, end, math.ceil(gap / step) + 1)[1:-1]
        for (start, end), gap in zip(ends, gaps, strict=True)
    ]
    return np.vstack([as_points([]), *lines])
