"""Distances and paths across one connected component of a grid, by a hierarchical roadmap.

The grid is cut into tiles, much as in HPA* (Botea, Müller and Schaeffer, 2004), and each connected
piece of a tile is a node. So the graph has a few thousand nodes on any map, yet no narrow door is
lost and no thin wall is jumped. Dijkstra's algorithm finds a path, and string pulling shortens it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from sensor_repair.geometry import Floats, Indices, Mask, Points, distances, lengths
from sensor_repair.world.configuration_space import boundary_cells
from sensor_repair.world.grid import Grid

_TILES = 5000  # Few enough for a search from every drop to be quick.
_NEAR_TILES = 12
"""Within so many tiles, the way by the nodes is too crooked to stand in for a straight line."""
_SIGHT_TRIES = 24


class Roadmap:
    """The ways across the `passable` cells, which are all connected by their sides."""

    def __init__(self, grid: Grid, passable: Mask) -> None:
        self._grid, self._passable = grid, passable
        self._side = math.ceil(math.sqrt(np.count_nonzero(passable) / _TILES))
        self._pieces = _pieces_of_tiles(passable, self._side)
        self._boxes = ndimage.find_objects(self._pieces + 1)
        self._hubs = grid.centres(*np.transpose([self._hub(n) for n in range(len(self._boxes))]))
        self._graph = self._with_shortcuts(_touching(self._pieces, len(self._hubs)))
        self._boundary = KDTree(grid.centres(*np.nonzero(boundary_cells(passable))))

    def distances(self, points: Points, pause: Callable[[], None]) -> Floats:
        """Estimate the travel distance between each two points, to within a few tiles."""
        nodes = self._nodes(self._entries(points))
        sources, source_of = np.unique(nodes, return_inverse=True)
        between = np.empty((len(sources), len(nodes)))
        for row, node in enumerate(sources):
            pause()
            between[row] = dijkstra(self._graph, indices=node)[nodes]
        approach = lengths(points - self._hubs[nodes])
        table = between[source_of] + approach + approach[:, None]
        straight, beyond = distances(points, points), ~self._grid.covers(points)
        doubtful = (straight < _NEAR_TILES * self._side * self._grid.step) | beyond
        first, second = np.nonzero(np.triu(doubtful | doubtful.T))
        seen = self.line_of_sight(points[first], points[second])
        table[first[seen], second[seen]] = straight[first[seen], second[seen]]
        table[straight == 0] = 0
        return np.asarray(np.minimum(table, table.T))

    def detours_from(self, origin: Points) -> Callable[[Points], Floats]:
        """Return an estimate of how much longer than a straight line the way to any point is."""
        first = self._nodes(self._entries(origin))[0]
        straight = lengths(self._hubs - origin)
        detours = dijkstra(self._graph, indices=first) + straight[first] - straight
        detours[self.line_of_sight(origin, self._hubs)] = 0
        return lambda points: detours[self._nodes(self._entries(points))]

    def line_of_sight(self, starts: Points, ends: Points) -> Mask:
        """Tell which straight legs are clear."""
        return self._grid.line_of_sight(self._passable, starts, ends)

    def turns(self, start: Points, end: Points) -> Points:
        """Return the corners of a short clear path between two points, each of shape (2,)."""
        ends = np.array([start, end])
        entries = self._entries(ends)
        line = self._string_pulled(self._by_hubs(ends, entries))
        # Pulled from one end, a turn overshoots its corner; a pull from the other takes it back.
        for _ in range(2):
            line = line[::-1]
            tighter = self._string_pulled(_subdivided(line, self._grid.step))
            # A point added on a leg that grazes a corner may round into the obstacle.
            if self.line_of_sight(tighter[:-1], tighter[1:]).all():
                line = tighter
        line = self._with_fewer_corners(line)
        passable_ends = self._passable[self._grid.cells(ends)]
        return line[int(passable_ends[0]) : len(line) - int(passable_ends[1])]

    def _by_hubs(self, ends: Points, entries: Points) -> Points:
        """Return a clear line by the middles of the nodes, from as near `ends` as is passable."""
        first, last = self._nodes(entries).tolist()
        nodes = [first, *_shortest(self._graph, first, last), last]
        stops = np.vstack([entries[0], self._hubs[nodes[1:-1]], entries[1]])
        legs = [
            stops[leg : leg + 2]
            if clear
            else self._by_cells(nodes[leg : leg + 2], stops[leg : leg + 2])
            for leg, clear in enumerate(self.line_of_sight(stops[:-1], stops[1:]))
        ]
        start, end = np.where(self._passable[self._grid.cells(ends)][:, None], ends, entries)
        return np.vstack([start, *(leg[:-1] for leg in legs), entries[1], end])

    def _entries(self, points: Points) -> Points:
        """Return the centre of each point's cell, or of the nearest passable one."""
        cells = self._grid.cells(points)
        entries, off = self._grid.centres(*cells), ~self._passable[cells]
        entries[off] = self._boundary.data[self._boundary.query(points[off])[1]]
        return entries

    def _nodes(self, entries: Points) -> Indices:
        return self._pieces[self._grid.cells(entries)]

    def _cells_of(self, node: int) -> Indices:
        """Return the row and column of each cell of a node."""
        rows, columns = self._boxes[node]
        corner = np.array([rows.start, columns.start])
        return np.argwhere(self._pieces[rows, columns] == node) + corner

    def _hub(self, node: int) -> Indices:
        cells = self._cells_of(node)
        return cells[lengths(cells - cells.mean(axis=0)).argmin()]

    def _with_shortcuts(self, touching: sparse.csr_matrix) -> sparse.csr_matrix:
        """Join nodes that touch, and those up to three steps apart that see each other."""
        step = touching + sparse.identity(len(self._hubs), format="csr")
        first, second = sparse.triu(step @ step @ step, 1).nonzero()
        seen = self.line_of_sight(self._hubs[first], self._hubs[second])
        near, far = sparse.triu(touching).nonzero()
        pairs = np.unique(np.column_stack([[*first[seen], *near], [*second[seen], *far]]), axis=0)
        return _graph_of(self._hubs, *pairs.astype(np.intp).T)

    def _by_cells(self, nodes: list[int], ends: Points) -> Points:
        """Return a path between two cells' centres that keeps to the cells of these nodes."""
        rows, columns = np.vstack([self._cells_of(node) for node in set(nodes)]).T
        width = self._grid.shape[1] + 1  # A spare column, so that no step wraps round.
        keys = np.sort(rows * width + columns)

        def find(wanted: Indices) -> Indices:
            found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            return np.where(keys[found] == wanted, found, -1)

        left, right, up = find(keys - 1), find(keys + 1), find(keys + width)
        diagonals = [np.where((up >= 0) & (side >= 0), side[up], -1) for side in (left, right)]
        steps = np.array([right, up, *diagonals])
        centres = self._grid.centres(*np.divmod(keys, width))
        graph = _graph_of(centres, np.nonzero(steps >= 0)[1], steps[steps >= 0])
        rows, columns = self._grid.cells(ends)
        return centres[_shortest(graph, *find(rows * width + columns))]

    def _string_pulled(self, line: Points) -> Points:
        """From each corner, go straight on to a point far along the line that is in sight."""
        kept = [0]
        while (here := kept[-1]) < len(line) - 1:
            reached, limit = here + 1, len(line) - 1
            while reached < limit:
                tries = np.unique(np.linspace(reached + 1, limit, _SIGHT_TRIES).astype(np.intp))
                seen = tries[self.line_of_sight(line[[here]], line[tries])]
                reached = int(seen.max(initial=reached))
                limit = int(tries[tries > reached].min(initial=limit + 1)) - 1
            kept.append(reached)
        return line[kept]

    def _with_fewer_corners(self, line: Points) -> Points:
        """Let legs run on until they meet, where that costs under a cell; aircraft stop at each."""
        first = 0
        while first + 3 < len(line):
            a, b, c, d = line[first : first + 4]
            corner = _intersection(a, b, d, c)
            extra = math.dist(b, corner) + math.dist(corner, c) - math.dist(b, c)
            if extra < self._grid.step and self.line_of_sight(np.array([a, d]), corner[None]).all():
                line = np.vstack([line[: first + 1], corner, line[first + 3 :]])
            else:
                first += 1
        return line


