"""Covering programs, solved by HiGHS: least cost, with each row summing to at least its need."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sensor_repair.geometry import Floats, Indices

_ROUNDING = 1e-4
"""Well above the solver's tolerances, so that rounding up never overstates a bound."""


@dataclass(frozen=True)
class Cover:
    """The best integer solution found, if any, and a cost that no solution can go below."""

    counts: Floats | None
    bound: int
    nodes: int = 0


def whole_bound(cost: float) -> int:
    """Round a fractional bound up."""
    return int(np.ceil(cost - _ROUNDING))


def integer_cover(
    rows: sparse.spmatrix,
    needs: Floats,
    costs: Floats,
    *,
    most_each: float | Indices = np.inf,
    node_limit: int | None = None,
    time_limit: float | None = None,
) -> Cover:
    """Solve a feasible program with whole costs in whole numbers, within the limits."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # Slow to load; `check` needs none.

    limits = {"node_limit": node_limit, "time_limit": time_limit, "mip_rel_gap": 0.0}
    result = milp(
        costs,
        integrality=np.ones(len(costs)),
        bounds=Bounds(0, most_each),
        constraints=LinearConstraint(_for_highs(rows), lb=needs),
        options={name: value for name, value in limits.items() if value is not None},
    )
    bound = result.fun if result.status == 0 else result.get("mip_dual_bound")
    known = bound is not None and np.isfinite(bound)
    counts = None if result.x is None else result.x.round()
    return Cover(counts, whole_bound(bound) if known else 0, result.get("mip_node_count") or 0)


def fractional_cover(
    rows: sparse.spmatrix, needs: Floats, time_limit: float | None, most_each: Indices | None = None
) -> tuple[Floats, Floats] | None:
    """Solve with unit costs in fractions; return the solution and each row's price, if solved."""
    from scipy.optimize import linprog

    options = {} if time_limit is None else {"time_limit": time_limit}
    bounds = (0, None) if most_each is None else np.outer(most_each, (0, 1))
    result = linprog(
        np.ones(rows.shape[1]), _for_highs(-rows), -needs, bounds=bounds, options=options
    )
    return (result.x, np.maximum(-result.ineqlin.marginals, 0)) if result.status == 0 else None


def _for_highs(rows: sparse.spmatrix) -> sparse.csc_matrix:
    matrix = sparse.csc_matrix(rows, dtype=float)
    # Older releases of SciPy accept only 32-bit indices.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
