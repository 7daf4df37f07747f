"""Intervals and tests for one survey."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from serolib.engine.inversion import GREATER, LESS, Limits, Procedure, Test, level_free
from serolib.methods import METHODS, default_method, find, procedure_for
from serolib.methods.cautions import NO_VALUE, boundary_notes, interval_notes
from serolib.methods.imagined import MATTERS, Imagining
from serolib.methods.small_strata import counts_for
from serolib.notes import Argument, refusal
from serolib.result import ALTERNATIVES, Alternative, Interval, PValue
from serolib.support import checks, progress
from serolib.survey import AnySurvey, Counts, Survey, counts_of

if TYPE_CHECKING:
    import pandas as pd

_SIDES = {"two-sided": (GREATER, LESS), "less": (LESS,), "greater": (GREATER,)}


def round_outward(low: Any, high: Any, step: float) -> tuple[Any, Any]:
    """Limits, or arrays of them, widened to multiples of `step` without passing 1."""
    bottom, top = np.floor(low / step + 1e-9) * step, np.ceil(high / step - 1e-9) * step
    return np.round(bottom, 15), np.minimum(np.round(top, 15), np.maximum(high, 1.0))


def error_rate(confidence_level: float, alternative: str = "two-sided") -> float:
    """The paper's alpha, from a confidence level and an alternative that are checked first."""
    checks.choice("alternative", alternative, ALTERNATIVES)
    alpha = 1 - checks.probability("confidence_level", confidence_level, strict=True)
    name = Argument("confidence_level")
    if alpha == 1:
        raise refusal(name, f" is too close to 0 to compute with: {confidence_level}")
    if alpha >= 0.5 and alternative != "two-sided":
        raise refusal(name, f" must be above 0.5 for a one-sided limit, not {confidence_level}")
    return alpha


def rounding(round_to: float | None) -> float | None:
    """The option `round_to`, checked."""
    return None if round_to is None else checks.probability("round_to", round_to, strict=True)


def _limits(procedure: Procedure, counts: Counts, alpha: float, alternative: str) -> Limits:
    if alternative == "two-sided":
        return procedure.limits(counts, alpha)
    found = procedure.one_sided(counts, alpha)
    if alternative == "less":
        return found._replace(low=min(found.high, 0.0))
    return found._replace(high=max(found.low, 1.0))


