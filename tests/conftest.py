import os
from pathlib import Path

import pytest

from tests import ROOT
from tests.support import browsers


def pytest_configure(config):
    config.addinivalue_line("markers", "site: a built test that reads the rendered book")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """So that `.ci/run` can start the other built tests before the book is ready."""
    for item in items:
        if "site" in item.fixturenames:
            item.add_marker("site")


@pytest.fixture(scope="session")
def site():
    folder = Path(os.environ.get("NCLIB_SITE", ROOT / "_build" / "html")).resolve()
    assert (folder / "index.html").exists(), "build the book first"
    return folder


@pytest.fixture
def edition(site):
    """Finds the site's PDF or slides. Only CI insists that they were built."""

    def folder(name):
        if not (site / name).is_dir() and not os.environ.get("CI"):
            pytest.skip(f"build the book with --{name} first")
        return site / name

    return folder


@pytest.fixture(scope="session")
def driver():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="session")
def browser(driver):
    return browsers.chromium(driver)


@pytest.fixture(scope="session")
def firefox(driver, tmp_path_factory):
    found = browsers.firefox(driver, tmp_path_factory.mktemp("downloads"))
    if not found:
        complain = pytest.fail if os.environ.get("CI") else pytest.skip
        complain("install Firefox, or name it in the environment variable FIREFOX")
    return found


@pytest.fixture(scope="session")
def host(site):
    with browsers.hosted(site) as server:
        server.typeset = False
        yield server


@pytest.fixture
def browser_page(browser):
    """A tab that blocks outside requests, and lists them and all errors in `problems`."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.problems = []

    def block(route):
        page.problems.append(f"outside request: {route.request.url}")
        route.abort()

    page.route("http*://**", block)
    page.on("pageerror", lambda error: page.problems.append(f"script error: {error}"))
    page.on("requestfailed", lambda request: page.problems.append(f"failed: {request.url}"))
    yield page
    page.close()


def visit(browser, host, **options):
    host.sent.clear(), host.strays.clear(), host.faults.clear()
    with browser.new_context(**options) as context:
        reader = browsers.Reader(context, host)
        yield reader
        assert not reader.problems and set(host.strays) <= {"/favicon.ico"}


@pytest.fixture
def reader(browser, host):
    yield from visit(browser, host)


@pytest.fixture(params=["browser", "firefox"], ids=["Chromium", "Firefox"])
def either(request, host):
    yield from visit(request.getfixturevalue(request.param), host)


@pytest.fixture
def phone(browser, host):
    yield from visit(browser, host, viewport=browsers.PHONE, is_mobile=True, has_touch=True)
