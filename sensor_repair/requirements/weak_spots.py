"""Where else a network falls short, beyond its one smallest cut."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from sensor_repair.geometry import Indices
from sensor_repair.graph.adjacency import Adjacency, adjacency_of
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement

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


def find_weak_spots(network: Network, requirement: Requirement) -> WeakSpots:
    """Survey the awake radios of a network that does not hold."""
    network, requirement = requirement.posed_on(network)
    count, k = len(network), requirement.k
    terminals = np.array(requirement.terminals_of(network), np.intp)
    pairs = link_pairs(network, requirement.radio)
    graph = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    piece = connected_components(graph, directed=False)[1][terminals]
    sizes = np.bincount(piece)
    main = piece == sizes.argmax()
    links = np.bincount(pairs.ravel(), minlength=count)
    short = terminals[links[terminals] < k]
    splits: list[Split] = []
    if count <= MAX_SEARCHED and k > 1:
        splits = _splits(network, adjacency_of(count, pairs), terminals[main], k)
    return WeakSpots(
        pieces=int(np.count_nonzero(sizes)),
        apart=tuple(network.ids[row] for row in terminals[~main]),
        few_links=tuple(network.ids[row] for row in short[np.argsort(links[short], kind="stable")]),
        splits=tuple(sorted(splits, key=lambda split: (len(split.cut), -len(split.cut_off)))),
    )


def _splits(network: Network, adjacency: Adjacency, rows: Indices, k: int) -> list[Split]:
    terminals = rows.tolist()
    splits: dict[frozenset[int], Split] = {}
    # Single points of failure first: a search for wider cuts may step over them.
    for paths in sorted({2, k}):
        for cut in islice(vertex_cuts(adjacency, terminals, paths), _MAX_CUTS):
            inside = cut.side.intersection(terminals)
            outside = set(terminals) - inside - cut.separator
            known = any(earlier <= cut.separator for earlier in splits)
            if cut.link is None and inside and outside and not known:
                groups = (cut.separator, inside if len(inside) <= len(outside) else outside)
                splits[cut.separator] = Split(
                    *(tuple(network.ids[row] for row in sorted(rows)) for rows in groups)
                )
    return list(splits.values())
