"""Tally a line list, which has one person a row."""

import re

import numpy as np

from serolib.files.cells import MEASUREMENT, keyword, quoted, readings, some, text
from serolib.files.names import TOTAL, WORDS, meaning
from serolib.files.numbers import Numbers
from serolib.files.table import Table, Tally
from serolib.survey import Integers

_MEANINGS = list(WORDS)


def tally_people(table: Table, numbers: Numbers) -> Tally:
    """Return each row's result."""
    column, first = table.roles["result"], table.columns[0]
    if "frequency" in table.roles and "frequency" not in table.options.columns:
        name = table.roles["frequency"].name
        raise ValueError(
            f"column '{name}' may count the people in each row. If so, use "
            f'columns={{"frequency": "{name}"}}; if a row is one person, use '
            'columns={"frequency": ""}.'
        )
    is_total = re.compile(f" *(?:{TOTAL}) *", re.IGNORECASE).fullmatch
    totals = table.test(first, lambda cell: isinstance(cell, str) and is_total(cell))
    if totals.any() and first not in table.where:
        # A row with a result in words is a person, even if the assay is called "Total".
        if first is not column:
            totals &= ~table.test(column, lambda cell: re.search("[a-z]", keyword(cell)))
        kind = "is a total" if totals.sum() == 1 else "are totals"
        table.leave_out(totals, f"Skipped {{rows}}, which {kind}.")

    kinds = _meanings(table, numbers)
    size = numbers.counts("frequency") if "frequency" in table.roles else table.live * 1.0
    positive, negative, unclear, missing = (size * (kinds == i) for i in range(len(WORDS)))
    counts = [int(part.sum()) for part in (positive, negative, unclear, missing)]
    if not any(counts[:3]):
        raise ValueError(f"column '{column.name}' has no result in it.")
    found = ", ".join(f"{n:,} {name}" for name, n in zip(WORDS, counts, strict=True) if n)
    table.note(f"Counted people by column '{column.name}': {found}.")
    if counts[3]:
        dropped, row = some(counts[3], "missing result"), table.numbers[np.argmax(missing > 0)]
        table.note(f"Dropped {dropped}, the first at row {row}.")
        if not counts[1] + counts[2]:
            cure = 'If a blank means negative, use recode={"": "negative"}.'
            table.warn(f"Every result in column '{column.name}' is positive or missing. {cure}")
    return Tally(positive, negative, unclear)


def _meanings(table: Table, numbers: Numbers) -> Integers:
    """Return the position in `WORDS` of what each row's result means."""
    column, cutoff = table.roles["result"], table.options.cutoff
    cells = [column.values[code] for code in table.present(column)]
    recode = {keyword(word): name for word, name in table.options.recode.items()}
    dashes = "-\u2013\u2212" if any(text(cell) == "+" for cell in cells[:99]) else ""
    stated = dict.fromkeys(dashes, "negative") | recode  # without a +, a dash may mean no result

    def known(cell: object) -> str | None:
        if stated and keyword(cell) in stated:
            return stated[keyword(cell)]
        if cutoff is not None and (reaches := numbers.reaches(cell, cutoff)) is not None:
            return "positive" if reaches else "negative"
        return meaning(cell)

    def position(cell: object) -> int:
        if name := known(cell):
            return _MEANINGS.index(name)
        if keyword(cell) == keyword(column.name):
            raise ValueError(": this row repeats the header. Delete it.")
        others = [c for c in cells[:300] if c != cell and cutoff is None and not known(c)]
        problem = f": {quoted([cell])} is not a result that serolib knows"
        problem += f", nor is any of {quoted(others, 6)}." if others else "."
        explain = (
            f'what it means, with recode={{"{text(cell)[:60]}": "MEANING"}}; the meanings are '
            f"{', '.join(WORDS)}."
        )
        measured = [c for c in (cell, *others) if MEASUREMENT.fullmatch(text(c))]
        if cutoff is None and any(not re.fullmatch(r"\d", keyword(c)) for c in measured):
            raise ValueError(
                f"{problem} For a measurement, give the cut-off with cutoff=NUMBER: a value at or "
                f"above it is positive. For a code, say {explain}"
            )
        raise ValueError(f"{problem} Say {explain}")

    kinds = table.read(column, position, int)
    if cutoff is not None:
        table.note(f"Took a value of {cutoff:g} or more in column '{column.name}' as positive.")
        codes = [c for c in cells if re.fullmatch("-9+|-[78]|9{3,}", text(c))]
        if codes := [cell for cell in codes if keyword(cell) not in recode]:
            table.warn(
                f"Column '{column.name}' has {quoted(codes)}, read as measured. If that is a code "
                f'for no result, use recode={{"{text(codes[0])}": "missing"}}.'
            )
    elif any(readings(word) and name == "positive" for word, name in recode.items()):
        ones = "1" in set(map(keyword, cells)) - recode.keys()  # seldom positive, if 2 is
        if ones and "negative" not in map(known, cells):
            raise ValueError(
                f"column '{column.name}' would have no negative result, since 1 is usually "
                'positive. Say what it means too, with recode={"1": "MEANING"}.'
            )
    return kinds
