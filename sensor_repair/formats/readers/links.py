"""Turning measurements into the links of a network."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.matching import match_ids
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import LINK_THRESHOLD, ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Floats
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import counted, name_some

ENDS = (("source", "target"),)

_MAX_QUALITY = 1.1  # Duplicated packets take real delivery ratios a little past 1.
_TUNNELS = ("vpn", "tunnel")

_Qualities = dict[tuple[str, str], float]


class Survey(NamedTuple):
    """A network, and its motes that count as having no links only for want of a measurement.

    `reported` is there for the file of a real mesh.
    """

    network: Network
    unmeasured: frozenset[str] = frozenset()
    reported: ReportedNeighbours | None = None


def add_links(motes: Motes, table: Table, options: ReadOptions, *, own: bool) -> Survey:
    """Link the motes whose measured quality reaches the threshold in both directions.

    A file's `own` links name its nodes, whichever column the motes' ids were taken from.
    """
    qualities, mote_of = _directions(motes, table, options, None, own)
    least, measured = quality_threshold(options), set(mote_of.values())
    return link_motes(motes.network, qualities, least, measured, table.source, options)


def link_motes(
    network: Network,
    qualities: _Qualities,
    least: float,
    measured: set[str],
    source: str,
    options: ReadOptions,
) -> Survey:
    """Link the pairs that reach `least` both ways, and settle the fate of motes not `measured`."""
    passing = {pair for pair, quality in qualities.items() if quality >= least}
    links = frozenset(pair for pair in passing if pair[::-1] in passing)
    _warn_of_failures(qualities, passing, bool(links), source, least)
    # Relays are linked by range unless they were measured too.
    unmeasured = frozenset(network.ids).difference(measured, network.relays)
    if unmeasured:
        fate = {
            "unlinked": "have no links; --unmeasured range or drop changes that",
            "range": "are linked by range",
            "drop": "are left out",
        }[options.unmeasured]
        names = name_some(mote for mote in network.ids if mote in unmeasured)
        count = counted(len(unmeasured), "mote")
        warn(f"{source}: no measurement for {count} ({names}); such motes {fate}")
    unlinked = unmeasured if options.unmeasured == "unlinked" else frozenset()
    network = replace(network, measured=unlinked.union(measured), links=links)
    return Survey(network.without(unmeasured if options.unmeasured == "drop" else ()), unlinked)


def measured_directions(
    motes: Motes, table: Table, options: ReadOptions, column: int | None = None
) -> dict[tuple[str, str], float]:
    """Return the mean quality, or the mean of `column`, for each measured direction, by mote."""
    return _directions(motes, table, options, column, own=False)[0]


def quality_threshold(options: ReadOptions) -> float:
    """Return the quality that a link must reach in both directions."""
    return LINK_THRESHOLD if options.link_threshold is None else options.link_threshold


def _directions(
    motes: Motes, table: Table, options: ReadOptions, column: int | None, own: bool
) -> tuple[_Qualities, Mapping[str, str]]:
    """Return the measured directions by mote, and the mote for each id that the table uses."""
    source, measured = table.source, _read_qualities(table, options, column)
    if own:
        if (node_ids := motes.node_ids) is None:
            raise InputError(f"{source}: its links cannot be followed, as its nodes have no ids")
        measured = {(node_ids.get(a, a), node_ids.get(b, b)): q for (a, b), q in measured.items()}
    named = sorted({end for pair in measured for end in pair})
    mote_of = match_ids(named, motes, source, options.match_suffix)
    if lost := sorted(motes.skipped.intersection(named)):
        warn(
            f"{source}: the links of {counted(len(lost), 'skipped radio')} ({name_some(lost, 3)}) "
            "are not counted, so the rest may be better connected than it seems"
        )
    qualities: _Qualities = {}
    for (first, second), quality in measured.items():
        if first in mote_of and second in mote_of and mote_of[first] != mote_of[second]:
            pair = mote_of[first], mote_of[second]
            qualities[pair] = min(quality, qualities.get(pair, quality))
    if table.mutual:
        qualities = {pair[::-1]: quality for pair, quality in qualities.items()} | qualities
    return qualities, mote_of


def _read_qualities(table: Table, options: ReadOptions, column: int | None) -> _Qualities:
    """Return the quality of each direction that was measured."""
    if not table.size:
        raise InputError(f"{table.source}: holds no measurements")
    source, target, quality = _find_columns(table, options, column)
    faults: RowFaults = {}
    sources = cells.read_ids(table.column(source), "source", faults)
    targets = cells.read_ids(table.column(target), "target", faults)
    shares = column is None and 0 < quality_threshold(options) <= 1
    values = np.full(table.size, np.inf)
    if quality is not None:
        values = _read_values(table, quality, options, shares, faults)
    reverse = None if column is not None else _reverse_column(table, quality, options)
    back = None if reverse is None else _read_values(table, reverse, options, shares, faults)
    rows = table.sound_rows(faults, options.skip_bad_rows)
    rows = [row for row in rows if sources[row] != targets[row]]
    _warn_of_tunnels(table)
    if reverse is not None and back is not None:
        # Meshviewer lists a link once, from either end; OLSR lists each end's view of it.
        once = columns.bare(table.names[reverse]) == "targettq"
        both = [(sources[row], targets[row], values[row], back[row]) for row in rows]
        return _best_of_parallel(both, once)
    summaries = _summary_rows(table)
    samples: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for row in rows:
        samples[sources[row], targets[row]][summaries[row]].append(values[row])
    return {pair: round(fmean(whole or single), 12) for pair, (single, whole) in samples.items()}


def _read_values(
    table: Table, index: int, options: ReadOptions, shares: bool, faults: RowFaults
) -> Floats:
    written = table.column(index)
    [values] = cells.read_numbers({"quality": written}, faults, options.decimal, table.delimiter)
    if "%" in table.names[index]:
        values = values / np.where(["%" in str(cell) for cell in written], 1, 100)
    if shares:
        for row in np.flatnonzero((values < 0) | (values > _MAX_QUALITY)).tolist():
            faults[row] = (
                f"quality {values[row]:g} is not from 0 to 1 (on another scale, give "
                "--link-threshold on that scale)"
            )
    return values


def _best_of_parallel(rows: list[tuple[str, str, float, float]], once: bool) -> _Qualities:
    """Keep the best of the links between two nodes, which may be joined on several bands."""
    best: dict[tuple[str, str], tuple[float, float]] = {}
    for first, second, forth, back in rows:
        if once and second < first:
            first, second, forth, back = second, first, back, forth
        best[first, second] = max(best.get((first, second), (forth, back)), (forth, back), key=min)
    qualities: _Qualities = {}
    for pair, both in best.items():
        for way, quality in zip((pair, pair[::-1]), both, strict=True):
            qualities[way] = min(quality, qualities.get(way, quality))
    return qualities


def _find_columns(
    table: Table, options: ReadOptions, column: int | None
) -> tuple[int, int, int | None]:
    source, target, quality = (
        columns.find_column(table, role, options.columns, loosely=True)
        for role in ("source", "target", "quality")
    )
    if not table.headed and len(table.names) == 3 and {source, target, quality} == {None}:
        return 0, 1, 2
    if source is None or target is None:
        raise InputError(
            f"{table.source}: found no columns for source and target; "
            f"{columns.list_columns(table)}. Name them with --column source=NAME and target=NAME"
        )
    quality = quality if column is None else column
    others = [name for index, name in enumerate(table.names) if index not in (source, target)]
    if quality is None and others:
        advice = f"to judge them by one of {name_some(others)}, give --column quality=NAME"
        if table.delimiter:  # Such a table also lists the pairs that hardly hear each other.
            raise InputError(f"{table.source}: links have no quality; {advice} (higher is better)")
        warn(f"{table.source}: links have no quality, so each that is listed counts; {advice}")
    return source, target, quality


def _reverse_column(table: Table, quality: int | None, options: ReadOptions) -> int | None:
    """Return the column of the other direction, unless the user judges by something else."""
    if quality is None:
        return None
    name = table.names[quality]
    usual = "quality" in (columns.role_of(name), columns.likely_role(name))
    if not usual and "reverse" not in options.columns:
        return None
    reverse = columns.find_column(table, "reverse", options.columns)
    return None if reverse == quality else reverse


def _warn_of_tunnels(table: Table) -> None:
    kinds = table.column(table.names.index("type")) if "type" in table.names else []
    if count := sum(kind in _TUNNELS for kind in kinds):
        warn(f"{table.source}: counts {counted(count, 'link')} through a tunnel, not by radio")


def _summary_rows(table: Table) -> list[bool]:
    """Mark the rows of a K7 trace that sum up all channels; they overrule the single ones."""
    for index, name in enumerate(table.names):
        if columns.bare(name) == "channel":
            return [not cells.text_of(cell).isdecimal() for cell in table.column(index)]
    return [False] * table.size


def _warn_of_failures(
    qualities: _Qualities, passing: set[tuple[str, str]], any_link: bool, source: str, least: float
) -> None:
    if one_way := sorted(pair for pair in passing if pair[::-1] not in qualities):
        names = name_some((f"{first} to {second}" for first, second in one_way), 3)
        warn(
            f"{source}: {counted(len(one_way), 'pair')} measured in one direction only ({names}); "
            "a link needs both"
        )
    elif not any_link and np.isfinite(least):
        warn(f"{source}: no pair reaches a quality of {least:g} in both directions")
