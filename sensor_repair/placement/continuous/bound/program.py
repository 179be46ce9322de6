"""Bound a covering program with unit costs and a great many columns."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensor_repair.geometry import Floats, Indices
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.highs import fractional_cover, integer_cover, whole_bound

_ALL_COLUMNS = 1_500
_PRICING_ROUNDS = 30
_MAX_COMPARED = 4_000
_MAX_INTEGER_ENTRIES = 8_000
_NODES = 50
_BLOCK = 256


class Part(NamedTuple):
    """Rows that share no column with another part, and a bound for them alone."""

    rows: Indices
    bound: int


class Proof(NamedTuple):
    """A bound, the parts that add up to it or nearly, and a cover if one was found."""

    bound: int
    parts: list[Part]
    counts: Floats | None


def bound_cover(
    rows: sparse.csc_matrix, needs: Floats, proven: int, known: int, context: SolveContext
) -> Proof:
    """Return a bound of at least `proven`, and a cover to look for more rows with.

    No work is spent on going past `known`.
    """
    priced = _priced(rows, needs, context)
    if priced is None:
        return Proof(proven, [], None)
    counts, prices = priced
    # Scaled so that no column is worth more than its cost, any prices are a proof by themselves.
    worth = rows.T @ prices
    scale = max(1.0, worth.max())
    value = float(needs @ prices / scale)
    parts = _parts(rows, needs * prices / scale)
    bound = max(proven, whole_bound(value), sum(part.bound for part in parts))
    # A cover no larger than the bound can waste no more than the gap on any one column.
    useful = np.flatnonzero(1 - worth / scale <= bound - value + 1e-4)
    if bound >= known or len(useful) > _MAX_COMPARED:
        return Proof(bound, parts, counts)
    useful = np.union1d(useful[undominated(rows[:, useful])], np.flatnonzero(counts))
    if rows[:, useful].nnz > _MAX_INTEGER_ENTRIES:
        return Proof(bound, parts, counts)
    costs, seconds = np.ones(len(useful)), context.seconds_left()
    whole = integer_cover(rows[:, useful], needs, costs, node_limit=_NODES, time_limit=seconds)
    if whole.counts is not None:
        counts = np.zeros(len(counts))
        counts[useful] = whole.counts
    return Proof(bound + (whole.bound > bound), parts, counts)


def distinct_columns(rows: sparse.csc_matrix, merit: Indices) -> Indices:
    """Of equal columns, keep the one of most merit."""
    rows.sort_indices()
    best: dict[bytes, int] = {}
    starts = rows.indptr.tolist()
    for column in np.argsort(-merit, kind="stable").tolist():
        span = slice(starts[column], starts[column + 1])
        best.setdefault(rows.indices[span].tobytes(), column)
    return np.array(sorted(best.values()))


def _parts(rows: sparse.csc_matrix, values: Floats) -> list[Part]:
    """Split the program, as each part takes a whole number and so rounds up on its own.

    Rows of no value are left out: they add nothing to the proof, and could only join parts.
    """
    valued = np.flatnonzero(values > 0)
    rows = rows[valued].tocsc()
    entries = rows.tocoo()
    first_in_column = rows.indices[rows.indptr[entries.col]]
    shared = (np.ones(entries.nnz, bool), (entries.row, first_in_column))
    count, part_of = connected_components(sparse.csr_matrix(shared, (len(valued),) * 2), False)
    members = (valued[part_of == part] for part in range(count))
    return [Part(part, whole_bound(values[part].sum())) for part in members]


def _priced(
    rows: sparse.csc_matrix, needs: Floats, context: SolveContext
) -> tuple[Floats, Floats] | None:
    """Solve in fractions, adding columns as prices ask; return that rounded up, and the prices."""
    active, found = np.arange(rows.shape[1]), None
    if len(active) > _ALL_COLUMNS:
        by_row = rows.tocsr()
        active = np.unique(by_row.indices[by_row.indptr[:-1]])
    for _ in range(_PRICING_ROUNDS):
        context.step("lower bound")
        solved = fractional_cover(rows[:, active], needs, context.seconds_left())
        if solved is None:
            break
        counts = np.zeros(rows.shape[1])
        counts[active] = np.ceil(solved[0] - 1e-6)
        found, worth = (counts, solved[1]), rows.T @ solved[1]
        better = np.argsort(-worth, kind="stable")[: 150 + 2 * len(needs)]
        better = np.setdiff1d(better[worth[better] > 1 + 1e-7], active)
        if not len(better):
            break
        active = np.union1d(active, better)
    return found


def undominated(rows: sparse.csc_matrix) -> Indices:
    """Of distinct columns of zeros and ones, keep those whose rows no other column has all of."""
    sizes, kept = rows.getnnz(axis=0), np.zeros(0, np.intp)
    largest_first = np.argsort(-sizes, kind="stable")
    for start in range(0, len(sizes), _BLOCK):
        block = largest_first[start : start + _BLOCK]
        shared = rows[:, np.concatenate([kept, block])].T @ rows[:, block].toarray()
        kept = np.concatenate([kept, block[(shared == sizes[block]).sum(axis=0) == 1]])
    return np.sort(kept)
