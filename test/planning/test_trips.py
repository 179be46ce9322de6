"""Plans with a speed, an endurance, a fleet or an order. All times are recomputed from the file."""

import json
import math
import re
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pytest

from sensor_repair import InputError, InputWarning, NoPlanError, plan, read_plan, write_plan
from sensor_repair.formats.plan_file import plan_document
from sensor_repair.mission.environment import VehicleSettings
from sensor_repair.planning.travel import Travel
from support import FIXTURES, ROOT
from support.land import DATUM, PLANE, ridge, write_land, write_radio, write_table
from support.maps import along, boxes_map, gaps
from support.truth import assert_valid, network_of

STAR = network_of([(0, 0), (290, 0), (0, 290), (-290, 0), (0, -190)])
ACROSS = network_of([(-1500, 0), (1500, 0)], datum=DATUM)
FARM = ROOT / "examples/farm.csv", "--range", 100, "-k", 2, "--guarantee", "gateway"


def check_times(made):
    """Follow a plan file over flat ground, and return when the last vehicle is home."""
    document, ends = plan_document(made), []
    seconds = iter(document["trip_times"])
    for vehicle in document["fleet"]:
        base, clock = vehicle["start"] or document["relays"][0], 0.0
        own = [relay for relay in document["relays"] if relay["vehicle"] == vehicle["name"]]
        for number, (trip, load) in enumerate(groupby(own, lambda relay: relay["trip"]), 1):
            load, at, left = list(load), base, clock
            assert trip == number and len(load) <= (vehicle["capacity"] or len(load))
            for stop in (*load, None):
                line = [at, *(stop or at).get("via" if stop else "via_back", []), stop or base]
                metres = sum(
                    math.hypot(a["x"] - b["x"], a["y"] - b["y"]) for a, b in pairwise(line)
                )
                clock, at = clock + metres / vehicle["speed"], stop
                if stop:
                    assert stop["eta"] == pytest.approx(clock)
                    clock += vehicle["drop_time"]
            assert next(seconds) == pytest.approx(clock - left)
            assert clock - left <= (vehicle["endurance"] or math.inf) + 1e-6
            ends.append(clock)
            clock += vehicle["reload_time"]
    return max(ends)


def star(**options):
    return plan(STAR, **{"radio_range": 100, "k": 1, "start": (0, 0), "speed": 10} | options)


def test_no_trip_is_longer_than_the_endurance():
    free, limited = star(drop_time=5), star(drop_time=5, endurance=70, reload_time=60)
    assert len(free.loads()) == 1 and check_times(free) > 70
    assert len(limited.loads()) > 1 and check_times(limited) > check_times(free) + 60
    assert_valid(limited)


def test_a_speed_or_an_ample_endurance_changes_no_relay():
    plain = star(speed=None)
    for timed in (star(), star(endurance=1000), star(vehicles=2), star(order="reconnect")):
        assert sorted(r.aim for r in timed.relays) == sorted(r.aim for r in plain.relays)
    assert "fleet" not in plan_document(plain) and "eta" not in plan_document(plain)["relays"][0]


@pytest.mark.parametrize("budget", [None, 1])
def test_a_spot_that_cannot_be_left_is_not_chosen(budget):
    motes, words = network_of([(-60, 200), (60, 200)]), {"radio_range": 100, "k": 1}
    assert np.hypot(*plan(motes, **words).positions[0]) > 150
    made = plan(motes, **words, start=(0, 0), speed=1, endurance=260, drop_time=10, budget=budget)
    assert len(made.relays) == 1 and not made.unmended and check_times(made) <= 260
    assert made.lower_bound <= 1
    assert_valid(made)


def test_a_mote_beyond_reach_is_named_with_the_cause_and_a_budget_serves_the_rest():
    with pytest.raises(NoPlanError, match=r"no drop more than 125 m from the start") as caught:
        star(endurance=25)
    assert set(caught.value.motes) == {"m1", "m2", "m3"}
    made = star(endurance=25, budget=5)
    assert set(made.unmended) == {"m1", "m2", "m3"} and check_times(made)
    assert "no drop more than 125 m" in made.details["advice"]


