"""The likelihood-ratio test of any one linear constraint b'p = 0 on binomial rates."""

import inspect
import math
from typing import Any

import numpy as np
from scipy import special

from serolib.engine.binomial import draw
from serolib.engine.compiled import checkpoint, choose, compiled, elementwise, worth_compiling
from serolib.engine.likelihood import log_ratio, multiplier, tilt
from serolib.survey import Counts, Floats


@elementwise
def _signed_root(x: Floats, n: Floats, b: Floats) -> float:
    """R for the hypothesis b'p = 0."""
    m, gap, w = multiplier(x, n, b), 0.0, 0.0
    for i in range(len(n)):
        p, null = x[i] / n[i], tilt(x[i], n[i], m * b[i])[0]
        gap += b[i] * p
        w += log_ratio((x[i],), (n[i],), (p,), (null,))  # type: ignore[arg-type]
    return choose(abs(gap) > 1e-15, np.copysign(np.sqrt(w), gap), 0.0)


@compiled
def _fit(x: Floats, n: Floats, b: Floats) -> tuple[float, Floats]:
    """R, and the constrained MLE."""
    m, null = multiplier(x, n, b), np.empty(len(n))
    for i in range(len(n)):
        null[i] = min(max(tilt(x[i], n[i], m * b[i])[0], 0.0), 1.0)
    return _signed_root(x, n, b), null


@compiled
def _simulated(n: Floats, p: Floats, b: Floats, uniforms: Floats) -> Floats:
    """R for outcomes drawn with the rates p."""
    x, result, work = draw(n, p, uniforms), np.empty(len(uniforms)), 0.0
    for i in range(len(x)):
        result[i] = _signed_root(x[i], n, b)
        work = checkpoint(work + len(n) / 3)
    return result


def _simulated_in_numpy(n: Floats, p: Floats, b: Floats, uniforms: Floats) -> Any:
    """`_simulated`, for a job too small to be worth compiling."""
    x = np.empty(uniforms.T.shape)
    for i, (size, rate) in enumerate(zip(n, p, strict=True)):
        mean, reach = round(size * rate), round(7 * math.sqrt(size * rate * (1 - rate))) + 20
        k = np.arange(max(mean - reach, 0), min(mean + reach, size) + 1)
        log = special.xlogy(k, rate) + special.xlog1py(size - k, -rate)
        log -= special.betaln(k + 1, size - k + 1)
        cdf = np.cumsum(np.exp(log - log.max()))
        x[i] = k[np.searchsorted(cdf, uniforms[:, i] * cdf[-1])]
    return _signed_root(x, n, b)


def linear_tail(counts: Counts, side: int, uniforms: Floats | None) -> float:
    """The p-value against the alternative `side`, with b in the place of the counts' weights.

    R is referred to the normal or, given one row of `uniforms` a replicate, to the bootstrap.
    """
    (x,), n, b = counts
    fast = worth_compiling(1e-4 * len(n) + (0 if uniforms is None else 5e-7 * uniforms.size))
    with np.errstate(all="ignore"):
        root, null = (_fit if fast else inspect.unwrap(_fit))(x, n, b)
        if uniforms is None:
            return float(special.ndtr(-side * root))
        simulate = _simulated if fast else _simulated_in_numpy
        roots = simulate(counts.whole_sizes().n, null, b, uniforms)
    return float((1 + np.sum(side * (roots - root) >= -1e-7)) / (1 + len(roots)))
