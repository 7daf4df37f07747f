"""The sum of `distribution.tail` in NumPy alone, for jobs too small to repay loading Numba.

Evaluating a statistic on a few thousand outcomes costs NumPy little more than on one. So this
searches for the edges of all the (x2, x3) at once, and in as few rounds as it can.
"""

import inspect
import math
from typing import Any

import numpy as np

from serolib.engine.binomial import Region, Triple, Window, window
from serolib.engine.compiled import poll
from serolib.engine.statistics import statistic
from serolib.survey import Floats, Integers

_ROUND = 2000
"""About how many outcomes a round tries, unless it has more edges than that to find."""

_last: dict[tuple[int, Triple], Region] = {}
"""The edges of the latest sum. A search for a limit moves them little, so they are tried first."""


def seconds(n: Triple, p: Floats) -> float:
    """Roughly how long `tail` would take for these rows of p."""
    one, two, three = (12 * np.sqrt(n * p * (1 - p)) + 5).T
    return float(((2e-4 + 3e-7 * two * three) * np.log2(one) + 6e-7 * one).sum())


def tail(
    kind: int, n: Triple, pi0: float, raw: bool, ends: tuple[float, float], p: Floats, bars: Floats
) -> float:
    """The chance that the statistic is outside `ends`, or a bound on the same side of each bar."""
    in_python = inspect.unwrap(window)  # whose loops are quicker on floats than on NumPy's numbers
    one, two, three = (in_python(float(n[i]), float(p[i])) for i in range(3))
    below, chance = np.append(0, np.cumsum(one.pmf)), np.outer(two.pmf, three.pmf)
    # For each end, x2 and x3, between `least` and `most` values of x1 put T below that end.
    least, most = np.zeros((2, 2, *chance.shape), int)
    least[np.equal(ends, math.inf)] = most[np.not_equal(ends, -math.inf)] = len(one.pmf)

    def narrow(cells: Any, trials: Integers) -> None:
        """Try each column of counts in `trials`, at the matching end, x2 and x3 in `cells`."""
        end, j, k = cells
        trials = trials.clip(least[cells] + 1, most[cells])
        counts = np.broadcast_arrays(one.first - 1 + trials, two.first + j, three.first + k)
        x: Any = np.array(counts, float)
        with np.errstate(all="ignore"):
            under = statistic(kind, x, n, pi0, raw) < np.take(ends, end)
        least[cells] = np.where(under, trials, least[cells]).max(axis=0)
        most[cells] = np.where(under, most[cells], trials - 1).min(axis=0).clip(least[cells])
        poll()

    guess, first = _guess(_last.get((kind, n)), one, two, three), (kind, n) in _last
    while True:
        inside = float((chance * np.maximum(below[least[1]] - below[most[0]], 0)).sum())
        doubt = chance * (below[most] - below[least])
        unsettled = (1 - inside - doubt.sum() - 1e-12 <= bars) & (bars <= 1 - inside + 1e-12)
        if not doubt.any() or (len(bars) and not unsettled.any()):
            break
        wanted = np.argwhere(doubt > (1e-6 * doubt.max() if len(bars) else 0))
        for part in np.array_split(wanted, 1 + len(wanted) // (5 * _ROUND)):
            cells, gap = tuple(part.T), (most - least)[tuple(part.T)]
            if first:
                narrow(cells, guess[cells] + np.arange(-1, 3)[:, None])
            else:
                points = min(1 + _ROUND // len(part), gap.max())
                steps = np.arange(1, points + 1)[:, None]
                narrow(cells, least[cells] + steps * (gap + 1) // (points + 1))
        first = False
    _last.clear()
    _last[kind, n] = Region(one.first + guess.clip(least, most), two.first, three.first)
    return max(1 - inside, 1 - float(below[-1] * chance.sum()), 0.0)


def _guess(last: Region | None, one: Window, two: Window, three: Window) -> Integers:
    """The last sum's edges, counted from the start of these windows."""
    if last is None:
        return np.zeros((2, len(two.pmf), len(three.pmf)), int)
    rows = np.arange(len(two.pmf)) + two.first - last.first2
    columns = np.arange(len(three.pmf)) + three.first - last.first3
    edge = last.edge.take(rows, axis=1, mode="clip").take(columns, axis=2, mode="clip")
    return edge - one.first
