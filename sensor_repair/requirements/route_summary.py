"""How a network carries its motes' data to the gateways, whether or not it meets the guarantee."""

import heapq
import math
from collections.abc import Mapping, Set
from dataclasses import dataclass

from sensor_repair.graph.short_routes import hops_from
from sensor_repair.model.network import Network, ids_at
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.peak_load import peak_load
from sensor_repair.requirements.requirement import RadioGraph, Requirement

MAX_STEPS = 4_000_000
"""The links that may be followed to cost all single failures; a long ring takes its square."""
_MAX_LOSSES = 5
_ROOT = -1


@dataclass(frozen=True)
class Loss:
    """The motes that one radio's failure leaves with no route, and those that need more hops."""

    radio: str
    cut_off: tuple[str, ...]
    detoured: tuple[str, ...]


@dataclass(frozen=True)
class RouteSummary:
    """The routes of the motes that ask for one.

    Attributes:
        hops: The links of each mote's shortest route, even past the hop limit; None if it has none.
        costliest: The few radios whose loss cuts off the most priority, and then detours the most.
            One that another's loss cuts off is left out. None if the network is too large to tell.
        peak_load: The messages that the busiest radio must send, its own included, when each mote
            with a route sends one and they are split among the routes as well as can be.
            Gateways only receive. None if the network is too large to tell.
        peak_load_bounds: What it is proven to lie between, if anything.
    """

    hops: Mapping[str, int | None]
    costliest: tuple[Loss, ...] | None
    peak_load: float | None
    peak_load_bounds: tuple[float, float] | None


def summarise_routes(network: Network, requirement: Requirement) -> RouteSummary | None:
    """Survey the awake radios. A guarantee between pairs has no routes, and gets None."""
    if not isinstance(requirement, GatewayRoutes):
        return None
    network, requirement = requirement.posed_on(network)
    ids, graph = network.ids, requirement.graph_of(network)
    hops = hops_to_gateway(graph)
    routed = {radio: h for radio, h in hops.items() if h <= (requirement.hops or h)}
    senders = routed.keys() & graph.terminals
    bounds = peak_load(graph, routed, senders, requirement.hops)

    def saving(loss: Loss) -> list[float]:
        groups = loss.cut_off, loss.detoured
        return [-sum(network.priority.get(mote, 1) for mote in group) for group in groups]

    found = single_failures(graph, requirement, senders)
    losses = [
        Loss(ids[radio], ids_at(network, cut_off), ids_at(network, detoured))
        for radio, (cut_off, detoured) in (found or {}).items()
    ]
    return RouteSummary(
        {ids[mote]: hops.get(mote) for mote in graph.terminals},
        None if found is None else tuple(sorted(losses, key=saving)[:_MAX_LOSSES]),
        bounds[0] if bounds and bounds[0] == bounds[1] else None,
        bounds,
    )


def hops_to_gateway(
    graph: RadioGraph, limit: int | None = None, failed: Set[int] = frozenset()
) -> dict[int, int]:
    """Return the hops of each radio that has a route, leaves too."""
    leaves, gateways, _ = graph.roles
    links, most = graph.adjacency, limit or math.inf
    hops = hops_from(links, gateways - failed, leaves | failed, most)
    parents = {leaf: [hops[near] for near in links[leaf] if near in hops] for leaf in leaves}
    return hops | {leaf: min(h) + 1 for leaf, h in parents.items() if min(h, default=most) < most}


def single_failures(
    graph: RadioGraph, requirement: GatewayRoutes, motes: Set[int]
) -> dict[int, tuple[set[int], set[int]]] | None:
    """Map radios to the `motes` that their loss cuts off and detours; None if that takes too long.

    A loss lengthens just the routes of the radios that it dominates in the graph of shortest
    routes, so only those are searched again. A radio that another's loss cuts off is passed over.
    """
    hops = hops_to_gateway(graph, requirement.hops)
    dominated = _dominator_tree(graph, hops)
    losses, behind_another, steps = {}, set[int](), 0
    for radio in sorted(hops, key=lambda radio: (hops[radio], radio)):
        if radio in behind_another or not (hops[radio] or requirement.gateways_fail):
            continue
        below = list(dominated[radio])
        for each in below:
            below += dominated[each]
        if (steps := steps + sum(len(graph.adjacency[each]) for each in below)) > MAX_STEPS:
            return None
        if affected := set(filter(motes.__contains__, below)):
            lost = _without_detour(graph, hops, radio, {*below}, requirement.hops or math.inf)
            losses[radio] = affected & lost, affected - lost
            behind_another |= lost
    return losses


def _dominator_tree(graph: RadioGraph, hops: Mapping[int, int]) -> dict[int, list[int]]:
    """List under each radio those for which it is the nearest that is on every shortest route."""
    above, depth = dict[int, int](), {**hops, _ROOT: -1}
    dominated: dict[int, list[int]] = {radio: [] for radio in depth}
    for radio in sorted(hops, key=hops.__getitem__):
        nearer = {near for near in graph.adjacency[radio] if hops.get(near) == hops[radio] - 1}
        ways = nearer - graph.roles.leaves or {_ROOT}
        while len(ways) > 1:
            deepest = max(map(depth.__getitem__, ways))
            ways = {above[way] if depth[way] == deepest else way for way in ways}
        above[radio] = ways.pop()
        dominated[above[radio]].append(radio)
    return dominated


def _without_detour(
    graph: RadioGraph, hops: Mapping[int, int], failed: int, lost: set[int], limit: float
) -> set[int]:
    """Take from `lost` those that Dijkstra's search reaches from the radios whose hops stand."""
    links, leaves = graph.adjacency, graph.roles.leaves
    around = set().union(*(links[radio] for radio in lost)) - lost - leaves - {failed}
    queue = sorted((hops[radio], radio) for radio in around if radio in hops)
    while queue and queue[0][0] < limit:
        depth, radio = heapq.heappop(queue)
        reached = lost.intersection(links[radio])
        lost -= reached
        for near in reached - leaves:
            heapq.heappush(queue, (depth + 1, near))
    return lost
