"""The first step: load a table's cells, by column."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from serolib.notes import Note, Setting, reason, refusal
from serolib.support import progress
from serolib.survey import Booleans, Integers
from serolib_cli.files.cells import Row, as_shown, quoted, text
from serolib_cli.files.columns import UNREAD, Column
from serolib_cli.files.formats import Source
from serolib_cli.files.header import HEAD, Sign, filled, find_header, positions, sign
from serolib_cli.files.names import NAMED, is_usual, is_weak, mentions
from serolib_cli.files.request import Request, name_of
from serolib_cli.files.sources import open_source

MAX_GROUPS = 100_000
"""The most surveys, strata or groups in one table."""
_MANY_VALUES = 10_000
_MANY_CELLS = 2_000_000
"""To save memory, a table with more distinct cells than this, or with more rows than a table of
counts can have, keeps only `_MANY_VALUES` of each column that seems of no use."""
_ROWS_AT_ONCE = 250  # few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows below a header. Every array has one entry a row.

    `widths` has the number of cells in each. The user asked to leave out the rows that are
    `skipped`, which were not read and so are also `blank`. `where` has the filters on its rows.
    """

    name: str
    source: Source
    header_row: int
    columns: Sequence[Column]
    widths: Integers
    blank: Booleans
    skipped: Booleans
    notes: tuple[Note, ...]
    where: Mapping[str, list[object]] = field(default_factory=dict)

    @property
    def file_name(self) -> str:
        """The name for notes, which go into reports and so should show no folder of the user's."""
        return Path(self.name).name

    @property
    def header(self) -> list[str]:
        return [column.title for column in self.columns]

    @property
    def numbers(self) -> Integers:
        """The number that a spreadsheet shows beside each row."""
        return np.arange(len(self.blank)) + self.header_row + 1

    @property
    def listing(self) -> str:
        """A sentence that lists the columns, for the end of an error."""
        return f"Row {self.header_row} has {quoted(self.header, 40)}."

    def errors(self) -> AbstractContextManager[None]:
        """Name this sheet in any error."""
        return naming_file(self.name, self.source)

    def is_same_as(self, other: "Sheet") -> bool:
        """Say whether two sheets hold the same table, but for rows that were skipped or filled."""
        if self.header != other.header or len(self.blank) != len(other.blank):
            return False
        read = ~(self.skipped | other.skipped)
        return all(
            one.copied.any() or two.copied.any() or (one.texts(read) == two.texts(read)).all()
            for one, two in zip(self.columns, other.columns, strict=True)
        )

    def has(self, name: str) -> bool:
        return bool(positions(self.header, name))

    def column(self, name: str) -> Column:
        """Return the column that the user named."""
        found = [self.columns[i] for i in positions(self.header, name)]
        if len(found) > 1:
            names = quoted(column.name for column in found)
            raise ValueError(f"{len(found)} columns are called '{name}'. Name one of {names}.")
        if not found:
            raise ValueError(f"there is no column '{name}'. {self.listing}")
        return found[0]

    def rows(self, mask: Booleans) -> str:
        """Name rows in a message: 'row 4', or '9 rows (4, 7, 8, 11, 15 and others)'."""
        numbers = self.numbers[mask]
        if len(numbers) == 1:
            return f"row {numbers[0]}"
        listed = ", ".join(map(str, numbers[:5])) + (" and others" if len(numbers) > 5 else "")
        return f"{len(numbers):,} rows ({listed})"

    def skipping(self, row: int) -> Setting:
        """Return the setting that would leave out a row."""
        return Setting("skip_rows", (self.header_row + 1 + int(row),))


@contextmanager
def naming_file(name: str, source: Source | None = None) -> Iterator[None]:
    """Put the file's name before any error, and after it which sheet was read."""
    try:
        yield
    except ValueError as error:
        sheets = [note.after(" ") for note in source.notes] if source else []
        raise refusal(f"{name}: ", reason(error), *sheets) from None


def load(table: object, request: Request) -> Sheet:
    """Load a file or a frame."""
    name = name_of(table)
    with naming_file(name):
        source = open_source(table, request)
    with naming_file(name, source), closing(source.rows):
        return _load(name, source, request)


