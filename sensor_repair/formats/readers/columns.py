"""Finding what each column means, by its usual names or as the user says."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from sensor_repair.formats.readers import vocabulary
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import HEADINGS, ID_NAMES, QUANTITIES
from sensor_repair.text import name_some

Named = Mapping[str, str | int]

METRES = {
    "m": 1.0, "km": 1000.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "usft": 1200 / 3937,
    "in": 0.0254, "yd": 0.9144, "mi": 1609.344,
}  # fmt: skip
_SPELT_UNITS = {
    "metre": "m", "meter": "m", "kilometre": "km", "kilometer": "km", "centimetre": "cm",
    "centimeter": "cm", "millimetre": "mm", "millimeter": "mm", "feet": "ft", "foot": "ft",
    "'": "ft", "′": "ft", "inch": "in", "inche": "in", "yard": "yd", "yd": "yd", "mile": "mi",
    "deg": "°", "degree": "°", "dd": "°", "wgs84": "°",
}  # fmt: skip
_FEET = re.compile(r"(us|ussurvey|survey|s)?(?:int(?:l|ernational)?)?(?:feet|foot|ft)(us)?")
_AXIS_OF = {word: axis for axis, words in vocabulary.AXIS_WORDS.items() for word in words.split()}
_NOT_DEGREES = ("m", "min", "minute", "minutes", "sec", "second", "seconds", "ft", "km")
_DEGREES = {"d", "dd", "deg", "degrees", "decimal"}
_SUFFIXES = (*METRES, "°", "dbm", "dbi", "dbd", "db", "mw")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[\s_/-]+([^\W_]+|°)")
_LONGEST_NAME = 80


@lru_cache(maxsize=4096)
def _parse(name: str) -> tuple[str, str]:
    """Split a heading such as "Easting (km)" into its bare name and its unit."""
    name, unit = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).strip().lower(), ""
    if match := _BRACKETED.fullmatch(name):
        name, unit = match[1], unit_called(match[2].strip())
    elif (match := _SUFFIXED.fullmatch(name)) and (
        unit_called(match[2]) in _SUFFIXES or name.endswith(("power_w", "power w"))  # Else, west.
    ):
        name, unit = match[1], unit_called(match[2])
    return re.sub(r"[\W_]+", "", name), unit


def unit_called(word: str) -> str:
    """Return the short name of a unit, however it is spelt."""
    word = unicodedata.normalize("NFKC", word).lower()
    if feet := _FEET.fullmatch(re.sub(r"[\s._-]", "", word)):
        return "usft" if feet[1] or feet[2] else "ft"
    return _SPELT_UNITS.get(word.removesuffix("s"), word)


@lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Split a heading into lower-case words, at punctuation and at the humps of camelCase."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME].replace("º", "°"))
    return tuple(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower()))


def axis_mentioned(name: str) -> str | None:
    """Return the one axis that a heading has a word for, as "GPSLatitudeRef" has."""
    words = (re.sub(r"^gps|(?<=\w{3})(dd|deg|\d+)$", "", word) for word in words_of(name))
    found = {_AXIS_OF[word] for word in words if word in _AXIS_OF}
    found = found & {"lat", "lon"} or found  # As in "X (longitude)".
    return found.pop() if len(found) == 1 else None


def bare(name: str) -> str:
    """Return a heading without its case, punctuation or unit."""
    return _parse(name)[0]


def unit_of(name: str) -> str:
    """Return the unit that a heading names, if any."""
    return _parse(name)[1]


@lru_cache(maxsize=2**16)
def means(name: str, role: str, tier: str = "usual") -> bool:
    """Tell whether a heading is one of a role's usual, likely or related names."""
    stem, unit = _parse(name)
    if role in ("lat", "lon") and unit in _NOT_DEGREES:
        return False
    if tier == "likely" and role in vocabulary.AXIS_WORDS:
        if vocabulary.NOT_THE_AXIS.intersection(words_of(name)):
            return False
        if axis := axis_mentioned(name):
            return axis == role
        stem = "°" * bool(re.search("[°º]", name)) + stem
    pattern = getattr(HEADINGS[role], tier)
    spellings = (stem, stem + unit) if unit.startswith("db") else (stem,)  # As in "tx_dbm".
    return bool(pattern) and any(re.fullmatch(pattern, spelling) for spelling in spellings)


