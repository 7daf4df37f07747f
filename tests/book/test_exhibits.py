import re

import pandas as pd
import pytest

from serolib import Survey, coverage, datasets
from serolib.book import Experiment

OTHER = Survey((46, 200), (3, 90), (44, 50))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("survey", [datasets.survey("santa_clara_paper"), OTHER])
def test_a_table_has_one_row_a_method_with_coverage_first(survey, capsys):
    ours = Experiment(survey, resolution="quick").show_table(1, "Title.")
    lines = [line.split(" | ") for line in capsys.readouterr().out.splitlines()]
    head, _, *rows = (line for line in lines if len(line) > 1)
    assert head[:2] == ["| Method", "Coverage"]
    assert [row[0] for row in rows] == ["| delta", "| percentile", "| bca", "| projection"]
    in_paper = [] if survey is OTHER else [0.904]
    shown = [float(number) for number in re.findall(r"[\d.]+", rows[0][1])]
    assert shown == pytest.approx([ours.coverage[0], *in_paper], abs=0.0005)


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
    assert last == pytest.approx(coverage("delta", **design).coverage, abs=0.08)
