"""The bound from distance layers, which spans long gaps: a row a layer, and a column a cell.

A layer is a band of land, one range wide, in which every chain of relays between two sets of motes
has a relay. The manual's page on the lower bound gives the argument.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, squareform

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.components import Components
from sensor_repair.placement.continuous.bound.cuts import CutConstraint
from sensor_repair.placement.continuous.bound.layer_cells import Cells, cut_into_cells
from sensor_repair.placement.continuous.bound.layer_shapes import (
    BEYOND,
    Descent,
    Shapes,
    Sources,
    layer_between,
    open_cuts,
    shape_between,
    shape_cells,
)
from sensor_repair.placement.continuous.circles import generous_range
from sensor_repair.placement.cutting_planes import (
    Branching,
    CoveringProgram,
    Solution,
    cutting_planes,
)
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Requirement

# The discretisation.
_MAX_MOTES, _MAX_SOURCES = 1_500, 400
_FEW_COMPONENTS = 80  # So few can each be one source, however many motes they have.
_LEAST_DEPTH = 3
_SHARE_OF_GAP = 0.6
"""Layers from both sides meet in the middle of a gap, so each need reach little past that."""
_FRESH_STARTS = 100

_FIRST_ROUNDS, _LAST_ROUNDS = 8, 30
_FIRST_SOURCE_ROUNDS, _LAST_SOURCE_ROUNDS = 400, 1_500
"""A round's work grows with the sources, so more of them get fewer rounds."""
_NEAR = 9
"""Within so many relays of the known count, each that the bound gains is worth the last rounds."""
_DESCENT_STEPS = 4
_IDLE_ROUNDS = 10
"""A row with no dual value for so long is dropped. With fewer, the rounds can cycle."""
_PRICINGS, _LAST_PRICINGS = 2, 40

_MAX_WHOLE_SOURCES = 120  # Branching is too slow with more.
_MAX_BRANCHING_WORK = 120_000
"""Summed over the programs that are solved in whole numbers: it stands in for a time limit."""
_NODES, _NODES_A_SOLVE = 200, 25


@dataclass(frozen=True)
class Discretisation:
    """The sources of a network and the cells around them, in ranges from `origin`."""

    source_of: Indices
    sources: Sources
    apart: Floats
    cells: Cells
    origin: Floats
    reach: float
    clusters: Shapes
    """Discs of each size around each cluster of sources."""

    @property
    def moats(self) -> list[Shapes]:
        """The clusters whose layers lie in their own half of the empty land around them."""
        return [
            shape
            for shape in self.clusters
            if self.apart[np.ix_(shape >= 0, shape == BEYOND)].min() > 2 * shape.max() + 1
        ]

    def variations(self, shapes: Shapes, rng: np.random.Generator) -> Shapes:
        """Return these shapes, each grown, shrunk and joined to a neighbour, and some clusters."""
        fresh = rng.permutation(self.clusters)[:_FRESH_STARTS]
        if not len(shapes):
            return fresh
        inside, depth = (shapes >= 0).astype(np.float32), self.cells.depth
        close = inside @ (self.apart < 2 * depth).astype(np.float32) @ inside.T > 0
        partners = shapes[(close * rng.random(close.shape)).argmax(axis=1)]
        grown, shrunk = np.minimum(shapes + (shapes >= 0), depth - 1), shapes - (shapes > 0)
        return np.vstack([shapes, grown, shrunk, np.maximum(shapes, partners), fresh])

    def spots(self, cells: Indices) -> Points:
        """Return a point on the rim of each of these cells, in metres."""
        return self.origin + self.cells.corners[cells] * self.reach


