"""Where else a network falls short, beyond its one smallest cut."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sensor_repair.geometry import Indices
from sensor_repair.graph.adjacency import adjacency_of
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.pieces import Pieces, ids_at
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.unserved import with_shared_cuts
from sensor_repair.requirements.verdict import Verdict, checked, judge

MAX_SEARCHED = 20_000
"""Each cut may cost a walk of the whole network, so larger networks get no list of cuts."""
_MAX_CUTS = 40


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
        return with_shared_cuts(verdict)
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
