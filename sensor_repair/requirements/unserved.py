"""Why motes are unserved, and which few radios are to blame for the most of them."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from sensor_repair.model.network import Network
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.pieces import ids_at
from sensor_repair.requirements.requirement import RadioGraph
from sensor_repair.requirements.route_summary import hops_to_gateway, single_failures
from sensor_repair.requirements.verdict import Unserved, Verdict, checked

NO_PARENT, NO_ROUTE, TOO_FAR, BEHIND = "no parent", "no route", "too far", "behind"
_MAX_WIDENED = 10


class Reason(NamedTuple):
    """One of the four kinds above, and the hops of the mote's shortest route if it has any."""

    kind: str
    hops: int | None


def reasons_of(verdict: Verdict) -> dict[str, Reason]:
    """Tell why each unserved mote is so. A parent is a neighbour that forwards, or a gateway."""
    if not verdict.unserved:
        return {}
    network, _, graph = _posed(verdict)
    hops, reasons = hops_to_gateway(graph), {}
    for mote, unserved in verdict.unserved.items():
        if (row := network.index[mote]) in hops:
            reasons[mote] = Reason(BEHIND if unserved.level else TOO_FAR, hops[row])
        else:
            alone = graph.roles.leaves.issuperset(graph.adjacency[row])
            reasons[mote] = Reason(NO_PARENT if alone else NO_ROUTE, None)
    return reasons


def with_shared_cuts(verdict: Verdict) -> Verdict:
    """Give each mote, of the smallest cuts that are known for it, the one that cuts off the most.

    All single radios are known. Of larger cuts, only the most common are tried on other motes.
    """
    network, requirement, graph = _posed(verdict)
    rows, unserved = network.index, dict(verdict.unserved)
    at_level: dict[int, set[int]] = {}
    for mote, (level, _) in unserved.items():
        at_level.setdefault(level, set()).add(rows[mote])
    losses = single_failures(graph, requirement, at_level[1]) if 1 in at_level else None
    cut_off = {ids_at(network, [radio]): lost for radio, (lost, _) in (losses or {}).items()}
    known_size = 0 if losses is None else 1
    common = Counter(cut for _, cut in unserved.values() if len(cut) > known_size)
    for cut in sorted(common, key=lambda cut: (len(cut), -common[cut]))[:_MAX_WIDENED]:
        failed = {rows[radio] for radio in cut}
        routed = hops_to_gateway(graph, requirement.hops, failed)
        cut_off[cut] = at_level[len(cut)].difference(routed, failed)
    worst = verdict.cut, verdict.cut_off
    for cut in sorted(cut_off, key=lambda cut: len(cut_off[cut])):
        motes = ids_at(network, cut_off[cut])
        unserved.update(dict.fromkeys(motes, Unserved(len(cut), cut)))
        if len(cut) == verdict.connectivity and len(motes) >= len(worst[1]):
            worst = cut, motes
    return replace(verdict, cut=worst[0], cut_off=worst[1], unserved=unserved)


def _posed(verdict: Verdict) -> tuple[Network, GatewayRoutes, RadioGraph]:
    network, requirement = checked(verdict).network.awake(), checked(verdict).linked
    assert isinstance(requirement, GatewayRoutes)
    return network, requirement, requirement.graph_of(network)