def interval(
    survey: AnySurvey,
    method: str | None = None,
    confidence_level: float = 0.95,
    *,
    alternative: Alternative = "two-sided",
    round_to: float | None = None,
    **options: Any,
) -> Interval:
    """A confidence interval for prevalence.

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
    method : str, optional
        A name in `METHODS`; otherwise `default_method(survey)`, which for counts is the paper's
        best approximate method. For guaranteed coverage in a simple random sample, use "buehler".
        The default also pools strata of fewer than 10 people. A named method warns of them.
    confidence_level : float
        Each of two limits may be wrong half of the remaining time.
    alternative : "two-sided", "less" or "greater"
        As in SciPy, "less" gives an upper limit alone, with `low` 0, and "greater" a lower limit
        alone, with `high` 1. A guaranteed method stays so. Choose before you see the results.
    round_to : float, optional
        Round the limits outward to multiples of this. The paper's tables suggest 0.001.
    **options
        The method's own; `METHODS[method].options` names those that it takes.

        gamma : float
            The error spent on the nuisance box. For "exact" it is 0.001, or a quarter of
            1 - `confidence_level` if that is less; for "buehler", a hundredth of it.
        grid : int
            Points on each side of that box; 10.
        nuisance : ("p1", "p3") or ("p2", "p3")
            The parameters that the box holds.
        replicates : int
            Simulate the bootstrap, which is otherwise summed. Strata are always simulated,
            by default with 4,000 replicates.
        rng : int or numpy.random.Generator
            The seed of that simulation. Without one, every run gives the same result.
        hot_spot : float
            For "melded" with clusters: the prevalence of one imagined cluster, which the survey
            may have missed; 0.25. With 0 the interval is Korn and Graubard's, melded.
        raw_rates : bool
            Use the observed rates where the paper uses the MLE on Omega.
        clip : bool
            If false, limits may leave [0, 1], as in the lengths of the paper's Table 1.
        ties : "half", "below" or "above"
            How BCa's bias term counts resamples that equal the estimate.
        acceleration : "skewness", "jackknife", "reversed" or "none"
            BCa's acceleration.
        shortest : bool
            For "bayes", the shortest credible interval in place of the one with equal tails.
        prevalence_prior, sensitivity_prior, specificity_prior : (float, float)
            For "bayes", the (a, b) of each beta prior; by default (1, 1), which is uniform.

    Returns
    -------
    Interval

    Examples
    --------
    >>> from serolib import Survey, interval
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> interval(survey)
    Prevalence 1.21%, 95% confidence interval 0.00% to 2.02% (bootstrap-signed-lr)
    >>> round(interval(survey, method="exact", gamma=0.01).high, 4)
    0.0255
    """
    alpha, step = error_rate(confidence_level, alternative), rounding(round_to)
    both_tails = alpha if alternative == "two-sided" else 2 * alpha
    counts, on_strata = counts_for(survey, both_tails, named=method is not None)
    row = find(default_method(survey) if method is None else method)
    procedure = procedure_for(row.name, survey, options, _SIDES[alternative])
    estimate, low, high, notes = math.nan, 0.0, 1.0, [NO_VALUE]
    if counts.informative()[0]:
        with progress.task(f"Finding the {row.name} interval"):
            found = _limits(procedure, counts, alpha, alternative)
        estimate = float(counts.estimate()[0]) if found.estimate is None else found.estimate
        notes = [*on_strata, *boundary_notes(counts, alpha, estimate), *found.notes]
        notes += interval_notes(row, survey, counts, found, estimate)
        low, high = found[:2] if step is None else round_outward(found.low, found.high, step)
    return Interval(
        estimate,
        float(low) + 0.0,  # adding 0 turns -0.0 into 0.0
        float(high) + 0.0,
        row.name,
        float(confidence_level),
        (*survey.caveats, *notes),
        row.kind,
        alternative,
    )


@progress.task("Finding the p-value")
def pvalue(
    survey: AnySurvey, prevalence: float, method: str | None = None, **options: Any
) -> PValue:
    """Test that prevalence equals a given value (Sections 3 and 4).

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
    prevalence : float
        The value to test.
    method : str, optional
        A method that inverts a test; `METHODS[method].has_pvalue` says which do. By default that
        of `interval`, with whose limits the p-values agree at every level.
    **options
        As for `interval`.

    Returns
    -------
    PValue
        A summed p-value is at most 1e-8 too large: the mass left out of the sum is added to it.
        A design's is at least 1e-9.

    Examples
    --------
    >>> from serolib import Survey, pvalue
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> round(pvalue(survey, 0.0, method="lr").greater, 3)
    0.032
    """
    counts, on_strata = counts_for(survey, 0.05, named=method is not None)
    pi0 = checks.probability("prevalence", prevalence)
    method = default_method(survey) if method is None else method
    test = procedure_for(method, survey, options)
    if not isinstance(test, Test):
        tests = ", ".join(m.name for m in METHODS.values() if m.has_pvalue and m.applies_to(survey))
        raise ValueError(f"method {method!r} has no p-value; use {tests}")
    if not counts.informative()[0]:
        return PValue(pi0, 1.0, 1.0, method, (*survey.caveats, NO_VALUE))

    def tail(test: Test, side: int) -> float:
        if not survey.has_design:
            return test.pvalue(counts, pi0, side)
        return level_free(lambda alpha: test.pvalue(counts_of(survey, alpha), pi0, side))

    greater, less = tail(test, GREATER), tail(test, LESS)
    notes = [*survey.caveats, *on_strata, *boundary_notes(counts, 0.05, math.nan)]
    notes += test.pvalue_notes(counts)
    for side, name, found in ((GREATER, "greater", greater), (LESS, "smaller", less)):
        if isinstance(test, Imagining) and test.with_cluster(counts, side):
            without = tail(replace(test, hot_spot=0), side)
            if found > (1 + MATTERS) * without:
                what = f"p-value for a {name} prevalence"
                notes.append(test.note(side, what, f"{without:.3g}"))
    return PValue(pi0, greater, less, method, tuple(notes))


