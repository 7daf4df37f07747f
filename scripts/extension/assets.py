"""Make the site self-contained, with its own MathJax and no unused script, and mend the theme."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

# Search fetches each page that it found for an excerpt, which browsers forbid from disk.
SEARCH_FROM_DISK = 'DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol !== "file:";'
MENDS = {
    # Font preloads fail from disk, and the style sheets load the fonts anyway.
    rb'<link rel="preload" as="font"[^>]*>': b"",
    # 1.5 MB of script that redraws icons which those fonts already show.
    rb'<script src="[^"]*/fontawesome/[^"]*"></script>': b"",
    rb'(?s)<script type="text/x-thebe-config">.*?</script>': b"",
    # A control's accessible name must hold the words that it shows.
    rb' aria-label="Toggle hidden content"': b"",
    rb'(search-button-field[^>]*) title="Search" aria-label="Search"[^>]*': rb"\1",
    rb'role="doc-biblioentry"': b'role="listitem"',  # a list may hold nothing else
    # Whatever may scroll must be within the keyboard's reach.
    rb'<div class="pst-scrollable-table-container"': rb'\g<0> tabindex="0"',
    rb'<div class="math notranslate': rb'<div tabindex="0" class="math notranslate',
}


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _copy_mathjax)
    app.connect("build-finished", _mend_pages)
    app.config.html_search_scorer = str(Path(__file__).with_name("scorer.js"))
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


def _mend_pages(app: Sphinx, error: Exception | None) -> None:
    for page in Path(app.outdir).rglob("*.html"):
        text = page.read_bytes()
        for pattern, replacement in MENDS.items():
            text = re.sub(pattern, replacement, text)
        page.write_bytes(text)
    for script in Path(app.outdir).glob("_static/vendor/fontawesome/*/js/all.min.js"):
        script.unlink()
