"""The clock of the watchdogs. Imports no ROS."""

import time
from collections.abc import Callable

STALL = 2.0
"""Seconds of wall time without a tick, after which simulated time has stopped."""


class WatchdogClock:
    """Runs as slowly as a slow simulation, and with the wall clock while that stands still.

    On the wall clock alone, a slow simulation would trip every limit; on simulated time alone,
    a dead simulator would trip none. It never runs backwards. Each thread needs its own.
    """

    def __init__(
        self, simulated: Callable[[], float], wall: Callable[[], float] = time.monotonic
    ) -> None:
        self._simulated, self._wall = simulated, wall
        self._tick, self._ticked_at = simulated(), wall()
        self._passed = self._stalled = 0.0

    def __call__(self) -> float:
        """Return the seconds that have counted so far."""
        tick, now = self._simulated(), self._wall()
        waited = now - self._ticked_at
        if tick == self._tick:
            self._stalled = max(0.0, waited - STALL)
        else:
            self._passed += max(self._stalled, min(tick - self._tick, waited))
            self._tick, self._ticked_at, self._stalled = tick, now, 0.0
        return self._passed + self._stalled
