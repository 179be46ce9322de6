"""The links of candidate sites: known beforehand, or predicted as needed and then cached."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sensor_repair.geometry import Indices, Mask
from sensor_repair.graph.adjacency import Adjacency, matrix_of
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import hardware_table
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import RANGE_SLACK
from sensor_repair.radio.model import LinkModel, Radios

_LINKS_A_SWAP, _SWAPS_A_LOST_LINK = 100, 20

_UNKNOWN, _UNLINKED, _LIKELY, _REFUTED, _SURE = range(5)
"""A likely link holds between the aim points. Perturbation sampling refutes it or makes it sure."""
_PAIRS_AT_ONCE = 100_000
_MAX_KEPT = 400_000_000
"""Bytes. A memory that has grown past this is not used again."""

_Test = Callable[[Indices, Indices, bool], Mask]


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

    def __init__(self, problem: Problem, sites: Radios, context: SolveContext) -> None:
        self._from_fixed = _LinkCache(problem.relay_radio, problem.fixed, sites, context)
        self._from_sites = _LinkCache(problem.relay_radio, sites, sites, context)
        self._fixed, self._all = np.arange(len(problem.points)), np.arange(len(sites.positions))
        heard = self._from_fixed.heard(self._fixed, self._all)
        self.degree: Indices = np.count_nonzero(heard, axis=0)
        self.work, self.provisional = 0, self._from_sites.provisional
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
        heard[among] = self._from_sites.heard(np.array([site]), self._all[among])[0]
        return heard

    def confirm(self, chosen: Sequence[int]) -> bool:
        """Try the landings of these sites' links; tell whether any link was lost by it."""
        if not self.provisional or not chosen:
            return False
        self._stacked = None
        among, sites = self._from_sites.heard, np.array(chosen)
        apart = np.argwhere(among(sites, sites) & ~among(sites, sites, sure=True))
        for here, there in apart:
            if chosen[here] in self._of_site:  # A whole row is dear; a later one lacks the link.
                _clear(self._of_site[chosen[here]], chosen[there])
        sure = self._from_fixed.heard(self._fixed, sites, sure=True)
        deaf = np.argwhere(_bits(self._of_fixed, sites) & ~sure)
        for radio, there in deaf:
            _clear(self._of_fixed[radio], chosen[there])
            self._listeners.pop(chosen[there], None)
        self.work += _SWAPS_A_LOST_LINK * (len(apart) + len(deaf))
        return bool(len(apart) or len(deaf))

    def _table(self, chosen: Sequence[int]) -> NDArray[np.uint8]:
        if self._stacked is None or self._stacked[0] != tuple(chosen):
            if new := [site for site in chosen if site not in self._of_site]:
                heard = self._from_sites.heard(np.array(new), self._all)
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


class _Memory:
    """A row for each radio and a column for each site, both known by place and hardware."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, NDArray[np.int8]] = {}
        self._columns: dict[Hashable, int] = {}
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return len(self._rows) * len(self._columns)

    def columns(self, keys: list[Hashable]) -> Indices:
        with self._lock:
            known = self._columns
            return np.array([known.setdefault(key, len(known)) for key in keys], np.intp)

    def row(self, key: Hashable) -> NDArray[np.int8]:
        with self._lock:
            row = self._rows.get(key)
            if row is None or len(row) < len(self._columns):
                longer = np.zeros(len(self._columns), np.int8)
                if row is not None:
                    longer[: len(row)] = row
                row = self._rows[key] = longer
            return row


@lru_cache(maxsize=2)
def _memory_of(model: object, datum: tuple[float, float] | None, miss: float) -> _Memory:
    return _Memory()


class _LinkCache:
    """The links from some `radios` to the `sites`, which may be the same radios.

    Trying landings costs thirty times as much as a link does, so links are taken to be likely
    until this object is asked whether they are `sure`. What an earlier plan learnt of landings
    saves the work, but shows no sooner, so that the same request gives the same plan.

    Attributes:
        provisional: Whether a link that is not asked for as `sure` may turn out to be none.
    """

    def __init__(
        self, model: LinkModel, radios: Radios, sites: Radios, context: SolveContext
    ) -> None:
        key: tuple[Any, ...] = model, sites.datum, sites.miss
        if _memory_of(*key).size > _MAX_KEPT:
            _memory_of.cache_clear()
        self._memory, self._keys = _memory_of(*key), _keys_of(radios)
        self._columns = self._memory.columns(_keys_of(sites))
        self._test, self._among_sites = _test_of(model, radios, sites), radios is sites
        self.provisional, self._context = bool(sites.miss and not model.is_disc), context
        self._refuted: dict[int, set[int]] = {}

    def heard(self, radios: Indices, sites: Indices, *, sure: bool = False) -> Mask:
        """Return which of these sites each of these radios hears."""
        columns, heard = self._columns[sites], np.empty((len(radios), len(sites)), bool)
        size = max(1, _PAIRS_AT_ONCE // max(len(sites), 1))
        aimed = _LIKELY if self.provisional else _SURE
        stages = [(_UNKNOWN, aimed, _UNLINKED), (_LIKELY, _SURE, _REFUTED)][: 1 + sure]
        for begin in range(0, len(radios), size):
            if len(radios) > size:
                self._context.step("predicting links", begin, len(radios))
            some = radios[begin : begin + size]
            rows = [self._memory.row(self._keys[radio]) for radio in some.tolist()]
            states = np.array([row[columns] for row in rows])
            if self._among_sites:
                states[some[:, None] == sites] = _UNLINKED
            for before, passed, failed in stages:
                here, there = np.nonzero(states == before)
                if len(here):
                    linked = self._test(some[here], sites[there], before == _LIKELY)
                    states[here, there] = np.where(linked, passed, failed)
                    for place in np.unique(here).tolist():
                        rows[place][columns] = states[place]
            heard[begin : begin + size] = states > _UNLINKED
            for row, column in np.argwhere(states == _REFUTED).tolist() if sure else ():
                self._refuted.setdefault(int(some[row]), set()).add(int(sites[column]))
        for place, radio in enumerate(radios.tolist() if self._refuted else ()):
            if refuted := self._refuted.get(radio):
                heard[place] &= ~np.isin(sites, list(refuted))
        return heard


def _keys_of(radios: Radios) -> list[Hashable]:
    own = hardware_table(radios.hardware, len(radios.positions))
    table = np.column_stack([radios.positions, radios.is_relay, np.nan_to_num(own, nan=np.inf)])
    keys: list[Hashable] = [row.tobytes() for row in table]
    return list(zip(radios.ids, keys, strict=True)) if radios.ids else keys


def _test_of(model: LinkModel, radios: Radios, sites: Radios) -> _Test:
    """Return a test of pairs of rows; its last argument asks about landings, not aim points."""
    if model.is_disc:
        least = radios.miss + sites.miss
        least -= (model.range - least) * RANGE_SLACK * 0.999
        unnamed = replace(radios, ids=())
        return lambda here, there, _: model.slack(unnamed.take(here), sites.take(there)) >= least
    sampler = model.sampler(radios, sites)

    def test(here: Indices, there: Indices, landed: bool) -> Mask:
        if landed:
            return sampler.survive(here, there, radios.miss, sites.miss)
        return sampler.linked(here, there)

    return test
