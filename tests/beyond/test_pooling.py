import itertools
import math

import numpy as np
import pytest
from scipy import stats

from serolib import ComplexSurvey, StratifiedSurvey, Survey, datasets, interval
from serolib.beyond.pooling import dispersion_test, leave_out


def santa_clara(specimens):
    table = datasets.load("santa_clara_validation")
    return table.loc[table["specimens"] == specimens, ["positive", "tested"]].to_numpy().tolist()


def near(p, replicates=99_999):
    return pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / replicates) + 1e-9)


@pytest.mark.parametrize("studies", [[(3, 371), (2, 31)], [(7, 12), (2, 12)], [(1, 9), (0, 9)]])
def test_two_studies_give_fishers_test(studies):
    fisher = stats.fisher_exact([[x, n - x] for x, n in studies]).pvalue
    assert dispersion_test(studies).pvalue == near(min(fisher, 1))


def test_several_studies_against_every_table():
    x, n = [0, 1, 3, 1], [300, 40, 100, 100]
    law = stats.multivariate_hypergeom(n, 5)
    mass = law.pmf([t for t in itertools.product(range(6), repeat=4) if sum(t) == 5])
    exact = mass[mass <= law.pmf(x) * (1 + 1e-9)].sum()
    assert dispersion_test(list(zip(x, n, strict=True))).pvalue == near(exact)


def test_the_level_holds_with_small_counts_where_chi_squared_fails():
    n, rng = np.array([n for _, n in santa_clara("known_negatives")]), np.random.default_rng(1)
    results = [
        dispersion_test(np.c_[x, n].tolist(), replicates=199, rng=rng)
        for x in rng.binomial(n, 0.001, (1500, len(n)))
    ]
    most = 0.01 + 2.5 * math.sqrt(0.01 / 1500)
    assert np.mean([r.pvalue <= 0.01 for r in results]) < most
    assert np.mean([stats.chi2.sf(12 * r.ratio, 12) <= 0.01 for r in results]) > 2 * most


def test_santa_clara():
    revised, studies = datasets.survey("santa_clara_v2"), santa_clara("known_negatives")
    assert tuple(np.sum(studies, axis=0)) == revised.known_negatives
    assert tuple(np.sum(santa_clara("known_positives"), axis=0)) == revised.known_positives
    found = dispersion_test(studies)
    pearson = stats.chi2_contingency([[x, n - x] for x, n in studies])
    assert found.ratio == pytest.approx(pearson.statistic / 12)
    assert found.pvalue == 1e-5
    assert "least possible" in str(found)


@pytest.mark.parametrize("studies", [[(0, 5), (0, 70)], {"a": (5, 5), "b": (9, 9)}])
def test_results_that_are_all_alike(studies):
    found = dispersion_test(studies, replicates=99)
    assert found.pvalue == 1
    assert "nan" not in str(found)


def test_leaving_out_is_analysing_the_rest():
    survey = Survey((50, 3300), (2, 401), (103, 122))
    table = leave_out(
        survey,
        known_negatives={"maker": (2, 371), "own": (0, 30)},
        known_positives=[(103, 122)],
        method="lr",
        confidence_level=0.9,
    )
    assert table["label"].tolist()[1:] == [
        "without negatives maker (2/371)",
        "without negatives own (0/30)",
    ]
    for row, rest in zip(table.itertuples(), [(2, 401), (0, 30), (2, 371)], strict=True):
        r = interval(Survey((50, 3300), rest, (103, 122)), "lr", 0.9)
        assert (row.low, row.high) == (r.low, r.high)


def test_a_stratified_survey_keeps_its_notes():
    strata = ([9, 0, 20], [100, 0, 150], [1, 1, 3])
    survey = StratifiedSurvey(*strata, (3, 200), (45, 50), drop_empty=True)
    table = leave_out(survey, known_negatives=[(0, 120), (3, 80)], method="score-phi")
    rest = StratifiedSurvey(*strata, (3, 80), (45, 50), drop_empty=True)
    assert table["high"][1] == pytest.approx(interval(rest, "score-phi").high)
    assert table["notes"].str.contains("Left out stratum").all()


def test_bad_input_is_named():
    survey = Survey((50, 3300), (2, 401), (103, 122))
    with pytest.raises(ValueError, match=r"add up to \(2, 400\)"):
        leave_out(survey, known_negatives=[(2, 370), (0, 30)])
    with pytest.raises(ValueError, match="give the studies"):
        leave_out(survey)
    with pytest.raises(ValueError, match="at least 2"):
        dispersion_test([(2, 370)])
    with pytest.raises(ValueError, match="study 2 has 31 positive"):
        dispersion_test([(2, 370), (31, 30)])


def test_a_design_keeps_its_own_default_method():
    def survey(known_positives):
        validation = {"known_negatives": (2, 401), "known_positives": known_positives}
        return ComplexSurvey([1, 0, 0, 1, 0, 0], weights=[1, 2, 3, 1, 2, 3], **validation)

    table = leave_out(survey((103, 122)), known_positives=[(78, 85), (25, 37)])
    assert table["high"].iloc[-1] == interval(survey((78, 85))).high
