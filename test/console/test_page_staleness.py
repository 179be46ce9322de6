"""Old news on the page, and its history, in a real browser."""

import re

from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.file import append_history
from support.console import TOKEN, Site, until, view_of
from support.page import RED, pick, pixels_in, saved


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
