"""Line lists."""

import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("positive", "negative"),
    [
        ("POS", "Negative."),
        ("Reactive", "Non-reactive"),
        ("detected", "Not detected"),
        ("1.0", "0"),
        ("TRUE", "FALSE"),
        ("yes", "no"),
        ("+", "-"),
        ("positif", "négatif"),
    ],
)
def test_words_for_results(samples, positive, negative):
    assert samples(f"result\n{positive}\n{negative}\n{negative}\n") == {"all": (1, 3)}


def test_the_notes_say_how_it_was_read(read):
    content = "id,assay,result\n1,IgG,pos\n2,IgG,\n3,PCR,pos\n4,IgG,NA\n5,IgG,invalid\n6,,neg\n"
    reading = read(content, where={"Assay": "igg"}, indeterminate="drop")
    assert reading.surveys["all"].sample == (1, 1)
    assert reading.notes == (
        "Left out 2 rows where 'assay' is not 'igg' but '(blank)', 'PCR'.",
        "Counted people by column 'result': 1 positive, 1 indeterminate, 2 missing.",
        "Dropped 2 missing results, the first at row 3.",
        "Dropped 1 indeterminate result.",
        "Did not use the column 'id'. No sampling weights or clusters were allowed for.",
    )
    assert all(note in str(reading) for note in reading.notes)


def test_recoding_comes_before_the_usual_words(samples):
    recode = {1: "negative", "2": "positive", "QNS": "missing"}
    assert samples("result\n1\n2\n2\nqns", recode=recode) == {"all": (2, 3)}


def test_groups_ignore_case_and_keep_blanks(samples):
    content = "site,result\nNorth,pos\nnorth ,neg\n,neg\n"
    assert samples(content, by="site") == {"North": (1, 2), "(blank)": (0, 1)}


def test_a_group_with_no_results(samples):
    content = "site,result\nA,pos\nB,\n"
    with pytest.raises(ValueError, match="nobody in group 'B'"):
        samples(content, by="site")
    assert samples(content, by="site", drop_empty=True) == {"A": (1, 1)}


def test_two_results_in_a_row_are_not_a_header(samples):
    content = "id,elisa,pcr\n1,positive,negative\n2,negative,negative\n"
    with pytest.raises(ValueError, match="Row 1 has 'id', 'elisa', 'pcr'"):
        samples(content)
    assert samples(content, columns={"result": "elisa"}) == {"all": (1, 2)}


def test_a_row_number_is_not_a_count(samples):
    assert samples("X,samples,result\n1,2,pos\n2,2,neg") == {"all": (1, 2)}


def test_an_assay_called_total_is_not_a_total(samples):
    assert samples("assay,result\nTotal,pos\nTotal,neg\nTotal,2") == {"all": (1, 2)}


def test_a_count_column_needs_a_choice(samples):
    content = "result,n\npositive,3\nnegative,37\nnegative,37\n"
    with pytest.raises(ValueError, match="'n' may count the people"):
        samples(content)
    assert samples(content, columns={"frequency": "n"}) == {"all": (3, 77)}
    assert samples(content, columns={"frequency": ""}) == {"all": (1, 3)}


@pytest.mark.parametrize(
    ("cells", "cutoff", "expected"),
    [
        ("0.08|0.5|1.42|-0.02|0.499", 0.5, (2, 5)),
        ("<10|10|1:40|1/80|>640|< 1:20|<40|≥40", 40, (4, 8)),
        ("0,08|1,250|0,9|NA|neg", 1, (1, 4)),
        ("0|1|2|1", 2, (1, 4)),
        ("0.0972222222|0.3333333333|1.5", 1, (1, 3)),
        ("35%|34.9 %|110%", 0.35, (2, 3)),
    ],
)
def test_measurements_meet_their_cutoff(samples, cells, cutoff, expected):
    content = "id;Titer\n" + "".join(f"{i};{c}\n" for i, c in enumerate(cells.split("|")))
    assert samples(content, cutoff=cutoff) == {"all": expected}


def test_low_values_can_be_positive_in_the_survey_and_its_panel(read):
    panel = pd.DataFrame({"truth": [1, 1, 1, 0, 0], "Ct": [20, 34.9, 35, 40, ">40"]})
    options = {"known_negatives": None, "known_positives": None, "validation": panel}
    content = "id,Ct\n1,22.5\n2,35\n3,<35\n4,>40\n5,38\n6,negative\n7,positive"
    survey = read(content, positive_below=35, **options).surveys["all"]
    assert (survey.sample, survey.known_positives, survey.known_negatives) == (
        (3, 7),
        (2, 3),
        (0, 2),
    )
    assert "'0', read as measured" in read("result\n0\n22\n38", positive_below=35).warnings[0]


