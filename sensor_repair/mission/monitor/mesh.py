"""The radios and links that the reports add up to."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import InputError
from sensor_repair.geometry import Points
from sensor_repair.mission.monitor.neighbours import claims_among, may_hear
from sensor_repair.mission.monitor.positions import IMPOSSIBLE
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import PROVEN, REFUTED, Belief, Trust
from sensor_repair.mission.routes import Adjacency
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel, Radios

Link = tuple[str, str]
_FAR = 3
"""A radio whose links are all this many times as long as links can be is not where it says."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A network, with what is doubted or not believed of it.

    Attributes:
        one_way: Claims of a link whose other end sends whole lists, and leaves the mote out.
        impossible: Claims of a link whose ends stand too far apart for any radio.
        unsure: The links that `network` may have wrong, each in sorted order.
        misplaced: The radios whose positions all their links contradict.
    """

    network: Network
    radio: LinkModel
    one_way: tuple[Link, ...] = ()
    impossible: tuple[Link, ...] = ()
    unsure: Mapping[Link, Trust] = field(default_factory=dict)
    misplaced: frozenset[str] = frozenset()

    @cached_property
    def links(self) -> frozenset[Link]:
        """Those of `network`, measured or predicted."""
        network, ids = self.network, self.network.ids
        if len(network.measured) == len(ids):
            return network.links
        return frozenset(_link(ids[a], ids[b]) for a, b in link_pairs(network, self.radio).tolist())

    @cached_property
    def neighbours(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """Those that each radio is surely linked to, and those that it may be."""
        groups: tuple[dict[str, list[str]], dict[str, list[str]]] = ({}, {})
        doubted = (link for link, trust in self.unsure.items() if trust)
        for near, links in zip(groups, (self.links.difference(self.unsure), doubted), strict=True):
            for first, second in links:
                near.setdefault(first, []).append(second)
                near.setdefault(second, []).append(first)
        return groups

    @cached_property
    def possible(self) -> Adjacency:
        """Both of those together."""
        sure, unsure = self.neighbours
        return sure | {radio: sure.get(radio, []) + near for radio, near in unsure.items()}

    def counting(self, least: Trust) -> Network:
        """Return the network of the links that are trusted so far.

        Only measured links can differ from what positions predict, so their ends become measured.
        """
        wrong = {
            link for link, trust in self.unsure.items() if (trust >= least) != (link in self.links)
        }
        if not wrong:
            return self.network
        measured = self.network.measured.union(*wrong)
        links = frozenset(link for link in self.links ^ wrong if measured.issuperset(link))
        return replace(self.network, measured=measured, links=links)


def mesh_of(radios: Network, table: RadioTable, radio: LinkModel) -> Mesh:
    """Return the mesh of `radios`, in which those that have settled go by their lists."""
    measured = (radios.index.keys() & table.listing) - table.settling.keys()
    spots = dict(zip(radios.ids, radios.positions.tolist(), strict=True))
    reach = radio.longest(Radios.of(radios))
    links, one_way, impossible, unsure = set(), [], [], {}
    near_ends: set[str] = set()
    far: dict[str, list[str]] = {}
    sure = Trust.SURE
    for mote, near, trust in claims_among(table, measured):
        length = math.dist(spots[mote], spots[near])
        if trust is sure and length <= reach:  # Nearly all of a large mesh.
            near_ends.add(mote)
            links.add((mote, near) if mote < near else (near, mote))
            continue
        if trust and length > _FAR * reach:
            far.setdefault(mote, []).append(near)
        elif trust:
            near_ends.add(mote)
        if length > max(IMPOSSIBLE * radio.range, reach):
            impossible.append((mote, near))
        elif trust:
            if trust >= Trust.LIKELY:
                links.add(_link(mote, near))
            if trust < Trust.SURE:
                unsure[_link(mote, near)] = trust
        elif near not in table.partial:
            one_way.append((mote, near))
    network = replace(radios, measured=frozenset(measured), links=frozenset(links))
    suspects = far.keys() - near_ends - table.surveyed.keys()
    misplaced = frozenset(mote for mote in suspects if near_ends.issuperset(far[mote]))
    return Mesh(
        network, radio, tuple(sorted(one_way)), tuple(sorted(impossible)), unsure, misplaced
    )


class PredictedLinks:
    """The trust in each predicted link whose ends are known only to within an error."""

    def __init__(self) -> None:
        self._beliefs: dict[Link, Belief] = {}

    def doubting(self, mesh: Mesh, table: RadioTable) -> Mesh:
        """Add the doubts. Whatever is unsure of a refuted radio's links is ruled out."""
        errors = {r.id: r.error for r in table.noisy.values()}
        errors |= {r.id: r.blur / math.sqrt(3) for r in table.blurred.values()}  # As if uniform.
        unsure = {**mesh.unsure, **self._weigh(mesh, errors)}
        for link, trust in unsure.items():
            if not table.refuted.keys().isdisjoint(link):
                unsure[link] = Trust.NONE
            elif trust is Trust.LIKELY and not mesh.network.measured.issuperset(link):
                # Two radios in one cell may be far apart, whatever their cells' middles suggest.
                unsure[link] = trust if table.blurred.keys().isdisjoint(link) else Trust.POSSIBLE
        if unsure == mesh.unsure:
            return mesh
        doubted = replace(mesh, unsure=unsure)
        vars(doubted)["links"] = mesh.links
        return doubted

    def _weigh(self, mesh: Mesh, errors: Mapping[str, float]) -> dict[Link, Trust]:
        network, ids = mesh.network, mesh.network.ids
        earlier, self._beliefs = self._beliefs, {}
        if not errors or len(network.measured) == len(ids):
            return {}
        radios = Radios.of(network)
        error = np.array([errors.get(radio, 0.0) for radio in ids])
        listed = np.array([radio in network.measured for radio in ids])
        reach = mesh.radio.range - REFUTED * math.sqrt(2) * error
        around = radios.tree.query_ball_point(network.positions, reach)
        rows = {(min(a, b), max(a, b)) for a, near in enumerate(around) for b in near if a != b}
        rows.update((network.index[a], network.index[b]) for a, b in mesh.links)
        first, second = np.array(list(rows), np.intp).reshape(-1, 2).T
        both = np.hypot(error[first], error[second])
        unknown = (both > 0) & ~(listed[first] & listed[second])
        first, second, both = first[unknown], second[unknown], both[unknown]
        slack = mesh.radio.slack(radios.take(first), radios.take(second))
        unsure = {}
        for row in np.flatnonzero(np.abs(slack) < 3 * PROVEN * both).tolist():
            link = _link(ids[first[row]], ids[second[row]])
            belief = self._beliefs[link] = earlier.get(link) or Belief()
            trust = belief.weigh(float(slack[row]), float(both[row]))
            if trust < Trust.SURE and (trust or link in mesh.links):
                unsure[link] = trust
        return unsure

    def forget(self, radios: Set[str]) -> None:
        """Start afresh with the links of radios that have moved."""
        self._beliefs = {link: b for link, b in self._beliefs.items() if radios.isdisjoint(link)}


