"""Tie the site to the paper's numbers.

An equation with ``\\tag{3}``, the result ``table-1`` and the box "Theorem 3.1" get the anchors
``#equation-3``, ``#table-1`` and ``#theorem-3-1``, to which plain Markdown can link. The links on
the map page then tell the search where each thing is, and the sidebar what each chapter follows.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

MAP = "book/map"
KINDS = "Section|Equation|Table|Figure|Theorem|Footnote"
PLACE = rf"\[((?:{KINDS}) [\d.]+)\]\(([\w-]+)\.ipynb#?([\w-]*)\)"

SPELLINGS = {"Equation": ("Equation ({})", "Eq. {}", "Eq {}"), "Figure": ("Fig. {}", "Fig {}")}


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("doctree-read", _add_anchors, priority=800)  # once the figures are made
    app.connect("doctree-read", _index_places, priority=801)
    app.connect("doctree-read", _link_functions)
    app.connect("env-updated", _label_chapters)


def _add_anchors(app: Sphinx, doctree: nodes.document) -> None:
    known = app.env.metadata[app.env.docname].setdefault("myst_slugs", {})
    for name, node in [*_equations(doctree), *_exhibits(doctree), *_theorems(doctree)]:
        anchor = nodes.make_id(name)
        if anchor not in node["ids"]:
            node["ids"].insert(0, anchor)
        known[anchor] = (0, anchor, name)


def _equations(doctree: nodes.document) -> Iterator[tuple[str, nodes.Element]]:
    """Take each number out of the TeX, so that it stays in sight when a phone scrolls the rest."""
    for block in doctree.findall(nodes.math_block):
        if tag := re.search(r"\s*\\tag\{([\d.]+)\}", block.astext()):
            block[:] = [nodes.Text(block.astext().replace(tag[0], ""))]
            block["number"] = tag[1]
            yield f"Equation {tag[1]}", block


def _exhibits(doctree: nodes.document) -> Iterator[tuple[str, nodes.Element]]:
    for node in doctree.findall(nodes.Element):
        if isinstance(node, nodes.figure) or "book-table" in node["classes"]:
            for link in node.findall(addnodes.download_reference):
                file = Path(link["reftarget"]).name
                if named := re.fullmatch(r"(table|figure)-(\d+)\.csv", file):
                    yield f"{named[1].title()} {named[2]}", node


def _theorems(doctree: nodes.document) -> Iterator[tuple[str, nodes.Element]]:
    for box in doctree.findall(nodes.admonition):
        named = re.search(r"Theorem \d+\.\d+", box[0].astext())
        if named and "theorem" in box["classes"]:
            yield named[0], box


def _link_functions(app: Sphinx, doctree: nodes.document) -> None:
    """In the map's tables, code is the name of a function in plain.py."""
    if app.env.docname == MAP:
        for body in doctree.findall(nodes.tbody):
            for code in list(body.findall(nodes.literal)):
                address = f"plain.html#{code.astext()}"
                code.replace_self(nodes.reference("", "", code.deepcopy(), refuri=address))


def _places(env: BuildEnvironment) -> Iterator[tuple[str, str, str]]:
    """Yield the name, page and anchor of each part of the paper that the map lists."""
    file = Path(env.srcdir, f"{MAP}.md")  # which serves even if the contents leave it out
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    for name, chapter, anchor in re.findall(PLACE, text):
        if f"book/{chapter}" in env.found_docs:
            yield name, f"book/{chapter}", anchor


def _index_places(app: Sphinx, doctree: nodes.document) -> None:
    """Enter this page's places in the index, which the search puts first."""
    known = app.env.metadata[app.env.docname]["myst_slugs"]
    for name, page, anchor in _places(app.env):
        if page == app.env.docname:
            _, target, _ = known.get(anchor, (0, "", ""))  # MyST reports an unknown anchor
            kind, number = name.split()
            spellings = [name, *(form.format(number) for form in SPELLINGS.get(kind, ()))]
            entries = [("single", spelling, target, "main", None) for spelling in spellings]
            doctree += addnodes.index(entries=entries)


def _label_chapters(app: Sphinx, env: BuildEnvironment) -> None:
    """Put a chapter's section of the paper after its title in the sidebar."""
    sections: dict[str, str] = {}
    for name, page, _ in _places(env):
        if name.startswith("Section"):
            sections.setdefault(page, name.replace("Section ", "§"))  # the map's first for the page
    for page, section in sections.items():
        title = next(env.tocs[page].findall(nodes.reference))
        title += [nodes.Text(" "), nodes.inline("", section, classes=["paper-section"])]
