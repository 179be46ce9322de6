"""How few of some sites can do, by handing the demands of cuts to HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Floats, Indices
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import Candidates
from sensor_repair.placement.discrete.cut_constraints import ConstraintPool
from sensor_repair.placement.highs import fractional_cover, integer_cover, whole_bound

_ROWS_A_ROUND = 150
_NODES = 30
_SOLVING, _ENTRIES_A_SWAP, _WHOLE = 60, 50, 6
"""A program's work is the first plus its entries over the second, times the third if whole.

A whole one that has to branch costs as much again for each few nodes.
"""


class Proof(NamedTuple):
    """A count that no choice can go below, and a valid choice of that count if one was found."""

    bound: int
    chosen: list[int] | None = None


def prove(
    choice: Candidates, demands: ConstraintPool, known: int, work: float, context: SolveContext
) -> Proof:
    """Raise the bound toward `known`, a count that is valid, until the work or the time is spent.

    Each program holds only the demands that earlier solutions broke. Fractions come first; then
    whole solutions, each of which is either valid, and so minimal, or yields new demands.
    """
    if not len(choice):
        return Proof(0)
    demands.add(choice.demands([]))
    bound, solution, whole = 0, np.zeros(len(choice)), False
    used, begun = np.zeros(0, np.intp), choice.work
    while bound < known and not context.expired():
        context.step("proving a bound", bound, known)
        if whole and not (demands.shortfall(solution) > 0).any():
            chosen = np.flatnonzero(solution).tolist()
            if not (more := choice.demands(chosen)):
                return Proof(bound, chosen)
            demands.add(more)
        shortfall = demands.shortfall(solution)
        broken = np.flatnonzero(shortfall >= 1e-6)
        whole = whole or not len(broken)
        widths = np.count_nonzero(demands.table[broken], axis=1) / shortfall[broken]
        used = np.append(used, broken[np.argsort(widths, kind="stable")[:_ROWS_A_ROUND]])
        program = _Program(choice, demands, used)
        cost = (_SOLVING + program.rows.nnz / _ENTRIES_A_SWAP) * (_WHOLE if whole else 1)
        if choice.work - begun + cost > work:
            break
        proven, found = program.solve(whole, context.seconds_left())
        work -= cost * (1 + program.nodes // 3)
        bound = max(bound, proven)
        if found is None:
            break
        solution = found
    return Proof(min(bound, known))


class _Program:
    """Some demands, with one column for each kind of site that they cannot tell apart."""

    def __init__(self, choice: Candidates, demands: ConstraintPool, used: Indices) -> None:
        table, needs = demands.table[used], demands.needs[used].astype(float)
        slot, row = np.nonzero(demands.given[:, used] < len(choice))
        given = demands.given[slot, used[row]]
        marks = np.zeros(len(choice), np.int32)
        marks[given] = given + 1
        keys = np.hstack([np.packbits(table, axis=0).T, marks[:, None].view(np.uint8)])
        keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, firsts, self._kinds, self._copies = np.unique(keys, True, True, True)
        # A demand that is `given` some sites falls by its whole need for each that is not chosen.
        terms = sparse.csr_matrix((needs[row], (row, self._kinds[given])), (len(used), len(firsts)))
        self.rows = sparse.csr_matrix(table[:, firsts], dtype=float) - terms
        self._needs = needs * (1 - np.bincount(row, minlength=len(used)))
        self._liking, self.nodes = choice.audience, 0

    def solve(self, whole: bool, seconds: float | None) -> tuple[int, Floats | None]:
        """Return a bound, and how much of each site a solution takes."""
        if whole:
            cover = integer_cover(
                self.rows,
                self._needs,
                np.ones(len(self._copies)),
                most_each=self._copies,
                node_limit=_NODES if seconds is None else None,
                time_limit=seconds,
            )
            self.nodes = cover.nodes
            return cover.bound, None if cover.counts is None else self._sites(cover.counts)
        relaxed = fractional_cover(self.rows, self._needs, seconds, self._copies)
        return (whole_bound(relaxed[0].sum()), self._sites(relaxed[0])) if relaxed else (0, None)

    def _sites(self, counts: Floats) -> Floats:
        """Share each kind's count out among its best-heard sites."""
        order = np.lexsort((-self._liking, self._kinds))
        rank = np.arange(len(order)) - np.repeat(self._copies.cumsum() - self._copies, self._copies)
        taken = np.empty(len(order))
        taken[order] = np.clip(counts[self._kinds[order]] - rank, 0, 1)
        return taken
