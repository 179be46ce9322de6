"""The pieces that failures leave of a network, weighed by the terminals in them."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, depth_first_order

from sensor_repair.geometry import Indices


class Pieces:
    """The links of so many radios, and the terminals among them."""

    def __init__(self, radios: int, pairs: Indices, terminals: Sequence[int]) -> None:
        self._radios, self._pairs, self._terminals = radios, pairs, np.array(terminals, np.intp)

    def split(self, failed: Collection[int] = ()) -> tuple[int, list[int]]:
        """Count the pieces that hold a terminal, and return the terminals outside the largest."""
        works = np.ones(self._radios, bool)
        works[list(failed)] = False
        left = self._terminals[works[self._terminals]]
        links = self._matrix(self._pairs[works[self._pairs].all(axis=1)])
        piece = connected_components(links, directed=False)[1][left]
        sizes = np.bincount(piece, minlength=1)
        return int(np.count_nonzero(sizes)), left[piece != sizes.argmax()].tolist()

    def cut_vertices(self, root: int) -> list[int]:
        """Return the radios whose failure splits the piece of `root`, the most harmful first.

        A subtree of a depth-first search is cut off by its parent unless it has a link to above
        that parent (Hopcroft and Tarjan, Communications of the ACM 16, 1973).
        """
        order, parents = depth_first_order(self._matrix(self._pairs), root, directed=False)
        rank = np.full(self._radios, self._radios)
        rank[order] = np.arange(len(order))
        highest = rank.copy()
        np.minimum.at(highest, self._pairs.ravel(), rank[self._pairs[:, ::-1].ravel()])
        is_terminal = np.bincount(self._terminals, minlength=self._radios)
        below, parts = is_terminal.copy(), dict[int, list[int]]()
        for radio in order[:0:-1].tolist():
            parent = int(parents[radio])
            below[parent] += below[radio]
            highest[parent] = min(highest[parent], highest[radio])
            if highest[radio] >= rank[parent]:
                parts.setdefault(parent, []).append(below[radio])
        harm = {}
        for radio, sizes in sorted(parts.items()):
            others = below[root] - is_terminal[radio]
            harm[radio] = others - max(*sizes, others - sum(sizes))
        return sorted(filter(harm.get, harm), key=lambda radio: -harm[radio])

    def _matrix(self, pairs: Indices) -> coo_matrix:
        return coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (self._radios,) * 2)
