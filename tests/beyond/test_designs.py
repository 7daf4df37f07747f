from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from serolib import METHODS, ComplexSurvey, Survey, compare, contrast, interval
from serolib.methods import configure
from serolib.survey import counts_of

VALIDATION = {"known_negatives": (2, 401), "known_positives": (103, 122)}


def line_list(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"h": rng.integers(3, size=200), "c": rng.integers(5, size=200)})
    people["w"] = rng.lognormal(size=200)
    people["y"] = np.where(rng.random(200) < 0.1, np.nan, rng.random(200) < 0.1 + people.c / 8)
    people["g"] = rng.choice(["a", "b", "c"], 200, p=[0.5, 0.42, 0.08])
    return people, ComplexSurvey(people.y, people.w, people.c, people.h, **VALIDATION)


def influence(people, members):
    w = people.w * (members & people.y.notna())
    p = (w * people.y).sum() / w.sum()
    return p, (w * (people.y - p) / w.sum()).fillna(0)


def variance(people, z):
    totals = z.groupby([people.h, people.c]).sum().groupby("h")
    return (totals.size() * totals.var()).sum()


@pytest.mark.parametrize("seed", range(3))
def test_subgroups_and_their_covariance_follow_the_formula(seed):
    people, survey = line_list(seed)
    groups = survey.subgroups(people.g)
    assert list(groups) == list(people.g.unique())
    for name, group in [*groups.items(), (None, survey)]:
        members = people.g.eq(name) | (name is None)
        (p, z), held = influence(people, members), people[members].dropna()
        for s in (group, survey.subgroup(members)):
            assert (s.apparent, s.apparent_se**2) == pytest.approx((p, variance(people, z)))
            assert s.df == held.groupby(["h", "c"]).ngroups - held.h.nunique()
            assert s.sample == (held.y.sum(), len(held))
    a, b = (influence(people, people.g == name)[1] for name in "ab")
    expected = (variance(people, a + b) - variance(people, a - b)) / 4
    assert groups["a"].covariance(groups["b"]) == pytest.approx(expected)


def test_herds_as_rows_or_as_animals_have_korn_and_graubards_size():
    x = np.array([0, 2, 11, 0, 5, 1, 3, 7])
    herds = ComplexSurvey(x, tested=[20] * 8, **VALIDATION)
    results = (np.arange(20) < x[:, None]).ravel()
    animals = ComplexSurvey(results, clusters=np.repeat(list("abcdefgh"), 20), **VALIDATION)
    p, v = x.mean() / 20, stats.sem(x / 20) ** 2
    size = p * (1 - p) / v * (stats.t.ppf(0.975, 159) / stats.t.ppf(0.975, 7)) ** 2
    for s in (herds, animals):
        assert s.effective_size == pytest.approx(size)
        assert s.design_effect == pytest.approx(v / (p * (1 - p) / 160))
        assert f"effective size {size:.1f}, 7 degrees of freedom" in str(s)
        assert "few clusters" in str(interval(s))


def test_no_design_is_nearly_a_simple_random_sample():
    r = interval(ComplexSurvey([1] * 50 + [0] * 3250 + [None, pd.NA], **VALIDATION))
    assert r.high == pytest.approx(interval(Survey((50, 3300), **VALIDATION), "melded").high, 1e-3)
    assert (r.method, r.notes) == ("melded", ())


@pytest.mark.parametrize(("result", "word"), [(0, "no positives"), (1, "no negatives")])
def test_when_all_results_are_alike_the_size_is_kishs(result, word):
    survey = ComplexSurvey([result] * 40, [1, 3] * 20, **VALIDATION)
    assert (survey.apparent, survey.apparent_se) == (result, 0)
    assert survey.effective_size == pytest.approx(80**2 / 200)
    assert word in str(interval(survey)) and interval(survey).length > 1e-3


def test_other_doubts_have_notes():
    rare = ComplexSurvey([9, 1] + [0] * 28, tested=[20] * 30, **VALIDATION)
    assert "positives are in 2 of the 30 clusters" in str(interval(rare))
    assert "in a few of the clusters" in str(interval(replace(rare, weights=[30] + [1] * 29)))
    assert "20 had a weight of 0" in str(interval(replace(rare, weights=[0] + [1] * 29)))
    alone = rare.subgroup(np.arange(30) == 0)
    assert alone.df == 0 and interval(alone).length > 0.9
    assert replace(alone, notes=["Mind this."]).sample == (9, 20)


