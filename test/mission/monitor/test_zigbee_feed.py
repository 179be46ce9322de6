"""A Zigbee mesh, from Zigbee2MQTT's messages to a verdict, at the default timeouts."""

import json

import pytest

from sensor_repair.errors import InputError
from sensor_repair.gateway.zigbee2mqtt import OFFLINE_FOR, ZigbeeFeed
from support.feeds import FeedRig, plan_for
from support.zigbee import ADDRESS, CHILD, LEAF, SPOTS, TRIANGLE, network_map

MAP, WHOLE = "z/bridge/response/networkmap", [*TRIANGLE, CHILD]
NO_PLUG = [each for each in WHOLE if "plug" not in each]


@pytest.fixture
def rig_of(tmp_path):
    def rig_of(entries=WHOLE, surveyed=SPOTS, called=str, k=2, **map_options):
        path = tmp_path / "survey.csv"
        path.write_text("id,x,y\n" + "".join(f"{called(n)},{SPOTS[n]}\n" for n in surveyed))
        rig = FeedRig(ZigbeeFeed("z"), "zigbee2mqtt", k, 10.0, survey=str(path))
        if entries is not None:
            rig.send(MAP, network_map(entries, **map_options))
        return rig

    return rig_of


@pytest.mark.parametrize("called", [str, ADDRESS.get, lambda name: ADDRESS[name].upper()])
def test_one_map_gives_a_verdict_with_a_survey_by_name_or_by_address(rig_of, called):
    rig = rig_of(called=called)
    view = rig.run(60)
    assert (view.state, len(view.network), rig.monitor.summary()[0]) == ("holds", 3, 0)
    assert view.leaves[called(LEAF)].parent == called("lamp")
    assert (view.evidence.measured_links, view.evidence.predicted_links) == (3, 0)


def test_no_verdict_without_a_recent_map_or_without_the_bridge(rig_of):
    rig = rig_of(None)
    rig.send(MAP, network_map(WHOLE), retained=True)
    assert rig.run(60).state == "unknown" and "motes/scan" in rig.said()
    rig.send(MAP, network_map(WHOLE))
    rig.send(MAP, {"status": "ok", "data": {"type": "graphviz", "value": "digraph G {}"}})
    with pytest.raises(InputError, match="timed out"):
        rig.send(MAP, {"status": "error", "data": {}, "error": "timed out"})
    assert rig.run(60).state == "holds"
    rig.send("z/bridge/state", {"state": "offline"})
    assert rig.run(600).state == "unknown" and "Zigbee2MQTT is offline" in rig.said()
    rig.send("z/bridge/state", b"online")
    assert rig.run(60).state == "holds" and "broken" not in rig.states
    rig.now += 25 * 3600
    assert rig.run(5).state == "unknown" and "over a day old" in rig.said()


def test_an_orphan_gets_a_relay_which_is_not_given_up_before_a_scan(rig_of):
    rig = rig_of(TRIANGLE)
    view = rig.run(240)
    assert (view.state, view.notes[LEAF].state) == ("broken", "orphaned")
    [relay] = plan_for(view).relays
    rig.monitor.note_drop(relay.id, (relay.x, relay.y), rig.now)
    view = rig.run(900)
    assert (view.state, view.cut_off) == ("holds", {relay.id})
    rig.send(MAP, network_map(TRIANGLE))
    assert rig.run(60).failed == {relay.id}


def test_an_end_device_needs_no_position_but_does_need_a_parent(rig_of):
    routers = list(SPOTS)[:3]
    rig = rig_of(surveyed=routers)
    assert rig.run(60).state == "holds" and rig.monitor.summary()[0] == 0
    rig.send(MAP, network_map(TRIANGLE))
    assert rig.run(60).state == "suspect" and f"door ({ADDRESS[LEAF]}) has no parent" in rig.said()


def test_a_weak_direction_is_no_link(rig_of):
    view = rig_of([("hub", "lamp", 14, 2), *WHOLE[1:]]).run(240)
    assert (view.state, view.cut) == ("broken", ("plug",))


def test_one_failed_scan_is_unknown_and_a_second_shows_a_death(rig_of):
    rig = rig_of(k=1)
    rig.run(60)
    still_listed = [each for each in WHOLE if each[0] != "plug"]
    for _ in range(3):
        rig.send(MAP, network_map(still_listed, failed=["plug"]))
        assert rig.run(120).state == "unknown" and "the scan of plug failed" in rig.said()
    rig.send(MAP, network_map(NO_PLUG, failed=["plug"]))
    view = rig.run(120)
    assert (view.state, view.failed) == ("holds", {"plug"})


