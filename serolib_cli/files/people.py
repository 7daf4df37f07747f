"""The results in a line list, which has one person a row."""

import re
from collections.abc import Callable, Container

import numpy as np

from serolib.notes import Part, Setting, refusal
from serolib.survey import Booleans, Integers
from serolib_cli.files.cells import MEASUREMENT, counted, keyword, magnitude, quoted, readings, text
from serolib_cli.files.columns import Column
from serolib_cli.files.counts import Results, read_counts
from serolib_cli.files.names import WORDS, meaning
from serolib_cli.files.request import GIVE_CUTOFF, column_for
from serolib_cli.files.table import Ledger, Table

MEANINGS = list(WORDS)
_UNKNOWN = -1
_MOST_LISTED = 12
"""More unknown words than this would bury the fix, and suggest that the column is wrong."""
_TIME_OR_DATE = r"(\d+ days?, )?\d+:\d\d:\d\d|\d{4}-\d\d-\d\d"
_TITRES = np.outer([1, 5, 25], 2 ** np.arange(16)).ravel()  # doubling dilutions


def people_results(table: Table, ledger: Ledger) -> Results:
    """Return each row's result."""
    column, live, layout = table.roles["result"], ledger.live, table.layout
    if "frequency" in layout.guessed:
        name = table.roles["frequency"].name
        question = f"column '{name}' may count the people in each row. If so, use "
        yes, no = column_for("frequency", name), column_for("frequency", "")
        raise refusal(question, yes, "; if a row is one person, use ", no, ".")
    kinds = _meanings(table, live)
    size = read_counts(table, "frequency", live) if "frequency" in table.roles else live * 1.0
    people = {name: size * (kinds == i) for i, name in enumerate(MEANINGS)}
    totals = {name: int(people[name].sum()) for name in MEANINGS if people[name].any()}
    if not totals.keys() - {"missing"}:
        raise ValueError(f"column '{column.name}' has no result in it.")
    found = ", ".join(f"{total:,} {name}" for name, total in totals.items())
    ledger.note("results", f"Counted people by column '{column.name}': {found}.")
    if "missing" in totals:
        dropped = counted(totals["missing"], "missing result")
        row = table.sheet.numbers[np.argmax(people["missing"] > 0)]
        ledger.note("missing", f"Dropped {dropped}, the first at row {row}.")
    if totals.keys() == {"positive", "missing"}:
        words = f"No result in column '{column.name}' is negative. If a blank means that, use "
        ledger.note("no-negatives", words, Setting("recode", {"": "negative"}), ".", warning=True)
    return people["positive"], people["negative"], people["indeterminate"]


def _meanings(table: Table, live: Booleans) -> Integers:
    """Return the position in `MEANINGS` of what each row's result means."""
    column, cutoff = table.roles["result"], table.layout.threshold
    recode = table.layout.recoded
    words = set(map(keyword, column.sample(live)))
    dashes = "-\u2013\u2212" if "+" in words else ""  # without a +, a dash may mean no result
    stated = dict.fromkeys(dashes, "negative") | recode

    def means(cell: object) -> str | None:
        if stated and keyword(cell) in stated:
            return stated[keyword(cell)]
        if cutoff is not None and (reaches := table.numbers.reaches(cell, cutoff)) is not None:
            return "positive" if reaches == (table.layout.cutoff is not None) else "negative"
        return meaning(cell)

    if cutoff is not None:
        _refuse_converted_titres(column, live, recode)
    kinds = read_meanings(column, live, means, "result", may_be_measured=cutoff is None)
    # Where another number is the code for positive, 1 is seldom positive too.
    renumbered = any(readings(word) and name == "positive" for word, name in recode.items())
    no_negatives = not (kinds[live] == MEANINGS.index("negative")).any()
    if cutoff is None and renumbered and no_negatives and "1" in words - recode.keys():
        problem = f"column '{column.name}' would have no negative result. Say what 1 means, with "
        raise refusal(problem, Setting("recode", {"1": "MEANING"}), ".")
    return kinds


def _refuse_converted_titres(column: Column, rows: Booleans, recode: Container[str]) -> None:
    """A spreadsheet makes 1:40 a time, 1/40 a date, and 1:80 the share of a day, 0.0972."""
    cells = [cell for cell in column.sample(rows) if keyword(cell) not in recode]
    converted = [cell for cell in cells if re.fullmatch(_TIME_OR_DATE, text(cell))]
    fractional = [cell for cell in cells if magnitude(cell) % 1 > 0]
    minutes = [round(magnitude(cell) * 24 * 60 - 60, 2) for cell in fractional]
    if np.isin(minutes, _TITRES).all():
        converted += [cell for cell in fractional if len(text(cell)) > len("0.0000")]
    if converted:
        problem = "a spreadsheet seems to have converted titres such as 1:40 to times or dates"
        fix = "Enter them again from the original, as 40, 80 and so on."
        column.refuse(column.test(converted.__contains__, rows), f"{problem}. {fix}")


def read_meanings(
    column: Column,
    rows: Booleans,
    means: Callable[[object], str | None],
    noun: str,
    may_be_measured: bool = False,
) -> Integers:
    """Return each row's position in `MEANINGS`, or stop and list all the cells that have none."""
    kinds = column.read(lambda c: MEANINGS.index(n) if (n := means(c)) else _UNKNOWN, rows, int)
    unknown = kinds == _UNKNOWN
    words = list(dict.fromkeys(text(cell)[:200] for cell in column.sample(unknown)))
    message: list[Part] = [f"serolib knows no {noun} such as {quoted(words, _MOST_LISTED)}. "]
    if may_be_measured and any(MEASUREMENT.fullmatch(w) and len(w) > 1 for w in words):
        message += ["For a measurement, ", GIVE_CUTOFF]
        words = words[:1]
    fix = Setting("recode", dict.fromkeys(words[:_MOST_LISTED], "MEANING"))
    column.refuse(unknown, *message, "Say what a code means with ", fix, f": {', '.join(WORDS)}.")
    return kinds
