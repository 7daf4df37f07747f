"""Standardise to a census: find each row's cell, and each cell's share of a group."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Note, Setting, refusal
from serolib.result import rate_text
from serolib.survey import Booleans, Floats, Integers
from serolib_cli.files.auxiliary import AuxiliaryFile
from serolib_cli.files.bands import Span, band_of, banded, named_bands, spans
from serolib_cli.files.cells import counted, keyword, quoted, text
from serolib_cli.files.columns import Column, combined
from serolib_cli.files.groups import Group
from serolib_cli.files.headings import OWN, WHOLE, Weighting
from serolib_cli.files.names import COUNTS, SEX, is_missing, mentions, squashed
from serolib_cli.files.request import Kind, Layout, Request, column_for
from serolib_cli.files.roles import Search
from serolib_cli.files.sheet import Sheet
from serolib_cli.files.table import Fate, Table
from serolib_cli.files.tally import Tally, tally

CENSUS = AuxiliaryFile("population", {"population": "weight"})
_NOWHERE = -1
_GROUPED = re.compile("(?<=.)(group|grp|band|class|cat|category|range|years)$")
_DROP = Setting("drop_empty")


@dataclass(frozen=True, eq=False)
class Census:
    """A census's cells, each a combination of values in the columns that the survey has too.

    `shared` maps the survey's columns to the census's. `rows` has a row of the census for each
    cell, and `cell` the cell of each row of the survey.
    """

    table: Table
    shared: dict[Column, Column]
    rows: Integers
    populations: Floats
    cell: Integers
    notes: list[Note]

    def label(self, cell: int) -> str:
        return ", ".join(text(column[self.rows[cell]]) for column in self.shared.values())

    def strata(self, survey: Table, counts: Tally, group: Group) -> tuple[Integers, list[Note]]:
        """Return the cells of a group's own part of the population, in which someone was tested."""
        within = self.populations > 0
        chosen = {**survey.where, **{column: [value] for column, value in group.values.items()}}
        for column, values in chosen.items():
            within &= self._having(survey, column, values)
        rows = group.rows[counts.counted[group.rows]]
        tested = np.isin(np.arange(len(within)), self.cell[rows])
        name, empty, notes = group.heading.label, within & ~tested, []
        if not (within & tested).any():
            raise ValueError(f"everyone in group '{name}' is in a cell with a population of 0.")
        if empty.any():
            labels = quoted(map(self.label, np.flatnonzero(empty).tolist()), 6)
            whose = f" of group '{name}'" if group.values else ""
            if not survey.layout.drop_empty:
                problem = f"nobody{whose} was tested in the census's {labels}. Merge such cells "
                raise refusal(problem, "with others, or leave them out with ", _DROP, ".")
            lost = self.populations[empty].sum() / self.populations[within].sum()
            words = (
                f"Left out the census's {labels}, where nobody was tested ({rate_text(lost, 1)} "
                "of the population). The result describes the rest."
            )
            notes.append(Note("empty-cells", words, warning=True))
        return np.flatnonzero(within & tested), notes

    def weighting(self, group: Group) -> Weighting:
        """Say what a group is weighted to, which depends on whether the census has its columns."""
        theirs = {column: self._counterpart(column) for column in group.values}
        had = [column for column, counterpart in theirs.items() if counterpart]
        others = " and ".join(s.name for s, c in self.shared.items() if c not in theirs.values())
        others = others or "any other variable"
        if lacked := " and ".join(column.name for column in theirs if column not in had):
            within = ", ".join(text(group.values[column]) for column in had)
            population = f"{WHOLE} of {within}" if had else WHOLE
            note = Weighting(
                "whole-population",
                f"The census lacks {lacked}, so the group is weighted to the {population}. Its "
                "figure is what it would have if it were made up like that population, and is not "
                "its own prevalence.",
            )
        else:
            population = OWN
            note = Weighting(
                "own-population",
                f"The census has {' and '.join(column.name for column in had)}, so the group is "
                f"weighted to its {OWN}. Differences between such groups are not adjusted for "
                f"{others}.",
            )
        note.population, note.other_variables = population, others
        return note

    def _counterpart(self, column: Column) -> Column | None:
        """Return the census's column for one of the survey's, if it has one."""
        same = [c for s, c in self.shared.items() if s.position == column.position]
        similar = [c for c in self.shared.values() if _stem(c) == _stem(column)]  # age, age_group
        return next(iter(same + similar), None)

    def _having(self, survey: Table, column: Column, values: list[object]) -> Booleans:
        """Mark the cells of the people who have these values in one of the survey's columns."""
        own = self._counterpart(column)
        if own is None:
            return np.ones(len(self.rows), bool)
        if column in survey.bands:
            cut = banded(own, survey.bands[column], self.table.layout.decimal)
            cells = [cut[row] for row in self.rows]
            if split := [cell for cell in cells if cell not in named_bands(survey.bands[column])]:
                raise ValueError(
                    f"the bands of '{column.name}' cut through the census's "
                    f"{quoted(dict.fromkeys(split))}. Give each band whole cells of the census."
                )
            return np.isin(list(map(keyword, cells)), list(map(keyword, values)))
        cells = [own[row] for row in self.rows]
        keys = _alike(cells + values)
        having = np.isin(keys[: len(cells)], keys[len(cells) :])
        if not having.any():
            problem = f"{quoted(values)} in column '{column.name}' is only part of a cell of the "
            fix = Setting("bands", {column.name: (18, 40, 65)})
            raise refusal(problem, "census. Group whole cells, as with ", fix, ".")
        return having


