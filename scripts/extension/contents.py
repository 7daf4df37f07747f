"""Let _toc.yml govern the site. A link to a page that it leaves out becomes plain text."""

import shutil
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from scripts import course


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("builder-inited", _start_afresh)
    app.connect("builder-inited", _name_unlisted)
    app.connect("env-get-outdated", _every_page)
    app.connect("doctree-read", _unlink_dropped)


def _start_afresh(app: Sphinx) -> None:
    """Remove what an earlier build wrote, which may hold a chapter that has since been dropped."""
    for folder in ("book", "downloads", "_downloads", "_images", "_sources"):
        shutil.rmtree(Path(app.outdir, folder), ignore_errors=True)


def _name_unlisted(app: Sphinx) -> None:
    """Say which files go unused, since a new chapter is easily left out by mistake."""
    source = Path(app.srcdir)
    if unused := sorted(course.dropped(source) & {file.stem for file in source.glob("book/*.*")}):
        print(f"Left out, as _toc.yml does not list them: {', '.join(unused)}", file=sys.stderr)


def _every_page(app: Sphinx, env: BuildEnvironment, *changes: Any) -> set[str]:
    """Read each page at every build, since it depends on the contents, the map and the library."""
    return env.found_docs


def _unlink_dropped(app: Sphinx, doctree: nodes.document) -> None:
    dropped = course.dropped(Path(app.srcdir))
    for link in list(doctree.findall(addnodes.pending_xref)):
        page = Path(link["reftarget"].partition("#")[0]).stem
        if link["reftype"] in ("myst", "doc") and page in dropped:
            words = link[0].children or [nodes.Text(page)]
            link.replace_self(nodes.inline("", "", *words, classes=["dropped"]))