def discretise(
    problem: Problem, components: Components, cuts: Collection[CutConstraint]
) -> Discretisation | None:
    """Return the finest discretisation that is not too large, if any."""
    if len(problem.points) > (_MAX_MOTES if components.count <= _FEW_COMPONENTS else _MAX_SOURCES):
        return None
    origin, reach = problem.points.mean(axis=0), generous_range(problem)
    points = (problem.points - origin) / reach
    widest = max((gap for gap, _ in components.bridges), default=0) / reach
    depth = max(_LEAST_DEPTH, int(np.ceil(widest * _SHARE_OF_GAP)) + 1)
    choices = [each for each in _groupings(components, cuts) if 0 < each.max() < _MAX_SOURCES]
    while choices and depth > 1:
        for source_of in choices:
            if (cells := cut_into_cells(points, source_of, depth)) is not None:
                sources, apart = _sources(problem, components, source_of), _gaps(points, source_of)
                clusters = sources.sound(_clusters(apart, depth))
                clusters = clusters[sources.paths_taken(clusters) < problem.k]
                return Discretisation(source_of, sources, apart, cells, origin, reach, clusters)
        depth = depth * 3 // 4
    return None


class LayerProgram:
    """The Formulation of distance-layer inequalities. Rows and columns are both generated."""

    def __init__(
        self, plane: Discretisation, requirement: Requirement, cuts: Iterable[CutConstraint]
    ) -> None:
        self.goal, self._plane, self._hops = 0, plane, plane.cells.hops
        self._requirement, self._k = requirement, requirement.k
        self._rng = np.random.default_rng(0)
        self._rows: dict[bytes, tuple[Indices, float]] = {}
        self._shapes: dict[bytes, Shapes] = {}
        self._idle: Counter[bytes] = Counter()
        self._active = np.zeros(self._hops.shape[1], bool)
        self._hint: Points | None = None
        self._branching, self._work = False, 0
        for constraint in cuts:
            heard = self._hops[plane.source_of[list(constraint.motes)]] == 1
            self._add(np.flatnonzero(heard.any(axis=0)), constraint.paths)
        for shape in plane.moats:
            self._add_shape(shape)

    def first_bound(self, bound: int, known: int, context: SolveContext) -> int:
        """Return most of what the layers can prove, at little cost; no work goes past `known`."""
        rounds = min(_FIRST_ROUNDS, _FIRST_SOURCE_ROUNDS // len(self._hops))
        return self._in_fractions(rounds, bound, known, context)

    def last_bound(
        self, bound: int, known: int, context: SolveContext
    ) -> tuple[int, Points | None]:
        """Raise a bound that is near `known`. Return it, and any relays that no layer stops."""
        if known - bound <= _NEAR:
            rounds = min(_LAST_ROUNDS, _LAST_SOURCE_ROUNDS // len(self._hops))
            bound = self._in_fractions(rounds, bound, known, context)
        self._hint, self._work = None, 0
        singles = len(self._hops) == len(self._plane.source_of) <= _MAX_WHOLE_SOURCES
        if singles and bound == known - 1:
            self._branching = True
            bound = cutting_planes(self, bound, context, branching=Branching(_NODES))
        return bound, self._hint

    def program(self) -> CoveringProgram | None:
        """Return the layers so far."""
        if not self._rows or self._work >= _MAX_BRANCHING_WORK:
            return None
        cells, needs = zip(*self._rows.values(), strict=True)
        rows, costs = matrix_of(cells, len(self._active)).astype(float), np.ones(len(self._active))
        return CoveringProgram(rows, np.array(needs, float), costs, active=self._active)

    def separate(self, solution: Solution) -> bool:
        """Add layers that a solution leaves open."""
        cells = np.flatnonzero(solution.amounts > 1e-6)
        relays = solution.amounts[cells]
        if solution.final:
            return False
        if self._branching:
            self._work += solution.entries * (1 + solution.nodes // _NODES_A_SOLVE)
            if not solution.whole or relays.sum() >= self.goal:
                return False
            if not self._learn_exactly(chosen := np.repeat(cells, relays.astype(int))):
                self._hint = self._plane.spots(chosen)
            return self._hint is None
        for key, dual in zip(list(self._rows), solution.duals, strict=True):
            self._idle[key] = 0 if dual else self._idle[key] + 1
            if self._idle[key] > _IDLE_ROUNDS:
                del self._rows[key], self._idle[key]
        self._learn(cells, relays, [key for key in self._rows if not self._idle[key]])
        return True

    def _in_fractions(self, rounds: int, bound: int, known: int, context: SolveContext) -> int:
        self.goal, self._branching, self._work = known, False, 0
        bound = cutting_planes(self, bound, context, rounds=rounds + 1, pricings=_PRICINGS)
        return cutting_planes(self, bound, context, rounds=1, pricings=_LAST_PRICINGS)

    def _learn(self, cells: Indices, relays: Floats, rows: Sequence[bytes]) -> None:
        """Add layers that these relays leave open, searching from the shapes of these rows."""
        plane, count = self._plane, len(self._hops)
        shapes = [self._shapes[key] for key in rows if key in self._shapes]
        starts = plane.variations(np.array(shapes, np.int8).reshape(-1, count), self._rng)
        whole = self._hops[:, np.repeat(cells, np.ceil(relays - 1e-6).astype(int))]
        cuts = open_cuts(plane.sources, whole, self._requirement)
        starts = np.vstack(
            [starts, *(shape_between(*cut, whole, plane.cells.depth) for cut in cuts)]
        )
        descent = Descent(plane.sources, self._hops[:, cells], relays, plane.cells.depth)
        found, crossing = descent.visit(starts, _DESCENT_STEPS)
        short = np.flatnonzero(crossing < self._k - 0.02)
        inside = found >= 0
        in_layer = np.zeros(count, int)
        # The most open and then the smallest come first, and each source gets only a few.
        for row in short[np.lexsort((inside[short].sum(axis=1), crossing[short].round(3)))]:
            side = inside[row] if inside[row].sum() * 2 <= count else ~inside[row]
            if in_layer[side].min() < 2:
                in_layer[side] += self._add_shape(found[row])

    def _learn_exactly(self, cells: Indices) -> bool:
        """Add the layers that whole relays in these cells leave open; tell if there were any."""
        relays, count, before = self._hops[:, cells], len(self._hops), len(self._rows)
        for near, far in open_cuts(self._plane.sources, relays, self._requirement):
            taken_out = (~near & ~far)[:count].sum()
            self._add(layer_between(near, far, relays, self._hops), self._k - taken_out)
        self._learn(cells, np.ones(len(cells)), list(self._rows))
        return len(self._rows) > before

    def _add_shape(self, shape: Shapes) -> bool:
        need = self._k - self._plane.sources.paths_taken(shape)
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


def _groupings(components: Components, cuts: Collection[CutConstraint]) -> Iterator[Indices]:
    """Yield each mote's source: every mote alone, then only the weak ones, then none."""
    motes = np.arange(len(components.labels))
    weak = np.isin(motes, [mote for each in cuts if len(each.motes) < 4 for mote in each.motes])
    seen = set()
    for alone in (motes >= 0, weak, motes < 0):
        labels = np.where(alone, components.count + motes, components.labels)
        names, source_of = np.unique(labels, return_inverse=True)
        if len(names) not in seen:
            seen.add(len(names))
            yield source_of


def _sources(problem: Problem, components: Components, source_of: Indices) -> Sources:
    members = sparse.csr_matrix((np.ones(len(source_of)), (source_of, np.arange(len(source_of)))))
    linked = (members @ components.links @ members.T).toarray() > 0
    np.fill_diagonal(linked, False)
    terminal = np.isin(np.arange(len(linked)), source_of[list(problem.terminals)])
    return Sources(np.bincount(source_of).astype(np.float32), terminal, linked.astype(np.float32))


def _gaps(points: Points, source_of: Indices) -> Floats:
    order = np.argsort(source_of, kind="stable")
    starts = np.flatnonzero(np.diff(source_of[order], prepend=-1))
    apart = cdist(points[order], points[order])
    return np.minimum.reduceat(np.minimum.reduceat(apart, starts), starts, axis=1)


def _clusters(apart: Floats, depth: int) -> Shapes:
    clusters = list(np.eye(len(apart), dtype=bool))
    for first, second in linkage(squareform(apart, checks=False))[:-1, :2].astype(int):
        clusters.append(clusters[first] | clusters[second])
    return np.vstack([np.where(clusters, size, BEYOND) for size in range(depth)]).astype(np.int8)
