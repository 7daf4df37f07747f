"""What the user asked for, checked once and shared by each step of reading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from serolib.files.names import CHOICES, ROLES, WORDS
from serolib.support import checks

K = TypeVar("K")
V = TypeVar("V")


@dataclass
class Options:
    """The arguments of `read_surveys`, and what the source has shown beyond its cells.

    `named` has every column that the user named. `merged` gives, for a column's position, the
    rows that were filled from a merged cell above them.
    """

    validation: Mapping[str, Any]
    columns: Mapping[str, str]
    named: list[str]
    where: Mapping[str, list[object]]
    by: list[str]
    indeterminate: str | None
    recode: Mapping[object, str]
    cutoff: float | None
    drop_empty: bool
    single_clusters: bool
    rates_known: bool
    sheet: str | None
    encoding: str | None
    decimal: str | None
    comma_separated: bool = False
    hidden: list[int] = field(default_factory=list)
    merged: dict[int, list[int]] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for role in self.columns:
            checks.choice("a column's role", role, ROLES)
        for meaning in self.recode.values():
            checks.choice("a result's meaning", meaning, tuple(WORDS))
        checks.choice("indeterminate", self.indeterminate, (*CHOICES, None))
        checks.choice("decimal", self.decimal, (".", ",", None))
        for name in ("drop_empty", "single_clusters", "rates_known"):
            checks.flag(name, getattr(self, name))
        if self.cutoff is not None:
            self.cutoff = checks.number("cutoff", self.cutoff)

    def note(self, message: str) -> None:
        """Tell the user how the table was read, once."""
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
