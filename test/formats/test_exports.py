import csv
import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from sensor_repair import Network, Plan, Relay, read_plan, write_plan
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.planning.fleet import Flight
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.views.wording import describe_plan
from sensor_repair.world.elevation import Elevation
from support.hills import ground, write_hills

HOSTILE = "=1+1<b>&]]>\x07"
PLAN = Plan(
    Network(("a", HOSTILE, "c"), [(0, 0), (90, 0), (9, 9)], asleep={"c"}, datum=(47.0, 8.0)),
    AllPairs(1, 40),
    "best",
    relays=(
        Relay("r1", 30, 0, 2.5),
        Relay("r2", 30, 0),
        Relay("@r3", 60, 0, via=((45, 20),), via_back=((45, -20),)),
    ),
    wake=("c",),
    start=(-5, 0),
    vehicle="aerial",
    capacity=2,
    trips=(2, 1),
    flight=Flight(30, 4),
)
TAKEOFF, WAYPOINT, GRIPPER, DELAY, RETURN = 22, 16, 211, 93, 20
OPEN, CLOSE = 0, 1
DROP = [WAYPOINT, GRIPPER, DELAY, GRIPPER]


@pytest.fixture
def export(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, *flags, plan=PLAN):
        write_plan(plan, "plan.json")
        return cli("export", "plan.json", "-o", name, *flags)

    return run


def loaded(name):
    loader = pytest.importorskip("pymavlink.mavwp").MAVWPLoader()
    return [loader.wp(row) for row in range(loader.load(name))]


def test_each_trip_is_a_mission_that_pymavlink_loads(export):
    assert export("m.waypoints") == (0, "m-1.waypoints\nm-2.waypoints\n", "")
    stacked, (home, *bent) = loaded("m-1.waypoints")[1:], loaded("m-2.waypoints")
    assert [i.command for i in stacked] == [TAKEOFF, WAYPOINT, *DROP, *DROP, WAYPOINT, RETURN]
    assert [i.command for i in bent] == [TAKEOFF, *[WAYPOINT] * 2, *DROP, *[WAYPOINT] * 2, RETURN]
    assert (home.current, home.frame, home.command) == (1, 0, WAYPOINT)
    flown = [item for item in bent if item.frame == 3]
    places = PLAN.datum.to_local([(item.x, item.y) for item in flown])
    wanted = [(-5, 0), (45, 20), (60, 0), (60, 0), (60, 0), (45, -20)]
    assert places == pytest.approx(np.array(wanted), abs=1e-3)
    assert [item.z for item in flown] == [30, 30, 30, 4, 30, 30]
    for item in stacked + bent:
        assert item.frame == (2 if item.command in (GRIPPER, DELAY, RETURN) else 3)
        assert np.isfinite([item.param1, item.param2, item.param3, item.param4]).all()
        assert item.command not in (WAYPOINT, DELAY) or item.param1 >= 1
    assert [item.param2 for item in stacked if item.command == GRIPPER] == [OPEN, CLOSE] * 2
    lines = Path("m-2.waypoints").read_text().splitlines()
    assert lines[0] == "QGC WPL 110" and all(line.count("\t") == 11 for line in lines[1:])


def test_a_ground_control_plan_holds_the_same_mission(export):
    export("m.waypoints", "--cruise-altitude", 50)
    assert export("m.plan", "--cruise-altitude", 50, "--autopilot", "px4")[0] == 0
    document, (home, *items) = json.loads(Path("m-2.plan").read_text()), loaded("m-2.waypoints")
    mission = document["mission"]
    assert (document["fileType"], mission["version"], mission["firmwareType"]) == ("Plan", 2, 12)
    assert mission["plannedHomePosition"] == [home.x, home.y, 0] and items[0].z == 50
    for entry, item in zip(mission["items"], items, strict=True):
        params = [item.param1, item.param2, item.param3, item.param4, item.x, item.y, item.z]
        assert [param or 0 for param in entry["params"]] == params
        assert (entry["command"], entry["frame"]) == (item.command, item.frame)
        assert entry["autoContinue"] is True and entry["doJumpId"] == item.seq


