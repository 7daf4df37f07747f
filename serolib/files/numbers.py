"""Read counts, weights and measurements, whichever marks a file uses for decimals and thousands."""

import math
import re
from itertools import chain

import numpy as np

from serolib.files.cells import MEASUREMENT, WITH_PERCENT, quoted, readings, text
from serolib.files.names import COUNTS, VALIDATION
from serolib.files.table import Table
from serolib.survey import Booleans, Floats

_EVIDENCE = 2000


class Numbers:
    """Reads the numbers of one table, whose other numbers are the evidence of their marks.

    A method's error follows the name of a cell, as `Table.read` gives it.
    """

    def __init__(self, table: Table) -> None:
        self.table, self.stated = table, table.options.decimal
        roles = {*COUNTS, *VALIDATION, "frequency", "weight", "result"} & table.roles.keys()
        found = {
            role: [readings(_bare(cell)) for cell in table.sample(table.roles[role], _EVIDENCE)]
            for role in roles
        }
        marks = {mark for v in chain(*found.values()) if len(v) == 1 for mark in v}
        self.mark = self.stated or (marks.pop() if len(marks) == 1 else None)
        weights, _ = found.pop("weight", []), found.pop("result", [])
        # If every weight looks like 52.000, both readings give the same shares.
        self.weights_alike = len(weights) < _EVIDENCE - 10 and any(
            all(v.get(a, 0) > v.get(b, math.inf) for v in weights) for a, b in (".,", ",.")
        )
        # A program that writes 250 as 250.000 does so for every count.
        self.bare_counts = any(len(v) == 2 and v["."] == v[","] for v in chain(*found.values()))
        mark = self.mark or "." * table.options.comma_separated
        self._plain = re.compile(rf"[0-9]{{1,99}}([{mark}][0-9]+)?" if mark else "[0-9]{1,99}")

    def counts(self, role: str, rows: Booleans | None = None) -> Floats:
        """Read a column of counts."""
        column = self.table.roles[role]
        rows = self.table.live if rows is None else rows
        merged = np.isin(self.table.numbers, self.table.options.merged.get(column.position, []))
        problem = "it is merged with the cell above, which would be counted twice."
        if role not in VALIDATION:
            self.table.refuse(merged & rows, column, f"{problem} Give each row its own number.")
        return self.table.read(column, self.weight if role == "weight" else self.count, rows=rows)

    def weight(self, cell: object) -> float:
        """Read a weight, which may be a percentage."""
        if isinstance(cell, str) and cell.rstrip().endswith("%"):
            return self._read(text(cell)[:-1], "weight") / 100
        return self._read(cell, "weight")

    def count(self, cell: object) -> float:
        """Read a whole number, which may have a percentage in brackets after it."""
        match = WITH_PERCENT.fullmatch(text(cell))
        value = self._read(match[1] if match else cell, "count")
        if not value.is_integer() or (match and re.search(r"[.,]\d\d?$", match[1])):
            raise ValueError(
                f": {quoted([cell])} reads as {value:g}, which is not a count. Give the number of "
                "people, not a rate or a weighted total."
            )
        if value > 1e15:
            raise ValueError(f": {quoted([cell])} is beyond the size limit.")
        return value

    def reaches(self, cell: object, cutoff: float) -> bool | None:
        """Say whether a measurement is at or above the cut-off; None if the cell holds none."""
        match = MEASUREMENT.fullmatch(text(cell))
        if not match or not readings(match[3]):
            return None
        value = self._read(match[3], "measurement") * (-1 if match[2] else 1)
        bound, positive = match[1], value >= cutoff and (match[1], value) != ("<", cutoff)
        if bound and positive != (bound[0] in ">≥"):
            raise ValueError(
                f": {quoted([cell])} could lie on either side of the cut-off, {cutoff:g}. Say what "
                f'it means, with recode={{"{text(cell)}": "MEANING"}}.'
            )
        return positive

    def _read(self, cell: object, kind: str) -> float:
        if type(cell) is float and 0 <= cell < math.inf:
            return cell
        if isinstance(cell, str) and (kind != "count" or self.mark) and self._plain.fullmatch(cell):
            return float(cell.replace(",", "."))
        values = readings(cell)
        if self.stated and self.stated not in values:
            values = {}
        if len(set(values.values())) == 1:
            return max(values.values())
        if not values:
            what = f"{quoted([cell])} is not a number of 0 or more"
            raise ValueError(
                f": {what if text(cell) else 'it has no value'}. Put a plain number there, or "
                "delete the row."
            )
        if self.mark:
            return values[self.mark]
        small, large = sorted(values.values())
        if self.table.options.comma_separated:
            if kind != "count" or values["."] == large:
                return values["."]
        elif kind == "count" and (self.bare_counts or not small.is_integer()):
            sign = "full stop" if "." in text(cell) else "comma"
            self.table.note(f"Read the {sign} in a count as a thousands separator.")
            return large
        elif kind == "weight" and self.weights_alike:
            return large
        raise ValueError(
            f": {quoted([cell])} could be {small:g} or {large:.0f}. "
            'Give the decimal mark, with decimal="." or decimal=",".'
        )


def _bare(cell: object) -> object:
    match = MEASUREMENT.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return match[3] if match else cell
