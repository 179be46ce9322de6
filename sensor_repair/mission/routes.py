"""How far reports travel: to a gateway, within the hop limit, through radios that forward."""

import math
from collections.abc import Callable, Iterable, Mapping, Set

from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_lists
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, judge

Adjacency = Mapping[str, list[str]]


def hop_limit(requirement: Requirement) -> float:
    """Return the most links that a route may have, which may be infinite."""
    return requirement.hops or math.inf


def adjacency_in(network: Network, requirement: Requirement) -> Adjacency:
    """Return each radio's neighbours, sleepers too."""
    lists, ids = link_lists(network, requirement.radio), network.ids
    return {radio: [ids[near] for near in lists[row]] for row, radio in enumerate(ids)}


def reach(
    links: Adjacency, sources: Iterable[str], forwards: Callable[[str], object], limit: float
) -> dict[str, int]:
    """Return the hops to each radio within the limit, by breadth-first search.

    A radio that does not forward is reached, but nothing is reached through it.
    """
    hops = dict.fromkeys(sources, 0)
    for radio in (queue := list(hops)):
        if hops[radio] < limit and (not hops[radio] or forwards(radio)):
            fresh = [near for near in links.get(radio, ()) if near not in hops]
            hops.update(dict.fromkeys(fresh, hops[radio] + 1))
            queue += fresh
    return hops


def routed(
    network: Network, requirement: Requirement, gateways: Set[str], down: Set[str] = frozenset()
) -> dict[str, int]:
    """Return the hops of each radio that has a route, or would if it alone were not `down`."""
    ends = sorted((gateways & network.index.keys()) - network.asleep - down)
    dead_ends, links = network.leaves | network.asleep | down, adjacency_in(network, requirement)
    return reach(links, ends, lambda radio: radio not in dead_ends, hop_limit(requirement))


def too_few(network: Network, requirement: Requirement) -> str:
    """Say what a network lacks for its guarantee to mean anything, or nothing."""
    if not requirement.to_gateways:
        motes = len(network) - len(network.relays | network.asleep)
        return "fewer than two working motes are left" if motes < 2 else ""
    if not network.gateways - network.asleep:
        return "no working gateway is left"
    return "" if requirement.terminals_of(network.awake()) else "no mote is left to serve"


def verdict_on(network: Network, requirement: Requirement) -> Verdict:
    """Judge a network that may have lost every gateway."""
    if requirement.to_gateways and not network.gateways:
        return Verdict(len(network.awake()), 0, holds=False)
    return judge(network, requirement)
