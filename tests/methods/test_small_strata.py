import numpy as np
import pytest

from serolib import StratifiedSurvey, Survey, compare, contrast, datasets, interval, pvalue
from serolib.book.trials import misses

TEST = (5, 1000), (180, 200)
DEFAULT = "bootstrap-signed-lr"
SINGLES = StratifiedSurvey([1] * 40 + [0] * 60, [1] * 100, [1] * 100, *TEST)


def codes(notes):
    return [note.code for note in notes]


def take_survey(rng, tested, weights, prevalence):
    return StratifiedSurvey(
        rng.binomial(tested, 0.005 + 0.895 * prevalence), tested, weights, *TEST
    )


def test_equal_strata_of_one_person_are_a_simple_survey():
    r, simple = interval(SINGLES), interval(Survey((40, 100), *TEST))
    assert (r.low, r.high) == pytest.approx((simple.low, simple.high), abs=0.03 * r.length)
    assert "pooled-strata" in codes(r.notes) and not r.warnings
    assert pvalue(SINGLES, r.low).greater == pytest.approx(0.025, abs=0.003)
    assert interval(SINGLES, None, 0.975, alternative="less").high == pytest.approx(r.high)
    assert compare(SINGLES).set_index("method").high[DEFAULT] == r.high


@pytest.mark.parametrize("method", ["delta", "lr", "score-phi", "melded", DEFAULT])
def test_a_named_method_keeps_the_strata_apart_and_warns(method):
    options = {"replicates": 400} if method == DEFAULT else {}
    r = interval(SINGLES, method, **options)
    assert codes(r.warnings) == ["small-strata"]
    assert r.length > 0.25 if method == "melded" else r.length < 0.15


def test_well_filled_strata_are_left_alone():
    two_slight = StratifiedSurvey([30, 50, 0, 1], [200, 200, 3, 4], [50, 50, 1, 1], *TEST)
    for survey in (datasets.stratified_survey("belgium_age_sex"), two_slight):
        assert interval(survey, replicates=400) == interval(survey, DEFAULT, replicates=400)


@pytest.mark.parametrize("seed", range(4))
def test_pooling_keeps_the_estimate_and_ignores_the_order(seed):
    rng = np.random.default_rng(seed)
    tested, weights = rng.integers(1, 6, 40), rng.lognormal(0, 1.5, 40) * (np.arange(40) > 0)
    survey = take_survey(rng, tested, weights, 0.3)
    backwards = StratifiedSurvey(survey.positives[::-1], tested[::-1], weights[::-1], *TEST)
    r, other = interval(survey), interval(backwards)
    assert r.estimate == pytest.approx(interval(survey, "lr").estimate)
    assert (r.low, r.high) == pytest.approx((other.low, other.high), abs=0.04 * r.length)


def test_the_default_covers_where_the_heavy_strata_hold_the_cases():
    rng, weights = np.random.default_rng(0), np.repeat([10, 1], [15, 85])
    prevalences = np.where(weights > 1, 0.5, 0.05)
    surveys = [take_survey(rng, [1] * 100, weights, prevalences) for _ in range(400)]
    truth = np.average(prevalences, weights=weights)
    missed = [misses(s, truth, replicates=119, rng=i) for i, s in enumerate(surveys)]
    assert np.mean(missed) < 0.07 < np.mean([misses(s, truth, "lr") for s in surveys])


def test_a_contrast_pools_too():
    fewer = StratifiedSurvey([1] * 30 + [0] * 70, [1] * 100, [1] * 100, *TEST)
    r, simple = contrast(SINGLES, fewer), contrast(*(Survey((x, 100), *TEST) for x in (40, 30)))
    assert (r.low, r.high, r.pvalue) == pytest.approx((simple.low, simple.high, simple.pvalue))
    assert "pooled-strata" in codes(r.notes)
    named = contrast(SINGLES, fewer, method="lr")
    assert named.pvalue < 0.05 < r.pvalue and codes(named.warnings) == ["small-strata"]
