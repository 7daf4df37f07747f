"""Planning a survey: what a design will show, and how to share out a number of tests."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from serolib.advice import YARDSTICK
from serolib.engine.binomial import Triple, likely_outcomes, window
from serolib.inference import error_rate, reported_limits
from serolib.methods import configure, find
from serolib.performance import coverage
from serolib.result import Readable, level, percent
from serolib.support import checks, progress
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION, Counts, Floats

Pair = tuple[int, int]
Sizes = tuple[int, int, int]

_DRAWS = {
    **dict.fromkeys(("delta", "projection", "lang-reiczigel", "score-phi", "lr"), 4096),
    **dict.fromkeys(("score-pi", "melded", "melded-poisson", "bayes"), 512),
}
_SUMMING_DRAWS = {80_000: 128, 300_000: 32}  # by the most outcomes in one sum
_FEW = 30


@dataclass(frozen=True, repr=False)
class Plan(Readable):
    """What to expect of a design, if the guesses are right.

    Attributes
    ----------
    sizes : (int, int, int)
        The numbers to test: in the survey, known negatives, known positives.
    prevalence, sensitivity, specificity : float
        The guesses.
    method : str
    confidence_level : float
    expected_length : float
        The mean distance between the limits.
    excludes_zero : float
        The chance that the lower limit is above zero.
    coverage : float
        The chance that the interval holds the guessed prevalence.
    expected_length_se, excludes_zero_se, coverage_se : float
        Their standard errors if simulated, otherwise 0.
    draws : int or None
        The number of simulated surveys; None if the outcomes were summed.
    notes : tuple of str
    """

    sizes: Sizes
    prevalence: float
    sensitivity: float
    specificity: float
    method: str
    confidence_level: float
    expected_length: float
    excludes_zero: float
    coverage: float
    expected_length_se: float
    excludes_zero_se: float
    coverage_se: float
    draws: int | None
    notes: tuple[str, ...] = ()

    @property
    def total(self) -> int:
        """The number of tests in all."""
        return sum(self.sizes)

    def __str__(self) -> str:
        n1, n2, n3 = self.sizes
        length = percent(self.expected_length, self.expected_length).removesuffix("%")
        error = f" (standard error {self.excludes_zero_se:.1%})" if self.excludes_zero_se else ""
        lines = (
            f"Test {n1:,} in the survey, {n2:,} known negatives and {n3:,} known positives "
            f"({self.total:,} in all)",
            f"For prevalence {level(self.prevalence)}, sensitivity {level(self.sensitivity)} and "
            f"specificity {level(self.specificity)}, with the {level(self.confidence_level)} "
            f"{self.method} interval:",
            f"Expected length: {length} percentage points",
            f"Chance of excluding zero: {self.excludes_zero:.1%}{error}",
        )
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def _gauss_rule(n: int, p: float, nodes: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights for Binomial(n, p), from the Krawtchouk recurrence.

    They are the outcomes themselves if there are few. They move smoothly with n, which
    simulated outcomes do not.
    """
    if p in (0, 1):
        return np.array([n * p]), np.ones(1)
    k = np.arange(min(nodes, n + 1), dtype=float)
    x, vectors = linalg.eigh_tridiagonal(
        p * (n - k) + k * (1 - p), np.sqrt(k * (n - k + 1) * p * (1 - p))[1:]
    )
    return x.round(9).clip(0, n), vectors[0] ** 2


def _yardstick_length(sizes: Sizes, rates: Triple, alpha: float) -> float:
    """The mean length of the yardstick's interval, by quadrature."""
    rules = [_gauss_rule(n, p, nodes) for n, p, nodes in zip(sizes, rates, (7, 6, 5), strict=True)]
    points = np.array(list(itertools.product(*(x for x, _ in rules))))
    weights = np.einsum("i,j,k->ijk", *(w for _, w in rules)).ravel()
    procedure, n, kept = configure(YARDSTICK, False, {}), np.array(sizes, float), weights > 1e-4
    limits = [
        reported_limits(procedure, Counts(x[None], n, np.ones(1)), alpha, None)
        for x in points[kept]
    ]
    return float(np.average([high - low for low, high, _ in limits], weights=weights[kept]))


def _descend(length: Callable[[Pair], float], best: Pair, total: int) -> Pair:
    """A pattern search on the two validation sizes, with steps in proportion to them."""
    share = 0.4
    while share > 0.01:
        step2, step3 = (math.ceil(share * min(n, total - sum(best))) for n in best)
        both = min(step2, step3)
        moves = [(step2, 0), (0, step3), (both, -both)]
        if total < 100:  # tiny designs have ridges, as the ties between x2/n2 and x3/n3 change
            moves = list(itertools.product(range(3), range(-2, 3)))
        near = [
            (min(best[0] + s * a, MAX_VALIDATION), min(best[1] + s * b, MAX_VALIDATION))
            for a, b in moves
            for s in (1, -1)
        ]
        moved = min([best, *near], key=length)
        best, share = moved, share / 2 if moved == best else share
    return best


