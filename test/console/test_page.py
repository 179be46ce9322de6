"""The page in real Chromium: against scripted nodes, and then the demo's real ones."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from sensor_repair import read_network
from sensor_repair.mission.history.file import read_history
from support.console import LADDER, TOKEN, until, view_of
from support.truth import true_connectivity

DESKTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
HOSTILE = '<img src=x onerror="window.hacked=1">\u202e&#"\'</script>'


@pytest.fixture(scope="module")
def expect():
    return pytest.importorskip("playwright.sync_api").expect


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

    def tab_to(element):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == element:
                return
        pytest.fail(f"Tab never reaches {element}")

    tab_to("tab-history")
    for key in ("ArrowRight", "ArrowRight", "Tab", "Tab", "Enter"):  # The cut comes first.
        page.keyboard.press(key)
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
    story = [event.kind for event in events if event.kind in ("failure", "approval", "drop")]
    assert story[:3] == ["failure", "approval", "drop"] and story.count("approval") >= 2


def kill_and_repair(page, victim, expect, touch):
    verdict, robot = page.locator("#verdict"), page.locator("#robot-title")
    expect(verdict).to_have_attribute("data-tone", "good")
    expect(page.locator("#legend")).to_contain_text("reporting")
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    if touch:
        page.get_by_role("tab", name="Motes").tap()
        page.locator("#mote-list").get_by_role("button", name=f"{victim} ").tap()
        expect(page.locator("#mote-facts")).to_contain_text(re.compile(r"Last report\d+ s ago"))
        page.get_by_role("button", name="Kill this mote").tap()
    else:
        page.get_by_role("button", name="Kill motes").click()
        box = page.locator("#map").bounding_box()
        a_metre = (box["width"] - 72) / 48
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + a_metre)
    expect(verdict).to_contain_text("Needs repair")
    expect(verdict).to_contain_text(victim)
    expect(robot).to_have_text("Waiting for your approval")
    approve = page.get_by_role("button", name="Approve")
    expect(approve).to_be_in_viewport()
    approve.tap() if touch else approve.click()
    expect(page.locator("#events [data-kind=approval]")).to_have_count(1 + touch)
    expect(verdict).to_have_attribute("data-tone", "good")
    expect(robot).to_have_text("Robot at its base")
