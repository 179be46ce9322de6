"""Constraints on the routes to a gateway that a solution in fractions breaks, by maximum flow.

A site carries as much as is taken of it, and a fixed radio one unit. Under a hop limit the graph
has a layer for each hop that is left (Gouveia, INFORMS Journal on Computing 10, 1998).
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from sensor_repair.geometry import Floats
from sensor_repair.graph.adjacency import reached_from
from sensor_repair.model.network import MAX_K
from sensor_repair.placement.discrete.candidates import Candidates
from sensor_repair.placement.discrete.cut_constraints import SiteConstraint

_UNIT = 10_000
_AMPLE = (MAX_K + 1) * _UNIT
_MAX_LAYERS = 16
"""Under a longer limit, only the cuts that leave no route at all are sought."""
_SWAPS_A_FLOW, _ARCS_A_SWAP, _SWAPS_A_LAYER, _LINKS_A_SWAP = 5, 1_000, 1, 15_000


def flow_cuts(
    choice: Candidates, motes: Iterable[int], taken: Floats
) -> Iterator[list[SiteConstraint]]:
    """Yield the constraints of each mote in turn; none if it can send as many units as its k."""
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
