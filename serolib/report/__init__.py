"""Results worded for people. `page` makes the HTML report, and `figures` its plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from serolib import __version__
from serolib.methods import DEFAULT, METHODS
from serolib.result import Interval, level, shown
from serolib.survey import StratifiedSurvey, Survey

COMPARED = (DEFAULT, "lr", "delta", "lang-reiczigel", "melded", "exact", "buehler")
"""The methods that a report sets beside the chosen ones."""
MAX_DETAILED = 12
"""With more surveys than this, a report gives the overview alone."""
MAX_PLOTTED = 200

PEERS = {
    "Lang and Reiczigel (2014)": (
        "Lang Z, Reiczigel J (2014). Confidence limits for prevalence of disease adjusted for "
        "estimated sensitivity and specificity. Preventive Veterinary Medicine 113(1):13-22."
    ),
    "Bayer, Fay and Graubard (2023)": (
        "Bayer DM, Fay MP, Graubard BI (2023). Confidence intervals for prevalence estimates from "
        "complex surveys with imperfect assays. arXiv:2205.13494."
    ),
}
"""References for methods that are not the paper's, by their source in `METHODS`."""


@dataclass(frozen=True)
class Analysis:
    """One survey with its intervals, the chosen method's first, and that method's options."""

    label: str
    survey: Survey | StratifiedSurvey
    intervals: Sequence[Interval]
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def titled(self) -> bool:
        """Whether the label is the user's, and so worth showing for a single survey."""
        return self.label not in ("all", "survey")


def sample(survey: Survey | StratifiedSurvey) -> tuple[int, int]:
    """Return the numbers positive and tested, over all strata."""
    if isinstance(survey, Survey):
        return survey.sample
    return sum(survey.positives), sum(survey.tested)


def typical_length(analyses: Sequence[Analysis]) -> float:
    """Return the length that sets the precision of a table of surveys."""
    return median(analysis.intervals[0].length for analysis in analyses)


def sentence(analysis: Analysis) -> str:
    """Return the result and its method, worded for a paper."""
    survey, result = analysis.survey, analysis.intervals[0]
    method = METHODS[result.method]
    (x1, n1), (x2, n2), (x3, n3) = sample(survey), survey.known_negatives, survey.known_positives
    estimate, limits = shown(result)
    weighted, source = "", "DiCiccio et al., 2022"
    if isinstance(survey, StratifiedSurvey):
        weighted, source = f"weighting {len(survey.tested)} strata to the population and ", ""
    if method.source in PEERS:
        source = method.source.replace(" (", ", ").rstrip(")")
    elif not source or not method.source.startswith(("Table", "Section")):
        source = "extending DiCiccio et al., 2022"
    settings = "".join(f", {name} = {value}" for name, value in analysis.options.items())
    return (
        f"Of {n1:,} people tested, {x1:,} tested positive. After {weighted}adjusting for the "
        f"test's sensitivity ({x3:,}/{n3:,}, {x3 / n3:.1%}) and specificity ({n2 - x2:,}/{n2:,}, "
        f"{1 - x2 / n2:.1%}), prevalence was {estimate} ({level(result.confidence_level)} "
        f"confidence interval {limits}). The interval allows for sampling error in the survey and "
        f"in both validation samples. It was computed with serolib {__version__}, by the method "
        f'"{method.name}"{settings} ({method.summary[0].lower()}{method.summary[1:]}; {source}).'
    )
