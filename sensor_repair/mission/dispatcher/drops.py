"""The relays that the robot has let go, and what became of them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.mission.plans import SAME_SPOT
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import relay_ids
from sensor_repair.radio.model import Radios
from sensor_repair.text import counted, name_some

MAX_DROPS = 10_000
"""Older drops are forgotten."""
_NEAR = 0.5
"""A relay reports from within this share of the range of where it was released."""


@dataclass(frozen=True)
class Drop:
    """One release.

    Attributes:
        id: The id under which it was announced.
        position: Where the robot stood.
        placement: The id of the placement that it served.
        aim: Where that placement was.
        radio: The id under which the monitor knows it.
        named: Some snapshot has named it.
        heard: It has reported at some time.
        failed: The monitor has given it up.
        forgiven: The operator approved going on after this drop.
    """

    id: str
    position: Point
    placement: str
    aim: Point
    radio: str
    named: bool = False
    heard: bool = False
    failed: bool = False
    forgiven: bool = False

    @property
    def settled(self) -> bool:
        """Whether the monitor has said what became of it."""
        return self.heard or self.failed

    def served(self, relay: Relay) -> bool:
        """Tell whether this drop was made for that placement."""
        return self.placement == relay.id and math.dist(relay.aim, self.aim) <= SAME_SPOT

    def forgotten_by(self, snapshot: Snapshot | None) -> bool:
        """Tell whether the monitor knew of this relay and no longer counts on it."""
        return self.named and snapshot is not None and self.radio not in snapshot.network.index

    def known_to(self, plan: Plan) -> bool:
        """Tell whether `plan` counts this relay, or is right not to."""
        return self.failed or self.id in plan.network.index or self.radio in plan.network.index

    def after(self, snapshot: Snapshot) -> "Drop":
        """Learn from the monitor whether it works."""
        radio = snapshot.renamed.get(self.id, self.radio)
        present = radio in snapshot.network.index
        unfit = radio in snapshot.left_out
        heard = self.heard or unfit or (present and radio not in snapshot.cut_off)
        failed = not present and (self.failed or radio in snapshot.failed)
        named = self.named or present or heard or failed
        if (radio, named, heard, failed) == (self.radio, self.named, self.heard, self.failed):
            return self
        return replace(self, radio=radio, named=named, heard=heard, failed=failed)


@dataclass(frozen=True)
class Intent:
    """A release that is about to be asked for: the journal's write-ahead record of it.

    `known` are the radios that the relay must not be taken for: those already at the spot, and
    failed ones, which may come back. It is None where no monitor could tell.
    """

    placement: str
    aim: Point
    position: Point
    known: frozenset[str] | None = None

    @classmethod
    def to_serve(cls, relay: Relay, position: Point, snapshot: Snapshot | None) -> "Intent":
        """Return the intent to release at `position`."""
        known = snapshot.failed.union(_radios_near(position, snapshot)) if snapshot else None
        return cls(relay.id, relay.aim, position, known)

    def newcomer(self, snapshot: Snapshot | None) -> str | None:
        """Return the radio that has appeared at the spot since, which must be the relay."""
        if snapshot is None or self.known is None:
            return None
        known = self.known | snapshot.network.relays
        near = _radios_near(self.position, snapshot)
        return next((radio for radio in near if radio not in known), None)


@dataclass(frozen=True)
class DropLog:
    """The drops, oldest first."""

    drops: tuple[Drop, ...] = ()

    def with_drop(self, intent: Intent, hardware_id: str | None) -> "DropLog":
        """Add a drop, under an id that no earlier drop has."""
        taken = {drop.id for drop in self.drops}
        choices = (hardware_id, intent.placement, next(relay_ids(taken)))
        name = next(name for name in choices if name and name not in taken)
        drop = Drop(name, intent.position, intent.placement, intent.aim, radio=name)
        return DropLog((*self.drops, drop)[-MAX_DROPS:])

    def after(self, snapshot: Snapshot) -> "DropLog":
        """Learn from the monitor which relays work."""
        return DropLog(tuple(drop.after(snapshot) for drop in self.drops))

    def dead_on_arrival(self) -> int:
        """Count the relays that the monitor gave up without ever hearing them."""
        return sum(drop.failed and not drop.heard for drop in self.drops)

    def dead_in_a_row(self) -> int:
        """Count the relays given up unheard since the last one that worked or was forgiven."""
        dead = 0
        for drop in reversed(self.drops):
            if drop.heard or drop.forgiven:
                break
            dead += drop.failed
        return dead

    def describe_silence(self, snapshot: Snapshot | None) -> str:
        """Say how many those are, and which motes may be deaf to them."""
        deaf = name_some(self._common_contacts(snapshot))
        cause = deaf and f"; they are dead, or no relay is heard by {deaf}"
        return f"{counted(self.dead_in_a_row(), 'relay')} in a row never reported{cause}"

    def _common_contacts(self, snapshot: Snapshot | None) -> list[str]:
        """Return the reporting radios that each of those relays should have heard."""
        if snapshot is None:
            return []
        lost = [drop.position for drop in self.drops if drop.failed][-self.dead_in_a_row() :]
        radios = Radios.of(snapshot.network)
        rows = snapshot.requirement.radio.links(radios.relays_at(as_points(lost)), radios)[:, 1]
        common = {radios.ids[row] for row in np.flatnonzero(np.bincount(rows) == len(lost))}
        return sorted(common - snapshot.cut_off - snapshot.network.asleep)

    def with_count_reset(self) -> "DropLog":
        """Start that count afresh."""
        last = (replace(drop, forgiven=True) for drop in self.drops[-1:])
        return DropLog((*self.drops[:-1], *last))


def _radios_near(spot: Point, snapshot: Snapshot) -> list[str]:
    """Return the radios that could be a relay released at `spot`, nearest first."""
    network = snapshot.network
    away = lengths(network.positions - spot)
    rows = np.flatnonzero(away <= _NEAR * snapshot.requirement.radio_range)
    return [network.ids[row] for row in rows[np.argsort(away[rows])]]
