"""Strata too small to show their own variance. The default pools them, and a named method warns.

A stratum's fitted variance is too small by the factor (n - 1) / n, so one person shows none.
Pooling people of equal weight errs on the safe side: a sum of unlike coins varies less than a
binomial with the same mean.
"""

import numpy as np

from serolib.advice import DEFAULT
from serolib.notes import Note, Setting
from serolib.result import rate_text
from serolib.survey import AnySurvey, Counts, Integers, counts_of

SMALL = 10
"""A stratum with fewer people than this is small."""

_NEGLIGIBLE = 0.05  # the share of the variance that small strata may hide and be left alone
_ALIKE = 4  # the factor by which people's weights may differ within a pool


def _pools(counts: Counts) -> list[Integers]:
    """The small strata, in groups whose people have like weights. The results play no part."""
    n, w = counts.n[:-2], counts.w
    small = np.flatnonzero((n < SMALL) & (w > 0))
    if len(small) < 2:
        return []
    each = (w / n)[small]
    band = np.floor((np.log(each.max() / each) / np.log(_ALIKE)).round(9))
    pools = [small[band == number] for number in np.unique(band)]
    pools = [pool for pool in pools if len(pool) > 1]
    variance = w**2 / n  # each stratum's part, if all have one rate
    hidden = sum((variance / n)[pool].sum() for pool in pools)
    return pools if hidden > _NEGLIGIBLE * variance.sum() else []


def _pooled(counts: Counts, pools: list[Integers]) -> Counts:
    """Each pool as one stratum, with its weighted rate and Kish's effective size, rounded down."""
    (x,), n, w = counts
    apart = np.setdiff1d(np.arange(len(w)), np.concatenate(pools))
    pairs, weights = [*zip(x[apart], n[apart], strict=True)], [*w[apart]]
    for pool in pools:
        share = w[pool] / w[pool].sum()
        size = np.floor(1e-9 + 1 / (share**2 @ (1 / n[pool])))
        pairs.append((round(size * (share @ (x / n)[pool]), 11), size))
        weights.append(w[pool].sum())
    return Counts.of([*pairs, (x[-2], n[-2]), (x[-1], n[-1])], weights)


def counts_for(survey: AnySurvey, alpha: float, *, named: bool) -> tuple[Counts, list[Note]]:
    """The counts that a `named` method analyses, or else the default, and any note on them."""
    counts = counts_of(survey, alpha)
    if not (pools := _pools(counts)):
        return counts, []
    small = np.concatenate(pools)
    strata = (
        f"In {len(small):,} strata, with {rate_text(counts.w[small].sum(), 0)} of the weight, "
        f"fewer than {SMALL} people each were tested, too few to show their own variance."
    )
    if named:
        text = f"{strata} This method's interval can then be far too short, or too long."
        text += " Name no method, and the default pools such strata."
        return counts, [Note("small-strata", text, warning=True)]
    text = f"{strata} Those of like weight were pooled, which leaves the estimate as it is."
    fix = (" Naming the method, with ", Setting("method", DEFAULT), ", skips that step.")
    return _pooled(counts, pools), [Note("pooled-strata", text, *fix)]
