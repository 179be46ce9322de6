"""Choose few sleepers to wake, in a graph that is valid with all of them awake."""

import random
from collections.abc import Collection, Iterable, Sequence
from typing import cast

from sensor_repair.graph.boundary import anchors_of
from sensor_repair.graph.disjoint_paths import Cut, Neighbours
from sensor_repair.graph.vertex_connectivity import is_k_connected, vertex_cuts
from sensor_repair.model.context import SolveContext

_STEPS_A_SLEEPER = 60
_MAX_STEPS = 3_000


class _Awake:
    """A graph seen without the radios that are `off`."""

    def __init__(self, graph: Neighbours, off: set[int]) -> None:
        self._graph, self.off = graph, off

    def __getitem__(self, radio: int) -> list[int]:
        off = self.off
        return [near for near in self._graph[radio] if near not in off]


def sufficient_sleepers(
    graph: Neighbours, terminals: Sequence[int], sleepers: Collection[int], k: int
) -> set[int] | None:
    """Return the most sleepers that are k-connected with the terminals once woken, if any set is.

    A sleeper that is cut off even with every other awake can be in no such set, so peel those.
    """
    pool, covered = set(sleepers), frozenset(terminals)
    awake = _Awake(graph, set())
    while cuts := list(vertex_cuts(cast(Neighbours, awake), [*terminals, *sorted(pool)], k)):
        for cut in cuts:
            inside = len(covered & cut.side)
            beyond = len(covered) - inside - len(covered & cut.separator)
            if inside and beyond:
                return None
            awake.off |= pool - cut.side - cut.separator if inside else pool & cut.side
        pool -= awake.off
    return pool


class WakeSearch:
    """A local search for few of `pool` that keep `terminals` k-connected, as all of them do."""

    def __init__(
        self,
        graph: Neighbours,
        terminals: Sequence[int],
        sleepers: Collection[int],
        pool: Collection[int],
        k: int,
        *,
        cover_woken: bool = True,
    ) -> None:
        self._graph, self._terminals, self._pool, self._k = graph, terminals, frozenset(pool), k
        self._off = set(sleepers)
        self._awake = cast(Neighbours, _Awake(graph, self._off))
        self._cover_woken = cover_woken
        self._covered = frozenset(terminals).union(pool if cover_woken else ())
        self._rng = random.Random(0)

    def run(self, context: SolveContext) -> list[int]:
        """Wake along cheap paths; then put a few neighbours back to sleep, and wake no more."""
        self._rng.seed(context.seed)
        woken = self._close_cuts(list(self._terminals), len(self._pool)) or []
        woken = [sleeper for sleeper in woken if self._replace([sleeper], 0) is None]
        steps = min(_STEPS_A_SLEEPER * len(woken), _MAX_STEPS)
        for step in range(steps):
            context.step("waking sleepers", step, steps)
            if len(woken) <= 1 or context.expired():
                break
            some = self._neighbourhood(woken)
            if (others := self._replace(some, len(some))) is not None:
                woken = [sleeper for sleeper in woken if sleeper not in some] + others
        return sorted(sleeper for sleeper in woken if self._replace([sleeper], 0) is None)

    def _replace(self, some: list[int], most: int) -> list[int] | None:
        """Put `some` to sleep and wake up to `most`; if that is too few, change nothing."""
        around = [near for sleeper in some for near in self._awake[sleeper]]
        anchors = [a for a in anchors_of(self._awake, around, self._covered) if a not in some]
        self._off.update(some)
        others = self._close_cuts(anchors, most)
        if others is None:
            self._off.difference_update(some)
        return others

    def _close_cuts(self, suspects: list[int], most: int) -> list[int] | None:
        woken: list[int] = []
        while True:
            tested = suspects + woken if self._cover_woken else suspects
            if not most:
                return [] if is_k_connected(self._awake, tested, self._k) else None
            cuts = list(vertex_cuts(self._awake, tested, self._k))
            if not cuts:
                return woken
            self._rng.shuffle(cuts)
            fresh: list[int] = []
            for cut in cuts:
                if not any(near in cut.side for sleeper in fresh for near in self._graph[sleeper]):
                    path = self._path_across(cut, cuts)
                    fresh += [sleeper for sleeper in path if sleeper not in fresh]
                    if not path or len(woken) + len(fresh) > most:
                        self._off.update(woken)
                        return None
            self._off.difference_update(fresh)
            woken += fresh

    def _path_across(self, cut: Cut, cuts: list[Cut]) -> list[int]:
        """Return the fewest sleepers that bridge a cut, ending where they help other cuts most."""
        before: dict[int, int] = {}
        level = sorted(cut.side)
        while level:
            self._rng.shuffle(level)
            reached = {
                near: radio
                for radio in level
                for near in self._graph[radio]
                if near in self._off and near in self._pool and near not in before
            }
            before |= reached
            level = list(reached)
            if ends := [sleeper for sleeper in level if self._leaves(sleeper, cut)]:
                path = [max(ends, key=lambda sleeper: self._merit(sleeper, cuts))]
                while before[path[-1]] in before:
                    path.append(before[path[-1]])
                return path
        return []

    def _leaves(self, sleeper: int, cut: Cut) -> bool:
        return any(n not in cut.side and n not in cut.separator for n in self._awake[sleeper])

    def _merit(self, sleeper: int, cuts: Iterable[Cut]) -> float:
        heard = self._awake[sleeper]
        bridged = sum(not cut.side.isdisjoint(heard) and self._leaves(sleeper, cut) for cut in cuts)
        return bridged + min(len(heard), self._k) / self._k + 1.5 * self._rng.random()

    def _neighbourhood(self, woken: list[int]) -> list[int]:
        """Pick up to four woken sleepers that are few hops apart."""
        wanted, size = set(woken), self._rng.randint(1, 4)
        found = [self._rng.choice(woken)]
        seen = set(found)
        for radio in found:
            fresh = [near for near in self._awake[radio] if near not in seen]
            self._rng.shuffle(fresh)
            seen.update(fresh)
            found += fresh[: max(0, 200 - len(found))]
        return [radio for radio in found if radio in wanted][:size]
