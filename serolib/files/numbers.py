"""Read counts and weights, whichever marks a file uses for decimals and thousands."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

from serolib.files.cells import quoted, readings, text
from serolib.files.columns import VALIDATION
from serolib.files.table import Table


class Numbers:
    """Reads the numbers of one table. `columns` has all of them, as evidence of their marks."""

    def __init__(self, table: Table, columns: Mapping[int, Sequence[object]]) -> None:
        self.table, self.stated = table, table.options.decimal
        found = {i: [readings(cell) for cell in cells] for i, cells in columns.items()}
        marks = {mark for v in chain(*found.values()) if len(v) == 1 for mark in v}
        self.mark = self.stated or (marks.pop() if len(marks) == 1 else None)
        weights = found.pop(table.roles.get("weight", -1), [])
        # If every weight looks like 52.000, both readings give the same shares.
        self.weights_alike = any(
            all(v.get(a, 0) > v.get(b, math.inf) for v in weights) for a, b in (".,", ",.")
        )
        # A program that writes 250 as 250.000 does so for every count.
        self.bare_counts = any(len(v) == 2 and v["."] == v[","] for v in chain(*found.values()))

    def weight(self, cell: object, number: int, column: int) -> float:
        """Read a weight, which may be a percentage."""
        if text(cell).endswith("%"):
            return self._read(text(cell)[:-1], number, column, whole=False) / 100
        return self._read(cell, number, column, whole=False)

    def count(self, cell: object, number: int, column: int) -> int:
        """Read a whole number."""
        value = self._read(cell, number, column, whole=True)
        if not value.is_integer():
            raise ValueError(
                f"{self.table.place(number, column)}: {quoted([cell])} reads as {value:g}, which "
                "is not a count. Give the number of people, not a rate or a weighted total."
            )
        return int(value)

    def validation(self, cells: Mapping[int, object], number: int) -> dict[str, int]:
        """Read the validation counts that a row fills in."""
        return {
            role: self.count(cells[i], number, i)
            for role, i in self.table.roles.items()
            if role in VALIDATION and text(cells[i])
        }

    def _read(self, cell: object, number: int, column: int, whole: bool) -> float:
        values = readings(cell)
        if self.stated and self.stated not in values:
            values = {}
        if len(set(values.values())) == 1:
            return max(values.values())
        place = self.table.place(number, column)
        if not values:
            what = (
                f"{quoted([cell])} is not a number of 0 or more"
                if text(cell)
                else "it has no value"
            )
            raise ValueError(f"{place}: {what}. Put a plain number there, or delete the row.")
        if self.mark:
            return values[self.mark]
        small, large = sorted(values.values())
        if self.table.options.comma_separated:
            if not whole or values["."] == large:
                return values["."]
        elif whole and (self.bare_counts or not small.is_integer()):
            sign = "full stop" if "." in text(cell) else "comma"
            self.table.note(f"Read the {sign} in a count as a thousands separator.")
            return large
        elif not whole and self.weights_alike:
            return large
        raise ValueError(
            f"{place}: {quoted([cell])} could be {small:g} or {large:.0f}. "
            'Give the decimal mark, with decimal="." or decimal=",".'
        )
