"""The book's Sphinx extension."""

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

from scripts.extension import (
    api,
    assets,
    cells,
    contents,
    downloads,
    figures,
    paper,
    references,
    wrapping,
)


def setup(app: Sphinx) -> ExtensionMetadata:
    """Connect each part of the extension."""
    for part in (api, assets, cells, contents, downloads, figures, paper, references, wrapping):
        part.connect(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
