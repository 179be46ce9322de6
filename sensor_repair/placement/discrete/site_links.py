"""The links of candidate sites: predicted as they are needed, or known beforehand."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sensor_repair.geometry import Indices, Mask
from sensor_repair.graph.adjacency import Adjacency, matrix_of
from sensor_repair.placement.discrete.link_cache import LinkCache

_LINKS_A_SWAP, _SWAPS_A_LOST_LINK = 100, 20


class GivenLinks:
    """The SiteLinks of a graph in which the sites follow so many fixed radios."""

    work, provisional = 0, False

    def __init__(self, graph: Adjacency, fixed: int) -> None:
        self._graph, self._fixed = graph, fixed
        self._to_sites: sparse.csr_matrix = matrix_of(graph)[:, fixed:]
        self.degree: Indices = self._to_sites[:fixed].getnnz(axis=0)

    def rows(self, chosen: Sequence[int]) -> Adjacency:
        """Return the neighbours of each chosen site."""
        fixed = self._fixed
        row_of = {fixed + site: row for row, site in enumerate(chosen, fixed)}
        lists = (self._graph[site] for site in row_of)
        return [[row_of.get(n, n) for n in row if n < fixed or n in row_of] for row in lists]

    def heard_by(self, radios: Indices, chosen: Sequence[int]) -> Mask:
        """Tell which sites any of these rows hears."""
        heard = np.zeros(len(self.degree), bool)
        heard[self._to_sites[self._own_rows(chosen)[radios]].indices] = True
        return heard

    def listeners_of(self, sites: Indices, chosen: Sequence[int]) -> Mask:
        """Tell which of these sites each row hears."""
        return np.asarray(self._to_sites[self._own_rows(chosen)][:, sites].toarray())

    def neighbours(self, site: int, among: Mask) -> Mask:
        """Tell which of some sites a site hears."""
        return among & self.heard_by(np.array([self._fixed]), [site])

    def confirm(self, chosen: Sequence[int]) -> bool:
        """No link is in doubt."""
        return False

    def _own_rows(self, chosen: Sequence[int]) -> Indices:
        return np.append(np.arange(self._fixed), np.array(chosen, np.intp) + self._fixed)


class PredictedLinks:
    """The SiteLinks of a link model, a bit a link. A site's row is made when it is first chosen."""

    def __init__(self, cache: LinkCache) -> None:
        self._cache, self._all = cache, np.arange(len(cache.sites.positions))
        heard = cache.of_fixed(self._all)
        self.degree: Indices = np.count_nonzero(heard, axis=0)
        self.work, self.provisional = 0, cache.needs_confirming
        self._of_fixed = np.packbits(heard, axis=1)
        self._of_site: dict[int, NDArray[np.uint8]] = {}
        self._listeners: dict[int, list[int]] = {}
        self._stacked: tuple[tuple[int, ...], NDArray[np.uint8]] | None = None

    def rows(self, chosen: Sequence[int]) -> Adjacency:
        """Return the neighbours of each chosen site."""
        fixed, sites = len(self._of_fixed), np.array(chosen, np.intp)
        among = _bits(self._table(chosen)[fixed:], sites)
        for site in set(chosen).difference(self._listeners):
            heard = self._of_fixed[:, site >> 3] & (128 >> (site & 7))
            self._listeners[site] = np.flatnonzero(heard).tolist()
        return [
            self._listeners[site] + (row.nonzero()[0] + fixed).tolist()
            for site, row in zip(chosen, among & among.T, strict=True)
        ]

    def heard_by(self, radios: Indices, chosen: Sequence[int]) -> Mask:
        """Tell which sites any of these rows hears."""
        packed = np.bitwise_or.reduce(self._table(chosen)[radios])
        return np.unpackbits(packed, count=len(self._all)).view(bool)

    def listeners_of(self, sites: Indices, chosen: Sequence[int]) -> Mask:
        """Tell which of these sites each row hears."""
        return _bits(self._table(chosen), sites)

    def neighbours(self, site: int, among: Mask) -> Mask:
        """Tell which of some sites a site is likely to hear."""
        heard = np.zeros(len(among), bool)
        heard[among] = self._cache.of_sites(np.array([site]), self._all[among])[0]
        return heard

    def confirm(self, chosen: Sequence[int]) -> bool:
        """Try the landings of these sites' links; tell whether any link was lost by it."""
        if not self.provisional or not chosen:
            return False
        self._stacked = None
        cache, sites = self._cache, np.array(chosen)
        apart = np.argwhere(cache.of_sites(sites, sites) & ~cache.of_sites(sites, sites, sure=True))
        for here, there in apart:
            if chosen[here] in self._of_site:  # A whole row is dear; a later one lacks the link.
                _clear(self._of_site[chosen[here]], chosen[there])
        deaf = np.argwhere(_bits(self._of_fixed, sites) & ~cache.of_fixed(sites, sure=True))
        for radio, there in deaf:
            _clear(self._of_fixed[radio], chosen[there])
            self._listeners.pop(chosen[there], None)
        self.work += _SWAPS_A_LOST_LINK * (len(apart) + len(deaf))
        return bool(len(apart) or len(deaf))

    def _table(self, chosen: Sequence[int]) -> NDArray[np.uint8]:
        if self._stacked is None or self._stacked[0] != tuple(chosen):
            if new := [site for site in chosen if site not in self._of_site]:
                heard = self._cache.of_sites(np.array(new), self._all)
                self.work += heard.size // _LINKS_A_SWAP
                self._of_site.update(zip(new, np.packbits(heard, axis=1), strict=True))
            rows = [self._of_fixed, *(self._of_site[site] for site in chosen)]
            self._stacked = tuple(chosen), np.vstack(rows)
        return self._stacked[1]


SiteLinks = GivenLinks | PredictedLinks
"""In a graph with chosen sites, the fixed radios keep their rows and those sites follow.

Attributes:
    degree: How many fixed radios hear each site.
    work: What the links have cost, in swaps of the local search. It counts them as if none were
        cached, so that the cache cannot change a plan.
    provisional: Whether `confirm` may refute a link.
"""


def _bits(packed: NDArray[np.uint8], columns: Indices) -> Mask:
    return np.asarray(packed[:, columns >> 3] & (128 >> (columns & 7)) > 0)


def _clear(packed: NDArray[np.uint8], column: int) -> None:
    packed[column >> 3] &= 255 - (128 >> (column & 7))
