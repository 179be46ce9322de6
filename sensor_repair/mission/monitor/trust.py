"""How far a link is believed, from a margin that is known only to within an error."""

import math
from enum import IntEnum

REFUTED, PROVEN, DOUBTED = -4.0, 3.0, 1.0
"""Standard errors of margin at which a link is ruled out, becomes sure, and stops being sure."""
_MAX_FALLS = 3


class Trust(IntEnum):
    """A repair needs a network that falls short even with its POSSIBLE links."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3


class Belief:
    """Trust with hysteresis. Each fall makes it harder to regain, so that it comes to rest."""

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
