"""A command that is given a plan takes from it all that the flags leave open."""

import json
from pathlib import Path

import pytest

from sensor_repair.world import elevation, tiles
from support import FIXTURES
from support.land import ridge, write_land, write_radio, write_table
from support.woods import TREES, strips, write_cover

GROUND = ("--elevation", "ridge.tif", "--datum", "44.5,-71.5")
MODEL = ("--radio", "radio.yaml", *GROUND)
PLANNED = ("motes.csv", "--plan", "plan.json")
STORED = sorted(path.name for path in FIXTURES.glob("*.json") if path.name[:4] in ("plan", "snap"))


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_land("ridge.tif", ridge())
    write_radio(Path("radio.yaml"), relay={"antenna_height": 2})
    write_radio(Path("other.yaml"), relay={"antenna_height": 2}, tx_power=15)
    write_table(Path("motes.csv"), "id,x,y", ("a", -2800, 0), ("b", -1000, 0), ("c", 1500, 0))


@pytest.fixture
def planned(cli):
    def make(*flags):
        words = ("-k", 1, "--vehicle", "aerial", "--start", "-2000,0", "-o", "plan.json")
        code, _, errors = cli("plan", "motes.csv", *words, *flags)
        assert code == 0, errors

    return make


def test_no_flag_is_needed_and_the_radio_file_may_be_gone(cli, planned):
    planned(*MODEL)
    in_full = cli("check", *PLANNED, "-k", 1, *MODEL), cli("links", *PLANNED, *MODEL)
    Path("radio.yaml").unlink()
    assert (cli("check", *PLANNED), cli("links", *PLANNED)) == in_full
    assert [result[::2] for result in in_full] == [(0, ""), (0, "")]


@pytest.mark.parametrize("model", [MODEL, ("--range", 2000, *GROUND)])
@pytest.mark.parametrize("command", ["check", "links"])
def test_another_radio_stands_on_the_plans_ground(cli, planned, command, model):
    planned(*model)
    other = (command, *PLANNED, "--radio", "other.yaml")
    assert cli(*other) == cli(*other, *GROUND)
    assert "the plan was made for" in cli(*other)[2]
    assert cli(*other, "--elevation", "none")[1] != cli(*other)[1]


def test_each_flag_replaces_only_its_own_part(cli, planned):
    planned(*MODEL, "--gateway", "a", "--hops", 4)
    code, out, errors = cli("check", *PLANNED, "-k", 2, "--json")
    assert code == 1 and "made for k = 1" in errors
    assert json.loads(out).items() >= {"gateways": ["a"], "hop_limit": 4}.items()
    code, out, errors = cli("check", *PLANNED, "--range", 9000)
    assert code == 0 and "within 4 hops" in out and "hills" not in errors


def test_the_cover_is_the_plans_too(cli, planned):
    write_table(Path("motes.csv"), "id,x,y", ("a", -400, 0), ("b", 400, 0))
    write_cover("cover.tif", strips((-100, 100, TREES)))
    planned("--radio", "radio.yaml", "--cover", "cover.tif", *GROUND[2:])
    for radio in ((), ("--radio", "other.yaml")):
        words = ("links", *PLANNED, *radio, "--between", "a", "b")
        assert cli(*words) == cli(*words, "--cover", "cover.tif") != cli(*words, "--cover", "none")


def test_the_walls_are_the_plans_too(cli):
    walled = ("links", FIXTURES / "snapshot-v2.json")
    (code, listed, _), (_, in_the_open, _) = cli(*walled), cli(*walled, "--map", "none")
    assert code == 0 and listed != in_the_open


@pytest.mark.parametrize("command", ["check", "links"])
def test_ground_that_has_changed_or_gone_is_an_error(cli, planned, command):
    planned(*MODEL)
    changes = {
        "ridge.tif has changed": lambda: write_land("ridge.tif", ridge(20)),
        "it is not at": Path("ridge.tif").unlink,
    }
    for cause, change in changes.items():
        change()
        tiles._headers_of.cache_clear()
        elevation._terrain_of.cache_clear()
        code, out, errors = cli(command, *PLANNED)
        assert (code, out) == (2, "") and cause in errors and "--elevation" in errors


def test_what_no_plan_supplies_is_asked_for(cli, planned):
    planned("--range", 2000)
    for words, cause in {
        ("links", *PLANNED): "give --radio; the plan has only a range of 2000 m",
        ("links", "motes.csv"): "give --radio",
        ("check", "motes.csv", "--range", 9): "give -k",
        ("plan", "motes.csv", "--range", 9): "give -k",
    }.items():
        code, _, errors = cli(*words)
        assert code == 2 and cause in errors


@pytest.mark.odd_network
@pytest.mark.parametrize("name", STORED)
def test_a_stored_file_of_any_version_states_its_own_requirement(cli, name):
    Path("ridge.tif").unlink()
    path = FIXTURES / name
    stored = json.loads(path.read_text())
    plan = ("--plan", path) if "relays" in stored else ()
    code, out, errors = cli("check", path, *plan, "--json")
    if "elevation" in stored:
        assert code == 2 and stored["elevation"][0]["sha256"][:12] in errors
        return
    found = json.loads(out)
    assert (found["guarantee"], found.get("hop_limit")) == (stored["guarantee"], stored.get("hops"))
    assert found["holds"] == (found["connectivity"] == stored["k"])
    assert found["holds"] == ((plan and not stored["unmended"]) or stored.get("state") == "healthy")


def test_a_stored_network_is_planned_for_as_it_asks_unless_the_flags_are_complete(cli):
    def asked(*flags):
        assert cli("plan", FIXTURES / "plan-v3-fleet.json", "-o", "plan.json", *flags)[0] == 0
        made = json.loads(Path("plan.json").read_text())
        return [made.get(key) for key in ("k", "range", "guarantee", "hops")]

    assert asked() == [2, 100, "gateway", 4]
    assert asked("-k", 1) == [1, 100, "gateway", 4]
    assert asked("-k", 1, "--range", 120) == [1, 120, "all", None]


def test_a_plan_as_the_network_is_not_taken_for_the_repaired_one(cli, planned):
    planned("--range", 2000)
    code, _, errors = cli("check", "plan.json")
    assert code == 1 and "before its repair" in errors
