import itertools
import re

import numpy as np
import pytest
from scipy import stats

from serolib import Survey, coverage, interval
from serolib.beyond.planning import plan
from serolib.beyond.sizing import Goal, _gauss_rule, shortest_split

SANTA_CLARA = {"prevalence": 0.012, "sensitivity": 0.84, "specificity": 0.995}


def guesses(prevalence, sensitivity, specificity):
    return {"prevalence": prevalence, "sensitivity": sensitivity, "specificity": specificity}


def rates(prevalence, sensitivity, specificity):
    false = 1 - specificity
    return prevalence * sensitivity + (1 - prevalence) * false, false, sensitivity


def brute_force(sizes, p, method="score-phi", level=0.95):
    """The mean length and the chance of excluding zero, over every outcome."""
    pmfs = [stats.binom.pmf(range(n + 1), n, rate) for n, rate in zip(sizes, p, strict=True)]
    length = chance = 0.0
    for x in itertools.product(*(range(n + 1) for n in sizes)):
        mass = pmfs[0][x[0]] * pmfs[1][x[1]] * pmfs[2][x[2]]
        if mass > 1e-7:
            r = interval(Survey(*zip(x, sizes, strict=True)), method, level)
            length, chance = length + mass * r.length, chance + mass * (r.low > 0)
    return length, chance


@pytest.mark.parametrize("method", ["score-phi", "delta"])
def test_a_small_design_is_summed(method):
    found = plan(**guesses(0.4, 0.9, 0.9), sizes=(20, 9, 7), method=method, confidence_level=0.9)
    length, chance = brute_force((20, 9, 7), rates(0.4, 0.9, 0.9), method, 0.9)
    assert found.draws is None
    assert found.expected_length == pytest.approx(length, abs=3e-4)
    assert found.excludes_zero == pytest.approx(chance, abs=3e-4)


def test_a_simulated_design_is_within_its_standard_errors():
    sizes = (300, 100, 40)
    found = plan(**guesses(0.1, 0.85, 0.95), sizes=sizes)
    summed = coverage("score-phi", sizes, rates(0.1, 0.85, 0.95), of="interval", left_out=1e-3)
    chance = summed.outcomes.query("low > 0")["weight"].sum()
    assert found.draws
    assert abs(found.expected_length - summed.mean_length) < 4 * found.expected_length_se + 1e-4
    assert abs(found.excludes_zero - chance) < 4 * found.excludes_zero_se < 0.02


@pytest.mark.parametrize(
    ("truth", "total"), [((0.05, 0.9, 0.98), 15), ((0, 1, 1), 14), ((0.5, 0.95, 0.9), 13)]
)
def test_no_split_of_a_small_total_is_shorter(truth, total):
    splits = [(total - a - b, a, b) for a in range(1, total) for b in range(1, total - a)]
    shortest = min(brute_force(sizes, rates(*truth))[0] for sizes in splits)
    found = plan(**guesses(*truth), total=total)
    assert found.total == total
    assert found.expected_length == pytest.approx(shortest, rel=2e-3)


