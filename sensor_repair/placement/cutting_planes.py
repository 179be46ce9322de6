"""The cutting-plane method: solve a program, add rows that its solution breaks, and repeat.

After Dantzig, Fulkerson and Johnson (Operations Research 2, 1954). Every lower bound, and the
cheapest subgraph, is a Formulation that this one loop solves, with HiGHS.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.model.context import SolveContext

_ROUNDING = 1e-4
"""Well above the solver's tolerances, so that rounding up never overstates a bound."""
_INFEASIBLE = 2
_BLOCK = 256


def whole_bound(cost: float) -> int:
    """Round a fractional bound up."""
    return int(np.ceil(cost - _ROUNDING))


class Part(NamedTuple):
    """Rows that share no column with another part, and a bound for them alone."""

    rows: Indices
    bound: int


class Relaxation(NamedTuple):
    """A solution in fractions, with dual values that are a proof whatever the solver did.

    No cover costs less than `value`, plus the reduced cost of any column that it takes.
    """

    amounts: Floats
    duals: Floats
    value: float
    reduced_costs: Floats


@dataclass(frozen=True, eq=False)
class CoveringProgram:
    """Take whole amounts of columns, each at a whole cost. With limits, a cost may be 0.

    Attributes:
        most_each: The limit on each amount. With none, no entry may be negative.
        active: The columns that column generation starts from, and to which it adds in place.
            None takes all at once.
    """

    rows: sparse.csr_matrix
    needs: Floats
    costs: Floats
    most_each: Floats | None = None
    active: Mask | None = None

    def relax(self, pricings: int, context: SolveContext) -> Relaxation | None:
        """Solve in fractions, adding columns so many times; None if that fails or time is up."""
        from scipy.optimize import linprog  # Slow to load; `check` needs none.

        rows, active, best = self.rows, self.active, None
        if active is not None:
            _activate(active, rows[rows @ active == 0], rows.T @ np.ones(rows.shape[0]), 0)
        for _ in range(pricings):
            context.step("lower bound")
            columns = slice(None) if active is None else active.copy()
            most = self.most_each
            result = linprog(
                self.costs[columns],
                _for_highs(-rows[:, columns]),
                -self.needs,
                bounds=(0, None) if most is None else np.outer(most[columns], (0, 1)),
                options=_set(time_limit=context.seconds_left()),
            )
            if result.status == _INFEASIBLE and active is None:
                return Relaxation(0 * self.costs, 0 * self.needs, np.inf, 0 * self.costs)
            if result.status:
                break
            amounts, duals = np.zeros(len(self.costs)), np.maximum(-result.ineqlin.marginals, 0)
            amounts[columns], paid = result.x, rows.T @ duals
            best = self._proof(amounts, duals, paid)
            if active is None or (worth := paid / self.costs).max() < 1 + 1e-6:
                break
            _activate(active, rows[duals > 0], worth, 1 + 1e-6)
        return best

    def branch(
        self, columns: Indices, nodes: int | None, context: SolveContext
    ) -> tuple[Floats | None, float, int]:
        """Branch and bound among some columns. Return any cover, a bound, and the nodes spent."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        result = milp(
            self.costs[columns],
            integrality=np.ones(len(columns)),
            bounds=Bounds(0, np.inf if self.most_each is None else self.most_each[columns]),
            constraints=LinearConstraint(_for_highs(self.rows[:, columns]), lb=self.needs),
            options=_set(node_limit=nodes, time_limit=context.seconds_left(), mip_rel_gap=0.0),
        )
        if result.status == _INFEASIBLE:
            return None, np.inf, 0
        bound = result.fun if result.status == 0 else result.get("mip_dual_bound")
        amounts = None
        if result.x is not None:
            amounts = np.zeros(len(self.costs))
            amounts[columns] = result.x.round()
        known = bound is not None and np.isfinite(bound)
        return amounts, bound if known else 0.0, result.get("mip_node_count") or 0

    def parts(self, duals: Floats) -> list[Part]:
        """Split a program with no limits, as each part takes a whole number and so rounds up.

        Rows of no value are left out: they add nothing to the proof, and could only join parts.
        """
        values = self.needs * duals
        valued = np.flatnonzero(values > 0)
        rows = self.rows[valued].tocsc()
        entries = rows.tocoo()
        first_in_column = rows.indices[rows.indptr[entries.col]]
        shared = (np.ones(entries.nnz, bool), (entries.row, first_in_column))
        count, part_of = connected_components(sparse.csr_matrix(shared, (len(valued),) * 2), False)
        members = (valued[part_of == part] for part in range(count))
        return [Part(part, whole_bound(values[part].sum())) for part in members]

    def _proof(self, amounts: Floats, duals: Floats, paid: Floats) -> Relaxation:
        """A column that is worth more than it costs is paid for, or else the duals are scaled."""
        scale = max(1.0, (paid / self.costs).max()) if self.most_each is None else 1.0
        reduced, value = self.costs - paid / scale, float(self.needs @ duals / scale)
        if self.most_each is not None:
            value += float(np.minimum(reduced, 0) @ self.most_each)
        return Relaxation(amounts, duals / scale, value, np.maximum(reduced, 0))


def _activate(active: Mask, rows: sparse.csr_matrix, worth: Floats, least: float) -> None:
    """Take up the column of most worth in each of these rows, if that is above `least`."""
    worth = worth + np.random.default_rng(0).random(len(worth)) * 1e-7  # Breaks ties.
    for columns in np.split(rows.indices, rows.indptr[1:])[:-1]:
        best = columns[worth[columns].argmax()]
        active[best] |= worth[best] > least


def distinct_columns(rows: sparse.csc_matrix, merit: Indices) -> Indices:
    """Of equal columns, keep the one of most merit."""
    rows.sort_indices()
    best: dict[bytes, int] = {}
    starts = rows.indptr.tolist()
    for column in np.argsort(-merit, kind="stable").tolist():
        span = slice(starts[column], starts[column + 1])
        best.setdefault(rows.indices[span].tobytes(), column)
    return np.array(sorted(best.values()))


def _undominated(rows: sparse.csc_matrix) -> Indices:
    """Of distinct columns of zeros and ones, keep those whose rows no other column has all of."""
    sizes, kept = rows.getnnz(axis=0), np.zeros(0, np.intp)
    largest_first = np.argsort(-sizes, kind="stable")
    for start in range(0, len(sizes), _BLOCK):
        block = largest_first[start : start + _BLOCK]
        shared = rows[:, np.concatenate([kept, block])].T @ rows[:, block].toarray()
        kept = np.concatenate([kept, block[(shared == sizes[block]).sum(axis=0) == 1]])
    return np.sort(kept)


def _set(**options: float | None) -> dict[str, float]:
    return {name: value for name, value in options.items() if value is not None}


def _for_highs(rows: sparse.spmatrix) -> sparse.csc_matrix:
    matrix = sparse.csc_matrix(rows, dtype=float)
    # Older releases of SciPy accept only 32-bit indices.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


class Solution(NamedTuple):
    """What one round found.

    Attributes:
        whole: Whether the amounts are whole numbers.
        bound: The best so far.
        parts: Bounds that add up to that or nearly, for a program with no limit on amounts.
        entries, nodes: The size of the program that was branched on, and of its tree.
        final: Whether no round follows, so that new rows would be of no use to this run.
    """

    amounts: Floats
    duals: Floats
    whole: bool
    bound: int
    parts: Sequence[Part]
    entries: int
    nodes: int
    final: bool


class Formulation(Protocol):
    """Rows that every valid plan meets."""

    @property
    def goal(self) -> int:
        """The cost of a plan that is known. No work is spent on going past it."""

    def program(self) -> CoveringProgram | None:
        """Return the rows so far, or None to stop."""

    def separate(self, solution: Solution) -> bool:
        """Add rows that a solution of the latest program breaks; tell whether to go on."""


class Branching(NamedTuple):
    """Limits on solving in whole numbers.

    Attributes:
        step: How far a round may raise the bound. A small step rules out more columns.
        columns, entries: A program with more is left in fractions.
    """

    nodes: int | None = None
    step: float = np.inf
    columns: float = np.inf
    entries: float = np.inf


def cutting_planes(
    formulation: Formulation,
    bound: int,
    context: SolveContext,
    *,
    rounds: int | None = None,
    pricings: int = 30,
    branching: Branching | None = None,
) -> int:
    """Raise a lower bound toward the goal, in fractions unless there is `branching`."""
    for done in count(1) if rounds is None else range(1, rounds + 1):
        if bound >= formulation.goal or context.expired():
            break
        program, goal = formulation.program(), formulation.goal
        if program is None or (relaxed := program.relax(pricings, context)) is None:
            break
        if relaxed.value == np.inf:  # Only columns that cost more than the goal would do.
            return goal
        parts = program.parts(relaxed.duals) if program.most_each is None else []
        bound = max(bound, whole_bound(relaxed.value), sum(part.bound for part in parts))
        amounts, entries, nodes = None, 0, 0
        if branching and bound < goal:
            ceiling = int(min(goal, bound + branching.step))
            columns = _useful_columns(program, relaxed, ceiling, branching)
            if columns is not None:
                amounts, proven, nodes = program.branch(columns, branching.nodes, context)
                entries = program.rows[:, columns].nnz
                bound = max(bound, whole_bound(min(proven, ceiling)))
        final = bound >= goal or done == rounds or context.expired()
        whole, found = amounts is not None, relaxed.amounts if amounts is None else amounts
        if not formulation.separate(
            Solution(found, relaxed.duals, whole, bound, parts, entries, nodes, final)
        ):
            break
    return min(bound, formulation.goal)


def _useful_columns(
    program: CoveringProgram, relaxed: Relaxation, ceiling: int, limits: Branching
) -> Indices | None:
    """Return all that a cover under the ceiling could need, and enough for there to be a cover."""
    useful = np.flatnonzero(relaxed.reduced_costs <= ceiling - 1 - relaxed.value + _ROUNDING)
    if len(useful) > limits.columns:
        return None
    if program.most_each is None and np.ptp(program.costs) == 0 and len(useful):
        rows = program.rows[:, useful].tocsc()
        distinct = distinct_columns(rows, useful)
        useful = useful[distinct[_undominated(rows[:, distinct])]]
    useful = np.union1d(useful, np.flatnonzero(relaxed.amounts > 1e-6))
    return None if program.rows[:, useful].nnz > limits.entries else useful
