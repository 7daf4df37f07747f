"""A validation file, bands, a table over several variables and a census, against pandas."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from serolib import read_surveys
from serolib.survey import counts_of
from serolib_cli.files.bands import Span, spans

STUDY = Path(__file__).parents[3] / "book" / "study"
PEOPLE, PANEL, CENSUS = (pd.read_csv(STUDY / f"{n}.csv") for n in ("people", "panel", "census"))
BANDS = pd.cut(PEOPLE["age"], [0, 18, 40, 65, 200], right=False, labels=CENSUS["age"].unique())
POSITIVE = PEOPLE["result"] == "positive"
SURVEY = pd.DataFrame({"result": ["pos", "neg"]})


def frame(text):
    header, *rows = (row.split(",") for row in text.split(";"))
    return pd.DataFrame(rows, columns=header)


def validation(panel, survey=SURVEY, **options):
    found = read_surveys(survey, validation=frame(panel), **options).surveys["all"]
    return found.known_positives, found.known_negatives


@pytest.mark.parametrize(
    ("panel", "options"),
    [
        ("truth,result;1,1;1,1;1,0;0,0;0,1;,1;1,", {}),
        ("kind,call;known positive,+;known positive,+;PCR-positive,-;known_negatives,-;neg,+", {}),
        ("truth,positive,tested;positive,2,3;negative,1,2;Total,3,5", {}),
        (",positive,negative;known positives,2,1;known negatives,1,1", {}),
        ("reference,result,n;pos,pos,2;pos,neg,1;neg,pos,1;neg,neg,1", {}),
        ("tp,fn,tn,fp;2,1,1,1", {}),
        ("test,known positive,known negative;positive,2,1;negative,1,1;Total,3,2", {}),
        ("sensitivity,specificity;2/3,1/2", {}),
        ("truth,od;1,2.5;1,1;1,0.9;0,0.1;0,3", {"cutoff": 1}),
        ("truth,result;1,1;1,1;1,equivocal;0,0;0,1", {"indeterminate": "negative"}),
        (
            "g,result;ill,1;ill,1;ill,0;old,0;old,1",
            {"recode": {"ill": "positive", "old": "negative"}},
        ),
        ("a,b;1,1;1,1;1,0;0,0;0,1", {"columns": {"truth": "a", "validation_result": "b"}}),
        ("truth,result;1,1;1,1;1,0", {"known_negatives": (1, 2)}),
        ("lot,tp,fn,tn,fp;a,2,1,1,1;b,9,9,9,9", {"where": {"lot": "a"}}),
    ],
)
def test_forms_of_validation(panel, options):
    assert validation(panel, **options) == ((2, 3), (1, 2))


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        ("truth,result;1,1;0,equivocal", {}, "1 indeterminate result"),
        ("truth,result;1,1;ill,0;old,0", {}, '"ill": "MEANING", "old"'),
        ("truth,a,b;1,1,0;0,0,1", {}, '{"validation_result": "NAME"}'),
        ("id,result;a,1;b,0", {}, '{"truth": "NAME"}'),
        ("truth,result;1,1;1,0", {}, "no known negatives"),
        ("truth,result;1,1;0,0", {"known_negatives": (1, 9)}, "both give the known negatives"),
    ],
)
def test_bad_validation(panel, options, message):
    with pytest.raises(ValueError, match=message):
        validation(panel, **options)


def test_codes_for_results_do_not_turn_a_plain_truth():
    recode = {1: "negative", 2: "positive"}
    for panel in ("truth,result;1,2;1,1;0,1", "truth,result;2,2;2,1;1,1"):
        assert validation(panel, recode=recode) == ((1, 2), (0, 1))


def test_a_panel_shares_the_assay_but_no_other_filter():
    survey = frame("assay,sex,result;IgG,f,1;IgM,f,1;IgG,m,0")
    panel = "assay,sex,truth,result;IgG,m,1,1;IgM,f,1,0;IgG,f,0,0"
    assert validation(panel, survey, where={"assay": "IgG", "sex": "f"}) == ((1, 1), (0, 1))


def test_each_assay_has_its_own_validation():
    options = {
        "validation": frame("truth,a,b;1,1,0;1,1,1;0,0,0"),
        "columns": {"result": ["a", "b"]},
    }
    reading = read_surveys(frame("a,b;1,0;0,0"), **options)
    assert [survey.known_positives for survey in reading.surveys.values()] == [(2, 2), (1, 2)]
    assert not reading.warnings


def test_one_table_or_one_workbook_can_hold_everything(tmp_path):
    both = frame("truth,result;1,1;1,0;0,0;,1;,0;,0")
    survey = read_surveys(both, validation=both, recode={"": "negative"}).surveys["all"]
    assert (survey.sample, survey.known_positives, survey.known_negatives) == (
        (1, 3),
        (1, 2),
        (0, 1),
    )
    book, path = openpyxl.Workbook(), tmp_path / "study.xlsx"
    for name, table in (("people", PEOPLE), ("panel", PANEL), ("census", CENSUS)):
        sheet = book.create_sheet(name)
        for row in (list(table), *table.itertuples(index=False)):
            sheet.append(row)
    book.save(path)
    options = {"sheet": "people", "validation": path, "population": path}
    with pytest.raises(ValueError, match='validation_sheet="NAME"'):
        read_surveys(path, **options)
    found = read_surveys(path, **options, validation_sheet="panel", population_sheet="census")
    assert found.surveys == read_surveys(PEOPLE, validation=PANEL, population=CENSUS).surveys


def test_each_gives_everybody_and_then_each_variable():
    people = PEOPLE.assign(sex=PEOPLE["sex"].mask(PEOPLE.index % 50 == 7))
    reading = read_surveys(
        people, validation=PANEL, bands={"age": [18, 40, 65]}, each=["age", "sex"]
    )
    ages = ("under 18", "18 to under 40", "40 to under 65", "65 and over")
    rows = {"all": people.index >= 0}
    rows |= {f"age: {name}": BANDS.cat.codes == i for i, name in enumerate(ages)}
    rows |= {f"sex: {sex}": people["sex"] == sex for sex in "FM"}
    rows["sex: (missing)"] = people["sex"].isna()
    expected = [(label, (POSITIVE[own].sum(), own.sum())) for label, own in rows.items()]
    assert [(label, survey.sample) for label, survey in reading.surveys.items()] == expected
    by_truth = (PANEL["result"] == "positive").groupby(PANEL["truth"]).agg(["sum", "size"])
    assert reading.surveys["all"].known_positives == tuple(by_truth.loc["positive"])


def test_bands_take_ranges_and_refuse_what_they_cannot_place(samples):
    content = "age,result\n90+,1\n<1,0\n17.9,1\n18,0\n20-29,0"
    assert samples(content, bands={"age": 18}) == {"under 18": (1, 2), "18 and over": (1, 3)}
    with pytest.raises(ValueError, match="row 6, column 'age': no one band holds '20-29'"):
        samples(content, bands={"age": 25})


@pytest.mark.parametrize(
    "labels",
    [
        ("<18", "18-64", ">=65"),
        ("under 18", "18 to under 65", "65 and over"),
        ("≤17", "18\N{EN DASH}64 years", ">64"),
        ("unter 18", "18-65", "65+"),
        ("(-1, 17]", "(17, 64]", "(64, inf]"),
        ("[-1,18)", "[18,65)", "[65,Inf)"),
    ],
)
def test_ways_to_write_a_band(labels):
    young, middle, old = spans(labels).values()
    assert (young.end, middle, old) == (18, Span(18, 65), Span(65, np.inf))


def standardised(rows, cells, weights=1.0):
    parts = pd.DataFrame(
        {"x": POSITIVE * weights, "n": weights, "age": BANDS, "sex": PEOPLE["sex"]}
    )
    sums = parts[rows].groupby(["age", "sex"], observed=True).sum()
    population = CENSUS[cells].set_index(["age", "sex"])["population"]
    return (
        sum(sums.x[cell] / sums.n[cell] * size for cell, size in population.items())
        / population.sum()
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_each_group_is_standardised_to_its_own_cells_if_the_census_has_them(weighted):
    weights = 1 + PEOPLE["id"] % 3 * weighted
    people = PEOPLE.assign(w=weights, half=PEOPLE["id"] % 2)
    census = pd.concat([CENSUS, frame("age,sex,population;Total,Total,93000")], ignore_index=True)
    reading = read_surveys(
        people,
        validation=PANEL,
        population=census.rename(columns={"age": "Age group"}),
        bands={"age": 40},
        each=["age", "sex", "half"],
        columns={"weight": "w" * weighted},
    )
    everyone, every_cell = people["id"] > 0, CENSUS["population"] > 0
    for label, rows, cells in [
        ("all", everyone, every_cell),
        ("age: under 40", people["age"] < 40, CENSUS["age"] < "40"),
        ("sex: M", people["sex"] == "M", CENSUS["sex"] == "M"),
        ("half: 1", people["half"] == 1, every_cell),
    ]:
        found = counts_of(reading.surveys[label]).rates()[0][0]
        assert found == pytest.approx(standardised(rows, cells, weights))
    assert not reading.warnings


def test_a_filter_on_a_column_of_the_census_alone(read):
    census = frame("year,sex,n;2019,F,1;2019,M,1;2020,F,1;2020,M,3")
    assert "differ in 'year'" in read(PEOPLE, population=census).warnings[0]
    reading = read(PEOPLE, population=census, where={"year": 2020})
    assert (reading.surveys["all"].weights, reading.warnings) == ((0.25, 0.75), ())


@pytest.mark.parametrize(
    ("people", "message", "tested"),
    [
        ("age,result;5,1;30,0;,1", r"no people like those in row 4.*'\(blank\)'", (1, 1)),
        ("age,result;5,1;30,0;70,1", "no people like those in row 4", (1, 1)),
        ("age,result;5,1;6,0", "nobody was tested in the census's '18-64'", (2,)),
    ],
)
def test_a_person_or_a_cell_without_the_other(read, people, message, tested):
    census = frame("age,n;0-17,100;18-64,300")
    with pytest.raises(ValueError, match=f"{message}.*drop_empty=True"):
        read(frame(people), population=census)
    reading = read(frame(people), population=census, drop_empty=True)
    assert reading.surveys["all"].tested == tested
    assert len(reading.warnings) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": frame("town,population;A,5")}, "shares no column"),
        ({"population": CENSUS, "bands": {"age": 30}, "each": "age"}, "cut through .* '18-39'"),
        ({"population": CENSUS, "each": "age"}, "only part of a cell"),
        ({"population": frame("age,n;0-50,5;40-99,5")}, "'0-50', '40-99' overlap"),
        ({"columns": {"population": "n"}}, 'needs population="FILE"'),
        ({"bands": {"age": [40, 18]}}, "rising numbers"),
    ],
)
def test_bad_studies(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PEOPLE, **options)


def test_a_two_by_two_table_under_other_names_is_offered_its_cure():
    panel = "test,Disease +,Disease -;a,45,2;b,5,198"
    with pytest.raises(ValueError, match=r"two-by-two table .*validation_known_positives"):
        validation(panel)
    columns = {"validation_known_positives": "Disease +", "validation_known_negatives": "Disease -"}
    recode = {"a": "positive", "b": "negative"}
    assert validation(panel, columns=columns, recode=recode) == ((45, 50), (2, 200))


def test_a_census_does_not_excuse_an_unused_sampling_weight(read):
    people = PEOPLE.assign(sampling_weight=1.5 + PEOPLE["id"] % 3)
    assert [note.code for note in read(people, population=CENSUS).warnings] == ["unused-weight"]


@pytest.mark.parametrize(
    "census",
    [
        "age,Female,Male,Total;0-39,10,20,30;40+,30,40,70;Total,40,60,100",
        "age,share;0-39,30%;40+,70%;All ages,100%",
    ],
)
def test_a_census_with_its_margins(read, census):
    survey = read(PEOPLE, population=frame(census)).surveys["all"]
    assert list(survey.tested) == [sum(PEOPLE["age"] < 40), sum(PEOPLE["age"] >= 40)]
    assert survey.weights[0] / sum(survey.weights) == pytest.approx(0.3)


def test_an_age_of_minus_one_may_be_a_code(read):
    reading = read("age,result\n-1,pos\n5,neg\n30,neg", bands={"age": 18})
    assert [note.code for note in reading.warnings] == ["band-code"]


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,1,10;,2,2,20;B,1,3,30;,2,5,40;,,11,100",
        "A,1,1,10;,2,2,20;B,1,8,70;,,11,100",
        "A,1,1,10;,2,2,20;,,3,30;B,1,3,30;,2,5,40;,,8,70",
        "A,1,1,10;,2,2,20;,,3,30;B,1,3,30;,2,5,40;,,8,70;,,11,100",
    ],
)
def test_filling_down_does_not_make_data_of_an_unlabelled_total(samples, rows):
    table = frame(f"virus,round,positive,tested;{rows}")
    assert samples(table, fill_down="virus", by="virus") == {"A": (3, 30), "B": (8, 70)}


def test_a_two_by_two_table_that_may_be_the_other_way_round():
    panel = frame("x1,PCR positive,PCR negative;ELISA positive,45,2;ELISA negative,5,198")
    (warning,) = read_surveys(SURVEY, validation=panel).warnings
    assert "'x1' holds each sample's known truth" in warning


@pytest.mark.parametrize(("ids", "found"), [("1123", ["validation-repeated-id"]), ("1212", [])])
def test_a_sample_that_stands_twice_in_a_panel(ids, found):
    panel = pd.DataFrame({"id": list(ids), "truth": [1, 1, 0, 0], "result": [1, 1, 0, 0]})
    assert [note.code for note in read_surveys(SURVEY, validation=panel).warnings] == found


def test_ages_and_age_groups_are_one_variable_of_a_census(read):
    people = PEOPLE.assign(age_group=BANDS)
    by_label = read(people, population=CENSUS, each="age_group").surveys["age_group: 0-17"]
    census = CENSUS.rename(columns={"age": "age_group"})
    by_band = read(people, population=census, bands={"age": 18}, each="age").surveys
    children = sum(PEOPLE["age"] < 18)
    assert sum(by_label.tested) == sum(by_band["age: under 18"].tested) == children


def test_rows_of_validation_counts_are_added_with_a_warning():
    reading = read_surveys(SURVEY, validation=frame("lot,tp,fn,tn,fp;a,2,1,4,1;b,5,0,9,0"))
    survey = reading.surveys["all"]
    assert (survey.known_positives, survey.known_negatives) == ((7, 8), (1, 14))
    assert {note.code for note in reading.warnings} == {"validation-added"}


def test_notes_name_files_without_their_folders():
    folder = Path(__file__).parents[3] / "book" / "study"
    others = {"validation": folder / "panel.csv", "population": folder / "census.csv"}
    reading = read_surveys(folder / "people.csv", **others)
    (survey,) = reading.surveys.values()
    notes = " ".join([*reading.notes, *survey.notes])
    assert "in panel.csv" in notes
    assert "to census.csv" in notes
    assert str(folder) not in notes


def test_a_cell_without_its_population_is_blamed_on_the_census(read):
    with pytest.raises(ValueError, match="row 3, column 'population': it has no number"):
        read(PEOPLE, population=frame("age,population;0-39,100;40+,"))


def warning_codes(reading):
    return [note.code for note in reading.warnings]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("validation", 'truth,positive,tested\npos,90,100\nneg,2,"1,000"'),
        ("validation", 'tp,fn,tn,fp\n90,10,"1,000",2'),
        ("population", 'sex,population\nF,"1,200"\nM,800'),
        ("population", "sex,population\nF,1.200\nM,800"),
    ],
)
def test_a_doubtful_decimal_mark_in_another_file_is_said(read, tmp_path, name, content):
    options = {name: tmp_path / "other.csv"}
    options[name].write_text(content)
    if name == "validation":
        options |= {"known_negatives": None, "known_positives": None}
    reading = read(PEOPLE, **options)
    assert "in other.csv, '.' is the decimal mark" in reading.warnings[0]
    stated = read(PEOPLE, **options | reading.layout.keywords())
    assert not stated.warnings
    assert str(stated.surveys["all"]) == str(reading.surveys["all"])
    assert warning_codes(read(PEOPLE, **options, decimal=",")) == ["other-decimal"]


def test_a_decimal_mark_that_only_scales_a_census_changes_no_number(read, tmp_path):
    (tmp_path / "census.csv").write_text('sex,population\nF,"9,800"\nM,"10,200"')
    reading = read(PEOPLE, population=tmp_path / "census.csv")
    assert not reading.warnings
    assert reading.surveys["all"].weights == pytest.approx((0.49, 0.51))


@pytest.mark.parametrize(
    ("label", "tested", "found"),
    [
        ("Total", 100, []),
        ("All", 100, ["validation-guessed-total"]),
        ("Summary", 200, ["validation-total"]),
    ],
)
def test_a_total_in_a_panel(label, tested, found):
    rows = f"A,pos,40,50;B,pos,45,50;{label},pos,85,100;A,neg,1,90"
    reading = read_surveys(SURVEY, validation=frame(f"lab,truth,positive,tested;{rows}"))
    assert (reading.surveys["all"].known_positives[1], warning_codes(reading)) == (tested, found)


def test_a_guessed_total_in_a_census_is_said(read):
    census = frame("age,population;0-39,30;40+,70;All ages,100")
    assert warning_codes(read(PEOPLE, population=census)) == ["population-guessed-total"]


def test_a_grouped_panel_is_noticed_whatever_its_count_is_called():
    panel = "truth,result,len;pos,pos,40;pos,neg,5;neg,pos,2;neg,neg,90"
    (warning,) = read_surveys(SURVEY, validation=frame(panel)).warnings
    assert '"validation_frequency": "len"' in warning
    assert validation(panel, columns={"validation_frequency": "len"}) == ((40, 45), (2, 92))
