"""The dispatcher's write-ahead log: a header, then records that each carry their own checksum.

A record holds the whole state but its drops, and only those drops that are new or changed.
"""

import ctypes
import errno
import fcntl
import json
import os
import zlib
from contextlib import ExitStack, suppress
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
from sensor_repair.mission.dispatcher.state import PersistentState, Store
from sensor_repair.vehicles.interface import Stop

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
        place = f"{source}, line {number}"
        if (body := _body_of(line)) is None:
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


def _body_of(line: bytes) -> bytes | None:
    checksum, _, body = line.rstrip().partition(b" ")
    return body if checksum == _checksum(body) else None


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
        targets=tuple((float(x), float(y), float(z)) for x, y, z in record.get("targets", ())),
        trip=None if record.get("trip") is None else int(record["trip"]),
        worked=float(record.get("worked", 0.0)),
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
    """An append-only file with one owner. A change that cannot be stored sends the robot home.

    So a journal that can be read opens, even if it cannot be written.

    Raises:
        InputError: The file is in use, damaged or no journal, or there is none and can be none.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path.resolve()
        self._stored = self.state
        self._end = 0  # Where the next record goes; 0 if the file cannot be trusted that far.
        self._rewrite_at = 0
        try:
            with ExitStack() as on_failure:
                if self._path.exists() and not self._path.is_file():
                    raise InputError(f"{path}: the journal must be an ordinary file")
                self._path.parent.mkdir(parents=True, exist_ok=True)
                # The journal itself gets replaced, so it cannot hold the lock.
                lock = os.open(f"{self._path}.lock", os.O_RDONLY | os.O_CREAT, 0o666)
                self._lock = on_failure.enter_context(open(lock, "rb"))
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if self._path.exists():
                    self._resume(read_bytes(self._path), str(path))
                else:
                    self._write(self.state)
                on_failure.pop_all()
        except BlockingIOError as error:
            raise InputError(f"{path}: another dispatcher is using this journal") from error
        except OSError as error:
            raise _unwritable(path, error) from error

    def save(self, state: PersistentState) -> bool:
        """Make this the state, and tell whether it has been flushed to the disk."""
        try:
            if state != self._stored or not (self._end and self._rewrite_at):
                self._write(state)
        except OSError as error:
            why, stop = str(_unwritable(self._path, error)), state.stop if state.halt else Stop.HOME
            self.state = replace(state, halt=why, stop=stop, approval=None)
            return False
        self.state = state
        return True

    def close(self) -> None:
        """Free the lock, as the system does when the process dies."""
        self._lock.close()

    def _resume(self, content: bytes, source: str) -> None:
        self._stored = state_from(content, source)
        before, _, last = content.rstrip().rpartition(b"\n")
        if whole := content.rstrip() if _body_of(last) else before:
            with suppress(OSError):  # A torn record is blanked: truncating would free the reserve.
                _write_through(self._path, len(whole), b"\n".ljust(len(content) - len(whole)))
                self._end = len(whole) + 1
        self.save(self._stored)

    def _write(self, state: PersistentState) -> None:
        line = record_line(self._stored, state)
        # After a failure neither the file's end nor a second fsync can be trusted.
        end, self._end = self._end if self._path.exists() else 0, 0
        if not end or end + len(line) > self._rewrite_at:
            content = HEADER + record_line(PersistentState(), self._stored)
            if self._rewrite(content, optional=bool(end)):
                end = len(content)
            self._rewrite_at = end + MAX_GROWTH
        _write_through(self._path, end, line)
        self._end, self._stored = end + len(line), state

    def _rewrite(self, content: bytes, *, optional: bool) -> bool:
        """Replace the file. If that is `optional`, keep the old one's reserve on a full disk."""
        scratch = Path(f"{self._path}.new")
        try:
            scratch.write_bytes(b"")
            _write_through(scratch, 0, content)
            if not _claim(scratch, len(content) + MAX_GROWTH) and optional:
                return False
            scratch.replace(self._path)
        except OSError:
            if optional:
                return False
            raise
        finally:
            with suppress(OSError):
                scratch.unlink()
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)  # Or a power cut could bring the old file back.
        finally:
            os.close(folder)
        return True


def _write_through(path: Path, offset: int, content: bytes) -> None:
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _claim(path: Path, size: int) -> bool:
    """Take the blocks that the file will grow into; return False if the disk has too few.

    Only Linux can do so without lengthening the file. Elsewhere, the appends will tell.
    """
    allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
    with open(path, "ab") as file:
        failed = allocate and allocate(file.fileno(), _KEEP_SIZE, *map(ctypes.c_int64, (0, size)))
    return not (failed and ctypes.get_errno() in (errno.ENOSPC, errno.EDQUOT))


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: the journal cannot be written: {error.strerror}")
