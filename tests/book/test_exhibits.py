import itertools
import re

import pandas as pd
import pytest

from serolib import METHODS, Survey, coverage, datasets
from serolib.book import MAIN, Experiment

SANTA_CLARA = datasets.survey("santa_clara_paper")
OTHER = Survey((46, 200), (3, 90), (44, 50))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(markdown):
    lines = [line.strip("| ").split(" | ") for line in markdown.splitlines()]
    return [line for line in lines if len(line) > 1 and line[0] != ":--"]


def test_a_table_has_one_row_a_method_with_coverage_first(capsys):
    ours = Experiment(OTHER).show_table(1, "Title.")
    head, *rows = rows_of(capsys.readouterr().out)
    assert head[:2] == ["Method", "Coverage"]
    assert [row[0] for row in rows] == ["delta", "percentile", "bca", "projection"]
    assert [float(row[1]) for row in rows] == pytest.approx(ours.coverage, abs=0.0005)


def test_the_table_is_clean_and_the_printed_values_are_folded_beneath_it(capsys):
    Experiment(SANTA_CLARA).show_table(1, "Title.")
    in_sight, folded = capsys.readouterr().out.split("<details")
    assert "\N{DAGGER}" not in in_sight and "<br>" not in in_sight
    assert "inferred" in folded
    own, like_for_like = rows_of(in_sight)[1], rows_of(folded)[1]
    assert like_for_like[1] == "0.909\N{DAGGER}<br>*(0.904)*"
    assert like_for_like[3] == "0.0185<br>*(0.0185)*"
    assert own[3] == "0.0169"


@pytest.mark.parametrize("survey", [SANTA_CLARA, OTHER, Survey((300, 1500), (6, 400), (170, 200))])
def test_a_quick_run_sums_the_defaults_coverage_and_simulates_no_less(survey):
    full, quick = Experiment(survey), Experiment(survey, resolution="quick")
    assert quick.draws("bootstrap-signed-lr", "coverage") is None
    for case in itertools.product(METHODS, ("coverage", "length", "sweep", "extra")):
        assert quick.draws(*case) == full.draws(*case)


def test_a_stored_sweep_says_so_and_is_what_serolib_computes(capsys):
    experiment = Experiment(SANTA_CLARA, resolution="quick")
    worst = experiment.show_sweep(4, "sweep", "Title.")
    assert "stored from the book" in capsys.readouterr().out
    assert worst.index.tolist() == list(experiment.rows(4))
    swept = experiment.sweep(4).query("parameter == 'n2' and value == 100").set_index("label")
    for label, row in experiment.rows(4).items():
        found = coverage(sizes=(3300, 100, 122), rates=SANTA_CLARA.rates, **row)
        assert swept.above[label] == pytest.approx(found.above, rel=1e-5, abs=1e-10)


def test_nothing_is_stored_for_other_counts_or_levels_or_at_full_resolution():
    for experiment in (
        Experiment(OTHER, resolution="quick"),
        Experiment(SANTA_CLARA, 0.9, "quick"),
        Experiment(SANTA_CLARA),
    ):
        assert not experiment.is_stored(1, MAIN)


def test_say_flat_bounds_the_change_in_coverage(capsys):
    experiment = Experiment(OTHER, 0.9, "quick")
    experiment.say_flat(1, "flat")
    said = float(re.search(r"at most ([\d.]+) percentage", capsys.readouterr().out)[1])
    written = pd.read_csv("results/flat.csv")
    assert set(written.parameter) == {"p3", "n3"}
    by_method = written.groupby("method").coverage
    assert said - 0.1 < 100 * (by_method.max() - by_method.min()).max() <= said
    design = experiment.design | {"sizes": (200, 90, 200)}
    last = written.query("method == 'delta' and value == 200").coverage.item()
    assert last == pytest.approx(coverage("delta", **design).coverage, abs=0.001)
