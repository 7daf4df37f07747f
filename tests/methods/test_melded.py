import numpy as np
import pytest
from scipy import stats

from serolib import Survey, interval
from tests import brute


def simulated_g(survey, upper, rng):
    def beta(x, n, upper):
        a, b = (x + 1, n - x) if upper else (x, n - x + 1)
        return rng.beta(a, b, 400_000) if a and b else np.full(400_000, float(upper))

    a = beta(*survey.sample, upper)
    f, s = beta(*survey.known_negatives, not upper), beta(*survey.known_positives, not upper)
    return np.divide(a - f, s - f, out=np.zeros(len(a)), where=f < s).clip(0, 1)


@pytest.mark.parametrize(
    "survey",
    [
        Survey((30_000, 100_000), (0, 50), (40, 45)),  # the validation dominates
        Survey((8, 10), (3, 10), (9, 12)),  # draws with F >= S are common
        Survey((5, 12), (20, 200), (4, 9)),
        Survey((900, 1000), (2, 400), (57, 60)),
        Survey((1, 40), (0, 900), (30, 30)),
    ],
)
def test_quadrature_matches_simulation(survey):
    r, rng = interval(survey, "melded"), np.random.default_rng(0)
    for limit, share, upper in ((r.low, 0.025, False), (r.high, 0.975, True)):
        g = simulated_g(survey, upper, rng)
        assert np.mean(g < limit) - 1e-3 <= share <= np.mean(g <= limit) + 1e-3


def test_a_test_known_to_be_perfect_gives_clopper_pearson():
    r = interval(Survey((7, 40), (0, 10**5), (10**5, 10**5)), "melded")
    assert (r.low, r.high) == pytest.approx(stats.binomtest(7, 40).proportion_ci(), abs=2e-5)


def test_a_good_test_gives_mirrored_limits():
    r, m = (interval(s, "melded") for s in (brute.SANTA_CLARA, brute.mirror(brute.SANTA_CLARA)))
    assert (r.low, r.high) == pytest.approx((1 - m.high, 1 - m.low), abs=1e-7)
