"""Events as lines for a terminal, and as CSV."""

from collections.abc import Iterable
from datetime import datetime, timezone

from sensor_repair.formats.files import as_label, csv_text
from sensor_repair.mission.history.event import Event, printable


def event_line(event: Event) -> str:
    """Return an event as a line, in local time."""
    when = datetime.fromtimestamp(event.time, timezone.utc).astimezone()
    return f"{when:%Y-%m-%d %H:%M:%S %z}  {event.kind:<8}  {event.message}"


def history_csv(events: Iterable[Event]) -> str:
    """Return a row for each event, after the mark by which a spreadsheet knows UTF-8.

    Every cell is quoted, so that none starts anew where the separator is taken for a semicolon.
    """
    rows = [["time", "kind", "message", "source", "motes", "plan"]]
    for event in events:
        when = datetime.fromtimestamp(event.time, timezone.utc).isoformat(timespec="milliseconds")
        cells = (event.kind, event.message, event.source, ", ".join(event.motes), event.plan)
        rows.append([when, *(as_label(printable(cell)) for cell in cells)])
    return "\ufeff" + csv_text(rows, "\r\n", quote_all=True)
