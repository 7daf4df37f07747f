"""The percentile and BCa bootstrap intervals (Section 2)."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy import special

from serolib.engine.inversion import GREATER, LESS, Limits, Procedure, outermost
from serolib.engine.statistics import PI, fitted
from serolib.methods.bootstrap import Resampling
from serolib.methods.standard import linearise, zero_variance_notes
from serolib.support import checks
from serolib.survey import Booleans, Counts, Floats

_FAR = 1024.0  # how far unclipped limits are sought


@dataclass(frozen=True, kw_only=True)
class Percentile(Resampling, Procedure):
    """Quantiles of the estimate, resampled at the estimated rates.

    A resample with no diagnostic value has no estimate, and counts in both tails.
    """

    clip: bool = True
    raw_rates: bool = False

    def beyond(self, counts: Counts, p: Floats, pi: float, side: int, size: Floats) -> Booleans:
        """Whether the share `size` of estimates is at most pi (`side` GREATER), or at least pi."""
        zero = np.zeros(len(p))
        return self.probability(PI, True, counts, pi, zero, p, -side, size[:, None]) >= size

    def sizes(self, counts: Counts, p: Floats, alpha: float) -> tuple[Floats, Floats]:
        """The shares of estimates to cut from below and from above."""
        return np.full(len(p), alpha / 2), np.full(len(p), alpha / 2)

    def limits(self, counts: Counts, alpha: float) -> Limits:
        p = fitted(counts, None, self.raw_rates)
        bottom, top = (0.0, 1.0) if self.clip else (-_FAR, _FAR)

        def quantile(side: int, size: Floats, inner: float, outer: float) -> float:
            @cache
            def accepted(pi: float) -> bool:
                return bool(self.beyond(counts, p, pi, side, size)[0])

            if accepted(outer):
                return outer
            cell = outermost(lambda a, _: accepted(a), inner, outer, float(counts.estimate()[0]))
            return cell.inner if cell else inner

        lower, upper = self.sizes(counts, p, alpha)
        low, high = quantile(GREATER, lower, top, bottom), quantile(LESS, upper, bottom, top)
        if low > high:  # both quantiles are the same atom, approached from its two sides
            low = high = (low + high) / 2
        return Limits(low, high, zero_variance_notes(counts) + self.notes(alpha))

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        p = fitted(counts, None, self.raw_rates)
        lower, upper = self.sizes(counts, p, alpha)
        below = ~self.beyond(counts, p, pi, GREATER, lower) & (pi < 1 or not self.clip)
        above = ~self.beyond(counts, p, pi, LESS, upper) & (pi > 0 or not self.clip)
        return below, above


@dataclass(frozen=True, kw_only=True)
class BCa(Percentile):
    """Percentiles moved to correct for bias and skewness (Efron 1987).

    `ties` says how resamples equal to the estimate count in the bias term: "half", as "below"
    it or as "above". `acceleration` is a sixth of the estimate's "skewness", its "jackknife"
    estimate, the skewness with its sign "reversed", or "none".
    """

    ties: Literal["half", "below", "above"] = "half"
    acceleration: Literal["skewness", "jackknife", "reversed", "none"] = "skewness"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("ties", self.ties, ("half", "below", "above"))
        checks.choice(
            "acceleration", self.acceleration, ("skewness", "jackknife", "reversed", "none")
        )

    def sizes(self, counts: Counts, p: Floats, alpha: float) -> tuple[Floats, Floats]:
        pi = linearise(p, counts.n, counts.w)[0]
        share = {"half": 0.5, "below": 1.0, "above": 0.0}[self.ties]
        # The statistic is the estimate less pi0, and 0 for a resample that has no estimate. So
        # taking pi0 at each end in turn counts such a resample half as 0 and half as 1.
        ends = (0.0, 1.0)
        at_most, at_least = (
            sum(self.probability(PI, True, counts, end, pi - end, p, side) for end in ends) / 2
            for side in (LESS, GREATER)
        )
        under = 1 - at_least
        z0 = special.ndtri(np.clip(share * at_most + (1 - share) * under, 1e-8, 1 - 1e-8))
        a, z = self._acceleration(counts, p), special.ndtri(alpha / 2)

        def moved(quantile: float) -> Floats:
            w = z0 + quantile
            return np.asarray(z0 + w / np.maximum(1 - a * w, 1e-12))

        # A share under 1e-7 would be lost in the mass that the sums leave out.
        lower, upper = special.ndtr(moved(z)), special.ndtr(-moved(-z))
        return lower.clip(min(1e-7, alpha / 2), 1 - 1e-7), upper.clip(
            min(1e-7, alpha / 2), 1 - 1e-7
        )

    def _acceleration(self, counts: Counts, p: Floats) -> Floats:
        n = counts.n
        _, slope, variance = linearise(p, n, counts.w)
        if self.acceleration == "jackknife":
            # The estimate's change between leaving out a negative and a positive of each sample.
            for i in range(3):
                without = [p.copy(), p.copy()]
                for dropped, q in enumerate(without):
                    q[:, i] = (n[i] * p[:, i] - dropped) / max(n[i] - 1, 1)
                with np.errstate(divide="ignore", invalid="ignore"):
                    negative, positive = (linearise(q, n, counts.w)[0] for q in without)
                    change = (n[i] - 1) * (negative - positive)
                slope[:, i] = np.where(np.isfinite(change), change, slope[:, i])
        third = (slope**3 * variance * (1 - 2 * p) / n).sum(axis=1)
        second = (slope**2 * variance).sum(axis=1)
        a = np.divide(third, 6 * second**1.5, out=np.zeros(len(p)), where=second > 0)
        return np.asarray({"reversed": -1, "none": 0}.get(self.acceleration, 1) * a)
