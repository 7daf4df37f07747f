"""Every page of the site, as a reader's browser shows it."""

import functools
import io
import itertools
import re
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect

import serolib
from scripts import notebooks, packages
from scripts.students import file_names

FIRST, LAST = notebooks.pages()[0], notebooks.pages()[-1]
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1280 - 17, "height": 800}  # less the scroll bar, which this browser hides

# Text outside code and typeset maths, where a dollar or a TeX command means a failure.
PLAIN_TEXT = """() => {
    const article = document.querySelector("article").cloneNode(true);
    const parts = "pre, code, script, style, mjx-container, dt.sig";
    article.querySelectorAll(parts).forEach(node => node.remove());
    return article.textContent;
}"""
# MathJax shows an unknown command in red, and a syntax error in a box.
BAD_MATHS = """() => [...document.querySelectorAll("mjx-merror, mjx-mtext[style*='red']")]
    .map(node => node.closest("mjx-container").textContent)"""
# The theme clips some of what overflows, so the page's width alone would not show it.
TOO_WIDE = """() => {
    const scrolls = node => node && node.tagName !== "ARTICLE" &&
        (/auto|scroll/.test(getComputedStyle(node).overflowX) || scrolls(node.parentElement));
    const parts = "p, li, dt, table, pre, img, svg, input, select, mjx-math, code, a";
    return [...document.querySelector("article").querySelectorAll(parts)]
        .filter(node => node.getBoundingClientRect().right > innerWidth + 1)
        .filter(node => !scrolls(node.parentElement))
        .map(node => (node.closest("p") ?? node).textContent.slice(0, 100) || node.outerHTML);
}"""
# Tables whose coverage cannot be read without scrolling sideways: its first column, or the whole
# table if only the caption's title names it.
HIDDEN_COVERAGE = """() => [...document.querySelectorAll("article table")].filter(table => {
    const names = node => /coverage/i.test(node?.textContent);
    const title = table.closest(".book-table")?.querySelector(":scope > p strong");
    const heading = [...table.querySelectorAll("th")].find(names) ?? (names(title) && table);
    const edge = table.parentElement.getBoundingClientRect().right;
    return heading && heading.getBoundingClientRect().right > edge + 1;
}).map(table => table.querySelector("tr").innerText)"""
# A control needs a name, which holds the words that it shows; what scrolls needs the keyboard.
INACCESSIBLE = """() => {
    const words = text => text.toLowerCase().replace(/[^a-z0-9]+/g, " ").trim();
    const misnamed = node => {
        const label = node.getAttribute("aria-label"), shown = node.innerText.trim();
        if (label) return !words(label).includes(words(shown));
        const tip = node.title || node.dataset.bsOriginalTitle || node.dataset.tooltip;
        return !(shown || tip || node.labels?.length || node.querySelector("[alt], title, .math"));
    };
    const stuck = node => node.scrollWidth > node.clientWidth + 1 && node.tabIndex < 0 &&
        node.tagName !== "PRE" &&  // the theme sees to those, after a pause
        /auto|scroll/.test(getComputedStyle(node).overflowX) && !node.querySelector("a");
    const all = parts => [...document.querySelectorAll(parts)]
        .filter(node => node.checkVisibility({visibilityProperty: true}));
    return [...all("a[href], button, summary, input").filter(misnamed),
            ...all("article div").filter(stuck)].map(node => node.outerHTML.slice(0, 150));
}"""

