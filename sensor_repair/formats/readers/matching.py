"""Finding the mote that each id in a table of links means."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.text import counted, name_some

_SHORTEST_SUFFIX = 3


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
