"""Give tagged cells and `serolib.book` outputs their form on the site.

The notebooks hold plain Markdown, so that they read well in Jupyter. Boxes and folds are made
here from the tags.
"""

import html
import json
import re
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from scripts import injected, parameters
from scripts.extension import downloads
from scripts.notebooks import Notebook, about, stale, tags
from serolib.book.display import DIGEST_TYPE

BOXES = ("learn", "note", "warning", "theorem", "exercise")
FOLDS = ("solution", "proof", "details")
WIDGETS = {"book/idea": "idea", "book/standard-intervals": "surveys"}  # their scripts in _static
FENCE = ":" * 8


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("source-read", _rewrite_notebook)
    app.connect("doctree-read", _size_table_cells)


def _rewrite_notebook(app: Sphinx, docname: str, source: list[str]) -> None:
    if not str(app.env.doc2path(docname)).endswith(".ipynb"):
        return
    notebook = nbformat.v4.to_notebook(json.loads(source[0]))
    if reason := next(stale(notebook), None):
        command = f"make book CHAPTER={Path(docname).name}"
        logging.getLogger(__name__).warning(f"{reason}; run `{command}`", location=docname)
    injected.fold(notebook)
    _lower_parameters(notebook)
    if docname != app.config.root_doc:
        title, _, rest = notebook.cells[0].source.partition("\n")
        line = downloads.launch_line(Path(docname).name, Path(app.srcdir))
        notebook.cells[0].source = f"{title}\n\n{line}\n\n{rest}"
    cells = []
    for fold, group in groupby(notebook["cells"], key=_fold):
        members = []
        for cell in group:
            members.append(_rewrite_cell(cell))
            if "widget" in tags(cell):
                members.append(_live_picture(WIDGETS[docname], parameters.declared(notebook)))
        if fold:
            members = _folded(members, fold)
        cells += members
    notebook["cells"] = [cell | {"id": f"cell-{number}"} for number, cell in enumerate(cells)]
    source[0] = json.dumps(notebook)


def _lower_parameters(notebook: Notebook) -> None:
    """Put a parameters cell tagged `shown` just above the code that a reader would copy with it."""
    cells = notebook.cells
    for cell in [cell for cell in cells if "shown" in tags(cell)]:
        cells.remove(cell)
        first = next(c for c in cells if c.cell_type == "code" and not tags(c))
        cells.insert(cells.index(first), cell)


def _fold(cell: Notebook) -> str | None:
    return next((tag for tag in tags(cell) if tag in FOLDS), None)


def _folded(cells: list[Notebook], fold: str) -> list[Notebook]:
    """Put cells in a fold. Its handle takes the opening bold words, which Jupyter needs there."""
    handle = fold.title()
    words = r".+?" if fold == "details" else handle
    if opening := re.match(rf"\*\*({words})\.?\*\*\s*", cells[0]["source"]):
        handle, cells[0]["source"] = opening[1], cells[0]["source"][opening.end() :]
    start = f'<details class="fold {fold}"><summary>{html.escape(handle)}</summary>'
    return [_markdown(start), *cells, _markdown("</details>")]


def _markdown(text: str) -> Notebook:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _live_picture(widget: str, values: dict[str, Any]) -> Notebook:
    """Return the cell whose script takes the place of the still picture just before it."""
    x, n = zip(*(values[name] for name in parameters.COUNTS), strict=True)
    study = json.dumps({"x": x, "n": n, "level": values["confidence_level"]})
    lines = [f"<figure id=\"{widget}\" hidden data-study='{study}'></figure>"]
    if widget == "idea":
        lines.append('<link rel="stylesheet" href="../_static/idea.css">')
    lines += [f'<script src="../_static/{name}.js"></script>' for name in ("intervals", widget)]
    return _markdown("\n".join(["```{raw} html", *lines, "```"]))


def _rewrite_cell(cell: Notebook) -> Notebook:
    cell["source"] = downloads.fill(cell["source"])
    box = next((tag for tag in tags(cell) if tag in BOXES), None)
    if box and cell["cell_type"] == "markdown":
        titled = re.match(r"\*\*(.+?)\.?\*\*\s*", cell["source"])
        title = titled[1] if titled else box.title()
        body = cell["source"][titled.end() if titled else 0 :]
        cell["source"] = f"{FENCE}{{admonition}} {title}\n:class: {box}\n\n{body}\n{FENCE}"
    if "parameters" in tags(cell) and "shown" not in tags(cell):
        _hide(cell, "parameters")
    if "check" in tags(cell):
        _hide(cell, "the check")  # whose hints would spoil the exercise
    for output in cell.get("outputs", []):
        data = output.get("data", {})
        data.pop(DIGEST_TYPE, None)
        if about(output).get("kind") == "table":
            text = "".join(data["text/markdown"])
            data["text/markdown"] = f"{FENCE}{{container}} book-table\n\n{text}\n{FENCE}"
    return cell


def _hide(cell: Notebook, what: str) -> None:
    cell["metadata"]["tags"].append("hide-cell")
    prompts = {f"code_prompt_{word}": f"{word.title()} {what}" for word in ("show", "hide")}
    cell["metadata"]["mystnb"] = prompts


def _size_table_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Mark the cells that should never wrap, and those that need room to wrap in."""
    for body in doctree.findall(nodes.tbody):
        for entry in body.findall(nodes.entry):
            length = len(entry.astext())
            entry["classes"] += ["short"] if length <= 24 else ["long"] if length > 60 else []
