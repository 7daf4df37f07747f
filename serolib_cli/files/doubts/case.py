"""What the rules look at, and how they word a warning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from serolib.notes import Note, Part, Setting
from serolib.survey import Booleans, Integers
from serolib_cli.files.cells import quoted
from serolib_cli.files.columns import Column
from serolib_cli.files.groups import Group
from serolib_cli.files.names import is_usual, meaning, mentions
from serolib_cli.files.table import Table
from serolib_cli.files.tally import Tally

_UNUSED = {  # what a column's name suggests, and when to give it that role
    "population": ("a population or weight", "it is that of each row's stratum"),
    "weight": ("a weight", "it is a sampling weight"),
    "cluster": ("a cluster", "people were sampled in these groups"),
    "stratum": ("a stratum", "people were sampled within it"),
    "result": ("a second assay", "you meant that one, or both"),
    "positive": ("another count of positives", "you meant that one, or both"),
    "tested": ("another number tested", "it counts those with a result"),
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

    def varies(self, column: Column) -> bool:
        """Say whether a column has several values, other than blanks, within some survey."""
        codes = column.codes[self.rows]
        given, surveys = codes > 0, self.survey
        if not given.any():
            return False
        one = np.zeros(surveys.max() + 1, int)
        one[surveys[given]] = codes[given]
        return bool((one[surveys] != codes)[given].any())

    def named(self, *topics: str) -> list[Column]:
        """Return the spare columns that mention a topic, and vary within a survey."""
        return [c for c in self.spare if mentions(c.title, *topics) and self.varies(c)]


def warning(code: str, *parts: Part) -> Note:
    return Note(code, *parts, ".", warning=True)


def unused_as(case: Case, kind: str, columns: Sequence[Column]) -> Iterator[Note]:
    """Warn that some columns may have a role, unless the user has said which has it."""
    role = "weight" if kind == "population" else kind
    if columns and (role == "cluster" or not case.table.layout.states(role)):
        what, condition = _UNUSED[kind]
        names = [column.name for column in columns]
        subject = f"Column '{names[0]}'" if len(names) == 1 else f"Each of {quoted(names)}"
        yield warning(
            f"unused-{role}",
            f"{subject} looks like {what}, and was not used as one. If {condition}, use ",
            Setting("columns", {role: names[0] if len(names) == 1 else "NAME"}),
        )


def holds_truth(column: Column) -> bool:
    return is_usual(column.title, "truth") and any(map(meaning, column.sample()))
