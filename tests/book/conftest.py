"""The built site, and a browser page that fails its test on any error or outside request."""

import functools
import os
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from scripts import chromium
from scripts.render import render


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The site's folder: newly built, unless SEROLIB_SITE names one."""
    if built := os.environ.get("SEROLIB_SITE"):
        return Path(built).resolve()
    return render(output=tmp_path_factory.mktemp("site")).parent


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="session")
def served(site):
    """The site's address on a local server, below a path as on GitHub Pages."""
    handler = functools.partial(QuietHandler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.name}"
        server.shutdown()


@pytest.fixture(params=["served", "disk"])
def base_url(request, site, served):
    return served if request.param == "served" else site.as_uri()


@pytest.fixture(scope="module")
def browser():
    # Playwright holds the thread's event loop, so it must stop before other modules run.
    path = chromium.find()
    if path is None:
        pytest.fail(chromium.MISSING, pytrace=False)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


@pytest.fixture
def faults():
    """What has gone wrong in `page` so far."""
    return []


@pytest.fixture
def page(browser, site, served, faults):
    context = browser.new_context(viewport={"width": 1360, "height": 900})
    inside = (f"{served}/", f"{site.as_uri()}/", "data:", "blob:")

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def on_console(message):
        if message.type == "error":
            faults.append(f"console: {message.text} {message.location['url']}")

    context.route(lambda url: not url.startswith(inside), refuse)
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    page.on("console", on_console)  # failed loads are reported here too
    yield page
    context.close()
    assert not faults
