"""Melded intervals (Bayer, Fay and Graubard 2023), by quadrature.

Each rate is given a lower and an upper confidence distribution. A limit is a quantile of
g = (A - F) / (S - F), cut to [0, 1] and 0 if F >= S, where A, F and S are independent draws of
the survey's rate, the false positive rate and the sensitivity.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np
import scipy
from scipy import special

from serolib.engine.inversion import GREATER, LESS, Limits, Test
from serolib.methods.widening import Widened
from serolib.notes import Note
from serolib.rates import KNOWN
from serolib.support import progress
from serolib.survey import Booleans, Counts, Floats

_AT_AN_END = Note(
    "widened",
    "At an end of the range melding can shrink to a point, so the interval is made at least as "
    "long as that of the lr method.",
)
_EXACT = Note(
    "exact",
    "With both rates known, this is the survey's exact (Clopper-Pearson) interval, corrected for "
    "the test's errors.",
)


def _rule(nodes: int) -> tuple[Floats, Floats]:
    """The trapezoid rule on the normal scale, as probabilities and their weights."""
    z = np.linspace(-6, 6, nodes)
    weights = np.exp(-(z**2) / 2)
    return special.ndtr(z), weights / weights.sum()


(_FINE, _FINE_WEIGHTS), (_COARSE, _COARSE_WEIGHTS) = _rule(61), _rule(21)


@dataclass(frozen=True)
class Law(ABC):
    """A confidence distribution; lighter than SciPy's, which take longer to build than to use."""

    a: float
    b: float

    @abstractmethod
    def cdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def ppf(self, u: Floats) -> Floats: ...


class _Point(Law):
    def cdf(self, t: Floats) -> Floats:
        return (t >= self.a).astype(float)

    def ppf(self, u: Floats) -> Floats:
        return np.full(u.shape, self.a)


class Beta(Law):
    def cdf(self, t: Floats) -> Floats:
        return special.betainc(self.a, self.b, t.clip(0, 1))

    def ppf(self, u: Floats) -> Floats:
        return special.betaincinv(self.a, self.b, u)


class _Gamma(Law):
    def cdf(self, t: Floats) -> Floats:
        return np.asarray(special.gammainc(self.a, np.maximum(t, 0) / self.b), float)

    def ppf(self, u: Floats) -> Floats:
        return np.asarray(special.gammaincinv(self.a, u) * self.b, float)


def _binomial(x: float, n: float, upper: bool) -> Law:
    a, b = (x + 1, n - x) if upper else (x, n - x + 1)
    return Beta(a, b) if a > 0 and b > 0 else _Point(float(upper), 0.0)


@lru_cache(maxsize=4096)
def _nodes(law: Law) -> tuple[Floats, Floats, float]:
    """The law's fine and coarse nodes, and its spread."""
    fine = law.ppf(_FINE)
    return fine, fine[::3], float(fine[40] - fine[20])


def _exceeds(survey: Law, false: Law, true: Law) -> Callable[[float], float]:
    """The function t -> P(g > t) = P(F < S and A > (1 - t) F + t S), for t in [0, 1].

    The term of widest spread is integrated exactly, by its CDF, which leaves a slowly varying
    function of the other two for the quadrature.
    """
    laws = (survey, false, true)

    @cache
    def ordered_pairs() -> tuple[Floats, Floats, Floats]:
        """Nodes and weights for (F, S) given F < S, where that restriction matters."""
        f = _nodes(false)[0][:, None]
        excluded = true.cdf(f)
        s = true.ppf(np.minimum(excluded + (1 - excluded) * _COARSE, 1))
        return f, s, (1 - excluded) * np.outer(_FINE_WEIGHTS, _COARSE_WEIGHTS)

    def probability(t: float) -> float:
        spread = [c * _nodes(law)[2] for c, law in zip((1, 1 - t, t), laws, strict=True)]
        least, middle, widest = np.argsort(spread, kind="stable")
        value = {middle: _nodes(laws[middle])[0][:, None], least: _nodes(laws[least])[1]}
        weights = np.outer(_FINE_WEIGHTS, _COARSE_WEIGHTS)
        if spread[widest] == 0 or widest == 0:
            if widest != 0 or _nodes(false)[0][-1] >= _nodes(true)[0][0]:
                value[1], value[2], weights = ordered_pairs()
            inner = 1 - survey.cdf((1 - t) * value[1] + t * value[2])
        elif widest == 1:
            inner = false.cdf(np.minimum(value[2], (value[0] - t * value[2]) / (1 - t)))
        else:
            top = np.maximum((value[0] - (1 - t) * value[1]) / t, value[1])
            inner = true.cdf(top) - true.cdf(value[1])
        return float((weights * inner).sum())

    return probability


