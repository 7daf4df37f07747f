"""Make the site self-contained: its own MathJax, and no script that it does not use."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

# Search fetches each page that it found for an excerpt, which browsers forbid from disk.
SEARCH_FROM_DISK = 'DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol !== "file:";'


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _copy_mathjax)
    app.connect("build-finished", _drop_font_preloads)
    app.add_js_file(None, body=SEARCH_FROM_DISK)


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Remove Thebe, which Jupyter Book always loads, and whose script throws on every page."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            file
            for file in context[kind]
            if "thebe" not in f"{file.filename} {file.attributes.get('body')}".lower()
        ]


def _copy_mathjax(app: Sphinx, error: Exception | None) -> None:
    package = distribution("sphinx-mathjax-offline")
    source = Path(str(package.locate_file("sphinx-mathjax-offline/static/mathjax")))
    target = Path(app.outdir, "_static", "mathjax")
    script, fonts = app.config.mathjax_path.removeprefix("mathjax/"), "output/chtml/fonts/woff-v2"
    shutil.copytree(source / fonts, target / fonts, dirs_exist_ok=True)
    shutil.copyfile(source / script, target / script)


def _drop_font_preloads(app: Sphinx, error: Exception | None) -> None:
    """Remove the theme's font preloads, which fail from disk. Its style sheet loads the fonts."""
    for page in Path(app.outdir).rglob("*.html"):
        page.write_bytes(re.sub(rb'<link rel="preload" as="font"[^>]*>', b"", page.read_bytes()))
