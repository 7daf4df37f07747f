"""Read counts, weights and measurements, whichever marks a file uses for decimals and thousands."""

import math
import re
from collections.abc import Mapping, Sequence

from serolib.notes import Setting, refusal
from serolib_cli.files.cells import (
    MEASUREMENT,
    as_shown,
    before_brackets,
    fraction,
    quoted,
    readings,
    text,
)
from serolib_cli.files.columns import SAMPLE, Column
from serolib_cli.files.names import COUNTS, VALIDATION

_LARGEST_COUNT = 1e15  # beyond this a float cannot hold every whole number
WHOLE = (*COUNTS, *VALIDATION, "frequency", "fractions")
"""The roles whose numbers must be whole. A rate written as 103/122 is among the "fractions"."""


class Numbers:
    """Reads cells under a decimal mark. One that was only guessed settles just the doubtful."""

    def __init__(self, mark: str | None, stated: bool = True) -> None:
        self.mark, self.stated = mark, stated
        self._plain = re.compile(rf"[0-9]{{1,99}}([{mark}][0-9]+)?" if mark else "[0-9]{1,99}")

    def number(self, cell: object) -> float:
        """Read a number of 0 or more."""
        if isinstance(cell, float) and 0 <= cell < math.inf:
            return float(cell)
        if isinstance(cell, str) and self._plain.fullmatch(cell):
            return float(cell.replace(",", "."))
        values = readings(cell)
        if self.mark and self.mark in values:
            return values[self.mark]
        if not values or (self.mark and self.stated):
            problem = f"{quoted([cell])} is not a number of 0 or more"
            raise ValueError(f"{problem if text(cell) else 'it has no value'}. Correct the row.")
        small, large = min(values.values()), max(values.values())
        if small != large:
            doubt = f"{quoted([cell])} could be {small:g} or {large:.0f}. Give the decimal mark: "
            raise refusal(doubt, Setting("decimal", "."), " or ", Setting("decimal", ","))
        return small

    def amount(self, cell: object) -> float:
        """Read a weight or a measurement, which may be a percentage."""
        if isinstance(cell, str) and cell.rstrip().endswith("%"):
            return as_shown(self.number(text(cell)[:-1]) / 100)
        return self.number(cell)

    def count(self, cell: object) -> float:
        """Read a whole number, which may have anything in brackets after it."""
        digits = before_brackets(cell)
        value = as_shown(self.number(digits))  # 0.07 * 100 is 7.000000000000001
        if not value.is_integer() or (digits != cell and re.search(r"[.,]\d\d?$", text(digits))):
            raise ValueError(f"{quoted([cell])} reads as {value:g}, not a count of people.")
        if value > _LARGEST_COUNT:
            raise ValueError(f"{quoted([cell])} is beyond the size limit.")
        return value

    def fraction(self, cell: object) -> tuple[int, int]:
        """Read the two counts in 12/300."""
        parts = fraction(cell)
        if parts is None:
            raise ValueError(f"{quoted([cell])} is not two counts, such as 12/300.")
        return int(self.count(parts[0])), int(self.count(parts[1]))

    def reaches(self, cell: object, cutoff: float) -> bool | None:
        """Say whether a measurement is at or above the cut-off; None if the cell holds none."""
        if isinstance(cell, float) and math.isfinite(cell):
            return cell >= cutoff
        if isinstance(cell, str) and self._plain.fullmatch(cell):
            return self.number(cell) >= cutoff
        match = MEASUREMENT.fullmatch(text(cell))
        if not match or not readings(match[3].removesuffix("%")):
            return None
        bound, value = match[1], self.amount(match[3]) * (-1 if match[2] else 1)
        positive = value > cutoff if bound == "<" else value >= cutoff
        if bound and positive != (bound[0] in ">≥"):
            doubt = f"{quoted([cell])} could lie on either side of the cut-off. Say which, with "
            raise refusal(doubt, Setting("recode", {text(cell): "MEANING"}), ".")
        return positive


def guess_decimal(columns: Mapping[str, Sequence[Column]], comma_separated: bool) -> str | None:
    """Return the decimal mark that the numbers in some roles' columns show, or seem to need."""
    numbers = _numbers(columns, *columns)
    if shown := _shown_mark(numbers):
        return shown
    if not any(map(_is_doubtful, numbers)):
        return None

    # Each doubtful number is like 1.200. It is larger under the mark that it does not have.
    counts = _numbers(columns, *WHOLE)
    doubtful = list(filter(_is_doubtful, counts))
    if comma_separated:
        return None if "," in _enlarging_marks(doubtful) else "."
    if not doubtful:
        doubtful, settled = _numbers(columns, "weight"), _only_scales_weights(columns)
    else:  # A program that writes 250 as 250.000 does so for every count.
        settled = len(doubtful) < len(counts) or not all(map(_is_whole_either_way, doubtful))
    marks = _enlarging_marks(doubtful)
    return marks.pop() if settled and len(marks) == 1 else None


def other_mark_would_do(columns: Mapping[str, Sequence[Column]]) -> bool:
    """Say whether both decimal marks can read the numbers, and give them different values."""
    numbers = _numbers(columns, *columns)
    counts_allow_both = all(map(_is_whole_either_way, _numbers(columns, *WHOLE)))
    if _only_scales_weights(columns) and all(len(c.values) <= SAMPLE for c in columns["weight"]):
        return False
    return not _shown_mark(numbers) and counts_allow_both and any(map(_is_doubtful, numbers))


def _only_scales_weights(columns: Mapping[str, Sequence[Column]]) -> bool:
    """Say whether the doubtful numbers are just the weights, which then have the same shares."""
    doubtful = list(filter(_is_doubtful, _numbers(columns, *columns)))
    return doubtful == _numbers(columns, "weight") and len(_enlarging_marks(doubtful)) == 1


def _numbers(columns: Mapping[str, Sequence[Column]], *roles: str) -> list[Mapping[str, float]]:
    """Return the `readings` of a sample of the numbers that have some roles."""
    cells = [cell for role in roles for column in columns.get(role, ()) for cell in column.sample()]
    return [values for cell in cells for part in _parts(cell) if (values := readings(part))]


def _shown_mark(numbers: list[Mapping[str, float]]) -> str | None:
    marks = {mark for values in numbers if len(values) == 1 for mark in values}
    return marks.pop() if len(marks) == 1 else None


def _enlarging_marks(numbers: list[Mapping[str, float]]) -> set[str]:
    return {max(values, key=values.__getitem__) for values in numbers}


def _is_whole_either_way(values: Mapping[str, float]) -> bool:
    return all(value.is_integer() for value in values.values())


def _is_doubtful(values: Mapping[str, float]) -> bool:
    return len(set(values.values())) > 1


def _parts(cell: object) -> Sequence[object]:
    """Return the numbers in 12/300, 12 (4.0), <0.5 or 25%, without what stands round them."""
    if not isinstance(cell, str):
        return [cell]
    word = text(cell).rstrip("% ")
    if parts := fraction(word):
        return parts
    word = text(before_brackets(word))
    match = MEASUREMENT.fullmatch(word)
    return [match[3] if match else word]
