"""Open a file or a data frame as rows of cells. Delimited text is read here."""

import codecs
import csv
import io
import os
import re
from collections.abc import Generator
from itertools import islice
from pathlib import Path

from serolib.notes import Setting, refusal
from serolib_cli.files.cells import Row
from serolib_cli.files.formats import SAVE_AS, UNKNOWN_KIND, USE_PANDAS, Source, check_size
from serolib_cli.files.frames import frame_rows, read_stata
from serolib_cli.files.header import HEAD, Sign, filled, find_header, sign
from serolib_cli.files.request import Request

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its little-endian mark starts like UTF-16's.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}

_EXPORTS = {  # formats that serolib does not read, and the line that makes a CSV file of each
    ".rds": 'in R: write.csv(readRDS("{}"), "survey.csv", row.names = FALSE)',
    ".sav": 'in R: write.csv(haven::as_factor(haven::read_sav("{}")), "survey.csv")',
    ".sas7bdat": 'in Python: pandas.read_sas("{}", encoding="infer").to_csv("survey.csv")',
}


def open_source(source: object, request: Request) -> Source:
    """Open a frame, or a file whose kind is told from its first bytes and not from its name."""
    if hasattr(source, "to_dict") and len(getattr(source, "shape", ())) == 2:
        return Source(frame_rows(source))
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"source must be a path or a DataFrame, not {type(source).__name__}. Call .collect() "
            "on a lazy frame, or .to_frame() on a series."
        )
    path = Path(source).expanduser()
    if path.exists() and not path.is_file():
        raise ValueError("this is not a file. Name a CSV file or a workbook.")
    check_size(path.stat().st_size, "the file holds")
    if export := _EXPORTS.get(path.suffix.lower()):
        raise ValueError(f"{UNKNOWN_KIND} Export it {export.format(path.as_posix())}")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith((ZIP, OLD_EXCEL)):
        from serolib_cli.files.workbooks import open_workbook  # calamine is slow to load

        return open_workbook(path, request, zipped=start.startswith(ZIP))
    if request.sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet '{request.sheet}'.")
    if re.match(b"<stata_dta>|[\x69-\x73][\1\2]\1", start):
        return Source(frame_rows(read_stata(path)))
    encoding = _encoding(start, request.encoding)
    delimiter = _delimiter(path, encoding, request)
    return Source(_text_rows(path, encoding, delimiter), comma_separated=delimiter == ",")


def _encoding(start: bytes, stated: str | None) -> str:
    for name, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return name
    if stated is not None:
        try:
            "".encode(stated)
        except LookupError:
            raise ValueError(f"'{stated}' is not an encoding; try one such as cp1252.") from None
        return stated
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return name
    if start.startswith((b"%PDF", b"\x1f\x8b")) or re.search(b"[\1-\6]", start):
        raise ValueError(f"{UNKNOWN_KIND} {SAVE_AS} {USE_PANDAS}")
    return "utf-8"


def _delimiter(path: Path, encoding: str, request: Request) -> str:
    """Return the delimiter that gives known names, or else the most rows as wide as the header."""
    with path.open("rb") as file:
        start = file.read(csv.field_size_limit()).decode(encoding, "replace")

    def merit(delimiter: str) -> tuple[int, int]:
        lines = io.StringIO(start, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        head = list(islice(reader, HEAD + (request.header_row or 0)))
        at = find_header(head, request)
        header = [] if at is None else head[at]
        known = filled(header) - 1 if sign(header, request) >= Sign.PEOPLE else 0
        alike = sum(len(cells) == len(header) > 1 for cells in head)
        return known, alike * len(header)

    return max(",;\t|", key=merit)


def _text_rows(path: Path, encoding: str, delimiter: str) -> Generator[Row, None, None]:
    number = extra_lines = 0
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for number, cells in enumerate(reader, 1):
                if reader.line_num != number + extra_lines:
                    extra_lines = reader.line_num - number
                    _check_quotes(number, cells, delimiter)
                yield cells
        except csv.Error:
            raise ValueError(
                f"row {number + 1} has a quotation mark that is not closed where its cell ends, "
                "or a cell that is too long. Close or remove it."
            ) from None
        except UnicodeError:
            problem = f"it is not {encoding} text throughout. Save it as CSV UTF-8, or use "
            raise refusal(problem, Setting("encoding", "NAME"), ".") from None


def _check_quotes(number: int, cells: list[str], delimiter: str) -> None:
    """Refuse a cell of several lines if they are really rows, caught between two stray quotes."""
    for i, cell in enumerate(cells):
        marks = [line.count(delimiter) for line in re.split("\r\n?|\n", cell)]
        ditto = cell.lstrip(" ")[:1] in f"{delimiter}\r\n" and sum(marks) >= len(cells) - 1
        whole_rows = marks == [len(cells) - 1 - i, *[len(cells) - 1] * (len(marks) - 2), i]
        prose = cell.count(", ") == sum(marks) > 0
        if len(marks) > 1 and (ditto or (whole_rows and not prose)):
            raise ValueError(
                f"row {number} has a stray quotation mark, and the rows between these quotes would "
                "be read as one cell. Remove them, and write out what a ditto mark stands for."
            )
