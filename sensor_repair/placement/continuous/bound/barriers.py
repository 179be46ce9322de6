"""The bound under guarantee "gateway": a row a barrier, and a column a square of the plane.

Lengths are in ranges. With no hop limit, the limit is 0 and a link takes no hops. The manual's page
on the lower bound gives the argument.
"""

from dataclasses import dataclass

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.barrier_cuts import Commodity, FixedRadios
from sensor_repair.placement.continuous.bound.barrier_shapes import Barrier, Squares
from sensor_repair.placement.cutting_planes import CoveringProgram, Solution, cutting_planes
from sensor_repair.placement.problem import Problem

_ROUNDS, _MAX_STALLED_ROUNDS = 16, 4
_MAX_MOTES, _REVISION_MOTES = 1_500, 100
_SEARCHES, _SEARCHES_A_COMMODITY = 600, 3
"""Searches for a cut are most of the work, so they are counted."""
_PRICINGS, _LAST_PRICINGS = 6, 30
_FIRST_SIDE, _LEAST_SIDE, _MAX_FIRST_SQUARES = 1 / 4, 1 / 128, 40_000
_QUARTERED, _QUARTERED_A_RELAY = 100, 3
"""Besides the squares of a solution, a round quarters so many that could take their place."""
_NEARLY_USED, _WORTH_KEEPING = 0.95, 0.7
"""Shares of a relay that a square is worth."""
_IDLE_ROUNDS, _TIGHT_ROUND = 4, 0.4
"""A row with no dual value for so long is dropped. A round in which it is tight counts for less."""


def barrier_bound(problem: Problem, bound: int, known: int, context: SolveContext) -> int:
    """Raise a bound toward `known`, the size of a valid plan. A revision must be quick."""
    if bound >= known or context.expired():
        return bound
    revises = len(problem.earlier) > 0
    program = _BarrierCovering(problem, known, _REVISION_MOTES if revises else _MAX_MOTES, context)
    if not revises:
        bound = cutting_planes(program, bound, context, rounds=_ROUNDS, pricings=_PRICINGS)
    return cutting_planes(program, bound, context, rounds=1, pricings=_LAST_PRICINGS)


@dataclass
class _Row:
    barrier: Barrier
    need: int
    squares: Indices
    idle: float = 0


class _BarrierCovering:
    """The Formulation. Rows are generated, and the squares that a solution may use are refined."""

    def __init__(self, problem: Problem, goal: int, motes: int, context: SolveContext) -> None:
        self.goal, self._context, self._rng = goal, context, np.random.default_rng(0)
        field, violations = FixedRadios(problem), problem.violations(problem.adjacency)
        unserved = sorted(set().union(*(violation.unserved for violation in violations)))
        # No relay loses a link by moving to the nearest point of the box round the fixed radios.
        self._squares = Squares.over(field.points, _FIRST_SIDE, _MAX_FIRST_SQUARES)
        self._active = np.zeros(len(self._squares.sides), bool)
        self._rows: list[_Row] = []
        self._commodities: list[Commodity] = []
        for mote in self._rng.permutation(unserved)[:motes].tolist():
            if self._context.go_on("lower bound"):
                self._commodities += field.commodities(mote)
        self._searches_left = _SEARCHES + _SEARCHES_A_COMMODITY * len(self._commodities)
        self._costs: list[float] = []
        self._learn(np.zeros(len(self._active)))

    def program(self) -> CoveringProgram | None:
        if not self._rows:
            return None
        count, needs = len(self._active), np.array([row.need for row in self._rows], float)
        rows = matrix_of([row.squares for row in self._rows], count).astype(float)
        self._latest = CoveringProgram(rows, needs, np.ones(count), active=self._active)
        return self._latest

    def separate(self, solution: Solution) -> bool:
        amounts, rows, needs = solution.amounts, self._latest.rows, self._latest.needs
        self._costs.append(amounts.sum())
        earlier, recent = np.split(self._costs, [-_MAX_STALLED_ROUNDS])
        stalled = recent.max() < earlier.max(initial=0) + 0.05
        if solution.final or stalled or self._searches_left <= 0:
            return False
        ageing = np.where(rows @ amounts > needs + 0.01, 1, _TIGHT_ROUND)
        for row, dual, age in zip(self._rows, solution.duals, ageing, strict=True):
            row.idle = 0 if dual else row.idle + age
        self._rows = [row for row in self._rows if row.idle <= _IDLE_ROUNDS]
        self._learn(amounts)
        worth = rows.T @ solution.duals
        worth /= worth[amounts.argmax()]  # The duals come scaled down if pricing was cut short.
        self._active &= worth > _WORTH_KEEPING
        sides, chosen = self._squares.sides, amounts > 0
        merit = np.where((worth > _NEARLY_USED) & (sides > _LEAST_SIDE), sides * worth, 0)
        most = _QUARTERED + int(_QUARTERED_A_RELAY * amounts.sum())
        chosen[np.argsort(-merit, kind="stable")[:most]] = True
        self._quarter(chosen & (merit > 0))
        return True

    def _learn(self, amounts: Floats) -> None:
        used = np.flatnonzero(amounts > 1e-6)
        relays, needs = self._squares[used], {row.squares.tobytes(): row.need for row in self._rows}
        self._searches_left -= len(self._commodities)
        for commodity in self._commodities:
            if not self._context.go_on("lower bound"):
                break
            for barrier, need in commodity.barriers(relays, amounts[used], self._rng):
                squares = barrier.touches(self._squares)
                if len(squares) and need > needs.get(squares.tobytes(), 0):
                    needs[squares.tobytes()] = need
                    self._rows.append(_Row(barrier, need, squares))

    def _quarter(self, chosen: Mask) -> None:
        """Replace these squares by their quarters, which become the last columns."""
        kept, quarters = self._squares[~chosen], self._squares[chosen].quartered()
        place = np.where(chosen, 4 * (chosen.cumsum() - 1), (~chosen).cumsum() - 1)
        for row in self._rows:
            split = chosen[row.squares]
            parts = (place[row.squares[split], None] + np.arange(4)).ravel()
            if len(parts):
                parts = parts[row.barrier.touches(quarters[parts])]
            row.squares = np.append(place[row.squares[~split]], len(kept.sides) + parts)
        self._squares = kept + quarters
        self._active = np.append(self._active[~chosen], np.repeat(self._active[chosen], 4))
