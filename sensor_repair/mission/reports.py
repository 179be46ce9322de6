"""What motes report, checked. A bad field need not cost the rest of a report."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, TypeVar

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.text import plain_name
from sensor_repair.world.datum import Datum

LINK_PREFIX = "link/"
FLAG_KEYS = ("asleep", "partial", "scan_failed", "relays", "gateway")
LIST_KINDS = AUTO, COMPLETE, BEST, PARENTS = "auto", "complete", "best", "parents"
"""A list names all that a mote hears, the best few of those, or those that it sends through."""
UNREAD = "unread"
"""In place of the quality of a link that is listed: it keeps its last one."""
MAX_ID_LENGTH = 256
MAX_KEYS = 4096
_NOBODY: frozenset[str] = frozenset()
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NULL_ISLANDS = (0.0, *(2**bits * 1e-7 for bits in range(7, 23)))
"""Meshtastic blurs a position to the middle of a cell, which moves 0,0 to one of these."""


Value = TypeVar("Value")
Skip = Callable[[str], None]
"""Is told why a field was left out. Where none is given, such a field raises InputError."""


@dataclass(frozen=True, slots=True)
class Report:
    """One sign of life. What it does not mention is None, and stays as it was.

    Attributes:
        neighbours: Every radio that the mote hears; it replaces the earlier list.
        error: The position's standard error in metres; 0 where none is stated.
        partial: The list may leave neighbours out.
        interval: Seconds until the next list is due.
        scan_failed: The mote is alive, but its list could not be read.
        qualities: Of the links to `neighbours`, where they are under 1.
        unread: The neighbours whose qualities could not be read.
        name: What people call the mote.
        relays: Whether it passes on the traffic of others.
        blur: The metres by which its sender has rounded each coordinate of the latest fix.
        gateway: It is one. No report takes that back.
        list_kind: One of LIST_KINDS. With AUTO the sender does not say.
        age: The report is a repeat, and the mote was really heard so many seconds ago.
    """

    mote: str
    position: Point | None = None
    neighbours: frozenset[str] | None = None
    asleep: bool | None = None
    battery: float | None = None
    error: float = 0.0
    partial: bool = False
    interval: float = math.inf
    scan_failed: bool = False
    qualities: Mapping[str, float] = field(default_factory=dict)
    unread: frozenset[str] = frozenset()
    name: str = ""
    relays: bool | None = None
    blur: float = 0.0
    gateway: bool = False
    _: KW_ONLY
    list_kind: str = AUTO
    age: float = 0.0

    def quality_of(self, near: str) -> float | None:
        """Return 0 for a radio that is not listed, and None where its quality could not be read."""
        if near in self.unread:
            return None
        return self.qualities.get(near, 1.0) if near in (self.neighbours or ()) else 0.0


def position_report(
    mote: str, position: Point, frame: str, map_frame: str, skip: Skip | None = None
) -> Report:
    """Check a position. An empty `frame` is taken for the map's."""
    return Report(check_id(mote), _field(skip, _position, mote, position, frame, map_frame))


def fix_report(
    mote: str, lat_lon: Point | None, variance: float, datum: Datum | None, skip: Skip | None = None
) -> Report:
    """Check and project a satellite fix. A mote that has none is alive, at an unknown spot."""
    if (spot := _field(skip, _projected, check_id(mote), lat_lon, datum)) is None:
        return Report(mote)
    return Report(mote, spot, error=_field(skip, _deviation, mote, variance) or 0.0)


def has_fix(mote: str, lat: float, lon: float) -> bool:
    """Tell a real position from what receivers send in place of one: NaN, or 0,0."""
    if math.isnan(lat) or math.isnan(lon):
        return False
    if abs(lat) > 90 or abs(lon) > 180:
        raise InputError(f"mote {mote}: {lat}, {lon} is no latitude and longitude in degrees")
    return not (lat == lon and any(abs(lat - null) < 1e-5 for null in _NULL_ISLANDS))