def test_the_bound_among_sites_counts_every_site_that_can_just_be_reached():
    motes, sites = network_of([(0, 0), (0, 180)]), [(0, 90), (60, 50), (60, 130)]
    words = {"radio_range": 100, "k": 1, "sites": np.array(sites, float), "start": (200, 90)}
    near = plan(motes, **words, speed=1, endurance=399.9)
    assert sorted(r.aim for r in near.relays) == sites[1:] and near.lower_bound <= 2
    far = plan(motes, **words, speed=1, endurance=400)
    assert [r.aim for r in far.relays] == sites[:1] and far.lower_bound == 1


def test_the_way_round_a_wall_counts():
    walls, motes = boxes_map(20, 20, [(10, 0, 10.2, 17)]), network_of([(11, 2), (11, 9), (11, 16)])
    words = {"radio_range": 4.5, "k": 1, "map": walls, "start": (8, 5), "speed": 1}
    assert check_times(plan(motes, **words)) > 40
    made = plan(motes, **words, endurance=20)
    assert (made.positions[:, 0] < 10).all() and check_times(made)
    assert all(gaps(along(track), walls).min() > 0.1 for track in made.tracks())
    assert_valid(made)


@pytest.mark.parametrize("searches", [1, 3])
def test_trips_fit_however_wrong_the_estimates_are(monkeypatch, searches):
    monkeypatch.setattr("sensor_repair.planning.scheduling._SEARCHES", searches)
    monkeypatch.setattr(Travel, "leg", lambda self, a, b: math.dist(a, b) * (self.base in (a, b)))
    check_times(star(endurance=60, keepout=boxes_map(1, 1, [(0, 0, 1, 1)], origin=(999, 999))))


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hill")
    land, radio = write_land(folder / "land.tif", ridge()), write_radio(folder / "radio.yaml")
    return {"radio": radio, "elevation": land, "k": 1, "start": (-1500, 0), "speed": 10}


def mission_metres(path):
    """Return the level and the vertical metres of a mission, from take-off to touchdown."""
    rows = [line.split("\t") for line in Path(path).read_text().splitlines()[1:]]
    lat, lon, up = np.array([row[8:11] for row in rows if row[3] in ("16", "22")], float).T
    return np.hypot(*np.diff(PLANE(lon, lat))).sum(), np.abs(np.diff([*up, 0])).sum()


def test_an_aircraft_is_timed_by_the_climbs_of_its_mission(hill, cli, tmp_path):
    made = plan(ACROSS, **hill, vehicle="aerial", climb_speed=2, drop_time=7, endurance=520)
    write_plan(made, tmp_path / "plan.json")
    export = "export", tmp_path / "plan.json", "-o", tmp_path / "m.waypoints"
    assert cli(*export)[0] == 0
    level, vertical = mission_metres(tmp_path / "m.waypoints")
    assert vertical > 250
    assert made.trip_times == pytest.approx([level / 10 + vertical / 2 + 7], rel=1e-3)
    code, _, errors = cli(*export, "--cruise-altitude", 100)
    assert code == 2 and "the endurance is 520 s" in errors


def test_climbs_put_a_spot_out_of_reach(hill):
    words = hill | {"vehicle": "aerial", "climb_speed": 1, "radio": None, "radio_range": 1600}
    with pytest.warns(InputWarning, match="no account of hills"):
        free = plan(ACROSS, **words).trip_times[0]
        made = plan(ACROSS, **words, endurance=free - 15)
        assert made.relays[0].x < -30 and made.trip_times[0] <= free - 15
        with pytest.raises(NoPlanError, match="climbs included"):
            plan(ACROSS, **words, endurance=500)


def test_a_rover_is_timed_along_the_ground(hill):
    made = plan(ACROSS, **hill, max_slope=80, sites=network_of([(0, 0)], datum=DATUM))
    x = np.linspace(-1500, 0, 3000)
    heights = np.interp(x, np.arange(-2950.0, 3000, 100), ridge()[0])
    metres = 2 * np.hypot(np.diff(x), np.diff(heights)).sum()
    assert metres > 3030 and made.trip_times == pytest.approx([metres / 10], rel=1e-3)


def test_more_vehicles_are_home_sooner():
    ends = [check_times(star(vehicles=count, drop_time=20)) for count in (1, 2, 4)]
    assert ends[0] > 1.5 * ends[1] > 2 * ends[2]


