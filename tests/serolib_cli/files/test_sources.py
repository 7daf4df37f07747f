import datetime
import io
import random
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from serolib_cli.files import formats, markup, read_surveys, sources, tally, workbooks

HEADER = ["site", "positive", "tested"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.mark.parametrize(
    ("name", "encoding"), [("Казань", "cp1251"), ("武汉市", "gbk"), ("東京", "cp932")]
)
def test_another_alphabet_needs_its_code_page(samples, name, encoding):
    content = f"site,positive,tested\n{name},1,9\n".encode(encoding)
    with pytest.raises(ValueError, match=r"row 2, column 'site': it is neither.*encoding="):
        samples(content)
    assert samples(content, encoding=encoding) == {name: (1, 9)}


def test_windows_text_is_noted(read):
    notes = read("site,positive,tested\nSète,1,9\n".encode("cp1252")).notes
    assert "Windows-1252" in " ".join(notes)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "no table"),
        (b"site,positive,tested\n", {}, "no row of data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "workbook cannot be read"),
        (b"%PDF-1.4", {}, "not CSV, TSV, xlsx"),
        (b"<stata_dta><header>", {}, "Stata file cannot be read"),
        (b'id\tnote\tresult\n1\t"\tpos\n2\t\tpos\n3\t"\tneg\n', {}, "row 2 .* these quotes"),
        (b'id,result,note\n1,pos,"\n2,neg,"\n3,neg,\n', {}, "row 2 .* these quotes"),
        (b'id;note;result\n1;"tall;pos\n2;6 ft 2";neg\n', {}, "row 2 .* these quotes"),
        (b"PK\x03\x04 cut short", {}, "workbook cannot be read"),
        (b"positive,tested\n1,9", {"encoding": "klingon"}, "'klingon' is not an encoding"),
        (b"positive,tested\n1,9\xe9", {"encoding": "ascii"}, "not ascii text"),
        (b"positive,tested\n1,9", {"sheet": "A"}, "not a workbook"),
        (b'site,positive,tested\nA,1,9\n"B,2,9\nC,3,9\n', {}, "row 3 has a quotation mark"),
        (b'id,result\n"1,pos\n2,neg\n"3,neg\n', {}, "row 2 has a quotation mark"),
    ],
)
def test_unreadable_files(read, content, options, message):
    with pytest.raises(ValueError, match=f"input.dat: .*{message}"):
        read(content, **options)


@pytest.mark.parametrize(
    ("suffix", "line"), [("RDS", "readRDS"), ("sav", "read_sav"), ("sas7bdat", "read_sas")]
)
def test_another_programs_file_gets_the_line_that_exports_it(tmp_path, suffix, line):
    (path := tmp_path / f"survey.{suffix}").write_bytes(b"\0\1")
    with pytest.raises(ValueError, match=rf'{line}\(".*survey.{suffix}"'):
        read_surveys(path)


