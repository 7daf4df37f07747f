import itertools

import numpy as np
import pytest
from scipy import stats

from serolib import interval, pvalue
from tests import brute

NUISANCES = [("p1", "p3"), ("p2", "p3")]


def plain_pvalues(x, n, pi0, nuisance, gamma, grid, corrected):
    """Section 4.3 as written, with each cell's extremes found by trying many of its points."""
    phi = np.array(brute.outcomes(n)) / n @ [1, pi0 - 1, -pi0]
    t = np.divide(x, n) @ [1, pi0 - 1, -pi0]
    axes = [
        np.linspace(*stats.binomtest(x[i], n[i]).proportion_ci(np.sqrt(1 - gamma)), grid)
        for i in (int(nuisance[0][1]) - 1, 2)
    ]
    sides = [itertools.pairwise(a) if corrected else zip(a, a, strict=True) for a in axes]
    greater = less = 0
    for first, third in itertools.product(*sides):
        a, p3 = np.meshgrid(np.linspace(*first, 400), np.linspace(*third, 400))
        p1, p2 = (a, (a - pi0 * p3) / (1 - pi0)) if nuisance[0] == "p1" else (a + pi0 * (p3 - a), a)
        inside = (p2 >= 0) & (p2 <= p3)
        if inside.any():
            one, two = first if nuisance[0] == "p1" else p1[inside], p2[inside]
            greater = max(
                greater, brute.mass(n, (np.max(one), two.min(), third[0])) @ (phi >= t - 1e-12)
            )
            less = max(less, brute.mass(n, (np.min(one), two.max(), third[1])) @ (phi <= t + 1e-12))
    return min(greater + gamma, 1), min(less + gamma, 1)


@pytest.mark.parametrize("nuisance", NUISANCES)
@pytest.mark.parametrize("pi0", [0.0, 0.1, 0.5, 0.85])
@pytest.mark.parametrize(("method", "tolerance"), [("exact", 2e-3), ("exact-grid", 2e-8)])
def test_pvalues_match_brute_force(nuisance, pi0, method, tolerance):
    x, n = (12, 1, 17), (30, 25, 20)
    p = pvalue(brute.survey(x, n), pi0, method, nuisance=nuisance, gamma=0.01, grid=5)
    theirs = plain_pvalues(x, n, pi0, nuisance, 0.01, 5, method == "exact")
    assert (p.greater, p.less) == pytest.approx(theirs, abs=tolerance)


@pytest.mark.parametrize("nuisance", NUISANCES)
def test_the_interval_is_the_hull_of_the_accepted_values(nuisance):
    for survey in brute.random_surveys(6, 10, (60, 40, 30)):
        r = interval(survey, "exact", 0.8, nuisance=nuisance)
        grid = np.linspace(0, 1, 301)
        kept = [
            pi for pi in grid if pvalue(survey, pi, "exact", nuisance=nuisance).two_sided >= 0.2
        ]
        if kept:
            assert r.low <= kept[0] <= kept[-1] <= r.high
            assert r.length < kept[-1] - kept[0] + 0.03


def test_the_default_gamma_gives_way_at_high_levels():
    r = interval(brute.SANTA_CLARA, "exact", 0.999)
    assert r.high == interval(brute.SANTA_CLARA, "exact", 0.999, gamma=0.00025).high < 0.05
    assert "gamma is lowered" in str(r)
