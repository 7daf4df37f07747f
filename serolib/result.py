"""What comes back: small frozen results that print as sentences."""

import html
import math
from dataclasses import dataclass
from typing import Literal, get_args

from serolib.notes import labelled, warnings_among

Alternative = Literal["two-sided", "less", "greater"]
ALTERNATIVES = get_args(Alternative)


class Readable:
    """Shows `str(self)` at the prompt, and as wrapped text in Jupyter."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        lines = "<br>".join(html.escape(line) for line in str(self).splitlines())
        return f'<p class="tex2jax_ignore mathjax_ignore">{lines}</p>'


class Noted(Readable):
    """A result that carries notes."""

    notes: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the `notes` that could change the answer."""
        return warnings_among(self.notes)


def with_notes(head: str, notes: tuple[str, ...]) -> str:
    """A result's sentence, and below it a line for each note."""
    return "\n".join([head, *map(labelled, notes)])


def rate_text(value: float, digits: int = 2, style: Literal["f", "g"] = "f") -> str:
    """A rate as a percentage, with more digits if it would otherwise round to 0% or 100%.

    As in Python's formats, `digits` counts decimals for "f" and significant figures for "g".

    >>> rate_text(0.85, 1), rate_text(1999 / 2000, 1), rate_text(1, 1)
    ('85.0%', '99.95%', '100.0%')
    """
    texts = [f"{100 * value:.{more}{style}}" for more in range(digits, max(digits, 10) + 1)]
    return next((text for text in texts if abs(float(text)) not in (0, 100)), texts[0]) + "%"


def percent(value: float, length: float) -> str:
    """A percentage with enough decimals to show three digits of an interval's `length`."""
    decimals = 2 if length <= 0 else min(max(-math.floor(math.log10(length)), 1), 10)
    return rate_text(value, decimals)


def level(confidence_level: float) -> str:
    """A confidence level as a percentage, such as 95% or 99.9%."""
    return f"{100 * confidence_level:.10g}%"


@dataclass(frozen=True, repr=False)
class Interval(Noted):
    """A confidence interval for prevalence.

    Attributes
    ----------
    estimate : float
        The maximum likelihood estimate, or with a credible interval the posterior median. It is
        NaN if the validation shows no diagnostic value.
    low, high : float
        The limits, as proportions.
    method : str
    confidence_level : float
    notes : tuple of str
        Anything that a reader of the interval should know.
    kind : "confidence" or "credible"
    alternative : "two-sided", "less" or "greater"
        With "less" only `high` is a limit, and with "greater" only `low`.
    """

    estimate: float
    low: float
    high: float
    method: str
    confidence_level: float
    notes: tuple[str, ...] = ()
    kind: str = "confidence"
    alternative: Alternative = "two-sided"

    @property
    def length(self) -> float:
        """The distance between the limits."""
        return self.high - self.low

    def __str__(self) -> str:
        estimate, limits = shown(self)
        head = f"Prevalence {estimate}, {heading(self)} {limits} ({self.method})"
        return with_notes(head, self.notes)


def heading(result: Interval) -> str:
    """What the limits are, such as "95% confidence interval" or "95% upper confidence limit"."""
    if result.alternative == "two-sided":
        return f"{level(result.confidence_level)} {result.kind} interval"
    side = "upper" if result.alternative == "less" else "lower"
    return f"{level(result.confidence_level)} {side} {result.kind} limit"


def spread(result: Interval) -> float:
    """The length that sets how many digits to show. A lone limit counts on both sides."""
    if result.alternative == "two-sided" or math.isnan(result.estimate):
        return result.length
    limit = result.high if result.alternative == "less" else result.low
    return 2 * abs(limit - result.estimate)


def shown(result: Interval, length: float | None = None) -> tuple[str, str]:
    """The estimate, and the interval or its one limit, as percentages to a length's precision."""
    length = spread(result) if length is None else length
    estimate, low, high = (percent(v, length) for v in (result.estimate, result.low, result.high))
    limits = {"two-sided": f"{low} to {high}", "less": high, "greater": low}[result.alternative]
    return "not estimable" if math.isnan(result.estimate) else estimate, limits


@dataclass(frozen=True, repr=False)
class PValue(Noted):
    """The p-values of a test that prevalence equals a given value.

    Attributes
    ----------
    prevalence : float
        The value tested, the paper's pi0.
    greater : float
        Small if the prevalence seems greater; the paper's q_L, which gives the lower limit.
    less : float
        Small if the prevalence seems smaller; the paper's q_U, which gives the upper limit.
    method : str
    notes : tuple of str
    """

    prevalence: float
    greater: float
    less: float
    method: str
    notes: tuple[str, ...] = ()

    @property
    def two_sided(self) -> float:
        """Twice the smaller of the one-sided p-values, and at most 1."""
        return min(1.0, 2 * min(self.greater, self.less))

    def __str__(self) -> str:
        head = (
            f"Test of prevalence {rate_text(self.prevalence, 4, 'g')} ({self.method}): two-sided "
            f"p = {self.two_sided:.3g}; greater, p = {self.greater:.3g}; less, p = {self.less:.3g}"
        )
        return with_notes(head, self.notes)
