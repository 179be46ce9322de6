"""Small files that were once misread or refused, each with the answers that are right for it."""

import json
import re
import shlex
from pathlib import Path

import pytest

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_the_answer_is_a_right_one(cli, tmp_path, case):
    path, flags, plan = FOLDER / case["file"], shlex.split(case["flags"]), tmp_path / "plan.json"
    if relay := case["accept"][0].get("relay"):
        assert cli("plan", path, *flags, "-o", plan)[0] == 0
        relays = json.loads(plan.read_text())["relays"]
        assert any(all(abs(each[axis] - relay[axis]) < 0.1 for axis in relay) for each in relays)
        return
    code, out, errors = cli("check", path, *flags, "--json")
    got, errors = json.loads(out or "{}") | {"exit": code}, errors.replace(str(path), "")

    def meets(key, value):
        return re.search(value, errors, re.I) if key == "says" else got.get(key) == value

    assert any(all(meets(*each) for each in answer.items()) for answer in case["accept"]), errors
