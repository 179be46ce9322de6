"""What motes report, checked. A malformed report raises InputError and changes nothing."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.network.model import MAX_COORDINATE
from sensor_repair.world.datum import Datum

LINK_PREFIX = "link/"
FLAG_KEYS = ("asleep", "partial", "scan_failed")
MAX_ID_LENGTH = 256
MAX_KEYS = 4096
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_NULL_ISLANDS = (0.0, *(2**bits * 1e-7 for bits in range(7, 23)))
"""Meshtastic blurs a position to the middle of a cell, which moves 0,0 to one of these."""


@dataclass(frozen=True)
class Report:
    """One sign of life. What it does not mention is None, and stays as it was.

    Attributes:
        neighbours: Every radio that the mote hears; it replaces the earlier list.
        error: The position's standard error in metres; 0 where none is stated.
        partial: The list may leave neighbours out.
        interval: Seconds until the next list is due.
        scan_failed: The mote is alive, but its list could not be read.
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


def position_report(mote: str, position: Point, frame: str, map_frame: str) -> Report:
    """Check a position. An empty `frame` is taken for the map's."""
    check_id(mote)
    if frame and frame.lstrip("/") != map_frame.lstrip("/"):
        raise InputError(f"mote {mote}: its position is in frame {frame!r:.40}, not {map_frame!r}")
    if not all(abs(value) <= MAX_COORDINATE for value in position):
        raise InputError(f"mote {mote}: {position} is not finite and within {MAX_COORDINATE:g} m")
    return Report(mote, position=position)


def fix_report(mote: str, lat_lon: Point | None, variance: float, datum: Datum | None) -> Report:
    """Check and project a satellite fix. A mote that has none is alive, at an unknown spot."""
    check_id(mote)
    if lat_lon is None or not has_fix(mote, *lat_lon):
        return Report(mote)
    if datum is None:
        raise InputError(f"mote {mote}: a fix needs the monitor's parameter datum, as LAT,LON")
    if not variance >= 0:
        raise InputError(f"mote {mote}: its variance must be 0 or more, not {variance}")
    spots = datum.to_local(lat_lon)
    try:
        datum.check_reach(spots)
    except InputError as error:
        raise InputError(f"mote {mote}: {error}") from error
    x, y = spots[0].tolist()
    return Report(mote, (x, y), error=math.sqrt(variance))


def has_fix(mote: str, lat: float, lon: float) -> bool:
    """Tell a real position from what receivers send in place of one: NaN, or 0,0."""
    if math.isnan(lat) or math.isnan(lon):
        return False
    if abs(lat) > 90 or abs(lon) > 180:
        raise InputError(f"mote {mote}: {lat}, {lon} is no latitude and longitude in degrees")
    return not (lat == lon and any(abs(lat - null) < 1e-5 for null in _NULL_ISLANDS))


def status_report(mote: str, entries: Iterable[tuple[str, str]], threshold: float = 0.0) -> Report:
    """Check a status with keys `link/<id>`, `battery`, `interval` and FLAG_KEYS; ignore others.

    A link below `threshold`, or of quality 0, is not heard. A status with no keys hears nobody.
    One with neither links nor `partial`, such as the battery level alone, is no list.
    A list means awake unless it says otherwise.
    """
    check_id(mote)
    values = dict(entries)
    if len(values) > MAX_KEYS:
        raise InputError(f"mote {mote}: its status has more than {MAX_KEYS:,} keys")
    qualities = {
        check_id(key.removeprefix(LINK_PREFIX)): _number(mote, key, text)
        for key, text in values.items()
        if key.startswith(LINK_PREFIX)
    }
    asleep, partial, failed = (_flag(mote, key, values.get(key)) for key in FLAG_KEYS)
    battery = _number(mote, "battery", values["battery"]) if "battery" in values else None
    interval = _number(mote, "interval", values.get("interval", "inf"), math.inf) or math.inf
    if failed or (values and not qualities and partial is None):
        return Report(mote, asleep=asleep, battery=battery, scan_failed=bool(failed))
    heard = frozenset(
        near for near, quality in qualities.items() if quality and quality >= threshold
    )
    return Report(
        mote, None, heard - {mote}, bool(asleep), battery, partial=bool(partial), interval=interval
    )


def check_id(mote: str) -> str:
    """Return an id that is neither blank nor too long."""
    if not mote.strip():
        raise InputError("a mote's id is empty")
    if len(mote) > MAX_ID_LENGTH:
        raise InputError(f"the id {mote[:20]!r}... is longer than {MAX_ID_LENGTH} characters")
    return mote


def _flag(mote: str, key: str, text: str | None) -> bool | None:
    if text is not None and text.strip().lower() not in _FLAGS:
        raise InputError(f"mote {mote}: {key} must be true or false, not {text!r:.40}")
    return None if text is None else _FLAGS[text.strip().lower()]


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