def test_things_that_are_not_files(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_surveys(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="not a file"):
        read_surveys(tmp_path)
    with pytest.raises(TypeError, match="path or a DataFrame, not list"):
        read_surveys([1, 2])


def test_the_one_sheet_with_a_table_is_read(read):
    reading = read(workbook(Notes=[["Read me"]], Blank=[], Data=[HEADER, ["A", 1, 9]]))
    assert reading.surveys["A"].sample == (1, 9)
    assert reading.notes[0] == "Read sheet 'Data' of 'Notes', 'Blank', 'Data'."


def test_two_tables_need_a_choice(samples):
    book = workbook(May=[HEADER, ["A", 1, 9]], June=[HEADER, ["A", 2, 9]])
    with pytest.raises(ValueError, match="'May', 'June' each hold a table"):
        samples(book)
    with pytest.raises(ValueError, match="no sheet 'July'"):
        samples(book, sheet="July")
    assert samples(book, sheet="june") == {"A": (2, 9)}


def test_rows_are_numbered_as_in_the_sheet(read):
    with pytest.raises(ValueError, match="row 5, column 'tested'"):
        read(workbook(Data=[[], [], [None, *HEADER], [None, "A", 1, 9], [None, "B", 1, "=4+5"]]))


def test_a_merged_label_stands_in_each_of_its_rows(samples):
    rows = [HEADER, ["A", 1, 9], [None, 2, 10], ["B", 3, 11]]
    book = workbook(Data=[[], *([None, *row] for row in rows)])
    book.active.merge_cells("B3:B4")
    assert samples(book, by="site") == {"A": (3, 19), "B": (3, 11)}


def test_dates_and_numbers_in_a_workbook_match_what_is_typed(samples):
    day = datetime.datetime(2020, 4, 3)
    book = workbook(Data=[["date", "round", "result"], [day, 1, True], [day, 2, False]])
    assert samples(book, where={"round": "1"}, by="date") == {"2020-04-03": (1, 1)}


def test_a_frames_index_names_its_rows(samples):
    frame = pd.DataFrame({"site": ["A", "B"], "positive": [1, 2], "tested": [9, 9]})
    expected = {"A": (1, 9), "B": (2, 9)}
    assert samples(frame.set_index("site")) == expected
    assert samples(frame.set_index("site", drop=False), by="site") == expected
    assert samples(frame.set_index("site").rename_axis(None)) == expected


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(formats.MAX_BYTES + 10**6)
    with pytest.raises(ValueError, match="holds 501 MB, and the limit is 500 MB"):
        read_surveys(tmp_path / "big.csv")


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    path = tmp_path / "big.xlsx"
    workbook(Data=[HEADER, ["A", 1, 9]]).save(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", " " * 3_000_000)
    monkeypatch.setattr(formats, "MAX_BYTES", 1_000_000)
    with pytest.raises(ValueError, match="unpacks to 3 MB"):
        read_surveys(path)


def test_a_stray_far_cell_is_refused_but_far_formatting_is_not(samples):
    book = workbook(Data=[HEADER, ["A", 1, 9]])
    book.active["ZZ50000"].number_format = "0.0"
    assert samples(book) == {"A": (1, 9)}
    book.active["ZZ50000"] = "x"
    with pytest.raises(ValueError, match="column 702 and row 50,000"):
        samples(book)


def test_too_many_groups(read, monkeypatch):
    monkeypatch.setattr(tally, "MAX_GROUPS", 2)
    for content in ("id,result\n1,1\n2,1\n3,1", "id,pos,n\n1,1,2\n2,1,2\n3,1,2"):
        with pytest.raises(ValueError, match="over 2 surveys"):
            read(content, by="id")


def test_a_comment_of_several_lines_is_one_cell(samples):
    assert samples('id,note,result\n1,"fever, cough\nthen, rash",pos\n2,,neg') == {"all": (1, 2)}


def test_merged_numbers_and_dates_are_filled_but_merged_counts_are_refused(samples):
    day = datetime.datetime(2020, 4, 3)
    book = workbook(
        Data=[["year", "date", *HEADER], [2020, day, "A", 1, 9], [None, None, "B", 2, 8]]
    )
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    assert samples(book, where={"year": 2020}, by="date") == {"2020-04-03": (3, 17)}
    book.active.merge_cells("E2:E3")
    with pytest.raises(ValueError, match="row 3, column 'tested': it is merged"):
        samples(book)


def test_an_error_cell_matters_only_in_a_column_that_is_used(samples):
    book = workbook(Data=[[*HEADER, "rate"], ["A", 1, 9, "#DIV/0!"], ["B", 2, 9, "=B3/C3"]])
    assert samples(book) == {"A": (1, 9), "B": (2, 9)}
    book.active["B3"] = book.active["C3"] = "#REF!"
    with pytest.raises(ValueError, match="row 3, column 'positive': it holds the error #REF!"):
        samples(book)


@pytest.mark.parametrize(("stored", "expected"), [("", None), ("00", None), ("10", (1, 2))])
@pytest.mark.parametrize("name", ["result", "call"])
def test_formulas_count_only_once_calculated(samples, name, stored, expected):
    saved, changed, values = io.BytesIO(), io.BytesIO(), iter(stored)
    workbook(Data=[["od", name], [2, "=N(A2>1)"], [0.1, "=N(A3>1)"]]).save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for part in old.namelist():
            xml = old.read(part).decode()
            new.writestr(
                part, re.sub("<v ?/>|<v></v>", lambda _: f"<v>{next(values, '')}</v>", xml)
            )
    if expected:
        assert samples(changed.getvalue()) == {"all": expected}
    else:
        with pytest.raises(ValueError, match=r"not been calculated.* save it first"):
            samples(changed.getvalue())


def test_a_text_formula_without_a_value_is_not_a_blank(samples):
    book = workbook(Data=[["id", "result"], [1, "pos"], [2, '=""']])

    def stored(value):
        formula = f'<c r="B3" t="str"><f>""</f>{value}</c>'
        return rewritten(book, lambda xml: re.sub('<c r="B3".*?</c>', formula, xml))

    assert samples(stored("<v></v>")) == {"all": (1, 1)}
    with pytest.raises(ValueError, match="not been calculated"):
        samples(stored(""))


@pytest.mark.parametrize("seed", range(12))
def test_a_workbook_gives_the_counts_of_its_exported_csv(samples, seed):
    rng = random.Random(seed)
    if seed % 2:  # ratios on, or a rounding error away from, the cut-off
        options = {rng.choice(["cutoff", "positive_below"]): 1.1}
        ratios = [
            rng.choice([1, 1.1, 1.1, 1.2]) * (k := rng.randint(1, 99) / 100) / k for _ in range(60)
        ]
        rows = [["id", "ratio"], *enumerate([*ratios, 0.44 / 0.4, "#N/A", "<0.5", ""])]
    else:  # counts worked out from percentages
        options = {"overall": True}
        counts = [7, *rng.choices(range(100), k=20)]
        rows = [HEADER, *([f"s{i}", x / 100 * 100, 100] for i, x in enumerate(counts))]
    # openpyxl writes 16 digits, so the values go in as a spreadsheet stores them, with 17.
    stored = [[f"={c!r}" if isinstance(c, float) else c for c in row] for row in rows]
    book = rewritten(
        workbook(Data=stored), lambda xml: re.sub("<f>(.*?)</f><v ?(/>|></v>)", r"<v>\1</v>", xml)
    )
    exported = [",".join(f"{c:.15g}" if isinstance(c, float) else str(c) for c in r) for r in rows]
    assert samples(book, **options) == samples("\n".join(exported), **options)


def test_what_is_hidden(read, samples):
    book = workbook(Old=[HEADER, ["A", 1, 9]], New=[["site", "hits", "sera"], ["A", 2, 9]])
    book["Old"].sheet_state = "hidden"
    book["New"].row_dimensions[2].hidden = True
    with pytest.raises(ValueError, match=r"'hits', 'sera'.* the hidden 'Old'"):
        read(book)
    assert samples(book, sheet="old") == {"A": (1, 9)}
    survey = read(book, columns={"positive": "hits", "tested": "sera"}).surveys["A"]
    assert survey.sample == (2, 9)
    assert "Counted row 2, hidden" in survey.notes[0]


def test_a_nearly_empty_sheet_is_not_loaded_whole(samples):
    book = workbook(Data=[HEADER, ["A", 1, 9]])
    book.active["Z1048576"] = "x"
    with pytest.raises(ValueError, match="column 26 and row 1,048,576"):
        samples(book)


def ods(*rows, kind="float"):
    """An OpenDocument workbook, from each row's attributes and (value, attributes) cells."""
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    body = ""
    for attributes, *cells in rows:
        body += f"<table:table-row {attributes}>"
        for value, more in (cell if isinstance(cell, tuple) else (cell, "") for cell in cells):
            typed = '"string"' if isinstance(value, str) else f'"{kind}" office:value="{value}"'
            cell = f"table-cell office:value-type={typed} {more}><text:p>{value}</text:p>"
            cell += "</table:table-cell"
            body += "<table:covered-table-cell/>" if value is None else f"<table:{cell}>"
        body += "</table:table-row>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def test_opendocument(read):
    rows = [
        ["", "year", *HEADER],
        ["", (2020, 'table:number-rows-spanned="2"'), "A", 1, 9],
        ['table:visibility="collapse"', None, "B", 2, 8],
    ]
    survey = read(ods(*rows), by="year").surveys["2020"]
    assert survey.sample == (3, 17)
    assert "Counted row 3, hidden" in survey.notes[0]
    rates = [["", "site", "prevalence (%)", "lower", "upper"], ["", "A", 0.008, 0.006, 0.01]]
    assert read(ods(*rates, kind="percentage")).surveys["A"].rates[0] == pytest.approx(0.008)
    far = ['table:number-rows-repeated="900000"', (1, 'table:number-columns-repeated="900"')]
    with pytest.raises(ValueError, match="too large to load"):
        read(ods(*rows, far))


def changed_ods(content, old, new):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(changed, "w") as archive:
        for part in source.namelist():
            archive.writestr(part, re.sub(old, new, source.read(part).decode()))
    return changed.getvalue()


def test_an_opendocument_formula_is_read_as_it_is_shown(samples):
    book = ods(["", "id", "result"], ["", 1, 1], ["", 2, (0, 'table:formula="of:=A1"')])
    assert samples(book) == {"all": (1, 2)}
    assert samples(changed_ods(book, ">0<", ">#N/A<")) == {"all": (1, 1)}
    with pytest.raises(ValueError, match=r"row 3.*#DIV/0!"):
        samples(changed_ods(book, ">0<", ">#DIV/0!<"))
    empty = '"string" office:string-value="" table:formula="of:=A1">'
    assert samples(changed_ods(book, '"float" office:value="0".*?</text:p>', empty)) == {
        "all": (1, 1)
    }


def test_the_path_of_a_linked_sheet_is_not_told(read):
    linked = """<table:table table:name="'file:///elsewhere/old.ods'#Data"></table:table>"""
    book = changed_ods(ods(["", *HEADER], ["", "A", 1, 9]), "(?=</office:spreadsheet>)", linked)
    assert "elsewhere" not in str(read(book))


def test_an_unused_column_may_hold_anything(samples):
    years = pd.Series(np.array(["-099", "1980"], "datetime64[s]"))
    frame = pd.DataFrame({"born": years, "visits": [[1, 2], {"a": 1}], "result": [1, 0]})
    assert samples(frame) == {"all": (1, 2)}


@pytest.mark.parametrize("version", [114, 118])
def test_stata(samples, version):
    file = io.BytesIO()
    frame = pd.DataFrame(
        {"sex": [1, 1, 2, 2], "od": pd.Series([0.7, 0.1, 0.9, None], dtype="float32")}
    )
    frame.to_stata(file, version=version, value_labels={"sex": {1: "f", 2: "m"}})
    assert samples(file.getvalue(), cutoff=0.7, by="sex") == {"f": (1, 2), "m": (1, 1)}


def rewritten(book, change, rename=lambda name: name):
    """A workbook's bytes, with a change to each part's XML and name."""
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for part in old.namelist():
            new.writestr(rename(part), change(old.read(part).decode()))
    return changed.getvalue()


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml,
        lambda xml: re.sub(r' r="[A-Z]*\d+"', "", xml),
        lambda xml: xml.replace('"', "'") if "sheetData" in xml else xml,
    ],
    ids=["as saved", "no addresses", "single quotes"],
)
def test_the_formats_freedoms_hide_nothing(read, monkeypatch, change):
    monkeypatch.setattr(markup, "_CHUNK_BYTES", 300)  # so that plain runs of rows are abridged
    book = workbook(Data=[["id", "result"], *([i, i % 2] for i in range(40))])
    book.active.row_dimensions[20].hidden = True
    assert "Counted row 20, hidden" in read(rewritten(book, change)).warnings[0]
    book.active["B33"] = "#REF!"
    with pytest.raises(ValueError, match="row 33, column 'result': it holds the error #REF!"):
        read(rewritten(book, change))


