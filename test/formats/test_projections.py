"""A stated coordinate system counts, wherever it is stated."""

import json

import numpy as np
import pytest
from pyproj import CRS, Transformer

from sensor_repair import InputError, check, plan
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.world.datum import Datum
from support.reading import reader

NORWAY = np.array([[59.2, 15.22], [59.203, 15.226], [59.206, 15.22]])


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def on_grid(crs, site=NORWAY):
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    return list(zip(*project(site[:, 1].tolist(), site[:, 0].tolist()), strict=True))


def table(crs, heading="id,x,y", cells="", site=NORWAY):
    rows = (f"m{n},{x!r},{y!r}{cells}\n" for n, (x, y) in enumerate(on_grid(crs, site)))
    return f"{heading}\n{''.join(rows)}"


def assert_at(network, site=NORWAY):
    assert Datum(*network.datum).to_geographic(network.positions) == pytest.approx(site, abs=1e-7)


@pytest.mark.parametrize(
    ("crs", "heading", "cells"),
    [
        (32633, "# EPSG:32633\nid,x,y", ""),
        (
            32633,
            "From EPSG:4326 to EPSG 32633 (heights EPSG:5703)\nid,x,y",
            "",
        ),
        (32633, "Coordinates: UTM zone 33N\nid,Easting,Northing", ""),
        (32633, "# CRS: WGS 84 / UTM zone 33N\nid,x,y", ""),
        (32633, "# +proj=utm +zone=33 +datum=WGS84\nid,x,y", ""),
        (32633, "id,Easting (EPSG:32633),Northing (EPSG:32633)", ""),
        (32633, "id,UTM33N_E,UTM33N_N", ""),
        (32633, "id,x,y,epsg", ",32633"),
        (32633, "id,x,y,UTM zone", ",33V"),
        (32633, "id,easting,northing,zone,hemisphere", ",33,north"),
        (25833, "id,x,y,utm_zone,datum", ",33,ETRS89"),
        (3006, "Projection: SWEREF99 TM\nid,x,y", ""),
        (3857, "Web Mercator\nid,x,y", ""),
        (3857, "id,x_3857,y_3857", ""),
        (3857, "id,x,y,srid", ",900913"),
        (4326, "id,x,y,crs", ",EPSG:4326"),
        (4230, "# EPSG:4230\nid,lon,lat", ""),
    ],
)
def test_a_table_states_it_in_a_note_a_heading_or_a_column(read, crs, heading, cells):
    assert_at(read(table(crs, heading, cells)))


@pytest.mark.parametrize(
    ("note", "crs", "site"),
    [
        ("EPSG:4326", 4326, [[0.5, 36.0], [-1.0, 38.0]]),
        ("UTM 56S", 32756, [[-33.9, 151.2]]),
        ("UTM zone 56H", 32756, [[-33.9, 151.2]]),
        ("NAD27, UTM zone 13", 26713, [[40.0, -105.2]]),
        ("British National Grid", 27700, [[51.5, -0.1]]),
        ("EPSG:2263, in feet", 2263, [[40.7, -74.0]]),
    ],
)
def test_other_grids_with_their_units_and_datums(read, note, crs, site):
    site = np.array(site)
    assert_at(read(table(crs, f"# {note}\nid,x,y", site=site)), site)


def test_json_states_it_in_a_key(read):
    points = on_grid(3857)
    nodes = [{"id": n, "x": x, "y": y} for n, (x, y) in enumerate(points)]
    features = [{"attributes": {"X": 1}, "geometry": {"x": x, "y": y}} for x, y in points]
    shapes = [{"geometry": {"type": "Point", "coordinates": at}} for at in points]
    for document in (
        {"crs": "EPSG:3857", "nodes": nodes},
        {"meta": {"srid": 3857}, "nodes": nodes},
        {"crs": {"type": "name", "properties": {"name": "EPSG:3857"}}, "nodes": nodes},
        [node | {"spatialReference": {"wkid": 102100}} for node in nodes],
        [{"id": n, "geom": f"SRID=3857;POINT({x} {y})"} for n, (x, y) in enumerate(points)],
        {"spatialReference": {"wkid": 102100}, "features": features},
        {"spatialReference": {"wkt": CRS(3857).to_wkt("WKT1_ESRI")}, "features": features},
        {"type": "FeatureCollection", "crs": {"properties": {"code": 3857}}, "features": shapes},
    ):
        assert_at(read(json.dumps(document)))
    assert_at(read(json.dumps({"type": "FeatureCollection", "features": shapes}), crs=3857))


def test_a_prj_file_speaks_for_the_table_beside_it(read, tmp_path):
    (tmp_path / "motes.prj").write_text(CRS(32633).to_wkt("WKT1_ESRI"))
    assert_at(read(table(32633)))
    assert_at(read(table(4326, "id,lon,lat")))


