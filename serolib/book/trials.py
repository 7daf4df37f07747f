"""For simulations that build their surveys one at a time, as clustered ones must."""

from typing import Any

from serolib.engine.inversion import GREATER, LESS, Test
from serolib.inference import error_rate
from serolib.methods import default_method, procedure_for
from serolib.methods.small_strata import counts_for
from serolib.survey import AnySurvey


def misses(
    survey: AnySurvey,
    truth: float,
    method: str | None = None,
    confidence_level: float = 0.95,
    **options: Any,
) -> bool:
    """Whether `interval` leaves out the truth. One test settles it, which is ten times quicker.

    The `options` are those of `interval`.

    Examples
    --------
    >>> from serolib import Survey
    >>> survey = Survey((50, 3300), (2, 401), (103, 122))
    >>> misses(survey, 0.015, "lr"), misses(survey, 0.025, "lr")
    (False, True)
    """
    alpha = error_rate(confidence_level)
    counts, _ = counts_for(survey, alpha, named=method is not None)
    test = procedure_for(method or default_method(survey), survey, options)
    if not isinstance(test, Test):
        raise ValueError(f"method {method!r} has no test")
    if not counts.informative()[0]:
        return False
    side = LESS if truth > counts.estimate()[0] else GREATER
    return test.pvalue(counts, truth, side) < alpha / 2
