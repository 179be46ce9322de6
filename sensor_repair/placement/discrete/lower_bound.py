"""How little a choice of sites can cost, by cutting planes over the constraints of cuts."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from sensor_repair.geometry import Floats
from sensor_repair.graph.adjacency import reached_from
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import MAX_K
from sensor_repair.placement.cutting_planes import (
    Branching,
    CoveringProgram,
    Solution,
    cutting_planes,
    whole_bound,
)
from sensor_repair.placement.discrete.candidates import Candidates, ConstraintPool, SiteConstraint
from sensor_repair.placement.discrete.row_weighting import RowWeightingSearch

_ROWS_A_ROUND = 150
_NODES = 30
_REPAIR_WORK = 3_000
_HARDEST_ROWS = 100
_MAX_UNITS = 1e8
"""Costs are told apart to one part in so many of the best total."""
_SWAPS_A_SOLVE, _ENTRIES_A_SWAP, _BRANCHING = 60, 50, 6
"""A program's work is the first plus its entries over the second, times the third if whole.

A whole one that has to branch costs as much again for each few nodes.
"""

# Flows are whole numbers, of which so many make one route.
_UNIT = 10_000
_AMPLE = (MAX_K + 1) * _UNIT
_MAX_LAYERS = 16
"""Under a longer limit, only the cuts that leave no route at all are sought."""
_SWAPS_A_FLOW, _ARCS_A_SWAP, _SWAPS_A_LAYER, _LINKS_A_SWAP = 5, 1_000, 1, 15_000


class Proof(NamedTuple):
    """A cost that no choice can go below, and a better choice than was known, if one was found."""

    bound: float
    chosen: list[int] | None = None


def prove(
    choice: Candidates, pool: ConstraintPool, known: float, work: float, context: SolveContext
) -> Proof:
    """Raise the bound toward `known`, a cost that is valid, until the work or the time is spent.

    Fractions come first; then whole solutions, each of which is valid or yields new constraints.
    """
    if not (len(choice) and known) or context.expired():
        return Proof(0)
    common = _common_unit(np.minimum(choice.costs, known))
    unit = max(common, known / _MAX_UNITS)
    covering = _SiteCovering(choice, pool, unit, known, work, context)
    bound = cutting_planes(covering, 0, context)
    covering.branching = True
    branching = Branching(_NODES if context.time_limit is None else None)
    bound = cutting_planes(covering, bound, context, branching=branching)
    if bound < covering.goal:  # It was rounded up, which only a common unit permits.
        return Proof(max(bound - (unit != common), 0) * unit, covering.chosen)
    chosen = covering.chosen
    return Proof(known if chosen is None else choice.cost(chosen), chosen)


def _common_unit(costs: Floats) -> float:
    """Return the largest decimal that divides all costs, or 0 if they have too many digits."""
    for scale in 10 ** np.arange(7):
        whole = (costs * scale).round()
        if np.allclose(costs * scale, whole, rtol=1e-14, atol=0):
            return float(math.gcd(*map(int, np.unique(whole))) / scale)
    return 0.0


class _SiteCovering:
    """The Formulation of those constraints in a pool that earlier solutions broke.

    It has one column for each kind of site that they cannot tell apart.
    """

    def __init__(
        self,
        choice: Candidates,
        pool: ConstraintPool,
        unit: float,
        known: float,
        work: float,
        context: SolveContext,
    ) -> None:
        self.goal, self.branching = whole_bound(known / unit), False
        self._unit, self._costs = unit, (np.minimum(choice.costs, known) / unit).round(6)
        self.chosen: list[int] | None = None
        self._context, self._rng = context, np.random.default_rng(context.seed)
        self._unserved: list[int] = []
        """The motes whose flows are tested. That takes gateways, and all links of all sites."""
        if choice.problem.roles.gateways and choice.routes.learnt.all():
            choice.routes.graph()
            self._unserved = sorted({m for each in choice.violations([]) for m in each.unserved})
        self._choice, self._pool, self._last_work = choice, pool, choice.work + work
        self._used = np.zeros(0, np.intp)
        pool.add(choice.constraints([]))
        self._use_broken_by(np.zeros(len(choice)))

    def program(self) -> CoveringProgram | None:
        pool, used, sites = self._pool, self._used, len(self._choice)
        table, needs = pool.table[used], pool.needs[used].astype(float)
        slot, row = np.nonzero(pool.given[:, used] < sites)
        given = pool.given[slot, used[row]]
        marks = self._costs.copy()
        marks[given] = -1 - given
        keys = np.hstack([np.packbits(table, axis=0).T, marks[:, None].view(np.uint8)])
        keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}").ravel()
        _, firsts, self._kinds, self._copies = np.unique(keys, True, True, True)
        # A row that is `given` some sites falls by its whole need for each that is not chosen.
        terms = sparse.csr_matrix((needs[row], (row, self._kinds[given])), (len(used), len(firsts)))
        rows = sparse.csr_matrix(table[:, firsts], dtype=float) - terms
        work = _SWAPS_A_SOLVE + rows.nnz / _ENTRIES_A_SWAP
        self._solving = work * (_BRANCHING if self.branching else 1)
        self._last_work -= self._solving
        if self._choice.work > self._last_work or not len(used):
            return None
        needs *= 1 - np.bincount(row, minlength=len(used))
        return CoveringProgram(rows, needs, self._costs[firsts], self._copies.astype(float))

    def separate(self, solution: Solution) -> bool:
        taken = self._sites(solution.amounts)
        self._last_work -= self._solving * (solution.nodes // 3)
        if solution.bound >= self.goal or solution.whole != self.branching:
            return False
        if not self._unserved and self._use_broken_by(taken):
            return True
        self._add_flow_cuts(taken)
        if solution.whole:
            chosen = np.flatnonzero(taken).tolist()
            broken = self._choice.constraints(chosen)
            self._pool.add(broken)
            self._offer(self._repaired(chosen, solution.bound) if broken else chosen)
        return self._use_broken_by(taken)

    def _add_flow_cuts(self, taken: Floats) -> None:
        if not self._unserved:
            return
        enough = len(self._pool) + _ROWS_A_ROUND
        for rows in flow_cuts(self._choice, self._rng.permutation(self._unserved).tolist(), taken):
            self._pool.add(rows)
            spent = self._choice.work > self._last_work or self._context.expired()
            if spent or len(self._pool) >= enough:
                break

    def _repaired(self, chosen: list[int], bound: int) -> list[int] | None:
        """With flow cuts a whole solution is nearly valid, so a short search starts from it."""
        if not self._unserved:
            return None
        unit = self._unit
        search = RowWeightingSearch(self._choice, chosen, self._rng, self._pool)
        valid = search.run(_REPAIR_WORK, self.goal * unit, bound * unit, self._context)
        # What held the search back would hold back the next whole solution, at a far higher price.
        hardest = search.hardest()
        self._used = np.append(self._used, hardest[~np.isin(hardest, self._used)][:_HARDEST_ROWS])
        return valid

    def _offer(self, valid: list[int] | None) -> None:
        if valid is not None and (cost := whole_bound(self._costs[valid].sum())) < self.goal:
            self.chosen, self.goal = valid, cost

    def _use_broken_by(self, taken: Floats) -> bool:
        """Use the narrowest of the pool's constraints that are broken; tell if there were any."""
        shortfall = self._pool.shortfall(taken)
        broken = np.flatnonzero(shortfall >= 1e-6)
        widths = np.count_nonzero(self._pool.table[broken], axis=1) / shortfall[broken]
        narrowest = broken[np.argsort(widths, kind="stable")[:_ROWS_A_ROUND]]
        self._used = np.append(self._used, narrowest[~np.isin(narrowest, self._used)])
        return bool(len(broken))

    def _sites(self, amounts: Floats) -> Floats:
        """Share each kind's amount out among its best-heard sites."""
        order = np.lexsort((-self._choice.links.degree, self._kinds))
        rank = np.arange(len(order)) - np.repeat(self._copies.cumsum() - self._copies, self._copies)
        taken = np.empty(len(order))
        taken[order] = np.clip(amounts[self._kinds[order]] - rank, 0, 1)
        return taken