def test_a_code_among_measurements_is_warned_of(read):
    content = "result\n0.2\n999\n1.5"
    assert "'999', read as measured" in read(content, cutoff=1).surveys["all"].notes[0]
    assert read(content, cutoff=1, recode={999: "missing"}).surveys["all"].sample == (1, 2)


@pytest.mark.parametrize(
    ("content", "doubtful"),
    [
        ("id,positive\n1,1\n2,0\n3,0", False),
        ("nr,Befund\n1,positiv\n2,negativ\n3,negativ", True),
        ("id,male,anti_hev\n1,0,1\n2,1,0\n3,1,0", True),
        ("id,status,call\n1,done,Positive\n2,done,Negative\n3,lost,Negative", True),
        ("id,status,call\n1,0,Positive\n2,1,Negative\n3,1,Negative", True),
        ("x,n_bites,status,call\n4,8,1,reagente\n2,9,1,não reagente\n2,9,0,não reagente", True),
        ("id,toxo\n1,oui\n2,non\n3,non", True),
        ("id,status,igg\n1,0,1\n2,1,0\n3,1,0", True),
    ],
)
def test_values_find_the_result(read, content, doubtful):
    survey = read(content).surveys["all"]
    assert survey.sample == (1, 3)
    assert ("to confirm it" in survey.notes[0]) == doubtful
    assert not read(content, **read(content).layout.keywords()).warnings


@pytest.mark.parametrize("first", ["1", "a"])
def test_a_row_of_data_is_never_the_header(samples, first):
    content = (
        f"who,d1,d2,call\n{first}1,Neg,Neg,Negative\n{first}2,Pos,Neg,Positive\n{first}3,1,0,Neg"
    )
    with pytest.raises(ValueError, match="Row 1 has 'who', 'd1', 'd2', 'call'"):
        samples(content)
    assert samples(content, columns={"result": "call"}) == {"all": (1, 3)}


def test_several_results_in_one_run(samples):
    content = "sex,a,b\nf,1,1\nf,1,\nm,0,0\nm,1,0"
    assert samples(content, columns={"result": ["a", "b"]}) == {"a": (3, 4), "b": (1, 3)}
    assert samples(content, columns={"result": ["a", "b"]}, by="sex")["b, m"] == (0, 2)
    with pytest.raises(ValueError, match="role cluster has the columns 'a', 'sex'"):
        samples(content, columns={"result": "b", "cluster": ["a", "sex"]})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,result\n1,pos\n2,weak", {}, "row 3, column 'result': .*'weak'.*recode"),
        ("id,result\n1,pos\n2,-", {}, "no result such as '-'"),
        ("id,result\n1,1\n2,2", {}, '{"2": "MEANING"}'),
        ("id,result\n1,pos\nid,result", {}, "row 3.*no result such as 'result'"),
        ("id,result\n1,pos\n2,borderline", {}, "1 indeterminate result, the first at row 3"),
        ("id,result\n1,\n2,", {}, "has no result in it"),
        ("1,pos\n2,neg\n3,neg", {}, "row 1 looks like data"),
        ("id,result\n1,1\n2,2", {"recode": {2: "positive"}}, 'recode={"1": "MEANING"}'),
        ("id,result\n1,<10\n2,40", {}, "cutoff=NUMBER"),
        ("id,result\n1,<80\n2,40", {"cutoff": 40}, "row 2.* either side of the cut-off"),
        ("id,result\n1,>20\n2,40", {"cutoff": 40}, "row 2.* either side of the cut-off"),
        ("id;result\n1;1.250\n2;3", {"cutoff": 2}, "could be 1.25 or 1250"),
        ("result\n3", {"cutoff": 1, "positive_below": 2}, "cutoff or positive_below, not both"),
        ("result\n<40\n20", {"positive_below": 35}, "row 2.* either side of the cut-off"),
        ("titre\n<1:20\n01:40:00", {"cutoff": 40}, "row 3.* converted titres"),
        ("titre\n<1:20\n0.097222222\n0.152777778", {"cutoff": 40}, "row 3.* converted titres"),
        ("titre\n<1:20\n1940-01-01", {"cutoff": 40}, "row 3.* converted titres"),
        ("sex,result\nf,pos", {"where": {"sex": "F."}}, "no row is left.* but 'f'"),
        ("result\npos", {"recode": {"pos": "yes"}}, "meaning must be one of"),
    ],
)
def test_bad_line_lists(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)
