"""The monitor's view of the network at one moment."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import Evidence
from sensor_repair.requirements.requirement import Requirement


class NetworkState(str, Enum):
    """What the monitor makes of the network. Only a BROKEN `Snapshot.task` sends a robot."""

    LISTENING = "listening"
    """It has not yet heard the whole network, so it does not judge."""
    UNKNOWN = "unknown"
    """Everything is silent, as when the gateway is down, or a scan for links failed."""
    HOLDS = "holds"
    SUSPECT = "suspect"
    """The requirement is not met, but the hold time has not passed or the reports leave doubt."""
    BROKEN = "broken"


class Note(NamedTuple):
    """The state of a radio that does not simply work, why, and where it is thought to be."""

    state: str
    why: str
    position: Point | None = None


class Leaf(NamedTuple):
    """A radio that does not relay: its parent and its position, where they are known."""

    parent: str | None
    position: Point | None = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The radios that are believed alive, and the monitor's verdict on them.

    Attributes:
        network: Reporting, cut-off and sleeping radios, but for those in `failed` and `left_out`.
        cut_off: Radios in `network` that are silent only because no route reaches them.
        failed: Radios that are given up.
        connectivity: Exact up to k; None while the state is LISTENING or UNKNOWN.
        cut: A smallest set whose failure splits the network, or leaves a mote with no route.
        renamed: For each dropped relay that reported under another id, that id.
        failing: Radios that still work, but whose batteries are low.
        quarantined: Ids whose positions jump impossibly far.
        partial: Radios in `network` whose lists may leave neighbours out. With any, the
            connectivity is a lower bound.
        unreliable: Radios that come and go.
        misplaced: Radios in `network` whose positions their measured links contradict.
        inferred: Radios that `network` calls measured only to state which uncertain links count.
        errors: The standard error of each position that has one, in metres.
        notes: On each radio that does not simply work.
        names: What people call the radios.
        leaves: The radios that do not relay. Between pairs, those whose parent is a mote are
            not in `network`.
        blurred: The metres by which each coordinate may be off, where the sender has rounded it.
        evidence: What the verdict rests on, for a Meshtastic or Zigbee feed.
        unrouted: Under guarantee "gateway", the cut-off radios that would have no route even if
            every radio worked. No `holds` rests on them, and they may stay silent for ever.
        flat_at: When each battery will be low, on the monitor's clock; None where it cannot tell.
        holds_until: When those losses will break a network that holds; None if they will not.
        outlook: SUSPECT, and then BROKEN, while a network that holds needs a repair ahead.
        dying: The radios in `network` that such a repair must do without.
        to_replace: The dead and dying sensors, less those whose successors are already motes.
    """

    network: Network
    requirement: Requirement
    state: NetworkState
    cut_off: frozenset[str] = frozenset()
    failed: frozenset[str] = frozenset()
    connectivity: int | None = None
    cut: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    failing: frozenset[str] = frozenset()
    quarantined: frozenset[str] = frozenset()
    partial: frozenset[str] = frozenset()
    unreliable: frozenset[str] = frozenset()
    misplaced: frozenset[str] = frozenset()
    inferred: frozenset[str] = frozenset()
    errors: Mapping[str, float] = field(default_factory=dict)
    notes: Mapping[str, Note] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    leaves: Mapping[str, Leaf] = field(default_factory=dict)
    blurred: Mapping[str, float] = field(default_factory=dict)
    evidence: Evidence | None = None
    unrouted: frozenset[str] = frozenset()
    _: KW_ONLY
    flat_at: Mapping[str, float | None] = field(default_factory=dict)
    holds_until: float | None = None
    outlook: NetworkState | None = None
    dying: frozenset[str] = frozenset()
    to_replace: Network | None = None

    @cached_property
    def task(self) -> "Snapshot":
        """The view that the planner and the robot act on: in a repair ahead, the one to come."""
        if self.outlook is None:
            return self
        return replace(
            self,
            network=self.network.without(self.dying),
            state=self.outlook,
            cut_off=self.cut_off - self.dying,
            failing=self.failing | self.dying,
            outlook=None,
        )

    @property
    def left_out(self) -> frozenset[str]:
        """The radios that have been heard, but that no plan may rely on."""
        return self.failing | self.quarantined | self.unreliable

    @property
    def listing(self) -> frozenset[str]:
        """The radios whose links come from their own neighbour lists."""
        return self.network.measured - self.inferred

    @property
    def unproven(self) -> frozenset[str]:
        """The silent radios and, where links are measured, the relays that have sent none yet."""
        unlisted = self.network.relays - self.listing if self.listing else set()
        return (self.cut_off | unlisted) - self.unrouted - self.network.gateways

    @property
    def repaired(self) -> bool:
        """Whether the network holds with nothing taken on trust."""
        return self.state is NetworkState.HOLDS and not self.unproven
