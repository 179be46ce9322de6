"""The cutting-plane method: solve a program, add rows that its solution breaks, and repeat.

After Dantzig, Fulkerson and Johnson (Operations Research 2, 1954). Every lower bound, and the
cheapest subgraph, is a Formulation that this one loop solves.
"""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple, Protocol

import numpy as np

from sensor_repair.geometry import Floats, Indices
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.covering import (
    ROUNDING,
    CoveringProgram,
    Part,
    Relaxation,
    distinct_columns,
    undominated,
    whole_bound,
)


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
    useful = np.flatnonzero(relaxed.reduced_costs <= ceiling - 1 - relaxed.value + ROUNDING)
    if len(useful) > limits.columns:
        return None
    if program.most_each is None and np.ptp(program.costs) == 0 and len(useful):
        rows = program.rows[:, useful].tocsc()
        distinct = distinct_columns(rows, useful)
        useful = useful[distinct[undominated(rows[:, distinct])]]
    useful = np.union1d(useful, np.flatnonzero(relaxed.amounts > 1e-6))
    return None if program.rows[:, useful].nnz > limits.entries else useful
