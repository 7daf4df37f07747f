"""The difference and ratio of two prevalences that were measured with one test.

    difference = (pa - pb) / (p3 - p2)        ratio = (pa - p2) / (pb - p2)

A value of either is one linear constraint b'p = 0, as in Section 4.1, so one Lagrange multiplier
gives the constrained MLE. The rates are left unordered. A ratio r is handled as r / (1 + r), which
runs from 0 to 1 and treats the two groups alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from serolib.advice import DEFAULT
from serolib.beyond.designs import ComplexSurvey
from serolib.beyond.linear import linear_tail
from serolib.engine.inversion import (
    GREATER,
    LESS,
    jagged_limit,
    level_free,
    smooth_limit,
    survey_noise,
)
from serolib.inference import error_rate
from serolib.methods import METHODS
from serolib.methods.bootstrap import Resampling
from serolib.methods.cautions import NO_VALUE
from serolib.methods.small_strata import counts_for
from serolib.notes import Note, is_warning
from serolib.result import Noted, level, percent, rate_text, with_notes
from serolib.support import checks, progress
from serolib.survey import AnySurvey, Counts, Floats, counts_of

MEASURES = ("difference", "ratio")
CONTRAST_METHODS = tuple(name for name, method in METHODS.items() if method.has_contrast)

_REPLICATES = 4_000
_INDEPENDENT = Note(
    "taken-as-independent",
    "The two surveys were taken as independent. If they share clusters, make them subgroups of "
    "one ComplexSurvey.",
)
_UNCUT = Note(
    "uncut",
    "The contrast does not cut a group's prevalence off at 0% or 100%, as its own estimate does.",
)


@dataclass(frozen=True, repr=False)
class Contrast(Noted):
    """The first group's prevalence against the second's.

    Attributes
    ----------
    estimate, low, high : float
        A difference is a proportion, from -1 to 1. A ratio with no upper limit has `math.inf`.
        The estimate is NaN if the data do not give one.
    pvalue : float
        The two-sided p-value for no difference, which is the same for both measures. If simulated
        it is at least 2 / (replicates + 1).
    measure : "difference" or "ratio"
    method : str
    confidence_level : float
    notes : tuple of str
    """

    estimate: float
    low: float
    high: float
    pvalue: float
    measure: str
    method: str
    confidence_level: float
    notes: tuple[str, ...] = ()

    @property
    def length(self) -> float:
        """The distance between the limits."""
        return self.high - self.low

    def shown(self) -> tuple[str, str, str]:
        """The estimate, the interval and the p-value as text. A difference is in points."""

        def text(value: float) -> str:
            if not math.isfinite(value):
                return "not estimable" if math.isnan(value) else "infinity"
            if self.measure == "ratio":
                close = -math.floor(math.log10(min(self.length, 1) or 1))
                return f"{value:.{max(close + 1, 2)}f}" if value >= 0.1 else f"{value:.2g}"
            return percent(value, self.length).removesuffix("%")

        p = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.shown_pvalue()}"
        return text(self.estimate), f"{text(self.low)} to {text(self.high)}", p

    def shown_pvalue(self) -> str:
        """The p-value as text, for a column headed p."""
        # A simulated p-value is never 0, and the smallest says only that no replicate went as far.
        return "< 0.001" if self.pvalue < 0.001 else f"{self.pvalue:.2g}"

    def __str__(self) -> str:
        estimate, limits, p = self.shown()
        unit = "" if self.measure == "ratio" or math.isnan(self.estimate) else " percentage points"
        head = (
            f"{self.measure.capitalize()} {estimate}{unit}, {level(self.confidence_level)} "
            f"confidence interval {limits}; {p} for no difference ({self.method})"
        )
        return with_notes(head, self.notes)


@dataclass(frozen=True)
class _Comparison:
    """Two groups, and the test of each value of a measure. Without `resampling` it is `lr`."""

    first: AnySurvey
    second: AnySurvey
    ratio: bool
    alpha: float
    resampling: Resampling | None
    covariance: float
    named: bool  # whether the user named the method

    @cached_property
    def groups(self) -> tuple[Counts, Counts]:
        one, two = (
            counts_for(s, self.alpha, named=self.named)[0] for s in (self.first, self.second)
        )
        return one, two

    @cached_property
    def rates(self) -> tuple[float, float, float, float]:
        """The observed pa, pb, p2 and p3."""
        (pa, p2, p3), (pb, _, _) = (group.rates() for group in self.groups)
        return float(pa[0]), float(pb[0]), float(p2[0]), float(p3[0])

    @property
    def equal(self) -> float:
        """The value that means no difference."""
        return 0.5 if self.ratio else 0.0

    def hypothesis(self, value: float) -> Counts:
        """The counts of both groups and the validation, with b in the place of the weights."""
        pa, pb, p2, p3 = self.rates
        # Where the observed rates imply an impossible value, every possible one might be
        # rejected. So the validation is moved just far enough for the nearest end to fit.
        if self.ratio:
            ca, cb, c2, c3 = 1 - value, value, 2 * value - 1, 0.0
            p2 = min(p2, pb if value > 0.5 else pa)
        else:
            ca, cb, c2, c3 = 1.0, 1.0, value, -value
            if abs(pa - pb) > p3 - p2:
                p3 = min(p2 + abs(pa - pb), 1)
                p2 = p3 - abs(pa - pb)
        one, two = self._allowing_for_covariance(ca, cb)
        n = np.concatenate([one.n[:-2], two.n])
        x = np.concatenate([one.x[0, :-2], two.x[0, :-2], (p2, p3) * n[-2:]])
        b = np.concatenate([ca * one.w, -cb * two.w, (c2, c3)])
        return Counts(x[None], n, b / b[b > 0].sum())

    def _allowing_for_covariance(self, ca: float, cb: float) -> tuple[Counts, Counts]:
        """Effective counts that, if independent, give ca pa - cb pb its variance by design."""
        a, b = self.first, self.second
        if not (self.covariance and isinstance(a, ComplexSurvey) and isinstance(b, ComplexSurvey)):
            return self.groups
        apart = (ca * a.apparent_se) ** 2 + (cb * b.apparent_se) ** 2
        scale = 1 - 2 * ca * cb * self.covariance / apart if apart else 1.0
        return a._counts(self.alpha, scale), b._counts(self.alpha, scale)

    @cached_property
    def _uniforms(self) -> Floats | None:
        samples = sum(len(group.w) for group in self.groups) + 2
        return self.resampling.uniforms(samples) if self.resampling else None

    def tail(self, value: float, side: int) -> float:
        """The p-value of `value` against the alternative `side`."""
        return linear_tail(self.hypothesis(value), side, self._uniforms)

    def pvalue(self, side: int) -> float:
        """The p-value for no difference against the alternative `side`, whatever the level."""
        if self.first.has_design or self.second.has_design:
            return level_free(lambda alpha: replace(self, alpha=alpha).tail(self.equal, side))
        return self.tail(self.equal, side)

    def estimate(self) -> float:
        """The value that fits best. If neither group shows a case, the end that does."""
        pa, pb, p2, p3 = self.rates
        if not self.ratio:
            return min(max((pa - pb) / (p3 - p2), -1.0), 1.0)
        if pa == pb:
            return 0.5
        return (pa - p2) / ((pa - p2) + (pb - p2)) if min(pa, pb) >= p2 else float(pa > pb)

    def limit(self, side: int, at_equal: float) -> float:
        """One limit, given the p-value on that side for no difference, with which it agrees."""
        start, end = self.estimate(), 1.0 if side == LESS else 0.0 if self.ratio else -1.0
        size = self.alpha / 2
        if side * (start - self.equal) > 0:  # the search would pass that value
            start, end = (start, self.equal) if at_equal < size else (self.equal, end)
        if start == end:
            return end
        pa, pb, p2, _ = self.rates
        step = max(map(survey_noise, self.groups))
        step = min(step / (abs(pa - p2) + abs(pb - p2) + step) if self.ratio else step, 1 / 8)
        if self.resampling is None:
            return smooth_limit(lambda v: self.tail(v, side), size, start, end, step, 1.5)
        return jagged_limit(lambda v: self.tail(v, side), size, start, end, step, 0.0, 2e-3)


def _dependence(first: AnySurvey, second: AnySurvey) -> tuple[float, tuple[str, ...]]:
    """The covariance of the two apparent prevalences, and what to say of it."""
    if not (isinstance(first, ComplexSurvey) and isinstance(second, ComplexSurvey)):
        return 0.0, ()
    if first._design is not second._design:
        return 0.0, (_INDEPENDENT,)
    if np.intersect1d(first._used, second._used, assume_unique=True).size:
        raise ValueError("the two subgroups share people; compare a group with the rest instead")
    return first.covariance(second), ()


def _group_notes(comparison: _Comparison, names: Sequence[str]) -> list[str]:
    """Each survey's own notes, and one for a group whose rate the validation does not bracket."""
    *rates, p2, p3 = comparison.rates
    own = [
        [*survey.caveats, *counts_for(survey, comparison.alpha, named=comparison.named)[1]]
        for survey in (comparison.first, comparison.second)
    ]
    shared = [note for note in own[0] if note in own[1]]
    notes = list(shared)
    false_rate, sensitivity = rate_text(p2, 3, "g"), rate_text(p3, 3, "g")
    for name, caveats, p in zip(names, own, rates, strict=True):
        for note in caveats:
            if note not in shared:
                notes.append(Note("group-caveat", f"In {name}: {note}", warning=is_warning(note)))
        if p <= p2:
            fact = f"at or below the false positive rate ({false_rate}), so it may have no cases"
        elif p > p3:
            fact = f"above the sensitivity ({sensitivity}), so everyone in it may be a case"
        else:
            continue
        text = f"The rate in {name} ({rate_text(p, 3, 'g')}) is {fact}."
        notes.append(Note("group-at-boundary", text))
    if max(rates) > p3 or (min(rates) < p2 and not comparison.ratio):
        notes.append(_UNCUT)
    return notes


