"""What the user asked for, and the same with serolib's guesses filled in."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from itertools import pairwise
from typing import Any, TypeVar

from serolib.notes import Argument, Note, Placeholder, Setting, refusal
from serolib.support import checks
from serolib_cli.files.cells import keyword, quoted, text
from serolib_cli.files.names import ALL_ROLES, CHOICES, UNITS, WORDS
from serolib_cli.flags import as_flag

K = TypeVar("K")
V = TypeVar("V")


def column_for(role: str, name: str = "NAME") -> Setting:
    """Return the setting that gives a column a role. The name "" says that none has it."""
    return Setting("columns", {role: name})


_NUMBER = Placeholder("NUMBER", "NUMBER")
GIVE_CUTOFF = Note(
    "give-cutoff",
    "give the cut-off: ",
    Setting("cutoff", _NUMBER),
    " if values at or above it are positive, or ",
    Setting("positive_below", _NUMBER),
    " if lower ones are. ",
)
REPEATABLE = ("result", "positive", "label")
"""The roles that several columns can have."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_surveys` that say how to read. A role with no names has no column."""

    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    columns: Mapping[str, list[str]] = field(default_factory=dict)
    units: str | None = None
    skip_rows: tuple[int, ...] = ()
    fill_down: list[str] = field(default_factory=list)
    recode: Mapping[object, str] = field(default_factory=dict)
    cutoff: float | None = None
    positive_below: float | None = None
    indeterminate: str | None = None
    where: Mapping[str, list[object]] = field(default_factory=dict)
    bands: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    by: list[str] = field(default_factory=list)
    each: list[str] = field(default_factory=list)
    overall: bool = False
    drop_empty: bool = False
    single_clusters: bool = False
    rates_known: bool = False
    validation: Any = None
    validation_sheet: str | None = None
    population: Any = None
    population_sheet: str | None = None

    def __post_init__(self) -> None:
        for role, names in self.columns.items():
            checks.choice("a column's role", role, ALL_ROLES)
            if len(names) > 1 and role.removeprefix("validation_") not in REPEATABLE:
                raise ValueError(
                    f"the role {role} has the columns {quoted(names)}. Give it one: only result, "
                    "positive or label can have several. Of clusters within clusters, name the "
                    "largest."
                )
        if self.cutoff is not None and self.positive_below is not None:
            raise refusal(
                "give ", Argument("cutoff"), " or ", Argument("positive_below"), ", not both."
            )
        for meaning in self.recode.values():
            checks.choice("a result's meaning", meaning, tuple(WORDS))
        for name, edges in self.bands.items():
            if not edges or any(low >= high for low, high in pairwise(edges)):
                raise ValueError(f"the bands of '{name}' need rising numbers, such as 18, 40, 65.")
        checks.choice("indeterminate", self.indeterminate, (*CHOICES, None))
        checks.choice("decimal", self.decimal, (".", ",", None))
        checks.choice("units", self.units, (*UNITS, None))
        for name in ("overall", "drop_empty", "single_clusters", "rates_known"):
            checks.flag(name, getattr(self, name))

    @property
    def threshold(self) -> float | None:
        """The number that parts positive measurements from negative ones, in either direction."""
        return self.positive_below if self.cutoff is None else self.cutoff

    @property
    def recoded(self) -> dict[str, str]:
        """The meanings in `recode`, by `keyword`."""
        return {keyword(word): meaning for word, meaning in self.recode.items()}

    @property
    def named(self) -> list[str]:
        """Every column that is named, for choosing or grouping rows or for a role but label."""
        roles = [name for role, names in self.columns.items() if role != "label" for name in names]
        return [*roles, *self.where, *self.by, *self.each, *self.bands, *self.fill_down]


class Kind(Enum):
    """What a row holds."""

    RESULT = "one person's result"
    MARK = "one person, with a 1 under their result"
    COUNTS = "counts"
    RATE = "a published rate"
    POPULATION = "a population"


@dataclass(frozen=True, kw_only=True, repr=False)
class Layout(Request):
    """How a table was read. It prints as the flags that would state it.

    `guessed` has the roles and other arguments that the user left to serolib.
    """

    kind: Kind
    guessed: frozenset[str] = frozenset()

    def states(self, role: str) -> bool:
        """Say whether the user named a role's column, or said that there is none."""
        return role in self.columns and role not in self.guessed

    def keywords(self) -> dict[str, Any]:
        """Return the arguments of `read_surveys` that would state this reading."""
        values = {part.name: getattr(self, part.name) for part in fields(Request)}
        values["columns"] = {role: names or [""] for role, names in self.columns.items()}
        return {name: value for name, value in values.items() if _is_given(value)}

    def __repr__(self) -> str:
        keywords = self.keywords()
        keywords["recode"] = {text(word): meaning for word, meaning in self.recode.items()}
        keywords["where"] = {name: list(map(text, cells)) for name, cells in self.where.items()}
        for name in keywords.keys() & {"validation", "population"}:
            keywords[name] = name_of(keywords[name])
        return " ".join(filter(None, (as_flag(Setting(*item)) for item in keywords.items())))


def _is_given(value: object) -> bool:
    if isinstance(value, list | tuple | Mapping | bool):
        return bool(value)
    return value is not None


def name_of(source: object) -> str:
    """Return what to call a file or a frame."""
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else "DataFrame"


def mapping(name: str, value: Mapping[K, V] | None) -> Mapping[K, V]:
    """Check an optional dictionary."""
    if not isinstance(value, Mapping | None):
        raise TypeError(f"{name} must be a dictionary, not {value!r}")
    return value or {}


def several(value: V | Iterable[V]) -> list[V]:
    """Return one value, or several, as a list without repeats."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(dict.fromkeys(value))
    return [value]
