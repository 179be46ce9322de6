"""One thing that happened, and its JSON."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document, faults_in, read_record

LONGEST_TEXT, MAX_MOTES = 2_000, 50
_LONGEST_NAME = 256
_LAST_TIME = 253_402_000_000.0
"""Later than this, a time has no date of four digits."""
_UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Event:
    """One event. Its text is bounded in length, and holds no control characters.

    Attributes:
        id: RUN-NUMBER, where RUN is drawn at random as a node starts and NUMBER counts its events.
        time: Seconds since 1970 by that node's wall clock.
        source: The node.
        motes: The radios that it is about, by their exact ids.
        plan: The id of the plan that an approval or its refusal was for.
    """

    time: float
    kind: str
    message: str
    source: str = ""
    motes: tuple[str, ...] = ()
    plan: str = ""
    id: str = ""

    def bounded(self) -> "Event":
        """Return it with its text cut to size and made printable."""
        names = {key: _cut(getattr(self, key), 64) for key in ("kind", "source", "plan", "id")}
        motes = tuple(mote[:_LONGEST_NAME] for mote in self.motes[:MAX_MOTES])
        message = _cut(self.message, LONGEST_TEXT)
        return replace(self, message=message, motes=motes, **names)  # type: ignore[arg-type]

    def follows(self, earlier: str) -> bool:
        """Tell whether the node that made the event with the id `earlier` made this one later."""
        (run, _, count), (other, _, before) = self.id.partition("-"), earlier.partition("-")
        return run == other and (len(count), count) > (len(before), before)


def printable(text: str) -> str:
    """Spell out control characters, and those that reverse the text around them."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def _cut(text: str, most: int) -> str:
    text = printable(text[: most + 1])
    return text if len(text) <= most else f"{text[: most - 1]}…"


def event_document(event: Event) -> Document:
    """Return an event as a JSON object."""
    return asdict(event) | {"motes": list(event.motes)}


def event_from_document(document: Any, source: str) -> Event:
    """Invert `event_document`. Only `time`, `kind` and `message` must be there."""
    with faults_in(source):
        if not isinstance(document, dict):
            raise InputError("an event must be a JSON object")
        event = read_record(Event, document)
        if not 0 <= event.time <= _LAST_TIME:
            raise InputError(f'"time" must be seconds since 1970, not {event.time:g}')
    name = event.id or f"{event.time!r} {event.kind:.12} {event.message}"
    return replace(event, id=name).bounded()
