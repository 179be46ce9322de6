"""Tells a drive that gets somewhere from one that stands or circles, by positions alone."""

import math
from collections import deque

from sensor_repair.vehicles.interface import Motion

STEP = 0.5
"""Metres between two marks of the trail. A poor position takes longer steps."""
NEAR, WORN = 2.0, 9
"""Ground is worn once so many marks lie within so many steps. One pass leaves at most four."""
DOUBT_SHARE = 0.25
"""The share of the timeout after which a lack of progress is reported, and circling ends."""
MAX_MARKS = 1_000


class Progress:
    """Follows one drive by Trémaux's rule: the search of a maze walks no passage more than twice.

    So a detour, the way back out of a dead end and a climb all count as progress, though none
    of them leads nearer to the goal. A robot that stands gets the whole timeout, for its navigator
    to recover or for a door to open. One that keeps moving over worn ground gets less.
    """

    def __init__(self, timeout: float, now: float) -> None:
        self._timeout, self._gained, self._now = timeout, now, now
        self._marks: deque[tuple[float, float, float]] = deque(maxlen=MAX_MARKS)
        self._vain_steps = 0

    def follow(self, motion: Motion, now: float) -> None:
        """Take the vehicle's newest report."""
        self._gained, self._now = min(self._gained, now), now
        if motion.position is None:
            return
        here, step = (*motion.position, motion.altitude or 0.0), max(STEP, motion.error)
        if self._marks and math.dist(here, self._marks[-1]) < step:
            return
        self._vain_steps += 1
        if sum(math.dist(here, mark) < NEAR * step for mark in self._marks) < WORN:
            self._gained, self._vain_steps = now, 0
        self._marks.append(here)

    @property
    def in_doubt(self) -> bool:
        """Whether the operator should know that there has been none for a while."""
        return self._now - self._gained > DOUBT_SHARE * self._timeout

    @property
    def failure(self) -> str:
        """How the robot has failed to get on, or nothing while it still may."""
        if self.in_doubt and self._vain_steps > WORN:
            return "went round and round"
        return "made no progress" if self._now - self._gained > self._timeout else ""
