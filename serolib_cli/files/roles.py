"""The second step: give each column its role, and guess what else the user left unsaid."""

import re
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from serolib.notes import Part, Setting, refusal
from serolib_cli.files import rates
from serolib_cli.files.cells import (
    MEASUREMENT,
    UNCALCULATED,
    WITH_PERCENT,
    before_brackets,
    fraction,
    is_whole,
    keyword,
    magnitude,
    quoted,
    readings,
    text,
)
from serolib_cli.files.columns import Column
from serolib_cli.files.formats import USE_PANDAS
from serolib_cli.files.names import (
    COUNTS,
    DESIGN,
    RATES,
    VALIDATION,
    is_usual,
    is_verdict,
    is_weak,
    meaning,
    mentions,
)
from serolib_cli.files.numbers import WHOLE, guess_decimal
from serolib_cli.files.request import GIVE_CUTOFF, Kind, Layout, Request, column_for
from serolib_cli.files.sheet import Sheet
from serolib_cli.files.totals import says_total

FEWEST_MARKED = 10
"""With fewer rows than this, counts that add up to 1 in each may be tiny surveys, not people."""
FEWEST_NUMBERED = 4
"""A shorter run than this, such as 0, 1, 2, can well be counts and not the rows' numbers."""
_TITRE_OR_MONTH = re.compile(r"1 ?/ ?\d+|(0?\d|1[012])/20[0-3]\d")

Candidates = dict[str, list[Column]]


class Likeness(IntEnum):
    """How much a column is like people's results."""

    NONE = 0
    YES_OR_NO = 1
    TEST = 2


def guess(sheet: Sheet, request: Request, unknown: Sequence[str] = ()) -> Layout:
    """Return a survey's layout. `unknown` has the test's rates that only the table can give."""
    search = Search(sheet, request)
    kind, found = search.survey()
    roles = search.chosen(found)
    if kind == Kind.COUNTS and _marks_people(sheet, roles):
        kind = Kind.MARK
    # Beside one person or one herd, a column called weight may be an animal's.
    if kind == Kind.COUNTS and not request.columns.get("cluster") and request.population is None:
        spare = [column for column in search.by_name("weight") if column not in roles.values()]
        roles |= search.chosen({"weight": spare})
    roles |= search.validation(unknown)
    return search.layout(kind, roles)


