"""Weights, clusters and strata from a table."""

import numpy as np
import pandas as pd
import pytest

from serolib import ComplexSurvey, StratifiedSurvey, Survey

DESIGN = {"weight": "w", "cluster": "psu", "stratum": "h"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(3)
    psu = rng.integers(0, 12, 300)
    result = np.where(rng.random(300) < 0.1, np.nan, rng.random(300) < psu / 20)
    sex = np.where((psu == 4) | (rng.random(300) < 0.5), "f", "m")
    columns = {"h": psu // 4, "psu": psu % 4, "w": rng.uniform(1, 9, 300), "sex": sex}
    return pd.DataFrame(columns | {"result": result})


def by_formula(frame, members):
    """The weighted rate and its linearised standard error, over every sampled cluster."""
    w = frame["w"] * (members & frame["result"].notna())
    p = (w * frame["result"]).sum() / w.sum()
    z = (w * (frame["result"].fillna(0) - p) / w.sum()).groupby([frame["h"], frame["psu"]]).sum()
    return p, np.sqrt((z.groupby("h").var() * z.groupby("h").size()).sum())


def test_filters_and_groups_are_subgroups_of_the_whole_design(read, frame):
    content = frame.to_csv(index=False) + "Total,,,,99\n"
    expected = pytest.approx(by_formula(frame, frame["sex"] == "m"))
    filtered = read(content, columns=DESIGN, where={"sex": "M"}).surveys["all"]
    groups = read(content, columns=DESIGN, by="sex").surveys
    for survey in (filtered, groups["m"]):
        assert (survey.apparent, survey.apparent_se) == expected
        assert survey.df == 11 - 3
    assert groups["f"].covariance(groups["m"]) != 0


def test_design_columns_are_used_only_when_named(read, frame):
    named = frame.rename(columns={"w": "weight", "psu": "cluster", "h": "stratum"})
    assert type(read(named).surveys["all"]) is Survey
    strata = "stratum,pos,n,weight\na,1,9,5\nb,2,9,7"
    assert type(read(strata, columns={"weight": "weight"}).surveys["all"]) is StratifiedSurvey
    herds = read(strata, columns={"cluster": "stratum"}).surveys["all"]
    assert (type(herds), herds.apparent) == (ComplexSurvey, pytest.approx(3 / 18))


@pytest.mark.parametrize("roles", [("cluster", "stratum", "weight"), ("stratum",)])
def test_counts_give_what_their_people_would(read, frame, roles):
    frame = frame.dropna().assign(w=frame["psu"] + 1)
    keys = ["h", "psu", "w"]
    counts = frame.groupby(keys)["result"].agg(positive="sum", tested="count").reset_index()
    kinds = frame.value_counts([*keys, "result"]).reset_index()
    columns = {"weight": ""} | {role: DESIGN[role] for role in roles}
    expected = read(frame, columns=columns).surveys["all"]
    for source, more in ((counts, {}), (kinds, {"frequency": "count"})):
        survey = read(source, columns=columns | more).surveys["all"]
        assert (survey.sample, survey.df) == (expected.sample, expected.df)
        assert survey.apparent_se == pytest.approx(expected.apparent_se)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1,2,1 a,2,-3,0", "row 3, column 'w': '-3' is not a number of 0 or more"),
        ("a,1,2,1 a,2,,0", "row 3, column 'w': it has no value"),
        ("a,1,0,1 a,2,0,0", "row 2 .* all zero"),
        ("a,1,2,1 a,NA,2,0", "row 3, column 'psu': it has no value"),
        ("a,1,2,1 a,2,2,0 Far,1,2,0", "stratum 'Far' has only one cluster.*single_clusters=True"),
    ],
)
def test_bad_designs(read, rows, message):
    with pytest.raises(ValueError, match=message):
        read("\n".join(["h,psu,w,result", *rows.split()]), columns=DESIGN)


def test_someone_without_a_result_needs_no_weight_and_keeps_their_cluster(read):
    survey = read("h,psu,w,result\na,1,2,1\na,2,2,0\na,3,,", columns=DESIGN).surveys["all"]
    assert survey.apparent_se == pytest.approx(np.sqrt(3 / 2 * 2 * 0.25**2))


