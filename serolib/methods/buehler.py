"""Buehler's (1957) exact limits, from the likelihood-ratio ordering. Not in the paper.

Everything here finds the upper limit; the lower is the upper limit of the mirrored survey. The
book's chapter on this method proves each step.
"""

import math
from dataclasses import dataclass

import numpy as np

from serolib.engine.binomial import LEFT_OUT, Region, Triple, clopper_pearson, span, split, window
from serolib.engine.compiled import checkpoint, compiled
from serolib.engine.distribution import lattice, region_below
from serolib.engine.inversion import Limits, Procedure, critical, truncation_notes
from serolib.engine.statistics import SIGNED_LR, statistic
from serolib.methods.exact import STOPPED_EARLY, Range, confirmed, spare, typical_rates
from serolib.support import checks
from serolib.survey import Booleans, Counts, Floats

SLACK = 0.01
"""The share of the tail probability that the search may give away, on the safe side.

Where the probability is nearly flat over the box it takes many cells to certify, so the share
grows with the work done, to at most 25 times this.
"""

WORK = 1e9
"""The terms that the search for one limit may sum before it settles for a wider one."""


@compiled
def ordering_limit(x: Triple, n: Triple, z: float) -> float:
    """S(x), rounded up: the prevalence from which on R, from raw rates, stays at or below -z.

    The prevalences with R <= -z form an interval, so bisection finds it.
    """
    if statistic(SIGNED_LR, x, n, 1.0, True) > -z - 1e-9:
        return 1.0
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        if statistic(SIGNED_LR, x, n, middle, True) > -z - 1e-9:
            low = middle
        else:
            high = middle
    return high


def extreme_region(n: Floats, u: float, z: float, box: Floats) -> Region:
    """A region, monotone in each count, that holds every outcome with S <= u.

    Those are the outcomes with R <= -z both at u and at 1. The table covers the box's windows.
    """
    bound = -z + 1e-7 if u < 1 else math.inf
    one, two, three = (0, int(n[0])), span(n[1], *box[1]), span(n[2], *box[2])
    at_u = region_below(lattice(SIGNED_LR, n, u, True), bound, one, two, three)
    at_one = region_below(lattice(SIGNED_LR, n, 1.0, True), bound, one, (0, 0), three)  # any x2
    edge = np.minimum(at_u.edge, at_one.edge)
    # It is monotone in theory; this makes it so after rounding too.
    return at_u._replace(edge=np.maximum.accumulate(np.maximum.accumulate(edge), axis=1))


@compiled
def chance(region: Region, n: Triple, p1: float, p2: float, p3: float) -> float:
    """The region's probability, plus the mass that the sum leaves out."""
    return split(region, window(n[0], p1), window(n[1], p2), window(n[2], p3))[0]


@compiled
def _chance_at(region: Region, n: Triple, pi: float, p2: float, p3: float, memo: Floats) -> float:
    """`chance` at prevalence pi. Cells share vertices, so `memo` keeps recent answers."""
    slot = int(p2 * 1e12 + p3 * 1e15) % len(memo)
    if memo[slot, 0] != pi or memo[slot, 1] != p2 or memo[slot, 2] != p3:
        memo[slot, 0], memo[slot, 1], memo[slot, 2] = pi, p2, p3
        memo[slot, 3] = chance(region, n, (1 - pi) * p2 + pi * p3, p2, p3)
    return float(memo[slot, 3])


@compiled
def _information(n: float, low: float, high: float) -> float:
    """The largest Fisher information of a binomial whose probability is in [low, high]."""
    return n / max(min(low * (1 - low), high * (1 - high)), 1e-300)


