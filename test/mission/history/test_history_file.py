"""The file: whole after a kill, bounded, and never misread."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import Event, event_from_document
from sensor_repair.mission.history.file import append_history, read_history, set_aside
from support import ROOT


def events(count, start=0, text="it happened"):
    return [Event(1e9 + n, "drop", text, id=f"run-{n}") for n in range(start, start + count)]


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


def test_version_1_opens_whole_and_can_be_added_to(tmp_path):
    path = tmp_path / "history.sqlite"
    shutil.copy(ROOT / "test/fixtures/history-v1.sqlite", path)
    append_history(path, events(1))
    assert read_history(path).events == [
        Event(
            1797868800.25, "failure", "Failed: m4, Küche.", "monitor", ("m4", "Küche"), "", "a-1"
        ),
        Event(1797868860.0, "approval", "Approved.", "dispatcher", (), "0123456789ab", "b-1"),
        *events(1),
    ]


def test_an_event_that_two_nodes_write_is_stored_once(tmp_path):
    path = tmp_path / "odd ?#%20 name.sqlite"
    append_history(path, events(3))
    append_history(path, events(3, start=2))
    assert read_history(path).events == events(5)
    assert read_history(path, 2).events == events(2, start=3)


def test_the_oldest_make_room_and_are_counted(tmp_path):
    path, all_of_them = tmp_path / "h", events(900, text="x" * 500)
    for start in range(0, 900, 300):
        append_history(path, all_of_them[start : start + 300], most_bytes=100_000)
    contents = read_history(path)
    assert path.stat().st_size < 110_000
    assert 0 < contents.removed < 850
    assert contents.events == all_of_them[contents.removed :]


def test_a_kill_in_mid_write_leaves_what_was_stored(tmp_path):
    append_history(path := tmp_path / "h", events(3))
    script = (
        "import os, sqlite3, sys; d = sqlite3.connect(sys.argv[1])\n"
        "d.execute('PRAGMA cache_size=1'); d.execute('DELETE FROM events')\n"
        "for n in range(999): d.execute(\"INSERT INTO events VALUES (?,?,0,'','',?,'','')\","
        " (n, n, 'x' * 999))\n"
        "os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-S", "-c", script, path])
    assert (tmp_path / "h-journal").exists() and path.stat().st_size > 100_000
    assert read_history(path).events == events(3)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 2", "version 2 is unknown"),
        ("PRAGMA application_id = 7", "some other program's"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, statement, cause):
    append_history(path := tmp_path / "h", events(1))
    execute(path, statement)
    before = path.read_bytes()
    for use in (lambda: read_history(path), lambda: append_history(path, events(1, start=1))):
        with pytest.raises(InputError, match=cause):
            use()
    assert set_aside(path) is None and path.read_bytes() == before


def test_a_bad_row_is_named_and_hides_no_other(tmp_path):
    append_history(path := tmp_path / "h", events(3))
    execute(path, "UPDATE events SET time = 'noon' WHERE number = 2")
    contents = read_history(path)
    assert [event.id for event in contents.events] == ["run-0", "run-2"]
    assert "row 2" in contents.damage


def test_a_sound_file_is_never_set_aside(tmp_path):
    append_history(path := tmp_path / "h", events(1))
    assert set_aside(path) is None and path.exists()


@pytest.mark.parametrize(
    "document",
    [[], {"time": 1, "kind": "x"}, {"time": 1e300, "kind": "x", "message": ""}]
    + [{"time": 1, "kind": "x", "message": "", key: 5} for key in ("motes", "id", "message")],
)
def test_what_is_no_event_is_refused(document):
    with pytest.raises(InputError, match=r"^topic: "):
        event_from_document(document, "topic")


def test_text_is_bounded_and_harmless_but_ids_stay_exact(tmp_path):
    name = "\x1b[2J\u202e\ud800\0"
    event = event_from_document(
        {"time": 1, "kind": "x", "message": name * 999, "motes": [name] * 99}, ""
    )
    append_history(path := tmp_path / "h", [event])
    assert read_history(path).events == [event]
    assert event.message.isprintable() and len(event.message) == 2000
    assert event.motes == (name,) * 50
