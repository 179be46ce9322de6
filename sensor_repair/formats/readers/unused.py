"""Naming each column that could change the verdict, and was not used."""

import re
from collections.abc import Callable

from sensor_repair.formats.readers.cells import flag_of, has_value
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import MESH_WORD
from sensor_repair.model.network import HARDWARE
from sensor_repair.text import name_some

_Doubt = tuple[Callable[[set[str]], bool], str]
"""Whether a column's values could matter, and what the warning then says."""


def warn_of_unused(table: Table) -> None:
    """Warn once for each kind of column. Call it when all the others have been used."""
    for role, (matters, advice) in _doubts(table).items():
        found = table.find(role, "usual", "likely", "related")
        if role == "height" and not table.headed and len(table.columns) == 4:
            found = table.columns[3:]
        unused = (column for column in found if not column.used)
        found = [c for c in unused if matters(set(filter(has_value, set(c.texts))) - {"[]"})]
        if found and table.options.columns.get(role) != "":
            table.warn(f"did not use {name_some(repr(c.use().name) for c in found)}: {advice}")


def _doubts(table: Table) -> dict[str, _Doubt]:
    options, flat = table.options, "heights are ignored, and distances are taken in the plane"
    doubts: dict[str, _Doubt] = {"height": (_has_number, flat)}
    if options.hardware:
        mast = "if it is the antenna's above the ground, give --column antenna_height=NAME"
        doubts["height"] = _has_number, f"{flat}; {mast}"
        for role in HARDWARE:
            doubts[role] = _has_number, f"if it is each radio's {role}, give --column {role}=NAME"
    if options.links is False and options.keep_offline:  # Mere points, not radios.
        return doubts
    if not options.hardware:
        doubts |= dict.fromkeys(HARDWARE, (_numbers_differ, "such columns count only with --radio"))
    if options.links is None and table.links is None:
        doubts["neighbours"] = bool, "lists of neighbours count only if given as --links"
    return doubts | {
        "role": (_names_roles, "if it says which radios forward, give --column role=NAME"),
        "relays": (_flags_differ, "if it says which radios forward, give --column relays=NAME"),
        "battery": (_has_zero, "radios count though it is 0; --where chooses others"),
        "range": (_has_number, "no radio has a range of its own, unless --radio derives it"),
        "channel": (_differ, "radios are linked whatever it says; --where chooses one value"),
    }


def _has_number(values: set[str]) -> bool:
    return any(re.match(r"[-−+0.,]*[1-9]", value) for value in values)


def _has_zero(values: set[str]) -> bool:
    return any(re.fullmatch(r"[0.,]+ ?[%V]?", value) for value in values)


def _differ(values: set[str]) -> bool:
    return len(values) > 1


def _numbers_differ(values: set[str]) -> bool:
    return _differ(values) and _has_number(values)


def _names_roles(values: set[str]) -> bool:
    return _differ(values) and any(map(MESH_WORD.search, values))


def _flags_differ(values: set[str]) -> bool:
    return set(map(flag_of, values)) == {True, False}
