"""Which sites each radio hears, worked out when first asked and kept for the next plan."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Indices, Mask
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import hardware_table
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import RANGE_SLACK
from sensor_repair.radio.model import LinkModel, Radios

_UNKNOWN, _UNLINKED, _LIKELY, _REFUTED, _SURE = range(5)
"""A likely link holds between the aim points. Perturbation sampling refutes it or makes it sure."""
_PAIRS_AT_ONCE = 100_000
_MAX_KEPT = 400_000_000
"""Bytes. A memory that has grown past this is not used again."""

_Test = Callable[[Indices, Indices, bool], Mask]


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


class LinkCache:
    """The links of a problem's fixed radios, and of `sites`, to those sites.

    Trying landings costs thirty times as much as a link does, so links are taken to be likely
    until this object is asked whether they are `sure`. What an earlier plan learnt of landings
    saves the work, but shows no sooner, so that the same request gives the same plan.
    """

    def __init__(self, problem: Problem, sites: Radios, context: SolveContext) -> None:
        self.sites, self._context = sites, context
        model, fixed = problem.relay_radio, problem.fixed
        key: tuple[Any, ...] = model, fixed.datum, sites.miss
        if _memory_of(*key).size > _MAX_KEPT:
            _memory_of.cache_clear()
        self._memory = _memory_of(*key)
        self._keys = {True: _keys_of(fixed), False: _keys_of(sites)}
        self._columns = self._memory.columns(self._keys[False])
        self._tests = {True: _test_of(model, fixed, sites), False: _test_of(model, sites, sites)}
        self._first_answer = _LIKELY if sites.miss and not model.is_disc else _SURE
        self._refuted: dict[tuple[bool, int], set[int]] = {}

    def of_fixed(self, sites: Indices, *, sure: bool = False) -> Mask:
        """Return which of these sites each fixed radio hears."""
        return self._table(True, np.arange(len(self._keys[True])), sites, sure)

    def of_sites(self, some: Indices, sites: Indices, *, sure: bool = False) -> Mask:
        """Return which of `sites` each of `some` hears."""
        return self._table(False, some, sites, sure)

    @property
    def needs_confirming(self) -> bool:
        """Whether a link that is not asked for as `sure` may turn out to be none."""
        return self._first_answer == _LIKELY

    def _table(self, fixed: bool, radios: Indices, sites: Indices, sure: bool) -> Mask:
        columns, keys = self._columns[sites], self._keys[fixed]
        heard = np.empty((len(radios), len(sites)), bool)
        size = max(1, _PAIRS_AT_ONCE // max(len(sites), 1))
        stages = [(_UNKNOWN, self._first_answer, _UNLINKED), (_LIKELY, _SURE, _REFUTED)][: 1 + sure]
        for begin in range(0, len(radios), size):
            if len(radios) > size:
                self._context.step("predicting links", begin, len(radios))
            some = radios[begin : begin + size]
            rows = [self._memory.row(keys[radio]) for radio in some.tolist()]
            states = np.array([row[columns] for row in rows])
            if not fixed:
                states[some[:, None] == sites] = _UNLINKED
            for before, passed, failed in stages:
                here, there = np.nonzero(states == before)
                if len(here):
                    linked = self._tests[fixed](some[here], sites[there], before == _LIKELY)
                    states[here, there] = np.where(linked, passed, failed)
                    for place in np.unique(here).tolist():
                        rows[place][columns] = states[place]
            heard[begin : begin + size] = states > _UNLINKED
            for row, column in np.argwhere(states == _REFUTED).tolist() if sure else ():
                self._refuted.setdefault((fixed, int(some[row])), set()).add(int(sites[column]))
        for place, radio in enumerate(radios.tolist() if self._refuted else ()):
            if refuted := self._refuted.get((fixed, radio)):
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
