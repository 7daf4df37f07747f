"""The command says what it adds to a method, and what a group is weighted to."""

import json
from pathlib import Path

import pytest

HERDS = "interval herds.csv TEST --column cluster=herd"
REGIONS = "interval regions.csv TEST --method lr --each region --versus region=North"


@pytest.fixture(autouse=True)
def files(tmp_path):
    contents = {
        "herds": ["herd,positive,tested", *(f"h{i},{i % 3},100" for i in range(30))],
        "regions": [
            "region,age,positive,tested",
            *(f"{r},{age},1000" for r in ("North", "South") for age in ("young,50", "old,300")),
        ],
        "both": [
            "region,age,population",
            *("North,young,80", "North,old,20", "South,young,50", "South,old,50"),
        ],
        "ages": ["age,population", "young,130", "old,70"],
        "people": ["age,result", *(f"{i},{'pos' if i % 5 < 2 else 'neg'}" for i in range(60))],
        "years": ["age,population", *(f"{i},100" for i in range(60))],
    }
    for name, lines in contents.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))


def records(run, line):
    return json.loads(run(f"{line} --format json").out)


def test_the_imagined_cluster_is_said_and_can_be_set(run):
    default, lower, none = (
        records(run, f"{HERDS} {flag}")[0] for flag in ("", "--hot-spot 10%", "--hot-spot 0")
    )
    assert default["high"] > lower["high"] > none["high"] and not none["notes"]
    (note,) = default["notes"]
    assert "25%" in note and f"{none['high']:.2%}" in note and "--hot-spot 0" in note
    run(f"{HERDS} --report out.html")
    paragraph = Path("out.html").read_text().split("blockquote>")[1]
    assert "serolib's own addition" in paragraph and f"{none['high']:.2%}" in paragraph


@pytest.mark.parametrize(
    "line",
    [
        f"{HERDS} --hot-spot 20",
        f"{HERDS} --hot-spot 0.2 --method lr",
        "interval --survey 5/100 TEST --hot-spot 0.2",
    ],
)
def test_a_hot_spot_that_cannot_be_used_is_refused(run, line):
    result = run(line)
    assert result.status == 2 and "--hot-spot" in result.err


@pytest.mark.parametrize(
    ("census", "population", "adjusted", "difference"),
    [
        ("both", "own population", "is not adjusted", 0.0894),
        ("ages", "whole population", "is adjusted", 0),
    ],
)
def test_each_group_says_what_it_is_weighted_to(run, census, population, adjusted, difference):
    line = f"{REGIONS} --population {census}.csv"
    everybody, _, south = records(run, line)
    assert (everybody["weighted_to"], south["weighted_to"]) == ("whole population", population)
    assert south["difference"] == pytest.approx(difference, abs=1e-4)
    assert any(f"{adjusted} for age" in note for note in south["notes"])
    text = run(line).out
    assert next(row for row in text.splitlines() if "South" in row).endswith(population)
    assert f"{adjusted} for age" in text


def test_small_cells_are_pooled_unless_a_method_is_named(run):
    line = "interval people.csv TEST --population years.csv --replicates 400"
    (default,), (named,) = records(run, line), records(run, f"{line} --method bootstrap-signed-lr")
    assert default["high"] - default["low"] > 1.5 * (named["high"] - named["low"])
    assert "--method bootstrap-signed-lr" in " ".join(default["notes"])
    assert not default["warnings"] and "fewer than 10 people" in named["warnings"][0]


def test_a_plan_takes_a_design_effect(run):
    line = "plan --prevalence 30% --sensitivity 90% --specificity 98% --sizes 60 20 20"
    assert "sample of 30." in run(f"{line} --design-effect 2").out
    assert "--design-effect must be" in run(f"{line} --design-effect 0.5").err
