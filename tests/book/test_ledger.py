"""The ledger's rule, and its verdicts.

nbval holds book/results/ledger*.csv to what the library computes, mean lengths included. These
tests hold those files to the verdicts below, so a changed verdict needs a deliberate edit here.
"""

from pathlib import Path

import pandas as pd
import pytest

from serolib import METHODS, coverage, datasets, interval
from serolib.book import Reading, judge

of_the_ledger = pytest.mark.needs("ledger")

QUANTITIES = ["coverage", "low", "high", "length", "ratio"]

# For each file of checked rows: the numbers that do not match the printed ones.
DIFFERENCES = {
    "ledger": {
        "delta": ["coverage"],
        "percentile": ["coverage", "low"],
        "bca": QUANTITIES,
        "projection": ["low", "length", "ratio"],
        "lr": ["length", "ratio"],
        "bootstrap-lr": ["length", "ratio"],
    },
    "ledger-raw-rates": {"percentile": ["low"], "lr": ["length", "ratio"]},
    "ledger-bca": {},
    "ledger-projection": {},
}


def results(name):
    return pd.read_csv(Path(__file__).parents[2] / "book" / "results" / f"{name}.csv")


@pytest.mark.parametrize("name", DIFFERENCES)
@of_the_ledger
@pytest.mark.style
def test_verdicts_on_the_rows(name):
    entries = results(name)
    assert entries.quantity.tolist() == QUANTITIES * entries.method.nunique() != []
    differing = entries[~entries.matches].groupby("method").quantity.agg(list)
    assert differing.to_dict() == DIFFERENCES[name]


@of_the_ledger
@pytest.mark.style
def test_the_count_takes_each_printed_number_once():
    paper, ledger = datasets.load("paper_tables"), results("ledger")
    distinct = paper[QUANTITIES].drop_duplicates()
    assert ledger.printed.tolist() == distinct.to_numpy().ravel().tolist()
    count = results("ledger-count").set_index("convention").loc["paper's way"]
    wrong = sum(len(set(numbers) - {"ratio"}) for numbers in DIFFERENCES["ledger"].values())
    assert (count.of_rows, count.of_numbers) == (len(distinct), 4 * len(distinct))
    assert count.rows == count.of_rows - len(DIFFERENCES["ledger"])
    assert count.numbers == count.of_numbers - wrong


@of_the_ledger
@pytest.mark.style
def test_verdicts_on_the_text():
    text, grid = results("ledger-text"), results("ledger-grid")
    differing = ["quantile_ratio", "grid_length", "grid_longer", "grid_shorter"]
    assert text.key[~text.matches].tolist() == differing
    assert set(differing[1:]) <= set(grid.key[grid.matches])
    others = results("ledger-quoted")
    counts = others[others.kind == "count"]
    assert counts.key[counts.printed != counts.other_account].tolist() == ["n1"]
    assert sorted([*text.key, *others.key]) == sorted(datasets.load("paper_claims").key)


@of_the_ledger
@pytest.mark.style
def test_verdicts_on_the_statements():
    said = results("ledger-statements")
    assert said.statement[~said.holds].tolist() == [
        "Figure 1: coverage is mostly below 90%",
        "Figure 2: lr and lr-adjusted are the most equi-tailed",
        "Figure 3: the signed root appears the least sensitive to p2 and n2",
    ]


@pytest.mark.needs("ledger", "asymptotic", "bootstrap")
@pytest.mark.style
def test_the_opening_verdict_counts_what_the_other_files_hold():
    entries, paper = results("ledger"), datasets.load("paper_tables")
    whole_rows = entries.groupby("method").matches.all()
    inverted = paper.method[paper.table.isin([2, 3])]
    own = pd.concat(results(f"table-{number}") for number in (2, 3)).query("source == 'serolib'")
    expected = {
        "table_numbers": entries.query("quantity != 'ratio'").matches,
        "table_1_rows": whole_rows[paper.method[paper.table == 1]],
        "inverted_rows": whole_rows[inverted],
        "inverted_coverages": entries[entries.method.isin(inverted)].matches[:: len(QUANTITIES)],
        "exact_rows": whole_rows.filter(like="exact"),
        "exclude_zero": own.low > 0,
        "statements": results("ledger-statements").holds,
        "text_numbers": results("ledger-text").matches,
    }
    verdict = results("ledger-verdict").set_index("finding")
    for finding, passed in expected.items():
        assert verdict.loc[finding].tolist() == [passed.sum(), len(passed)], finding


@of_the_ledger
def test_the_landing_page_quotes_the_ledgers_own_verdict():
    assert datasets.load("ledger_verdict").equals(results("ledger-verdict")), (
        "copy the rows of book/results/ledger-verdict.csv into data/ledger_verdict.csv, "
        "and run the chapter index again"
    )


@pytest.mark.parametrize("name", [*DIFFERENCES, "ledger-text", "ledger-grid"])
@of_the_ledger
def test_each_verdict_follows_from_its_numbers(name):
    entries = results(name)
    assert ((entries.ours - entries.printed).abs() <= entries.tolerance).equals(entries.matches)


@of_the_ledger
def test_every_row_is_the_librarys_under_the_one_convention():
    survey = datasets.survey("santa_clara_paper")
    ours = results("ledger").pivot(index="method", columns="quantity", values="ours")
    for name, row in ours.iterrows():
        method, *gamma = name.split()
        options = {"gamma": float(gamma[0])} if gamma else {}
        if METHODS[method].has_pvalue:
            options["round_to"] = 0.001
        elif method != "projection":
            options["clip"] = False
        found = interval(survey, method, **options)
        assert [row.low, row.high] == pytest.approx([found.low, found.high], abs=2e-6)
    for method in ("delta", "lr"):
        found = coverage(method, survey.sizes, survey.rates)
        assert ours.coverage[method] == pytest.approx(found.coverage, abs=2e-6)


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
