"""Counts and lists, for messages."""

import re
from collections.abc import Iterable

_LONGEST_NAME = 100
_UNSHOWN = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control characters, those that reverse the text around them, and halves of characters."""


def counted(count: int, noun: str) -> str:
    """Return "1 relay" or "2 relays"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(ids: Iterable[str], most: int = 8) -> str:
    """List ids for a message, cutting a long list short."""
    names = list(ids)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def plain_name(name: object) -> str:
    """Return a reported name as one short line, or nothing."""
    return _UNSHOWN.sub(" ", name[:_LONGEST_NAME]).strip() if isinstance(name, str) else ""


def duration(seconds: float) -> str:
    """Return "45 s", "12 min 5 s" or "2 h 30 min"."""
    minutes, rest = divmod(round(seconds), 60)
    parts = [(minutes // 60, "h"), (minutes % 60, "min"), (rest * (minutes < 60), "s")]
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 s"