def test_each_vehicle_of_a_fleet_keeps_to_its_own_ground_and_range():
    walls, motes = boxes_map(30, 10, [(15, 0, 15.2, 10)]), network_of([(1, 5), (29, 5)])
    fleet = [
        {"name": "rover", "start": (1, 1), "speed": 5},
        {"name": "drone", "kind": "aerial", "start": (29, 1), "speed": 1, "endurance": 29},
    ]
    made = plan(motes, radio_range=5, k=1, map=walls, fleet=fleet)
    assert {(relay.vehicle, relay.x < 15) for relay in made.relays} == {("rover", 1), ("drone", 0)}
    assert check_times(made)
    assert_valid(made)


@pytest.mark.parametrize("order", ["shortest", "reconnect"])
def test_without_a_start_all_vehicles_leave_from_the_first_drop(order):
    with pytest.warns(InputWarning, match="no start was given"):
        made = star(start=None, vehicles=2, capacity=2, endurance=70, order=order)
        with pytest.raises(NoPlanError, match="give --start"):
            star(start=None, endurance=10)
    assert made.relays[0].eta == 0 and check_times(made) and len(made.shares()) == 2


@pytest.mark.parametrize("urgent", ["m2", "m3"])
def test_reconnect_goes_first_to_the_mote_of_highest_priority(urgent):
    spots = [(0, 0), (0, 50), (290, 0), (-290, 0)]
    roles = {"gateways": {"m0"}, "priority": {urgent: 9}}
    words = {"radio_range": 100, "k": 1, "guarantee": "gateway", "start": (0, 0), "speed": 1}
    made = plan(network_of(spots, **roles), **words, order="reconnect", drop_time=10)
    assert ((made.positions[:, 0] > 0) == np.repeat([urgent == "m2", urgent == "m3"], 2)).all()
    first, second = (made.relays[row].eta + 10 for row in (1, 3))
    assert made.details["mean_wait"] == pytest.approx((9 * first + second) / 10, abs=0.05)
    assert check_times(made)


@pytest.mark.parametrize("guarantee", ["all", "motes"])
def test_between_all_pairs_reconnect_knows_no_gateway_and_no_priority(guarantee):
    spots = [(0, 0), (0, 50), (0, -50), (290, 0), (340, 0), (-290, 0)]
    words = {"radio_range": 100, "k": 1, "guarantee": guarantee, "start": (0, 0), "speed": 1}
    plain = plan(network_of(spots), **words, order="reconnect")
    with pytest.warns(InputWarning, match="treats as plain motes"):
        roles = {"gateways": {"m3"}, "priority": {"m5": 9}}
        made = plan(network_of(spots, **roles), **words, order="reconnect")
    assert (made.relays, made.details) == (plain.relays, plain.details)
    assert made.relays[0].x > 0  # Two motes wait on that side, and one on the other.


def test_with_nobody_cut_off_reconnect_is_the_shortest_order():
    line = network_of([(0, 0), (90, 0), (180, 0), (270, 0)])
    words = {"radio_range": 100, "k": 2, "start": (0, 0), "speed": 1}
    made = plan(line, **words, order="reconnect")
    assert made.relays == plan(line, **words).relays and "mean_wait" not in made.details


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": None, "endurance": 60}, "endurance needs a speed"),
        ({"speed": None, "reload_time": 60}, "reload_time needs a speed"),
        ({"speed": 0}, "speed must be a number of metres a second"),
        ({"endurance": math.nan}, "endurance must be a number of seconds"),
        ({"drop_time": -1}, "drop_time must be"),
        ({"drop_time": 60, "endurance": 60}, "leaves none of the endurance"),
        ({"vehicles": 0}, "vehicles must be a whole number"),
        ({"vehicles": 2, "fleet": [{}]}, "not both"),
        ({"order": "fastest"}, "order must be shortest or reconnect"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        star(**options)


def test_the_nodes_parameters_reach_the_options():
    given = {"speed": 2, "endurance": 90, "drop_time": 3, "reload_time": 4, "order": "reconnect"}
    options = VehicleSettings(**given).options()
    assert {name: getattr(options, name) for name in given} == given
    assert not VehicleSettings().options().has_fleet


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({}, 1),
        ({"endurance": 70}, 3),
        ({"vehicles": 2, "speed": None}, 3),
        ({"order": "reconnect"}, 3),
    ],
)
def test_a_plan_that_an_older_release_would_fly_wrongly_is_version_3(tmp_path, options, version):
    made = star(**options)
    write_plan(made, tmp_path / "plan.json")
    again = read_plan(tmp_path / "plan.json")
    assert plan_document(made)["version"] == version
    assert plan_document(again) == plan_document(made) and again.fleet == made.fleet


