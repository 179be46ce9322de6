"""The page in a real browser: against scripted nodes, the in-process loop, and the demo."""

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from operator import methodcaller

import pytest

from sensor_repair import read_network
from sensor_repair.console.readings import ReadingsLog
from sensor_repair.formats.zigbee2mqtt import USABLE_LQI
from sensor_repair.gateway.zigbee2mqtt import ZigbeeFeed
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import append_history, read_history
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.evidence import Advice, Evidence
from support.console import LADDER, NEED, TOKEN, LoopSite, Site, until, view_of
from support.feeds import FeedRig
from support.truth import true_connectivity
from support.zigbee import SPOTS, TRIANGLE, network_map

DESKTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
INK, RED, BLUE = [0x1A, 0x20, 0x29], [0xB8, 0x33, 0x0F], [0x14, 0x60, 0xC2]
HOSTILE = '<img src=x onerror="window.hacked=1">\u202e&#"\'</script>'


@pytest.fixture(scope="module")
def expect():
    return pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(params=["desktop", "phone"])
def visit(request, open_page):
    """Open a site's page at each size; with SENSOR_REPAIR_SCREENSHOTS, keep its last picture."""
    pages = []

    def visit(site):
        pages.append(open_page(site.address, **(PHONE if request.param == "phone" else DESKTOP)))
        return pages[-1]

    visit.phone = request.param == "phone"
    yield visit
    for page in pages:
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        if folder := os.environ.get("SENSOR_REPAIR_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{request.node.name}.png")