def test_a_router_that_never_answers_scans_counts_while_it_is_available(rig_of):
    rig = rig_of([each for each in WHOLE if each[0] != "plug"], failed=["plug"])
    rig.send("z/plug/availability", {"state": "online"}, retained=True)
    view = rig.run(60)
    assert view.state == "holds" and view.evidence.advice[0].radios == ("plug",)


def test_a_missed_ping_is_forgiven_and_a_lasting_outage_is_a_failure(rig_of):
    rig = rig_of()
    rig.run(60)
    for state in ("offline", "online"):
        rig.send("z/plug/availability", {"state": state})
        assert not rig.run(900, 10).failed
    rig.send("z/plug/availability", {"state": "offline"})
    view = rig.run(OFFLINE_FOR + 60, 10)
    assert (view.state, view.failed) == ("broken", {"plug"})


def test_a_scan_is_asked_for_only_when_told_and_never_twice_at_once():
    assert not ZigbeeFeed("z").scan_is_due(1e9)
    feed = ZigbeeFeed("z", scan_period=3600)
    assert feed.scan_is_due(0) and json.loads(feed.scan_order(0)) == {
        "type": "raw",
        "routes": False,
    }
    with pytest.raises(InputError, match="under way"):
        feed.scan_order(60)
    assert [feed.scan_is_due(now) for now in (3599, 3600)] == [False, True]


def test_the_public_map_sends_no_robot(rig_of, shared):
    rig = rig_of(None)
    rig.send(MAP, (shared / "data/feeds/z2m_networkmap.json").read_bytes())
    rig.run(300)
    assert rig.states == {"unknown"} and "the scan of device2" in rig.said()


def retyped(document, name, kind):
    for node in document["data"]["value"]["nodes"]:
        node["type"] = kind if node["friendlyName"] == name else node["type"]
    return document


def test_a_device_of_unknown_type_that_answers_is_a_router(rig_of):
    rig = rig_of(None)
    rig.send(MAP, retyped(network_map(WHOLE), "plug", "Unknown"))
    view = rig.run(240)
    assert (view.state, set(view.leaves)) == ("holds", {LEAF}) and "broken" not in rig.states


def test_one_that_does_not_answer_and_is_only_a_child_is_an_end_device(rig_of):
    rig = rig_of(None)
    rig.send(MAP, retyped(network_map(WHOLE, failed=[LEAF]), LEAF, "Unknown"))
    view = rig.run(240)
    assert (view.state, view.leaves[LEAF].parent) == ("holds", "lamp")


@pytest.mark.parametrize("unmeasuring", [{"plug"}, {"plug", "lamp"}])
def test_a_router_that_gives_every_link_an_lqi_of_0_keeps_its_links(rig_of, unmeasuring):
    rig = rig_of([(a, b, 0 if a in unmeasuring else lqi, kin) for a, b, lqi, kin in WHOLE])
    assert rig.run(600).state == "holds" and "broken" not in rig.states


def test_such_a_router_is_no_better_than_the_other_end_says(rig_of):
    lqis = {("plug", "hub"): 0, ("plug", "lamp"): 0, ("hub", "plug"): 3}
    rig = rig_of([(a, b, lqis.get((a, b), lqi), kin) for a, b, lqi, kin in WHOLE])
    assert rig.run(600).state == "broken"


def test_the_last_report_of_an_offline_router_is_not_the_latest_repeat(rig_of):
    rig = rig_of()
    rig.send("z/lamp/availability", b"online")
    rig.send("z/plug/availability", b"online")
    rig.run(300)
    rig.send("z/plug/availability", b"offline")
    rig.run(600)
    ages = rig.readings.document(rig.now)["ages"]
    assert [ages[name] for name in ("hub", "lamp", "plug", LEAF)] == [0, 0, 600, 900]


def test_an_end_device_with_no_position_that_goes_offline_is_a_failure(rig_of):
    rig = rig_of(surveyed=list(SPOTS)[:3])
    rig.run(60)
    rig.send(f"z/{LEAF}/availability", b"offline")
    view = rig.run(OFFLINE_FOR + 300)
    assert (view.state, view.failed) == ("holds", {ADDRESS[LEAF]})
