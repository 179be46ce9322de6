"""Routes of few hops through any of the sites, whether they are chosen or not."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.graph.adjacency import matrix_of
from sensor_repair.placement.discrete.site_links import SiteLinks
from sensor_repair.placement.problem import Problem

_TABLE_IN_A_DISC, _TABLE_ELSEWHERE = 3_000, 1_000
"""Among so many sites, all links are predicted at once. Among more, they are learnt as needed."""


class HopRoutes:
    """The graph of the links that are known. Its nodes are the fixed radios and then all sites.

    Attributes:
        learnt: The sites whose links are all known.
    """

    def __init__(self, problem: Problem, links: SiteLinks) -> None:
        self._links, self._fixed, sites = links, len(problem.points), len(links.degree)
        self._among_fixed = matrix_of(problem.adjacency + [[]] * sites)
        self._leaves, self._gateways = list(problem.roles.leaves), sorted(problem.roles.gateways)
        small = sites <= (_TABLE_IN_A_DISC if problem.radio.is_disc else _TABLE_ELSEWHERE)
        self.learnt: Mask = np.full(sites, small)
        self._made_at: tuple[int, int] | None = None
        self.least_hops = lru_cache(maxsize=1024)(self._least_hops)

    def cheapest(
        self, sources: Iterable[int], targets: Sequence[int], prices: Floats, limit: int
    ) -> tuple[list[int], Mask]:
        """Find the route whose nodes cost least, by Bellman-Ford with a layer for each hop.

        Return its nodes, if there is one, and the sites whose unknown links could be on a route.
        """
        graph, prices = self.graph(), prices.copy()
        prices[[leaf for leaf in self._leaves if leaf not in targets]] = np.inf
        changed, layers = np.array(sorted(sources), np.intp), [np.full(len(prices), np.inf)]
        layers[0][changed] = 0
        while len(layers) <= limit and len(changed):
            rows, layer = graph[changed], layers[-1].copy()
            offers = np.repeat(layer[changed], np.diff(rows.indptr)) + prices[rows.indices]
            np.minimum.at(layer, rows.indices, offers)
            changed = np.flatnonzero(layer < layers[-1])
            layers.append(layer)
        # An unknown link leads to another site, which is a hop or more from the target.
        waiting = np.isfinite(layers[: max(limit - 1, 1)][-1][self._fixed :]) & ~self.learnt
        route = [min(targets, key=layers[-1].__getitem__)]
        if layers[-1][route[0]] == np.inf:
            return [], waiting
        for later, earlier in zip(layers[:0:-1], layers[-2::-1], strict=True):
            if later[node := route[-1]] < earlier[node]:
                heard = graph.indices[graph.indptr[node] : graph.indptr[node + 1]]
                route.append(int(heard[earlier[heard].argmin()]))
        return route, waiting

    def minimal_cut(self, mote: int, blocked: Mask, limit: int | None, near: bool) -> Mask:
        """Of nodes that meet every route of a mote, return some that do with none to spare.

        They lie as `near` to the mote as can be, or else to the gateways. All links must be known.
        """
        blocked, most = blocked.copy(), limit or len(blocked)
        ends = [[mote], self._gateways][:: 1 if near else -1]

        def hops(end: int) -> Indices:
            return self._hops(ends[end], blocked, most + 1)

        if not limit:
            blocked &= hops(0) <= most
            return np.asarray(blocked & (hops(1) <= most))
        # Nodes that are equally far from one end cannot shorten each other's routes.
        first, second = hops(0), hops(1)
        for depth in range(limit + 1):
            if (spare := blocked & (second == depth) & (first + second > limit)).any():
                blocked &= ~spare
                first, second = hops(0), hops(1)
        return np.asarray(blocked & (second <= limit))

    def _least_hops(self, sources: frozenset[int], failed: frozenset[int], limit: int) -> Indices:
        """Return each site's hops from some nodes, up to `limit`. All links must be known."""
        blocked = np.zeros(self._fixed + len(self.learnt), bool)
        blocked[list(failed)] = True
        return self._hops(list(sources), blocked, limit)[self._fixed :]

    def _hops(self, sources: list[int], blocked: Mask, limit: int) -> Indices:
        graph, hops, forwards = self.graph(), np.full(len(blocked), limit), ~blocked
        hops[sources] = 0
        layer = (hops == 0) & forwards
        forwards[self._leaves] = False
        for depth in range(1, limit):
            if not layer.any():
                break
            layer = (graph @ layer) & (hops == limit)
            hops[layer] = depth
            layer &= forwards
        return hops

    def graph(self) -> sparse.csr_matrix:
        """Return the links that are known."""
        # The work of the links grows whenever one is refuted, so it tells when to look again.
        if self._made_at != (self._links.work, int(self.learnt.sum())):
            fixed, sites = self._fixed, np.flatnonzero(self.learnt)
            heard = self._links.listeners_of(np.arange(len(self.learnt)), sites.tolist())
            heard[fixed:, sites] &= heard[fixed:, sites].T
            row, site = np.nonzero(heard)
            ends = np.append(np.arange(fixed), sites + fixed)[row], site + fixed
            links = sparse.csr_matrix((np.ones(len(row), bool), ends), self._among_fixed.shape)
            self._known: sparse.csr_matrix = links + links.T + self._among_fixed
            self._made_at = self._links.work, len(sites)
        return self._known
