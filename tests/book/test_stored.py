"""Nothing in the stored book can slip past nbval, which passes a cell that was never run."""

import re

import pytest

from scripts import notebooks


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


def test_each_stored_result_comes_from_a_notebook():
    book = notebooks.ROOT / "book"
    made = {path: notebooks.result_files(notebooks.read(path)) for path in book.glob("*.ipynb")}
    stored = {path.name for path in (book / "results").iterdir()}
    assert {file for path in notebooks.chapters().values() for file in made[path]} <= stored
    assert stored <= {file for files in made.values() for file in files}
