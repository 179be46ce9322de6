"""What goes wrong in real meshes. A docstring names the public report that a test follows."""

import json
import math
from dataclasses import replace

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report, fix_report, status_report
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.datum import Datum
from support.monitor import LINE, SQUARE, TIMEOUT, Rig
from support.truth import network_of

MUNICH = Datum(48.1, 11.5)


def spot_of(snapshot, mote):
    return tuple(snapshot.network.positions[snapshot.network.index[mote]].tolist())


def status(mote, *neighbours, **keys):
    entries = {f"link/{near}": 1 for near in neighbours} | keys
    return status_report(mote, [(key, str(value)) for key, value in entries.items()])


@pytest.mark.parametrize("degrees", [0.0, 0.10486, 0.1048576, 0.0262144, math.nan])
def test_a_missing_fix_keeps_the_mote_and_gives_no_position(degrees):
    """meshtastic/Meshtastic-Android#918"""
    site = Rig(SQUARE).started()
    for mote in ("m1", "new"):
        site.monitor.hear(fix_report(mote, (degrees, degrees), 0, Datum(0, 0)), site.now)
    assert spot_of(site.monitor.update(site.now), "m1") == (1, 0)
    assert site.monitor.unplaced == ["new"]
    assert fix_report("near", (0.10486, 0.2), 0, Datum(0, 0)).position


def test_a_coarse_position_replaces_no_precise_one_and_places_nothing():
    """meshtastic/python#910"""
    site = Rig(SQUARE)
    site.alter("m1", error=0.05)
    site.started()
    for spot, error, believed in [
        ((9, 9), 30, (1, 0)),
        ((0.8, 0), 0.3, (1, 0)),
        ((0.95, 0), 0.05, (1, 0)),
        ((0.9, 0), 0.01, (0.9, 0)),
        ((0.2, 0), 0.05, (0.2, 0)),  # It was moved.
    ]:
        site.alter("m1", position=spot, error=error)
        assert spot_of(site.run(3), "m1") == believed
    site.monitor.hear(Report("blurred", (0.5, 0.5), error=30), site.now)
    assert "blurred" not in site.run(1).network.ids
    assert site.monitor.unplaced == ["blurred"]


def test_a_link_that_is_heard_one_way_is_flagged_and_not_counted():
    """Koenkk/zigbee2mqtt#4426"""
    site = Rig(SQUARE, k=2).started()
    lists = status_report("m1", [("link/m0", "0.9"), ("link/m2", "0")])
    site.alter("m1", neighbours=lists.neighbours)
    assert site.run(5).state is State.BROKEN
    assert site.monitor.mesh.one_way == (("m2", "m1"),)


def test_a_removed_mote_fails_although_others_go_on_listing_it():
    """zha-ng/zha-map#38"""
    site = Rig(SQUARE).started()
    site.muted = {"m2"}
    assert site.run(7).failed == {"m2"}


def test_a_list_is_replaced_whole_and_expires_by_its_own_interval():
    """liamcottle/meshtastic-map#17"""
    site = Rig([(0, 0), (1, 0)]).started()
    site.run(20)  # Until then, a listed stranger may be a mote that has yet to report.
    for _ in range(2):
        site.monitor.hear(status("m1", "passer-by", interval=5), site.now)
    site.alter("m1", neighbours=None)
    assert site.run(14).state is State.BROKEN
    last = site.run(3)
    assert (last.state, last.network.measured) == (State.HOLDS, {"m0"})


def test_a_partial_list_gives_a_lower_bound_and_sends_no_robot_for_what_it_may_hide():
    """zjs81/meshcore-open#338"""
    site = Rig(SQUARE, k=2).started()
    cut_short = status("m1", "m0", partial=True)
    site.alter("m1", neighbours=cut_short.neighbours, partial=cut_short.partial)
    last = site.run(20)
    assert (last.state, last.connectivity, last.partial) == (State.SUSPECT, 1, {"m1"})
    assert State.BROKEN not in site.states()
    assert not site.monitor.mesh.one_way
    site.field.kill(["m3"])
    assert site.run(10).state is State.BROKEN


def test_a_failed_scan_is_unknown_and_not_a_network_without_links():
    """azuwis/zigbee2mqtt-networkmap#39"""
    site = Rig(SQUARE, k=2, hold=0.0).started()
    site.monitor.hear(status("m0", scan_failed=True), site.now)
    site.edit = lambda r: status("m0", scan_failed=True) if r.mote == "m0" else status(r.mote)
    assert site.run(20).state is State.UNKNOWN
    assert State.BROKEN not in site.states()
    assert (site.monitor.scan_failed, site.ever_failed()) == (["m0"], set())
    site.edit = lambda report: report
    assert site.run(2).state is State.HOLDS


def test_an_id_that_two_radios_share_is_quarantined_until_it_stays_put():
    """liamcottle/meshtastic-map#47"""
    site = Rig(SQUARE, k=2).started()
    site.monitor.hear(Report("m2", (3e6, 0)), site.now)
    assert site.run(2).state is State.HOLDS  # Once is a wild fix.
    for _ in range(8):
        site.monitor.hear(Report("m2", (3e6, 0)), site.now)
        last = site.run(2)
        assert (last.state, last.quarantined, len(last.network)) == (State.SUSPECT, {"m2"}, 3)
    last = site.run(TIMEOUT + 1)
    assert (last.state, last.quarantined, spot_of(last, "m2")) == (State.HOLDS, set(), (1, 1))


