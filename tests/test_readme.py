"""The README repeats a few of the book's results, and must keep up with them."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

from serolib import METHODS
from serolib.advice import ADVICE

pytestmark = pytest.mark.style

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def results(name):
    return pd.read_csv(ROOT / "book" / "results" / f"{name}.csv")


def test_the_example_runs():
    [block] = re.findall(r"```pycon\n(.*?)```", README, re.S)
    example = doctest.DocTestParser().get_doctest(block, {}, "README", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 3)


@pytest.mark.needs("standard-intervals", "bootstrap", "finite-sample")
@pytest.mark.parametrize(
    ("method", "table"), [("delta", 1), ("bootstrap-signed-lr", 3), ("exact", 4)]
)
def test_the_papers_methods_are_as_in_its_tables(method, table):
    rows = results(f"table-{table}").fillna({"gamma": 0.001})
    row = rows.query("method == @method and source == 'serolib' and gamma == 0.001").squeeze()
    coverage = "guaranteed" if METHODS[method].guaranteed else f"{row['coverage']:.1%}"
    assert f"| `{method}` | {coverage} | {row['length']:.4f} |" in README


@pytest.mark.needs("buehler", "ledger")
def test_the_other_figures():
    length = results("buehler-lengths").set_index("method")["mean_length"]["buehler"]
    assert f"| `buehler` | guaranteed | {length:.4f} |" in README
    assert f"{len(METHODS)} methods in all" in README
    count = results("ledger-count").set_index("convention").loc["paper's way"]
    text = " ".join(README.replace("`", "").split())
    assert f"{count.numbers} of the {count.of_numbers} distinct numbers" in text
    assert f"{count.rows} of their {count.of_rows} rows" in text
    assert ADVICE in text
