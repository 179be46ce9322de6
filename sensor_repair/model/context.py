"""How long an algorithm may work, and how it reports."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from sensor_repair.errors import CancelledError

Progress = Callable[[str, int, int], None]
"""Told the stage's name, the steps done and the steps expected (0 if unknown)."""

_GRACE_SHARE, _GRACE_SECONDS = 0.15, 0.25
"""Finishing a plan may take this share of the time limit, and so many seconds, beyond it."""
_HURRIED_SECONDS = 1.0
"""What each step of finishing may take once the search is interrupted."""

FIRST_PLAN = "first valid plan"
"""The stage that is reported once there is a plan to fall back on."""

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)
"""Who is told of progress inside a link model, which many layers call without a context."""


@dataclass(frozen=True)
class SolveContext:
    """One run's seed, clock and callbacks. With no `time_limit`, the clock decides nothing.

    Attributes:
        cancelled: True once the caller wants no result.
        interrupted: True once the caller wants the best result so far, as if time were up.
    """

    seed: int = 0
    time_limit: float | None = None
    cancelled: Callable[[], bool] | None = None
    progress: Progress | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted: Callable[[], bool] | None = None

    def seconds_left(self) -> float | None:
        """Return the time until the limit, never negative, or None without a limit."""
        if self.interrupted and self.interrupted():
            return 0.0
        if self.time_limit is None:
            return None
        return max(0.0, self.started + self.time_limit - time.monotonic())

    def expired(self) -> bool:
        """Tell whether the time limit has passed."""
        return self.seconds_left() == 0.0

    def share(self, part: float) -> "SolveContext":
        """Return this context with only a part of the time that is left."""
        left = self.seconds_left()
        return replace(self, time_limit=left and left * part, started=time.monotonic())

    def unlimited(self) -> "SolveContext":
        """Return this context for a step that must be finished, however late."""
        return replace(self, time_limit=None, interrupted=None)

    def first_plan_found(self, finishing: float) -> "SolveContext":
        """Report it, and return the context to improve it, which leaves so long for finishing."""
        self.step(FIRST_PLAN)
        if self.time_limit is None:
            return self
        spare = self.time_limit * _GRACE_SHARE + _GRACE_SECONDS - finishing
        return replace(self, time_limit=max(0.0, self.time_limit + min(0.0, spare)))

    def finishing(self, part: float = 1.0) -> "SolveContext":
        """Return the context for a step after the search, with a part of the time that is left."""
        if self.interrupted and self.interrupted():
            seconds, now = _HURRIED_SECONDS * part, time.monotonic()
            return replace(self, time_limit=seconds, started=now, interrupted=None)
        if self.time_limit is None:
            return self
        grace = self.time_limit * _GRACE_SHARE + _GRACE_SECONDS
        return replace(self, time_limit=self.time_limit + grace).share(part)

    def step(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Report progress, and raise CancelledError if the caller has withdrawn."""
        self._raise_if_cancelled()
        if self.progress:
            self.progress(stage, done, total)

    def go_on(self, stage: str, done: int = 0, total: int = 0) -> bool:
        """Take a `step`, and tell whether there is time for more."""
        self.step(stage, done, total)
        return not self.expired()

    def stopped(self) -> bool:
        """As `expired`, for a loop that reports nothing but can be cancelled too."""
        self._raise_if_cancelled()
        return self.expired()

    def _raise_if_cancelled(self) -> None:
        if self.cancelled and self.cancelled():
            raise CancelledError("planning was cancelled")


@contextmanager
def reporting(listener: Progress) -> Iterator[None]:
    """Tell `listener` of long predictions in this thread. What it raises ends them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_links(done: int, total: int) -> None:
    """Say how far a prediction has come."""
    if listener := _listener.get():
        listener("predicting links", done, total)
