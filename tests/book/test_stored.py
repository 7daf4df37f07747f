"""Nothing in the stored book can slip past nbval, which passes a cell that was never run."""

import re

import pytest

from scripts import notebooks, parameters
from serolib import Survey
from serolib.book import Experiment

RESULTS = notebooks.ROOT / "book" / "results"
SWEEPS = notebooks.ROOT / "data" / "sweeps"


def unchecked(notebook):
    """Whatever in a notebook nbval would not compare."""
    yield from notebooks.stale(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(cells, start=1):
        marks = " ".join([cell.source, *notebooks.tags(cell)])
        if re.search(r"(?i)nbval[-_](skip|ignore)|pytest[-_]validate[-_]ignore", marks):
            yield f"code cell {number} is excused from comparison"
        for output in cell.outputs:
            image = any(kind.startswith("image/") for kind in output.get("data", {}))
            if image and notebooks.about(output).get("kind") != "figure":
                yield f"code cell {number} shows an image without serolib.book.figure"


@pytest.mark.parametrize("name", notebooks.chapters())
def test_nbval_compares_every_cell(name):
    assert list(unchecked(notebooks.read(notebooks.chapters()[name]))) == []


def results(paths):
    return {file for path in paths for file in notebooks.result_files(notebooks.read(path))}


def test_each_chapters_results_are_stored():
    assert results(notebooks.chapters().values()) <= {path.name for path in RESULTS.iterdir()}


@pytest.mark.style
def test_no_result_outlives_its_notebook():
    assert {path.name for path in RESULTS.iterdir()} <= results(RESULTS.parent.glob("*.ipynb"))


@pytest.mark.parametrize("copy", sorted(SWEEPS.iterdir()), ids=lambda path: path.name)
def test_the_sweeps_that_a_quick_run_reads_are_the_books(copy):
    paths = [path for path in notebooks.chapters().values() if copy.name in results([path])]
    if not paths:
        pytest.skip("its chapter has been dropped")
    values = parameters.declared(notebooks.read(paths[0]))
    survey = Survey(*(values[count] for count in parameters.COUNTS))
    if not Experiment(survey, values["confidence_level"]).is_paper:
        pytest.skip("this book has other counts than the paper")
    fix = f"copy book/results/{copy.name} to data/sweeps/"
    assert copy.read_bytes() == (RESULTS / copy.name).read_bytes(), fix
