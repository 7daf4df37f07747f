import numpy as np
import pytest
from scipy import stats

from serolib import Survey, interval, mle, pvalue
from serolib.engine.distribution import lattice, moments
from serolib.engine.statistics import SIGNED_LR, simple_values
from tests import brute


@pytest.mark.parametrize("pi0", [0.0, 0.002, 0.02])
def test_thinned_moments_are_close_to_the_full_sums(pi0):
    n, p = np.array([3300.0, 401, 122]), np.array(mle(brute.SANTA_CLARA, pi0))
    x = np.array(brute.outcomes((120, 30, 52))) + np.array([0.0, 0, 70])
    mass, values = (
        stats.binom.pmf(x, n, p).prod(axis=1),
        simple_values(int(SIGNED_LR), x, n, np.full(len(x), pi0), False),
    )
    mean, variance = moments(lattice(SIGNED_LR, n, pi0, False), p[None])
    assert mean == pytest.approx(mass @ values, abs=1e-3)
    assert variance == pytest.approx(mass @ values**2 - (mass @ values) ** 2, abs=1e-3)


@pytest.mark.parametrize("method", ["bootstrap-t-pi", "bootstrap-lr", "bootstrap-signed-lr"])
def test_simulation_agrees_with_the_sum(method):
    summed = pvalue(brute.SANTA_CLARA, 0.019, method).less
    simulated = pvalue(brute.SANTA_CLARA, 0.019, method, replicates=100_000).less
    assert simulated == pytest.approx(summed, abs=4 * np.sqrt(summed / 100_000))


def test_simulation_repeats_by_default_and_follows_its_seed():
    def high(**seed):
        return interval(brute.SANTA_CLARA, replicates=500, **seed).high

    assert high() == high() != high(rng=1)
    assert high(rng=np.random.default_rng(5)) == high(rng=np.random.default_rng(5))


@pytest.mark.parametrize(("method", "name"), [("percentile", "percentile"), ("bca", "BCa")])
def test_percentile_intervals_match_scipy(method, name):
    pairs = (30, 120), (4, 70), (40, 50)
    theirs = stats.bootstrap(
        [np.arange(n) < x for x, n in pairs],
        lambda a, b, c, axis: (a.mean(axis) - b.mean(axis)) / (c.mean(axis) - b.mean(axis)),
        n_resamples=100_000,
        batch=5000,
        method=name,
        rng=0,
    ).confidence_interval
    for options in [{}, {"acceleration": "jackknife"}] if method == "bca" else [{}]:
        r = interval(Survey(*pairs), method, **options)
        assert (r.low, r.high) == pytest.approx(theirs, abs=0.0015)


def test_percentile_limits_are_the_quantiles_of_the_enumerated_estimate():
    x, n = (9, 3, 38), (30, 25, 40)
    p, mass = np.array(brute.outcomes(n)) / n, brute.mass(n, np.divide(x, n))
    usable = p[:, 2] > p[:, 1]
    estimate = (p[usable, 0] - p[usable, 1]) / (p[usable, 2] - p[usable, 1])
    quantiles = np.quantile(estimate, [0.025, 0.975], weights=mass[usable], method="inverted_cdf")
    r = interval(brute.survey(x, n), "percentile", clip=False)
    assert r.low < 0
    assert (r.low, r.high) == pytest.approx(quantiles, abs=1e-5)
