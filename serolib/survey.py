"""The data: counts from the survey and from the test's two validation samples."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serolib.support import checks

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

MAX_SAMPLE = 100_000_000
MAX_VALIDATION = 100_000
MAX_STRATA = 5_000


class Counts(NamedTuple):
    """Outcomes of one design, as the methods take them.

    `x` has one outcome a row. Its columns, like the entries of `n`, are the strata (one in a
    simple survey, with `w` = [1]), then the known negatives, then the known positives.
    """

    x: Floats
    n: Floats
    w: Floats

    @classmethod
    def of(cls, pairs: Sequence[tuple[int, int]], weights: Sequence[float] = (1.0,)) -> "Counts":
        """A single outcome, from (positive, tested) pairs."""
        x, n = zip(*pairs, strict=True)
        return cls(np.array([x], float), np.array(n, float), np.array(weights, float))

    def rows(self, index: slice | Booleans) -> "Counts":
        """Some of the outcomes."""
        return Counts(self.x[index], self.n, self.w)

    def rates(self) -> tuple[Floats, Floats, Floats]:
        """The observed p1 (a weighted mean if there are strata), p2 and p3 of each outcome."""
        p = self.x / self.n
        return np.minimum(p[:, :-2] @ self.w, 1), p[:, -2], p[:, -1]

    def informative(self) -> Booleans:
        """Whether the known positives tested positive more often than the known negatives."""
        return np.asarray(self.x[:, -1] * self.n[-2] > self.x[:, -2] * self.n[-1])

    def estimate(self) -> Floats:
        """The maximum likelihood estimate of prevalence, for informative outcomes."""
        p1, p2, p3 = self.rates()
        return np.clip((p1 - p2) / (p3 - p2), 0, 1)


def _check_validation(survey: "Survey | StratifiedSurvey") -> None:
    for name in ("known_negatives", "known_positives"):
        object.__setattr__(survey, name, checks.pair(name, getattr(survey, name), MAX_VALIDATION))
    notes = checks.sequence("notes", survey.notes, "a list of sentences")
    object.__setattr__(survey, "notes", tuple(map(str, notes)))


def _describe_validation(survey: "Survey | StratifiedSurvey") -> str:
    (x2, n2), (x3, n3) = survey.known_negatives, survey.known_positives
    return (
        f"Sensitivity: {x3}/{n3} known positives tested positive ({x3 / n3:.2%})\n"
        f"Specificity: {n2 - x2}/{n2} known negatives tested negative ({1 - x2 / n2:.2%})"
    )


@dataclass(frozen=True)
class Survey:
    """A simple random sample, and the validation of its test (Section 2).

    Parameters
    ----------
    sample : (int, int)
        People in the survey who tested positive, and people tested (at most 100 million).
    known_negatives : (int, int)
        False positives, and known negatives tested (at most 100,000).
    known_positives : (int, int)
        True positives, and known positives tested (at most 100,000).
    notes : sequence of str
        Warnings about the data, which every result made from them repeats.

    Examples
    --------
    >>> from serolib import Survey
    >>> print(Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122)))
    Survey:      50/3300 tested positive (1.52%)
    Sensitivity: 103/122 known positives tested positive (84.43%)
    Specificity: 399/401 known negatives tested negative (99.50%)
    """

    sample: tuple[int, int]
    known_negatives: tuple[int, int]
    known_positives: tuple[int, int]
    _: KW_ONLY
    notes: Sequence[str] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample", checks.pair("sample", self.sample, MAX_SAMPLE))
        _check_validation(self)

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers tested, (n1, n2, n3)."""
        return self.sample[1], self.known_negatives[1], self.known_positives[1]

    @property
    def rates(self) -> tuple[float, float, float]:
        """The shares that tested positive, (x1/n1, x2/n2, x3/n3)."""
        p1, p2, p3 = (x / n for x, n in (self.sample, self.known_negatives, self.known_positives))
        return p1, p2, p3

    def __str__(self) -> str:
        x, n = self.sample
        return f"Survey:      {x}/{n} tested positive ({x / n:.2%})\n{_describe_validation(self)}"


