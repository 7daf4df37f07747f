"""The ledger's rule, and its verdicts.

nbval holds book/results/ledger.csv to what the library computes, mean lengths included. These
tests hold that file to the verdicts below, so a changed verdict needs a deliberate edit here.
"""

from pathlib import Path

import pandas as pd
import pytest

from serolib import coverage, datasets, interval
from serolib.book import Experiment, Reading, judge, printed

QUANTITIES = ["lower limit", "upper limit", "mean length", "against delta", "coverage"]
CONVENTIONS = {"u": "unclipped", "g": "grid", "r": "raw rates", "s": "simulated"}

# One word for each of QUANTITIES: "=" agrees, "x" differs, and letters name the conventions.
TABLES = {
    ("Table 1", "delta"): "= = u = r",
    ("Table 1", "percentile"): "s = u u r",
    ("Table 1", "bca"): "x s x x x",
    ("Table 1", "projection"): "x = x x =",
    ("Table 2", "score-pi"): "= = g ug =",
    ("Table 2", "score-phi"): "= = g ug =",
    ("Table 2", "lr"): "= g x x =",
    ("Table 2", "lr-adjusted"): "g g g ug =",
    ("Table 3", "bootstrap-pi"): "= g g ug =",
    ("Table 3", "bootstrap-phi"): "= g g ug =",
    ("Table 3", "bootstrap-t-pi"): "= g g ug =",
    ("Table 3", "bootstrap-t-phi"): "= g g ug =",
    ("Table 3", "bootstrap-lr"): "g g gr ugr =",
    ("Table 3", "bootstrap-signed-lr"): "= g g ug =",
    ("Table 4", "exact 0.0001"): "= = g ug =",
    ("Table 4", "exact 0.001"): "= g g ug =",
    ("Table 4", "exact 0.01"): "= g g ug =",
    ("Table 4", "projection"): "x = x x =",
}
TEXT = {
    "x1": "=",
    "n1": "x",
    "x2": "=",
    "n2": "=",
    "x3": "=",
    "n3": "=",
    "revised_n2": "=",
    "estimate": "=",
    "projection_longer": "u",
    "zero_table_2": "g",
    "zero_table_3": "g",
    "quantile_ratio": "x",
    "cells": "=",
    "exact_longer": "ug",
    "grid_low": "=",
    "grid_high": "g",
    "grid_length": "x",
    "grid_longer": "x",
    "grid_shorter": "x",
}
FAILED_STATEMENTS = [
    "Figure 1: coverage is mostly below 90%",
    "Figure 2: lr and lr-adjusted are the most equi-tailed",
    "Figure 3: it appears the least sensitive to p2 and n2",
]


@pytest.fixture(scope="module")
def ledger():
    path = Path(__file__).parents[2] / "book" / "results" / "ledger.csv"
    return pd.read_csv(path).fillna({"convention": "", "reason": ""})


def code(row):
    if row.verdict == "agrees under a convention":
        letters = {name: letter for letter, name in CONVENTIONS.items()}
        return "".join(letters[name] for name in row.convention.split(", "))
    return {"agrees": "=", "differs": "x"}[row.verdict]


def test_verdicts_on_the_tables(ledger):
    found = {}
    for key, rows in ledger[ledger["where"].str.startswith("Table")].groupby(["where", "item"]):
        assert rows.quantity.tolist() == QUANTITIES
        found[key] = " ".join(map(code, rows.itertuples()))
    assert found == TABLES
    assert len(found) == len(datasets.load("paper_tables"))


def test_verdicts_on_the_text(ledger):
    claims = datasets.load("paper_claims")
    keys = dict(zip(claims.claim, claims.key, strict=True))
    rows = ledger[ledger["where"] == "Text"].itertuples()
    assert {keys[row.item]: code(row) for row in rows} == TEXT
    unchecked = ledger.loc[ledger.verdict == "not checked", "item"]
    assert unchecked.tolist() == claims.claim[claims.kind == "quoted"].tolist()


def test_verdicts_on_the_statements(ledger):
    said = ledger[ledger["where"] == "Statements"]
    assert said.loc[said.verdict != "agrees", "item"].tolist() == FAILED_STATEMENTS


def test_each_verdict_follows_from_its_numbers(ledger):
    checked = ledger[ledger.verdict != "not checked"]
    differs = checked.verdict == "differs"
    assert ((checked.compared - checked.printed).abs() > checked.tolerance).equals(differs)
    assert (checked.reason != "").equals(differs)


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_limits_and_coverage_are_those_of_the_library(ledger, number):
    experiment = Experiment(datasets.survey("santa_clara_paper"))
    rows = ledger[ledger["where"] == f"Table {number}"]
    ours = rows.ours.to_numpy().reshape(-1, 5)
    for row, arguments in zip(ours, experiment.rows(number).values(), strict=True):
        r, c = interval(experiment.survey, **arguments), coverage(**arguments, **experiment.design)
        assert row[[0, 1, 4]] == pytest.approx([r.low, r.high, c.coverage], abs=2e-6)
    columns = ["low", "high", "length", "ratio", "coverage"]
    assert rows.printed.tolist() == printed(number)[columns].to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    ("value", "se", "verdict"),
    [
        (0.9504, 0, "agrees"),
        (0.9505, 0, "agrees"),
        (0.9506, 0, "differs"),
        (0.9494, 0, "differs"),
        (0.9564, 0.002, "agrees"),
        (0.9566, 0.002, "differs"),
        (0.9434, 0.002, "differs"),
    ],
)
def test_the_rule_allows_half_a_digit_and_three_standard_errors(value, se, verdict):
    assert judge(0.950, 0.001, [Reading(value, se)])["verdict"] == verdict


def test_the_first_match_names_the_convention_and_ends_the_search():
    readings = iter([Reading(0.5), Reading(0.74, 0, "near"), Reading(0.7, 0, "nearer")])
    result = judge(0.7, 0.1, readings)
    assert (result["verdict"], result["convention"]) == ("agrees under a convention", "near")
    assert (result["ours"], result["compared"], result["reason"]) == (0.5, 0.74, "")
    assert next(readings).convention == "nearer"


def test_a_difference_gives_the_nearest_reading_and_a_reason():
    readings = [Reading(0.2), Reading(0.5, 0, "near"), Reading(0.1, 0, "far")]
    result = judge(0.7, 0.1, readings)
    assert (result["ours"], result["compared"], result["reason"]) == (0.2, 0.5, "unexplained")
    assert judge(0.7, 0.1, readings, "a misprint")["reason"] == "a misprint"
