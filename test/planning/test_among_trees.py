"""Plans among trees and water, and relays that lie on the ground."""

import json
import re
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

import sensor_repair
from sensor_repair import InputError, InputWarning, read_plan, write_plan
from sensor_repair.formats.radio_file import read_radio
from sensor_repair.formats.radio_file import write_radio as save_radio
from support import ROOT
from support.land import DATUM, PLANE, ridge, write_land, write_radio, write_table
from support.woods import TREES, WATER, forest, loss_on_a_plain, strips, value_at, write_cover

AT = ("--datum", "44.5,-71.5")
MAST = {"antenna_height": 2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_radio(tmp_path / "radio.yaml", relay=MAST)
    write_table(tmp_path / "motes.csv", "id,x,y", ("a", -2500, 0), ("b", 2500, 0))


def plan(motes="motes.csv", **given):
    return sensor_repair.plan(motes, **{"k": 1, "radio": "radio.yaml", "datum": DATUM} | given)


@pytest.mark.parametrize(("seed", "height"), [(0, 2), (1, 0.1)])
def test_a_plan_through_a_forest_holds_under_a_separate_calculation(tmp_path, seed, height):
    values, motes = forest(seed), [(-700, -500), (650, -400), (100, 700), (0, -50)]
    write_radio(tmp_path / "radio.yaml", relay={"antenna_height": height})
    made = plan(motes, k=2, cover=write_cover("woods.tif", values), drop_error=5, time_limit=1)
    assert len(made.relays) > 3 and plan(motes, k=2).relays == ()
    turns = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, len(made.relays)))
    for landed in made.positions + 5 * np.stack([np.cos(turns), np.sin(turns)], axis=-1):
        assert (value_at(values, *landed.T) != WATER).all()
        radios = [*((mote, 2) for mote in motes), *((tuple(spot), height) for spot in landed)]
        graph = nx.empty_graph(radios)
        for one, other in combinations(radios, 2):
            ends, masts = zip(one, other, strict=True)
            loss = loss_on_a_plain(
                lambda *xy: 15.0 * (value_at(values, *xy) == TREES), *ends, masts
            )
            if loss <= 127 + 1.5:  # The allowance is for other sample points.
                graph.add_edge(one, other)
        assert nx.node_connectivity(graph) >= 2


def test_with_a_range_too_no_relay_is_aimed_at_water():
    write_cover("lake.tif", strips((-600, 400, WATER)))
    with pytest.warns(InputWarning, match="a range takes no account of cover"):
        made = plan(radio=None, radio_range=3100, cover="lake.tif", drop_error=20, start=(-2500, 0))
    assert len(made.relays) == 1 and made.relays[0].x > 420
    assert "crosses water" in made.warnings[0]


@pytest.mark.parametrize("hills", [False, True])
def test_a_mission_clears_the_canopy_even_from_a_start_under_it(cli, tmp_path, hills):
    canopy = strips((-2600, -1500, 12.0), (-1200, 3000, 41.5), rest=0, dtype="float32")
    land = ("--elevation", write_land(tmp_path / "land.tif", ridge())) if hills else ()
    write_table(tmp_path / "motes.csv", "id,x,y", ("a", -900, 0), ("b", -300, 0))
    flags = ("--radio", "radio.yaml", "--cover", write_cover("canopy.tif", canopy), *land, *AT)
    flight = ("--vehicle", "aerial", "--start", "-2000,0", "--time-limit", 0)
    code, output, _ = cli("plan", "motes.csv", "-k", 1, *flags, *flight, "-o", "plan.json")
    assert code == 0 and "5 m above the ground and its cover" in output
    assert cli("export", "plan.json", "-o", "trip.waypoints")[0] == 0
    items = np.loadtxt("trip.waypoints", skiprows=2)
    lat, lon, altitude = items[np.isin(items[:, 3], (16, 22)), 8:11].T
    corners = np.column_stack([*PLANE(lon, lat), altitude])
    x, y, z = np.vstack([np.linspace(*leg, 200) for leg in pairwise(corners)]).T
    clearance = z - value_at(canopy, x, y) - hills * 150 * np.exp(-((x / 300) ** 2))
    assert 4 < clearance.min() < 7 and clearance[x < -1500].min() >= 19.9
    (tmp_path / "canopy.tif").unlink()
    (tmp_path / "plan.json").write_text(
        (tmp_path / "plan.json").read_text().replace("py.tif", "p.tif")
    )
    code, _, errors = cli("export", "plan.json", "-o", "trip.waypoints")
    assert code == 2 and "--cover says where it is" in errors


def test_a_stored_plan_keeps_its_cover_and_every_command_uses_it(cli, tmp_path):
    write_table(tmp_path / "motes.csv", "id,x,y", ("a", -400, 0), ("b", 400, 0))
    flags = ("--radio", "radio.yaml", "--cover", write_cover("wood.tif", strips(rest=TREES)), *AT)
    outputs = ("-o", "plan.json", "--report", "report.html", "--vehicle", "aerial")
    assert cli("check", "motes.csv", "-k", 1, *flags)[0] == 1
    code, output, _ = cli("plan", "motes.csv", "-k", 1, *flags, *outputs, "--time-limit", 0)
    assert code == 0 and "clears only the usual ones (trees 15 m)" in output
    document = json.loads((tmp_path / "plan.json").read_text())
    assert document["version"] == 3 and document["cover"][0]["name"] == "wood.tif"
    assert "wood.tif (SHA-256" in (tmp_path / "report.html").read_text()
    assert cli("check", "motes.csv", "-k", 1, "--plan", "plan.json")[0] == 0
    assert not sensor_repair.check(
        "motes.csv", k=1, radio=read_plan("plan.json").requirement.radio, datum=DATUM
    ).holds
    code, output, _ = cli("links", "motes.csv", *flags, "--between", "a", "b", "--plot", "link.svg")
    terms = [float(db) for db in re.findall(r"[a-z] (\d+\.\d)", output.splitlines()[1])]
    assert "antennas under it" in output and terms[0] == pytest.approx(sum(terms[1:]), abs=0.2)
    assert "trees or buildings" in (tmp_path / "link.svg").read_text()


