"""A rate that comes without its counts: as an effective count out of an effective size."""

import math
import re
from typing import NamedTuple

import scipy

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


def parse_published(text: str) -> tuple[float, float, float, float] | None:
    """The estimate, limits and level in text such as "7.2% (95% CI 5.1-9.9)"; otherwise None.

    They come back as proportions. The numbers are percentages if one has the sign or exceeds 1.
    """
    match = _PUBLISHED.fullmatch(" ".join(text.split())) if len(text) < 200 else None
    if match is None:
        return None
    numbers = [float(re.sub(r"[^\d]", ".", match[i])) for i in (1, 5, 7)]
    unit = 100 if match[2] or match[6] or match[8] or max(numbers) > 1 else 1
    estimate, low, high = (number / unit for number in numbers)
    return estimate, low, high, float(match[3] or match[4] or 95) / 100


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
        with no percent sign, numbers that are all at most 1 are proportions.
        """
        if isinstance(estimate, str) and low is None and high is None:
            if (parsed := parse_published(estimate)) is None:
                raise ValueError(
                    f"cannot read {estimate!r} as a rate with its interval, such as "
                    "'7.2% (5.1-9.9)'"
                )
            estimate, low, high, level = parsed
            confidence_level = confidence_level if level == 0.95 else level
        given = {"estimate": estimate, "lower limit": low, "upper limit": high}
        p, low, high = (checks.probability(f"the published {k}", v) for k, v in given.items())
        tail = (1 - checks.probability("confidence_level", confidence_level, strict=True)) / 2
        fault = f"no sample size fits {_percent(p)} ({_percent(low)} to {_percent(high)})"
        if not low <= p <= high:
            raise ValueError(f"{fault}: the estimate must lie between the lower and upper limits")

        def limits(n: float) -> tuple[float, float]:
            x, rest = n * p, n * (1 - p)
            bottom = scipy.special.betaincinv(x, rest + 1, tail) if x else 0.0
            top = scipy.special.betainccinv(x + 1, rest, tail) if rest else 1.0
            return float(bottom), float(top)

        def excess(log_size: float) -> float:
            bottom, top = limits(math.exp(log_size))
            return top - bottom - (high - low)

        if excess(0) < 0:
            raise ValueError(f"{fault}: the interval is wider than that from a single test")
        if excess(math.log(_LARGEST)) > 0:
            raise ValueError(f"{fault}: the interval has no width; give its limits to more digits")
        size = math.exp(scipy.optimize.brentq(excess, 0, math.log(_LARGEST)))
        bottom, top = limits(size)
        if abs(bottom - low) > _MISFIT * (high - low):
            raise ValueError(
                f"{fault}: a Clopper-Pearson interval of that width runs from "
                f"{_percent(bottom)} to {_percent(top)}. Check the figures, give them to more "
                "digits, or give the counts"
            )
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
        rate = f"{self.positive / self.tested:.2%}"
        if self.is_known:
            return f"{rate}, declared known"
        return f"{rate} as published; effective counts {self.positive:.1f}/{self.tested:.1f}"


def _percent(value: float) -> str:
    return f"{100 * value:.4g}%"
