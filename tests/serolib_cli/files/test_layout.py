"""A reading shows what it did: its layout can be pasted back, and every row has a fate."""

import copy
import pickle
import random
import shlex
import string
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from serolib import Rate
from serolib.notes import Note, reason
from serolib.survey import counts_of
from serolib_cli.cli import inputs
from serolib_cli.cli.arguments import parser
from serolib_cli.files.request import Request
from serolib_cli.files.roles import guess
from serolib_cli.files.sheet import load
from serolib_cli.files.table import Fate, Table
from serolib_cli.files.tally import tally
from serolib_cli.flags import with_flags

STUDY = Path(__file__).parents[3] / "book" / "study"
TEST = ["--sensitivity", "103/122", "--specificity", "399/401"]
CASES = [
    ("Title\n\nOrt;Pos;N;Bevölkerung\nA;12;1.200;0,25\nB;3;400;0,75", {"overall": True}),
    (
        "id,$ od (1=high),site's\n1,1.250,A\n2,-9,A\n3,0.2,B",
        {"cutoff": 0, "recode": {-9: "missing"}},
    ),
    ("site,prevalence\nA,0.072 (0.051-0.099)", {}),
    ("site,share\nA,12/300\n,3/40\nB,x", {"fill_down": "site", "by": "site", "skip_rows": 4}),
    ("age,IgG>=1.1,b\n>=65,1,0\n20,0,0", {"columns": {"result": ["IgG>=1.1", "b"]}}),
    ("age,status\n>=65,1\n>=65,0\n20,0", {"where": {"age": ">=65"}}),
    ("k,age,pos,n\na,y,1,9\na,o,2,8\nb,y,3,7\nAll,,6,24\nB,x", {"overall": True, "skip_rows": 6}),
    ("pos,neg\n" + "1,0\n0,1\n" * 5, {}),
    ("id,Ct\n1,22.5\n2,38", {"positive_below": 35}),
    ("a,pos,pos,n\nA,1,0.5,9", {"columns": {"weight": ""}}),
    (
        (STUDY / "people.csv").read_text(),
        {"population": STUDY / "census.csv", "bands": {"age": [40]}, "each": ["age", "sex"]},
    ),
]


@pytest.mark.parametrize(("content", "options"), CASES, ids=range(len(CASES)))
def test_a_pasted_layout_gives_the_same_with_nothing_guessed(read, tmp_path, content, options):
    reading = read(content, **options)
    again = read(content, **reading.layout.keywords())
    assert (again.surveys, again.layout.guessed) == (reading.surveys, set())
    assert list(again.warnings) == [note for note in reading.warnings if note.code != "guessed"]
    flags = shlex.split(str(reading.layout))
    pasted = inputs.read(
        parser().parse_args(["interval", str(tmp_path / "input.dat"), *TEST, *flags])
    )
    assert {analysis.label: analysis.survey for analysis in pasted.analyses} == reading.surveys
    assert pasted.layout == str(reading.layout)


def test_a_cell_of_a_census_has_the_population_of_all_its_rows(read):
    census = pd.DataFrame({"town": list("AABB"), "sex": list("fmfm"), "n": [10, 10, 10, 50]})
    survey = read("sex,result\nf,1\nm,0", population=census).surveys["all"]
    assert survey.weights == (0.25, 0.75)


def test_a_reading_survives_a_copy(read):
    reading = read("id,peso,status\n1,2,1\n2,3,0")
    for other in (pickle.loads(pickle.dumps(reading)), copy.deepcopy(reading)):
        assert other == reading
        assert "--column weight=peso" in with_flags(other.warnings[1])


def test_every_row_has_a_fate(tmp_path):
    rows = {
        "A,x,1,9": Fate.COUNTED,
        "B,x,2,0": Fate.SKIPPED,
        "": Fate.BLANK,
        "C,y,1,9": Fate.FILTERED,
        "D,x,0,0": Fate.NO_RESULT,
        "See below,x": Fate.NOT_DATA,
        "Total,x,1,9": Fate.TOTAL,
    }
    (path := tmp_path / "in.csv").write_text("\n".join(["site,lab,pos,n", *rows]))
    request = Request(where={"lab": ["x"]}, skip_rows=(3,))
    sheet = load(path, request)
    assert tally(Table(sheet, guess(sheet, request))).fates.tolist() == list(rows.values())


