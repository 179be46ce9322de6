"""A K7 connectivity trace (github.com/keomabrun/k7): rows of a time, a link and its delivery ratio.

A deployed SmartMesh network's rows are its motes' own reports of their parents. A testbed's rows
are trials: one mote sends a burst on one channel, and every other counts what it hears.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import fmean
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.cells import has_value
from sensor_repair.formats.readers.loading import load
from sensor_repair.formats.readers.measurements import MAX_QUALITY
from sensor_repair.formats.readers.options import ReadOptions, Source
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.vocabulary import ENDS
from sensor_repair.gateway.feed import MeshReport
from sensor_repair.gateway.inbox import Inbox
from sensor_repair.mission.reports import LINK_PREFIX
from sensor_repair.replay.recording import Entry, Recording, seconds_of
from sensor_repair.text import counted

_PARENT_REPORTS = b"HRNEIGHBORS"
"""Ends the header's `type`: SmartMesh's health report on the neighbours that a mote sends to."""
_TIMES, _CHANNELS = ("datetime", "timestamp", "time", "date"), ("channel", "channels")
_BURST = 10.0
"""Seconds over which the rows of one report may be stamped."""
_SPREADSHEET_DAYS = (36_526, 73_050)
"""The years 2000 to 2100, as a spreadsheet writes a date that has lost its format."""


class _Row(NamedTuple):
    time: float
    target: str
    channel: str
    ratio: float


def read_k7(path: str, start: bytes, options: ReadOptions) -> Recording:
    """Read a trace, whose rows may be in any order. `start` has its header, in any encoding."""
    table = load(Source(path, options, ENDS))
    if not isinstance(table, Table) or table.links or table.mesh:
        raise InputError(f"{path}: a network as it was at one moment is no recording")
    parents = _PARENT_REPORTS in start.replace(b"\0", b"").upper()
    lists_of = _reported_lists if parents else _tried_lists
    entries = [
        Entry(time, Inbox.mesh_report, _report(mote, qualities))
        for mote, rows in sorted(_rows_by_source(table).items())
        for time, qualities in lists_of(sorted(rows))
    ]
    entries.sort(key=lambda entry: entry.time)
    return Recording(path, entries, {"neighbor_lists": "parents"} if parents else {})


def _rows_by_source(table: Table) -> dict[str, list[_Row]]:
    if not table.size:
        raise table.error("it holds no rows")
    source, target, pdr = map(table.only, ("source", "target", "quality"))
    when, channel = _column(table, _TIMES), _column(table, _CHANNELS)
    if not (when and source and target and pdr):
        raise table.error(
            "not a gateway's log or a rosbag, and a K7 trace needs the columns datetime, src, dst "
            f"and pdr; {table.list_columns()}"
        )
    links = enumerate(zip(source.texts, target.texts, pdr.texts, strict=True))
    whole = [n for n, (a, b, ratio) in links if n in table.faults or (a and b and has_value(ratio))]
    if len(whole) < table.size:  # The format allows these, for a mean over a mote's links.
        table.warn(f"left out {counted(table.size - len(whole), 'row')} with no src, dst or pdr")
        table.keep(whole)
    sources, targets, times = table.ids(source.cells), table.ids(target.cells), _times(table, when)
    ratios = table.numbers("pdr", pdr)
    outside = (ratios < 0) | (ratios > MAX_QUALITY)
    table.reject_where(outside, lambda row: f"pdr {ratios[row]:g} is not from 0 to 1")
    channels = list(map(_channel, channel.texts if channel else [""] * table.size))
    rows = defaultdict(list)
    for n in table.sound_rows():
        rows[sources[n]].append(_Row(times[when.texts[n]], targets[n], channels[n], ratios.item(n)))
    return rows


def _column(table: Table, names: tuple[str, ...]) -> Column | None:
    return next((c for name in names for c in table.columns if c.bare == name), None)


def _times(table: Table, column: Column) -> dict[str, float]:
    """Return the seconds that each text stands for."""
    times: dict[str, float] = {}
    for row, text in enumerate(column.texts):
        try:
            times[text] = times.get(text) or seconds_of(text)
        except InputError as error:
            table.faults.setdefault(row, str(error))
    if times and all(_SPREADSHEET_DAYS[0] < time < _SPREADSHEET_DAYS[1] for time in times.values()):
        first = next(iter(times.values()))
        raise table.error(f"a time of {first:g} may be days or seconds; save the times as dates")
    return times


def _channel(text: str) -> str:
    """Read 11, 11.0 or [11]. An unknown channel is empty, as is a range of them."""
    number = text.strip("[]").removesuffix(".0")
    return number if number.isdecimal() else ""


def _bursts(rows: Iterable[_Row]) -> Iterator[list[_Row]]:
    """Group one mote's rows into reports. One ends where a link is measured anew."""
    burst: list[_Row] = []
    measured: dict[tuple[str, str], float] = {}
    for row in rows:
        again = measured.get((row.target, row.channel), row.time) < row.time
        if burst and (again or row.time - burst[0].time > _BURST):
            yield burst
            burst, measured = [], {}
        burst.append(row)
        measured[row.target, row.channel] = row.time
    if burst:
        yield burst


def _means(rows: Iterable[_Row]) -> dict[str, float]:
    ratios = defaultdict(list)
    for row in rows:
        ratios[row.target].append(row.ratio)
    return {target: fmean(each) for target, each in ratios.items()}


def _reported_lists(rows: list[_Row]) -> Iterator[tuple[float, dict[str, float]]]:
    return ((burst[-1].time, _means(burst)) for burst in _bursts(rows))


def _tried_lists(rows: list[_Row]) -> Iterator[tuple[float, dict[str, float]]]:
    """Give each link the mean of the latest trial on each channel, as a hopping mesh would see it.

    A burst that nobody heard is no sign of life. Rows that sum up the channels know the future.
    """
    by_channel = any(row.channel for row in rows)
    latest: dict[str, dict[str, float]] = {}
    for burst in _bursts(row for row in rows if row.channel or not by_channel):
        for channel in sorted({row.channel for row in burst}):
            latest[channel] = _means(row for row in burst if row.channel == channel)
        if any(row.ratio for row in burst):
            qualities: dict[str, float] = defaultdict(float)
            for trial in latest.values():
                for target, ratio in trial.items():
                    qualities[target] += ratio / len(latest)
            yield burst[-1].time, qualities


def _report(mote: str, qualities: dict[str, float]) -> MeshReport:
    status = {LINK_PREFIX + near: f"{min(quality, 1):.4f}" for near, quality in qualities.items()}
    return MeshReport(mote, status=status)
