"""Signs that rows of counts which are added together hold the same people."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Note, Part, Setting, refusal
from serolib.survey import Floats, Integers
from serolib_cli.files.bands import spans
from serolib_cli.files.cells import is_whole, quoted, text
from serolib_cli.files.columns import Column, combined, distinct
from serolib_cli.files.groups import Group
from serolib_cli.files.names import is_called, mentions
from serolib_cli.files.table import Table
from serolib_cli.files.tally import Tally

NEARLY = 0.1
"""Blocks, such as by sex and then by age, differ by this share at most, through missing values."""
CHANCE = 100
"""Small counts equal a sum by chance: x times n must be this many times the number of rows."""
_MOST_SURVEYS = 300
"""For speed, only this many of a table's surveys are looked at one by one."""


class Overlaps:
    """The groups that add up several rows, and the `keys` of the columns in which those differ."""

    def __init__(self, table: Table, tally: Tally, groups: Sequence[Group]) -> None:
        self.table, self.tally, live = table, tally, tally.counted
        added = (group.rows[live[group.rows]] for group in groups if not group.heading.variable)
        self.groups = [] if table.people else [rows for rows in added if len(rows) > 1]
        self.keys: dict[Column, Integers] = {}
        if self.groups:
            samples = {column: column.sample(live) for column in table.unnamed}
            coded = [
                c for c, v in samples.items() if 2 * len(v) <= live.sum() and all(map(is_whole, v))
            ]
            for column in sorted({*table.describing(live), *coded}, key=lambda c: c.position):
                key = column.keys(live)
                if any(np.ptp(key[rows]) for rows in self.groups):
                    self.keys[column] = key

    def warnings(self) -> list[Note]:
        """Refuse blocks that plainly hold the same people, or else warn of the first sign."""
        return list(self._signs())[:1] if self.groups else []

    def _signs(self) -> Iterator[Note]:
        table, n, groups = self.table, self.tally.n, self.groups[:_MOST_SURVEYS]
        if any(mentions(column.title, "cumulative") for column in table.roles.values()):
            yield _twice("The rows that were added hold cumulative counts")
        alike = combined([column.codes for column in table.sheet.columns], len(n))
        if self.keys and (copies := (n > 1) & (sums(alike, n > 0)[alike] > 1)).any():
            yield _twice(
                f"Counted {table.sheet.rows(copies)}, each the same as another in every cell"
            )
        # To give a column a role is to say that its values mark different people.
        suspects = [column for column in self.keys if column not in table.roles.values()]
        for column in suspects:
            for what, sizes in (("numbers tested", n), ("weights", self.tally.weights)):
                if sizes is None or mentions(column.title, "sex"):
                    continue
                if _repeats(self.keys[column], sizes, groups):
                    sign = f"The rows for each value of '{column.name}' repeat the same {what}"
                    yield _twice(sign, column)
        for rows in groups:
            for column in suspects:
                if sign := self._sign_in_sums(column, rows) or _sign_in_labels(column, rows):
                    yield _twice(sign, column)
            if len(suspects) == len(self.keys):
                yield from self._signs_in_rows(rows)

    def _sign_in_sums(self, column: Column, rows: Integers) -> str:
        """Compare the sums for a column's values, within one survey."""
        x, n, name = self.tally.x[rows], self.tally.n[rows], column.name
        _, first, level = np.unique(self.keys[column][rows], return_index=True, return_inverse=True)
        words = np.array([text(column[row]) for row in rows[first]])
        positive, tested, sizes = sums(level, x), sums(level, n), np.bincount(level)
        top = int(np.argmax(tested))
        same = (tested == tested[top]) & (positive == positive[top])
        near = np.isclose(tested, tested[top], NEARLY) & np.isclose(positive, positive[top], NEARLY)
        most = max(2, len(words) / 2)
        if near.sum() >= most and sizes[near].max() > 1 and x.any():
            others = [key[rows] for other, key in self.keys.items() if other is not column]
            own_levels = np.ptp(n) and (not others or distinct(*others) > sizes.max())
            blocks = f"rows for {quoted(words[near])} in '{name}' each add up to"
            total = f"{positive[top]:.0f}/{tested[top]:.0f}"
            if own_levels and same.sum() >= most:
                raise refusal(_twice(f"the {blocks} {total}", column))
            if own_levels or (same.all() and not mentions(name, "sex")):
                return f"The {blocks} about {total}"
        if len(words) > 2 and 2 * tested[top] == n.sum() and 2 * positive[top] == x.sum():
            return f"The counts for '{words[top]}' in '{name}' equal the sum of the others"
        return ""

    def _signs_in_rows(self, rows: Integers) -> Iterator[Note]:
        for one, other in combinations(self.keys, 2):
            has_one, has_other = self.keys[one][rows] > 0, self.keys[other][rows] > 0
            if has_one.any() and has_other.any() and not (has_one & has_other).any():
                names = f"'{one.name}' in some rows and by '{other.name}' in others"
                yield _twice(f"The rows break people down in several ways, by {names}")
        if sign := _runs(self.tally.x[rows], self.tally.n[rows]):
            among = f"Among the rows from {self.table.sheet.numbers[rows[0]]} on"
            if self.keys:
                among += f", which differ in {quoted(column.name for column in self.keys)}"
            yield _twice(f"{among}, {sign}")