TABLES = [
    ("estimate,lower,upper", ["0.12,0.08,0.17", "0.25,0.19,0.32"], {}),
    ("x,n,pop", ["0,1.200,5", "1,90,7", "2,80,9"], {"decimal": ","}),
    ("od,q,r", ["1.250,a,b", "0.5,a,b", "2,a,b"], {"cutoff": 1}),
    ("toxo,q,r", ["yes,3,a", "no,4,b", "no,4,b"], {}),
    ("pos,neg,q", ["1,0,a", "0,1,b"] * 5, {}),
    ("HEV positive,tested,q", ["3,40,a", "5,61,b", "8,101,All"], {"overall": True}),
]


@pytest.mark.parametrize("seed", range(30))
def test_rows_that_are_filtered_out_change_nothing(read, seed):
    rng = random.Random(seed)
    header, rows, options = TABLES[seed % len(TABLES)]
    telling = ["1.0000000000000002", "72", "0,5", "1.5", "positive", "no", "3/40", "Total", "#REF!"]
    kept = [["keep", *row.split(",")] for row in rows]
    mixed = list(kept)
    for _ in range(rng.choice([1, 5, 400])):
        cells = [rng.choice([*telling, odd_word(rng), str(rng.random())]) for _ in range(3)]
        mixed.insert(rng.randrange(len(mixed) + 1), ["drop", *cells])
    alone, among = (
        read(
            pd.DataFrame(part, columns=["lab", *header.split(",")]),
            where={"lab": "keep"},
            **options,
        )
        for part in (kept, mixed)
    )
    for part in (
        lambda s: counts_of(s).rates()[0].tolist(),
        lambda s: [note.code for note in s.notes],
    ):
        assert list(map(part, among.surveys.values())) == list(map(part, alone.surveys.values()))
    assert replace(among.layout, skip_rows=()) == replace(alone.layout, skip_rows=())


def odd_word(rng):
    pieces = ["E", "e", "1", "0", "25", ".", ",", "-", "+", "/", ":", " ", "%", "<", "(", ")", "#"]
    pieces += ["²", "٣", "½", "inf", "nan", "_", "'", "1e999", "{0}", "\\", "é", "of", "[", "to"]
    return "".join(rng.choices([*pieces, rng.choice(string.ascii_letters)], k=rng.randint(1, 4)))


@pytest.mark.parametrize("seed", range(25))
def test_no_id_or_label_changes_the_counts(read, seed):
    rng = random.Random(seed)
    results = [1, 0, *rng.choices([0, 1], k=18)]
    frame = pd.DataFrame({name: [odd_word(rng) for _ in results] for name in ("id", "site", "q")})
    people = frame.assign(result=results).to_csv(index=False)
    assert read(people, each="site").surveys["all"].sample == (sum(results), 20)
    counts = frame.assign(positive=results, tested=range(30, 50)).to_csv(index=False)
    found = Counter(survey.sample for survey in read(counts).surveys.values())
    assert found == Counter(zip(results, range(30, 50), strict=True))


