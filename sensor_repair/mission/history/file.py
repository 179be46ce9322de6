"""The history on disk: an SQLite file of bounded size, which several nodes may write."""

import errno
import fcntl
import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.files import check_version
from sensor_repair.mission.history.event import Event, event_from_document

NAME, VERSION = "history.sqlite", 1
APPLICATION_ID = int.from_bytes(b"SRhi", "big")
MAX_BYTES = 16 * 2**20
SPARED_BYTES = 8 * 2**20
"""The end of a disk is left to the dispatcher's journal, which matters more."""
_LOCK_WAIT = 2.0
_COLUMNS = ("id", "time", "kind", "source", "message", "motes", "plan")
_SCHEMA = (
    "CREATE TABLE events (number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, time REAL NOT NULL,"
    " kind TEXT NOT NULL, source TEXT NOT NULL, message TEXT NOT NULL, motes TEXT NOT NULL,"
    " plan TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class DamagedError(InputError):
    """The file is no sound history."""


@dataclass
class Contents:
    """What could be read.

    Attributes:
        events: In the order in which they were written.
        removed: How many older ones made room for them.
        damage: What hid some others, or nothing.
    """

    events: list[Event] = field(default_factory=list)
    removed: int = 0
    damage: str = ""


def read_history(path: Path, newest: int = -1) -> Contents:
    """Read a file of this or any earlier version: all of it, or only so many `newest` events."""
    contents = Contents()
    # Not read-only, where that is allowed, so that SQLite can undo the write that a kill cut short.
    with _opened(path, "rw") as database:
        database.execute("BEGIN")
        if not _is_history(database, path):
            return contents
        query = f"SELECT number, {', '.join(_COLUMNS)} FROM events ORDER BY number DESC LIMIT ?"
        try:
            for number, *row in database.execute(query, (newest,)):
                contents.removed = number - 1
                try:
                    contents.events.append(_event(row, f"{path}, row {number}"))
                except InputError as error:
                    contents.damage = str(error)
        except sqlite3.DatabaseError as error:
            if not contents.events:
                raise
            contents.removed, contents.damage = 0, f"{path} is damaged: {error}"
    contents.events.reverse()
    return contents


def append_history(path: Path, events: Sequence[Event], most_bytes: int = MAX_BYTES) -> None:
    """Store these events whole or not at all, and each only once. The oldest make room."""
    with _opened(path, "rwc") as database:
        if shutil.disk_usage(path.parent).free < SPARED_BYTES:
            raise OSError(errno.ENOSPC, "the disk is full")
        database.execute("BEGIN IMMEDIATE")
        if not _is_history(database, path):
            for statement in _SCHEMA:
                database.execute(statement)
        insert = f"INSERT OR IGNORE INTO events ({', '.join(_COLUMNS)}) VALUES (?,?,?,?,?,?,?)"
        for e in events:
            row = (e.id, e.time, e.kind, e.source, e.message, json.dumps(e.motes), e.plan)
            database.execute(insert, row)
            _make_room(database, most_bytes)
        database.execute("COMMIT")


def set_aside(path: Path) -> Path | None:
    """Rename a damaged file and return its new name; None if another node has already done so."""
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        try:
            with _opened(path, "rw") as database:
                _is_history(database, path)
                sound = database.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)
        except DamagedError:
            sound = False
        except InputError:
            return None
        return None if sound else path.rename(f"{path}.damaged-{time.time_ns() // 10**6}")
    finally:
        os.close(folder)


@contextmanager
def _opened(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    """Each use opens the file afresh, so it may be moved or deleted while nodes run."""
    address = f"{path.absolute().as_uri()}?mode={mode}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: the history must be an ordinary file")
        with closing(sqlite3.connect(address, _LOCK_WAIT, isolation_level=None, uri=True)) as db:
            db.text_factory = lambda raw: raw.decode(errors="replace")
            yield db
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: {error}") from error
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise DamagedError(f"{path} is damaged, or no history: {error}") from error


def _is_history(database: sqlite3.Connection, path: Path) -> bool:
    """Return False for an empty file, and refuse any that this release must not touch."""
    application, version = (_pragma(database, key) for key in ("application_id", "user_version"))
    if application == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        return False
    if application != APPLICATION_ID:
        raise InputError(f"{path}: not a history, but some other program's database")
    check_version(version, VERSION, f"{path}: history version")
    return True


def _make_room(database: sqlite3.Connection, most_bytes: int) -> None:
    """Go by the order of writing, since a robot's clock may start in 1970. Pages are reused."""
    pages = _pragma(database, "page_count") - _pragma(database, "freelist_count")
    if pages * _pragma(database, "page_size") > most_bytes:
        oldest_tenth = "SELECT min(number) + (max(number) - min(number) + 9) / 10 FROM events"
        database.execute(f"DELETE FROM events WHERE number < ({oldest_tenth})")


def _pragma(database: sqlite3.Connection, name: str) -> int:
    return int(database.execute(f"PRAGMA {name}").fetchone()[0])


def _event(row: Sequence[object], source: str) -> Event:
    document = dict(zip(_COLUMNS, row, strict=True))
    motes = parse_json(str(document["motes"]), f'{source}, "motes"')
    return event_from_document(document | {"motes": motes}, source)
