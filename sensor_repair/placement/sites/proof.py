"""How few of some sites can do, by handing the demands of cuts to HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Floats
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.highs import fractional_cover, integer_cover, whole_bound
from sensor_repair.placement.sites.choice import Choice
from sensor_repair.placement.sites.swapping import Demands

_ROWS_A_ROUND = 150
_NODES = 200
_SOLVE_COST = 5_000
"""Work is counted in entries of the programs that are solved, and so many more for each."""


class Proof(NamedTuple):
    """A count that no choice can go below, and a valid choice of that count if one was found."""

    bound: int
    chosen: list[int] | None = None


def prove(choice: Choice, demands: Demands, known: int, work: float, effort: Effort) -> Proof:
    """Raise the bound toward `known`, a count that is valid, until the work or the time is spent.

    Each program holds only the demands that earlier solutions broke. Fractions come first; then
    whole solutions, each of which is either valid, and so minimal, or yields new demands.
    """
    demands.add(choice.demands([]))
    bound, solution, whole = 0, np.zeros(len(choice)), False
    used = np.zeros(0, np.intp)
    while bound < known and work > 0 and not effort.expired():
        effort.step("proving a bound", bound, known)
        shortfall = _shortfall(demands, solution)
        if shortfall.max(initial=0.0) < 1e-6 and whole:
            chosen = np.flatnonzero(solution).tolist()
            if not (more := choice.demands(chosen)):
                return Proof(bound, chosen)
            demands.add(more)
            shortfall = _shortfall(demands, solution)
        broken = np.flatnonzero(shortfall >= 1e-6)
        whole = whole or not len(broken)
        widths = np.count_nonzero(demands.table[broken], axis=1)
        used = np.append(used, broken[np.argsort(widths / shortfall[broken])[:_ROWS_A_ROUND]])
        rows, needs = _program(demands, used)
        work -= (rows.nnz + _SOLVE_COST) * (5 if whole else 1)
        if whole:
            cover = integer_cover(
                rows,
                needs,
                np.ones(len(choice)),
                most_each=1,
                node_limit=_NODES,
                time_limit=effort.seconds_left(),
            )
            bound, found = max(bound, cover.bound), cover.counts
        else:
            relaxed = fractional_cover(rows, needs, effort.seconds_left(), most_each=1)
            found = relaxed[0] if relaxed else None
            bound = bound if found is None else max(bound, whole_bound(found.sum()))
        if found is None:
            break
        solution = found
    return Proof(min(bound, known))


def _shortfall(demands: Demands, solution: Floats) -> Floats:
    taken = np.flatnonzero(solution > 1e-9)
    given = np.append(solution, 1.0)[demands.given].sum(axis=0) - 1
    return np.asarray(demands.needs * given - demands.table[:, taken] @ solution[taken])


def _program(
    demands: Demands, rows: np.typing.NDArray[np.intp]
) -> tuple[sparse.csr_matrix, Floats]:
    """A demand that is `given` some sites falls by its whole need for each that is not chosen."""
    table, needs = demands.table[rows], demands.needs[rows].astype(float)
    slot, row = np.nonzero(demands.given[:, rows] < table.shape[1])
    terms = sparse.csr_matrix((needs[row], (row, demands.given[slot, rows[row]])), table.shape)
    matrix = sparse.csr_matrix(table, dtype=float) - terms
    return matrix, needs * (1 - np.bincount(row, minlength=len(rows)))