def test_a_mission_past_the_item_cap_is_refused_whole_with_a_capacity_that_fits(export):
    relays = tuple(Relay(f"r{row}", row, 0) for row in range(101))
    code, _, errors = export("m.waypoints", plan=replace(PLAN, relays=relays, trips=(1, 100)))
    assert code == 2 and "--capacity 82" in errors and not list(Path().glob("m*"))
    assert export("m.waypoints", plan=replace(PLAN, relays=relays, trips=(19, 82)))[0] == 0
    assert len(loaded("m-2.waypoints")) <= 500


def flown(name):
    """Return x, y and the altitude of each item that has a place."""
    items = [item for item in loaded(name) if item.frame == 3]
    places = PLAN.datum.to_local([(item.x, item.y) for item in items])
    return np.column_stack([places, [item.z for item in items]])


def test_no_leg_is_longer_than_px4_allows(export):
    relays = (Relay("a", 2700, 0), Relay("b", 2700, 901, via_back=((0, 2000),)))
    export("m.waypoints", plan=replace(PLAN, relays=relays, trips=()))
    places = flown("m.waypoints")
    assert 600 < np.hypot(*np.diff(places[:, :2], axis=0).T).max() < 890
    assert places[places[:, 2] == 4, :2] == pytest.approx(
        np.array([(2700, 0), (2700, 901)]), abs=0.01
    )


HILLY = replace(PLAN, relays=(Relay("a", 120, 30), Relay("b", 320, -20)), trips=(), start=(20, 40))


def check_clearance(name):
    """Fly the straight lines between the items over the hills' own formula."""
    places = flown(name)
    places[:, 2] += ground(*HILLY.start)
    for start, end in pairwise(places):
        if np.hypot(*(end - start)[:2]) > 0.01:
            x, y, z = np.linspace(start, end, 500).T
            assert start[2] == end[2] and (z - ground(x, y)).min() > 29.9
    items = loaded(name)
    releases = [a for a, b in pairwise(items) if b.command == GRIPPER and b.param2 == OPEN]
    above_sea = [item.z + ground(*HILLY.start) for item in releases]
    assert above_sea == pytest.approx([ground(120, 30) + 4, ground(320, -20) + 4], abs=0.1)
    # Only from above the home may the autopilot's level return to launch take over.
    assert places[-1, :2] == pytest.approx(HILLY.start, abs=0.01) and items[-1].command == RETURN


def test_a_mission_clears_the_hills_and_releases_above_the_ground(export, tmp_path):
    pytest.importorskip("rasterio")
    write_hills(tmp_path / "hills.tif", PLAN.network.datum)
    flags = ("--elevation", "hills.tif")
    assert export("m.waypoints", *flags, plan=HILLY)[:2] == (0, "m.waypoints\n")
    check_clearance("m.waypoints")
    for change, cause in [
        ({"start": None}, "--start"),
        ({"relays": (Relay("far", 900, 0),)}, "no height at x = 50"),
    ]:
        code, _, errors = export("bad.plan", *flags, plan=replace(HILLY, **change))
        assert code == 2 and cause in errors and not Path("bad.plan").exists()


def test_without_its_elevation_file_a_plan_is_flown_by_the_heights_that_it_noted(export, tmp_path):
    pytest.importorskip("rasterio")
    elevation = as_elevation(write_hills(tmp_path / "hills.tif", PLAN.network.datum))
    gone = Elevation((elevation.tiles[0]._replace(path="gone.tif", sha256="0" * 64),))
    relays = (
        Relay("a", 120, 30, ground=ground(120, 30), highest=545),
        Relay("b", 320, -20, ground=ground(320, -20), highest=572, highest_back=572),
    )
    noted = replace(HILLY, relays=relays, base_ground=ground(*HILLY.start))
    for known in (elevation, gone):
        code, _, errors = export("m.waypoints", plan=replace(noted, elevation=known))
        assert code == 0 and ("flown level" in errors) == (known is gone)
        check_clearance("m.waypoints")
    code, _, errors = export("m.plan", plan=replace(noted, elevation=gone, relays=HILLY.relays))
    assert code == 2 and "give --elevation" in errors


