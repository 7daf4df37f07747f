"""One warning that says every guess, with the settings that confirm them.

A part of a layout is stated by the user, known from a name that can mean nothing else, or guessed.
No rule here asks whether a guess is likely to be right.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Note, Part, Setting
from serolib.result import rate_text
from serolib.survey import Booleans
from serolib_cli.files import rates
from serolib_cli.files.cells import before_brackets, quoted, text
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.names import COUNTS, is_called, is_usual, is_weak, mentions
from serolib_cli.files.numbers import other_mark_would_do
from serolib_cli.files.request import Kind, Layout, column_for, several
from serolib_cli.files.roles import could_be_tested, numeric_columns
from serolib_cli.files.table import Fate, Table
from serolib_cli.files.totals import possible_totals
from serolib_cli.files.warnings.case import Case, warning

NEARLY = 0.1
"""A row within this share of the sum of all the others is named, as a total that may be inexact."""
_HOLDS = {
    "result": "each person's result",
    "positive": "the number positive",
    "tested": "the number tested",
    "negative": "the number negative",
    "indeterminate": "the number indeterminate",
    "prevalence": "the rate of positive tests",
    "truth": "each sample's known truth",
    "weight": "the populations",
}


class Guess(NamedTuple):
    """The `setting` that confirms a guess, and its `words`, which follow "Guessed that"."""

    setting: Setting
    words: Sequence[Part]


def all_guesses(case: Case) -> list[Guess]:
    """Return the guesses in a survey's table."""
    rules = (units, weight, one_person_a_row, totals, different_people)
    found = (guess for rule in rules for guess in rule(case))
    return [*roles(case.table), *decimal_mark(case.table), *found]


def as_warnings(guesses: Sequence[Guess], mark: str | None) -> list[Note]:
    """Return the one warning, or none if nothing was guessed. `mark` is the survey's decimal mark.

    One setting serves all of a study's files, so another file's other mark is warned of apart.
    """
    mark = mark or _settings(guesses).get("decimal")
    apart = [g for g in guesses if g.setting.name == "decimal" and g.setting.value != mark]
    fix = ". To leave no doubt, write such a number there as 1250 or 1.25"
    notes = [warning("other-decimal", "Guessed that ", *guess.words, fix) for guess in apart]
    guesses = [guess for guess in guesses if guess not in apart]
    parts: list[Part] = []
    for guess in guesses:
        parts += ["; that " if parts else "Guessed that ", *guess.words]
    for i, (name, value) in enumerate(_settings(guesses).items()):
        parts += [" and " if i else ". If that is right, add ", Setting(name, value)]
    return [warning("guessed", *parts, " to confirm it"), *notes] if guesses else notes


def confirmed(layout: Layout, guesses: Sequence[Guess]) -> Layout:
    """Return a layout that also states these guesses."""
    settings = _settings(guesses)
    columns = settings.get("columns", {})
    named = {role: list(filter(None, several(names))) for role, names in columns.items()}
    settings["columns"] = {**layout.columns, **named}
    settings["decimal"] = layout.decimal or settings.get("decimal")
    return replace(layout, **settings, guessed=layout.guessed.union(named))


