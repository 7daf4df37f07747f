"""The engine is held to plain.py, which shares no code with it."""

import ast
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from serolib import METHODS, all_statistics, coverage, datasets, interval, plain, pvalue
from tests import brute

REFERENCE = pd.read_csv(Path(__file__).parent / "reference" / "limits.csv", comment="#")
STATISTICS = {
    "pi": plain.difference,
    "phi": plain.phi,
    "t-pi": plain.t_pi,
    "t-phi": plain.t_phi,
    "score-pi": plain.score_pi,
    "score-phi": plain.score_phi,
    "lr": plain.likelihood_ratio,
    "signed-lr": plain.signed_root,
}
TESTS = [name for name in plain.METHODS if METHODS[name].has_pvalue]
SMALL = [
    ((4, 1, 4), (9, 6, 5), 0.0),
    ((4, 1, 4), (9, 6, 5), 0.25),  # many ties
    ((0, 0, 5), (9, 6, 5), 0.31),  # no variance
    ((1, 3, 3), (9, 6, 5), 0.5),  # pooled
    ((7, 0, 3), (9, 6, 5), 1.0),
    ((12, 1, 17), (30, 25, 20), 0.85),
]
COSTLY = ("lr-adjusted", "bootstrap-lr", "bootstrap-signed-lr", "exact", "exact-grid")


def counts(survey):
    return tuple(zip(survey.sample, survey.known_negatives, survey.known_positives, strict=True))


def test_it_has_the_papers_methods_and_stands_alone():
    papers = [m.name for m in METHODS.values() if m.source.startswith(("Table", "Section"))]
    assert list(plain.METHODS) == papers
    nodes = list(ast.walk(ast.parse(Path(plain.__file__).read_text(encoding="utf-8"))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
    assert imported <= {"collections.abc", "functools", "itertools", "typing", "numpy", "scipy"}


@pytest.mark.parametrize(
    ("x", "n", "pi0"),
    [
        ((50, 2, 103), (3300, 401, 122), 0.02),
        ((24, 3, 40), (2973, 277, 40), 0.005),
        ((53, 5, 447), (250, 520, 527), 0.15),
        *SMALL,
    ],
)
def test_statistics(x, n, pi0):
    ours = all_statistics(brute.survey(x, n), pi0)
    for name, statistic in STATISTICS.items():
        assert ours[name] == pytest.approx(statistic(x, n, pi0), rel=1e-6, abs=1e-7), name


@pytest.mark.parametrize("method", TESTS)
@pytest.mark.parametrize(("x", "n", "pi0"), SMALL)
def test_pvalues_in_small_designs(method, x, n, pi0):
    (test,), p = plain.METHODS[method].args, pvalue(brute.survey(x, n), pi0, method)
    expected = [test(x, n, pi0, side) for side in (plain.GREATER, plain.LESS)]
    tolerance = 1e-6 if method == "lr-adjusted" else 1e-7  # what the two leave out
    assert [p.greater, p.less] == pytest.approx(expected, abs=tolerance)


def test_a_huge_design_is_sampled_and_gives_nearly_the_summed_pvalue():
    x, n, pi0 = (4000, 60, 850), (20_000, 3000, 1000), 0.205
    assert len(plain.outcomes(n, plain.mle(x, n))[1]) == 100_000
    p = pvalue(brute.survey(x, n), pi0, "bootstrap-phi").greater
    assert 0.005 < p < 0.1
    sampled = plain.bootstrap_test(plain.phi, x, n, pi0, plain.GREATER)
    assert sampled == pytest.approx(p, abs=4 * np.sqrt(p / 100_000))


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *product([m for m in plain.METHODS if m not in COSTLY], ["santa_clara_paper", "geneva"]),
        *product(COSTLY, ["santa_clara_paper"]),
    ],
)
def test_limits_on_real_surveys(method, name):
    survey = datasets.survey(name)
    found, r = plain.METHODS[method](*counts(survey), 0.05), interval(survey, method)
    assert found == pytest.approx((r.low, r.high), abs=0.002 * r.length)
    for row in REFERENCE.to_numpy().tolist():
        if row[:2] == [name, method]:
            assert found == pytest.approx(row[2:], abs=0.002 * r.length)


@pytest.mark.parametrize("method", [m for m in plain.METHODS if m not in TESTS])
def test_standard_intervals_at_every_outcome_of_a_small_design(method):
    n = (5, 3, 4)
    for x in brute.outcomes(n):
        r = interval(brute.survey(x, n), method, 0.9)
        assert plain.METHODS[method](x, n, 0.1) == pytest.approx((r.low, r.high), abs=1e-4), x


@pytest.mark.parametrize("method", [m for m in TESTS if not m.startswith("exact")])
def test_limits_in_a_small_design(method):
    x, n = (9, 1, 14), (30, 18, 16)
    r = interval(brute.survey(x, n), method, 0.8)
    # The p-values are jagged here, and either search can step over a sliver that the other finds.
    assert plain.METHODS[method](x, n, 0.2) == pytest.approx((r.low, r.high), abs=0.015 * r.length)


@pytest.mark.parametrize("method", ["delta", "projection"])
def test_coverage(method):
    n, p = (14, 8, 6), (0.3, 0.05, 0.9)
    c = coverage(method, n, p, 0.8, left_out=0)
    found = plain.coverage(plain.METHODS[method], n, p, 0.2)
    assert np.array(found) == pytest.approx([c.below, c.coverage, c.above], abs=1e-7)
