"""The table of methods. Everything else finds a method here."""

import difflib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any, Literal

from serolib.advice import DEFAULT
from serolib.engine.inversion import GREATER, LESS, Procedure, Test
from serolib.engine.statistics import PHI, PI, SCORE_PHI, SCORE_PI, SIGNED_LR, T_PHI, T_PI
from serolib.methods.asymptotic import Adjusted, NearestPiece, Normal
from serolib.methods.bayes import Bayes
from serolib.methods.bootstrap import Bootstrap, RawOrMLE, Simulated, Squared
from serolib.methods.buehler import Buehler
from serolib.methods.exact import Exact
from serolib.methods.imagined import Imagining
from serolib.methods.melded import Melded
from serolib.methods.percentile import BCa, Percentile
from serolib.methods.standard import Delta, LangReiczigel, Projection
from serolib.notes import Argument, refusal
from serolib.support import checks
from serolib.survey import AnySurvey, StratifiedSurvey


def _options(procedure: Procedure | None) -> tuple[str, ...]:
    return tuple(f.name for f in fields(procedure) if f.kw_only) if procedure else ()


def _fractional(survey: object) -> bool:
    """Whether a size may not be whole. With strata, whose bootstrap draws, sizes are rounded."""
    effective = isinstance(survey, AnySurvey) and survey.effective
    return effective and not isinstance(survey, StratifiedSurvey)


@dataclass(frozen=True)
class Method:
    """One row of `METHODS`.

    Attributes
    ----------
    name, summary : str
    source : str
        Where the paper has it, or who proposed it.
    guaranteed : bool
        Whether coverage is at least the confidence level at every parameter value, given the
        counts of a simple random sample. `guaranteed_for` answers for a particular survey.
    kind : "confidence" or "credible"
        The word for its intervals.
    has_contrast : bool
        Whether `contrast` takes this method.
    """

    name: str
    source: str
    summary: str
    _simple: Procedure | None = field(repr=False)
    _stratified: Procedure | None = field(default=None, repr=False)
    _effective: Procedure | None = field(default=None, repr=False)  # sums need whole counts
    _: KW_ONLY
    guaranteed: bool = False
    kind: Literal["confidence", "credible"] = "confidence"
    has_contrast: bool = False
    # How many surveys it can analyse in seconds; None if that depends on the sums' size.
    draws: int | None = field(default=None, repr=False)
    # Whether the paper's Table 1 gives its length without cutting it to [0, 1].
    unclipped_in_paper: bool = field(default=False, repr=False)
    # Whether it takes each stratum's variance from that stratum's own results.
    own_variance: bool = field(default=False, repr=False)
    # Whether its intervals always nest as the level rises.
    nests: bool = field(default=True, repr=False)

    @property
    def from_paper(self) -> bool:
        """Whether the method is one of the paper's."""
        return self.source.startswith(("Table", "Section"))

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the method's own keyword options."""
        procedures = (self._simple, self._stratified, self._effective)
        return tuple(dict.fromkeys(name for each in procedures for name in _options(each)))

    @property
    def has_pvalue(self) -> bool:
        """Whether `pvalue` takes this method."""
        return isinstance(self._simple, Test)

    def applies_to(self, survey: AnySurvey) -> bool:
        """Whether the method can analyse this kind of survey."""
        if _fractional(survey):
            return self._effective is not None
        return self._procedure(isinstance(survey, StratifiedSurvey)) is not None

    def guaranteed_for(self, survey: AnySurvey) -> bool:
        """Whether the method's coverage is guaranteed for this survey."""
        return self.guaranteed and self.applies_to(survey) and not survey.effective

    def _procedure(self, stratified: bool) -> Procedure | None:
        return self._stratified if stratified else self._simple


