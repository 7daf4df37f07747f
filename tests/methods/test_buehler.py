import numpy as np
import pytest
from scipy import optimize, stats

from serolib import Survey, coverage, interval
from serolib.engine.binomial import Region
from serolib.methods import buehler
from serolib.survey import counts_of
from tests import brute
from tests.brute import SANTA_CLARA


def raw_lr_limit(x, n, z):
    """The largest prevalence whose likelihood is within z^2 / 2 of the observed rates'."""
    best = brute.log_likelihood(x, n, np.divide(x, n))

    def excess(pi):
        return 2 * (best - brute.log_likelihood(x, n, brute.constrained_mle(x, n, pi))) - z**2

    return optimize.brentq(excess, (x[0] / n[0] - x[1] / n[1]) / (x[2] / n[2] - x[1] / n[1]), 0.99)


def test_the_upper_limit_is_buehlers_by_brute_force():
    x, n, z = (8, 1, 18), (40, 25, 20), stats.norm.isf(0.025)
    sizes = tuple(map(float, n))
    order = np.array(
        [buehler.ordering_limit(tuple(map(float, y)), sizes, z) for y in brute.outcomes(n)]
    )
    observed = order[brute.outcomes(n).index(x)]
    assert observed == pytest.approx(raw_lr_limit(x, n, z), abs=1e-6)
    one, two, three = (
        stats.binomtest(*pair).proportion_ci(1 - 2e-4) for pair in zip(x, n, strict=True)
    )

    def largest(pi):
        points = [
            (a + pi * (c - a), a, c) for a in np.linspace(*two, 41) for c in np.linspace(*three, 21)
        ]
        return max(brute.mass(n, p) @ (order <= observed) for p in points if p[0] <= one.high)

    high = interval(brute.survey(x, n), "buehler").high
    assert largest(high) <= 0.025 - 0.0005 < largest(high * 0.99)


@pytest.mark.parametrize("seed", range(20))
def test_a_cells_bound_is_never_below_any_of_its_points(seed):
    rng = np.random.default_rng(seed)
    n, pi = (40, 15, 12), rng.random()
    edge = np.sort(np.sort(rng.integers(0, 25, (16, 13)), axis=0), axis=1)
    inside = (np.arange(41)[:, None, None] < edge).ravel()
    width = rng.choice([0.002, 0.03, 0.1])
    p2, p3 = (0.1, 0.1 + width), (0.7, 0.7 + width)
    bound, _ = buehler.cell_bound(
        Region(edge, 0, 0), tuple(map(float, n)), pi, p2, p3, 1.0, np.full((7, 4), -1.0)
    )
    for a in np.linspace(*p2, 5):
        for c in np.linspace(*p3, 5):
            assert brute.mass(n, (a + pi * (c - a), a, c)) @ inside <= bound


def test_the_curvature_term_covers_a_peak_between_vertices():
    """P(X1 < 8 and X2 > 0) rises and then falls along p2, so the vertices are too low."""
    n, edge = (40, 4, 1), np.repeat([[0], [8], [8], [8], [8]], 2, axis=1)
    inside = (np.arange(41)[:, None, None] < edge).ravel()
    grid = np.linspace(0.1, 0.16, 31)
    chance = [brute.mass(n, (a, a, 0.9)) @ inside for a in grid]
    bound, _ = buehler.cell_bound(
        Region(edge, 0, 0),
        (40.0, 4.0, 1.0),
        0.0,
        (0.1, 0.16),
        (0.9, 0.9),
        1.0,
        np.full((7, 4), -1.0),
    )
    assert max(chance[0], chance[-1]) + 0.005 < max(chance) <= bound < 1


def test_mean_length_at_santa_clara():
    c = coverage("buehler", SANTA_CLARA.sizes, SANTA_CLARA.rates, draws=64)
    assert c.mean_length + 3 * c.mean_length_se < 0.0192


def test_a_tiny_validation_sample_is_no_worse_than_melded():
    survey = Survey((51, 2971), (0, 20), (32, 33))
    assert interval(survey, "buehler").high < interval(survey, "melded").high


def test_an_early_stop_widens_and_says_so(monkeypatch):
    full = interval(SANTA_CLARA, "buehler")
    monkeypatch.setattr(buehler, "WORK", 1e6)
    early = interval(SANTA_CLARA, "buehler")
    assert not full.notes
    assert early.high > full.high
    assert "stopped early" in str(early)


def test_an_early_stop_that_reaches_the_end_says_so_too(monkeypatch):
    survey = Survey((26, 40), (2, 30), (52, 60))
    assert interval(survey, "buehler").high < 1
    monkeypatch.setattr(buehler, "WORK", 1.0)
    counts = counts_of(survey)
    assert buehler.Buehler().upper(counts, 0.05) == [(1.0, False)]
