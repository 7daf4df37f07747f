"""A column held as its distinct cells, so that each is parsed once however many rows have it."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from serolib.notes import Part, Setting, reason, refusal
from serolib.survey import Booleans, Floats, Integers
from serolib_cli.files.cells import ERROR, UNCALCULATED, keyword, magnitude, text
from serolib_cli.files.names import is_missing

SAMPLE = 300
"""A column is judged by this many distinct cells, which keeps a wide table quick to read."""
UNREAD = "#UNREAD!"
"""Stands for the cells that were not kept, in a large table's column that seemed of no use."""
RECALCULATE = "Open the workbook, recalculate it (Ctrl+Shift+F9 in LibreOffice) and save it"


@dataclass(frozen=True, eq=False)
class Column:
    """A column's distinct `values` (a blank, then as met), and each row's position among them.

    `title` is its header, and `name` the same unless that is blank or repeated: then it is a
    place, such as #3. `copied` marks the cells that stand for the one above. Guesses about the
    column look only at the `chosen` rows, which are those that `where` keeps.
    """

    title: str
    name: str
    position: int
    values: Sequence[object]
    codes: NDArray[Any]
    first_row: int
    copied: Booleans
    chosen: Booleans

    def __getitem__(self, row: int) -> object:
        return self.values[self.codes[row]]

    def place(self, row: int) -> str:
        """Name a cell in a message."""
        return f"row {self.first_row + row}, column '{self.name}'"

    def refuse(self, rows: Booleans, *problem: Part) -> None:
        """Stop at the first of some rows, if there are any."""
        if rows.any():
            raise refusal(f"{self.place(int(rows.argmax()))}: ", *problem)

    def cells(self, rows: Booleans) -> list[object]:
        """Return the distinct cells in some rows."""
        return [self.values[code] for code in self._present(rows)]

    def sample(self, rows: Booleans | None = None) -> list[object]:
        """Return the first distinct cells, of some rows or of the chosen, but no missing one."""
        if rows is None:
            return self._sample
        cells = (self.values[code] for code in self._present(rows)[:SAMPLE])
        return [cell for cell in cells if not is_missing(cell)]

    @cached_property
    def _sampled_codes(self) -> list[int]:
        codes = self.codes[self.chosen]
        first = np.full(len(self.values), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        return list(codes[np.sort(first[first < len(codes)])[:SAMPLE]].tolist())

    @cached_property
    def _sample(self) -> list[object]:
        cells = (self.values[code] for code in self._sampled_codes)
        return [cell for cell in cells if not is_missing(cell)]

    def mostly(self, holds: Callable[[str], object]) -> bool:
        """Say whether the text of most cells in the sample passes a test."""
        return 2 * sum(bool(holds(text(cell))) for cell in self._sample) > len(self._sample)

    @cached_property
    def magnitudes(self) -> Floats:
        """Roughly each row's number, to judge the column by; NaN if it is not in the sample."""
        known = np.full(len(self.values), np.nan)
        known[self._sampled_codes] = [magnitude(self.values[code]) for code in self._sampled_codes]
        return np.where(self.chosen, known[self.codes], np.nan)

    def test(self, holds: Callable[[object], object], rows: Booleans) -> Booleans:
        """Mark those of some rows whose cell passes a test."""
        present, passes = self._present(rows), np.zeros(len(self.values), bool)
        passes[present] = [bool(holds(self.values[code])) for code in present]
        return np.asarray(passes[self.codes] & rows)

    def matches(self, pattern: str, rows: Booleans) -> Booleans:
        """Mark those of some rows whose cell, in lower case, is all of a pattern."""
        whole = re.compile(pattern).fullmatch
        return self.test(lambda cell: whole(keyword(cell)), rows)

    def texts(self, rows: Booleans) -> NDArray[Any]:
        return self._each(text, rows, object)

    def keys(self, rows: Booleans) -> Integers:
        """Number some rows' cells so that two spellings of a value agree. A blank is 0."""
        index = defaultdict(count(1).__next__, {"": 0})
        return self._each(lambda cell: index[keyword(cell)], rows, int)

    def read(
        self, parse: Callable[[object], object], rows: Booleans, kind: DTypeLike = float
    ) -> NDArray[Any]:
        """Parse cells that matter to the answer, giving 0 in the other rows."""
        return self._each(lambda cell: parse(_sound(cell)), rows, kind)

    def filled_down(self, rows: Booleans) -> "Column":
        """Return the column with the value above in each blank or ditto mark of some rows."""
        gaps = self.matches('["\u201d\u3003]?', np.ones(len(rows), bool))
        above = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(rows))))
        codes = np.where(rows, self.codes[above], self.codes)
        return replace(self, codes=codes, copied=self.copied | (gaps & rows))

    def _present(self, rows: Booleans) -> list[int]:
        return list(np.flatnonzero(np.bincount(self.codes[rows])).tolist())

    def _each(
        self, parse: Callable[[object], object], rows: Booleans, kind: DTypeLike
    ) -> NDArray[Any]:
        parsed = np.zeros(len(self.values), kind)
        for code in self._present(rows):
            try:
                parsed[code] = parse(self.values[code])
            except ValueError as error:
                self.refuse((self.codes == code) & rows, reason(error))
        return np.where(rows, parsed[self.codes], np.zeros(1, kind))


def is_not_utf8(cell: object) -> bool:
    """Say whether a cell has bytes that are not UTF-8, which arrive as lone surrogates."""
    return isinstance(cell, str) and not cell.isascii() and bool(re.search("[\udc80-\udcff]", cell))


def _sound(cell: object) -> object:
    """Return a cell, unless it is a failed formula or was wrongly decoded."""
    if not isinstance(cell, str) or (cell.isascii() and cell[:1] not in "#E"):
        return cell
    if cell == UNCALCULATED:
        raise ValueError(f"its formula has not been calculated. {RECALCULATE} first.")
    if cell == UNREAD:
        fix = Setting("columns", {"ROLE": "NAME"})
        raise refusal("in a table this large, name the column with ", fix, " to have it all read.")
    if ERROR.fullmatch(cell.strip()):
        raise ValueError(f"it holds the error {cell.strip()}. Mend the formula.")
    # Western words have an accent here and there; other alphabets have runs of them.
    foreign = re.search(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$", cell) or "\ufffd" in text(cell)
    if foreign and is_not_utf8(cell):
        problem = "it is neither UTF-8 nor Western European text. Name its code page, as in "
        raise refusal(problem, Setting("encoding", "cp1251"), ".")
    return cell


def combined(keys: Sequence[NDArray[Any]], size: int) -> Integers:
    """Number the rows from 0, in the order met, so that rows agree if all their keys do."""
    result = np.zeros(size, int)
    for key in keys:
        pairs = result * (int(key.max(initial=0)) + 1) + key
        _, first, inverse = np.unique(pairs, return_index=True, return_inverse=True)
        result = np.argsort(np.argsort(first))[inverse]
    return result


def distinct(*keys: NDArray[Any]) -> int:
    """Count the combinations of keys."""
    return int(combined(keys, len(keys[0])).max(initial=-1)) + 1
