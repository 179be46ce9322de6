"""`sensor-repair history`."""

import csv
import re

import pytest

from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import append_history

HOSTILE = ["=cmd|' /C calc'!A0", "+1", "-2", "@SUM(A1)", "\t=1", "a;=1+1", '"\n=1', "\x1b[2J"]


def write(folder, *messages):
    folder.mkdir(parents=True, exist_ok=True)
    events = [Event(1e9 - n, "failure", m, motes=(m,), id=str(n)) for n, m in enumerate(messages)]
    append_history(folder / "history.sqlite", [event.bounded() for event in events])


def test_it_prints_the_usual_folder_oldest_first(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    write(tmp_path / "sensor_repair/domain-7/north", "later", "earlier \x1b[2J")
    code, output, _ = cli("history")
    assert code == 0
    assert re.fullmatch(r"2001-.* failure +earlier \\x1b\[2J\n2001-.* failure +later\n", output)


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_of_the_csv_is_a_formula(cli, tmp_path, separator):
    write(tmp_path, *HOSTILE, "Küche")
    table = tmp_path / "events.csv"
    assert cli("history", tmp_path, "-o", table)[0] == 0
    with open(table, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert len(rows) == len(HOSTILE) + 2
    assert not [cell for row in rows for cell in row if re.match(r"\s*[-+=@]", cell)]
    if separator == ",":
        assert rows[1][:3] == ["2001-09-09T01:46:32.000+00:00", "failure", "Küche"]


def test_bad_input_is_named(cli, tmp_path):
    def refusal(*words):
        code, _, errors = cli("history", *words)
        assert code == 2
        return errors

    assert "no such folder" in refusal(tmp_path / "absent")
    assert "holds no history.sqlite" in refusal(tmp_path)
    for site in "ab":
        write(tmp_path / site, "x")
    assert "several sites" in refusal(tmp_path)
    assert "also an input" in refusal(tmp_path / "a", "-o", tmp_path / "a/history.sqlite")
    (tmp_path / "b/history.sqlite").write_text("junk " * 100)
    assert "damaged, or no history" in refusal(tmp_path / "b")
