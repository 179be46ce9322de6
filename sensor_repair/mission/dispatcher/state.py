"""Everything that the dispatcher must still know after a restart."""

import math
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from sensor_repair.geometry import Point, as_points, distances
from sensor_repair.mission.dispatcher.approval import Approval
from sensor_repair.mission.dispatcher.drops import DropLog, Intent
from sensor_repair.mission.plans import SAME_SPOT
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.planning.plan import Plan
from sensor_repair.vehicles.interface import Custody

MAX_UNREACHABLE = 1_000
TRIP_OVER = 0
"""In place of a trip's number: no further drop may be made before a reload."""


@dataclass(frozen=True)
class PersistentState(Custody):
    """The dispatcher's lasting state. It is immutable, so each change is saved whole or not at all.

    Attributes:
        releasing: The release that was asked for and has no known outcome yet.
        spent: Relays let go since the last reload.
        loaded: The relays on board after it; None is a full load.
        unreachable: The aim points that the robot gave up on in this repair.
        trip: The plan's trip that was begun since the last reload, if any was.
        worked: Seconds of the endurance that were used since then.
    """

    log: DropLog = field(default_factory=DropLog)
    releasing: Intent | None = None
    spent: int = 0
    base: Point | None = None
    approval: Approval | None = None
    unreachable: tuple[Point, ...] = ()
    loaded: int | None = None
    trip: int | None = None
    worked: float = 0.0

    def after(self, snapshot: Snapshot) -> "PersistentState":
        """Follow the monitor."""
        return replace(
            self,
            log=self.log.after(snapshot),
            approval=self.approval and self.approval.after(snapshot),
            unreachable=() if snapshot.repaired else self.unreachable,
        )

    def released(self, intent: Intent, hardware_id: str | None) -> "PersistentState":
        """Count a relay as let go."""
        return replace(
            self,
            log=self.log.with_drop(intent, hardware_id),
            releasing=None,
            spent=self.spent + 1,
            approval=self.approval and replace(self.approval, used=self.approval.used + 1),
        )

    def unreachable_in(self, plan: Plan) -> set[Point]:
        """Return those of a plan's aims that the robot has given up on."""
        away = distances(plan.positions, as_points(self.unreachable)).min(axis=1, initial=math.inf)
        return {relay.aim for relay in compress(plan.relays, away <= SAME_SPOT)}

    def giving_up(self, aim: Point) -> "PersistentState":
        """Note that a spot is out of reach."""
        return replace(self, unreachable=(*self.unreachable, aim)[-MAX_UNREACHABLE:])


class Store:
    """Holds the state for as long as the process lives. A Journal also keeps it on disk."""

    def __init__(self) -> None:
        self.state = PersistentState()

    def save(self, state: PersistentState) -> bool:
        """Make this the state, and tell whether it is safely stored."""
        self.state = state
        return True

    def update(self, **changes: Any) -> bool:
        """Save the state with these changes."""
        return self.save(replace(self.state, **changes))

    def close(self) -> None:
        """Let go of whatever is held open."""
