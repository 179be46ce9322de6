"""What every placement algorithm is given, and what it gives back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points, lengths
from sensor_repair.graph.adjacency import Adjacency, link, sparse_certificate
from sensor_repair.graph.vertex_connectivity import label_blocks
from sensor_repair.model.network import hardware_table
from sensor_repair.placement.triangulation import Triangulation
from sensor_repair.radio.disc import RANGE_SLACK
from sensor_repair.radio.model import LinkModel, Radios
from sensor_repair.requirements.requirement import (
    RadioGraph,
    Reduction,
    Requirement,
    Roles,
    Violation,
)
from sensor_repair.world.traversability import Traversability

Details = Mapping[str, float | int | bool | str]


@dataclass(frozen=True, eq=False)
class Problem:
    """Fixed radios, which are to meet a requirement with the help of new relays.

    In a graph with relays, the fixed radios keep their rows and the relays follow them.

    Attributes:
        adjacency: The links of the fixed radios. Measured ones need not follow from `radio`.
        terminals: The fixed radios that must be served.
        radio: What predicts the links of new relays.
        covers_relays: Whether the new relays must be served too.
        link_margin: Metres of the range that new relays do not count on.
        ground: Where relays may go; None is anywhere.
        earlier: The relays of an earlier plan, for a search to start from.
        sites: The only places for relays, each with its own hardware if it has any.
        site_costs: What a relay costs on each site, by id, where that is not 1.
        required_sites: The ids of those that every placement must use.
    """

    fixed: Radios
    adjacency: Adjacency
    terminals: Sequence[int]
    requirement: Requirement
    radio: LinkModel
    covers_relays: bool
    drop_error: float = 0.0
    min_separation: float = 0.0
    link_margin: float = 0.0
    ground: Traversability | None = None
    earlier: Points = field(default_factory=lambda: as_points([]))
    sites: Radios | None = None
    roles: Roles = field(default_factory=Roles)
    site_costs: Mapping[str, float] = field(default_factory=dict)
    required_sites: frozenset[str] = frozenset()

    @property
    def k(self) -> int:
        """That of the requirement."""
        return self.requirement.k

    def k_of(self, radio: int) -> int:
        """Return the k that a radio asks for."""
        return self.roles.own_k.get(radio, self.k)

    @property
    def in_the_plane(self) -> bool:
        """Whether relays may go anywhere and links are circles, as the geometric methods need."""
        return self.sites is None and self.radio.is_disc

    @cached_property
    def points(self) -> Points:
        """Where the fixed radios stand."""
        return self.fixed.positions

    @cached_property
    def is_terminal(self) -> Mask:
        """Tell which fixed radios are terminals."""
        return np.isin(np.arange(len(self.points)), self.terminals)

    @cached_property
    def relay_radio(self) -> LinkModel:
        """The links that new relays count on."""
        return self.radio.shortened(self.link_margin)

    @property
    def mote_range(self) -> float:
        """In a disc: how far from a fixed radio a relay may be aimed, however it misses."""
        return self.radio.range - self.link_margin - self.drop_error

    @property
    def relay_range(self) -> float:
        """The same between two relays, both of which may miss."""
        return self.mote_range - self.drop_error

    @cached_property
    def triangulation(self) -> Triangulation:
        """The Delaunay graph of the fixed radios."""
        return Triangulation(self.points)

    @cached_property
    def blocks(self) -> Indices:
        """A label for each fixed radio, such that any two with one label are k-connected."""
        return np.array(label_blocks(self.adjacency, self.k), np.intp)

    def spans(self, pairs: Indices) -> Floats:
        """Return the metres between each two fixed radios."""
        return lengths(self.points[pairs[:, 0]] - self.points[pairs[:, 1]])

    def unlinked(self, pairs: Indices) -> Indices:
        """Return those of these pairs of fixed radios that have no link."""
        return pairs[np.array([b not in self.adjacency[a] for a, b in pairs.tolist()], bool)]

    def permits(self, reduction: Reduction) -> bool:
        """Tell whether a reduction is sound here. None of them knows that a leaf ends a path."""
        linked_leaves = any(self.adjacency[leaf] for leaf in self.roles.leaves)
        return reduction in self.requirement.reductions and not linked_leaves

    def sparse_adjacency(self) -> Adjacency:
        """Return as few of the fixed radios' links as are sure to do."""
        if self.permits(Reduction.SPARSE_CERTIFICATE):
            return sparse_certificate(self.adjacency, self.k)
        return self.adjacency

    def site_rows(self, spots: Points) -> Indices:
        """Return the given site that each spot is, or -1."""
        if self.sites is None or not len(self.sites.positions):
            return np.full(len(spots), -1)
        away, rows = self.sites.tree.query(spots)
        return np.where(away == 0, rows, -1)

    def costs_at(self, spots: Points) -> Floats:
        """Return what a relay costs on each spot."""
        if self.sites is None or not self.site_costs:
            return np.ones(len(spots))
        ids = (self.sites.ids[row] for row in self.site_rows(spots))
        return np.array([self.site_costs.get(site, 1) for site in ids], float)

    @cached_property
    def required(self) -> Radios:
        """The sites that every placement must use."""
        if self.sites is None:
            return Radios(as_points([]))
        rows = [row for row, site in enumerate(self.sites.ids) if site in self.required_sites]
        return self.sites.take(rows)

    def left_out_by(self, relays: Points) -> list[str]:
        """Return the required sites on which none of these relays stands."""
        sites = zip(self.required.ids, self.required.positions, strict=True)
        return [site for site, spot in sites if not (relays == spot).all(axis=1).any()]

    def relays_at(self, spots: Points) -> Radios:
        """Return new relays, each with the hardware of its site."""
        relays = self.fixed.relays_at(spots, self.drop_error)
        if self.sites is None or self.sites.hardware is None:
            return relays
        with_usual = np.vstack([self.sites.hardware, hardware_table(None, 1)])
        return replace(relays, hardware=with_usual[self.site_rows(spots)])

    def graph_with(self, relays: Points) -> Adjacency:
        """Return the links that are certain with these relays.

        Rows that no relay touches are shared with `adjacency`: replace them, never edit them.
        """
        start, dropped = len(self.points), self.relays_at(relays)
        graph = self.adjacency + [[] for _ in relays]
        to_fixed = self.relay_radio.links(dropped, self.fixed)
        for radio in set(to_fixed[:, 1].tolist()):
            graph[radio] = list(graph[radio])
        link(graph, np.add(to_fixed, (start, 0)).tolist())
        link(graph, sorted((self.relay_radio.links(dropped) + start).tolist()))
        return graph

    def terminals_with(self, relay_count: int) -> Sequence[int]:
        """Return the rows that must be served once so many relays are added."""
        if not self.covers_relays:
            return self.terminals
        relays = range(len(self.points), len(self.points) + relay_count)
        return [*self.terminals, *(row for row in relays if self.k_of(row))]

    def violations(self, graph: Adjacency) -> Iterator[Violation]:
        """Yield those of a graph whose last rows are relays."""
        terminals = self.terminals_with(len(graph) - len(self.points))
        return self.requirement.violations(RadioGraph(graph, terminals, self.roles, len(graph)))

    def editable(self, graph: Adjacency) -> tuple[RadioGraph, set[int]]:
        """Return such a graph for testing near changes, and the set of its terminals."""
        terminals = set(self.terminals_with(len(graph) - len(self.points)))
        return RadioGraph(graph, terminals, self.roles, len(self.points)), terminals

    def connects(self, relays: Points) -> bool:
        """Tell whether the requirement is met for every landing of these relays."""
        return next(self.violations(self.graph_with(relays)), None) is None

    def given_up_in(self, solved: "Problem") -> list[int]:
        """Return the terminals that a construction left out of the problem that it solved."""
        return sorted(set(self.terminals).difference(solved.terminals))

    def with_fixed(self, relays: Points) -> "Problem":
        """Return the problem that is left once these relays are among the fixed radios."""
        return replace(
            self,
            fixed=self.fixed.joined(self.relays_at(relays)),
            adjacency=self.graph_with(relays),
            terminals=self.terminals_with(len(relays)),
        )

    def without_leaves(self) -> "Problem":
        """Return the problem of the radios that forward."""
        if not (leaves := self.roles.leaves):
            return self
        rows = [row for row in range(len(self.points)) if row not in leaves]
        return self.among(rows, set(self.terminals) - leaves)

    def among(self, rows: Sequence[int], terminals: Iterable[int]) -> "Problem":
        """Return the problem of only these fixed radios, renumbered in this order."""
        local = {radio: row for row, radio in enumerate(rows)}
        return replace(
            self,
            fixed=self.fixed.take(list(rows)),
            adjacency=[[local[n] for n in self.adjacency[radio] if n in local] for radio in rows],
            terminals=sorted(local[radio] for radio in terminals),
            roles=self.roles.renumbered(local),
        )

    def allows(self, spots: Points) -> Mask:
        """Tell which spots are on allowed ground and far enough from the fixed radios."""
        allowed = self.ground.allows(spots) if self.ground else np.ones(len(spots), bool)
        if self.min_separation and len(spots):
            allowed = allowed & (self.fixed.tree.query(spots)[0] >= self.least_gap)
        return allowed if self.sites is None else allowed & (self.site_rows(spots) >= 0)

    def keeps_apart(self, relays: Points) -> bool:
        """Tell whether the relays keep the minimum separation from each other."""
        if not self.min_separation or len(relays) < 2:
            return True
        return bool(cKDTree(relays).query(relays, k=2)[0][:, 1].min() >= self.least_gap)

    def has_room_for(self, relays: Points) -> bool:
        """Tell whether these relays may all be dropped where they are."""
        return bool(self.allows(relays).all()) and self.keeps_apart(relays)

    def accepts(self, relays: Points) -> bool:
        """Tell whether these relays are a valid plan in every respect."""
        return self.has_room_for(relays) and self.connects(relays)

    @property
    def least_gap(self) -> float:
        """The shortest distance that counts as the minimum separation."""
        return self.min_separation * (1 - RANGE_SLACK)


@dataclass(frozen=True, eq=False)
class Placement:
    """An algorithm's answer, not yet verified.

    Attributes:
        relays: The aim points.
        lower_bound: A count that no placement can go below, if one was proven.
        unmended: Terminals that no allowed placement was found to serve; the rest are served.
        details: Figures about the run, which the plan file keeps.
        bound_over: The placements that the bound speaks of, as in a Plan.
        links: Links of the relays that suffice, as `needed_links` gives them, if they are known.
        cost_bound: A cost that no placement can go below, where sites have costs.
    """

    relays: Points
    lower_bound: int | None = None
    details: Details = field(default_factory=dict)
    unmended: Sequence[int] = ()
    bound_over: str = "plane"
    links: Indices | None = None
    cost_bound: float | None = None
