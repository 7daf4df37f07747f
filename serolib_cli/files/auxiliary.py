"""Word a second file's notes and errors so that their fixes apply to it, not to the survey's."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

from serolib.notes import Note, Part, Setting, reason, refusal
from serolib_cli.files.request import Layout, Request
from serolib_cli.files.sheet import Sheet, load
from serolib_cli.files.table import Table
from serolib_cli.files.warnings.guesses import Guess, decimal_mark, roles

_SURVEY_ONLY = ("skip_rows", "fill_down", "by", "units", "header_row")


@dataclass(frozen=True)
class AuxiliaryFile:
    """The file given as `argument`. `roles` maps what the user calls each role to what it is."""

    argument: str
    roles: Mapping[str, str]

    @property
    def names(self) -> dict[str, str]:
        return {role: name for name, role in self.roles.items()}

    def request(self, survey: Request) -> Request:
        """Return the part of the survey's request that is about this file."""
        columns = {self.roles[r]: names for r, names in survey.columns.items() if r in self.roles}
        sheet = getattr(survey, f"{self.argument}_sheet")
        return Request(columns=columns, sheet=sheet, encoding=survey.encoding)

    def load(self, survey: Request) -> Sheet | None:
        """Load the file, if there is one."""
        source, own = getattr(survey, self.argument), self.request(survey)
        if source is None and (own.columns or own.sheet):
            problem = f"a sheet or a column of the {self.argument} was named, which needs "
            raise refusal(problem, Setting(self.argument, "FILE"), ".")
        with self.errors():
            return None if source is None else load(source, own)

    def table(self, sheet: Sheet, layout: Layout, survey: Request) -> Table:
        """Lay out the file, with the survey's stated decimal mark if it shows none of its own."""
        mark, guessed = layout.decimal or survey.decimal, layout.guessed | {"decimal"}
        return Table(sheet, replace(layout, decimal=mark, guessed=guessed))

    def stated(self, survey: Layout, own: Layout) -> Layout:
        """Return the survey's layout with this file's added to it."""
        columns = {self.names[r]: names for r, names in own.columns.items() if r in self.names}
        guessed = {self.names[role] for role in own.guessed if role in self.names}
        sheet: dict[str, Any] = {f"{self.argument}_sheet": own.sheet}
        columns = {**survey.columns, **columns}
        return replace(survey, columns=columns, guessed=survey.guessed | guessed, **sheet)

    def notes(self, sheet: Sheet, notes: list[Note]) -> list[Note]:
        """Word this file's notes. No setting skips its rows, so a guessed total warns by itself."""
        fix = " That was a guess. If it is right, write Total in such a row, or delete it."
        notes = [
            Note(note.code, note, fix, warning=True) if note.code == "guessed-total" else note
            for note in dict.fromkeys([*sheet.notes, *notes])
        ]
        return [self._reworded(note).after(f"In {sheet.file_name}: ") for note in notes]

    def guesses(self, table: Table, survey: Request) -> list[Guess]:
        """Return this file's guesses, worded for the survey's warning."""
        marks = decimal_mark(table) if table.layout.decimal != survey.decimal else ()
        return [
            Guess(cast(Setting, self._part(setting)), [f"in {table.sheet.file_name}, ", *words])
            for setting, words in (*roles(table), *marks)
        ]

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise refusal(self._part(reason(error))) from None

    def _reworded(self, note: Note) -> Note:
        code = f"{self.argument}-{note.code}"
        return Note(code, *map(self._part, note.parts), warning=note.warning)

    def _part(self, part: Part) -> Part:
        if isinstance(part, Note):
            return self._reworded(part)
        if not isinstance(part, Setting):
            return part
        if part.name == "sheet":
            return Setting(f"{self.argument}_sheet", part.value)
        if part.name == "columns" and isinstance(part.value, dict):
            if part.value.keys() <= self.names.keys():
                return Setting("columns", {self.names[r]: name for r, name in part.value.items()})
        elif part.name not in _SURVEY_ONLY:
            return part
        return "a change to this file"
