"""The paper's requirement: vertex connectivity k between all pairs of terminals."""

from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from dataclasses import replace
from typing import cast

from sensor_repair.graph.adjacency import LazyAdjacency
from sensor_repair.graph.disjoint_paths import Cut, Neighbours, Without, cut_between, find_paths
from sensor_repair.graph.minimum_cut import minimum_vertex_cut
from sensor_repair.graph.vertex_connectivity import cuts_near, up_to_boundary, vertex_cuts
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.requirement import (
    RadioGraph,
    Reduction,
    Requirement,
    Shortfall,
    Violation,
)


class AllPairs(Requirement):
    """Guarantee "all" covers motes and relays; "motes" covers only pairs of motes.

    A leaf needs one parent, whatever k is.
    """

    guarantees = ("all", "motes")
    # Only the small cuts matter, so whatever keeps those is sound.
    reductions = Reduction.SPARSE_CERTIFICATE | Reduction.CONTRACTION | Reduction.SUBGRAPH

    def violations(
        self, graph: RadioGraph, changed: Iterable[int] | None = None
    ) -> Iterator[Violation]:
        """Yield the leaves that have no parent, and then cuts of fewer than k."""
        links, terminals, leaves = graph.adjacency, graph.terminals, graph.roles.leaves
        if leaves:
            links, terminals = Without(links, leaves), set(terminals) - leaves
            changed = None if changed is None else [r for r in changed if r not in leaves]
            for leaf in sorted(leaves.intersection(graph.terminals)):
                if not links[leaf] and len(graph.terminals) > 1:
                    # Where nothing forwards yet, the way leads to another leaf.
                    bystanders = leaves if terminals else frozenset()
                    yield Violation(frozenset([leaf]), frozenset(), 1, bystanders)
        if changed is None:
            cuts = vertex_cuts(links, list(terminals), self.k)
        else:
            cuts = cuts_near(links, changed, cast(Set[int], terminals), self.k, graph.max_pocket)
        for cut in cuts:
            yield Violation(cut.side, cut.separator, self.k - cut.size, leaves)

    def support(
        self, graph: RadioGraph, relays: Collection[int], near: set[int]
    ) -> tuple[dict[int, list[int]], set[int]]:
        """Keep the terminals that bound the relays, and enough paths to k-connect those."""
        terminals, leaves = cast(Set[int], graph.terminals), graph.roles.leaves
        around = {radio for relay in relays for radio in graph.adjacency[relay]}.difference(relays)
        inside = up_to_boundary(graph.adjacency, around, terminals)
        boundary = (inside & terminals).difference(relays)
        required = [*sorted(boundary - leaves), *(relays if self.covers_relays else ())]
        near = near | around | boundary
        near.update(*(graph.adjacency[leaf] for leaf in boundary & leaves))
        links = Without(graph.adjacency, leaves) if leaves else graph.adjacency
        inside = _joined(links, (near | inside) - leaves, required, self.k) | (near & leaves)
        return {r: [n for n in graph.adjacency[r] if n in inside] for r in sorted(inside)}, boundary

    def posed_on(self, network: Network) -> tuple[Network, "AllPairs"]:
        """Take out the leaves that have a parent, and leave the others with no links at all.

        A relay is no use to a leaf unless it is connected itself, so the guarantee is then "all".
        """
        network = network.awake()
        if not network.leaves:
            return network, self
        parents = parents_of(network, self.radio)
        by_relays = not network.relays.isdisjoint(parents.values())
        network = network.without(parents)
        links = frozenset(link for link in network.links if network.leaves.isdisjoint(link))
        network = replace(network, measured=network.measured | network.leaves, links=links)
        return network, AllPairs(self.k, self.radio) if by_relays or network.leaves else self

    def terminals_of(self, network: Network) -> Sequence[int]:
        """Return every row, or those of the motes."""
        if self.covers_relays or not network.relays:
            return range(len(network))
        return [row for row, mote in enumerate(network.ids) if mote not in network.relays]

    def shortfall(self, network: Network) -> Shortfall | None:
        """Find a minimum vertex cut."""
        pairs, terminals = link_pairs(network, self.radio), self.terminals_of(network)
        cut = minimum_vertex_cut(network.positions, pairs, terminals, self.k)
        if cut is None:
            return None
        split: Cut | None = cut
        if cut.link:
            split = _without_link(LazyAdjacency(len(network), pairs), terminals, cut)
        if split is None:
            return Shortfall(cut.size)
        inside = split.side.intersection(terminals)
        outside = set(terminals) - inside - split.separator
        return Shortfall(cut.size, split.separator, min(inside, outside, key=len))


def _joined(graph: Neighbours, inside: set[int], required: list[int], k: int) -> set[int]:
    """Add paths from outside until the required radios are k-connected within the set."""
    while True:
        part = {radio: [n for n in graph[radio] if n in inside] for radio in inside}
        paths: set[int] = set()
        for cut in vertex_cuts(part, required, k):
            # A path that was added for another cut may have closed this one.
            if all(paths.isdisjoint(graph[radio]) for radio in cut.side):
                here = next(radio for radio in required if radio in cut.side)
                there = next(r for r in required if r not in cut.side and r not in cut.separator)
                paths |= find_paths(graph, here, there, k).feeder.keys() - inside
        if not paths:
            return inside
        inside |= paths


def _without_link(adjacency: Neighbours, terminals: Sequence[int], cut: Cut) -> Cut | None:
    """Turn a cut through a link into one of the same size made of radios alone, if any is."""
    assert cut.link
    near, far = cut.link
    others = set(terminals) - cut.separator - {near, far}
    if others & cut.side:
        return Cut(cut.side - {near}, cut.separator | {near})
    if others:
        return Cut(cut.side, cut.separator | {far})
    # Every terminal is in the cut, so there are at most k + 1: try each unlinked pair.
    for first in terminals:
        for second in set(terminals).difference(adjacency[first], [first]):
            if found := cut_between(adjacency, first, second, cut.size + 1):
                return found
    return None


def parents_of(network: Network, radio: LinkModel) -> dict[str, str]:
    """Return a relaying neighbour for each leaf that has one: a mote if possible, else a relay."""
    ids, leaves = network.ids, network.leaves
    pairs = link_pairs(network, radio).tolist() if leaves else []
    ends = ((ids[a], ids[b]) for pair in pairs for a, b in (pair, pair[::-1]))
    offers = [(leaf, near) for leaf, near in ends if leaf in leaves and near not in leaves]
    return dict(sorted(offers, key=lambda offer: (offer[1] not in network.relays, offer)))
