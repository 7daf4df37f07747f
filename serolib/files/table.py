"""A table held by column, so that each column can be judged by all its values."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from serolib.files.cells import ERROR, UNCALCULATED, Row, keyword, magnitude, quoted, some, text
from serolib.files.header import HEAD, find_header, layout, named
from serolib.files.names import DESIGN, NAMED, about, meaning, usual, weak
from serolib.files.options import Options
from serolib.support import progress
from serolib.survey import Booleans, Floats, Integers

MAX_GROUPS = 100_000
"""The most surveys, strata or groups in one table."""
_ENOUGH = 10_000
"""In a large table, a column that will not be used is judged by this many distinct values."""


@dataclass(frozen=True, eq=False)
class Column:
    """A column's distinct values (a blank, then as met), and each row's position among them."""

    name: str
    position: int
    values: Sequence[object]
    codes: NDArray[Any]

    def __getitem__(self, row: int) -> object:
        return self.values[self.codes[row]]

    @cached_property
    def magnitudes(self) -> Floats:
        """Roughly each row's number, to judge the column by. NaN after 3,000 distinct cells."""
        known = np.array([*map(magnitude, self.values[:3000]), np.nan])
        return np.asarray(known[self.codes.astype(int).clip(max=len(known) - 1)])


class Tally(NamedTuple):
    """Each row's results. A row that is not live has none."""

    positive: Floats
    negative: Floats
    indeterminate: Floats


