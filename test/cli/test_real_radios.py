"""`links`, `plan`, `check` and `export` with a radio file, as a user types them."""

import csv
import io
import json
import re
import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
import rasterio

from sensor_repair import read_plan
from sensor_repair.bench import links
from sensor_repair.formats.link_model import read_budget
from sensor_repair.formats.map_file import read_map
from sensor_repair.views.picture import draw_sides
from sensor_repair.views.plan_view import PlanView
from sensor_repair.world import elevation, tiles
from support import ROOT
from support.land import holds_over, landscape, ridge, write_land, write_radio, write_table
from support.maps import gaps

MODEL = ("--radio", "radio.yaml", "--elevation", "dem", "--datum", "44.5,-71.5")


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """Two motes west of a ridge and one east of it, in the current folder."""
    monkeypatch.chdir(tmp_path)
    Path("dem").mkdir()
    write_land("dem/ridge.tif", ridge())
    write_radio(Path("radio.yaml"), relay={"antenna_height": 2})
    write_table(Path("motes.csv"), "id,x,y", ("a", -2800, 0), ("b", -1000, 0), ("c", 1500, 0))


def make_plan(cli, *more):
    words = ("-k", 1, "--vehicle", "aerial", "--start", "-2000,0", "-o", "plan.json", *more)
    code, out, errors = cli("plan", "motes.csv", *MODEL, *words)
    assert code == 0, errors
    return out


def as_a_new_process():
    tiles._headers_of.cache_clear()
    elevation._terrain_of.cache_clear()


def test_links_lists_each_predicted_link_with_its_margin(cli):
    code, out, _ = cli("links", "motes.csv", *MODEL)
    header, (source, target, loss, margin) = csv.reader(io.StringIO(out))
    assert (code, header) == (0, ["source", "target", "loss_db", "margin_db"])
    assert (source, target) == ("a", "b") and float(loss) + float(margin) == pytest.approx(127)
    make_plan(cli)
    assert cli("links", "motes.csv", *MODEL, "--plan", "plan.json", "-o", "links.csv")[0] == 0
    assert "c,relay-1," in Path("links.csv").read_text()


def test_links_explains_and_draws_a_blocked_pair(cli):
    code, out, _ = cli("links", "motes.csv", *MODEL, "--between", "b", "c", "--plot", "link.svg")
    assert code == 0 and "b to c, 2,500 m: not linked" in out and "free space 99.6" in out
    drawn = Path("link.svg").read_text()
    assert "first Fresnel zone" in drawn and "in the way" in drawn


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("links", *MODEL, "--between", "a", "z"), "no radio has the id 'z'"),
        (("links", *MODEL, "--plot", "link.png"), "say which with --between"),
        (("links", *MODEL, "-o", "radio.yaml"), "radio.yaml"),
        (("links", *MODEL[:4]), "where on Earth"),
        (("check", "-k", 1, *MODEL[:5], "44.5,-71.45"), "ridge.tif does not cover c"),
        (("check", "-k", 1, *MODEL, "--range", 9), "not both"),
        (("plan", "-k", 1), "neither was"),
        (("plan", "-k", 1, *MODEL, "--start", "9000,0"), "does not cover the start"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, words, cause):
    code, out, errors = cli(words[0], "motes.csv", *words[1:])
    assert (code, out) == (2, "") and cause in errors


def test_a_plan_is_checked_and_flown_after_its_elevation_has_moved(cli):
    make_plan(cli)
    check = ("check", "motes.csv", "-k", 1, "--plan", "plan.json")
    assert cli("check", "motes.csv", "-k", 1, *MODEL)[0] == 1
    assert cli(*check)[::2] == cli("export", "plan.json", "-o", "before.waypoints")[::2] == (0, "")
    Path("dem").rename("moved")
    as_a_new_process()
    code, _, errors = cli(*check)
    assert code == 2 and re.search(r"ridge\.tif \(SHA-256 \w+.*is not at .*--elevation", errors)
    assert cli(*check, "--elevation", "moved")[::2] == (0, "")
    Path("moved/ridge.tif").rename("ridge.tif")  # Beside the plan.
    as_a_new_process()
    assert cli(*check)[::2] == cli("export", "plan.json", "-o", "after.waypoints")[::2] == (0, "")
    assert Path("after.waypoints").read_text() == Path("before.waypoints").read_text()


