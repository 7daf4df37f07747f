"""The decks say what the run found, and a slip in a deck's text gets a plain error."""

import functools
import re
import shutil

import nbformat
import pandas as pd
import pytest
from pptx import Presentation

from scripts import course, notebooks
from scripts.deck import FORMULA_DPI, write_deck
from scripts.notebooks import ROOT, BookError, tags
from scripts.slides import decks, read_deck, write_decks
from scripts.stored import Stored
from serolib import Survey, coverage, interval, mle

READ = functools.cache(notebooks.read)
TABLES = ("standard-intervals", "asymptotic", "bootstrap", "finite-sample")


@pytest.fixture(scope="module")
def teaching():
    return (ROOT / "book/teaching.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stored():
    return Stored(ROOT)


@pytest.fixture(scope="module")
def book(stored):
    return {name: read_deck(path, stored) for name, path in decks().items()}


def words(slides):
    parts = ([s.title, *s.points, *s.notes, *map(" | ".join, s.table)] for s in slides)
    return "\n".join(line for part in parts for line in part)


def needed():
    """Every page that some slide needs."""
    text = "".join(path.read_text(encoding="utf-8") for path in decks().values())
    return sorted(set(re.findall(r"[\w-]+", " ".join(re.findall(r"(?m)^needs:(.*)", text)))))


@pytest.mark.style
@pytest.mark.needs("teaching", *needed())
def test_each_deck_is_offered_fills_an_hour_and_points_to_the_idea(book, teaching):
    assert set(re.findall(r"downloads/(\S+\.pptx)", teaching)) == book.keys()
    for slides in book.values():
        spans = [re.match(r"Minutes (\d+) to (\d+)", slide.notes[0]) for slide in slides[1:]]
        starts, ends = ([int(span[i]) for span in spans] for i in (1, 2))
        assert [*starts, 60] == [0, *ends]
        assert "The whole idea first" in words(slides)
        assert not re.search(r"\bnan\b|[{}]", words(slides))
        spoken = re.sub(r"\$.*?\$", "", words(slides))
        assert not re.findall(r"\w+_\w+|\b(?:lr|phi|serolib)\b", spoken), "names from the code"


@pytest.mark.parametrize("page", notebooks.pages()[1:])
def test_any_page_can_be_dropped(stored, monkeypatch, capsys, page):
    """So each slide declares what it needs, and says so when it is left out."""
    pages = [name for name in notebooks.pages() if name != page]
    monkeypatch.setattr(notebooks, "pages", lambda root: pages)
    monkeypatch.setattr(course, "dropped", lambda root: stored.dropped | {page})
    monkeypatch.setattr(notebooks, "read", READ)
    monkeypatch.setattr("scripts.slides.formula_picture", str)  # which is slow
    without = Stored(ROOT)
    for path in decks().values():
        whole = len(read_deck(path, stored))
        before = capsys.readouterr().err.count("Left out")
        kept = len(read_deck(path, without))
        assert capsys.readouterr().err.count("Left out") - before == whole - kept


@pytest.mark.style
@pytest.mark.needs("calculator")
@pytest.mark.parametrize(
    ("website", "where"),
    [("", "from its menu"), ("https://example.org", "https://example.org/book/calculator.html")],
)
def test_students_are_told_where_the_calculator_is(monkeypatch, website, where):
    monkeypatch.setattr(course, "website", lambda: website)
    assert where in words(read_deck(decks()["serolib-lecture.pptx"], Stored(ROOT)))


@pytest.mark.style
def test_a_figures_labels_are_drawn_larger_than_in_the_book(tmp_path):
    write_decks(tmp_path)
    for deck in map(Presentation, tmp_path.iterdir()):
        for slide in deck.slides:
            for shape in slide.shapes:
                if hasattr(shape, "image") and round(shape.image.dpi[0]) != FORMULA_DPI:
                    enlarged = shape.width.inches * shape.image.dpi[0] / shape.image.size[0]
                    assert enlarged > 1.2, slide.shapes.title.text


@pytest.mark.style
@pytest.mark.needs("calculator")
def test_both_votes_ask_the_same_question(book):
    first, second = re.findall(r"Vote.*?: (.*)", words(book["serolib-lecture.pptx"]))
    assert first == second


@pytest.mark.style  # at other counts the tables may be simulated
@pytest.mark.needs(*TABLES)
def test_the_numbers_are_serolibs(stored):
    survey = Survey((50, 3300), (2, 401), (103, 122))
    for name in ("delta", "lr", "exact"):
        result = interval(survey, name)
        assert stored.placeholders[name]["interval"] == f"{result.low:.2%} to {result.high:.2%}"
    delta = coverage("delta", sizes=survey.sizes, rates=mle(survey))
    assert stored.placeholders["delta"]["below"] == f"{delta.below:.1%}"
    misses = stored.misses("n2", ["delta"]).loc["401"].tolist()
    assert misses == pytest.approx([0.05, 1 - delta.coverage], abs=1e-3)


@pytest.mark.style
@pytest.mark.needs("index", *TABLES)
def test_the_decks_follow_a_rerun(book, tmp_path):
    shutil.copytree(ROOT / "book", tmp_path / "book")
    shutil.copy(ROOT / "_toc.yml", tmp_path)
    index = notebooks.read(tmp_path / "book/index.ipynb")
    place = next(i for i, cell in enumerate(index.cells) if "parameters" in tags(cell))
    values = "sample = [46, 200]\nknown_negatives = [0, 176]\nconfidence_level = 0.9"
    cell = nbformat.v4.new_code_cell(values, metadata={"tags": ["injected-parameters"]})
    index.cells.insert(place + 1, cell)
    notebooks.write(index, tmp_path / "book/index.ipynb")
    for table in tmp_path.glob("book/results/table-?.csv"):
        pd.read_csv(table).assign(low=0.17, high=0.29, coverage=0.8).to_csv(table, index=False)

    assert "cannot rule out" in words(book["serolib-lecture.pptx"])
    rerun = Stored(tmp_path)
    text = "\n".join(words(read_deck(path, rerun)) for path in decks().values())
    for part in ("46 of 200", "90% interval is **17.00% to 29.00%", "rules out zero", "another"):
        assert part in text
    assert not re.search(r"3,300|\b401\b|\b95%|cannot rule out|keeps zero|revised preprint", text)

    (tmp_path / "book/results/table-3.csv").unlink()
    with pytest.raises(BookError, match="the slides need 'table-3'"):
        read_deck(decks()["serolib-lecture.pptx"], Stored(tmp_path))


@pytest.mark.needs("teaching", "idea", *TABLES)
def test_the_manuals_example_becomes_a_file_with_everything_on_its_page(stored, teaching, tmp_path):
    example = re.search(r"(?s)```text\n(.*?)```", teaching)[1]
    (tmp_path / "mine.md").write_text(f"# Cover\n{example}", encoding="utf-8")
    write_deck(read_deck(tmp_path / "mine.md", stored), tmp_path / "mine.pptx")
    deck = Presentation(tmp_path / "mine.pptx")
    _, first, figure, chart = deck.slides
    assert first.placeholders[1].text.startswith("A point, with bold words and a symbol, p2. An")
    assert first.notes_slide.notes_text_frame.text == "The speaker's notes."
    (table,) = (shape.table for shape in first.shapes if shape.has_table)
    assert table.cell(1, 1).text == stored.placeholders["delta"]["interval"]
    assert figure.element.xpath(".//p:pic//@descr") == [stored.figure("idea").alt]
    (lines,) = (shape.chart.series for shape in chart.shapes if shape.has_chart)
    assert [line.name for line in lines] == ["The promise", "The usual interval", "Guaranteed"]
    for shape in (shape for slide in deck.slides for shape in slide.shapes):
        assert 0 <= shape.left <= deck.slide_width - shape.width
        assert 0 <= shape.top <= deck.slide_height - shape.height
    # Keynote needs the notes' master to be listed, in this place, and the size to be true.
    assert deck.element[1].tag.endswith("}notesMasterIdLst")
    (master,) = deck.element.xpath("p:notesMasterIdLst/p:notesMasterId/@r:id")
    assert deck.part.related_part(master) is deck.notes_master.part
    assert not deck.element.xpath("p:sldSz/@type")


@pytest.mark.needs("idea", "standard-intervals")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# A\n\n- {{ estimat }}", "mine.md, line 3: no placeholder is called 'estimat'"),
        ("# A\n- {{ delta.lo }}", "line 2: no placeholder is called 'lo'"),
        ("# A\n{% if zero %}\n- B\n{% endif %}", "line 2: no placeholder is called 'zero'"),
        ("# A\n- {{ delta }}", "line 2: this placeholder needs one of .low"),
        ("# A\n- {{ x1 }", "mine.md, line 2: unexpected"),
        ("# A\n- {{ x1 / n1 }}", "line 2: unsupported operand"),
        ("- A", "must begin with '# ' and its title"),
        ("", "has no slides"),
        ("# A\nneeds: idea, bootsrap", "needs 'bootsrap', but no page has that name"),
        ("# A\nWords", "mine.md, at 'Words': a line must begin"),
        ("# A\nfigure: none", "no chapter shows a figure called 'none'"),
        ("# A\nfigure: idea\nfigure: idea", "room for one"),
        ("# A\nchart: n2, wald", "and then some of delta"),
        ("# A\n| a | b |\n| c |", "needs 2 cells"),
        ("# A\n$$ \\nosuch $$", "cannot typeset"),
        ("# A\n- B\n" + "| a |\n" * 12, "'A' is too full"),
    ],
)
def test_a_slip_is_named(stored, tmp_path, text, message):
    (tmp_path / "mine.md").write_text(text, encoding="utf-8")
    with pytest.raises(BookError, match=re.escape(message)):
        write_deck(read_deck(tmp_path / "mine.md", stored), tmp_path / "mine.pptx")
    assert not (tmp_path / "mine.pptx").exists()
