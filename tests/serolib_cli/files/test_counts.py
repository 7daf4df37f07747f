"""Tables of surveys and of strata."""

import pytest

from serolib import Rate

NO_FLAGS = {"known_negatives": None, "known_positives": None}


@pytest.mark.parametrize(
    "header",
    [
        "Positive (count),Tested (n)",
        "n_pos,N",
        "Number of positives,No. tested",
        "TotalPositive,TotalTested",
        "x,sample size",
        "Séropositif,Testés",
        "cases,Participants",
        "Positive tests,Total tests",
        "Sero+,Total",
        "n_seropositive,n_sample",
        "Aantal positief,Aantal monsters",
    ],
)
def test_usual_names(samples, header):
    assert samples(f"site,{header},Positive (%)\nA,3,40,7.5\n") == {"A": (3, 40)}


def test_non_reactive_is_not_reactive(samples):
    assert samples("site,Non-reactive,Reactive\nA,37,3\n") == {"A": (3, 40)}


def test_other_names_are_given(samples):
    content = "town,hits,bled,positive\nA,3,40,9\n"
    with pytest.raises(ValueError, match=r"number tested.*columns=\{\"tested\".*'town', 'hits'"):
        samples(content)
    assert samples(content, columns={"positive": "HITS", "tested": "bled"}) == {"A": (3, 40)}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("pos,positive,n\n1,2,9", {}, "'pos', 'positive' could each be \"positive\""),
        ("pos,n\n1,9", {"columns": {"tested": "bled"}}, "no column 'bled'"),
        ("pos,n\n1,9", {"columns": {"weight": "w"}}, "no column 'w'"),
        ("pos,n\n1,9", {"columns": {"tsted": "n"}}, "role must be one of"),
        ("pos,n\n1,9", {"columns": {"positive": "n", "tested": "n"}}, "two roles"),
        ("pos,n\n1,9", {"by": "site"}, "no column 'site'"),
        ("pos,n\n1,9", {"indeterminate": "maybe"}, "indeterminate must be one of"),
        ("pos,n\n1,9", {"recode": {"a": "positive"}}, "no person's result to recode"),
        ("pos,n\n10,9", {}, "row 2, column 'n': 9 tested does not fit 10 positive"),
        ("pos,neg,n\n1,5,9", {}, "9 tested does not fit 1 positive and 5 negative"),
        ("X,site,n,prevalence\n1,A,200,0.3\n2,B,90,0.2", {}, "no column for the number positive"),
        ("X,site,n\n4,A,200\n7,B,90\n9,C,70", {}, "no column for the number positive"),
        ("site,x,n\nA,12.57,200\nB,13.01,90", {}, "no column for the number positive"),
        ("site,pct_positive,n\nA,12,200\nB,13,90", {}, "no column for the number positive"),
        ("site,drawn,tested\nA,3/2020,200\nB,4/2020,90", {}, "no column for the number positive"),
        ("pos,n\n4.0 (12),300", {}, "not a count"),
        ("age,pos,n,pop\na,1,9,5\nb,#DIV/0!,#REF!,#REF!", {}, "row 3.* the error #DIV/0!"),
        ("id,pos,neg,unklar\n1,1,0,0\n2,0,1,0\n3,0,0,1", {}, "nobody in row 4 has a result"),
        ("pos,n\n-1,9", {}, "row 2, column 'pos': '-1' is not a number"),
        ("pos,n\n<5,9", {}, "'<5' is not a number"),
        ("pos,n\n1,9\n,9", {}, "row 3, column 'pos': it has no value"),
        ("pos,n\n0.2,9", {}, "0.2, not a count"),
        ("pos,n\n1,1 20", {}, "'1 20' is not a number"),
        ("pos,n\n1,1e12", {}, "row 2: .*size limit"),
        ("pos,n\n1,1.200", {}, "'1.200' could be 1.2 or 1200"),
        ("pos;n\n1.000;9.000", {}, "'1.000' could be 1 or 1000"),
        ("pos;n;weight\n1;9;1.250\n1;9;2", {}, "row 2, column 'weight': '1.250' could be"),
        ("pos;n;weight\n1;9;1.5", {"decimal": ","}, "'1.5' is not a number"),
        ("site,pos,n\nA,0,1,200", {}, "row 2 has 4 cells"),
        ("site,pos,n,note\nA,0,9,\nB,0,1,200,", {}, "row 3 has 5 cells"),
        ("site,pos,n\nA,1,9\n,2,10", {"by": "site"}, "row 3, column 'site': it is empty"),
        ("site,pos,n\nA,1,9\nB,0,0", {}, "nobody in row 3 has a result.*drop_empty"),
        ("age,pos,n,pop\nyoung,1,9,5\nold,0,0,5", {}, "stratum 'old'.*drop_empty"),
        ("age,pos,n,pop\nyoung,1,9,0\nold,1,9,0", {}, "positive weight"),
        ("s,n,prevalence\nA,200,12.5", {}, '{"prevalence": "prevalence", "tested": "n"}'),
        (
            "s,a,positive_1,b\nA,90,9,yes\nB,80,7,no",
            {"columns": {"positive": "#3"}},
            "number tested",
        ),
        ("town,hits\nA,3", {}, "'Any other layout' in the manual"),
    ],
)
def test_bad_tables(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("cell", "options", "tested"),
    [
        ("1.200", {}, 1200),
        ("1,000", {}, 1000),
        ("12,34,567", {}, 1234567),
        ("7.000000000000001", {}, 7),
        ("1.2e3", {}, 1200),
        ("\uff11\uff12", {}, 12),
        ("12.000", {"decimal": "."}, 12),
        ("12.000", {"decimal": ","}, 12000),
    ],
)
def test_counts(samples, cell, options, tested):
    assert samples(f"pos;n\n1;{cell}", **options) == {"row 2": (1, tested)}


