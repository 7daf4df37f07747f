import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy import stats

from serolib import METHODS, ComplexSurvey, Survey, __version__, interval
from serolib.advice import ADVICE
from serolib.beyond.planning import plan
from serolib.notes import Setting
from serolib_cli.cli import interval as command
from serolib_cli.cli.arguments import assignment
from serolib_cli.flags import as_flag

SANTA_CLARA = Survey((50, 3300), (2, 401), (103, 122))
SITES = "site,positive,tested\nNorth,53,250\nSouth,0,250\n"
STRATA = "age,positive,tested,population\nyoung,5,100,300\nold,12,100,100\n"


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--specificity 399/401", {}),
        ("--false-positives 2/401 --level 90%", {"confidence_level": 0.9}),
        ("--specificity 399/401 --method exact --gamma 0.01 --grid 4",
         {"method": "exact", "gamma": 0.01, "grid": 4}),
        ("--specificity 399/401 --replicates 500 --seed 3", {"replicates": 500, "rng": 3}),
        ("--specificity 399/401 --method bayes --shortest --specificity-prior 99 1",
         {"method": "bayes", "shortest": True, "specificity_prior": (99, 1)}),
    ],
)  # fmt: skip
def test_json_holds_the_librarys_numbers(run, flags, arguments):
    done = run(f"interval --survey 50/3,300 --sensitivity 103/122 {flags} --format json")
    (row,), expected = json.loads(done.out), interval(SANTA_CLARA, **arguments)
    for name in ("method", "estimate", "low", "high", "confidence_level"):
        assert row[name] == getattr(expected, name)
    assert (row["label"], row["notes"]) == ("survey", list(expected.notes))


def test_a_mix_up_gives_valid_json_and_a_note(run):
    line = "interval --survey 50/3300 --sensitivity 103/122 --false-positives 399/401"
    done = run(f"{line} --format json")
    (row,) = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.status, row["estimate"], row["low"], row["high"]) == (0, None, 0, 1)
    assert "no diagnostic value" in done.err
    assert "no diagnostic value" in run(line).out


def test_all_means_the_methods_that_apply(run):
    Path("strata.csv").write_text(STRATA)
    rows = json.loads(run("interval --survey 5/30 TEST --method all --format json").out)
    assert sorted(row["method"] for row in rows) == sorted(METHODS)
    table = run("interval strata.csv TEST --method all").out
    assert "\nmelded-poisson " in table
    assert "\nexact " not in table


def test_all_notes_a_method_that_refuses(run, monkeypatch):
    def refusing(survey, method, *args, **options):
        if method == "bca":
            raise ValueError("too large")
        return interval(survey, "delta")

    monkeypatch.setattr(command, "interval", refusing)
    done = run("interval --survey 5/30 TEST --method all")
    assert (done.status, done.err) == (0, "Note: Left out bca: too large\n")
    assert run("interval --survey 5/30 TEST --method lr,bca").status == 2


def test_each_validation_is_repeated(run):
    Path("own.csv").write_text("site,pos,n,tp,fn,tn,fp\nA,5,90,17,3,48,2\nB,6,90,30,10,99,1\n")
    out = run("interval own.csv").out
    places = [out.index(part) for part in ("17/20", "48/50", "5/90", "30/40", "99/100", "6/90")]
    assert places == sorted(places)


def test_flags_for_reading_reach_the_reader(run):
    content = "town;lab;ifa\nŁódź;a;R\nŁódź;b;NR\nŁódź;c;R\nPłock;a;NR\nOpole;a;\n"
    Path("people.txt").write_bytes(content.encode("cp1250"))
    done = run(
        "interval people.txt TEST --encoding cp1250 --column Result=ifa --by town --drop-empty "
        "--where lab=a --where lab=b --recode R=Positive --recode NR=negative --format csv"
    )
    rows = csv.DictReader(io.StringIO(done.out))
    assert [(r["label"], r["positive"], r["tested"]) for r in rows] == [
        ("Łódź", "1", "2"),
        ("Płock", "0", "1"),
    ]


