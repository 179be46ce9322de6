"""How far a link is believed, from a margin that is known only to within an error."""

import math
from enum import IntEnum

from sensor_repair.mission.monitor.estimate import WINDOW, Estimate

REFUTED, PROVEN, DOUBTED = -4.0, 3.0, 1.0
"""Standard errors of margin at which a link is ruled out, becomes sure, and stops being sure."""
_MAX_FALLS = 3
GONE, CLEAR = 0.3, 0.35
"""A quality under GONE times the threshold is a miss; one CLEAR above it needs no smoothing."""
_LEAST_SCATTER, _USUAL_SCATTER, _WANDER = 0.06, 0.12, 0.2
_MISSES, _MISSES_IF_SHAKY = 2, 5
_MAX_PROBATION, _MEMORY = 256, 1024
"""In lists."""


class Trust(IntEnum):
    """A repair needs a network that falls short even with its POSSIBLE links."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


class Belief:
    """A z-test of the margin, with hysteresis. Each fall makes trust harder to regain."""

    __slots__ = ("_falls", "trust")

    def __init__(self, trust: Trust = Trust.POSSIBLE) -> None:
        self.trust, self._falls = trust, 0

    def weigh(self, margin: float, error: float) -> Trust:
        """Take the newest margin, and return the trust."""
        before = self.trust
        errors = margin / error if error else math.inf if margin >= 0 else -math.inf
        if errors < REFUTED:
            self.trust = Trust.NONE
        elif errors >= (DOUBTED if before is Trust.SURE else PROVEN + self._falls):
            self.trust = Trust.SURE
        elif before >= Trust.LIKELY or (errors >= 0 and not self._falls):
            self.trust = Trust.LIKELY
        elif errors >= 0:
            self.trust = Trust.POSSIBLE
        if self.trust < before >= Trust.LIKELY:
            self._falls = min(self._falls + 1, _MAX_FALLS)
        return self.trust


class LinkQuality:
    """A link estimator for one direction: it smooths the quality, and counts misses apart.

    A steady link is doubted at its first miss and lost at its second. One that wanders, or has
    missed lately, may miss more. One that keeps being lost must be listed ever longer to count,
    which is flap damping with exponential backoff.

    Attributes:
        trust: What its qualities say, misses aside.
    """

    def __init__(self, threshold: float, earlier: float | None) -> None:
        """`earlier` is the quality that the link has had until now, if any."""
        self._threshold, self._varied = threshold, False
        self._estimate, self._belief = Estimate(1, _WANDER, _USUAL_SCATTER), Belief()
        self._misses = self._losses = self._probation = 0
        self._listed, self._allowed, self._blamed = WINDOW, 1, False
        self.trust = Trust.NONE
        if earlier is not None:
            for _ in range(4):
                self._smooth(earlier, _LEAST_SCATTER if self._varied else 0.0)
            self._belief = Belief(self.trust)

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
        """Whether the latest reading now says all that this does."""
        if self._misses:
            return self._misses > (_MEMORY if self._blamed or self._losses else _MISSES_IF_SHAKY)
        calm = self._listed >= (_MEMORY if self._losses else WINDOW)
        return calm and not self._varied and self._estimate.total > 1

    def miss(self, other_alive: bool) -> None:
        """Take a list without the link. It is to blame only if its other end still reports."""
        if not self._misses:
            steady = self._listed >= WINDOW and self._estimate.is_stray(0j)
            self._allowed = 1 if steady else _MISSES_IF_SHAKY
            if self._listed < self._probation:
                self._listed = 0
        self._blamed |= other_alive and self._misses > 0  # Before the first, it was alive anyway.
        self._misses += 1

    def read(self, quality: float) -> None:
        """Take a list with the link."""
        if self._misses and (self._blamed or self._misses == 1):
            if self._misses >= max(self._allowed, _MISSES) and self._listed >= self._probation:
                self._losses += 1 if self._allowed == 1 else 2
                self._probation = min(4**self._losses, _MAX_PROBATION) * (self._losses > 1)
            self._listed = 0
        self._misses, self._blamed = 0, False
        self._listed += 1
        self._varied |= bool(self._estimate.total) and quality != self._estimate.value
        self._smooth(quality, _LEAST_SCATTER if self._varied else 0.0)

    def _smooth(self, quality: float, least: float) -> None:
        estimate = self._estimate
        if estimate.add(complex(quality), least):
            margin = estimate.value.real - self._threshold
            self.trust = self._belief.weigh(margin, estimate.error)
