"""The whole history: the file's events with those in memory, and a word on any that are missing."""

from collections import defaultdict
from contextlib import suppress

from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import Contents, read_history
from sensor_repair.mission.history.writer import RECENT, HistoryWriter
from sensor_repair.text import counted

GAP = "gap"
"""The id of the event that stands for the missing ones."""


class Archive:
    """Reads the file when it is first asked, and again before the memory can lose an event."""

    def __init__(self, history: HistoryWriter) -> None:
        self._history, self._stored, self._events = history, Contents(), list[Event]()
        self._read_at = self._merged_at = -RECENT

    def events(self) -> list[Event]:
        """Return them all, oldest first. If some are missing, the first says so."""
        history, revision = self._history, self._history.revision
        sound = history.loaded.is_set() and not history.trouble  # A hung disk would hang the page.
        if history.path and sound and revision - self._read_at >= RECENT:
            with suppress(InputError):  # The writer tells of a file that cannot be used.
                self._stored, self._read_at = read_history(history.path), revision
                self._merged_at = -1
        if revision != self._merged_at:
            known = {event.id: event for event in (*self._stored.events, *history.recent())}
            events = sorted(known.values(), key=lambda event: event.time)
            if missing := max(self._stored.removed, _gaps_in(events)):
                text = (
                    f"This history lacks at least {counted(missing, 'event')}. A full file drops "
                    "its oldest, and a console that starts late is sent only the newest. "
                    "`sensor-repair history` on a node's own machine gives all that it kept."
                )
                events.insert(0, Event(events[0].time, "history", text, id=GAP))
            self._events, self._merged_at = events, revision
        return self._events


def _gaps_in(events: list[Event]) -> int:
    """Each run of a node numbers its events from 1, so the missing ones can be counted."""
    runs = defaultdict[str, set[int]](set)
    for event in events:
        run, _, number = event.id.partition("-")
        if run.isalnum() and number.isdecimal():
            runs[run].add(int(number))
    return sum(max(0, max(numbers) - len(numbers)) for numbers in runs.values())
