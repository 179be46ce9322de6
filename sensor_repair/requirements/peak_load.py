"""The paper's capacity: the least that the busiest radio must send, if each mote sends alike."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from sensor_repair.geometry import Indices, Mask
from sensor_repair.graph.adjacency import matrix_of, reached_from
from sensor_repair.requirements.requirement import RadioGraph

MAX_FLOW_ARCS, MAX_PROGRAM_ARCS = 1_000_000, 50_000
"""Past these, a maximum flow or a linear program would keep a check waiting for many seconds."""


class _Traffic(NamedTuple):
    """Directed links, and for each radio its hops to a gateway and whether it has data."""

    tails: Indices
    heads: Indices
    hops: Indices
    sends: Mask

    def along(self, arcs: Mask) -> "_Traffic":
        return self._replace(tails=self.tails[arcs], heads=self.heads[arcs])


def peak_load(
    graph: RadioGraph, hops: Mapping[int, int], senders: Collection[int], limit: int | None
) -> tuple[float, float] | None:
    """Bound the load from below and above; the two are equal unless the network is too large.

    Each sender has one message, which may be split among its routes. A radio's load is what it
    sends, its own message included. `hops` holds the radios with a route within the limit.
    """
    if not senders:
        return 0.0, 0.0
    rows = range(max(hops) + 1)
    tails, heads = matrix_of([[n for n in graph.adjacency[r] if n in hops] for r in rows]).nonzero()
    far = np.array([hops.get(row, -1) for row in rows])
    forwards = (far < (limit or len(rows))) & ~np.isin(rows, [*graph.roles.leaves])
    # A radio that hears a gateway gains nothing by sending to any other.
    useful = forwards[heads] & ((far[tails] > 1) | (far[tails] > far[heads]))
    traffic = _Traffic(tails, heads, far, np.isin(rows, [*senders])).along(useful)
    if len(traffic.tails) > MAX_FLOW_ARCS:
        return None
    least = _by_flows(traffic)
    if limit is None:
        return least, least
    most = _by_flows(traffic.along(far[traffic.heads] < far[traffic.tails]))
    sizes = {h: (h - far[traffic.heads]).clip(0).sum() for h in range(far.max(), limit + 1)}
    layers = max((h for h, arcs in sizes.items() if arcs <= MAX_PROGRAM_ARCS), default=0)
    if most > least and layers:  # Fewer layers than the limit still give routes that are allowed.
        most = _by_program(traffic, layers)
        least = most if layers == limit or np.isclose(least, most, rtol=1e-7) else least
    return least, most


def _by_flows(traffic: _Traffic) -> float:
    """With no hop limit, the load is the greatest ratio of senders to radios that they must pass.

    Dinkelbach's method: while a maximum flow falls short, its minimum cut gives a greater ratio.
    """
    count, load = len(traffic.hops), Fraction(1)
    radios, source, sink = np.arange(count), 2 * count, 2 * count + 1
    senders = radios[traffic.sends]
    # Radio r receives at vertex r and sends from vertex count + r.
    onward = np.where(traffic.hops[traffic.heads] == 0, sink, traffic.heads)
    tails = np.concatenate([np.full(len(senders), source), radios, count + traffic.tails])
    heads = np.concatenate([senders, count + radios, onward])
    while True:
        limits = np.array([load.denominator, load.numerator, load.numerator + 1], np.int32)
        limits = np.repeat(limits, [len(senders), count, len(onward)])
        capacity = sparse.csr_matrix((limits, (tails, heads)), (sink + 1, sink + 1))
        reached = reached_from(capacity - maximum_flow(capacity, source, sink).flow, source)
        if not (stuck := reached[senders].sum()):
            return float(load)
        load = Fraction(int(stuck), int((reached[:count] & ~reached[count:source]).sum()))


def _by_program(traffic: _Traffic, limit: int) -> float:
    """Solve a linear program over a layered graph: a copy of each radio for each hop left."""
    from scipy.optimize import linprog  # It is slow to load.

    count = len(traffic.hops)
    arcs, left = np.nonzero(traffic.hops[traffic.heads, None] <= np.arange(limit))
    tails, heads, columns = traffic.tails[arcs], traffic.heads[arcs], np.arange(len(arcs))

    def incidence(rows: Indices, height: int) -> sparse.csr_matrix:
        return sparse.csr_matrix((np.ones(len(arcs)), (rows, columns)), (height, len(arcs) + 1))

    copies = count * (limit + 1)
    leaving, entering = (left + 1) * count + tails, left * count + heads
    balance = incidence(leaving, copies) - incidence(entering, copies)
    supply = np.concatenate([np.zeros(count * limit), traffic.sends])
    conserved = np.tile(traffic.hops > 0, limit + 1)
    peak = np.append(np.zeros(len(arcs)), 1)
    excess = incidence(tails, count) - sparse.kron(np.ones((count, 1)), peak)
    found = linprog(
        peak, excess, np.zeros(count), balance[conserved], supply[conserved], method="highs-ipm"
    )
    assert found.success, found.message
    return round(float(found.fun), 6)