def long_ladder(rungs, **roles):
    spots = [(8.0 * (n // 2), 4.0 * (n % 2)) for n in range(2 * rungs)]
    return Network(tuple(f"m{n}" for n in range(2 * rungs)), spots, **roles)


def listed(page):
    return set(page.locator("#mote-list bdi").all_text_contents())


def pick(page, mote):
    page.get_by_role("tab", name="Motes").click()
    page.get_by_role("searchbox").fill(mote)
    page.locator("#mote-list button").first.click()


def approve_when_seen(page, expect):
    page.locator("#map").evaluate("map => map.scrollIntoView()")
    expect(page.locator("#approve")).to_have_text(re.compile("^Approve .+"))
    page.locator("#approve").click()


def saved(page, button):
    """Return the file that a button saves. Firefox tells Playwright of no download from a blob."""
    page.evaluate("""() => {
        const make = URL.createObjectURL;
        window.saved = new Promise(done => URL.createObjectURL = b => (done(b.text()), make(b)));
    }""")
    page.get_by_role("button", name=button).click()
    return page.evaluate("window.saved")


def pixels_in(page, canvas, colour):
    """Return where a canvas has this colour, in the window's coordinates."""
    script = """([id, colour]) => {
        const canvas = document.getElementById(id), box = canvas.getBoundingClientRect();
        const {width, height} = canvas, scale = box.width / width, found = [];
        const copy = new OffscreenCanvas(width, height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const {data} = copy.getImageData(0, 0, width, height);
        for (let n = 0; n < width * height; n++) {
            const near = (value, part) => Math.abs(data[4 * n + part] - value) < 3;
            if (data[4 * n + 3] > 100 && colour.every(near)) {
                found.push([box.left + n % width * scale, box.top + n / width * scale]);
            }
        }
        return found;
    }"""
    return page.evaluate(script, [canvas, colour])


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


def test_a_changed_plan_is_approved_only_once_it_was_in_view(site, visit, expect):
    site.show(view_of("m4"))
    site.propose((16, 0))
    page = visit(site)
    approve = page.locator("#approve")
    expect(approve).to_have_text("Approve 1 drop")
    if visit.phone:
        page.get_by_role("tab", name="Motes").click()
        page.locator("#mote-count").scroll_into_view_if_needed()
    else:
        page.locator("#map").focus()
        for _ in range(12):
            page.keyboard.press("ArrowUp")
    name = site.propose((16, 1), (17, 0))
    expect(approve).to_have_text("See plan to approve")
    page.wait_for_timeout(1700)  # Longer than a plan must be in view.
    approve.click()
    expect(approve).to_have_text("Approve 2 drops")
    expect(page.locator("#scope")).to_contain_text("up to 7 relays in all, at other spots")
    for part in ("map", "scope", "plan-summary"):
        expect(page.locator(f"#{part}")).to_be_in_viewport(ratio=0.95)
    assert not site.sent

    expect(approve).to_be_enabled()
    approve.focus()
    page.keyboard.down("Enter")
    expect(page.locator("#answer")).to_have_text("The dispatcher's approval.")
    site.propose((15, 1), (17, 0), (18, 2))
    expect(approve).to_have_text("Approve 3 drops")
    expect(approve).to_be_enabled()
    page.keyboard.down("Enter")  # The key is held, and repeats.
    page.keyboard.up("Enter")
    page.get_by_role("button", name="Abort").click()
    until(lambda: "abort" in site.sent)
    assert site.sent == [name, "abort"]


def test_a_dead_planners_plan_and_a_dead_monitors_states_look_old(site, visit, expect):
    site.show(view_of("m4"))
    name = site.propose((16, 0), lower_bound=1)
    page = visit(site)
    expect(page.locator("#plan-summary")).to_contain_text("the fewest possible")
    site.now += 6
    site.show(site.view)
    last = site.cache.nodes["dispatcher"]
    site.cache.hear_node("dispatcher", last.level, last.message, last.values)
    old = "This plan is out of date, as the planner is not heard."
    expect(page.locator("#plan-summary")).to_have_text(old)
    expect(page.locator("#approve")).to_be_disabled()
    assert site.ask("/api/approve", {"plan": name}).status == 409 and not site.sent

    pick(page, "m0")
    expect(page.locator("#mote-state")).to_have_text("Reporting")
    page.locator("#mote-list").scroll_into_view_if_needed()
    site.now += 6
    expect(page.locator("#mote-state")).to_have_text("Not known; was reporting")
    expect(page.locator("#mote-list")).to_contain_text("not known; was reporting")
    expect(page.locator("#legend")).to_contain_text("Last known")
    verdict = page.locator("#verdict-brief" if visit.phone else "#verdict-label")
    expect(verdict).to_have_text("Out of date")
    expect(verdict).to_be_in_viewport()


def test_page_downloads_robot_and_history_share_one_order_and_one_name(serve, visit, expect):
    network, monitor = long_ladder(9, gateways={"m0"}), MonitorSettings(4, 1, datum="48.1,11.5")
    environment = Environment(PlanOptions(capacity=2))
    site = serve(LoopSite(network, NEED, environment=environment, monitor=monitor))
    site.loop.dispatcher.restock(1)  # Which the planner does not know.
    site.lose("m4", "m9", "m14")
    page, robot = visit(site), site.loop.dispatcher
    page.get_by_role("tab", name="Plan").click()
    tour = [relay.id for relay in robot.tour]
    assert len(tour) == 3 and tour != [relay.id for relay in site.loop.plans[-1].relays]
    expect(page.locator("#drops bdi")).to_have_text(tour)
    expect(page.locator("#drops .day")).to_have_text(["Trip 1", "Trip 2"])
    expect(page.locator("#plan-summary")).to_contain_text("in 2 trips")
    assert [len(trip) for trip in site.get("/api/page/status")["plan"]["trips"]] == [3, 4]
    page.get_by_label("Format").select_option(label="Table (.csv)")
    rows = csv.DictReader(io.StringIO(saved(page, "Download plan")))
    assert [(row["id"], row["trip"]) for row in rows] == [*zip(tour, "122", strict=True)]

    approve_when_seen(page, expect)
    expect(page.locator("#answer")).to_contain_text("Approved")
    site.run(200, until=lambda: robot.state.log.drops)
    page.get_by_role("button", name="Abort").click()
    expect(page.locator("#answer")).to_contain_text("Aborted")
    site.run(10)
    page.get_by_role("button", name="Reloaded").click()
    expect(page.locator("#answer")).to_contain_text("Not done: the robot is not at its base")
    expect(page.locator("#repair")).not_to_contain_text("repair/")
    for part in ("plan-summary", "answer"):  # The error takes no room from the plan.
        expect(page.locator(f"#{part}")).to_be_in_viewport(ratio=1)
    expect(page.locator("#drops bdi")).to_have_text([relay.id for relay in robot.tour])
    dropped = re.compile(rf"Dropped {tour[0]}\b.*, 48\.\d{{6}}, 11\.\d{{6}}")
    expect(page.locator("#events [data-kind=drop]")).to_contain_text(dropped)
    page.get_by_role("tab", name="Motes").click()
    expect(page.locator("#mote-list")).to_contain_text(f"{tour[0]} (radio-1)")


def test_the_history_is_whole_after_a_restart_or_says_what_it_lacks(tmp_path, serve, visit, expect):
    many = tuple(f"m{n}" for n in range(13))
    events = [Event(1e9 + n, "warning", f"Event {n}.", id=f"a-{n}") for n in range(6, 2500)]
    last = Event(1.1e9, "failure", "Failed: m0, m1 and 11 more.", motes=many, id="a-2500")
    append_history(tmp_path / "history.sqlite", [*events, last])
    site = serve(Site(tmp_path / "history.sqlite"))
    page = visit(site)
    page.locator("#events").get_by_role("button", name="and 11 more").click()
    expect(page.locator("#events [data-kind=failure]")).to_contain_text(", ".join(many))
    table = saved(page, "Download history")
    assert table.count("Event ") == len(events) and "lacks at least 5 events" in table
    expect(page.locator("#answer")).to_contain_text("lacks at least 5 events")
    if not visit.phone:
        for count in (400, 1600, len(events) + 2):
            page.locator("#earlier").click()
            expect(page.locator("#events .event")).to_have_count(count)
        expect(page.locator("#events .event").last).to_contain_text("lacks at least 5 events")


def test_the_words_are_plain_and_no_guess_passes_for_a_measurement(site, visit, expect):
    heard = {("m0", "m1"), ("m1", "m2"), ("m2", "m3")}
    network = replace(LADDER, measured={"m0", "m1", "m2", "m3"}, links=heard)
    advice = Advice("call motes/scan, or set scan_period", ())
    evidence = Evidence(10, 4, 3, 9, "It is partly measured.", (advice,))
    site.show(view_of("m4", network=network, state=NetworkState.SUSPECT, evidence=evidence))
    site.propose((16, 0))
    site.cache.hear_node("planner", 0, "1 relay(s) planned", {"unmended": ""})
    log, site.scans = ReadingsLog(9), True
    log.hear(Report("m0", neighbours=frozenset({"m1"}), qualities={"m1": 0.55}), 0)
    site.cache.hear_readings(json.dumps(log.document(0)))
    page = visit(site)
    pick(page, "m1")
    expect(page.locator("#mote-links")).to_contain_text("m0 weak, 55% measured")
    expect(page.locator("#mote-links")).to_contain_text("m2 unrated, heard, no reading")
    expect(page.locator("#formats-note")).to_contain_text("datum:=LAT,LON")
    expect(page.locator("#advice")).to_contain_text("Scan the mesh")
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


def test_nothing_of_an_earlier_site_stays_on_the_page(serve, visit, expect):
    site = serve(Site())
    page = visit(site)
    pick(page, "m3")
    page.get_by_role("button", name="Kill this mote").click()
    expect(page.locator("#answer")).to_contain_text("told to kill m3")
    until(lambda: pixels_in(page, "overlay", RED))
    site.server.close()
    site = serve(Site(), port=site.port)
    site.cache.history.record("node", "Begun anew.")
    expect(page.locator("#events")).to_contain_text("Begun anew.")
    until(lambda: not pixels_in(page, "overlay", RED), timeout=5)

    page.evaluate("location.hash = '#token=wrong'")
    expect(page.get_by_role("alert")).to_contain_text("not this console's")
    assert not re.search("m3|Begun|2-connected", page.locator("body").text_content())
    page.get_by_label("Token").fill(f"The console is at {site.address} ")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_have_attribute("data-tone", "good")


def test_a_wrong_token_shows_nothing_and_old_news_looks_old(site, open_page, expect):
    page = open_page(f"{site.server.address}#token=wrong")
    expect(page.get_by_role("alert")).to_contain_text("not this console's")
    expect(page.locator("#console")).to_be_hidden()
    assert "wrong" not in page.url
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")
    verdict = page.locator("#verdict")
    expect(verdict).to_have_attribute("data-tone", "good")

    site.now += 6
    expect(verdict).to_contain_text("The monitor has fallen silent")
    expect(page.locator("#map-stale")).to_be_visible()
    site.show(view_of())
    site.propose()
    expect(verdict).to_have_attribute("data-tone", "good")

    held = []
    page.route("**/status", lambda route: held.append(route))  # As a link that has gone quiet.
    expect(verdict).to_contain_text("No connection")
    expect(verdict).to_have_attribute("data-tone", "stale")
    for route in held:
        route.abort()
    page.unroute_all(behavior="ignoreErrors")
    expect(verdict).to_have_attribute("data-tone", "good")
    site.server.close()
    expect(verdict).to_have_attribute("data-tone", "stale")


def test_hostile_ids_stay_text_and_the_keyboard_reaches_everything(site, open_page, expect):
    ids = ("__proto__", "constructor", "m2", HOSTILE, *LADDER.ids[4:])
    site.show(view_of("m2", network=replace(LADDER, ids=ids), cut=(HOSTILE,)))
    site.cache.history.record(HOSTILE, HOSTILE, [HOSTILE])
    site.cache.hear_node(HOSTILE, 2, HOSTILE, {HOSTILE: HOSTILE})
    name = site.propose((8, 0), wake=(HOSTILE,))
    # Without the policy's help, which would hide a mistake.
    page = open_page(f"{site.server.address}#token={TOKEN}", bypass_csp=True, **DESKTOP)
    shown = HOSTILE.replace("\u202e", "\\u202e")
    expect(page.locator("#legend")).to_contain_text("9 reporting")
    # Once the plan has been seen, the card that opens below may cover it.
    expect(page.get_by_role("button", name="Approve 1 drop")).to_be_enabled()

    def tab_to(element):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == element:
                return
        pytest.fail(f"Tab never reaches {element}")

    tab_to("tab-history")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowRight")
    tab_to("search")
    page.keyboard.press("Tab")  # The cut comes first.
    page.keyboard.press("Enter")
    expect(page.locator("#mote")).to_be_focused()
    for part in ("verdict-sentence", "alerts", "plan-summary", "events", "nodes", "mote-events"):
        expect(page.locator(f"#{part}")).to_contain_text(shown)
    expect(page.locator("#mote-id")).to_have_text(shown)
    expect(page.locator("#mote-links")).to_contain_text("__proto__")
    assert page.evaluate("[window.hacked, document.querySelectorAll('main img').length]") == [
        None,
        0,
    ]

    page.keyboard.press("Escape")
    expect(page.locator("#mote-list button").first).to_be_focused()
    page.locator("#map").focus()
    for key in ("0", *["ArrowRight"] * 9, "ArrowUp", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#mote-id")).to_have_text("m9")
    page.keyboard.press("0")
    expect(page.locator("#approve")).to_have_text("Approve 1 drop")
    expect(page.locator("#approve")).to_be_enabled()
    tab_to("approve")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_have_text("The dispatcher's approval.")
    assert site.sent == [name]


def test_a_plan_that_changes_under_the_finger_is_not_approved(site, open_page, expect):
    site.show(view_of("m4"))
    site.propose((16, 0))
    page = open_page(f"{site.server.address}#token={TOKEN}", **DESKTOP)
    approve = page.get_by_role("button", name="Approve")
    expect(approve).to_be_enabled()
    approve.hover()
    page.mouse.down()
    name = site.propose((16, 1), (17, 0))
    expect(approve).to_have_text("Approve 2 drops")
    expect(approve).to_be_enabled()
    page.mouse.up()
    expect(page.locator("#answer")).to_contain_text("not the current plan")
    assert not site.sent

    for button in ("Approve", "Abort", "Return home", "Reloaded"):
        count = len(site.sent)
        page.get_by_role("button", name=button).click()
        until(lambda count=count: len(site.sent) > count)
    assert site.sent == [name, "abort", "return", "reloaded"]
    page.get_by_role("tab", name="Plan").click()
    page.get_by_label("Format").select_option(label="Table (.csv)")
    if page.context.browser.browser_type.name == "firefox":  # See `saved`.
        return
    with page.expect_download() as download:
        page.get_by_role("button", name="Download plan").click()
    assert read_network(
        download.value.path().rename(download.value.path().with_suffix(".csv"))
    ).ids == ("relay-1", "relay-2")


@pytest.mark.ros
def test_the_demo_goes_from_damage_to_a_finished_repair_at_both_sizes(tmp_path, open_page, expect):
    """A ladder with a rung in its very middle, where a tap on the map will find it."""
    rows = [f"m{n},{8 * (n // 2)},{2 * (n % 2)}" for n in range(14)]
    (tmp_path / "site.csv").write_text("\n".join(["id,x,y", *rows]))
    words = ["-m", "sensor_repair", "demo", "site.csv", "--range", "10", "-k", "2", "--console"]
    command = [sys.executable, *words, "--port", "0"]
    (tmp_path / "out/logs").mkdir(parents=True)
    earlier = Event(1e9, "node", "An earlier demo.", id="earlier-1")
    append_history(tmp_path / "out/logs/history.sqlite", [earlier])
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\d+/#token=\S+", line) for line in demo.stdout)
            address = next(filter(None, found))[0]
            for device, victim in ((DESKTOP, "m6"), (PHONE, "m10")):
                page = open_page(address, **device)
                kill_and_repair(page, victim, expect, touch="has_touch" in device)
                if folder := os.environ.get("SENSOR_REPAIR_SCREENSHOTS"):
                    page.screenshot(path=f"{folder}/repaired-{victim}.png")
                page.close()
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) == 0
        finally:
            demo.kill()
    final = read_network(tmp_path / "out/final.csv")
    assert {"m6", "m10"}.isdisjoint(final.ids) and true_connectivity(final, 10, 2) == 2
    events = read_history(tmp_path / "out/logs/history.sqlite").events
    assert events[0] == earlier
    story = [event.kind for event in events if event.kind in ("failure", "approval", "drop")]
    assert story[:3] == ["failure", "approval", "drop"] and story.count("approval") >= 2


def kill_and_repair(page, victim, expect, touch):
    verdict, robot = page.locator("#verdict"), page.locator("#robot-title")
    expect(verdict).to_have_attribute("data-tone", "good")
    expect(page.locator("#legend")).to_contain_text("1 gateway")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    if touch:
        # Playwright's taps do nothing in Firefox.
        tap = methodcaller(
            "click" if page.context.browser.browser_type.name == "firefox" else "tap"
        )
        tap(page.get_by_role("tab", name="Motes"))
        tap(page.locator("#mote-list").get_by_role("button", name=f"{victim} "))
        expect(page.locator("#mote-facts")).to_contain_text(re.compile(r"Last report\d+ s ago"))
        tap(page.get_by_role("button", name="Kill this mote"))
    else:
        page.get_by_role("button", name="Kill motes").click()
        box = page.locator("#map").bounding_box()
        a_metre = (box["width"] - 72) / 48
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + a_metre)
    expect(verdict).to_contain_text("Needs repair")
    expect(verdict).to_contain_text(victim)
    expect(robot).to_have_text("Waiting for your approval")
    expect(page.locator("#approve")).to_be_in_viewport()
    page.get_by_role("button", name="Fit the whole site").click()
    approve_when_seen(page, expect)
    expect(page.locator("#events [data-kind=approval]")).to_have_count(1 + touch)
    expect(verdict).to_have_attribute("data-tone", "good")
    expect(robot).to_have_text("Robot at its base")
