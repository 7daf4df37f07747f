"""Notes on results and on readings. Each is a string, and also says what kind of note it is.

An error that names a fix carries a note as its message, so that the command can reword it too.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Argument:
    """An argument that a note names. The command rewords it as a flag."""

    name: str

    def keyword(self) -> str:
        return self.name


@dataclass(frozen=True)
class Placeholder:
    """Stands in a `Setting` for a value that only the user knows."""

    in_python: str
    in_command: str


@dataclass(frozen=True)
class Setting(Argument):
    """An argument with the value that a note suggests.

    >>> print(Setting("where", {"site": ["Old Town", "Hills"]}).keyword())
    where={"site": ["Old Town", "Hills"]}
    """

    value: object = True

    def keyword(self) -> str:
        return f"{self.name}={_literal(self.value)}"


def _literal(value: object) -> str:
    if isinstance(value, Placeholder):
        return value.in_python
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


Part = str | Argument
"""A piece of a note, which may be another note."""


class Note(str):
    """A sentence or two, joined from `parts`, with each `Argument` worded as in Python.

    `code` names the kind of note, so that no program needs to read its words. A `warning` is a
    note on something that could change the answer.
    """

    code: str
    parts: tuple[Part, ...]
    warning: bool

    def __new__(cls, code: str, *parts: Part, warning: bool = False) -> Self:
        words = (part.keyword() if isinstance(part, Argument) else part for part in parts)
        note = super().__new__(cls, "".join(words))
        note.code, note.parts, note.warning = code, parts, warning
        return note

    def __getnewargs__(self) -> tuple[Part, ...]:  # type: ignore[override]
        return (self.code, *self.parts)

    def after(self, *opening: Part) -> "Note":
        """The same note, with some words before it."""
        return Note(self.code, *opening, *self.parts, warning=self.warning)


def refusal(*parts: Part) -> ValueError:
    """An error whose message is a note, and so can name its fix."""
    return ValueError(Note("refusal", *parts))


def reason(error: Exception) -> str:
    """An error's message, which is still a note if it was raised as one."""
    return error.args[0] if error.args and isinstance(error.args[0], Note) else str(error)


def is_warning(note: str) -> bool:
    """Whether a note is a warning. A user's own plain string is not."""
    return isinstance(note, Note) and note.warning


def warnings_among(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(is_warning, notes))


def labelled(note: str, whose: str = "") -> str:
    """A note as a line of output, which may say whose it is."""
    label = "Warning" if is_warning(note) else "Note"
    return f"{label} ({whose}): {note}" if whose else f"{label}: {note}"
