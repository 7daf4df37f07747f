"""The distribution of a statistic, summed over the sample space.

The statistics that are summed never fall as x1 rises, so {T < t} is a `Region`: one threshold
in x1 for each (x2, x3).
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from serolib.engine import uncompiled
from serolib.engine.binomial import Region, running_total, span, window
from serolib.engine.compiled import checkpoint, compiled, elementwise, worth_compiling
from serolib.engine.statistics import statistic
from serolib.survey import Floats, Integers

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
    if p is not None and len(p) > 40:
        one, two, three = (span(n[i], p[:, i].min(), p[:, i].max()) for i in range(3))
        shape = [last - first + 1 for first, last in (two, three, one)]
        if math.prod(shape) <= _MEMO_CELLS:
            memo, origin = np.full(shape, np.nan), (one[0], two[0], three[0])
    return Lattice(int(kind), (n[0], n[1], n[2]), float(pi0), raw, memo, origin)


@compiled
def _find_edges(
    at: Lattice,
    t: float,
    one: tuple[int, int],
    x2: int,
    first3: int,
    near: Integers,
    edge: Integers,
) -> None:
    """Fill `edge` with the least x1 at which T >= t, for x3 from `first3` on.

    Each search starts where its neighbour and the next row, `near`, predict. It doubles its step,
    and then bisects between the first and last x1 in `one`.
    """
    kind, n, pi0, raw, memo, origin = at
    shift = 0
    for k in range(len(edge)):
        if math.isinf(t):
            edge[k] = one[0] if t < 0 else one[1] + 1
            continue
        x1, x3 = near[k] + shift, first3 + k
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
        shift, edge[k] = high - near[k], high


@compiled
def region_below(
    at: Lattice, t: float, one: tuple[int, int], two: tuple[int, int], three: tuple[int, int]
) -> Region:
    """The region {T < t}, within the given first and last values of each count."""
    edge = np.empty((two[1] - two[0] + 1, three[1] - three[0] + 1), np.int64)
    near, work = np.full(edge.shape[1], (one[0] + one[1]) // 2), 0.0
    for j in range(len(edge)):
        _find_edges(at, t, one, two[0] + j, three[0], near, edge[j])
        near, work = edge[j], checkpoint(work + 2 * len(near))
    return Region(edge, two[0], three[0])


@elementwise
def body(t: float, side: int) -> tuple[float, float]:
    """The (low, high) between which T is less extreme than t; for `side` 0, nearer to zero.

    Each end is a hair inside t, so that a tail includes its ties.
    """
    hair = 1e-8 * abs(t) + 1e-14
    if side == 0:
        return hair - abs(t), abs(t) - hair
    return (-math.inf, t - hair) if side > 0 else (t + hair, math.inf)


def tail(at: Lattice, t: Floats, p: Floats, side: int, bars: ArrayLike = ()) -> Floats:
    """For each t and row of p: P(T >= t) if `side` is 1, P(T <= t) if -1, P(|T| >= |t|) if 0.

    The mass left out of the sum counts as part of the tail. A caller that will only compare the
    result with `bars` (a row for each t, or one for all) gets an upper bound that is on the right
    side of each, which is much quicker.
    """
    rows = np.array(bars, float, ndmin=2)
    if worth_compiling(0.0) or worth_compiling(uncompiled.seconds(at.n, p)):
        return _tail(tuple(at), t, p, side, rows)
    sums = partial(uncompiled.tail, at.kind, at.n, at.pi0, at.raw)
    return np.array([sums(body(t[i], side), p[i], rows[i % len(rows)]) for i in range(len(t))])


@compiled
def _tail(fields: Any, t: Floats, p: Floats, side: int, bars: Floats) -> Floats:
    """Sums the likeliest values of x2 first, and stops once the rest cannot cross any bar."""
    at, result, work = Lattice(*fields), np.empty(len(p)), 0.0  # a plain tuple is quicker to pass
    for i in range(len(p)):
        a, b, c = window(at.n[0], p[i, 0]), window(at.n[1], p[i, 1]), window(at.n[2], p[i, 2])
        one, below, rows = (a.first, a.first + len(a.pmf) - 1), running_total(a.pmf), len(b.pmf)
        j = first = last = near = int(b.pmf.argmax())
        ends, edge = body(t[i], side), np.empty((2, rows, len(c.pmf)), np.int64)
        for k in range(len(c.pmf)):
            edge[0, j, k] = edge[1, j, k] = (one[0] + one[1]) // 2
        inside, unseen, whole_row, own = 0.0, 1.0, below[-1] * c.pmf.sum(), bars[i % len(bars)]
        while True:
            for e in range(2):
                _find_edges(at, ends[e], one, b.first + j, c.first, edge[e, near], edge[e, j])
            for k in range(len(c.pmf)):
                between = below[edge[1, j, k] - a.first] - below[edge[0, j, k] - a.first]
                inside += b.pmf[j] * c.pmf[k] * max(between, 0.0)
            unseen, work = unseen - b.pmf[j] * whole_row, checkpoint(work + 2 * len(c.pmf))
            unsettled = len(own) == 0
            for bar in own:
                unsettled |= 1 - inside - unseen - 1e-12 <= bar <= 1 - inside + 1e-12
            if not unsettled or last - first + 1 == rows:
                break
            if first > 0 and (last == rows - 1 or b.pmf[first - 1] > b.pmf[last + 1]):
                near, j, first = first, first - 1, first - 1
            else:
                near, j, last = last, last + 1, last + 1
        result[i] = max(1 - inside, unseen, 0.0)
    return result


@compiled
def moments(at: Lattice, p: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of T under each row of p.

    Past `MOMENT_NODES` outcomes, the widest counts are taken at every second, third, ... value.
    That is the trapezoid rule, whose error for a bell-shaped weight is very small.
    """
    kind, n, pi0, raw, memo, origin = at
    mean, variance, work = np.empty(len(p)), np.empty(len(p)), 0.0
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
                    weight = a.pmf[i] * b.pmf[j] * c.pmf[k]
                    if weight * stride[0] * stride[1] * stride[2] < 1e-11:  # the box's corners
                        continue
                    # As in _find_edges. Sharing it as a function makes coverage up to ten
                    # times slower.
                    cell = (x2 - origin[1], x3 - origin[2], x1 - origin[0])
                    value = memo[cell] if memo.size else math.nan
                    if math.isnan(value):
                        value = statistic(kind, (float(x1), float(x2), float(x3)), n, pi0, raw)
                        if memo.size:
                            memo[cell] = value
                    total += weight
                    first += weight * value
                    second += weight * value**2
        work = checkpoint(work + MOMENT_NODES / 4)
        mean[row] = first / total
        variance[row] = max(second / total - mean[row] ** 2, 0.0)
    return mean, variance
