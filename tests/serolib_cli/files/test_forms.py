"""Each way of saving a file, on each layout, gives the counts that were put in."""

import csv
import io
import random
import unicodedata

import openpyxl
import pandas as pd
import pytest

from serolib import StratifiedSurvey, Survey

TEST = (2, 401), (103, 122)
LAYOUTS = {
    "surveys": (
        [["site", "positive", "tested"], ["Zürich", 53, 2500], ["São Paulo", 1200, 12000]],
        {},
        {"Zürich": Survey((53, 2500), *TEST), "São Paulo": Survey((1200, 12000), *TEST)},
    ),
    "strata": (
        [["age", "positive", "tested", "weight"], ["jeune", 5, 1250, 0.25], ["âgé", 3, 400, 0.75]],
        {},
        {"all": StratifiedSurvey([5, 3], [1250, 400], [1, 3], *TEST, labels=["jeune", "âgé"])},
    ),
    "people": (
        [
            ["id", "site", "result"],
            [1001, "Zürich", "positive"],
            [1002, "Bern", "negative"],
            [1003, "Zürich", "negative"],
        ],
        {"by": "site"},
        {"Zürich": Survey((1, 2), *TEST), "Bern": Survey((0, 1), *TEST)},
    ),
}


def written(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return file.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    return book


def frame(rows):
    return pd.DataFrame(
        [{i: cell for i, cell in enumerate(row) if cell != ""} for row in rows]
    ).sort_index(axis=1)


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def numbers(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    return each_cell(lambda cell: cell if isinstance(cell, str) else f"{cell:,}".translate(marks))


SAVES = {
    "csv": written,
    "bom": lambda rows: written(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: written(rows, delimiter="\t").encode("utf-16"),
    "utf-16-le unmarked": lambda rows: written(rows).encode("utf-16-le"),
    "utf-16-be unmarked": lambda rows: written(rows).encode("utf-16-be"),
    "utf-32": lambda rows: written(rows).encode("utf-32"),
    "cp1252": lambda rows: written(rows, delimiter=";", lineterminator="\r\n").encode("cp1252"),
    "stray byte": lambda rows: written(rows).encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed": lambda rows: unicodedata.normalize("NFD", written(rows)),
    "cr": lambda rows: written(rows, lineterminator="\r"),
    "pipes": lambda rows: written(rows, delimiter="|"),
    "quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "sep line": lambda rows: "sep=;\n" + written(rows, delimiter=";"),
    "xlsx": workbook,
    "frame": frame,
}
EDITS = {
    "none": lambda rows: rows,
    "titles": lambda rows: [["Results"], [], ["Status", "final"], *rows],
    "empty rows": lambda rows: [rows[0], [], rows[1], [" "], *rows[2:], [""] * len(rows[0])],
    "empty columns": lambda rows: [["", *row, ""] for row in rows],
    "spaces": each_cell(lambda cell: f" {cell}\N{NO-BREAK SPACE}"),
    "capitals": lambda rows: [[name.upper() for name in rows[0]], *rows[1:]],
    "reversed": lambda rows: [row[::-1] for row in rows],
    "footnote": lambda rows: [*rows, ["Source: the laboratory"]],
    "total": lambda rows: [*rows, ["Total", 1, 1]],
    "12.0": each_cell(lambda cell: cell if isinstance(cell, str) else str(float(cell))),
    "1,234.5": numbers(",", "."),
    "1 234,5": numbers("\N{NO-BREAK SPACE}", ","),
    "1'234.5": numbers("'", "."),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("edit", EDITS)
def test_every_edit_in_every_kind_of_file(read, layout, edit):
    rows, options, expected = LAYOUTS[layout]
    for name, save in SAVES.items():
        assert read(save(EDITS[edit](rows)), **options).surveys == expected, name


@pytest.mark.parametrize("layout", LAYOUTS)
def test_full_stops_between_thousands(read, layout):
    rows, options, expected = LAYOUTS[layout]
    assert read(written(numbers(".", ",")(rows), delimiter=";"), **options).surveys == expected


def test_a_random_line_list_agrees_with_pandas(samples):
    rng = random.Random(1)
    people = pd.DataFrame(
        {
            "site": rng.choices("ABC", k=3000),
            "sex": rng.choices("fm", k=3000),
            "assay": rng.choices(["IgG", "IgM", "IgA"], k=3000),
            "result": rng.choices([0, 1, None], [8, 1, 1], k=3000),
        }
    )
    kept = people[people["assay"] != "IgA"].groupby(["site", "sex"])["result"]
    expected = {", ".join(key): (part.sum(), part.count()) for key, part in kept}
    for source in (people, people.convert_dtypes(), people.to_csv()):
        assert samples(source, by=["site", "sex"], where={"assay": ["igg", "IGM"]}) == expected


def test_a_mistyped_rate_is_quoted_as_it_was_typed(read):
    with pytest.raises(ValueError, match=r"row 3.*'7\.\.2', '5', '9'"):
        read("study,prevalence,lower,upper\nA,7.2,5.1,9.9\nB,7..2,5,9")