class Search:
    """Finds candidates for each role. For a role that the user stated there are no others."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.sheet, self.request = sheet, request
        self.stated = {
            role: [sheet.column(name) for name in names[:1]]
            for role, names in request.columns.items()
        }
        taken = [sheet.column(name) for names in request.columns.values() for name in names]
        self.free = [column for column in sheet.columns if column.title and column not in taken]

    def layout(self, kind: Kind, roles: Mapping[str, Column]) -> Layout:
        """Complete a layout from its roles."""
        sheet, request, used = self.sheet, self.request, list(roles.values())
        if twice := [column.name for column in used if used.count(column) > 1]:
            raise ValueError(f"column '{twice[0]}' has two roles. Give it one.")
        # A stated role that this kind of table has no use for is left out.
        columns = {
            role: names
            for role, names in request.columns.items()
            if role in (*roles, *DESIGN, "label", "truth") or not names
        }
        found = {role: [column.name] for role, column in roles.items() if role not in columns}
        numeric = numeric_columns(sheet, request, roles)
        guesses: dict[str, Any] = {
            "sheet": sheet.source.sheet,
            "header_row": sheet.header_row if sheet.header_row > 1 else None,
            "decimal": guess_decimal(numeric, sheet.source.comma_separated),
            "units": rates.guess_units(roles, "prevalence") if "prevalence" in roles else None,
        }
        guesses = {k: v for k, v in guesses.items() if v and getattr(request, k) is None}
        parts: dict[str, Any] = vars(request) | guesses | {"columns": found | columns}
        return Layout(**parts, kind=kind, guessed=frozenset([*found, *guesses]))

    def choose(
        self, role: str, columns: list[Column], others: list[Column] | None = None
    ) -> Column:
        """Return the one candidate, or ask, and then offer any `others` too."""
        if len(columns) > 1:
            offered = sorted({*columns, *(others or [])}, key=lambda column: column.position)
            raise refusal(
                f'the columns {quoted(c.name for c in offered)} could each be "{role}". Choose '
                f"{'one or more ' if role in ('result', 'positive') else ''}with ",
                column_for(role),
                f". {self.sheet.listing}" if role == "result" else ".",
            )
        return columns[0]

    def chosen(self, found: Candidates) -> dict[str, Column]:
        return {role: self.choose(role, columns) for role, columns in found.items() if columns}

    def by_name(self, role: str) -> list[Column]:
        """Return the columns with a usual name for a role, or else those with a weak one."""
        if role in self.stated:
            return self.stated[role]
        usual = [column for column in self.free if is_usual(column.title, role)]
        return usual or self._weakly_named(role)

    def _weakly_named(self, role: str) -> list[Column]:
        named = [column for column in self.free if is_weak(column.title, role)]
        if role in (*COUNTS, "frequency"):
            return [column for column in named if not numbers_rows(self.sheet, column)]
        return named

    def validation(self, unknown: Sequence[str]) -> dict[str, Column]:
        """Return the columns that give a row's own validation."""
        found = {role: self.by_name(role) for role in VALIDATION}
        for name in ("sensitivity", "specificity"):
            if name in unknown or self.stated.get(name):
                found |= rates.candidates(self.free, self.stated, name)
        return self.chosen(found)

    def survey(self) -> tuple[Kind, Candidates]:
        """Return what a row holds, and the candidates for the roles that say its results."""
        counts = self._counts()
        if self._holds_counts(counts):
            if len(counts["positive"]) == 1 and counts["tested"]:
                fitting = could_be_tested(self.free, counts["positive"][0])
                counts["tested"] = [self.choose("tested", counts["tested"], fitting)]
            return Kind.COUNTS, counts
        if self.stated.get("prevalence") or not self._expects_results():
            found = rates.candidates(self.free, self.stated, "prevalence")
            if found.get("prevalence"):
                if counts["tested"] and rates.lacks_intervals(found):
                    return Kind.COUNTS, found | {"tested": counts["tested"], "upper": []}
                return Kind.RATE, found
        if self.stated.get("positive") and not self._expects_results():
            raise self._nothing_found(counts, [])
        return Kind.RESULT, {"result": self._result(counts), "frequency": self.by_name("frequency")}

    def _expects_results(self) -> bool:
        if self.stated.get("result"):
            return True
        return any(is_usual(column.title, "result") for column in self.by_name("result"))

    def _counts(self) -> Candidates:
        found = {role: self._count(role) for role in COUNTS}
        bracketed = [column for column in self.free if column.mostly(WITH_PERCENT.fullmatch)]
        if not found["positive"] and "positive" not in self.stated:
            # Cells such as 12/300, or 12 (4.0), are counts whatever their column is called.
            taken = [column for columns in found.values() for column in columns]
            other = ("trait", "sensitivity", "specificity", "measurement", "id")
            found["positive"] = [
                column
                for column in self.free
                if column.mostly(fraction) or (column in bracketed and column not in taken)
                if not (mentions(column.title, *other) or column.mostly(_TITRE_OR_MONTH.fullmatch))
            ]
        elif not (found["tested"] or found["negative"] or "tested" in self.stated):
            found["tested"] = [c for c in bracketed if is_weak(c.title.replace("%", ""), "tested")]
        if len(found["positive"]) == 1 and found["positive"][0].mostly(fraction):
            found["tested"] = []
        if found["tested"] and "negative" not in self.stated:  # it may hold a rate, and is spare
            found["negative"] = list(filter(holds_counts, found["negative"]))
        return found

    def _count(self, role: str) -> list[Column]:
        """Return the columns with the best kind of name for a count, preferring those that fit."""
        if role in self.stated:
            return self.stated[role]
        if usual := [column for column in self.free if is_usual(column.title, role)]:
            return list(filter(holds_counts, usual)) or usual
        # A longer name may have the word in it: "HEV positive", or "tested positive".
        others = {"not a count", *COUNTS} - {role, "tested"}
        counts = [c for c in self.free if not mentions(c.title, *others) and holds_counts(c)]
        worded = [column for column in counts if mentions(column.title, role)]
        if role == "negative":
            return [] if self._count("tested") else worded
        weak = self._weakly_named(role)
        if found := worded or list(filter(holds_counts, weak)):
            return found
        if role != "tested":
            return []
        # "Sample" is as often a person's number, so take it only beside counts above 1.
        positives = [column for column in self.free if mentions(column.title, "positive")]
        many = any((column.magnitudes > 1).any() for column in positives)
        if weak or not many or any(is_usual(column.title, "negative") for column in self.free):
            return weak
        sizes = [c for c in counts if mentions(c.title, "sample") and c.position]
        return [c for c in sizes if not mentions(c.title, "id", "time", "population")]

    def _holds_counts(self, found: Candidates) -> bool:
        if self.stated.get("result") or self.stated.get("prevalence"):
            return False
        if not found["positive"]:
            return bool(found["negative"] and found["tested"]) and not self._expects_results()
        positive = found["positive"][0]
        if not (found["tested"] or found["negative"] or positive.mostly(fraction)):
            return False
        if "positive" in self.stated:
            return True
        if is_usual(positive.title, "positive"):  # unless it holds yes and no
            return not likeness(positive, self.request) or any(map(readings, positive.sample()))
        # A weak name, such as x, gives way to a column that plainly holds each person's result.
        others = [column for column in self.free if column not in found["positive"]]
        for column in others:
            in_words = is_weak(column.title, "result") and not column.mostly(readings)
            enough = Likeness.YES_OR_NO if in_words else Likeness.TEST
            if is_usual(column.title, "result") or likeness(column, self.request) >= enough:
                return False
        return True

    def _result(self, counts: Candidates) -> list[Column]:
        """Return the column of people's results, or the several that are as likely."""
        named, request = self.by_name("result"), self.request
        if self.stated.get("result"):
            return named
        usual = [column for column in named if is_usual(column.title, "result")]
        if not usual:
            for column in self.free:  # its values would have had a say
                if UNCALCULATED in column.sample():
                    column.read(bool, column.chosen)
        grouping = [self.sheet.column(name) for name in request.named]
        spare = [column for column in self.free if column not in grouping]
        numeric = [c for c in spare if _holds_measurements(c) and not numbers_rows(self.sheet, c)]
        measured = [c for c in numeric if c in named or mentions(c.title, "measurement", "assay")]
        measured = [column for column in measured if not likeness(column, self.request)]
        if request.threshold is not None:
            others = [c for c in numeric if c.position and not mentions(c.title, "id", "trait")]
            best = measured or usual or others
        elif usual or "result" in self.stated:
            best = usual
        else:
            sizes = [column for column in counts["tested"] if is_usual(column.title, "tested")]
            many_a_row = any((column.magnitudes > 1).any() for column in sizes)
            best = [] if many_a_row else self._result_by_values(spare, named)
            best = best or named
        if not best:
            raise self._nothing_found(counts, measured)
        return best

    def _result_by_values(self, columns: list[Column], named: list[Column]) -> list[Column]:
        merits = {column: (likeness(column, self.request), column in named) for column in columns}
        top = max(merits.values(), default=(Likeness.NONE, False))
        best = [column for column in columns if top[0] and merits[column] == top]
        if len(best) != 1:
            return best
        column = best[0]
        in_words = any(map(is_verdict, column.sample()))
        title = column.title
        if readings(title) or (meaning(title) and in_words == is_verdict(title)):
            problem = f"row {self.sheet.header_row} looks like data. If it has the names, use "
            raise refusal(problem, column_for("result"), f". {self.sheet.listing}")
        return best

    def _nothing_found(self, counts: Candidates, measured: list[Column]) -> ValueError:
        """Ask for the columns, with the likeliest fix first."""
        numeric = filter(_holds_measurements, self.free)
        shares = [column for column in numeric if mentions(column.title, "rate", "average")]
        lacking = [role for role in ("positive", "tested") if not counts[role]] or ["positive"]
        message: list[Part] = [f"found no column for the number {' or '.join(lacking)}. "]
        if shares and counts["tested"]:
            names = {"prevalence": shares[0].name, "tested": counts["tested"][0].name}
            message += ["To take the positives from a rate, use ", Setting("columns", names), ". "]
        elif shares:
            message += [f"A rate, such as '{shares[0].name}', needs a number tested or an "]
            message += ["interval beside it; then use ", column_for("prevalence"), ". "]
        if examples := quoted((c.name for c in measured if c not in shares), 4):
            message += [f"For measurements, such as {examples}, ", GIVE_CUTOFF]
        return refusal(
            *message,
            "For a table of counts, use ",
            Setting("columns", dict.fromkeys(lacking, "NAME")),
            "; for one person a row, use ",
            column_for("result"),
            f". {self.sheet.listing} {USE_PANDAS}",
        )


