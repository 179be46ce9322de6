"""What every kind of recording is read into."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.gateway.inbox import Take

_DATE = re.compile(
    r"(\d{4})[-./](\d\d?)[-./](\d\d?)[ T_-](\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?"
    r" ?(?:Z|UTC)?(?:([+-])(\d\d):?(\d\d)?)?"
)
_YEAR_2286 = 1e10


class Entry(NamedTuple):
    """A message, when it came in seconds since 1970, and the Inbox's method that takes it."""

    time: float
    take: Take
    message: Any


@dataclass(frozen=True)
class Recording:
    """Entries in order of time, and the monitor's parameters that the file itself settles."""

    source: str
    entries: Iterable[Entry]
    parameters: Mapping[str, object] = field(default_factory=dict)


def seconds_of(time: object) -> float:
    """Read seconds since 1970, or a date with the year first. One with no zone is in UTC."""
    text, seconds = str(time).strip(), -1.0
    with suppress(ValueError):
        if date := _DATE.fullmatch(text):
            *parts, second, sign, hours, minutes = date.groups("0")
            year, month, day, hour, minute = map(int, parts)
            zone = timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
            start = datetime(year, month, day, hour, minute, tzinfo=timezone(zone))
            seconds = start.timestamp() + float(second.replace(",", "."))
        else:
            seconds = float(text)
    if not 0 <= seconds < _YEAR_2286:
        raise InputError(
            f"the time {text!r:.40} is neither seconds since 1970 nor like 2024-05-31 14:05:00"
        )
    return seconds
