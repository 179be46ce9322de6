"""Turning measurements into the links of a network, by finding the mote that each id means."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensor_repair.formats.readers.measurements import Direction, Qualities, worst_of
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import Source
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import counted, name_some

_SHORTEST_SUFFIX = 3
_FATES = {
    "unlinked": "have no links; --unmeasured range or drop changes that",
    "range": "are linked by range",
    "drop": "are left out",
}


class Survey(NamedTuple):
    """A network, and its motes that count as having no links only for want of a measurement.

    `reported` is there for the file of a real mesh.
    """

    network: Network
    unmeasured: frozenset[str] = frozenset()
    reported: ReportedNeighbours | None = None


def between_motes(measured: Qualities, motes: Motes, source: Source) -> tuple[Qualities, set[str]]:
    """Return the measurements by the motes that their ids mean, and all those motes."""
    named = sorted({end for pair in measured for end in pair})
    mote_of = match_ids(named, motes, source)
    if lost := sorted(motes.skipped.intersection(named)):
        source.warn(
            f"the links of {counted(len(lost), 'skipped radio')} ({name_some(lost, 3)}) "
            "are not counted, so the rest may be better connected than it seems"
        )
    return renamed(measured.items(), mote_of), set(mote_of.values())


def renamed(measured: Iterable[tuple[Direction, float]], mote_of: Mapping[str, str]) -> Qualities:
    """Return the measurements whose ends are two different motes, by the ids of those."""
    ends = ((mote_of.get(a), mote_of.get(b), quality) for (a, b), quality in measured)
    return worst_of(((a, b), quality) for a, b, quality in ends if a and b and a != b)


def link_motes(
    network: Network, qualities: Qualities, measured: set[str], least: float, source: Source
) -> Survey:
    """Link the pairs that reach `least` both ways, and settle the fate of motes not `measured`."""
    passing = {pair for pair, quality in qualities.items() if quality >= least}
    links = frozenset(pair for pair in passing if pair[::-1] in passing)
    if one_way := sorted(pair for pair in passing if pair[::-1] not in qualities):
        names = name_some((f"{first} to {second}" for first, second in one_way), 3)
        source.warn(
            f"{counted(len(one_way), 'pair')} measured in one direction only ({names}); "
            "a link needs both, unless --both-ways lets one stand for the other"
        )
    elif not links and np.isfinite(least):
        source.warn(f"no pair reaches a quality of {least:g} in both directions")
    # Relays are linked by range unless they were measured too.
    unmeasured = [mote for mote in network.ids if not (mote in measured or mote in network.relays)]
    fate = source.options.unmeasured
    if unmeasured:
        motes = f"{counted(len(unmeasured), 'mote')} ({name_some(unmeasured)})"
        source.warn(f"no measurement for {motes}; such motes {_FATES[fate]}")
    unlinked = frozenset(unmeasured if fate == "unlinked" else ())
    network = replace(network, measured=unlinked.union(measured), links=links)
    return Survey(network.without(unmeasured if fate == "drop" else ()), unlinked)


def match_ids(
    named: list[str], motes: Motes, source: Source, optional: Collection[str] = ()
) -> Mapping[str, str]:
    """Return the mote for each id in the measurements that has one, and tell of the others.

    The `optional` ids need no mote.
    """
    index, hint = motes.network.index, ""
    sought = [name for name in named if name not in motes.left_out]
    mote_of = _in_any_case(sought, index)
    suffixed = _suffix_matches([name for name in sought if name not in mote_of], index)
    if source.options.match_suffix:
        for name, found in suffixed.items():
            if len(found) > 1:
                raise source.error(f"the id {name} could be any of {name_some(found)}")
            mote_of[name] = found[0]
        name_of: dict[str, str] = {}
        for name, mote in mote_of.items():
            if name_of.setdefault(mote, name).lower() != name.lower():
                raise source.error(f"both {name_of[mote]} and {name} match the mote {mote}")
    elif suffixed:
        hint = f"; --match-suffix would match {len(suffixed)}"
    if not mote_of:
        raise source.error(
            f"none of its ids ({name_some(named, 3)}) is a mote's ({name_some(index, 3)}){hint}. "
            "Is --column id=NAME needed?"
        )
    if strays := [name for name in sought if name not in mote_of and name not in optional]:
        source.warn(
            f"no mote has the id {name_some(strays)}; "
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