def status_report(
    mote: str, entries: Iterable[tuple[str, str]], threshold: float = 0.0, skip: Skip | None = None
) -> Report:
    """Check a status: `link/<id>`, and the keys in `_READERS`.

    A link below `threshold`, or of quality 0, is not heard. A status with no keys hears nobody.
    One with no link, `list` or `partial`, such as the battery level alone, is no list.
    A list means awake unless it says otherwise.
    """
    if (values := _field(skip, _keys, check_id(mote), entries)) is None:
        return Report(mote)
    qualities: dict[str, float | None] = {}
    said: dict[str, Any] = {}
    for key, text in values.items():
        try:
            if key.startswith(LINK_PREFIX):
                qualities[near := check_id(key.removeprefix(LINK_PREFIX))] = None
                qualities[near] = None if text == UNREAD else _number(mote, key, text)
            elif key in _READERS:
                said[key] = _READERS[key](mote, key, text)
        except InputError as error:
            (skip or _refuse)(str(error))
    if not said.get("interval"):
        said.pop("interval", None)
    is_list = qualities or not values or "partial" in said or "list" in said
    kind, cut_short = said.pop("list", AUTO), said.pop("partial", False)
    if said.get("scan_failed") or not is_list:
        return Report(mote, **said)
    qualities.pop(mote, None)
    said.setdefault("asleep", False)
    heard = {near: q for near, q in qualities.items() if q is None or (q and q >= threshold)}
    return Report(
        mote,
        neighbours=frozenset(heard),
        partial=cut_short,
        list_kind=kind,
        qualities={near: quality for near, quality in heard.items() if quality and quality < 1},
        unread=frozenset(near for near, quality in heard.items() if quality is None) or _NOBODY,
        **said,
    )


def check_id(mote: str) -> str:
    """Return an id that is neither blank nor too long."""
    if not mote.strip():
        raise InputError("a mote's id is empty")
    if len(mote) > MAX_ID_LENGTH:
        raise InputError(f"the id {mote[:20]!r}... is longer than {MAX_ID_LENGTH} characters")
    return mote


def _field(skip: Skip | None, read: Callable[..., Value], *arguments: object) -> Value | None:
    try:
        return read(*arguments)
    except InputError as error:
        (skip or _refuse)(str(error))
        return None


def _refuse(why: str) -> None:
    raise InputError(why)


def _position(mote: str, position: Point, frame: str, map_frame: str) -> Point:
    if frame and frame.lstrip("/") != map_frame.lstrip("/"):
        raise InputError(f"mote {mote}: its position is in frame {frame!r:.40}, not {map_frame!r}")
    if not all(abs(value) <= MAX_COORDINATE for value in position):
        raise InputError(f"mote {mote}: {position} is not finite and within {MAX_COORDINATE:g} m")
    return position


def _projected(mote: str, lat_lon: Point | None, datum: Datum | None) -> Point | None:
    if lat_lon is None or not has_fix(mote, *lat_lon):
        return None
    if datum is None:
        raise InputError(f"mote {mote}: a fix needs the monitor's parameter datum, as LAT,LON")
    spots = datum.to_local(lat_lon)
    try:
        datum.check_reach(spots)
    except InputError as error:
        raise InputError(f"mote {mote}: {error}") from error
    x, y = spots[0].tolist()
    return x, y


def _deviation(mote: str, variance: float) -> float:
    if not variance >= 0:
        raise InputError(f"mote {mote}: its variance must be 0 or more, not {variance}")
    return math.sqrt(variance)


def _keys(mote: str, entries: Iterable[tuple[str, str]]) -> dict[str, str]:
    values = dict(entries)
    if len(values) > MAX_KEYS:
        raise InputError(f"mote {mote}: its status has more than {MAX_KEYS:,} keys")
    return values


def _flag(mote: str, key: str, text: str) -> bool:
    if (flag := _FLAGS.get(text.strip().lower())) is None:
        raise InputError(f"mote {mote}: {key} must be true or false, not {text!r:.40}")
    return flag


def _list_kind(mote: str, key: str, text: str) -> str:
    if (kind := text.strip().lower()) not in LIST_KINDS:
        kinds = ", ".join(LIST_KINDS)
        raise InputError(f"mote {mote}: {key} must be one of {kinds}, not {text!r:.40}")
    return kind


def _number(mote: str, key: str, text: str, most: float = 1.0) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value <= most:
        raise InputError(
            f"mote {mote}: {key:.60} must be a number from 0 to {most:g}, not {text!r:.40}"
        )
    return value


_READERS: dict[str, Callable[[str, str, str], object]] = {
    **dict.fromkeys(FLAG_KEYS, _flag),
    **dict.fromkeys(("age", "blur"), partial(_number, most=MAX_COORDINATE)),
    "interval": partial(_number, most=math.inf),
    "battery": _number,
    "list": _list_kind,
    "name": lambda mote, key, text: plain_name(text),
}
"""From a mote, a key and its text to the value of the report's field."""