@progress.task("Comparing the methods")
def compare(
    survey: AnySurvey,
    methods: Sequence[str] | None = None,
    confidence_level: float = 0.95,
    **options: Any,
) -> "pd.DataFrame":
    """Several methods' intervals for one survey.

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
    methods : sequence of str, optional
        By default, all that apply, and the default's row is then `interval(survey)`.
    confidence_level : float
    **options
        As for `interval`, `alternative` included. Each goes to the methods that take it.

    Returns
    -------
    DataFrame
        One row a method, with columns method, estimate, low, high, length, guaranteed, notes and
        warnings.

    Examples
    --------
    >>> from serolib import Survey, compare
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> compare(survey, ["delta", "lr"])[["method", "low", "high"]].round(4)
      method     low    high
    0  delta  0.0026  0.0217
    1     lr  0.0000  0.0201
    """
    unnamed = default_method(survey) if methods is None else None
    if methods is None:
        methods = [name for name, method in METHODS.items() if method.applies_to(survey)]
    chosen = [find(name) for name in checks.sequence("methods", methods, "a list of names")]
    shared = ("alternative", "round_to")
    for option in options:
        if option not in shared and not any(option in method.options for method in chosen):
            raise TypeError(f"none of these methods has the option {option}")
    results = []
    for method in chosen:
        own = {k: v for k, v in options.items() if k in method.options + shared}
        name = None if method.name == unnamed else method.name
        results.append(interval(survey, name, confidence_level, **own))
    return interval_table(results)


def interval_table(results: Sequence[Interval]) -> "pd.DataFrame":
    """Intervals as the rows of the table that `compare` returns."""
    import pandas as pd

    rows = [
        (
            r.method,
            r.estimate,
            r.low,
            r.high,
            r.length,
            METHODS[r.method].guaranteed,
            " ".join(r.notes),
            " ".join(r.warnings),
        )
        for r in results
    ]
    columns = ["method", "estimate", "low", "high", "length", "guaranteed", "notes", "warnings"]
    return pd.DataFrame(rows, columns=columns)


def zero_prevalence_test(survey: Survey) -> PValue:
    """The exact conditional test of zero prevalence (footnote in Section 4.2).

    At zero prevalence the survey and the known negatives share one rate. Given their total of
    positives, the survey's share is hypergeometric: this is Fisher's exact test, not randomised.

    Parameters
    ----------
    survey : Survey

    Returns
    -------
    PValue
        `greater` is the evidence for a prevalence above zero.

    Examples
    --------
    >>> from serolib import Survey, zero_prevalence_test
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> round(zero_prevalence_test(survey).greater, 3)
    0.068
    """
    if not isinstance(survey, Survey) or survey.effective:
        raise TypeError(f"survey must be a Survey of whole counts, not {survey!r}")
    (x1, n1), (x2, n2) = survey.sample, survey.known_negatives
    false_positives = scipy.stats.hypergeom(n1 + n2, x1 + x2, n2)
    notes = () if counts_of(survey).informative()[0] else (NO_VALUE,)
    greater, less = float(false_positives.cdf(x2)), float(false_positives.sf(x2 - 1))
    return PValue(0.0, greater, less, "conditional", survey.caveats + notes)
