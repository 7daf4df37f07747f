"""Account for the columns that went unused, and warn of those that could change the answer."""

import re
from functools import cached_property

import numpy as np

from serolib.files.cells import magnitude, quoted, readings, text
from serolib.files.names import LABELS, about, meaning, squashed, usual, weak
from serolib.files.roles import TEST, YES_OR_NO, fit
from serolib.files.table import Column, Table, combined, sums
from serolib.survey import Floats, Integers

_CODE = re.compile(r"[^\W\d]{0,12}[-_ #]?\d[\w.-]*")
_NOT_A_CODE = re.compile(r"\d+ ?([-\u2013]|to) ?\d+.*|\d+ ?\+|[<>].*|\d+[./]\d+.*")


def review(table: Table, x: Floats, n: Floats, survey: Integers) -> None:
    """Look at each unused column, given each row's counts and the survey that it went into."""
    rows = n > 0
    unused = table.note_unused()
    if (hidden := np.isin(table.numbers, table.options.hidden) & rows).any():
        table.warn(f"Counted {table.rows(hidden)}, hidden in the sheet. Delete any that should go.")

    found: dict[str, list[str]] = {}
    labels = [column for column in table.labels if column not in table.roles.values()]
    for column in unused + labels:
        look = _Look(table, column, x[rows], n[rows], survey[rows], column.codes[rows])
        role = look.role()
        if role == "assay":
            table.warn(
                f"Column '{column.name}' has {quoted(look.cells)}, all counted together. If these "
                f'are different assays, keep one with where={{"{column.name}": "VALUE"}}.'
            )
        elif role == "id" and "cluster" not in table.options.columns:
            _warn_of_repeats(table, look)
        elif role in _ROLES and role not in table.options.columns:
            found.setdefault(role, []).append(column.name)
    for role, names in found.items():
        what, condition = _ROLES[role if role != "weight" or table.people else "population"]
        name = names[0] if len(names) == 1 else "NAME"
        subject = f"Column '{name}' looks" if len(names) == 1 else f"Each of {quoted(names)} looks"
        table.warn(
            f"{subject} like {what}, and was not used as one. If {condition}, use "
            f'columns={{"{role}": "{name}"}}.'
        )


_SECOND = ("a second assay", "you meant that one, or both")
_ROLES = {
    "weight": ("a weight", "it is a sampling weight"),
    "population": ("a population or weight", "it is that of each row's stratum"),
    "cluster": ("a cluster", "people were sampled in these groups"),
    "stratum": ("a stratum", "people were sampled within it"),
    "result": _SECOND,
    "positive": _SECOND,
}


