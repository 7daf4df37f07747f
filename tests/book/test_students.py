"""The student pack."""

import re
import shutil
import subprocess
import sys
from itertools import groupby

import nbformat
import pytest

from scripts import notebooks, parameters
from scripts.execute import execute
from scripts.extension.downloads import fill, launch_line
from scripts.notebooks import ROOT, tags
from scripts.students import file_names, relink, student_copy, write_students

FILES = file_names()
SWEEPS = ("standard-intervals", "asymptotic", "bootstrap", "finite-sample", "ledger")
SWEEPING = [name for name in SWEEPS if name in FILES]


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pack")
    assert write_students(folder) == len(notebooks.chapters())
    return folder


def rerun(notebook, source):
    """Add the cell that papermill would."""
    place = next(i for i, cell in enumerate(notebook.cells) if "parameters" in tags(cell))
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["injected-parameters"]})
    notebook.cells.insert(place + 1, cell)
    return notebook


def test_student_notebooks_keep_the_questions_and_lose_the_answers(pack):
    for name, path in notebooks.chapters().items():
        original, copy = notebooks.read(path), notebooks.read(pack / FILES[name])
        assert list(notebooks.outputs(copy)) == []
        changed = {"resolution": "quick"} if name in SWEEPING else {}
        assert parameters.declared(copy) == parameters.declared(original) | changed
        assert not any("solution" in tags(c) or "**Solution" in c.source for c in copy.cells)
        blanks = sum(cell.source == "# Your answer" for cell in copy.cells)
        stubs = sum("stub" in tags(cell) for cell in copy.cells)
        runs = groupby("solution" in tags(cell) for cell in original.cells)
        questions = sum("exercise" in tags(cell) for cell in original.cells)
        assert sum(solved for solved, _ in runs) <= blanks + stubs <= questions, name
        added = blanks + 2  # and the note, and the cell that installs
        assert len(copy.cells) - added == sum("solution" not in tags(c) for c in original.cells)
        assert all(("check" in tags(c)) == ("raises-exception" in tags(c)) for c in copy.cells)
    # Nothing that remains may use a name that only a solution defined.
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    run = subprocess.run([*command, pack], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_a_folder_lists_the_notebooks_in_order_and_their_links_lead_to_each_other(pack):
    files = sorted(path.name for path in pack.glob("*.ipynb"))
    assert [file[3:].removesuffix(".ipynb") for file in files] == list(notebooks.chapters())
    assert re.findall(r"\((\S+\.ipynb)\)", (pack / "README.md").read_text("utf-8")) == files
    for file in files:
        text = "\n".join(cell.source for cell in notebooks.read(pack / file).cells)
        assert set(re.findall(r"\]\(([^)#]*\.(?:ipynb|md))", text)) <= set(files), file


def test_a_link_follows_its_chapter_or_becomes_plain():
    text = "[a](one.ipynb#top), [{b[0]}](two.ipynb), [c\nd](map.md#top), [e](results/e.csv)"
    expected = "[a](01-one.ipynb#top), {b[0]}, c\nd, [e](results/e.csv)"
    assert relink(text, {"one": "01-one.ipynb"}) == expected


def test_a_new_pack_replaces_the_notebooks_of_the_last(tmp_path):
    notebooks.claim(tmp_path)
    for file in (f"99-{next(iter(FILES))}.ipynb", "98-my-own-notes.ipynb"):
        (tmp_path / file).touch()
    write_students(tmp_path)
    assert [path.name for path in tmp_path.glob("9*")] == ["98-my-own-notes.ipynb"]


@pytest.mark.style
@pytest.mark.parametrize("name", FILES)
def test_a_hidden_cell_opens_with_a_comment_since_jupyterlab_shows_that_line(pack, name):
    cells = notebooks.read(pack / FILES[name]).cells
    lines = [c.source.partition("\n")[0] for c in cells if notebooks.HIDDEN.intersection(tags(c))]
    assert [line for line in lines if not re.match(r"# \w+ \S", line)] == []


@pytest.mark.needs("bootstrap")
def test_a_reruns_values_go_into_the_cell_that_a_student_edits():
    notebook = notebooks.read(notebooks.chapters()["bootstrap"])
    copy = student_copy(
        rerun(notebook, '# Parameters\nsample = [4, 90]\nresolution = "full"\n'), FILES
    )
    (cell,) = (cell for cell in copy.cells if "parameters" in " ".join(tags(cell)))
    assert "sample = [4, 90]  # [tested positive, tested]" in cell.source
    assert parameters.declared(copy)["resolution"] == "quick"


def test_with_no_repository_a_notebook_asks_for_the_wheel(pack, tmp_path):
    chapter, file = next(iter(FILES.items()))
    copy = notebooks.read(pack / file)
    (install,) = (cell.source for cell in copy.cells if '"pip"' in cell.source)
    without_serolib = [sys.executable, "-I", "-S", "-c", install]
    run = subprocess.run(without_serolib, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"ImportError: Put serolib-.*\.whl, from the student pack", run.stderr)
    assert "://" not in launch_line(chapter) + fill("<!-- downloads -->")


def said(notebook):
    """Every sentence, table and printed line of a lesson, apart from its exercises' answers."""
    lines = []
    for cell in notebook.cells:
        if not {"solution", "stub", "check"}.intersection(tags(cell)):
            for output in cell.get("outputs", []):
                data = output.get("data", {})
                text = output.get("text") or data.get("text/markdown") or data.get("text/plain")
                lines.append(text)
    return lines


@pytest.mark.slow
@pytest.mark.style  # the sweeps are stored only at the paper's counts
@pytest.mark.skipif(not SWEEPING, reason="_toc.yml leaves out every chapter with a sweep")
def test_the_pack_prints_the_books_tables_and_verdicts(pack, tmp_path):
    """The other chapters keep the book's parameters, at which nbval checks them."""
    (tmp_path / "book").mkdir()
    shutil.copy(ROOT / "_toc.yml", tmp_path)
    for name in SWEEPING:  # an unanswered check would stop papermill, though not Jupyter
        copy = notebooks.read(pack / FILES[name])
        copy.cells = [cell for cell in copy.cells if "check" not in tags(cell)]
        notebooks.write(copy, tmp_path / "book" / f"{name}.ipynb")
    execute(SWEEPING, root=tmp_path)
    stored = re.compile(r"Th\w+ sweeps? (is|are) stored from the book; .*? again\. ?")
    for name in SWEEPING:
        book = [relink(line, FILES) for line in said(notebooks.read(notebooks.chapters()[name]))]
        copy = notebooks.read(tmp_path / "book" / f"{name}.ipynb")
        assert any(map(stored.search, said(copy)))
        assert [*filter(None, (stored.sub("", line) for line in said(copy)))] == book
        if name == "bootstrap":
            assert "`bootstrap-signed-lr` has the most even tails" in " ".join(said(copy))
