"""Look for signs that rows of counts which are added together hold the same people."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from serolib.beyond.rows import sums
from serolib.files.cells import is_whole, quoted, text
from serolib.files.counts import describing
from serolib.files.names import about
from serolib.files.table import Column, Table, combined, distinct
from serolib.survey import Floats, Integers

_Keys = dict[Column, Integers]
_MOST_SURVEYS = 300  # of a table, to look at one by one
_RANGE = re.compile(r"(\d{1,3}) ?(?:(?:[-\u2013aà]|to|bis|tot) ?(\d{1,3})|\D*(?:\+|plus|over))\D*")


def check_overlaps(table: Table, x: Floats, n: Floats, groups: list[Integers]) -> list[str]:
    """Refuse, or warn of the first sign. Return the columns in which the added rows differ."""
    groups = [rows for members in groups if len(rows := members[n[members] > 0]) > 1]
    few = table.live.sum() / 2
    coded = [c for c in table.unused if len(v := table.sample(c)) <= few and all(map(is_whole, v))]
    columns = sorted({*describing(table), *coded}, key=lambda column: column.position)
    keys = {column: table.keys(column) for column in columns}
    keys = {c: key for c, key in keys.items() if any(np.ptp(key[rows]) for rows in groups)}
    if groups and (signs := list(_signs(table, keys, x, n, groups[:_MOST_SURVEYS]))):
        table.warn(signs[0])
    return [column.name for column in keys]


def _twice(sign: str, column: Column | None = None) -> str:
    name = column.name if column else ""
    return f"{sign}, so they may count the same people twice." + bool(name) * (
        f' If so, keep one with where={{"{name}": "VALUE"}} or part them with by="{name}"; if '
        f'they are different people, use columns={{"label": "{name}"}}.'
    )


def _signs(
    table: Table, keys: _Keys, x: Floats, n: Floats, groups: list[Integers]
) -> Iterator[str]:
    if any(about(column.name, "cumulative") for column in table.roles.values()):
        yield _twice("The rows that were added hold cumulative counts")
    alike = combined([column.codes for column in table.columns], len(n))
    if keys and (copies := (n > 1) & (sums(alike, n > 0)[alike] > 1)).any():
        yield _twice(f"Counted {table.rows(copies)}, each the same as another in every cell")
    # To name a column is to say that its values mark different people.
    suspects = [column for column in keys if column not in table.roles.values()]
    for c in (column for column in suspects if not about(column.name, "sex")):
        for what, sizes in (("numbers tested", n), ("weights", table.weights)):
            if sizes is not None and _repeats(keys[c], sizes, groups):
                yield _twice(f"The rows for each value of '{c.name}' repeat the same {what}", c)
    for rows in groups:
        yield from (_twice(s, c) for c in suspects if (s := _sign(c, keys, x[rows], n[rows], rows)))
    if len(suspects) < len(keys):
        return
    # Runs that only nearly agree are a sign if most surveys have them, and no two columns cross.
    listed = any(distinct(key[groups[0]]) == len(groups[0]) for key in keys.values())
    for slack, share in ((0, 0), (0.1 * listed, 0.5)):
        runs = [(table.numbers[g[0]], sign) for g in groups if (sign := _runs(x[g], n[g], slack))]
        if len(runs) > share * len(groups):
            differ = f", which differ in {quoted(c.name for c in keys)}" * bool(keys)
            yield _twice(f"Among the rows from {runs[0][0]} on{differ}, {runs[0][1]}")


def _repeats(key: Integers, sizes: Floats, groups: list[Integers]) -> bool:
    """Say if the first rows of each value have one size, the second rows another, and so on."""
    found: list[set[float]] = []
    for rows in groups:
        if len(lengths := set(np.bincount(key[rows])) - {0}) == 1 and np.ptp(key[rows]):
            runs = sizes[rows][np.argsort(key[rows], kind="stable")].reshape(-1, lengths.pop())
            found += map(set, runs.T.tolist())
    same = [values.pop() for values in found if len(values) == 1]
    return len(set(same)) > 1 and len(same) > 0.6 * len(found)


def _sign(column: Column, keys: _Keys, x: Floats, n: Floats, rows: Integers) -> str:
    """Describe a sign, within one survey, that the values of a column overlap."""
    _, first, level = np.unique(keys[column][rows], return_index=True, return_inverse=True)
    words, name = [text(column[row]) for row in rows[first]], column.name
    positive, tested = sums(level, x), sums(level, n)
    top = int(np.argmax(tested))
    # Blocks, such as by sex and then by age, have the same totals but for missing values.
    same = (tested == tested[top]) & (positive == positive[top])
    near = (tested >= 0.9 * tested[top]) & (abs(positive - positive[top]) <= 0.1 * positive[top])
    most, total = max(2, len(words) / 2), f"{positive[top]:.0f}/{tested[top]:.0f}"
    if near.sum() >= most and np.bincount(level)[near].max() > 1 and x.any():
        others = [key[rows] for c, key in keys.items() if c is not column]
        nested = np.ptp(n) and (not others or distinct(*others) > np.bincount(level).max())
        sign = f"for {quoted(np.array(words)[near])} in '{name}' each add up to"
        if nested and same.sum() >= most:
            raise ValueError(_twice(f"the rows {sign} {total}", column))
        if nested or (same.all() and not about(name, "sex")):
            return f"The rows {sign} about {total}"
    if not words[0] and 0.4 < tested[0] / n.sum() < 0.7:
        return f"The rows with a blank in '{name}' may stand for all of its values"
    if len(words) > 2 and 2 * tested[top] == n.sum() and 2 * positive[top] == x.sum():
        return f"The counts for '{words[top]}' in '{name}' equal the sum of the others"
    sexes = sum(about(word, "sex", wholly=True) for word in words[:50])
    if sexes and len(words) > sexes + (sexes > 1) and not about(name, "sex"):
        return f"The rows break people down in several ways, with {quoted(words, 6)} in '{name}'"
    ranges = sorted((int(m[1]), int(m[2] or 999), m[0]) for m in map(_RANGE.fullmatch, words) if m)
    for a, b in pairwise(ranges if all(low < high for low, high, _ in ranges) else ()):
        if b[0] < a[1]:
            return f"The ranges '{a[2]}', '{b[2]}' in '{name}' overlap"
    return ""


def _runs(x: Floats, n: Floats, slack: float) -> str:
    """Describe runs of rows with the same sums, give or take a share of a typical row."""
    if not (np.ptp(n) and x.any()):
        return ""
    positive, tested = np.cumsum([0, *x]), np.cumsum([0, *n])
    for blocks in range(2, min(len(n), 30)):
        marks = np.arange(blocks + 1) * tested[-1] / blocks
        ends = np.searchsorted(tested, marks - slack * np.median(n))
        off_x, off_n = (np.ptp(np.diff(running[ends])) for running in (positive, tested))
        if off_n <= slack * np.median(n) and off_x <= min(off_n, slack * np.median(x)):
            each = f"{x.sum() / blocks:.0f}/{n.sum() / blocks:.0f}"
            return f"{blocks} blocks each add up to about {each}"
    for start, sign in ((np.arange(len(n)) + 1, 1), (np.arange(len(n)), -1)):  # below, and above
        end = np.searchsorted(tested, tested[start] + sign * n).clip(max=len(n))
        same = (abs(tested[end] - tested[start]) == n) & (abs(positive[end] - positive[start]) == x)
        # Small counts agree by chance, the more so among many rows.
        for row in np.flatnonzero(same & (abs(end - start) > 1) & (x * n > 100 * len(n))):
            return f"the one with {x[row]:.0f}/{n[row]:.0f} is the sum of those next to it"
    return ""
