"""Read counts, weights and measurements, whichever marks a file uses for decimals and thousands."""

import math
import re
from collections.abc import Mapping, Sequence

from serolib.notes import Placeholder, Setting, refusal
from serolib_cli.files.cells import MEASUREMENT, WITH_PERCENT, fraction, quoted, readings, text
from serolib_cli.files.columns import SAMPLE, Column

_LARGEST_COUNT = 1e15  # beyond this a float cannot hold every whole number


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
        if self.mark in values:
            return values[self.mark]
        if not values or (self.mark and self.stated):
            what = f"{quoted([cell])} is not a number of 0 or more"
            raise refusal(
                f"{what if text(cell) else 'it has no value'}. Put a plain number there, or leave "
                "the row out with ",
                Setting("skip_rows", Placeholder("[ROW]", "ROW")),
                ".",
            )
        small, large = min(values.values()), max(values.values())
        if small != large:
            raise refusal(
                f"{quoted([cell])} could be {small:g} or {large:.0f}. Give the decimal mark, with ",
                Setting("decimal", "."),
                " or ",
                Setting("decimal", ","),
            )
        return small

    def weight(self, cell: object) -> float:
        """Read a weight, which may be a percentage."""
        if isinstance(cell, str) and cell.rstrip().endswith("%"):
            return self.number(text(cell)[:-1]) / 100
        return self.number(cell)

    def count(self, cell: object) -> float:
        """Read a whole number, which may have a percentage in brackets after it."""
        match = WITH_PERCENT.fullmatch(text(cell))
        value = self.number(match[1] if match else cell)
        if not value.is_integer() or (match and re.search(r"[.,]\d\d?$", match[1])):
            raise ValueError(
                f"{quoted([cell])} reads as {value:g}, which is not a count. Give the number of "
                "people, not a rate or a weighted total."
            )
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
        if not match or not readings(match[3]):
            return None
        bound, value = match[1], self.number(match[3]) * (-1 if match[2] else 1)
        positive = value > cutoff if bound == "<" else value >= cutoff
        if bound and positive != (bound[0] in ">≥"):
            raise refusal(
                f"{quoted([cell])} could lie on either side of the cut-off, {cutoff:g}. Say what "
                "it means, with ",
                Setting("recode", {text(cell): "MEANING"}),
                ".",
            )
        return positive


def guess_decimal(columns: Mapping[str, Sequence[Column]], comma_separated: bool) -> str | None:
    """Return the decimal mark that the numbers show, if they show or need one.

    `columns` has those of "counts", of "weights" and of "measurements".
    """
    found = {
        kind: [
            readings(part) for c in columns[kind] for cell in c.sample() for part in _parts(cell)
        ]
        for kind in columns
    }
    numbers = [values for kind in found for values in found[kind]]
    shown = {mark for values in numbers if len(values) == 1 for mark in values}
    if len(shown) == 1:
        return shown.pop()
    if not any(map(_is_doubtful, numbers)):
        return None

    # Each doubtful number is like 1.200. It is larger under the mark that it does not have.
    counts = list(filter(_is_doubtful, found["counts"]))
    larger = {max(values, key=values.__getitem__) for values in counts}
    if comma_separated:
        return None if "," in larger else "."
    # A program that writes 250 as 250.000 does so for every count.
    bare = any(values and not _is_doubtful(values) for values in found["counts"])
    fractional = any(not min(values.values()).is_integer() for values in counts)
    if len(larger) == 1 and (bare or fractional):
        return larger.pop()
    # If every weight looks like 52.000, both readings give the same shares.
    weights = list(filter(None, found["weights"]))
    larger = {max(values, key=values.__getitem__) for values in weights}
    all_seen = all(len(column.values) <= SAMPLE for column in columns["weights"])
    others = counts or any(map(_is_doubtful, found["measurements"]))
    if len(larger) == 1 and all(map(_is_doubtful, weights)) and all_seen and not others:
        return larger.pop()
    return None


def _is_doubtful(values: Mapping[str, float]) -> bool:
    return len(set(values.values())) > 1


def _parts(cell: object) -> Sequence[object]:
    """Return the numbers in 12/300, 12 (4.0), <0.5 or 25%, without what stands round them."""
    if not isinstance(cell, str):
        return [cell]
    word = text(cell).rstrip("% ")
    if parts := fraction(word):
        return parts
    if match := WITH_PERCENT.fullmatch(word):
        return [match[1]]
    match = MEASUREMENT.fullmatch(word)
    return [match[3] if match else word]
