"""A local search for fewer sites, by weighting the demands that it fails to meet.

It holds one site fewer than the best choice, and swaps sites until every known demand is met. The
exact check then either accepts the choice or adds demands. After Gao, Weise and Li's row
weighting for set cover (EJOR 246, 2015).
"""

import numpy as np

from sensor_repair.placement.effort import Effort
from sensor_repair.placement.sites.choice import Choice, Demand

_CHECK_STEPS, _RADIOS_A_STEP = 8, 10
"""A check costs about as much as so many swaps, and one more for each so many radios."""
_MOST_CELLS = 150_000_000


class Demands:
    """The demands found so far, as a growing table. A missing `given` is the column past all."""

    def __init__(self, sites: int) -> None:
        self._known: set[tuple[bytes, int, tuple[int, ...]]] = set()
        self._table = np.zeros((64, sites), bool)
        self.needs, self.given = np.zeros(0, np.int16), np.zeros((2, 0), np.intp)

    def __len__(self) -> int:
        return len(self.needs)

    @property
    def table(self) -> np.typing.NDArray[np.bool_]:
        """The sites of each demand."""
        return self._table[: len(self)]

    def add(self, demands: list[Demand]) -> None:
        """Keep those that are new."""
        keyed = {(np.packbits(d.sites).tobytes(), d.need, d.given): d for d in demands}
        new = [demand for key, demand in keyed.items() if key not in self._known]
        if not new:
            return
        self._known.update(keyed)
        count, sites = len(self), self._table.shape[1]
        if count + len(new) > len(self._table):
            self._table = np.vstack([self.table, np.zeros((count + len(new), sites), bool)])
        self._table[count : count + len(new)] = [demand.sites for demand in new]
        self.needs = np.append(self.needs, np.array([demand.need for demand in new], np.int16))
        given = [(*demand.given, sites, sites)[:2] for demand in new]
        self.given = np.hstack([self.given, np.transpose(given)])


class Swapper:
    """One search among the sites of a choice, from a valid one."""

    def __init__(self, choice: Choice, valid: list[int], rng: np.random.Generator) -> None:
        self.best, self.chosen = list(valid), list(valid)
        self.demands = Demands(len(choice))
        self.moved = np.zeros(len(choice))
        """The step at which each site last came or went."""
        self._choice, self._rng, self._step = choice, rng, 0
        self._on = np.zeros(len(choice) + 1, bool)
        self._on[[*valid, -1]] = True
        self._weights, self._short = np.zeros(0, np.float32), np.zeros(0, np.int16)
        self._columns = np.zeros((len(valid), 0), np.float32)
        self._luck = rng.random(len(choice))

    def search(self, steps: int, least: int, effort: Effort) -> list[int]:
        """Return the best choice after so many steps without a gain, or on reaching `least`."""
        check = _CHECK_STEPS + (len(self._choice.problem.points) + len(self.best)) // _RADIOS_A_STEP
        left, newest = steps, -1
        while left > 0 and len(self.best) > least and self.demands.table.size < _MOST_CELLS:
            self._step += 1
            left -= 1
            if self._step % 32 == 0:
                effort.step("saving relays", steps - left, steps)
                if effort.expired():
                    break
            if len(self._unmet()):
                gone = self._remove(newest)
                newest = self._add(gone)
                self._weights[self._unmet()] += 1
            elif demands := self._choice.demands(self.chosen):
                self._learn(demands)
                left -= check
            else:
                if len(self.chosen) < len(self.best):
                    left = steps
                self.best = list(self.chosen)
                self._remove(-1)
        return self.best

    def _live(self) -> np.typing.NDArray[np.bool_]:
        first, second = self.demands.given
        return np.asarray(self._on[first] & self._on[second])

    def _unmet(self) -> np.typing.NDArray[np.intp]:
        rows = (self._short > 0).nonzero()[0]
        return np.asarray(rows[self._on[self.demands.given[:, rows]].all(axis=0)])

    def _learn(self, demands: list[Demand]) -> None:
        known = len(self.demands)
        self.demands.add(demands)
        columns = self.demands.table[known:, self.chosen].T
        short = self.demands.needs[known:] - columns.sum(axis=0, dtype=np.int16)
        self._short = np.append(self._short, short)
        self._weights = np.append(self._weights, np.ones(len(short), np.float32))
        if len(self.demands) > self._columns.shape[1]:
            self._columns = np.pad(self._columns, ((0, 0), (0, len(self.demands))))
        self._columns[: len(self.chosen), known : len(self.demands)] = columns

    def _remove(self, spared: int) -> int:
        """Take out the site whose loss costs least."""
        if not self.chosen:
            return -1
        count, unmet = len(self.demands), self._unmet()
        columns = self._columns[: len(self.chosen), :count]
        loss = columns @ (self._weights * ((self._short >= 0) & self._live()))
        relief = np.tile(self._weights[unmet] * self._short[unmet], 2)
        loss -= np.bincount(self.demands.given[:, unmet].ravel(), relief, len(self._on))[
            self.chosen
        ]
        if spared in self.chosen and len(self.chosen) > 1:
            loss[self.chosen.index(spared)] = np.inf
        place = int(np.lexsort((self.moved[self.chosen], loss))[0])
        self._short += columns[place].astype(np.int16)
        columns[place] = columns[-1]
        site, self.chosen[place] = self.chosen[place], self.chosen[-1]
        self.chosen.pop()
        self._on[site], self.moved[site] = False, self._step
        return site

    def _add(self, barred: int) -> int:
        """Put in the site that gains most, among those that help some unmet demand."""
        table, unmet = self.demands.table, self._unmet()
        if not len(unmet) or len(self.chosen) + 1 >= len(self.best):
            return -1
        useful = table[unmet[self._rng.integers(len(unmet))]] & ~self._choice.crowded(self.chosen)
        useful[barred] &= useful.sum() == 1
        if not len(sites := useful.nonzero()[0]):
            return -1
        gain = self._weights[unmet] @ table[unmet][:, sites]
        owed = (self._short > 0).nonzero()[0]
        if len(owed) > len(unmet):
            cost = self._weights[owed] * self._short[owed] * self._on[self.demands.given[1, owed]]
            gain = gain - np.bincount(self.demands.given[0, owed], cost, len(self._on))[sites]
        best = sites[gain == gain.max()]
        site = int(best[(self.moved[best] + self._luck[best]).argmin()])
        column = table[:, site]
        self._columns[len(self.chosen), : len(column)] = column
        self._short -= column
        self.chosen.append(site)
        self._on[site], self.moved[site] = True, self._step
        return site
