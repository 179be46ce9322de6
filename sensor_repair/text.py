"""Counts and lists, for messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """Return "1 relay" or "2 relays"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(ids: Iterable[str], most: int = 8) -> str:
    """List ids for a message, cutting a long list short."""
    names = list(ids)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
