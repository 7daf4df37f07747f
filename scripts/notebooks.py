"""Find the book's notebooks, and keep them in a form that is the same after every run."""

import base64
import hashlib
import importlib
import io
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import yaml
from PIL import Image

from serolib.support.writing import write_whole

ROOT = Path(__file__).resolve().parent.parent

HIDDEN = {"hide-input", "remove-input"}
"""The tags of cells that only draw figures, print sentences and check results."""

_START = """
__import__("os").chdir({folder!a})
__import__("gc").set_threshold(50_000)  # collecting less often shortens the imports by a fifth
__import__("atexit").register(__import__("gc").freeze)  # and not collecting at exit, the shutdown
"""

Notebook = Any  # nbformat's nodes are untyped


class BookError(Exception):
    """A fault that is reported in one message, with no traceback."""


@contextmanager
def plain_errors() -> Iterator[None]:
    """End a command with a message, rather than a traceback."""
    try:
        yield
    except BookError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


def pages(root: Path = ROOT) -> list[str]:
    """Return the name of every page, in the order of the table of contents."""
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    return [Path(file).stem for file in _listed(toc)]


def _listed(entry: Any) -> Iterator[str]:
    """Yield the files in a table of contents, whether it has parts, chapters or sections."""
    if isinstance(entry, dict):
        yield from (entry[key] for key in ("root", "file") if key in entry)
        entry = list(entry.values())
    if isinstance(entry, list):
        for child in entry:
            yield from _listed(child)


def chapters(root: Path = ROOT, names: Sequence[str] = ()) -> dict[str, Path]:
    """Return the notebooks by name, in the book's order: those named, or else all."""
    paths = {name: root / "book" / f"{name}.ipynb" for name in pages(root)}
    found = {name: path for name, path in paths.items() if path.exists()}
    wanted = [Path(name).stem for name in names]
    if unknown := [name for name in wanted if name not in found]:
        raise BookError(f"no chapter is called {unknown[0]!r}; choose from {', '.join(found)}")
    return {name: path for name, path in found.items() if name in wanted or not wanted}


def read(path: Path) -> Notebook:
    """Read a notebook."""
    return nbformat.read(path, as_version=4)


def write(notebook: Notebook, path: Path) -> None:
    """Write a notebook whole or not at all, with the same line ends on every system."""
    write_whole(path, f"{nbformat.writes(notebook)}\n".encode())


def tags(cell: Notebook) -> list[str]:
    """Return a cell's tags."""
    return list(cell["metadata"].get("tags", []))


def outputs(notebook: Notebook) -> Iterator[Notebook]:
    """Yield every output of a notebook."""
    for cell in notebook["cells"]:
        yield from cell.get("outputs", [])


def about(output: Notebook) -> dict[str, str]:
    """Return the kind and name that `serolib.book` gave an output, if it made it."""
    return dict(output.get("metadata", {}).get("serolib", {}))


def result_files(notebook: Notebook) -> list[str]:
    """Return the names of the files in results/ that a notebook's outputs wrote."""
    files = []
    for made in map(about, outputs(notebook)):
        if "name" in made:
            files.append(f"{made['name']}.csv")
        files += [made[drawing] for drawing in ("vector", "narrow") if drawing in made]
    return files


def tidy(notebook: Notebook) -> None:
    """Remove times, paths, versions and random ids."""
    notebook.nbformat_minor = 5
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
        "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        kept = (key for key in ("ran", "tags") if cell.metadata.get(key))
        cell.metadata = {key: cell.metadata[key] for key in kept}
        if HIDDEN.intersection(tags(cell)):  # Jupyter folds what the site folds or leaves out
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type == "code":  # how printed text is cut into messages depends on timing
            cell.outputs = _join_streams(cell.outputs)


def stamp(notebook: Notebook) -> None:
    """Record in each code cell the source that it has just run with."""
    for cell in _code(notebook):
        cell.metadata["ran"] = _digest(cell)


def stale(notebook: Notebook) -> Iterator[str]:
    """Yield a sentence for each code cell whose stored output may not be that of its source."""
    stamped = any("ran" in cell.metadata for cell in notebook.cells)  # not if made in Jupyter
    for number, cell in enumerate(_code(notebook), start=1):
        if stamped and cell.metadata.get("ran") != _digest(cell):
            yield f"code cell {number} has changed since it ran"
        elif cell.execution_count != number:
            yield f"code cell {number} was not run, or not in order"
            return  # nor, then, were those after it


def _code(notebook: Notebook) -> list[Notebook]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _digest(cell: Notebook) -> str:
    return hashlib.sha256(cell.source.encode()).hexdigest()[:8]


def _join_streams(cell_outputs: list[Notebook]) -> list[Notebook]:
    joined: list[Notebook] = []
    for output in cell_outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def keep_unchanged_images(new: Notebook, old: Notebook) -> None:
    """Keep each old image that differs from the new only as two machines' renderings do."""
    before = {about(out).get("name"): out for out in outputs(old)}
    for output in outputs(new):
        if about(output).get("kind") == "figure" and about(output)["name"] in before:
            image = before[about(output)["name"]].data.get("image/png")
            if image and _look_alike(image, output.data["image/png"]):
                output.data["image/png"] = image


def _look_alike(first: str, second: str) -> bool:
    a, b = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), dtype=np.int16)
        for png in (first, second)
    )
    return a.shape == b.shape and bool(np.abs(a - b).max() <= 3)


def environment() -> dict[str, str]:
    """Return variables under which a program, or its kernel, uses this checkout and Python."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path, "PYTHONUTF8": "1", "JUPYTER_PREFER_ENV_PATH": "1"}


@contextmanager
def workspace() -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield an empty folder, and the variables that make a new kernel work in it."""
    # Matplotlib's first import builds a font cache and says so, which no chapter should record.
    importlib.import_module("matplotlib.font_manager")
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        # A profile of our own: no user's start-up files, and no history for kernels to fight over.
        profile = work / "ipython" / "profile_default"
        (profile / "startup").mkdir(parents=True)
        (profile / "ipython_config.py").write_text("c.HistoryManager.enabled = False\n")
        (profile / "startup" / "start.py").write_text(_START.format(folder=temporary))
        variables = environment() | {
            "SEROLIB_MEMO": str(work / "memo"),
            "IPYTHONDIR": str(profile.parent),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "PYTHONHASHSEED": "0",
            "TQDM_DISABLE": "1",  # progress, and the notice of compiling, are no part of an output
            "OPENBLAS_NUM_THREADS": "1",  # the cores are already busy with other chapters
        }
        yield work, variables


def claim(folder: Path, root: Path = ROOT) -> None:
    """Make an output folder, refusing one where other files might be overwritten."""
    marker = folder / ".serolib-output"
    if folder.resolve().is_relative_to((root / "book").resolve()):
        raise BookError(f"{folder} is inside the book's own folder; choose another")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not marker.exists():
            raise BookError(f"{folder} already holds other files; choose a new or empty folder")
        marker.write_text("The next run into this folder overwrites what the last one wrote.\n")
    except OSError as error:
        raise BookError(f"cannot write to {folder}: {error.strerror}") from None
