"""Turning measurements into the links of a network."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import Faults, Table, warn
from sensor_repair.network.model import Network
from sensor_repair.text import counted, name_some

ENDS = (("source", "target"),)

_MOST_QUALITY = 1.1  # Duplicated packets take real delivery ratios a little past 1.
_SHORTEST_SUFFIX = 3

_Qualities = dict[tuple[str, str], float]


class Survey(NamedTuple):
    """A network, and its motes that count as having no links only for want of a measurement."""

    network: Network
    unmeasured: frozenset[str] = frozenset()


def add_links(motes: Motes, table: Table, options: ReadOptions, *, own: bool) -> Survey:
    """Link the motes whose measured quality reaches the threshold in both directions.

    A file's `own` links name its nodes, whichever column the motes' ids were taken from.
    """
    network, source = motes.network, table.source
    measured = _read_qualities(table, options)
    if own:
        if (node_ids := motes.node_ids) is None:
            raise InputError(f"{source}: its links cannot be followed, as its nodes have no ids")
        measured = {(node_ids.get(a, a), node_ids.get(b, b)): q for (a, b), q in measured.items()}
    named = sorted({end for pair in measured for end in pair})
    mote_of = _match(named, motes, source, options.match_suffix)
    qualities: _Qualities = {}
    for (first, second), quality in measured.items():
        if first in mote_of and second in mote_of and mote_of[first] != mote_of[second]:
            pair = mote_of[first], mote_of[second]
            qualities[pair] = min(quality, qualities.get(pair, quality))
    if table.mutual:
        qualities = {pair[::-1]: quality for pair, quality in qualities.items()} | qualities
    passing = {pair for pair, quality in qualities.items() if quality >= options.link_threshold}
    links = frozenset(pair for pair in passing if pair[::-1] in passing)
    _tell_of_failures(qualities, passing, bool(links), source, options.link_threshold)
    # Relays are linked by range unless they were measured too.
    unmeasured = frozenset(network.ids).difference(mote_of.values(), network.relays)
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
    network = replace(network, measured=unlinked.union(mote_of.values()), links=links)
    return Survey(network.without(unmeasured if options.unmeasured == "drop" else ()), unlinked)


def _read_qualities(table: Table, options: ReadOptions) -> _Qualities:
    """Return the mean quality of each direction that was measured."""
    if not table.size:
        raise InputError(f"{table.source}: holds no measurements")
    source, target, quality = _find_columns(table, options)
    faults: Faults = {}
    sources = cells.read_ids(table.column(source), "source", faults)
    targets = cells.read_ids(table.column(target), "target", faults)
    values = np.full(table.size, np.inf)
    if quality is not None:
        raw = {"quality": table.column(quality)}
        [values] = cells.read_numbers(raw, faults, options.decimal, table.delimiter)
        if "%" in table.names[quality]:
            values = values / np.where(["%" in str(cell) for cell in raw["quality"]], 1, 100)
        if 0 < options.link_threshold <= 1:
            for row in np.flatnonzero((values < 0) | (values > _MOST_QUALITY)).tolist():
                faults[row] = (
                    f"quality {values[row]:g} is not from 0 to 1 (on another scale, give "
                    "--link-threshold on that scale)"
                )
    summaries = _summary_rows(table)
    samples: dict[tuple[str, str], tuple[list[float], list[float]]] = defaultdict(lambda: ([], []))
    for row in table.sound_rows(faults, options.skip_bad_rows):
        if sources[row] != targets[row]:
            samples[sources[row], targets[row]][summaries[row]].append(values[row])
    return {pair: round(fmean(whole or single), 12) for pair, (single, whole) in samples.items()}


def _find_columns(table: Table, options: ReadOptions) -> tuple[int, int, int | None]:
    source, target, quality = (
        columns.find_column(table, role, options.columns)
        for role in ("source", "target", "quality")
    )
    if not table.headed and len(table.names) == 3 and {source, target, quality} == {None}:
        return 0, 1, 2
    if source is None or target is None:
        raise InputError(
            f"{table.source}: found no columns for source and target; "
            f"{columns.list_columns(table)}. Name them with --column source=NAME and target=NAME"
        )
    others = [name for index, name in enumerate(table.names) if index not in (source, target)]
    if quality is None and others:
        advice = f"to judge them by one of {name_some(others)}, give --column quality=NAME"
        if table.delimiter:  # Such a table also lists the pairs that hardly hear each other.
            raise InputError(f"{table.source}: links have no quality; {advice} (higher is better)")
        warn(f"{table.source}: links have no quality, so each that is listed counts; {advice}")
    return source, target, quality


def _summary_rows(table: Table) -> list[bool]:
    """Mark the rows of a K7 trace that sum up all channels; they overrule the single ones."""
    for index, name in enumerate(table.names):
        if columns.bare(name) == "channel":
            return [not cells.text_of(cell).isdecimal() for cell in table.column(index)]
    return [False] * table.size


def _match(named: list[str], motes: Motes, source: str, by_suffix: bool) -> Mapping[str, str]:
    """Return the mote for each id in the measurements that has one, and tell of the others."""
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
    if strays:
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


def _tell_of_failures(
    qualities: _Qualities, passing: set[tuple[str, str]], any_link: bool, source: str, least: float
) -> None:
    if one_way := sorted(pair for pair in passing if pair[::-1] not in qualities):
        names = name_some((f"{first} to {second}" for first, second in one_way), 3)
        warn(
            f"{source}: {counted(len(one_way), 'pair')} measured in one direction only ({names}); "
            "a link needs both"
        )
    elif not any_link:
        warn(f"{source}: no pair reaches a quality of {least:g} in both directions")
