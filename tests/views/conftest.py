import pytest

from tests.support import need, program
from tests.views.helpers import Tab

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def shared_tab():
    """Not for the session: Playwright's event loop would stay in the way of later tests."""
    try:
        from playwright import sync_api
    except ImportError:
        need(False, "playwright is not installed")
    with sync_api.sync_playwright() as playwright:
        sync_api.expect.set_options(timeout=60_000)
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(60_000)
        yield Tab(page)
        browser.close()


@pytest.fixture
def tab(shared_tab):
    shared_tab.page.goto("about:blank")
    shared_tab.complaints.clear()
    shared_tab.requests.clear()
    return shared_tab
