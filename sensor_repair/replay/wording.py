"""A replay's outcome in words, and as JSON."""

import math
from datetime import datetime, timezone

from sensor_repair.formats.documents import Document
from sensor_repair.mission.history.event import event_document, printable
from sensor_repair.replay.player import Outcome, Spell
from sensor_repair.text import counted, name_some

_UNITS = (("days", 86_400), ("h", 3_600), ("min", 60))


def outcome_document(outcome: Outcome) -> Document:
    """Return what `--json` prints. An `end` of null means that the recording ended first."""

    def times(spell: Spell) -> Document:
        end = None if spell.end == math.inf else round(spell.end, 3)
        return {"start": round(spell.start, 3), "end": end}

    return {
        "start": round(outcome.start, 3),
        "end": round(outcome.end, 3),
        "seconds": outcome.seconds,
        "repairs": [round(spell.start, 3) for spell in outcome.repairs],
        "failures": [{"mote": spell.subject, **times(spell)} for spell in outcome.failures],
        "states": [{"state": spell.subject, **times(spell)} for spell in outcome.states],
        "events": [event_document(event) for event in outcome.events],
    }


def describe_outcome(outcome: Outcome, most: int = 20) -> str:
    """Give the time in each state, and the first failures and repairs."""
    lines = [describe_span(outcome), ""]
    lines += [f"  {state:<10}{share:>7}{time:>12}" for state, share, time in state_rows(outcome)]
    if outcome.cut_off:
        lines += ["", f"Cut off at the end: {name_some(sorted(outcome.cut_off))}."]
    for title, rows in spell_tables(outcome).items():
        lines += ["", title, *(f"  {when}  {what}" for when, what in rows[:most])]
        if rows[most:]:
            lines.append(f"  and {len(rows) - most:,} more, which --json and --report list")
    return "\n".join(map(printable, lines))


def describe_span(outcome: Outcome) -> str:
    """Say how long the recording is, and who reports in it."""
    mute = outcome.listed - outcome.heard.keys()
    others = f" Listed by others but never heard: {name_some(sorted(mute))}." if mute else ""
    return (
        f"{duration(outcome.end - outcome.start)} from {date(outcome.start)} UTC, with reports "
        f"from {counted(len(outcome.heard), 'radio')}.{others}"
    )


def state_rows(outcome: Outcome) -> list[tuple[str, str, str]]:
    """Return each state with its share of the time, and that time."""
    whole = outcome.end - outcome.start or 1.0
    return [(state, f"{s / whole:.1%}", duration(s)) for state, s in outcome.seconds.items()]


def spell_tables(outcome: Outcome) -> dict[str, list[tuple[str, str]]]:
    """Return the failures and the repairs, each with its date, under their headings."""

    def after(spell: Spell, ended: str, unended: str) -> str:
        return unended if spell.end == math.inf else f"{ended} {duration(spell.end - spell.start)}"

    failures = [
        (date(s.start), f"{s.subject} failed, and {after(s, 'was back after', 'did not return')}.")
        for s in outcome.failures
    ]
    repairs = [
        (date(s.start), f"{s.why} {after(s, 'The need passed after', 'The need remained')}.")
        for s in outcome.repairs
    ]
    asked = f"{counted(len(repairs), 'repair')} would have been asked for:"
    return {
        f"{counted(len(failures), 'failure')}:" if failures else "No radio failed.": failures,
        asked if repairs else "No repair would have been asked for.": repairs,
    }


def date(time: float) -> str:
    """Write a time in UTC."""
    return f"{datetime.fromtimestamp(time, timezone.utc):%Y-%m-%d %H:%M:%S}"


def duration(seconds: float) -> str:
    """Write a length of time in the unit that suits it."""
    for unit, size in _UNITS:
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"