def test_an_elevation_that_has_changed_is_never_used_unsaid(cli):
    make_plan(cli)
    write_land("dem/ridge.tif", ridge()[:, np.arange(60) - 7])
    as_a_new_process()
    check = ("check", "motes.csv", "-k", 1, "--plan", "plan.json")
    code, _, errors = cli(*check)
    assert code == 2 and "ridge.tif has changed" in errors
    code, _, errors = cli(*check, *MODEL)
    assert code == 1 and "this check has another elevation" in errors
    assert "ridge.tif has changed" in cli(*check, *MODEL[:2])[2]
    assert "ridge.tif has changed" in cli("export", "plan.json", "-o", "a.waypoints")[2]


def test_the_summary_picture_and_report_say_what_the_plan_rests_on(cli):
    write_table(Path("sites.csv"), "name,x,y", ("barn", -2000, 900), ("summit", 50, 0))
    assert "no choice of the given sites" in make_plan(
        cli, "--sites", "sites.csv", "--report", "a.html"
    )
    page = Path("a.html").read_text()
    assert "<b>summit</b>" in page and re.search(r"c \([\d,]+&nbsp;m, \d+\.\d&nbsp;dB\)", page)
    assert "Trees and buildings are not in an elevation file" in page
    figure = draw_sides(PlanView(read_plan("plan.json")))
    keys = [text.get_text() for text in figure.legends[0].get_texts()]
    assert "over 10 dB" in keys and any(key.startswith("ground, 200 to 34") for key in keys)
    assert all(np.ptp(axes.images[0].get_array()[..., 0]) > 0.2 for axes in figure.axes)
    assert "other spots may need fewer" in make_plan(cli)


def test_a_range_serves_with_sites_and_again_from_its_plan(cli):
    write_table(Path("sites.csv"), "name,x,y", ("barn", -2000, 900), ("summit", 50, 0))
    words = ("motes.csv", "-k", 1)
    assert cli("plan", *words, "--range", 2000, "--sites", "sites.csv", "-o", "plan.json")[0] == 0
    assert [r["site"] for r in json.loads(Path("plan.json").read_text())["relays"]] == ["summit"]
    code, out, _ = cli("check", *words, "--plan", "plan.json")
    assert code == 0 and "a range of 2000 m" in out


def test_relays_get_round_the_shelves_of_a_real_map(cli, shared):
    depot = shared / "data/nav2/depot.yaml"
    indoors = {"frequency_mhz": 2400, "tx_power": -10, "sensitivity": -85, "antenna_gain": 0}
    write_radio(Path("radio.yaml"), wall_loss=9, **indoors)
    write_table(Path("motes.csv"), "id,x,y", ("a", 8.3, -6.5), ("b", 8.3, 3), ("c", 2, 1))
    words = ("motes.csv", "--radio", "radio.yaml", "-k", 2)
    code, _, errors = cli("check", *words)
    assert code == 0 and "wall_loss has no effect without a map" in errors
    assert cli("check", *words, "--map", depot)[0] == 1
    assert cli("plan", *words, "--map", depot, "--start", "0,0", "-o", "plan.json")[0] == 0
    made = read_plan("plan.json")
    assert made.requirement.radio == read_budget("radio.yaml", map=depot)
    assert holds_over(made.apply(), made.requirement)
    assert gaps(made.positions, read_map(depot)).min() >= 0.22


def test_the_manuals_first_command_plans_over_the_generated_example(cli):
    Path("examples").symlink_to(ROOT / "examples")
    with rasterio.open("examples/hills.tif") as raster:
        assert raster.read(1) == pytest.approx(landscape(200, 260, 3, 450, 26), abs=0.51)
    page = (ROOT / "docs/reference/radio.md").read_text()
    typed = re.search(r"```sh\nsensor-repair (.*?)```", page, re.S)
    words = shlex.split(typed[1].replace("\\\n", ""))
    code, _, errors = cli(*words, "--time-limit", 0, "-o", "plan.json")
    assert code == 0 and all(re.search("time limit", line) for line in errors.splitlines())
    made = read_plan("plan.json")
    assert holds_over(made.apply(), made.requirement) and Path("hills.png").exists()


def test_the_benchmark_runs_beside_its_peer(capsys):
    pytest.importorskip("itmlogic")
    write_land("dem/ridge.tif", landscape(30, 30, widest=4, relief=100), 1000)
    assert links.run(Namespace(elevation=["dem"], cover=None, motes=8, quick=True)) == 0
    out = capsys.readouterr().out
    assert "Losses / itmlogic" in out and "Peak MiB" in out
