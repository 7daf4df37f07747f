"""Facts which show that rows of counts that are added together hold the same people."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Note, Setting, refusal
from serolib.survey import Integers
from serolib_cli.files.bands import spans
from serolib_cli.files.cells import quoted, text
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.names import mentions
from serolib_cli.files.request import column_for
from serolib_cli.files.warnings.case import Case, warning

_MOST_SURVEYS = 300
"""For speed, only this many of a table's surveys are looked at one by one."""
TWICE = ", so they may count the same people twice"


def within_surveys(case: Case) -> list[Note]:
    """Refuse blocks that plainly hold the same people, and warn of ranges that overlap."""
    notes: list[Note] = []
    columns = [column for column in case.differing if column not in case.table.roles.values()]
    for rows in case.added[:_MOST_SURVEYS]:
        for column in columns:
            if column not in case.table.stated_labels:
                _refuse_equal_blocks(case, column, rows)
            notes += _overlapping_ranges(column, rows)
    return notes[:1]


def _refuse_equal_blocks(case: Case, column: Column, rows: Integers) -> None:
    """Stop at a survey that is broken down twice, as by sex and then by age."""
    x, n = case.tally.x[rows], case.tally.n[rows]
    _, first, block = np.unique(
        case.differing[column][rows], return_index=True, return_inverse=True
    )
    positive, tested, lengths = sums(block, x), sums(block, n), np.bincount(block)
    top = int(np.argmax(tested))
    equal = (tested == tested[top]) & (positive == positive[top])
    if (
        equal.sum() < max(2, len(equal) / 2)
        or lengths[equal].max() == 1
        or not (x.any() and np.ptp(n))
    ):
        return
    others = [key[rows] for other, key in case.differing.items() if other is not column]
    if others and distinct(*others) <= lengths.max():  # the blocks cross another variable
        return
    raise refusal(
        f"the rows for {quoted(column[row] for row in rows[first[equal]])} in '{column.name}' each "
        f"add up to {positive[top]:.0f}/{tested[top]:.0f}{TWICE}. If so, keep one with ",
        Setting("where", {column.name: "VALUE"}),
        " or part them with ",
        Setting("by", column.name),
        "; if they are different people, use ",
        column_for("label", column.name),
        ".",
    )


def _overlapping_ranges(column: Column, rows: Integers) -> Iterator[Note]:
    found = {} if mentions(column.title, "time") else spans({text(column[row]) for row in rows})
    ranges = sorted((span, str(word)) for word, span in found.items() if span.low < span.end)
    for (lower, one), (upper, other) in pairwise(ranges):
        if upper.low < lower.end:
            words = f"The ranges '{one}', '{other}' in '{column.name}' overlap{TWICE}"
            fix = Setting("where", {column.name: "VALUE"})
            yield warning("overlap", words, ". Keep one set with ", fix)
