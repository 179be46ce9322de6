"""Small files that were once misread or refused, each with the answers that are right for it."""

import json
import re
import shlex
from pathlib import Path

import pytest

FOLDERS = [Path(__file__).with_name(name) for name in ("cases", "field_files")]
CASES = [
    pytest.param(folder, case, id=case["file"])
    for folder in FOLDERS
    for case in json.loads((folder / "cases.json").read_text())
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_the_answer_is_a_right_one(cli, tmp_path, monkeypatch, folder, case):
    monkeypatch.chdir(folder)
    path, flags, plan = case["file"], shlex.split(case["flags"]), tmp_path / "plan.json"
    if relay := case["accept"][0].get("relay"):
        assert cli("plan", path, *flags, "-o", plan)[0] == 0
        relays = json.loads(plan.read_text())["relays"]
        assert any(all(abs(each[axis] - relay[axis]) < 0.1 for axis in relay) for each in relays)
        return
    code, out, errors = cli("check", path, *flags, "--json")
    got, errors = json.loads(out or "{}") | {"exit": code}, errors.replace(path, "")

    def meets(key, value):
        return re.search(value, errors, re.I) if key == "says" else got.get(key) == value

    assert any(all(meets(*each) for each in answer.items()) for answer in case["accept"]), errors
