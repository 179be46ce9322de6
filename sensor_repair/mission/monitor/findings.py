"""What follows from the mesh: its verdict, and the verdicts if its doubts were settled."""

import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.intake import Intake
from sensor_repair.mission.monitor.measured import MeasuredLinks
from sensor_repair.mission.monitor.mesh import (
    Link,
    Mesh,
    PredictedLinks,
    check_density,
    doubt_relayed,
    hidden_links,
    link_of,
)
from sensor_repair.mission.monitor.proof import RouteProof
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import PARENTS
from sensor_repair.mission.routes import too_few, verdict_on
from sensor_repair.model.network import Network
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict
from sensor_repair.text import name_some

_PAIRS_A_MOTE = 60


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
        """A radio with no position may hear any other, unless it reports too few parents."""
        table, network, self.by_reports = self.table, self.mesh.network, True
        ids = network.index.keys()
        loose = [
            radio.id
            for radio in map(table.partial.get, network.unplaced)
            if radio and not radio.refuted and not radio.gateway
            if radio.kind != PARENTS
            or not radio.reporting
            or len(ids & (radio.neighbours or ())) >= self.usual_parents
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
        uncovered = () if self.requirement.to_gateways else network.leaves
        return bool(too_few(network.without(uncovered), self.requirement))


class Finder:
    """Keeps the findings on the table's mesh, and works them out again when that has changed."""

    def __init__(
        self,
        table: RadioTable,
        config: Config,
        intake: Intake,
        promote: Callable[[Network], Network],
    ) -> None:
        """`promote` gives the radios the roles that they have taken over."""
        self._table, self._config, self._intake, self._promote = table, config, intake, promote
        radio = config.requirement.radio
        self._measured, self.predicted = MeasuredLinks(table, radio), PredictedLinks()
        mesh = Mesh(table.network_of(set()), radio)
        self.found = Findings(mesh, config.requirement, table, Trust.LIKELY)
        self._inputs: object = None
        self._routes = 0

    def refresh(self, *, repairing: bool) -> Findings:
        """Return the findings: the very same object for as long as they stand."""
        table, config, feed = self._table, self._config, self._intake.feed.kind
        # Through the robot's cargo a report proves nothing lasting, and a repeated one nothing.
        proves = not (table.aboard or self._intake.members.may_ride or feed == "zigbee2mqtt")
        strict = repairing and bool(self.found.mesh.unsure)
        relaying = len(table.reporting) if feed == "meshtastic" else None
        inputs = table.mesh_revision, config.revision, strict, proves, relaying
        if inputs != self._inputs:
            self.found = self._find((config.mesh_hops or math.inf) if proves else 0, repairing)
        elif self.found.by_reports and table.route_revision != self._routes:
            self.found = replace(self.found)
        self._inputs, self._routes = inputs, table.route_revision
        return self.found

    def _find(self, proof_limit: float, repairing: bool) -> Findings:
        table = self._table
        lists = (r.neighbours or () for r in table.listing.values() if r.failed_at is None)
        unlisted = set(table.mute).difference(*lists) if table.mute else set()
        radios = self._promote(table.network_of(table.in_mesh() - table.failed.keys() - unlisted))
        off_ground = self._off_ground(radios)
        mesh = self.predicted.doubting(self._measured.mesh_of(radios.without(off_ground)), table)
        unfit = (table.low_battery.keys() - table.failed.keys()) | table.unreliable.keys()
        lost = {*table.failed, *unfit, *table.quarantined, *off_ground}
        # A network that has come to no harm gets the benefit of the doubt, and no other does.
        harmed = lost or table.refuted or table.ever_moved or repairing
        return Findings(
            doubt_relayed(mesh, table) if self._intake.feed.kind == "meshtastic" else mesh,
            self._config.requirement,
            table,
            Trust.SURE if harmed else Trust.LIKELY,
            unfit=unfit,
            quarantined=set(table.quarantined),
            off_ground=off_ground,
            has_lost_mote=bool(lost - table.relays.keys()),
            proof_limit=proof_limit,
            usual_parents=self._intake.lists.kinds.usual,
        )

    def _off_ground(self, radios: Network) -> set[str]:
        """Return those on unknown ground. Too many radios in one place raise InputError."""
        if len(radios.unplaced) == len(radios):
            return set()
        placed, radio = radios.without(radios.unplaced), self._config.requirement.radio
        most = _PAIRS_A_MOTE * self._config.settings.max_motes
        check_density(placed.positions, radio.range, most)
        return {placed.ids[row] for row in (~radio.on_known_ground(Radios.of(placed))).nonzero()[0]}
