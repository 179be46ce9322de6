"""From a mesh and its doubts to the network's state."""

import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import GRACE
from sensor_repair.mission.monitor.mesh import Link, Mesh, hidden_links, link_of
from sensor_repair.mission.monitor.proof import RouteProof
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import PARENTS
from sensor_repair.mission.routes import too_few, verdict_on
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict
from sensor_repair.text import name_some

_MAX_FIRST_DOUBT = 10
"""Timeouts for which a doubt at start-up is a part of listening."""
_MAX_DOUBT_IN_REPAIR, _MAX_DOUBT_AFTER_LOSS = 3, 10
"""Timeouts for which a repair, or a network after a loss or a move, waits for an unsure link."""


@dataclass(eq=False)
class Findings:
    """What follows from one mesh. Each is worked out when it is first asked for.

    Attributes:
        least: The trust that a link needs to count.
        unfit: The radios that no plan may rely on.
        quarantined: Those that are left out too, but may be sound.
        off_ground: Those that stand where the link model knows no ground, and are not in `mesh`.
        has_lost_mote: Some mote has failed or is left out.
        proof_limit: The most links in a route that a report proves; 0 where it proves none.
        usual_parents: How many parents a mote lists if it can.
        by_reports: What was worked out so far depends on which radios report.
    """

    mesh: Mesh
    requirement: Requirement
    table: RadioTable
    least: Trust
    unfit: Set[str] = frozenset()
    quarantined: Set[str] = frozenset()
    off_ground: Set[str] = frozenset()
    has_lost_mote: bool = False
    proof_limit: float = 0
    usual_parents: int = 0
    by_reports: bool = field(default=False, init=False)

    @cached_property
    def proven(self) -> Mapping[str, Link]:
        """The radios whose routes only their reports prove, each with the link that it is given."""
        return self._proof(self.mesh.links_at(self.least))

    @cached_property
    def network(self) -> Network:
        """The radios and links that count."""
        return self._counting(self.least)

    @cached_property
    def alone(self) -> bool:
        """Whether too few radios are left for the guarantee to mean anything."""
        return self._is_alone(self.network)

    @cached_property
    def verdict(self) -> Verdict:
        """On `network`."""
        return self._judge(self.network)

    @cached_property
    def unsure(self) -> str:
        """The links that are neither sure nor ruled out, in words."""
        links = sorted(link for link, trust in self.mesh.unsure.items() if trust)
        cut = set(self.verdict.cut_off)
        links.sort(key=cut.isdisjoint)  # Those that matter most come first.
        return name_some((f"{first} to {second}" for first, second in links), most=4)

    @cached_property
    def presumed(self) -> bool:
        """Whether the network holds only by links that are likely but not sure."""
        likely = self.least is Trust.LIKELY and Trust.LIKELY in self.mesh.unsure.values()
        return likely and not self._judge(self._counting(Trust.SURE)).holds

    @cached_property
    def holds_with_hidden(self) -> bool:
        """Whether it holds with what partial lists and quarantined ids may hide."""
        return bool(self.table.partial or self.quarantined) and self._at_best(self.least)

    @cached_property
    def holds_with_unsure(self) -> bool:
        """Whether it holds with that, and with each link that is possible."""
        return any(self.mesh.unsure.values()) and self._at_best(Trust.POSSIBLE)

    @cached_property
    def holds_with_likely(self) -> bool:
        """Whether it holds with that, and with each link that is likely."""
        return self._at_best(Trust.LIKELY)

    def _counting(self, least: Trust) -> Network:
        return self.mesh.network_with(self._links(least)).without([*self.unfit, *self.quarantined])

    def _links(self, least: Trust) -> frozenset[Link]:
        links = self.mesh.links_at(least)
        proven = self.proven if least is self.least else self._proof(links)
        return links.union(proven.values()) if proven else links

    def _proof(self, links: Set[Link]) -> Mapping[str, Link]:
        if not (self.proof_limit and (self.mesh.network.gateways or self.table.partial)):
            return {}
        network = self.mesh.network
        k = max([self.requirement.k, *network.own_k.values()])
        proof = RouteProof(network, links, self.table, k, self.proof_limit)
        self.by_reports |= proof.stranded
        return proof.links

    @cached_property
    def _hidden(self) -> set[Link]:
        """A radio with no position may hear any other, unless it is short of parents."""
        table, network, self.by_reports = self.table, self.mesh.network, True
        ids = network.index.keys()
        loose = [
            radio.id
            for radio in map(table.partial.get, network.unplaced)
            if radio and not radio.refuted and not radio.gateway
            if radio.kind != PARENTS or len(ids & (radio.neighbours or ())) >= self.usual_parents
        ]
        apart = {*self.verdict.cut_off, *self.verdict.cut, *network.leaves, *table.silent}
        others = [radio for radio in self.network.ids if radio not in apart]
        hubs = {*network.gateways, *others[: self.requirement.k], *loose[: self.requirement.k]}
        guessed = {link_of(radio, hub) for radio in loose for hub in hubs if radio != hub}
        return hidden_links(self.mesh, table) | guessed

    def _at_best(self, least: Trust) -> bool:
        links = self._links(least) | self._hidden if self.table.partial else self._links(least)
        return self._judge(self.mesh.network_with(links).without(self.unfit)).holds

    def _judge(self, network: Network) -> Verdict:
        if self.has_lost_mote and self._is_alone(network):
            return Verdict(len(network.awake()), 0, holds=False)
        return verdict_on(network, self.requirement)

    def _is_alone(self, network: Network) -> bool:
        uncovered = () if self.requirement.guarantee == "gateway" else network.leaves
        return bool(too_few(network.without(uncovered), self.requirement))