@lru_cache(maxsize=4096)
def role_of(name: str, *, loosely: bool = False) -> str | None:
    """Return the quantity that a column of this name usually holds, or `loosely`, likely does."""
    tiers = ("usual", "likely") if loosely else ("usual",)
    return next((role for tier in tiers for role in QUANTITIES if means(name, role, tier)), None)


def is_header(cells: Iterable[Any], pairs: Sequence[tuple[str, str]], named: Named) -> bool:
    """Tell whether a row names both columns of one of these pairs of roles."""
    names = [cell.strip().lower() for cell in cells if isinstance(cell, str)]
    roles = {role_of(name) for name in names}
    roles.update(
        role
        for role, name in named.items()
        if str(name).lower() in names and not str(name).isdecimal()
    )
    return any(roles.issuperset(pair) for pair in pairs)


def column_called(table: Table, name: str | int) -> int:
    """Return the column that the user means by a name, or by a number from 1."""
    wanted = str(name).strip()
    for fold in (str, str.lower):
        found = [i for i, each in enumerate(table.names) if fold(each) == fold(wanted)]
        if len(found) > 1:
            raise table.error(f"several columns are called {wanted}; give a number")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise table.error(f"no column is called {wanted!r}; {list_columns(table)}")


def columns_for(table: Table, role: str, *tiers: str) -> list[int]:
    """Return every column whose name is usual for a role, or is in one of these tiers."""
    return [
        index
        for index, name in enumerate(table.names)
        if any(means(name, role, tier) for tier in tiers or ["usual"])
    ]


def candidates(table: Table, role: str, named: Named, tier: str = "usual") -> list[int]:
    """Return the column that is `named` for a role, or else those that fit it, the best first."""
    if role in named:
        return [column_called(table, named[role])] if named[role] != "" else []
    taken = {str(name).lower() for name in named.values()}
    found = [i for i in columns_for(table, role, tier) if table.names[i].lower() not in taken]
    # Of "tower_height" and "ant_height", the second is the antenna's.
    stems = {index: bare(table.names[index]) for index in found}
    return sorted(found, key=lambda i: (stems[i] != bare(role), stems[i][:3] != role[:3]))


def find_column(table: Table, role: str, named: Named, *, loosely: bool = False) -> int | None:
    """Return the one column for a role, if there is any; `loosely`, also by a likely name."""
    found = candidates(table, role, named)
    if loosely and not found:
        found = candidates(table, role, named, "likely")
        found = [i for i in found if _DEGREES.intersection(words_of(table.names[i]))] or found
    if len(found) > 1:
        raise table.error(
            f"the columns {name_some(table.names[i] for i in found)} could each "
            f"be {role}; choose with --column {role}=NAME, or a column's number"
        )
    return found[0] if found else None


def id_columns(names: Iterable[str]) -> list[int]:
    """Return the places of the headings that may be of ids, the likeliest first."""
    ranked = [
        (ID_NAMES.index(bare(name)) if bare(name) in ID_NAMES else len(ID_NAMES), index)
        for index, name in enumerate(names)
        if bare(name) in ID_NAMES or re.search(r"[\s_.-]id$", name, re.IGNORECASE)
    ]
    return [index for _, index in sorted(ranked)]


def list_columns(table: Table) -> str:
    """Name a table's columns, for a message."""
    if not table.headed:
        return f"no header was recognised, so the columns are numbered 1 to {len(table.names)}"
    return f"the columns are {name_some((repr(name[:40]) for name in table.names if name), 20)}"