def _load(name: str, source: Source, request: Request) -> Sheet:
    rows, skip = source.rows, set(request.skip_rows)
    if skip:
        rows = (() if number in skip else cells for number, cells in enumerate(rows, 1))
    head = list(islice(rows, request.header_row or HEAD))
    at = find_header(head, request)
    if at is None or not filled(head[at]):
        raise ValueError("there is no table in it.")
    header, notes = [text(cell) for cell in head[at]], source.notes
    if above := sum(bool(filled(cells)) for cells in head[:at]):
        words = f"Took row {at + 1} as the header, and skipped {above} above it."
        notes += (Note("header", words),)

    store = _Store(header, at + 2, request)
    below = chain(head[at + 1 :], rows)
    while chunk := list(islice(below, _ROWS_AT_ONCE)):
        progress.tick()
        store.add(chunk)
    if all(store.blank):
        raise ValueError("there is no row of data below the header.")
    blank, numbers = np.array(store.blank), np.arange(len(store.blank)) + at + 2
    if skip and max(skip) > numbers[-1]:
        raise ValueError(f"there is no row {max(skip)} to skip. The last is row {numbers[-1]}.")

    columns, uses = [], Counter(header)
    for i, title in enumerate(header):
        unique = title if title and uses[title] == 1 else f"#{i + 1}"
        merged = np.isin(numbers, source.merged.get(i, ()))
        values, codes = [*store.indexes[i], *store.unindexed[i]], np.concatenate(store.codes[i])
        if source.workbook:
            values = [as_shown(value) if isinstance(value, float) else value for value in values]
        columns.append(Column(title, unique, i, values, codes, at + 2, merged, ~blank))
    skipped, widths = np.isin(numbers, request.skip_rows), np.array(store.widths).clip(len(header))
    sheet = Sheet(name, source, at + 1, columns, widths, blank, skipped, notes)
    for column in map(sheet.column, request.fill_down):
        columns[column.position] = column.filled_down(~blank)
    return sheet


def too_wide(number: int, width: int, header_width: int) -> ValueError:
    """Explain a row with more cells than the header."""
    problem = f"row {number} has {width} cells, and the header has {header_width}."
    fix = 'Put quotation marks round a cell such as "1,200", name the extra column, or use '
    return refusal(f"{problem} {fix}", Setting("skip_rows", (number,)), ".")


class _Store:
    """Gathers rows, as each column's distinct cells and a code for each row."""

    def __init__(self, header: list[str], first_row: int, request: Request) -> None:
        self.width, self.first_row = len(header), first_row
        self.needed = _needed(header, request)
        self.weights = [i for n in request.columns.get("weight", ()) for i in positions(header, n)]
        self.indexes = [defaultdict[object, int](count(1).__next__, {"": 0}) for _ in header]
        self.unindexed: list[list[object]] = [[] for _ in header]
        self.codes: list[list[NDArray[Any]]] = [[] for _ in header]
        self.widths: list[int] = []
        self.blank: list[bool] = []

    def add(self, rows: list[Row]) -> None:
        numbered = enumerate(rows, self.first_row + len(self.widths))
        fitted = [row if len(row) == self.width else self._fit(n, row) for n, row in numbered]
        self.widths += map(len, rows)
        self.blank += [not (str(row[0]).strip() or filled(row)) for row in fitted]
        large = len(self.widths) > MAX_GROUPS or sum(map(len, self.indexes)) > _MANY_CELLS
        for i, cells in enumerate(zip(*fitted, strict=True)):
            index = self.indexes[i]
            size = len(index) + len(self.unindexed[i])
            if size > _MANY_VALUES and i in self.weights:  # hardly any two will be the same
                codes = np.arange(size, size + len(cells))
                self.unindexed[i] += cells
            elif size > _MANY_VALUES and large and i not in self.needed:
                codes = np.full(len(cells), index[UNREAD])
            else:
                codes = np.fromiter(map(index.__getitem__, cells), int, len(cells))
            self.codes[i].append(codes.astype(np.min_scalar_type(size + len(cells))))

    def _fit(self, number: int, cells: Row) -> Row:
        if filled(cells[self.width :]):
            raise too_wide(number, len(cells), self.width)
        return [*cells[: self.width], *[""] * (self.width - len(cells))]


def _needed(header: list[str], request: Request) -> set[int]:
    """Return the columns that may be used, and so must be kept whole however large."""
    could_be_any = sign(header, request) == Sign.COUNTS or request.threshold is not None
    if could_be_any and not request.columns.get("result"):
        return set(range(len(header)))
    topics = ["measurement", "assay", "positive", "tested", "rate", "lower", "upper"]
    if "cluster" not in request.columns:
        topics.append("id")
    if request.population is not None:
        topics.append("trait")
    roles = [role for role in NAMED if role != "weight"]
    needed = {i for name in request.named for i in positions(header, name)}
    for i, name in enumerate(header):
        if mentions(name, *topics) or any(is_usual(name, r) or is_weak(name, r) for r in roles):
            needed.add(i)
    return needed
