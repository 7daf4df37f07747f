"""Theorem 3.1 in general: a guaranteed interval for a monotone function of binomial rates.

Everything here finds the lower limit; the upper is minus the lower limit of minus the function.
Each count and rate is put in the order in which the function rises. The statistic does not
depend on the value tested, so no search is needed: the limit is the function's least value on
any cell of the box whose worst corner makes the data plausible.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from serolib.engine.binomial import clopper_pearson, window
from serolib.inference import error_rate
from serolib.methods.exact import spare
from serolib.result import Readable, level
from serolib.support import checks, progress
from serolib.survey import MAX_SAMPLE, Floats, Integers

Function = Callable[..., Any]

GRIDS = {1: 1000, 2: 1000, 3: 200, 4: 56}
"""The most cells on a side of the box, for each number of samples that is allowed."""

_DIRECTIONS = {1: 1, 2: 12, 3: 5, 4: 3}
_Z = 2.0  # of the ordering; it is the same at every level, so that intervals nest

MEASURES: dict[str, Function] = {
    "difference": lambda p, q: p - q,
    "ratio": lambda p, q: p / q,
    "odds-ratio": lambda p, q: p * (1 - q) / ((1 - p) * q),
}


@dataclass(frozen=True, repr=False)
class ParameterInterval(Readable):
    """A guaranteed confidence interval for a function of binomial rates.

    Attributes
    ----------
    name : str
    estimate : float
        The function of the observed rates; NaN where that is undefined, as 0/0 is.
    low, high : float
        The limits, on the function's own scale. They may be infinite.
    confidence_level : float
    """

    name: str
    estimate: float
    low: float
    high: float
    confidence_level: float

    def __str__(self) -> str:
        length = self.high - self.low
        size = max(abs(self.low), abs(self.high))
        digits = 3 + int(math.log10(max(size / length, 1))) if 0 < length < math.inf else 3
        estimate, low, high = (
            "not estimable" if math.isnan(v) else f"{float(f'{v:.{digits}g}'):.15g}"
            for v in (self.estimate, self.low, self.high)
        )
        return (
            f"{self.name} {estimate}, {level(self.confidence_level)} confidence interval "
            f"{low} to {high} (guaranteed)"
        )


class _Axis(NamedTuple):
    """One sample, in the order in which the function rises."""

    rates: Floats  # the edges of the cells
    tops: Floats  # counts are put in bins, and rounded up to the top of their bin
    cdf: Floats  # for each cell's upper rate, a lower bound on the chance of each bin or less
    n: int
    sign: int


def _cell_edges(x: int, n: int, tail: float, grid: int) -> Floats:
    """A grid over the Clopper-Pearson interval, evenly spaced in standard deviations."""
    low, high = (float(limit[0]) for limit in clopper_pearson([x], n, tail))
    t = np.linspace(0, 1, grid + 1)[1:-1]  # the two ends of this path are the limits themselves
    shares = special.ndtr((1 - 2 * t) * special.ndtri(tail))
    inner = special.betaincinv(x + t, n - x + 1 - t, shares)
    inside = (inner > max(low, 1e-15)) & (inner < min(high, 1 - 1e-15))
    return np.unique(np.r_[low, inner[inside], high])


def _axis(edges: Floats, n: int, sign: int, bins: int, left_out: float) -> _Axis:
    """Mass that a window leaves out is given to the last bin, the one least favourable."""
    rates = edges[::sign]
    lowest, highest = (window(float(n), p, left_out) for p in (edges[0], edges[-1]))
    first, last = lowest.first, highest.first + len(highest.pmf) - 1
    tops = np.arange(first, last + 1, math.ceil((last - first + 1) / bins))[::sign]
    tops = np.r_[tops[tops != (end := n if sign > 0 else 0)], end]
    cdf = np.zeros((len(rates) - 1, len(tops)))
    for row, p in zip(cdf, rates[1:], strict=True):
        start, pmf = window(float(n), p, left_out)
        counts = sign * np.arange(start, start + len(pmf))[::sign]
        reached = counts.searchsorted(sign * tops, "right")
        row[:] = pmf[::sign].cumsum()[reached - 1] * (reached > 0)
    cdf[:, -1] = 1
    return _Axis(rates, tops.astype(float), cdf, n, sign)


def _wilson(x: Floats, n: int, z: Floats) -> Floats:
    """Wilson's limit for each z (rows) and count (columns): the lower one where z > 0."""
    z = z[:, None]
    root = np.sqrt(x * (n - x) / n + z**2 / 4)
    limit = (x + z**2 / 2 - z * root) / (n + z**2)
    return np.where(np.where(z > 0, x == 0, x == n), x / n, limit.clip(0, 1))


