"""The real chapters, rerun with other data by the documented command."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from scripts import notebooks, parameters
from scripts.notebooks import ROOT
from serolib import Survey, datasets, interval

pytestmark = pytest.mark.slow

REVISED = ROOT / "book/parameters/santa-clara-revised.yml"


def rerun(*arguments):
    before = {path: path.read_bytes() for path in notebooks.chapters().values()}
    command = [sys.executable, "-m", "scripts.execute", *arguments]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "gave a warning" not in run.stderr, run.stderr
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.needs("index")
def test_one_chapter_on_the_revised_santa_clara_counts(tmp_path):
    rerun("index", "--parameters", REVISED, "--output", tmp_path)
    # The delta interval, worked here from the counts.
    (p1, v1), (p2, v2), (p3, v3) = (
        (x / n, x * (n - x) / n**3) for x, n in [(50, 3330), (16, 3324), (130, 157)]
    )
    estimate = (p1 - p2) / (p3 - p2)
    error = (v1 + (1 - estimate) ** 2 * v2 + estimate**2 * v3) ** 0.5 / (p3 - p2)
    row = pd.read_csv(tmp_path / "book/results/index-answer.csv").iloc[0]
    assert row["low"] == pytest.approx(estimate - 1.959964 * error, rel=1e-4)
    assert row["high"] == pytest.approx(estimate + 1.959964 * error, rel=1e-4)
    assert [path.stem for path in tmp_path.glob("book/*.ipynb")] == ["index"]


def test_the_whole_book_on_a_very_different_survey(tmp_path):
    rerun("--parameters", Path(__file__).with_name("other-survey.yml"), "--output", tmp_path)
    for name in notebooks.chapters():
        notebook = notebooks.read(tmp_path / "book" / f"{name}.ipynb")
        assert any('resolution = "quick"' in cell.source for cell in notebook.cells)
        assert not re.search(r"\bnan\b", words(tmp_path / "book" / f"{name}.ipynb")), name
    for name in notebooks.pages():
        assert (tmp_path / "_build/html/book" / f"{name}.html").exists()


QUOTED = ("standard-intervals", "asymptotic", "bootstrap", "finite-sample")
LESSONS = (
    *("index", "introduction", "idea", "test-inversion", "worst-case", "test-statistics"),
    *("conclusion", *QUOTED),
)
NEW_YORK = datasets.survey("new_york_state")
SILLY = r"\bnan\b|\binf\b|levels below 100\.0%|p = 0\.000\b|-0\.0+%"


def words(path):
    """All that a notebook prints or says."""
    texts = [
        output.get("text") or output.data.get("text/markdown") or output.data["text/plain"]
        for output in notebooks.outputs(notebooks.read(path))
    ]
    return " ".join(" ".join(texts).split())


@pytest.mark.needs(*QUOTED)
@pytest.mark.parametrize(
    ("survey", "estimate", "excludes_zero"),
    [
        # A tenth of New York's people still have so many outcomes that the tables are simulated.
        (Survey((189, 1510), NEW_YORK.known_negatives, NEW_YORK.known_positives), "13.89%", True),
        # The survey's rate is below the false positive rate.
        (datasets.survey("screennc"), "0.00%", False),
    ],
    ids=["new york", "screennc"],
)
def test_what_the_papers_chapters_say_of_another_survey(tmp_path, survey, estimate, excludes_zero):
    values = {count: list(getattr(survey, count)) for count in parameters.COUNTS}
    (tmp_path / "survey.yml").write_text(json.dumps(values | {"resolution": "quick"}))
    chapters = [chapter for chapter in notebooks.chapters() if chapter in LESSONS]
    rerun(*chapters, "--parameters", tmp_path / "survey.yml", "--output", tmp_path / "run")
    said = {chapter: words(tmp_path / "run/book" / f"{chapter}.ipynb") for chapter in chapters}

    for chapter, text in said.items():
        assert not re.findall(f".{{0,40}}(?:{SILLY})", text), chapter
        assert not re.search("paper's finding|stored from the book|Compare with the paper", text), (
            chapter
        )

    # The lesson's own code, the tables and serolib all describe this survey.
    delta, default = interval(survey, "delta"), interval(survey)
    assert f"Our survey's estimate: {estimate}" in said["standard-intervals"]
    for number, result in ((1, delta), (3, default)):
        table = pd.read_csv(tmp_path / f"run/book/results/table-{number}.csv", index_col="method")
        row = table.loc[result.method]
        assert [row.low, row.high] == pytest.approx([result.low, result.high], rel=1e-5)
        assert row.length_se > 0 or not excludes_zero
    ours = re.search(r"Ours: ([\d.]+)% to ([\d.]+)%", said["bootstrap"]).groups()
    limits = pytest.approx([default.low, default.high], abs=0.02 * default.length)
    assert [float(limit) / 100 for limit in ours] == limits
    assert f"Prevalence {estimate}" in said["finite-sample"]

    # So do the verdicts.
    assert ("rejects zero" in said["asymptotic"]) == excludes_zero
    assert ("accepts zero" in said["asymptotic"]) != excludes_zero
    assert ("at every usual level" if excludes_zero else "at no level") in said["bootstrap"]
    assert "too few designs to rank" in said["bootstrap"]
