"""A k-connected subgraph within a proven ratio of the cheapest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from sensor_repair.errors import InputError, NoPlanError
from sensor_repair.geometry import Floats, Indices, Mask, lengths
from sensor_repair.graph.adjacency import Adjacency, link, matrix_of, reached_from
from sensor_repair.graph.vertex_connectivity import label_blocks
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.algorithm1 import Edge, Subgraph, chain_weights
from sensor_repair.placement.paper.greedy import greedy_edges, prune_edges
from sensor_repair.placement.paper.optimal import sufficient_edges
from sensor_repair.placement.problem import Problem

MAX_MOTES = 3_000
MAX_PAIRS = 20_000


def approx_subgraph(problem: Problem, context: SolveContext) -> Subgraph:
    """Return a subgraph whose total ω is at most α = k + 1 times the least.

    1. Join a new root to k motes, and buy the cheapest arcs that give it k disjoint paths to
       every mote (Frank and Tardos, 1989). A cheapest subgraph, taken in both directions, would
       do, so this costs at most twice the least (Khuller and Raghavachari, J. Algorithms 21, 1996).
    2. Every small cut that is left parts two of the k motes. Take a minimal set of pairs among
       them that would close all such cuts. Each of the k has k - 1 neighbours already, so by
       Mader's theorem on critical cycles the set is a forest: it has at most k - 1 pairs.
    3. Buy each of those pairs its cheapest k disjoint paths, which cost at most the least.

    So a run proves the ratio 2 + pairs, and reports it. The bounds need only that some cheapest
    subgraph lies among the pairs on offer, which `sufficient_edges` ensures. The work is at most
    k linear programs, each separated by maximum flows, and so polynomial. If a time limit
    passes first, the greedy subgraph comes back, and the details say that it has no ratio.
    """
    _refuse_past(MAX_MOTES, len(problem.points), "motes")
    pairs = sufficient_edges(problem)
    _refuse_past(MAX_PAIRS, len(pairs), "pairs of motes that a chain might join")
    subgraph, roots = _Augmentation(problem, pairs), _roots(problem)
    everyone = list(range(len(problem.points)))
    if subgraph.buy([*subgraph.graph, roots], len(everyone), everyone, context):
        unlinked = [(a, b) for a, b in combinations(roots, 2) if b not in subgraph.graph[a]]
        forest = prune_edges(replace(problem, adjacency=subgraph.graph), unlinked, context)
        if all(subgraph.buy(subgraph.graph, first, [second], context) for first, second in forest):
            return Subgraph(
                subgraph.edges, {"subgraph_cost": subgraph.cost, "ratio": 2 + len(forest)}
            )
    return Subgraph(greedy_edges(problem, context), {"ratio": "none: greedy, at the time limit"})


class _Augmentation:
    """The pairs on offer, and the graph of the links with the pairs bought so far."""

    def __init__(self, problem: Problem, pairs: Indices) -> None:
        self.graph: Adjacency = [list(row) for row in problem.adjacency]
        self.edges: list[Edge] = []
        self.cost = 0
        self._k, self._pairs, self._weights = problem.k, pairs, chain_weights(problem, pairs)

    def buy(self, free: Adjacency, root: int, sinks: list[int], context: SolveContext) -> bool:
        """Buy each pair that the cheapest arcs use; return false if time ran out."""
        arcs = np.vstack([self._pairs, self._pairs[:, ::-1]])
        program = ArcProgram(free, arcs, root, self._k)
        used = program.solve(np.tile(self._weights, 2), sinks, context)
        if used is None:
            return False
        taken = used.reshape(2, -1).any(axis=0)
        link(self.graph, bought := self._pairs[taken].tolist())
        self.edges += bought
        self.cost += int(self._weights[taken].sum())
        self._pairs, self._weights = self._pairs[~taken], self._weights[~taken]
        return True


def _roots(problem: Problem) -> list[int]:
    """Pick k motes in the largest block, or near it. Any k would do; these leave no forest."""
    blocks = np.array(label_blocks(problem.adjacency, problem.k))
    centre = np.bincount(blocks).argmax()
    away = lengths(problem.points - problem.points[centre])
    return sorted(np.lexsort((away, blocks != centre))[: problem.k].tolist())


def _refuse_past(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"algorithm approx takes at most {limit:,} {what}, not {count:,}; use algorithm best"
        )


_UNIT = 2**16
"""The capacity of one path, because SciPy's flows are in whole numbers."""
_NOISE = 1e-6