def _ordering(f: Function, limits: Sequence[Floats]) -> Floats:
    """The statistic: the least f over the directions, a score limit for the function.

    As a minimum of functions that rise with every count, it too rises with every count.
    """
    least = f(*(limit[0] for limit in limits))
    for i in range(1, len(limits[0])):
        least = np.minimum(least, f(*(limit[i] for limit in limits)))
    if np.isnan(least).any():
        raise ValueError("function gave NaN; it must be defined for all rates between 0 and 1")
    return np.asarray(least)


def _thresholds(f: Function, x: Sequence[int], axes: Sequence[_Axis]) -> Integers:
    """For each bin of the other counts, the first bin of the first count as extreme as x."""
    k = len(axes)
    mixes = itertools.combinations_with_replacement(range(k), _DIRECTIONS[k])
    u = np.array([np.bincount(mix, minlength=k) + 0.1 for mix in mixes])
    z = _Z * u.T / np.linalg.norm(u, axis=1) * [[axis.sign] for axis in axes]
    observed = _ordering(f, [_wilson(np.array([x[i]], float), axes[i].n, z[i]) for i in range(k)])
    bar = observed[0] - 1e-12 * abs(observed[0]) if np.isfinite(observed[0]) else observed[0]
    first, *others = (_wilson(axis.tops, axis.n, z[i]) for i, axis in enumerate(axes))
    index = np.ix_(*(np.arange(len(axis.tops)) for axis in axes[1:]))
    others = [limits[:, i] for limits, i in zip(others, index, strict=True)]
    size = first.shape[1]
    edge = np.zeros([len(axis.tops) for axis in axes[1:]], np.int64)
    for power in reversed(range(size.bit_length())):
        trial = np.minimum(edge + 2**power, size)
        edge = np.where(_ordering(f, [first[:, trial - 1], *others]) < bar, trial, edge)
    return edge


def _lower_limit(f: Function, x: Sequence[int], axes: Sequence[_Axis], bar: float) -> float:
    """The least f on any cell whose upper corner gives the extreme outcomes more than `bar`."""
    edge, (first, *others) = _thresholds(f, x, axes), axes
    pmfs = [np.diff(axis.cdf, prepend=0) for axis in others]
    survival = 1 - np.pad(first.cdf, ((0, 0), (1, 0)))
    rejected = np.zeros([len(pmf) for pmf in pmfs], np.int64)  # of the first rate's cells
    for rows in np.array_split(survival, math.ceil(len(survival) * edge.size / 1e6)):
        chance = rows[:, edge]
        for pmf in pmfs:
            chance = np.tensordot(chance, pmf, (1, 1))
        rejected += (chance <= bar - 1e-12).sum(axis=0)
    corners = f(first.rates[rejected], *np.ix_(*(axis.rates[:-1] for axis in others)))
    corners = np.where(np.isnan(corners), -np.inf, corners)
    return float(corners.min(where=rejected < len(survival), initial=np.inf))


