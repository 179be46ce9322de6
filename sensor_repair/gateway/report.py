"""The gateway's own JSON: a report in, and a wake order out."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document
from sensor_repair.gateway.feed import ALIVE, Feed, MeshReport, json_of
from sensor_repair.gateway.transport import Payload
from sensor_repair.geometry import Point
from sensor_repair.mission import reports
from sensor_repair.model.network import MAX_COORDINATE
from sensor_repair.settings import is_number
from sensor_repair.text import plain_name

VERSION = 1
MAX_BYTES = 256 * 1024
_SINGLE_KEYS = ("battery", "interval", "asleep", "scan_failed", "relays", "gateway")


class JsonFeed(Feed):
    """One report a message."""

    def __init__(self, prefix: str = "motes") -> None:
        super().__init__()
        self._topics = f"{prefix}/report/"

    def wants(self, message: Payload) -> bool:
        """Take every line, and the topic `report` with those below it."""
        reported = not message.topic or f"{message.topic}/".startswith(self._topics)
        return reported and super().wants(message)

    def read(self, message: Payload, now: float) -> list[MeshReport]:
        """Return the one report."""
        return [parse_report(message)]

    def wake_order(self, mote: str) -> bytes:
        """Return the order that wakes a mote."""
        return json.dumps({"wake": _id(mote)}).encode()


def parse_report(payload: bytes) -> MeshReport:
    """Check one report. Nulls and unknown keys are ignored, and a bad field costs only itself."""
    if len(payload) > MAX_BYTES:
        raise InputError(f"a report is longer than {MAX_BYTES >> 10} KiB")
    document = json_of(payload, "a report")
    if not isinstance(document, dict) or document.get("id") is None:
        raise InputError('a report must be a JSON object with an "id"')
    report = {key: value for key, value in document.items() if value is not None}
    if report.get("version", VERSION) != VERSION:
        raise InputError(f"a report's version is unknown; this release reads {VERSION}")
    mote = _id(report["id"])
    skipped: list[str] = []
    position = lat_lon = accuracy = None
    with _skipping(skipped):
        position, lat_lon, accuracy = _place(mote, report)
    status = _status(mote, report, skipped)
    if not (position or lat_lon or status):
        status = ALIVE
    return MeshReport(mote, position, lat_lon, accuracy, status, tuple(skipped))


@contextmanager
def _skipping(skipped: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        skipped.append(str(error))


def _place(mote: str, report: Document) -> tuple[Point | None, Point | None, float | None]:
    """Return x and y, or a fix with its accuracy, without which it would pass for exact."""
    position, lat_lon = _pair(mote, report, "x", "y"), _pair(mote, report, "lat", "lon")
    if position and lat_lon:
        raise InputError(f"mote {mote}: give x and y, or lat and lon, but not both")
    if not lat_lon:
        return position, None, None
    reports.has_fix(mote, *lat_lon)
    accuracy = _number(mote, report, "accuracy") if "accuracy" in report else None
    if accuracy is not None and accuracy < 0:
        raise InputError(f"mote {mote}: accuracy must be metres, 0 or more")
    return None, lat_lon, accuracy


def _status(mote: str, report: Document, skipped: list[str]) -> dict[str, str]:
    status = {}
    for key in _SINGLE_KEYS:
        if key in report:
            with _skipping(skipped):
                status[key] = _checked(mote, key, report[key])
    if name := plain_name(report.get("name")):
        status["name"] = name
    if "neighbors" in report:
        with _skipping(skipped):
            status |= _neighbours(mote, report, skipped)
    return status


def _neighbours(mote: str, report: Document, skipped: list[str]) -> dict[str, str]:
    heard = report["neighbors"]
    if not isinstance(heard, list | dict):
        raise InputError(f"mote {mote}: neighbors must be a list of ids, or map ids to qualities")
    if len(heard) > (most := reports.MAX_KEYS - len(_SINGLE_KEYS) - 3):
        raise InputError(f"mote {mote}: it has more than {most:,} neighbors")
    status, named = {"partial": "true"}, 0  # The key marks even an empty list as a list.
    for near, quality in heard.items() if isinstance(heard, dict) else ((n, 1) for n in heard):
        with _skipping(skipped):
            key = reports.LINK_PREFIX + _id(near)
            status[key], named = reports.UNREAD, named + 1
            status[key] = _checked(mote, key, quality)
    if "list" in report:
        with _skipping(skipped):
            status["list"] = _checked(mote, "list", report["list"])
    if named == len(heard):
        with _skipping(skipped):
            status["partial"] = _checked(mote, "partial", report.get("partial", False))
    return status


def _checked(mote: str, key: str, value: Any) -> str:
    """Return a value as the monitor takes it."""
    if isinstance(value, list | dict):
        raise InputError(f"mote {mote}: {key:.60} must be a single value")
    text = str(value).strip().lower()
    reports.status_report(mote, [(key, text)])
    return text


def _id(value: Any) -> str:
    # A NUL or half a surrogate pair cannot be put in a ROS message.
    if type(value) not in (str, int) or not str(value).isprintable():
        raise InputError("an id must be printable text or a whole number")
    return reports.check_id(str(value))


def _pair(mote: str, report: Document, first: str, second: str) -> Point | None:
    if first not in report and second not in report:
        return None
    return _number(mote, report, first), _number(mote, report, second)


def _number(mote: str, report: Document, key: str) -> float:
    value = report.get(key)
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    if value is None or not is_number(value) or abs(value) > MAX_COORDINATE:
        raise InputError(f"mote {mote}: {key} must be a finite number, within {MAX_COORDINATE:g}")
    return float(value)
