"""Write the student pack: the chapters without solutions, serolib, and how to install and run."""

import argparse
import re
import shutil
from itertools import groupby
from pathlib import Path

import nbformat
from packaging.requirements import Requirement

from scripts import course, injected, notebooks, packages, repository
from scripts.notebooks import ROOT, BookError, Notebook, tags

TIME = "about a minute at most on two cores"
README = """# {title}: student notebooks

With Python 3.11, 3.12 or 3.13 and a network, open a terminal in this folder and run:

```bash
python3 -m venv .venv
. .venv/bin/activate
python -m pip install -r requirements.txt
python -m jupyter lab
```

On Windows the first two lines are `py -m venv .venv` and `.venv\\Scripts\\activate`. Next time, you
need only the second line and the last. With a later Python, delete the lines of `requirements.txt`
that name a version.

Open a notebook and choose *Run All Cells* from the *Run* menu. Each takes {time}.
The figures, and the sentences that quote numbers, appear as it runs. An exercise's check fails
until you have answered it. The book's website has the solutions.

To use Colab instead, upload a notebook there, and put `{wheel}`
in its *Files* pane. The notebook installs it.

## The notebooks, in order

{contents}

The paper's chapters build `plain.py` step by step, and the copy here is for reading whole. The text
is under CC BY 4.0, and the code under the MIT licence in `LICENSE`.
"""
NOTE = f"""**Your copy.** Run all the cells first: that takes {TIME}, and brings up the figures and
the sentences that quote numbers. An exercise's check fails until you have answered it. If that
stops the run, as it may in Colab, carry on from the next cell."""
LINK = r"\[((?:[^][]|\[[^][]*\])+)\]\(([\w-]+)\.(?:ipynb|md)(#[\w-]+)?\)"  # words, page, anchor
INSTALL = """# Install serolib if it is missing, as it is in Colab.
import importlib.util
import os
import subprocess
import sys

found = importlib.util.find_spec("serolib")
if found is None or found.origin is None:  # the second is a mere folder of that name
    wheel = "{wheel}"
    origin = os.path.abspath(wheel) if os.path.exists(wheel) else {requirement!r}
    if origin is None:
        where = "beside this notebook (in Colab, in the Files pane)"
        raise ImportError(f"Put {{wheel}}, from the student pack, {{where}}, and run again.")
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", origin], check=True)
    importlib.invalidate_caches()"""


def file_names(source: Path = ROOT) -> dict[str, str]:
    """Return each chapter's file in the pack, numbered so that a folder lists them in order."""
    contents = source if (source / "_toc.yml").exists() else ROOT  # a rerun of one chapter has none
    names = [n for n in notebooks.pages(contents) if (source / "book" / f"{n}.ipynb").exists()]
    return {name: f"{number:02}-{name}.ipynb" for number, name in enumerate(names, start=1)}


def write_students(output: Path, source: Path = ROOT) -> int:
    """Write the pack into a folder, and return how many notebooks it has."""
    files = file_names(source)
    if not files:
        raise BookError(f"there are no notebooks in {source / 'book'}")
    book = [student_copy(notebooks.read(source / "book" / f"{n}.ipynb"), files) for n in files]
    notebooks.claim(output, source)
    for name in (*notebooks.pages(), *course.dropped()):  # an earlier pack may have had others
        for earlier in output.glob(f"[0-9][0-9]-{name}.ipynb"):
            earlier.unlink()
    contents = []
    for number, (notebook, file) in enumerate(zip(book, files.values(), strict=True), start=1):
        notebooks.write(notebook, output / file)
        title = notebook.cells[0].source.partition("\n")[0].lstrip("# ")
        contents.append(f"{number}. [{title}]({file})")
    packages.write_wheel(output)
    for file in ("serolib/plain.py", "LICENSE"):
        shutil.copy(ROOT / file, output)
    words = {"title": course.settings()["title"], "time": TIME, "wheel": packages.WHEEL}
    texts = {
        "README.md": README.format(contents="\n".join(contents), **words),
        "requirements.txt": "\n".join([f"./{packages.WHEEL}", "jupyterlab", *_pins(), ""]),
        "runtime.txt": "python-3.12\n",  # for Binder
    }
    for name, text in texts.items():
        (output / name).write_text(text, encoding="utf-8")
    return len(files)


def _pins() -> list[str]:
    """Return the lines of constraints.txt for the packages that serolib itself needs."""
    needed = {Requirement(line).name for line in packages.project()["project"]["dependencies"]}
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line.partition("==")[0] in needed]


def student_copy(notebook: Notebook, files: dict[str, str]) -> Notebook:
    """Make a chapter able to install serolib, with no solution and no output."""
    injected.fold(notebook)
    if any("= Experiment(" in cell.source for cell in notebook.cells):  # its sweeps are slow
        injected.assign(notebook, "resolution", '"quick"', 'or "full", to compute every sweep')
    install = INSTALL.format(wheel=packages.WHEEL, requirement=repository.requirement())
    cells = []
    for cell in _without_solutions(notebook.cells):
        cell.source = relink(cell.source, files)
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        if "check" in tags(cell):
            cell.metadata.tags += ["raises-exception", "hide-input"]  # its hints would spoil it
            cell.source = f"# Run this cell to check your answer.\n{cell.source}"
        cells.append(cell)
        if "parameters" in tags(cell):
            cells.insert(-1, nbformat.v4.new_markdown_cell(NOTE))
            cells.append(nbformat.v4.new_code_cell(install, metadata={"tags": ["hide-input"]}))
    notebook.cells = cells
    notebooks.tidy(notebook)
    for cell in cells:
        if "jupyter" in cell.metadata:
            cell.metadata.cellView = "form"  # Colab's way to fold code
    return notebook


def relink(text: str, files: dict[str, str]) -> str:
    """Point each link at the pack's own file. One to a page that it lacks becomes plain text."""

    def link(found: re.Match[str]) -> str:
        words, page, anchor = found.groups("")
        return f"[{words}]({files[page]}{anchor})" if page in files else words

    return re.sub(LINK, link, text)


def _without_solutions(cells: list[Notebook]) -> list[Notebook]:
    """Drop the solutions. Where the exercise has no stub, an empty cell takes their place."""
    kept, has_stub = [], False
    for solution, group in groupby(cells, lambda cell: "solution" in tags(cell)):
        if solution:
            kept += [] if has_stub else [nbformat.v4.new_code_cell("# Your answer")]
            continue
        for cell in group:
            has_stub = "stub" in tags(cell) or (has_stub and "exercise" not in tags(cell))
            kept.append(cell)
    return kept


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