def test_a_workbooks_parts_are_found_by_their_links(samples):
    def moved(text):
        return text.replace("xl/", "book/").replace("workbook.xml", "main.xml")

    assert samples(rewritten(workbook(Data=[HEADER, ["A", 1, 9]]), moved, moved)) == {"A": (1, 9)}


@pytest.mark.parametrize(("code", "scale"), [("0.0%", 1), ("0%", 1), ('0.0"%"', 100)])
def test_a_percent_format_gives_the_unit(read, code, scale):
    rates = [scale * rate for rate in (0.008, 0.006, 0.01)]
    book = workbook(Data=[["site", "prevalence (%)", "lower", "upper"], ["A", *rates]])
    for cell in book.active[2]:
        cell.number_format = code
    reading = read(book)
    assert reading.surveys["A"].rates[0] == pytest.approx(0.008)
    assert len(reading.warnings) == (scale == 100)


def test_zeros_saved_for_every_formula_are_warned_of(read):
    def resaved(xml):
        return re.sub("<v ?/>|<v></v>", "<v>0</v>", xml).replace('fullCalcOnLoad="1"', "")

    book = workbook(Data=[["od", "result"], [2, "=N(A2>1)"], [0.1, "=N(A3>1)"]])
    (warning,) = read(rewritten(book, resaved)).warnings
    assert "recalculate" in warning


