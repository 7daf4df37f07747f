import numpy as np
import pytest
from scipy import optimize, special

from serolib import StratifiedSurvey, mle, plain
from tests import brute

HARD = [
    ((1319, 1, 204), (5946, 288, 232), 0.2025),  # plain Newton cycles here
    ((0, 0, 10), (100, 50, 10), 0.3),
    ((100, 0, 10), (100, 50, 10), 0.3),
    ((0, 50, 90), (1000, 1000, 100), 0.5),
    ((5, 8, 9), (400, 20, 20), 0.9),  # p2 <= p3 binds
    ((1, 0, 1), (1, 1, 1), 0.0),
    ((0, 0, 1), (1, 1, 1), 1.0),
]


def random_cases():
    rng = np.random.default_rng(1)
    for _ in range(60):
        n = rng.integers(1, rng.choice([4, 40, 4000]), 3, endpoint=True)
        yield (
            tuple(rng.binomial(n, rng.beta(0.4, 0.4, 3))),
            tuple(n),
            rng.choice([0, 1, *rng.random(4)]),
        )


@pytest.mark.parametrize(("x", "n", "pi0"), [*HARD, *random_cases()])
def test_no_general_optimiser_beats_the_two_mles(x, n, pi0):
    survey = brute.survey(x, n)
    assert mle(survey) == pytest.approx(brute.mle(x, n))
    p1, p2, p3 = p = mle(survey, pi0)
    assert 0 <= p2 <= p3 <= 1
    assert p1 == pytest.approx((1 - pi0) * p2 + pi0 * p3, abs=1e-10)
    theirs = brute.log_likelihood(x, n, brute.constrained_mle(x, n, pi0))
    assert brute.log_likelihood(x, n, p) >= theirs - 1e-8
    assert plain.mle(x, n) == pytest.approx(brute.mle(x, n))
    assert brute.log_likelihood(x, n, plain.constrained_mle(x, n, pi0)) >= theirs - 1e-8


@pytest.mark.parametrize("seed", range(25))
def test_no_general_optimiser_beats_the_stratified_mles(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 60, 6)
    x, w, pi0 = rng.binomial(n, rng.beta(0.6, 1, 6)), rng.dirichlet(np.ones(4)), rng.random()
    survey = StratifiedSurvey(x[:4], n[:4], w, (x[4], n[4]), (x[5], n[5]))
    omega = optimize.LinearConstraint([[*w, -1, 0], [*-w, 0, 1]], lb=0)
    null = optimize.LinearConstraint([[*w, pi0 - 1, -pi0]], lb=0, ub=0)

    def log_likelihood(p):
        return (special.xlogy(x, p) + special.xlog1py(n - x, -np.array(p))).sum()

    for ours, constraints in ((mle(survey), [omega]), (mle(survey, pi0), [omega, null])):
        theirs = optimize.minimize(
            lambda p: -log_likelihood(p),
            np.full(6, 0.4),
            method="SLSQP",
            bounds=[(1e-10, 1 - 1e-10)] * 6,
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 500},
        )
        assert min(np.min(c.residual(np.array(ours))) for c in constraints) > -1e-9
        assert log_likelihood(ours) == pytest.approx(-theirs.fun, abs=1e-5)
