"""Write the chapters as notebooks for students: each solution gives way to an empty cell."""

import argparse
import re
import shutil
from itertools import groupby
from pathlib import Path

import nbformat

from scripts import notebooks
from scripts.notebooks import ROOT, BookError, Notebook


def write_students(output: Path, source: Path = ROOT) -> int:
    """Write the notebooks and their CSV files, and return how many notebooks there are."""
    paths = sorted((source / "book").glob("*.ipynb"))
    if not paths:
        raise BookError(f"there are no notebooks in {source / 'book'}")
    notebooks.claim(output, source)
    (output / "results").mkdir(exist_ok=True)
    for path in paths:
        notebook = without_solutions(notebooks.read(path))
        notebooks.write(notebook, output / path.name)
        for file in notebooks.result_files(notebook):
            shutil.copy(path.parent / "results" / file, output / "results")
    return len(paths)


def without_solutions(notebook: Notebook) -> Notebook:
    """Drop the solutions, and unlink the pages that exist only on the site."""
    cells = []
    for solution, group in groupby(notebook.cells, lambda cell: "solution" in notebooks.tags(cell)):
        cells += [nbformat.v4.new_code_cell("# Your answer")] if solution else list(group)
    notebook.cells = cells
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(r"\[([^][]+)\]\([\w-]+\.md(#[\w-]+)?\)", r"\1", cell.source)
    notebooks.tidy(notebook)
    return notebook


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.students", description=__doc__)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("_build", "students"),
        metavar="FOLDER",
        help="where to write them (default: %(default)s)",
    )
    parser.add_argument(
        "--source",
        type=Path,
        default=ROOT,
        metavar="FOLDER",
        help="the output of a run with other data (default: the book itself)",
    )
    args = parser.parse_args()
    with notebooks.plain_errors():
        print(f"Wrote {write_students(args.output, args.source)} notebooks to {args.output}")


if __name__ == "__main__":
    main()
