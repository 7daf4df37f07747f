"""The test statistics of Section 4.1.

Each is positive when the data point to a prevalence above pi0. Where one is undefined, because
the estimates of p2 and p3 show no diagnostic value, it is 0: no evidence either way.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from serolib.engine.binomial import Triple
from serolib.engine.compiled import checkpoint, choose, compiled, elementwise, worth_compiling
from serolib.engine.likelihood import (
    Vector,
    constrained_mle,
    contrast,
    log_ratio,
    mle,
    stratified_constrained_mle,
    stratified_mle,
)
from serolib.survey import Counts, Floats


class Statistic(IntEnum):
    """The statistics. T is Studentised at the MLE, and SCORE at the constrained MLE."""

    PI = 0
    PHI = 1
    T_PI = 2
    T_PHI = 3
    SCORE_PI = 4
    SCORE_PHI = 5
    SIGNED_LR = 6


PI, PHI, T_PI, T_PHI, SCORE_PI, SCORE_PHI, SIGNED_LR = Statistic

HUGE = 1e100
"""Stands for infinity when a variance is zero, so that such values still tie with each other."""


@elementwise
def phi(p: Vector, b: Vector) -> float:
    """The linear statistic b'p, with rounding noise set to zero."""
    total = 0.0
    for i in range(len(b)):
        total += b[i] * p[i]
    return choose(abs(total) > 1e-15, total, 0.0)


@elementwise
def variance_phi(p: Vector, n: Vector, b: Vector) -> float:
    """The variance of b'p. At pi0 = pi(p), dividing by (p3 - p2)^2 gives that of pi-hat."""
    total = 0.0
    for i in range(len(b)):
        total += b[i] ** 2 * p[i] * (1 - p[i]) / n[i]
    return total


@elementwise
def studentise(value: float, variance: float) -> float:
    """`value` in standard deviations."""
    ratio = choose(variance > 0, value / np.sqrt(variance), np.copysign(HUGE, value))
    return choose(value == 0, 0.0, ratio)


@elementwise
def _against_null(kind: int, x: Vector, n: Vector, b: Vector, p: Vector, null: Vector) -> float:
    value = phi(p, b)
    if kind == SCORE_PHI:
        return studentise(value, variance_phi(null, n, b))
    return choose(value == 0, 0.0, np.copysign(np.sqrt(log_ratio(x, n, p, null)), value))


@elementwise
def statistic(kind: int, x: Triple, n: Triple, pi0: float, raw: bool) -> float:
    """One statistic at one outcome, from the MLE on Omega or from `raw` rates."""
    p, b = mle(x, n, raw), (1.0, pi0 - 1, -pi0)
    if kind == SIGNED_LR or kind == SCORE_PHI:  # noqa: SIM109
        return _against_null(kind, x, n, b, p, constrained_mle(x, n, pi0, raw))
    value, youden = phi(p, b), p[2] - p[1]
    if kind == PHI:
        return value
    if kind == T_PHI:
        return studentise(value, variance_phi(p, n, b))
    difference = choose(youden > 0, np.divide(value, youden), 0.0)  # equals pi-hat - pi0
    if kind == PI:
        return difference
    if kind == T_PI:
        pi = np.divide(p[0] - p[1], youden)
        return studentise(choose(youden > 0, value, 0.0), variance_phi(p, n, (1.0, pi - 1, -pi)))
    null = constrained_mle(x, n, pi0, raw)
    return studentise(difference * (null[2] - null[1]), variance_phi(null, n, b))


@compiled
def simple_values(kind: int, x: Floats, n: Floats, pi0: Floats, raw: bool) -> Floats:
    """`statistic` at each row of x, and its entry of pi0."""
    result, work = np.empty(len(x)), 0.0
    for i in range(len(x)):
        result[i] = statistic(kind, (x[i, 0], x[i, 1], x[i, 2]), (n[0], n[1], n[2]), pi0[i], raw)
        work = checkpoint(work + 1)
    return result


@compiled
def stratified_values(kind: int, x: Floats, n: Floats, w: Floats, pi0: float, raw: bool) -> Floats:
    """SCORE_PHI or SIGNED_LR at each row of x, for S + 2 binomials."""
    result, b, work = np.empty(len(x)), contrast(w, pi0), 0.0
    for i in range(len(x)):
        null = stratified_constrained_mle(x[i], n, w, pi0, raw)
        result[i] = _against_null(kind, x[i], n, b, stratified_mle(x[i], n, w, raw), null)
        work = checkpoint(work + len(n) / 3)
    return result


def _columns(x: Floats) -> Any:
    """Rows of outcomes as `elementwise` functions take them. One row is quicker as numbers."""
    return x[0] if len(x) == 1 else x.T


def values(kind: Statistic, counts: Counts, pi0: Any, raw: bool) -> Floats:
    """A statistic at each outcome in `counts`. Without strata, each may have its own pi0."""
    x, n, w = counts
    if len(w) > 1:
        return stratified_values(int(kind), x, n, w, pi0, raw)
    if worth_compiling(2e-4 + 1e-6 * len(x)):
        return simple_values(int(kind), x, n, np.full(len(x), pi0, float), raw)
    with np.errstate(all="ignore"):
        return np.reshape(statistic(kind, _columns(x), tuple(n), pi0, raw), len(x))


def fitted(counts: Counts, pi0: float | None, raw: bool) -> Floats:
    """The MLE of p for each outcome: under prevalence pi0, or on all of Omega if that is None."""
    x, n, w = counts
    if len(w) > 1 and pi0 is None:
        return np.array([stratified_mle(row, n, w, raw) for row in x])
    if len(w) > 1:
        return np.array([stratified_constrained_mle(row, n, w, pi0 or 0.0, raw) for row in x])
    if pi0 is not None and worth_compiling(2e-4 + 1e-6 * len(x)):
        return _simple_fits(x, n, pi0, raw)
    data = _columns(x), tuple(n)
    with np.errstate(all="ignore"):
        return np.column_stack(mle(*data, raw) if pi0 is None else constrained_mle(*data, pi0, raw))


@compiled
def _simple_fits(x: Floats, n: Floats, pi0: float, raw: bool) -> Floats:
    p, sizes = np.empty(x.shape), (n[0], n[1], n[2])
    for i in range(len(x)):
        p[i, 0], p[i, 1], p[i, 2] = constrained_mle((x[i, 0], x[i, 1], x[i, 2]), sizes, pi0, raw)
    return p
