"""From a mesh and its doubts to the network's state."""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import cached_property

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import GRACE
from sensor_repair.mission.monitor.mesh import Mesh, with_hidden_links
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.routes import too_few, verdict_on
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict
from sensor_repair.text import name_some

_MAX_FIRST_DOUBT = 10
"""Timeouts for which a doubt at start-up is a part of listening."""
_MAX_DOUBT_IN_REPAIR, _MAX_DOUBT_AFTER_LOSS = 3, 10
"""Timeouts for which a repair, or a network that has lost a mote, waits for an unsure link."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What follows from one mesh. Each is worked out when it is first asked for.

    Attributes:
        least: The trust that a link needs to count.
        unfit: The radios that no plan may rely on.
        quarantined: Those that are left out too, but may be sound.
        off_ground: Those that stand where the link model knows no ground, and are not in `mesh`.
        has_lost_mote: Some mote has failed or is left out.
    """

    mesh: Mesh
    requirement: Requirement
    table: RadioTable
    least: Trust
    unfit: Set[str] = frozenset()
    quarantined: Set[str] = frozenset()
    off_ground: Set[str] = frozenset()
    has_lost_mote: bool = False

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
        return self.mesh.counting(least).without([*self.unfit, *self.quarantined])

    def _at_best(self, least: Trust) -> bool:
        network = self.mesh.counting(least).without(self.unfit)
        return self._judge(with_hidden_links(network, self.table, self.requirement.radio)).holds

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
        """A loss ends the wait, unless the network rests on likely links as it did before."""
        if self.repairing:
            return timeouts > _MAX_DOUBT_IN_REPAIR
        if not found.has_lost_mote or timeouts <= _MAX_DOUBT_AFTER_LOSS:
            return False
        return not (self._held and self._held.presumed and found.holds_with_likely)
