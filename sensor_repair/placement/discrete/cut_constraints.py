"""Cut constraints, which every valid choice of sites meets."""

from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Mask


class SiteConstraint(NamedTuple):
    """Every valid choice has `need` of `sites`, if it has all of `given`."""

    sites: Mask
    need: int
    given: tuple[int, ...] = ()


class ConstraintPool:
    """Those found so far, as a growing table. A missing `given` is the column past all."""

    def __init__(self, sites: int) -> None:
        self._known: set[tuple[bytes, int, tuple[int, ...]]] = set()
        self._table = np.zeros((64, sites), bool)
        self.needs, self.given = np.zeros(0, np.int16), np.zeros((2, 0), np.intp)

    def __len__(self) -> int:
        return len(self.needs)

    @property
    def table(self) -> Mask:
        """The sites of each constraint."""
        return self._table[: len(self)]

    def add(self, constraints: list[SiteConstraint]) -> None:
        """Keep those that are new."""
        keyed = {(np.packbits(d.sites).tobytes(), d.need, d.given): d for d in constraints}
        new = [constraint for key, constraint in keyed.items() if key not in self._known]
        if not new:
            return
        self._known.update(keyed)
        count, sites = len(self), self._table.shape[1]
        if count + len(new) > len(self._table):
            self._table = np.vstack([self.table, np.zeros((count + len(new), sites), bool)])
        self._table[count : count + len(new)] = [constraint.sites for constraint in new]
        self.needs = np.append(self.needs, np.array([each.need for each in new], np.int16))
        given = [(*constraint.given, sites, sites)[:2] for constraint in new]
        self.given = np.hstack([self.given, np.transpose(given)])

    def shortfall(self, solution: Floats) -> Floats:
        """Return by how much each constraint exceeds a solution, which may take parts of sites."""
        taken = np.flatnonzero(solution > 1e-9)
        given = np.append(solution, 1.0)[self.given].sum(axis=0) - 1
        return np.asarray(self.needs * given - self.table[:, taken] @ solution[taken])
