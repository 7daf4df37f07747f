"""Turn a file or a data frame into numbered rows of cells."""

import codecs
import csv
import io
import re
import struct
from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from serolib.files.cells import Row
from serolib.files.header import HEAD, filled, find_header, layout
from serolib.files.options import Options

MAX_BYTES = 500_000_000
"""The largest file, and the largest workbook once unpacked."""
UNKNOWN_KIND = "it is not CSV, TSV, xlsx, xls, ods or a Stata file."
SAVE_AS = "Save it as CSV or as an .xlsx workbook without a password."

_MARKS = {  # UTF-32 comes first, because its little-endian mark starts like UTF-16's.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def frame_rows(frame: Any) -> Generator[Row, None, None]:
    """Yield a pandas or polars frame's column names as row 1, and then its rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(frame.to_dict(as_series=False))
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        repeated = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    yield 1, [name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns]
    for start in range(0, len(frame), 50_000):
        part = frame.iloc[start : start + 50_000]
        cells = part.astype(object).where(part.notna(), "").to_numpy(copy=True)
        for i, kind in enumerate(part.dtypes):
            if kind == "float32":  # widened as it is, 0.7 would fall below a cut-off of 0.7
                cells[:, i] = [c if c == "" else float(f"{c:.7g}") for c in cells[:, i]]
            elif kind == "object":
                cells[:, i] = [c if pd.api.types.is_hashable(c) else str(c) for c in cells[:, i]]
        yield from enumerate(cells.tolist(), start + 2)


def file_rows(path: Path, options: Options) -> Generator[Row, None, None]:
    """Yield the rows of a file, whose kind is told from its first bytes, not from its name."""
    if path.exists() and not path.is_file():
        raise ValueError("this is not a file. Name a CSV file or a workbook.")
    check_size(path.stat().st_size, "the file holds")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from serolib.files.workbooks import workbook_rows

        yield from workbook_rows(path, options)
    elif options.sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet '{options.sheet}'.")
    elif re.match(b"<stata_dta>|[\x69-\x73][\1\2]\1", start):
        yield from frame_rows(_stata(path))
    else:
        yield from _text_rows(path, options, _encoding(start, options.encoding))


def check_size(size: int, what: str) -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the columns that you need, or give counts in place of people."
        )


def _stata(path: Path) -> Any:
    """Return a Stata file as a frame, with labels in place of the values that have them."""
    import pandas as pd

    try:
        return pd.read_stata(path, compression=None)
    except (ValueError, struct.error, IndexError, KeyError, StopIteration) as error:
        cause = " ".join(str(error).split())[:200]
        raise ValueError(f"the Stata file cannot be read ({cause}). Export it as CSV.") from None


def _encoding(start: bytes, stated: str | None) -> str:
    for name, marks in _MARKS.items():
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
        raise ValueError(f"{UNKNOWN_KIND} {SAVE_AS}")
    return "utf-8"


def _text_rows(path: Path, options: Options, encoding: str) -> Iterator[Row]:
    def split(delimiter: str, strict: bool) -> Iterator[Row]:
        number = extra = 0
        errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
        with path.open(encoding=encoding, errors=errors, newline="") as file:
            lines = file if strict else io.StringIO(file.read(500_000), newline="")
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
            try:
                for number, cells in enumerate(reader, 1):
                    if strict and reader.line_num != number + extra:
                        extra = reader.line_num - number
                        _check_quotes(number, cells, delimiter)
                    yield number, cells
            except csv.Error as error:
                if strict:
                    raise ValueError(
                        f"row {number + 1} has a "
                        f"quotation mark that is not closed where its cell ends ({error}). Close "
                        "or remove it."
                    ) from None

    def merit(delimiter: str) -> tuple[int, int]:
        head = list(islice(split(delimiter, strict=False), HEAD))
        at = find_header(head, options.columns)
        header = [] if at is None else head[at][1]
        known = layout(header, options.columns) > 1
        alike = sum(len(cells) == len(header) > 1 for _, cells in head)
        return known * (filled(header) - 1), alike * len(header)

    try:
        delimiter = max(",;\t|", key=merit)
        options.comma_separated = delimiter == ","
        yield from split(delimiter, strict=True)
    except UnicodeError:
        raise ValueError(
            f'it is not {encoding} text throughout. Use encoding="NAME", or save it as CSV UTF-8.'
        ) from None


def _check_quotes(number: int, cells: list[str], delimiter: str) -> None:
    """Refuse a cell of several lines if they are really rows, caught between two stray quotes."""
    for i, cell in enumerate(cells):
        marks = [line.count(delimiter) for line in re.split("\r\n?|\n", cell)]
        ditto = cell.lstrip(" ")[:1] in f"{delimiter}\r\n" and sum(marks) >= len(cells) - 1
        whole_rows = marks == [len(cells) - 1 - i, *[len(cells) - 1] * (len(marks) - 2), i]
        prose = cell.count(", ") == sum(marks) > 0
        if len(marks) > 1 and (ditto or (whole_rows and not prose)):
            raise ValueError(
                f"row {number} has a quotation mark that the next one, {len(marks) - 1} lines on, "
                "closes: the rows between these quotes would be read as one cell. Remove the "
                "quotation marks, and write out what a ditto mark stands for."
            )