@pytest.mark.parametrize(
    "cells", ["25%;75 %", "0,25;0,75", ".25;.75", "52.000;156.000", "500;1 500", "1,125;3,375"]
)
def test_weights(read, cells):
    first, second = cells.split(";")
    survey = read(f"pos;n;weight\n1;9;{first}\n2;9;{second}").surveys["all"]
    assert survey.weights == pytest.approx((0.25, 0.75))


def test_shares_that_miss_one_are_noted(read):
    assert "sum to 0.7" in read("pos,n,weight\n1,9,0.3\n2,9,0.4").warnings[-1]


@pytest.mark.parametrize(
    ("choice", "expected"), [("drop", (3, 33)), ("negative", (3, 40)), ("positive", (10, 40))]
)
@pytest.mark.parametrize(
    "content",
    [
        "pos,neg,equivocal\n3,30,7",
        "pos,tested,equivocal\n3,40,7",
        "pos,neg,tested,equivocal\n3,30,40,7",
        "pos,neg,tested,equivocal\n3,30,33,7",
    ],
)
def test_indeterminate_results_need_a_choice(samples, content, choice, expected):
    with pytest.raises(ValueError, match=r'7 indeterminate results.*row 2.*indeterminate="drop"'):
        samples(content)
    assert samples(content, indeterminate=choice) == {"row 2": expected}


@pytest.mark.parametrize(
    ("last", "note"),
    [
        ("TOTAL,3,19", "Skipped row 4, which is a total."),
        ("Total,3,20", "Skipped row 4, which is a total, though not of the rows"),
        ("All sites,3,19", "Skipped row 4, as a sum."),
        ("Totale Nord,3,19", "Skipped row 4, as a sum."),
        ("Ambos sexos,3,19", "Skipped row 4, as a sum."),
        (",3,19", "Skipped row 4, as a sum."),
        ("\uff33um.,3,19", "Skipped row 4, which is a total."),
        ("Grand sum,3,20", "Skipped row 4, which is a total"),
        ("C,,", "Skipped row 4, with no counts: 'C'."),
        ("site,pos,n", "Skipped row 4, with no counts"),
    ],
)
def test_rows_that_are_not_surveys_are_reported(read, last, note):
    reading = read(f"site,pos,n\nA,1,9\nB,2,10\n{last}")
    assert list(reading.surveys) == ["A", "B"]
    assert reading.notes[0].startswith(note)


