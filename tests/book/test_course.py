"""An instructor's own course of five chapters: its site, student pack, slides and PDF."""

import re
import shutil
import subprocess
import sys
import zipfile

import pytest
import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from pptx import Presentation

from scripts import course, notebooks, pdf
from scripts.notebooks import ROOT

FIVE = ["introduction", "idea", "standard-intervals", "worst-case", "conclusion"]


def write_contents(folder, names):
    chapters = [{"file": f"book/{name}"} for name in names]
    toc = {"format": "jb-book", "root": "book/index", "chapters": chapters}
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc))


def run(*command):
    """Run one of this Python's commands, and return what it told its user."""
    variables = notebooks.environment()
    done = subprocess.run([sys.executable, *command], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def parse(path):
    return BeautifulSoup(path.read_bytes(), "lxml")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Some of the dropped pages stay on disk, and some are deleted."""
    folder = tmp_path_factory.mktemp("course")
    deleted = shutil.ignore_patterns("ledger.ipynb", "bibliography.md")
    shutil.copytree(ROOT / "book", folder / "book", ignore=deleted)
    shutil.copy(ROOT / "_config.yml", folder)
    write_contents(folder, FIVE)
    return folder


@pytest.fixture(scope="module")
def messages(source):
    return run("-m", "scripts.pdf", "--source", source)


@pytest.fixture(scope="module")
def built(source, messages):
    return source / "_build" / "html"


@pytest.mark.slow
@pytest.mark.needs("index", *FIVE)
class TestFiveChapters:
    def test_the_site_has_them_alone_and_other_links_are_plain(self, built):
        files = {f"{name}.html" for name in ("index", *FIVE, "plain")}
        assert {path.name for path in (built / "book").iterdir()} == files
        for file in files:
            links = parse(built / "book" / file).select("article a[href*='.html']")
            assert {link["href"].partition("#")[0] for link in links} <= files
        assert parse(built / "book" / "introduction.html").select("article .dropped")

    def test_so_has_the_pack(self, built):
        with zipfile.ZipFile(built / "downloads" / "serolib-students.zip") as pack:
            names = sorted(name for name in pack.namelist() if name.endswith(".ipynb"))
            text = b"".join(map(pack.read, names)).decode()
        files = [f"0{number}-{name}.ipynb" for number, name in enumerate(["index", *FIVE], 1)]
        assert names == [f"serolib-students/{file}" for file in files]
        assert set() < set(re.findall(r"\]\(([\w-]+\.(?:ipynb|md))", text)) <= set(files)

    @pytest.mark.style
    def test_a_slide_that_needs_another_is_left_out_with_a_message(self, built, messages):
        deck = Presentation(built / "downloads" / "serolib-lecture.pptx")
        titles = [slide.shapes.title.text for slide in deck.slides]
        assert "Two rates to tell apart" in titles
        assert "Your turn" not in titles
        assert 'Left out of serolib-lecture: "Your turn", which needs calculator' in messages

    def test_the_pdf_is_offered_and_its_links_stay_inside_it_or_go_to_the_web(self, built):
        assert parse(built / "book" / "index.html").select("a[href$='serolib-book.pdf']")
        file = (built / "downloads" / "serolib-book.pdf").read_bytes()
        assert all(link.startswith(b"http") for link in re.findall(rb"/URI \((.*?)\)", file))
        assert str(built).encode() not in file
        links = set(re.findall(rb"/Dest /([\w-]+)", file))
        places = set(re.findall(rb"/([\w-]+) \[\d+ 0 R /XYZ", file))
        assert {name.encode() for name in FIVE} < links <= places

    def test_the_contents_give_the_page_on_which_each_chapter_starts(
        self, built, source, spare_page
    ):
        page = spare_page
        draft = built / "book" / "draft.html"
        draft.write_text(pdf.whole_book(built, source), encoding="utf-8")
        printed = pdf.print_book(page, draft)
        draft.unlink()
        pages = re.findall(rb"(\d+) 0 obj\n<</Type /Page\b", printed)
        starts = dict(re.findall(rb"/([\w-]+) \[(\d+) 0 R /XYZ", printed))
        for name in ("index", *FIVE, "plain", "pdf-solutions"):
            number = pages.index(starts[name.encode()]) + 1
            expect(page.locator(f"#pdf-contents [href='#{name}'] b")).to_have_text(str(number))
        expect(page.locator(".chapter .math:not(:has(mjx-container))")).to_have_count(0)
        expect(page.locator(".chapter:not(#pdf-solutions) .solution")).to_have_count(0)
        expect(page.locator("#pdf-solutions summary").first).to_have_text("Exercise 1")

    def test_a_second_plain_build_follows_each_change(self, built, source, tmp_path):
        """It warns of a link to a page that never was, and of a cell that has changed."""
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
        write_contents(tmp_path, ["introduction"])
        chapter = notebooks.read(tmp_path / "book" / "introduction.ipynb")
        notebooks.stamp(chapter)
        chapter.cells[0].source += "\n\n[A typo](bootsrap.ipynb)"
        next(cell for cell in chapter.cells if "say(" in cell.source).source += "\nsay('New.')"
        notebooks.write(chapter, tmp_path / "book" / "introduction.ipynb")

        said = run("-c", "from jupyter_book.cli.main import main; main()", "build", tmp_path)
        changed, typo = (line for line in said.splitlines() if "WARNING" in line)
        assert "has changed since it ran; run `make book CHAPTER=introduction`" in changed
        assert "bootsrap.ipynb" in typo
        site = tmp_path / "_build" / "html"
        assert not [*site.rglob("conclusion.*"), *site.rglob("*.pdf")]
        index = (site / "book" / "index.html").read_text(encoding="utf-8")
        assert "conclusion.html" not in index
        assert "serolib-book.pdf" not in index
        assert index.count('class="paper-section"') <= 1  # not once for each build


def test_git_tells_a_deleted_page_from_one_that_never_was(tmp_path, monkeypatch):
    (tmp_path / "book" / "slides").mkdir(parents=True)
    for file in ("index.md", "kept.md", "deleted.ipynb", "slides/deck.md"):
        (tmp_path / "book" / file).write_text(file)
    write_contents(tmp_path, [])
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in ("init", "add .", "commit -m A", "rm book/deleted.ipynb", "commit -m B"):
        subprocess.run([*git, *command.split()], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setattr(course, "ROOT", tmp_path)
    assert course.dropped(tmp_path) == {"kept", "deleted"}


@pytest.mark.needs("worst-case", "standard-intervals")
def test_a_chapter_prints_its_proofs_and_nothing_that_needs_a_screen(page, site):
    def start_printing(name):
        page.emulate_media(media="screen", color_scheme="dark")
        page.goto(f"{site.as_uri()}/book/{name}.html")
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert not re.findall("Show code|Hide \\w+|Download [CS]|Run this", page.inner_text("body"))

    start_printing("worst-case")
    proof = page.locator("details.proof > p").first
    expect(proof).to_be_visible()
    expect(proof).to_have_css("color", "rgb(0, 0, 0)")
    expect(page.locator("details.solution:visible")).to_have_count(0)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(proof).to_be_hidden()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    start_printing("standard-intervals")
    expect(page.locator("#surveys")).to_be_hidden()
    expect(page.locator("#figure-hundred-surveys img")).to_be_visible()