def numeric_columns(sheet: Sheet, request: Request, roles: Mapping[str, Column]) -> Candidates:
    """Return the columns whose numbers are read under the decimal mark, by role."""
    found = {role: [roles[role]] for role in roles.keys() & {*WHOLE, "weight", "result"}}
    found.setdefault("weight", list(map(sheet.column, request.columns.get("weight", ()))))
    found["fractions"] = [roles[r] for r in roles.keys() & RATES if roles[r].mostly(fraction)]
    found["bands"] = list(map(sheet.column, request.bands))
    return found


def numbers_rows(sheet: Sheet, column: Column) -> bool:
    """Say whether a column only numbers the rows, as the X that R writes does."""
    numbers = [magnitude(cell) for cell in column.sample() if readings(cell)]
    codes = column.codes[column.chosen]
    if len(numbers) < 2 or np.bincount(codes)[1:].max() > 1:
        return False
    leads = column.position == 0 and len(sheet.columns) > 2
    if numbers[0] <= 1 and numbers == [numbers[0] + i for i in range(len(numbers))]:
        return leads or len(numbers) >= FEWEST_NUMBERED
    beside_n = leads and is_weak(sheet.header[1], "tested")
    return leads and column.title == "X" and numbers == sorted(numbers) and not beside_n


def likeness(column: Column, request: Request) -> Likeness:
    """Rate a column as people's results: by its values, and by whether it is named for a test."""
    cells, recoded = column.sample(), request.recoded
    meanings = {cell: recoded.get(keyword(cell)) or meaning(cell) for cell in cells}
    unknown = [cell for cell in cells if not meanings[cell] and text(cell) != "-"]
    said = set(meanings.values()) & {"positive", "negative"}
    if not said or len(unknown) > len(cells) / 2 or any(map(readings, unknown)):
        return Likeness.NONE
    if any(map(is_verdict, cells)) or mentions(column.title, "assay", "positive"):
        return Likeness.TEST
    if unknown or mentions(column.title, "trait", "id", "cluster", "stratum", "weight"):
        return Likeness.NONE
    return Likeness.YES_OR_NO if "negative" in said else Likeness.NONE


