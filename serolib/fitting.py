"""The estimates and test statistics of Sections 2 and 4.1, for one survey."""

from serolib.engine.statistics import Statistic, fitted, values
from serolib.methods.asymptotic import Adjusted
from serolib.support import checks
from serolib.survey import AnySurvey, Survey, counts_of


def mle(survey: AnySurvey, prevalence: float | None = None) -> tuple[float, ...]:
    """The maximum likelihood estimate of the rates, subject to p2 <= p1 <= p3.

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
        With strata, p1 is the weighted mean of their rates, and only it is restricted.
    prevalence : float, optional
        If given, the constrained MLE: the likeliest rates that imply this prevalence.

    Returns
    -------
    tuple of float
        (p1, p2, p3). With strata, each stratum's rate stands in the place of p1.

    Examples
    --------
    >>> from serolib import Survey, mle
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> [round(p, 4) for p in mle(survey, 0.0)]
    [0.0141, 0.0141, 0.8443]
    """
    pi0 = None if prevalence is None else checks.probability("prevalence", prevalence)
    return tuple(fitted(counts_of(survey), pi0, False)[0].tolist())


def all_statistics(survey: Survey, prevalence: float) -> dict[str, float]:
    """Every test statistic of Section 4.1, for the hypothesis that prevalence has this value.

    Parameters
    ----------
    survey : Survey
    prevalence : float

    Returns
    -------
    dict
        "pi" (the estimate less `prevalence`) and "phi"; each Studentised at the MLE ("t-pi",
        "t-phi") and at the constrained MLE ("score-pi", "score-phi"); "lr" (W), "signed-lr" (R)
        and "lr-adjusted". A statistic is 0 where it is undefined, and 1e100 stands for infinity.

    Examples
    --------
    >>> from serolib import Survey, all_statistics
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> round(all_statistics(survey, 0.0)["lr"], 2)
    3.44
    """
    if not isinstance(survey, Survey) or survey.effective:
        raise TypeError(f"survey must be a Survey of whole counts, not {survey!r}")
    counts, pi0 = counts_of(survey), checks.probability("prevalence", prevalence)
    result = {
        kind.name.lower().replace("_", "-"): float(values(kind, counts, pi0, False)[0])
        for kind in Statistic
    }
    result["lr"] = result["signed-lr"] ** 2
    result["lr-adjusted"] = float(Adjusted(Statistic.SIGNED_LR).z(counts, pi0)[0])
    return result