def test_a_weight_of_zero_is_accounted_for(read):
    survey = read("w,result\n2,1\n0,1\n3,0", columns={"weight": "w"}).surveys["all"]
    assert survey.sample == (1, 2)
    assert survey.notes == ("Left out row 3, where the weight is 0.",)


def poststratified(frame, census, members, domain=True):
    """The rate, and each cluster's term: how the rate moves with that cluster's weight."""
    people = frame[members & frame["result"].notna()]

    def rate(weights):
        scaled = weights / weights.groupby(people["cell"]).transform("sum")
        scaled *= people["cell"].map(census) * pd.Series(domain, frame.index)[people.index]
        return scaled @ people["result"] / scaled.sum()

    keys = frame.groupby(["h", "psu"]).size().index
    inside = [(people["h"] == h) & (people["psu"] == psu) for h, psu in keys]
    p = rate(people["w"])
    return p, pd.Series([(rate(people["w"] * (1 + 1e-7 * i)) - p) / 1e-7 for i in inside], keys)


def variance(terms):
    return (terms.groupby("h").var() * terms.groupby("h").size()).sum()


@pytest.mark.parametrize("census_has_sex", [False, True])
def test_a_census_is_linearised_for_everybody_for_groups_and_between_them(
    read, frame, census_has_sex
):
    frame["age"] = np.where((frame.index % 3 == 0) | (frame["psu"] == 3), "old", "young")
    census = pd.DataFrame({"age": ["old", "young"] * 2, "sex": list("ffmm"), "n": [5, 9, 2, 7]})
    keys = ["age", "sex"] if census_has_sex else ["age"]
    census = census.groupby(keys, as_index=False)["n"].sum()
    sizes = dict(zip(census[keys].sum(axis=1), census["n"], strict=True))
    surveys = read(frame, columns=DESIGN, population=census, each="sex").surveys
    frame["cell"] = frame[keys].sum(axis=1)

    everybody, half = frame["w"] > 0, frame["w"] > 5
    (_, f), (_, m) = by_sex = [poststratified(frame, sizes, frame["sex"] == s) for s in "fm"]
    expected = [poststratified(frame, sizes, everybody, d) for d in (half, True)] + by_sex
    found = [surveys["all"].subgroup(half), *surveys.values()]
    for survey, (p, terms) in zip(found, expected, strict=True):
        assert (survey.apparent, survey.apparent_se**2) == pytest.approx((p, variance(terms)), 1e-4)
    covariance = surveys["sex: f"].covariance(surveys["sex: m"])
    assert covariance == pytest.approx((variance(f + m) - variance(f - m)) / 4, 1e-4)


def test_a_census_with_a_cell_for_each_cluster_gains_nothing(read):
    herds = pd.DataFrame({"herd": list("abcdefgh"), "positive": [0, 2, 11, 0, 5, 1, 3, 7]})
    census, columns = herds[["herd"]].assign(population=9), {"cluster": "herd"}
    plain, scaled = (
        read(herds.assign(tested=20), columns=columns, population=given).surveys["all"]
        for given in (None, census)
    )
    assert scaled.apparent_se == pytest.approx(0, abs=1e-12)
    assert scaled.effective_size == pytest.approx(plain.effective_size)
    assert f"too small. The interval takes it as {plain.apparent_se:.2%}" in scaled.caveats[-1]


def test_weights_that_a_census_raised_are_not_taken_for_large_clusters(read):
    urban = np.arange(60) < 15
    positive = np.random.default_rng(0).binomial(25, np.where(urban, 0.35, 0.1))
    villages = pd.DataFrame({"village": range(60), "area": np.where(urban, "urban", "rural")})
    villages = villages.assign(positive=positive, tested=25)
    census = pd.DataFrame({"area": ["urban", "rural"], "population": [60, 40]})
    scaled = read(villages, columns={"cluster": "village"}, population=census).surveys["all"]
    assert "size-and-rate" not in [note.code for note in scaled.caveats]
    sampled = villages.assign(w=np.where(urban, 4.5, 1))
    weighted = read(sampled, columns={"cluster": "village", "weight": "w"}).surveys["all"]
    assert "size-and-rate" in [note.code for note in weighted.caveats]
    assert scaled.apparent == pytest.approx(weighted.apparent)
    assert scaled.effective_size > 1.5 * weighted.effective_size