@compiled
def cell_bound(
    region: Region, n: Triple, pi: float, p2: Range, p3: Range, bar: float, memo: Floats
) -> tuple[float, bool]:
    """A bound on the region's probability over a cell, and whether to split p2 rather than p3.

    A wide cell is bounded at its worst corner, as in Theorem 3.1. A narrow one has a bound that
    tightens much faster: the largest value at its four vertices, plus what curvature could add
    between them. That one gives up, and returns 1, once it is above `bar`.
    """
    p1 = ((1 - pi) * p2[0] + pi * p3[0], (1 - pi) * p2[1] + pi * p3[1])
    one = _information(n[0], p1[0], p1[1])
    two = (p2[1] - p2[0]) ** 2 * ((1 - pi) ** 2 * one + _information(n[1], p2[0], p2[1]))
    three = (p3[1] - p3[0]) ** 2 * (pi**2 * one + _information(n[2], p3[0], p3[1]))
    k = math.sqrt(2) * (two + three) / 8
    if k**2 < bar:
        bound = 0.0
        for a, c in ((p2[0], p3[0]), (p2[1], p3[1]), (p2[0], p3[1]), (p2[1], p3[0])):
            vertex = _chance_at(region, n, pi, a, c, memo)
            bound = max(bound, ((k + math.sqrt(k**2 + 4 * vertex)) / 2) ** 2)
            if bound > bar:
                return 1.0, two > three
        return bound, two > three
    along_p2 = _width(n, p1, p2, 1, 1 - pi) > _width(n, p1, p3, 2, pi)
    return chance(region, n, p1[0], p2[1], p3[1]), along_p2


@compiled
def _width(n: Triple, p1: Range, side: Range, i: int, share: float) -> float:
    """The width of one side of a cell in standard deviations, finite even at 0 and 1."""
    own = math.sqrt(n[i]) * (math.asin(math.sqrt(side[1])) - math.asin(math.sqrt(side[0])))
    middle = (p1[0] + p1[1]) / 2
    return 2 * own + share * (side[1] - side[0]) * math.sqrt(_information(n[0], middle, middle))


@compiled
def _clear(
    region: Region, n: Triple, pi: float, p2: Range, p3: Range, cap: float, bar: float
) -> float:
    """The least prevalence, from pi up, at which a cell's worst corner is excluded; else 1."""
    low, high, work = pi, 1.0, 0.0
    while high - low > 1e-7 * high + 1e-14:
        middle, work = (low + high) / 2, checkpoint(work + region.edge.size / 100)
        p1 = (1 - middle) * p2[0] + middle * max(p2[0], p3[0])
        if p1 > cap or chance(region, n, p1, p2[1], p3[1]) <= bar:
            high = middle
        else:
            low = middle
    return high


@compiled
def search(
    region: Region, n: Triple, box: Floats, bar: float, pi: float, settle: bool, work: float
) -> tuple[float, bool]:
    """Raise pi until no point of the box with a higher prevalence gives the region more than `bar`.

    Branch and bound over cells of (p2, p3). A cell is dropped once its bound clears, and stays
    clear as pi rises. Returns the limit, and whether the search finished within its `work`. With
    `settle` false it returns as soon as pi has to rise at all.
    """
    cap = box[0, 1]
    cells = [((box[1, 0], box[1, 1]), (box[2, 0], box[2, 1]))]
    cost = region.edge.size + 200 * math.sqrt(n[0] * min(cap, 0.25)) + 2000
    done, since, memo = 0, 0.0, np.full((4093, 4), -1.0)
    while done < len(cells) and pi < 1:
        p2, p3 = cells[done]
        done, since = done + 1, checkpoint(since + cost / 20)
        if p3[1] <= p2[0] or (1 - pi) * p2[0] + pi * max(p2[0], p3[0]) > cap:
            continue
        bound, along_p2 = cell_bound(region, n, pi, p2, p3, bar, memo)
        if bound <= bar:
            continue
        if done * cost > work:
            pi = _clear(region, n, pi, p2, p3, cap, bar)
            continue
        a, c = (p2[0] + p2[1]) / 2, (p3[0] + p3[1]) / 2
        p1, slack = (1 - pi) * a + pi * c, SLACK * (1 + 24 * done * cost / work)
        margin = slack / 4 * (cap - box[0, 0])
        inside = a < c and p1 < cap + margin / 2
        if inside and _chance_at(region, n, pi, a, c, memo) > bar * (1 - slack / 2):
            if not settle:
                return 1.0, True
            pi = _clear(region, n, pi, (a, a), (c, c), cap + margin, bar * (1 - slack))
        cells.append(((p2[0], a), p3) if along_p2 else (p2, (p3[0], c)))
        cells.append(((a, p2[1]), p3) if along_p2 else (p2, (c, p3[1])))
    return pi, done * cost <= work


