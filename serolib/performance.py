"""How a method performs: its coverage, tail errors and mean length, at one design or many."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from serolib.engine.binomial import MAX_SIMULATED, draw, likely_outcomes
from serolib.engine.inversion import Procedure
from serolib.inference import error_rate, round_outward, rounding
from serolib.methods import configure
from serolib.result import Readable, level, rate_text
from serolib.support import checks, progress
from serolib.survey import (
    MAX_SAMPLE,
    MAX_STRATA,
    MAX_VALIDATION,
    Booleans,
    Counts,
    Floats,
    Integers,
)

MAX_OUTCOMES = 300_000
"""A design with more likely outcomes than this is simulated."""

FALLBACK_DRAWS = 4096
BATCHES = 16
PARAMETERS = ("p1", "p2", "p3", "n1", "n2", "n3")


@dataclass(frozen=True)
class _Sample:
    """Outcomes of a design: with their probabilities, or else simulated in `BATCHES` batches."""

    counts: Counts
    mass: Floats | None

    def mean(self, values: Any) -> tuple[float, float]:
        """The expectation of one value an outcome, and its standard error."""
        if self.mass is not None:
            return float(np.average(values, weights=self.mass)), 0.0
        batches = np.array([np.mean(values[i::BATCHES]) for i in range(BATCHES)])
        return float(np.mean(values)), float(batches.std(ddof=1) / math.sqrt(BATCHES))


@lru_cache(maxsize=4)
def _uniforms(samples: int, draws: int, seed: int) -> Floats:
    """Points from independently scrambled Sobol sequences, which spread evenly."""
    power = max(math.ceil(math.log2(draws / BATCHES)), 0)
    rng = np.random.default_rng(seed)
    batches = [scipy.stats.qmc.Sobol(samples, rng=rng).random_base2(power) for _ in range(BATCHES)]
    return np.stack(batches, axis=1).reshape(-1, samples)[:draws].copy()


def _distinct(counts: Counts) -> tuple[Counts, Integers]:
    """Each outcome once, since draws repeat, and the index that restores the repeats."""
    order = np.lexsort(counts.x.T[::-1])
    x = counts.x[order]
    new = np.append(True, (x[1:] != x[:-1]).any(axis=1))
    where = np.empty(len(x), int)
    where[order] = np.cumsum(new) - 1
    return counts._replace(x=x[new]), where


def all_limits(
    procedure: Procedure, counts: Counts, alpha: float, round_to: float | None
) -> Floats:
    """Each outcome's (low, high), as `interval` reports them."""
    counts, where = _distinct(counts)
    limits = np.tile([0.0, 1.0], (len(counts.x), 1))
    if (usable := counts.informative()).any():
        with progress.task("Finding every outcome's interval"):
            limits[usable] = procedure.many_limits(counts.rows(usable), alpha)
    if round_to is not None:
        limits[usable] = np.column_stack(
            round_outward(limits[usable, 0], limits[usable, 1], round_to)
        )
    return limits[where]


def _all_misses(procedure: Procedure, counts: Counts, pi: float, alpha: float) -> Booleans:
    counts, where = _distinct(counts)
    missed = np.zeros((2, len(counts.x)), bool)
    if (usable := counts.informative()).any():
        with progress.task("Finding the coverage"):
            missed[:, usable] = procedure.misses(counts.rows(usable), pi, alpha)
    return missed[:, where]