def _intersection(a: Points, b: Points, c: Points, d: Points) -> Points:
    """Return where the line through a and b meets that through c and d; b if they never do."""
    (ux, uy), (vx, vy), (wx, wy) = b - a, d - c, c - a
    cross = ux * vy - uy * vx
    return a + (b - a) * (wx * vy - wy * vx) / cross if cross else b


def _pieces_of_tiles(passable: Mask, side: int) -> Indices:
    """Number the connected pieces of all tiles from 0; other cells get -1."""
    rows, columns = (np.arange(size) + np.arange(size) // side for size in passable.shape)
    parted = np.zeros((rows[-1] + 1, columns[-1] + 1), bool)
    parted[np.ix_(rows, columns)] = passable
    return np.asarray(ndimage.label(parted)[0][np.ix_(rows, columns)] - 1)


def _touching(pieces: Indices, count: int) -> sparse.csr_matrix:
    pairs = []
    for first, second in ((pieces[1:], pieces[:-1]), (pieces[:, 1:], pieces[:, :-1])):
        meet = (first != second) & (first >= 0) & (second >= 0)
        pairs += [[first[meet], second[meet]], [second[meet], first[meet]]]
    ends = np.hstack(pairs)
    return sparse.csr_matrix((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))


def _graph_of(points: Points, first: Indices, second: Indices) -> sparse.csr_matrix:
    """Return the graph with these edges, both ways, each as long as its straight line."""
    weights = lengths(points[first] - points[second])
    graph = sparse.csr_matrix((weights, (first, second)), shape=(len(points), len(points)))
    return graph + graph.T


def _shortest(graph: sparse.csr_matrix, start: int, end: int) -> list[int]:
    _, toward_end = dijkstra(graph, indices=end, return_predecessors=True)
    path = [start]
    while path[-1] != end:
        path.append(toward_end[path[-1]])
    return path


def _subdivided(line: Points, step: float) -> Points:
    """Add points along each leg, about `step` apart."""
    counts = np.clip(lengths(np.diff(line, axis=0)) / step, 1, 1000).astype(int)
    legs = zip(line, line[1:], counts, strict=False)
    return np.vstack([*(np.linspace(a, b, n, endpoint=False) for a, b, n in legs), line[-1:]])
