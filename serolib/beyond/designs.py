"""Weights, clusters and strata, which only say what the survey's effective count and size are.

The variance is the usual linearised one, from the spread of the clusters' totals within strata.
The effective size is that of Korn and Graubard (1998), held to at most Kish's (1965), and with
their degrees of freedom cut in proportion when the clusters' weights are uneven.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from serolib.beyond.clusters import Clusters, few_units_notes, size_notes
from serolib.beyond.poststrata import Poststrata
from serolib.beyond.rows import Errors, Rows, codes, column, sums
from serolib.notes import Note, Setting, reason, refusal
from serolib.rates import Rate
from serolib.result import rate_text
from serolib.support import checks
from serolib.survey import AnySurvey, Counts, Integers

_COSTLY = 1.5  # the factor by which a caution must raise the variance to earn a note


@dataclass(frozen=True, eq=False, repr=False)
class ComplexSurvey(AnySurvey):
    """A survey with sampling weights, clusters or strata. No method is guaranteed for it.

    Parameters
    ----------
    results : sequence
        One entry a person: 1 or True if positive, 0 or False if negative. NaN or None is a
        missing result, whose cluster stays in the design.
    weights : sequence of float, optional
        The number of people for whom each person stands, or anything in proportion to it.
    clusters : sequence, optional
        Each row's primary sampling unit, such as a village. Labels are read within strata.
        Without them each person was sampled alone.
    strata : sequence, optional
        The stratum within which each row's cluster was sampled.
    known_negatives, known_positives : (int, int) or Rate
        As in `Survey`.
    tested : sequence of int, optional
        For a table of counts: the number tested in each row, of whom `results` were positive.
        A weight is then that of each of them. Each row is a cluster, such as a herd, unless
        `clusters` says otherwise.
    single_clusters : bool
        Allow a stratum with one cluster, which is otherwise an error. Its distance from the
        overall rate then counts as sampling error, which is cautious.
    rows : sequence, optional
        What to call each row in an error. By default they are numbered from 1.
    notes : sequence of str
        As in `Survey`.

    Examples
    --------
    >>> from serolib import ComplexSurvey
    >>> herds = ComplexSurvey(
    ...     [0, 2, 11, 0, 5, 1, 0, 7], tested=[30, 25, 40, 18, 30, 22, 35, 40],
    ...     known_negatives=(2, 401), known_positives=(103, 122),
    ... )
    >>> round(herds.apparent, 3), round(herds.design_effect, 1), herds.df
    (0.108, 4.2, 7)
    """

    results: ArrayLike
    weights: ArrayLike | None = None
    clusters: ArrayLike | None = None
    strata: ArrayLike | None = None
    _: KW_ONLY
    known_negatives: tuple[int, int] | Rate
    known_positives: tuple[int, int] | Rate
    tested: ArrayLike | None = None
    single_clusters: bool = False
    rows: Sequence[Any] | None = None
    notes: Sequence[str] = ()
    has_design: ClassVar[bool] = True
    _census: Poststrata | None = None
    _design: Rows = None  # type: ignore[assignment]
    _members: Integers = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        self._check_shared()
        checks.flag("single_clusters", self.single_clusters)
        given = (self.results, self.weights, self.clusters, self.strata, self.tested)
        # Subgroups and copies share the checked rows, unless `replace` has changed a column.
        old = self._design
        if old is None or any(a is not b for a, b in zip(given, old.given, strict=True)):
            object.__setattr__(self, "_design", Rows.of(*given, self.rows))
        design = self._design
        if len(design.stratum) == 1:
            raise ValueError("the survey has only one cluster, so its variance cannot be estimated")
        if design.single and not self.single_clusters:
            raise refusal(
                f"{design.single} only one cluster, so its variance cannot be estimated. Merge it "
                "with a similar stratum, or go on cautiously with ",
                Setting("single_clusters"),
            )
        members = np.arange(len(design.n)) if self._members is None else self._members
        object.__setattr__(self, "_members", members)
        if not self._used.size:
            raise ValueError("nobody in the group has both a result and a positive weight")

    def subgroup(self, members: ArrayLike) -> "ComplexSurvey":
        """The people for whom `members`, with one True or False a row, is true.

        The whole design still gives the variance. Dropping the other rows first would not.
        """
        mask = column("members", members, len(self._design.n))
        if mask.dtype != bool:
            if not all(isinstance(entry, bool | np.bool_) for entry in mask):
                raise TypeError("members must hold True or False for every row")
            mask = mask.astype(bool)
        return replace(self, _members=self._members[mask[self._members]])

    def subgroups(self, labels: ArrayLike) -> dict[Any, "ComplexSurvey"]:
        """A `subgroup` for each label, given one a row, in order of first appearance."""
        code, names = codes("labels", column("labels", labels, len(self._design.n)), self.rows)
        code = code[self._members]
        order = self._members[np.argsort(code, kind="stable")]
        parts = np.split(order, np.cumsum(np.bincount(code, minlength=len(names)))[:-1])
        groups = {}
        for name, part in sorted(
            ((name, part) for name, part in zip(names, parts, strict=True) if part.size),
            key=lambda item: item[1][0],
        ):
            try:
                groups[name] = replace(self, _members=part)
            except ValueError as error:
                raise refusal(f"subgroup {name!r}: ", reason(error)) from None
        return groups

    @cached_property
    def _used(self) -> Integers:
        design, members = self._design, self._members
        return members[(design.n[members] > 0) & (design.w[members] > 0)]

    @cached_property
    def _sums(self) -> tuple[int, int, float, float, float]:
        """The counts, the total weight, the weighted rate and Kish's effective size."""
        x, n, w = (
            values[self._used] for values in (self._design.x, self._design.n, self._design.w)
        )
        total, scaled = float((w * n).sum()), w / w.max()
        kish = float((scaled * n).sum() ** 2 / (scaled**2 * n).sum())
        return int(x.sum()), int(n.sum()), total, min(float((w * x).sum()) / total, 1.0), kish

    @cached_property
    def _totals(self) -> Clusters:
        return Clusters.of(self._design, self._used, self._design.w)

    @property
    def _cluster_share(self) -> float:
        return float(self._totals.share @ self._totals.share)

    @cached_property
    def _errors(self) -> Errors:
        """Each cluster's part in the error of `apparent`."""
        design, used, totals = self._design, self._used, self._totals
        if self._census is None:
            return Errors(totals.ids, totals.share * (totals.rate - self.apparent))
        terms = design.w[used] * (design.x[used] - self.apparent * design.n[used]) / self._sums[2]
        return self._census.errors(design, terms, used)

    @cached_property
    def _whole_variance(self) -> float:
        """The variance of `apparent`, with what the small cells of a census hide put back."""
        clusters, terms, hidden = self._errors
        return max(self.apparent_se**2, self._design.variance(clusters, terms + hidden))

    @property
    def sample(self) -> tuple[int, int]:
        """The numbers who tested positive and who were tested, unweighted."""
        return self._sums[:2]

    @property
    def apparent(self) -> float:
        """The weighted share who tested positive."""
        return self._sums[3]

    @cached_property
    def apparent_se(self) -> float:
        """The standard error of `apparent`, from the design."""
        return math.sqrt(self._design.variance(self._errors.clusters, self._errors.terms))

    @cached_property
    def df(self) -> int:
        """Degrees of freedom: the clusters that hold a member, less the strata that do."""
        return self._totals.df

    @property
    def _even_df(self) -> float:
        """`df`, less when a few clusters hold much of the weight and so settle the variance."""
        unevenness = len(self._totals.ids) * self._cluster_share
        return round(self.df / unevenness, 9) if self._clustered else self.df

    @property
    def _clustered(self) -> bool:
        return self.clusters is not None or self.tested is not None

    @property
    def design_effect(self) -> float:
        """The variance of `apparent` over that from a simple random sample of the same size.

        If all results are alike there is no variance to compare, and this is the effect of the
        weights alone (Kish 1965).
        """
        return self._effect_of(self.apparent_se**2)

    def _effect_of(self, variance: float) -> float:
        _, n, _, p, kish = self._sums
        return variance * n / (p * (1 - p)) if 0 < p < 1 else n / kish

    @property
    def effective_size(self) -> float:
        """The size of a simple random sample that would be as precise, for a 95% interval.

        It is the number tested over the design effect, or over that of the weights alone if that
        is larger, and is reduced further when the clusters are few or uneven, or when the cells
        of a census each lie in few of them.
        """
        return float(self._counts(0.05).n[0])

    @property
    def effective(self) -> bool:
        """True: the design makes the survey's counts effective ones."""
        return True

    def covariance(self, other: "ComplexSurvey") -> float:
        """The covariance of the apparent prevalences of two subgroups of one survey."""
        if other._design is not self._design:
            raise ValueError("the two are not subgroups of one ComplexSurvey")
        ours, theirs = self._errors, other._errors
        clusters, place = np.unique(np.r_[ours.clusters, theirs.clusters], return_inverse=True)
        apart = self._design.variance(clusters, sums(place, np.r_[ours.terms, -theirs.terms]))
        return (self.apparent_se**2 + other.apparent_se**2 - apart) / 2

    def _counts(self, alpha: float, scale: float = 1.0) -> Counts:
        """The effective counts, with the design's variance multiplied by `scale`."""
        _, n, _, p, kish = self._sums
        effect = self._effect_of(self._whole_variance)
        size = n / max(scale * effect, n / kish)
        simple, actual = (special.stdtrit(max(df, 1), alpha / 2) for df in (n - 1, self._even_df))
        size *= (simple / actual) ** 2
        return Counts.of([(size * p, size), self.known_negatives, self.known_positives])

    @property
    def caveats(self) -> tuple[str, ...]:
        """The survey's `notes`, then what its design puts in doubt. Every result repeats them."""
        unit = "clusters" if self._clustered else "people"
        notes = [*super().caveats, *few_units_notes(self._totals, self._even_df, unit)]
        notes += self._size_notes() if self._clustered else self._weight_notes()
        if self._whole_variance > _COSTLY * self.apparent_se**2 + 1e-20:
            text = (
                "Many of the census's cells hold few people or few clusters, so the standard error "
                f"is too small. The interval takes it as {rate_text(self._whole_variance**0.5)}."
            )
            notes.append(Note("small-cells", text))
        if weightless := self._design.n[self._members].sum() - self.sample[1]:
            text = f"Of those tested, {weightless:,.0f} had a weight of 0 and were left out."
            notes.append(Note("zero-weights", text))
        if self._design.single:
            text = (
                f"As {self._design.single} only one cluster, that cluster's distance from the "
                "overall rate was counted as sampling error."
            )
            notes.append(Note("single-cluster", text))
        return tuple(notes)

    def _size_notes(self) -> list[Note]:
        """Judge the clusters' sizes by the design's own weights, and not by those of a census."""
        (x2, n2), (x3, n3) = self.known_negatives, self.known_positives
        if x3 / n3 <= x2 / n2:
            return []
        clusters = self._totals
        if self._census is not None:
            clusters = Clusters.of(self._design, self._used, self._census.sampling_weights)
        rarer = "positive" if 2 * self.apparent <= x2 / n2 + x3 / n3 else "negative"
        return size_notes(clusters, rarer)

    def _weight_notes(self) -> list[Note]:
        """For people sampled alone, where the weights set the effective size."""
        x, n, _, _, kish = self._sums
        if x in (0, n):
            text = (
                f"There are no {'negatives' if x else 'positives'}, so the effective size rests "
                "on the weights alone."
            )
            return [Note("all-alike", text)]
        if n / kish > _COSTLY * self._effect_of(self._whole_variance):
            text = (
                "To be cautious, the effective size is held to what the weights alone allow. If "
                "they come only from strata with known populations, a StratifiedSurvey (in a file, "
                "one row a stratum, with its population) is sound, and can give a shorter interval."
            )
            return [Note("plain-strata", text)]
        return []

    def _describe(self) -> str:
        (x, n), clusters = self.sample, len(self._totals.ids)
        parts = [f"{x}/{n} tested positive"]
        if self._clustered:
            parts.append(f"in {clusters} {'clusters' if clusters > 1 else 'cluster'}")
        if self.strata is not None:
            strata = clusters - self.df
            parts.append(f"within {strata} {'strata' if strata > 1 else 'stratum'}")
        weighted = "unweighted" if self.weights is None else "weighted"
        return (
            f"{' '.join(parts)}\n"
            f"Design:      apparent prevalence {rate_text(self.apparent)} "
            f"({weighted}; standard error {rate_text(self.apparent_se)})\n"
            f"             design effect {self.design_effect:.2f}, effective size "
            f"{self.effective_size:.1f}, {self.df} degrees of freedom"
        )

    def __repr__(self) -> str:
        return str(self)
