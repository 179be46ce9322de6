"""Choose the sources and the depth that a network's size allows, and the shapes to start from."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, squareform

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.placement.continuous.bound.components import Components
from sensor_repair.placement.continuous.bound.cut_constraints import CutConstraint
from sensor_repair.placement.continuous.bound.layers.cells import Cells, cut_into_cells
from sensor_repair.placement.continuous.bound.layers.shapes import BEYOND, Shapes, Sources
from sensor_repair.placement.continuous.bound.spots import generous_range
from sensor_repair.placement.problem import Problem

_MAX_MOTES, _MAX_SOURCES = 1_500, 400
_FEW_COMPONENTS = 80
_LEAST_DEPTH = 3
_SHARE_OF_GAP = 0.6
"""Layers from both sides meet in the middle of a gap, so each need reach little past that."""
_FRESH_STARTS = 100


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
    """Return the finest land that is not too large, if any."""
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
