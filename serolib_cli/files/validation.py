"""The validation that a table gives in columns of its own, such as true and false positives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from serolib.notes import Argument, Part, Placeholder, Setting, refusal
from serolib.rates import Rate
from serolib.survey import Booleans, Integers
from serolib_cli.files.cells import text
from serolib_cli.files.columns import combined
from serolib_cli.files.counts import read_counts
from serolib_cli.files.names import RATES, VALIDATION, is_missing
from serolib_cli.files.rates import Pair, RateReader
from serolib_cli.files.table import Table

SAMPLES = {
    "known_negatives": ("false_positives", "true_negatives", "specificity"),
    "known_positives": ("true_positives", "false_negatives", "sensitivity"),
}
"""For each validation sample: the roles of those who tested positive, of the rest, and its rate."""
_ABSENT = -1
_COUNTS = Placeholder("(x, n)", "X/N")
_FILE = Setting("validation", "FILE")


class Validations:
    """Reads them from some rows. `known` has the samples that came from elsewhere."""

    def __init__(self, table: Table, rows: Booleans, known: Mapping[str, Pair]) -> None:
        self.table, self.known, self.counts = table, known, {}
        for role in table.roles.keys() & VALIDATION:
            given = table.roles[role].test(text, rows)
            self.counts[role] = np.where(given, read_counts(table, role, given), _ABSENT)
        self.rates = {name: RateReader(table, name) for name in RATES if name in table.roles}

    def of(self, rows: Integers) -> dict[str, Any]:
        """Return the one validation of a survey with these rows."""
        return {name: self._agreed(rows, name) for name in SAMPLES}

    def _agreed(self, rows: Integers, name: str) -> Pair:
        table, (positive, negative, rate) = self.table, SAMPLES[name]
        roles, kind = (positive, negative, name, *RATES[rate]), name.replace("_", " ")
        codes = [table.roles[role].codes[rows] for role in roles if role in table.roles]
        firsts = np.unique(combined(codes, len(rows)), return_index=True)[1]
        found: dict[Pair, Part] = {}
        for row in np.sort(rows[firsts]):
            if pair := self.in_row(row, name):
                found.setdefault(pair, f"row {table.sheet.numbers[row]} ({pair[0]:g}/{pair[1]:g})")
        if name in self.known:
            given = "validation" if table.layout.validation is not None else name
            found.setdefault(self.known[name], Argument(given))
        if len(found) > 1:
            first, second, *_ = found.values()
            raise refusal(first, " and ", second, f" disagree on the {kind}. Keep one.")
        if not found:
            number = table.sheet.numbers[rows[0]]
            lacking = f"found no {kind} in row {number}; a bare rate is not enough. Give "
            raise refusal(lacking, Setting(name, _COUNTS), ", or ", _FILE, ".")
        return next(iter(found))

    def in_row(self, row: int, name: str) -> Pair | None:
        """Return a row's numbers positive and tested in one sample, if it has them."""
        positive, negative, rate = SAMPLES[name]
        cells = {
            r: int(self.counts[r][row]) for r in (positive, negative, name) if r in self.counts
        }
        counts = {role: count for role, count in cells.items() if count != _ABSENT}
        if not counts:
            if rate not in self.rates or is_missing(self.table.roles[rate][row]):
                return None
            pair = self.rates[rate].read(row)
            return complement(pair) if rate == "specificity" else pair
        has = f"row {self.table.sheet.numbers[row]} has"
        given = ", ".join(f"{role} = {count}" for role, count in counts.items())
        if len(counts) == 1:
            raise ValueError(f"{has} only {given}. Give two of {positive}, {negative} and {name}.")
        told = counts.get(positive, 0) + counts.get(negative, 0)
        tested = counts.get(name, told)
        if told > tested or (told < tested and len(counts) == 3):
            raise ValueError(f"{has} {given}, which do not add up. Correct the row.")
        return counts[positive] if positive in counts else tested - counts[negative], tested


def complement(pair: Pair) -> Pair:
    """Turn a specificity's counts into those of the false positives, or back."""
    return pair.complement() if isinstance(pair, Rate) else (pair[1] - pair[0], pair[1])
