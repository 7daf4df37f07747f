"""The third step: each row's numbers positive and tested, or the reason that it has none."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from serolib.notes import Note, Setting, refusal
from serolib.survey import Booleans, Floats
from serolib_cli.files.bands import named_bands
from serolib_cli.files.cells import counted, quoted, text
from serolib_cli.files.counts import Results, count_results, read_counts
from serolib_cli.files.header import filled
from serolib_cli.files.names import (
    COUNTS,
    RATES,
    VALIDATION,
    is_missing,
    meaning,
)
from serolib_cli.files.people import people_results
from serolib_cli.files.rates import incomplete
from serolib_cli.files.request import Kind
from serolib_cli.files.sheet import MAX_GROUPS, too_wide
from serolib_cli.files.table import Fate, Ledger, Table, having
from serolib_cli.files.totals import is_label, leave_out_totals

Others = tuple[Booleans, str]
"""Where one file has both a survey and its validation: the rows of the other, and why."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Each row's counts, its weight if the table has weights, and its `Fate`.

    A row with a published rate counts as 0 of 1 here; `rates` reads it.
    """

    x: Floats
    n: Floats
    weights: Floats | None
    fates: NDArray[Any]
    notes: tuple[Note, ...]

    @cached_property
    def counted(self) -> Booleans:
        return np.asarray(self.fates == Fate.COUNTED)

    @cached_property
    def members(self) -> Booleans:
        """The rows that belong to the surveys, whether or not anyone in them counts."""
        return np.isin(self.fates, (Fate.COUNTED, Fate.NO_RESULT, Fate.NO_WEIGHT))


def tally(table: Table, others: Others | None = None) -> Tally:
    """Count a table's rows, but for any `others`."""
    ledger = choose_rows(table, others)
    kind, live, weights = table.layout.kind, ledger.live, None
    if kind == Kind.RATE and table.layout.drop_empty:
        absent = incomplete(table, live)
        why = f"Left out {table.sheet.rows(absent)}, with no rate or no interval."
        if (absent != live).any():  # otherwise the first row's error explains more
            ledger.leave_out(absent, Fate.NOT_DATA, why)
    if kind in (Kind.RATE, Kind.POPULATION):
        x, n = np.zeros(len(live)), ledger.live.astype(float)
    else:
        results = people_results if kind == Kind.RESULT else count_results
        x, n = _settle_indeterminate(table, ledger, results(table, ledger))
    if "weight" in table.roles and kind != Kind.RATE:
        weights = read_counts(table, "weight", live if table.strata else n > 0)
    ledger.leave_out(live & (n == 0), Fate.NO_RESULT)  # the results, or the groups, tell of these
    if weights is not None and table.designed:
        weightless = ledger.live & (weights == 0)
        why = f"Left out {table.sheet.rows(weightless)}, where the weight is 0."
        ledger.leave_out(weightless, Fate.NO_WEIGHT, why, warning=True)
    _check_bands(table, n > 0)
    return Tally(x, n, weights, ledger.fates, tuple(ledger.notes))


def choose_rows(table: Table, others: Others | None = None) -> Ledger:
    """Leave out the rows that the user did not ask for, and those that are not data."""
    sheet, layout = table.sheet, table.layout
    ledger = Ledger(sheet)
    ledger.leave_out(sheet.skipped, Fate.SKIPPED, f"Skipped {sheet.rows(sheet.skipped)}, as asked.")
    # In a line list of one column, a blank row is a person with a blank result.
    if layout.kind != Kind.RESULT or filled(sheet.header) > 1:
        blank = sheet.blank & ledger.live
        ledger.leave_out(blank, Fate.BLANK)
        if blank.any() and "" in layout.recode:
            ledger.note("blank", f"Took {sheet.rows(blank)}, blank in every column, as nobody.")
    if others is not None:
        rows, why = others
        ledger.leave_out(rows, Fate.OTHER_PART, f"Left out {sheet.rows(rows)}, {why}.")
    _filter(table, ledger)
    if layout.kind != Kind.RESULT:
        _leave_out_text(table, ledger)
    if not ledger.live.any():
        raise ValueError("there is no row of data below the header.")
    leave_out_totals(table, ledger)
    if not ledger.live.any():
        raise refusal("it has only totals. Choose some with ", Setting("where", {"NAME": "VALUE"}))
    return ledger


