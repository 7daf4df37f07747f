"""The built site, and a browser page that fails its test on any error or outside request."""

import functools
import os
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from scripts.render import render


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The site's folder: built once for all workers, unless SEROLIB_SITE names one."""
    if built := os.environ.get("SEROLIB_SITE"):
        return Path(built).resolve()
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "site"
    try:
        folder.mkdir()  # only one worker can
    except FileExistsError:
        deadline = time.monotonic() + 900
        while not (folder / "over").exists() and time.monotonic() < deadline:
            time.sleep(0.2)
        assert (folder / "built").exists(), "another worker failed to build the site"
    else:
        try:
            render(output=folder)
            (folder / "built").touch()
        finally:
            (folder / "over").touch()
    return folder / "_build" / "html"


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
def faults():
    """What has gone wrong in `page` so far."""
    return []


@pytest.fixture(scope="module")
def tab(new_page, site, served, faults):
    """One tab for a module's tests, so that the site's scripts are compiled once."""
    inside = (f"{served}/", f"{site.as_uri()}/", "data:", "blob:")

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def on_console(message):
        if message.type == "error":
            faults.append(f"console: {message.text} {message.location['url']}")

    tab = new_page(reduced_motion="reduce")
    tab.context.route(lambda url: not url.startswith(inside), refuse)
    tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    tab.on("console", on_console)  # failed loads are reported here too
    return tab


@pytest.fixture
def page(tab, faults):
    faults.clear()
    tab.set_viewport_size({"width": 1280, "height": 900})
    tab.emulate_media(media="screen", color_scheme="light")
    yield tab
    assert not faults
