"""Whether the monitor and the planner can still be heard."""

import math

MONITOR, PLANNER = "monitor", "planner"
CATCH_UP = 2.0
"""Seconds for the snapshots and plans that were missed to follow the first sign of life."""


class Contact:
    """Snapshots and plans come only on a change, so their age says nothing; signs of life do."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._heard: dict[str, float] = {}
        self._regained: dict[str, float] = {}

    def hear(self, peer: str, now: float) -> None:
        """Take a sign of life. A peer is watched from its first."""
        if now - self._heard.get(peer, now) > self._timeout:
            self._regained[peer] = now
        self._heard[peer] = now

    def lost(self, peer: str, now: float) -> bool:
        """Tell whether what is known from `peer` may be out of date."""
        catching_up = 0 <= now - self._regained.get(peer, -math.inf) < CATCH_UP
        return catching_up or now - self._heard.get(peer, now) > self._timeout