def test_rows_that_only_resemble_totals_are_kept(samples):
    assert list(samples("site,pos,n\nA,1,9\nB,2,10\nC,3,19")) == ["A", "B", "C"]
    assert list(samples("site,pos,n\nA,1,9\nAll Saints,2,10")) == ["A", "All Saints"]
    assert list(samples("site,pos,n\nA,1,9\nAll Saints,1,9")) == [
        "A",
        "All Saints",
    ]  # no sum of one
    content = "site,sex,pos,n\nA,f,1,9\nA,Total,2,20\nB,Total,3,30"
    assert samples(content, where={"sex": "total"}) == {"A": (2, 20), "B": (3, 30)}


def test_labels_tell_rows_apart(samples):
    content = "round,site,lab,pos,n\n1,A,X,1,9\n2,A,X,2,9\n2,A,X,3,9"
    assert list(samples(content)) == ["A, 1", "A, 2 (row 3)", "A, 2 (row 4)"]
    assert next(iter(samples(content, columns={"label": "lab"}))) == "X (row 2)"


def test_groups_of_counts_and_of_strata(read, samples):
    content = "round,age,pos,n,pop\n1,young,1,9,10\n1,old,2,10,30\n2,young,3,11,10\n2,old,0,0,30"
    assert samples(content, by="round", columns={"weight": ""}) == {"1": (3, 19), "2": (3, 11)}
    first, second = read(content, by="round", drop_empty=True).surveys.values()
    assert (first.positives, first.tested, first.weights) == ((1, 2), (9, 10), (0.25, 0.75))
    assert second.tested == (11,)
    assert "75.00% of the weight" in second.notes[-1]


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("true_negatives,known_negatives,true_positives,known_positives", "48,50,17,20"),
        ("False positives,Known negatives,False negatives,Known positives", "2,50,3,20"),
        ("TN,FP,TP,FN", "48,2,17,3"),
    ],
)
def test_validation_from_columns(read, names, values):
    blanks = f"pos,n,pop,{names}\n1,9,5,{values}\n2,9,5"
    for content in (f"pos,n,{names}\n1,9,{values}", blanks, f"result,{names}\npos,{values}"):
        (survey,) = read(content, **NO_FLAGS).surveys.values()
        assert (survey.known_negatives, survey.known_positives) == ((2, 50), (17, 20))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("pos,n,sensitivity,specificity\n1,9,0.85,0.99", NO_FLAGS, "a bare rate is not enough"),
        ("pos,n,tn\n1,9,48", {}, "row 2 has only true_negatives = 48"),
        ("pos,n,tn,known_negatives\n1,9,51,50", {}, "do not add up"),
        ("pos,n,tn,fp,known_negatives\n1,9,40,2,50", {}, "do not add up"),
        ("pos,n,tn,fp\n1,9,48,2", {}, "row 2 .* disagree"),
        ("pos,n,pop,tn,fp\n1,9,5,48,2\n1,9,5,47,3", NO_FLAGS, "row 2 .* and row 3 .* disagree"),
    ],
)
def test_bad_validation(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    "content",
    [
        "site,seroprevalence\nA,12/300\nB,30 / 1 280 (2.3%)",
        "site,getestet,n (%)\nA,300,12 (4.0)\nB,1280,30 (2.3)",
        "site;N (%);Positive (%)\nA;300 (19,0);12 (4,0 %)\nB;1.280 (81,0);30 (2,3 %)",
        'site,tested,HEV positive\nA,300,"12 (4.4 [2.1,6.9])"\nB,1280,30 [95% CI 1 to 4]',
        "No,site,total,HEV positive,cases\n1,A,300,12,7\n2,B,1280,30,9",
        "site,animales analizados,animales positivos\nA,300,12\nB,1280,30",
        "site,total,seropositive,seronegative\nA,300,12,0.96\nB,1280,30,0.977",
    ],
)
def test_values_find_the_counts(samples, content):
    assert samples(content) == {"A": (12, 300), "B": (30, 1280)}


