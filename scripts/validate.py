"""Check that the stored outputs and book/results/ are what the notebooks compute today.

nbval runs a copy of each notebook and compares every output. On its own it passes a cell that
was never run and ignores images, so cells are checked first, figures carry a digest of what
they plot, and the CSV files that the run writes must equal the stored ones.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from scripts import notebooks
from scripts.notebooks import ROOT, BookError, Notebook


def validate(names: Sequence[str] = (), *, root: Path = ROOT) -> None:
    """Check the named chapters, or all, and change nothing."""
    paths = notebooks.chapters(root, names)
    book = {name: notebooks.read(path) for name, path in paths.items()}
    if faults := [f"{name}: {fault}" for name in book for fault in unchecked(book[name])]:
        raise BookError("\n".join(["nbval could not vouch for these:", *faults]))
    with notebooks.workspace() as (work, variables):
        for stage in notebooks.stages(paths):
            for name in stage:
                shutil.copy(paths[name], work)
            command = [sys.executable, "-m", "pytest", "-q", "--nbval", "-p", "scripts.kernel"]
            command += ["--rootdir", str(work), *(paths[name].name for name in stage)]
            if len(stage) > 1:
                command += ["-n", "2", "--dist", "loadfile"]
            if subprocess.run(command, cwd=work, env=variables).returncode:
                faults.append("nbval found cells that fail or whose outputs have changed")
        new, old = _tables(work / "results"), _tables(root / "book" / "results")
    for file in sorted(new.keys() if names else new.keys() | old.keys()):
        if new.get(file) != old.get(file):
            state = "missing" if file not in old else "stale" if file not in new else "different"
            faults.append(f"book/results/{file} is {state}")
    if faults:
        raise BookError("\n".join([*faults, "If the change is meant, run `make book` and commit."]))


def unchecked(notebook: Notebook) -> Iterator[str]:
    """Yield whatever in a notebook would slip past nbval."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(cells, start=1):
        if cell.execution_count != number:
            yield f"code cell {number} was not run, or not in order"
        marks = " ".join([cell.source, *notebooks.tags(cell)])
        if re.search(r"(?i)nbval[-_](skip|ignore)|pytest[-_]validate[-_]ignore", marks):
            yield f"code cell {number} is excused from comparison"
        for output in cell.outputs:
            image = any(kind.startswith("image/") for kind in output.get("data", {}))
            if image and notebooks.about(output).get("kind") != "figure":
                yield f"code cell {number} shows an image without serolib.book.figure"


def _tables(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.csv")}


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(prog="python -m scripts.validate", description=__doc__)
    parser.add_argument("chapters", nargs="*", help="names such as bootstrap (default: all)")
    with notebooks.plain_errors():
        validate(parser.parse_args().chapters)
        print("The stored outputs and results are current.")


if __name__ == "__main__":
    main()