def holds_counts(column: Column) -> bool:
    """Say whether a column's numbers are all counts. Words, such as units, are no evidence."""
    cells = column.sample()
    words = [cell for cell in cells if not readings(cell)]
    if any(fraction(word) or WITH_PERCENT.fullmatch(text(word)) for word in words):
        return True
    numbers = list(filter(readings, [*cells, *map(before_brackets, words)]))
    return bool(numbers) and all(map(is_whole, numbers)) and not mentions(column.title, "rate")


def could_be_tested(columns: list[Column], positive: Column) -> list[Column]:
    """Return the columns of counts that are nowhere below the positives, nor named otherwise."""
    named_otherwise = ("positive", "negative", "not a count", "trait", "place", "id", "population")
    return [
        column
        for column in columns
        if column is not positive and holds_counts(column)
        if not (column.magnitudes < positive.magnitudes).any()
        if not mentions(column.title, *named_otherwise, "lower", "upper", *DESIGN)
    ]


def _holds_measurements(column: Column) -> bool:
    if is_usual(column.title, "result"):
        return any(MEASUREMENT.fullmatch(text(cell)) for cell in column.sample())
    return column.mostly(MEASUREMENT.fullmatch)


def _marks_people(sheet: Sheet, roles: Mapping[str, Column]) -> bool:
    """Say whether each row, totals apart, is one person with a 1 under their result."""
    parts = ["tested"] if "tested" in roles else ["positive", "negative", "indeterminate"]
    sizes = np.nansum([roles[role].magnitudes for role in parts if role in roles], axis=0)
    if np.count_nonzero(sizes == 1) < FEWEST_MARKED:
        return False
    larger = sizes > 1
    return bool((larger == np.any([says_total(c, larger) for c in sheet.columns], axis=0)).all())
