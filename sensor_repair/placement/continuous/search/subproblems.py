"""Decompose a large plan into subproblems: neighbouring relays, and what they must keep joined."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, as_points
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Reduction

_GROUP = 36
_APART = 4.0
"""Relays more than this many ranges apart go in different groups."""
_MARGIN = 2.5
_NEAREST = 60
"""A subproblem takes, for each relay, at most so many of the motes within the margin."""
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
    """Cuts subproblems out of one valid placement."""

    def __init__(self, problem: Problem, relays: Points) -> None:
        self._problem, self._relays, self._tree = problem, relays, cKDTree(relays)
        self._graph, self._motes = problem.graph_with(relays), len(problem.points)
        self._tested = problem.editable(self._graph)[0]

    def relays_near(self, group: Indices) -> set[int]:
        """Return relays that the group's subproblem is sure to hold."""
        margin = _MARGIN * self._problem.relay_range
        return set().union(*self._tree.query_ball_point(self._relays[group], margin))

    def cut(self, group: Indices) -> tuple[Subproblem, set[int]] | None:
        """Return a group's subproblem and the relays that it relies on; None if too large."""
        problem, motes, free = self._problem, self._motes, self._relays[group]
        loose = (group + motes).tolist()
        margin = _MARGIN * problem.relay_range
        heard = problem.fixed.tree.query(free, _NEAREST, distance_upper_bound=margin)[1]
        near = {*heard[heard < motes].tolist(), *(motes + r for r in self.relays_near(group))}
        near.update(*(self._graph[relay] for relay in loose), loose)
        if len(near) > _MAX_RADIOS:
            return None
        part, boundary = problem.requirement.support(self._tested, loose, near)
        relied_on = {radio - motes for radio in part if radio >= motes}
        if problem.permits(Reduction.CONTRACTION):
            _shorten_paths(part, near | boundary | problem.roles.leaves)
        if len(part) > _MAX_RADIOS:
            return None
        fixed = sorted(set(part).difference(loose))
        local = {radio: row for row, radio in enumerate(fixed)}
        points = [problem.points[r] if r < motes else self._relays[r - motes] for r in fixed]
        small = replace(
            problem,
            fixed=Radios(as_points(points)),
            adjacency=[[local[n] for n in part[radio] if n in local] for radio in fixed],
            terminals=sorted(local[radio] for radio in boundary),
            earlier=as_points([]),
            roles=problem.roles.renumbered(local),
        )
        return Subproblem(small, free, sum(radio >= motes for radio in fixed)), relied_on


def _shorten_paths(part: dict[int, list[int]], kept: set[int]) -> None:
    """Replace each other radio that has just two links by a link, which changes no cut."""
    for radio in [radio for radio in part if radio not in kept]:
        if len(row := part[radio]) == 2 and row[0] not in part[row[1]]:
            for here, there in (row, row[::-1]):
                part[here][part[here].index(radio)] = there
            del part[radio]