def _filter(table: Table, ledger: Ledger) -> None:
    for column, values in table.where.items():
        live = ledger.live
        others = live & ~having(column, values, live)
        rule = f"'{column.name}' is not {quoted(text(value) or '(blank)' for value in values)} but "
        rule += quoted(text(cell) or "(blank)" for cell in column.cells(others))
        if (others == live).all():
            raise ValueError(f"no row is left, because {rule}.")
        why = f"Left out {counted(int(others.sum()), 'row')} where {rule}."
        ledger.leave_out(others, Fate.FILTERED, why)


def _leave_out_text(table: Table, ledger: Ledger) -> None:
    """In a table of numbers, leave out units, footnotes and repeated headers."""
    sheet, live = table.sheet, ledger.live
    if table.layout.kind != Kind.MARK:
        check_groups(int(live.sum()))
    roles = (*COUNTS, "weight", *VALIDATION, *RATES["prevalence"])
    numeric = [table.roles[role] for role in roles if role in table.roles]
    numeric = numeric or list(table.roles.values())  # a validation's published rates
    data, marked_missing = np.zeros((2, len(live)), bool)
    for column in numeric:
        below_header = live & (column.read(text, live, object) != column.title)
        data |= column.matches(r".*\d.*", below_header)
        marked_missing |= column.test(lambda cell: text(cell) and is_missing(cell), live)
    if (skipped := live & ~data).any():
        first = quoted((column[int(skipped.argmax())] for column in sheet.columns), 6)
        # A row with just a short name may be a stratum or a group, which the result then lacks.
        named = sheet.columns[0].test(is_label, skipped)
        worded = numeric[0].test(lambda cell: text(cell) and not meaning(cell), skipped)
        lost = table.adds_rows and (skipped & ((named & ~worded) | marked_missing)).any()
        why = f"Skipped {sheet.rows(skipped)}, with no counts: {first}."
        ledger.leave_out(skipped, Fate.NOT_DATA, why, warning=bool(lost))
    # An unquoted 1,200 makes one row longer than the others, even if its last cell is blank.
    if data.any() and sheet.columns[-1] not in numeric:
        for row in np.flatnonzero(data & (sheet.widths > sheet.widths[data].min()))[:1]:
            raise too_wide(int(sheet.numbers[row]), sheet.widths[row], len(sheet.columns))


def _settle_indeterminate(table: Table, ledger: Ledger, results: Results) -> tuple[Floats, Floats]:
    """Return each row's numbers positive and tested."""
    positive, negative, unclear = results
    choice = table.layout.indeterminate
    if not unclear.any():
        return positive, positive + negative
    found = counted(int(unclear.sum()), "indeterminate result")
    if choice is None:
        column = table.roles.get("result") or table.roles["indeterminate"]
        raise refusal(
            f"it has {found}, the first at {column.place(int(np.argmax(unclear > 0)))}. Use ",
            Setting("indeterminate", "drop"),
            ", negative or positive, and treat the validation samples the same way.",
        )
    if choice == "drop":
        ledger.note("indeterminate", f"Dropped {found}.")
        return positive, positive + negative
    ledger.note("indeterminate", f"Counted {found} as {choice}.")
    return positive + unclear if choice == "positive" else positive, positive + negative + unclear


def _check_bands(table: Table, rows: Booleans) -> None:
    for column, edges in table.bands.items():
        labels = {"", *named_bands(edges)}
        astray = rows & ~column.read(labels.__contains__, rows, bool)
        problem = f"no one band holds {quoted(column.cells(astray), 6)}. Change the bands, or use "
        column.refuse(astray, problem, table.sheet.skipping(int(astray.argmax())), ".")


def check_groups(count: int) -> None:
    """Refuse a table of more surveys, strata or groups than can be analysed."""
    if count > MAX_GROUPS:
        raise ValueError(f"it has over {MAX_GROUPS:,} surveys, strata or groups, the limit.")
