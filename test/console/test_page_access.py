"""Any id, and the keyboard alone, on the page in a real browser."""

from dataclasses import replace

import pytest

from support.console import LADDER, TOKEN, view_of
from support.page import DESKTOP, HOSTILE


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
