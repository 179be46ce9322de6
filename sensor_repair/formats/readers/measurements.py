"""The quality of each direction in a table of links."""

import re
from collections import defaultdict
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from sensor_repair.formats.readers import cells, columns, status
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.formats.readers.vocabulary import BOTH_WAYS, TUNNEL
from sensor_repair.geometry import Floats
from sensor_repair.text import counted, name_some

_MAX_QUALITY = 1.1  # Duplicated packets take real delivery ratios a little past 1.
_OF_DIRECTION = ("kind of link", "one way", "both ways")

Direction = tuple[str, str]
Qualities = dict[Direction, float]


def read_qualities(table: Table, options: ReadOptions, column: int | None, own: bool) -> Qualities:
    """Return each direction's mean quality, or mean of `column`. One that is down has no quality.

    The links may be the network's `own`, from the same file.
    """
    table = replace(table, decimal=options.decimal)
    if not table.size:
        raise table.error("holds no measurements")
    if not table.headed and len(table.names) == 3 and "source" not in options.columns:
        table = replace(table, names=["source", "target", "quality"])
    faults: RowFaults = {}
    if (pairs := read_ends(table, options, faults)) is None:
        raise table.error(
            f"found no columns for source and target; "
            f"{columns.list_columns(table)}. Name them with --column source=NAME and target=NAME"
        )
    quality, reverse, down = column, None, set[int]()
    if column is None:
        quality, reverse = _quality_columns(table, options)
        down = status.offline_rows(table, "link", lambda row: " to ".join(pairs[row]), options)
    shares = column is None and 0 < options.least_quality <= 1
    forth, back = (_read_values(table, index, shares, faults) for index in (quality, reverse))
    faults = {row: fault for row, fault in faults.items() if row not in down}
    rows = table.sound_rows(faults, options.skip_bad_rows)
    rows = [row for row in rows if pairs[row][0] != pairs[row][1] and row not in down]
    failed = {pairs[row]: -np.inf for row in down}
    _warn_of_tunnels(table)
    if reverse is not None:
        # Meshviewer lists a link once, from either end; OLSR lists each end's view of it.
        once = columns.bare(table.names[reverse]) == "targettq"
        return failed | _best_of_parallel([(*pairs[r], forth[r], back[r]) for r in rows], once)
    summaries = _summary_rows(table)
    samples: dict[Direction, tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for row in rows:
        samples[pairs[row]][summaries[row]].append(forth[row])
    means = {pair: round(fmean(whole or single), 12) for pair, (single, whole) in samples.items()}
    mutual = _mutual_rows(table, pairs, options.both_ways, own)
    return failed | {pairs[row][::-1]: means[pairs[row]] for row in rows if mutual[row]} | means


def read_ends(table: Table, options: ReadOptions, faults: RowFaults) -> list[Direction] | None:
    """Return the source and the target of each row, or None if no columns hold them."""
    source = columns.find_column(table, "source", options.columns, loosely=True)
    target = columns.find_column(table, "target", options.columns, loosely=True)
    if source is None or target is None:
        return None
    sources = cells.read_ids(table.use(source), "source", faults)
    return list(zip(sources, cells.read_ids(table.use(target), "target", faults), strict=True))


def runs_both_ways(key: str, value: Any) -> bool | None:
    """Tell what a key and its value say of a link's way back, if anything."""
    if columns.means(key, "kind of link"):
        return True if BOTH_WAYS.fullmatch(cells.text_of(value)) else None
    both = columns.means(key, "both ways")
    said = cells.flag_of(value) if both or columns.means(key, "one way") else None
    return None if said is None else said == both


def _mutual_rows(table: Table, pairs: list[Direction], asked: bool, own: bool) -> list[bool]:
    """Mark the rows that stand for the way back too, where no other row gives that."""
    said: dict[int, bool] = {}
    for index in (i for role in _OF_DIRECTION for i in columns.columns_for(table, role)):
        marks = (runs_both_ways(table.names[index], cell) for cell in table.column(index))
        said |= {row: both for row, both in enumerate(marks) if both is not None}
    notes = (note for note in table.notes if not re.search(r"(?i)\b(no|not|false)\b", note))
    usual = bool(table.mutual)
    if asked or any(map(BOTH_WAYS.search, notes)):
        usual = True
    elif columns.columns_for(table, "both ways"):  # Where some are marked so, the rest are not.
        usual = False
    elif table.mutual is None and not said and (own or len(table.names) == 2):
        usual = set(pairs).isdisjoint((b, a) for a, b in pairs if a != b)
        if usual:
            table.warn("lists each pair once, so a row stands for both directions")
    return [said.get(row, usual) for row in range(table.size)]


def _quality_columns(table: Table, options: ReadOptions) -> tuple[int | None, int | None]:
    """Return the column of a row's own direction, and that of the other."""
    quality = columns.find_column(table, "quality", options.columns, loosely=True)
    if quality is not None:
        # Whoever judges by something else than the usual has no use for the usual reverse.
        usual = columns.role_of(table.names[quality], loosely=True) == "quality"
        paired = usual or "reverse" in options.columns
        reverse = columns.find_column(table, "reverse", options.columns) if paired else None
        return quality, None if reverse == quality else reverse
    roles = ("status", "up", "down", *_OF_DIRECTION)
    known = table.used.union(*(columns.columns_for(table, role) for role in roles))
    if others := [name for index, name in enumerate(table.names) if index not in known]:
        advice = f"to judge them by one of {name_some(others)}, give --column quality=NAME"
        if table.delimiter:  # Such a table also lists the pairs that hardly hear each other.
            raise table.error(f"links have no quality; {advice} (higher is better)")
        table.warn(f"links have no quality, so each that is listed counts; {advice}")
    return None, None


def _read_values(table: Table, index: int | None, shares: bool, faults: RowFaults) -> Floats:
    if index is None:
        return np.full(table.size, np.inf)
    written = table.use(index)
    [values] = cells.read_numbers(table, {"quality": written}, faults)
    if "%" in table.names[index]:
        values = values / np.where(["%" in str(cell) for cell in written], 1, 100)
    if shares:
        for row in np.flatnonzero((values < 0) | (values > _MAX_QUALITY)).tolist():
            faults[row] = (
                f"quality {values[row]:g} is not from 0 to 1 (on another scale, give "
                "--link-threshold on that scale)"
            )
    return values


def _best_of_parallel(rows: list[tuple[str, str, float, float]], once: bool) -> Qualities:
    """Keep the best of the links between two nodes, which may be joined on several bands."""
    best: dict[Direction, tuple[float, float]] = {}
    for first, second, forth, back in rows:
        if once and second < first:
            first, second, forth, back = second, first, back, forth
        best[first, second] = max(best.get((first, second), (forth, back)), (forth, back), key=min)
    qualities: Qualities = {}
    for pair, both in best.items():
        for way, quality in zip((pair, pair[::-1]), both, strict=True):
            qualities[way] = min(quality, qualities.get(way, quality))
    return qualities


def _warn_of_tunnels(table: Table) -> None:
    kinds = (cell for i in columns.columns_for(table, "kind of link") for cell in table.column(i))
    if count := sum(bool(TUNNEL.fullmatch(cells.text_of(kind))) for kind in kinds):
        table.warn(f"counts {counted(count, 'link')} through a tunnel, not by radio")


def _summary_rows(table: Table) -> list[bool]:
    """Mark the rows of a K7 trace that sum up all channels; they overrule the single ones."""
    for index in columns.columns_for(table, "channel"):
        return [not cells.text_of(cell).isdecimal() for cell in table.column(index)]
    return [False] * table.size
