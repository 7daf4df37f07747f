import numpy as np
import pytest

from serolib.engine import statistics
from tests import brute

SUMMED = [statistics.PI, statistics.PHI, statistics.T_PI, statistics.T_PHI, statistics.SIGNED_LR]


def on_lattice(kind, n, pi0, raw):
    x = np.array(brute.outcomes(n), float)
    return statistics.simple_values(
        int(kind), x, np.array(n, float), np.full(len(x), pi0), raw
    ).reshape(np.add(n, 1))


@pytest.mark.parametrize("n", [(30, 7, 5), (6, 25, 3), (200, 2, 9)])
@pytest.mark.parametrize("pi0", [0.0, 0.03, 0.5, 0.9, 1.0])
def test_summed_statistics_never_fall_as_x1_rises(n, pi0):
    for kind in SUMMED:
        for raw in [False] if kind == statistics.T_PI else [False, True]:
            assert np.diff(on_lattice(kind, n, pi0, raw), axis=0).min() > -1e-9
    raw_root = on_lattice(statistics.SIGNED_LR, n, pi0, True)  # buehler needs all three
    assert max(np.diff(raw_root, axis=1).max(), np.diff(raw_root, axis=2).max()) < 1e-9


def test_the_studentised_estimate_from_raw_rates_is_not_monotone():
    """Which is why bootstrap-t-pi has no option raw_rates."""
    assert np.diff(on_lattice(statistics.T_PI, (200, 6, 9), 0.9, True), axis=0).min() < -1e-3


@pytest.mark.parametrize("kind", [statistics.SCORE_PHI, statistics.SIGNED_LR])
@pytest.mark.parametrize("pi0", [0.0, 0.2, 1.0])
def test_the_stratified_kernel_agrees_with_the_simple_one_on_one_stratum(kind, pi0):
    x, n = np.array(brute.outcomes((12, 5, 7)), float), np.array([12.0, 5, 7])
    stratified = statistics.stratified_values(int(kind), x, n, np.ones(1), pi0, False)
    assert stratified == pytest.approx(
        statistics.simple_values(int(kind), x, n, np.full(len(x), pi0), False), abs=1e-7
    )
