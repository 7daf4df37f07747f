"""Account for the columns that went unused, and warn of those that could change the answer."""

import re
from functools import cached_property

import numpy as np

from serolib.beyond.rows import sums
from serolib.files.cells import keyword, magnitude, quoted, readings, text
from serolib.files.names import COUNTS, about, meaning, squashed, usual, weak
from serolib.files.roles import TEST, YES_OR_NO, fit, follows
from serolib.files.table import Column, Table, distinct
from serolib.survey import Floats, Integers

_CODE = re.compile(r"[^\W\d]{0,12}[-_ #]?\d[\w.-]*")
_NOT_A_CODE = re.compile(r"\d+ ?([-\u2013]|to) ?\d+.*|\d+ ?\+|[<>].*|\d+[./]\d+.*")
_ROLES = {  # what a column looks like, and when to give it that role
    "weight": ("a population or weight", "it is that of each row's stratum"),
    "person's weight": ("a weight", "it is a sampling weight"),
    "cluster": ("a cluster", "people were sampled in these groups"),
    "stratum": ("a stratum", "people were sampled within it"),
    "result": ("a second assay", "you meant that one, or both"),
    "positive": ("another count of positives", "you meant that one, or both"),
    "tested": ("another number tested", "it counts those with a result"),
    "indeterminate": ("a third kind of result", "its people were tested too"),
    "frequency": ("a number of people", "a row stands for that many"),
}


def review(table: Table, x: Floats, n: Floats, survey: Integers) -> None:
    """Look at each unused column, given each row's counts and the survey that it went into."""
    if (hidden := np.isin(table.numbers, table.options.hidden) & table.counted).any():
        table.warn(f"Counted {table.rows(hidden)}, hidden in the sheet. Delete any that should go.")
    # The user's word on a role is final, except that a named cluster may lie in a larger one.
    settled = table.options.columns.keys() - (table.roles.keys() & {"cluster"})
    found: dict[str, list[str]] = {}
    for column in table.note_unused() + [c for c in table.labels if c not in table.roles.values()]:
        look = _Look(table, column, x, n, survey)
        role = look.role()
        if role == "mixture":
            table.warn(
                f"Column '{column.name}' has {quoted(look.cells)}, all counted together. If these "
                "are different assays, or include controls, keep one with "
                f'where={{"{column.name}": "VALUE"}}.'
            )
        elif role == "pool":
            table.warn(f"Column '{column.name}' suggests pools, but each was taken as one person.")
        elif role == "id":
            look.warn_of_repeats()
        elif role and role not in settled:
            found.setdefault(role, []).append(column.name)
    for role, names in found.items():
        what, condition = _ROLES.get(f"person's {role}" * table.people, _ROLES[role])
        name = names[0] if len(names) == 1 else "NAME"
        subject = f"Column '{name}'" if len(names) == 1 else f"Each of {quoted(names)}"
        table.warn(
            f"{subject} looks like {what}, and was not used as one. If {condition}, use "
            f'columns={{"{role}": "{name}"}}.'
        )


