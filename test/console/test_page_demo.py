"""The demo's page from damage to repair, with the real nodes."""

import os
import re
import signal
import subprocess
import sys
from operator import methodcaller

import pytest

from sensor_repair import read_network
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import append_history, read_history
from support.page import DESKTOP, PHONE, approve_when_seen
from support.truth import true_connectivity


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
