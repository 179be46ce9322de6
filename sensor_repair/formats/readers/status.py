"""Which radios and links are running, by every column that has a word on it."""

import re
import time
from collections.abc import Callable

from sensor_repair.formats.readers import columns
from sensor_repair.formats.readers.cells import flag_of, has_value, looks_numeric, text_of, time_of
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.formats.readers.vocabulary import ASLEEP, DOWN, UNSURE, UP
from sensor_repair.text import counted, name_some

_DAY = 86_400.0
_LONG_SILENT = 7 * _DAY

_Findings = tuple[set[str], set[str]]
"""Among the values of a column, those that mean "not running", and those that may."""


def offline_rows(
    table: Table, kind: str, label: Callable[[int], str], options: ReadOptions
) -> set[int]:
    """Return the rows that the file says are down, and warn of those that may be.

    The `kind` of row is "radio" or "link". A column that --where has used has no say.
    """
    offline: set[int] = set()
    doubts = []
    for index, name in enumerate(table.names if not options.keep_offline else ()):
        if index in table.used or (judge := _judge_of(name, kind)) is None:
            continue
        texts = [text_of(cell) for cell in table.column(index)]
        down, unsure = judge(name, set(texts))
        rows = [row for row, text in enumerate(texts) if text in down]
        if not offline.issuperset(rows):
            offline.update(rows)
            table.warn(
                f"left out as offline, by {name!r}: {counted(len(rows), kind)} "
                f"({name_some(map(label, rows))}); --keep-offline counts them"
            )
        doubts.append((name, {row: text for row, text in enumerate(texts) if text in unsure}))
    for name, said in doubts:
        if rows := [row for row in said if row not in offline]:
            words = name_some((repr(w[:40]) for w in dict.fromkeys(map(said.get, rows)) if w), 4)
            column = f"links.{name}" if kind == "link" else name
            table.warn(
                f"{name!r} is {words or 'blank'} for {counted(len(rows), kind)} "
                f"({name_some(map(label, rows), 4)}), which may not be running, yet all are "
                f"counted; --where '{column}=VALUE' chooses those that are"
            )
    return offline


def _judge_of(name: str, kind: str) -> Callable[[str, set[str]], _Findings] | None:
    if any(columns.means(name, role) for role in ("up", "down")):
        return _by_flag
    if columns.means(name, "up", "related"):
        return lambda name, values: (set(), _by_flag(name, values)[0])
    if columns.means(name, "status"):
        return _by_status
    if kind == "link":  # Its dates are those of a measurement.
        return None
    if columns.means(name, "ended"):
        return _by_end
    return _by_last_seen if columns.means(name, "seen") else _by_any_word


def _by_flag(name: str, values: set[str]) -> _Findings:
    if any(map(time_of, values)) and columns.means(name, "down"):  # As "removed" may hold.
        return _by_end(name, values)
    if any(looks_numeric(value) and flag_of(value) is None for value in values):
        return set(), set()  # In a column of counts, 0 is not "false".
    bad = columns.means(name, "down")
    down = {v for v in values if flag_of(v) is bad or (flag_of(v) is None and DOWN.fullmatch(v))}
    known = {v for v in values if flag_of(v) is not None or UP.fullmatch(v) or not has_value(v)}
    return down, values - down - known


def _by_status(name: str, values: set[str]) -> _Findings:
    """Every word that is not known to mean "running" is in doubt."""
    down, up = _among(values, DOWN), _among(values, UP)
    if not (down or up or _among(values, UNSURE) or "status" in name.lower()):
        return set(), set()  # A "state" may be Ohio.
    unknown = values - down - up - _among(values, ASLEEP)
    return down, unknown if up else unknown - {""}


def _by_end(name: str, values: set[str]) -> _Findings:
    dates = {value: time_of(value) for value in values if has_value(value)}
    past = {value for value, date in dates.items() if date and date + _DAY < time.time()}
    unread = {value for value, date in dates.items() if not date and flag_of(value) is not False}
    # Where all have ended, the file is the record of a network as it once was.
    return (set(), past) if past == values else (past, unread - _among(values, DOWN))


def _by_last_seen(name: str, values: set[str]) -> _Findings:
    dates = {value: date for value in values if (date := time_of(value)) is not None}
    newest = max((date for date in dates.values() if date < time.time() + _DAY), default=0.0)
    never = _among(values, DOWN)
    if newest > _DAY:  # A time that was never set is blank, or the start of its epoch.
        never |= {v for v in values if not has_value(v) or v == "0" or dates.get(v, newest) < _DAY}
    return never, {value for value, date in dates.items() if date < newest - _LONG_SILENT}


def _by_any_word(name: str, values: set[str]) -> _Findings:
    """A note, or the folder of a map, may say "removed" as well as a status does."""
    if "status" in name.lower() and len(values) > 1:
        return set(), set.union(*_by_status(name, values))
    return set(), _among(values, UNSURE) | {v for v in _among(values, DOWN) if flag_of(v) is None}


def _among(values: set[str], words: re.Pattern[str]) -> set[str]:
    return set(filter(words.fullmatch, values))


def sleeping_rows(table: Table, options: ReadOptions, faults: RowFaults) -> set[int]:
    """Return the sleepers, by a column of yes and no, or by a role as in our own exports."""
    if (index := columns.find_column(table, "asleep", options.columns)) is None:
        found = [i for role in ("role", "status") for i in columns.columns_for(table, role)]
        said = (each for i in found for each in enumerate(table.column(i)))
        return {row for row, cell in said if ASLEEP.fullmatch(text_of(cell))}
    written = table.use(index)
    for row, cell in enumerate(written):
        if flag_of(cell) is None and text_of(cell):
            faults.setdefault(row, f"asleep must be true or false, not {text_of(cell)[:40]!r}")
    return {row for row, cell in enumerate(written) if flag_of(cell)}
