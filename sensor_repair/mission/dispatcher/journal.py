"""The dispatcher's write-ahead log: a header, then records that each carry their own checksum.

A record holds the whole state but its drops, and only those drops that are new or changed.
"""

import ctypes
import fcntl
import json
import os
import zlib
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, id_list
from sensor_repair.formats.files import read_bytes
from sensor_repair.geometry import Point
from sensor_repair.mission.dispatcher.approval import Approval
from sensor_repair.mission.dispatcher.drops import MAX_DROPS, Drop, DropLog, Intent
from sensor_repair.mission.dispatcher.state import PersistentState, Stop, Store

FORMAT, VERSION = "sensor-repair-journal", 1
_ENVELOPE = {"format": FORMAT, "version": VERSION}
HEADER = json.dumps(_ENVELOPE).encode() + b"\n"


def record_line(before: PersistentState, after: PersistentState) -> bytes:
    """Return the line that turns `before` into `after`."""
    known = set(before.log.drops)
    record = asdict(replace(after, log=DropLog()))
    del record["log"]
    record["drops"] = [asdict(drop) for drop in after.log.drops if drop not in known]
    body = json.dumps(record, default=sorted).encode()
    return _checksum(body) + b" " + body + b"\n"


def state_from(content: bytes, source: str) -> PersistentState:
    """Replay a journal. Only its last record may be damaged, as a crash can leave it."""
    if HEADER.startswith(content):
        return PersistentState()
    header, *lines = content.rstrip().split(b"\n")
    envelope = documents.parse_json(header.decode(errors="replace"), source)
    with documents.reading(envelope, FORMAT, VERSION, source):
        state = PersistentState()
    drops: dict[str, Drop] = {}
    for number, line in enumerate(lines, start=2):
        checksum, _, body = line.rstrip().partition(b" ")
        place = f"{source}, line {number}"
        if checksum != _checksum(body):
            if number > len(lines):
                break
            raise InputError(
                f"{place}: the journal is damaged. Move it away to start afresh, with the robot "
                "reloaded and at its base"
            )
        record = documents.parse_json(body.decode(errors="replace"), place)
        with documents.reading(envelope, FORMAT, VERSION, place):
            state = _state(record)
            drops.update((drop.id, drop) for drop in map(_drop, record["drops"]))
        while len(drops) > MAX_DROPS:
            del drops[next(iter(drops))]
    return replace(state, log=DropLog(tuple(drops.values())))


def _checksum(body: bytes) -> bytes:
    return b"%08x" % zlib.crc32(body)


def _state(record: Document) -> PersistentState:
    releasing, base, approval = record["releasing"], record["base"], record["approval"]
    return PersistentState(
        releasing=releasing and _intent(releasing),
        spent=int(record["spent"]),
        base=base and _point(base),
        away=bool(record["away"]),
        approval=approval and _approval(approval),
        halt=str(record["halt"]),
        unreachable=tuple(map(_point, record["unreachable"])),
        stop=Stop(record.get("stop", Stop.HERE)),
        loaded=None if record.get("loaded") is None else int(record["loaded"]),
    )


def _drop(entry: Document) -> Drop:
    return replace(Drop(**entry), position=_point(entry["position"]), aim=_point(entry["aim"]))


def _intent(entry: Document) -> Intent:
    known = None if entry["known"] is None else frozenset(id_list(entry, "known"))
    return Intent(entry["placement"], _point(entry["aim"]), _point(entry["position"]), known)


def _approval(entry: Document) -> Approval:
    unproven, failed = (frozenset(id_list(entry, key)) for key in ("unproven", "failed"))
    spots = tuple(map(_point, entry.get("spots", ())))
    return Approval(int(entry["allowance"]), int(entry["used"]), unproven, failed, spots)


def _point(pair: Any) -> Point:
    x, y = pair
    return float(x), float(y)


MAX_GROWTH = 2**20
"""Bytes of records after which the file is written afresh."""
_KEEP_SIZE = 1


class Journal(Store):
    """An append-only file with one owner. A change that cannot be stored halts the robot.

    Raises:
        InputError: The file is in use, damaged, no journal, or cannot be written.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path.resolve()
        self._stored = self.state
        self._room = 0  # Bytes that may still be appended.
        try:
            with ExitStack() as on_failure:
                if self._path.exists() and not self._path.is_file():
                    raise InputError(f"{path}: the journal must be an ordinary file")
                self._path.parent.mkdir(parents=True, exist_ok=True)
                # The journal itself gets replaced, so it cannot hold the lock.
                self._lock = on_failure.enter_context(open(f"{self._path}.lock", "ab"))
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if self._path.exists():
                    self.state = self._stored = state_from(read_bytes(self._path), str(path))
                self._write(self.state)
                on_failure.pop_all()
        except BlockingIOError as error:
            raise InputError(f"{path}: another dispatcher is using this journal") from error
        except OSError as error:
            raise _unwritable(path, error) from error

    def save(self, state: PersistentState) -> bool:
        """Make this the state, and tell whether it has been flushed to the disk."""
        try:
            if state != self._stored or not self._room:
                self._write(state)
        except OSError as error:
            self.state = replace(state, halt=str(_unwritable(self._path, error)), approval=None)
            return False
        self.state = state
        return True

    def close(self) -> None:
        """Free the lock, as the system does when the process dies."""
        self._lock.close()

    def _write(self, state: PersistentState) -> None:
        line = record_line(self._stored, state)
        # After a failure neither the file's end nor a second fsync can be trusted.
        room, self._room = self._room, 0
        if len(line) <= room and self._path.exists():
            _write_through(self._path, "ab", line)
            self._room = room - len(line)
        else:
            self._rewrite(HEADER + record_line(PersistentState(), self._stored) + line)
            self._room = MAX_GROWTH
        self._stored = state

    def _rewrite(self, content: bytes) -> None:
        scratch = Path(f"{self._path}.new")
        _write_through(scratch, "wb", content)
        _claim(scratch, len(content) + MAX_GROWTH)
        scratch.replace(self._path)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # Or a power cut could bring the old file back.
        finally:
            os.close(folder)


def _write_through(path: Path, mode: str, content: bytes) -> None:
    with open(path, mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _claim(path: Path, size: int) -> None:
    """Take the blocks that the file will grow into, so that a disk that fills up stops no repair.

    Only Linux can do so without lengthening the file. Where it fails, the appends will tell.
    """
    if allocate := getattr(ctypes.CDLL(None), "fallocate64", None):
        with open(path, "ab") as file:
            allocate(file.fileno(), _KEEP_SIZE, ctypes.c_int64(0), ctypes.c_int64(size))


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: the journal cannot be written: {error.strerror}")
