import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from serolib.beyond import binomial_functions
from serolib.beyond.binomial_functions import MEASURES, monotone_interval, two_proportions


def all_limits(sizes, find):
    outcomes = np.array(list(itertools.product(*(range(n + 1) for n in sizes))))
    results = [find(list(zip(x, sizes, strict=True))) for x in outcomes]
    return outcomes, np.array([(r.low, r.high) for r in results])


def worst_tail(f, sizes, outcomes, limits, points=25):
    """The largest chance that a limit is wrong, with the truth just beyond each limit.

    The function rises with its first rate, which is solved for at each value of the others.
    """
    nuisance = np.sin(np.linspace(0.02, np.pi / 2 - 0.02, points)) ** 2
    others = np.array(list(itertools.product(nuisance, repeat=len(sizes) - 1))).T
    mass = np.prod(
        [stats.binom.pmf(outcomes[:, [i + 1]], sizes[i + 1], p) for i, p in enumerate(others)], 0
    )
    worst = 0.0
    for limit, side in zip(limits.T, (1, -1), strict=True):
        for value in np.unique(limit[np.isfinite(limit)]):
            low, high = np.full((2, others.shape[1]), [[1e-12], [1 - 1e-12]])
            for _ in range(30):
                middle = (low + high) / 2
                below = side * f(middle, *others) < side * value
                low, high = np.where(below == (side > 0), (middle, high), (low, middle))
            p1 = low if side > 0 else high
            wrong = side * limit[:, None] > side * f(p1, *others)
            first = stats.binom.pmf(np.arange(sizes[0] + 1)[:, None], sizes[0], p1)
            worst = max(worst, (first[outcomes[:, 0]] * mass * wrong).sum(axis=0).max())
    return worst


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("sizes", "level", "grid"), [((7, 5), 0.95, 300), ((3, 9), 0.8, 150)])
def test_every_outcome_of_two_samples(measure, sizes, level, grid):
    found = all_limits(sizes, lambda s: two_proportions(*s, measure, level, grid=grid))
    tail = (1 - level) / 2
    assert 0.8 * tail < worst_tail(MEASURES[measure], sizes, *found) <= tail


def test_every_outcome_of_three_samples():
    def f(a, b, c):
        return a * (1 - b) + c**2

    sizes = (4, 3, 3)
    found = all_limits(sizes, lambda s: monotone_interval(f, s, [True, False, True], 0.9, grid=40))
    assert 0.03 < worst_tail(f, sizes, *found, points=9) <= 0.05


def test_counts_put_in_bins_keep_the_guarantee(monkeypatch):
    axis = binomial_functions._axis
    monkeypatch.setattr(binomial_functions, "_axis", lambda e, n, s, _, out: axis(e, n, s, 6, out))
    sizes = (10, 9)
    found = all_limits(sizes, lambda s: two_proportions(*s, confidence_level=0.8, grid=100))
    assert 0.03 < worst_tail(MEASURES["difference"], sizes, *found) <= 0.1


def test_the_check_catches_limits_that_are_slightly_short():
    sizes = (7, 5)
    found = all_limits(sizes, lambda s: two_proportions(*s, confidence_level=0.94, grid=300))
    assert worst_tail(MEASURES["difference"], sizes, *found) > 0.025


@pytest.mark.parametrize("sample", [(0, 10), (3, 17), (40, 40), (50, 3300)])
def test_one_sample_is_clopper_pearson(sample):
    exact = stats.binomtest(*sample).proportion_ci(0.951)  # each tail is alpha/2 - gamma
    r = monotone_interval(lambda p: -np.log(p), [sample], [False])
    assert np.exp(-r.high) <= exact.low
    assert np.exp(-r.low) >= exact.high
    assert np.exp([-r.high, -r.low]) == pytest.approx(exact, abs=0.01 * (exact.high - exact.low))


