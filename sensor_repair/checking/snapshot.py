"""The monitor's view of the network at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from sensor_repair.checking.requirement import Requirement
from sensor_repair.network.model import Network


class NetworkState(str, Enum):
    """What the monitor makes of the network. Only BROKEN may send a robot."""

    LISTENING = "listening"
    """It has not yet heard the whole network, so it does not judge."""
    UNKNOWN = "unknown"
    """Everything is silent, as when the gateway is down, or a scan for links failed."""
    HOLDS = "holds"
    SUSPECT = "suspect"
    """The requirement is not met, but the hold time has not passed or the reports leave doubt."""
    BROKEN = "broken"


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The radios that are believed alive, and the monitor's verdict on them.

    Attributes:
        network: Reporting, cut-off and sleeping radios, but for those in `failed`, `failing` and
            `quarantined`.
        cut_off: Radios in `network` that are silent only because no route reaches them.
        failed: Radios that are given up.
        connectivity: Exact up to k; None while the state is LISTENING or UNKNOWN.
        cut: A smallest set whose failure splits the network.
        renamed: For each dropped relay that reported under another id, that id.
        failing: Radios that still work, but whose batteries are low.
        quarantined: Ids whose positions jump impossibly far.
        partial: Radios in `network` whose lists may leave neighbours out. With any, the
            connectivity is a lower bound.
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

    @property
    def left_out(self) -> frozenset[str]:
        """The radios that have been heard and have not failed, but that no plan may rely on."""
        return self.failing | self.quarantined

    @property
    def unproven(self) -> frozenset[str]:
        """The silent radios and, where links are measured, the relays that have sent none yet."""
        network = self.network
        return self.cut_off | (network.relays - network.measured if network.measured else set())

    @property
    def mended(self) -> bool:
        """Whether the network holds with nothing taken on trust."""
        return self.state is NetworkState.HOLDS and not self.unproven
