"""What the rules look at, and how they word a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from serolib.notes import Note, Part
from serolib.survey import Booleans, Integers
from serolib_cli.files.cells import is_whole, quoted
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.groups import Group
from serolib_cli.files.names import is_usual, meaning, mentions
from serolib_cli.files.request import column_for
from serolib_cli.files.table import Table
from serolib_cli.files.tally import Tally

_UNUSED = {  # what a column's name suggests, and when to give it that role
    "population": ("a population or weight", "it is that of each row's stratum"),
    "weight": ("a weight", "it says how many people each one stands for"),
    "cluster": ("a cluster", "people were sampled in such groups"),
    "stratum": ("a stratum", "people were sampled within it"),
    "result": ("a second assay", "you meant that one, or both"),
    "positive": ("a count of positives", "you meant that one"),
    "frequency": ("a number of people", "a row stands for that many"),
}


@dataclass(frozen=True, eq=False)
class Case:
    """What the rules look at. `matched` has the columns that a census put to use."""

    table: Table
    tally: Tally
    groups: Sequence[Group]
    matched: Sequence[Column] = ()

    @property
    def rows(self) -> Booleans:
        return self.tally.counted

    @cached_property
    def labels(self) -> list[Column]:
        table = self.table
        return table.labels(self.tally.members) if table.survey_a_row or table.strata else []

    @cached_property
    def spare(self) -> list[Column]:
        """The columns that hold something, and did no more than name the rows."""
        unnamed = [column for column in self.table.unnamed if column not in self.matched]
        return [column for column in unnamed if column.sample(self.tally.members)]

    @cached_property
    def survey(self) -> Integers:
        """For each counted row, the number of the largest survey that it went into."""
        number = np.zeros(len(self.rows), int)
        for i, group in reversed(list(enumerate(self.groups))):
            number[group.rows] = i
        return number[self.rows]

    @cached_property
    def added(self) -> list[Integers]:
        """The rows of each survey that adds up several rows of counts."""
        whole = (g.rows[self.rows[g.rows]] for g in self.groups if not g.heading.variable)
        return [] if self.table.people else [rows for rows in whole if len(rows) > 1]

    @cached_property
    def differing(self) -> dict[Column, Integers]:
        """The columns of words or codes in which added rows differ, each with its `keys`."""
        if not self.added:
            return {}
        table, rows = self.table, self.rows
        cells = {column: column.sample(rows) for column in table.unnamed}
        coded = [c for c, v in cells.items() if 2 * len(v) <= rows.sum() and all(map(is_whole, v))]
        columns = sorted({*table.describing(rows), *coded}, key=lambda column: column.position)
        keys, surveys = {column: column.keys(rows) for column in columns}, distinct(self.survey)
        return {c: key for c, key in keys.items() if distinct(self.survey, key[rows]) > surveys}

    def varies(self, column: Column) -> bool:
        """Say whether a column has several values, other than blanks, within some survey."""
        codes = column.codes[self.rows]
        surveys = self.survey[codes > 0]
        return distinct(surveys, codes[codes > 0]) > distinct(surveys)

    def named(self, *topics: str) -> list[Column]:
        """Return the spare columns that mention a topic, and vary within a survey."""
        return [c for c in self.spare if mentions(c.title, *topics) and self.varies(c)]


def warning(code: str, *parts: Part) -> Note:
    return Note(code, *parts, ".", warning=True)


def unused_as(case: Case, kind: str, columns: Sequence[Column], *more: Part) -> Iterator[Note]:
    """Warn that some columns may have a role, unless the user has said which has it."""
    role = "weight" if kind == "population" else kind
    if columns and not case.table.layout.states(role):
        what, condition = _UNUSED[kind]
        names = [column.name for column in columns]
        subject = f"Column '{names[0]}'" if len(names) == 1 else f"Each of {quoted(names)}"
        yield warning(
            f"unused-{role}",
            f"{subject} looks like {what}, and was not used as one. If {condition}, use ",
            column_for(role, names[0] if len(names) == 1 else "NAME"),
            *more,
        )


def holds_truth(column: Column) -> bool:
    return is_usual(column.title, "truth") and any(map(meaning, column.sample()))