@pytest.mark.parametrize("seed", range(60))
def test_any_cell_gives_a_result_or_our_own_message(read, seed):
    rng = random.Random(seed)
    rows = [
        ["site,positive,tested,population", "A,1,9,50", "B,2,9,70"],
        ["site,prevalence (90% CI),sensitivity", "A,7.2 (5.1-9.9),103/122", "B,5/90,103/122"],
        ["age,result,w", "20,0.3,2", "70,1.5,3", "30,2,1"],
    ][seed % 3]
    options = (
        {"cutoff": 1, "bands": {"age": 40}, "columns": {"weight": "w"}} if seed % 3 == 2 else {}
    )
    for _ in range(6):
        cells = [row.split(",") for row in rows]
        rng.choice(cells[1:])[rng.randrange(3)] = odd_word(rng)
        try:
            read(pd.DataFrame(cells[1:], columns=cells[0]), **options)
        except ValueError as error:
            assert isinstance(reason(error), Note)
            assert any(word in str(error) for word in ("row", "column", "group", "stratum"))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("age,negative,tested\n0-9,45,50", {}, {"0-9": (5, 50)}),
        (
            "g,Total positive,Total tests (valid),Rate\nA,48,1000,4.8 [3.6-6.3]",
            {},
            {"A": (48, 1000)},
        ),
        ("g,n,rate\nA,200,31%", {"columns": {"prevalence": "rate"}}, {"A": (62, 200)}),
        (
            "assay,result\nTotal,1\nTotal,0\nIgG,1",
            {"by": "assay"},
            {"Total": (1, 2), "IgG": (1, 1)},
        ),
        (
            "k,pos,n\nTotal,5,90\nIgG,3,80\nIgM,1,70",
            {},
            {"Total": (5, 90), "IgG": (3, 80), "IgM": (1, 70)},
        ),
        ("id,result\n1,1\n2,0\nTotal,1", {}, {"all": (1, 2)}),
        ("s,k,pos,n\nA,x,5,50\nA,Overall it was one in ten,6,60", {"by": "s"}, {"A": (11, 110)}),
        ("s,k,pos,n\nA,x,5,50\nB,All ages,6,60", {"by": "s"}, {"A": (5, 50), "B": (6, 60)}),
        (
            "s,pos,n\nA,1,9\n,2,8\n,3,17\nB,1,5",
            {"fill_down": "s", "by": "s"},
            {"A": (3, 17), "B": (1, 5)},
        ),
        ("s,pos,n\nA,1,9\nB,0,1,200\nC,2,0", {"skip_rows": [3, 4]}, {"A": (1, 9)}),
        ("s,pos,n\nA,1,9\nB,2,8", {"overall": True}, {"all": (3, 17), "A": (1, 9), "B": (2, 8)}),
        ("c,result\nE,1\nW,0\nN,0", {"where": {"c": "E", "C": "W"}}, {"all": (1, 2)}),
        ("result\n" + "pos\n" * 5 + "\n" * 95, {"recode": {"": "negative"}}, {"all": (5, 100)}),
        (pd.DataFrame({"result": ["pos", None]}), {"recode": {"": "negative"}}, {"all": (1, 2)}),
        (
            "pos,n,pos,n\n1,9,2,8",
            {"columns": {"positive": "#3", "tested": "#4"}},
            {"row 2": (2, 8)},
        ),
    ],
)
def test_tables_that_need_no_editing(samples, content, options, expected):
    assert samples(content, **options) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,od\n1,0.3\n2,1.6", {}, "such as 'od', give the cut-off.*cutoff=.*positive_below="),
        ("district,aver_sero\nA,34.4\nB,9.4", {}, "needs a number tested or an interval"),
        ("d,animals,positive,pigs sampled,dogs sampled\nA,90,18,40,50", {}, "'animals', 'pigs"),
        ("pos,n,sensitivity\n5,30,103.1/122.2", {"known_positives": None}, "not a count"),
        ("result\n2\nlost\nbroken\nQNS", {"cutoff": 1}, '"lost": .*"broken": .*"QNS": "MEANING"'),
        ("s,prevalence\nA,7.2 (5.1-9.9)\nB,7.2 (5.1-", {}, "row 3, column 'prevalence'"),
        ("s,pos,n\nA,3,40\nB,2,0", {}, r"skip_rows=\[3\]"),
        ("s,pos,n\nA,3,40", {"skip_rows": 9}, "no row 9"),
        ("s,pos,n\nA,3,40\nB,,40", {"fill_down": "pos"}, "would be counted twice"),
    ],
)
def test_an_error_leads_to_its_fix(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "level"),
    [
        ("s,Prevalence (90% CI)\nA,7.2 (5.4-9.4)", 0.9),
        ("s,prevalence,lower90,upper90\nA,7.2,5.4,9.4", 0.9),
        ("s,prevalence,99% CI\nA,7.2,5.4-9.4", 0.99),
        ("s,Seropos,CILow,CIHigh\nA,0.072,0.054,0.094\nB,0.01,1.5e-105,0.055", 0.95),
        ("s,prevalence\nA,0.072 (95% CI 0.054-0.094)", 0.95),
        ("s,prevalence 65+ (CI)\nA,7.2 (5.4-9.4)", 0.95),
        ("s,prevalence\nA,0.072 (0.054-0.094)\nB,50/3300", 0.95),
    ],
)
def test_a_rates_level_and_unit(samples, content, level):
    assert samples(content)["A"] == pytest.approx(Rate.published(0.072, 0.054, 0.094, level))