def _shortest_split(total: int, rates: Triple, pi: float, alpha: float) -> Sizes:
    """The better of two local minima.

    One lies near the large-sample optimum. The other all but does without one validation
    sample, and lets the end of [0, 1] serve as a limit.
    """

    @cache
    def length(point: Pair) -> float:
        if min(point) < 1 or max(point) > MAX_VALIDATION or sum(point) >= total:
            return math.inf
        progress.tick()
        return _yardstick_length((total - sum(point), *point), rates, alpha)

    # In large samples each size is proportional to its part of the standard error (Neyman).
    p = np.array(rates)
    parts = np.array([1, 1 - pi, pi]) * np.sqrt(p * (1 - p)) + 1 / math.sqrt(total)
    n2, n3 = np.clip(total * parts[1:] / parts.sum(), 1, MAX_VALIDATION).astype(int).tolist()
    starts = [(n2, n3), (min(n2, 2), n3) if pi < 0.5 else (n2, min(n3, 2))]
    if length(starts[1]) > 1.5 * length(starts[0]):
        del starts[1]
    best = min([(1, 1), *(_descend(length, start, total) for start in starts)], key=length)
    return total - sum(best), *best


def _draws(method: str, sizes: Sizes, rates: Triple) -> int:
    """How many surveys can be analysed in seconds."""
    if method in _DRAWS:
        return _DRAWS[method]
    work = math.prod(len(window(float(n), p).pmf) for n, p in zip(sizes, rates, strict=True))
    for most, draws in _SUMMING_DRAWS.items():
        if work <= most:
            return draws
    raise ValueError(
        f"method {method!r} sums over the sample space, which is too slow for planning a "
        f"design as large as {sizes}; use {YARDSTICK!r} or the more cautious 'melded'"
    )


def _split_notes(sizes: Sizes) -> list[str]:
    notes = []
    groups = (("known negatives", "lower"), ("known positives", "upper"))
    for n, (name, side) in zip(sizes[1:], groups, strict=True):
        if n == MAX_VALIDATION:
            notes.append(f"The {name} are held at serolib's size limit of {n:,}.")
        elif n < min(_FEW, sum(sizes) / 10):
            notes.append(
                f"This split has very few {name}, which can leave the {side} limit weak. "
                "Try other guesses, or set the sizes yourself."
            )
    return notes


@progress.task("Planning")
def plan(
    *,
    prevalence: float,
    sensitivity: float,
    specificity: float,
    sizes: Sequence[int] | None = None,
    total: int | None = None,
    confidence_level: float = 0.95,
    method: str = YARDSTICK,
    rng: int | np.random.Generator | None = None,
) -> Plan:
    """The expected length and the chance of excluding zero, for a design or for the best split.

    Parameters
    ----------
    prevalence, sensitivity, specificity : float
        Guesses of the truth, as proportions.
    sizes : (int, int, int), optional
        The numbers to test: in the survey, known negatives, known positives.
    total : int, optional
        In place of `sizes`, a number of tests to split so that the interval is shortest on
        average. The split is always chosen for "score-phi", because a method that under-covers
        would be shortest just where it fails.
    confidence_level : float
    method : str
        The method whose intervals are described. Those that sum over the sample space are
        judged on 128 surveys or fewer, and refused for designs much larger than Santa Clara's.
    rng : int or numpy.random.Generator, optional
        The seed, if there are too many outcomes to sum. Without one, every run is the same.

    Returns
    -------
    Plan

    Examples
    --------
    >>> from serolib import plan
    >>> guesses = {"prevalence": 0.012, "sensitivity": 0.84, "specificity": 0.995}
    >>> given, best = plan(**guesses, sizes=(3300, 401, 122)), plan(**guesses, total=3823)
    >>> round(given.expected_length, 3), round(given.excludes_zero, 1)
    (0.018, 0.3)
    >>> round(best.expected_length, 3), round(best.excludes_zero, 1)
    (0.015, 0.9)
    """
    pi = checks.probability("prevalence", prevalence)
    p3 = checks.probability("sensitivity", sensitivity)
    p2 = 1 - checks.probability("specificity", specificity)
    if p3 <= p2 + 1e-12:
        raise ValueError(
            f"sensitivity ({sensitivity}) and specificity ({specificity}) must add up to more "
            "than 1, or the test has no diagnostic value"
        )
    rates, alpha = (p2 + pi * (p3 - p2), p2, p3), error_rate(confidence_level)
    find(method)
    seed, notes = checks.seed("rng", rng), []
    if (sizes is None) == (total is None):
        raise ValueError("give either sizes=(survey, known negatives, known positives) or total")
    if sizes is None:
        design = _shortest_split(checks.count("total", total, 3, MAX_SAMPLE), rates, pi, alpha)
        notes = _split_notes(design)
    else:
        n1, n2, n3 = checks.sequence(
            "sizes", sizes, "(survey, known negatives, known positives)", 3
        )
        design = (
            checks.count("sizes: the survey", n1, 1, MAX_SAMPLE),
            checks.count("sizes: the known negatives", n2, 1, MAX_VALIDATION),
            checks.count("sizes: the known positives", n3, 1, MAX_VALIDATION),
        )

    most = _draws(method, design, rates)
    summed = likely_outcomes(np.array(design, float), np.array(rates), 1e-4, most)
    draws = None if summed else most
    c = coverage(method, design, rates, confidence_level, of="interval", draws=draws, rng=seed)
    chance, error = c._sample.mean((c.outcomes["low"] > 0).to_numpy())
    if 1 - c.coverage > 1.2 * alpha + 2 * c.coverage_se:
        notes.append(
            f"This interval covers only {c.coverage:.1%} of the time here, so it looks better "
            "than it is. Try the more cautious method 'melded'."
        )
    if method == "bayes":
        notes.append("Equal tails never reach zero, so with bayes that chance says nothing.")
    return Plan(
        design, pi, p3, float(specificity), method, float(confidence_level),
        c.mean_length, chance, c.coverage, c.mean_length_se, error, c.coverage_se,
        draws, tuple(notes),
    )  # fmt: skip
