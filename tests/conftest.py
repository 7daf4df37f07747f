"""Let _toc.yml choose the tests, and keep the machine's speed and fonts out of every result."""

import os
import shutil
from pathlib import Path

import pytest

# Progress appears only when a call is slow. The tests of progress ask for it themselves.
os.environ["TQDM_DISABLE"] = "1"
for name in ("SEROLIB_REPOSITORY", "SEROLIB_REVISION"):  # a test that publishes sets its own
    os.environ.pop(name, None)

HUNG = 180_000
"""The milliseconds after which a browser is taken to have hung. Tests wait for events, not time."""


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*pages): skipped if _toc.yml leaves one of them out")


@pytest.hookimpl(tryfirst=True)  # before -m chooses among the tests
def pytest_collection_modifyitems(items):
    for item in items:
        if {"browser", "site"}.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        from scripts.notebooks import pages

        if missing := sorted(set(mark.args) - set(pages())):
            pytest.skip(f"_toc.yml leaves out {', '.join(missing)}")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Chromium, which on Linux sees only the wide DejaVu that comes with Matplotlib."""
    import matplotlib
    from playwright.sync_api import expect, sync_playwright

    from scripts import chromium

    path = chromium.find()
    if path is None:
        pytest.fail(chromium.MISSING, pytrace=False)
    fonts = tmp_path_factory.mktemp("fonts")
    shutil.copy(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), fonts)
    config = fonts / "fonts.conf"
    config.write_text(f"<fontconfig><dir>{fonts}</dir><cachedir>{fonts}</cachedir></fontconfig>")
    expect.set_options(timeout=HUNG)
    # Playwright holds the thread's event loop, so it must stop before other modules run.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path,
            args=["--disable-quic", "--disable-gpu", "--disable-software-rasterizer"],
            env=os.environ | {"FONTCONFIG_FILE": str(config)},
        )
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def new_page(browser):
    """Open a page with a context of its own, which waits as long as a busy machine needs."""

    def new_page(**options):
        page = browser.new_page(**options)
        page.context.set_default_timeout(HUNG)
        return page

    return new_page


@pytest.fixture
def spare_page(new_page):
    """A page for one test alone, which may take something away from the browser."""
    page = new_page()
    yield page
    page.close()
