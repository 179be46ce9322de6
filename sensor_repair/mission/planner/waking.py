"""Order sleepers to wake, and give up on those that do not."""

import math

from sensor_repair.mission.routes import routed
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.radio.model import Radios

MAX_ORDERS = 3
"""An order or two may be lost on the air, and each further one delays the repair."""


class WakeScheduler:
    """Sends each sleeper MAX_ORDERS orders, `interval` seconds apart, then gives it up.

    A sleeper with no route through reporting radios may have no way to hear. It gets one order, and
    the others once the network has reached it.

    Attributes:
        given_up: The sleepers to plan around.
    """

    def __init__(self, interval: float) -> None:
        self.given_up: set[str] = set()
        self._interval = interval
        self._orders: dict[str, tuple[float, int]] = {}
        """When each sleeper last got an order, and how many it had a way to hear."""

    def orders(self, wanted: tuple[str, ...], snapshot: Snapshot, now: float) -> list[str]:
        """Return those of `wanted` that are due an order."""
        due = []
        for mote in wanted:
            last, audible = self._orders.get(mote, (-math.inf, 0))
            waiting = 0 <= now - last < self._interval
            if waiting or mote not in snapshot.network.asleep or mote in self.given_up:
                continue
            reached = _within_reach(mote, snapshot)
            if audible >= MAX_ORDERS:
                self.given_up.add(mote)
            elif reached or mote not in self._orders:
                due.append(mote)
            self._orders[mote] = now, audible + reached
        return due

    def follow(self, snapshot: Snapshot) -> None:
        """Forget the motes that are no longer asleep, however late they woke."""
        asleep = snapshot.network.asleep
        self.given_up &= asleep
        self._orders = {mote: self._orders[mote] for mote in asleep & self._orders.keys()}

    def reset(self) -> None:
        """Give every sleeper a new chance in the next repair."""
        self.given_up, self._orders = set(), {}


def _within_reach(sleeper: str, snapshot: Snapshot) -> bool:
    network, radios = snapshot.network, Radios.of(snapshot.network)
    if snapshot.requirement.to_gateways:
        return sleeper in routed(network, snapshot.requirement, network.gateways, snapshot.cut_off)
    rows = snapshot.requirement.radio.links(radios.take([network.index[sleeper]]), radios)[:, 1]
    return bool({network.ids[row] for row in rows} - network.asleep - snapshot.cut_off)
