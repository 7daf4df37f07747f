"""The data: counts from the survey and from the test's two validation samples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from serolib.notes import Argument, Note, Setting, refusal
from serolib.rates import Rate
from serolib.result import rate_text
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
    def of(
        cls, pairs: Sequence[tuple[float, float]], weights: Sequence[float] = (1.0,)
    ) -> "Counts":
        """A single outcome, from (positive, tested) pairs."""
        x, n = zip(*pairs, strict=True)
        return cls(np.array([x], float), np.array(n, float), np.array(weights, float))

    def rows(self, index: slice | Booleans) -> "Counts":
        """Some of the outcomes."""
        return Counts(self.x[index], self.n, self.w)

    def whole_sizes(self) -> "Counts":
        """The same rates, with any effective size rounded to one that can be simulated."""
        n = np.clip(np.round(self.n), 1, MAX_SAMPLE)
        return Counts(np.minimum(self.x * (n / self.n), n), n, self.w)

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


def _checked(name: str, value: object, most: int) -> Any:
    """A pair of whole counts, or a `Rate`."""
    if isinstance(value, Rate):
        size = checks.number(f"{name}: the effective size", value.tested)
        count = checks.number(f"{name}: the effective count", value.positive)
        if size == 0 or not 0 <= count <= size:
            raise refusal(Argument(name), f" has {value.positive} positive out of {size} tested")
        return value
    if isinstance(value, str | float) and not str(value).startswith(("[", "(")):
        raise TypeError(
            f"{name} must be a pair (tested positive, tested), not {value!r}. A rate alone does "
            "not say how precise it is: give its counts, or its interval to Rate.published"
        )
    return checks.pair(name, value, most)


class AnySurvey(ABC):
    """What the kinds of survey share. Each of the three rates is a count out of a size."""

    known_negatives: tuple[int, int] | Rate
    known_positives: tuple[int, int] | Rate
    notes: Sequence[str]
    has_design: ClassVar[bool] = False  # whether the counts depend on alpha

    @abstractmethod
    def _counts(self, alpha: float) -> Counts: ...

    @property
    def _cluster_share(self) -> float:
        """A typical cluster's share of the weight; 0 without a design."""
        return 0.0

    @abstractmethod
    def _describe(self) -> str: ...

    def _check_shared(self) -> None:
        for name in ("known_negatives", "known_positives"):
            object.__setattr__(self, name, _checked(name, getattr(self, name), MAX_VALIDATION))
        x2, n2 = self.known_negatives
        if isinstance(self.known_negatives, Rate) and x2 > n2 / 2:
            raise refusal(
                Argument("known_negatives"),
                f": a false positive rate of {rate_text(x2 / n2, 1)} looks like a "
                "specificity, which needs .complement(). A specificity under 50% needs its counts",
            )
        notes = checks.sequence("notes", self.notes, "a list of sentences")
        object.__setattr__(self, "notes", tuple(n if isinstance(n, str) else str(n) for n in notes))

    def _uncounted(self) -> dict[str, Rate]:
        """The rates that came without counts, by their names in prose."""
        given = {"survey's rate": getattr(self, "sample", None)}
        given["sensitivity"], given["specificity"] = self.known_positives, self.known_negatives
        rates = {name: rate for name, rate in given.items() if isinstance(rate, Rate)}
        return {k: r.complement() if k == "specificity" else r for k, r in rates.items()}

    @property
    def effective(self) -> bool:
        """Whether a design, or a rate without counts, makes any count an effective one."""
        return bool(self._uncounted())

    @property
    def caveats(self) -> tuple[str, ...]:
        """The survey's `notes`, then what its form assumes. Every result repeats them."""
        rates, notes = self._uncounted(), [*self.notes]
        published = [
            f"{r.positive:.1f}/{r.tested:.1f} for the {name}"
            for name, r in rates.items()
            if not r.is_known
        ]
        if published:
            text = (
                "Published intervals were taken to be Clopper-Pearson intervals (or Wald intervals "
                "if cut off at 0% or 100%), which gives the effective counts "
                f"{', '.join(published)}. No method is guaranteed for such counts."
            )
            notes.append(Note("published-rates", text))
        if "survey's rate" in rates:
            text = (
                "The survey's published rate was taken as the apparent prevalence. If it was "
                "already corrected for the test's errors, this corrects it twice."
            )
            notes.append(Note("taken-as-apparent", text))
        if known := " and ".join(name for name, r in rates.items() if r.is_known):
            text = (
                f"The interval leaves out all uncertainty in the {known}, declared known. It can "
                "be far too short, above all for a rare outcome."
            )
            notes.append(Note("known-rates", text, warning=True))
        return tuple(notes)

    def __str__(self) -> str:
        (x2, n2), (x3, n3), rates = self.known_negatives, self.known_positives, self._uncounted()
        sensitivity = f"{x3}/{n3} known positives tested positive ({rate_text(x3 / n3)})"
        specificity = f"{n2 - x2}/{n2} known negatives tested negative ({rate_text(1 - x2 / n2)})"
        return (
            f"Survey:      {self._describe()}\n"
            f"Sensitivity: {rates.get('sensitivity', sensitivity)}\n"
            f"Specificity: {rates.get('specificity', specificity)}"
        )


