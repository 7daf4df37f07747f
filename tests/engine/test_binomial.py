import numpy as np
import pytest
from scipy import stats

from serolib.engine.binomial import clopper_pearson, draw, likely_outcomes, window


@pytest.mark.parametrize("n", [1, 7, 401, 10**5, 10**8])
@pytest.mark.parametrize("p", [0, 1e-12, 1e-4, 0.3, 0.999, 1])
def test_window_holds_the_binomial_probabilities(n, p):
    first, pmf = window(float(n), float(p), 1e-8)
    counts = first + np.arange(len(pmf))
    assert pmf == pytest.approx(stats.binom.pmf(counts, n, p), rel=1e-8)
    assert stats.binom.cdf(first - 1, n, p) <= 5e-9
    assert stats.binom.sf(counts[-1], n, p) <= 5e-9


def test_draws_are_binomial_quantiles():
    uniforms = np.random.default_rng(0).random((500, 3))
    n, p = np.array([3300.0, 5, 20]), np.array([0.015, 0.5, 1])
    assert (draw(n, p, uniforms) == stats.binom.ppf(uniforms, n, p)).all()


@pytest.mark.parametrize("x", [0, 1, 17, 40])
def test_clopper_pearson_matches_scipy(x):
    assert clopper_pearson(x, 40, 0.025) == pytest.approx(stats.binomtest(x, 40).proportion_ci())


def test_likely_outcomes_are_the_fewest_that_hold_the_mass():
    n, p = np.array([3300.0, 401, 122]), np.array([50 / 3300, 2 / 401, 103 / 122])
    x, mass = likely_outcomes(n, p, 1e-4, 10**6)
    assert mass == pytest.approx(stats.binom.pmf(x, n, p).prod(axis=1))
    assert mass[:-1].sum() < 1 - 1e-4 <= mass.sum()
    assert likely_outcomes(n, p, 1e-4, 10_000) is None
