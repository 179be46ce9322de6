"""A log of a gateway's input, played through the same feed that read it then."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sensor_repair.errors import InputError, located, warn
from sensor_repair.formats.documents import Document, reading
from sensor_repair.gateway import log
from sensor_repair.gateway.feed import Feed
from sensor_repair.gateway.feeds import feed_for
from sensor_repair.gateway.inbox import Inbox
from sensor_repair.gateway.transport import FeedSettings, Payload
from sensor_repair.mission.clock import Forward
from sensor_repair.replay.recording import Entry, Recording, seconds_of
from sensor_repair.settings import from_parameters
from sensor_repair.text import counted

_STOPPED_AFTER, _STOPPED_AFTER_UNBEATEN = 2 * log.HEARTBEAT, 3 * 86_400.0
"""Seconds with no line, after which the gateway had stopped: in our log, and in another's."""


class _Line(NamedTuple):
    time: float
    header: Document
    fields: Document
    message: Payload | None


def is_log(first_line: Document) -> bool:
    """Tell our own log, or another program's lines of timed messages."""
    timed = first_line.keys() & {"time", "tst"} and first_line.keys() & {"id", "payload", "base64"}
    return first_line.get("format") == log.FORMAT or bool(timed)


def read_log(
    path: str, lines: Iterable[bytes], ours: bool, parameters: Mapping[str, object], period: float
) -> Recording:
    """Read a log as it is played. `parameters` are the gateway's, which beats each `period`."""
    parsed = _parse(path, lines)
    timed = parsed if ours else sorted(parsed, key=lambda line: line.time)
    return Recording(path, _through_feed(path, timed, parameters, period))


def _parse(path: str, lines: Iterable[bytes]) -> Iterator[_Line]:
    """Skip a damaged line, such as the last before a power cut."""
    header: Document = {}
    damaged, lost = [], 0
    for number, text in enumerate(lines, 1):
        try:
            if not text.strip():
                continue
            fields = json.loads(text)
            if not (heads := fields.get("format") == log.FORMAT):
                time = seconds_of(fields.get("time", fields.get("tst")))
                line = _Line(time, header, fields, log.payload_of(fields))
                lost += int(fields.get("lost", 0))
        except (ValueError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            why = error if isinstance(error, InputError) else "it is cut short, or no message"
            damaged.append(f"line {number}: {why}")
            continue
        if heads:
            with reading(fields, log.FORMAT, log.VERSION, f"{path}, line {number}"):
                header = fields | {"format": fields["feed"]}
        else:
            yield line
    if damaged:
        warn(f"{path}: skipped {counted(len(damaged), 'line')}. The first is {damaged[0]}")
    if lost:
        warn(f"{path}: it lacks {counted(lost, 'message')} that the disk had no room for")


def _through_feed(
    path: str, lines: Iterable[_Line], parameters: Mapping[str, object], period: float
) -> Iterator[Entry]:
    """Do as the gateway did. Each of its runs has a header, and starts with a fresh feed."""
    forward, feed, header = Forward(), Feed(), None
    problem, pulsed, stopped, shift = "", math.inf, -math.inf, 0.0
    for line in lines:
        now = forward(line.time)
        while (pulsed := pulsed + period) < min(now, stopped) and feed.beat(pulsed):
            yield from _pulse(feed, problem, pulsed)
        if line.header != header:
            header, problem = line.header, ""
            with located(path):
                feed = feed_for(from_parameters(FeedSettings, {**parameters, **header}))
            yield from _pulse(feed, problem, now)
        if line.message is None:
            problem = str(line.fields.get("problem", problem))
        elif feed.wants(line.message):
            problem = ""
            try:
                reports = feed.read(line.message, now)
                yield from (Entry(now, Inbox.mesh_report, report) for report in reports)
            except InputError as error:
                yield Entry(now, Inbox.unreadable, str(error))
        yield from _pulse(feed, problem, now)
        pulsed, shift = now, now - line.time
        stopped = now + (_STOPPED_AFTER if header else _STOPPED_AFTER_UNBEATEN)
    if shift >= 1:
        warn(f"{path}: its clock goes back, so later times are shown up to {shift:,.0f} s late")
    if header is not None and (problem := feed.problem(now)):
        warn(f"{path}: at its end, {problem}")


def _pulse(feed: Feed, problem: str, now: float) -> Iterator[Entry]:
    """Even a beat of None is an entry, since a silence counts up to the last line of the log."""
    beat, reports = feed.pulse(now, problem)
    yield Entry(now, Inbox.beat, beat)
    yield from (Entry(now, Inbox.mesh_report, report) for report in reports)
