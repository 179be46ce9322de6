"""The covering program of the fences: a column a cell, and a row a fence."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.components import Components
from sensor_repair.placement.continuous.bound.cut_constraints import CutConstraint
from sensor_repair.placement.continuous.bound.layers.discretisation import (
    Discretisation,
    discretise,
)
from sensor_repair.placement.continuous.bound.layers.separation import (
    fence_between,
    open_cuts,
    shape_between,
)
from sensor_repair.placement.continuous.bound.layers.shapes import Descent, Shapes, shape_cells
from sensor_repair.placement.continuous.bound.program import distinct_columns, undominated
from sensor_repair.placement.highs import fractional_cover, integer_cover, whole_bound
from sensor_repair.placement.problem import Problem

_FIRST_ROUNDS, _LAST_ROUNDS = 8, 30
_FIRST_SOURCE_ROUNDS, _LAST_SOURCE_ROUNDS = 400, 2_000
"""A round's work grows with the sources, so more of them get fewer rounds."""
_NEAR = 9
"""Within so many relays of the known count, each that the bound gains is worth the last rounds."""
_STEPS = 4
_IDLE_ROUNDS = 6
_PRICINGS, _LAST_PRICINGS = 2, 40

_MAX_WHOLE_SOURCES = 120
_MAX_WHOLE_ENTRIES = 120_000
"""Summed over the programs that are solved in whole numbers: it stands in for a time limit."""
_NODES, _NODES_A_SOLVE = 200, 25


