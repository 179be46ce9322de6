"""Work on a large plan one group of neighbouring relays at a time."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Points, as_points
from sensor_repair.network.anchors import surroundings
from sensor_repair.network.connectivity import small_cuts
from sensor_repair.network.graph import Adjacency
from sensor_repair.network.paths import find_fan, find_paths
from sensor_repair.placement.free.bound.regions import Regions
from sensor_repair.placement.free.circles import to_points, to_spots
from sensor_repair.placement.free.search.layout import Arena, Layout
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.model import Radios

_WHOLE_MOTES, _WHOLE_RELAYS = 150, 120
_GROUP = 40
_APART = 4.0
"""Relays more than this many ranges apart go in different groups."""
_MARGIN = 3.0
_NEAREST = 100
"""A window takes, for each relay, at most so many of the motes within the margin."""
_MOST_RADIOS = 2_000


def sweep(
    problem: Problem,
    relays: Points,
    regions: Regions,
    improve: Callable[[Layout, int], Layout],
    go_on: Callable[[], bool],
    rng: np.random.Generator,
) -> Points:
    """Apply `improve`, which keeps a layout valid, to each group of the valid `relays`.

    It is told how few relays the group can have, and is spared the groups that have so few.
    """
    if len(problem.points) <= _WHOLE_MOTES and len(relays) <= _WHOLE_RELAYS:
        return to_points(improve(Layout(Arena(problem), to_spots(relays)), 0).relays)
    terminals = frozenset(problem.terminals)
    waiting, done = relays, as_points([])
    while len(waiting) and go_on():
        group = _group(waiting, int(rng.integers(len(waiting))), _APART * problem.relay_range)
        free, waiting = waiting[group], np.delete(waiting, group, axis=0)
        others = np.vstack([done, waiting])
        fewest = regions.fewest(free, others)
        if fewest < len(free) and (window := _window(problem, terminals, others, free)):
            better = to_points(improve(window, fewest).relays)
            # A relay may have wandered up to a radio that the window does not hold.
            if problem.allows(better).all() and problem.keeps_apart(np.vstack([others, better])):
                free = better
        done = np.vstack([done, free])
    return np.vstack([done, waiting])


def _group(relays: Points, seed: int, apart: float) -> list[int]:
    tree, group = cKDTree(relays), [seed]
    for relay in group:
        near = tree.query_ball_point(relays[relay], apart, return_sorted=True)
        group += [row for row in near if row not in group][: _GROUP - len(group)]
    return group


def _window(
    problem: Problem, terminals: frozenset[int], others: Points, free: Points
) -> Layout | None:
    """Cut out a part of the network in which any valid change to `free` is valid in the whole.

    It holds their anchors, and enough of the rest for the anchors to be k-connected within it.
    """
    graph = _Patched(problem.adjacency, problem.rows_changed_by(np.vstack([others, free])))
    motes, first_free = len(problem.points), len(problem.points) + len(others)
    covered = _Covered(terminals, range(motes, first_free if problem.covers_relays else motes))
    loose = list(range(first_free, first_free + len(free)))
    inside = set(surroundings(graph, loose, covered))
    anchors = sorted(radio for radio in inside if radio in covered)
    margin = _MARGIN * problem.relay_range
    near = problem.fixed.tree.query(free, k=_NEAREST, distance_upper_bound=margin)[1]
    inside.update(near[near < motes].tolist())
    inside.update(
        motes + row for rows in cKDTree(others).query_ball_point(free, margin) for row in rows
    )
    required = anchors + loose if problem.covers_relays else anchors
    while len(inside) <= _MOST_RADIOS:
        rows = sorted(inside)
        local = {radio: row for row, radio in enumerate(rows)}
        part = [[local[near] for near in graph[radio] if near in local] for radio in rows]
        wanted = [local[radio] for radio in required]
        cut = next(small_cuts(part, wanted, problem.k), None)
        if cut is None:
            break
        here = next(row for row in wanted if row in cut.side)
        there = next(row for row in wanted if row not in cut.side and row not in cut.separator)
        inside.update(find_paths(graph, rows[here], rows[there], problem.k).feeder)
    else:
        return None
    fixed = rows[: -len(free)]
    sure = _with_fellows(part, [local[radio] for radio in anchors], problem.k)
    points = [problem.points[r] if r < motes else others[r - motes] for r in fixed]
    window = replace(
        problem,
        fixed=Radios(as_points(points)),
        adjacency=[[near for near in row if near < len(fixed)] for row in part[: len(fixed)]],
        terminals=[row for row, radio in enumerate(fixed) if row in sure and radio in covered],
    )
    return Layout(Arena(window, sum(radio >= motes for radio in fixed)), to_spots(free))


def _with_fellows(part: Adjacency, anchors: list[int], k: int) -> set[int]:
    """Add the radios that are k-connected to the anchors, so that later tests can stop at them."""
    sure = set(anchors)
    if len(sure) >= k:
        for radio in range(len(part)):
            if radio not in sure and find_fan(part, radio, sure, k, budget=10 * k).complete:
                sure.add(radio)
    return sure


class _Patched(dict[int, list[int]]):
    """Neighbour lists with some rows replaced, without the cost of a copy for each window."""

    def __init__(self, adjacency: Adjacency, changed: dict[int, list[int]]) -> None:
        super().__init__(changed)
        self._adjacency = adjacency

    def __missing__(self, radio: int) -> list[int]:
        return self._adjacency[radio]


class _Covered:
    """The union of two sets of rows, without the cost of building it for each window."""

    def __init__(self, motes: frozenset[int], relays: range) -> None:
        self._motes, self._relays = motes, relays

    def __contains__(self, radio: object) -> bool:
        return radio in self._motes or radio in self._relays
