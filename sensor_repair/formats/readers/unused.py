"""Naming each column that could change the verdict, and was not used."""

import re
from collections.abc import Callable

from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import MESH_WORD
from sensor_repair.model.network import HARDWARE
from sensor_repair.text import name_some

_Doubt = tuple[Callable[[set[str]], bool], str]
"""Whether a column's values could matter, and what the warning then says."""


def warn_of_unused(table: Table, options: ReadOptions) -> None:
    """Warn once for each kind of column. Call it when all the others have been used."""
    told = set(table.used)
    for role, (matters, advice) in _doubts(table, options).items():
        found = columns.columns_for(table, role, "usual", "likely", "related")
        if role == "height" and not table.headed and len(table.names) == 4:
            found = [3]
        found = [i for i in found if i not in told and matters(_values(table, i))]
        if found and options.columns.get(role) != "":
            told.update(found)
            table.warn(f"did not use {name_some(repr(table.names[i]) for i in found)}: {advice}")


def _doubts(table: Table, options: ReadOptions) -> dict[str, _Doubt]:
    flat = "heights are ignored, and distances are taken in the plane"
    if options.hardware:
        flat += "; if it is the antenna's above the ground, give --column antenna_height=NAME"
    doubts: dict[str, _Doubt] = {"height": (_has_number, flat)}
    if options.hardware:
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


def _values(table: Table, index: int) -> set[str]:
    return set(filter(cells.has_value, set(map(cells.text_of, table.column(index))))) - {"[]"}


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
    return set(map(cells.flag_of, values)) == {True, False}