def _settings(guesses: Sequence[Guess]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for setting, _ in guesses:
        if setting.name == "columns":
            settings.setdefault("columns", {}).update(setting.value)
        else:
            settings.setdefault(setting.name, setting.value)
    return settings


def roles(table: Table) -> Iterator[Guess]:
    for role, column in table.roles.items():
        if role not in _HOLDS or role not in table.layout.guessed:
            continue
        setting = column_for(role, column.name)
        words = f"column '{column.name}' holds {_HOLDS[role]}"
        if role in COUNTS and any(before_brackets(cell) != cell for cell in column.sample()):
            yield Guess(setting, [words, " before the brackets"])
        elif not _is_known(table, role, column):
            yield Guess(setting, [words])


def _is_known(table: Table, role: str, column: Column) -> bool:
    """Say whether a column's name can mean nothing but its role."""
    if role == "prevalence":
        return is_called(column.title, "crude prevalence")
    if role == "weight":  # a census's, since `weight` speaks for a survey's
        counts_people = mentions(column.title, "population", "frequency", "sample", "weight")
        return counts_people or table.layout.kind != Kind.POPULATION
    if role == "tested" and is_weak(column.title, role):  # n or total, unless another would fit
        others = [other for other in table.unnamed if other.position]
        return not could_be_tested(others, table.roles.get("positive", column))
    return is_usual(column.title, role) or (role == "result" and is_usual(column.title, "positive"))


def units(case: Case) -> Iterator[Guess]:
    layout = case.table.layout
    if "units" in layout.guessed and not rates.shows_units(case.table.roles):
        means = "0.1%" if layout.units == "percent" else "10%"
        yield Guess(Setting("units", layout.units), [f"a rate of 0.1 means {means}"])


def decimal_mark(table: Table) -> Iterator[Guess]:
    mark = table.layout.decimal
    columns = numeric_columns(table.sheet, table.layout, table.roles)
    if mark and "decimal" in table.layout.guessed and other_mark_would_do(columns):
        yield Guess(Setting("decimal", mark), [f"'{mark}' is the decimal mark, as in 1{mark}250"])


def weight(case: Case) -> Iterator[Guess]:
    weights, rows = case.tally.weights, case.rows
    if "weight" not in case.table.layout.guessed or weights is None or not weights[rows].any():
        return
    name, x, n = case.table.roles["weight"].name, case.tally.x[rows], case.tally.n[rows]
    weighted, unweighted = np.average(x / n, weights=weights[rows]), x.sum() / n.sum()
    words = (
        f"the rows are strata with their populations in column '{name}', which makes the apparent "
        f"prevalence {rate_text(weighted, 1)} ({rate_text(unweighted, 1)} unweighted, with "
    )
    yield Guess(column_for("weight", name), [words, column_for("weight", ""), ")"])


def one_person_a_row(case: Case) -> Iterator[Guess]:
    """Counts that add up to 1 may be tiny surveys, and a number beside a district may be a rate."""
    layout, first = case.table.layout, case.table.sheet.columns[0]
    areas = is_called(first.title, "area") and distinct(first.codes[case.rows]) == case.rows.sum()
    measured = case.table.roles.get("result") if layout.threshold is not None else None
    rate = measured and (areas or mentions(measured.title, "prevalence"))
    if (layout.kind == Kind.MARK or rate) and not layout.states("frequency"):
        yield Guess(column_for("frequency", ""), ["each row is one person"])


def totals(case: Case) -> Iterator[Guess]:
    sheet = case.table.sheet
    if (rows := case.tally.fates == Fate.GUESSED_TOTAL).any():
        numbers = tuple(sheet.numbers[rows | sheet.skipped].tolist())
        what = "is a total" if rows.sum() == 1 else "are totals"
        yield Guess(Setting("skip_rows", numbers), [f"{sheet.rows(rows)} {what}"])


def different_people(case: Case) -> Iterator[Guess]:
    """To name the columns that label the rows is to say that none of those repeats others."""
    table = case.table
    if table.people or table.layout.kind == Kind.RATE or table.layout.states("label"):
        return
    columns = table.labels(case.tally.members)
    labels = Setting("columns", {"label": [column.name for column in columns] or ""})
    named = np.any([column.test(text, case.rows) for column in columns] or [case.rows], axis=0)
    if (rows := (case.rows & ~named) | added_like_totals(case)).any():
        skip = Setting("skip_rows", tuple(table.sheet.numbers[rows].tolist()))
        what = "is no total" if rows.sum() == 1 else "are no totals"
        yield Guess(labels, [f"{table.sheet.rows(rows)} {what} (if wrong, use ", skip, ")"])
    if case.added and not _known_to_differ(case):
        differing = quoted(column.name for column in case.differing)
        words = f", which differ in {differing}," if differing else ""
        yield Guess(labels, [f"the rows that were added up{words} hold different people"])


def added_like_totals(case: Case) -> Booleans:
    """Mark the rows that were added to others, and have a total's label or its size."""
    table, rows = case.table, case.rows
    x, n, survey = case.tally.x[rows], case.tally.n[rows], case.survey
    members = np.bincount(survey)[survey]
    halves = [np.isclose(v, sums(survey, v)[survey] - v, NEARLY, atol=1) for v in (x, n)]
    found = possible_totals(table, rows)
    found[rows] = (found[rows] & (members > 1)) | (np.all(halves, axis=0) & (members > 2))
    return found


def _known_to_differ(case: Case) -> bool:
    """Say whether added rows are told apart by columns, such as sex, that part people."""
    keys = [
        key[case.rows]
        for column, key in case.differing.items()
        if column in (*case.table.roles.values(), *case.matched)
        or any(is_called(column.title, topic) for topic in ("disjoint", "cluster", "stratum"))
    ]
    return distinct(case.survey, *(key for key in keys if key.all())) == len(case.survey)
