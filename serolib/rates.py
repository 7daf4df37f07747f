"""A rate that comes without its counts: as an effective count out of an effective size."""

import math
import re
from typing import NamedTuple

import scipy

from serolib.result import rate_text
from serolib.support import checks

KNOWN = 1e12  # a sample so large that its error vanishes beside that of any real one
_LARGEST = 1e10
_MISFIT = 0.2  # the share of its width by which a published interval may lie off the fitted one

_NUMBER = r"(\d+(?:[.,\N{MIDDLE DOT}]\d+)?|\.\d+)\s*(%?)"
_LEVEL = r"(\d\d(?:\.\d+)?)\s*%"
_NAME = r"(?:[CKBU]\.?\s?[IL]\.?|CrI|IC|(?:[ck]onf|cred|interv)[^\d(\[]*?(?:[(\[]CI[)\]])?)"
_LABEL = rf"{_LEVEL}[\s-]*(?:{_NAME}|:)|{_NAME}\s*(?:{_LEVEL}|95(?=[\s:=]))?"
_TO = r"[-\u2010-\u2015\u2212~,;]+|to|tot|till?|bis|al?|à"
_PUBLISHED = re.compile(
    rf"{_NUMBER}[\s,;(\[]+(?:{_LABEL})?[\s:=,(\[]*{_NUMBER}\s*(?:{_TO})\s*{_NUMBER}[\s)\]]*",
    re.IGNORECASE,
)


def _printed(text: str) -> tuple[list[str], int, float] | None:
    """The estimate and limits as written, what to divide them by, and the level."""
    match = _PUBLISHED.fullmatch(" ".join(text.split())) if len(text) < 200 else None
    if match is None:
        return None
    numbers = [re.sub(r"[^\d]", ".", match[i]) for i in (1, 5, 7)]
    unit = 100 if match[2] or match[6] or match[8] or max(map(float, numbers)) > 1 else 1
    return numbers, unit, float(match[3] or match[4] or 95) / 100


def parse_published(text: str) -> tuple[float, float, float, float] | None:
    """The estimate, limits and level in text such as "7.2% (95% CI 5.1-9.9)"; otherwise None.

    They come back as proportions. The numbers are percentages if one has the sign or exceeds 1.
    """
    if (printed := _printed(text)) is None:
        return None
    numbers, unit, level = printed
    estimate, low, high = (float(number) / unit for number in numbers)
    return estimate, low, high, level


class Rate(NamedTuple):
    """A rate without counts, to stand where a survey takes (tested positive, tested).

    Make one with `Rate.published` or `Rate.known`. The known negatives' rate is that of false
    positives, so a specificity needs `complement`.

    Attributes
    ----------
    positive, tested : float
        The effective count and size: those of a simple random sample that is as precise.

    Examples
    --------
    >>> from serolib import Rate, Survey
    >>> survey = Survey(
    ...     sample=Rate.published("7.2% (5.1-9.9)"),
    ...     known_negatives=Rate.published(0.995, 0.982, 0.999).complement(),
    ...     known_positives=Rate.known(0.85),
    ... )
    >>> print(survey)
    Survey:      7.20% as published; effective counts 35.1/487.2
    Sensitivity: 85.00%, declared known
    Specificity: 99.50% as published; effective counts 410.7/412.7
    """

    positive: float
    tested: float

    @classmethod
    def published(
        cls,
        estimate: float | str,
        low: float | None = None,
        high: float | None = None,
        confidence_level: float = 0.95,
    ) -> "Rate":
        """The counts with this rate whose Clopper-Pearson interval has the published width.

        Give three proportions, or one text such as "84.4% (95% CI 76.8 to 90.4)". In text
        with no percent sign, numbers that are all at most 1 are proportions. The figures may
        be rounded. A Wald interval that was cut off at 0 or 1 is read from its other limit.
        """
        text = estimate if isinstance(estimate, str) and low is None and high is None else None
        if text is not None:
            if (parsed := parse_published(text)) is None:
                raise ValueError(
                    f"cannot read {text!r} as a rate with its interval, such as '7.2% (5.1-9.9)'"
                )
            estimate, low, high, level = parsed
            confidence_level = confidence_level if level == 0.95 else level
        given = {"estimate": estimate, "lower limit": low, "upper limit": high}
        p, low, high = (checks.probability(f"the published {k}", v) for k, v in given.items())
        tail = (1 - checks.probability("confidence_level", confidence_level, strict=True)) / 2
        digit = _last_digit(p, low, high) if text is None else _printed_digit(text)
        if text is not None and low == high:
            low, high = max(low - digit / 2, 0), min(high + digit / 2, 1)
        try:
            size = _fitted_size(p, low, high, tail, digit)
        except ValueError as error:
            figures = f"{_percent(p)} ({_percent(low)} to {_percent(high)})"
            raise ValueError(f"no sample size fits {figures}: {error}") from None
        return cls(size * p, size)

    @classmethod
    def known(cls, rate: float) -> "Rate":
        """A sensitivity or specificity declared to have no error, which no real one has."""
        return cls(checks.probability("a known rate", rate) * KNOWN, KNOWN)

    @property
    def is_known(self) -> bool:
        """Whether the rate was declared known."""
        return self.tested >= KNOWN

    def complement(self) -> "Rate":
        """One minus the rate: the false positive rate, if this is the specificity."""
        return Rate(self.tested - self.positive, self.tested)

    def __str__(self) -> str:
        rate = rate_text(self.positive / self.tested)
        if self.is_known:
            return f"{rate}, declared known"
        return f"{rate} as published; effective counts {self.positive:.1f}/{self.tested:.1f}"


