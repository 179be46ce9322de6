"""The whole history: the file's events with those in memory, and a word on any that are missing."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import Contents, read_history
from sensor_repair.mission.history.writer import RECENT, HistoryWriter
from sensor_repair.text import counted

GAP = "gap"
"""The id of the event that stands for the missing ones."""
_OLD_PHRASES = {
    "call repair/approve": "approve",
    "until repair/approve": "until the next approval",
    "call repair/reloaded( or publish repair/stock)?": "say that it is reloaded",
    ", or repair/return": ", or send it home",
    "call motes/scan(, or set scan_period)?": "press “Scan the mesh”",
    "waiting out hold_time": "waiting to see whether that lasts",
    "waiting for network/snapshot": "waiting for the monitor",
    r"\b(1 \w+)\(s\)": r"\1",
    r"\b(\d+ \w+)\(s\)": r"\1s",
}
"""Earlier releases wrote their events for a terminal."""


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


def reworded(event: Event) -> Event:
    """Return an event of any release in the words that the page uses."""
    message = event.message
    for old, new in _OLD_PHRASES.items():
        message = re.sub(old, new, message)
    return replace(event, message=message)


def _gaps_in(events: list[Event]) -> int:
    """Each run of a node numbers its events from 1, so the missing ones can be counted."""
    runs = defaultdict[str, set[int]](set)
    for event in events:
        run, _, number = event.id.partition("-")
        if run.isalnum() and number.isdecimal():
            runs[run].add(int(number))
    return sum(max(0, max(numbers) - len(numbers)) for numbers in runs.values())