def test_a_cover_of_the_whole_site_needs_no_datum_and_is_stored(tmp_path):
    write_radio(tmp_path / "radio.yaml", relay=MAST, cover="trees", cover_heights={"trees": 30})
    made = plan([(0, 0), (1000, 0)], datum=None, vehicle="aerial", time_limit=0)
    write_plan(made, "plan.json")
    assert len(made.relays) == 2 and made.warnings == ()
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 3
    assert read_plan("plan.json").cover == made.cover and made.cover.heights == (("trees", 30),)


@pytest.mark.parametrize(("x", "verdict"), [(2500, "would not hold"), (900, "would still hold")])
def test_an_unstated_relay_height_is_warned_of_everywhere(cli, tmp_path, x, verdict):
    write_radio(tmp_path / "radio.yaml")
    write_table(tmp_path / "sites.csv", "id,x,y", ("s", 0, 0))
    write_table(tmp_path / "motes.csv", "id,x,y", ("a", -x, 0), ("b", x, 0))
    flags = (
        "--radio",
        "radio.yaml",
        "--sites",
        "sites.csv",
        "-o",
        "plan.json",
        "--report",
        "r.html",
    )
    output = cli("plan", "motes.csv", "-k", 2 if x < 1000 else 1, *flags)[1]
    [warning] = read_plan("plan.json").warnings
    assert f"at 0.1 m, this plan {verdict}" in warning and f"Warning: {warning}" in output
    assert f"this plan {verdict}" in (tmp_path / "r.html").read_text()


def test_a_partial_plan_is_judged_by_what_it_serves(tmp_path):
    write_radio(tmp_path / "radio.yaml")
    made = plan([(0, 0), (5000, 0), (0, 12_000)], budget=1, sites=[(2500, 0), (0, 3000)])
    assert made.unmended and "would not hold" in made.warnings[0]


def test_a_height_that_is_stated_anywhere_is_not_warned_of(tmp_path):
    write_plan(plan(time_limit=0), "plan.json")
    stored = read_plan("plan.json")
    assert stored.warnings == () and not stored.requirement.radio.spec.relay_inherits_height
    write_radio(tmp_path / "radio.yaml")
    sites = write_table(tmp_path / "sites.csv", "id,x,y,antenna_height", ("pole", 0, 0, 3))
    assert plan(sites=sites).warnings == ()


def test_relays_on_the_ground_are_many_and_outside_the_models_limits(cli, tmp_path):
    write_radio(tmp_path / "radio.yaml", relay={"antenna_height": 0.1})
    made = plan([(0, 0), (6000, 0)], time_limit=0)
    assert 12 <= len(made.relays) <= 13 and "antennas from 1 m, not 0.1 m" in made.warnings[0]
    write_radio(tmp_path / "radio.yaml", antenna_height=0.5, frequency_mhz=2440, cover="trees")
    write_table(tmp_path / "motes.csv", "id,x,y", ("a", 0, 0), ("b", 40, 0))
    flags = ("motes.csv", "--radio", "radio.yaml")
    assert "not 0.5 m; woodland from 106 to 2,118 MHz" in cli("check", *flags, "-k", 1)[2]
    assert "paths from 250 m, not 40 m" in cli("links", *flags, "--between", "a", "b")[1]


def test_a_radio_file_is_written_in_the_oldest_version_that_states_it(tmp_path):
    for version in (1, 2):
        spec = read_radio(ROOT / f"test/fixtures/radio-v{version}.yaml")
        save_radio(spec, "again.yaml")
        assert f"version: {version}" in (tmp_path / "again.yaml").read_text()
        assert read_radio("again.yaml") == spec
    assert (spec.cover, spec.cover_heights, spec.cover_loss["scale"]) == (
        "trees",
        {"trees": 22},
        0.8,
    )
    assert spec.relay == replace(spec.mote, antenna_height=0.1, lies_flat=True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cover": "woods.tif"}, "cover must be .* a raster is given with --cover"),
        ({"cover": -3}, "cover must be"),
        ({"cover": None}, "cover must be"),
        ({"cover_heights": {"tres": 3}}, "did you mean trees"),
        ({"cover_heights": {"trees": "tall"}}, "trees must be from 0 to 100"),
        ({"cover_loss": {"scale": 0.5}}, "holds only with the cover; give --cover"),
        ({"antenna": "bent"}, "upright or flat"),
        ({"relay": {"antenna": "flat"}}, "flat only on the ground"),
    ],
)
def test_a_wrong_key_is_refused_with_its_cause(tmp_path, keys, cause):
    write_radio(tmp_path / "radio.yaml", **keys)
    with pytest.raises(InputError, match=cause):
        plan()


def test_a_site_in_water_is_left_out_by_name(tmp_path):
    sites = write_table(tmp_path / "sites.csv", "id,x,y", ("buoy", 0, 0), ("bank", 450, 0))
    with pytest.warns(InputWarning, match="may land in water: buoy"):
        made = plan(sites=sites, cover=write_cover("lake.tif", strips((-600, 400, WATER))))
    assert [relay.site for relay in made.relays] == ["bank"]
