"""The real chapters, rerun with other data by the documented command."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from scripts import notebooks
from scripts.notebooks import ROOT

pytestmark = pytest.mark.slow

REVISED = ROOT / "book/parameters/santa-clara-revised.yml"


def rerun(*arguments):
    before = {path: path.read_bytes() for path in notebooks.chapters().values()}
    command = [sys.executable, "-m", "scripts.execute", *arguments]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "gave a warning" not in run.stderr, run.stderr
    assert {path: path.read_bytes() for path in before} == before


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
        prose = [out.get("data", {}).get("text/markdown") for out in notebooks.outputs(notebook)]
        assert not re.search(r"\bnan\b", json.dumps(prose)), name
    for name in notebooks.pages():
        assert (tmp_path / "_build/html/book" / f"{name}.html").exists()
