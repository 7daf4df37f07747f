"""Planning a survey: what a design will show, how to share out tests, and how many are needed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from serolib.advice import YARDSTICK
from serolib.beyond import sizing
from serolib.beyond.sizing import Family, Goal, Pair, Sizes
from serolib.engine.binomial import Triple, likely_outcomes, window
from serolib.inference import error_rate
from serolib.methods import Method, find
from serolib.methods.imagined import HOT_SPOT
from serolib.notes import Argument, Note, Setting, refusal
from serolib.performance import coverage
from serolib.result import Noted, level, percent, with_notes
from serolib.support import checks, progress
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION

_SUMMING_DRAWS = {80_000: 128, 300_000: 32}  # by the most outcomes in one sum
_FEW = 30
_MOST = {"survey": MAX_SAMPLE, "known negatives": MAX_VALIDATION, "known positives": MAX_VALIDATION}


@dataclass(frozen=True, repr=False)
class Plan(Noted):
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
    design_effect : float
        The number of the survey's people who count as one.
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
    design_effect: float = 1.0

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
        return with_notes("\n".join(lines), self.notes)


def _draws(method: Method, sizes: Sizes, rates: Triple) -> int:
    """How many surveys can be analysed in seconds."""
    if method.draws:
        return method.draws
    work = math.prod(len(window(float(n), p).pmf) for n, p in zip(sizes, rates, strict=True))
    for most, draws in _SUMMING_DRAWS.items():
        if work <= most:
            return draws
    raise ValueError(
        f"method {method.name!r} sums over the sample space, which is too slow for planning a "
        f"design as large as {sizes}; use {YARDSTICK!r} or the more cautious 'melded'"
    )


def _with_split_notes(found: Plan) -> Plan:
    """Add what to know about sizes that serolib chose."""
    notes = []
    groups = (("known negatives", "lower"), ("known positives", "upper"))
    for n, (name, side) in zip(found.sizes[1:], groups, strict=True):
        if n == MAX_VALIDATION:
            notes.append(
                Note("size-limit", f"The {name} are held at serolib's size limit of {n:,}.")
            )
        elif n < min(_FEW, found.total / 10):
            text = (
                f"This split has very few {name}, which can leave the {side} limit weak. "
                "Try other guesses, or set the sizes yourself."
            )
            notes.append(Note("small-validation", text, warning=True))
    return replace(found, notes=(*notes, *found.notes))


@dataclass(frozen=True)
class _Planner:
    """The guesses and the method, from which any design can be described."""

    prevalence: float
    sensitivity: float
    specificity: float
    method: Method
    confidence_level: float
    seed: int
    design_effect: float

    @property
    def rates(self) -> Triple:
        p2, p3 = 1 - self.specificity, self.sensitivity
        return p2 + self.prevalence * (p3 - p2), p2, p3

    @property
    def alpha(self) -> float:
        return 1 - self.confidence_level

    @property
    def goal(self) -> Goal:
        return Goal(self.rates, self.alpha, self.design_effect)

    def design_notes(self, size: int) -> list[Note]:
        """What a survey of this effective size stands for, and what the plan leaves out."""
        if self.design_effect == 1:
            return []
        text = (
            f"With a design effect of {self.design_effect:g}, the survey counts as a simple random "
            f"sample of {size:,}. The real interval will be longer if the clusters are few."
        )
        if min(self.prevalence, 1 - self.prevalence) < HOT_SPOT:
            text += (
                " It also allows for one imagined cluster, which this plan does not. That can make "
                "it much longer with large clusters and a rare, or nearly universal, outcome."
            )
        return [Note("design-effect", text)]

    def describe(self, sizes: Sizes) -> Plan:
        effective = self.goal.effective(sizes)
        if effective[0] == 0:
            fault = f" is {self.design_effect:g}, but cannot exceed the survey's size, {sizes[0]:,}"
            raise refusal(Argument("design_effect"), fault)
        name, most = self.method.name, _draws(self.method, effective, self.rates)
        summed = likely_outcomes(np.array(effective, float), np.array(self.rates), 1e-4, most)
        draws = None if summed else most
        c = coverage(
            name,
            effective,
            self.rates,
            self.confidence_level,
            of="interval",
            draws=draws,
            rng=self.seed,
        )
        chance, error = c._sample.mean((c.outcomes["low"] > 0).to_numpy())
        notes = self.design_notes(effective[0])
        if 1 - c.coverage > 1.2 * self.alpha + 2 * c.coverage_se:
            text = (
                f"This interval covers only {c.coverage:.1%} of the time here, so it looks better "
                "than it is. Try the more cautious "
            )
            notes.append(Note("low-coverage", text, Setting("method", "melded"), ".", warning=True))
        if self.method.kind == "credible":
            text = f"Equal tails never reach zero, so with {name} that chance says nothing."
            notes.append(Note("never-zero", text))
        return Plan(
            sizes, self.prevalence, self.sensitivity, self.specificity, name, self.confidence_level,
            c.mean_length, chance, c.coverage, c.mean_length_se, error, c.coverage_se,
            draws, tuple(notes), self.design_effect,
        )  # fmt: skip

    def aim(self, found: Plan, length: float) -> float:
        """The yardstick's length that stands for the method's `length`, near this design."""
        yardstick = sizing.yardstick_length(found.sizes, self.goal)
        return yardstick * length / max(found.expected_length, yardstick / 2)

    def smallest(self, family: Family, length: float, aim: float) -> Plan | None:
        """The first design of a family whose expected length is at most `length`, if any.

        The search uses the quick yardstick. Its `aim` is then corrected by the method's own length,
        with a margin that grows until the method is short enough.
        """
        margin, passed = 1e-4, []
        while sizes := sizing.smallest(family, aim, self.goal):
            found = self.describe(sizes)
            if found.expected_length <= length:
                passed.append(found)
                if len(passed) == 2 or found.expected_length > 0.999 * length:
                    break
            aim, margin = self.aim(found, length) * (1 - margin), min(2 * margin, 0.1)
        return min(passed, key=lambda plan: plan.total, default=None)

    def smallest_study(self, length: float) -> Plan:
        found = self.smallest(sizing.best_family(length, self.goal), length, length)
        if found is None:
            fault = f" {level(length)} is out of reach of any study within serolib's size limits"
            raise refusal(Argument("length"), fault)
        return _with_split_notes(found)

    def smallest_survey(self, length: float, validation: Pair) -> Plan:
        # The aim must be right for the largest survey, which settles whether any will do.
        largest = (
            MAX_SAMPLE if self.method.draws else math.ceil(self.design_effect * sum(validation))
        )
        aim = self.aim(self.describe((largest, *validation)), length)
        if found := self.smallest(sizing.with_validation(validation), length, aim):
            return found
        fault = (
            f"no survey is large enough for an expected length of {100 * length:g} percentage "
            f"points, with {validation[0]:,} known negatives and {validation[1]:,} known positives."
        )
        more = sizing.more_negatives(validation, aim, self.goal)
        if more and (found := self.smallest(sizing.with_validation(more), length, aim)):
            raise refusal(
                f"{fault} With {more[0] - validation[0]:,} more known negatives, a survey of "
                f"{found.sizes[0]:,} would do."
            )
        n1, n2, n3 = self.smallest_study(length).sizes
        raise refusal(
            f"{fault} More known negatives alone would not do. The smallest study tests {n1:,} in "
            f"the survey, {n2:,} known negatives and {n3:,} known positives."
        )


def _checked_sizes(name: str, given: object, samples: Sequence[str]) -> list[int]:
    sizes = checks.sequence(name, given, f"({', '.join(samples)})", len(samples))
    return [
        checks.count(checks.part(name, f"the {sample}"), n, 1, _MOST[sample])
        for sample, n in zip(samples, sizes, strict=True)
    ]


@progress.task("Planning")
def plan(
    *,
    prevalence: float,
    sensitivity: float,
    specificity: float,
    sizes: Sequence[int] | None = None,
    total: int | None = None,
    length: float | None = None,
    validation: Sequence[int] | None = None,
    design_effect: float = 1.0,
    confidence_level: float = 0.95,
    method: str = YARDSTICK,
    rng: int | np.random.Generator | None = None,
) -> Plan:
    """What a design will show, how best to split a number of tests, or how many are needed.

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
    length : float, optional
        In place of `sizes`, the longest expected interval that will do: 0.04 for about 2 points
        either way. The plan is the smallest study that achieves it, to within simulation error.
    validation : (int, int), optional
        With `length`, the numbers of known negatives and known positives, if those are fixed.
        If no survey is large enough, the error says how many more known negatives would do.
    design_effect : float
        For a survey that will be clustered or weighted: how many of its people count as one, which
        is at least 1. With k people in each cluster, and a correlation rho between their results,
        it is about 1 + (k - 1) rho. It does not apply to the validation.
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
    error_rate(confidence_level)
    planner = _Planner(
        checks.probability("prevalence", prevalence),
        checks.probability("sensitivity", sensitivity),
        checks.probability("specificity", specificity),
        find(method),
        float(confidence_level),
        checks.seed("rng", rng),
        checks.number("design_effect", design_effect),
    )
    if not 1 <= design_effect <= MAX_SAMPLE:
        fault = (
            f" must be from 1, for a simple random sample, to {MAX_SAMPLE:,}, not {design_effect}"
        )
        raise refusal(Argument("design_effect"), fault)
    if planner.sensitivity + planner.specificity <= 1 + 1e-12:
        raise ValueError(
            f"sensitivity ({sensitivity}) and specificity ({specificity}) must add up to more "
            "than 1, or the test has no diagnostic value"
        )
    if sum(given is not None for given in (sizes, total, length)) != 1:
        raise ValueError("give either sizes, total or length")
    if validation is not None and length is None:
        raise refusal(Argument("validation"), " goes only with ", Argument("length"))
    if sizes is not None:
        n1, n2, n3 = _checked_sizes("sizes", sizes, list(_MOST))
        return planner.describe((n1, n2, n3))
    if total is not None:
        total = checks.count("total", total, 3, MAX_SAMPLE)
        split = sizing.shortest_split(total, planner.goal)
        return _with_split_notes(planner.describe(split))
    length = checks.probability("length", length, strict=True)
    if validation is None:
        return planner.smallest_study(length)
    n2, n3 = _checked_sizes("validation", validation, list(_MOST)[1:])
    return planner.smallest_survey(length, (n2, n3))
