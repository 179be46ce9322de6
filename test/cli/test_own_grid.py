"""What is given in the x and y of a table's own grid is answered in them, as it always was."""

import json
from pathlib import Path

import pytest
from PIL import Image

from sensor_repair import InputError, check, plan, read_network
from support.land import write_radio

STATED, ASKED = "# EPSG:27700\n", ("--range", 100, "-k", 1)
MOTES, SITES = "id,x,y\na,300000,200000\nb,300150,200000\n", "id,x,y\ns,300075,200000\n"
START = ("--start", "300000,200010")


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Two motes on the British grid, and a map with a wall part of the way across."""
    monkeypatch.chdir(tmp_path)
    for name, text in {"motes": MOTES, "sites": SITES}.items():
        Path(f"{name}.csv").write_text(STATED + text)
        Path(f"plain-{name}.csv").write_text(text)
    floor = Image.new("L", (200, 100), 254)
    floor.paste(0, (60, 40, 62, 60))
    floor.save("map.pgm")
    Path("map.yaml").write_text(
        "image: map.pgm\nresolution: 1\norigin: [299980, 199950, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    )
    write_radio(Path("radio.yaml"), wall_loss=80)


@pytest.mark.parametrize(
    "words",
    [
        ("plan", *ASKED, *START),
        ("plan", *ASKED, "--map", "map.yaml"),
        ("plan", *ASKED, "--keepout", "map.yaml"),
        ("plan", *ASKED, "--sites", "plain-sites.csv"),
        ("plan", *ASKED, "--sites", "sites.csv", *START),
        ("tour", *START),
        ("check", "-k", 1, "--radio", "radio.yaml", "--map", "map.yaml"),
        ("links", "--radio", "radio.yaml", "--map", "map.yaml"),
    ],
    ids=str,
)
def test_stating_the_projection_changes_no_answer(cli, words):
    plain = cli(words[0], "plain-motes.csv", *words[1:])
    assert plain[0] == (words[0] == "check") and cli(words[0], "motes.csv", *words[1:]) == plain


def test_sites_that_state_it_serve_motes_that_do_not(cli):
    assert cli("plan", "plain-motes.csv", *ASKED, "--sites", "sites.csv", "-o", "plan.json")[0] == 0
    assert json.loads(Path("plan.json").read_text())["relays"][0]["x"] == 300075


def test_a_plan_in_the_grid_is_checked_in_it(cli):
    assert cli("plan", "motes.csv", *ASKED, *START, "-o", "plan.json")[0] == 0
    assert cli("check", "motes.csv", "--plan", "plan.json")[::2] == (0, "")
    assert (
        "a,relay-1," in cli("links", "motes.csv", "--plan", "plan.json", "--radio", "radio.yaml")[1]
    )


@pytest.mark.parametrize(
    "flags", [(*START, "--crs", "EPSG:27700"), ("--start", "0,0", "--sites", "plain-sites.csv")]
)
def test_two_frames_at_once_are_refused(cli, flags):
    code, _, errors = cli("plan", "motes.csv", *ASKED, *flags)
    assert code == 2 and "give --crs none" in errors


def test_a_far_start_is_not_mistaken_for_a_grid(cli):
    Path("fixes.csv").write_text("id,lat,lon\na,47,8\nb,47.0015,8\n")
    assert cli("plan", "fixes.csv", *ASKED, "--start", "150000,0")[0] == 0


@pytest.mark.filterwarnings("ignore:.*x and y are read as")
def test_python_does_the_same_or_names_the_remedy():
    asked = {"radio_range": 100, "k": 1, "start": (300000, 200010)}
    assert plan("motes.csv", **asked).relays[0].x == pytest.approx(300075, abs=25)
    assert not check("motes.csv", k=1, radio="radio.yaml", map="map.yaml").holds
    with pytest.raises(InputError, match="crs none"):
        plan(read_network("motes.csv"), **asked)
