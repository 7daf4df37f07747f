"""The imagined cluster, which is serolib's own addition to melding a design's effective counts.

A survey that misses the few clusters with most of the cases sees a low rate and a small variance.
So the upper limit also allows for one more cluster, entered as Fay and Feuer (1997) enter one more
event. The lower limit gets the mirror image.
"""

from dataclasses import KW_ONLY, dataclass

from serolib.engine.inversion import GREATER, LESS, Limits
from serolib.methods.melded import Beta, Guarded, Law, Melded
from serolib.notes import Note, Setting
from serolib.result import percent, rate_text
from serolib.support import checks
from serolib.survey import Counts, Floats

HOT_SPOT = 0.25
"""The imagined cluster's prevalence. With less, rare outcomes were covered too seldom, and with
more the interval grew needlessly. `benchmarks/designs.py` tries it on other designs."""

MATTERS = 0.05
"""A limit gets a note if its distance from the estimate grows by more than this share of itself."""


@dataclass(frozen=True)
class _WithCluster(Melded):
    """Melds the beta distribution that has the survey's mean and variance with the cluster in."""

    shift: float

    def _survey_law(self, x: Floats, n: Floats, w: Floats, upper: bool) -> Law:
        p = x[0] / n[0]
        mean, variance = p + self.shift, p * (1 - p) / n[0] + self.shift**2
        size = max(mean * (1 - mean), 1e-12) / variance
        return Beta(max(size * mean, 1e-12), max(size * (1 - mean), 1e-12))


@dataclass(frozen=True)
class Imagining(Guarded):
    """Takes the farther of two limits on each of the `sides`: with the cluster, and without it.

    `share` is the cluster's share of the weight. It is 0 for a survey without a design.
    """

    share: float = 0.0
    sides: tuple[int, ...] = (GREATER, LESS)
    _: KW_ONLY
    hot_spot: float = HOT_SPOT

    def __post_init__(self) -> None:
        object.__setattr__(self, "hot_spot", checks.probability("hot_spot", self.hot_spot))

    def with_cluster(self, counts: Counts, side: int) -> Melded | None:
        """The test with the cluster in, if that moves the rate towards the limit on this side."""
        _, p2, p3 = (float(rate[0]) for rate in counts.rates())
        estimate = float(counts.estimate()[0])
        excess = self.hot_spot - (estimate if side == LESS else 1 - estimate)
        shift = self.share * excess * (p3 - p2)
        return _WithCluster(self.survey, -side * shift) if shift > 1e-12 else None

    def pvalue(self, counts: Counts, pi0: float, side: int) -> float:
        plain, test = super().pvalue(counts, pi0, side), self.with_cluster(counts, side)
        return max(plain, test.pvalue(counts, pi0, side)) if test else plain

    def limits(self, counts: Counts, alpha: float) -> Limits:
        plain, estimate = super().limits(counts, alpha), float(counts.estimate()[0])
        found, notes = {GREATER: plain.low, LESS: plain.high}, list(plain.notes)
        for side in self.sides:
            if test := self.with_cluster(counts, side):
                without, limit = found[side], test.limit(counts, alpha, side)
                found[side] = max(without, limit) if side == LESS else min(without, limit)
                if abs(found[side] - without) > MATTERS * abs(without - estimate):
                    name = "upper limit" if side == LESS else "lower limit"
                    notes.append(self.note(side, name, percent(without, plain.high - plain.low)))
        return Limits(found[GREATER], found[LESS], tuple(notes))

    def note(self, side: int, name: str, without: str) -> Note:
        """What the figure of this `name` assumes, and its value `without` that."""
        prevalence = rate_text(self.hot_spot if side == LESS else 1 - self.hot_spot, 4, "g")
        text = (
            f"The {name} allows for one imagined cluster with a prevalence of {prevalence}, in "
            f"case the survey missed one like it. Without that cluster it is {without}."
        )
        return Note("imagined-cluster", text, " To leave it out, use ", Setting("hot_spot", 0), ".")