def test_an_old_workbook_is_not_taken_for_the_zip_inside_it(tmp_path, monkeypatch):
    path = tmp_path / "old.xls"
    path.write_bytes(sources.OLD_EXCEL + rewritten(workbook(Theme=[]), str))
    monkeypatch.setattr(workbooks, "scanner", pytest.fail)
    with pytest.raises(ValueError, match="no table"):
        read_surveys(path)


def test_the_sheet_with_results_is_chosen(samples):
    questions = [["Dog", "Status"], [1, "Neutered"], [2, "Entire"]]
    book = workbook(Info=questions, Lab=[["Dog", "IgG"], [1, "Positive"], [2, "Negative"]])
    assert samples(book) == {"all": (1, 2)}
    with pytest.raises(ValueError, match="Row 1 has 'Village', 'V1'"):
        samples(workbook(One=[["Village", "V1"], ["A", 40]], Two=[], Three=[]))


@pytest.mark.parametrize("kind", ["float32", "Float32"])
def test_narrow_floats_keep_their_digits(samples, kind):
    ids = [10100141, 10100142, 10100143]
    frame = pd.DataFrame({"psu": ids, "result": [0.7, 0.69, None]}).astype(kind)
    found = samples(frame, cutoff=0.7, by="psu", drop_empty=True)
    assert found == {"10100141": (1, 1), "10100142": (0, 1)}


def test_statas_labels(samples):
    file, marker = io.BytesIO(), 123456789
    frame = pd.DataFrame({"town": [1, 2, 2], "result": [1, 0, marker]}, dtype="int32")
    labels = {"town": {1: "Ash", 2: "Ash"}, "result": {0: "neg", 1: "pos", marker: "equivocal"}}
    frame.to_stata(file, write_index=False, value_labels=labels, byteorder="little")
    # pandas cannot write the missing value .a, so it takes the marker's place.
    content = file.getvalue().replace(*(n.to_bytes(4, "little") for n in (marker, 2147483622)))
    found = samples(content, by="town", indeterminate="positive")
    assert found == {"Ash (1)": (1, 1), "Ash (2)": (1, 2)}


@pytest.mark.parametrize("kind", ["Float32", "Float16"])
def test_narrow_floats_in_a_frame_like_polars(samples, kind):
    class Frame:
        shape, schema = (2, 1), dict.fromkeys(["result"], kind)

        def to_dict(self, as_series):
            return {"result": pd.Series([1.3, 0.9], dtype=kind.lower()).tolist()}

    assert samples(Frame(), cutoff=1.3) == {"all": (1, 2)}