@dataclass(frozen=True, repr=False)
class Coverage(Readable):
    """The performance of one method at one design.

    Attributes
    ----------
    method : str
    confidence_level : float
    prevalence : float
        The true prevalence.
    of : "test" or "interval"
        Whether a miss is a rejection of the true prevalence, or a reported interval without it.
    coverage, below, above : float
        The chances that the true prevalence lies within, below and above the interval.
    coverage_se, below_se, above_se : float
        Their standard errors if simulated, otherwise 0.
    left_out : float
        The probability of the outcomes not summed; no chance above is off by more.
    draws : int or None
        The number of simulated surveys; None if summed.
    """

    method: str
    confidence_level: float
    prevalence: float
    of: str
    coverage: float
    below: float
    above: float
    coverage_se: float
    below_se: float
    above_se: float
    left_out: float
    draws: int | None
    _sample: _Sample = field(compare=False)
    _limits: Callable[[], Floats] = field(compare=False)

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The outcomes summed or simulated, with their weights (which add to 1) and limits.

        The columns are x1 (the total, if there are strata), x2, x3, weight, low and high.
        """
        x, mass = self._sample.counts.x.astype(int), self._sample.mass
        weight = 1 / len(x) if mass is None else mass / mass.sum()
        low, high = self._limits().T
        counts = {"x1": x[:, :-2].sum(axis=1), "x2": x[:, -2], "x3": x[:, -1]}
        return pd.DataFrame({**counts, "weight": weight, "low": low, "high": high})

    @property
    def _length(self) -> tuple[float, float]:
        return self._sample.mean((self.outcomes["high"] - self.outcomes["low"]).to_numpy())

    @property
    def mean_length(self) -> float:
        """The mean length of the reported interval, computed when first asked for.

        It needs the limits for every outcome, which takes far longer than coverage does.
        """
        return self._length[0]

    @property
    def mean_length_se(self) -> float:
        """The standard error of `mean_length` if simulated, otherwise 0."""
        return self._length[1]

    def __str__(self) -> str:
        how = f"Summed over outcomes, leaving out probability {self.left_out:.1g}"
        if self.draws:
            how = f"Simulated from {self.draws:,} surveys; standard error {self.coverage_se:.2%}"
        what = "test" if self.of == "test" else "reported interval"
        return (
            f"Coverage {self.coverage:.2%} for the {level(self.confidence_level)} {self.method} "
            f"{what} at prevalence {rate_text(self.prevalence, 3, 'g')}\n"
            f"The truth lies below it {self.below:.2%} of the time, and above it {self.above:.2%}\n"
            f"{how}"
        )


def _design(
    sizes: Sequence[int], rates: Sequence[float], weights: Sequence[float] | None
) -> tuple[Floats, Floats, Floats, float]:
    """The checked sizes, rates and weights, and the prevalence that they imply."""
    w = np.ones(1)
    if weights is not None:
        given = checks.sequence("weights", weights, "a list with one weight a stratum")
        checks.count("weights: the number of strata", len(given), 1, MAX_STRATA)
        w = np.array([checks.number("weights", weight) for weight in given])
        if w.min() < 0 or not w.any():
            raise ValueError(f"weights must be at least 0 and not all 0, not {weights!r}")
        w /= checks.number("weights: their sum", w.sum())
    what = f"{len(w) + 2} numbers: for the survey, the known negatives and the known positives"
    most = [MAX_SAMPLE] * len(w) + [MAX_VALIDATION] * 2
    sizes = checks.sequence("sizes", sizes, what, len(most))
    n = [checks.count("sizes", size, 1, limit) for size, limit in zip(sizes, most, strict=True)]
    p = [checks.probability("rates", r) for r in checks.sequence("rates", rates, what, len(most))]
    p1, p2, p3 = float(w @ p[:-2]), p[-2], p[-1]
    if not (p2 < p3 and p2 - 1e-12 <= p1 <= p3 + 1e-12):
        raise ValueError(f"rates must have p2 <= p1 <= p3 and p2 < p3, not {(p1, p2, p3)}")
    pi = round((p1 - p2) / (p3 - p2), 14)
    return np.array(n, float), np.array(p), w, min(max(pi, 0.0), 1.0)


def coverage(
    method: str,
    sizes: Sequence[int],
    rates: Sequence[float],
    confidence_level: float = 0.95,
    *,
    of: Literal["test", "interval"] = "test",
    left_out: float = 1e-4,
    draws: int | None = None,
    rng: int | np.random.Generator | None = None,
    weights: Sequence[float] | None = None,
    round_to: float | None = None,
    **options: Any,
) -> Coverage:
    """A method's coverage, tail errors and mean length, by summing over outcomes.

    Parameters
    ----------
    method : str
    sizes : (n1, n2, n3)
        The numbers tested: in the survey, known negatives, known positives.
    rates : (p1, p2, p3)
        The true chance of a positive result in each.
    confidence_level : float
    of : "test" or "interval"
        "test" asks only whether the true prevalence is rejected, which is quick. "interval" finds
        every outcome's reported limits. They differ where the accepted values have gaps or
        detached pieces, or are widened or rounded, and by the slack in buehler's search. For the
        other methods without a p-value they are the same.
    left_out : float
        The most probability that the sum may leave out.
    draws : int, optional
        Simulate this many surveys (at least 16, best a power of two) instead of summing. They
        come in 16 batches of scrambled Sobol points, whose spread gives the standard errors.
        Strata, and designs with over 300,000 likely outcomes, get 4,096 draws by default.
    rng : int or numpy.random.Generator, optional
        The seed of any simulation. Without one, every run gives the same result.
    weights : sequence of float, optional
        For a stratified design. `sizes` and `rates` then begin with one entry for each stratum.
    round_to, **options
        As for `interval`.

    Returns
    -------
    Coverage

    Examples
    --------
    >>> from serolib import coverage
    >>> c = coverage("lr", sizes=(3300, 401, 122), rates=(50 / 3300, 2 / 401, 103 / 122))
    >>> round(c.coverage, 3), round(c.below, 3), round(c.above, 3)
    (0.928, 0.049, 0.023)
    """
    procedure, seed = configure(method, weights is not None, options), checks.seed("rng", rng)
    if getattr(procedure, "replicates", None):
        procedure = configure(method, weights is not None, {**options, "rng": seed})
    alpha, step = error_rate(confidence_level), rounding(round_to)
    checks.choice("of", of, ("test", "interval"))
    if checks.probability("left_out", left_out) > 0.1:
        raise ValueError(f"left_out must be at most 0.1, not {left_out}")
    n, p, w, pi = _design(sizes, rates, weights)

    summed = None
    if draws is None and len(w) == 1:
        summed = likely_outcomes(n, p, left_out, MAX_OUTCOMES)
    if summed is None:
        draws = FALLBACK_DRAWS if draws is None else draws
        draws = checks.count("draws", draws, BATCHES, MAX_SIMULATED // len(n))
    x, mass = summed or (draw(n, p, _uniforms(len(n), draws or 0, seed)), None)
    sample = _Sample(Counts(x, n, w), mass)

    limits: Callable[[], Floats] = partial(all_limits, procedure, sample.counts, alpha, step)
    if of == "interval":
        found = limits()
        below, above, limits = pi < found[:, 0], pi > found[:, 1], found.copy
    else:
        below, above = _all_misses(procedure, sample.counts, pi, alpha)
    means, errors = zip(*map(sample.mean, (~(below | above), below, above)), strict=True)
    lost = 0.0 if mass is None else max(1 - float(mass.sum()), 0.0)
    return Coverage(
        method, float(confidence_level), pi, of, *means, *errors, lost, draws, sample, limits
    )  # type: ignore[call-arg]


def _row(arguments: Mapping[str, Any], mean_length: bool) -> dict[str, Any]:
    c = coverage(**arguments)
    names = ["prevalence", "coverage", "below", "above", "coverage_se", "below_se", "above_se"]
    names += ["left_out", "mean_length", "mean_length_se"] if mean_length else ["left_out"]
    return {"method": c.method} | {name: getattr(c, name) for name in names}


def coverage_table(
    cases: Iterable[Mapping[str, Any]],
    *,
    mean_length: bool = False,
    executor: Executor | None = None,
    **shared: Any,
) -> pd.DataFrame:
    """`coverage` for many cases, in parallel.

    Parameters
    ----------
    cases : iterable of dict
        The arguments of `coverage` that differ between rows.
    mean_length : bool
        Compute mean lengths too.
    executor : concurrent.futures.Executor, optional
        Anything with its `submit`, such as a process pool or Dask's. By default, a thread for
        each core.
    **shared
        Arguments of `coverage` for every row.

    Returns
    -------
    DataFrame
        One row a case, with the attributes of `Coverage` as columns.

    Examples
    --------
    >>> from serolib import coverage_table
    >>> cases = [{"method": "delta"}, {"method": "score-phi"}]
    >>> table = coverage_table(cases, sizes=(3300, 401, 122), rates=(0.015, 0.005, 0.85))
    >>> table.coverage.round(2).tolist()
    [0.91, 0.96]
    """
    tasks = [{**shared, **case} for case in cases]
    for task in tasks:  # a generator shared between workers would be drawn from in any order
        task["rng"] = checks.seed("rng", task.get("rng"))
    with nullcontext(executor) if executor else progress.threads("Finding coverages") as pool:
        futures = [pool.submit(_row, task, mean_length) for task in tasks]
        try:
            return pd.DataFrame([future.result() for future in futures])
        finally:
            # Dask gives equal calls one key, so cancelling a finished future would cancel the
            # same call in a later table.
            for future in futures:
                if not future.done():
                    future.cancel()


def sweep(
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]],
    sizes: Sequence[int],
    rates: Sequence[float],
    vary: Mapping[str, Iterable[float]],
    **shared: Any,
) -> pd.DataFrame:
    """Coverage as one parameter at a time moves away from a design, as in the paper's figures.

    Parameters
    ----------
    methods : sequence of str, or dict
        Names; or labels, each with its arguments, as in {"tight": {"method": "exact", "grid": 30}}.
    sizes, rates
        The design to start from, as for `coverage`.
    vary : dict
        The values to try for any of "p1", "p2", "p3", "n1", "n2" and "n3".
    **shared
        As for `coverage_table`, `executor` included.

    Returns
    -------
    DataFrame
        The columns label, parameter and value, then those of `coverage_table`.

    Examples
    --------
    >>> from serolib import sweep
    >>> table = sweep(["delta"], (3300, 401, 122), (0.015, 0.005, 0.85), {"n2": [100, 4000]})
    >>> table.coverage.round(2).tolist()
    [0.62, 0.95]
    """
    if not isinstance(methods, Mapping):
        methods = {m: {"method": m} for m in checks.sequence("methods", methods, "a list of names")}
    _design(sizes, rates, None)
    keys, cases = [], []
    for parameter, given in vary.items():
        checks.choice("each key of vary", parameter, PARAMETERS)
        for value in given:
            point = dict(zip(PARAMETERS, (*rates, *sizes), strict=True)) | {parameter: value}
            design = {"rates": [*point.values()][:3], "sizes": [*point.values()][3:]}
            for label, arguments in methods.items():
                keys.append((label, parameter, value))
                cases.append({**arguments, **design})
    index = pd.DataFrame(keys, columns=["label", "parameter", "value"])
    return pd.concat([index, coverage_table(cases, **shared)], axis=1)
