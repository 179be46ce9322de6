"""Count on less range when the links of dropped relays do not appear."""

from sensor_repair.checking.snapshot import Snapshot
from sensor_repair.radio.model import Radios

STEP, MAX_STEPS = 0.15, 3
"""Each step gives up this share of the usable range."""


class Caution:
    """Takes one step for each relay that lacks a link which the steps before it still count on.

    A relay that never reports may be dead rather than out of range, so the first in a row is
    simply replaced; each further one is a step.
    """

    def __init__(self) -> None:
        self._unheard: list[str] = []  # The drops since the last one that reported.
        self._silent_steps = 0

    def note_drop(self, relay: str) -> None:
        """Watch a new relay."""
        self._unheard.append(relay)

    def follow(self, snapshot: Snapshot) -> None:
        """Learn which relays reported."""
        for row, relay in reversed(list(enumerate(self._unheard))):
            radio = snapshot.renamed.get(relay, relay)
            if radio in snapshot.network.index and radio not in snapshot.cut_off:
                del self._unheard[: row + 1]
                break
        lost = len(snapshot.failed.intersection(self._unheard))
        self._silent_steps = max(self._silent_steps, lost - 1)
        if snapshot.mended:
            self._unheard, self._silent_steps = [], 0

    def link_margin(self, snapshot: Snapshot, usable: float) -> float:
        """Return the metres to give up, where a plan could give up `usable` metres at most."""
        steps = self._silent_steps
        for slack in sorted(_surest_missing_links(snapshot)):
            steps += slack >= steps * STEP * usable
        return min(steps, MAX_STEPS) * STEP * usable


def _surest_missing_links(snapshot: Snapshot) -> list[float]:
    """Return, for each relay that lacks predicted links to reporting radios, their most slack."""
    network, radio = snapshot.network, snapshot.requirement.radio
    listing = network.measured - snapshot.cut_off - snapshot.partial - network.asleep
    others = Radios.of(network).take([network.index[other] for other in sorted(listing)])
    relays = others.take([row for row, other in enumerate(others.ids) if other in network.relays])
    new, old = radio.links(relays, others).T
    first, second = relays.take(new), others.take(old)
    surest: dict[str, float] = {}
    for relay, other, slack in zip(first.ids, second.ids, radio.slack(first, second), strict=True):
        if relay != other and (min(relay, other), max(relay, other)) not in network.links:
            surest[relay] = max(float(slack), surest.get(relay, float(slack)))
    return list(surest.values())
