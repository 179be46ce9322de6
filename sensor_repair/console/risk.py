"""Which radios would fall silent if others failed, and the routes that keep them reporting."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from sensor_repair.geometry import Indices, as_points
from sensor_repair.graph.adjacency import adjacency_of
from sensor_repair.graph.disjoint_paths import Without, find_fan
from sensor_repair.graph.short_routes import ShortRoutes
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.network import Network
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.pieces import Pieces
from sensor_repair.requirements.requirement import RadioGraph, Roles
from sensor_repair.requirements.route_summary import Loss, hops_to_gateway
from sensor_repair.requirements.weak_spots import Split

MAX_PLACES, _MAX_TRIES, _MAX_STEPS = 200, 2_000, 2_000_000
"""Each cut that is tried costs a walk over all links, so a large network gets fewer tries."""
Cut = frozenset[int]


class Risks:
    """Judges from the gateways under every guarantee. With none, the largest piece stands in.

    `pairs` are the links of `awake`, the snapshot's working radios.

    Attributes:
        from_gateways: Whether it is known which side of a cut goes on reporting.
    """

    def __init__(self, snapshot: Snapshot, awake: Network, pairs: Indices) -> None:
        self._snapshot, self._requirement = snapshot, snapshot.requirement
        self._by_routes = self._requirement.to_gateways
        self.from_gateways = self._by_routes or bool(awake.gateways)
        self._ids, pairs = _with_leaves(snapshot, awake, pairs)
        self._rows = rows = {radio: row for row, radio in enumerate(self._ids)}
        leaves = frozenset([*map(rows.__getitem__, awake.leaves), *range(len(awake), len(rows))])
        own_k = {rows[mote]: k for mote, k in awake.own_k.items()}
        gateways = frozenset(map(rows.__getitem__, awake.gateways))
        roles = Roles(leaves, gateways, own_k if self._by_routes else dict.fromkeys(leaves, 1))
        terminals = self._requirement.terminals_of(awake)
        self._graph = RadioGraph(adjacency_of(len(rows), pairs), terminals, roles, len(rows))
        self._forwarders = [row for row in terminals if row not in leaves]
        forwarded = pairs[~np.isin(pairs, [*leaves]).any(axis=1)]
        self._pieces = Pieces(len(rows), forwarded, self._forwarders)
        self._tries = min(_MAX_TRIES, 1 + _MAX_STEPS // (1 + len(rows) + len(pairs)))
        self._hops = self._hops_without(())

    @cached_property
    def places(self) -> list[Split]:
        """The weak places: the smallest cuts first, and among those the most harmful.

        One with an empty cut holds the motes that have no route even now.
        """
        found, gateways = dict(self._search[0]), self._graph.roles.gateways
        # Everybody hangs on the gateways. Marking them all would hide who hangs on anything else.
        trusted = {cut for cut in found if cut & gateways and not self._by_routes}
        cuts = sorted(found, key=lambda cut: (len(cut), cut in trusted, -len(found[cut])))
        found |= {cut: set() for cut in cuts[1:] if cut in trusted}
        return [Split(self._named(cut), self._named(found[cut])) for cut in cuts[:MAX_PLACES]]

    @property
    def has_more_places(self) -> bool:
        """Whether some may have been left out."""
        found, complete = self._search
        return not complete or len(found) > MAX_PLACES

    @cached_property
    def at_risk(self) -> frozenset[str]:
        """The radios behind any weak place."""
        return frozenset(self._named(self._levels)).union(*(p.cut_off for p in self.places))

    def hops(self, radio: str) -> int | None:
        """Return the links of a radio's shortest route to a gateway, if it has one."""
        return self._hops.get(self._rows.get(radio, -1)) if self.from_gateways else None

    def routes(self, radio: str) -> list[list[str]]:
        """Return up to k routes that share no radio, by maximum flow; the shortest comes first."""
        if not self.hops(radio):
            return []
        source, links = self._rows[radio], self._graph.adjacency
        leaves, gateways, own_k = self._graph.roles
        limit = self._requirement.hops or len(self._ids)
        # A trusted gateway ends any number of routes, so its neighbours are the targets.
        trusted = () if self._requirement.gateways_fail else gateways
        last_link = {near: [end] for end in trusted for near in links[end] if near not in gateways}
        targets = {*gateways, *last_link} - leaves - {source}
        k = max(own_k.get(source, 1), self._requirement.k)
        paths = find_fan(Without(links, leaves), source, targets, k).paths(targets)
        routes = sorted(([*path[::-1], *last_link.get(path[0], [])] for path in paths), key=len)
        if not (routes := [route for route in routes if len(route) <= limit][:k]):
            finder = ShortRoutes(links, gateways, leaves, limit, {}, targets_fail=False)
            routes = [finder.find(source, set()) or []]
        return [[self._ids[row] for row in (source, *route)] for route in routes]

    @cached_property
    def loads(self) -> dict[str, float]:
        """What each radio sends if each mote sends 1, split evenly among its nearer neighbours."""
        hops, leaves = self._hops if self.from_gateways else {}, self._graph.roles.leaves
        relays = self._snapshot.network.relays
        sent = {row: float(hops[row] > 0 and self._ids[row] not in relays) for row in hops}
        for row in sorted(filter(hops.get, hops), key=hops.__getitem__, reverse=True):
            nearer = {n for n in self._graph.adjacency[row] if hops.get(n) == hops[row] - 1}
            for parent in (parents := nearer - leaves):
                sent[parent] += sent[row] / len(parents)
        return {self._ids[row]: load for row, load in sent.items()}

    def loss(self, radio: str) -> Loss | None:
        """Return what a working radio's failure would cost."""
        if (row := self._rows.get(radio)) is None:
            return None
        before, after = self._hops, self._hops_without({row})
        longer = (r for r in after if self.from_gateways and after[r] > before[r])
        return Loss(radio, self._named(before.keys() - after.keys() - {row}), self._named(longer))

    @cached_property
    def _levels(self) -> dict[int, frozenset[int]]:
        """A smallest cut from the gateways for each mote that has too few routes."""
        if not self.from_gateways:
            return {}
        asked, graph = self._requirement, self._graph
        routes = asked if isinstance(asked, GatewayRoutes) else GatewayRoutes(asked.k, asked.radio)
        return routes.levels(replace(graph, terminals={*graph.terminals} - graph.roles.gateways))

    @cached_property
    def _search(self) -> tuple[dict[Cut, set[int]], bool]:
        """Whom each minimal cut silences, and whether every such cut was found.

        After the likely cuts comes a bounded search tree: a cut that silences a mote must take a
        radio from that mote's present route, so each set of failures is extended by those alone.
        """
        graph, asked, likely = self._graph, self._requirement, self._likely_cuts()
        largest = max([asked.k, *graph.roles.own_k.values()]) - 1
        branches = largest > 1 or asked.hops  # Or else the likely cuts are all that there are.
        trusted = frozenset() if asked.gateways_fail else graph.roles.gateways
        queue, seen, losses = list(likely), set(likely), dict[Cut, set[int]]()
        for cut in islice(queue, self._tries):
            hops = self._hops_without(cut)
            losses[cut] = (self._hops.keys() if cut else {*graph.terminals}) - cut - hops.keys()
            if branches and len(cut) < largest and not cut & trusted and len(queue) <= self._tries:
                wider = {cut | {radio} for radio in self._on_routes(hops) - trusted} - seen
                queue += sorted(wider, key=sorted)
                seen |= wider
        found = dict[Cut, set[int]]()
        for cut in sorted(losses, key=len):
            parts = [lost for part, lost in found.items() if part and part < cut]
            fresh = losses[cut].difference(*parts)
            # Between pairs a cut may silence nobody, and the monitor's may rest on other links.
            known = cut and cut in likely and not self._by_routes
            if (known and not parts) or (fresh and self._breaks(cut, fresh)):
                found[cut] = losses[cut]
        return found, len(queue) <= self._tries

    def _on_routes(self, hops: Mapping[int, int]) -> set[int]:
        """Return the radios that forward on one shortest route of each mote at risk."""
        forwarders, links, leaves = set[int](), self._graph.adjacency, self._graph.roles.leaves
        queue = list(hops.keys() & self._levels if self.from_gateways else hops)
        for radio in queue:
            nearer = (n for n in links[radio] if hops.get(n) == hops[radio] - 1 and n not in leaves)
            if (parent := next(nearer, None)) is not None and parent not in forwarders:
                forwarders.add(parent)
                queue.append(parent)
        return forwarders

    def _breaks(self, cut: Cut, lost: set[int]) -> bool:
        """Tell whether the guarantee should withstand these failures, and does not."""
        graph, k = self._graph, self._requirement.k
        if cut and not self._by_routes:
            return self._pieces.split(cut)[0] > self._pieces.split()[0]
        asked = (graph.roles.own_k.get(mote, k) for mote in lost.intersection(graph.terminals))
        return max(asked, default=0) > len(cut)

    def _likely_cuts(self) -> list[Cut]:
        """Return the cuts that cheap tests find, the likely worst first."""
        graph, asked = self._graph, self._requirement
        cut_named = self._rows.keys() & self._snapshot.cut
        cuts = [Cut(), frozenset(self._rows[radio] for radio in cut_named)]
        cuts += [cut for cut, _ in Counter(self._levels.values()).most_common()]
        if asked.k > 1 and (inside := self._hops.keys() - graph.roles.leaves):
            cuts += [frozenset([radio]) for radio in self._pieces.cut_vertices(min(inside))]
        if asked.k > 2 and not self._by_routes:
            reached = [row for row in self._forwarders if row in self._hops]
            wider = vertex_cuts(Without(graph.adjacency, graph.roles.leaves), reached, asked.k)
            cuts += [cut.separator for cut in islice(wider, MAX_PLACES) if cut.link is None]
        trusted = graph.roles.gateways if self._by_routes and not asked.gateways_fail else ()
        return [cut for cut in dict.fromkeys(cuts) if cut.isdisjoint(trusted)]

    def _hops_without(self, failed: Collection[int]) -> dict[int, int]:
        graph = self._graph
        if not self.from_gateways:
            largest = set(self._forwarders).difference(self._pieces.split(failed)[1], failed)
            stand_in = frozenset(sorted(largest)[:1])
            graph = replace(graph, roles=graph.roles._replace(gateways=stand_in))
        hops = hops_to_gateway(graph, self._requirement.hops, set(failed))
        return {row: count for row, count in hops.items() if row not in failed}

    def _named(self, rows: Iterable[int]) -> tuple[str, ...]:
        return tuple(self._ids[row] for row in sorted(rows))


def _with_leaves(
    snapshot: Snapshot, awake: Network, pairs: Indices
) -> tuple[tuple[str, ...], Indices]:
    """Add the leaves that a guarantee between pairs leaves out, as they fall silent too."""
    ids, links, radios = list(awake.ids), [pairs], Radios.of(awake)
    for leaf, (parent, spot) in snapshot.leaves.items():
        if leaf not in snapshot.network.index and parent and parent in awake.index:
            parents = {awake.index[parent]}
            if spot and not snapshot.listing:
                near = snapshot.requirement.radio.links(radios.relays_at(as_points(spot)), radios)
                parents.update(near[:, 1].tolist())
            links.append(np.array([(row, len(ids)) for row in parents], np.intp))
            ids.append(leaf)
    return tuple(ids), np.vstack(links)
