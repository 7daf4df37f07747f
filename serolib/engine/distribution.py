"""The distribution of a statistic, summed over the sample space.

The statistics that are summed never fall as x1 rises, so {T < t} is a `Region`: one threshold
in x1 for each (x2, x3).
"""

import math
from typing import NamedTuple

import numpy as np

from serolib.engine.binomial import Region, span, split, window
from serolib.engine.compiled import compiled
from serolib.engine.statistics import statistic
from serolib.survey import Floats

MOMENT_NODES = 16_000
"""The most outcomes from which the mean and variance of a statistic are taken."""

_MEMO_CELLS = 20_000_000


class Lattice(NamedTuple):
    """A statistic at one pi0, on the sample space.

    `memo` is either empty, or holds the values found so far (else NaN) at [x2, x3, x1] less
    `origin`. One lattice then serves all the outcomes of a design.
    """

    kind: int
    n: tuple[float, float, float]
    pi0: float
    raw: bool
    memo: Floats
    origin: tuple[int, int, int]


def lattice(kind: int, n: Floats, pi0: float, raw: bool, p: Floats | None = None) -> Lattice:
    """A lattice, with a memo if it is to be summed under many rows of probabilities `p`."""
    memo, origin = np.empty((0, 0, 0)), (0, 0, 0)
    if p is not None and len(p) > 200:
        one, two, three = (span(n[i], p[:, i].min(), p[:, i].max()) for i in range(3))
        shape = [last - first + 1 for first, last in (two, three, one)]
        if math.prod(shape) <= _MEMO_CELLS:
            memo, origin = np.full(shape, np.nan), (one[0], two[0], three[0])
    return Lattice(int(kind), (n[0], n[1], n[2]), float(pi0), raw, memo, origin)


@compiled
def region_below(
    at: Lattice, t: float, one: tuple[int, int], two: tuple[int, int], three: tuple[int, int]
) -> Region:
    """The region {T < t}, within the given first and last values of each count.

    Each search starts where its neighbours predict, doubles its step, and then bisects.
    """
    kind, n, pi0, raw, memo, origin = at
    edge = np.empty((two[1] - two[0] + 1, three[1] - three[0] + 1), np.int64)
    for j in range(edge.shape[0]):
        for k in range(edge.shape[1]):
            if j and k:
                x1 = edge[j, k - 1] + edge[j - 1, k] - edge[j - 1, k - 1]
            else:
                x1 = edge[j - 1, k] if j else edge[j, k - 1] if k else (one[0] + one[1]) // 2
            x2, x3 = two[0] + j, three[0] + k
            low, high, step = one[0] - 1, one[1] + 1, 1
            x1 = min(max(x1, low + 1), high - 1)
            while high - low > 1:
                cell = (x2 - origin[1], x3 - origin[2], x1 - origin[0])
                value = memo[cell] if memo.size else math.nan
                if math.isnan(value):
                    value = statistic(kind, (float(x1), float(x2), float(x3)), n, pi0, raw)
                    if memo.size:
                        memo[cell] = value
                low, high, x1 = (x1, high, x1 + step) if value < t else (low, x1, x1 - step)
                step *= 2
                if not low < x1 < high:
                    x1 = (low + high) // 2
            edge[j, k] = high
    return Region(edge, two[0], three[0])


def with_ties(t: Floats, side: int) -> Floats:
    """Move t a hair into the body of the distribution, so that a tail includes its ties."""
    return t - side * (1e-8 * np.abs(t) + 1e-14)


def tail(at: Lattice, t: Floats, p: Floats, side: int) -> Floats:
    """P(T >= t) if `side` is 1 and P(T <= t) if it is -1, for each t and row of p."""
    return _tail(at, with_ties(t, side), p, side)


@compiled
def _tail(at: Lattice, t: Floats, p: Floats, side: int) -> Floats:
    result = np.empty(len(t))
    for i in range(len(t)):
        a, b, c = window(at.n[0], p[i, 0]), window(at.n[1], p[i, 1]), window(at.n[2], p[i, 2])
        region = region_below(
            at,
            t[i],
            (a.first, a.first + len(a.pmf) - 1),
            (b.first, b.first + len(b.pmf) - 1),
            (c.first, c.first + len(c.pmf) - 1),
        )
        below, above = split(region, a, b, c)
        result[i] = above if side > 0 else below
    return result


@compiled
def moments(at: Lattice, p: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of T under each row of p.

    Past `MOMENT_NODES` outcomes, the widest counts are taken at every second, third, ... value.
    That is the trapezoid rule, whose error for a bell-shaped weight is very small.
    """
    kind, n, pi0, raw, memo, origin = at
    mean, variance = np.empty(len(p)), np.empty(len(p))
    for row in range(len(p)):
        a, b, c = window(n[0], p[row, 0]), window(n[1], p[row, 1]), window(n[2], p[row, 2])
        sizes, stride = (len(a.pmf), len(b.pmf), len(c.pmf)), (1, 1, 1)
        nodes = max(sizes)
        while sizes[0] * sizes[1] * sizes[2] > MOMENT_NODES * stride[0] * stride[1] * stride[2]:
            nodes -= 1
            stride = (-(-sizes[0] // nodes), -(-sizes[1] // nodes), -(-sizes[2] // nodes))
        modes = (a.pmf.argmax(), b.pmf.argmax(), c.pmf.argmax())
        total = first = second = 0.0
        for j in range(modes[1] % stride[1], sizes[1], stride[1]):
            for k in range(modes[2] % stride[2], sizes[2], stride[2]):
                for i in range(modes[0] % stride[0], sizes[0], stride[0]):
                    x1, x2, x3 = a.first + i, b.first + j, c.first + k
                    # As in region_below. Sharing it as a function makes coverage up to ten
                    # times slower.
                    cell = (x2 - origin[1], x3 - origin[2], x1 - origin[0])
                    value = memo[cell] if memo.size else math.nan
                    if math.isnan(value):
                        value = statistic(kind, (float(x1), float(x2), float(x3)), n, pi0, raw)
                        if memo.size:
                            memo[cell] = value
                    weight = a.pmf[i] * b.pmf[j] * c.pmf[k]
                    total += weight
                    first += weight * value
                    second += weight * value**2
        mean[row] = first / total
        variance[row] = max(second / total - mean[row] ** 2, 0.0)
    return mean, variance