def _check_monotone(f: Function, edges: Sequence[Floats], signs: Sequence[int]) -> None:
    """Try the function on a lattice over the whole cube and the box. This is not a proof."""
    whole = special.expit(np.linspace(-7, 7, 13))
    values = f(*np.ix_(*(np.union1d(whole, e[:: len(e) // 8 + 1]) for e in edges)))
    for i, sign in enumerate(signs):
        rising = np.moveaxis(sign * values, i, 0)
        if (rising[1:] < rising[:-1] - 1e-9 * np.abs(rising[:-1]) - 1e-14).any():
            raise ValueError(
                f"function sometimes {'falls' if sign > 0 else 'rises'} as rate {i + 1} rises, "
                f"but increasing[{i}] is {sign > 0}"
            )


def _on_arrays(function: Function, sign: int) -> Function:
    def f(*rates: Floats) -> Floats:
        try:
            values = np.asarray(function(*rates), float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"function must take {len(rates)} NumPy arrays, one for each sample (use np.log, "
                f"np.where and the like), but it failed with: {error}"
            ) from error
        return np.broadcast_to(sign * values, np.broadcast(*rates).shape)

    return f


@progress.task("Finding the interval")
def monotone_interval(
    function: Function,
    samples: Sequence[tuple[int, int]],
    increasing: Sequence[bool],
    confidence_level: float = 0.95,
    *,
    gamma: float | None = None,
    grid: int | None = None,
    name: str = "Estimate",
) -> ParameterInterval:
    """A guaranteed interval for a monotone function of independent binomial rates (Theorem 3.1).

    Each limit is wrong with chance at most (1 - `confidence_level`) / 2, whatever the rates.

    Parameters
    ----------
    function : callable
        Takes one NumPy array of rates for each sample. It must be monotone in each rate over
        the whole of [0, 1]; that is tried on a lattice, but cannot be proved for you.
    samples : sequence of (int, int)
        The number positive and the number tested in each of 1 to 4 samples. The work grows as
        `grid` to the power of their number.
    increasing : sequence of bool
        For each rate, whether the function rises with it (or else falls).
    confidence_level : float
    gamma : float, optional
        The error spent on the confidence box; by default (1 - `confidence_level`) / 100.
    grid : int, optional
        Cells on each side of the box. The default, and the most, is 1,000 for one or two samples,
        200 for three and 56 for four. Fewer are quicker and still valid, but widen the interval.
    name : str
        What to call the function when the result is printed.

    Returns
    -------
    ParameterInterval

    Examples
    --------
    >>> from serolib import monotone_interval
    >>> monotone_interval(lambda p, q: p * q, [(45, 50), (27, 30)], [True, True], name="Both")
    Both 0.81, 95% confidence interval 0.657 to 0.912 (guaranteed)
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}")
    given = checks.sequence("samples", samples, "a list of pairs (positive, tested)")
    if (k := len(given)) not in GRIDS:
        raise ValueError(
            f"samples must number from 1 to {max(GRIDS)}, not {k}: the work grows exponentially"
        )
    x, n = zip(
        *(checks.pair(f"sample {i + 1}", pair, MAX_SAMPLE) for i, pair in enumerate(given)),
        strict=True,
    )
    flags = checks.sequence("increasing", increasing, f"{k} values, each True or False", k)
    signs = [1 if checks.flag("each value of increasing", flag) else -1 for flag in flags]
    alpha = error_rate(confidence_level)
    gamma = alpha / 100 if gamma is None else checks.probability("gamma", gamma, strict=True)
    bar = spare(alpha, gamma)
    cells = GRIDS[k] if grid is None else checks.count("grid", grid, 1, GRIDS[k])
    edges = [_cell_edges(x[i], n[i], gamma / (2 * k), cells) for i in range(k)]

    def limit(side: int) -> float:
        bins = [GRIDS[1], *[GRIDS[k]] * (k - 1)]
        axes = [_axis(edges[i], n[i], side * signs[i], bins[i], bar / 1000) for i in range(k)]
        return side * _lower_limit(_on_arrays(function, side), x, axes, bar)

    with np.errstate(all="ignore"):
        f = _on_arrays(function, 1)
        _check_monotone(f, edges, signs)
        estimate = float(f(*(np.array([x[i] / n[i]]) for i in range(k)))[0])
        low, high = float(np.fmin(limit(1), estimate)), float(np.fmax(limit(-1), estimate))
    return ParameterInterval(str(name), estimate, low + 0.0, high + 0.0, float(confidence_level))


def two_proportions(
    first: tuple[int, int],
    second: tuple[int, int],
    measure: Literal["difference", "ratio", "odds-ratio"] = "difference",
    confidence_level: float = 0.95,
    *,
    gamma: float | None = None,
    grid: int | None = None,
) -> ParameterInterval:
    """A guaranteed interval for the difference, ratio or odds ratio of two proportions.

    Parameters
    ----------
    first, second : (int, int)
        The number positive and the number tested in two independent samples.
    measure : "difference", "ratio" or "odds-ratio"
        The first minus the second, or the first over the second.
    confidence_level, gamma, grid
        As for `monotone_interval`.

    Returns
    -------
    ParameterInterval

    Examples
    --------
    >>> from serolib import two_proportions
    >>> two_proportions((7, 34), (1, 34))
    Difference 0.176, 95% confidence interval 0.0205 to 0.35 (guaranteed)
    >>> two_proportions((7, 34), (0, 34), "ratio")
    Ratio inf, 95% confidence interval 1.81 to inf (guaranteed)
    """
    checks.choice("measure", measure, tuple(MEASURES))
    samples = [checks.pair("first", first, MAX_SAMPLE), checks.pair("second", second, MAX_SAMPLE)]
    return monotone_interval(
        MEASURES[measure], samples, (True, False), confidence_level,
        gamma=gamma, grid=grid, name=measure.replace("-", " ").capitalize(),
    )  # fmt: skip
