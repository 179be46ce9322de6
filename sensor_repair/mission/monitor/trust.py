"""How far a link is believed, from a margin that is known only to within an error."""

import math
from enum import IntEnum

from sensor_repair.mission.monitor.estimate import MOVE, WINDOW, Estimate

REFUTED, PROVEN, DOUBTED = -4.0, 3.0, 1.0
"""Standard errors of margin at which a link is ruled out, becomes sure, and stops being sure."""
GONE, CLEAR = 0.3, 0.35
"""A quality under GONE times the threshold is a miss; one CLEAR above it needs no smoothing."""
_LEAST_SCATTER, _USUAL_SCATTER = 0.01, 0.12
_MISSES, _MISSES_IF_SHAKY = 2, 5
_CALM, _MAX_PROBATION, _MEMORY = 32, 256, 1024
"""In lists. A link that is listed for _CALM in a row, past its probation, is forgiven."""


class Trust(IntEnum):
    """A repair needs a network that falls short even with its POSSIBLE links."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


class Belief:
    """A z-test of the margin, with hysteresis.

    A link that has always been marginal is likely down to `unlikely` errors. One that has surely
    worsened gets no such benefit of the doubt: below zero it does not count until it is sure again.
    """

    __slots__ = ("_best", "_fallen", "_unlikely", "trust")

    def __init__(self, unlikely: float = REFUTED) -> None:
        self._unlikely = unlikely
        self.trust, self._fallen, self._best = Trust.POSSIBLE, False, 0.0

    def weigh(self, margin: float, error: float, *, sinking: bool = False) -> Trust:
        """Take the newest margin, and return the trust."""
        errors = margin / error if error else math.inf if margin >= 0 else -math.inf
        self._best = max(self._best, margin - MOVE * error)
        if errors < REFUTED:
            self.trust, self._fallen = Trust.NONE, True
        elif errors >= (DOUBTED if self.trust is Trust.SURE else PROVEN):
            self.trust, self._fallen = Trust.SURE, False
        elif errors >= 0:
            self.trust = Trust.POSSIBLE if self._fallen else Trust.LIKELY
        elif self.trust >= Trust.LIKELY:
            self._fallen = sinking or margin - REFUTED * error < self._best
            doubted = self._fallen or errors < self._unlikely
            self.trust = Trust.POSSIBLE if doubted else Trust.LIKELY
        return self.trust


class LinkQuality:
    """A link estimator for one direction: it smooths the quality, and counts misses apart.

    A steady link is doubted at its first miss and lost at its second. One that wanders, or has
    missed lately, may miss more. One that keeps being lost must be listed ever longer to count,
    which is flap damping with exponential backoff.

    Attributes:
        trust: What its qualities say, misses aside.
        unlisted: The lists in a row that have left it out, but did not claim to name every link.
        listed_at: When it was last listed before those.
    """

    def __init__(self, threshold: float, earlier: float | None) -> None:
        """`earlier` is the quality that the link has had until now, if any."""
        self._threshold, self._varied = threshold, False
        self._estimate, self._belief = Estimate(1, _USUAL_SCATTER), Belief()
        self.unlisted = self._misses = self._losses = self._probation = 0
        self._listed, self._allowed, self._blamed = WINDOW, 1, False
        self.trust, self.listed_at = Trust.NONE, math.inf
        for _ in range(4 if earlier else 0):
            self._smooth(earlier or 0.0)

    @property
    def heard(self) -> bool:
        """Whether the link may be there."""
        return bool(self.trust) and self._misses < self._allowed and self._listed >= self._probation

    @property
    def unconfirmed(self) -> bool:
        """Whether a single miss is all that speaks against it."""
        return bool(self.trust) and self._allowed == 1 and 0 < self._misses < _MISSES

    @property
    def settled(self) -> bool:
        """Whether the latest list now says all that this does."""
        if self._misses:
            return self._misses > (_MEMORY if self._blamed or self._losses else _MISSES_IF_SHAKY)
        calm = self._listed >= WINDOW and not (self._losses or self.unlisted or self._varied)
        return calm and self._estimate.total > 1

    def miss(self, other_alive: bool) -> None:
        """Take a list without the link. It is to blame only if its other end still reports."""
        if not self._misses:
            steady = self._listed >= WINDOW and self._estimate.is_stray(0j)
            self._allowed = 1 if steady else _MISSES_IF_SHAKY
            if self._listed < self._probation:
                self._listed = 0
        self._blamed |= other_alive and self._misses > 0  # Before the first, it was alive anyway.
        self._misses += 1

    def omit(self, last_list: float) -> None:
        """Take a list that leaves the link out and may do so, with the time of the one before."""
        if not self.unlisted:
            self.listed_at = last_list
        self.unlisted += 1

    def read(self, quality: float) -> None:
        """Take a list with the link."""
        if self._misses and (self._blamed or self._misses == 1):
            # A link that faded out before it went is judged by its qualities alone.
            if self.trust and self._misses >= max(self._allowed, _MISSES):
                self._losses += self._listed >= self._probation
                self._probation = min(4**self._losses, _MAX_PROBATION) * (self._losses > 1)
            self._listed = 0
        self.unlisted, self._misses, self._blamed = 0, 0, False
        self._listed += 1
        if self._listed >= self._probation + _CALM:
            self._losses = self._probation = 0
        self._varied |= bool(self._estimate.total) and quality != self._estimate.value
        self._smooth(quality)

    def note_move(self) -> None:
        """Take word that one end has moved, so that older readings say little."""
        self._estimate.restart()

    def set_threshold(self, threshold: float) -> None:
        """Weigh what has been read against another threshold."""
        if threshold != self._threshold:
            self._threshold, self._belief = threshold, Belief()
            self._weigh()

    def _smooth(self, quality: float) -> None:
        if self._estimate.add(complex(quality), _LEAST_SCATTER if self._varied else 0.0):
            self._weigh()

    def _weigh(self) -> None:
        estimate = self._estimate
        margin, sinking = estimate.value.real - self._threshold, estimate.slope.real < 0
        self.trust = self._belief.weigh(margin, estimate.error, sinking=sinking)
