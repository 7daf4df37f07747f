from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from serolib import StratifiedSurvey, Survey, contrast, interval, pvalue

GOOD = {"sample": (50, 3300), "known_negatives": (2, 401), "known_positives": (103, 122)}
STRATA = {
    "positives": [3, 0, 9],
    "tested": [100, 40, 60],
    "weights": [500, 300, 200],
    "known_negatives": (2, 401),
    "known_positives": (103, 122),
}


@pytest.mark.parametrize("name", GOOD)
@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        ((5, 4), ValueError, "5"),
        ((-1, 4), ValueError, "-1"),
        ((0, 0), ValueError, "0"),
        ((1.5, 4), ValueError, "1.5"),
        ((float("nan"), 4), ValueError, "nan"),
        ((1, float("inf")), ValueError, "inf"),
        ((1, 10**9), ValueError, "size limit"),
        ((1, 10**400), ValueError, "size limit"),
        ((1, 2, 3), ValueError, "(1, 2, 3)"),
        (("1", 4), TypeError, "'1'"),
        ((True, 4), TypeError, "True"),
        (0.85, TypeError, "0.85"),
        ("14", TypeError, "'14'"),
        ({1, 4}, TypeError, "{1, 4}"),
        (None, TypeError, "None"),
    ],
)
def test_impossible_counts_are_named(name, value, error, shown):
    with pytest.raises(error, match=name) as caught:
        Survey(**{**GOOD, name: value})
    assert shown in str(caught.value)


def test_numpy_integers_and_whole_floats_are_counts():
    survey = Survey(np.array([50, 3300]), [2.0, 401.0], (np.int8(103), np.float32(122)))
    assert survey == Survey(**GOOD)
    assert {type(k) for k in survey.sample + survey.known_positives} == {int}


def test_populations_become_weights_from_any_sequence():
    survey = StratifiedSurvey(**{**STRATA, "weights": pd.Series([500, 300, 200], index=[7, 8, 9])})
    assert survey.weights == (0.5, 0.3, 0.2)
    assert "weighted 4.50%" in str(survey)


def test_an_empty_stratum_is_named_and_dropped_only_on_request():
    arguments = {**STRATA, "tested": [100, 0, 60], "labels": ["young", "middle", "old"]}
    with pytest.raises(ValueError, match=r"'middle'.*drop_empty=True"):
        StratifiedSurvey(**arguments)
    survey = StratifiedSurvey(**arguments, drop_empty=True)
    assert survey.labels == ("young", "old")
    assert survey.weights == pytest.approx((5 / 7, 2 / 7))
    assert "'middle'" in survey.notes[0]
    assert "30.00%" in survey.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tested": [100, 40]}, "tested must be a list as long as positives"),
        ({"weights": [1, -2, 1]}, "stratum '2' has the negative weight -2"),
        ({"weights": [1, float("nan"), 1]}, "stratum '2' must be finite"),
        ({"weights": [1e308] * 3}, "their sum must be finite"),
        ({"weights": [0, 0, 0]}, "no stratum has"),
        ({"positives": [3, 41, 9]}, "stratum '2'.* 41 positive out of 40"),
        ({"positives": []}, "number of strata"),
    ],
)
def test_impossible_strata_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        StratifiedSurvey(**STRATA | change)


@pytest.mark.parametrize(("kind", "arguments"), [(Survey, GOOD), (StratifiedSurvey, STRATA)])
def test_notes_reach_every_result_but_not_equality(kind, arguments):
    survey = kind(**arguments, notes=["Mind this."])
    assert survey == kind(**arguments)
    survey = replace(survey, known_positives=(100, 122))
    results = [interval(survey, "lr"), pvalue(survey, 0.01, "lr")]
    results.append(contrast(survey, survey, method="lr"))
    assert [r.notes for r in results] == [("Mind this.",)] * 3
    with pytest.raises(TypeError, match="notes must be a list"):
        kind(**arguments, notes="Mind this.")