def test_labels_are_never_formulas_in_csv(run):
    labels = ["=1+1", "+44", "-5", "@SUM(A1)", "a;=1+1", "18-64"]
    Path("in.csv").write_text("site,pos,n\n" + "".join(f"{label},5,90\n" for label in labels))
    rows = csv.DictReader(io.StringIO(run("interval in.csv TEST --method lr --format csv").out))
    assert [r["label"] for r in rows] == ["'=1+1", "'+44", "'-5", "'@SUM(A1)", "a;'=1+1", "18-64"]
    rows = json.loads(run("interval in.csv TEST --method lr --format json").out)
    assert [row["label"] for row in rows] == labels


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "usage"),
        ("interval TEST", "FILE --survey is required"),
        ("interval sites.csv --survey 1/9 TEST", "not allowed with"),
        ("interval --survey 1/9", "needs the test's validation"),
        ("interval --survey 1/9 --sensitivity 0.85", "how well it is known"),
        ("interval --survey 1/9 --specificity 99.5%", "how well it is known"),
        ("interval --survey 9/1 TEST", "'9/1' is impossible"),
        ("interval --survey 0/0 TEST", "'0/0' is impossible"),
        ("interval --survey 1.5/9 TEST", "not two whole numbers"),
        ("interval --survey 1/999999999999 TEST", "--survey: the number tested"),
        ("interval --survey 1/9 TEST --false-positives 2/401", "not allowed with"),
        ("interval --survey 1/9 TEST --level 95", "--level must be strictly between 0 and 1"),
        ("interval --survey 1/9 TEST --level nan", "--level must be finite"),
        ("interval --survey 1/9 TEST --method exatc", "Did you mean 'exact'"),
        ("interval --survey 1/9 TEST --gamma 0.01", "--gamma needs one of the methods exact"),
        ("interval --survey 1/9 TEST --method all --gamma 2", "gamma must be"),
        ("interval --survey 1/9 TEST --by sex", "--by is for a FILE"),
        ("interval absent.csv TEST", "absent.csv: No such file"),
        ("interval sites.csv", "Give --specificity X/N, or"),
        ("interval sites.csv TEST --versus East", "one of the labels 'North', 'South'"),
        ("interval strata.csv TEST --versus all", "at least two surveys"),
        ("interval sites.csv TEST --cutoff 1:40", "no person's result"),
        ("interval --survey 7% TEST --rates-known", "--survey: '7%' is not"),
        ("interval --survey '7% (8-9)' TEST", "--survey: no sample size fits"),
        ("interval sites.csv TEST --where site", "needs an equals sign"),
        ("interval sites.csv TEST --column tested=", "use --column tested=NAME;"),
        ("interval strata.csv TEST --method exact", "does not apply to a stratified survey"),
        ("interval odd.csv TEST", '--recode "weak pos=MEANING"'),
        ("interval odd.csv TEST --recode 'weak pos=indeterminate'", "--indeterminate drop, "),
        ("interval sites.csv TEST --report sites.csv", "would overwrite the input"),
        ("interval sites.csv TEST --report out.pdf", "must end in .html"),
        ("interval sites.csv TEST --plot nowhere/out.png", "there is no folder nowhere"),
        ("plan --prevalence 2 --sensitivity 0.9 --specificity 0.9 --total 99", "for 2%, give 0.02"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(run, line, message):
    files = {"sites.csv": SITES, "strata.csv": STRATA, "odd.csv": "result\nweak pos\n"}
    for name, content in files.items():
        Path(name).write_text(content)
    done = run(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == files


def test_the_input_is_safe_under_another_name(run):
    Path("sites.csv").write_text(SITES)
    os.link("sites.csv", "out.html")
    assert "overwrite the input" in run("interval sites.csv TEST --report out.html").err


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("sites.csv").write_text(SITES)
    Path("out.svg").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    done = run("interval sites.csv TEST --plot out.svg")
    assert done.status == 2
    assert "out.svg: No space left" in done.err
    assert sorted(os.listdir()) == ["out.svg", "sites.csv"]
    assert Path("out.svg").read_text() == "old"


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_plots_name_sets_its_kind(run, name, start):
    Path("sites.csv").write_text(SITES)
    assert run(f"interval sites.csv TEST --plot {name}").status == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(run, monkeypatch, terminal):
    Path("sites.csv").write_text(SITES)
    monkeypatch.setattr(command, "PATIENCE", 0)
    monkeypatch.delenv("TQDM_DISABLE")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert ("0/2" in run("interval sites.csv TEST").err) == terminal


def test_methods_marks_the_guaranteed_ones(run):
    header, *lines = run("methods").out.split("\n\n")[0].splitlines()
    marked = {line.split()[0]: line[header.index("Guaranteed") :][:3] == "yes" for line in lines}
    assert marked == {name: method.guaranteed for name, method in METHODS.items()}


def test_plan_prints_the_librarys_plan(run):
    guesses = {"prevalence": 0.1, "sensitivity": 0.85, "specificity": 0.995}
    expected = plan(**guesses, sizes=(300, 40, 30), method="delta", confidence_level=0.9)
    done = run(
        "plan --prevalence 0.1 --sensitivity 85% --specificity 99.5% --sizes 300 40 30 "
        "--method delta --level 0.9"
    )
    assert done.out == f"{expected}\n"


def test_help_and_version(run):
    assert run("--version").out == f"serolib {__version__}\n"
    assert "serolib interval --survey 50/3300" in run("--help").out
    for name in ("interval", "plan", "methods"):
        assert f"examples:\n  serolib {name}" in run(f"{name} --help").out


def test_python_m_in_an_ascii_terminal(tmp_path):
    (tmp_path / "in.csv").write_text("site,pos,n,tp,fn,tn,fp\nSète,5,90,17,3,48,2\n", "utf-8")
    line = [sys.executable, "-m", "serolib", "interval", tmp_path / "in.csv", "--method", "delta"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert subprocess.check_output(line, env=ascii_only).startswith(b"S\\xe8te")
    assert "Sète".encode() in subprocess.check_output([*line, "--format", "csv"], env=ascii_only)


def records(done):
    assert done.status == 0, done.err
    return json.loads(done.out, parse_constant=pytest.fail)


HERDS = "herd,kind,positive,tested\n" + "".join(
    f"h{i},{'ab'[i % 2]},{x},20\n" for i, x in enumerate([0, 9, 1, 4, 0, 12, 2, 3])
)


def test_a_design_reaches_every_output(run):
    Path("herds.csv").write_text(HERDS)
    survey = ComplexSurvey(
        [0, 9, 1, 4, 0, 12, 2, 3],
        tested=[20] * 8,
        known_negatives=(2, 401),
        known_positives=(103, 122),
    )
    line = "interval herds.csv TEST --column cluster=herd"
    (row,) = records(run(f"{line} --format json"))
    for name in ("apparent", "apparent_se", "df", "effective_size", "design_effect"):
        assert row[name] == pytest.approx(getattr(survey, name))
    assert (row["method"], row["high"]) == ("melded", pytest.approx(interval(survey).high))
    assert "Design effect" in run(f"{line} --by kind --method lr").out
    assert not any(r["guaranteed"] for r in records(run(f"{line} --method all --format json")))
    assert "use delta" in run(f"{line} --method buehler").err


def test_a_lone_cluster_has_a_cautious_way_on(run):
    Path("herds.csv").write_text(HERDS + "h9,c,1,20\n")
    line = "interval herds.csv TEST --column cluster=herd --column stratum=kind --method lr"
    assert "with --single-clusters" in run(line).err
    assert "stratum 'c' has only one cluster" in run(f"{line} --single-clusters").out


def test_a_warning_is_part_of_the_result_and_names_a_flag(run):
    Path("in.csv").write_text("peso,result\n900,1\n100,0\n100,0\n")
    line = "interval in.csv TEST --method lr"
    *_, warning, note = run(line).out.splitlines()
    assert warning.startswith("Warning: ") and "--column weight=peso." in warning
    assert note == "Note: Treated as a simple random sample."
    warning, note = warning.removeprefix("Warning: "), note.removeprefix("Note: ")
    (row,) = records(run(f"{line} --format json"))
    assert (row["notes"], row["warnings"]) == ([warning, note], [warning])
    (row,) = csv.DictReader(io.StringIO(run(f"{line} --format csv").out))
    assert (row["notes"], row["warnings"]) == (f"{warning} {note}", warning)


def test_like_notes_stand_once(run):
    Path("in.csv").write_text("site,pos,n\n" + "".join(f"s{i},1,{300 + i}\n" for i in range(60)))
    for form in ("text", "json"):
        done = run(f"interval in.csv TEST --method delta --format {form}")
        notes = [line for line in (done.out + done.err).splitlines() if line.startswith("Note")]
        assert sum("below the false positive rate" in note for note in notes) == 1


def test_published_and_known_rates(run):
    line = 'interval --survey 50/3300 --sensitivity "84.4% (76.8-90.4)" --format json'
    (row,) = records(run(f'{line} --specificity "99.5% (98.21-99.94)" --method lr'))
    assert (row["known_positives"], row["known_negatives"]) == pytest.approx((122, 401), rel=0.01)
    assert row["high"] == pytest.approx(interval(SANTA_CLARA, "lr").high, rel=0.01)

    line = "interval --survey 50/3300 --sensitivity 85% --specificity 0.995 --format json"
    (row,) = records(run(f"{line} --rates-known"))
    exact = stats.binomtest(50, 3300).proportion_ci()
    assert [row["low"], row["high"]] == pytest.approx(
        [(p - 0.005) / 0.845 for p in exact], rel=1e-3
    )
    assert (row["sensitivity"], row["known_positives"]) == (pytest.approx(0.85), None)


def test_versus(run):
    """Belgium's first two rounds, against limits from a general optimiser."""
    Path("in.csv").write_text("round,pos,n\nFirst,100,3910\nSecond,193,3397\n")
    line = (
        "interval in.csv --sensitivity 154/181 --false-positives 4/326 --method lr --versus first"
    )
    base, row = records(run(f"{line} --format json"))
    assert (base["versus"], base["difference"], list(base)) == ("First", None, list(row))
    found = [row[name] for name in ("difference", "difference_low", "difference_high", "ratio_low")]
    assert found == pytest.approx([0.037254, 0.02628, 0.048888, 2.078498], rel=2e-3)
    assert (row["ratio_high"], row["ratio_unbounded"]) == (None, True)
    _, cells = csv.DictReader(io.StringIO(run(f"{line} --format csv").out))
    assert (float(cells["difference"]), cells["ratio_high"]) == (row["difference"], "")
    assert "2.08 to infinity" in run(line).out


def test_the_advice_is_given(run):
    for line in ("--help", "interval --help", "methods"):
        assert ADVICE in " ".join(run(line).out.split())


def test_a_bayesian_interval_is_called_credible_everywhere(run):
    out = run("interval --survey 50/3300 TEST --method bayes --report r.html").out
    assert "95% credible interval" in out
    assert Path("r.html").read_text(encoding="utf-8").count("95% credible interval") >= 2


def test_the_last_of_a_repeated_column_is_taken_with_a_note(run):
    Path("a.csv").write_text("site,positive,a,b\nNorth,5,250,100\n")
    done = run("interval a.csv TEST --column tested=a --column tested=b")
    assert "5/100" in done.out
    assert "Took the last, 'b'" in done.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_an_overwritten_file_keeps_its_permissions(run, mode):
    Path("figure.svg").touch()
    Path("figure.svg").chmod(mode)
    assert run("interval --survey 5/100 TEST --method lr --plot figure.svg").status == 0
    assert Path("figure.svg").stat().st_size > 0
    assert Path("figure.svg").stat().st_mode & 0o777 == mode


PEOPLE = "age,sex,result\n" + "".join(
    f"{20 + i},{'FM'[i % 2]},{int(i % 5 == 0 or i > 50)}\n" for i in range(60)
)


def test_each_variable_has_its_own_reference(run):
    Path("in.csv").write_text(PEOPLE)
    line = "interval in.csv TEST --method lr --bands age=40,65 --each age --each sex --format json"
    rows = records(run(f"{line} --versus sex=m --versus age=40"))
    assert [(r["variable"], r["versus"], r["difference"] is None) for r in rows] == [
        (None, None, True),
        *(("age", "age: 40 to under 65", is_base) for is_base in (False, True, False)),
        *(("sex", "sex: M", is_base) for is_base in (False, True)),
    ]
    assert rows[4]["difference"] == pytest.approx(rows[4]["estimate"] - rows[5]["estimate"])
    assert "'sex=F', 'sex=M'" in run(f"{line} --versus sex=X").err


def test_a_panel_serves_counts_on_the_command_line(run):
    Path("panel.csv").write_text("truth,od\n1,2\n1,0.5\n1,3\n0,0.1\n0,0.2\n")
    line = "interval --survey 5/90 --validation panel.csv --cutoff 1 --column result=od"
    (row,) = records(run(f"{line} --method lr --format json"))
    assert (row["true_positives"], row["known_positives"], row["known_negatives"]) == (2, 3, 2)


def test_a_lone_limit_reaches_every_output(run):
    line = "interval --survey 50/3300 TEST --method lr,delta --alternative less"
    high = interval(SANTA_CLARA, "lr", 0.9).high
    row, _ = records(run(f"{line} --format json"))
    assert (row["alternative"], row["low"], row["high"]) == ("less", 0, pytest.approx(high))
    assert "95% upper limit" in run(f"{line} --report r.html").out
    assert f"95% upper confidence limit {high:.2%}" in Path("r.html").read_text("utf-8")


def test_plan_finds_a_surveys_size(run):
    guesses = {"prevalence": 0.1, "sensitivity": 0.9, "specificity": 0.98}
    line = "plan --prevalence 10% --sensitivity 90% --specificity 98% --length 10%"
    expected = plan(**guesses, length=0.1, validation=(401, 122))
    assert run(f"{line} --validation 401 122").out == f"{expected}\n"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("age=>=65", ("age", ">=65")),
        ("positive=IgG>=1.1", ("positive", "IgG>=1.1")),
        ("IgG>=1.1=yes", ("IgG>=1.1", "yes")),
        ("sex (1=M)=1", ("sex (1=M)", "1")),
        ("weight=", ("weight", "")),
    ],
)
def test_either_side_of_a_flag_may_hold_an_equals_sign(text, parts):
    assert assignment(text) == parts


@pytest.mark.parametrize(
    ("platform", "word", "quoted"),
    [
        ("linux", ",", '","'),
        ("linux", "cost $", "'cost $'"),
        ("win32", r"C:\R&D\panel.csv", r'"C:\R&D\panel.csv"'),
        ("win32", '5" & up\\', r'"5"" & up\\"'),
    ],
)
def test_a_flag_is_quoted_for_the_shell(monkeypatch, platform, word, quoted):
    monkeypatch.setattr("serolib_cli.flags.sys", SimpleNamespace(platform=platform))
    assert as_flag(Setting("sheet", word)) == f"--sheet {quoted}"


def test_a_report_shows_no_folder(run):
    Path("private").mkdir()
    Path("private/in.csv").write_text("id,Ct\n1,20\n2,38\n3,40\n")
    Path("private/panel.csv").write_text("truth,Ct\n1,20\n0,40\n")
    line = "interval private/in.csv --validation private/panel.csv --positive-below 35"
    done = run(f"{line} --method delta --report r.html")
    assert "1/3 tested positive" in done.out
    assert "--validation private/panel.csv" in done.err
    assert "private" not in Path("r.html").read_text("utf-8")


def test_a_note_never_advises_python(run):
    Path("in.csv").write_text("site,pos,n\nA,1,9\nB,2,9\nGrand total,5,30\n")
    assert '--where "site=Grand total"' in run("interval in.csv TEST --method lr").err


@pytest.mark.parametrize(
    "flags", ["--bands age=18 --bands Age=65", "--recode 2=positive --recode 2=negative"]
)
def test_a_flag_cannot_say_two_things_of_one_name(run, tmp_path, flags):
    (tmp_path / "people.csv").write_text("age,result\n17,1\n70,2\n")
    done = run(f"interval people.csv TEST --method delta {flags}")
    assert done.status == 2
    assert "in two ways" in done.err
