"""What a teacher hands out: student notebooks, links that run them, and slides. None is run."""

import re
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
import yaml
from pptx import Presentation

from scripts import notebooks, parameters, repository
from scripts.extension.downloads import fill, launch_line
from scripts.notebooks import ROOT, BookError, tags
from scripts.slides import write_slides
from scripts.students import student_copy, write_students
from serolib.advice import ADVICE


@pytest.fixture(autouse=True)
def unpublished(monkeypatch):
    for name in ("SEROLIB_REPOSITORY", "SEROLIB_REVISION"):
        monkeypatch.delenv(name, raising=False)


def rerun(notebook, source):
    """Add the cell that papermill would."""
    place = next(i for i, cell in enumerate(notebook.cells) if "parameters" in tags(cell))
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["injected-parameters"]})
    notebook.cells.insert(place + 1, cell)
    return notebook


def test_student_notebooks_keep_the_questions_and_lose_the_answers(tmp_path):
    assert write_students(tmp_path) == len(notebooks.chapters())
    for name, path in notebooks.chapters().items():
        original, copy = notebooks.read(path), notebooks.read(tmp_path / path.name)
        assert list(notebooks.outputs(copy)) == []
        assert parameters.declared(copy) == parameters.declared(original) | {"resolution": "quick"}
        assert not any("solution" in tags(c) or "**Solution" in c.source for c in copy.cells)
        blanks = sum(cell.source == "# Your answer" for cell in copy.cells)
        stubs = sum("stub" in tags(cell) for cell in copy.cells)
        assert blanks + stubs == sum("exercise" in tags(cell) for cell in original.cells), name
        added = blanks + 2  # and the note, and the cell that installs
        assert len(copy.cells) - added == sum("solution" not in tags(c) for c in original.cells)
        assert all(("check" in tags(c)) == ("raises-exception" in tags(c)) for c in copy.cells)
        assert f"({path.name})" in (tmp_path / "README.md").read_text(encoding="utf-8")
    # Nothing that remains may use a name that only a solution defined.
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    run = subprocess.run([*command, tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_a_reruns_values_go_into_the_cell_that_a_student_edits():
    notebook = notebooks.read(notebooks.chapters()["index"])
    copy = student_copy(rerun(notebook, '# Parameters\nsample = [4, 90]\nresolution = "full"\n'))
    (cell,) = (cell for cell in copy.cells if "parameters" in " ".join(tags(cell)))
    assert "sample = [4, 90]  # [tested positive, tested]" in cell.source
    assert parameters.declared(copy)["resolution"] == "quick"


def test_with_no_repository_a_notebook_asks_for_the_wheel(tmp_path):
    copy = student_copy(notebooks.read(notebooks.chapters()["index"]))
    (install,) = (cell.source for cell in copy.cells if '"pip"' in cell.source)
    without_serolib = [sys.executable, "-I", "-S", "-c", install]
    run = subprocess.run(without_serolib, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"ImportError: Put serolib-.*\.whl, from the student pack", run.stderr)
    assert "://" not in launch_line("bootstrap") + fill("<!-- downloads -->")


def test_a_repository_on_github_gets_buttons_for_the_branch_that_the_workflow_writes(monkeypatch):
    monkeypatch.setenv("SEROLIB_REPOSITORY", "https://github.com/OWNER/NAME.git")
    monkeypatch.setenv("SEROLIB_REVISION", "abc123")
    assert re.findall(r'href="(https[^"]+)"', launch_line("bootstrap")) == [
        "https://colab.research.google.com/github/OWNER/NAME/blob/student-pack/bootstrap.ipynb",
        "https://mybinder.org/v2/gh/OWNER/NAME/student-pack?urlpath=lab/tree/bootstrap.ipynb",
    ]
    assert 'install "git+https://github.com/OWNER/NAME.git@abc123"' in fill("<!-- downloads -->")
    jobs = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_bytes())["jobs"]
    assert f"refs/heads/{repository.BRANCH}\n" in jobs["student-pack"]["steps"][-1]["run"]
    (build,) = (step for step in jobs["build"]["steps"] if "run" in step)
    assert build["env"].keys() == {"SEROLIB_REPOSITORY", "SEROLIB_REVISION"}

    monkeypatch.setenv("SEROLIB_REPOSITORY", "https://example.org/group/name")
    assert "://" not in launch_line("bootstrap")


@pytest.mark.parametrize(
    "text", ["serolib", "OWNER/NAME", "https://me:secret@example.org/a", 'https://example.org/a"b']
)
def test_an_address_that_is_not_plain_is_refused(monkeypatch, text):
    monkeypatch.setenv("SEROLIB_REPOSITORY", text)
    with pytest.raises(BookError, match="plain address"):
        repository.requirement()


def test_the_slides_have_notes_and_follow_a_rerun(tmp_path):
    def words(source):
        write_slides(tmp_path / "slides.pptx", source)
        slides = Presentation(tmp_path / "slides.pptx").slides
        assert all(len(slide.notes_slide.notes_text_frame.text) > 50 for slide in slides)
        shapes = [shape for s in slides for shape in (*s.shapes, *s.notes_slide.shapes)]
        return " ".join(shape.text for shape in shapes if shape.has_text_frame)

    text = words(ROOT)
    for part in ("Santa Clara", "50 of 3,300", "0.00% to 2.02%", "cannot rule out", ADVICE):
        assert part in text

    shutil.copytree(ROOT / "book", tmp_path / "book")
    shutil.copy(ROOT / "_toc.yml", tmp_path)
    index, answer = tmp_path / "book/index.ipynb", tmp_path / "book/results/index-answer.csv"
    values = "sample = [46, 200]\nconfidence_level = 0.9"
    notebooks.write(rerun(notebooks.read(index), values), index)
    pd.read_csv(answer).assign(low=0.17, high=0.29).to_csv(answer, index=False)
    text = words(tmp_path)
    for part in ("46 of 200", "90% interval is 17.00% to 29.00%", "the counts rule out"):
        assert part in text
    assert not re.search(r"Santa Clara|3,300|\b95%|\bnan\b", text)

    (tmp_path / "book/conclusion.ipynb").unlink()
    with pytest.raises(BookError, match="the slides need 'conclusion-selection'"):
        words(tmp_path)
