"""Published rates in a table: their columns, their units, their level and their values."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from serolib.notes import Part, Setting, reason, refusal
from serolib.rates import Rate, parse_published
from serolib.survey import Booleans
from serolib_cli.files.cells import fraction, is_whole, magnitude, quoted, readings, text
from serolib_cli.files.columns import Column
from serolib_cli.files.names import RATES, mentions
from serolib_cli.files.table import Table

Pair = tuple[int, int] | Rate

_NUMBER = re.compile(r"\d*[.,\N{MIDDLE DOT}]?\d+")
_PERCENT = re.compile(rf"{_NUMBER.pattern} ?%")
_RANGE = re.compile(r"[(\[]?[\d.,]+%? ?([-\u2013;]|to|, ) ?[\d.,]+%?[)\]]?")
_LIMIT = r"(?:[ck]r?[il]|ic|low(?:er)?|up(?:per)?|[lu]c[il])"
_LEVEL = re.compile(
    rf"(?<![\d.,])([5-9]\d) ?%|(?<![a-z]){_LIMIT}[ _.]?([5-9]\d)(?![\d.,+])"
    rf"|(?<![\d.,])([5-9]\d)[ _]?{_LIMIT}(?![a-z])"
)


def candidates(
    free: list[Column], stated: Mapping[str, list[Column]], name: str
) -> dict[str, list[Column]]:
    """Return the candidates for one of `RATES` and for its limits; none if there is no such rate.

    One cell of the right form is enough, so that a bad cell beside it is named when it is read.
    """
    tests = {"sensitivity", "specificity"}
    own = [column for column in free if not mentions(column.title, *(tests - {name}))]
    if name in tests:
        own = [column for column in own if mentions(column.title, name)]
    numeric = [c for c in own if any(re.match(r"[(\[]?[\d.]", text(cell)) for cell in c.sample())]
    ranged = [column for column in numeric if column.mostly(_RANGE.fullmatch)]
    whole = [column for column in numeric if column not in ranged and _has_intervals(column)]
    lower = [column for column in numeric if mentions(column.title, "lower")]
    upper = [column for column in numeric if mentions(column.title, "upper")]
    rest = [column for column in numeric if column not in lower + upper + whole]
    ranges = [column for column in rest if column in ranged and mentions(column.title, "interval")]
    bare = [c for c in rest if c not in ranges and mentions(c.title, "rate", *tests)]
    if not bare:  # as in "seropositive", with limits beside it
        named = [column for column in rest if mentions(column.title, "positive")]
        bare = [column for column in named if not all(map(is_whole, column.sample()))]

    estimates = stated.get(name, whole or bare)
    limits = ([], []) if any(map(_has_intervals, estimates)) else (lower or ranges, upper)
    if not estimates or not (name in stated or name in tests or whole or limits[0]):
        return {}
    found = zip(RATES[name], (estimates, *limits), strict=True)
    return {role: stated.get(role, columns) for role, columns in found}


def _has_intervals(column: Column) -> bool:
    cells = [text(cell) for cell in column.sample()]
    published = sum(bool(parse_published(cell)) and not _RANGE.fullmatch(cell) for cell in cells)
    if mentions(column.title, "rate", "interval", "sensitivity", "specificity"):
        return published > 0
    return 2 * published >= len(cells) > 0


def lacks_intervals(found: Mapping[str, list[Column]]) -> bool:
    """Say whether the candidates for a prevalence hold bare rates, with no limits beside them."""
    cells = (cell for column in found["prevalence"] for cell in column.sample())
    return not found["lower"] and not any(fraction(c) or parse_published(text(c)) for c in cells)


def _columns(roles: Mapping[str, Column], name: str) -> list[Column]:
    return [roles[role] for role in RATES[name] if role in roles]


def _unmarked(columns: list[Column]) -> list[list[float]]:
    """Return the numbers in each cell that does not show its own unit, as 7.2% and 50/3300 do."""
    found = []
    for cell in (_plain(cell) for column in columns for cell in column.sample()):
        if parse_published(cell) and len(numbers := _NUMBER.findall(cell)) > 3:
            cell = re.sub(rf"(?<=\D){numbers[1]} ?%?", "", cell, count=1)  # the 95% of "95% CI"
        if re.match(r"[(\[]?[.,]?\d", cell) and "%" not in cell and not fraction(cell):
            found.append(list(map(magnitude, _NUMBER.findall(cell))))
    return found


def guess_units(roles: Mapping[str, Column], name: str) -> str:
    """Return the unit of those of a rate's cells that do not show their own."""
    if not _unmarked([roles[name]]) or _exceeds_one(roles, name):
        return "percent"
    column = roles[name]
    said = _named_percent(column) or any(_PERCENT.match(text(cell)) for cell in column.sample())
    return "percent" if said and name == "prevalence" else "proportion"


