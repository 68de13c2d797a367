"""A real Chromium, found on PATH."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.web.page import Tab

PATIENCE_MS = 90_000
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


# Playwright keeps an event loop running in this thread, which other tests must not meet.
@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, found), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("the page's tests need Chromium on PATH (apt install chromium)")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def context(browser):
    """Shared, so that the plotting library is fetched and compiled once. A tab has its own key."""
    shared = browser.new_context(viewport={"width": 1200, "height": 900})
    shared.set_default_timeout(PATIENCE_MS)
    return shared


@pytest.fixture
def open_tab(context):
    """Opens a URL. A script error, a breach of the page's policy or an outside request fails."""
    tabs = []

    def open_url(url):
        tabs.append(Tab(context.new_page(), url))
        return tabs[-1]

    yield open_url
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []


@pytest.fixture
def tab(open_tab, service):
    """The market view, holding the first example."""
    return open_tab(service.url).with_example()


@pytest.fixture
def reopen(open_tab, service):
    """Solves a request through the API, and opens its link."""

    def opened(request):
        tab = open_tab(f"{service.url}/#job={service.solve(request)['id']}")
        tab.card("Keep or repeat this job").wait_for()
        return tab

    return opened
