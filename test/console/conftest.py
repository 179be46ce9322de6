import os
import shutil
from contextlib import ExitStack

import pytest

from support.console import served
from support.page import DESKTOP, PHONE

TIMEOUT = 90_000


@pytest.fixture
def site():
    with served() as site:
        yield site


@pytest.fixture
def serve():
    with ExitStack() as servers:
        yield lambda site, **how: servers.enter_context(served(site, **how))


@pytest.fixture(scope="module")
def browser():
    """Chromium, or with SENSOR_REPAIR_BROWSER=firefox the system's Firefox, over WebDriver BiDi."""
    playwright = pytest.importorskip("playwright.sync_api")
    firefox = os.environ.get("SENSOR_REPAIR_BROWSER") == "firefox"
    chromiums = os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"
    names = ("firefox-esr", "firefox") if firefox else chromiums
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip(f"{names[1]} is not installed")
    playwright.expect.set_options(timeout=TIMEOUT)
    with playwright.sync_playwright() as driver:
        if firefox:
            yield driver.firefox.launch(executable_path=path, channel="moz-firefox")
        else:
            flags = ["--disable-gpu", "--disable-quic"]
            yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def open_page(browser):
    """Open addresses; afterwards, no page may have thrown or have called any other server."""
    contexts, faults = [], []

    def visit(address, **device):
        contexts.append(browser.new_context(reduced_motion="reduce", **device))
        page, origin = contexts[-1].new_page(), address.partition("#")[0]
        page.set_default_timeout(TIMEOUT)
        page.on("pageerror", lambda error: faults.append(error))
        own = (origin, f"blob:{origin}")
        page.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        page.goto(address)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults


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
