"""What a survey's clusters put in doubt. The book's chapter on clusters measures each rule."""

from typing import NamedTuple

import numpy as np

from serolib.beyond.rows import Rows, sums
from serolib.notes import Note
from serolib.survey import Floats, Integers

FEW = 12
"""Fewer degrees of freedom than this earn a note."""

_CLEAR = 2.0  # standard errors, beyond which a correlation is not taken for chance
_UNEVEN = 0.25  # the squared coefficient of variation below which clusters count as equal


class Clusters(NamedTuple):
    """The clusters that hold members of a group."""

    ids: Integers
    stratum: Integers  # numbered from 0 within the group
    share: Floats  # of the group's weight
    rate: Floats  # weighted

    @classmethod
    def of(cls, design: Rows, used: Integers, weights: Floats) -> "Clusters":
        """Those of the `used` rows, given a weight for every row of the design."""
        ids, place = np.unique(design.cluster[used], return_inverse=True)
        stratum = np.unique(design.stratum[ids], return_inverse=True)[1]
        positive, tested = (sums(place, weights[used] * v[used]) for v in (design.x, design.n))
        return cls(ids, stratum, tested / tested.sum(), positive / tested)

    @property
    def df(self) -> int:
        return len(self.ids) - (int(self.stratum.max()) + 1)

    def centred(self, values: Floats) -> Floats:
        """Each cluster's value, less the mean of its stratum."""
        return values - (sums(self.stratum, values) / np.bincount(self.stratum))[self.stratum]


def few_units_notes(clusters: Clusters, even_df: float, unit: str) -> list[Note]:
    """A note, with its cause, if the variance rests on few degrees of freedom."""
    if even_df >= FEW:
        return []
    size, df, serious = len(clusters.ids), clusters.df, even_df < FEW / 2
    alone = int(np.count_nonzero(np.bincount(clusters.stratum) == 1))
    if df < FEW and alone > max(df, 1):
        text = (
            f"In {alone:,} of the {size - df:,} strata that hold these people, they all come from "
            f"one sampled unit. That leaves {df:,} degrees of freedom, which widens the "
            "interval. Merge similar strata, or leave the strata out, which errs on the safe side."
        )
        return [Note("lone-clusters", text, warning=serious)]
    cause = "There are few" if df < FEW else "Much of the weight is in a few of the"
    text = (
        f"{cause} {unit} ({size:,}, with {df:,} degrees of freedom), so the design effect is "
        "poorly estimated. The interval is widened for that, but can still be too short."
    )
    return [Note("few-clusters", text, warning=serious)]


def size_notes(clusters: Clusters, rarer: str) -> list[Note]:
    """A warning if, within strata, the clusters with more weight have more of the rarer result."""
    rate = clusters.rate if rarer == "positive" else 1 - clusters.rate
    share, rate = clusters.centred(clusters.share), clusters.centred(rate)
    if len(share) * share @ share <= _UNEVEN or rate @ rate < 1e-20:
        return []
    correlation = share @ rate / np.sqrt((share @ share) * (rate @ rate))
    if correlation * np.sqrt(clusters.df + 1) <= _CLEAR:
        return []
    text = (
        f"Clusters with more weight have higher rates of {rarer}s (correlation "
        f"{correlation:.2f}). A survey that misses the largest few then gives too short an "
        "interval. Choosing clusters in proportion to their size avoids this."
    )
    return [Note("size-and-rate", text, warning=True)]