def boxes(counts: Counts, gamma: float) -> Floats:
    """Each outcome's ranges of p1, p2 and p3. All faces bind but p1's lower, which is five."""
    faces = [clopper_pearson(counts.x[:, i], counts.n[i], gamma / 5) for i in range(3)]
    return np.transpose(faces, (2, 0, 1)).copy()


def _mirror(counts: Counts) -> Counts:
    order = [0, 2, 1]
    return Counts((counts.n - counts.x)[:, order], counts.n[order], counts.w)


@dataclass(frozen=True, kw_only=True)
class Buehler(Procedure):
    """Each limit spends `gamma` (by default alpha / 100) on a confidence box for the rates."""

    gamma: float | None = None

    def __post_init__(self) -> None:
        if self.gamma is not None:
            object.__setattr__(self, "gamma", checks.probability("gamma", self.gamma, strict=True))

    def upper(
        self, counts: Counts, alpha: float, pi: float | None = None
    ) -> list[tuple[float, bool]]:
        """Each outcome's upper limit. Given `pi`, only whether the limit exceeds it is settled."""
        gamma, z = self.gamma or alpha / 100, critical(alpha)
        bar = spare(alpha, gamma)
        if bar < 10 * LEFT_OUT:
            return [(1.0, True)] * len(counts.x)
        n, box = (counts.n[0], counts.n[1], counts.n[2]), boxes(counts, gamma)
        scores = np.array([ordering_limit((x[0], x[1], x[2]), n, z) for x in counts.x])
        results, unknown = [(1.0, True)] * len(scores), np.full(len(scores), True)
        if pi is not None and len(scores) > 30:
            p = typical_rates(counts, pi)
            holds = ((box[:, :, 0] <= p) & (p <= box[:, :, 1])).all(axis=1) & (p[1] < p[2])

            def at_point(u: float) -> float:
                return chance(extreme_region(counts.n, u, z, np.column_stack([p, p])), n, *p)

            unknown = ~confirmed(scores, holds, at_point, bar)
        for i in np.flatnonzero(unknown):
            region = extreme_region(counts.n, scores[i], z, box[i])
            results[i] = search(region, n, box[i], bar, pi or 0.0, pi is None, WORK)
        return results

    def limits(self, counts: Counts, alpha: float) -> Limits:
        [(high, whole_high)] = self.upper(counts, alpha)
        [(mirrored, whole_low)] = self.upper(_mirror(counts), alpha)
        estimate = float(counts.estimate()[0])
        notes = truncation_notes(alpha) + (() if whole_low and whole_high else (STOPPED_EARLY,))
        return Limits(min(1 - mirrored, estimate), max(high, estimate), notes)

    def misses(self, counts: Counts, pi: float, alpha: float) -> tuple[Booleans, Booleans]:
        estimate = counts.estimate()
        below, above = estimate > pi, estimate < pi
        for missed, data, value in ((below, _mirror(counts), 1 - pi), (above, counts, pi)):
            start = min(value, 1 - 1e-9)  # a limit of 1 excludes nothing
            limits = self.upper(data.rows(missed), alpha, start)
            missed[missed.copy()] = [limit <= start for limit, _ in limits]
        return below, above