def contrast(
    first: AnySurvey,
    second: AnySurvey,
    measure: Literal["difference", "ratio"] = "difference",
    method: str | None = None,
    confidence_level: float = 0.95,
    *,
    labels: tuple[str, str] = ("the first group", "the second group"),
    replicates: int | None = None,
    rng: int | np.random.Generator | None = None,
) -> Contrast:
    """Compare the prevalences of two groups of different people, tested with one test.

    The error of the shared validation largely cancels, so two groups can differ clearly although
    their own intervals overlap. No method is guaranteed: with only a few dozen validation
    specimens, the default's difference can cover a point or so too seldom.

    Parameters
    ----------
    first, second : Survey, StratifiedSurvey or ComplexSurvey
        They must have the same validation. Subgroups of one `ComplexSurvey` keep their covariance.
    measure : "difference" or "ratio"
        The first prevalence less the second, or over it.
    method : "bootstrap-signed-lr" or "lr", optional
        The test to invert: the signed root of the likelihood ratio, against its simulated
        distribution (the default) or against the normal. As in `interval`, small strata are
        pooled unless a method is named.
    confidence_level : float
    labels : (str, str)
        What the notes call the two groups.
    replicates : int, optional
        The size of that simulation; 4,000.
    rng : int or numpy.random.Generator, optional
        Its seed. Without one, every run gives the same result.

    Returns
    -------
    Contrast

    Examples
    --------
    >>> from serolib import Survey, contrast
    >>> validation = (4, 326), (154, 181)
    >>> later, earlier = Survey((193, 3397), *validation), Survey((100, 3910), *validation)
    >>> r = contrast(later, earlier, method="lr")
    >>> round(r.estimate, 4), round(r.low, 4), round(r.high, 4)
    (0.0373, 0.0263, 0.0489)
    """
    alpha, named = error_rate(confidence_level), method is not None
    method = DEFAULT if method is None else method
    checks.choice("measure", measure, MEASURES)
    checks.choice("the method of a contrast", method, CONTRAST_METHODS)
    names = checks.sequence("labels", labels, "a pair of names", 2)
    informative = counts_of(first).informative()[0] & counts_of(second).informative()[0]
    for name in ("known_negatives", "known_positives"):
        if getattr(first, name) != getattr(second, name):
            raise ValueError(
                f"the two surveys have different validations ({name} {getattr(first, name)} and "
                f"{getattr(second, name)}). A contrast needs one test, validated once, since it "
                "relies on both groups having the same error rates. If the test is the same, add "
                "the validations together and give both surveys the total"
            )
    resampling = None
    if "replicates" in METHODS[method].options:
        resampling = Resampling(
            replicates=_REPLICATES if replicates is None else replicates, rng=rng
        )
    elif replicates is not None or rng is not None:
        raise TypeError(f"method {method!r} simulates nothing, so it takes no replicates or rng")
    covariance, dependence = _dependence(first, second)

    # Work with the higher group first, so that swapping the two mirrors even a simulation.
    pair = _Comparison(first, second, measure == "ratio", alpha, resampling, covariance, named)
    keys = [(p, g.n.tolist(), g.x.tolist()) for p, g in zip(pair.rates, pair.groups, strict=False)]
    swap = keys[0] < keys[1]
    test = replace(pair, first=second, second=first) if swap else pair
    if informative:
        with progress.task(f"Finding the {measure}"):
            tails = {side: test.pvalue(side) for side in (GREATER, LESS)}
            found = [test.estimate(), *(test.limit(side, p) for side, p in tails.items())]
        p, notes = min(1.0, 2 * min(tails.values())), [*_group_notes(pair, names), *dependence]
        notes += resampling.notes(alpha) if resampling else ()
    else:
        found, p = [math.nan, 0.0 if pair.ratio else -1.0, 1.0], 1.0
        notes = [*dict.fromkeys(first.caveats + second.caveats), NO_VALUE]
    if swap:
        found = [2 * test.equal - found[i] for i in (0, 2, 1)]
    if pair.ratio:
        found = [math.inf if t == 1 else t / (1 - t) for t in found]
        if max(pair.rates[:2]) <= pair.rates[2]:
            found[0] = math.nan
        if informative and found[2] == math.inf:
            text = f"The ratio has no upper limit, because {names[1]} might have no cases at all."
            notes.insert(0, Note("unbounded", text))
    estimate, low, high = map(float, found)
    return Contrast(estimate, low, high, p, measure, method, float(confidence_level), tuple(notes))
