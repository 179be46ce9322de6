"""The operator's requirement: each mote keeps a route to a gateway through k - 1 failures.

Such a network is called k-robust (Quesada, Sitanayah, Brown, O'Sullivan and Sreenan, 2015).
"""

import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from functools import cache
from itertools import chain, pairwise
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.graph.disjoint_paths import Cut, Neighbours, Without, find_fan
from sensor_repair.graph.short_routes import ShortRoutes, TooHardError, hops_from
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_lists
from sensor_repair.requirements.requirement import (
    MAX_HOPS,
    HopGap,
    RadioGraph,
    Requirement,
    Roles,
    Shortfall,
    Violation,
)
from sensor_repair.text import counted

_LINKS_A_PLAIN_TEST = 300
_LONG_FAN = 200

Link = tuple[int, int]


class _Proof(NamedTuple):
    """Links that serve a mote, given that these other motes are served."""

    links: list[Link]
    motes: Sequence[int] = ()


class GatewayRoutes(Requirement):
    """The guarantee "gateway". A mote's own k overrules `k`.

    A mote's level is the fewest failures of other radios that leave it with no route. It permits no
    reduction, as each can lengthen a route, or lead one through a leaf.
    """

    guarantees = ("gateway",)

    def test_work(self, graph: RadioGraph) -> float:
        """Under a hop limit, each mote behind a change needs a search a link of its routes."""
        paths = sum(graph.roles.own_k.get(mote, self.k) for mote in graph.terminals)
        return max(super().test_work(graph), paths * (self.hops or 0) / _LINKS_A_PLAIN_TEST)

    def asks(self) -> str:
        """Say what is asked of a mote."""
        return "served by a gateway" + (f" within {counted(self.hops, 'hop')}" if self.hops else "")

    def violations(
        self, graph: RadioGraph, changed: Iterable[int] | None = None
    ) -> Iterator[Violation]:
        """Yield violations until each unserved mote is in one.

        The graph keeps each mote's proof, so `changed` adds nothing.
        """
        fresh = graph.memory is None
        witnesses = self._witnesses(graph)
        if not (doubtful := set(graph.terminals) - witnesses.proven):
            return
        prover, guide = self._prover(graph, witnesses.proven, fresh), witnesses.guide
        # Fans lean on the motes nearer to a gateway. Under a limit, the farthest fail soonest.
        waiting = sorted(doubtful, key=lambda m: (guide.get(m, MAX_HOPS), m), reverse=not self.hops)
        shuffled = bool(self.hops)
        while waiting:
            if (mote := waiting.pop()) not in doubtful:
                continue
            found = prover.prove(mote, graph.roles.own_k.get(mote, self.k))
            if isinstance(found, Violation):
                doubtful -= found.unserved
                yield found
                continue
            witnesses.add(mote, found)
            if not shuffled and len(found.links) > _LONG_FAN:
                # In order, each mote of a ring would search all the way round. At random, the
                # i-th expects to find a served mote among n / i radios.
                random.Random(0).shuffle(waiting)
                shuffled = True

    def levels(self, graph: RadioGraph) -> dict[int, frozenset[int]]:
        """Return for each unserved mote a smallest set of failures that leaves it with no route."""
        cuts: dict[int, frozenset[int]] = {}

        def note_cuts(motes: Collection[int], roles: Roles) -> None:
            tested = RadioGraph(graph.adjacency, motes, roles, graph.first_relay)
            for violation in self.violations(tested):
                cuts.update(dict.fromkeys(violation.unserved, violation.failures))

        note_cuts(graph.terminals, graph.roles)
        # A cut that is shared with other motes need not be the smallest for each of them.
        level = 1
        while not self.hops and (shared := {m for m in cuts if len(cuts[m]) >= level}):
            note_cuts(shared, graph.roles._replace(own_k=dict.fromkeys(shared, level)))
            level += 1
        return cuts

    def support(
        self, graph: RadioGraph, relays: Collection[int], near: set[int]
    ) -> tuple[dict[int, list[int]], set[int]]:
        """Keep the motes whose proofs use the relays, and their routes all the way to a gateway."""
        met = self.is_met(graph)
        assert met, "only a valid graph has a support"
        witnesses, inside = self._witnesses(graph), set(near)
        users = set().union(*(witnesses.using(relay, graph.adjacency) for relay in relays))
        for mote in users:
            prover = self._prover(graph, set(), fresh=False)  # A new one leans on no other mote.
            proof = prover.prove(mote, graph.roles.own_k.get(mote, self.k))
            assert isinstance(proof, _Proof)
            inside.update(*proof.links)
        return {r: [n for n in graph.adjacency[r] if n in inside] for r in sorted(inside)}, users

    def posed_on(self, network: Network) -> tuple[Network, "GatewayRoutes"]:
        """Leave out the sleepers alone, as any other radio may be of use."""
        if not network.gateways:
            raise InputError(
                "guarantee gateway needs a gateway: name one with --gateway ID, or give it the "
                "role gateway in a column called role"
            )
        return network.awake(), self

    def terminals_of(self, network: Network) -> Sequence[int]:
        """Return the rows of the motes that ask for anything."""
        idle = {mote for mote, k in network.own_k.items() if not k}
        idle |= network.relays | network.gateways
        return [row for row, mote in enumerate(network.ids) if mote not in idle]

    def roles_of(self, network: Network) -> Roles:
        """Return the leaves, the gateways and each mote's own k."""
        gateways = frozenset(network.index[gateway] for gateway in network.gateways)
        own_k = {network.index[mote]: k for mote, k in network.own_k.items()}
        return Roles(super().roles_of(network).leaves, gateways, own_k)

    def graph_of(self, network: Network) -> RadioGraph:
        """Return the graph of a network that the requirement was `posed_on`."""
        terminals, roles = self.terminals_of(network), self.roles_of(network)
        return RadioGraph(link_lists(network, self.radio), terminals, roles, len(network))

    def shortfall(self, network: Network) -> Shortfall | None:
        """Find each unserved mote's level, and the cut that strands the most of the weakest."""
        if not (cuts := self.levels(self.graph_of(network))):
            return None
        stranded: dict[frozenset[int], list[int]] = {}
        for mote, cut in sorted(cuts.items()):
            stranded.setdefault(cut, []).append(mote)
        worst = min(stranded, key=lambda cut: (len(cut), -len(stranded[cut])))
        return Shortfall(len(worst), worst, stranded[worst], cuts)

    def _witnesses(self, graph: RadioGraph) -> "_Witnesses":
        if graph.memory is None:
            leaves, gateways, _ = graph.roles
            guide = hops_from(graph.adjacency, gateways, leaves, self.hops or MAX_HOPS)
            graph.memory = _Witnesses(guide, graph.first_relay)
        witnesses: _Witnesses = graph.memory
        witnesses.drop_broken(graph.adjacency)
        return witnesses

    def _prover(self, graph: RadioGraph, proven: Set[int], fresh: bool) -> "_ByFailures | _ByFans":
        if self.hops:
            return _ByFailures(graph, self.hops, self.gateways_fail, fresh)
        return _ByFans(graph, self.k, self.gateways_fail, proven)


