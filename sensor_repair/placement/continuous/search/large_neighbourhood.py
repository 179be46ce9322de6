"""Large neighbourhood search (Shaw, CP 1998) for fewer relays in a valid placement.

It spends a fixed amount of work, or a time limit. A large plan is searched in subproblems.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.lower_bound import Bound
from sensor_repair.placement.continuous.circles import to_points, to_spots
from sensor_repair.placement.continuous.search.layout import Layout
from sensor_repair.placement.continuous.search.ruin_and_recreate import descend, step
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.workers import GoOn, Workers
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Reduction

# A subproblem is a group of relays, and the radios within a margin of so many ranges.
_GROUP = 36
_APART = 4.0
"""Relays more than this many ranges apart go in different groups."""
_MARGIN = 2.5
_NEAREST = 60
"""A subproblem takes, for each relay, at most so many of the motes within the margin."""
_MAX_RADIOS = 1_500

_WHOLE_RADIOS = 400  # A Layout keeps a table of all pairs.
_TRIED_TWICE = 75
"""A network that is one subproblem, with more relays than this, is searched twice at once."""
_BATCH = 24
_STEPS_A_WORKER = 150
"""Starting a process repays only with about so many steps for it to take."""


class Subproblem(NamedTuple):
    """A small problem in which any valid change to `relays` is valid in the whole network.

    The last `planned` of its fixed radios are other relays.
    """

    problem: Problem
    relays: Points
    planned: int = 0


class Job(NamedTuple):
    """The search of one subproblem, which stops at `floor` relays."""

    subproblem: Subproblem
    floor: int
    descends: bool
    steps: int
    seed: int

    @property
    def work(self) -> int:
        """The steps in all, for showing progress."""
        return self.steps + self.descends * len(self.subproblem.relays)


def run_job(job: Job, go_on: GoOn) -> Points:
    """Return valid relays for the subproblem, no more than it has."""
    problem, relays, planned = job.subproblem
    layout, rng = Layout(problem, to_spots(relays), planned), np.random.default_rng(job.seed)
    if job.descends:
        descend(layout, job.floor, go_on)
    for _ in range(job.steps):
        if layout.count <= max(job.floor, 1) or not go_on():
            break
        step(layout, rng)
    return to_points(layout.relays)


class LargeNeighbourhoodSearch:
    """The search for one problem. It does not try to beat the `bound`, in any region."""

    def __init__(self, problem: Problem, context: SolveContext, rng: np.random.Generator) -> None:
        self.bound = Bound(0)
        self._problem, self._context, self._rng = problem, context, rng
        self._workers = Workers(run_job, self._advance)
        self._done = self._total = self._relays = 0

    def close(self) -> None:
        """End any other processes that took part."""
        self._workers.close()

    def get_ready(self, relays: Points) -> bool:
        """Start a second process if the plan repays one, as that takes a while; tell if it does."""
        repays = len(relays) > _TRIED_TWICE and self._problem.ground is None
        self._workers.hire(int(repays))
        return repays

    def may_gain(self, relays: Points) -> bool:
        """Tell whether a smaller placement may exist, and there is time to look for it."""
        return len(relays) > self.bound.relays and self._in_time()

    def uses_subproblems(self, relays: Points) -> bool:
        """Tell whether the network is too large to search whole."""
        return len(self._problem.points) + len(relays) > _WHOLE_RADIOS

    def run(self, relays: Points, steps: float, *, descends: bool = False) -> Points:
        """Take so many steps a relay. If it `descends`, first try to do without each relay."""
        if not self.may_gain(relays):
            return relays
        self._done, self._relays = 0, len(relays)
        if self.uses_subproblems(relays):
            return self._by_subproblems(relays, steps, descends)
        tries = 2 if self.get_ready(relays) and steps else 1
        subproblem, floor = Subproblem(self._problem, relays), self.bound.relays
        jobs = [self._job(subproblem, floor, steps, descends) for _ in range(tries)]
        self._total = sum(job.work for job in jobs)
        found = (each for each in self._workers.map(jobs, self._in_time) if each is not None)
        return min(found, key=len, default=relays)

    def _by_subproblems(self, relays: Points, steps: float, descends: bool) -> Points:
        problem = self._problem
        open_ones = ~self.bound.regions.settled(relays, relays)
        rows = list(_groups(relays, open_ones, problem.relay_range, self._rng))
        self._total = sum(math.ceil(steps * len(group)) + descends * len(group) for group in rows)
        if problem.ground is None:  # A map would cost more to send than its subproblems to search.
            self._workers.hire(self._total // _STEPS_A_WORKER)
        # Relays that wait their turn keep their rows; those that have had it follow them.
        waiting = np.ones(len(relays), bool)
        done = relays[:0]
        while rows and self.may_gain(current := np.vstack([relays[waiting], done])):
            place = waiting.cumsum() - 1
            batch = list(self._batch(current, [place[group] for group in rows], steps, descends))
            jobs = [job for _, job in batch if job]
            results = iter(self._workers.map(jobs, self._in_time))
            for number, job in batch:
                waiting[rows[number]] = False
                old, new = relays[rows[number]], next(results) if job else None
                done = np.vstack([done, self._if_allowed(new, old, relays[waiting], done)])
            taken = {number for number, _ in batch}
            rows = [group for number, group in enumerate(rows) if number not in taken]
        return np.vstack([relays[waiting], done])

    def _batch(
        self, relays: Points, waiting: list[Indices], steps: float, descends: bool
    ) -> Iterator[tuple[int, Job | None]]:
        """Yield groups of which none relies on another, so that all their changes can be kept."""
        decomposition = _Decomposition(self._problem, relays)
        moving, relied_on = set[int](), set[int]()
        room = _BATCH + len(waiting) // 4
        for number, group in enumerate(waiting):
            if not (room and self._in_time()):
                return
            own = group.tolist()
            if relied_on.intersection(own) or moving & decomposition.relays_near(group):
                continue
            floor = self.bound.regions.fewest(relays[group], np.delete(relays, group, axis=0))
            found = decomposition.cut(group) if floor < len(group) else None
            if found is None:
                yield number, None
            elif moving.isdisjoint(found[1]):
                moving.update(own)
                relied_on.update(found[1])
                room -= 1
                yield number, self._job(found[0], floor, steps, descends)

    def _job(self, subproblem: Subproblem, floor: int, steps: float, descends: bool) -> Job:
        count = int(np.ceil(steps * len(subproblem.relays)))
        return Job(subproblem, floor, descends, count, int(self._rng.integers(2**63)))

    def _if_allowed(self, new: Points | None, old: Points, *others: Points) -> Points:
        """A relay may have wandered up to a radio that its subproblem does not hold."""
        problem = self._problem
        if new is None or not problem.min_separation:
            return old if new is None else new
        fits = problem.allows(new).all() and problem.keeps_apart(np.vstack([*others, new]))
        return new if fits else old

    def _advance(self, finished: Job | None) -> None:
        self._done += finished.work if finished else 1

    def _in_time(self) -> bool:
        stage = f"searching from {self._relays:,} relays"
        return self._context.go_on(stage, min(self._done, self._total), self._total)


def _groups(
    relays: Points, seeds: Mask, unit: float, rng: np.random.Generator
) -> Iterator[Indices]:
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


class _Decomposition:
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
