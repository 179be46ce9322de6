"""Time for measuring waits."""

import math


class Forward:
    """Carries on from where a clock was when it jumps back, as a looping bag's does."""

    def __init__(self) -> None:
        self._latest, self._rewound = -math.inf, 0.0

    def __call__(self, now: float) -> float:
        """Return `now`, plus all that the clock was ever set back by."""
        if now + self._rewound < self._latest:
            self._rewound = self._latest - now
        self._latest = max(self._latest, now + self._rewound)
        return self._latest