class LayerProgram:
    """Rows and columns are both generated. Any prices, scaled to fit every cell, are a proof."""

    def __init__(self, land: Discretisation, k: int, demands: Sequence[CutConstraint]) -> None:
        self._land, self._k, self._hops = land, k, land.cells.hops
        self._rng = np.random.default_rng(0)
        self._rows: dict[bytes, tuple[Indices, float]] = {}
        self._shapes: dict[bytes, Shapes] = {}
        self._idle: Counter[bytes] = Counter()
        self._used = np.zeros(self._hops.shape[1], bool)
        self._value, self._waste = 0.0, np.ones(len(self._used))
        """The best proof so far, and what a relay in each cell adds to it."""
        for demand in demands:
            heard = self._hops[land.source_of[list(demand.motes)]] == 1
            self._add(np.flatnonzero(heard.any(axis=0)), demand.paths)
        for shape in land.moats:
            self._add_shape(shape)

    @classmethod
    def around(
        cls, problem: Problem, islands: Components, demands: Sequence[CutConstraint]
    ) -> "LayerProgram | None":
        """Return the program of a network, unless that is too large."""
        land = discretise(problem, islands, demands)
        return None if land is None else cls(land, problem.k, demands)

    def first_bound(self, known: int, context: SolveContext) -> int:
        """Return most of what the fences can prove, at little cost; no work goes past `known`."""
        rounds = min(_FIRST_ROUNDS, _FIRST_SOURCE_ROUNDS // len(self._hops))
        return self._in_fractions(rounds, known, context)

    def last_bound(
        self, bound: int, known: int, context: SolveContext
    ) -> tuple[int, Points | None]:
        """Raise a bound that is near `known`. Return it, and any relays that no fence stops."""
        if known - bound <= _NEAR:
            rounds = min(_LAST_ROUNDS, _LAST_SOURCE_ROUNDS // len(self._hops))
            bound = max(bound, self._in_fractions(rounds, known, context))
        singles = len(self._hops) == len(self._land.source_of) <= _MAX_WHOLE_SOURCES
        return self._rule_out(bound, context) if singles and bound == known - 1 else (bound, None)

    def _in_fractions(self, rounds: int, known: int, context: SolveContext) -> int:
        for _ in range(rounds):
            solved = self._solve(_PRICINGS, context)
            if solved is None or whole_bound(self._value) >= known:
                return whole_bound(self._value)
            cells, relays, prices = solved
            for key, price in zip(list(self._rows), prices, strict=True):
                self._idle[key] = 0 if price else self._idle[key] + 1
                if self._idle[key] > _IDLE_ROUNDS:
                    del self._rows[key], self._idle[key]
            self._learn(cells, relays, [key for key in self._rows if not self._idle[key]])
        self._solve(_LAST_PRICINGS, context)
        return whole_bound(self._value)

    def _rule_out(self, count: int, context: SolveContext) -> tuple[int, Points | None]:
        """Try to show, in whole numbers, that so many relays cannot meet every fence."""
        work = 0
        # A cover of that size can waste no more than its distance from the proof on any one cell.
        useful = np.flatnonzero(self._waste <= count - self._value + 1e-4)
        while self._rows and work < _MAX_WHOLE_ENTRIES and not context.expired():
            context.step("lower bound")
            rows, needs = self._matrix()
            cells = useful[distinct_columns(rows[:, useful].tocsc(), useful)]
            cells = cells[undominated(rows[:, cells].tocsc())]
            # One more column meets every row, at too high a cost: it keeps the program feasible.
            rows = sparse.hstack([rows[:, cells], needs[:, None]])
            costs, seconds = np.append(np.ones(len(cells)), count + 1), context.seconds_left()
            cover = integer_cover(rows, needs, costs, node_limit=_NODES, time_limit=seconds)
            work += rows.nnz * (1 + cover.nodes // _NODES_A_SOLVE)
            if cover.bound > count:
                return count + 1, None
            if cover.counts is None or cover.counts @ costs > count:
                break
            chosen = np.repeat(cells, cover.counts[:-1].astype(int))
            if not self._learn_exactly(chosen):
                return count, self._land.spots(chosen)
        return count, None

    def _solve(self, pricings: int, context: SolveContext) -> tuple[Indices, Floats, Floats] | None:
        """Return the cells that hold relays, the relays, and the prices; None if out of time."""
        if not self._rows:
            return None
        rows, needs = self._matrix()
        self._use_best_of(rows[rows @ self._used == 0], rows.T @ np.ones(len(needs)), 0)
        for _ in range(pricings):
            context.step("lower bound")
            cells = np.flatnonzero(self._used)
            if context.expired():
                return None
            if (solved := fractional_cover(rows[:, cells], needs, context.seconds_left())) is None:
                return None
            relays, prices = solved
            worth = rows.T @ prices
            scale = max(1.0, worth.max())
            if needs @ prices / scale >= self._value:
                self._value, self._waste = float(needs @ prices / scale), 1 - worth / scale
            if scale < 1 + 1e-6:
                break
            self._use_best_of(rows[prices > 0], worth, 1 + 1e-6)
        return cells[relays > 1e-6], relays[relays > 1e-6], prices

    def _use_best_of(self, rows: sparse.csr_matrix, worth: Floats, least: float) -> None:
        """Take up the cell of most worth in each of these rows."""
        worth = worth + self._rng.random(len(worth)) * 1e-7
        for cells in np.split(rows.indices, rows.indptr[1:])[:-1]:
            best = cells[worth[cells].argmax()]
            self._used[best] |= worth[best] > least

    def _learn(self, cells: Indices, relays: Floats, rows: Sequence[bytes]) -> None:
        """Add fences that these relays leave open, searching from the shapes of these rows."""
        land, count = self._land, len(self._hops)
        shapes = [self._shapes[key] for key in rows if key in self._shapes]
        starts = land.variations(np.array(shapes, np.int8).reshape(-1, count), self._rng)
        whole = self._hops[:, np.repeat(cells, np.ceil(relays - 1e-6).astype(int))]
        cuts = open_cuts(land.sources, whole, self._k)
        starts = np.vstack(
            [starts, *(shape_between(*cut, whole, land.cells.depth) for cut in cuts)]
        )
        descent = Descent(land.sources, self._hops[:, cells], relays, land.cells.depth)
        found, crossing = descent.visit(starts, _STEPS)
        short = np.flatnonzero(crossing < self._k - 0.02)
        inside = found >= 0
        fenced = np.zeros(count, int)
        # The most open and then the smallest come first, and each source gets only a few.
        for row in short[np.lexsort((inside[short].sum(axis=1), crossing[short].round(3)))]:
            side = inside[row] if inside[row].sum() * 2 <= count else ~inside[row]
            if fenced[side].min() < 2:
                fenced[side] += self._add_shape(found[row])

    def _learn_exactly(self, cells: Indices) -> bool:
        """Add the fences that whole relays in these cells leave open; tell if there were any."""
        relays, count, before = self._hops[:, cells], len(self._hops), len(self._rows)
        for near, far in open_cuts(self._land.sources, relays, self._k):
            taken_out = (~near & ~far)[:count].sum()
            self._add(fence_between(near, far, relays, self._hops), self._k - taken_out)
        self._learn(cells, np.ones(len(cells)), list(self._rows))
        return len(self._rows) > before

    def _add_shape(self, shape: Shapes) -> bool:
        need = self._k - self._land.sources.paths_taken(shape)
        key = self._add(shape_cells(shape, self._hops), float(need))
        if key:
            self._shapes[key] = shape
        return bool(key)

    def _add(self, cells: Indices, need: float) -> bytes:
        """Return the key of a new row, which is empty if the row tells nothing new."""
        key = cells.tobytes()
        if need <= self._rows.get(key, (cells, 0))[1]:
            return b""
        self._rows[key] = cells, need
        return key

    def _matrix(self) -> tuple[sparse.csr_matrix, Floats]:
        cells, needs = zip(*self._rows.values(), strict=True)
        starts = np.cumsum([0, *map(len, cells)])
        entries = np.ones(starts[-1]), np.concatenate(cells), starts
        return sparse.csr_matrix(entries, (len(needs), len(self._used))), np.array(needs, float)