def _last_digit(*figures: float) -> float:
    """The place to which these proportions seem to be rounded: a whole percent at most."""
    places = 2
    while any(abs(figure - round(figure, places)) > 1e-13 for figure in figures):
        places += 1
    return 10.0**-places


def _printed_digit(text: str) -> float:
    """The place of the last digit in a published rate, as a proportion: a whole percent at most."""
    numbers, unit, _ = _printed(text) or ([], 1, 0)
    places = max(len(number.partition(".")[2]) for number in numbers)
    return min(10.0**-places / unit, 0.01)


def _clopper_pearson(p: float, n: float, tail: float) -> tuple[float, float]:
    x, rest = n * p, n * (1 - p)
    low = scipy.special.betaincinv(x, rest + 1, tail) if x else 0.0
    high = scipy.special.betainccinv(x + 1, rest, tail) if rest else 1.0
    return float(low), float(high)


def _fitted_size(p: float, low: float, high: float, tail: float, digit: float) -> float:
    """The sample size behind figures that were each rounded to the nearest `digit`."""

    def excess(log_size: float) -> float:
        bottom, top = _clopper_pearson(p, math.exp(log_size), tail)
        return top - bottom - (high - low)

    if not low <= p <= high:
        raise ValueError("the estimate must lie between the lower and upper limits")
    if excess(0) < 0:
        raise ValueError("the interval is wider than that from a single test")
    if excess(math.log(_LARGEST)) > 0:
        raise ValueError("the interval has no width; give its limits to more digits")
    size = math.exp(scipy.optimize.brentq(excess, 0, math.log(_LARGEST)))
    bottom, top = _clopper_pearson(p, size, tail)

    # A limit at 0 or 1 that rounding cannot explain is a Wald limit cut off there. The other
    # limit then gives the standard error.
    cut_below, cut_above = low == 0 and bottom > digit / 2, high == 1 and top < 1 - digit / 2
    margin = high - p if cut_below else p - low
    if (cut_below or cut_above) and margin >= min(p, 1 - p) - 2 * digit and margin > 0:
        return min(size, p * (1 - p) * float(scipy.special.ndtri(tail) / margin) ** 2)
    if abs(bottom - low) > _MISFIT * (high - low) + digit:
        raise ValueError(
            f"a Clopper-Pearson interval of that width runs from {_percent(bottom)} to "
            f"{_percent(top)}. Check the figures, give them to more digits, or give the counts"
        )
    return size


def _percent(value: float) -> str:
    return rate_text(value, 4, "g")
