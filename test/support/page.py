"""Ways to read and work the console's page in a browser."""

import re

from sensor_repair.model.network import Network

DESKTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
INK, RED, BLUE = [0x1A, 0x20, 0x29], [0xB8, 0x33, 0x0F], [0x14, 0x60, 0xC2]
HOSTILE = '<img src=x onerror="window.hacked=1">\u202e&#"\'</script>'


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
