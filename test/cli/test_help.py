"""The help leads with examples that work, and the shell completes what it describes."""

import argparse
import itertools
import math
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sensor_repair.cli.parser import COMMANDS, build_parser
from sensor_repair.mission.history.file import NAME
from support import FIXTURES
from support.land import PLANE, ridge, write_land, write_radio, write_table

SLOW = ("demo", "bench", "completion")
"""Their examples are only parsed here."""


def examples(text):
    """Return the words of each example, without the program's name and the shell's own."""
    whole = text.replace("\\\n", "")
    lines = re.findall(r'(?m)^ {4}(?:eval "\$\()?sensor-repair ([^)\n]+)', whole)
    return [shlex.split(line) for line in lines]


def commands():
    [subparsers] = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return subparsers.choices


@pytest.mark.parametrize("command", COMMANDS)
def test_examples_come_first_and_every_flag_is_explained_in_a_group(cli, command):
    code, text, _ = cli(command, "--help")
    shown = examples(text.partition("\n  -")[0])
    assert code == 0 and shown and all(words[0] == command for words in shown)
    assert len(shown) == text.count("sensor-repair ") - 1  # The other is in the usage.
    parser = commands()[command]
    for words in shown:
        parser.parse_args(words[1:])
    assert [action.dest for action in parser._optionals._group_actions] == ["help"]
    assert all(a.help for a in parser._actions if not isinstance(a, argparse._SubParsersAction))


def write_site():
    spots = {"barn": (-2000, 0), "well": (-1750, 0), "pump": (-1950, 60), "gate": (-1700, 70)}
    spots |= {"hut": (-1990, -70), "oak": (-1780, -80), "ash": (-2050, 20), "elm": (-1720, -30)}
    rows = [(mote, *PLANE(*spot, inverse=True)) for mote, spot in spots.items()]
    write_table(Path("motes.csv"), "id,lon,lat", *rows)
    pairs = list(itertools.permutations(spots, 2))
    write_table(Path("links.csv"), "source,target,quality", *((a, b, 1) for a, b in pairs))
    heard = ((a, b, -20 - 30 * math.log10(math.dist(spots[a], spots[b]))) for a, b in pairs)
    write_table(Path("survey.csv"), "source,target,rssi", *heard)
    write_land("hills.tif", ridge())
    write_radio(Path("lora.yaml"), tx_power=-20)
    Path("site.yaml").write_text("/**:\n  ros__parameters: {k: 1, radio_range: 10}\n")
    Path("out").mkdir()
    shutil.copy(FIXTURES / "snapshot-v1.json", "snapshot.json")
    shutil.copy(FIXTURES / "gateway-log-v1.jsonl", "gateway.jsonl")
    shutil.copy(FIXTURES / "history-v1.sqlite", Path("out", NAME))


def test_every_example_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sensor_repair.cli.history.usual_state_dir", lambda *_: "out")
    write_site()
    pages = [("plan",), (), *((name,) for name in COMMANDS if name not in (*SLOW, "plan"))]
    for words in (each for page in pages for each in examples(cli(*page, "--help")[1])):
        code, out, errors = cli(*words)
        assert out and code in ((0, 1) if words[0] == "check" else (0,)), (words, errors)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("cal", ["calibrate"]),
        ("plan motes.csv --gate", ["--gateway", "--gateways-fail"]),
        ("plan motes.csv --vehicle a", ["aerial"]),
        ("check mo", ["motes.csv"]),
        ("check motes.csv --plan pl", ["plan.json"]),
        ("bench paper --q", ["--quick"]),
    ],
)
def test_bash_completes(cli, tmp_path, typed, offered):
    pytest.importorskip("shtab")
    for name in ("motes.csv", "plan.json"):
        (tmp_path / name).touch()
    script = f"""{cli("completion", "bash")[1]}
        COMP_WORDS=(sensor-repair {typed}) COMP_CWORD={len(typed.split())}
        $(complete -p sensor-repair | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        echo "${{COMPREPLY[@]}}"
    """
    done = subprocess.run(["bash"], input=script, cwd=tmp_path, text=True, capture_output=True)
    assert sorted(done.stdout.split()) == offered, done.stderr


def test_completion_names_the_library_that_it_lacks(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shtab", None)
    code, out, errors = cli("completion", "bash")
    assert (code, out) == (2, "") and "pip install shtab" in errors