def _alike(cells: list[object]) -> list[str]:
    """Return keys under which two spellings of a word, or of a range, agree."""
    ranges = {
        cell: Span(max(low, 0), end) for cell, (low, end) in spans(cells).items() if low < end
    }
    return [str(ranges.get(cell, keyword(cell))) for cell in cells]


def _stem(column: Column) -> str:
    """Return a name under which age and age_group agree, and sex and gender."""
    if re.fullmatch(SEX, squashed(column.title)):
        return "sex"
    return _GROUPED.sub("", squashed(column.title))


def read_census(
    sheet: Sheet, request: Request, survey: Table, counts: Tally
) -> tuple[Census, Tally]:
    """Match a census to a survey. The tally comes back without the people who have no cell."""
    with CENSUS.errors(), sheet.errors():
        table = CENSUS.table(sheet, _guess(sheet, request, survey), request)
        shared = _shared(survey, table)
        own = tally(table)
        for column in shared.values():
            blank = column.read(is_missing, own.counted, bool)
            column.refuse(blank, "it is empty. Give every row of the census its group.")
        places = [_places(*pair, own.counted, counts.counted) for pair in shared.items()]
    assert own.weights is not None
    rows = np.flatnonzero(own.counted)
    # The census's rows come first, so any higher number is a combination that it lacks.
    keys = [np.r_[theirs[rows], ours] - _NOWHERE for ours, theirs in places]
    number = combined(keys, len(rows) + len(counts.n))
    cells, cell = number[: len(rows)], number[len(rows) :]
    populations = sums(cells, own.weights[rows])
    cell = np.where(cell < len(populations), cell, _NOWHERE)

    notes = [*own.notes, *_added(table, own, shared, len(populations))]
    firsts = rows[np.unique(cells, return_index=True)[1]]
    census = Census(table, shared, firsts, populations, cell, CENSUS.notes(sheet, notes))
    if not survey.layout.drop_empty and (cell[counts.counted] == _NOWHERE).any():
        named = np.all([column.codes > 0 for column in shared.values()], axis=0)
        with sheet.errors():
            problem = "it has no number. Give every cell its population, or use "
            table.roles["weight"].refuse(named & (own.fates == Fate.NOT_DATA), problem, _DROP, ".")
    with survey.sheet.errors():
        return census, _without_strays(census, survey, counts)


def _guess(sheet: Sheet, request: Request, survey: Table) -> Layout:
    search = Search(sheet, replace(CENSUS.request(request), where=sheet.where))
    found = search.by_name("weight")
    if not found and "weight" not in search.stated:
        others = set(map(_stem, survey.sheet.columns))
        free = [column for column in search.free if column.mostly(lambda cell: cell[0].isdigit())]
        named = [c for c in free if mentions(c.title, "population", "frequency", "sample")]
        free = [c for c in free if _stem(c) not in others and not mentions(c.title, "trait")]
        found = named or free
    if not found:
        problem = "found no column for the population; a census needs a row for each cell. Use "
        raise refusal(problem, column_for("weight"), f". {sheet.listing}")
    return search.layout(Kind.POPULATION, {"weight": search.choose("weight", found)})