@pytest.mark.parametrize("total", [700, 1500])  # the best split jumps between these
def test_no_split_on_a_grid_is_shorter(total):
    grid = itertools.product((2, 20, total // 6, total // 3), (10, 40, 120))
    shortest = min(
        coverage("score-phi", (total - a - b, a, b), rates(**SANTA_CLARA), draws=512).mean_length
        for a, b in grid
    )
    assert plan(**SANTA_CLARA, total=total).expected_length < 1.005 * shortest


def test_a_large_total_is_split_as_theory_says():
    p = np.array(rates(0.3, 0.7, 0.8))
    parts = np.array([1, 0.7, 0.3]) * np.sqrt(p * (1 - p))
    found = plan(**guesses(0.3, 0.7, 0.8), total=200_000)
    assert found.sizes == pytest.approx(200_000 * parts / parts.sum(), rel=0.03)
    assert found.expected_length == pytest.approx(
        2 * 1.96 * parts.sum() / 0.5 / 200_000**0.5, rel=2e-3
    )


def test_the_split_does_not_exploit_a_method_that_fails():
    delta = plan(**SANTA_CLARA, total=3000, method="delta")
    starved = plan(**SANTA_CLARA, sizes=(2890, 10, 100), method="delta")
    assert starved.expected_length < delta.expected_length
    assert starved.coverage < 0.7 < 0.92 < delta.coverage
    assert "covers only" in str(starved)


def test_a_length_gets_the_smallest_study():
    found = plan(**guesses(0.1, 0.9, 0.98), length=0.04)
    fewer = plan(**guesses(0.1, 0.9, 0.98), total=int(0.99 * found.total))
    assert found.expected_length <= 0.04 < fewer.expected_length


@pytest.mark.parametrize("method", ["delta", "projection"])
def test_a_fixed_validation_gets_the_smallest_survey_for_the_method(method):
    given = guesses(0.1, 0.9, 0.98) | {"method": method}
    found = plan(**given, length=0.1, validation=(401, 122))
    fewer = plan(**given, sizes=(int(0.98 * found.sizes[0]), 401, 122))
    assert found.sizes[1:] == (401, 122)
    assert found.expected_length <= 0.1 < fewer.expected_length


def test_when_no_survey_is_large_enough_the_cure_works():
    given = guesses(0.1, 0.9, 0.98) | {"method": "delta"}
    assert plan(**given, sizes=(10**8, 100, 122)).expected_length > 0.04
    with pytest.raises(ValueError, match="no survey is large enough") as error:
        plan(**given, length=0.04, validation=(100, 122))
    cure = re.search(
        r"(\d+) more known negatives a survey of (\d+)", str(error.value).replace(",", "")
    )
    more, n1 = map(int, cure.groups())
    assert plan(**given, sizes=(n1, 100 + more, 122)).expected_length <= 0.04
    with pytest.raises(ValueError, match="negatives alone would not do"):
        plan(**guesses(0.5, 0.8, 0.98), method="delta", length=0.1, validation=(100, 20))


def test_zero_is_seldom_excluded_when_it_is_true():
    found = plan(**guesses(0, 0.9, 0.99), total=4000)
    assert found.excludes_zero == pytest.approx(1 - found.coverage)
    assert found.excludes_zero < 0.035


@pytest.mark.parametrize("total", [3, 4, 50, 5_000_000])
@pytest.mark.parametrize("truth", [(0, 1, 1), (1, 1, 1), (0.5, 1, 1)])
def test_perfect_tests_and_extreme_totals(truth, total):
    found = plan(**guesses(*truth), total=total)
    assert min(found.sizes) >= 1
    assert found.total == total
    assert 0 < found.expected_length <= 1


def test_the_size_limit_is_reported():
    found = plan(**SANTA_CLARA, total=5_000_000)
    assert found.sizes[1] == 100_000
    assert "size limit" in str(found)


@pytest.mark.parametrize(("n", "p"), [(3, 0.2), (400, 0.005), (10**7, 0.3)])
def test_the_gauss_rule_has_the_binomial_moments(n, p):
    x, w = _gauss_rule(n, p, 5)
    mean, variance, skew = stats.binom.stats(n, p, moments="mvs")
    assert w @ x == pytest.approx(mean)
    assert w @ (x - mean) ** 2 == pytest.approx(variance)
    assert w @ (x - mean) ** 3 / variance**1.5 == pytest.approx(skew, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "either sizes"),
        ({"total": 100, "sizes": (1, 1, 1)}, "either sizes"),
        ({"total": 100, "length": 0.04}, "either sizes"),
        ({"length": 4}, "give 0.04"),
        ({"length": 1e-6}, "out of reach"),
        ({"total": 100, "validation": (10, 10)}, "only with length"),
        ({"length": 0.04, "validation": (0, 10)}, "validation: the known negatives"),
        ({"total": 2}, "total must be at least 3"),
        ({"sizes": (10, 0, 5)}, "known negatives"),
        ({"sizes": (10, 5)}, "sizes must be"),
        ({"total": 100, "sensitivity": 85}, "give 0.85"),
        ({"total": 100, "specificity": 0.16}, "no diagnostic value"),
        ({"total": 100, "method": "wald"}, "unknown method"),
        ({"sizes": (10**6, 10**4, 10**4), "method": "buehler"}, "too slow"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        plan(**(SANTA_CLARA | change))


def test_a_bayesian_plan_does_not_pass_off_its_lower_limit_as_power():
    found = plan(prevalence=0, sensitivity=0.9, specificity=0.9, sizes=(6, 3, 3), method="bayes")
    assert found.excludes_zero > 0.9
    assert "says nothing" in str(found)


CLUSTERED = {"prevalence": 0.3, "sensitivity": 0.9, "specificity": 0.98}


def test_a_design_effect_shrinks_the_survey_and_not_the_validation():
    found = plan(**CLUSTERED, sizes=(1000, 300, 200), design_effect=2.5)
    simple = plan(**CLUSTERED, sizes=(400, 300, 200))
    assert (found.sizes, found.design_effect) == ((1000, 300, 200), 2.5)
    assert (found.expected_length, found.coverage) == (simple.expected_length, simple.coverage)
    assert "sample of 400" in str(found) and "imagined" not in str(found)
    assert "imagined" in str(
        plan(**CLUSTERED | {"prevalence": 0.02}, sizes=(90, 20, 20), design_effect=2)
    )


def test_searches_allow_for_a_design_effect():
    found = plan(**CLUSTERED, length=0.1, validation=(300, 200), design_effect=3)
    simple = plan(**CLUSTERED, sizes=(found.sizes[0] // 3, 300, 200))
    assert 0.099 < simple.expected_length == found.expected_length <= 0.1
    splits = [shortest_split(20_000, Goal((0.284, 0.02, 0.9), 0.05, effect)) for effect in (1, 4)]
    odds = [n1 / (n2 + n3) for n1, n2, n3 in splits]
    assert odds[1] / odds[0] == pytest.approx(2, rel=0.1)  # Neyman's allocation


@pytest.mark.parametrize("effect", [0.9, -1, float("nan"), float("inf"), 101])
def test_an_impossible_design_effect_is_named(effect):
    with pytest.raises(ValueError, match="design_effect"):
        plan(**CLUSTERED, sizes=(100, 50, 50), design_effect=effect)
