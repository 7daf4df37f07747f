"""The validation counts and the published rates that a table's rows give."""

import re
import unicodedata
from typing import Any

import numpy as np

from serolib.files.cells import FRACTION, magnitude, quoted, readings, text
from serolib.files.names import RATES, VALIDATION, meaning
from serolib.files.numbers import Numbers
from serolib.files.table import Column, Table
from serolib.rates import Rate, parse_published
from serolib.survey import Integers

Pair = tuple[int, int] | Rate

# For each validation sample: the roles of those who tested positive and of the rest, and its rate.
_SAMPLES = {
    "known_negatives": ("false_positives", "true_negatives", "specificity"),
    "known_positives": ("true_positives", "false_negatives", "sensitivity"),
}
_NUMBER = re.compile(r"\d*[.,\N{MIDDLE DOT}]?\d+")


class Rates:
    """Reads them, each distinct row once."""

    def __init__(self, table: Table, numbers: Numbers) -> None:
        self.table = table
        given = {r: table.test(table.roles[r], text) for r in VALIDATION if r in table.roles}
        self._counts = {r: np.where(rows, numbers.counts(r, rows), -1) for r, rows in given.items()}
        self._percent = {name: self._in_percent(name) for name in RATES if name in table.roles}

    def validation(self, rows: Integers) -> dict[str, Any]:
        """Return the one validation that a survey's rows and the user's options give."""
        rows = rows[self.table.counted[rows]] if self.table.people else rows
        return {name: self._sample(rows, name) for name in _SAMPLES}

    def _sample(self, rows: Integers, name: str) -> Pair:
        table, (*pair, rate) = self.table, _SAMPLES[name]
        roles = (*pair, name)
        columns = [table.roles[role] for role in (*roles, *RATES[rate]) if role in table.roles]
        codes = zip(*(column.codes[rows[::-1]].tolist() for column in columns), strict=True)
        found: dict[Pair, str] = {}
        for row in sorted(dict(zip(codes, rows[::-1].tolist(), strict=False)).values()):
            cells = {r: int(self._counts[r][row]) for r in roles if r in self._counts}
            counts = {role: count for role, count in cells.items() if count >= 0}
            given = ", ".join(f"{role} = {count}" for role, count in counts.items())
            place = f"row {table.numbers[row]}"
            if counts:
                positive, negative, tested = (counts.get(role, 0) for role in roles)
                if len(counts) == 1:
                    raise ValueError(f"{place} has only {given}. Give two of {quoted(roles)}.")
                tested = counts.get(name, positive + negative)
                spare = tested - positive - negative
                if spare < 0 or (spare and len(counts) == 3):
                    raise ValueError(f"{place} has {given}, which do not add up. Correct the row.")
                x = positive if roles[0] in counts else tested - negative
                found.setdefault((x, tested), f"{place} ({given})")
            elif rate in table.roles and meaning(table.roles[rate][row]) != "missing":
                found.setdefault(self.rate(rate, row), f"{place} ({rate})")
        if name in table.options.validation:
            found.setdefault(table.options.validation[name], f"{name}=(x, n)")
        if len(found) > 1:
            first, second, *_ = found.values()
            raise ValueError(
                f"{first} and {second} disagree. A survey has one validation: keep one."
            )
        if not found:
            raise ValueError(
                f"row {table.numbers[rows[0]]} has no counts for the {name.replace('_', ' ')}; a "
                f"bare rate is not enough. Give {name}=(x, n), or fill in two of the columns "
                f"{quoted(roles)}."
            )
        return next(iter(found))

    def rate(self, name: str, row: int) -> Pair:
        """Read a row's rate: 103/122, or an estimate with its interval in up to three cells."""
        column = self.table.roles[name]
        estimate, *limits = (_plain(c[row]) for c in self._columns(name))
        bare = _NUMBER.fullmatch(estimate.rstrip(" %")) and not any(limits)
        found: Pair
        try:
            if meaning(estimate) == "missing":
                raise ValueError("it has no value. Leave out such rows with drop_empty=True")
            if match := FRACTION.fullmatch(estimate):
                x, n = (int(re.sub(r"\D", "", part)) for part in match.groups())
                return (n - x if name == "specificity" else x), n
            if bare and self.table.options.rates_known and name != "prevalence":
                found = Rate.known(magnitude(estimate.rstrip(" %")) / 100 ** self._percent[name])
            elif bare:
                raise ValueError(
                    "a bare rate is not enough, because it does not say how well it is known. "
                    "Give its counts, or its interval as in '84.4% (76.8-90.4)'"
                )
            else:
                whole = f"{estimate} ({' to '.join(limits)})" if any(limits) else estimate
                if self._percent[name]:
                    whole = re.sub(rf"^({_NUMBER.pattern}) ?%?", r"\1%", whole)
                found = Rate.published(whole)
        except ValueError as error:
            raise ValueError(f"{self.table.place(row, column)}: {error}.") from None
        return found.complement() if name == "specificity" else found

    def _columns(self, name: str) -> list[Column]:
        return [self.table.roles[role] for role in RATES[name] if role in self.table.roles]

    def _in_percent(self, name: str) -> bool:
        """Decide a rate's unit for the whole column, since 0.7 alone could be either."""
        columns = self._columns(name)
        cells = [cell for c in columns for cell in self.table.read(c, _plain, object) if cell]
        cells = [re.sub(r"\b9[059] ?% ?(?=\D)", "", c) if parse_published(c) else c for c in cells]
        largest = max((magnitude(n) for c in cells for n in _NUMBER.findall(c)), default=0)
        stated = re.search("%|percent|pct|prozent", columns[0].name.lower())
        if largest > 1 or any("%" in cell for cell in cells):
            return True
        if name == "prevalence":
            self.table.warn(
                f"Read column '{columns[0].name}' as {'percentages' if stated else 'proportions'}, "
                f"so that 0.1 is {'0.1%' if stated else '10%'}. If that is wrong, "
                f"{'take the unit out of' if stated else 'put % in'} its name."
            )
        return bool(stated) and name == "prevalence"


def _plain(cell: object) -> str:
    """Return a cell's text with ordinary digits, and a number without an exponent."""
    word = unicodedata.normalize("NFKC", text(cell))
    if re.fullmatch(r"[\d.]+[eE][-+]?\d\d?", word) and readings(word):
        return f"{float(word):.12f}".rstrip("0").rstrip(".")
    return word