class _ByFailures:
    """Under a hop limit, tries the failures that could matter."""

    def __init__(self, graph: RadioGraph, limit: int, gateways_fail: bool, fresh: bool) -> None:
        links, guide = graph.adjacency, graph.memory.guide
        leaves, gateways, _ = graph.roles
        self._links, self._leaves, self._limit = links, leaves, limit
        self._routes = ShortRoutes(links, gateways, leaves, limit, guide, gateways_fail, fresh)
        self._to_gateway = cache(lambda failed: self._hops_from(gateways - failed, failed))

    def prove(self, mote: int, k: int) -> _Proof | Violation:
        try:
            found = self._routes.cut(mote, k)
        except TooHardError:
            raise InputError(
                f"whether a mote keeps a route of {counted(self._limit, 'hop')} through "
                f"{counted(k - 1, 'failure')} cannot be told here, as there are too many sets of "
                "failures to try; ask for a smaller k, or for no hop limit"
            ) from None
        if isinstance(found, list):
            return _Proof([link for route in found for link in pairwise([mote, *route])])
        alone = frozenset([mote])
        gap = HopGap(self._limit, lambda: (self._hops_from(alone, found), self._to_gateway(found)))
        return Violation(alone, found, k - len(found), self._leaves, alone, gap)

    def _hops_from(self, sources: Set[int], failed: Set[int]) -> dict[int, int]:
        return hops_from(self._links, sources, self._leaves | failed, self._limit - 1)