def flow_cuts(
    choice: Candidates, motes: Iterable[int], taken: Floats
) -> Iterator[list[SiteConstraint]]:
    """Yield the constraints of each mote in turn; none if it can send as many units as its k.

    A site carries as much flow as is taken of it, and a fixed radio one unit. Under a hop limit the
    graph has a layer for each hop that is left (Gouveia, INFORMS Journal on Computing 10, 1998).
    """
    problem, fixed = choice.problem, len(choice.problem.points)
    limit, gateways = problem.requirement.hops, sorted(problem.roles.gateways)
    amounts = np.append(np.ones(fixed), taken)
    nodes = np.flatnonzero(amounts > 1e-6)
    room = np.ceil(amounts[nodes] * _UNIT)
    room[list(problem.roles.leaves)] = 0
    room[gateways] = _UNIT if problem.requirement.gateways_fail else _AMPLE
    layers = limit + 1 if limit and limit < _MAX_LAYERS else 1
    links = choice.routes.graph()
    network = _layered(links[nodes][:, nodes], room, gateways, layers)
    sink = network.shape[0] - 1
    for mote in motes:
        k, source = problem.k_of(mote), sink - len(nodes) + mote
        flow, rows = maximum_flow(network, source, sink), []
        choice.spend(_SWAPS_A_FLOW + network.nnz // _ARCS_A_SWAP)
        if flow.flow_value < k * _UNIT * 0.99:
            spare = network - flow.flow
            sides = {True: reached_from(spare, source), False: ~reached_from(spare.T, sink)}
            for near, side in sides.items():  # The cuts nearest the mote and the gateways.
                enter, leave = side[:-1].reshape(2, layers, -1)
                blocked = amounts <= 1e-6
                blocked[nodes[(enter & ~leave).any(axis=0) & (room > 0)]] = True
                blocked[mote] = False
                cut = choice.routes.minimal_cut(mote, blocked, limit, near)
                choice.spend(max(layers, 4) * (_SWAPS_A_LAYER + links.nnz // _LINKS_A_SWAP))
                if (need := k - int(cut[:fixed].sum())) > 0:
                    rows.append(SiteConstraint(cut[fixed:], need))
        yield rows


def _layered(
    links: sparse.csr_matrix, room: Floats, gateways: list[int], layers: int
) -> sparse.csr_matrix:
    """Return the capacities among each node's entries, then its exits, and last a sink."""
    count, down = len(room), sparse.eye(layers, k=-1 if layers > 1 else 0)
    through = sparse.kron(sparse.eye(layers), sparse.diags(room))
    waiting = sparse.kron(sparse.eye(layers, k=-1), sparse.eye(count)) * _AMPLE
    onward = np.ones(count)
    onward[gateways] = 0
    hops = sparse.kron(down, sparse.diags(onward) @ links) * _AMPLE
    ends = np.zeros((layers * count, 1))
    ends[gateways] = _AMPLE
    blocks = [[waiting, through, None], [hops, None, ends], [None, None, np.zeros((1, 1))]]
    network = sparse.bmat(blocks, "csr", np.int32)
    network.eliminate_zeros()
    return network
