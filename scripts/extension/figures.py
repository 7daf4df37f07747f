"""Give the figures that `serolib.book` shows their form on the site."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

PHONE = "screen and (max-width: 600px)"
SHADES = r"(?i)\b(black|white|dark(er|est)?|paler?|lighter)\b"


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("doctree-read", _make_figures, priority=100)


def _make_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Join each image to its alt text and to the caption that follows it."""
    prose = " ".join(paragraph.astext() for paragraph in doctree.findall(nodes.paragraph))
    # The dark theme swaps a figure's light and dark, unless that would belie the page's words.
    classes = [] if re.search(SHADES, prose) else ["reversible"]
    for form in list(doctree.findall(nodes.container)):
        if form.get("mime_type") != "image/png":
            continue
        bundle = form.parent
        following = bundle.next_node(descend=False, siblings=True)
        link = following.next_node(addnodes.download_reference) if following else None
        if following and link:
            image = next(form.findall(nodes.image))
            image["alt"] = bundle.astext().strip()  # the image's plain-text form
            caption = nodes.caption("", "", *link.parent.children)
            bundle.parent.remove(following)
            name = Path(link["reftarget"]).stem
            parts, anchor = [*_picture(app, image, name), caption], nodes.make_id(f"figure-{name}")
            bundle.replace_self(nodes.figure("", *parts, ids=[anchor], classes=classes))


def _picture(app: Sphinx, image: nodes.image, name: str) -> list[nodes.Element]:
    """Return the image, with the figure's form for a phone if it has one."""
    narrow = Path(app.srcdir, "book", "results", f"{name}-narrow.svg")
    if not narrow.exists():
        return [image]
    images = Path(app.outdir, "_images")
    images.mkdir(parents=True, exist_ok=True)
    shutil.copy(narrow, images)
    image["classes"].append("no-scaled-link")  # a link round it would hide it from <picture>
    source = f'<picture><source media="{PHONE}" srcset="../_images/{narrow.name}">'
    return [nodes.raw("", source, format="html"), image, nodes.raw("", "</picture>", format="html")]