@pytest.mark.parametrize("header", ["age,sample,positive", "age,n,result"])
def test_a_persons_number_is_not_a_count(samples, header):
    assert samples(f"{header}\n30,1,1\n33,2,0\n50,3,0\n20,4,0") == {"all": (1, 4)}


def test_a_missing_count_can_be_left_out(read):
    reading = read("city,tested,positive\nA,250,12\nB,34,n.d.\nC,,3", drop_empty=True)
    assert [survey.sample for survey in reading.surveys.values()] == [(12, 250)]
    assert "2 rows (3, 4), 'B', 'C'" in reading.notes[-1]


def test_nested_totals_are_set_against_their_own_parts(read):
    content = (
        "land,age,sex,n,x\nA,young,M,100,5\nA,young,F,120,7\nA,young,Gesamt,220,12\n"
        "A,old,M,90,9\nA,old,F,110,11\nA,old,Gesamt,200,20\nA,Gesamt,Gesamt,420,32\n"
        "B,young,M,0,0\nB,young,F,0,0\nB,young,Gesamt,150,6"
    )
    reading = read(content, by="land", drop_empty=True)
    assert {label: s.sample for label, s in reading.surveys.items()} == {"A": (32, 420)}
    assert reading.notes[0] == "Skipped 3 rows (4, 7, 8), which are totals."
    assert "'B, young, Gesamt' has 6/150, and its parts 0/0" in reading.notes[2]


@pytest.mark.parametrize(
    "content",
    [
        "site,n,prevalence_pct,lower,upper\nA,800,7.2,5.1,9.9\nB,3000,0.7,0.4,1.0",
        "site;Prävalenz;95% KI\nA;7,2;5,1-9,9\nB;0,7;0,4-1,0",
        "site,seroprevalence (95% CI)\nA,7.2 (5.1-9.9)\nB,0.7 (0.4 to 1.0)",
        "site,estimate,ci_low,ci_high\nA,0.072,0.051,0.099\nB,0.007,0.004,0.01",
    ],
)
def test_published_rates(samples, content):
    assert samples(content) == {
        "A": pytest.approx(Rate.published(0.072, 0.051, 0.099)),
        "B": pytest.approx(Rate.published(0.007, 0.004, 0.01)),
    }


@pytest.mark.parametrize(
    ("content", "quoted"),
    [
        ("s,estimate,lower,upper\nA,0,NA,NA\nB,12.5,8.1,18.4", "'0', 'NA', 'NA'"),
        ("s,estimate,lower,upper\nA,3,,9\nB,12.5,8.1,18.4", "'3', '9'"),
        ("s,prevalence\nA,0 (NA-NA)\nB,12.5 (8.1-18.4)", r"'0 \(NA-NA\)'"),
    ],
)
def test_a_rate_without_its_limits_can_be_left_out(samples, content, quoted):
    with pytest.raises(ValueError, match=f"row 2.*{quoted}.*drop_empty=True"):
        samples(content)
    assert samples(content, drop_empty=True) == {"B": Rate.published("12.5 (8.1-18.4)")}


def test_a_word_in_place_of_a_rate_is_reported(read):
    reading = read("s,prevalence\nA,7.2 (5.1-9.9)\nB,lost")
    assert reading.notes[0] == "Skipped row 3, with no counts: 'B', 'lost'."


def test_float_noise_does_not_make_percentages_of_proportions(samples):
    content = "s,estimate,lower,upper\nA,0.12,0.08,0.17\nB,1.0000000000000002,0.9,1"
    assert samples(content)["A"] == Rate.published(0.12, 0.08, 0.17)


def test_published_validation_from_columns(read):
    content = "pos,n,Sensitivity,sens_lower,sens_upper,Specificity\n1,9,84.4,76.8,90.4,399/401"
    (survey,) = read(content, **NO_FLAGS).surveys.values()
    assert survey.known_positives == pytest.approx((103, 122), rel=0.01)
    assert survey.known_negatives == (2, 401)
    content = "pos,n,sensitivity,specificity\n1,9,0.85,99%"
    (survey,) = read(content, rates_known=True, **NO_FLAGS).surveys.values()
    assert survey.rates[1:] == pytest.approx((0.01, 0.85))
    assert survey.known_negatives.is_known
