import itertools

import numpy as np
import pytest
from scipy import stats

from serolib import Survey, datasets, interval
from serolib.book import Experiment, phi_quantile

SURVEYS = [
    Survey((50, 3300), (2, 401), (103, 122)),
    Survey((219, 2766), (0, 176), (40, 40)),
    Survey((3, 1000), (5, 400), (80, 100)),
    Survey((95, 100), (1, 50), (40, 50)),
    Survey((10**6, 10**8), (300, 100_000), (90_000, 100_000)),
]


@pytest.mark.parametrize("survey", SURVEYS)
def test_sweeps_stay_in_omega_and_pass_through_the_survey(survey):
    experiment = Experiment(survey)
    start = dict(zip(["p1", "p2", "p3"], experiment.rates, strict=True))
    start |= dict(zip(["n1", "n2", "n3"], survey.sizes, strict=True))
    for name, values in experiment.ranges().items():
        assert start[name] in values
        assert len(values) == 11 or survey.sizes[0] == 10**8  # its sizes cannot grow
        for value in values:
            p1, p2, p3, *sizes = (start | {name: value}).values()
            assert 0 <= p2 <= p1 <= p3 <= 1
            assert p2 < p3
            assert Survey(*((0, size) for size in sizes)).sizes == tuple(sizes)


def test_only_the_papers_counts_and_level_are_the_papers():
    assert Experiment(SURVEYS[0]).is_paper
    assert not Experiment(SURVEYS[0], 0.9).is_paper
    assert not Experiment(datasets.survey("santa_clara_v1")).is_paper


def test_a_useless_test_and_a_wrong_resolution_are_named():
    with pytest.raises(ValueError, match="no higher than the false positive rate"):
        Experiment(Survey((5, 100), (90, 100), (80, 100)))
    with pytest.raises(ValueError, match="resolution"):
        Experiment(SURVEYS[0], resolution="fast")


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99, 0.9999])
def test_gamma_leaves_room_for_the_test(level):
    gammas = [
        row["gamma"] for row in Experiment(SURVEYS[0], level).rows(4).values() if "gamma" in row
    ]
    assert len(set(gammas)) == 3
    assert max(gammas) < (1 - level) / 2


def test_mean_lengths_match_a_plain_sum():
    survey = Survey((3, 8), (1, 4), (3, 4))
    plain = rounded = 0.0
    for x in itertools.product(*(range(n + 1) for n in survey.sizes)):
        outcome = Survey(*zip(x, survey.sizes, strict=True))
        chance = stats.binom.pmf(x, survey.sizes, survey.rates).prod()
        plain += chance * interval(outcome, "lr", 0.8).length
        rounded += chance * interval(outcome, "lr", 0.8, round_to=0.001).length
    found = Experiment(survey, 0.8).measure("lr")
    assert found["length"] == pytest.approx(plain, abs=1e-4)
    assert found["length_paper"] - found["length"] == pytest.approx(rounded - plain, abs=1e-6)


@pytest.mark.parametrize("share", [0.025, 0.6, 0.975])
def test_phi_quantile_matches_sorting(share):
    sizes, rates, pi0 = (30, 17, 11), np.array([0.3, 0.1, 0.8]), 0.23
    x = np.array(list(itertools.product(*(range(n + 1) for n in sizes))))
    phi, chance = x / sizes @ [1, pi0 - 1, -pi0], stats.binom.pmf(x, sizes, rates).prod(axis=1)
    expected = np.quantile(phi, share, weights=chance, method="inverted_cdf")
    assert phi_quantile(sizes, rates[None], pi0, share)[0] == pytest.approx(expected, abs=1e-5)
