"""Move relays off the edge of range, to where their needed links have the most slack."""

from collections.abc import Iterator

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Points
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.circles import Spots, to_points, to_spots
from sensor_repair.placement.free.search.layout import SURE_REACH
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.tolerance import needed_links, tolerances
from sensor_repair.radio.disc import reach_of

_GROUP, _TAUT_GROUP = 12, 36
"""Relays that move together; more around one that the first pass left with no room."""
_TAUT = 1e-3
_PASSES = 3
_FAIRNESS = 0.02
"""In ranges. The smaller it is, the more the tightest relay's tolerance outweighs the others."""
_NO_ROOM = 1e-7


def give_slack(problem: Problem, relays: Points, pinned: Mask, effort: Effort) -> Points:
    """Return the valid placement with its unpinned relays moved to the roomiest spots.

    Relays that need each other move together, to maximise the product of their tolerances, which
    is a convex program. Moving can make other links the better ones to need, so it repeats.
    """
    first, radios = len(problem.points), to_spots(np.vstack([problem.points, relays]))
    for done in range(_PASSES):
        before = radios[first:].copy()
        partners: dict[int, list[int]] = {}
        links = needed_links(problem, to_points(before), effort)
        for relay, radio in links.tolist():
            partners.setdefault(relay, []).append(radio)
            partners.setdefault(radio, []).append(relay)
        free = {relay for relay in partners if relay >= first and not pinned[relay - first]}
        room = tolerances(problem, to_points(before), links) - problem.drop_error
        taut = first + np.flatnonzero(room < _TAUT * problem.relay_range)
        seeds = [(relay, _TAUT_GROUP) for relay in taut.tolist() if done == 1]
        for group in _groups(free, partners, seeds + [(relay, _GROUP) for relay in sorted(free)]):
            effort.step("finding slack")
            if not _Group(problem, radios, group, partners).centre() and len(group) > 1:
                for relay in group:
                    _Group(problem, radios, [relay], partners).centre()
        settled = (np.abs(radios[first:] - before) < 1e-3 * problem.relay_range).all()
        if (settled and done) or effort.expired():
            break
    return to_points(radios[first:])


def _groups(
    free: set[int], partners: dict[int, list[int]], seeds: list[tuple[int, int]]
) -> Iterator[list[int]]:
    for seed, size in seeds:
        if seed in free:
            group = [seed]
            for relay in group:
                found = [near for near in partners[relay] if near in free and near not in group]
                group += found[: size - len(group)]
            free.difference_update(group)
            yield group


class _Group:
    """The program for a few relays. Its unknowns, in ranges: each one's shift, then its room."""

    def __init__(
        self, problem: Problem, radios: Spots, group: list[int], partners: dict[int, list[int]]
    ) -> None:
        self._problem, self._radios, self._group = problem, radios, np.array(group)
        self._unit, self._first = problem.relay_range, len(problem.points)
        self._links = _distinct([(relay, near) for relay in group for near in partners[relay]])
        both = (problem.relay_range, problem.mote_range)
        self._ranges = np.where(self._links[:, 1] >= self._first, *both)
        pairs = np.vstack([self._links, self._crowd()])
        tails, heads = (pairs[:, [end]] == self._group for end in (0, 1))
        self._incidence = tails.astype(float) - heads
        self._spans = (radios[pairs[:, 0]] - radios[pairs[:, 1]]) / self._unit
        is_link = np.arange(len(pairs)) < len(self._links)
        self._signs = np.where(is_link, -1.0, 1.0)
        gap = problem.min_separation * (1 + 1e-6)
        limits = np.append(reach_of(1) * self._ranges, np.full(len(pairs) - is_link.sum(), gap))
        self._limits = limits / self._unit
        # A relay outside the group is left as much of the slack as its partner takes.
        shared = (pairs.min(axis=1) >= self._first) & ~(tails.any(axis=1) & heads.any(axis=1))
        self._claims = (tails | heads) * (is_link * (1.0 + shared))[:, None]

    def centre(self) -> bool:
        """Move the relays as far toward the optimum as is allowed; tell whether they moved."""
        from scipy.optimize import minimize  # Slow to load; `check` needs none.

        count = len(self._group)
        result = minimize(
            self._cost,
            np.zeros(3 * count),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * (2 * count) + [(0, 2)] * count,
            constraints={"type": "ineq", "fun": self._margins, "jac": self._margin_slopes},
            options={"maxiter": 60, "ftol": 1e-7},
        )
        shifts, rooms = self._split(result.x)
        shifts *= (rooms > _NO_ROOM) * self._unit
        return any(self._try(shifts * share) for share in (1, 0.999, 0.75, 0.5, 0.25, 0.1))

    def _split(self, unknowns: Floats) -> tuple[Spots, Floats]:
        count = len(self._group)
        return unknowns[:count] + 1j * unknowns[count : 2 * count], unknowns[2 * count :]

    def _cost(self, unknowns: Floats) -> tuple[float, Floats]:
        rooms = np.maximum(self._split(unknowns)[1], 0) + _FAIRNESS
        slopes = np.append(np.zeros(2 * len(rooms)), -_FAIRNESS / rooms)
        return -_FAIRNESS * float(np.log(rooms).sum()), slopes

    def _margins(self, unknowns: Floats) -> Floats:
        shifts, rooms = self._split(unknowns)
        spans = np.abs(self._spans + self._incidence @ shifts)
        return self._signs * (spans - self._limits) - self._claims @ rooms

    def _margin_slopes(self, unknowns: Floats) -> Floats:
        spans = self._spans + self._incidence @ self._split(unknowns)[0]
        along = self._incidence * (self._signs * spans / np.maximum(np.abs(spans), 1e-12))[:, None]
        return np.hstack([along.real, along.imag, -self._claims])

    def _crowd(self) -> Indices:
        """Return the pairs that moving could bring closer than the minimum separation."""
        pairs: list[tuple[int, int]] = []
        if self._problem.min_separation:
            for relay in self._group.tolist():
                apart = np.abs(self._radios - self._radios[relay])
                near = np.flatnonzero(apart < self._problem.min_separation + self._unit)
                pairs += [(relay, radio) for radio in near.tolist() if radio != relay]
        return _distinct(pairs)

    def _try(self, shifts: Spots) -> bool:
        problem, radios, before = self._problem, self._radios, self._radios[self._group]
        least = 0.0
        radios[self._group] += shifts
        if problem.ground and not problem.ground.allows(to_points(radios[self._group])).all():
            # Sliding along a wall may still gain, but nothing promises that it does.
            slid = to_spots(problem.ground.nearest(to_points(radios[self._group])))
            radios[self._group] = before
            least = self._least_slack()
            radios[self._group] = slid
        valid = (
            self._least_slack() >= least
            and bool(problem.allows(to_points(radios[self._group])).all())
            and problem.keeps_apart(to_points(radios[self._first :]))
        )
        if not valid:
            radios[self._group] = before
        return valid

    def _least_slack(self) -> float:
        spans = np.abs(self._radios[self._links[:, 0]] - self._radios[self._links[:, 1]])
        return float((self._ranges * SURE_REACH - spans).min())


def _distinct(pairs: list[tuple[int, int]]) -> Indices:
    """Return each pair once, its higher row first."""
    return np.array(sorted({(max(pair), min(pair)) for pair in pairs}), np.intp).reshape(-1, 2)
