"""Maximum likelihood for binomials, on Omega and under pi = pi0 (Sections 2 and 4.1).

Estimates lie in the closure of Omega, p2 <= p1 <= p3, where a maximum always exists.
"""

import math

import numpy as np

from serolib.engine.binomial import Triple
from serolib.engine.compiled import compiled
from serolib.survey import Floats

Vector = Triple | Floats


@compiled
def tilt(x: float, n: float, c: float) -> tuple[float, float]:
    """The p in [0, 1] that maximises x log p + (n - x) log(1 - p) - c p, and -dp/dc.

    It is a root of c p^2 - (c + n) p + x, written in the form that does not cancel.
    """
    root = math.sqrt((c + n - 2 * x) ** 2 + 4 * x * (n - x))
    if x == n and c <= n:
        return 1.0, 0.0
    if x == 0 and c >= -n:
        return 0.0, 0.0
    p = 2 * x / (c + n + root) if c + n > 0 else (c + n - root) / (2 * c)
    return p, p * (1 - p) / root


@compiled
def multiplier(x: Vector, n: Vector, b: Vector) -> float:
    """The Lagrange multiplier m of the constraint b'p = 0; then p_i is `tilt` at c = m b_i.

    The positive entries of b must sum to 1 and the negative ones to -1. Then b'p falls as m
    rises, and changes sign within +/- sum(n). Newton's method alone can cycle, so it gives way
    to bisection whenever it leaves the bracket or fails to halve its step.
    """
    high = 0.0
    for i in range(len(n)):
        high += n[i]
    low, m, stride = -high, 0.0, 4 * high
    for iteration in range(200):
        gap, slope = 0.0, 0.0
        for i in range(len(n)):
            p, change = tilt(x[i], n[i], m * b[i])
            gap += b[i] * p
            slope += b[i] ** 2 * change
        if gap**2 <= 1e-22 * slope + 1e-31:
            break
        low, high = (m, high) if gap > 0 else (low, m)
        step = gap / slope
        if not low < m + step < high or (iteration > 5 and 2 * abs(step) > stride):
            step = (low + high) / 2 - m
        if m + step == m:
            break
        m, stride = m + step, abs(step)
    return m


@compiled
def log_ratio(x: Vector, n: Vector, p: Vector, q: Vector) -> float:
    """Twice the log of the likelihood at p over the likelihood at q."""
    total = 0.0
    for i in range(len(n)):
        if x[i] > 0:
            total += x[i] * math.log1p((p[i] - q[i]) / q[i])
        if x[i] < n[i]:
            total += (n[i] - x[i]) * math.log1p((q[i] - p[i]) / (1 - q[i]))
    return max(2 * total, 0.0)


@compiled
def _pooled(x: Triple, n: Triple) -> Triple:
    p = (x[0] + x[1] + x[2]) / (n[0] + n[1] + n[2])
    return p, p, p


@compiled
def mle(x: Triple, n: Triple, raw: bool) -> Triple:
    """The MLE on Omega, by pooling adjacent violators; or the observed rates if `raw`."""
    p1, p2, p3 = x[0] / n[0], x[1] / n[1], x[2] / n[2]
    if raw:
        return p1, p2, p3
    if p1 < p2:
        p1 = p2 = (x[0] + x[1]) / (n[0] + n[1])
    elif p1 > p3:
        p1 = p3 = (x[0] + x[2]) / (n[0] + n[2])
    return (p1, p2, p3) if p2 <= p3 else _pooled(x, n)


@compiled
def constrained_mle(x: Triple, n: Triple, pi0: float, raw: bool) -> Triple:
    """The MLE under p1 = (1 - pi0) p2 + pi0 p3, with p2 <= p3 unless `raw`.

    The log likelihood is concave, so if the order is violated it binds, and all three are equal.
    """
    b = (1.0, pi0 - 1, -pi0)
    m = multiplier(x, n, b)
    p2, p3 = tilt(x[1], n[1], m * b[1])[0], tilt(x[2], n[2], m * b[2])[0]
    return (tilt(x[0], n[0], m)[0], p2, p3) if raw or p2 <= p3 else _pooled(x, n)


@compiled
def contrast(w: Floats, pi0: float) -> Floats:
    """The b of the constraint b'p = 0 for strata with weights w."""
    b = np.empty(len(w) + 2)
    for i in range(len(w)):
        b[i] = w[i]
    b[-2], b[-1] = pi0 - 1, -pi0
    return b


@compiled
def stratified_constrained_mle(x: Floats, n: Floats, w: Floats, pi0: float, raw: bool) -> Floats:
    """`constrained_mle` with the weighted mean of the strata's rates in the place of p1.

    The order restricts that mean alone. A single stratum may lie outside [p2, p3].
    """
    b, p = contrast(w, pi0), np.empty(len(n))
    for _ in range(2):
        m = multiplier(x, n, b)
        for i in range(len(n)):
            p[i] = tilt(x[i], n[i], m * b[i])[0]
        if raw or p[-2] <= p[-1]:
            break
        # With p2 = p3 the validation samples are one sample; enter half of it twice.
        x, n = x.copy(), n.copy()
        x[-2] = x[-1] = (x[-2] + x[-1]) / 2
        n[-2] = n[-1] = (n[-2] + n[-1]) / 2
        b[-2] = b[-1] = -0.5
    return p


@compiled
def stratified_mle(x: Floats, n: Floats, w: Floats, raw: bool) -> Floats:
    """`mle` for strata: the observed rates, or else the best point with prevalence 0 or 1."""
    p, p1 = x / n, 0.0
    for i in range(len(w)):
        p1 += w[i] * p[i]
    if raw or p[-2] <= p1 <= p[-1]:
        return p
    return stratified_constrained_mle(x, n, w, 0.0 if p1 < p[-2] else 1.0, raw)
