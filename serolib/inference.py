"""Intervals and tests for one survey."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from serolib.engine.inversion import GREATER, LESS, Limits, Procedure, Test, critical
from serolib.engine.statistics import SIGNED_LR, values
from serolib.methods import DEFAULT, METHODS, default_method, find, procedure_for
from serolib.rates import KNOWN
from serolib.result import Interval, PValue
from serolib.support import checks, progress
from serolib.survey import AnySurvey, Counts, StratifiedSurvey, Survey, counts_of

if TYPE_CHECKING:
    import pandas as pd

NO_VALUE = (
    "The validation shows no diagnostic value: known positives tested positive no more often "
    "than known negatives. Were true negatives given where false positives were meant, or the "
    "other way round?"
)
_EXACT = (
    "With both rates known, this is the survey's exact (Clopper-Pearson) interval, corrected for "
    "the test's errors."
)
_WIDENED = "The interval is widened to that of the lr method, which is longer here."
_POINT = "The method collapses to a single point here, which understates the uncertainty."


def round_outward(low: Any, high: Any, step: float) -> tuple[Any, Any]:
    """Limits, or arrays of them, widened to multiples of `step` without passing 1."""
    bottom, top = np.floor(low / step + 1e-9) * step, np.ceil(high / step - 1e-9) * step
    return np.round(bottom, 15), np.minimum(np.round(top, 15), np.maximum(high, 1.0))


def reported_limits(
    procedure: Procedure, counts: Counts, alpha: float, round_to: float | None
) -> Limits:
    """The limits for a single outcome, with the conventions that all methods share."""
    if not counts.informative()[0]:
        return Limits(0.0, 1.0, (NO_VALUE,))
    low, high, notes = procedure.limits(counts, alpha)
    if high - low < 1e-11:
        notes = (*notes, _POINT)
    if round_to is not None:
        low, high = round_outward(low, high, round_to)
    return Limits(float(low) + 0.0, float(high) + 0.0, notes)  # adding 0 turns -0.0 into 0.0


def _boundary_notes(counts: Counts, alpha: float) -> tuple[str, ...]:
    p1, p2, p3 = (rate[0] for rate in counts.rates())
    if p2 - 1e-15 <= p1 <= p3 + 1e-15:
        return ()
    end, fact = (
        (0.0, "below the false positive rate") if p1 < p2 else (1.0, "above the sensitivity")
    )
    rates = f"rate ({100 * p1:.3g}%) is {fact} ({100 * (p3 if end else p2):.3g}%)"
    if abs(values(SIGNED_LR, counts, end, True)[0]) > critical(min(alpha, 0.05)):
        return (
            f"No prevalence fits these data: the survey's {rates} by more than chance explains. "
            "This is the nearest valid interval. Check that the validation applies to this survey.",
        )
    return (f"The survey's {rates}, so the estimate is {end:.0%}.",)


def _heavy_stratum_notes(survey: StratifiedSurvey, counts: Counts) -> tuple[str, ...]:
    """A warning for methods that take each stratum's variance from its own results.

    It is given if one more positive, or negative, in a heavy stratum that has few would add a
    fifth to that variance.
    """
    x, n = counts.x[0, :-2], counts.n[:-2]
    each = counts.w / n
    variance = each**2 @ (x * (1 - x / n))
    few = (np.minimum(x, n - x) <= 4) & (each * n[each > 0].sum() > 1.5) & (each**2 > variance / 5)
    if not few.any():
        return ()
    worst = int(np.argmax(each * few))
    label = (survey.labels or ())[worst]
    return (
        f"Stratum {label!r} has {counts.w[worst]:.1%} of the weight, but {x[worst]:.0f} of its "
        f"{n[worst]:.0f} tested positive. This method is unreliable when a heavy stratum has so "
        f"few positives or negatives, and can be far too short. Use the default, {DEFAULT}.",
    )


def error_rate(confidence_level: float) -> float:
    """The paper's alpha, from a confidence level that is checked first."""
    alpha = 1 - checks.probability("confidence_level", confidence_level, strict=True)
    if alpha == 1:
        raise ValueError(f"confidence_level is too close to 0 to compute with: {confidence_level}")
    return alpha


