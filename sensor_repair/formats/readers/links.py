"""Turning measurements into the links of a network, by finding the mote that each id means."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers import cells, columns, selection
from sensor_repair.formats.readers.measurements import Qualities, read_ends, read_qualities
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.parsers import json_links
from sensor_repair.formats.readers.table import Table, table_of_records
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import counted, name_some

ENDS = (("source", "target"),)

_SHORTEST_SUFFIX = 3


class Survey(NamedTuple):
    """A network, and its motes that count as having no links only for want of a measurement.

    `reported` is there for the file of a real mesh.
    """

    network: Network
    unmeasured: frozenset[str] = frozenset()
    reported: ReportedNeighbours | None = None


def nodes_of(links: Table, options: ReadOptions) -> Table | None:
    """Return a table of the ids in a table of links, which it holds; None if it has no ends."""
    where = {name.removeprefix("links."): wanted for name, wanted in options.where.items()}
    if read_ends(links, options, {}) is None:
        return None
    links = selection.select_rows(links, where)
    faults = dict(links.faults)
    ends = enumerate(read_ends(links, options, faults) or ())
    pairs = [pair for row, pair in ends if row not in faults]
    if len(links.names) > 2:  # Measurements, which no list of nodes makes a graph of.
        links = replace(links, mutual=bool(links.mutual))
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
        for link in json_links.neighbour_records(*each)
    ]
    links = [link for _, link in found]
    return table_of_records(
        links, nodes.source, lambda row: nodes.place(found[row][0]), mutual=False
    )


def add_links(motes: Motes, table: Table, options: ReadOptions, *, own: bool) -> Survey:
    """Link the motes whose measured quality reaches the threshold in both directions.

    A file's `own` links name its nodes, whichever column the motes' ids were taken from.
    """
    qualities, mote_of = measured_directions(motes, table, options, own=own)
    least, measured = options.least_quality, set(mote_of.values())
    return link_motes(motes.network, qualities, least, measured, table.source, options)


def link_motes(
    network: Network,
    qualities: Qualities,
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
) -> tuple[Qualities, Mapping[str, str]]:
    """Return each direction's mean quality, or mean of `column`, by mote; and each id's mote."""
    source, measured = table.source, read_qualities(table, options, column, own)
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
    qualities: Qualities = {}
    for (first, second), quality in measured.items():
        if first in mote_of and second in mote_of and mote_of[first] != mote_of[second]:
            pair = mote_of[first], mote_of[second]
            qualities[pair] = min(quality, qualities.get(pair, quality))
    return qualities, mote_of


def _warn_of_failures(
    qualities: Qualities, passing: set[tuple[str, str]], any_link: bool, source: str, least: float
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
