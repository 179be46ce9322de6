"""What a heading means: its bare name, its unit, its words, and its role in the `vocabulary`."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from sensor_repair.formats.readers import vocabulary
from sensor_repair.formats.readers.vocabulary import HEADINGS, ID_NAMES, QUANTITIES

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
_SUFFIXES = (*METRES, "°", "dbm", "dbi", "dbd", "db", "mw")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[\s_/-]+([^\W_]+|°)")
_LONGEST_NAME = 80


@lru_cache(maxsize=4096)
def split_heading(name: str) -> tuple[str, str]:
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
    return split_heading(name)[0]


@lru_cache(maxsize=2**16)
def means(name: str, role: str, tier: str = "usual") -> bool:
    """Tell whether a heading is one of a role's usual, likely or related names."""
    stem, unit = split_heading(name)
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


def names_pair(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> bool:
    """Tell whether these headings seem to hold both roles of one of the `pairs`."""
    roles = {role_of(name, loosely=True) for name in names}
    return any(map(roles.issuperset, pairs))


def id_headings(names: Iterable[str]) -> list[str]:
    """Return the headings that may be of ids, the likeliest first."""
    listed = list(names)
    usual = [name for wanted in ID_NAMES for name in listed if bare(name) == wanted]
    return usual + [n for n in listed if n not in usual and re.search(r"(?i)[\s_.-]id$", n)]
