"""The finite-sample valid interval of Theorem 3.1 (Section 4.3, Table 4)."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from serolib.engine.binomial import Region, Triple, clopper_pearson, span, split, window
from serolib.engine.compiled import checkpoint, compiled
from serolib.engine.distribution import lattice, tail
from serolib.engine.inversion import (
    GREATER,
    JAGGED,
    LESS,
    Limits,
    Test,
    outermost,
    truncation_notes,
)
from serolib.engine.statistics import PHI, fitted, values
from serolib.notes import Argument, Note, Setting, refusal
from serolib.support import checks
from serolib.survey import Booleans, Counts, Floats

GAMMA = 0.001
MAX_GRID = 200
STOPPED_EARLY = Note(
    "stopped-early", "The search stopped early. The interval is still valid, but may be too wide."
)

Range = tuple[float, float]


@compiled
def _extremes(a: Range, c: Range, pi0: Range, by_p1: bool) -> tuple[Range, Range]:
    """The ranges of p1 and p2 over a cell, for any prevalence in `pi0`; NaN if it has no point.

    The cell gives p3 the range `c`, and gives `a` to p1 if `by_p1` and otherwise to p2.
    """
    nothing = (math.nan, math.nan)
    if a[0] > c[1]:
        return nothing, nothing
    if not by_p1:
        low = a[0] + pi0[0] * max(c[0] - a[0], 0.0)
        return (low, min(a[1], c[1]) + pi0[1] * max(c[1] - a[1], 0.0)), (a[0], min(a[1], c[1]))
    # p2 = (p1 - pi0 p3) / (1 - pi0) falls as pi0 rises, and must lie in [0, p1].
    if a[1] < pi0[0] * c[0]:
        return nothing, nothing
    low = max((a[0] - pi0[1] * c[1]) / (1 - pi0[1]), 0.0) if pi0[1] < 1 else 0.0
    high = min(a[1], c[1]) if a[1] >= c[0] else (a[1] - pi0[0] * c[0]) / (1 - pi0[0])
    return a, (low, high)


@compiled
def _region(x: Triple, n: Triple, pi0: Range, side: int, p2: Range, p3: Range) -> Region:
    """Splits off the outcomes whose phi is as extreme as that of x, at any prevalence in `pi0`.

    They are the region itself for LESS, and its complement for GREATER. As phi is linear in
    pi0, the two ends of the range settle it.
    """
    two, three = span(n[1], p2[0], p2[1]), span(n[2], p3[0], p3[1])
    edge = np.empty((two[1] - two[0] + 1, three[1] - three[0] + 1), np.int64)
    for j in range(edge.shape[0]):
        d2 = (two[0] + j - x[1]) * n[0] / n[1]
        for k in range(edge.shape[1]):
            d3 = (three[0] + k - x[2]) * (n[0] / n[2])
            u, v = d2 + pi0[0] * (d3 - d2), d2 + pi0[1] * (d3 - d2)
            if side == GREATER:  # the tolerance keeps ties in the tail
                edge[j, k] = math.ceil(x[0] + min(u, v) - 1e-6)
            else:
                edge[j, k] = math.floor(x[0] + max(u, v) + 1e-6) + 1
    return Region(edge, two[0], three[0])


@compiled
def _largest(
    x: Floats, n: Floats, grids: Floats, pi0: Range, side: int, by_p1: bool, reach: int, bar: float
) -> Floats:
    """For each outcome, the largest tail probability at the worst corner of any cell.

    A cell runs from one grid point to the one `reach` further on. A whole row of cells is
    skipped if its own worst corner cannot matter. With `bar` >= 0, only whether the result
    reaches it is settled.
    """
    result, sizes, last = np.zeros(len(x)), (n[0], n[1], n[2]), grids.shape[2] - 1
    work = 0.0
    for m in range(len(x)):
        first, third = grids[m, 0], grids[m, 1]
        all3 = (third[0], third[last])
        all2 = _extremes((first[0], first[last]), all3, pi0, by_p1)[1]
        if math.isnan(all2[0]):
            continue
        region = _region((x[m, 0], x[m, 1], x[m, 2]), sizes, pi0, side, all2, all3)
        for i in range(last - reach, -1, -1):
            for j in range(-1, last - reach + 1):  # -1 is the whole row
                p3 = all3 if j < 0 else (third[j], third[j + reach])
                p1, p2 = _extremes((first[i], first[i + reach]), p3, pi0, by_p1)
                value, worst = 0.0, 0 if side == GREATER else 1
                if not math.isnan(p1[0]):
                    one, three = window(n[0], p1[1 - worst]), window(n[2], p3[worst])
                    two = window(n[1], min(max(p2[worst], all2[0]), all2[1]))
                    value = split(region, one, two, three)[1 - worst]
                    work = checkpoint(work + (region.edge.size + 20 * len(one.pmf)) / 100)
                if j < 0 and value < max(result[m], bar):
                    break
                if j >= 0:
                    result[m] = max(result[m], value)
                if result[m] >= bar >= 0:
                    break
            if result[m] >= bar >= 0:
                break
    return result


@dataclass(frozen=True)
class Exact(Test):
    """Maximises the p-value of phi over a confidence box for the nuisance parameters.

    The box has level 1 - `gamma`, and `grid` points a side. If `corrected`, each cell between
    them is bounded at its worst corner; otherwise only the points themselves are tried.
    """

    corrected: bool
    _: KW_ONLY
    gamma: float | None = None
    grid: int = 10
    nuisance: tuple[Literal["p1", "p2"], Literal["p3"]] = ("p1", "p3")

    def __post_init__(self) -> None:
        if self.gamma is not None:
            object.__setattr__(self, "gamma", checks.probability("gamma", self.gamma, strict=True))
        object.__setattr__(self, "grid", checks.count("grid", self.grid, 2, MAX_GRID))
        nuisance = checks.sequence("nuisance", self.nuisance, "('p1', 'p3') or ('p2', 'p3')")
        checks.choice("nuisance", nuisance, (("p1", "p3"), ("p2", "p3")))

    def grids(self, counts: Counts) -> Floats:
        """For each outcome, the grid points of the two nuisance parameters."""
        tail = -math.expm1(math.log1p(-(self.gamma or GAMMA)) / 2) / 2
        columns = (0 if self.nuisance[0] == "p1" else 1, 2)
        sides = (clopper_pearson(counts.x[:, i], counts.n[i], tail) for i in columns)
        return np.stack([np.linspace(*side, self.grid, axis=1) for side in sides], axis=1).copy()

    def _bound(self, counts: Counts, grids: Floats, pi0: Range, side: int, bar: float) -> Floats:
        by_p1 = self.nuisance[0] == "p1"
        return _largest(counts.x, counts.n, grids, pi0, side, by_p1, int(self.corrected), bar)

    def tail(self, counts: Counts, pi0: float, side: int) -> Floats:
        largest = self._bound(counts, self.grids(counts), (pi0, pi0), side, -1.0)
        return np.minimum(largest + (self.gamma or GAMMA), 1)

    def pvalue_notes(self, counts: Counts) -> tuple[Note, ...]:
        return (JAGGED,)

    def _at(self, alpha: float) -> tuple["Exact", float]:
        """The procedure with gamma settled, and what is left of alpha/2 after it."""
        gamma = self.gamma or min(GAMMA, alpha / 4)
        return replace(self, gamma=gamma), spare(alpha, gamma)

    def limits(self, counts: Counts, alpha: float) -> Limits:
        """The hull of the accepted values. The search bounds the p-value over whole ranges."""
        settled, bar = self._at(alpha)
        grids, estimate = settled.grids(counts), float(counts.estimate()[0])
        notes = list(truncation_notes(alpha))
        if self.gamma is None and settled.gamma != GAMMA:
            lowered = f"At this level gamma is lowered from {GAMMA}. A p-value agrees if given "
            setting = Setting("gamma", float(f"{settled.gamma:.3g}"))
            notes.append(Note("gamma-lowered", lowered, setting, "."))

        def limit(side: int, end: float) -> float:
            def possible(a: float, b: float) -> bool:
                pi0 = (min(a, b), max(a, b))
                return bool(self._bound(counts, grids, pi0, side, bar)[0] >= bar)

            if possible(end, end):
                return end
            cell = outermost(possible, estimate, end, estimate)
            if cell and not cell.settled:
                notes.append(STOPPED_EARLY)
            return cell.outer if cell else estimate

        return Limits(limit(GREATER, 0.0), limit(LESS, 1.0), tuple(dict.fromkeys(notes)))

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        settled, bar = self._at(alpha)
        grids = settled.grids(counts)
        point, at = typical_rates(counts, pi), lattice(PHI, counts.n, pi, True)
        nuisance = point[[0 if self.nuisance[0] == "p1" else 1, 2]]
        inside = (grids[:, :, 0] <= nuisance) & (nuisance <= grids[:, :, -1])
        holds = inside[:, 0] & inside[:, 1] & self.corrected  # the grid alone may miss the point
        phi = values(PHI, counts, pi, True)

        def rejected(side: int) -> Booleans:
            def chance(score: float) -> float:
                return float(tail(at, np.array([-side * score]), point[None], side)[0])

            found = ~confirmed(-side * phi, holds, chance, bar)
            found[found] = self._bound(counts.rows(found), grids[found], (pi, pi), side, bar) < bar
            return found

        below, above = rejected(GREATER), rejected(LESS)
        # If the box holds no point with this prevalence both sides reject; count that once.
        higher = counts.estimate() > pi
        return below & (higher | ~above), above & (~higher | ~below)


def typical_rates(counts: Counts, pi: float) -> Floats:
    """Rates with prevalence pi that lie in the confidence box of most of these outcomes."""
    return np.asarray(fitted(counts._replace(x=counts.x.mean(axis=0)[None]), pi, False)[0])


def confirmed(
    scores: Floats, holds: Booleans, chance: Callable[[float], float], bar: float
) -> Booleans:
    """The outcomes that one point of the null hypothesis shows to be accepted, with no search.

    A p-value is the largest tail over a box, so it is at least the tail at any point that the box
    `holds`. That tail, `chance`, rises with an outcome's score, so one bisection serves them all.
    """
    ranked = np.unique(scores[holds])
    first = bisect_left(ranked, True, key=lambda score: chance(score) > bar + 1e-6)
    return np.asarray(holds & (scores >= np.append(ranked, np.inf)[first]))


def spare(alpha: float, gamma: float) -> float:
    """What is left of one tail's error after `gamma` is spent on the confidence box."""
    if gamma >= alpha / 2:
        raise refusal(
            Argument("gamma"),
            f" must be less than the error allowed to each limit, {alpha / 2:.6g}, not {gamma}; "
            "otherwise nothing is ever rejected",
        )
    return alpha / 2 - gamma
