"""Searches over a design's sizes, by the mean length of the yardstick's interval."""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from serolib.advice import YARDSTICK
from serolib.engine.binomial import Triple
from serolib.methods import configure
from serolib.performance import all_limits
from serolib.support import progress
from serolib.survey import MAX_SAMPLE, MAX_VALIDATION, Counts, Floats

Pair = tuple[int, int]
Sizes = tuple[int, int, int]
Family = Callable[[int], Sizes]
"""Designs that grow with the survey's size."""


class Goal(NamedTuple):
    """The true rates, the interval's alpha, and how many of the survey's people count as one."""

    rates: Triple
    alpha: float
    design_effect: float

    def effective(self, sizes: Sizes) -> Sizes:
        """The sizes of a study as precise whose survey is a simple random sample."""
        return math.floor(sizes[0] / self.design_effect + 1e-9), sizes[1], sizes[2]


def _gauss_rule(n: int, p: float, nodes: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights for Binomial(n, p), from the Krawtchouk recurrence.

    They are the outcomes themselves if there are few. They move smoothly with n, which
    simulated outcomes do not.
    """
    if p in (0, 1):
        return np.array([n * p]), np.ones(1)
    k = np.arange(min(nodes, n + 1), dtype=float)
    x, vectors = linalg.eigh_tridiagonal(
        p * (n - k) + k * (1 - p), np.sqrt(k * (n - k + 1) * p * (1 - p))[1:]
    )
    return x.round(9).clip(0, n), vectors[0] ** 2


def yardstick_length(sizes: Sizes, goal: Goal) -> float:
    """The mean length of the yardstick's interval, by quadrature."""
    rates, sizes = goal.rates, goal.effective(sizes)
    if sizes[0] == 0:
        return 1.0
    rules = [_gauss_rule(n, p, nodes) for n, p, nodes in zip(sizes, rates, (7, 6, 5), strict=True)]
    points = np.array(list(itertools.product(*(x for x, _ in rules))))
    weights = np.einsum("i,j,k->ijk", *(w for _, w in rules)).ravel()
    procedure, n, kept = configure(YARDSTICK, False, {}), np.array(sizes, float), weights > 1e-4
    counts = Counts(points[kept], n, np.ones(1))
    low, high = all_limits(procedure, counts, goal.alpha, None).T
    return float(np.average(high - low, weights=weights[kept]))


def _descend(length: Callable[[Pair], float], best: Pair, total: int) -> Pair:
    """A pattern search on the two validation sizes, with steps in proportion to them."""
    share = 0.4
    while share > 0.01:
        step2, step3 = (math.ceil(share * min(n, total - sum(best))) for n in best)
        both = min(step2, step3)
        moves = [(step2, 0), (0, step3), (both, -both)]
        if total < 100:  # tiny designs have ridges, as the ties between x2/n2 and x3/n3 change
            moves = list(itertools.product(range(3), range(-2, 3)))
        near = [
            (min(best[0] + s * a, MAX_VALIDATION), min(best[1] + s * b, MAX_VALIDATION))
            for a, b in moves
            for s in (1, -1)
        ]
        moved = min([best, *near], key=length)
        best, share = moved, share / 2 if moved == best else share
    return best


def shortest_split(total: int, goal: Goal) -> Sizes:
    """The better of two local minima.

    One lies near the large-sample optimum. The other all but does without one validation
    sample, and lets the end of [0, 1] serve as a limit.
    """

    @cache
    def length(point: Pair) -> float:
        if min(point) < 1 or max(point) > MAX_VALIDATION or sum(point) >= total:
            return math.inf
        progress.tick()
        return yardstick_length((total - sum(point), *point), goal)

    # In large samples each size is proportional to its part of the standard error (Neyman).
    p = np.array(goal.rates)
    pi = (p[0] - p[1]) / (p[2] - p[1])
    factors = np.array([math.sqrt(goal.design_effect), 1 - pi, pi])
    parts = factors * np.sqrt(p * (1 - p)) + 1 / math.sqrt(total)
    n2, n3 = np.clip(total * parts[1:] / parts.sum(), 1, MAX_VALIDATION).astype(int).tolist()
    starts = [(n2, n3), (min(n2, 2), n3) if pi < 0.5 else (n2, min(n3, 2))]
    if length(starts[1]) > 1.5 * length(starts[0]):
        del starts[1]
    best = min([(1, 1), *(_descend(length, start, total) for start in starts)], key=length)
    return total - sum(best), *best


def with_validation(validation: Pair) -> Family:
    """Designs that differ in the survey alone."""
    return lambda n1: (n1, *validation)


def _in_proportion(shape: Sizes, n1: int) -> Sizes:
    n2, n3 = (min(max(round(n * n1 / shape[0]), 1), MAX_VALIDATION) for n in shape[1:])
    return n1, n2, n3


def smallest(family: Family, length: float, goal: Goal) -> Sizes | None:
    """The first design of a family whose mean length is at most `length`, if there is one."""

    @cache
    def excess(n1: int) -> float:
        progress.tick()
        return math.log(yardstick_length(family(n1), goal) / length)

    if excess(MAX_SAMPLE) > 0:
        return None
    n1 = 1
    if excess(1) > 0:
        log_size = optimize.brentq(
            lambda t: excess(round(math.exp(t))), 0, math.log(MAX_SAMPLE), xtol=1e-4
        )
        n1 = round(math.exp(log_size))
    while excess(n1) > 0:
        n1 = min(math.ceil(1.0001 * n1), MAX_SAMPLE)
    return family(n1)


def best_family(length: float, goal: Goal) -> Family:
    """Designs in the proportions of the smallest one that reaches `length`.

    The best split depends on the total, and the total needed on the split, so the two alternate.
    """
    family, total = partial(_in_proportion, (4, 2, 1)), 0
    for _ in range(5):
        needed = min(sum(smallest(family, length, goal) or [MAX_SAMPLE]), MAX_SAMPLE)
        if abs(needed - total) <= 0.03 * total:
            break
        family, total = partial(_in_proportion, shortest_split(needed, goal)), needed
    return family


def more_negatives(validation: Pair, length: float, goal: Goal) -> Pair | None:
    """The validation, with the known negatives that reach `length` in about the fewest tests."""
    (n2, n3), best = validation, None
    while n2 < MAX_VALIDATION:
        n2 = min(n2 + int(float(f"{n2 / 4 + 1:.1g}")), MAX_VALIDATION)  # a round quarter more
        found = smallest(with_validation((n2, n3)), length, goal)
        if best and (found is None or sum(found) >= sum(best)):
            break
        best = found
    return best[1:] if best else None