def shows_units(roles: Mapping[str, Column]) -> bool:
    """Say whether each prevalence has its % sign, or their name has it and the numbers agree."""
    column = roles["prevalence"]
    return not _unmarked([column]) or (_named_percent(column) and _exceeds_one(roles, "prevalence"))


def _exceeds_one(roles: Mapping[str, Column], name: str) -> bool:
    return any(max(numbers) > 1 for numbers in _unmarked(_columns(roles, name)))


def _named_percent(column: Column) -> bool:
    return mentions(_LEVEL.sub("", column.title.lower()), "percent")


def confidence_level(roles: Mapping[str, Column], name: str) -> float:
    """Return the level that the names of a rate's columns give, as in "Prevalence (90% CI)"."""
    columns = _columns(roles, name)
    titles = [c.title.lower() for c in columns if mentions(c.title, "interval", "lower", "upper")]
    levels = {int(max(groups)) for title in titles for groups in _LEVEL.findall(title)}
    if len(levels) > 1:
        raise ValueError(f"the columns {quoted(c.name for c in columns)} give different levels.")
    return levels.pop() / 100 if levels else 0.95


def incomplete(table: Table, rows: Booleans) -> Booleans:
    """Mark those of some rows that have neither two counts nor a rate with both of its limits."""
    estimate, *limits = _columns(table.roles, "prevalence")
    found = [column.read(_count_numbers, rows) for column in (estimate, *limits)]
    whole = (found[0] > 0) & (np.sum(found, axis=0) >= 3)
    return np.asarray(rows & ~whole & ~estimate.test(fraction, rows))


def _count_numbers(cell: object) -> int:
    return len(_NUMBER.findall(_plain(cell)))


def bare_rate(cell: object, units: str | None) -> float:
    """Read a rate alone as a proportion."""
    word = _plain(cell)
    value = magnitude(word.rstrip(" %").replace("\N{MIDDLE DOT}", "."))
    if word.endswith("%") or units == "percent":
        value /= 100
    if not 0 <= value <= 1:
        raise ValueError(f"{quoted([cell])} is not a rate between 0 and 100%.")
    return value


class RateReader:
    """Reads one of `RATES` from a row: 103/122, or an estimate with its interval."""

    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.columns = _columns(table.roles, name)
        self.units = table.layout.units if name == "prevalence" else guess_units(table.roles, name)
        self.level = confidence_level(table.roles, name)

    def read(self, row: int) -> Pair:
        """Return the rate's counts, or effective ones."""
        cells = [column[row] for column in self.columns]
        try:
            return self._parse(*map(_plain, cells))
        except ValueError as error:
            has = f"{self.columns[0].place(row)}: cannot use {quoted(cells) or 'an empty cell'}: "
            fix: list[Part] = [" To leave out the row, use ", self.table.sheet.skipping(row)]
            if self.name == "prevalence":
                fix += ["; for all that lack a rate or its limits, ", Setting("drop_empty")]
            raise refusal(has, reason(error), *fix, ".") from None

    def _parse(self, estimate: str, *limits: str) -> Pair:
        if fraction(estimate):
            return self.table.numbers.fraction(estimate)
        if _NUMBER.fullmatch(estimate.rstrip(" %")) and not any(limits):
            if self.table.layout.rates_known and self.name != "prevalence":
                return Rate.known(bare_rate(estimate, self.units))
            raise ValueError(
                "a bare rate is not enough, because it does not say how well it is known. It needs "
                "a number tested, as in 103/122, or an interval, as in '84.4% (76.8-90.4)'."
            )
        whole = f"{estimate} ({' to '.join(limits)})" if any(limits) else estimate
        if self.units == "percent":
            whole = re.sub(rf"^({_NUMBER.pattern})(?![\d.]) ?%?", r"\1%", whole)
        if not parse_published(whole):
            raise ValueError("that is not a rate with its interval, such as '7.2% (5.1-9.9)'.")
        try:
            return Rate.published(whole, confidence_level=self.level)
        except ValueError as error:
            raise refusal(reason(error), ".") from None


def _plain(cell: object) -> str:
    """Return a cell's text with ordinary digits, and a number with at most 12 decimals."""
    word = unicodedata.normalize("NFKC", text(cell))
    if re.fullmatch(r"[\d.]+[eE](-\d+|\+?\d\d?)|\d+\.\d{13,}", word) and readings(word):
        return f"{float(word):.12f}".rstrip("0").rstrip(".")
    return word
