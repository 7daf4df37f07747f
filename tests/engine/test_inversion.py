import numpy as np
import pytest

from serolib import METHODS, interval, pvalue
from serolib.engine import inversion
from tests import brute

SMOOTH = ["score-pi", "score-phi", "lr", "lr-adjusted"]


def overlaps(*pieces):
    return lambda a, b: any(min(a, b) <= high and low <= max(a, b) for low, high in pieces)


def test_outermost_finds_a_detached_sliver():
    cell = inversion.outermost(overlaps((0, 0.2), (0.7, 0.7 + 1e-9)), 0.1, 1.0, 0.1)
    assert cell.inner <= 0.7 + 1e-9 <= cell.outer < 0.7001
    assert inversion.outermost(overlaps((0.5, 0.6)), 0.4, 0.0, 0.4) is None


def test_outermost_gives_up_on_the_safe_side(monkeypatch):
    monkeypatch.setattr(inversion, "_MOST_STEPS", 4)
    cell = inversion.outermost(overlaps((0, 0.3)), 0.0, 1.0, 0.0)
    assert not cell.settled
    assert cell.outer >= 0.3


@pytest.mark.parametrize("method", SMOOTH)
def test_smooth_limits_are_roots(method):
    survey = brute.survey((53, 5, 447), (250, 520, 527))
    r = interval(survey, method, 0.9)
    assert pvalue(survey, r.low, method).greater == pytest.approx(0.05, rel=1e-5)
    assert pvalue(survey, r.high, method).less == pytest.approx(0.05, rel=1e-5)


@pytest.mark.parametrize("method", [m for m in METHODS if m.startswith("bootstrap")])
def test_jagged_limits_are_the_hull_to_a_hundredth_of_the_length(method):
    for survey in brute.random_surveys(2, 8, (300, 60, 40)):
        r = interval(survey, method)
        if r.notes:
            continue
        assert min(pvalue(survey, pi, method).two_sided for pi in (r.low, r.high)) >= 0.05
        gaps = r.length * np.geomspace(0.01, 0.3, 20)
        for pi in np.r_[r.low - gaps, r.high + gaps]:
            assert not 0 <= pi <= 1 or pvalue(survey, pi, method).two_sided < 0.05


def test_score_pi_reports_the_piece_around_the_estimate():
    r = interval(brute.SANTA_CLARA, "score-pi", 0.99)
    assert pvalue(brute.SANTA_CLARA, 1.0, "score-pi").two_sided > 0.01
    assert r.high < 0.03
    assert "piece around the estimate" in r.notes[0]