def test_an_impossible_link_is_flagged_and_not_counted():
    """liamcottle/meshtastic-map#47"""
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings())
    monitor.hear(Report("a", (0, 0), frozenset("b")), 0)
    monitor.hear(Report("b", (3e6, 0), frozenset("a")), 0)
    assert not monitor.update(0).network.links
    assert monitor.mesh.impossible == (("a", "b"), ("b", "a"))


def test_a_mote_that_misses_every_other_report_is_never_doubted():
    """Koenkk/zigbee2mqtt#3063"""
    site = Rig(SQUARE, k=2, hold=0.0).started()
    for turn in range(30):
        site.muted = {"m2"} if turn % 2 else set()
        site.run(1)
        assert (site.states(), site.ever_failed()) == ([State.HOLDS], set())


def test_a_link_below_the_threshold_is_not_heard():
    report = status_report("a", [("link/b", "0.49"), ("link/c", "0.5")], threshold=0.5)
    assert report.neighbours == {"c"}


def test_a_low_battery_is_planned_around_while_it_carries_traffic():
    site = Rig(LINE).started()
    site.alter("m2", battery=0.05)
    last = site.run(9)
    assert (last.state, last.failing, last.cut_off) == (State.BROKEN, {"m2"}, set())
    assert "m2" not in last.network.ids
    site.alter("m2", battery=0.12)  # A cold battery wavers about the limit.
    assert site.run(2).failing == {"m2"}
    site.alter("m2", battery=0.9)
    assert site.run(2).state is State.HOLDS


def test_a_mote_with_a_low_battery_is_a_live_neighbour_and_can_fail():
    site = Rig(LINE).started()
    site.alter("m4", battery=0.05)
    site.field.kill(["m5"])
    assert site.run(9).failed == {"m5"}
    site.field.kill(["m4"])
    last = site.run(9)
    assert (last.failed, last.failing) == ({"m4", "m5"}, set())


def test_a_survey_places_motes_overrules_their_reports_and_shows_an_unheard_far_side(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("id,x,y\n" + "".join(f"m{x},{x},0\n" for x in range(6)))
    site = Rig(LINE).restart(survey=str(survey))
    site.edit = lambda report: replace(report, position=(7, 7) if report.mote == "m0" else None)
    site.field.kill(["m2"])
    last = site.run(10)
    assert (spot_of(last, "m0"), spot_of(last, "m1")) == ((0, 0), (1, 0))
    assert (last.state, last.failed, last.cut_off) == (State.BROKEN, {"m2"}, {"m3", "m4", "m5"})


def test_without_a_datum_a_projected_survey_keeps_its_own_grid(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("# EPSG:27700\nid,x,y\na,530000,180000\nb,530040,180000\n")
    placed = MonitorSettings(survey=str(survey)).read_survey()
    assert placed.positions.tolist() == [[530000, 180000], [530040, 180000]]


def test_a_geographic_survey_needs_the_datum_and_is_put_in_its_frame(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("id,lat,lon\na,48.1,11.5\nb,48.101,11.5\n")
    with pytest.raises(InputError, match="datum must be set"):
        MonitorSettings(survey=str(survey)).read_survey()
    placed = MonitorSettings(survey=str(survey), datum="48.1,11.5").read_survey()
    assert placed.positions.ravel() == pytest.approx([0, 0, 0, 111.19], abs=0.01)


@pytest.mark.parametrize(
    ("lat_lon", "variance", "datum", "cause"),
    [
        ((48.1, 11.5), 0, None, "datum"),
        ((481000000, 115000000), 0, MUNICH, "degrees"),
        ((11.5, 48.1), 0, MUNICH, "km"),
        ((48.1, 11.5), math.nan, MUNICH, "variance"),
    ],
)
def test_a_malformed_fix_is_refused(lat_lon, variance, datum, cause):
    with pytest.raises(InputError, match=cause):
        fix_report("a", lat_lon, variance, datum)


def test_a_flood_of_ids_is_bounded_and_locks_no_mote_out_for_long():
    site = Rig(SQUARE).restart(max_motes=100).started()
    with pytest.raises(InputError, match="max_motes"):
        for number in range(97):
            site.monitor.hear(status(f"junk-{number}", "m0"), site.now)
    with pytest.raises(InputError, match="no room"):
        site.monitor.hear(status("junk-1", *range(4000)), site.now)
    relay = site.drop((0.5, 0.5))
    assert relay in site.run(TIMEOUT + 1).network.ids
    site.monitor.hear(Report("late", (0.5, 0)), site.now)
    assert "late" in site.run(1).network.ids
    assert not site.ever_failed()


def test_a_flood_of_motes_on_one_spot_is_refused_before_its_links_are_listed():
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings(max_motes=200))
    for number in range(200):
        monitor.hear(Report(str(number), (0, 0)), 0)
    with pytest.raises(InputError, match="19,900 pairs"):
        monitor.update(0)


def test_links_in_a_survey_stand_for_motes_that_send_no_list(tmp_path):
    walled = network_of(SQUARE, measured={"m0", "m1"})
    survey = tmp_path / "survey.json"
    survey.write_text(json.dumps(snapshot_document(Snapshot(walled, AllPairs(2, 1), State.HOLDS))))
    assert Rig(SQUARE, k=2, lists=False).restart(survey=str(survey)).run(9).state is State.BROKEN
    assert Rig(SQUARE, k=2).restart(survey=str(survey)).run(9).state is State.HOLDS


def test_motes_that_all_run_low_are_not_said_to_be_gone():
    site = Rig([(x / 2, y / 2) for x in range(4) for y in range(4)]).restart(low_battery=0.2)
    site.started().edit = lambda report: replace(report, battery=0.15)
    site.run(4)
    assert site.monitor.summary()[1].startswith("Batteries are running out in 16 radios")