class Judge:
    """Debounces the verdict: a network is broken after the hold time, once no doubt is left.

    Attributes:
        doubt: Why a network that falls short is not called broken, or nothing.
        repairing: It was broken, and has not yet held with nothing taken on trust.
    """

    def __init__(self, config: Config) -> None:
        self.doubt, self.repairing = "", False
        self._config = config
        self._state = NetworkState.LISTENING
        self._held: Findings | None = None
        self._first = self._short_since = self._sure_since = math.inf

    def start_afresh(self) -> None:
        """Give a fault under new parameters the whole hold time."""
        self.suspend(NetworkState.SUSPECT)
        self.repairing, self._held = False, None

    def suspend(self, state: NetworkState, doubt: str = "") -> NetworkState:
        """Pass no judgement."""
        self.doubt, self._short_since, self._sure_since = doubt, math.inf, math.inf
        if self._state is not NetworkState.LISTENING:
            self._state = state
        return state

    def weigh(self, found: Findings, awaited: Callable[[], str], now: float) -> NetworkState:
        """Return the state. `awaited` names the radios of which too little has been heard."""
        self._first = min(self._first, now)
        if found.verdict.holds:
            self._state, self._held = self.suspend(NetworkState.HOLDS), found
            return self._state
        self._short_since = min(self._short_since, now)
        self.doubt = self._doubt(found, awaited, now - self._short_since)
        # A link's first miss is a doubt too, and must not make its loss any slower to notice.
        self._sure_since = math.inf if found.holds_with_hidden else min(self._sure_since, now)
        early = now - self._first < _MAX_FIRST_DOUBT * self._config.timeout
        starting = early and self._state is NetworkState.LISTENING
        if self.doubt and starting and not found.holds_with_hidden:
            return self._state
        broken = not self.doubt and now - self._sure_since >= self._config.hold
        self.repairing |= broken
        self._state = NetworkState.BROKEN if broken else NetworkState.SUSPECT
        return self._state

    def _doubt(self, found: Findings, awaited: Callable[[], str], short_for: float) -> str:
        if found.holds_with_hidden:
            return "partial lists or quarantined ids may hide links"
        if self._state is NetworkState.BROKEN:
            return ""
        if found.holds_with_unsure and not self._is_overdue(
            found, short_for / self._config.timeout
        ):
            return f"the readings cannot tell whether these links work: {found.unsure}"
        if short_for < GRACE * self._config.timeout and (names := awaited()):
            return f"too little has been heard of {names}"
        return ""

    def _is_overdue(self, found: Findings, timeouts: float) -> bool:
        """A loss or a move ends the wait, unless it rests on likely links as it did before."""
        if self.repairing:
            return timeouts > _MAX_DOUBT_IN_REPAIR
        if not (found.has_lost_mote or found.table.ever_moved) or timeouts <= _MAX_DOUBT_AFTER_LOSS:
            return False
        return not (self._held and self._held.presumed and found.holds_with_likely)