_Row = tuple[tuple[int, ...], int]
"""The arcs across a cut, and how many of them it needs."""


class ArcProgram:
    """Buy arcs so that `root` has k paths to each sink that share no inner radio.

    Each radio is an entry and an exit joined by one unit of capacity, and each row says that
    a cut of that network carries k. Where the sinks are one radio, or all of them, every vertex
    of the program is whole (Frank and Tardos, Linear Algebra Appl. 114/115, 1989), so nothing
    branches. Rows are generated by maximum flows; a vertex that breaks no row is a vertex of
    the whole program.

    Attributes:
        free: For each radio, the heads of the arcs that it has already.
        arcs: The tail and head of each arc on offer.
    """

    def __init__(self, free: Adjacency, arcs: Indices, root: int, k: int) -> None:
        self.free, self.arcs = free, arcs
        self._root, self._k, self._radios = root, k, len(free)
        radios = np.arange(self._radios)
        tails = np.repeat(radios, [len(heads) for heads in free]) + self._radios
        # Entries keep the radios' rows, and exits follow them.
        self._free_tails = np.concatenate([radios, tails])
        self._free_heads = np.array([*(radios + self._radios), *(h for row in free for h in row)])

    def solve(self, costs: Indices, sinks: Sequence[int], context: SolveContext) -> Mask | None:
        """Return which arcs to buy, or None if the time limit passes first."""
        from scipy.optimize import linprog  # Slow to load; `check` needs none.

        bought = np.zeros(len(self.arcs))
        needs: dict[tuple[int, ...], int] = {}
        while broken := set(self._broken_rows(bought, sinks, context)) - needs.items():
            for across, need in sorted(broken):
                needs[across] = max(need, needs.get(across, 0))
            rows = -matrix_of(list(needs), len(costs)).astype(float)
            result = linprog(
                costs,
                rows,
                [-need for need in needs.values()],
                bounds=(0, 1),
                method="highs-ds",
                options={"presolve": False, "time_limit": context.seconds_left()},
            )
            if context.expired():
                return None
            if result.status:
                raise NoPlanError(f"the linear program was not solved: {result.message}")
            bought = result.x
        if np.abs(bought - bought.round()).max(initial=0) > _NOISE:
            raise NoPlanError("rounding errors left the linear program with fractions of arcs")
        return bought > 0.5

    def _broken_rows(
        self, bought: Floats, sinks: Sequence[int], context: SolveContext
    ) -> Iterator[_Row]:
        """Yield rows that `bought` breaks; none means that every sink has its paths."""
        network = self._flow_network(bought)
        onward = [list(heads) for heads in self.free]
        for tail, head in self.arcs[bought > 1 - _NOISE].tolist():
            onward[tail].append(head)
        # A radio with k whole arcs from served radios is served, which spares most flows.
        support, settled = [0] * self._radios, np.zeros(self._radios, bool)
        for sink in sorted(sinks, key=lambda radio: -len(self.free[radio])):
            if settled[sink]:
                continue
            context.step("cheapest arcs")
            flow = maximum_flow(network, self._root + self._radios, sink)
            if flow.flow_value < self._k * _UNIT:
                spare = network - flow.flow
                near_sink = reached_from(spare.T, sink)
                yield self._row(near_sink)
                yield self._row(~reached_from(spare, self._root + self._radios))
                settled |= near_sink[: self._radios]
                continue
            served, settled[sink] = [sink], True
            for radio in served:
                for head in onward[radio]:
                    support[head] += 1
                    if support[head] >= self._k and not settled[head]:
                        settled[head] = True
                        served.append(head)

    def _flow_network(self, bought: Floats) -> sparse.csr_matrix:
        """Round capacities up, so that a cut which falls short here truly does."""
        used = bought > _NOISE
        shares = np.concatenate([np.ones(len(self._free_tails)), bought[used] - _NOISE])
        tails = np.concatenate([self._free_tails, self.arcs[used, 0] + self._radios])
        heads = np.concatenate([self._free_heads, self.arcs[used, 1]])
        capacities, *ends = (a.astype(np.int32) for a in (np.ceil(shares * _UNIT), tails, heads))
        return sparse.csr_matrix((capacities, tuple(ends)), (2 * self._radios,) * 2)

    def _row(self, beyond: Mask) -> _Row:
        given = int((~beyond[self._free_tails] & beyond[self._free_heads]).sum())
        across = ~beyond[self.arcs[:, 0] + self._radios] & beyond[self.arcs[:, 1]]
        return tuple(np.flatnonzero(across).tolist()), self._k - given
