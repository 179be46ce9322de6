"""Telling a recording's kind by its content, and handing it to its reader."""

import gzip
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

from sensor_repair.errors import InputError, file_errors, warn
from sensor_repair.formats.documents import Document
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.gateway.log import FORMAT
from sensor_repair.mission.site import MOTE_TIMEOUT
from sensor_repair.replay.bag import SIGNATURES, read_bag
from sensor_repair.replay.gateway_log import is_log, read_log
from sensor_repair.replay.k7 import read_k7
from sensor_repair.replay.recording import Recording

_LONGEST_LINE = 128 * 2**20
_LINES_SEARCHED = 5
"""A log's first line may be cut off, as `tail -c` leaves it."""


def open_recording(
    path: str,
    parameters: Mapping[str, object],
    *,
    mote_timeout: float = MOTE_TIMEOUT,
    namespace: str | None = None,
    skip_bad_rows: bool = False,
) -> Recording:
    """Open a K7 trace, a gateway's log or a rosbag. `parameters` may say what a log does not."""
    if Path(path).is_dir():
        return read_bag(path, namespace)
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"{path}: a recording must be an ordinary file, not a pipe or a device")
    lines = _lines(path)
    start = list(islice(lines, _LINES_SEARCHED))
    if start and start[0].startswith(SIGNATURES):
        return read_bag(path, namespace)
    first = next(filter(None, map(_object, start)), {})
    if is_log(first):
        ours, period = first.get("format") == FORMAT, min(mote_timeout, MOTE_TIMEOUT) / 3
        return read_log(path, chain(start, lines), ours, parameters, period)
    return read_k7(path, b"".join(start), ReadOptions(skip_bad_rows=skip_bad_rows))


def _lines(path: str) -> Iterator[bytes]:
    with file_errors(path, "read"), open(path, "rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            yield from iter(lambda: stream.readline(_LONGEST_LINE), b"")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            warn(f"{path}: the rest cannot be unpacked: {error}")


def _object(line: bytes) -> Document:
    """Return the JSON object on a line, or else an empty one."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(line), dict):
            return found
    return {}
