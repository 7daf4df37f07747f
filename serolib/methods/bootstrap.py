"""Test inversion with the parametric bootstrap (Section 4.2, Table 3)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from serolib.engine import distribution
from serolib.engine.binomial import MAX_SIMULATED, draw
from serolib.engine.inversion import GREATER, LESS, Limits, survey_noise, truncation_notes
from serolib.engine.statistics import SIGNED_LR, Statistic, fitted, values
from serolib.methods.widening import Widened
from serolib.notes import Note
from serolib.support import checks
from serolib.survey import Booleans, Counts, Floats

_PINNED = Note(
    "widened",
    "The bootstrap rejects even the values next to the estimate, so the interval is widened to "
    "that of the lr method.",
)
_SIGNED = Note(
    "signed-root",
    "The likelihood ratio has no sides, so this limit is that of its signed root.",
)


@lru_cache(maxsize=1)
def _uniforms(seed: int, replicates: int, samples: int) -> Floats:
    return np.random.default_rng(seed).random((replicates, samples))


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """Bootstrap probabilities: summed, or simulated from `replicates` draws seeded by `rng`."""

    replicates: int | None = None
    rng: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        if self.replicates is not None:
            object.__setattr__(self, "replicates", checks.count("replicates", self.replicates, 1))
        object.__setattr__(self, "rng", checks.seed("rng", self.rng))

    def uniforms(self, samples: int) -> Floats:
        """One row a replicate. They serve every hypothesis, so the p-value is a fixed function."""
        replicates = checks.count("replicates", self.replicates, most=MAX_SIMULATED // samples)
        return _uniforms(self.rng, replicates, samples)

    def probability(
        self,
        kind: Statistic,
        raw: bool,
        counts: Counts,
        pi0: float,
        t: Floats,
        p: Floats,
        side: int,
        bars: ArrayLike = (),
    ) -> Floats:
        """The tail probability of `distribution.tail`, or its simulated counterpart."""
        if self.replicates is None:
            at = distribution.lattice(kind, counts.n, pi0, raw, p)
            return distribution.tail(at, t, p, side, bars)
        uniforms, shares = self.uniforms(len(counts.n)), []
        for observed, rates in zip(t, p, strict=True):
            low, high = distribution.body(observed, side)
            simulated = values(kind, counts._replace(x=draw(counts.n, rates, uniforms)), pi0, raw)
            shares.append(np.mean((simulated <= low) | (simulated >= high)))
        return np.array(shares)

    def notes(self, alpha: float) -> tuple[Note, ...]:
        """What to say about the accuracy of those probabilities."""
        if self.replicates is None:
            return truncation_notes(alpha)
        text = f"Simulated from {self.replicates:,} replicates; another seed will differ."
        if self.replicates * alpha < 20:
            return (Note("few-replicates", text, " That is too few for this level.", warning=True),)
        return (Note("simulated", text),)


@dataclass(frozen=True)
class Bootstrap(Resampling, Widened):
    """Refers a statistic to its distribution under the constrained MLE."""

    kind: Statistic

    @property
    def raw(self) -> bool:
        """Whether the statistic is made from raw rates."""
        return False

    def tail(self, counts: Counts, pi0: float, side: int) -> Floats:
        return self.rough_tail(counts, pi0, side, ())

    def rough_tail(self, counts: Counts, pi0: float, side: int, bars: Sequence[float]) -> Floats:
        observed, null = values(self.kind, counts, pi0, self.raw), fitted(counts, pi0, self.raw)
        return self.probability(self.kind, self.raw, counts, pi0, observed, null, side, bars)

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        # The two tails add up to at least 1, so the second can be small only if the first is large.
        nearly_all, less = 1 - alpha / 2 - 1e-9, np.ones(len(counts.x))
        greater = self.rough_tail(counts, pi, GREATER, [alpha / 2, nearly_all])
        if (large := greater > nearly_all).any():
            less[large] = self.rough_tail(counts.rows(large), pi, LESS, [alpha / 2])
        return greater < alpha / 2, less < alpha / 2

    def jump(self, counts: Counts) -> float:
        # One more positive moves the statistic by about 1 / sd(x1) standard deviations.
        return min(0.9, 0.7 / (survey_noise(counts) * counts.n[0]))

    def limits(self, counts: Counts, alpha: float) -> Limits:
        found = super().limits(counts, alpha)
        return found._replace(notes=self.notes(alpha) + found.notes)

    def widening(self, counts: Counts) -> Note | None:
        """R is widened if the estimate is 0 or 1, and the values next to it are rejected at 95%."""
        estimate, near = counts.estimate()[0], 1e-3 / counts.n[:-2].sum()
        if self.kind != SIGNED_LR or 0 < estimate < 1:
            return None
        pi0, side = (near, LESS) if estimate == 0 else (1 - near, GREATER)
        return _PINNED if self.rough_tail(counts, pi0, side, [0.025])[0] < 0.025 else None


@dataclass(frozen=True)
class RawOrMLE(Bootstrap):
    """For statistics that still rise with x1, as the sums require, when made from raw rates."""

    _: KW_ONLY
    raw_rates: bool = False

    @property
    def raw(self) -> bool:
        return self.raw_rates


@dataclass(frozen=True)
class Squared(RawOrMLE):
    """Uses the square of the statistic, so W for R.

    That test has a single p-value. Half of it is given to the side on which the estimate lies.
    """

    def rough_tail(self, counts: Counts, pi0: float, side: int, bars: Sequence[float]) -> Floats:
        observed, null = values(self.kind, counts, pi0, self.raw), fitted(counts, pi0, self.raw)
        doubled = [2 * bar for bar in bars]
        half = self.probability(self.kind, self.raw, counts, pi0, observed, null, 0, doubled) / 2
        return np.where(side * observed > 0, half, 1 - half)

    def one_sided(self, counts: Counts, alpha: float) -> Limits:
        found = RawOrMLE(**asdict(self)).one_sided(counts, alpha)
        return found._replace(notes=(*found.notes, _SIGNED))


@dataclass(frozen=True)
class Simulated(RawOrMLE):
    """For strata, whose sample space is too large to sum."""

    _: KW_ONLY
    replicates: int | None = 4_000
    tolerance: ClassVar[float] = 2e-3  # finer than the simulation's own error

    def __post_init__(self) -> None:
        checks.count("replicates", self.replicates, 1)
        super().__post_init__()

    def jump(self, counts: Counts) -> float:
        return 0.0
