"""A sheet seen through its layout, and the record of what became of its rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from serolib.notes import Note, Part
from serolib.survey import Booleans
from serolib_cli.files.bands import banded
from serolib_cli.files.cells import ERROR, keyword, readings, text
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.names import DESIGN, LABELS, mentions, squashed
from serolib_cli.files.numbers import Numbers
from serolib_cli.files.request import Kind, Layout, Request
from serolib_cli.files.sheet import Sheet


@dataclass(frozen=True, eq=False)
class Table:
    """Finds the columns that a layout names."""

    sheet: Sheet
    layout: Layout

    @cached_property
    def roles(self) -> dict[str, Column]:
        columns = {role: names for role, names in self.layout.columns.items() if role != "label"}
        return {role: self.sheet.column(names[0]) for role, names in columns.items() if names}

    @cached_property
    def numbers(self) -> Numbers:
        return Numbers(self.layout.decimal, stated="decimal" not in self.layout.guessed)

    @cached_property
    def bands(self) -> dict[Column, tuple[float, ...]]:
        """Each column that has bands, with those in place of its values, and their edges."""
        return {
            banded(self.sheet.column(name), edges, self.layout.decimal): edges
            for name, edges in self.layout.bands.items()
        }

    def variable(self, name: str) -> Column:
        """Return a column by which rows are chosen or grouped, in its bands if it has any."""
        column = self.sheet.column(name)
        return next((c for c in self.bands if c.position == column.position), column)

    @cached_property
    def where(self) -> dict[Column, list[object]]:
        wanted: dict[Column, list[object]] = {}
        for name, values in self.layout.where.items():
            wanted.setdefault(self.variable(name), []).extend(values)
        return wanted

    def filters(self, column: Column) -> bool:
        """Say whether the user chose rows by a column."""
        return any(other.position == column.position for other in self.where)

    @cached_property
    def by(self) -> list[Column]:
        return list(dict.fromkeys(map(self.variable, self.layout.by)))

    @cached_property
    def each(self) -> list[Column]:
        return list(dict.fromkeys(map(self.variable, self.layout.each)))

    @cached_property
    def unnamed(self) -> list[Column]:
        """The columns that the layout does not name, or names only as labels."""
        named = [self.sheet.column(name) for name in self.layout.named]
        return [column for column in self.sheet.columns if column not in named]

    @cached_property
    def stated_labels(self) -> list[Column]:
        return [self.sheet.column(name) for name in self.layout.columns.get("label", ())]

    @property
    def people(self) -> bool:
        """Whether a row is a person, or people with one result."""
        return self.layout.kind in (Kind.RESULT, Kind.MARK)

    @property
    def strata(self) -> bool:
        """Whether a row is a stratum, with its population."""
        return not self.people and "weight" in self.roles and "cluster" not in self.roles

    @property
    def designed(self) -> bool:
        """Whether the rows make a complex design."""
        return bool(self.roles.keys() & DESIGN) and not self.strata

    @property
    def survey_a_row(self) -> bool:
        """Whether each row is a survey of its own."""
        layout = self.layout
        pooled = self.people or self.strata or self.designed or layout.kind == Kind.POPULATION
        return not (pooled or layout.by or layout.each or layout.population is not None)

    @property
    def adds_rows(self) -> bool:
        """Whether several rows can make one survey."""
        return self.layout.overall or not self.survey_a_row

    def describing(self, rows: Booleans) -> list[Column]:
        """Return the columns that could name a row: those with a usual name, then with text."""
        roles = self.roles
        naming = [roles[role] for role in ("stratum", "cluster", "truth") if role in roles]
        free = [column for column in self.sheet.columns if column not in roles.values()]
        usual = [column for label in LABELS for column in free if squashed(column.title) == label]
        plain = [column for column in free if not mentions(column.title, "remark")]
        wordy = [column for column in plain if 2 * column.test(_is_word, rows).sum() > rows.sum()]
        return list(dict.fromkeys(self.stated_labels + naming + usual + wordy))

    def labels(self, rows: Booleans) -> list[Column]:
        """Return the first column that names rows, and each that tells more of them apart."""
        if self.stated_labels:
            return self.stated_labels
        kept: list[Column] = []
        most = 0
        for column in self.describing(rows):
            names = distinct(*(c.codes[rows] for c in (*kept, column)))
            if names > most and column.test(text, rows).any():
                kept, most = [*kept, column], names
        return kept


def chosen_by(sheet: Sheet, request: Request, names: Iterable[str]) -> Sheet:
    """Give a sheet the filters on some columns. Rows that they leave out have no say in a guess."""
    sheet = replace(sheet, where={name: request.where[name] for name in names})
    bands = {name: edges for name, edges in request.bands.items() if sheet.has(name)}
    layout = Layout(where=sheet.where, bands=bands, decimal=request.decimal, kind=Kind.COUNTS)
    rows = ~sheet.blank
    with sheet.errors():
        for column, values in Table(sheet, layout).where.items():
            rows = having(column, values, rows)
    if not sheet.where or not rows.any():  # `tally` explains why no row is left
        return sheet
    return replace(sheet, columns=[replace(column, chosen=rows) for column in sheet.columns])


def having(column: Column, values: list[object], rows: Booleans) -> Booleans:
    """Mark those of some rows that have one of the values in a column."""
    wanted = set(map(keyword, values))
    return column.read(lambda cell: keyword(cell) in wanted, rows, bool)


def _is_word(cell: object) -> bool:
    return bool(text(cell)) and not (readings(cell) or ERROR.fullmatch(text(cell)))


class Fate(IntEnum):
    """What became of a row."""

    COUNTED = 0
    BLANK = 1
    SKIPPED = 2
    OTHER_PART = 3
    FILTERED = 4
    NOT_DATA = 5
    TOTAL = 6
    NO_RESULT = 7
    NO_CELL = 8
    NO_WEIGHT = 9
    GUESSED_TOTAL = 10


class Ledger:
    """Each row's fate while a table is tallied.

    Rows leave through `leave_out`. Afterwards `census` may mark more in the `Tally` as `NO_CELL`,
    and `groups` may drop a group in which nobody has a result. Each adds a note.
    """

    def __init__(self, sheet: Sheet) -> None:
        self.fates = np.full(len(sheet.blank), Fate.COUNTED, np.int8)
        self.notes: list[Note] = []

    @property
    def live(self) -> Booleans:
        """The rows that have not been left out."""
        return np.asarray(self.fates == Fate.COUNTED)

    def leave_out(self, rows: Booleans, fate: Fate, *why: Part, warning: bool = False) -> None:
        """Record the fate of some live rows, and say why if there are any."""
        if rows.any() and why:
            self.note(fate.name.lower().replace("_", "-"), *why, warning=warning)
        self.fates[rows & self.live] = fate

    def note(self, code: str, *parts: Part, warning: bool = False) -> None:
        self.notes.append(Note(code, *parts, warning=warning))
