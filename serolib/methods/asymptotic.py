"""Test inversion with a normal approximation (Section 4.2, Table 2)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from serolib.engine.distribution import lattice, moments
from serolib.engine.inversion import (
    GREATER,
    LESS,
    Limits,
    Test,
    critical,
    first_step,
    smooth_limits,
)
from serolib.engine.statistics import Statistic, fitted, values
from serolib.notes import Note
from serolib.survey import Booleans, Counts, Floats


@dataclass(frozen=True)
class Normal(Test):
    """Refers a statistic to N(0, 1). For R this is the same as referring W to chi-squared."""

    kind: Statistic
    _: KW_ONLY
    raw_rates: bool = False

    def z(self, counts: Counts, pi0: float) -> Floats:
        """The value that is taken as standard normal."""
        return values(self.kind, counts, pi0, self.raw_rates)

    def tail(self, counts: Counts, pi0: float, side: int) -> Floats:
        return np.asarray(special.ndtr(-side * self.z(counts, pi0)))

    def many_limits(self, counts: Counts, alpha: float) -> Floats:
        if len(counts.w) > 1 or len(counts.x) == 1:
            return super().many_limits(counts, alpha)

        def limits(side: int, end: float) -> Floats:
            def accepted(pi0: Floats) -> Booleans:
                return side * values(self.kind, counts, pi0, self.raw_rates) <= critical(alpha)

            return smooth_limits(accepted, counts.estimate(), end, first_step(counts), self.growth)

        return np.column_stack([limits(GREATER, 0.0), limits(LESS, 1.0)])

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        z = self.z(counts, pi)
        return special.ndtr(-z) < alpha / 2, special.ndtr(z) < alpha / 2


@dataclass(frozen=True)
class NearestPiece(Normal):
    """For a test that can accept a second, detached set of values, which is not reported."""

    growth: ClassVar[float] = 1.1  # short steps, so as not to stride over the gap

    def limits(self, counts: Counts, alpha: float) -> Limits:
        low, high, *_ = super().limits(counts, alpha)
        notes = tuple(
            Note(
                "second-piece",
                f"This test also accepts prevalences near {end:.0%}, where its variance blows up. "
                "The interval is the piece around the estimate.",
            )
            for limit, end, side in ((low, 0.0, GREATER), (high, 1.0, LESS))
            if limit != end and self.tail(counts, end, side)[0] >= alpha / 2
        )
        return Limits(low, high, notes)


@dataclass(frozen=True)
class Adjusted(Normal):
    """Centres and scales the statistic by its moments under the constrained MLE."""

    many_limits = Test.many_limits  # one at a time, since the moments are summed at a single pi0

    def z(self, counts: Counts, pi0: float) -> Floats:
        null = fitted(counts, pi0, self.raw_rates)
        mean, variance = moments(lattice(self.kind, counts.n, pi0, self.raw_rates, null), null)
        centred = super().z(counts, pi0) - mean
        return np.asarray(
            np.divide(centred, np.sqrt(variance), out=0 * mean, where=variance > 1e-14)
        )
