"""Leave to repair, bound to what the operator saw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sensor_repair.geometry import Point
from sensor_repair.mission.snapshot import NetworkState, Snapshot


@dataclass(frozen=True)
class Approval:
    """Leave to carry out one repair, through any re-plans, with at most `allowance` relays.

    The repair is over when the network holds and every radio in it is proven. If it holds
    only by counting unproven radios, the approval stays open for their sake alone: it covers
    replacing them, and ends when any other radio fails.

    Attributes:
        unproven: While the network holds in that way, those radios.
        failed: And the radios that had failed by then.
        spots: The placements that the operator saw. With none, any place is covered.
    """

    allowance: int
    used: int = 0
    unproven: frozenset[str] = frozenset()
    failed: frozenset[str] = frozenset()
    spots: tuple[Point, ...] = ()

    def after(self, snapshot: Snapshot) -> "Approval | None":
        """Follow the network; return None once it is no longer the same repair."""
        if snapshot.state is NetworkState.HOLDS:
            doubtful = snapshot.unproven
            return replace(self, unproven=doubtful, failed=snapshot.failed) if doubtful else None
        if snapshot.state is NetworkState.BROKEN and self.unproven:
            # An unproven radio must be the cause: it was given up, or heard with other links.
            news = self.unproven - snapshot.unproven
            same = news and snapshot.failed <= self.failed | self.unproven | snapshot.unreliable
            return replace(self, unproven=frozenset(), failed=frozenset()) if same else None
        return self

    def outgrown_by(self, aims: Sequence[Point], reach: float) -> str:
        """Say how these remaining drops go beyond the approval, or return nothing.

        Each must lie within `reach` of a spot that was seen.
        """
        if (total := self.used + len(aims)) > self.allowance:
            return f"the repair has grown to {total} relays, past {self.allowance} (extra_drops)"
        for aim in set(aims).difference(self.spots) if self.spots else ():
            if (away := min(math.dist(aim, spot) for spot in self.spots)) > reach:
                return f"the plan has moved {away:,.0f} m from what was approved"
        return ""
