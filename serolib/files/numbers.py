"""Read counts and weights, whichever marks a file uses for decimals and thousands."""

from collections.abc import Iterable, Mapping

from serolib.files.cells import quoted, readings, text
from serolib.files.columns import VALIDATION
from serolib.files.table import Table


class Numbers:
    """Reads the numbers of one table. `cells` are all of them, as evidence of its decimal mark."""

    def __init__(self, table: Table, cells: Iterable[object]) -> None:
        self.table, self.stated = table, table.options.decimal
        found = [readings(cell) for cell in cells]
        marks = {mark for values in found if len(values) == 1 for mark in values}
        self.mark = self.stated or (marks.pop() if len(marks) == 1 else None)
        # A program that writes 250 as 250.000 does so for every count.
        self.bare_counts = any(len(v) == 2 and v["."] == v[","] == int(v["."]) for v in found)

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
            what = f"{quoted([cell])} is not a number of 0 or more" if text(cell) else "it is empty"
            raise ValueError(f"{place}: {what}. Put a plain number there, or delete the row.")
        if self.mark:
            return values[self.mark]
        small, large = sorted(values.values())
        if whole and (self.bare_counts or not small.is_integer()):
            sign = "full stop" if "." in text(cell) else "comma"
            self.table.note(f"Read the {sign} in a count as a thousands separator.")
            return large
        if self.table.options.comma_separated:
            return values["."]
        raise ValueError(
            f"{place}: {quoted([cell])} could be {small:g} or {large:.0f}. "
            'Give the decimal mark, with decimal="." or decimal=",".'
        )
