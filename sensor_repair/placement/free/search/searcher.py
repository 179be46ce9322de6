"""Spend a fixed amount of work, or a time limit, on taking relays out of a valid placement."""

from collections.abc import Callable

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Points
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.bound.cover import Bound
from sensor_repair.placement.free.search.layout import Layout
from sensor_repair.placement.free.search.mend import mend
from sensor_repair.placement.free.search.spots import best_spot, narrow_place
from sensor_repair.placement.free.search.stretch import stretch
from sensor_repair.placement.free.search.windows import sweep
from sensor_repair.placement.problem import Problem

_FULL_EFFORT_RELAYS = 150
"""A larger plan gets the work of one this size, spread thinner."""
_PLAIN_K, _PLAIN_LINKS = 3, 600
"""A step costs more as k or a window's links grow past these, so there are fewer."""
_WITHIN_REACH = 1.15
"""A short search saves about a tenth, so a rival further behind than this seldom wins."""


class Searcher:
    """The search for one problem. It does not try to beat the `bound`, in any region."""

    def __init__(
        self, problem: Problem, effort: Effort, rng: np.random.Generator, bound: Bound | None = None
    ) -> None:
        self._floor, _, self._regions = bound or Bound(0)
        self._problem, self._effort, self._rng = problem, effort, rng
        self._stage, self._done, self._total = "", 0, 0

    def prune(self, relays: Points, *, still: bool = False) -> Points:
        """Take out the relays that the others can do without, moving those unless `still`."""
        self._stage, self._done, self._total = "pruning relays", 0, len(relays)
        return sweep(
            self._problem,
            relays,
            self._regions,
            lambda layout, _: descend(layout, self._step, still=still),
            self._in_time,
            self._rng,
        )

    def search(self, relays: Points, steps_a_relay: float) -> Points:
        """Rebuild neighbourhoods for so many steps a relay, or up to the floor or time limit."""
        if len(relays) <= self._floor:
            return relays
        rate = steps_a_relay * min(1, _PLAIN_K / self._problem.k) ** 2
        rate *= min(1, _FULL_EFFORT_RELAYS / len(relays))
        spare = len(relays) - self._floor
        self._stage, self._done, self._total = "searching", 0, int(rate * len(relays))

        def improve(layout: Layout, fewest: int) -> Layout:
            nonlocal spare
            count = len(layout.relays)
            links = sum(map(len, layout.graph)) / 2
            steps = int(np.ceil(rate * count * min(1, _PLAIN_LINKS / max(links, 1))))
            layout = wander(layout, steps, max(1, fewest, count - spare), self._step, self._rng)
            spare -= count - len(layout.relays)
            return layout

        return sweep(
            self._problem,
            relays,
            self._regions,
            improve,
            lambda: spare > 0 and self._in_time(),
            self._rng,
        )

    def better_of(self, relays: Points, start: Points, steps_a_relay: float) -> Points:
        """Complete and search from another start; return the result unless `relays` are fewer."""
        if len(relays) > _FULL_EFFORT_RELAYS:  # Redoing its minimal regions would take too long.
            kept, spared = (self._regions.settled(relays, spots) for spots in (relays, start))
            start = np.vstack([relays[kept], start[~spared]])
        try:
            mendable, rival = mend(self._problem, start, self._effort, self._rng)
        except NoPlanError:
            return relays
        if mendable is not self._problem:
            return relays
        rival = self.prune(rival)
        if len(rival) > _WITHIN_REACH * len(relays) + 1:
            return relays
        return min(self.search(rival, steps_a_relay), relays, key=len)

    def may_gain(self, relays: Points) -> bool:
        """Tell whether a smaller placement may exist, and there is time to look for it."""
        return len(relays) > self._floor and self._in_time()

    def _step(self) -> bool:
        self._done += 1
        return self._in_time()

    def _in_time(self) -> bool:
        self._effort.step(self._stage, self._done, self._total)
        return not self._effort.expired()


_TAKEN_OUT = (1, 2, 2, 3, 3, 4)


def descend(layout: Layout, go_on: Callable[[], bool], *, still: bool = False) -> Layout:
    """Take out each relay that the others can do without; if `still`, none of them may move."""
    for slot in reversed(range(len(layout.relays))):
        if not go_on():
            break
        fewer: Layout | None = layout.moved(slot, np.nan)
        if fewer and (cuts := fewer.cuts(layout)):
            fewer = None if still else stretch(fewer, layout, cuts)
        layout = fewer.compacted() if fewer else layout
    return layout


def wander(
    layout: Layout, steps: int, floor: int, go_on: Callable[[], bool], rng: np.random.Generator
) -> Layout:
    """Rebuild random neighbourhoods, and keep each result that is valid, as it is never larger."""
    for _ in range(steps):
        count = len(layout.relays)
        if count <= floor or not go_on():
            break
        away = np.abs(layout.relays - layout.relays[rng.integers(count)])
        away += rng.random(count) * layout.problem.relay_range
        slots = np.argsort(away)[: _TAKEN_OUT[rng.integers(len(_TAKEN_OUT))]].tolist()
        layout = _rebuild(layout, slots, rng) or layout
    return layout


def _rebuild(valid: Layout, slots: list[int], rng: np.random.Generator) -> Layout | None:
    layout, empty = valid.moved(slots, np.nan), list(slots)
    while cuts := layout.cuts(valid):
        if len(empty) <= 1 and (mended := stretch(layout, valid, cuts)):
            return mended.compacted()
        if not empty:
            return None
        gap = narrow_place(layout, cuts[rng.integers(len(cuts))], rng)
        if (spot := best_spot(layout, cuts, gap, rng)) is None:
            return None
        layout = layout.moved(empty.pop(), spot)
    return layout.compacted()
