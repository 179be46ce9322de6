"""A node's history: the newest events in memory, and a thread that takes them all to the file."""

import itertools
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import DamagedError, append_history, read_history, set_aside
from sensor_repair.text import counted

RECENT = 2_000
"""Events that are read back from the file, and that a node hands to a late listener."""
MAX_REMEMBERED = 4 * RECENT
"""A console hears the recent events of several nodes, and must know each again."""
MAX_UNSTORED = 10_000
_HOLD_BACK = 0.25
"""Seconds that news waits for the disk, so that what was announced has survived a kill."""
_CLOSE_TIMEOUT, _WRITE_TIMEOUT = 3.0, 30.0


class HistoryWriter:
    """A write-behind log of events. It is thread-safe, and only `close` waits for the disk.

    What cannot be stored is kept and tried again every `retry` seconds. The trouble, its end and
    any loss are events themselves.

    Attributes:
        trouble: Why events are not being stored, or nothing.
        loaded: Set once the file's own events are among the recent ones, or cannot be.
        last_id: That of the newest event that was recorded here.
        revision: Grows with each event that is new here.
    """

    def __init__(
        self,
        source: str,
        path: Path | None,
        retry: float = 5.0,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.path, self.trouble, self.loaded, self.revision = path, "", threading.Event(), 0
        self._source, self._retry, self._clock = source, retry, clock
        self._run, self._numbers = secrets.token_hex(8), itertools.count(1)
        self.last_id = f"{self._run}-0"
        self._recent: dict[str, Event] = {}
        self._unstored: dict[str, Event] = {}
        self._news: deque[tuple[float, Event]] = deque(maxlen=MAX_UNSTORED)
        self._lost, self._closing, self._writing_since = 0, False, math.inf
        self._changed = threading.Condition()
        self._writer = threading.Thread(target=self._work, name="history", daemon=True)
        self._writer.start()

    def record(self, kind: str, message: str, motes: Iterable[str] = (), plan: str = "") -> None:
        """Note what has just happened."""
        with self._changed:
            self.last_id = f"{self._run}-{next(self._numbers)}"
            now = round(self._clock(), 3)
            event = Event(now, kind, message, self._source, (*motes,), plan, self.last_id).bounded()
            self._news.append((time.monotonic() + _HOLD_BACK, event))
            self.take(event)

    def take(self, event: Event) -> bool:
        """Keep an event of any node; tell whether it was new."""
        with self._changed:
            if event.id in self._recent:
                return False
            self._remember([event])
            if self.path:
                self._unstored[event.id] = event
                if len(self._unstored) > MAX_UNSTORED:
                    del self._unstored[next(iter(self._unstored))]
                    self._lost += 1
                self._changed.notify()
            return True

    def news(self) -> list[Event]:
        """Return the events of `record` that are now fit to announce, each once and in order."""
        ready, now = [], time.monotonic()
        with self._changed:
            if now - self._writing_since > _WRITE_TIMEOUT:
                self._report_trouble("the disk does not answer")
            while self._news:
                due, event = self._news[0]
                if event.id in self._unstored and now < due and not self.trouble:
                    break
                ready.append(self._news.popleft()[1])
        return ready

    def recent(self, most: int = MAX_REMEMBERED) -> list[Event]:
        """Return the events that came last, oldest first."""
        with self._changed:
            events = list(self._recent.values())[-most:]
        return sorted(events, key=lambda event: event.time)

    def close(self) -> int:
        """Try the disk a last time, for a few seconds; return how many events it did not take."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._writer.join(_CLOSE_TIMEOUT)
        return len(self._unstored) + self._lost

    def _remember(self, events: Iterable[Event]) -> None:
        self._recent.update((event.id, event) for event in events)
        while len(self._recent) > MAX_REMEMBERED:
            del self._recent[next(iter(self._recent))]
        self.revision += 1

    def _work(self) -> None:
        if self.path:
            self._load(self.path)
        self.loaded.set()
        while self.path:
            with self._changed:
                if self.trouble:
                    self._changed.wait_for(lambda: self._closing, self._retry)
                self._changed.wait_for(lambda: self._closing or self._unstored)
                batch, last = list(self._unstored.values()), self._closing
                self._writing_since = time.monotonic()
            if batch:
                self._store(self.path, batch)
            if last and (self.trouble or not self._unstored):
                return

    def _load(self, path: Path) -> None:
        try:
            contents = read_history(path, RECENT)
        except InputError:  # There is no file yet, or the first write will tell what is wrong.
            return
        with self._changed:
            newer, self._recent = self._recent, {}
            self._remember([*contents.events, *newer.values()])
        if contents.damage:
            self.record("history", f"Some earlier events cannot be read: {contents.damage}")

    def _report_trouble(self, why: str) -> None:
        with self._changed:
            before, self.trouble = self.trouble, f"events are not being stored: {why}"
            self._writing_since = math.inf
            if not before:
                self.record("history", f"Events are not being stored: {why}")

    def _store(self, path: Path, batch: list[Event]) -> None:
        try:
            try:
                append_history(path, batch)
            except DamagedError as error:
                if moved := set_aside(path):
                    self.record("history", f"{error}. It is now {moved.name}, and a new one begins")
                append_history(path, batch)
        except (InputError, OSError) as error:
            self._report_trouble(str(error))
            return
        with self._changed:
            self._writing_since = math.inf
            for event in batch:
                self._unstored.pop(event.id, None)
            if self.trouble or self._lost:
                lost, self.trouble, self._lost = self._lost, "", 0
                fate = f"{counted(lost, 'event')} had to be given up" if lost else "none was lost"
                self.record("history", f"Events are being stored again; {fate}")
