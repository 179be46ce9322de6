"""Approving a plan on the page, in a real browser."""

import csv
import io
import re

from sensor_repair import read_network
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.planning.options import PlanOptions
from support.console import NEED, TOKEN, LoopSite, until, view_of
from support.page import (
    DESKTOP,
    approve_when_seen,
    long_ladder,
    saved,
)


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
