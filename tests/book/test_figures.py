"""The paper's figures on the site: wide on a desktop, narrow on a phone, and as vector files."""

from urllib.parse import urlparse
from urllib.request import url2pathname
from xml.etree import ElementTree

import pytest

CHAPTERS = ["standard-intervals", "asymptotic", "bootstrap", "finite-sample", "finite-sample"]
FIGURES = [pytest.param(*pair, marks=pytest.mark.needs(pair[1])) for pair in enumerate(CHAPTERS, 1)]


@pytest.mark.parametrize(("number", "chapter"), FIGURES)
def test_each_is_a_vector_file_and_a_sweep_takes_the_screens_shape(page, site, number, chapter):
    page.goto(f"{site.as_uri()}/book/{chapter}.html")
    figure = page.locator(f"#figure-{number}")
    link = figure.get_by_role("link", name="Download SVG")
    drawing = ElementTree.parse(url2pathname(urlparse(link.evaluate("a => a.href")).path))
    assert drawing.findall(".//{*}path")
    if number == 4:  # which is no sweep
        return

    image = figure.locator("img")
    wide = image.bounding_box()
    assert wide["width"] > 750
    assert wide["height"] < 1.3 * wide["width"]
    page.set_viewport_size({"width": 360, "height": 900})
    narrowed = "image => image.complete && image.currentSrc.endsWith('-narrow.svg')"
    page.wait_for_function(narrowed, arg=image.element_handle())
    narrow = image.bounding_box()
    assert narrow["width"] <= 360
    assert narrow["height"] > 2 * narrow["width"]