class _Look:
    """One column, in the rows that were counted. Its blank cells belong to no level."""

    def __init__(
        self, table: Table, column: Column, x: Floats, n: Floats, survey: Integers, codes: Integers
    ) -> None:
        self.table, self.column, self.name = table, column, column.name
        self.cells = table.sample(column)
        blanks = [i for i, cell in enumerate(column.values[:1000]) if not text(cell)]
        self.rows = ~np.isin(codes, blanks)
        self.x, self.n = x[self.rows], n[self.rows]
        self.survey, self.codes = survey[self.rows], codes[self.rows]
        self.surveys = np.count_nonzero(np.bincount(self.survey))
        self.numeric = bool(self.cells) and all(map(readings, self.cells))
        self.values = np.array([magnitude(cell) for cell in self.cells])
        self.whole = self.numeric and not (self.values % 1).any()

    @cached_property
    def level(self) -> Integers:
        """Each row's value within its survey, numbered from 0."""
        pairs = self.survey * len(self.column.values) + self.codes
        return np.unique(pairs, return_inverse=True)[1]

    @cached_property
    def levels(self) -> int:
        return int(self.level.max(initial=-1)) + 1

    def role(self) -> str | None:
        """Return what the column looks like, if it is anything that matters."""
        table, name = self.table, self.name
        if not table.people:
            if about(name, "positive") and self.whole and not about(name, "rate", "not a count"):
                return "positive" if table.counts else None
            if not table.combines:
                return "cluster" if about(name, "cluster") and self.surveys > 1 else None
        elif not table.counts and self._is_result():
            return "result"
        if about(name, "trait") and not about(name, "weight", "population", "stratum"):
            return None
        if self.levels <= self.surveys:  # it is constant within each survey
            return None
        assays = sum(about(cell, "assay") for cell in self.cells[:20])
        if len(self.cells) <= 20 and (about(name, "which assay", wholly=True) or assays > 1):
            return "assay"
        if "weight" not in table.roles and self._is_weight():
            return "weight"
        if table.people and about(name, "stratum"):
            return "stratum"
        if "cluster" in table.roles or ("weight" in table.roles and not table.people):
            return None
        repeats = self.levels < len(self.level)
        if about(name, "cluster") and (repeats or not table.people):
            return "cluster"
        if table.people and repeats and self._is_id():
            return "id"
        return "cluster" if (repeats or not table.people) and self._is_cluster() else None

    def _is_result(self) -> bool:
        """Say whether it plainly holds results, or yes and no that mostly agree with them."""
        if (merit := fit(self.table, self.column)) != YES_OR_NO or len(self.x) < 20:
            return merit == TEST
        yes = self.table.test(self.column, lambda cell: meaning(cell) == "positive")
        yes, positive = yes[self.table.counted][self.rows], self.x > 0
        both, chance = (yes & positive).sum(), yes.sum() * positive.mean()
        return bool(both - chance > ((yes.sum() + positive.sum()) / 2 - chance) / 2)  # kappa > 1/2

    def _is_weight(self) -> bool:
        name, values = self.name, self.values
        shares = all(text(cell).endswith("%") for cell in self.cells)
        if about(name, "weight", "population") or usual(name, "weight") or weak(name, "weight"):
            return (self.numeric or shares) and not re.search("kg|body|birth|lb", name.lower())
        other = ("id", "cluster", "stratum", "measurement", "assay", "rate", "upper")
        if not self.numeric or not values.all() or squashed(name) in LABELS or about(name, *other):
            return False
        if self.whole and (1900 <= values.min() <= values.max() <= 2100 or self._is_numbering()):
            return False
        each = self._numbers()
        if not self.table.people:  # populations exceed their samples, and shares add up
            totals = sums(self.survey, each)[self.survey]
            adds_up = any(np.allclose(totals, whole, rtol=0.011) for whole in (1, 100))
            return adds_up or bool((each > 2 * self.n).all())
        positive, negative = each[self.x > 0], each[self.x == 0]
        if len(values) > 3 and positive.size and positive.min() > negative.max(initial=0):
            return False  # it is what the test measured
        # Weights are scaled to a mean of 1, or are large, or are shared by many people.
        gaps = np.diff(np.sort(values))
        rounded = len(gaps) > 12 and np.median(gaps) < 1.5 * gaps.min()  # as a measurement is
        shared = (
            4 * self.levels <= len(each)
            and not rounded
            and (not self.whole or values.max() > 120 or self._follows_another())
        )
        return shared or abs(each.mean() - 1) < 0.03 * (not self.whole) or np.median(values) > 250

    def _follows_another(self) -> bool:
        """Say whether a column of a few words, such as the stratum, settles this one's value."""
        rows = np.flatnonzero(self.table.counted)[self.rows]
        words = (c for c in self.table.columns if c is not self.column and len(c.values) <= 20)
        return any(
            combined([c.codes[rows], self.codes], len(rows)).max() + 1 == len(set(c.codes[rows]))
            for c in words
            if not any(map(readings, c.values))
        )

    def _is_numbering(self) -> bool:
        """Say whether whole numbers are codes: close together, of one long length, or unique."""
        low, high = self.values.min(), self.values.max()
        dense = high - low < 3 * self.levels or high < 1.5 * low
        one_length = low >= 1000 and len(f"{low:.0f}") == len(f"{high:.0f}") and self.levels > 9
        rising = (np.diff(self.values) > 0).all() and self.levels == len(self.level) > 9
        return bool(dense or (self.table.people and (one_length or rising)))

    def _numbers(self) -> Floats:
        """Return each row's number. A long column gives its first values for the rest too."""
        known = np.array([magnitude(cell) for cell in self.column.values[:3000]])
        return np.asarray(np.nan_to_num(known[self.codes % len(known)]))

    def _is_coded(self) -> bool:
        cells = [text(cell) for cell in self.cells]
        return all(_CODE.fullmatch(cell) and not _NOT_A_CODE.fullmatch(cell) for cell in cells)

    def _is_id(self) -> bool:
        if about(self.name, "id", wholly=True):
            return True
        if about(self.name, "measurement", "assay") or not self._is_coded():
            return False
        leads = self.column.position == 0 or not self.numeric or about(self.name, "id")
        return leads and self.levels >= max(8, len(self.level) / 3)

    def _is_cluster(self) -> bool:
        """Say whether rows come in many coded groups, or in groups whose results differ widely."""
        if about(self.name, "measurement", "assay", "rate", "positive", "negative"):
            return False
        if (self.numeric and not self.whole) or self.levels < 5 * self.surveys:
            return False
        if any(_NOT_A_CODE.fullmatch(text(cell)) for cell in self.cells):
            return False
        in_runs = bool(np.count_nonzero(np.diff(self.level)) < 1.2 * self.levels)
        coded = about(self.name, "id") or (self._is_coded() and not self.numeric)
        if self.table.people and self.levels * (in_runs + coded) >= 15 * self.surveys:
            return True
        p = (sums(self.survey, self.x) / np.maximum(sums(self.survey, self.n), 1))[self.survey]
        if self.numeric and not (in_runs and self.table.people):
            each = self._numbers()
            trend = abs((each - each.mean()) @ (self.x - p)) / np.sqrt(len(p))
            if not self.table.people or trend > 3 * each.std() * self.x.std():
                return False  # results rise or fall with it, as with age
        error, variance = (sums(self.level, a) for a in (self.x - self.n * p, self.n * p * (1 - p)))
        df = self.levels - self.surveys
        chi_squared = (error**2 / np.maximum(variance, 0.25)).sum()
        return bool(chi_squared > df + max(df / 3, 6 * np.sqrt(2 * df)))


def _warn_of_repeats(table: Table, look: _Look) -> None:
    """Warn of a repeated id, and name the simplest column that tells its rows apart."""
    rows = np.flatnonzero(table.counted)[look.rows]
    cure = ""
    for other in sorted(table.unused, key=lambda column: len(column.values))[:20]:
        keys = combined([look.level, other.codes[rows]], len(rows))
        if other is not look.column and keys.max() + 1 == len(rows):
            if about(other.name, "cluster"):
                return  # people are numbered within their households
            cure = (
                f" They differ in '{other.name}': keep one with "
                f'where={{"{other.name}": "VALUE"}}.'
            )
            break
    table.warn(
        f"Column '{look.name}' repeats, with {look.levels:,} ids in {len(rows):,} rows, and each "
        f"row was counted as another person.{cure} To allow for rows that belong together, use "
        f'columns={{"cluster": "{look.name}"}}.'
    )
