"""Order sleepers to wake, and give up on those that do not."""

from dataclasses import dataclass

from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.radio.model import Radios

MAX_ORDERS = 3


@dataclass
class _Call:
    """When a sleeper last got an order, and how many it had a way to hear."""

    last: float
    within_reach: int


class Waker:
    """Sends each sleeper MAX_ORDERS orders, `interval` seconds apart, then gives it up.

    A sleeper with no reporting radio in range may have no way to hear. It gets one order, and
    the others once the network has reached it.

    Attributes:
        given_up: The sleepers to plan around.
    """

    def __init__(self, interval: float) -> None:
        self.given_up: set[str] = set()
        self._interval = interval
        self._calls: dict[str, _Call] = {}

    def orders(self, wanted: tuple[str, ...], snapshot: Snapshot, now: float) -> list[str]:
        """Return those of `wanted` that are due an order."""
        due = []
        for mote in wanted:
            if mote not in snapshot.network.asleep or mote in self.given_up:
                continue
            call = self._calls.get(mote)
            if call is None:
                self._calls[mote] = _Call(now, int(_within_reach(mote, snapshot)))
                due.append(mote)
            elif not 0 <= now - call.last < self._interval:
                call.last = now
                if call.within_reach >= MAX_ORDERS:
                    self.given_up.add(mote)
                elif _within_reach(mote, snapshot):
                    call.within_reach += 1
                    due.append(mote)
        return due

    def follow(self, snapshot: Snapshot) -> None:
        """Forget the motes that are no longer asleep, however late they woke."""
        asleep = snapshot.network.asleep
        self.given_up &= asleep
        self._calls = {mote: call for mote, call in self._calls.items() if mote in asleep}

    def forgive(self) -> None:
        """Give every sleeper a new chance in the next repair."""
        self.given_up, self._calls = set(), {}


def _within_reach(sleeper: str, snapshot: Snapshot) -> bool:
    network, radios = snapshot.network, Radios.of(snapshot.network)
    rows = snapshot.requirement.radio.links(radios.take([network.index[sleeper]]), radios)[:, 1]
    return bool({network.ids[row] for row in rows} - network.asleep - snapshot.cut_off)
