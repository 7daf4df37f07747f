"""A reader with the paper open can find each of its parts."""

import re

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from scripts import notebooks
from serolib import plain

CHAPTERS = {
    "introduction": "§1",
    "standard-intervals": "§2",
    "test-inversion": "§3",
    "worst-case": "§3.3",
    "test-statistics": "§4.1",
    "asymptotic": "§4.2",
    "bootstrap": "§4.2",
    "finite-sample": "§4.3",
    "conclusion": "§5",
}
pytestmark = [pytest.mark.style, pytest.mark.needs("map", *CHAPTERS)]

SECTIONS = ["1", "2", "3", "3.1", "3.2", "3.3", "3.4", "4", "4.1", "4.2", "4.3", "5"]
EQUATIONS = range(1, 15)
NUMBERED = [
    *(f"Equation {number}" for number in EQUATIONS),
    *(f"Table {number}" for number in range(1, 5)),
    *(f"Figure {number}" for number in range(1, 6)),
    "Theorem 3.1",
]


@pytest.fixture(scope="module")
def pages(site):
    texts = {name: (site / "book" / f"{name}.html").read_bytes() for name in notebooks.pages()}
    return {f"{name}.html": BeautifulSoup(text, "lxml") for name, text in texts.items()}


@pytest.fixture(scope="module")
def links(pages):
    return {link.text: link["href"] for link in pages["map.html"].select("article a")}


def test_the_map_leads_to_each_part_itself(pages, links):
    assert {f"Section {number}" for number in SECTIONS} <= links.keys()
    for name in NUMBERED:
        page, _, anchor = links[name].partition("#")
        place = pages[page].find(id=anchor)
        assert place, name
        kind, number = name.split()
        assert (f"({number})" if kind == "Equation" else name) in place.text
        assert not place.find_parent("details"), f"{name} is folded away"


def test_the_papers_equations_are_numbered_once_each_and_no_others(pages):
    shown = [number.text for page in pages.values() for number in page.select(".eqno")]
    assert sorted(int(re.search(r"\d+", text)[0]) for text in shown) == list(EQUATIONS)
    assert not any(r"\tag" in maths.text for p in pages.values() for maths in p.select(".math"))


def test_each_function_on_the_map_leads_to_its_definition(site, pages):
    listing = BeautifulSoup((site / "book" / "plain.html").read_bytes(), "lxml")
    functions = pages["map.html"].select("tbody code")
    assert len(functions) > len(NUMBERED)
    for code in functions:
        assert callable(getattr(plain, code.text))
        assert code.parent["href"] == f"plain.html#{code.text}"
        assert listing.find(id=code.text).parent.text.startswith(f"def {code.text}(")


def test_the_sidebar_shows_the_section_that_each_chapter_follows(pages):
    labels = pages["map.html"].select(".bd-sidebar-primary .paper-section")
    shown = {label.parent["href"].removesuffix(".html"): label.text for label in labels}
    assert shown == CHAPTERS


@pytest.mark.parametrize(
    ("words", "name"),
    [
        ("Table 3", "Table 3"),
        ("Figure 4", "Figure 4"),
        ("fig. 1", "Figure 1"),
        ("equation 1", "Equation 1"),
        ("Equation (11)", "Equation 11"),
        ("Theorem 3.1", "Theorem 3.1"),
        ("section 3.3", "Section 3.3"),
    ],
)
def test_search_finds_a_part_of_the_paper_first(page, site, links, words, name):
    page.goto(f"{site.as_uri()}/search.html?q={words}")
    expect(page.locator("#search-results")).to_contain_text("Search finished")
    found = page.locator("#search-results li a").evaluate_all(
        "all => all.map(link => [link.getAttribute('href'), +link.dataset.score])"
    )
    assert {address for address, score in found if score == found[0][1]} == {f"book/{links[name]}"}