def test_missions_of_an_earlier_export_are_pointed_out(export):
    export("m.plan")
    code, out, errors = export("m.plan", plan=replace(PLAN, trips=(), start=None, vehicle="ground"))
    assert (code, out) == (0, "m.plan\n") and "do not fly: m-1.plan, m-2.plan" in errors
    assert "no start" in errors and "ground vehicle" in errors


@pytest.mark.parametrize("suffix", [".plan", ".waypoints", ".geojson", ".kml"])
def test_a_datum_is_needed_and_may_come_late(export, suffix):
    local = replace(PLAN, network=replace(PLAN.network, datum=None))
    code, _, errors = export(f"m{suffix}", plan=local)
    assert code == 2 and "--datum LAT,LON" in errors
    late = export(f"late{suffix}", "--datum", "47,8", plan=local)[1].split()[0]
    assert Path(late).read_text() == Path(export(f"m{suffix}")[1].split()[0]).read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("m.doc",), "must end in .plan"),
        (("plan.json",), "also an input"),
        (("m.kml", "--datum", "-33,151"), "has the datum 47.0,8.0 already"),
        (("m.plan", "--cruise-altitude", 3), "must not be above"),
        (("m.csv", "--elevation", "hills.tif"), "serve only .plan"),
        (("m.plan", "--map", "site.yaml"), "serves a .sdf world only"),
    ],
)
def test_bad_requests_are_refused(export, words, cause):
    code, _, errors = export(*words)
    assert code == 2 and cause in errors


def test_geojson_has_longitude_first_and_cuts_lines_at_the_antimeridian(export):
    export("m.geojson", plan=replace(PLAN, network=replace(PLAN.network, datum=(10.0, 179.9999))))
    features = {
        f["properties"]["id"]: f for f in json.loads(Path("m.geojson").read_text())["features"]
    }
    assert features["a"]["geometry"]["coordinates"] == [179.9999, 10]
    assert [features[name]["properties"]["role"] for name in (HOSTILE, "c")] == ["mote", "wake"]
    assert features["@r3"]["properties"].items() >= {"order": 3, "trip": 2}.items()
    parts = features["trip-1"]["geometry"]["coordinates"]
    assert len(parts) == 3 and all(np.ptp(part, axis=0).max() < 0.01 for part in parts)


def test_ids_stay_text_in_kml_and_csv(export):
    export("m.kml")
    marks = ElementTree.parse("m.kml").findall(".//{*}Placemark")
    names = [mark.findtext("{*}name") for mark in marks]
    assert names[:8] == ["r1", "r2", "@r3", "a", "=1+1<b>&]]>\ufffd", "c", "trip-1", "trip-2"]
    assert marks[3].findtext(".//{*}coordinates") == "8.000000000,47.000000000"
    export("m.csv")
    rows = list(csv.DictReader(Path("m.csv").read_text().splitlines()))
    assert [(row["id"], row["trip"]) for row in rows] == [("r1", "1"), ("r2", "1"), ("'@r3", "2")]
    assert (float(rows[0]["x"]), float(rows[0]["lat"])) == pytest.approx((30, 47))


@pytest.mark.parametrize("suffix", [".plan", ".geojson", ".kml", ".gpx", ".csv", ".sdf"])
def test_a_plan_without_drops_exports_all_but_a_mission(export, suffix):
    code, out, _ = export(f"m{suffix}", plan=replace(PLAN, relays=(), trips=(), start=None))
    assert code == 0 and Path(f"m{suffix}").exists() == ("no mission" not in out) == (
        suffix != ".plan"
    )


def test_trips_turns_and_altitudes_survive_the_plan_file(tmp_path):
    write_plan(PLAN, tmp_path / "plan.json")
    again = read_plan(tmp_path / "plan.json")
    for field in ("relays", "vehicle", "capacity", "trips", "flight"):
        assert getattr(again, field) == getattr(PLAN, field)


@pytest.mark.parametrize(
    ("bound", "words"), [(3, "minimal"), (2, "at least 2"), (None, "3 relays")]
)
def test_the_summary_says_minimal_only_with_a_proof(bound, words):
    summary = describe_plan(replace(PLAN, lower_bound=bound))
    assert words in summary and ("minim" in summary) == (bound == 3)
    assert "Wake 1 mote: c" in summary and "2 trips" in summary and "on 2 legs" in summary
