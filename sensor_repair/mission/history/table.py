"""Events as lines for a terminal, and as CSV."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime, timezone

from sensor_repair.mission.history.event import Event, printable


def event_line(event: Event) -> str:
    """Return an event as a line, in local time."""
    when = datetime.fromtimestamp(event.time, timezone.utc).astimezone()
    return f"{when:%Y-%m-%d %H:%M:%S %z}  {event.kind:<8}  {event.message}"


def history_csv(events: Iterable[Event]) -> str:
    """Return a row for each event, after the mark by which a spreadsheet knows UTF-8.

    Every cell is quoted, so that none starts anew where the separator is taken for a semicolon.
    """
    text = io.StringIO()
    table = csv.writer(text, quoting=csv.QUOTE_ALL)
    table.writerow(["time", "kind", "message", "source", "motes", "plan"])
    for event in events:
        when = datetime.fromtimestamp(event.time, timezone.utc).isoformat(timespec="milliseconds")
        cells = (event.kind, event.message, event.source, ", ".join(event.motes), event.plan)
        table.writerow([when, *map(_inert, cells)])
    return f"\ufeff{text.getvalue()}"


def _inert(cell: str) -> str:
    """Put an apostrophe before what could be a formula or a number, also after a semicolon."""
    first, *others = printable(cell).split(";")
    parts = [first if first[:1].isalpha() or not cell else f"'{first}"]
    parts += [part if part.lstrip()[:1].isalnum() else f"'{part}" for part in others]
    return ";".join(parts)
