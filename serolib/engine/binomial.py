"""Binomial probabilities, and sums over the sample space of three binomials."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from serolib.engine.compiled import checkpoint, compiled
from serolib.survey import Floats, Integers

Triple = tuple[float, float, float]

LEFT_OUT = 1e-8
"""The most probability that a summed p-value leaves out. It is added to the p-value."""

MAX_SIMULATED = 30_000_000
"""The most counts to `draw` at once: the number of outcomes times the number of samples."""


class Window(NamedTuple):
    """The probabilities of the counts `first`, `first` + 1, ..."""

    first: int
    pmf: Floats


class Region(NamedTuple):
    """The outcomes with x1 < `edge[x2 - first2, x3 - first3]`."""

    edge: Integers
    first2: int
    first3: int


@compiled
def window(n: float, p: float, left_out: float = LEFT_OUT / 3) -> Window:
    """The central counts of Binomial(n, p), leaving out at most `left_out` / 2 in each tail."""
    if p <= 0 or p >= 1:
        return Window(0 if p <= 0 else int(n), np.ones(1))
    mode = min(int((n + 1) * p), int(n))
    reach = int(10 * math.sqrt(n * p * (1 - p))) + 36  # under 1e-20 lies beyond (Bernstein)
    first, last = max(mode - reach, 0), min(mode + reach, int(n))
    pmf = np.empty(last - first + 1)
    pmf[mode - first], total, odds = 1.0, 1.0, p / (1 - p)
    term = 1.0
    for x in range(mode, last):
        term *= odds * (n - x) / (x + 1)
        pmf[x + 1 - first], total = term, total + term
    term = 1.0
    for x in range(mode, first, -1):
        term *= x / (odds * (n - x + 1))
        pmf[x - 1 - first], total = term, total + term
    start, stop = 0, len(pmf)
    dropped = pmf[0]
    while dropped < total * left_out / 2:
        start += 1
        dropped += pmf[start]
    dropped = pmf[-1]
    while dropped < total * left_out / 2:
        stop -= 1
        dropped += pmf[stop - 1]
    for i in range(start, stop):
        pmf[i] /= total
    return Window(first + start, pmf[start:stop])


@compiled
def span(n: float, low: float, high: float) -> tuple[int, int]:
    """The first and last count of any window whose probability is from `low` to `high`."""
    top = window(n, high, LEFT_OUT / 4)
    return window(n, low, LEFT_OUT / 4).first, top.first + len(top.pmf) - 1


@compiled
def running_total(pmf: Floats) -> Floats:
    """The sum of the first 0, 1, 2, ... entries."""
    below = np.zeros(len(pmf) + 1)
    for i in range(len(pmf)):
        below[i + 1] = below[i] + pmf[i]
    return below


@compiled
def split(region: Region, one: Window, two: Window, three: Window) -> tuple[float, float]:
    """Upper bounds on the probability of `region` and of its complement.

    A region has one threshold in x1 for each (x2, x3), so the sum is two-dimensional. The
    mass outside the windows is counted in both, which makes them bounds. The region's table
    must cover the windows `two` and `three`.
    """
    size, below, offset = len(one.pmf), running_total(one.pmf), three.first - region.first3
    columns = np.zeros(len(three.pmf))  # one sum each, so that no addition waits for the last
    for j in range(len(two.pmf)):
        edge, weight = region.edge[two.first - region.first2 + j][offset:], two.pmf[j]
        for k in range(len(columns)):
            columns[k] += weight * below[np.uint64(min(max(edge[k] - one.first, 0), size))]
    inside = 0.0
    for k in range(len(columns)):
        inside += three.pmf[k] * columns[k]
    missing = max(1 - below[size] * two.pmf.sum() * three.pmf.sum(), 0.0)
    return min(inside + missing, 1.0), max(1 - inside, missing)


@compiled
def draw(n: Floats, p: Floats, uniforms: Floats) -> Floats:
    """Binomial counts by inverting the CDF, so the same `uniforms` serve at any `p`."""
    x = np.empty(uniforms.shape)
    work = 0.0
    for j in range(len(n)):
        work = checkpoint(work + len(uniforms) / 8)
        first, pmf = window(n[j], p[j], 1e-15)
        cdf = np.cumsum(pmf)
        for i in range(len(uniforms)):
            low, high = 0, len(cdf) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if cdf[middle] < uniforms[i, j] else (low, middle)
            x[i, j] = first + low
    return x


def likely_outcomes(
    n: Floats, p: Floats, left_out: float, most: int
) -> tuple[Floats, Floats] | None:
    """The fewest outcomes that hold all but `left_out`, likeliest first, and their probabilities.

    Returns None if there are more than `most`.
    """
    windows = [window(size, rate, left_out / 300) for size, rate in zip(n, p, strict=True)]
    if math.prod(len(w.pmf) for w in windows) > 8 * most:
        return None
    mass = np.einsum("i,j,k->ijk", *(w.pmf for w in windows))
    candidates = np.flatnonzero(mass >= left_out / 2 / mass.size)  # the rest cannot be needed
    order = candidates[np.argsort(-mass.flat[candidates], kind="stable")]
    keep = order[: np.searchsorted(np.cumsum(mass.flat[order]), 1 - left_out) + 1]
    if len(keep) > most:
        return None
    x = np.column_stack(np.unravel_index(keep, mass.shape)) + [w.first for w in windows]
    return x.astype(float), mass.flat[keep]


def clopper_pearson(x: ArrayLike, n: float, tail: float) -> tuple[Floats, Floats]:
    """Exact limits for a binomial probability, each wrong with chance at most `tail`."""
    values, where = np.unique(np.asarray(x, float), return_inverse=True)
    low = np.where(values > 0, special.betaincinv(values, n - values + 1, tail), 0.0)
    high = np.where(values < n, special.betainccinv(values + 1, n - values, tail), 1.0)
    return low[where], high[where]