# fmt: off
_TABLE = (
    Method("delta", "Table 1", "Estimate plus or minus z standard errors (Wald)",
           Delta(), Delta(raw_rates=True), Delta(),
           draws=4096, unclipped_in_paper=True, own_variance=True),
    Method("percentile", "Table 1", "Percentile bootstrap", Percentile(), unclipped_in_paper=True),
    Method("bca", "Table 1", "Bias-corrected and accelerated bootstrap",
           BCa(), unclipped_in_paper=True),
    Method("projection", "Table 1", "Range over three Clopper-Pearson intervals",
           Projection(), guaranteed=True, draws=4096),
    Method("score-pi", "Table 2", "Estimate over its standard error under the null",
           NearestPiece(SCORE_PI), draws=512),
    Method("score-phi", "Table 2", "Linear statistic over its standard error under the null",
           Normal(SCORE_PHI), Normal(SCORE_PHI), Normal(SCORE_PHI), draws=4096),
    Method("lr", "Table 2", "Likelihood ratio, against chi-squared",
           Normal(SIGNED_LR), Normal(SIGNED_LR), Normal(SIGNED_LR), has_contrast=True, draws=4096),
    Method("lr-adjusted", "Table 2", "Signed root of the likelihood ratio, centred and scaled",
           Adjusted(SIGNED_LR)),
    Method("bootstrap-pi", "Table 3", "Bootstrap test of the estimate", RawOrMLE(PI)),
    Method("bootstrap-phi", "Table 3", "Bootstrap test of the linear statistic", RawOrMLE(PHI)),
    Method("bootstrap-t-pi", "Table 3", "Bootstrap test of the Studentised estimate",
           Bootstrap(T_PI)),
    Method("bootstrap-t-phi", "Table 3", "Bootstrap test of the Studentised linear statistic",
           RawOrMLE(T_PHI)),
    Method("bootstrap-lr", "Table 3", "Bootstrap test of the likelihood ratio", Squared(SIGNED_LR)),
    Method(DEFAULT, "Table 3", "Bootstrap test of the signed root of the likelihood ratio",
           RawOrMLE(SIGNED_LR), Simulated(SIGNED_LR), has_contrast=True),
    Method("exact", "Table 4", "Largest p-value over a nuisance box, with the corner correction",
           Exact(corrected=True), guaranteed=True),
    Method("exact-grid", "Section 4.3", "Largest p-value over a grid, without the correction",
           Exact(corrected=False)),
    Method("buehler", "Beyond the paper", "Exact limits from the likelihood-ratio ordering",
           Buehler(), guaranteed=True, nests=False),
    Method("lang-reiczigel", "Lang and Reiczigel (2014)", "Delta method with added counts",
           LangReiczigel(), None, LangReiczigel(), draws=4096, nests=False),
    Method("melded", "Bayer, Fay and Graubard (2023)", "Melds exact intervals for the three rates",
           Melded("binomial"), Melded("korn-graubard"), Imagining("binomial"),
           draws=512, own_variance=True),
    Method("melded-poisson", "Bayer, Fay and Graubard (2023)",
           "Melded, with a gamma interval for the survey's rate",
           Melded("poisson"), Melded("poisson"), Melded("poisson"), draws=512),
    Method("bayes", "Gelman and Carpenter (2020)", "Bayesian credible interval, from beta priors",
           Bayes(), None, Bayes(), kind="credible", draws=512),
)
# fmt: on

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _TABLE})
"""Every method, by name, in the paper's order."""


def find(name: str) -> Method:
    """The method of this name, or an error that lists the names."""
    if not isinstance(name, str):
        raise TypeError(f"method must be a name such as {DEFAULT!r}, not {name!r}")
    if name not in METHODS:
        close = difflib.get_close_matches(name.lower(), METHODS, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"unknown method {name!r}.{hint} The methods are {', '.join(METHODS)}")
    return METHODS[name]


def default_method(survey: AnySurvey) -> str:
    """The name of the method that `interval` uses for this survey unless told otherwise.

    It is "bootstrap-signed-lr", except for a `ComplexSurvey`, or a `Survey` with a `Rate`. There
    it is "melded", which gives the exact interval if sensitivity and specificity are both known.

    Examples
    --------
    >>> from serolib import Rate, Survey, default_method
    >>> default_method(Survey(Rate.published("7.2% (5.1-9.9)"), (2, 401), (103, 122)))
    'melded'
    """
    return "melded" if _fractional(survey) else DEFAULT


def procedure_for(
    name: str,
    survey: AnySurvey,
    options: Mapping[str, Any],
    sides: tuple[int, ...] = (GREATER, LESS),
) -> Procedure:
    """`configure`, for a survey that may have effective counts. The limits on `sides` are used."""
    if "hot_spot" in options and not survey.has_design:
        raise refusal(Argument("hot_spot"), " is for a survey with clusters, and this one has none")
    if not _fractional(survey):
        return configure(name, isinstance(survey, StratifiedSurvey), options)
    procedure = find(name)._effective
    if procedure is None:
        usable = ", ".join(m.name for m in _TABLE if m.applies_to(survey))
        raise ValueError(
            f"method {name!r} does not apply to a survey with a design, or with a rate that has "
            f"no counts; use {usable}. The default here is {default_method(survey)}"
        )
    if isinstance(procedure, Imagining):
        procedure = replace(procedure, share=survey._cluster_share, sides=sides)
    return _with_options(name, procedure, options)


def configure(name: str, stratified: bool, options: Mapping[str, Any]) -> Procedure:
    """A method's procedure for one kind of survey, with the user's options checked and set."""
    procedure = find(name)._procedure(stratified)
    if procedure is None:
        usable = ", ".join(m.name for m in _TABLE if m._procedure(stratified))
        raise ValueError(f"method {name!r} does not apply to a stratified survey; use {usable}")
    return _with_options(name, procedure, options)


def _with_options(name: str, procedure: Procedure, options: Mapping[str, Any]) -> Procedure:
    allowed = _options(procedure)
    for option, value in options.items():
        if option not in allowed:
            takes = f"its options are {', '.join(allowed)}" if allowed else "it takes none"
            raise TypeError(f"method {name!r} has no option {option} (given {value!r}); {takes}")
        if isinstance(getattr(procedure, option), bool):
            checks.flag(option, value)
    return replace(procedure, **options)
