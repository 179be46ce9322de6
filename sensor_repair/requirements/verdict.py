"""Whether a network meets a requirement, in terms of its own ids."""

from collections.abc import Sequence
from dataclasses import dataclass

from sensor_repair.graph.adjacency import LazyAdjacency
from sensor_repair.graph.disjoint_paths import Cut, Neighbours, cut_between
from sensor_repair.graph.minimum_cut import minimum_vertex_cut
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.leaves import settle_leaves
from sensor_repair.requirements.requirement import Requirement


@dataclass(frozen=True)
class Verdict:
    """The result of a check.

    Attributes:
        motes: How many radios are awake.
        connectivity: The fewest disjoint paths between two covered radios, exact up to k.
            It is k where there is no pair to part.
        holds: Whether the connectivity reaches k.
        cut: A smallest set of radios whose failure splits the network. It is empty when the
            network holds or is split already, and when the weakest pairs are linked directly,
            so that no failure of others can part them.
        cut_off: The covered radios on the smaller side of that split.
    """

    motes: int
    connectivity: int
    holds: bool
    cut: tuple[str, ...] = ()
    cut_off: tuple[str, ...] = ()


def terminals_of(network: Network, guarantee: str) -> Sequence[int]:
    """Return the rows of the radios that the guarantee covers."""
    if guarantee == "all" or not network.relays:
        return range(len(network))
    return [row for row, mote in enumerate(network.ids) if mote not in network.relays]


def judge(network: Network, requirement: Requirement) -> Verdict:
    """Check the awake radios exactly, and find a smallest cut if they fall short."""
    network, requirement = settle_leaves(network.awake(), requirement)
    pairs = link_pairs(network, requirement.radio)
    terminals = terminals_of(network, requirement.guarantee)
    cut = minimum_vertex_cut(network.positions, pairs, terminals, requirement.k)
    if cut is None:
        return Verdict(len(network), requirement.k, holds=True)
    split = _without_link(LazyAdjacency(len(network), pairs), terminals, cut) if cut.link else cut
    if split is None:
        return Verdict(len(network), cut.size, holds=False)
    inside = split.side.intersection(terminals)
    outside = set(terminals) - inside - split.separator
    smaller = inside if len(inside) <= len(outside) else outside
    return Verdict(
        len(network),
        cut.size,
        holds=False,
        cut=tuple(network.ids[row] for row in sorted(split.separator)),
        cut_off=tuple(network.ids[row] for row in sorted(smaller)),
    )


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
