"""Word a second file's notes and errors so that their fixes apply to it, not to the survey's."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from serolib.notes import Note, Part, Setting, reason, refusal
from serolib_cli.files.request import Layout, Request
from serolib_cli.files.sheet import Sheet, load
from serolib_cli.files.warnings.guesses import Guess

_SURVEY_ONLY = ("skip_rows", "fill_down", "by", "units", "header_row")


@dataclass(frozen=True)
class AuxiliaryFile:
    """The file given as `argument`. `roles` maps what the user calls each role to what it is."""

    argument: str
    roles: Mapping[str, str]

    def request(self, survey: Request) -> Request:
        """Return the part of the survey's request that is about this file."""
        columns = {self.roles[r]: names for r, names in survey.columns.items() if r in self.roles}
        sheet = getattr(survey, f"{self.argument}_sheet")
        return Request(columns=columns, sheet=sheet, encoding=survey.encoding)

    def load(self, survey: Request) -> Sheet | None:
        """Load the file, if there is one."""
        source = getattr(survey, self.argument)
        with self.errors():
            return None if source is None else load(source, self.request(survey))

    def with_decimal(self, layout: Layout, survey: Request) -> Layout:
        """Take the survey's stated decimal mark, if this file shows none of its own."""
        guessed = layout.guessed | {"decimal"}
        return replace(layout, decimal=layout.decimal or survey.decimal, guessed=guessed)

    def stated(self, survey: Layout, own: Layout) -> Layout:
        """Return the survey's layout with this file's added to it."""
        names = {name: role for name, role in self.roles.items() if role in own.columns}
        columns = {name: own.columns[role] for name, role in names.items()}
        guessed = {name for name, role in names.items() if role in own.guessed}
        sheet: dict[str, Any] = {f"{self.argument}_sheet": own.sheet}
        columns = {**survey.columns, **columns}
        return replace(survey, columns=columns, guessed=survey.guessed | guessed, **sheet)

    def notes(self, sheet: Sheet, notes: list[Note]) -> list[Note]:
        return [self._reworded(note).after(f"In {sheet.file_name}: ") for note in notes]

    def guesses(self, sheet: Sheet, guesses: Iterable[Guess]) -> list[Guess]:
        """Word this file's guesses, each of which names a column, for the survey's warning."""
        names = {role: name for name, role in self.roles.items()}
        found = []
        for setting, words in guesses:
            assert isinstance(setting.value, dict)
            columns = {names[role]: column for role, column in setting.value.items()}
            parts = [f"in {sheet.file_name}, ", *map(self._part, words)]
            found.append(Guess(Setting("columns", columns), parts))
        return found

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
            names = {role: name for name, role in self.roles.items()}
            if part.value.keys() <= names.keys():
                return Setting("columns", {names[role]: name for role, name in part.value.items()})
        elif part.name not in _SURVEY_ONLY:
            return part
        return "a change to this file"