def rounding(round_to: float | None) -> float | None:
    """The option `round_to`, checked."""
    return None if round_to is None else checks.probability("round_to", round_to, strict=True)


def interval(
    survey: AnySurvey,
    method: str | None = None,
    confidence_level: float = 0.95,
    *,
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
    confidence_level : float
        Each limit may be wrong half of the remaining time.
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
    alpha = error_rate(confidence_level)
    counts = counts_of(survey, alpha)
    method = default_method(survey) if method is None else method
    procedure = procedure_for(method, survey, options)
    with progress.task(f"Finding the {method} interval"):
        low, high, notes = reported_limits(procedure, counts, alpha, rounding(round_to))
    if method == "melded" == default_method(survey):
        if min(counts.n[1:]) >= KNOWN:
            notes += (_EXACT,) if isinstance(survey, Survey) else ()
        elif counts.informative()[0] and counts.estimate()[0] in (0, 1):
            # Far beyond an end, melding shrinks to a point, which a default should not.
            lr = reported_limits(procedure_for("lr", survey, {}), counts, alpha, round_to)
            if lr.low < low or lr.high > high:
                low, high, notes = min(low, lr.low), max(high, lr.high), (_WIDENED,)
    estimate = math.nan
    if counts.informative()[0]:
        estimate, notes = float(counts.estimate()[0]), _boundary_notes(counts, alpha) + notes
    if isinstance(survey, StratifiedSurvey) and method in ("delta", "melded"):
        notes += _heavy_stratum_notes(survey, counts)
    return Interval(estimate, low, high, method, float(confidence_level), survey.caveats + notes)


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
        of `interval`, or "score-phi" where that has none. A design has its 95% effective size.
    **options
        As for `interval`.

    Returns
    -------
    PValue
        A summed p-value is at most 1e-8 too large: the mass left out of the sum is added to it.

    Examples
    --------
    >>> from serolib import Survey, pvalue
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> round(pvalue(survey, 0.0, method="lr").greater, 3)
    0.032
    """
    counts, pi0 = counts_of(survey), checks.probability("prevalence", prevalence)
    if method is None:
        method = DEFAULT if METHODS[DEFAULT].applies_to(survey) else "score-phi"
    procedure = procedure_for(method, survey, options)
    if not isinstance(procedure, Test):
        tests = ", ".join(m.name for m in METHODS.values() if m.has_pvalue and m.applies_to(survey))
        raise ValueError(f"method {method!r} has no p-value; use {tests}")
    notes = survey.caveats
    if not counts.informative()[0]:
        return PValue(pi0, 1.0, 1.0, method, (*notes, NO_VALUE))
    greater, less = (float(procedure.tail(counts, pi0, side)[0]) for side in (GREATER, LESS))
    return PValue(pi0, greater, less, method, notes)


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
        By default, all that apply.
    confidence_level : float
    **options
        As for `interval`. Each goes to the methods that take it.

    Returns
    -------
    DataFrame
        One row a method, with columns method, estimate, low, high, length, guaranteed and notes.

    Examples
    --------
    >>> from serolib import Survey, compare
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> compare(survey, ["delta", "lr"])[["method", "low", "high"]].round(4)
      method     low    high
    0  delta  0.0026  0.0217
    1     lr  0.0000  0.0201
    """
    if methods is None:
        methods = [name for name, method in METHODS.items() if method.applies_to(survey)]
    chosen = [find(name) for name in checks.sequence("methods", methods, "a list of names")]
    for option in options:
        if option != "round_to" and not any(option in method.options for method in chosen):
            raise TypeError(f"none of these methods has the option {option}")
    results = []
    for method in chosen:
        own = {k: v for k, v in options.items() if k in (*method.options, "round_to")}
        results.append(interval(survey, method.name, confidence_level, **own))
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
        )
        for r in results
    ]
    columns = ["method", "estimate", "low", "high", "length", "guaranteed", "notes"]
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
