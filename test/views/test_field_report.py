"""A team with only the report or an export can put each relay up as the plan assumes."""

import csv
import html
import json
import re
from dataclasses import replace
from itertools import combinations
from math import dist
from xml.etree import ElementTree

import pytest

from sensor_repair import InputWarning, plan, read_network, read_plan
from sensor_repair.formats.exports import features
from sensor_repair.formats.exports.writing import export_plan
from sensor_repair.views.report import write_report
from support.land import DATUM, ridge, write_land, write_radio
from support.truth import network_of

SITE = "=Mast <b>7</b>"


@pytest.fixture(scope="module")
def on_a_mast(tmp_path_factory):
    """One relay on a ridge, on a site whose antenna is higher than the radio file's."""
    folder = tmp_path_factory.mktemp("ridge")
    write_land(folder / "ridge.tif", ridge())
    write_radio(folder / "radio.yaml")
    (folder / "motes.csv").write_text("id,x,y\nwest,-1000,0\neast,1500,0\n")
    (folder / "sites.csv").write_text(f"id,x,y,antenna_height\n{SITE},0,0,12\nfar,-2900,0,\n")
    model = {"radio": folder / "radio.yaml", "elevation": folder / "ridge.tif", "datum": DATUM}
    return plan(folder / "motes.csv", k=1, sites=folder / "sites.csv", vehicle="aerial", **model)


@pytest.fixture(scope="module")
def on_a_plain():
    motes = network_of([(0, 0), (8, 0), (26, 0), (26, 9)], datum=(47.0, 8.0))
    return plan(motes, radio_range=10, k=1, start=(-3, 0))


def words_of(path):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", path.read_text())).split())


def test_the_report_gives_the_height_hardware_site_place_and_neighbours(on_a_mast, tmp_path):
    write_report(report := tmp_path / "plan.html", on_a_mast)
    (relay,), spec, text = on_a_mast.relays, on_a_mast.requirement.radio.spec, words_of(report)
    assert f"On the site {SITE}. Antenna 12 m above the ground." in text
    assert f"The ground is {relay.ground:,.0f} m above the sea." in text
    assert f"Power {spec.relay.tx_power:g} dBm." in text
    assert re.search(r"It should hear west \(1,000 m, [\d.]+ dB\), east \(1,500 m, ", text)
    place = re.search(r'href="geo:([-\d.]+),([-\d.]+)"', report.read_text()).groups()
    assert dist(on_a_mast.datum.to_local([tuple(map(float, place))])[0], relay.aim) < 0.02


def test_with_a_range_the_report_says_that_no_height_is_known(on_a_plain, tmp_path):
    write_report(report := tmp_path / "plan.html", on_a_plain)
    text = words_of(report)
    assert "The plan knows nothing of antennas" in text and "Antenna " not in text
    assert re.search(r"It should hear m[12] \(9 m\), m[12] \(9 m\)", text)


def test_every_map_and_table_keeps_the_site_and_its_height(on_a_mast, tmp_path):
    for suffix in ("geojson", "kml", "gpx", "csv"):
        export_plan(on_a_mast, tmp_path / f"plan.{suffix}")
    drop = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["properties"]
    assert drop.items() >= {"site": SITE, "antenna_height": 12}.items()
    mark = ElementTree.parse(tmp_path / "plan.kml").find(".//{*}Placemark")
    assert mark.findtext(".//{*}Data[@name='site']/{*}value") == SITE
    assert "<b>" not in mark.findtext("{*}description")
    point = ElementTree.parse(tmp_path / "plan.gpx").find("{*}wpt")
    assert f"site {SITE}" in point.findtext("{*}cmt")
    assert float(point.findtext("{*}ele")) == pytest.approx(on_a_mast.relays[0].ground, abs=0.06)
    (row,) = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert (row["site"], row["antenna_height"]) == (f"'{SITE}", "12.0")


@pytest.mark.filterwarnings("ignore::sensor_repair.InputWarning")
@pytest.mark.parametrize("suffix", ["geojson", "kml"])
def test_a_map_with_links_reads_back_as_the_repaired_network(on_a_mast, tmp_path, suffix):
    export_plan(on_a_mast, path := tmp_path / f"plan.{suffix}")
    again = read_network(path)
    assert set(again.ids) == {"west", "east", "relay-1"} and not again.measured


def links_in(path):
    lines = (feature["properties"] for feature in json.loads(path.read_text())["features"])
    return {frozenset((p["source"], p["target"])) for p in lines if p["role"] == "link"}


def test_the_links_of_a_map_are_those_of_the_repaired_network(on_a_plain, tmp_path, monkeypatch):
    after, path = on_a_plain.apply(), tmp_path / "plan.geojson"
    spots = dict(zip(after.ids, after.positions, strict=True))
    pairs = {frozenset(p) for p in combinations(spots, 2) if dist(*map(spots.get, p)) <= 10}
    export_plan(on_a_plain, path)
    assert links_in(path) == pairs and len(pairs) == 4
    export_plan(on_a_plain, tmp_path / "plan.kml")
    folder = ElementTree.parse(tmp_path / "plan.kml").find(".//{*}Folder[{*}name='Links']")
    assert len(folder.findall(".//{*}LineString")) == 4
    monkeypatch.setattr(features, "_MAX_LINKS", 3)
    with pytest.warns(InputWarning, match="only the new relays' links"):
        export_plan(on_a_plain, path)
    assert links_in(path) == {pair for pair in pairs if "relay-1" in pair}


def test_gpx_leads_from_the_base_through_the_drops_and_back(on_a_plain, tmp_path):
    woken = replace(on_a_plain, network=replace(on_a_plain.network, asleep={"m3"}), wake=("m3",))
    export_plan(woken, tmp_path / "plan.gpx")
    root = ElementTree.parse(tmp_path / "plan.gpx").getroot()
    assert root.tag == "{http://www.topografix.com/GPX/1/1}gpx"
    assert [point.findtext("{*}name") for point in root.findall("{*}wpt")] == ["relay-1", "m3"]
    route = root.findall("{*}rte/{*}rtept")
    assert [point.findtext("{*}name") for point in route] == ["base", "relay-1", "base"]
    place = [(float(route[1].get("lat")), float(route[1].get("lon")))]
    assert dist(woken.datum.to_local(place)[0], woken.relays[0].aim) < 0.001


def test_a_plan_on_foot_speaks_of_no_vehicle_and_of_no_relay_that_lies_flat(cli, tmp_path):
    write_land(tmp_path / "ridge.tif", ridge())
    write_radio(tmp_path / "radio.yaml")
    (tmp_path / "motes.csv").write_text("id,x,y\nwest,-1000,0\neast,1500,0\n")
    model = "--radio", tmp_path / "radio.yaml", "--elevation", tmp_path / "ridge.tif"
    files = "-o", tmp_path / "plan.json", "--report", tmp_path / "plan.html"
    request = "-k", 1, "--datum", ",".join(map(str, DATUM)), "--vehicle", "foot"
    code, out, errors = cli("plan", tmp_path / "motes.csv", *model, *request, *files)
    told = out + errors + words_of(tmp_path / "plan.html")
    assert code == 0 and "on foot" in told
    assert not re.search(r"(?i)rover|robot|vehicle|aircraft|lie on the ground", told)
    assert json.loads((tmp_path / "plan.json").read_text())["version"] == 3
    assert read_plan(tmp_path / "plan.json").vehicle == "foot"
