"""Fill the reference page from the library, so that it lists whatever serolib exports.

``<!-- methods -->`` becomes the table of methods, and ``<!-- api: MODULE -->`` the entries for
every name in that module's ``__all__``.
"""

import importlib
import inspect
import re
from types import ModuleType

from sphinx.application import Sphinx


def connect(app: Sphinx) -> None:
    """Listen for the build's events."""
    app.connect("source-read", _fill)


def _fill(app: Sphinx, docname: str, source: list[str]) -> None:
    text = re.sub(r"(?m)^<!-- methods -->$", lambda _: _methods(), source[0])
    source[0] = re.sub(r"(?m)^<!-- api: ([\w.]+) -->$", lambda match: _entries(match[1]), text)


def _methods() -> str:
    from serolib import METHODS

    rows = ["| Method | What it does | Source | Guaranteed |", "| :-- | :-- | :-- | :-- |"]
    for method in METHODS.values():
        cells = [f"`{method.name}`", method.summary, method.source]
        cells.append("yes" if method.guaranteed else "no")
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def public_names(module: ModuleType) -> list[str]:
    """Return a module's ``__all__``, or else the public names that it defines itself."""
    own = [
        name
        for name, member in vars(module).items()
        if not name.startswith("_") and getattr(member, "__module__", None) == module.__name__
    ]
    return list(getattr(module, "__all__", own))


def _entries(module_name: str) -> str:
    module = importlib.import_module(module_name)
    members = {name: getattr(module, name) for name in public_names(module)}
    functions = [name for name, member in members.items() if inspect.isfunction(member)]
    classes = [name for name, member in members.items() if inspect.isclass(member)]
    lines = [f".. currentmodule:: {module_name}", "", ".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   {name}" for name in (*functions, *classes)]
    for name in functions:
        lines += ["", f".. autofunction:: {name}"]
    for name in classes:
        lines += ["", f".. autoclass:: {name}", "   :members:"]
    sections = ["\n".join(["```{eval-rst}", *lines, "```"])]
    for member in filter(inspect.ismodule, members.values()):
        sections.append(f"## `{member.__name__}`\n\n{_entries(member.__name__)}")
    return "\n\n".join(sections)
