"""The page's map and its motes, in a real browser."""

import json
import re
from dataclasses import replace

from sensor_repair.console.readings import ReadingsLog
from sensor_repair.formats.zigbee2mqtt import USABLE_LQI
from sensor_repair.gateway.zigbee2mqtt import ZigbeeFeed
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.requirements.evidence import Advice, Evidence
from support.console import LADDER, NEED, LoopSite, until, view_of
from support.feeds import FeedRig
from support.page import BLUE, INK, RED, listed, long_ladder, pick, pixels_in
from support.zigbee import SPOTS, TRIANGLE, network_map


def test_those_named_at_risk_are_those_that_fall_silent(serve, visit, expect):
    """The gateway is on the small side, and there are two weak places."""
    site = serve(LoopSite(long_ladder(9, gateways={"m0"}), NEED))
    site.lose("m4", "m13")
    page = visit(site)
    expect(page.locator("#verdict-sentence")).to_contain_text("if m5 fails, 11 radios (m")
    expect(page.locator("#legend")).to_contain_text("1 gateway")
    expect(page.locator("#legend")).to_contain_text("11 at risk")
    page.get_by_text("11 radios at risk, behind 2 weak places").click()
    expect(page.locator("#places li").last).to_contain_text("If m12 fails, 4 radios")

    page.locator("#verdict-sentence").get_by_role("button", name="and 8 more").click()
    expect(page.locator("#mote-count")).to_have_text("12 motes.")
    named = listed(page) - {"m5"}
    page.get_by_role("button", name="Show all motes again").click()
    page.get_by_role("searchbox").fill("at risk")
    assert listed(page) == named
    pick(page, "m9")
    expect(page.locator("#mote-state")).to_have_text("Reporting, at risk")
    words = page.locator("#mote-threat").text_content()
    assert page.locator("#verdict-sentence").text_content().endswith(f": i{words[1:]}")

    site.loop.field.kill(["m5"])
    heard = {report.mote for report in site.loop.field.reports()}
    assert set(site.loop.field.live().ids) - heard == named


def test_a_card_tells_what_hangs_on_its_mote_and_does_not_hide_it(site, visit, expect):
    network = replace(LADDER, gateways={"m9"}, datum=(48.1, 11.5))
    site.show(view_of("m4", network=network, flat_at={"m5": 1.8e9, "m0": None}))
    page = visit(site)
    pick(page, "m0")
    facts, routes = page.locator("#mote-facts"), page.locator("#mote-routes li")
    for fact in ("Hops to a gateway4", "forecastcannot tell yet", "48.100000, 11.500000"):
        expect(facts).to_contain_text(fact)
    expect(routes).to_have_text([re.compile("^4 hops: m[23] → m5 → m[67] → m9$")])
    ring = until(lambda: pixels_in(page, "overlay", INK))
    on_top = "ring => ring.map(spot => document.elementFromPoint(...spot)?.id)"
    assert set(page.evaluate(on_top, ring)) == {"overlay"}
    pick(page, "m5")
    for fact in ("low by 2027-01-15 08:00 UTC", "estimated5 motes"):
        expect(facts).to_contain_text(fact)
    expect(routes).to_have_count(2)
    cost = "If m5 fails, 4 radios (m0, m1, m2 and 1 more) will be cut off."
    expect(page.locator("#mote-loss")).to_have_text(cost)
    area = page.locator("#map").bounding_box()
    assert page.locator("#tools").bounding_box()["y"] > area["y"] + area["height"] - 1


def test_no_label_hides_a_relay(site, visit, expect):
    def relay_pixels(name):
        spots = [(16 + x, 4 + y) for x in (-2.5, -1.3, 1.3, 2.5) for y in (0, 0.9, 2.2)]
        network = LADDER.with_relays([f"r{n}" for n in range(len(spots))], spots)
        view = view_of("m4", network=network, names={"m5": name}, notes={})
        view = replace(view, state=NetworkState.SUSPECT, connectivity=1, cut=("m5",))
        site.show(view, doubt="so that the banner is the same for any name")
        page = visit(site)
        expect(page.locator("#legend")).to_contain_text("1 in a weak place")
        until(lambda: pixels_in(page, "base", RED))  # The ring and its label have been painted.
        page.wait_for_timeout(500)
        return len(pixels_in(page, "base", BLUE))

    assert relay_pixels("A mote with a long name") == relay_pixels(".") > 0


def test_the_words_are_plain_and_no_guess_passes_for_a_measurement(site, visit, expect):
    heard = {("m0", "m1"), ("m1", "m2"), ("m2", "m3")}
    network = replace(LADDER, measured={"m0", "m1", "m2", "m3"}, links=heard)
    advice = Advice("scan the mesh", ())
    evidence = Evidence(10, 4, 3, 9, "It is partly measured.", (advice,))
    site.show(view_of("m4", network=network, state=NetworkState.SUSPECT, evidence=evidence))
    site.propose((16, 0))
    site.cache.hear_node("planner", 0, "1 relay planned", {"unmended": ""})
    log, site.scans = ReadingsLog(9), True
    log.hear(Report("m0", neighbours=frozenset({"m1"}), qualities={"m1": 0.55}), 0)
    site.cache.hear_readings(json.dumps(log.document(0)))
    page = visit(site)
    pick(page, "m1")
    expect(page.locator("#mote-links")).to_contain_text("m0 weak, 55% measured")
    expect(page.locator("#mote-links")).to_contain_text("m2 unrated, heard, no reading")
    expect(page.locator("#formats-note")).to_contain_text("datum:=LAT,LON")
    expect(page.locator("#advice")).to_contain_text("scan the mesh")
    expect(page.locator("#nodes")).to_contain_text("1 relay planned")
    text = page.locator("#console").text_content()
    assert not re.search(r"hold_time|\(s\)|weak cut|motes/scan|repair/", text)
    page.get_by_role("button", name="Scan the mesh").click()
    until(lambda: site.sent == ["scan"])


def test_a_zigbee_survey_by_friendly_name_shows_its_real_links(tmp_path, site, visit, expect):
    survey = tmp_path / "survey.csv"
    survey.write_text("id,x,y\n" + "".join(f"{name},{spot}\n" for name, spot in SPOTS.items()))
    rig = FeedRig(ZigbeeFeed("z"), "zigbee2mqtt", 2, 10.0, survey=str(survey))
    entries = [(a, b, USABLE_LQI * (1 + ("hub" in (a, b))), 2) for a, b, *_ in TRIANGLE]
    rig.send("z/bridge/response/networkmap", network_map(entries))
    site.show(rig.run(60))
    site.cache.hear_readings(json.dumps(rig.readings.document(rig.now)))
    page = visit(site)
    pick(page, "lamp")
    links = ["hub good, 85% measured", "plug weak, 50% measured"]
    expect(page.locator("#mote-links li")).to_have_text(links)
    expect(page.locator("#mote-facts")).to_contain_text(re.compile(r"Last report\d+ s ago"))
