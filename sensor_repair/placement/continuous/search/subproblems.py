"""Cut a large plan into windows: a group of neighbouring relays, and what it must keep joined."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, as_points
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.graph.boundary import surroundings
from sensor_repair.graph.disjoint_paths import Cut, find_paths
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.model import Radios

_GROUP = 36
_APART = 4.0
"""Relays more than this many ranges apart go in different groups."""
_MARGIN = 2.5
_NEAREST = 60
"""A window takes, for each relay, at most so many of the motes within the margin."""
_MAX_RADIOS = 1_500


class Subproblem(NamedTuple):
    """A small problem in which any valid change to `relays` is valid in the whole network.

    The last `planned` of its fixed radios are other relays.
    """

    problem: Problem
    relays: Points
    planned: int = 0


def groups(relays: Points, seeds: Mask, unit: float, rng: np.random.Generator) -> Iterator[Indices]:
    """Yield disjoint groups of neighbouring relays, until every one of the seeds is in one."""
    tree, taken = cKDTree(relays), np.zeros(len(relays), bool)
    for seed in rng.permutation(np.flatnonzero(seeds)).tolist():
        if not taken[seed]:
            group, taken[seed] = [seed], True
            for relay in group:
                near = tree.query(relays[relay], _GROUP, distance_upper_bound=_APART * unit)[1]
                near = near[near < len(relays)]
                near = near[~taken[near]][: _GROUP - len(group)]
                taken[near] = True
                group += near.tolist()
                if len(group) == _GROUP:
                    break
            yield np.array(group)


class Decomposition:
    """Cuts windows out of one valid placement."""

    def __init__(self, problem: Problem, relays: Points) -> None:
        self._problem, self._relays, self._tree = problem, relays, cKDTree(relays)
        self._graph, self._motes = problem.graph_with(relays), len(problem.points)
        self._covered = frozenset(problem.terminals_with(len(relays)))

    def relays_near(self, group: Indices) -> set[int]:
        """Return relays that the group's window is sure to hold."""
        margin = _MARGIN * self._problem.relay_range
        return set().union(*self._tree.query_ball_point(self._relays[group], margin))

    def cut(self, group: Indices) -> tuple[Subproblem, set[int]] | None:
        """Return a group's window and the relays that it relies on, or None if it is too large.

        It holds the group's anchors, and enough of the rest for those to be k-connected in it.
        """
        problem, motes, free = self._problem, self._motes, self._relays[group]
        loose = (group + motes).tolist()
        around = {radio for relay in loose for radio in self._graph[relay]}.difference(loose)
        closure = set(surroundings(self._graph, around, self._covered))
        anchors = (closure & self._covered).difference(loose)
        margin = _MARGIN * problem.relay_range
        heard = problem.fixed.tree.query(free, _NEAREST, distance_upper_bound=margin)[1]
        near = {*heard[heard < motes].tolist(), *(motes + r for r in self.relays_near(group))}
        near |= around | anchors
        if len(near) > _MAX_RADIOS:
            return None
        part = self._joined(near | closure, [*sorted(anchors), *loose * problem.covers_relays])
        relied_on = {radio - motes for radio in part if radio >= motes}
        _shorten_paths(part, near)
        if len(part) > _MAX_RADIOS:
            return None
        fixed = sorted(set(part).difference(loose))
        local = {radio: row for row, radio in enumerate(fixed)}
        points = [problem.points[r] if r < motes else self._relays[r - motes] for r in fixed]
        small = replace(
            problem,
            fixed=Radios(as_points(points)),
            adjacency=[[local[n] for n in part[radio] if n in local] for radio in fixed],
            terminals=sorted(local[radio] for radio in anchors),
            earlier=as_points([]),
        )
        return Subproblem(small, free, sum(radio >= motes for radio in fixed)), relied_on

    def _joined(self, inside: set[int], required: list[int]) -> dict[int, list[int]]:
        """Add paths from outside until the required radios are k-connected; return the links."""
        graph, k = self._graph, self._problem.k
        while True:
            part = {radio: [n for n in graph[radio] if n in inside] for radio in sorted(inside)}
            paths: set[int] = set()
            for cut in vertex_cuts(part, required, k):
                # A path that was added for another cut may have closed this one.
                if all(paths.isdisjoint(graph[radio]) for radio in cut.side):
                    paths |= _paths_across(graph, cut, required, k) - inside
            if not paths:
                return part
            inside |= paths


def _paths_across(graph: Adjacency, cut: Cut, required: list[int], k: int) -> set[int]:
    here = next(radio for radio in required if radio in cut.side)
    there = next(r for r in required if r not in cut.side and r not in cut.separator)
    return set(find_paths(graph, here, there, k).feeder)


def _shorten_paths(part: dict[int, list[int]], kept: set[int]) -> None:
    """Replace each other radio that has just two links by a link, which changes no cut."""
    for radio in [radio for radio in part if radio not in kept]:
        if len(row := part[radio]) == 2 and row[0] not in part[row[1]]:
            for here, there in (row, row[::-1]):
                part[here][part[here].index(radio)] = there
            del part[radio]
