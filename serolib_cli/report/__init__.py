"""Results worded for people. `page` makes the HTML report, and `figures` its plots."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import TYPE_CHECKING, Any

from serolib import __version__
from serolib.beyond.designs import ComplexSurvey
from serolib.methods import DEFAULT, METHODS
from serolib.notes import Note, is_warning
from serolib.rates import Rate
from serolib.result import Interval, heading, level, rate_text, shown, spread
from serolib.survey import AnySurvey, StratifiedSurvey, Survey
from serolib_cli.files.headings import OWN, WHOLE, Heading, Weighting

if TYPE_CHECKING:
    from serolib.beyond.contrasts import Contrast

COMPARED = (DEFAULT, "lr", "delta", "lang-reiczigel", "melded", "exact", "buehler")
"""The methods that a report sets beside the chosen ones."""
MAX_DETAILED = 12
"""With more surveys than this, a report gives the overview alone."""
MAX_PLOTTED = 200
_MOST_ALIKE = 3  # notes of one kind that are given in full

PEERS = {
    "Lang and Reiczigel (2014)": (
        "Lang Z, Reiczigel J (2014). Confidence limits for prevalence of disease adjusted for "
        "estimated sensitivity and specificity. Preventive Veterinary Medicine 113(1):13-22."
    ),
    "Bayer, Fay and Graubard (2023)": (
        "Bayer DM, Fay MP, Graubard BI (2023). Confidence intervals for prevalence estimates from "
        "complex surveys with imperfect assays. arXiv:2205.13494."
    ),
    "Gelman and Carpenter (2020)": (
        "Gelman A, Carpenter B (2020). Bayesian analysis of tests with unknown specificity and "
        "sensitivity. Journal of the Royal Statistical Society C 69(5):1269-1283."
    ),
    "Korn and Graubard (1998)": (
        "Korn EL, Graubard BI (1998). Confidence intervals for proportions with small expected "
        "number of positive counts estimated from survey data. Survey Methodology 24(2):193-201."
    ),
}
"""References for what is not the paper's; a method's is under its source in `METHODS`."""

Table = tuple[Sequence[str], list[Sequence[str]]]
"""A header and rows."""


@dataclass(frozen=True)
class Analysis:
    """One survey with its intervals, the chosen method's first, and that method's options.

    `contrasts` has its difference from the survey labelled `versus`, and its ratio to it.
    """

    label: str
    survey: AnySurvey
    intervals: Sequence[Interval]
    options: Mapping[str, Any] = field(default_factory=dict)
    versus: str | None = None
    contrasts: Sequence["Contrast"] = ()
    heading: Heading = field(default_factory=Heading)

    @property
    def titled(self) -> bool:
        """Whether the label is the user's, and so worth showing for a single survey."""
        return self.label not in ("all", "survey")

    @property
    def weighting(self) -> Weighting | None:
        """What the survey is weighted to, if it is a group that was standardised to a census."""
        return next((note for note in self.survey.notes if isinstance(note, Weighting)), None)

    @property
    def weighted_to(self) -> str:
        """The same in a few words. Everybody is weighted to the whole population."""
        return self.weighting.population if self.weighting else WHOLE

    @property
    def contrast_notes(self) -> list[str]:
        """The notes of the contrasts, other than those of the two surveys themselves."""
        notes = dict.fromkeys(note for result in self.contrasts for note in result.notes)
        own = self.intervals[0].notes
        return [note for note in notes if _code(note) != "group-caveat" and note not in own]

    @property
    def notes(self) -> list[str]:
        """Every result's notes, once each."""
        notes = [note for result in self.intervals for note in result.notes]
        return list(dict.fromkeys(notes + self.contrast_notes))


def sample(survey: AnySurvey) -> tuple[float, float]:
    """Return the numbers positive and tested, over all strata; effective ones for a `Rate`."""
    if isinstance(survey, StratifiedSurvey):
        return sum(survey.positives), sum(survey.tested)
    assert isinstance(survey, Survey | ComplexSurvey)
    return survey.sample


def inputs(survey: AnySurvey) -> list[tuple[float, float]]:
    """Return the counts behind the survey's rate, the sensitivity and the specificity."""
    x2, n2 = wrong = survey.known_negatives
    right = wrong.complement() if isinstance(wrong, Rate) else (n2 - x2, n2)
    return [sample(survey), survey.known_positives, right]


def fraction(counts: tuple[float, float], comma: str = "") -> str:
    """Write counts as x/n. Effective ones have a decimal, and a known rate has none to show."""
    x, n = counts
    if isinstance(counts, Rate):
        return "known" if counts.is_known else f"{x:{comma}.1f}/{n:{comma}.1f}"
    return f"{x:{comma}}/{n:{comma}}"


