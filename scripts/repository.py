"""The Git repository that the book is published from, if its publisher has named one.

SEROLIB_REPOSITORY holds the address and SEROLIB_REVISION the commit; the Pages workflow sets both.
Nothing is ever installed by the bare name serolib, which on a public index is not this project's.
"""

import os
import re

from scripts.notebooks import BookError

BRANCH = "student-pack"
"""Where the Pages workflow puts the student pack, for Colab and Binder to open."""


def address() -> str | None:
    """Return the repository's address, or None if there is none."""
    text = os.environ.get("SEROLIB_REPOSITORY", "").strip().rstrip("/")
    # This is published, so it may hold no password, and nothing that a shell or a page would read.
    if text and not re.fullmatch(r"(https://[\w.-]+(:\d+)?|file://)/[\w.~%+:/-]+", text):
        raise BookError("SEROLIB_REPOSITORY must be a plain address, as https://HOST/OWNER/NAME")
    return text or None


def requirement() -> str | None:
    """Return what pip needs to install this serolib from the repository."""
    revision = os.environ.get("SEROLIB_REVISION", "").strip()
    if not re.fullmatch(r"[\w./-]*", revision):
        raise BookError(f"SEROLIB_REVISION must be a commit, tag or branch, not {revision!r}")
    return address() and f"git+{address()}{revision and '@'}{revision}"


def _on_github() -> str | None:
    """Return the repository as OWNER/NAME, if it is on GitHub."""
    found = re.fullmatch(r"https://github\.com/([^/]+/[^/]+?)(\.git)?", address() or "")
    return found[1] if found else None


def pages_address() -> str:
    """Return where GitHub Pages serves the repository's site, or nothing if it is elsewhere."""
    if not (github := _on_github()):
        return ""
    owner, name = github.split("/")
    host = f"{owner.lower()}.github.io"
    return f"https://{host}" if name.lower() == host else f"https://{host}/{name}"


def launchers(file: str) -> dict[str, str]:
    """Return the addresses that open a student notebook online. Colab reads only from GitHub."""
    if not (github := _on_github()):
        return {}
    return {
        "Colab": f"https://colab.research.google.com/github/{github}/blob/{BRANCH}/{file}",
        "Binder": f"https://mybinder.org/v2/gh/{github}/{BRANCH}?urlpath=lab/tree/{file}",
    }
