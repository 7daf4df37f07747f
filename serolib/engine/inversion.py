"""From p-values to limits (Section 3), and the form that every method takes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
import scipy
from scipy import special

from serolib.engine.binomial import LEFT_OUT
from serolib.notes import Note
from serolib.support import progress
from serolib.survey import Booleans, Counts, Floats

GREATER, LESS = 1, -1
"""The two alternatives. Rejecting for GREATER sets the lower limit; for LESS, the upper."""

TOLERANCE = 2e-5
"""Bisection finds a limit to this share of its distance from the estimate."""

JAGGED = Note(
    "jagged",
    "This p-value jumps as the prevalence moves, so here and there, mostly next to a limit, it "
    "can disagree with the interval.",
)

_MOST_STEPS = 5_000
_FARTHEST = 6.0  # standard deviations, or a p-value of 1e-9


class Limits(NamedTuple):
    """What a method finds. It gives an `estimate` only if that is not the MLE."""

    low: float
    high: float
    notes: tuple[Note, ...] = ()
    estimate: float | None = None


class Cell(NamedTuple):
    """A short range of values that holds a limit; `settled` is false if the search gave up."""

    inner: float
    outer: float
    settled: bool = True


def critical(alpha: float) -> float:
    """The 1 - alpha/2 quantile of the standard normal."""
    return -float(special.ndtri(alpha / 2))


def outermost(
    possible: Callable[[float, float], bool],
    inner: float,
    outer: float,
    estimate: float,
    tolerance: float = TOLERANCE,
) -> Cell | None:
    """The short cell nearest `outer` that may hold an accepted value; None if there is none.

    `possible(a, b)` says whether any value from a (the inner end) to b may be accepted. If it
    is never wrongly false, no accepted value lies beyond the cell returned, however jagged the
    p-value. The points tried do not depend on the level, so the limits nest.
    """
    stack = [(inner, outer)]
    for _ in range(_MOST_STEPS):
        if not stack:
            return None
        a, b = stack.pop()
        if possible(a, b):
            if abs(b - a) <= tolerance * abs(b - estimate) + 1e-13:
                return Cell(a, b)
            stack += [(a, (a + b) / 2), ((a + b) / 2, b)]
    return Cell(*stack[-1], settled=False) if stack else None


def _outward(estimate: float, end: float, step: float, growth: float) -> Iterator[float]:
    while step < abs(end - estimate):
        yield estimate + math.copysign(step, end - estimate)
        step *= growth
    yield end


def smooth_limit(
    p: Callable[[float], float],
    size: float,
    estimate: float,
    end: float,
    step: float,
    growth: float,
) -> float:
    """The first value, going from `estimate` to `end`, where a continuous p-value is `size`."""
    p = cache(p)
    inner, score = estimate, special.ndtri(size)  # on the normal scale p is nearly straight
    for outer in _outward(estimate, end, step, growth):
        if p(outer) < size:
            if p(inner) < size:
                return inner
            return scipy.optimize.brentq(
                lambda pi0: min(max(special.ndtri(p(pi0)), -40), 40) - score,
                inner,
                outer,
                xtol=1e-8 * abs(outer - inner),
            )
        inner = outer
    return end


def smooth_limits(
    accepted: Callable[[Floats], Booleans],
    estimate: Floats,
    end: float,
    step: Floats,
    growth: float,
) -> Floats:
    """`smooth_limit` for many outcomes at once. `accepted` takes one value for each."""
    inner, outer, walking = estimate, estimate, estimate != end
    while walking.any():
        farther = (estimate + np.copysign(step, end - estimate)).clip(0, 1)
        outer = np.where(walking, farther, outer)
        inner = np.where(walking & accepted(outer), outer, inner)
        walking, step = (inner == outer) & (outer != end), step * growth
    for _ in range(36):
        middle = (inner + outer) / 2
        inside = accepted(middle)
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return inner


def jagged_bars(size: float, jump: float) -> tuple[float, float, float]:
    """The only values with which `jagged_limit` compares a p-value."""
    return size * (1 - jump) / 2, size * (1 - jump), size


def jagged_limit(
    p_value: Callable[[float], float],
    size: float,
    estimate: float,
    end: float,
    step: float,
    jump: float,
    tolerance: float,
) -> float:
    """The farthest value accepted by a p-value that can jump by the share `jump` of itself.

    The search walks out until the p-value is well below `size`, then works back, looking closely
    wherever one jump could reach `size`. An accepted sliver can still be missed.
    """
    p, (far, near, _) = cache(p_value), jagged_bars(size, jump)

    def possible(a: float, b: float) -> bool:
        wide = abs(b - a) * max(64, 512 * jump) > abs(b - estimate)
        return max(p(a), p(b)) >= (near if wide else size)

    points = [estimate]
    for point in _outward(estimate, end, step, 1.5):
        points.append(point)
        if p(point) < far:
            break
    if p(points[-1]) >= size:
        return end
    for inner, outer in zip(points[-2::-1], points[:0:-1], strict=True):
        if cell := outermost(possible, inner, outer, estimate, tolerance):
            return cell.inner
    return estimate


def truncation_notes(alpha: float) -> tuple[Note, ...]:
    """A note if the mass left out of a sum is not small beside alpha."""
    if alpha > 1000 * LEFT_OUT:
        return ()
    text = f"Sums leave out up to {LEFT_OUT:g}, which at this level widens the interval."
    return (Note("truncated", text),)


def level_free(tail_at: Callable[[float], float]) -> float:
    """The one-sided p-value of a test that itself changes with alpha, as a design's does.

    It solves tail_at(alpha) = alpha / 2, and so agrees with the interval at every level.
    """

    def excess(z: float) -> float:
        alpha = min(2 * float(special.ndtr(-abs(z))), 0.999)  # at 1, t quantiles are all 0
        return float(np.clip(special.ndtri(tail_at(alpha)), -_FARTHEST, _FARTHEST)) - z

    # With one degree of freedom the far end of the other half is a false root.
    half = (-_FARTHEST, 0.0) if excess(0.0) < 0 else (0.0, _FARTHEST)
    return float(special.ndtr(scipy.optimize.brentq(excess, *half, xtol=1e-6)))


@dataclass(frozen=True)
class Procedure(ABC):
    """A way to find limits. Its keyword-only fields are the options that users may set.

    Procedures see only outcomes whose validation is informative.
    """

    @abstractmethod
    def limits(self, counts: Counts, alpha: float) -> Limits:
        """The 1 - alpha interval for a single outcome."""

    def one_sided(self, counts: Counts, alpha: float) -> Limits:
        """Limits of which either, taken alone, has the level 1 - alpha."""
        return self.limits(counts, 2 * alpha)

    def many_limits(self, counts: Counts, alpha: float) -> Floats:
        """The (low, high) of each outcome. A subclass may have a quicker way."""
        found = []
        for x in counts.x:
            found.append(self.limits(counts._replace(x=x[None]), alpha)[:2])
            progress.tick()
        return np.array(found)

    @abstractmethod
    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        """For each outcome, whether pi is rejected as too low, and as too high."""


@dataclass(frozen=True)
class Test(Procedure):
    """A procedure that inverts a test. A subclass need only give `tail`."""

    __test__ = False  # not a pytest class
    growth: ClassVar[float] = 1.5
    tolerance: ClassVar[float] = TOLERANCE

    @abstractmethod
    def tail(self, counts: Counts, pi0: float, side: int) -> Floats:
        """For each outcome, the p-value of pi0 against the alternative `side`."""

    def rough_tail(self, counts: Counts, pi0: float, side: int, bars: Sequence[float]) -> Floats:
        """`tail`, or any quicker value that is on the same side of each of the `bars`, if any."""
        return self.tail(counts, pi0, side)

    def pvalue(self, counts: Counts, pi0: float, side: int) -> float:
        """The p-value that goes with `limits`, for a single outcome."""
        return float(self.tail(counts, pi0, side)[0])

    def pvalue_notes(self, counts: Counts) -> tuple[Note, ...]:
        """What to say with that p-value."""
        return () if self.jump(counts) is None else (JAGGED,)

    def jump(self, counts: Counts) -> float | None:
        """Roughly the largest relative jump of the p-value in pi0; None if it is continuous."""
        return None

    def limits(self, counts: Counts, alpha: float) -> Limits:
        estimate, jump = float(counts.estimate()[0]), self.jump(counts)
        step = float(first_step(counts)[0])
        bars = () if jump is None else jagged_bars(alpha / 2, jump)

        def limit(side: int, end: float) -> float:
            def p(pi0: float) -> float:
                return float(self.rough_tail(counts, pi0, side, bars)[0])

            if estimate == end:
                return end
            if jump is None:
                return smooth_limit(p, alpha / 2, estimate, end, step, self.growth)
            return jagged_limit(p, alpha / 2, estimate, end, step, jump, self.tolerance)

        return Limits(limit(GREATER, 0.0), limit(LESS, 1.0))

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        below, above = (self.rough_tail(counts, pi, side, [alpha / 2]) for side in (GREATER, LESS))
        return below < alpha / 2, above < alpha / 2


def _noises(counts: Counts) -> Floats:
    """For each outcome, a rough standard error of the survey's rate that is never zero."""
    n = counts.n[:-2]
    rate = (counts.x[:, :-2] + 0.5) / (n + 1)
    return np.sqrt(rate * (1 - rate) / n @ counts.w**2)


def survey_noise(counts: Counts) -> float:
    """That standard error, for a single outcome."""
    return float(_noises(counts)[0])


def first_step(counts: Counts) -> Floats:
    """How far from each outcome's estimate the search for a limit begins."""
    return np.minimum(_noises(counts), 1 / 32)