def test_no_events_in_either_sample():
    assert two_proportions((0, 5), (0, 5)).high == pytest.approx(1 - 0.0245**0.2, abs=3e-3)
    for measure in ("ratio", "odds-ratio"):
        r = two_proportions((0, 5), (0, 5), measure)
        assert (r.low, r.high) == (0, math.inf)
        assert "not estimable" in str(r)


def test_limits_are_on_the_scale_of_the_parameter():
    assert two_proportions((0, 6), (6, 6)).low == -1
    ratio = two_proportions((7, 34), (0, 34), "ratio")
    assert 1 < ratio.low < ratio.estimate == ratio.high == math.inf
    assert two_proportions((9, 9), (3, 9), "ratio").high < math.inf
    assert two_proportions((9, 9), (3, 9), "odds-ratio").high == math.inf


def test_the_odds_ratio_is_shorter_than_the_conditional_exact_interval():
    conditional = stats.contingency.odds_ratio([[15, 25], [6, 39]]).confidence_interval()
    r = two_proportions((15, 40), (6, 45), "odds-ratio")
    assert conditional.low < r.low < 1.2 * conditional.low
    assert r.high / r.low < conditional.high / conditional.low


@pytest.mark.parametrize(("k", "excess"), [(1, 1.03), (2, 1.03), (3, 1.08), (4, 1.3)])
def test_large_samples_approach_the_normal_interval(k, excess):
    r = monotone_interval(lambda *p: sum(p), [(30_000, 100_000)] * k, [True] * k)
    assert 1 < (r.high - r.low) / (2 * 1.96 * math.sqrt(k * 0.21 / 100_000)) < excess


def test_a_large_ratio_is_near_the_likelihood_interval():
    def deviance(ratio):
        def minus(q):
            return -stats.binom.logpmf([800, 1600], 10**6, [ratio * q, q]).sum()

        best = optimize.minimize_scalar(minus, bounds=(1e-3, 3e-3), options={"xatol": 1e-9})
        return 2 * (best.fun + stats.binom.logpmf([800, 1600], 10**6, [8e-4, 16e-4]).sum()) - 3.8415

    r = two_proportions((800, 10**6), (1600, 10**6), "ratio")
    roots = [optimize.brentq(deviance, 0.5, end) for end in (0.4, 0.6)]
    assert [r.low, r.high] == pytest.approx(roots, abs=0.002)


def test_symmetry_and_nesting():
    rng = np.random.default_rng(0)
    for _ in range(4):
        first, second = ((rng.integers(n + 1), n) for n in rng.integers(1, 60, 2))
        r, swapped = two_proportions(first, second), two_proportions(second, first)
        inner = two_proportions(first, second, confidence_level=0.8)
        assert r.low <= inner.low <= r.estimate <= inner.high <= r.high
        assert (r.low, r.high) == pytest.approx((-swapped.high, -swapped.low), abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((lambda *p: sum(p), [(1, 2)] * 5, [True] * 5), ValueError, "from 1 to 4, not 5"),
        ((lambda p, q: p - q, [(1, 2)] * 2, [True, True]), ValueError, "as rate 2 rises"),
        ((lambda p: p * (1 - p), [(1, 900)], [True]), ValueError, "as rate 1 rises"),
        ((lambda p: np.sqrt(p - 0.5), [(5, 9)], [True]), ValueError, "NaN"),
        ((math.log, [(1, 2)], [True]), TypeError, "NumPy arrays"),
        ((np.log, [(3, 2)], [True]), ValueError, "sample 1 has 3 positive"),
        ((np.log, [(1, 2)], [True, False]), ValueError, "increasing must be"),
        (("ratio", [(1, 2)], [True]), TypeError, "callable"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        monotone_interval(*arguments)


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="measure must be one of"):
        two_proportions((1, 2), (1, 2), "risk")
    with pytest.raises(ValueError, match="gamma must be less"):
        two_proportions((1, 2), (1, 2), gamma=0.03)