def test_the_keyword_overrules_the_file(read):
    for crs in (32633, "EPSG:32633", "utm 33n"):
        assert_at(read(table(32633, "# EPSG:32632\nid,x,y"), crs=crs))
        assert not read.told
    assert_at(read(table(4326), crs="EPSG:4326"))
    kept = read(table(32633, "# EPSG:32633\nid,x,y"), crs="none")
    assert kept.datum is None and kept.positions.tolist() == list(map(list, on_grid(32633)))
    assert_at(read(table(4326, "id,lon,lat"), crs=32633))
    assert "not applied" in read.told[0]


def test_sites_keep_a_system_of_their_own(read):
    assert_at(read(table(3857, "# EPSG:3857\nid,x,y"), crs=32633, as_sites=True))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (table(32633, "UTM zone 33\nid,x,y"), "does not name the system of x and y"),
        (table(32633, "id,x,y,projection", ",the old grid"), "'the old grid' does not name"),
        (table(3857, "id,mercator_x,mercator_y"), "--crs"),
        ("# Origin in EPSG:4326\nid,x,y\na,0,0\nb,10,0", "for certain"),
        ("UTM 33S\nid,x,y\na,500000,4000000", "for certain"),
        ("# EPSG:32633\nid,x,y\na,0,0\nb,10,0", "too small for WGS 84 / UTM zone 33N"),
    ],
)
def test_what_is_not_certain_stays_in_its_frame_aloud(read, text, told):
    assert read(text).datum is None and told in read.told[-1]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("id,x,y,epsg\na,500000,5e6,32632\nb,500000,5e6,32633", {}, "states both"),
        (table(32633), {"crs": "EPSG:1"}, "'EPSG:1' is unknown"),
        (table(32633), {"crs": "EPSG:5703"}, "is unknown"),
        (table(31467, "# EPSG:31467\nid,y,x", site=np.array([[50.0, 9.0]])), {}, "the easting"),
        ("# EPSG:32633\n" + table(4326), {"radio_range": 500}, "look like degrees"),
    ],
)
def test_a_system_that_cannot_be_right_is_refused(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_a_plan_from_a_grid_is_placed_on_earth_with_its_sites(cli, tmp_path):
    motes, sites, out = (tmp_path / name for name in ("motes.csv", "sites.csv", "plan.json"))
    motes.write_text(table(3857, site=NORWAY[::2]))
    sites.write_text(table(3857, site=NORWAY[1:2]))
    flags = ("--range", 500, "-k", 1, "--sites", sites, "--crs", "EPSG:3857", "-o", out)
    assert cli("plan", motes, *flags)[0] == 0
    [relay] = json.loads(out.read_text())["relays"]
    assert [relay["lat"], relay["lon"]] == pytest.approx(NORWAY[1], abs=1e-7)
    assert cli("export", out, "-o", tmp_path / "plan.kml")[0] == 0
    assert len(plan(motes, radio_range=500, k=1, sites=sites, crs=3857).relays) == 1
    holds = [check(motes, radio_range=700, k=1, crs=crs).holds for crs in (3857, None)]
    assert holds == [True, False]


def test_the_nodes_take_it_as_a_parameter(tmp_path):
    (path := tmp_path / "site.csv").write_text(table(32633))
    settings = EnvironmentSettings(sites=str(path), crs="EPSG:32633", datum="59.2,15.22")
    for network in (settings.read_sites(), settings.read_motes(str(path), "all")):
        assert_at(network)
        assert network.datum == (59.2, 15.22)
    monitor = MonitorSettings(survey=str(path), crs="EPSG:32633", datum="59.2,15.22")
    assert_at(monitor.read_survey())


def test_with_no_datum_the_nodes_keep_the_x_and_y_of_a_stated_projection(tmp_path):
    (path := tmp_path / "site.csv").write_text("# EPSG:27700\nid,x,y\na,300000,200000\n")
    settings = EnvironmentSettings(sites=str(path))
    for network in (settings.read_sites(), settings.read_motes(str(path), "all")):
        assert (network.positions.tolist(), network.datum) == ([[300000, 200000]], None)
    path.write_text("id,lat,lon\na,59.2,15.22\n")
    with pytest.raises(InputError, match="datum must be set"):
        settings.read_sites()


def test_a_true_grid_is_kept_for_what_is_given_in_it(read):
    text = table(32633, "# EPSG:32633\nid,x,y")
    own = read(text, crs="none").positions
    assert np.array_equal(read(text, used_with=own[:1] + 40).positions, own)
    assert_at(read(text, used_with=[(40, 40)]))


@pytest.mark.parametrize(("code", "crs"), [(3857, None), (32633, 32633)])
def test_a_false_grid_or_one_that_was_asked_for_is_not_kept(read, code, crs):
    text = table(code, f"# EPSG:{code}\nid,x,y")
    with pytest.raises(InputError, match="give --crs none"):
        read(text, crs=crs, used_with=read(text, crs="none").positions[:1])


def test_degrees_are_refused_as_the_unit_of_a_grid(read):
    with pytest.raises(InputError, match="not in degrees; give --crs none"):
        read("id,x,y\na,500000,5200000\n", crs="EPSG:32633", units="degrees", columns={"id": "id"})
