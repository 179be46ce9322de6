"""The soak's test oracle: brute force, sharing no code with the product's check."""

import math
from collections.abc import Iterable, Iterator, Set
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
    """Tell whether two motes or more are left, and the radios meet the requirement."""
    network = network.without(network.index.keys() & without)
    graph = graph_of(network, requirement.radio_range)
    motes = graph.keys() - network.relays
    terminals = graph.keys() if requirement.guarantee == "all" else motes
    return len(motes) >= 2 and survives(graph, terminals, requirement.k)


def routed(network: Network, radio_range: float, gateway: str) -> list[str]:
    """Return the radios that have a route to the gateway."""
    graph, seen = graph_of(network, radio_range), [gateway]
    for radio in seen:
        seen += graph[radio].difference(seen)
    return seen


def is_repairable(motes: Network, requirement: Requirement, reachable: Set[str]) -> bool:
    """Tell whether any number of relays could repair these motes. No planner is asked.

    With relays without limit, the `reachable` motes, which hear relays and lie in range of open
    ground, are all joined by as many paths as one likes: k hubs stand for those.
    """
    graph = graph_of(motes, requirement.radio_range)
    terminals = set(graph)
    for hub in range(requirement.k):
        graph[f"hub {hub}"] = terminals & reachable
        for mote in terminals & reachable:
            graph[mote].add(f"hub {hub}")
    return len(terminals) >= 2 and survives(graph, terminals, requirement.k)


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
