"""Truth from outside the engine: enumeration and general optimisers. plain.py has the formulas."""

import itertools
from functools import cache

import numpy as np
from scipy import optimize, special, stats

from serolib import Survey
from serolib.plain import log_likelihood

SANTA_CLARA = Survey((50, 3300), (2, 401), (103, 122))


def survey(x, n):
    return Survey(*zip(x, n, strict=True))


def mirror(s):
    """The same survey with positive and negative swapped, so prevalence becomes 1 - prevalence."""
    pairs = (s.sample, s.known_positives, s.known_negatives)
    return Survey(*((n - x, n) for x, n in pairs))


def random_surveys(seed, count, largest=(3000, 400, 200)):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        n = np.exp(rng.uniform(np.log(8), np.log(largest))).astype(int)
        p2, p3 = rng.choice([0.002, 0.02, 0.2]), rng.choice([0.6, 0.9, 0.995])
        pi = rng.choice([0, 0.02, 0.3, 0.9, 1])
        yield survey(rng.binomial(n, [p2 + pi * (p3 - p2), p2, p3]), n)


def outcomes(n):
    return list(itertools.product(*(range(size + 1) for size in n)))


def mass(n, p):
    """The probability of every outcome, in the order of `outcomes`."""
    parts = (
        stats.binom.pmf(np.arange(k + 1), k, q) for k, q in zip(n, np.clip(p, 0, 1), strict=True)
    )
    return np.einsum("i,j,k->ijk", *parts).ravel()


def mle(x, n):
    order = [1, 0, 2]
    fit = optimize.isotonic_regression(np.divide(x, n)[order], weights=np.array(n)[order])
    return fit.x[order]


@cache
def constrained_mle(x, n, pi0):
    """By a general optimiser, over p2 and the share of the way from p2 to 1 at which p3 lies."""

    def rates(v):
        p3 = v[0] + v[1] * (1 - v[0])
        return np.clip([(1 - pi0) * v[0] + pi0 * p3, v[0], p3], 1e-15, 1 - 1e-15)

    fits = (
        optimize.minimize(
            lambda v: -log_likelihood(x, n, rates(v)),
            start,
            method="SLSQP",
            bounds=[(0, 1)] * 2,
            options={"ftol": 1e-14, "maxiter": 300},
        )
        for start in ([0.1, 0.7], [(sum(x) + 0.5) / (sum(n) + 1), 0.1])
    )
    return rates(min(fits, key=lambda fit: fit.fun).x)


def worst_errors(n, low, high):
    """The largest chances of a miss below, above, and in all, over a search of the parameters.

    The prevalence is put just outside every limit that any outcome gives, where misses peak.
    """
    prevalences = np.unique(np.clip(np.r_[low - 1e-9, high + 1e-9], 0, 1))
    rates = [0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 1]
    p2, p3 = np.array(list(itertools.combinations(rates, 2))).T

    def pmf(size, p):
        k = np.arange(size + 1)
        return special.comb(size, k) * p[:, None] ** k * (1 - p[:, None]) ** (size - k)

    validation = np.einsum("gj,gk->gjk", pmf(n[1], p2), pmf(n[2], p3)).reshape(len(p2), -1)
    worst = np.zeros(3)
    for pi in prevalences:
        one = pmf(n[0], p2 + pi * (p3 - p2))
        below, above = (
            ((one @ missed.reshape(n[0] + 1, -1)) * validation).sum(axis=1)
            for missed in (pi < low, pi > high)
        )
        worst = np.maximum(worst, [below.max(), above.max(), (below + above).max()])
    return worst