def test_a_stored_plan_of_a_fleet_opens_and_one_with_mixed_up_vehicles_does_not(tmp_path):
    stored = read_plan(FIXTURES / "plan-v3-fleet.json")
    assert [share.start for share in stored.shares()] == [(0, 0), (250, -20.5)]
    assert stored.order == "reconnect" and check_times(stored)
    for vehicle in ("mule", "nobody", None):
        document = plan_document(stored)
        document["relays"][0]["vehicle"] = vehicle
        (tmp_path / "plan.json").write_text(json.dumps(document))
        with pytest.raises(InputError, match='each relay needs a "vehicle"'):
            read_plan(tmp_path / "plan.json")


def test_a_flight_beyond_an_ordinary_multicopter_is_warned_of(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "far.csv", "id,x,y", ("a", 0, 0), ("b", 27_000, 0))
    words = "plan", "far.csv", "--range", 9001, "-k", 1, "--start", "0,0", "--datum", "10,-30"
    assert "multicopter" not in cli(*words)[2]
    words += "--vehicle", "aerial", "--capacity", 1, "-o", "plan.json"
    _, out, errors = cli(*words)
    assert re.search(r"longest trip is 3[56],\d{3}\.\d m", out) and "flight is 36.0 km" in errors
    assert "flight is 36.0 km" in cli("export", "plan.json", "-o", "m.plan")[2]
    assert not cli(*words, "--speed", 25, "--endurance", 3600)[2]
    assert not cli("export", "plan.json", "-o", "m.plan")[2]


def test_every_export_gives_each_vehicle_its_own_trips(cli, tmp_path):
    source = FIXTURES / "plan-v3-fleet.json"
    stored = read_plan(source)
    code, out, errors = cli("export", source, "-o", tmp_path / "m.plan")
    assert code == 0 and "mule was made for a ground vehicle" in errors
    for file, load in zip(out.split(), stored.loads(), strict=True):
        assert Path(file).name == f"m-{load[0].vehicle}-{load[0].trip}.plan"
        mission = json.loads(Path(file).read_text())["mission"]
        home = stored.datum.to_local([mission["plannedHomePosition"][:2]])[0]
        assert home == pytest.approx((0, 0) if load[0].vehicle == "hawk" else (250, -20.5), abs=0.1)
        assert sum(item["command"] == 93 for item in mission["items"]) == len(load)
    for suffix in ("csv", "kml", "geojson"):
        assert cli("export", source, "-o", tmp_path / f"m.{suffix}")[0] == 0
    last = stored.relays[-1]
    assert (tmp_path / "m.csv").read_text().split()[-1].endswith(f",mule,{last.eta}")
    assert "<name>mule-trip-1</name>" in (tmp_path / "m.kml").read_text()
    features = json.loads((tmp_path / "m.geojson").read_text())["features"]
    [line] = (each for each in features if each["properties"]["id"] == "mule-trip-1")
    assert line["properties"]["vehicle"] == "mule"
    assert line["geometry"]["coordinates"][0] == pytest.approx(
        mission["plannedHomePosition"][1::-1]
    )
    for suffix in ("kml", "geojson"):
        assert cli("check", tmp_path / f"m.{suffix}", *FARM[1:])[0] == 0


def test_the_summary_the_report_and_the_picture_tell_the_vehicles_apart(cli, tmp_path):
    fleet = "--fleet", ROOT / "examples/fleet.yaml", "--drop-time", 30
    code, out, _ = cli("plan", *FARM, *fleet, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert code == 0 and "hawk drops" in out and "The last trip ends after" in out
    assert "<h3>kite, trip 1: load 1 relay, for " in page and "<th>Arrival</th>" in page
    figure = read_plan(FIXTURES / "plan-v3-fleet.json").draw()
    tracks = [line for axes in figure.axes for line in axes.lines if len(line.get_xdata()) > 2]
    assert len({line.get_color() for line in tracks if line.is_dashed()}) == 2
