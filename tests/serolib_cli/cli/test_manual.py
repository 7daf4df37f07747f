"""Everything that book/your-survey.md shows is what serolib does."""

import doctest
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from serolib import Survey
from serolib.advice import ADVICE
from serolib_cli.files import read_surveys
from serolib_cli.files.formats import USE_PANDAS

BOOK = Path(__file__).parents[3] / "book"
MANUAL = BOOK / "your-survey.md"
PAGE = MANUAL.read_text("utf-8") if MANUAL.exists() else ""
EXAMPLES = re.findall(r"```console\n\$ serolib ([^\n]*)\n(.*?)```", PAGE, re.S)

pytestmark = pytest.mark.needs("your-survey")


@pytest.fixture(autouse=True)
def files(run):
    shutil.copytree(BOOK / "study", ".", dirs_exist_ok=True)
    for name, content in re.findall(r":caption: (\S+)\n\n(.*?)```", PAGE, re.S):
        Path(name).write_text(content, "utf-8")


def table(heading):
    """The rows of a table on the page, as (first cell, code words of the second)."""
    rows = PAGE.split(f"| {heading} |")[1].split("\n\n")[0].splitlines()[2:]
    assert rows
    return [(row.split("|")[1].strip(" `"), row.split("|")[2].split("`")[1::2]) for row in rows]


def test_no_example_is_missed():
    assert len(EXAMPLES) == PAGE.count("$ serolib") > 0


@pytest.mark.parametrize(("line", "shown"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(run, monkeypatch, line, shown):
    monkeypatch.setattr(sys, "stderr", sys.stdout)  # as on a terminal
    assert run(line).out == shown
    if "--report" in line:
        table = Path("table.html").read_text("utf-8").split("</table>")[0]
        rows = re.findall(r"(\d+/\d+) +([\d.]+%) +(\S+ to \S+)", shown)
        assert re.findall("<td>(.*?)</td>", table) == [cell for row in rows for cell in row] != []


def test_the_files_begin_as_shown():
    lines = re.search("```text\n(.*?)\n```", PAGE, re.S)[1].splitlines()
    for name, *rows in zip(*map(str.split, lines), strict=True):
        assert Path(name).read_text().splitlines()[:3] == rows


def test_every_flag_exists(run):
    known = run("interval --help").out + run("plan --help").out
    assert set(re.findall(r"--[a-z][a-z-]+", PAGE)) <= set(re.findall(r"--[a-z][a-z-]+", known))


def test_other_layouts_in_pandas():
    Path("assays.csv").write_text("igg,igm\n1,0\n0,1\n0,0\n1,\n")
    Path("wide.csv").write_text("county,positive_1,tested_1,positive_2,tested_2\nA,1,9,2,8\n")
    exec(re.search("```python\n(.*?)```", PAGE, re.S)[1], {})
    assert read_surveys("either.csv", validation="panel.csv").surveys["all"].sample == (3, 4)
    rounds = read_surveys("rounds.csv", validation="panel.csv", by="round").surveys
    assert [survey.sample for survey in rounds.values()] == [(1, 9), (2, 8)]


def test_the_section_that_errors_point_to_exists():
    _, heading, _ = USE_PANDAS.split("'")
    assert f"\n## {heading}\n" in PAGE


def test_python():
    (code,) = re.findall("```pycon\n(.*?)```", PAGE, re.S)
    test = doctest.DocTestParser().get_doctest(code, {}, "your-survey", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert failed == 0 < attempted


def test_words_for_results():
    for meaning, words in table("Meaning"):
        Path("in.csv").write_text("\n".join(["result,tp,fn,tn,fp", "pos,9,1,9,1", *words]))
        notes = read_surveys("in.csv", indeterminate="drop").notes
        assert f" {len(words) + (meaning == 'positive')} {meaning}" in notes[0]


def test_names_of_columns():
    validation = {"known_negatives": (1, 10), "known_positives": (9, 10)}
    for role, names in table("Role"):
        for name in names:
            if role == "result":
                columns = {name: "pos"}
            else:
                columns = {"positive": "1", "negative": "0"} if role == "tested" else {}
                columns = columns or {"positive": "1", "tested": "1"}
                columns.pop(role, None)
                columns[name] = "0" if role in ("negative", "indeterminate") else "1"
            Path("in.csv").write_text(f"{','.join(columns)}\n{','.join(columns.values())}")
            reading = read_surveys("in.csv", **validation)
            assert list(reading.surveys.values()) == [Survey((1, 1), **validation)]
            assert reading.layout.columns[role] == [name]


def test_the_advice_is_the_librarys():
    assert ADVICE in " ".join(PAGE.split())


def test_fields(run):
    line = "interval people.csv --column cluster=age --each sex --alternative less"
    rates = "--sensitivity 85% --specificity 99% --rates-known"
    record, *_ = json.loads(run(f"{line} {rates} --method lr --versus sex=M --format json").out)
    census = "--validation panel.csv --population census.csv --each sex --method lr"
    record |= json.loads(run(f"interval people.csv {census} --format json").out)[0]
    assert set(record) == {name for _, names in table("When") for name in names}