@dataclass(frozen=True)
class StratifiedSurvey:
    """A survey whose strata are weighted to a population, all tested with one test.

    Parameters
    ----------
    positives, tested : sequence of int
        The counts in each stratum (at most 5,000 strata).
    weights : sequence of float
        Each stratum's share of the population, or its population. They are scaled to sum to 1.
    known_negatives, known_positives : (int, int)
        As in `Survey`.
    labels : sequence of str, optional
        Names of the strata, for messages. By default they are numbered from 1.
    drop_empty : bool
        Leave out strata in which nobody was tested, which are otherwise an error. The result
        then describes the rest of the population, and its notes say so.
    notes : sequence of str
        As in `Survey`.

    Examples
    --------
    >>> from serolib import StratifiedSurvey
    >>> StratifiedSurvey(
    ...     positives=[12, 30], tested=[400, 600], weights=[75_000, 25_000],
    ...     known_negatives=(4, 326), known_positives=(154, 181),
    ... ).weights
    (0.75, 0.25)
    """

    positives: Sequence[int]
    tested: Sequence[int]
    weights: Sequence[float]
    known_negatives: tuple[int, int]
    known_positives: tuple[int, int]
    _: KW_ONLY
    labels: Sequence[str] | None = None
    drop_empty: bool = False
    notes: Sequence[str] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        _check_validation(self)
        checks.flag("drop_empty", self.drop_empty)
        strata = self._strata()
        empty = [(label, w) for label, _, n, w in strata if n == 0]
        kept = [stratum for stratum in strata if stratum[2] > 0]
        names = ", ".join(repr(label) for label, _ in empty)
        if empty and not self.drop_empty:
            raise ValueError(
                f"nobody was tested in stratum {names}; merge it with a similar stratum, or "
                "leave it out with drop_empty=True"
            )
        if not any(w for *_, w in kept):
            raise ValueError("weights: no stratum has both a positive weight and anyone tested")
        labels, positives, tested, weights = zip(*kept, strict=True)
        checks.count("tested: the total", sum(tested), most=MAX_SAMPLE)
        total = checks.number("weights: their sum", sum(weights))
        if empty:
            lost = 1 - total / (total + sum(w for _, w in empty))
            note = (
                f"Left out stratum {names}, where nobody was tested ({lost:.2%} of the weight). "
                "The result describes the rest of the population."
            )
            object.__setattr__(self, "notes", (*self.notes, note))
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "positives", positives)
        object.__setattr__(self, "tested", tested)
        object.__setattr__(self, "weights", tuple(w / total for w in weights))

    def _strata(self) -> list[tuple[str, int, int, float]]:
        positives = checks.sequence("positives", self.positives, "a list with one count a stratum")
        size = checks.count("positives: the number of strata", len(positives), 1, MAX_STRATA)
        given = {"tested": self.tested, "weights": self.weights}
        given["labels"] = range(1, size + 1) if self.labels is None else self.labels  # type: ignore[assignment]
        tested, weights, labels = (
            checks.sequence(name, value, f"a list as long as positives ({size})", size)
            for name, value in given.items()
        )
        strata = []
        for label, x, n, w in zip(map(str, labels), positives, tested, weights, strict=True):
            pair = checks.pair(f"stratum {label!r} (positives, tested)", (x, n), least=0)
            if checks.number(f"weights: stratum {label!r}", w) < 0:
                raise ValueError(f"weights: stratum {label!r} has the negative weight {w}")
            strata.append((label, *pair, float(w)))
        return strata

    def __str__(self) -> str:
        x, n, size = sum(self.positives), sum(self.tested), len(self.tested)
        return (
            f"Survey:      {x}/{n} tested positive in {size} {'strata' if size > 1 else 'stratum'}"
            f" ({x / n:.2%}; weighted {counts_of(self).rates()[0][0]:.2%})\n"
            f"{_describe_validation(self)}"
        )


def counts_of(survey: Survey | StratifiedSurvey) -> Counts:
    """The survey as a single outcome."""
    if isinstance(survey, Survey):
        return Counts.of([survey.sample, survey.known_negatives, survey.known_positives])
    if isinstance(survey, StratifiedSurvey):
        strata = zip(survey.positives, survey.tested, strict=True)
        return Counts.of([*strata, survey.known_negatives, survey.known_positives], survey.weights)
    raise TypeError(f"survey must be a Survey or a StratifiedSurvey, not {survey!r}")