# Lines of code that wrap or scroll. A line that runs past 100 characters, as output may, can wrap.
CUT_CODE = """() => [...document.querySelectorAll("article pre")].flatMap(block => {
    if (block.scrollWidth > block.clientWidth + 1) return block.textContent;
    const height = parseFloat(getComputedStyle(block).lineHeight);
    return [...block.querySelectorAll(".code-line")]
        .filter(line => line.offsetHeight > 1.5 * height && line.textContent.length <= 100)
        .map(line => line.textContent);
})"""
# Two numbers in brackets, or with "to" between them, that a table shows on different lines.
BROKEN_INTERVALS = r"""() => [...document.querySelectorAll("article td")].flatMap(cell => {
    const interval = /[[(]\S?\d[\d.%†]*,\s\S?\d[\d.%†]*[\])]|\d[\d.%]*\sto\s\S?\d[\d.%]*/g;
    const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT), places = [];
    for (let text; (text = texts.nextNode()); )
        places.push(...Array.from({length: text.length}, (_, offset) => [text, offset]));
    const box = ([text, offset]) => {
        const range = new Range();
        range.setStart(text, offset);
        range.setEnd(text, offset + 1);
        return range.getBoundingClientRect();
    };
    return [...cell.textContent.matchAll(interval)].filter(found => {
        const first = box(places[found.index]);
        const last = box(places[found.index + found[0].length - 1]);
        return last.top > first.top + first.height / 2;
    }).map(found => found[0]);
})"""
# Every character on the page, once in each font that asks for it, gathered under one element.
SPECIMEN = """() => {
    const found = {}, specimen = document.createElement("div");
    const add = (style, text) => {
        const font = `${style.fontStyle} ${style.fontWeight} 16px ${style.fontFamily}`;
        found[font] = (found[font] ?? "") + text;
    };
    for (const node of document.querySelectorAll("body *:not(.code-line *)")) {
        if (node.closest("mjx-assistive-mml, mjx-c") || !node.checkVisibility()) continue;
        const own = [...node.childNodes].map(child => child.nodeType === 3 ? child.data : "");
        const text = node.matches(".code-line") ? node.textContent : own.join("");
        add(getComputedStyle(node), text + (node.matches("input") ? node.value : ""));
    }
    for (const [font, text] of Object.entries(found)) {
        const line = specimen.appendChild(document.createElement("span"));
        line.style.font = font;
        line.textContent = [...new Set(text.replace(/\\s/g, ""))].join("");
    }
    specimen.id = "specimen";
    document.body.append(specimen);
    specimen.offsetHeight;  // lay it out, which starts any font that is still to load
    return document.fonts.ready.then(() => specimen.offsetHeight);
}"""


def in_installed_fonts(page):
    """The characters for which Chromium turned to one of the machine's own fonts."""
    page.evaluate(SPECIMEN)
    tools = page.context.new_cdp_session(page)
    root = tools.send("DOM.getDocument")["root"]["nodeId"]
    tools.send("CSS.enable")
    lines = tools.send("DOM.querySelectorAll", {"nodeId": root, "selector": "#specimen span"})
    found = []
    for line in lines["nodeIds"]:
        fonts = tools.send("CSS.getPlatformFontsForNode", {"nodeId": line})["fonts"]
        if not all(font["isCustomFont"] for font in fonts):
            found.append(tools.send("DOM.getOuterHTML", {"nodeId": line})["outerHTML"])
    tools.detach()
    return found


def show(page, site, name):
    """Open a page and all its folds, and wait until it is typeset."""
    page.goto(f"{site.as_uri()}/book/{name}.html")
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )


@functools.cache
def parse(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "lxml")


@pytest.mark.parametrize("name", [*notebooks.pages(), "plain"])
def test_page(page, site, name):
    """From disk, which allows less than a server does. The links are all relative."""
    page.set_viewport_size(PHONE)
    show(page, site, name)

    expect(page.locator("article h1")).to_have_count(1)
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
    assert page.evaluate(BAD_MATHS) == []
    assert (
        re.findall(r".{0,30}(?:\$\S|\\[a-zA-Z(\[]|[\w.]\*\*).{0,30}", page.evaluate(PLAIN_TEXT))
        == []
    )
    images = page.locator("article img").evaluate_all(
        "all => all.map(i => [i.naturalWidth, i.alt])"
    )
    for width, alt in images:
        assert width > 0
        assert " " in alt  # words, not a file's name
    assert page.evaluate(INACCESSIBLE) == []
    assert page.evaluate(HIDDEN_COVERAGE) == []
    assert page.evaluate(TOO_WIDE) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(BROKEN_INTERVALS) == []

    page.set_viewport_size(LAPTOP)
    assert page.evaluate(CUT_CODE) == []
    assert page.evaluate(BROKEN_INTERVALS) == []
    assert page.evaluate(TOO_WIDE) == []
    assert in_installed_fonts(page) == []


def test_the_checks_of_a_page_notice_what_they_look_for(page, site):
    show(page, site, LAST)
    planted = """<p>\N{SNOWMAN}</p><pre style="width: 1em">too long</pre>
        <table style="width: 1em"><tr><td>[0.1, <b>0.2</b>]</td></tr></table>"""
    page.locator("article").evaluate("(article, html) => article.innerHTML = html", planted)
    assert page.evaluate(CUT_CODE) == ["too long"]
    assert page.evaluate(BROKEN_INTERVALS) == ["[0.1, 0.2]"]
    (stray,) = in_installed_fonts(page)
    assert "\N{SNOWMAN}" in stray


