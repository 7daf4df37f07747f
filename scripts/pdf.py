"""Render the site, print all its pages as one PDF with Chromium, and offer that on the site."""

import argparse
import html
import re
from pathlib import Path
from urllib.parse import urlsplit

from bs4 import BeautifulSoup, Tag
from playwright.sync_api import Page, sync_playwright

from scripts import chromium, course, notebooks
from scripts.extension.downloads import PDF_PLACE
from scripts.notebooks import ROOT, BookError
from scripts.render import render
from serolib.support.writing import write_whole

FILE = "serolib-book.pdf"
TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
SHOW_ONLY = """name => document.querySelectorAll(".chapter")
    .forEach(chapter => chapter.hidden = name !== null && chapter.id !== name)"""
NUMBER = "([name, n]) => document.querySelector(`#pdf-contents [href='#${name}'] b`)?.append(n)"


def write_pdf(site: Path, source: Path = ROOT) -> Path:
    """Add the PDF, and links to it, to the folder of a rendered site."""
    browser_path = chromium.find()
    if browser_path is None:
        raise BookError(chromium.MISSING)
    draft = site / "book" / "whole-book.html"  # beside the pages, whose pictures it shares
    try:
        draft.write_text(whole_book(site, source), encoding="utf-8")
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=browser_path).new_page()
            pdf = print_book(page, draft)
    finally:
        draft.unlink(missing_ok=True)
    write_whole(site / "downloads" / FILE, pdf)
    link = f'The whole book is also <a href="../downloads/{FILE}">one PDF</a>, for printing.'
    for path in site.glob("book/*.html"):
        write_whole(path, path.read_bytes().replace(PDF_PLACE.encode(), link.encode()))
    return site / "downloads" / FILE


def print_book(page: Page, draft: Path) -> bytes:
    """Print the file that `whole_book` gave, with page numbers in its contents."""
    page.emulate_media(media="print")
    page.goto(draft.as_uri(), timeout=0)
    page.evaluate(TYPESET)
    first = 1  # Chromium cannot say where a chapter starts, so print each alone and count
    for name in page.locator(".chapter").evaluate_all("all => all.map(chapter => chapter.id)"):
        page.evaluate(NUMBER, [name, first])
        page.evaluate(SHOW_ONLY, name)
        first += len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))
    page.evaluate(SHOW_ONLY, None)
    return page.pdf(format="A4", outline=True, tagged=True)


def whole_book(site: Path, source: Path = ROOT) -> str:
    """Return one HTML page with the contents, every page of the site, and then the solutions."""
    files = {name: site / "book" / f"{name}.html" for name in (*notebooks.pages(source), "plain")}
    if astray := [name for name, file in files.items() if not file.exists()]:
        raise BookError(f"the PDF takes only pages that lie directly in book/; move {astray[0]}")
    pages = {name: BeautifulSoup(file.read_bytes(), "lxml") for name, file in files.items()}
    chapters = {name: _chapter(page, name, list(pages)) for name, page in pages.items()}
    if solutions := _gather_solutions(list(chapters.values())):
        chapters["pdf-solutions"] = _parse(f"<section><h1>Solutions</h1>{solutions}</section>")
    chapters = {"pdf-contents": _contents(chapters, pages["plain"])} | chapters

    # Any page will do for the styles, but only one with maths loads MathJax.
    whole = max(pages.values(), key=lambda page: len(page.select("script[src*=mathjax]")))
    whole.select("title")[0].string = course.settings()["title"]
    body = whole.new_tag("article", attrs={"class": "bd-article"})
    for name, chapter in chapters.items():
        chapter.name, chapter.attrs = "div", {"class": "chapter", "id": name}
        body.append(chapter.extract())
    whole.select(".bd-article-container")[0].append(body)
    return str(whole)


def _parse(text: str) -> Tag:
    return BeautifulSoup(text, "lxml").select("body > *")[0]


def _title(chapter: Tag) -> str:
    return chapter.select("h1")[0].decode_contents()


def _chapter(page: Tag, name: str, names: list[str]) -> Tag:
    """Return a page's text, with anchors and links that work among the other pages."""
    (article,) = page.select("article.bd-article")
    for app in article.select("#calculator-app"):
        app.replace_with(_parse("<p><em>The calculator is on the book's website.</em></p>"))
    for part in article.select("script, link, noscript, .headerlink"):
        part.decompose()
    for part in article.select("[id]"):
        part["id"] = f"{name}--{part['id']}"
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        target = address.path.removesuffix(".html").removeprefix("../book/") or name
        if address.scheme:
            continue
        if target in names:
            link["href"] = f"#{target}--{address.fragment}" if address.fragment else f"#{target}"
        else:  # a download, whose link would hold a path of this machine
            link.name = "span"
            del link["href"]
    return article


def _gather_solutions(chapters: list[Tag]) -> str:
    """Take each solution from under its exercise, where on paper it would spoil it."""
    parts = []
    for chapter in chapters:
        if solutions := chapter.select("details.solution"):
            parts.append(f"<h2>{_title(chapter)}</h2>")
        for solution in solutions:
            exercises = solution.find_all_previous(class_="exercise", limit=1)
            if exercises:
                solution.select("summary")[0].string = exercises[0].select("p")[0].text
            solution["open"] = ""
            parts.append(str(solution.extract()))
    return "".join(parts)


def _contents(chapters: dict[str, Tag], page: Tag) -> Tag:
    """Return the first page: the title, and the chapters under the captions in the sidebar."""
    captions = {
        Path(str(caption.find_all_next("a", limit=1)[0]["href"])).stem: caption.text
        for caption in page.select(".bd-docs-nav .caption")
    } | {"plain": "Appendices"}
    settings = course.settings()
    lines = [f"<h1>{html.escape(settings['title'])}</h1>"]
    lines.append(settings.get("html", {}).get("extra_footer", ""))
    if address := html.escape(course.website()):
        lines.append(f'<p>Live pictures, code and data: <a href="{address}">{address}</a></p>')
    lines.append("<h2>Contents</h2>")
    for name, chapter in chapters.items():
        if name in captions:
            lines.append(f"<p><strong>{html.escape(captions[name])}</strong></p>")
        lines.append(f'<a href="#{name}"><span>{_title(chapter)}</span><b></b></a>')
    return _parse(f"<section>{''.join(lines)}</section>")


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.pdf", description=__doc__)
    parser.add_argument("--source", type=Path, default=ROOT, help="the folder of a rerun")
    source = parser.parse_args().source
    with notebooks.plain_errors():
        print(f"Open {write_pdf(render(source, source).parent, source).as_uri()}")


if __name__ == "__main__":
    main()