@dataclass(frozen=True)
class Melded(Test):
    """`survey` names the law of the survey's rate.

    It is "binomial" for a simple survey. For strata it is "korn-graubard", a binomial of the
    effective size, or "poisson", the gamma law of Fay and Feuer (1997).
    """

    survey: Literal["binomial", "korn-graubard", "poisson"]

    def _survey_law(self, x: Floats, n: Floats, w: Floats, upper: bool) -> Law:
        if self.survey == "binomial":
            return _binomial(x[0], n[0], upper)
        y, v = min(float(w @ (x / n)), 1.0), float((w / n) ** 2 @ x)
        if self.survey == "poisson":
            m = float((w / n).max()) if upper else 0.0
            return (
                _Gamma((y + m) ** 2 / (v + m**2), (v + m**2) / (y + m)) if y + m else _Point(0, 0)
            )
        # The effective size is 0/0 if nobody is positive, and 0 if everybody is.
        size = y * (1 - y) / v if 0 < y < 1 - 1e-12 else float(n[w > 0].sum())
        return _binomial(size * round(y, 14), size, upper)

    def _above(self, counts: Counts, row: int, side: int) -> Callable[[float], float]:
        """The function t -> P(g > t), under the laws of the limit on one side."""
        x, n, upper = counts.x[row], counts.n, side == LESS
        return _exceeds(
            self._survey_law(x[:-2], n[:-2], counts.w, upper),
            _binomial(x[-2], n[-2], not upper),
            _binomial(x[-1], n[-1], not upper),
        )

    def tail(self, counts: Counts, pi0: float, side: int) -> Floats:
        if pi0 == (0 if side == LESS else 1):  # g is cut to [0, 1]
            return np.ones(len(counts.x))
        above = np.array([self._above(counts, row, side)(pi0) for row in range(len(counts.x))])
        return np.asarray(above if side == LESS else 1 - above).clip(0, 1)

    def _excess(
        self, counts: Counts, row: int, side: int, alpha: float
    ) -> Callable[[float], float]:
        """A falling function of t whose root is the limit on one side."""
        exceeds = self._above(counts, row, side)
        target = -side * special.ndtri(alpha / 2)
        return cache(lambda t: special.ndtri(min(max(exceeds(t), 1e-300), 1 - 1e-16)) - target)

    def limit(self, counts: Counts, alpha: float, side: int) -> float:
        """The limit on one side of the 1 - alpha interval, for a single outcome."""
        excess = self._excess(counts, 0, side, alpha)
        if excess(0.0) <= 0 or excess(1.0) >= 0:
            return float(excess(0.0) > 0)
        estimate = float(counts.estimate()[0])
        bracket = (estimate, 1.0) if excess(estimate) > 0 else (0.0, estimate)
        return scipy.optimize.brentq(excess, *bracket, xtol=1e-13, rtol=1e-8)

    def limits(self, counts: Counts, alpha: float) -> Limits:
        low, high = self.limit(counts, alpha, GREATER), self.limit(counts, alpha, LESS)
        return Limits(min(low, high), high)

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        def missed(side: int) -> Booleans:
            """The limits rise with x1 and fall with x2, so a covered outcome vouches for others."""
            found, unknown = np.full(len(counts.x), False), np.full(len(counts.x), True)
            x1, x2, x3 = side * counts.x[:, 0], side * counts.x[:, -2], counts.x[:, -1]
            for i in np.lexsort((-x1, x2)):
                if unknown[i]:
                    found[i] = side * self._excess(counts, i, side, alpha)(pi) > 0
                    if not found[i] and self.survey == "binomial":
                        unknown &= (x1 > x1[i]) | (x2 < x2[i]) | (x3 != x3[i])
                    progress.tick()
            return found

        return missed(GREATER) & (pi < 1), missed(LESS) & (pi > 0)


@dataclass(frozen=True)
class Guarded(Widened, Melded):
    """Melding for effective counts. There it is the default, which should never be a point."""

    def widening(self, counts: Counts) -> Note | None:
        at_an_end = counts.estimate()[0] in (0, 1)
        return _AT_AN_END if at_an_end and min(counts.n[1:]) < KNOWN else None

    def limits(self, counts: Counts, alpha: float) -> Limits:
        found = super().limits(counts, alpha)
        if min(counts.n[1:]) >= KNOWN and counts.n[0].is_integer():
            return found._replace(notes=(_EXACT,))
        return found
