"""Let a plain link such as ``[Efron (1987)](bibliography.md#efron1987)`` cite a reference."""

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("env-updated", _name_entries, priority=900)


def _name_entries(app: Sphinx, env: BuildEnvironment) -> None:
    """Add each entry to the anchors that MyST knows, so that an unknown key is a warning."""
    for entry in env.domaindata["cite"]["citations"]:
        anchors = env.metadata[entry.bibliography_key.docname].setdefault("myst_slugs", {})
        anchors[entry.key] = (0, entry.citation_id, entry.key)
