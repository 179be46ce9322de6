"""How `plan` ends early: the time limit, and Ctrl-C."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sensor_repair.model.context import FIRST_PLAN, Progress

_USUAL_START, _MAX_LATE = 0.4, 0.4
_OVERRUN_SHARE, _OVERRUN_SECONDS = 1.2, 1 - _USUAL_START
"""The promise is 1.2 S + 1 s, from the start of the process."""
_SECONDS_A_MOTE = 15e-6
"""Under half of what a million motes were measured to take, for each."""
_STOPPING = b"\nsensor-repair: stopping at the best valid plan so far; Ctrl-C again gives it up\n"


class Deadline:
    """Warns once, as early as it can tell, that the time limit cannot be kept."""

    def __init__(self, time_limit: float | None) -> None:
        # Loading the libraries came first. What that took beyond the usual comes off the limit.
        late = min(max(time.process_time() - _USUAL_START, 0.0), _MAX_LATE)
        self.started, self._limit = time.monotonic() - late, time_limit
        self._found, self._said = False, threading.Lock()
        self._seconds = _OVERRUN_SHARE * (time_limit or 0) + _OVERRUN_SECONDS
        self._timer = threading.Timer(min(self._seconds - late, threading.TIMEOUT_MAX), self._warn)
        self._timer.daemon = True

    def __enter__(self) -> "Deadline":
        if self._limit is not None:
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()

    def expect(self, motes: int) -> None:
        """Warn now if a network of this size cannot be planned in time."""
        needed = time.monotonic() - self.started + motes * _SECONDS_A_MOTE
        if self._limit is not None and needed > self._seconds:
            self._warn()

    def watching(self, progress: Progress) -> Progress:
        """Return a callback that also notes when there is a valid plan."""

        def watch(stage: str, done: int, total: int) -> None:
            self._found |= stage == FIRST_PLAN
            progress(stage, done, total)

        return watch

    def _warn(self) -> None:
        if self._said.acquire(blocking=False):
            what = "verifying a first valid plan" if self._found else "a first valid plan"
            print(
                f"sensor-repair: warning: {what} needs longer than the time limit of "
                f"{self._limit:g} s; going on until there is one",
                file=sys.stderr,
                flush=True,
            )


@contextmanager
def first_interrupt_noted(wanted: bool) -> Iterator[Callable[[], bool]]:
    """Yield a callback that tells whether Ctrl-C was pressed. A second press raises as usual."""
    pressed, usual = threading.Event(), signal.default_int_handler
    in_charge = threading.current_thread() is threading.main_thread()
    if not (wanted and in_charge and signal.getsignal(signal.SIGINT) is usual):
        yield pressed.is_set
        return

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        pressed.set()
        with suppress(OSError):
            os.write(2, _STOPPING)  # `print` may be what was interrupted.

    signal.signal(signal.SIGINT, note)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, usual)
