"""The one JSON report that the gateway takes, and the wake order that it sends."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document, parse_json
from sensor_repair.geometry import Point
from sensor_repair.mission import reports
from sensor_repair.network.model import MAX_COORDINATE
from sensor_repair.settings import is_number

VERSION = 1
MAX_BYTES = 256 * 1024


@dataclass(frozen=True)
class MeshReport:
    """A checked report, in the parts that the mote topics carry.

    Attributes:
        accuracy: The standard error of `lat_lon` in metres, if it is stated.
        status: The keys for `motes/neighbors`; empty if the position says it all.
    """

    mote: str
    position: Point | None
    lat_lon: Point | None
    accuracy: float | None
    status: dict[str, str]


def parse_report(payload: bytes) -> MeshReport:
    """Check one report. A null is as good as no key, and unknown keys are ignored."""
    if len(payload) > MAX_BYTES:
        raise InputError(f"a report is longer than {MAX_BYTES >> 10} KiB")
    try:
        document = parse_json(payload.decode("utf-8-sig"), "a report")
    except UnicodeDecodeError as error:
        raise InputError("a report is not UTF-8 text") from error
    if not isinstance(document, dict) or document.get("id") is None:
        raise InputError('a report must be a JSON object with an "id"')
    report = {key: value for key, value in document.items() if value is not None}
    if report.get("version", VERSION) != VERSION:
        raise InputError(f"a report's version is unknown; this release reads {VERSION}")
    mote = _id(report["id"])
    position, lat_lon = _pair(mote, report, "x", "y"), _pair(mote, report, "lat", "lon")
    if position and lat_lon:
        raise InputError(f"mote {mote}: give x and y, or lat and lon, but not both")
    if lat_lon:
        reports.has_fix(mote, *lat_lon)
    accuracy = _number(mote, report, "accuracy") if "accuracy" in report else None
    if accuracy is not None and accuracy < 0:
        raise InputError(f"mote {mote}: accuracy must be metres, 0 or more")
    status = _status(mote, report)
    if not (position or lat_lon or status):
        status = {"alive": "true"}  # A status with no keys would be an empty list.
    return MeshReport(mote, position, lat_lon, accuracy, status)


def wake_order(mote: str) -> bytes:
    """Return the order that wakes a mote."""
    return json.dumps({"wake": _id(mote)}).encode()


def _status(mote: str, report: Document) -> dict[str, str]:
    status: Document = {
        key: report[key]
        for key in ("battery", "interval", "asleep", "scan_failed")
        if key in report
    }
    if "neighbors" in report:
        heard = report["neighbors"]
        if isinstance(heard, list):
            heard = dict.fromkeys(map(_id, heard), 1)
        if not isinstance(heard, dict):
            raise InputError(
                f"mote {mote}: neighbors must be a list of ids, or map ids to qualities"
            )
        status |= {reports.LINK_PREFIX + _id(near): quality for near, quality in heard.items()}
        status["partial"] = report.get("partial", False)  # It marks even an empty list as a list.
    for key, value in status.items():
        if isinstance(value, list | dict):
            raise InputError(f"mote {mote}: {key} must be a single value")
    entries = {key: str(value).strip().lower() for key, value in status.items()}
    reports.status_report(mote, entries.items())
    return entries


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
