"""Learn from links of dropped relays that do not appear: derate the range, or set a mote aside."""

from collections import Counter
from collections.abc import Set

from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.radio.model import Radios

STEP, MAX_STEPS = 0.15, 3
"""Each step gives up this share of the usable range."""
MAX_UNHEARD = 3
"""A mote that hears none of so many working relays in its range gets no more."""
STANDARD_ERRORS, MAX_ERROR_SHARE = 4.0, 0.3
"""New links keep this many standard errors of slack, within this share of the usable range."""

MissingLink = tuple[str, str, float]
"""A relay, a radio that it should hear and does not, and the slack of that link."""


class RangeDerating:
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
        if snapshot.repaired:
            self._unheard, self._silent_steps = [], 0

    def steps(self, missing: list[MissingLink], ignored: Set[str], usable: float) -> int:
        """Count the steps to take. Links to `ignored` motes say nothing about the range."""
        surest: dict[str, float] = {}
        for relay, other, slack in missing:
            if other not in ignored:
                surest[relay] = max(slack, surest.get(relay, slack))
        steps = self._silent_steps
        for slack in sorted(surest.values()):
            steps += slack >= steps * STEP * usable
        return min(steps, MAX_STEPS)


def link_margin(steps: int, snapshot: Snapshot, usable: float) -> float:
    """Return the metres to give up, where a plan could give up `usable` metres at most."""
    error = max((snapshot.errors.get(radio, 0.0) for radio in snapshot.network.ids), default=0.0)
    # In whole parts of the range, so that an error which wavers moves no placement.
    parts = -(-STANDARD_ERRORS * error // (0.05 * usable)) if usable else 0
    return (steps * STEP + min(0.05 * parts, MAX_ERROR_SHARE)) * usable


def missing_links(snapshot: Snapshot) -> list[MissingLink]:
    """Return the predicted links between relays and reporting radios that their lists lack."""
    network, radio = snapshot.network, snapshot.requirement.radio
    listing = snapshot.listing - snapshot.cut_off - snapshot.partial - network.asleep
    listing -= network.unplaced
    if listing.isdisjoint(network.relays):
        return []
    others = Radios.of(network).take([network.index[other] for other in sorted(listing)])
    relays = others.take([row for row, other in enumerate(others.ids) if other in network.relays])
    new, old = radio.links(relays, others).T
    first, second = relays.take(new), others.take(old)
    pairs = zip(first.ids, second.ids, radio.slack(first, second).tolist(), strict=True)
    return [
        (relay, other, slack)
        for relay, other, slack in pairs
        if relay != other and (min(relay, other), max(relay, other)) not in network.links
    ]


def deaf_to_relays(snapshot: Snapshot, missing: list[MissingLink]) -> set[str]:
    """Return the motes that hear no relay, although several that others hear lie in range."""
    relays, links = snapshot.network.relays, snapshot.network.links
    ends = [(a, b) for link in links for a, b in (link, link[::-1])] if missing else []
    linked = {radio for radio, _ in ends}
    served = {radio for radio, other in ends if other in relays and other in snapshot.listing}
    unheard = Counter(other for relay, other, _ in missing if relay in linked)
    return {mote for mote, count in unheard.items() if count >= MAX_UNHEARD} - served - relays
