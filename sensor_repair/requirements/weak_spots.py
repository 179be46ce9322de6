"""Where a network falls short beyond its one smallest cut, and why its motes are unserved."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Indices
from sensor_repair.graph.adjacency import adjacency_of
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.network import Network, ids_at
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.pieces import Pieces
from sensor_repair.requirements.requirement import RadioGraph, Requirement
from sensor_repair.requirements.route_summary import hops_to_gateway, single_failures
from sensor_repair.requirements.verdict import Unserved, Verdict, checked, judge

MAX_SEARCHED = 20_000
"""Each cut may cost a walk of the whole network, so larger networks get no list of cuts."""
_MAX_CUTS = 40

NO_PARENT, NO_ROUTE, TOO_FAR, BEHIND = "no parent", "no route", "too far", "behind"
_MAX_WIDENED = 10


@dataclass(frozen=True)
class Split:
    """Radios whose failure together would part `cut_off` from the rest."""

    cut: tuple[str, ...]
    cut_off: tuple[str, ...]


@dataclass(frozen=True)
class WeakSpots:
    """What is cheap to find.

    Attributes:
        pieces: Into how many parts the terminals fall as the network stands.
        apart: Terminals outside the largest piece.
        few_links: Terminals with fewer than k links, fewest first.
        splits: Some cuts of fewer than k radios in the largest piece: the smallest first, and
            among those the most harmful. The list need not be complete.
    """

    pieces: int = 1
    apart: tuple[str, ...] = ()
    few_links: tuple[str, ...] = ()
    splits: tuple[Split, ...] = ()


def diagnose(network: Network, requirement: Requirement) -> Verdict:
    """Judge a network for a person to read: of the smallest cuts found, name the most harmful."""
    verdict = judge(network, requirement)
    if verdict.unserved:
        return _with_shared_cuts(verdict)
    if verdict.cut and verdict.motes <= MAX_SEARCHED:
        spots = find_weak_spots(network, checked(verdict).linked, verdict.connectivity + 1)
        for split in spots.splits[:1]:
            if len(split.cut_off) > len(verdict.cut_off):
                return replace(verdict, cut=split.cut, cut_off=split.cut_off)
    return verdict


def find_weak_spots(network: Network, requirement: Requirement, k: int | None = None) -> WeakSpots:
    """Survey the awake radios of a network that does not hold, for the requirement's k or this.

    Under guarantee "gateway" there are none to add, as the verdict names every unserved mote.
    """
    if requirement.to_gateways:
        return WeakSpots()
    network, requirement = requirement.posed_on(network)
    count, k = len(network), k or requirement.k
    terminals, pairs = requirement.terminals_of(network), link_pairs(network, requirement.radio)
    pieces, apart = Pieces(count, pairs, terminals).split()
    links = np.bincount(pairs.ravel(), minlength=count).tolist()
    short = sorted((row for row in terminals if links[row] < k), key=links.__getitem__)
    main = sorted(set(terminals).difference(apart))
    splits = _splits(network, pairs, main, k) if main and count <= MAX_SEARCHED and k > 1 else []
    return WeakSpots(
        pieces=pieces,
        apart=ids_at(network, apart),
        few_links=tuple(network.ids[row] for row in short),
        splits=tuple(sorted(splits, key=lambda split: (len(split.cut), -len(split.cut_off)))),
    )


def _splits(network: Network, pairs: Indices, terminals: list[int], k: int) -> list[Split]:
    pieces = Pieces(len(network), pairs, terminals)
    cuts = [frozenset([radio]) for radio in pieces.cut_vertices(terminals[0])[:_MAX_CUTS]]
    if k > 2:
        wider = islice(vertex_cuts(adjacency_of(len(network), pairs), terminals, k), _MAX_CUTS)
        cuts += [cut.separator for cut in wider if cut.link is None]
    splits: dict[frozenset[int], Split] = {}
    for cut in cuts:
        if not any(earlier <= cut for earlier in splits) and (cut_off := pieces.split(cut)[1]):
            splits[cut] = Split(ids_at(network, cut), ids_at(network, cut_off))
    return list(splits.values())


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


def _with_shared_cuts(verdict: Verdict) -> Verdict:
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
