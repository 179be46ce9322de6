"""Spots worth trying, where the user gives no sites."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.best import place_best
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.world.terrain import Terrain

_SPOTS, _FEWEST_SPOTS, _SPOTS_A_SECOND = 40_000, 2_500, 4_000
"""No plan is ready until every mote's links to the spots are known, so a hurry means fewer."""
_SPOTS_AMONG_WALLS = 5_000
"""Walls cost more to count than hills do, and a plain has no spots that are better than others."""
_MAX_ON_LINES = 6_000
_SURE = 0.999


def find_spots(problem: Problem, time_limit: float | None) -> Points:
    """Return spots all over the site. Much the same network gives the same ones.

    Over an elevation each is the cell of its block that stands out most from the ground round it,
    which finds the rims of cliffs as well as hilltops.
    """
    radio, reach = problem.radio, problem.radio.range
    assert isinstance(radio, LinkBudget)
    span = float(np.ptp(problem.points, axis=0).max())
    unit = 2.0 ** math.floor(math.log2(max(span / 16, min(reach, span + 1) / 2)))
    low = (np.floor(problem.points.min(axis=0) / unit) - 1) * unit
    high = (np.ceil(problem.points.max(axis=0) / unit) + 1) * unit
    if terrain := radio.paths(problem.fixed.datum).terrain:
        affordable = math.inf if time_limit is None else _SPOTS_A_SECOND * time_limit
        most = min(max(affordable, _FEWEST_SPOTS), _SPOTS)
        spots = _outstanding(terrain, terrain.box(low, high), most)
    else:
        step = math.sqrt(np.prod(high - low) / _SPOTS_AMONG_WALLS)
        axes = (
            np.arange(first + step / 2, last, step) for first, last in zip(low, high, strict=True)
        )
        spots = as_points(np.stack(np.meshgrid(*axes), axis=-1))
    if np.prod(high - low) / max(len(spots), 1) > (reach / 5) ** 2:
        spots = np.vstack([spots, _along_gaps(problem)])
    return on_allowed_ground(problem, spots)


def start_on_a_plain(problem: Problem, context: SolveContext) -> Points:
    """Where nothing is in the way a budget is nearly a disc, so the search in the plane helps."""
    radio = problem.relay_radio
    assert isinstance(radio, LinkBudget)
    relays_alone = replace(radio, spec=replace(radio.spec, mote=radio.spec.relay))
    reach = _SURE * min(radio.range, relays_alone.range)
    alike = radio.range >= 0.8 * relays_alone.range
    if (
        radio.elevation
        or radio.walls
        or not alike
        or reach <= 3 * problem.drop_error + problem.min_separation
    ):
        return as_points([])
    try:
        return place_best(
            replace(problem, radio=Disc(reach), link_margin=0.0), context.share(1 / 3)
        ).relays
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


def _outstanding(terrain: Terrain, box: Indices, most: float) -> Points:
    heights = terrain.block(box)
    side = max(1, math.ceil(math.sqrt(heights.size / most)))
    known = ~np.isnan(heights)
    filled = np.where(known, heights, np.nanmean(heights) if known.any() else 0)
    around = ndimage.uniform_filter(filled, 2 * side + 3, mode="nearest")
    merit: Floats = np.where(known, filled - around, -np.inf)
    merit = np.pad(merit, [(0, -size % side) for size in merit.shape], constant_values=-np.inf)
    rows, columns = (size // side for size in merit.shape)
    blocks = merit.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(np.isfinite(blocks.max(axis=2)))
    down, across = np.divmod(blocks.argmax(axis=2)[row, column], side)
    cells = np.column_stack([column * side + across, row * side + down]) + box[0]
    return terrain.points(cells.astype(np.float64))


def _along_gaps(problem: Problem) -> Points:
    """Return spots along the unlinked edges of a spanning tree, for a very wide site."""
    edges = [(a, b) for a, b in problem.triangulation.spanning_tree.tolist() if a != b]
    ends = problem.points[np.array(edges, np.intp).reshape(-1, 2)]
    ends = ends[np.array([b not in problem.adjacency[a] for a, b in edges], bool)]
    gaps = lengths(ends[:, 1] - ends[:, 0])
    step = max(problem.radio.range / (4 * problem.k + 4), gaps.sum() / _MAX_ON_LINES)
    lines = [
        np.linspace(start, end, math.ceil(gap / step) + 1)[1:-1]
        for (start, end), gap in zip(ends, gaps, strict=True)
    ]
    return np.vstack([as_points([]), *lines])