def _twice(sign: str, column: Column | None = None) -> Note:
    fix: list[Part] = []
    if column:
        fix += [" If so, keep one with ", Setting("where", {column.name: "VALUE"})]
        fix += [" or part them with ", Setting("by", column.name)]
        fix += ["; if they are different people, use "]
        fix += [Setting("columns", {"label": column.name}), "."]
    return Note("overlap", f"{sign}, so they may count the same people twice.", *fix, warning=True)


def _sign_in_labels(column: Column, rows: Integers) -> str:
    """Look for sexes among other labels, and for ranges that overlap."""
    words = list(dict.fromkeys(text(column[row]) for row in rows))
    sexes = sum(is_called(word, "sex") for word in words)
    allowed = sexes + 1 if sexes > 1 else sexes  # beside two sexes there may be "other"
    if sexes and len(words) > allowed and not mentions(column.title, "sex"):
        labels = f"{quoted(words, 6)} in '{column.name}'"
        return f"The rows break people down in several ways, with {labels}"
    ranges = sorted((span, str(word)) for word, span in spans(words).items() if span.low < span.end)
    if not mentions(column.title, "time") and len(ranges) > 1:
        for (lower, one), (upper, other) in pairwise(ranges):
            if upper.low < lower.end:
                return f"The ranges '{one}', '{other}' in '{column.name}' overlap"
    return ""


def _repeats(key: Integers, sizes: Floats, groups: list[Integers]) -> bool:
    """Say if mostly the first rows of each value have one size, the second another, and so on."""
    found: list[set[float]] = []
    for rows in groups:
        if len(lengths := set(np.bincount(key[rows])) - {0}) == 1 and np.ptp(key[rows]):
            runs = sizes[rows][np.argsort(key[rows], kind="stable")].reshape(-1, lengths.pop())
            found += map(set, runs.T.tolist())
    same = [values.pop() for values in found if len(values) == 1]
    return len(set(same)) > 1 and 2 * len(same) > len(found)


def _runs(x: Floats, n: Floats) -> str:
    """Describe runs of rows that have the same sums, or a row that is the sum of a run."""
    if not (np.ptp(n) and x.any()):
        return ""
    positive, tested = np.cumsum([0, *x]), np.cumsum([0, *n])
    for blocks in (k for k in range(2, len(n)) if tested[-1] % k == positive[-1] % k == 0):
        ends = np.searchsorted(tested, np.arange(blocks + 1) * (tested[-1] // blocks))
        if not (np.ptp(np.diff(tested[ends])) or np.ptp(np.diff(positive[ends]))):
            return f"{blocks} blocks each add up to {x.sum() / blocks:.0f}/{n.sum() / blocks:.0f}"
    for start, way in ((np.arange(len(n)) + 1, 1), (np.arange(len(n)), -1)):  # below, and above
        end = np.searchsorted(tested, tested[start] + way * n).clip(max=len(n))
        same = (abs(tested[end] - tested[start]) == n) & (abs(positive[end] - positive[start]) == x)
        for row in np.flatnonzero(same & (abs(end - start) > 1) & (x * n > CHANCE * len(n))):
            return f"the one with {x[row]:.0f}/{n[row]:.0f} is the sum of those next to it"
    return ""
