"""Word the library's notes for the command line, with flags in place of keyword arguments."""

import re
import shlex
import sys
from collections.abc import Mapping

from serolib.notes import Argument, Note, Part, Placeholder, Setting

_FLAGS = {  # those that are not just the argument's name
    "columns": "--column",
    "confidence_level": "--level",
    "known_negatives": "--specificity",
    "known_positives": "--sensitivity",
    "rng": "--seed",
    "sample": "--survey",
}


def with_flags(part: Part) -> str:
    """A note or a piece of one, worded for the command line. A plain string stays as it is."""
    if isinstance(part, Argument):
        return as_flag(part)
    if isinstance(part, Note):
        return Note(part.code, *map(with_flags, part.parts), warning=part.warning)
    return part


def as_flag(argument: Argument) -> str:
    """An argument as the command takes it, with the value if it is a `Setting`.

    The flag is repeated for each item of a list or a dictionary. A tuple is joined with commas.

    >>> print(as_flag(Setting("where", {"site": ["Old Town", "Hills"]})))
    --where "site=Old Town" --where site=Hills
    """
    flag = _FLAGS.get(argument.name, "--" + argument.name.replace("_", "-"))
    if not isinstance(argument, Setting) or argument.value is True:
        return flag
    words = []
    for word in _words(argument.value):
        joint = "=" if word.startswith("-") else " "  # or it would be taken for a flag
        words.append(f"{flag}{joint}{_for_shell(word)}")
    return " ".join(words)


def _words(value: object) -> list[str]:
    if isinstance(value, Placeholder):
        return [value.in_command]
    if isinstance(value, Mapping):
        return [f"{key}={word}" for key, item in value.items() for word in _words(item)]
    if isinstance(value, list):
        return [word for item in value for word in _words(item)]
    if isinstance(value, tuple):
        return [",".join(_words(list(value)))]
    return [str(value).removesuffix(".0") if isinstance(value, float) else str(value)]


def _for_shell(word: str) -> str:
    """Quote a word if a shell needs that. PowerShell does for a comma at either end."""
    if re.fullmatch(r"[\w=+.,/:-]+", word) and word == word.strip(","):
        return word
    if sys.platform == "win32":  # cmd.exe knows only double quotes
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'
