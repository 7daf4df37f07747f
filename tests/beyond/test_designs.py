from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from serolib import (
    METHODS,
    ComplexSurvey,
    Rate,
    StratifiedSurvey,
    Survey,
    compare,
    contrast,
    interval,
    pvalue,
)
from serolib.book.trials import misses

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


def codes(notes):
    return {note.code for note in notes}


def herds(rng, prevalences, each, weights=None, false_rate=0.005):
    return ComplexSurvey(
        rng.binomial(each, false_rate + (0.85 - false_rate) * prevalences),
        weights,
        tested=[each] * len(prevalences),
        known_negatives=(rng.binomial(400, false_rate), 400),
        known_positives=(rng.binomial(150, 0.85), 150),
    )


def mirror(survey):
    (x2, n2), (x3, n3) = survey.known_negatives, survey.known_positives
    results = np.subtract(survey.tested, survey.results)
    return replace(
        survey, results=results, known_negatives=(n3 - x3, n3), known_positives=(n2 - x2, n2)
    )


@pytest.mark.parametrize(
    ("clusters", "each", "prevalence", "correlation", "spread", "hard"),
    [
        (12, 40, 0.2, 0.3, 0, False),
        (20, 30, 0.3, 0.15, 1, False),
        (20, 50, 0.03, 0.3, 0.5, True),
        (30, 100, 0.02, 0.2, 0, True),
    ],
)
def test_the_default_covers(clusters, each, prevalence, correlation, spread, hard):
    rng, k = np.random.default_rng(0), 1 / correlation - 1
    shape = prevalence * k, (1 - prevalence) * k
    surveys = [
        herds(rng, rng.beta(*shape, clusters), each, rng.lognormal(0, spread, clusters))
        for _ in range(600)
    ]
    plain = [s for s in surveys if misses(s, prevalence, hot_spot=0)]  # the default holds that one
    assert sum(misses(s, prevalence) for s in plain) < 0.065 * len(surveys)
    assert not hard or len(plain) > 0.08 * len(surveys)


@pytest.mark.parametrize("seed", range(8))
def test_the_imagined_cluster_only_widens_and_treats_either_result_alike(seed):
    rng = np.random.default_rng(seed)
    survey = herds(rng, rng.beta(0.1, 2.5, 25), 40, rng.lognormal(0, 0.5, 25))
    r, plain = interval(survey), interval(survey, hot_spot=0)
    assert r.low == pytest.approx(plain.low) and r.high >= plain.high
    growth = (r.high - r.estimate) / (plain.high - r.estimate)
    assert ("imagined-cluster" in codes(r.notes)) == (growth > 1.05)
    mirrored = interval(mirror(survey))
    assert (r.low, r.high) == pytest.approx((1 - mirrored.high, 1 - mirrored.low), abs=1e-6)
    assert codes(r.notes) == codes(mirrored.notes)
    assert [misses(survey, t * r.high) for t in (0.99, 1.01)] == [False, True]


def imagined_notes(result):
    return [note for note in result.notes if note.code == "imagined-cluster"]


def spread_thinly(holders):
    results = [1] * holders + [0] * (30 - holders)
    return ComplexSurvey(
        results, tested=[100] * 30, known_negatives=(1, 2000), known_positives=(180, 200)
    )


@pytest.mark.parametrize(
    ("holders", "plain", "high"), [(0, 0.0011, 0.0267), (10, 0.0066, 0.0289), (25, 0.0135, 0.0331)]
)
def test_the_limits_match_an_independent_program(holders, plain, high):
    survey = spread_thinly(holders)
    assert interval(survey, hot_spot=0).high == pytest.approx(plain, abs=1e-4)
    assert interval(survey, hot_spot=0.22).high == pytest.approx(high, abs=2e-4)


@pytest.mark.parametrize("seed", range(25))
def test_one_more_case_does_not_pull_a_limit_back(seed):
    rng = np.random.default_rng(seed)
    size, each = rng.integers(4, 60), rng.choice([3, 10, 40, 250])
    prevalences = rng.beta(rng.choice([0.02, 0.2, 2]), 20, size)
    before = herds(rng, prevalences, each, rng.lognormal(0, seed % 2, size), 0.002)
    after = replace(before, results=before.results + (np.arange(size) == rng.integers(size)))
    for reach in (
        lambda s, **given: interval(s, **given).high,
        lambda s, **given: 1 - interval(mirror(s), **given).low,
    ):
        plain_falls = reach(after, hot_spot=0) < reach(before, hot_spot=0)
        assert plain_falls or reach(after) >= 0.99 * reach(before)