def detailed(analyses: Sequence[Analysis]) -> list[Analysis]:
    """Return the surveys that get a section of the report: none that is a variable's level."""
    wholes = [analysis for analysis in analyses if not analysis.heading.variable]
    return wholes if len(wholes) <= MAX_DETAILED else []


def limits_title(result: Interval) -> str:
    """Return a short title for a column of limits."""
    titles = {"two-sided": "interval", "less": "upper limit", "greater": "lower limit"}
    return f"{level(result.confidence_level)} {titles[result.alternative]}"


def estimates(analyses: Sequence[Analysis]) -> Table:
    """Return each survey's counts and leading interval, to one precision."""
    first = analyses[0].intervals[0]
    length = median(spread(analysis.intervals[0]) for analysis in analyses)
    header = ("Survey", "Positive", "Estimate", limits_title(first), "Weighted to")
    width = len(header) if any(analysis.weighting for analysis in analyses) else -1
    rows = [
        (a.label, fraction(sample(a.survey)), *shown(a.intervals[0], length), a.weighted_to)
        for a in analyses
    ]
    return header[:width], [row[:width] for row in rows]


def designs(analyses: Sequence[Analysis]) -> Table:
    """Return what the design gives for each survey that has one."""
    return ("Survey", "Apparent", "Standard error", "Design effect", "Effective size", "df"), [
        (
            *(a.label, rate_text(s.apparent), rate_text(s.apparent_se), f"{s.design_effect:.2f}"),
            *(f"{s.effective_size:.1f}", str(s.df)),
        )
        for a in analyses
        if isinstance(s := a.survey, ComplexSurvey)
    ]


def comparisons(analyses: Sequence[Analysis]) -> tuple[str, Table]:
    """Return a caption and a table of the contrasts, of which there must be some."""
    compared = [analysis for analysis in analyses if analysis.contrasts]
    first = compared[0].contrasts[0]
    rows: list[Sequence[str]] = []
    for analysis in compared:
        difference, ratio = (result.shown() for result in analysis.contrasts)
        p = analysis.contrasts[0].shown_pvalue()
        rows.append((analysis.label, *difference[:2], *ratio[:2], p))
    limits = f"{level(first.confidence_level)} interval"
    bases = dict.fromkeys(str(analysis.versus) for analysis in compared)
    caption = (
        f"Against {' and '.join(bases)}, as different people given one test ({first.method}). "
        "Differences are in percentage points."
    )
    return caption, (("Survey", "Difference", limits, "Ratio", limits, "p"), rows)


def adjustment(first: Analysis, second: Analysis) -> list[Note]:
    """Say whether the comparison of two standardised groups is adjusted for the census."""
    if first.weighting is None:
        return []
    others = first.weighting.other_variables
    if first.weighted_to == second.weighted_to != OWN:
        words = f"is adjusted for {others}, since both groups are weighted to one population."
        return [Note("adjusted", f"The comparison {words}")]
    words = f"is not adjusted for {others}, since the groups are weighted to different populations."
    fix = " To adjust it, give a census without the variable that is compared."
    return [Note("not-adjusted", f"The comparison {words}", fix)]


def _code(note: str) -> str:
    """Return a note's kind. A user's own plain string is a kind of its own."""
    return note.code if isinstance(note, Note) else note


def findings(notes: Iterable[str], *codes: str) -> list[str]:
    """Return the first part of each note of these kinds. The rest says which option to change."""
    return [str(n.parts[0]) for n in notes if isinstance(n, Note) and n.code in codes]


def merged(notes: Mapping[str, Iterable[str]]) -> list[tuple[str, str]]:
    """Return the notes of several owners, such as surveys, so that like notes stand once.

    Warnings come first. Each note comes after its owners' names, or "" if it is everyone's.
    """
    owners: dict[str, list[str]] = {}
    for owner, own in notes.items():
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(owner)
    lines, kinds = [], dict[str, list[str]]()
    for note in owners:
        if len(owners[note]) == len(notes):
            lines.append(("", note))
        else:
            kinds.setdefault(_code(note), []).append(note)
    for code, alike in kinds.items():
        if len(alike) <= _MOST_ALIKE:
            lines += [(_listed(owners[note]), note) for note in alike]
        else:
            first = alike[0]
            others = list(dict.fromkeys(owner for note in alike[1:] for owner in owners[note]))
            more = f" The same holds, with other figures, for {_listed(others)}."
            lines.append(
                (_listed(owners[first]), Note(code, first, more, warning=is_warning(first)))
            )
    return sorted(lines, key=lambda line: not is_warning(line[1]))