@dataclass(frozen=True)
class Survey(AnySurvey):
    """A simple random sample, and the validation of its test (Section 2).

    Parameters
    ----------
    sample : (int, int) or Rate
        People in the survey who tested positive, and people tested (at most 100 million).
    known_negatives : (int, int) or Rate
        False positives, and known negatives tested (at most 100,000).
    known_positives : (int, int) or Rate
        True positives, and known positives tested (at most 100,000).
    notes : sequence of str
        Remarks on the data, which every result made from them repeats.

    Examples
    --------
    >>> from serolib import Survey
    >>> print(Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122)))
    Survey:      50/3300 tested positive (1.52%)
    Sensitivity: 103/122 known positives tested positive (84.43%)
    Specificity: 399/401 known negatives tested negative (99.50%)
    """

    sample: tuple[int, int] | Rate
    known_negatives: tuple[int, int] | Rate
    known_positives: tuple[int, int] | Rate
    _: KW_ONLY
    notes: Sequence[str] = field(default=(), compare=False, repr=False)
    _published: tuple[str, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample", _checked("sample", self.sample, MAX_SAMPLE))
        if isinstance(self.sample, Rate) and self.sample.is_known:
            raise refusal(
                Argument("sample"), ": only the sensitivity and specificity can be declared known"
            )
        self._check_shared()
        # A Rate equals the pair of its counts but is analysed otherwise, so == must see it.
        object.__setattr__(self, "_published", tuple(self._uncounted()))

    @property
    def sizes(self) -> tuple[Any, Any, Any]:
        """The numbers tested, (n1, n2, n3). That of a `Rate` need not be whole."""
        return self.sample[1], self.known_negatives[1], self.known_positives[1]

    @property
    def rates(self) -> tuple[float, float, float]:
        """The shares that tested positive, (x1/n1, x2/n2, x3/n3)."""
        p1, p2, p3 = (x / n for x, n in (self.sample, self.known_negatives, self.known_positives))
        return p1, p2, p3

    def _counts(self, alpha: float) -> Counts:
        return Counts.of([self.sample, self.known_negatives, self.known_positives])

    def _describe(self) -> str:
        x, n = self.sample
        if isinstance(self.sample, Rate):
            return str(self.sample)
        return f"{x}/{n} tested positive ({rate_text(x / n)})"


@dataclass(frozen=True)
class StratifiedSurvey(AnySurvey):
    """A survey whose strata are weighted to a population, all tested with one test.

    Parameters
    ----------
    positives, tested : sequence of int
        The counts in each stratum (at most 5,000 strata).
    weights : sequence of float
        Each stratum's share of the population, or its population. They are scaled to sum to 1.
    known_negatives, known_positives : (int, int) or Rate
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
    known_negatives: tuple[int, int] | Rate
    known_positives: tuple[int, int] | Rate
    _: KW_ONLY
    labels: Sequence[str] | None = None
    drop_empty: bool = False
    notes: Sequence[str] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        self._check_shared()
        checks.flag("drop_empty", self.drop_empty)
        strata = self._strata()
        empty = [(label, w) for label, _, n, w in strata if n == 0]
        kept = [stratum for stratum in strata if stratum[2] > 0]
        names = ", ".join(repr(label) for label, _ in empty)
        if empty and not self.drop_empty:
            raise refusal(
                f"nobody was tested in stratum {names}; merge it with a similar stratum, or "
                "leave it out with ",
                Setting("drop_empty"),
            )
        if not any(w for *_, w in kept):
            raise ValueError("weights: no stratum has both a positive weight and anyone tested")
        labels, positives, tested, weights = zip(*kept, strict=True)
        checks.count("tested: the total", sum(tested), most=MAX_SAMPLE)
        total = checks.number("weights: their sum", sum(weights))
        if empty:
            lost = 1 - total / (total + sum(w for _, w in empty))
            note = Note(
                "stratum-left-out",
                f"Left out stratum {names}, where nobody was tested ({rate_text(lost)} of the "
                "weight). The result describes the rest of the population.",
                warning=True,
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

    def _counts(self, alpha: float) -> Counts:
        strata = zip(self.positives, self.tested, strict=True)
        counts = Counts.of([*strata, self.known_negatives, self.known_positives], self.weights)
        return counts.whole_sizes()

    def _describe(self) -> str:
        x, n, size = sum(self.positives), sum(self.tested), len(self.tested)
        return (
            f"{x}/{n} tested positive in {size} {'strata' if size > 1 else 'stratum'}"
            f" ({rate_text(x / n)}; weighted {rate_text(counts_of(self).rates()[0][0])})"
        )


def counts_of(survey: AnySurvey, alpha: float = 0.05) -> Counts:
    """The survey as a single outcome. A design's effective size depends a little on `alpha`."""
    if not isinstance(survey, AnySurvey):
        raise TypeError(
            f"survey must be a Survey, a StratifiedSurvey or a ComplexSurvey, not {survey!r}"
        )
    return survey._counts(alpha)
