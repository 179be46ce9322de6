"""A report that arrives proves that its sender has a route, whatever the estimates say."""

import heapq
from collections import defaultdict
from collections.abc import Set
from itertools import islice

from sensor_repair.geometry import lengths
from sensor_repair.mission.monitor.mesh import Link, adjacency_of, link_of
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import PARENTS
from sensor_repair.mission.routes import reach
from sensor_repair.model.network import Network


class RouteProof:
    """Joins each stranded radio that delivers to a gateway, as Prim's algorithm grows a tree.

    Each part is joined by one link, so the proof gives a route and never a second one. That link
    is the best that a list names. Failing any, it is a guess: the nearest radio with a route.

    Attributes:
        links: For each radio that needed one, the link that it was given.
        stranded: Whether the estimates left any radio without a route.
    """

    def __init__(
        self, network: Network, links: Set[Link], table: RadioTable, k: int, limit: float
    ) -> None:
        """`limit` is the most links that the mesh's packets are known to cross."""
        self._network, self._table, self._limit = network, table, limit
        self._adjacency, self._dead_ends = adjacency_of(links), network.leaves | network.asleep
        # A link to a gateway would serve a mote at any k, which no report proves.
        self._last_resort = network.gateways if k > 1 else frozenset()
        self._offers: list[tuple[bool, bool, float, str, str]] = []
        self._listers: dict[str, list[tuple[float, str]]] = defaultdict(list)
        self.links: dict[str, Link] = {}
        self._hops = reach(
            self._adjacency, self._roots(), lambda r: r not in self._dead_ends, limit
        )
        stranded = network.index.keys() - self._hops.keys() - network.asleep
        self.stranded = bool(stranded)
        if stranded and self._hops:
            self._join_all(sorted(stranded, key=lambda r: (r in network.leaves, r)))

    def _roots(self) -> list[str]:
        """Where no gateway is known, lists of parents still lead to one, so any router will do."""
        network = self._network
        if network.gateways:
            return sorted(network.gateways - network.asleep)
        routers = (
            r for r in network.ids if r in self._table.reporting and r not in self._dead_ends
        )
        return list(islice(routers, 1))

    def _join_all(self, stranded: list[str]) -> None:
        records, known = self._table.records, self._network.gateways
        for radio in map(records.__getitem__, stranded if known else self._network.ids):
            # A parent has acknowledged its packets, so that link stands until one end has failed.
            if radio.kind == PARENTS or (radio.reporting and known):
                for near in self._network.index.keys() & {
                    *radio.listed,
                    *radio.weak,
                    *radio.doubts,
                }:
                    self._listers[near].append((radio.quality_of(near), radio.id))
                    if not known:
                        self._listers[radio.id].append((radio.quality_of(near), near))
        self._offer(self._hops.keys())
        self._take_offers()
        for radio in map(records.__getitem__, stranded):
            proven = radio.reporting and (known or radio.kind == PARENTS)
            if proven and radio.id not in self._hops and (to := self._nearest(radio.id)):
                self._join(radio.id, to)
                self._take_offers()

    def _offer(self, routed: Set[str]) -> None:
        for near in routed & self._listers.keys():
            for quality, name in self._listers[near] if self._forwards(near) else ():
                order = near in self._last_resort, name in self._dead_ends, -quality
                heapq.heappush(self._offers, (*order, name, near))

    def _take_offers(self) -> None:
        while self._offers:
            *_, name, near = heapq.heappop(self._offers)
            if name not in self._hops:
                self._join(name, near)

    def _join(self, name: str, near: str) -> None:
        hops, first = self._hops, self._hops[near] + 1
        self.links[name] = link_of(name, near)
        spare = 0 if name in self._dead_ends else self._limit - first
        beyond = reach(
            self._adjacency, [name], lambda r: r not in hops and r not in self._dead_ends, spare
        )
        fresh = {radio: first + count for radio, count in beyond.items() if radio not in hops}
        hops.update(fresh)
        self._offer(fresh.keys())

    def _forwards(self, radio: str) -> bool:
        return radio not in self._dead_ends and self._hops[radio] < self._limit

    def _nearest(self, name: str) -> str | None:
        """With no position to go by, take the farthest from a gateway, which promises least."""
        network, silent = self._network, self._table.silent
        routed = [r for r in self._hops if self._forwards(r) and r not in self._last_resort]
        routed = [radio for radio in routed if radio not in silent] or routed
        placed = [radio for radio in routed if radio not in network.unplaced]
        if name in network.unplaced or not placed:
            return max(routed, key=lambda radio: (self._hops[radio], radio), default=None)
        spots = network.positions[[network.index[radio] for radio in placed]]
        return placed[lengths(spots - network.positions[network.index[name]]).argmin()]
