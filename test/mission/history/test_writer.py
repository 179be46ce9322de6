"""No trouble with the disk reaches the caller, and none passes unsaid."""

import shutil
import sqlite3
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from sensor_repair.mission.history import file, writer
from sensor_repair.mission.history.file import read_history
from sensor_repair.mission.history.writer import HistoryWriter
from support.console import until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "history.sqlite"


def stored(path):
    return [event.message for event in read_history(path).events]


def fill_the_disk(patch):
    patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4096))


def test_what_was_announced_is_on_the_disk_and_is_known_to_the_next_run(path, monkeypatch):
    monkeypatch.setattr(writer, "_HOLD_BACK", 600)
    with closing(HistoryWriter("monitor", path)) as first:
        first.record("failure", "one", ["m1"])
        (event,) = until(first.news)
        assert read_history(path).events == [event] and not first.news()
    with closing(HistoryWriter("monitor", path)) as second:
        second.record("return", "two")
        until(second.loaded.is_set)
        assert not second.take(event)
        assert [each.message for each in second.recent()] == ["one", "two"]
        assert [each.message for each in until(second.news)] == ["two"]


def test_a_disk_that_hangs_holds_up_neither_the_caller_nor_the_news(path, monkeypatch):
    back = threading.Event()
    monkeypatch.setattr(writer, "append_history", lambda *_: back.wait())
    monkeypatch.setattr(writer, "_CLOSE_TIMEOUT", 0.05)
    history = HistoryWriter("dispatcher", path)
    history.record("drop", "one")
    assert [event.message for event in until(history.news)] == ["one"]
    monkeypatch.setattr(writer, "_WRITE_TIMEOUT", 0)
    assert "does not answer" in until(history.news)[0].message and history.trouble
    assert history.close() == 2
    back.set()


@pytest.mark.parametrize("fault", ["disk is full", "locked", "unable to open"])
def test_events_outlast_a_trouble_which_is_told_at_both_ends(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(file, "_LOCK_WAIT", 0.01)
    (folder := tmp_path / "state").mkdir()
    path = folder / "history.sqlite"
    with monkeypatch.context() as patch, closing(sqlite3.connect(path)) as other:
        if fault == "locked":
            other.execute("BEGIN EXCLUSIVE")
        elif fault == "disk is full":
            fill_the_disk(patch)
        else:
            shutil.rmtree(folder)
        history = HistoryWriter("dispatcher", path, retry=0.02)
        history.record("drop", "one")
        assert fault in until(lambda: history.trouble)
        history.record("drop", "two")
        assert [event.kind for event in history.news()] == ["drop", "history", "drop"]
    folder.mkdir(exist_ok=True)
    until(lambda: not history.trouble)
    assert history.close() == 0
    one, began, two, ended = stored(path)
    assert (one, two) == ("one", "two") and fault in began and "none was lost" in ended


def test_a_loss_is_counted(path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_UNSTORED", 5)
    with monkeypatch.context() as patch:
        fill_the_disk(patch)
        history = HistoryWriter("monitor", path, retry=600)
        history.record("drop", "first")
        until(lambda: history.trouble)
        for number in range(7):
            history.record("drop", str(number))
    history.close()
    *kept, note = stored(path)
    assert kept == list("23456") and "4 events had to be given up" in note


def test_a_damaged_file_is_set_aside_once_by_two_nodes(path):
    path.write_bytes(junk := b"not a database " * 100)
    both = [HistoryWriter(name, path, retry=0.02) for name in ("monitor", "dispatcher")]
    for history in both:
        history.record("node", "started")
    assert [history.close() for history in both] == [0, 0]
    (aside,) = path.parent.glob("*.damaged-*")
    assert aside.read_bytes() == junk
    assert stored(path).count("started") == 2 and any(aside.name in text for text in stored(path))
