"""A local search for cheaper sites, by weighting the constraints that it fails to meet.

It holds sites that cost less than the best choice, and swaps them until every known constraint is
met. The exact check then either accepts the choice or adds constraints. After Gao, Weise and Li's
row weighting for set cover (EJOR 246, 2015).
"""

import numpy as np

from sensor_repair.geometry import Indices, Mask
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import Candidates, ConstraintPool, SiteConstraint

_SITES_A_SWAP = 15_000
"""A swap among so many sites costs twice as much as one among few."""
_MAX_CELLS = 150_000_000
_CHEAPER = 1 - 1e-9
"""A smaller saving may be rounding."""


class RowWeightingSearch:
    """One search among the sites of a choice, from some of them."""

    def __init__(
        self,
        choice: Candidates,
        start: list[int],
        rng: np.random.Generator,
        pool: ConstraintPool | None = None,
    ) -> None:
        self._chosen = list(start)
        self.pool = ConstraintPool(len(choice)) if pool is None else pool
        self._moved = np.zeros(len(choice))
        """The step at which each site last came or went."""
        self.choice, self._rng, self._step = choice, rng, 0
        self._on = np.zeros(len(choice) + 1, bool)
        self._on[[*start, -1]] = True
        self._weights, self._short = np.zeros(0, np.float32), np.zeros(0, np.int16)
        self._columns = np.zeros((len(start), 0), np.float32)
        self._tie_break = rng.random(len(choice))

    def run(
        self, work: float, known: float, least: float, context: SolveContext
    ) -> list[int] | None:
        """Return a choice that costs less than `known`, if one is found.

        The search ends after so much work without a gain, or on reaching the cost `least`.
        """
        self._learn([])
        choice, newest, best = self.choice, -1, None
        gained = choice.work
        while known > least and self.pool.table.size < _MAX_CELLS:
            context.step("saving relays", choice.work - gained, int(work))
            if choice.work - gained > work or context.expired():
                break
            self._step += 1
            choice.spend(1 + len(choice) // _SITES_A_SWAP)
            if choice.cost(self._chosen) >= known * _CHEAPER:
                self._remove(-1)
            elif len(self._unmet()):
                barred, newest = self._remove(newest), -1
                while (site := self._add(barred, known * _CHEAPER)) >= 0:
                    newest = site
                self._weights[self._unmet()] += 1
            elif constraints := choice.constraints(self._chosen):
                self._learn(constraints)
            else:
                best, known, gained = self._chosen[:], choice.cost(self._chosen), choice.work
        return best

    @property
    def size(self) -> int:
        """How many sites it holds."""
        return len(self._chosen)

    def hardest(self) -> Indices:
        """Return the constraints that it has failed to meet, the most often first."""
        return np.argsort(-self._weights, kind="stable")[: np.count_nonzero(self._weights > 1)]

    def _live(self) -> Mask:
        first, second = self.pool.given
        return np.asarray(self._on[first] & self._on[second])

    def _unmet(self) -> Indices:
        rows = (self._short > 0).nonzero()[0]
        return np.asarray(rows[self._on[self.pool.given[:, rows]].all(axis=0)])

    def _learn(self, constraints: list[SiteConstraint]) -> None:
        """Take in these constraints, and any that were added from outside."""
        known = len(self._short)
        self.pool.add(constraints)
        columns = self.pool.table[known:, self._chosen].T
        short = self.pool.needs[known:] - columns.sum(axis=0, dtype=np.int16)
        self._short = np.append(self._short, short)
        self._weights = np.append(self._weights, np.ones(len(short), np.float32))
        if len(self.pool) > self._columns.shape[1]:
            self._columns = np.pad(self._columns, ((0, 0), (0, len(self.pool))))
        self._columns[: len(self._chosen), known : len(self.pool)] = columns

    def _remove(self, spared: int) -> int:
        """Take out the site whose loss is least for its cost."""
        if not self._chosen:
            return -1
        count, unmet = len(self.pool), self._unmet()
        columns = self._columns[: len(self._chosen), :count]
        loss = columns @ (self._weights * ((self._short >= 0) & self._live()))
        relief = np.tile(self._weights[unmet] * self._short[unmet], 2)
        loss -= np.bincount(self.pool.given[:, unmet].ravel(), relief, len(self._on))[self._chosen]
        if spared in self._chosen and len(self._chosen) > 1:
            loss[self._chosen.index(spared)] = np.inf
        loss = loss / self.choice.relative_costs[self._chosen]
        place = int(np.lexsort((self._moved[self._chosen], loss))[0])
        self._short += columns[place].astype(np.int16)
        columns[place] = columns[-1]
        site, self._chosen[place] = self._chosen[place], self._chosen[-1]
        self._chosen.pop()
        self._on[site], self._moved[site] = False, self._step
        return site

    def _add(self, barred: int, limit: float) -> int:
        """Put in the site that gains most for its cost, among those that help an unmet row."""
        choice, table = self.choice, self.pool.table
        affordable = choice.costs < limit - choice.cost(self._chosen)
        if not affordable.any() or not len(unmet := self._unmet()):
            return -1
        useful = table[unmet[self._rng.integers(len(unmet))]] & ~choice.crowded(self._chosen)
        useful &= affordable
        useful[barred] &= useful.sum() == 1
        if not len(sites := useful.nonzero()[0]):
            return -1
        gain = self._weights[unmet] @ table[unmet][:, sites]
        owed = (self._short > 0).nonzero()[0]
        if len(owed) > len(unmet):
            cost = self._weights[owed] * self._short[owed] * self._on[self.pool.given[1, owed]]
            gain = gain - np.bincount(self.pool.given[0, owed], cost, len(self._on))[sites]
        gain = gain / choice.relative_costs[sites]
        best = sites[gain == gain.max()]
        site = int(best[(self._moved[best] + self._tie_break[best]).argmin()])
        column = table[:, site]
        if len(self._chosen) == len(self._columns):
            self._columns = np.pad(self._columns, ((0, 4), (0, 0)))
        self._columns[len(self._chosen), : len(column)] = column
        self._short -= column
        self._chosen.append(site)
        self._on[site], self._moved[site] = True, self._step
        return site
