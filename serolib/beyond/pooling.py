"""Checks on a validation sample that was pooled from several studies (Section 5).

Pooling assumes that the test has one error rate in every study, and in the survey too. The data
can speak to the first half of that, but not to the second.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from serolib.inference import interval, interval_table
from serolib.result import Readable
from serolib.support import checks, progress
from serolib.survey import MAX_VALIDATION, AnySurvey, Floats, Integers

Studies = Sequence[tuple[int, int]] | Mapping[str, tuple[int, int]]

MAX_STUDIES = 500
MAX_REPLICATES = 10_000_000


@dataclass(frozen=True, repr=False)
class Dispersion(Readable):
    """A test that several studies share one rate.

    Attributes
    ----------
    pvalue : float
        Never less than 1 / (`replicates` + 1).
    ratio : float
        Pearson's statistic over its degrees of freedom: about 1 if the rate is shared, and more
        if it is not. NaN if all results are alike.
    studies, replicates : int
    """

    pvalue: float
    ratio: float
    studies: int
    replicates: int

    def __str__(self) -> str:
        least = self.pvalue * (self.replicates + 1) < 1.5
        how = "the least possible from" if least else "from"
        ratio = "" if math.isnan(self.ratio) else f"; dispersion ratio {self.ratio:.2f}"
        return (
            f"Test that {self.studies} studies share one rate: p = {self.pvalue:.2g} "
            f"({how} {self.replicates:,} replicates){ratio}"
        )


def checked_studies(name: str, studies: Studies) -> dict[str, tuple[int, int]]:
    """The checked studies by name; a list is numbered from 1."""
    if not isinstance(studies, Mapping):
        pairs = checks.sequence(name, studies, "a list of pairs (tested positive, tested)")
        studies = {str(i + 1): pair for i, pair in enumerate(pairs)}
    checks.count(f"{name}: the number of studies", len(studies), 1, MAX_STUDIES)
    return {
        key: checks.pair(f"{name}: study {key}", pair, MAX_VALIDATION)
        for key, pair in studies.items()
    }


@progress.task("Simulating")
def dispersion_test(
    studies: Studies, *, replicates: int = 99_999, rng: int | np.random.Generator | None = None
) -> Dispersion:
    """Test whether studies differ by more than chance, however small their counts.

    This is Fisher's exact test for several groups. If the rate is shared then, given their total,
    the positives fall among the specimens at random, whatever that rate is. The p-value is the
    share of such scatterings that are no likelier than the data. The data count as one of them,
    which keeps the test valid for any number of replicates.

    Parameters
    ----------
    studies : sequence of (int, int), or dict of them
        The number that tested positive and the number tested, in each of 2 to 500 studies.
    replicates : int
    rng : int or numpy.random.Generator, optional
        The seed. Without one, every run gives the same result.

    Returns
    -------
    Dispersion

    Examples
    --------
    >>> from serolib import dispersion_test
    >>> round(dispersion_test([(78, 85), (27, 37), (25, 35)]).pvalue, 3)
    0.004
    """
    x, n = np.array(list(checked_studies("studies", studies).values())).T
    checks.count("studies: the number of studies", len(n), 2)
    replicates = checks.count("replicates", replicates, 1, MAX_REPLICATES)
    generator = np.random.default_rng(checks.seed("rng", rng))
    log_factorial = special.gammaln(np.arange(n.max() + 1) + 1)

    def surprise(counts: Integers) -> Floats:
        return np.asarray((log_factorial[counts] + log_factorial[n - counts]).sum(axis=-1))

    bar, extreme, batch = surprise(x) * (1 - 1e-13), 0, 2_000
    for done in range(0, replicates, batch):
        tables = generator.multivariate_hypergeometric(n, x.sum(), min(batch, replicates - done))
        extreme += int((surprise(tables) >= bar).sum())
        progress.tick()
    p, ratio = x.sum() / n.sum(), math.nan
    if 0 < p < 1:
        ratio = float(((x - n * p) ** 2 / (n * p * (1 - p))).sum() / (len(n) - 1))
    return Dispersion((extreme + 1) / (replicates + 1), ratio, len(n), replicates)


@progress.task("Leaving out each study")
def leave_out(
    survey: AnySurvey,
    *,
    known_negatives: Studies | None = None,
    known_positives: Studies | None = None,
    method: str | None = None,
    confidence_level: float = 0.95,
    **options: Any,
) -> pd.DataFrame:
    """The interval with each validation study left out in turn.

    Parameters
    ----------
    survey : Survey, StratifiedSurvey or ComplexSurvey
        With its validation pooled.
    known_negatives, known_positives : sequence of (int, int), or dict of them
        The studies that were pooled, for either sample or both. They must add up to the
        survey's counts. A sample's only study is never left out.
    method, confidence_level, **options
        As for `interval`.

    Returns
    -------
    DataFrame
        First the interval from all the studies, then one row a study. The columns are label,
        then those of `compare`, so `plots.forest` draws it.

    Examples
    --------
    >>> from serolib import Survey, leave_out
    >>> survey = Survey(sample=(50, 3300), known_negatives=(2, 401), known_positives=(103, 122))
    >>> leave_out(survey, known_positives=[(78, 85), (25, 37)])["label"].tolist()
    ['all studies', 'without positives 1 (78/85)', 'without positives 2 (25/37)']
    """
    if not isinstance(survey, AnySurvey):
        raise TypeError(
            f"survey must be a Survey, a StratifiedSurvey or a ComplexSurvey, not {survey!r}"
        )
    if known_negatives is None and known_positives is None:
        raise ValueError("give the studies, as known_negatives or known_positives or both")
    cases = [("all studies", survey)]
    for name, given in (("known_negatives", known_negatives), ("known_positives", known_positives)):
        if given is None:
            continue
        studies = checked_studies(name, given)
        positive, tested = map(sum, zip(*studies.values(), strict=True))
        if (positive, tested) != getattr(survey, name):
            raise ValueError(
                f"{name}: the studies add up to {(positive, tested)}, but the survey has "
                f"{getattr(survey, name)}"
            )
        for key, (x, n) in studies.items():
            if n < tested:
                rest: dict[str, Any] = {name: (positive - x, tested - n)}
                label = f"without {name.removeprefix('known_')} {key} ({x}/{n})"
                cases.append((label, replace(survey, **rest)))  # type: ignore[type-var]
    results = []
    for _, case in cases:
        r = interval(case, method, confidence_level, **options)
        notes = dict.fromkeys((*survey.caveats, *r.notes))
        results.append(replace(r, notes=tuple(notes)))
    table = interval_table(results)
    table.insert(0, "label", [label for label, _ in cases])
    return table
