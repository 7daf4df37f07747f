"""Maximum likelihood for binomials, on Omega and under pi = pi0 (Sections 2 and 4.1).

Estimates lie in the closure of Omega, p2 <= p1 <= p3, where a maximum always exists.
"""

import numpy as np

from serolib.engine.binomial import Triple
from serolib.engine.compiled import choose, compiled, elementwise, every, log1p
from serolib.survey import Floats

Vector = Triple | Floats


@elementwise
def tilt(x: float, n: float, c: float) -> tuple[float, float, float]:
    """The p in [0, 1] that maximises x log p + (n - x) log(1 - p) - c p; then -p' and p'' / 2.

    It is a root of c p^2 - (c + n) p + x, written in the form that does not cancel.
    """
    total = c + n
    root, usual = np.sqrt((total - 2 * x) ** 2 + 4 * x * (n - x)), total > 0
    stuck = ((x == n) & (c <= n)) | ((x == 0) & (c >= -n))
    p = choose(usual, 2 * x, total - root) / choose(usual, total + root, 2 * c)
    p, inverse = choose(stuck, choose(x == n, 1.0, 0.0), p), choose(stuck, 0.0, 1 / root)
    fall = p * (1 - p) * inverse
    return p, fall, fall * (1 - 2 * p + c * fall) * inverse


@elementwise
def multiplier(x: Vector, n: Vector, b: Vector) -> float:
    """The Lagrange multiplier m of the constraint b'p = 0; then p_i is `tilt` at c = m b_i.

    The positive entries of b must sum to 1 and the negative ones to -1. Then b'p falls as m
    rises, and changes sign within +/- sum(n). Halley's method alone can cycle, so it gives way
    to bisection whenever it leaves the bracket or fails to halve its step.
    """
    high = 0.0
    for i in range(len(n)):
        high += n[i]
    low, m, stride = -high, 0.0, 4 * high
    for iteration in range(200):
        gap, slope, bend = 0.0, 0.0, 0.0
        for i in range(len(n)):
            p, fall, curve = tilt(x[i], n[i], m * b[i])
            gap += b[i] * p
            slope += b[i] ** 2 * fall
            bend += b[i] ** 2 * b[i] * curve
        done = gap**2 <= 1e-22 * slope + 1e-31
        if every(done):
            break
        low, high = choose(gap > 0, m, low), choose(gap > 0, high, m)
        flattened = slope**2 - gap * bend
        step = np.divide(gap * slope, choose(30 * flattened > slope**2, flattened, slope**2 / 30))
        shrinking = (iteration <= 5) | (2 * abs(step) <= stride)
        sound = (low < m + step) & (m + step < high) & shrinking
        step = choose(done, 0.0, choose(sound, step, (low + high) / 2 - m))
        if every(m + step == m):
            break
        m, stride = m + step, abs(step)
    return m


@elementwise
def log_ratio(x: Vector, n: Vector, p: Vector, q: Vector) -> float:
    """Twice the log of the likelihood at p over the likelihood at q."""
    total = 0.0
    for i in range(len(n)):
        total += x[i] * log1p(choose(x[i] > 0, np.divide(p[i] - q[i], q[i]), 0.0))
        total += (n[i] - x[i]) * log1p(choose(x[i] < n[i], np.divide(q[i] - p[i], 1 - q[i]), 0.0))
    return choose(total < 0, 0.0, 2 * total)


@elementwise
def _ordered(p: Triple, x: Triple, n: Triple) -> Triple:
    """p, unless it has p2 > p3; then one rate for all three samples."""
    pooled = (x[0] + x[1] + x[2]) / (n[0] + n[1] + n[2])
    return choose(p[1] <= p[2], p, (pooled, pooled, pooled))


@elementwise
def mle(x: Triple, n: Triple, raw: bool) -> Triple:
    """The MLE on Omega, by pooling adjacent violators; or the observed rates if `raw`."""
    p1, p2, p3 = x[0] / n[0], x[1] / n[1], x[2] / n[2]
    if raw or every((p2 <= p1) & (p1 <= p3)):
        return p1, p2, p3
    p12, p13 = (x[0] + x[1]) / (n[0] + n[1]), (x[0] + x[2]) / (n[0] + n[2])
    p = choose(p1 < p2, (p12, p12, p3), choose(p1 > p3, (p13, p2, p13), (p1, p2, p3)))
    return _ordered(p, x, n)


@elementwise
def constrained_mle(x: Triple, n: Triple, pi0: float, raw: bool) -> Triple:
    """The MLE under p1 = (1 - pi0) p2 + pi0 p3, with p2 <= p3 unless `raw`.

    The log likelihood is concave, so if the order is violated it binds, and all three are equal.
    """
    b = (1.0, pi0 - 1, -pi0)
    m = multiplier(x, n, b)
    p = tilt(x[0], n[0], m)[0], tilt(x[1], n[1], m * b[1])[0], tilt(x[2], n[2], m * b[2])[0]
    return p if raw else _ordered(p, x, n)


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
