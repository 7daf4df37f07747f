"""Tally a table with one survey or one stratum a row."""

import re
from collections.abc import Sequence
from itertools import islice

from serolib.files.cells import keyword, quoted, readings, text
from serolib.files.columns import LABELS, Row, squashed
from serolib.files.numbers import Numbers
from serolib.files.table import MAX_GROUPS, TOTALS, Table, Tally, check_groups

_PERHAPS_TOTAL = re.compile(r"(all|overall|both|combined|pooled|ensemble|(sub)?total)\b|.* total$")


def tally_counts(table: Table) -> list[Tally]:
    """Return one tally for each row of data."""
    numeric = [i for role, i in table.roles.items() if role != "label"]
    rows = _data_rows(table, numeric)
    numbers = Numbers(table, {i: [cells[i] for _, cells in rows] for i in numeric})
    labels = _label_columns(table, rows)
    rows = _without_totals(table, rows, [*labels, *table.by])
    naming = _telling(labels, rows)
    used = (f"{role} from '{table.header[i]}'" for role, i in table.roles.items() if i in numeric)
    table.note(f"Took {', '.join(sorted(used))}.")

    tallies = []
    for number, cells in rows:
        positive, negative, indeterminate = _results(table, numbers, number, cells)
        name = ", ".join(filter(None, (table.words(cells[i], number, i) for i in naming)))
        for i in (i for i in table.by if not text(cells[i])):
            raise ValueError(f"{table.place(number, i)}: it is empty. Fill in the row's group.")
        weight = table.roles.get("weight")
        tallies.append(
            Tally(
                row=number,
                group=tuple(table.words(cells[i], number, i) for i in table.by),
                validation=numbers.validation(dict(enumerate(cells)), number),
                positive=positive,
                negative=negative,
                indeterminate=indeterminate,
                name=name or f"row {number}",
                weight=1.0 if weight is None else numbers.weight(cells[weight], number, weight),
            )
        )
    return tallies


def _data_rows(table: Table, numeric: Sequence[int]) -> list[Row]:
    """Return the rows with a number in them, leaving units, footnotes and repeated headers."""
    rows, everything = [], list(islice(table, MAX_GROUPS + 1))
    check_groups(len(everything))
    for number, cells in everything:
        if any(
            re.search(r"\d", text(cells[i])) for i in numeric if text(cells[i]) != table.header[i]
        ):
            rows.append((number, cells))
        else:
            table.note(f"Skipped row {number}, which has no counts: {quoted(cells)}.")
    # An unquoted 1,200 makes one row longer than the others, even if its last cell is blank.
    shortest = min((len(cells) for _, cells in rows), default=0)
    for number, cells in rows:
        if len(cells) > shortest and len(table.header) - 1 not in numeric:
            raise ValueError(table.too_wide(number, cells))
    return rows


def _label_columns(table: Table, rows: Sequence[Row]) -> list[int]:
    """Return the columns that could name a row: those with a usual name, else those with text."""
    if "label" in table.roles:
        return [table.roles["label"]]
    free = {i: squashed(name) for i, name in enumerate(table.header)}
    free = {i: name for i, name in free.items() if i not in table.roles.values()}
    usual = [i for label in LABELS for i, name in free.items() if name == label]
    wordy = [
        i
        for i in free
        if i not in usual
        and not re.match("note|comment|remark", free[i])
        and 2 * sum(bool(text(row[i])) and not readings(row[i]) for _, row in rows) > len(rows)
    ]
    return usual + wordy


def _telling(columns: Sequence[int], rows: Sequence[Row]) -> list[int]:
    """Keep the first column that is not blank, and each later one that tells more rows apart."""
    kept: list[int] = []
    most = 0
    for column in columns:
        distinct = len({tuple(text(cells[i]) for i in (*kept, column)) for _, cells in rows})
        if distinct > most and any(text(cells[column]) for _, cells in rows):
            kept, most = [*kept, column], distinct
    return kept


def _without_totals(table: Table, rows: Sequence[Row], labels: Sequence[int]) -> list[Row]:
    """Drop rows that add up others, and stop at one that may do so and would be counted twice."""
    # A word that the user filtered on, or that stands in every row, marks no total.
    columns = [
        i
        for i in dict.fromkeys([*labels, 0])
        if i not in table.where and len({keyword(cells[i]) for _, cells in rows}) > 1
    ]
    counted = [table.roles[r] for r in ("positive", "tested", "negative") if r in table.roles]

    def size(cells: Sequence[object]) -> list[float]:
        return [max(readings(cells[i]).values(), default=0) for i in counted]

    totals = {n for n, cells in rows if any(keyword(cells[i]) in TOTALS for i in columns)}
    sums = [sum(c) for c in zip(*(size(r) for n, r in rows if n not in totals), strict=True)]
    kept = []
    for number, cells in rows:
        words = [keyword(cells[i]) for i in columns]
        marked = [cells[i] for i in columns if _PERHAPS_TOTAL.match(keyword(cells[i]))]
        is_sum = len(rows) - len(totals) > 2 and [2 * n for n in size(cells)] == sums
        if number in totals:
            differs = (
                "" if size(cells) == sums else " It is not the sum of the rows that were read."
            )
            table.note(f"Skipped row {number}, which is a total.{differs}")
        elif is_sum and (marked or (words and not any(words[: len(labels) or 1]))):
            table.note(f"Skipped row {number}, which is the total of the other rows.")
        elif marked and table.combines:
            raise ValueError(
                f"row {number} ({quoted(marked)}) may add up other rows, and would count their "
                "people twice. Call it 'Total' to skip it, or give it another name to keep it."
            )
        else:
            kept.append((number, cells))
            if is_sum and table.combines:
                table.note(
                    f"Row {number} equals the sum of the others. If it is a total, call it 'Total'."
                )
    return kept


def _results(
    table: Table, numbers: Numbers, number: int, cells: Sequence[object]
) -> tuple[int, int, int]:
    """Return a row's positive, negative and indeterminate counts, having checked their sum."""
    counts = {
        role: numbers.count(cells[i], number, i)
        for role in ("positive", "negative", "indeterminate", "tested")
        if (i := table.roles.get(role)) is not None and (role != "indeterminate" or text(cells[i]))
    }
    positive, unclear = counts["positive"], counts.get("indeterminate", 0)
    if "tested" not in counts:
        return positive, counts["negative"], unclear
    tested = counts.pop("tested")
    negative = counts.get("negative", tested - positive - unclear)
    if negative < 0 or tested - positive - negative not in (0, unclear):
        parts = " and ".join(f"{count:,} {role}" for role, count in counts.items())
        cure = (
            ', or ignore one column, as in columns={"tested": ""}' if "negative" in counts else ""
        )
        raise ValueError(
            f"{table.place(number, table.roles['tested'])}: {tested:,} tested does not fit "
            f"{parts}. Correct the row{cure}."
        )
    if unclear and "negative" not in counts:
        table.note("Took the number tested to include the indeterminate results.")
    return positive, negative, unclear