class Table:
    """The rows below a header.

    Every array has one entry a row. `live` marks the rows that are still in the analysis, and a
    row leaves it only through `leave_out`, which says so. Of those that left, `filtered` marks
    the ones that the user did not ask for; of those that stay, `counted` marks the ones with a
    result. `roles` gives the column that plays each role, and `labels` those that name the rows.
    `counts` says that a column has the number positive, and `people` that a row is a person.
    `warnings` go with every result.
    """

    def __init__(self, rows: Iterator[Row], options: Options) -> None:
        head = list(islice(rows, HEAD))
        at = find_header(head, options.columns)
        if at is None:
            raise ValueError("there is no table in it.")
        self.options, self.note = options, options.note
        self.header_row, self.header = head[at][0], [text(cell) for cell in head[at][1]]
        if above := [number for number, cells in head[:at] if any(map(text, cells))]:
            header = f"Took row {self.header_row} as the header"
            self.note(f"{header}, and skipped {len(above)} above it.")
        self._load(chain(head[at + 1 :], rows))
        self.live = np.ones(len(self.numbers), bool)
        self.where = {self.column(name): values for name, values in options.where.items()}
        self.by = [self.column(name) for name in options.by]
        self.filtered = self.counted = ~self.live
        self.weights: Floats | None = None
        self.roles: dict[str, Column] = {}
        self.labels: list[Column] = []
        self.counts = self.people = False
        self.warnings: dict[str, None] = {}

    def _load(self, rows: Iterator[Row]) -> None:
        width, needed, loaded = len(self.header), self._needed(), 0
        weights = named(self.header, self.options.columns.get("weight", ""))
        indexes = [defaultdict[object, int](count(1).__next__, {"": 0}) for _ in self.header]
        surplus: list[list[object]] = [[] for _ in self.header]
        parts: list[list[NDArray[Any]]] = [[] for _ in range(width + 2)]
        while chunk := list(islice(rows, 250)):  # few enough to stay in the processor's cache
            progress.tick()
            chunk = [(n, c) for n, c in chunk if (c and str(c[0]).strip()) or any(map(text, c))]
            fitted = [c if len(c) == width else self._fit(n, c) for n, c in chunk]
            loaded += len(chunk)
            large = loaded > MAX_GROUPS or sum(map(len, indexes)) > 200 * _ENOUGH
            for i, cells in enumerate(zip(*fitted, strict=True)):
                size = len(indexes[i]) + len(surplus[i])
                if size > _ENOUGH and i in weights:  # hardly any two will be the same
                    codes = np.arange(size, size + len(cells))
                    surplus[i] += cells
                elif size > _ENOUGH and large and i not in needed:
                    codes = np.zeros(len(cells), int)
                else:
                    codes = np.fromiter(map(indexes[i].__getitem__, cells), int, len(cells))
                parts[i].append(codes.astype(np.min_scalar_type(size + len(cells))))
            parts[-2].append(np.array([n for n, _ in chunk], int))
            parts[-1].append(np.array([len(c) for _, c in chunk], int).clip(width))
        if not loaded:
            raise ValueError("there is no row of data below the header.")
        *arrays, self.numbers, self.widths = map(np.concatenate, parts)
        self.columns = [
            Column(name, i, [*indexes[i], *surplus[i]], arrays[i])
            for i, name in enumerate(self.header)
        ]

    def _needed(self) -> set[int]:
        """Return the columns that may be used, and so must be kept whole however large."""
        options = self.options
        asked = [*options.named, *options.where, *options.by]
        topics = ["measurement", "assay", "positive", "tested", "rate", "lower", "upper"]
        topics += ["id"] * ("cluster" not in options.columns)
        everything = layout(self.header, options.columns) == 3 or options.cutoff is not None
        return {i for name in asked for i in named(self.header, name)} | {
            i
            for i, name in enumerate(self.header)
            if (everything and not options.columns.get("result"))
            or about(name, *topics)
            or any(usual(name, role) or weak(name, role) for role in NAMED if role != "weight")
        }

    def _fit(self, number: int, cells: Sequence[object]) -> list[object]:
        width = len(self.header)
        if any(map(text, cells[width:])):
            raise ValueError(self.too_wide(number, len(cells), cells))
        return [*cells[:width], *[""] * (width - len(cells))]

    def too_wide(self, number: int, width: int, cells: Sequence[object]) -> str:
        """Explain a row with more cells than the header."""
        return (
            f"row {number} has {width} cells ({quoted(cells)}), and the header has "
            f'{len(self.header)}. Put quotation marks round a cell such as "1,200", or give the '
            "extra column a name."
        )

    def fresh(self, options: Options) -> "Table":
        """Return the same rows, to be read under other options."""
        table = copy(self)
        table.options, table.roles, table.warnings = options, {}, dict(self.warnings)
        return table

    def column(self, name: str) -> Column:
        """Return the column that the user named."""
        found = named(self.header, name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are called '{name}'. Rename one.")
        if not found:
            raise ValueError(f"there is no column '{name}'. {self.seen}")
        return self.columns[found[0]]

    @property
    def seen(self) -> str:
        """A sentence that lists the columns."""
        return f"Row {self.header_row} has {quoted(self.header, 40)}."

    @property
    def unused(self) -> list[Column]:
        """The columns that have no part in the analysis."""
        used = {c.position for c in (*self.roles.values(), *self.labels, *self.where, *self.by)}
        used |= {i for name in self.options.named for i in named(self.header, name)}
        return [column for column in self.columns if column.position not in used]

    @property
    def combines(self) -> bool:
        """Whether several rows can make one survey."""
        return bool(self.people or self.by or self.roles.keys() & DESIGN)

    def note_unused(self) -> list[Column]:
        """Say in one line which columns hold something but went unused, and return them."""
        unused = [column for column in self.unused if self.sample(column, 20)]
        if names := [column.name or f"column {column.position + 1}" for column in unused]:
            self.note(f"Did not use the column{'s' * (len(names) > 1)} {quoted(names, 60)}.")
        return unused

    def warn(self, message: str) -> None:
        """Say something that makes the results doubtful."""
        self.note(message)
        self.warnings[message] = None

    def place(self, row: int, column: Column) -> str:
        """Name a cell in a message."""
        return f"row {self.numbers[row]}, column '{column.name or column.position + 1}'"

    def refuse(self, mask: Booleans, column: Column, problem: str) -> None:
        """Stop at the first of some cells, if there are any."""
        if mask.any():
            raise ValueError(f"{self.place(int(np.argmax(mask)), column)}: {problem}")

    def rows(self, mask: Booleans) -> str:
        """Name rows in a message: 'row 4', or '9 rows (4, 7, 8, 11, 15 and others)'."""
        numbers = self.numbers[mask]
        if len(numbers) == 1:
            return f"row {numbers[0]}"
        listed = ", ".join(map(str, numbers[:5])) + (" and others" if len(numbers) > 5 else "")
        return f"{len(numbers):,} rows ({listed})"

    def leave_out(self, mask: Booleans, message: str, warn: bool = False) -> None:
        """Take rows out of the analysis, and say so. `message` may hold {rows}."""
        if (mask := mask & self.live).any():
            (self.warn if warn else self.note)(message.replace("{rows}", self.rows(mask), 1))
            self.live = self.live & ~mask

    def present(
        self, column: Column, rows: Booleans | None = None, most: int | None = None
    ) -> list[int]:
        """Return the positions of the values that stand in some rows, by default the live ones."""
        counts = np.bincount(column.codes[self.live if rows is None else rows])
        return list(np.flatnonzero(counts)[:most].tolist())

    def sample(self, column: Column, most: int = 300) -> list[object]:
        """Return some of a column's distinct values, other than those that mean missing."""
        cells = (column.values[code] for code in self.present(column, None, most))
        return [cell for cell in cells if meaning(cell) != "missing"]

    def test(self, column: Column, holds: Callable[[object], object]) -> Booleans:
        """Mark the live rows whose cell passes a test."""
        return self.read(column, lambda cell: bool(holds(cell)), bool, check=False)

    def matches(self, column: Column, pattern: str) -> Booleans:
        """Mark the live rows whose cell, in lower case, is all of a pattern."""
        return self.test(column, lambda cell: re.fullmatch(pattern, keyword(cell)))

    def read(
        self,
        column: Column,
        parse: Callable[[object], object],
        kind: DTypeLike = float,
        rows: Booleans | None = None,
        check: bool = True,
    ) -> NDArray[Any]:
        """Parse each distinct cell of the live rows once. An error is given its place."""
        rows = self.live if rows is None else rows
        parsed = np.zeros(len(column.values), kind)
        for code in self.present(column, rows):
            try:
                cell = column.values[code]
                parsed[code] = parse(self._checked(cell) if check else cell)
            except ValueError as error:
                row = int(np.argmax((column.codes == code) & rows))
                raise ValueError(f"{self.place(row, column)}{error}") from None
        return np.where(rows, parsed[column.codes], np.zeros(1, kind))

    def _checked(self, cell: object) -> object:
        """Return a cell that matters, unless it is a failed formula or was wrongly decoded."""
        if not isinstance(cell, str):
            return cell
        if cell == UNCALCULATED:
            raise ValueError(
                ": its formula has not been calculated. Open the workbook in a spreadsheet and "
                "save it first."
            )
        if cell[:1] in "#E" and ERROR.fullmatch(cell.strip()):
            raise ValueError(f": it holds the error {cell.strip()}. Mend the formula.")
        if not cell.isascii() and re.search("[\udc80-\udcff]", cell):
            # Western words have an accent here and there; other alphabets have runs of them.
            if re.search(r"[^\0-\x7f]{3}|^[^\0-\x7f]{2}$", cell) or "\ufffd" in text(cell):
                raise ValueError(
                    " is neither UTF-8 nor Western European text. Name its code page, as in "
                    'encoding="cp1251", or save the file as CSV UTF-8.'
                )
            self.note(
                "Read text that is not UTF-8 as Windows-1252. If a name looks wrong, give the "
                'code page, as in encoding="cp1250".'
            )
        return cell

    def keys(self, column: Column, check: bool = False) -> Integers:
        """Number a column's cells so that two spellings of a value agree. A blank is 0."""
        index = defaultdict(count(1).__next__, {"": 0})
        return self.read(column, lambda cell: index[keyword(cell)], int, check=check)

    def filter(self) -> None:
        """Leave out the rows that the user did not ask for."""
        for column, values in self.where.items():
            wanted = set(map(keyword, values))
            kept = self.read(column, lambda cell: keyword(cell) in wanted, bool)  # noqa: B023
            others = self.live & ~kept
            cells = (column.values[code] for code in self.present(column, others))
            rule = f"'{column.name}' is not {quoted(values)} but "
            rule += quoted(text(cell) or "(blank)" for cell in cells)
            if not kept.any():
                raise ValueError(f"no row is left, because {rule}.")
            blank = self.matches(column, '"?') & others
            blank &= np.any([c.codes > 0 for c in self.columns[1:9]], axis=0)  # not a footnote
            # A value that is written once for a block of rows never stands in two rows running.
            if (blank[1:] & kept[:-1]).sum() > kept.sum() / 2:
                self.warn(
                    f"Column '{column.name}' is blank in {self.rows(blank)}, not counted. If a "
                    "blank there means 'as above', fill it in."
                )
            self.leave_out(others, f"Left out {some(int(others.sum()), 'row')} where {rule}.")
        self.filtered = ~self.live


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


def check_groups(count: int) -> None:
    """Refuse a table of more surveys, strata or groups than can be analysed."""
    if count > MAX_GROUPS:
        raise ValueError(f"it has over {MAX_GROUPS:,} surveys, strata or groups, the limit.")
