"""The log of a gateway's input: a line of JSON for each message, under a header for each run."""

import base64
import errno
import json
import math
import os
import shutil
from pathlib import Path

from sensor_repair.errors import InputError, file_errors
from sensor_repair.formats.documents import Document
from sensor_repair.gateway.transport import GatewaySettings, Payload
from sensor_repair.mission.history.file import SPARED_BYTES

FORMAT, VERSION = "sensor-repair-gateway-log", 1
HEARTBEAT = 60.0
"""Seconds between the lines that tell a quiet mesh from a gateway that has stopped."""
_SIGNATURE = json.dumps({"format": FORMAT})[:-1].encode()
_MAX_WAITING_BYTES = 32 * 2**20
_SPARED_BYTES = 4 * SPARED_BYTES
"""The end of a disk is left to the history and the dispatcher's journal."""


class LogWriter:
    """Appends to the file `record`. Lines wait in memory while the disk does not take them.

    The file is opened afresh for each write, so it may be rotated while the gateway runs.

    Attributes:
        trouble: Why nothing is being recorded, or nothing.
        lost: How many messages found no room to wait.
    """

    def __init__(self, settings: GatewaySettings, now: float) -> None:
        self.trouble, self.lost = "", 0
        self._path = Path(os.path.expanduser(settings.record))  # noqa: PTH111
        self._header = {
            "format": FORMAT,
            "version": VERSION,
            "started": round(now, 3),
            "feed": settings.format,
            "mqtt_prefix": settings.prefix,
            "scan_period": settings.scan_period,
        }
        self._waiting, self._begun = bytearray(), False
        self._problem, self._beat_at, self._lost_told = "", -math.inf, 0
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"record must be an ordinary file, and {self._path} is not")
        with file_errors(f"record {self._path}", "written"), open(self._path, "a+b") as file:
            file.seek(0)
            if not _SIGNATURE.startswith(file.read(len(_SIGNATURE)).partition(b"\n")[0]):
                raise InputError(f"record must be a new file or a log, and {self._path} is neither")

    def add(self, message: Payload, now: float) -> None:
        """Note a message as it came."""
        line: Document = {"topic": message.topic} if message.topic else {}
        try:
            line["payload"] = message.decode()
        except UnicodeDecodeError:
            line["base64"] = base64.b64encode(message).decode()
        self.lost += not self._queue(line | ({"retain": True} if message.retained else {}), now)

    def flush(self, now: float, problem: str, *, last: bool = False) -> None:
        """Write what waits. `problem` is the transport's. Call this every second or so."""
        due = last or problem != self._problem or now >= self._beat_at + HEARTBEAT
        if due and self._queue({"problem": problem}, now):
            self._problem, self._beat_at = problem, now
        try:
            if self._waiting:
                self._write()
            self.trouble = ""
        except OSError as error:
            self.trouble = f"nothing is being recorded in {self._path}: {error.strerror}"

    def _queue(self, line: Document, now: float) -> bool:
        if room := len(self._waiting) < _MAX_WAITING_BYTES:
            gap = {"lost": self.lost - self._lost_told} if self.lost > self._lost_told else {}
            self._waiting += _encoded({"time": round(now, 3), **line, **gap})
            self._lost_told = self.lost
        return room

    def _write(self) -> None:
        """Write all of it or none, so that the next try neither tears a line nor repeats one."""
        if shutil.disk_usage(self._path.parent).free < _SPARED_BYTES + len(self._waiting):
            raise OSError(errno.ENOSPC, "the disk is full")
        with open(self._path, "a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
            header = b"" if size and self._begun else _encoded(self._header)
            rest = memoryview(b"\n" * torn + header + self._waiting)
            try:
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise
        self._waiting, self._begun = bytearray(), True


def payload_of(line: Document) -> Payload | None:
    """Return a line's message, if it has one: as `add` or `mosquitto_sub -F %j` stores it.

    A JSON report with a `time` beside its `id` is its own message.
    """
    if "base64" in line:
        content = base64.b64decode(line["base64"], validate=True)
    elif "payload" in line or "id" in line:
        value = line.get("payload", line) or ""
        content = (value if isinstance(value, str) else json.dumps(value)).encode(errors="replace")
    else:
        return None
    message = Payload(content)
    message.topic, message.retained = str(line.get("topic", "")), bool(line.get("retain"))
    return message


def _encoded(line: Document) -> bytes:
    return json.dumps(line).encode() + b"\n"
