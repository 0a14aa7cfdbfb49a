"""Warehouses to report on, and a browser."""

import shutil
from datetime import date

import pytest

from tests.report.plants import NORTH_SEA, run

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def north_sea(tmp_path_factory):
    """The URL of the example's days from late in FT-104's bias to the third day without FT-103."""
    url = f"sqlite:///{tmp_path_factory.mktemp('north_sea') / 'warehouse.db'}"
    run(NORTH_SEA, url, date(2025, 2, 20), date(2025, 3, 14))
    return url


@pytest.fixture(scope="module")  # no longer, since Playwright keeps an event loop running in this thread
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not executable:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=executable, args=_QUIET, timeout=600_000)
        yield launched
        launched.close()


@pytest.fixture
def tab(browser):
    """A new tab. `errors` collects its console's errors, and `requests` the addresses that it asks for."""
    context = browser.new_context(viewport={"width": 1280, "height": 900}, locale="en-GB")
    context.set_default_timeout(300_000)
    page = context.new_page()
    page.errors, page.requests = [], []
    page.on("console", lambda said: said.type == "error" and page.errors.append(f"{said.text} {said.location}"))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.requests.append(request.url))
    yield page
    context.close()