def test_hot_spot_runs_from_the_published_interval_upwards():
    survey = spread_thinly(0)  # below the false positive rate, which a cluster at 0% would raise
    found = [interval(survey, hot_spot=h) for h in (0, 1e-6, 0.05, 0.25, 1)]
    published = Survey(Rate(0, survey.effective_size), (1, 2000), (180, 200))
    assert found[0].high == found[1].high == pytest.approx(interval(published).high)
    assert found[1].high < found[2].high < found[3].high < found[4].high
    assert [len(imagined_notes(r)) for r in found] == [0, 0, 1, 1, 1]
    assert str(found[0]).split(" to ")[1].split()[0] in imagined_notes(found[3])[0]
    assert compare(survey, hot_spot=0.05).set_index("method").high["melded"] == found[2].high


@pytest.mark.parametrize("options", [{}, {"hot_spot": 0.1}, {"hot_spot": 0}])
def test_pvalues_and_one_sided_limits_have_the_same_imagined_cluster(options):
    survey = spread_thinly(10)
    both = interval(survey, confidence_level=0.9, **options)
    upper, lower = (interval(survey, alternative=a, **options) for a in ("less", "greater"))
    assert (lower.low, upper.high) == pytest.approx((both.low, both.high))
    p = pvalue(survey, upper.high, **options)
    assert p.less == pytest.approx(0.05, rel=1e-3)
    assert len(imagined_notes(p)) == len(imagined_notes(upper)) == (options != {"hot_spot": 0})
    assert not imagined_notes(lower)


def test_hot_spot_is_checked():
    with pytest.raises(ValueError, match=r"hot_spot.*give 0\.2"):
        interval(spread_thinly(1), hot_spot=20)
    with pytest.raises(TypeError, match="no option hot_spot"):
        interval(spread_thinly(1), "lr", hot_spot=0.2)
    for call, method in ((interval, None), (compare, ["melded"])):
        with pytest.raises(ValueError, match="hot_spot is for a survey with clusters"):
            call(Survey((5, 100), **VALIDATION), method, hot_spot=0.2)


def test_an_ordinary_vaccination_survey_has_no_warning():
    rng = np.random.default_rng(0)
    assert not any(interval(herds(rng, rng.beta(8, 2, 30), 7)).warnings for _ in range(10))


def test_larger_clusters_that_are_more_infected_have_a_warning():
    rng = np.random.default_rng(0)
    z, other = rng.normal(size=(2, 60))
    prevalences = 1 / (1 + np.exp(2 - 0.7 * z))
    linked = herds(rng, prevalences, 30, np.exp(z))
    assert "size-and-rate" in codes(interval(linked).warnings) & codes(mirror(linked).caveats)
    assert "size-and-rate" not in codes(replace(linked, weights=np.exp(other)).caveats)
    assert "size-and-rate" not in codes(replace(linked, weights=np.exp(z / 10)).caveats)
    by_design = replace(linked, weights=np.where(z > 0, 9, 1), strata=z > 0)
    assert "size-and-rate" not in codes(by_design.caveats)


def test_a_group_with_one_cluster_in_each_stratum_is_told_the_cause_and_a_cure():
    x = np.random.default_rng(0).binomial(30, 0.2, 40)
    survey = ComplexSurvey(x, strata=np.arange(40) // 2, tested=[30] * 40, **VALIDATION)
    members = np.arange(40) % 2 == 0
    r = interval(survey.subgroup(members))
    assert codes(r.notes) == {"lone-clusters"} and "leave the strata out" in r.warnings[0]
    cured = interval(replace(survey, strata=None).subgroup(members))
    assert cured.length < r.length / 4 and not cured.warnings


def test_unclustered_strata_are_told_of_the_shorter_interval():
    test = {"known_negatives": (2, 2000), "known_positives": (950, 1000)}
    results, strata = np.repeat([1, 0, 1, 0], [5, 495, 400, 600]), np.repeat([0, 1], [500, 1000])
    weights = np.where(strata, 0.1 / 1000, 0.9 / 500)
    survey = ComplexSurvey(results, weights, strata=strata, **test)
    r = interval(survey)
    assert codes(r.notes) == {"plain-strata"} and "StratifiedSurvey" in r.notes[0]
    strata = StratifiedSurvey([5, 400], [500, 1000], [0.9, 0.1], **test)
    assert interval(strata, "lr").length < 0.6 * r.length
    assert not replace(survey, weights=None).caveats


@pytest.mark.parametrize("level", [0.8, 0.95, 0.99, 0.999])
def test_a_contrasts_pvalue_does_not_depend_on_the_level(level):
    survey = ComplexSurvey([14, 20, 11, 17, 23, 4, 9, 3, 7, 6], tested=[50] * 10, **VALIDATION)
    a, b = survey.subgroups([0] * 5 + [1] * 5).values()
    r = contrast(a, b, method="lr", confidence_level=level)
    assert r.pvalue == pytest.approx(0.0061, abs=5e-5)
    assert (r.low > 0) == (level < 0.9939)


def test_the_pvalue_of_two_clusters_agrees_with_their_interval():
    survey = ComplexSurvey([40, 41], tested=[500] * 2, **VALIDATION)
    assert pvalue(survey, interval(survey).high).less == pytest.approx(0.025, rel=1e-3)
