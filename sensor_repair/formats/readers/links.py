"""Turning measurements into the links of a network, by finding the mote that each id means."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers import cells, columns, records, selection, status
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table, table_of_records
from sensor_repair.formats.readers.vocabulary import BOTH_WAYS, TUNNEL
from sensor_repair.geometry import Floats
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import counted, name_some

ENDS = (("source", "target"),)

_MAX_QUALITY = 1.1  # Duplicated packets take real delivery ratios a little past 1.
_SHORTEST_SUFFIX = 3

_Qualities = dict[tuple[str, str], float]


class Survey(NamedTuple):
    """A network, and its motes that count as having no links only for want of a measurement.

    `reported` is there for the file of a real mesh.
    """

    network: Network
    unmeasured: frozenset[str] = frozenset()
    reported: ReportedNeighbours | None = None


def nodes_of(links: Table, options: ReadOptions) -> Table | None:
    """Return a table of the ids in a table of links, which it holds; None if it has no ends."""
    ends = [columns.find_column(links, end, options.columns, loosely=True) for end in ENDS[0]]
    if ends[0] is None or ends[1] is None:
        return None
    where = {name.removeprefix("links."): wanted for name, wanted in options.where.items()}
    links = selection.select_rows(links, where)
    faults = dict(links.faults)
    named = [cells.read_ids(links.column(end), "id", faults) for end in (ends[0], ends[1])]
    pairs = [pair for row, pair in enumerate(zip(*named, strict=True)) if row not in faults]
    nodes = [{"id": node} for node in dict.fromkeys(node for pair in pairs for node in pair)]
    return table_of_records(nodes, links.source, lambda row: f"id {row + 1}", links=links)


def neighbours_of(nodes: Table) -> Table | None:
    """Return the links that the rows list themselves, if they do."""
    ids, lists = columns.id_columns(nodes.names), columns.columns_for(nodes, "neighbours")
    listed = nodes.column(lists[0]) if ids and lists else []
    if not any(cells.has_value(cell) and not cells.text_of(cell).isdecimal() for cell in listed):
        return None  # Lone numbers may be counts.
    nodes.used.add(lists[0])
    found = [
        (row, link)
        for row, each in enumerate(zip(nodes.column(ids[0]), listed, strict=True))
        for link in records.neighbour_records(*each)
    ]
    links = [link for _, link in found]
    return table_of_records(links, nodes.source, lambda row: nodes.place(found[row][0]))


def add_links(motes: Motes, table: Table, options: ReadOptions, *, own: bool) -> Survey:
    """Link the motes whose measured quality reaches the threshold in both directions.

    A file's `own` links name its nodes, whichever column the motes' ids were taken from.
    """
    qualities, mote_of = measured_directions(motes, table, options, own=own)
    least, measured = options.least_quality, set(mote_of.values())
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
    motes: Motes, table: Table, options: ReadOptions, column: int | None = None, own: bool = False
) -> tuple[_Qualities, Mapping[str, str]]:
    """Return each direction's mean quality, or mean of `column`, by mote; and each id's mote."""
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
    return qualities, mote_of


def _read_qualities(table: Table, options: ReadOptions, column: int | None) -> _Qualities:
    """Return the quality of each direction that was measured."""
    table = replace(table, decimal=options.decimal)
    if not table.size:
        raise table.error("holds no measurements")
    source, target, quality = _find_columns(table, options, column)
    faults: RowFaults = {}
    ends = (
        cells.read_ids(table.use(n), end, faults)
        for n, end in zip((source, target), ENDS[0], strict=True)
    )
    pairs = list(zip(*ends, strict=True))
    shares = column is None and 0 < options.least_quality <= 1
    reverse = None if column is not None else _reverse_column(table, quality, options)
    forth, back = (_read_values(table, index, shares, faults) for index in (quality, reverse))
    down = set[int]()
    if column is None:
        down = status.offline_rows(table, "link", lambda row: " to ".join(pairs[row]), options)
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
    samples: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for row in rows:
        samples[pairs[row]][summaries[row]].append(forth[row])
    means = {pair: round(fmean(whole or single), 12) for pair, (single, whole) in samples.items()}
    mutual = _mutual_rows(table, pairs, options)
    return failed | {pairs[row][::-1]: means[pairs[row]] for row in rows if mutual[row]} | means


def _mutual_rows(table: Table, pairs: list[tuple[str, str]], options: ReadOptions) -> list[bool]:
    """Mark the rows that stand for the way back too, where no other row gives that."""
    said: dict[int, bool] = {}
    for role in ("kind of link", "one way", "both ways"):
        for index in columns.columns_for(table, role):
            own = (records.runs_both_ways(table.names[index], c) for c in table.column(index))
            said |= {row: both for row, both in enumerate(own) if both is not None}
    notes = (note for note in table.notes if not re.search(r"(?i)\b(no|not|false)\b", note))
    if options.both_ways or any(map(BOTH_WAYS.search, notes)):
        usual = True
    elif columns.columns_for(table, "both ways"):  # Where some are marked so, the rest are not.
        usual = False
    elif table.mutual or (table.mutual is not None and len(table.names) > 2):
        usual = table.mutual
    elif usual := set(pairs).isdisjoint((b, a) for a, b in pairs if a != b):
        table.warn("lists each pair once, so a row stands for both directions")
    return [said.get(row, usual) for row in range(table.size)]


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
        raise table.error(
            f"found no columns for source and target; "
            f"{columns.list_columns(table)}. Name them with --column source=NAME and target=NAME"
        )
    quality = quality if column is None else column
    spare = (
        []
        if quality is not None
        else sorted({*range(len(table.names))} - {source, target, *table.used})
    )
    if others := [table.names[index] for index in spare if _may_be_quality(table, index)]:
        advice = f"to judge them by one of {name_some(others)}, give --column quality=NAME"
        if table.delimiter:  # Such a table also lists the pairs that hardly hear each other.
            raise table.error(f"links have no quality; {advice} (higher is better)")
        table.warn(f"links have no quality, so each that is listed counts; {advice}")
    return source, target, quality


def _may_be_quality(table: Table, index: int) -> bool:
    known = ("status", "up", "down", "both ways", "one way", "kind of link")
    return not any(columns.means(table.names[index], role) for role in known)


def _reverse_column(table: Table, quality: int | None, options: ReadOptions) -> int | None:
    """Return the column of the other direction, unless the user judges by something else."""
    if quality is None:
        return None
    usual = columns.role_of(table.names[quality], loosely=True) == "quality"
    if not usual and "reverse" not in options.columns:
        return None
    reverse = columns.find_column(table, "reverse", options.columns)
    return None if reverse == quality else reverse


def _warn_of_tunnels(table: Table) -> None:
    kinds = (cell for i in columns.columns_for(table, "kind of link") for cell in table.column(i))
    if count := sum(bool(TUNNEL.fullmatch(cells.text_of(kind))) for kind in kinds):
        table.warn(f"counts {counted(count, 'link')} through a tunnel, not by radio")


def _summary_rows(table: Table) -> list[bool]:
    """Mark the rows of a K7 trace that sum up all channels; they overrule the single ones."""
    for index in columns.columns_for(table, "channel"):
        return [not cells.text_of(cell).isdecimal() for cell in table.column(index)]
    return [False] * table.size


def _warn_of_failures(
    qualities: _Qualities, passing: set[tuple[str, str]], any_link: bool, source: str, least: float
) -> None:
    if one_way := sorted(pair for pair in passing if pair[::-1] not in qualities):
        names = name_some((f"{first} to {second}" for first, second in one_way), 3)
        warn(
            f"{source}: {counted(len(one_way), 'pair')} measured in one direction only ({names}); "
            "a link needs both, unless --both-ways lets one stand for the other"
        )
    elif not any_link and np.isfinite(least):
        warn(f"{source}: no pair reaches a quality of {least:g} in both directions")


def match_ids(
    named: list[str], motes: Motes, source: str, by_suffix: bool, optional: Collection[str] = ()
) -> Mapping[str, str]:
    """Return the mote for each id in the measurements that has one, and tell of the others.

    The `optional` ids need no mote.
    """
    index = motes.network.index
    mote_of = _in_any_case([name for name in named if name not in motes.left_out], index)
    strays = [name for name in named if name not in mote_of and name not in motes.left_out]
    suffixed = _suffix_matches(strays, index)
    if by_suffix:
        for name, found in suffixed.items():
            if len(found) > 1:
                raise InputError(f"{source}: the id {name} could be any of {name_some(found)}")
            mote_of[name] = found[0]
        strays = [name for name in strays if name not in mote_of]
        name_of: dict[str, str] = {}
        for name, mote in mote_of.items():
            if name_of.setdefault(mote, name).lower() != name.lower():
                raise InputError(f"{source}: both {name_of[mote]} and {name} match the mote {mote}")
    hint = f"; --match-suffix would match {len(suffixed)}" if suffixed and not by_suffix else ""
    if not mote_of:
        raise InputError(
            f"{source}: none of its ids ({name_some(named, 3)}) is a mote's "
            f"({name_some(index, 3)}){hint}. Is --column id=NAME needed?"
        )
    if strays := [name for name in strays if name not in optional]:
        warn(
            f"{source}: no mote has the id {name_some(strays)}; "
            f"the measurements of {counted(len(strays), 'id')} are ignored{hint}"
        )
    return mote_of


def _in_any_case(names: list[str], ids: Collection[str]) -> dict[str, str]:
    """Match each name exactly, or else to the one id that differs from it only in case."""
    alike = defaultdict(list)
    for mote in ids:
        alike[mote.lower()].append(mote)
    found = {name: [name] if name in ids else alike[name.lower()] for name in names}
    return {name: motes[0] for name, motes in found.items() if len(motes) == 1}


def _suffix_matches(names: list[str], ids: Iterable[str]) -> dict[str, list[str]]:
    """Find the motes whose id ends like each name, whatever the case and the punctuation."""
    if not names:
        return {}
    whole, ending = defaultdict(list), defaultdict(list)
    sizes = {len(_folded(name)) for name in names}
    for mote in ids:
        whole[key := _folded(mote)].append(mote)
        for size in sizes:
            if _SHORTEST_SUFFIX <= size < len(key):
                ending[key[-size:]].append(mote)
    matches = {}
    for name in names:
        key = _folded(name)
        tails = (key[start:] for start in range(1, len(key) - _SHORTEST_SUFFIX + 1))
        found = whole.get(key) or [*ending[key], *(m for t in tails for m in whole.get(t, ()))]
        if found:
            matches[name] = found
    return matches


def _folded(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())
