"""What the user asked for, checked once and shared by each step of reading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from serolib.files.columns import CHOICES, ROLES
from serolib.support import checks
from serolib.survey import MAX_VALIDATION

K = TypeVar("K")
V = TypeVar("V")

MEANINGS = ("positive", "negative", "indeterminate", "missing")


@dataclass
class Options:
    """The arguments of `read_surveys`, and what reading has found out so far."""

    validation: Mapping[str, tuple[int, int]]
    columns: Mapping[str, str]
    where: Mapping[str, list[object]]
    by: list[str]
    indeterminate: str | None
    recode: Mapping[object, str]
    drop_empty: bool
    sheet: str | None
    encoding: str | None
    decimal: str | None
    comma_separated: bool = False
    notes: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.validation = {k: checks.pair(k, v, MAX_VALIDATION) for k, v in self.validation.items()}
        for role in self.columns:
            checks.choice("a column's role", role, ROLES)
        for meaning in self.recode.values():
            checks.choice("a result's meaning", meaning, MEANINGS)
        checks.choice("indeterminate", self.indeterminate, (*CHOICES, None))
        checks.choice("decimal", self.decimal, (".", ",", None))
        checks.flag("drop_empty", self.drop_empty)

    def note(self, message: str) -> None:
        """Tell the user something, once."""
        self.notes[message] = None


def mapping(name: str, value: Mapping[K, V] | None) -> Mapping[K, V]:
    """Check an optional dictionary."""
    if not isinstance(value, Mapping | None):
        raise TypeError(f"{name} must be a dictionary, not {value!r}")
    return value or {}


def several(value: V | Iterable[V]) -> list[V]:
    """Return one value, or several, as a list."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [value]
