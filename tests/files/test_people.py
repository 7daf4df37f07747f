"""Line lists."""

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


def test_every_row_is_accounted_for(read):
    content = "id,assay,result\n1,IgG,pos\n2,IgG,\n3,PCR,pos\n4,IgG,NA\n5,IgG,invalid\n6,,neg\n"
    reading = read(content, where={"Assay": "igg"}, indeterminate="drop")
    assert reading.surveys["all"].sample == (1, 1)
    assert reading.notes == (
        "Left out 2 rows where 'assay' is not 'igg' but 'PCR', '(blank)'.",
        "Counted people by column 'result': 1 positive, 1 indeterminate, 2 missing.",
        "Dropped 2 missing results, the first at row 3.",
        "Dropped 1 indeterminate result.",
    )
    assert all(note in str(reading) for note in reading.notes)


def test_recoding_comes_before_the_usual_words(samples):
    recode = {1: "negative", "2": "positive", "QNS": "missing"}
    assert samples("result\n1\n2\n2\nqns", recode=recode) == {"all": (2, 3)}


def test_groups_ignore_case_and_keep_blanks(read, samples):
    content = "site,result\nNorth,pos\nnorth ,neg\n,neg\n"
    assert samples(content, by="site") == {"North": (1, 2), "(blank)": (0, 1)}
    assert "Counted 'north' as 'North'." in read(content, by="site").notes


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


def test_mixed_assays_and_unused_weights_are_noted(read):
    notes = " ".join(read("assay,weight,result\nIgG,2,pos\nPCR,3,neg").notes)
    assert "Did not use column 'weight'" in notes
    assert "'IgG', 'PCR', all counted together" in notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,result\n1,pos\n2,weak", {}, "row 3, column 'result': 'weak' is not a result.*recode"),
        ("id,result\n1,pos\n2,-", {}, "'-' is not a result"),
        ("id,result\n1,1\n2,2", {}, "'2' is not a result"),
        ("id,result\n1,pos\nid,result", {}, "row 3 repeats the header"),
        ("id,result\n1,pos\n2,borderline", {}, "1 indeterminate result, the first at row 3"),
        ("id,result\n1,\n2,", {}, "has no result in it"),
        ("id,positive\n1,1\n2,0", {}, 'columns={"result": "NAME"}'),
        ("sex,result\nf,pos", {"where": {"sex": "F."}}, "no row is left.* but 'f'"),
        ("w,result\n2,pos", {"columns": {"weight": "w"}}, "cannot be weighted"),
        ("result\npos", {"recode": {"pos": "yes"}}, "meaning must be one of"),
    ],
)
def test_bad_line_lists(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)