class _ByFans:
    """With no limit, seeks k disjoint paths to gateways or to motes that are served as well.

    A gateway that is trusted ends any number of paths, so its neighbours are the targets.
    """

    def __init__(self, graph: RadioGraph, k: int, gateways_fail: bool, proven: Set[int]) -> None:
        self._graph, self._usual_k, self._served = graph, k, list(proven)
        self._leaves, self._gateways, self._own_k = graph.roles
        self._links = Without(graph.adjacency, self._leaves) if self._leaves else graph.adjacency
        trusted = () if gateways_fail else self._gateways
        self._gateway_of = {near: end for end in trusted for near in graph.adjacency[end]}
        self._targets: dict[int, set[int]] = {}
        self._terminals = frozenset[int]()

    def prove(self, mote: int, k: int) -> _Proof | Violation:
        if mote in self._gateway_of:
            return _Proof([(mote, self._gateway_of[mote])])
        if k not in self._targets:
            served = (other for other in self._served if self._k_of(other) >= k)
            self._targets[k] = {*self._gateways, *self._gateway_of, *served} - self._leaves
        fan = find_fan(self._links, mote, self._targets[k], k)
        if fan.cut:
            return self._violation(fan.cut, k)
        ends = [end for end in fan.feeder if end in self._targets[k]]
        if mote not in self._leaves:
            self._served.append(mote)
            for targets in (each for level, each in self._targets.items() if level <= k):
                targets.add(mote)
        last = [(end, self._gateway_of[end]) for end in ends if end in self._gateway_of]
        return _Proof([*fan.feeder.items(), *last], [e for e in ends if e not in self._gateway_of])

    def _k_of(self, mote: int) -> int:
        return self._own_k.get(mote, self._usual_k)

    def _violation(self, cut: Cut, k: int) -> Violation:
        """Name all the motes that this cut leaves short, so that each need not search again."""
        adjacency, behind = self._graph.adjacency, cut.side | cut.separator
        self._terminals = self._terminals or frozenset(self._graph.terminals)
        leaves = self._leaves.intersection(chain.from_iterable(adjacency[r] for r in cut.side))
        stranded = cut.side.union(leaf for leaf in leaves if behind.issuperset(self._links[leaf]))
        short = frozenset(m for m in stranded & self._terminals if self._k_of(m) > cut.size)
        return Violation(cut.side, cut.separator, k - cut.size, self._leaves, short)


class _Witnesses:
    """The proof of each served mote, kept so that a change costs only the proofs that it breaks.

    Attributes:
        guide: The hops from each radio to a gateway, when they were last counted.
        proven: The motes whose proofs stand.
    """

    def __init__(self, guide: dict[int, int], first_relay: int) -> None:
        self.guide, self._first_relay = guide, first_relay
        self.proven: set[int] = set()
        self._users: defaultdict[Link, set[int]] = defaultdict(set)
        self._dependants: defaultdict[int, set[int]] = defaultdict(set)
        self._links: dict[int, set[Link]] = {}

    def add(self, mote: int, proof: _Proof) -> None:
        """Keep a proof. Only the links of relays can be lost, so only they are noted."""
        first = self._first_relay
        own = {(a, b) if a > b else (b, a) for a, b in proof.links if a >= first or b >= first}
        self.proven.add(mote)
        self._links[mote] = own
        for link in own:
            self._users[link].add(mote)
        for other in proof.motes:
            self._dependants[other].add(mote)

    def drop_broken(self, adjacency: Neighbours) -> None:
        """Forget each proof that has lost a link, and those that rest on it."""
        lost = [link for link in self._users if link[1] not in adjacency[link[0]]]
        broken = [mote for link in lost for mote in self._users[link]]
        for mote in broken:
            if mote in self.proven:
                self.proven.remove(mote)
                broken += self._dependants.pop(mote, ())
                for link in self._links.pop(mote):
                    self._users[link].remove(mote)
                    if not self._users[link]:
                        del self._users[link]

    def using(self, relay: int, adjacency: Neighbours) -> set[int]:
        """Return the motes whose own proofs hold a link of this relay."""
        links = ((max(relay, near), min(relay, near)) for near in adjacency[relay])
        return set().union(*(self._users.get(link, ()) for link in links))
