"""The radios and links that the reports add up to."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import InputError
from sensor_repair.formats.meshtastic import doubtful_links
from sensor_repair.geometry import Points
from sensor_repair.mission.monitor.neighbours import may_hear
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import PROVEN, REFUTED, Belief, Trust
from sensor_repair.mission.routes import Adjacency
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel, Radios

Link = tuple[str, str]
_UNLIKELY = -1.0
"""A poor link still carries something, but one out of range does not, so it is doubted sooner."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A network, with what is doubted or not believed of it.

    Attributes:
        one_way: Claims of a link whose other end sends whole lists, and leaves the mote out.
        impossible: Claims of a link whose ends stand too far apart for any radio.
        unsure: The links that `network` may have wrong, each in sorted order.
        misplaced: The radios whose positions all their links contradict.
        vouched: The sure links that a list gives to a radio which is otherwise linked by range.
        relayed: The listed links that may really pass through another radio.
    """

    network: Network
    radio: LinkModel
    one_way: tuple[Link, ...] = ()
    impossible: tuple[Link, ...] = ()
    unsure: Mapping[Link, Trust] = field(default_factory=dict)
    misplaced: frozenset[str] = frozenset()
    vouched: frozenset[Link] = frozenset()
    relayed: frozenset[Link] = frozenset()

    @cached_property
    def links(self) -> frozenset[Link]:
        """Those of `network`, measured or predicted."""
        network, ids = self.network, self.network.ids
        if len(network.measured) == len(ids):
            return network.links
        return frozenset(
            link_of(ids[a], ids[b]) for a, b in link_pairs(network, self.radio).tolist()
        )

    @cached_property
    def neighbours(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """Those that each radio is surely linked to, and those that it may be."""
        doubted = (link for link, trust in self.unsure.items() if trust)
        return adjacency_of(self.links_at(Trust.SURE)), adjacency_of(doubted)

    @cached_property
    def possible(self) -> Adjacency:
        """Both of those together."""
        sure, unsure = self.neighbours
        return sure | {radio: sure.get(radio, []) + near for radio, near in unsure.items()}

    def links_at(self, least: Trust) -> frozenset[Link]:
        """Return the links that are trusted so far."""
        if not (self.unsure or self.vouched):
            return self.links
        trusted = (link for link, trust in self.unsure.items() if trust >= least)
        return self.links.difference(self.unsure).union(trusted, self.vouched)

    def network_with(self, links: frozenset[Link]) -> Network:
        """Return the network that has just these links.

        Only measured links can differ from what positions predict, so their ends become measured.
        """
        if links is self.links or not (wrong := links ^ self.links):
            return self.network
        measured = self.network.measured.union(*wrong)
        links = frozenset(link for link in links if measured.issuperset(link))
        return replace(self.network, measured=measured, links=links)


class PredictedLinks:
    """The trust in each predicted link whose ends are known only to within an error."""

    def __init__(self) -> None:
        self._beliefs: dict[Link, Belief] = {}

    def doubting(self, mesh: Mesh, table: RadioTable) -> Mesh:
        """Add the doubts. Whatever is unsure of a refuted radio's links is ruled out."""
        errors = {r.id: r.error for r in table.noisy.values()}
        errors |= {r.id: r.blur / math.sqrt(3) for r in table.blurred.values()}  # As if uniform.
        unsure = {**mesh.unsure, **self._weigh(mesh, errors)}
        # Two radios in one cell may be far apart, whatever their cells' middles suggest.
        vague = table.blurred.keys() | table.may_have_moved.keys()
        for link, trust in unsure.items():
            if not table.refuted.keys().isdisjoint(link):
                unsure[link] = Trust.NONE
            elif trust is Trust.LIKELY and not mesh.network.measured.issuperset(link):
                unsure[link] = trust if vague.isdisjoint(link) else Trust.POSSIBLE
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
        placed = np.array([radio not in network.unplaced for radio in ids])
        unknown = (both > 0) & ~(listed[first] & listed[second]) & placed[first] & placed[second]
        first, second, both = first[unknown], second[unknown], both[unknown]
        slack = mesh.radio.slack(radios.take(first), radios.take(second))
        unsure = {}
        for row in np.flatnonzero(np.abs(slack) < 3 * PROVEN * both).tolist():
            link = link_of(ids[first[row]], ids[second[row]])
            belief = self._beliefs[link] = earlier.get(link) or Belief(_UNLIKELY)
            trust = belief.weigh(float(slack[row]), float(both[row]))
            if trust < Trust.SURE and (trust or link in mesh.links) and link not in mesh.vouched:
                unsure[link] = trust
        return unsure

    def forget(self, radios: Set[str]) -> None:
        """Start afresh with the links of radios that have moved."""
        self._beliefs = {link: b for link, b in self._beliefs.items() if radios.isdisjoint(link)}


def doubt_relayed(mesh: Mesh, table: RadioTable) -> Mesh:
    """Doubt the Meshtastic links that may really pass through a node that sends no list.

    Such a link counts only as far as positions predict it.
    """
    network = mesh.network
    unlisted = {radio.id for radio in table.reporting.values() if not (radio.listing or radio.leaf)}
    unlisted |= network.index.keys() - network.measured - network.leaves - network.asleep
    adjacency = {r.id: [*r.listed, *mesh.possible.get(r.id, ())] for r in table.records.values()}
    if not (doubtful := doubtful_links(adjacency, unlisted) & network.links if unlisted else None):
        return mesh
    exact = network.without([*network.unplaced, *table.blurred])
    unsure = dict.fromkeys(doubtful - _predicted_in(exact, mesh.radio), Trust.POSSIBLE)
    return replace(mesh, unsure={**mesh.unsure, **unsure}, relayed=frozenset(doubtful))


def hidden_links(mesh: Mesh, table: RadioTable) -> set[Link]:
    """Return each link that partial lists may have left out: predicted, or named by one end."""
    network, records = mesh.network, table.records
    measured, partial = network.measured, table.partial.keys()
    links = _predicted_in(network.without(network.unplaced), mesh.radio)
    for radio in map(records.__getitem__, measured):
        links.update(link_of(radio.id, near) for near in measured & (radio.neighbours or set()))
    return {
        (a, b)
        for a, b in links.difference(link_of(*claim) for claim in mesh.impossible)
        if a in measured and b in measured and (a in partial or b in partial)
        if may_hear(records[a], b) and may_hear(records[b], a)
    }


def check_density(spots: Points, radio_range: float, most: int) -> None:
    """Refuse to list more than `most` pairs within range, which would exhaust the memory."""
    if len(spots) ** 2 > 2 * most:
        tree = cKDTree(spots)
        if (pairs := (tree.count_neighbors(tree, radio_range) - len(spots)) // 2) > most:
            raise InputError(
                f"{pairs:,} pairs of radios are within range, past the limit of {most:,}; "
                "check radio_range, or raise max_motes"
            )


def adjacency_of(links: Iterable[Link]) -> dict[str, list[str]]:
    """Return each radio's neighbours."""
    near: dict[str, list[str]] = defaultdict(list)
    for first, second in links:
        near[first].append(second)
        near[second].append(first)
    return dict(near)


def link_of(first: str, second: str) -> Link:
    """Return a link's ends in sorted order."""
    return (first, second) if first < second else (second, first)


def _predicted_in(network: Network, radio: LinkModel) -> set[Link]:
    pairs = radio.links(Radios.of(network)).tolist() if len(network) else []
    return {link_of(network.ids[a], network.ids[b]) for a, b in pairs}
