import os
import shutil

import pytest

from support.console import served


@pytest.fixture
def site():
    with served() as site:
        yield site


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if not path:
        pytest.skip("Chromium is not installed")
    playwright.expect.set_options(timeout=90_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def open_page(browser):
    """Open addresses; afterwards, no page may have thrown or have called any other server."""
    contexts, faults = [], []

    def visit(address, **device):
        contexts.append(browser.new_context(reduced_motion="reduce", **device))
        page, origin = contexts[-1].new_page(), address.partition("#")[0]
        page.set_default_timeout(90_000)
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(origin) or faults.append(r.url))
        page.goto(address)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