@pytest.mark.needs("standard-intervals")
@pytest.mark.parametrize("theme", ["light", "dark"])
def test_captions_stand_out(page, site, theme):
    """By the Web Content Accessibility Guidelines' strictest level, and in no thin weight."""
    page.emulate_media(color_scheme=theme)
    page.goto(f"{site.as_uri()}/book/standard-intervals.html")

    def style(part, name):
        return page.locator(part).first.evaluate(f"node => getComputedStyle(node).{name}")

    def luminance(colour):
        shares = np.array(re.findall(r"\d+", colour), float) / 255
        linear = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722]

    for caption in ("figcaption p", ".book-table > p"):
        colours = style(caption, "color"), style("body", "backgroundColor")
        dark, light = sorted(map(luminance, colours))
        assert (light + 0.05) / (dark + 0.05) >= 7
        assert int(style(caption, "fontWeight")) >= 400


def test_every_internal_link_leads_somewhere(site):
    documents = {path: parse(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    ids = {path: {tag["id"] for tag in soup.select("[id]")} for path, soup in documents.items()}
    assert len(documents) > len(notebooks.pages())
    dead = []
    for path, soup in documents.items():
        for tag in soup.select("[href], [src]"):
            link = urlsplit(tag.get("href", tag.get("src")))
            if link.scheme or link.netloc:
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            found = target.is_file() and target.is_relative_to(site)
            if not found or (link.fragment and unquote(link.fragment) not in ids[target]):
                dead.append(f"{path.name}: {link.geturl()}")
    assert dead == []


@pytest.mark.parametrize("name", notebooks.chapters())
def test_a_chapter_offers_its_notebook_and_every_result(site, name):
    source = notebooks.chapters()[name]
    notebook = notebooks.read(source)
    soup = parse(site / "book" / f"{name}.html")
    links = soup.select("a.download, a.btn-download-source-button")
    offered = {path.name: path for path in (site / "book" / link["href"] for link in links)}
    assert offered[source.name].read_bytes() == source.read_bytes()
    for source_set in soup.select("picture source"):  # a figure's form for a phone
        offered[Path(source_set["srcset"]).name] = site / "book" / source_set["srcset"]
    for file in notebooks.result_files(notebook):
        assert offered[file].read_bytes() == (source.parent / "results" / file).read_bytes()
    kinds = [notebooks.about(output).get("kind") for output in notebooks.outputs(notebook)]
    assert len(soup.select("figure:has(img) figcaption")) == kinds.count("figure")
    assert len(soup.select(".book-table table")) == kinds.count("table")
    runs = itertools.groupby("solution" in notebooks.tags(cell) for cell in notebook.cells)
    assert len(soup.select("details.solution:not([open])")) == sum(solved for solved, _ in runs)
    exercises = sum("exercise" in notebooks.tags(cell) for cell in notebook.cells)
    assert len(soup.select("div.exercise")) == exercises
    code = [notebooks.tags(cell) for cell in notebook.cells if cell.cell_type == "code"]
    folded = sum(not {"hide-input", "parameters", "check"}.isdisjoint(tags) for tags in code)
    folded -= sum("shown" in tags for tags in code)
    assert len(soup.select("details.hide:not([open]) .cell_input")) == folded
    assert len(soup.select(".cell_input")) == sum("remove-input" not in tags for tags in code)


@pytest.mark.style
@pytest.mark.needs("index", "calculator")
def test_the_landing_page(page, served, capsys):
    page.set_viewport_size({"width": 360, "height": 640})
    page.emulate_media(color_scheme="dark")
    page.goto(f"{served}/book/index.html")
    expect(page.locator("article a[href='calculator.html']").first).to_be_in_viewport(ratio=1)
    expect(page.locator("article a[href*='scholar.google']").first).to_be_in_viewport(ratio=1)

    exec(page.locator(".cell_input pre:visible").inner_text(), {})
    assert capsys.readouterr().out.strip() == page.locator(".output pre").inner_text().strip()

    for part in (".output", "figure img"):  # neither is a light box on the dark page
        picture = Image.open(io.BytesIO(page.locator(f"article {part}").screenshot()))
        assert np.median(picture.convert("L")) < 60


@pytest.mark.needs("index")
def test_the_site_offers_the_code(site):
    links = parse(site / "book" / "index.html").select("#get-the-code a[download]")
    offered = {path.name: path for path in (site / "book" / link["href"] for link in links)}
    assert {packages.WHEEL, packages.SOURCE, "serolib-lecture.pptx"} < offered.keys()
    with zipfile.ZipFile(offered["serolib-students.zip"]) as pack:
        names = {name.removeprefix("serolib-students/") for name in pack.namelist()}
    assert names > {"README.md", packages.WHEEL, *file_names().values()}


@pytest.mark.needs("map")
def test_plain_can_be_read_whole(site):
    assert parse(site / "book" / "map.html").select("article a[href='plain.html']")
    shown = parse(site / "book" / "plain.html").select_one("article").text
    source = (notebooks.ROOT / "serolib" / "plain.py").read_text(encoding="utf-8")
    assert (site / "downloads" / "plain.py").read_text(encoding="utf-8") == source
    assert all(line in shown for line in source.splitlines() if not line.startswith("# Section"))


@pytest.mark.needs("api")
def test_the_reference_covers_the_library(site):
    soup = parse(site / "book" / "api.html")
    ids = [tag["id"] for tag in soup.select("dt[id]")]
    for name in serolib.__all__:
        assert any(f"{found}.".startswith(f"serolib.{name}.") for found in ids), name
    rows = [row.select("td") for row in soup.select("#methods tbody tr")]
    assert {row[0].text: row[-1].text == "yes" for row in rows} == {
        name: method.guaranteed for name, method in serolib.METHODS.items()
    }


def test_the_front_door_opens_the_landing_page(page, base_url):
    page.goto(f"{base_url}/index.html", wait_until="commit")
    page.wait_for_url(f"**/book/{FIRST}.html")
    expect(page.locator("article h1")).to_be_visible()


@pytest.mark.needs("reproduce")
def test_search(page, base_url):
    page.goto(f"{base_url}/book/{FIRST}.html")
    button = page.locator(".search-button__button:visible")
    expect(button).to_have_count(1)
    button.click()
    page.locator("input[type=search]:visible").fill("static host")
    page.keyboard.press("Enter")
    expect(page.locator("#search-results")).to_contain_text("Search finished")
    if base_url.startswith("http"):  # leaving while an excerpt is on its way would be an error
        expect(page.locator("#search-results li:not(:has(p, span))")).to_have_count(0)
    page.locator("#search-results a[href*='reproduce.html']").first.click()
    expect(page.locator("article h1")).to_contain_text("Reproducing")


@pytest.mark.style
@pytest.mark.needs("planning", "introduction")
@pytest.mark.parametrize(
    ("words", "first"), [("sample size", "planning"), ("apparent prevalence", "introduction")]
)
def test_search_puts_the_right_page_first(page, site, words, first):
    page.goto(f"{site.as_uri()}/search.html?q={words}")
    expect(page.locator("#search-results")).to_contain_text("Search finished")
    found = page.locator("#search-results li a").evaluate_all(
        "all => all.map(link => [link.pathname, +link.dataset.score])"
    )
    best = {path for path, score in found if score == found[0][1]}  # and not by a lucky tie
    assert [path.rpartition("/")[2] for path in best] == [f"{first}.html"]


def test_phone_menu(page, base_url):
    page.set_viewport_size(PHONE)
    page.goto(f"{base_url}/book/{FIRST}.html")
    link = page.locator(f".bd-sidebar-primary a[href='{LAST}.html']")
    expect(link).to_be_hidden()
    page.locator(".primary-toggle:visible").click()
    link.click()
    page.wait_for_url(f"**/book/{LAST}.html")


def test_the_page_fixture_notices_a_script_error_and_a_missing_file(page, base_url, faults):
    page.goto(f"{base_url}/book/{LAST}.html")
    with page.expect_event("pageerror"):
        page.evaluate("setTimeout(() => { throw new Error('planted') })")
    with page.expect_console_message():
        page.evaluate("new Image().src = 'absent.png'")
    assert "planted" in faults[0]
    assert "absent.png" in faults[1]
    faults.clear()