def _shared(survey: Table, census: Table) -> dict[Column, Column]:
    results = [survey.roles.get(role) for role in ("result", "frequency", "weight", *COUNTS)]
    ours = [column for column in survey.sheet.columns if column.title and column not in results]
    shared = {}
    for column in census.unnamed:
        same = [c for c in ours if squashed(c.title) == squashed(column.title)]
        similar = [c for c in ours if _stem(c) == _stem(column)]
        if (same or similar) and not mentions(column.title, "remark", "id"):
            shared[(same or similar)[0]] = column
    if not shared:
        raise ValueError(
            "it shares no column with the survey. Give the columns to standardise by, such as age "
            f"and sex, the same names in both. {census.sheet.listing}"
        )
    return shared


def _places(
    ours: Column, theirs: Column, their_rows: Booleans, our_rows: Booleans
) -> tuple[Integers, Integers]:
    """Number the census's values in one column, and return the number of each row of both."""
    cells, values = theirs.cells(their_rows), ours.cells(our_rows)
    keys = dict(zip(cells, _alike(cells), strict=True))
    index = {key: i for i, key in enumerate(dict.fromkeys(keys.values()))}
    words = {keyword(cell): index[key] for cell, key in keys.items()}
    # In a census of single years, 7 runs to just below 8.
    bands = {
        keys[c]: Span(low, end if end > low else low + 1) for c, (low, end) in spans(cells).items()
    }
    bands = dict(sorted(bands.items(), key=lambda item: item[1]))
    for one, other in pairwise(bands):
        if bands[other].low < bands[one].end:
            labels = quoted(cell for cell in cells if keys[cell] in (one, other))
            raise ValueError(f"in column '{theirs.name}', {labels} overlap. Keep one set of bands.")
    numbers = spans(values)

    def place(cell: object) -> int:
        if keyword(cell) in words:
            return words[keyword(cell)]
        band = band_of(numbers[cell], bands) if cell in numbers else None
        return _NOWHERE if band is None else index[band]

    their_places = theirs.read(lambda cell: index[keys[cell]], their_rows, int)
    return ours.read(place, our_rows, int), their_places


def _added(table: Table, own: Tally, shared: dict[Column, Column], cells: int) -> list[Note]:
    """Say which columns matched. Warn if rows were added up, which may mix years or places."""
    names = quoted(column.name for column in shared.values())
    words = f"Took {counted(cells, 'cell')} by {names}, with the population in "
    notes = [Note("cells", f"{words}'{table.roles['weight'].name}'.")]
    if cells < own.counted.sum():
        others = [column for column in table.unnamed if column not in shared.values()]
        differing = quoted(c.name for c in others if np.ptp(c.codes[own.counted]))
        words = (
            f"Added up rows of one cell, which differ in {differing or 'nothing else'}. To match "
            "on a column, give it the survey's name; to keep some rows, use "
        )
        notes.append(Note("added", words, Setting("where", {"NAME": "VALUE"}), ".", warning=True))
    return notes


def _without_strays(census: Census, survey: Table, counts: Tally) -> Tally:
    populated = np.append(census.populations > 0, False)  # the last is for nowhere
    strays = counts.counted & ~populated[census.cell]
    if not strays.any():
        return counts
    row, rows = int(strays.argmax()), survey.sheet.rows(strays)
    values = " and ".join(f"{c.name} '{text(c[row]) or '(blank)'}'" for c in census.shared)
    if not survey.layout.drop_empty or (strays == counts.counted).all():
        theirs = "; ".join(f"{c.name} {quoted(c.sample(), 8)}" for c in census.shared.values())
        raise refusal(
            f"the census has no people like those in {rows}; the first has {values}. Give both "
            "files the same values, or leave such rows out with ",
            _DROP,
            f". The census has {theirs}.",
            *(note.after(" ") for note in census.notes if note.warning),
        )
    words = f"Left out {rows}, with no cell in the census; the first has {values}."
    return replace(
        counts,
        x=np.where(strays, 0, counts.x),
        n=np.where(strays, 0, counts.n),
        fates=np.where(strays, Fate.NO_CELL, counts.fates),
        notes=(*counts.notes, Note("no-cell", words, warning=True)),
    )
