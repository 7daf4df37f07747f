"""Limits that keep reading quick and small. Thresholds of warnings are in test_warnings.py."""

import openpyxl
import pandas as pd
import pytest

from serolib_cli.files import markup, sheet
from serolib_cli.files.columns import UNREAD
from serolib_cli.files.request import Request
from serolib_cli.files.warnings import facts


def test_a_header_is_sought_in_fifty_rows(samples):
    table = "site,pos,n\nA,1,9"
    assert samples("\n" * 49 + table) == {"A": (1, 9)}
    with pytest.raises(ValueError, match="no table"):
        samples("\n" * 50 + table)
    assert samples("\n" * 50 + table, header_row=51) == {"A": (1, 9)}


def test_a_label_of_six_words_is_no_total(samples):
    table = "site,pos,n\nA,1,9\nB,2,9\n{},3,18"
    assert len(samples(table.format("All the sites taken together"))) == 2
    assert len(samples(table.format("All Saints school in the north"))) == 3


def test_a_count_that_a_float_cannot_hold_is_named(read):
    with pytest.raises(ValueError, match="column 'n': '9007199254740993' is beyond"):
        read("pos,n\n1,9007199254740993")


def test_a_design_without_clusters_is_not_spelt_out_for_too_many_people(read):
    with pytest.raises(ValueError, match="at most 5,000,000 people"):
        read("s,pos,n\nA,1,2500000\nB,1,2500001", columns={"stratum": "s"})


def test_a_long_list_of_unknown_results_is_cut_short(read):
    with pytest.raises(ValueError, match="'w11' and 8 more"):
        read(pd.DataFrame({"result": [f"w{i}" for i in range(20)]}))


def test_a_column_is_judged_by_a_sample():
    loaded = sheet.load(pd.DataFrame({"id": range(1000), "result": 1}), Request())
    assert len(loaded.column("id").sample()) == 300


@pytest.mark.parametrize("limit", ["MAX_GROUPS", "_MANY_CELLS"])
def test_a_large_table_keeps_whole_only_the_columns_that_may_be_used(monkeypatch, limit):
    monkeypatch.setattr(sheet, "_MANY_VALUES", 100)
    table = pd.DataFrame({"remark": range(1000), "result": range(1000)})
    assert UNREAD not in sheet.load(table, Request()).column("remark").values
    monkeypatch.setattr(sheet, limit, 100)
    loaded = sheet.load(table, Request())
    assert loaded.column("remark")[999] == UNREAD
    assert loaded.column("result")[999] == 999


def test_only_the_first_surveys_are_searched_for_overlaps(read, monkeypatch):
    searched = []
    monkeypatch.setattr(facts, "_refuse_equal_blocks", lambda *args: searched.append(args))
    read(
        pd.DataFrame(
            {
                "site": [*range(310)] * 2,
                "k": ["a"] * 310 + ["b"] * 310,
                "pos": 1,
                "n": range(9, 629),
            }
        ),
        by="site",
    )
    assert len(searched) == 300


def test_a_long_narrow_sheet_is_not_taken_to_be_wide(samples, monkeypatch):
    book = openpyxl.Workbook()
    for row in [["id", "result"], *([i, i % 2] for i in range(500))]:
        book.active.append(row)
    for limit, value in (("MAX_CELLS", 1100), ("_CHUNK_BYTES", 2000)):
        monkeypatch.setattr(markup, limit, value)
    assert samples(book) == {"all": (250, 500)}
    book.active["D250"] = "x"
    with pytest.raises(ValueError, match="as far as column 4 "):
        samples(book)


def test_a_full_sheet_may_be_larger_than_a_sparse_one_but_not_without_end(samples, monkeypatch):
    book = openpyxl.Workbook()
    for row in [["id", "result"], *([i, i % 2] for i in range(500))]:
        book.active.append(row)
    monkeypatch.setattr(markup, "MAX_SPARSE", 100)
    assert samples(book) == {"all": (250, 500)}
    monkeypatch.setattr(markup, "MAX_CELLS", 1000)
    with pytest.raises(ValueError, match="too large to load"):
        samples(book)