class _Look:
    """One column, in the counted rows where it is not blank. `values` are some of its numbers."""

    def __init__(self, table: Table, column: Column, x: Floats, n: Floats, survey: Integers):
        self.table, self.column, self.name = table, column, column.name
        blanks = [i for i, cell in enumerate(column.values[:1000]) if not text(cell)]
        self.rows = table.counted & ~np.isin(column.codes, blanks)
        self.x, self.n, self.survey = x[self.rows], n[self.rows], survey[self.rows]
        self.surveys = np.count_nonzero(np.bincount(self.survey))
        self.cells = table.sample(column)
        self.numeric = bool(self.cells and self.surveys) and all(map(readings, self.cells))
        self.values = np.sort([magnitude(cell) for cell in self.cells])
        self.whole = self.numeric and not (self.values % 1).any()

    @cached_property
    def each(self) -> Floats:
        return self.column.magnitudes[self.rows]

    @cached_property
    def level(self) -> Integers:
        """Each row's value within its survey, numbered from 0."""
        pairs = self.survey * len(self.column.values) + self.column.codes[self.rows]
        return np.unique(pairs, return_inverse=True)[1]

    @cached_property
    def levels(self) -> int:
        return int(self.level.max(initial=-1)) + 1

    def about(self, *topics: str) -> bool:
        return about(self.name, *topics)

    def role(self) -> str | None:
        """Return what the column looks like, if it is anything that matters."""
        table, people = self.table, self.table.people
        if table.counts and not people and self.whole and (count := self._count()):
            return count
        if not table.combines:
            return "cluster" if self._is_named_cluster() and self.surveys > 1 else None
        if people and about(self.name, "pool", wholly=True):
            return "pool"
        if not table.counts and self._is_result():
            return "result"
        if self.about("trait") and not self.about("weight", "population", "stratum"):
            return None
        if self.levels <= self.surveys:  # it is constant within each survey
            return None
        kinds = sum(about(c, "assay") + 2 * about(c, "control") for c in self.cells[:20])
        if len(self.cells) <= 20 and (about(self.name, "which assay", wholly=True) or kinds > 1):
            return "mixture"
        if people and self.whole and "frequency" not in table.roles and self._is_frequency():
            return "frequency"
        if "weight" not in table.roles and self._is_weight():
            return "weight"
        if people and self.about("stratum"):
            return "stratum"
        if "cluster" in table.roles:  # a larger cluster, within which those named may lie
            inner = table.roles["cluster"]
            larger = self._is_named_cluster() and len(self.column.values) < len(inner.values)
            return "cluster" if larger and self._lies_within(inner) else None
        if self.levels == len(self.level) if people else "weight" in table.roles:
            return None
        if self._is_named_cluster():
            return "cluster"
        if people and self._is_id():
            return "id" if "cluster" not in table.options.columns else None
        return "cluster" if self._is_cluster() else None

    def _is_numbering(self) -> bool:
        """Say whether its numbers are codes: close together, of one long length, or rising."""
        low, high = self.values[0], self.values[-1]
        dense = high - low < 3 * self.levels or high < 1.5 * low
        one_length = low >= 1000 and len(f"{low:.0f}") == len(f"{high:.0f}")
        long = self.table.people and self.levels > 9
        return self.whole and (dense or (long and (one_length or all(np.diff(self.each) > 0))))

    def _count(self) -> str | None:
        """In a table of counts, a weak name such as total or x is in doubt if this fits too."""
        roles, each = self.table.roles, self.each
        if self.about("rate", "not a count", "negative", "lower", "upper"):
            return None
        if self.about("positive"):
            return "positive"
        known = self.about("trait", "place", "id", "cluster", "stratum", "weight", "population")
        spare = (each == self.n).all() or (each == self.n - self.x).all() or not each.any()
        if known or spare or (each > self.n).any() or self.column.position == 0:
            return None
        if "tested" not in roles:
            last = max(roles[role].position for role in COUNTS if role in roles)
            beside = roles["positive"].position < self.column.position <= last + 1
            return "indeterminate" if beside and each.sum() < self.n.sum() / 4 else None
        size = roles["tested"].name
        if weak(size, "tested") and squashed(size) != "n" and (each >= self.x).all():
            return "tested"
        doubtful = self.about("assay") or weak(roles["positive"].name, "positive")
        return "positive" if doubtful else None

    def _is_result(self) -> bool:
        """Say whether it holds other results: plainly, as yes and no that agree, or as numbers."""
        table, positive = self.table, self.x > 0
        if (merit := fit(table, self.column)) == YES_OR_NO and len(positive) >= 20:
            yes = table.test(self.column, lambda cell: meaning(cell) == "positive")[self.rows]
            both, chance = (yes & positive).sum(), yes.sum() * positive.mean()
            return bool(4 * both > 2 * chance + yes.sum() + positive.sum())  # kappa > 1/2
        unsure = weak(table.roles["result"].name, "result")
        named = self.about("assay") or (unsure and self.about("measurement"))
        other = named and self.numeric and not self.about("id", "trait")
        return merit == TEST or (other and not follows(self.each, positive, stray=0.1))

    def _is_frequency(self) -> bool:
        """Say whether the other columns cross a few categories, with one row for each case."""
        if self.column.position == 0 or self.values[-1] < 3 or len(self.x) > 10_000:
            return False
        others = [c.codes[self.rows] for c in self.table.columns if c is not self.column]
        most = len(self.x) / 2 if len(others) > 1 else 12
        return all(distinct(codes) <= most for codes in others) and distinct(*others) == len(self.x)

    def _is_weight(self) -> bool:
        name, values = self.name, self.values
        if self.about("weight", "population") or usual(name, "weight") or weak(name, "weight"):
            shares = all(text(cell).endswith("%") for cell in self.cells)
            bodily = re.search("kg|body|birth|lb", name.lower())
            return (shares or (self.numeric and set(values) != {0, 1})) and not bodily
        other = ("id", "place", "cluster", "stratum", "measurement", "assay", "rate", "upper")
        if self.about(*other) or not self.numeric or not values.all() or self._is_numbering():
            return False
        if not self.table.people:  # populations exceed their samples, and shares add up
            totals = sums(self.survey, self.each)[self.survey]
            adds_up = any(np.allclose(totals, whole, rtol=0.011) for whole in (1, 100))
            return adds_up or bool((self.each > 2 * self.n).all())
        if len(values) > 3 and follows(self.each, self.x > 0):
            return False  # it is what the test measured
        # Weights are large, or shared by many people, or finer than a measurement, or average 1.
        gaps, large = np.diff(values), bool(np.median(values) > 250)
        rounded = len(gaps) > 12 and np.median(gaps) < 1.5 * gaps.min()
        shared = 4 * self.levels <= len(self.x) and not rounded
        if self.whole:
            return large or (shared and (values[-1] > 120 or self._is_settled()))
        fine = (values.round(3) != values).mean() > 0.5 and 1.5 < values[-1] / values[0] < 30
        return bool(large or shared or fine or abs(np.nanmean(self.each) - 1) < 0.03)

    def _is_settled(self) -> bool:
        """Say whether a column of a few words or places, such as the stratum, gives its value."""
        few = [c for c in self.table.columns if c is not self.column and len(c.values) <= 20]
        few = [c for c in few if about(c.name, "place") or not any(map(readings, c.values))]
        return any(map(self._lies_within, few))

    def _lies_within(self, other: Column) -> bool:
        """Say whether each value of another column goes with just one of this."""
        codes = other.codes[self.rows]
        return distinct(codes, self.column.codes[self.rows]) == distinct(codes)

    def _is_coded(self) -> bool:
        cells = map(text, self.cells)
        return all(_CODE.fullmatch(cell) and not _NOT_A_CODE.fullmatch(cell) for cell in cells)

    def _is_id(self) -> bool:
        leads = self.column.position == 0 or not self.numeric or self.about("id")
        coded = leads and self._is_coded() and not self.about("measurement", "assay")
        many = self.levels >= max(8, len(self.x) / 3)
        return about(self.name, "id", wholly=True) or (coded and many)

    def _is_named_cluster(self) -> bool:
        """Say so of farm and farm_id, but not of farm_contact, which has few values."""
        plain = about(self.name, "cluster", wholly=True) or self.about("id") or self.levels > 3
        return self.about("cluster") and plain

    def _is_cluster(self) -> bool:
        """Say whether rows come in many coded groups, or in groups whose results differ widely."""
        people, df = self.table.people, self.levels - self.surveys
        if self.about("measurement", "assay", "rate", "positive", "negative", "weight"):
            return False
        if df < 4 * self.surveys or (people and self.levels > 0.7 * len(self.x)):
            return False
        if any(_NOT_A_CODE.fullmatch(keyword(cell)) for cell in self.cells):
            return False
        in_runs = people and bool(np.count_nonzero(np.diff(self.level)) < 1.2 * self.levels)
        coded = people and (self.about("id") or (self._is_coded() and not self.numeric))
        if self.levels * (in_runs + coded) >= 15 * self.surveys:
            return True
        p = (sums(self.survey, self.x) / np.maximum(sums(self.survey, self.n), 1))[self.survey]
        if self.numeric and not in_runs:
            trend = abs((self.each - self.each.mean()) @ (self.x - p)) / np.sqrt(len(p))
            if not people or trend > 3 * self.each.std() * self.x.std():
                return False  # results rise or fall with it, as with age
        error, variance = (sums(self.level, a) for a in (self.x - self.n * p, self.n * p * (1 - p)))
        chi_squared = (error**2 / np.maximum(variance, 0.25)).sum()
        return bool(chi_squared > df + max(df / 3, 6 * np.sqrt(2 * df)))

    def warn_of_repeats(self) -> None:
        """Warn of a repeated id, and name the simplest column that tells its rows apart."""
        others = sorted(self.table.unused, key=lambda column: len(column.values))[:20]
        apart = (c.name for c in others if distinct(self.level, c.codes[self.rows]) == len(self.x))
        other = next(apart, "")
        cure = f' They differ in \'{other}\': keep one with where={{"{other}": "VALUE"}}.'
        if not about(other, "cluster"):  # or people are numbered within their households
            self.table.warn(
                f"Column '{self.name}' repeats, with {self.levels:,} ids in {len(self.x):,} rows, "
                f"and each row was counted as another person.{cure * bool(other)} To allow for "
                f'rows that belong together, use columns={{"cluster": "{self.name}"}}.'
            )
