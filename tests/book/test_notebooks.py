"""The stored notebooks keep to the book's conventions. None is run here."""

import ast
import copy
import json
import re
import subprocess
import sys

import pytest

from scripts import notebooks, parameters
from scripts.notebooks import ROOT, tags
from scripts.students import write_students
from scripts.validate import unchecked

BOOK = {name: notebooks.read(path) for name, path in notebooks.chapters().items()}
LESSONS = [name for name in BOOK if name not in ("index", "ledger")]
PAPER = {
    "sample": [50, 3300],
    "known_negatives": [2, 401],
    "known_positives": [103, 122],
    "confidence_level": 0.95,
    "resolution": "full",
}


def test_the_contents_list_exactly_the_pages_there_are():
    files = [path for path in (ROOT / "book").iterdir() if path.suffix in (".ipynb", ".md")]
    assert sorted(path.stem for path in files) == sorted(notebooks.pages())


def test_results_are_exactly_the_files_that_the_chapters_link_to():
    linked = [file for notebook in BOOK.values() for file in notebooks.result_files(notebook)]
    assert sorted(linked) == sorted(path.name for path in (ROOT / "book/results").glob("*.csv"))


@pytest.mark.parametrize("name", BOOK)
def test_stored_as_the_runner_leaves_it(name):
    assert list(unchecked(BOOK[name])) == []
    tidied = copy.deepcopy(BOOK[name])
    notebooks.tidy(tidied)
    assert tidied == BOOK[name]


@pytest.mark.parametrize("name", BOOK)
def test_parameters_come_first_and_default_to_the_papers(name):
    code = [cell for cell in BOOK[name].cells if cell.cell_type == "code"]
    assert [cell for cell in code if "parameters" in " ".join(tags(cell))] == code[:1]
    declared = parameters.declared(BOOK[name])
    assert {"confidence_level", "resolution"} <= declared.keys()
    assert declared | PAPER == PAPER | declared


@pytest.mark.parametrize("name", BOOK)
def test_a_download_needs_only_serolib_and_plain_jupyter(name):
    allowed = {"serolib", "matplotlib", "numpy", "pandas", "scipy", "IPython"}
    for cell in BOOK[name].cells:
        if cell.cell_type == "markdown":
            assert not re.search(r"(?m)\{[\w:]+\}`|^(```|:::)+\{", cell.source), "MyST syntax"
            continue
        for node in ast.walk(ast.parse(cell.source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = node.names[0].name if isinstance(node, ast.Import) else node.module
                assert module.split(".")[0] in allowed | sys.stdlib_module_names


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_has_aims_a_summary_and_solved_exercises(name):
    cells = BOOK[name].cells
    assert any("learn" in tags(cell) for cell in cells[:3])
    assert any(re.search(r"(?m)^## Summary", cell.source) for cell in cells)
    marks = "".join(
        "E" if "exercise" in tags(cell) else "s" if "solution" in tags(cell) else "."
        for cell in cells
    )
    assert re.fullmatch(r"(\.*Es+){2,4}\.*", marks)


def test_student_notebooks_keep_the_questions_and_lose_the_solutions(tmp_path):
    assert write_students(tmp_path) == len(BOOK)
    for name, notebook in BOOK.items():
        cells = notebooks.read(tmp_path / f"{name}.ipynb").cells
        assert not any("solution" in tags(cell) or "**Solution" in cell.source for cell in cells)
        answers = [cell for cell in cells if cell.source == "# Your answer"]
        assert len(answers) == sum("exercise" in tags(cell) for cell in notebook.cells)
        assert len(cells) - len(answers) == sum("solution" not in tags(c) for c in notebook.cells)
        for file in re.findall(r"\]\((results/[\w.-]+)\)", json.dumps(cells)):
            assert (tmp_path / file).exists()
    # Nothing that remains may use a name that only a solution defined.
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    run = subprocess.run([*command, tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
