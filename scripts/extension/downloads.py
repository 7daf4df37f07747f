"""Take a reader from the site to running code.

``<!-- downloads -->`` becomes the list of files, which are built with the site. Each chapter says
where it can be run, and plain.py has a page of its own, to which every mention of it links.
"""

import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.highlighting import PygmentsBridge
from sphinx.util import logging

from scripts import packages, repository
from scripts.notebooks import ROOT, BookError
from scripts.slides import write_decks
from scripts.students import file_names, write_students

PLAIN = ROOT / "serolib" / "plain.py"
FUNCTION = r'<span (class="nf">(\w+))'  # how the highlighter marks the name in a `def`
PACK = "serolib-students"
PDF_PLACE = "<!-- pdf -->"  # scripts.pdf puts its link here, in the rendered pages


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("doctree-read", _link_to_plain)
    app.connect("doctree-read", _mark_data_links)
    app.connect("html-collect-pages", _plain_page)
    app.connect("build-finished", _write_files)


def _link(file: str, text: str) -> str:
    return f'<a href="../downloads/{file}" download>{text}</a>'


def fill(markdown: str) -> str:
    """Put the list of downloads in the place that a page has kept for it."""
    lines = [
        f"- {_link(f'{PACK}.zip', 'The student pack')}: every chapter as a notebook without its "
        "solutions, with serolib and a README that says how to start.",
        f"- {_link(packages.WHEEL, 'The wheel')}: the library and its command alone. Install it "
        f"with `python -m pip install {packages.WHEEL}`.",
        f"- {_link(packages.SOURCE, 'The source')}: the library, the book and their tests, from "
        "which you can [rebuild everything](reproduce.md).",
        f"- {_link('serolib-lecture.pptx', 'Slides for one lecture')}, and for "
        "[a course of three](teaching.md#three-lectures).",
    ]
    solved = "The download button atop each chapter gives its notebook with the solutions."
    lines += ["", f"{solved} {PDF_PLACE}"]
    if requirement := repository.requirement():
        lines += ["", "To install the library straight from its repository:", ""]
        lines += ["```bash", f'python -m pip install "{requirement}"', "```"]
    return markdown.replace("<!-- downloads -->", "\n".join(lines))


def launch_line(chapter: str, source: Path = ROOT) -> str:
    """Return the Markdown that says where a chapter can be run."""
    online = repository.launchers(file_names(source)[chapter]).items()
    buttons = " ".join(f'<a class="button" href="{url}">{name}</a>' for name, url in online)
    places = f"in {buttons} or " if online else ""
    line = f"Run this chapter {places}[on your own computer](index.ipynb#get-the-code)."
    return f'<div class="launch">\n\n{line}\n\n</div>'


def _mark_data_links(app: Sphinx, doctree: nodes.document) -> None:
    """Mark each caption's "Download CSV" and "Download SVG", which print leaves out."""
    for link in doctree.findall(addnodes.download_reference):
        if link["reftarget"].startswith("results/") and link.astext().startswith("Download"):
            next(link.findall(nodes.inline))["classes"].append("data-link")


def _link_to_plain(app: Sphinx, doctree: nodes.document) -> None:
    for code in list(doctree.findall(nodes.literal)):
        named = re.fullmatch(
            r"(serolib/)?plain\.py|serolib\.plain|plain\.(?P<name>[a-z_]+)", code.astext()
        )
        if named and isinstance(code.parent, nodes.paragraph | nodes.strong):
            address = f"plain.html#{named['name']}" if named["name"] else "plain.html"
            code.replace_self(nodes.reference("", "", code.deepcopy(), refuri=address))


def _plain_page(app: Sphinx) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Show the file whole, under the headings that its own comments give, with anchors."""
    first, *rest = re.split(r"(?m)^# (Section .*)\n", PLAIN.read_text(encoding="utf-8"))
    highlight = PygmentsBridge().highlight_block
    body = [
        "<h1>plain.py: the paper in one file</h1>",
        "<p>The lessons build this file step by step. "
        f"It is <code>serolib.plain</code>, and {_link(PLAIN.name, 'a copy')} runs on its own.</p>",
        highlight(first.strip(), "python"),
    ]
    for comment, code in zip(rest[::2], rest[1::2], strict=True):
        title, _, remark = comment.partition(". ")
        body += [f"<h2>{title}</h2>", remark and f"<p>{remark}</p>"]
        body.append(re.sub(FUNCTION, r'<span id="\2" \1', highlight(code.strip(), "python")))
    yield "book/plain", {"title": "plain.py", "body": "\n".join(body)}, "page.html"


def _write_files(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    folder, source = Path(app.outdir, "downloads"), Path(app.srcdir)
    folder.mkdir(exist_ok=True)
    try:
        with tempfile.TemporaryDirectory() as temporary:
            pack = Path(temporary, PACK)
            write_students(pack, source)
            (pack / ".serolib-output").unlink()  # which marks a folder as safe to overwrite
            shutil.make_archive(str(folder / PACK), "zip", temporary, PACK)
            for file in (packages.WHEEL, PLAIN.name):
                shutil.copy(pack / file, folder)
        packages.write_source(folder)
        write_decks(folder, source)
    except BookError as fault:
        logging.getLogger(__name__).warning(str(fault))