def test_a_stratum_with_one_cluster():
    design = {"tested": [10] * 3, "strata": ["town", "town", "isle"], **VALIDATION}
    with pytest.raises(ValueError, match=r"'isle' has only one cluster.*single_clusters=True"):
        ComplexSurvey([1, 3, 8], **design)
    survey = ComplexSurvey([1, 3, 8], **design, single_clusters=True)
    assert survey.apparent_se**2 == pytest.approx((2 / 30) ** 2 + (4 / 30) ** 2)
    assert "'isle'" in str(interval(survey))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1, -2, 1, -1]}, r"weights: row 2 has -2.0 \(and so in 1 more\)"),
        ({"weights": [1, 1, None, 1]}, "weights: row 3 has no value"),
        ({"weights": [1, 1, np.inf, 1], "rows": [7, 8, 9, 10]}, "weights: row 9 has inf"),
        ({"weights": [1, "2", 1, 1]}, "weights: row 2 has '2'"),
        ({"weights": [0] * 4}, "row 1.*all zero"),
        ({"weights": [1] * 3}, "weights has 3 entries"),
        ({"results": [1, 2, 0, 0]}, "results: row 2 has 2"),
        ({"results": np.array(["yes"] * 4)}, "results: row 1 has 'yes'"),
        ({"results": [None] * 4}, "nobody"),
        ({"results": []}, "empty"),
        ({"tested": [5, 5, 0, 5]}, "results: row 3 has 1"),
        ({"tested": [5, 5.5, 1, 5]}, "tested: row 2"),
        ({"clusters": ["a", "a", np.nan, "b"]}, "clusters: row 3 has no value"),
        ({"strata": np.array([1, np.nan, 2, 2])}, "strata: row 2 has no value"),
        ({"clusters": [1] * 4, "single_clusters": True}, "only one cluster"),
    ],
)
def test_bad_rows_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        ComplexSurvey(**{"results": [1, 0, 1, 0], **change}, **VALIDATION)


def test_which_methods_apply():
    _, survey = line_list(0)
    table = compare(survey)
    assert {"delta", "lr", "melded"} <= set(table.method) and not table.guaranteed.any()
    assert not any(method.guaranteed_for(survey) for method in METHODS.values())
    with pytest.raises(ValueError, match=", ".join(table.method)):
        interval(survey, "exact")
    with pytest.raises(TypeError, match="True or False"):
        survey.subgroup([0, 1] * 100)


def test_a_contrast_of_subgroups_has_the_variance_of_their_difference():
    rng = np.random.default_rng(0)
    rates = np.repeat(rng.uniform(0.2, 0.8, 400), 2) + rng.normal(0, 0.07, 800).clip(-0.2, 0.2)
    x, test = rng.binomial(100, rates), {"known_negatives": (0, 10**5)}
    test["known_positives"] = (10**5, 10**5)
    survey = ComplexSurvey(x, clusters=np.arange(800) // 2, tested=[100] * 800, **test)
    a, b = survey.subgroups(np.arange(800) % 2).values()
    r, paired = contrast(a, b, method="lr"), stats.ttest_rel(x[::2] / 100, x[1::2] / 100)
    assert (r.low, r.high) == pytest.approx(paired.confidence_interval(), abs=0.01 * r.length)
    apart = contrast(a, replace(b, results=x.copy()), method="lr")
    assert apart.length > 2 * r.length and "taken as independent" in str(apart)
    with pytest.raises(ValueError, match="share people"):
        contrast(a, survey)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clusters", "each", "prevalence", "correlation", "spread"),
    [(12, 40, 0.2, 0.3, 0), (20, 30, 0.3, 0.15, 1)],
)
def test_the_default_covers(clusters, each, prevalence, correlation, spread):
    rng, k, melded = np.random.default_rng(0), 1 / correlation - 1, configure("melded", False, {})
    missed = 0
    for _ in range(1500):
        rates = 0.005 + 0.845 * rng.beta(prevalence * k, (1 - prevalence) * k, clusters)
        survey = ComplexSurvey(
            rng.binomial(each, rates),
            rng.lognormal(0, spread, clusters),
            tested=[each] * clusters,
            known_negatives=(rng.binomial(400, 0.005), 400),
            known_positives=(rng.binomial(150, 0.85), 150),
        )
        missed += np.any(melded.misses(counts_of(survey), prevalence, 0.05))
    assert 0.02 < missed / 1500 < 0.065
