"""Look for signs that rows of counts which are added together hold the same people."""

import re
from itertools import pairwise

import numpy as np

from serolib.files.cells import is_whole, quoted, text
from serolib.files.counts import describing
from serolib.files.names import about
from serolib.files.table import Column, Table, combined, sums
from serolib.survey import Floats, Integers

_MOST_SURVEYS = 300  # of a table, to look at one by one
_TWICE = "so they may count the same people twice."


def check_overlaps(table: Table, x: Floats, n: Floats, groups: list[Integers]) -> list[str]:
    """Refuse or warn. Return the names of the columns in which the added rows differ."""
    groups = [rows for members in groups if len(rows := members[n[members] > 0]) > 1]
    coded = [
        column
        for column in table.unused
        if 2 * len(cells := table.sample(column)) <= table.live.sum() and all(map(is_whole, cells))
    ]
    columns = sorted({*describing(table), *coded}, key=lambda column: column.position)
    keys = {column: table.keys(column) for column in columns}
    keys = {c: key for c, key in keys.items() if any(np.ptp(key[rows]) for rows in groups)}
    # To name a column is to say that its values mark different people.
    declared = [table.roles.get(role) for role in ("label", "cluster", "stratum")]
    suspects = [column for column in keys if column not in declared]
    for column in suspects:
        if groups and (sign := _repeats(table, column, keys[column], n, np.concatenate(groups))):
            table.warn(f"{sign}, {_TWICE} {_cure(column)}")
    if (
        any(
            about(table.roles[r].name, "cumulative")
            for r in ("positive", "tested")
            if r in table.roles
        )
        and groups
    ):
        table.warn(f"The rows that were added hold cumulative counts, {_TWICE}")

    for rows in groups[:_MOST_SURVEYS]:
        signs = ((c, _sign(c, keys, x[rows], n[rows], rows)) for c in suspects)
        if warnings := [f"{sign}, {_TWICE} {_cure(c)}" for c, sign in signs if sign]:
            table.warn(warnings[0])
            break
        if len(suspects) == len(keys) and (block := _block(x[rows], n[rows])):
            names = f" They differ in {quoted(c.name for c in keys)}." * bool(keys)
            table.warn(
                f"The rows from {table.numbers[rows[0]]} on fall into blocks that each add up to "
                f"{block}, {_TWICE}{names} If so, keep one block."
            )
            break
    alike = combined([column.codes for column in table.columns], len(n))
    copies = (n > 1) & (sums(alike, n > 0)[alike] > 1)
    if keys and copies.any():
        table.warn(
            f"Counted {table.rows(copies)}, each the same as another in every cell, {_TWICE}"
        )
    return [column.name for column in keys]


def _cure(column: Column) -> str:
    return (
        f'If so, keep one with where={{"{column.name}": "VALUE"}} or part them with '
        f'by="{column.name}"; if they are different people, '
        f'use columns={{"label": "{column.name}"}}.'
    )


def _repeats(table: Table, column: Column, key: Integers, n: Floats, rows: Integers) -> str:
    """Say if each value of a column goes with the same run of sizes, or of populations."""
    if about(column.name, "sex"):
        return ""
    for role, sizes in (("tested", n), ("weight", table.weights)):
        levels = key[rows]
        if sizes is None or len(set(np.bincount(levels)) - {0}) > 1:
            continue
        runs = sizes[rows][np.argsort(levels, kind="stable")].reshape(len(set(levels)), -1)
        if np.ptp(runs[0]) and (runs == runs[0]).all():
            what = "numbers tested" if role == "tested" else "weights"
            return f"The rows for each value of '{column.name}' repeat the same {what}"
    return ""


def _sign(
    column: Column, keys: dict[Column, Integers], x: Floats, n: Floats, rows: Integers
) -> str:
    """Describe a sign, within one survey, that the values of a column overlap."""
    _, first, level = np.unique(keys[column][rows], return_index=True, return_inverse=True)
    words = [text(column[row]) for row in rows[first]]
    positive, tested = sums(level, x), sums(level, n)
    top = int(np.argmax(tested))
    if len(words) > 2 and 2 * tested[top] == n.sum() and 2 * positive[top] == x.sum():
        return f"The counts for '{words[top]}' in '{column.name}' equal the sum of the others"
    if pair := _overlapping(words):
        return f"The ranges {quoted(pair)} in '{column.name}' overlap"

    # Blocks, such as by sex and then by age, have the same totals but for missing values.
    same = (tested == tested[top]) & (positive == positive[top])
    near = (tested >= 0.9 * tested[top]) & (abs(positive - positive[top]) <= 0.1 * positive[top])
    if near.sum() < max(2, len(words) / 2) or np.bincount(level)[near].max() < 2 or not x.any():
        return ""
    others = combined([key[rows] for c, key in keys.items() if c is not column], len(rows))
    nested = len(keys) == 1 or others.max() + 1 > np.bincount(level).max()
    quotas = not np.ptp(n)
    total = f"{positive[top]:.0f}/{tested[top]:.0f}"
    sign = f"for {quoted(np.array(words)[near])} in '{column.name}' each add up to"
    if same.sum() >= max(2, len(words) / 2) and nested and not quotas:
        raise ValueError(f"the rows {sign} {total}, {_TWICE} {_cure(column)}")
    if (nested and not quotas) or (same.all() and not about(column.name, "sex")):
        return f"The rows {sign} about {total}"
    return ""


def _overlapping(words: list[str]) -> tuple[str, str] | None:
    """Return two ranges, such as 18-64 and 50+, that share more than an end."""
    ranges = []
    for word in words:
        if match := re.fullmatch(r"(\d{1,3}) ?(?:(?:[-\u2013]|to) ?(\d{1,3})|\+)\D*", word):
            ranges.append((int(match[1]), int(match[2] or 999), word))
    ranges = sorted(ranges) if all(low < high for low, high, _ in ranges) else []
    return next(((a[2], b[2]) for a, b in pairwise(ranges) if b[0] < a[1]), None)


def _block(x: Floats, n: Floats) -> str:
    """Return the counts of a block, if the rows fall into runs that all have the same sums."""
    positive, tested = np.cumsum(x), np.cumsum(n)
    for blocks in range(2, min(len(n), 30)) if np.ptp(n) and x.any() else ():
        steps = np.arange(1, blocks + 1)
        ends = np.searchsorted(tested, steps * tested[-1] / blocks)
        if all((blocks * s[ends] == steps * s[-1]).all() for s in (tested, positive)):
            return f"{positive[-1] / blocks:.0f}/{tested[-1] / blocks:.0f}"
    return ""
