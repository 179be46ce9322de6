"""The soak's test oracle: brute force, sharing no code with the product's check."""

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import combinations

from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement

Graph = dict[str, set[str]]


def graph_of(network: Network, radio_range: float) -> Graph:
    """Return the links among the awake radios of a field."""
    radios = zip(network.ids, network.positions.tolist(), strict=True)
    spots = {radio: spot for radio, spot in radios if radio not in network.asleep}
    graph: Graph = {radio: set() for radio in spots}
    for first, second in combinations(sorted(spots), 2):
        if network.measured.issuperset((first, second)):
            linked = (first, second) in network.links
        else:
            linked = math.dist(spots[first], spots[second]) <= radio_range
        if linked:
            graph[first].add(second)
            graph[second].add(first)
    return graph


def holds(network: Network, requirement: Requirement, without: Iterable[str] = ()) -> bool:
    """Tell whether enough motes are left, and the radios meet the requirement."""
    network = network.without(network.index.keys() & without)
    graph = graph_of(network, requirement.radio_range)
    motes = graph.keys() - network.relays
    if requirement.to_gateways:
        wanted = _wanted(network, requirement)
        return bool(wanted) and _are_served(graph, network, requirement, wanted)
    terminals = graph.keys() if requirement.guarantee == "all" else motes
    return len(motes) >= 2 and survives(graph, terminals, requirement.k)


def linked_within(network: Network, reach: float) -> Network:
    """Return the radios with just those links that are no longer than `reach`."""
    graph = graph_of(replace(network, measured=frozenset(), links=frozenset()), reach)
    links = frozenset((radio, near) for radio in graph for near in graph[radio])
    return replace(network, measured=frozenset(network.ids), links=links)


def routed(network: Network, requirement: Requirement, gateway: str) -> set[str]:
    """Return the radios that have a route to one of the network's gateways, or else to this."""
    graph = graph_of(network, requirement.radio_range)
    return _within_hops(graph, network.gateways or {gateway}, network.leaves, requirement)


def _within_hops(
    graph: Graph, gateways: Set[str], dead_ends: Set[str], requirement: Requirement
) -> set[str]:
    seen, fringe = set(gateways), set(gateways)
    for _ in range(requirement.hops or len(graph)):
        if not (fringe := {near for radio in fringe - dead_ends for near in graph[radio]} - seen):
            break
        seen |= fringe
    return seen


def _wanted(network: Network, requirement: Requirement) -> dict[str, int]:
    """Return the k of each mote that asks for a route."""
    motes = network.index.keys() - network.relays - network.gateways - network.asleep
    return {mote: k for mote in motes if (k := network.own_k.get(mote, requirement.k))}


def _are_served(
    graph: Graph, network: Network, requirement: Requirement, wanted: Mapping[str, int]
) -> bool:
    """Try every set of failures that some mote must survive."""
    trusted = set() if requirement.gateways_fail else network.gateways
    for size in range(max(wanted.values(), default=0)):
        for gone in map(set, combinations(graph.keys() - trusted, size)):
            served = _within_hops(
                graph, network.gateways - gone, network.leaves | gone, requirement
            )
            if any(wanted[mote] > size for mote in wanted.keys() - gone - served):
                return False
    return True


def is_repairable(
    motes: Network, requirement: Requirement, reachable: Set[str], span: float
) -> bool:
    """Tell whether any number of relays could repair these motes. No planner is asked.

    With relays without limit, the `reachable` motes, which hear relays and lie in range of open
    ground, are all joined by as many paths as one likes: k hubs stand for those. Under a hop limit,
    a relay's link covers `span` metres.
    """
    graph = graph_of(motes, requirement.radio_range)
    if requirement.to_gateways:
        return _can_be_served(graph, motes, requirement, reachable, span)
    terminals = set(graph)
    for hub in range(requirement.k):
        graph[f"hub {hub}"] = terminals & reachable
        for mote in terminals & reachable:
            graph[mote].add(f"hub {hub}")
    return len(terminals) >= 2 and survives(graph, terminals, requirement.k)


def _can_be_served(
    graph: Graph, motes: Network, requirement: Requirement, reachable: Set[str], span: float
) -> bool:
    """Ask nothing for a mote that straight chains of relays can join to enough gateways."""
    spots = dict(zip(motes.ids, motes.positions.tolist(), strict=True))
    furthest, wanted = span * (requirement.hops or math.inf), _wanted(motes, requirement)
    for mote in reachable & wanted.keys():
        ends = sum(math.dist(spots[mote], spots[gateway]) <= furthest for gateway in motes.gateways)
        if ends >= (wanted[mote] if requirement.gateways_fail else 1):
            del wanted[mote]
    return bool(_wanted(motes, requirement)) and _are_served(graph, motes, requirement, wanted)


def survives(graph: Graph, terminals: Set[str], k: int) -> bool:
    """Tell whether each pair of `terminals` has k paths, by trying every smaller cut (Menger)."""
    bit = {radio: 1 << row for row, radio in enumerate(graph)}
    near = {bit[radio]: sum(map(bit.__getitem__, others)) for radio, others in graph.items()}
    wanted = sum(map(bit.__getitem__, terminals))
    if not all(_joined(near, wanted & ~gone, gone) for gone in _subsets(near, k - 1)):
        return False
    if len(terminals) > k:  # Then a cut through a link implies one through radios alone.
        return True
    for first, second in combinations(map(bit.__getitem__, terminals), 2):
        apart = near | {first: near[first] & ~second, second: near[second] & ~first}
        cuts = _subsets(near.keys() - {first, second}, k - 2)
        if not all(_joined(apart, first | second, gone) for gone in cuts):
            return False
    return True


def _subsets(bits: Iterable[int], most: int) -> Iterator[int]:
    pool = list(bits)
    return (sum(chosen) for size in range(most + 1) for chosen in combinations(pool, size))


def _joined(near: dict[int, int], wanted: int, gone: int) -> bool:
    seen = fringe = wanted & -wanted
    while fringe and wanted & ~seen:
        radio = fringe & -fringe
        found = near[radio] & ~(seen | gone)
        seen, fringe = seen | found, (fringe ^ radio) | found
    return not wanted & ~seen