def _listed(owners: list[str]) -> str:
    return "; ".join(owners[:8]) + (f"; {len(owners) - 8:,} more" if len(owners) > 8 else "")


def sentence(analysis: Analysis) -> str:
    """Return the result and its method, worded for a paper."""
    survey, result = analysis.survey, analysis.intervals[0]
    method = METHODS[result.method]
    found, *validation = inputs(survey)
    (x, n), (estimate, limits) = found, shown(result)
    opening, weighted, source = f"Of {n:,} people tested, {x:,} tested positive.", "", ""
    if isinstance(found, Rate):
        opening = f"The published apparent prevalence was {_rate(found)}."
    if isinstance(survey, ComplexSurvey):
        opening += f" {_design(survey)}"
    if isinstance(survey, StratifiedSurvey):
        weighted = f"weighting {len(survey.tested)} strata to the population and "
    if method.source in PEERS:
        source = method.source.replace(" (", ", ").rstrip(")")
    else:
        own = method.from_paper and not (weighted or survey.effective)
        source = f"{'' if own else 'extending '}DiCiccio et al., 2022"
    known = sum(isinstance(rate, Rate) and rate.is_known for rate in validation)
    error = ("and in both validation samples", "and in one validation sample", "alone")[known]
    settings = "".join(f", {name} = {value}" for name, value in analysis.options.items())
    estimated = "the posterior median of prevalence" if result.kind == "credible" else "prevalence"
    noun = "interval" if result.alternative == "two-sided" else "limit"
    if analysis.weighting:
        whose = "its" if analysis.weighted_to == OWN else "the"
        opening += f" The group was weighted to {whose} {analysis.weighted_to} in a census."
    return (
        f"{opening} After {weighted}adjusting for the test's sensitivity ({_rate(validation[0])}) "
        f"and specificity ({_rate(validation[1])}), {estimated} was {estimate} "
        f"({heading(result)} {limits}). The {noun} allows "
        f"for sampling error in the survey {error}. It was computed with serolib {__version__}, by "
        f'the method "{method.name}"{settings} ({method.summary[0].lower()}{method.summary[1:]}; '
        f"{source}).{_additions(analysis)}{_contrasts(analysis)}"
    )


def _additions(analysis: Analysis) -> str:
    """Return what serolib added to the method that is cited."""
    facts = findings(analysis.intervals[0].notes, "imagined-cluster", "pooled-strata")
    return "".join(f" {fact} This is serolib's own addition to that method." for fact in facts)


def _rate(counts: tuple[float, float]) -> str:
    share = rate_text(counts[0] / counts[1], 1)
    if not isinstance(counts, Rate):
        return f"{fraction(counts, ',')}, {share}"
    if counts.is_known:
        return f"{share}, taken as known"
    return f"{share}, with a published interval as wide as that of {fraction(counts, ',')}"


def _design(survey: ComplexSurvey) -> str:
    standardised = any(_code(note) == "standardised" for note in survey.notes)
    weights = "weights (post-stratified to a census)" if standardised else "sampling weights"
    given = {
        weights: survey.weights,
        "clusters": survey.tested if survey.clusters is None else survey.clusters,
        "strata": survey.strata,
    }
    *others, last = [name for name, values in given.items() if values is not None] or ["the design"]
    listed = f"{', '.join(others)} and {last}" if others else last
    return (
        f"Allowing for {listed}, apparent prevalence was {rate_text(survey.apparent)} "
        f"(linearised standard error {rate_text(survey.apparent_se)}, design "
        f"effect {survey.design_effect:.2f}, {survey.df:,} degrees of freedom), "
        f"giving an effective sample size of {survey.effective_size:,.0f} (after Korn and "
        "Graubard, 1998)."
    )


def _contrasts(analysis: Analysis) -> str:
    if not analysis.contrasts:
        return ""
    difference, ratio = (result.shown() for result in analysis.contrasts)
    first = analysis.contrasts[0]
    return (
        f" Against {analysis.versus}, the difference in percentage points was {difference[0]} "
        f"({level(first.confidence_level)} confidence interval {difference[1]}; {difference[2]}) "
        f'and the ratio {ratio[0]} ({ratio[1]}), by inverting the test "{first.method}" with one '
        "validation shared by both groups."
        + "".join(f" {fact}" for fact in findings(first.notes, "adjusted", "not-adjusted"))
    )
