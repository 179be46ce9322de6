"""Some sites to choose from, and what each cut demands of any choice among them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Indices, Mask, Points, lengths
from sensor_repair.graph.adjacency import Adjacency, sparse_certificate
from sensor_repair.graph.disjoint_paths import Cut
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.cut_constraints import SiteConstraint
from sensor_repair.placement.discrete.link_cache import LinkCache
from sensor_repair.placement.problem import Problem

_MAX_CUTS = 200
_CHECK, _RADIOS_A_SWAP, _LINKS_A_SWAP, _CONFIRMING = 8, 10, 100, 20
"""The terms of `Candidates.work`."""


class Gap(NamedTuple):
    """A cut that the chosen sites leave open.

    Attributes:
        sides: The rows of the radios on either side: fixed ones, then chosen sites in order.
        reaching: For either side, the sites outside it that it hears.
        need: How many sites must reach each side, counting those in the cut.
    """

    sides: tuple[Indices, Indices]
    reaching: tuple[Mask, Mask]
    need: int


class Candidates:
    """The problem of choosing among the allowed ones of some spots, which are numbered from 0.

    Attributes:
        audience: How many fixed radios hear each site.
        work: What the checks have cost so far, in swaps of the local search. It counts links
            as if none were remembered, so that the memory cannot change a plan.
    """

    def __init__(self, problem: Problem, spots: Points, context: SolveContext) -> None:
        self.problem = replace(problem, adjacency=sparse_certificate(problem.adjacency, problem.k))
        self.positions = np.unique(spots[problem.allows(spots)], axis=0)
        self.hearing = LinkCache(problem, problem.relays_at(self.positions), context)
        self._fixed, self._all, self.work = len(problem.points), np.arange(len(self)), 0
        heard = self.hearing.of_fixed(self._all)
        self.audience: Indices = np.count_nonzero(heard, axis=0)
        self._heard = np.packbits(heard, axis=1)
        self._rows: dict[int, NDArray[np.uint8]] = {}
        self._listeners: dict[int, list[int]] = {}

    def __len__(self) -> int:
        return len(self.positions)

    def neighbours(self, site: int, among: Mask) -> Mask:
        """Tell which of some sites a site is likely to hear."""
        heard = np.zeros(len(self), bool)
        heard[among] = self.hearing.of_sites(np.array([site]), self._all[among])[0]
        return heard

    def listeners_of(self, sites: Indices, chosen: Sequence[int]) -> Mask:
        """Tell which of these sites each fixed radio, and then each chosen site, hears."""
        return _bits(np.vstack([self._heard, *self._rows_of(chosen)]), sites)

    def crowded(self, chosen: Sequence[int]) -> Mask:
        """Tell which sites are chosen, or too near a chosen one."""
        near = np.zeros(len(self), bool)
        near[list(chosen)] = True
        for site in chosen if self.problem.min_separation else ():
            near |= lengths(self.positions - self.positions[site]) < self.problem.least_gap
        return near

    def holds(self, chosen: Sequence[int]) -> bool:
        """Tell whether the guarantee holds with these sites."""
        return next(self._open_cuts(chosen), None) is None

    def gaps(self, chosen: Sequence[int]) -> list[Gap]:
        """Return some cuts that these sites leave; none means that the guarantee holds."""
        cuts = list(islice(self._open_cuts(chosen), _MAX_CUTS))
        if not cuts:
            return []
        heard = np.vstack([self._heard, *self._rows_of(chosen)])
        return [self._gap(cut, heard, np.array(chosen, np.intp)) for cut in cuts]

    def demands(self, chosen: Sequence[int]) -> list[SiteConstraint]:
        """Return demands that these sites do not meet; none means that they are a valid plan."""
        covered = np.zeros(self._fixed + len(chosen), bool)
        covered[self.problem.terminals] = True
        demands = []
        for gap in self.gaps(chosen):
            # A side with no mote is owed its paths only while a relay in it is chosen.
            given = [
                chosen[side[-1] - self._fixed] for side in gap.sides if not covered[side].any()
            ]
            demands += [SiteConstraint(sites, gap.need, tuple(given)) for sites in gap.reaching]
        for row, site in enumerate(chosen if self.problem.min_separation else ()):
            earlier = list(chosen[:row])
            near = lengths(self.positions[earlier] - self.positions[site]) < self.problem.least_gap
            nothing = np.zeros(len(self), bool)
            demands += [
                SiteConstraint(nothing, 1, (site, earlier[n])) for n in np.flatnonzero(near)
            ]
        return demands

    def confirm(self, chosen: Sequence[int]) -> bool:
        """Try the landings of these sites' links; tell whether any link was lost by it."""
        if not self.hearing.needs_confirming or not chosen:
            return False
        sites = np.array(chosen)
        likely = self.hearing.of_sites(sites, sites)
        among = self.hearing.of_sites(sites, sites, sure=True)
        apart = np.argwhere(likely & ~among)
        for here, there in apart:
            if chosen[here] in self._rows:  # A whole row is dear, and a later one lacks the link.
                _clear(self._rows[chosen[here]], chosen[there])
        deaf = np.argwhere(_bits(self._heard, sites) & ~self.hearing.of_fixed(sites, sure=True))
        for radio, there in deaf:
            _clear(self._heard[radio], chosen[there])
            self._listeners.pop(chosen[there], None)
        self.work += _CONFIRMING * (len(apart) + len(deaf))
        return bool(len(apart) or len(deaf))

    def _open_cuts(self, chosen: Sequence[int]) -> Iterator[Cut]:
        """Landings are tried only once the likely links leave no cut."""
        problem, found = self.problem, False
        terminals = problem.terminals_with(len(chosen))
        for cut in vertex_cuts(self._graph(chosen), terminals, problem.k):
            found = True
            yield cut
        if not found and self.confirm(chosen):
            yield from vertex_cuts(self._graph(chosen), terminals, problem.k)

    def _graph(self, chosen: Sequence[int]) -> Adjacency:
        self.work += _CHECK + (self._fixed + len(chosen)) // _RADIOS_A_SWAP
        graph = [row.copy() for row in self.problem.adjacency]
        if not chosen:
            return graph
        among = _bits(np.array(self._rows_of(chosen)), np.array(chosen))
        among &= among.T
        for row, site in enumerate(chosen):
            if site not in self._listeners:
                heard = self._heard[:, site >> 3] & (128 >> (site & 7))
                self._listeners[site] = np.flatnonzero(heard).tolist()
            for radio in self._listeners[site]:
                graph[radio].append(self._fixed + row)
            graph.append(self._listeners[site] + (among[row].nonzero()[0] + self._fixed).tolist())
        return graph

    def _rows_of(self, chosen: Sequence[int]) -> list[NDArray[np.uint8]]:
        if new := [site for site in chosen if site not in self._rows]:
            heard = self.hearing.of_sites(np.array(new), self._all)
            self.work += heard.size // _LINKS_A_SWAP
            self._rows.update(zip(new, np.packbits(heard, axis=1), strict=True))
        return [self._rows[site] for site in chosen]

    def _gap(self, cut: Cut, heard: NDArray[np.uint8], chosen: Indices) -> Gap:
        marks = cut.sides(len(heard))
        sides = (marks > 0).nonzero()[0], (marks < 0).nonzero()[0]
        apart = chosen[marks[self._fixed :] != 0]
        near, far = (
            np.unpackbits(np.bitwise_or.reduce(heard[side]), count=len(self)).view(bool)
            for side in sides
        )
        near[apart] = far[apart] = False
        in_cut = len(chosen) - len(apart)
        return Gap(sides, (near, far), self.problem.k - cut.size + in_cut)


def _bits(packed: NDArray[np.uint8], columns: Indices) -> Mask:
    return np.asarray(packed[:, columns >> 3] & (128 >> (columns & 7)) > 0)


def _clear(packed: NDArray[np.uint8], column: int) -> None:
    packed[column >> 3] &= 255 - (128 >> (column & 7))