def with_hidden_links(network: Network, table: RadioTable, radio: LinkModel) -> Network:
    """Add each link that partial lists may have left out: predicted, or named by one end."""
    if not table.partial:
        return network
    ids, measured = network.ids, network.measured & table.listing.keys()
    near = ((ids[a], ids[b]) for a, b in radio.links(Radios.of(network)).tolist())
    named = ((mote, other) for mote, other, _ in claims_among(table, measured))
    spots, row = network.positions.tolist(), network.index
    possible = frozenset(
        (a, b)
        for a, b in (*near, *named)
        if a in measured and b in measured and may_hear(table, a, b) and may_hear(table, b, a)
        if a in table.partial or b in table.partial
        if math.dist(spots[row[a]], spots[row[b]]) <= IMPOSSIBLE * radio.range
    )
    return replace(network, links=network.links | possible)


def check_density(spots: Points, radio_range: float, most: int) -> None:
    """Refuse to list more than `most` pairs within range, which would exhaust the memory."""
    if len(spots) ** 2 > 2 * most:
        tree = cKDTree(spots)
        if (pairs := (tree.count_neighbors(tree, radio_range) - len(spots)) // 2) > most:
            raise InputError(
                f"{pairs:,} pairs of radios are within range, past the limit of {most:,}; "
                "check radio_range, or raise max_motes"
            )


def _link(first: str, second: str) -> Link:
    return (first, second) if first < second else (second, first)
