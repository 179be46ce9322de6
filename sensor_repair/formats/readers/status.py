"""Which radios and links are running, by every column that has a word on it."""

import re
import time
from collections.abc import Callable

from sensor_repair.formats.readers.cells import flag_of, has_value, looks_numeric, shown, time_of
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.vocabulary import ASLEEP, DOWN, UNSURE, UP
from sensor_repair.text import counted, name_some

_DAY = 86_400.0
_LONG_SILENT = 7 * _DAY

_Findings = tuple[set[str], set[str]]
"""Among the values of a column, those that mean "not running", and those that may."""


def offline_rows(table: Table, kind: str, label: Callable[[int], str]) -> set[int]:
    """Return the rows that the file says are down, and warn of those that may be.

    The `kind` of row is "radio" or "link". A column that --where has used has no say.
    """
    heeded = [] if table.options.keep_offline else [c for c in table.columns if not c.used]
    findings = {column: _judge(column, kind) for column in heeded}
    offline: set[int] = set()
    for column, (down, _) in findings.items():
        if not offline.issuperset(rows := _rows_with(column, down)):
            offline.update(rows)
            table.warn(
                f"left out as offline, by {column.name!r}: {counted(len(rows), kind)} "
                f"({name_some(map(label, rows))}); --keep-offline counts them"
            )
    for column, (_, unsure) in findings.items():
        if rows := [row for row in _rows_with(column, unsure) if row not in offline]:
            words = name_some(map(shown, filter(None, {column.texts[r]: 0 for r in rows})), 4)
            key = f"links.{column.name}" if kind == "link" else column.name
            table.warn(
                f"{column.name!r} is {words or 'blank'} for {counted(len(rows), kind)} "
                f"({name_some(map(label, rows), 4)}), which may not be running, yet all are "
                f"counted; --where '{key}=VALUE' chooses those that are"
            )
    return offline


def sleeping_rows(table: Table) -> set[int]:
    """Return the sleepers, by a column of yes and no, or by a role as in our own exports."""
    if (column := table.only("asleep")) is None:
        found = table.find("role") + table.find("status")
        return {row for c in found for row in _rows_with(c, _among(set(c.texts), ASLEEP))}
    values = set(column.use().texts)
    bad = _rows_with(column, {value for value in values if value and flag_of(value) is None})
    table.reject({r: f"asleep must be true or false, not {shown(column.texts[r])}" for r in bad})
    return set(_rows_with(column, set(filter(flag_of, values))))


def _judge(column: Column, kind: str) -> _Findings:
    if column.means("up") or column.means("down"):
        return _by_flag(set(column.texts), bad=column.means("down"))
    if column.means("up", "related"):
        return set(), _by_flag(set(column.texts), bad=False)[0]
    if column.means("status"):
        return _by_status(set(column.texts), certain="status" in column.name.lower())
    if kind == "link":  # Its dates are those of a measurement.
        return set(), set()
    values = set(column.texts)
    if column.means("ended"):
        return _by_end(values)
    if column.means("seen"):
        return _by_last_seen(values)
    if "status" in column.name.lower() and len(values) > 1:
        return set(), set.union(*_by_status(values, certain=True))
    # A note, or the folder of a map, may say "removed" as well as a status does.
    return set(), _among(values, UNSURE) | {v for v in _among(values, DOWN) if flag_of(v) is None}


def _by_flag(values: set[str], *, bad: bool) -> _Findings:
    if bad and any(map(time_of, values)):  # As "removed" may hold.
        return _by_end(values)
    words = {value for value in values if flag_of(value) is None}
    if any(map(looks_numeric, words)):  # In a column of counts, 0 is not "false".
        return set(), set()
    down = {value for value in values if flag_of(value) is bad} | _among(words, DOWN)
    return down, set(filter(has_value, words - down - _among(words, UP)))


def _by_status(values: set[str], *, certain: bool) -> _Findings:
    """Every word that is not known to mean "running" is in doubt."""
    down, up = _among(values, DOWN), _among(values, UP)
    if not (certain or down or up or _among(values, UNSURE)):
        return set(), set()  # A "state" may be Ohio.
    unknown = values - down - up - _among(values, ASLEEP)
    return down, unknown if up else unknown - {""}


def _by_end(values: set[str]) -> _Findings:
    dates = {value: time_of(value) for value in values if has_value(value)}
    past = {value for value, date in dates.items() if date and date + _DAY < time.time()}
    unread = {value for value, date in dates.items() if not date and flag_of(value) is not False}
    # Where all have ended, the file is the record of a network as it once was.
    return (set(), past) if past == values else (past, unread - _among(values, DOWN))


def _by_last_seen(values: set[str]) -> _Findings:
    dates = {value: date for value in values if (date := time_of(value)) is not None}
    newest = max((date for date in dates.values() if date < time.time() + _DAY), default=0.0)
    never = _among(values, DOWN)
    if newest > _DAY:  # A time that was never set is blank, or the start of its epoch.
        never |= {v for v in values if not has_value(v) or v == "0" or dates.get(v, newest) < _DAY}
    return never, {value for value, date in dates.items() if date < newest - _LONG_SILENT}


def _among(values: set[str], words: re.Pattern[str]) -> set[str]:
    return set(filter(words.fullmatch, values))


def _rows_with(column: Column, values: set[str]) -> list[int]:
    return [row for row, text in enumerate(column.texts) if text in values] if values else []
