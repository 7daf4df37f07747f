"""Turn a text file, a workbook or a DataFrame into numbered rows of cells."""

import codecs
import csv
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import reduce
from itertools import islice
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from serolib.files.cells import keyword, quoted, readings
from serolib.files.columns import Row, filled, find_header
from serolib.files.options import Options

MAX_BYTES = 500_000_000
"""The largest file, and the largest workbook once unpacked."""
MAX_CELLS = 30_000_000
"""The largest rectangle that a sheet's values may span: all of it is held in memory."""
HEAD = 50
"""The header must be among this many rows."""

_MARKS = {  # UTF-32 comes first, because its little-endian mark starts like UTF-16's.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_SAVE_AS = "Save it as CSV or as an .xlsx workbook without a password."


def frame_rows(frame: pd.DataFrame) -> Generator[Row, None, None]:
    """Yield a DataFrame's column names as row 1, and then its rows."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        repeated = set(frame.index.names) <= set(frame.columns)
        frame = frame.reset_index(drop=repeated, allow_duplicates=True)
    yield 1, [name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns]
    for start in range(0, len(frame), 50_000):
        part = frame.iloc[start : start + 50_000].astype(object)
        yield from enumerate(part.where(part.notna(), "").to_numpy().tolist(), start + 2)


def file_rows(path: Path, options: Options) -> Generator[Row, None, None]:
    """Yield the rows of a file, whose kind is told from its first bytes, not from its name."""
    if path.exists() and not path.is_file():
        raise ValueError("this is not a file. Name a CSV, TSV or xlsx file.")
    _check_size(path.stat().st_size, "the file holds")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"PK\x03\x04"):
        yield from _workbook_rows(path, options)
    elif options.sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheet '{options.sheet}'.")
    else:
        yield from _text_rows(path, options, _encoding(start, options.encoding))


def _check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the columns that you need, or give counts in place of people."
        )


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
    if start.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b")) or re.search(
        b"[\1-\6]", start
    ):
        raise ValueError(f"it is not CSV, TSV or xlsx. {_SAVE_AS}")
    return "utf-8"


def _text_rows(path: Path, options: Options, encoding: str) -> Iterator[Row]:
    def split(delimiter: str, strict: bool) -> Iterator[Row]:
        number = 0
        errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
        with path.open(encoding=encoding, errors=errors, newline="") as file:
            lines = file if strict else io.StringIO(file.read(500_000), newline="")
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
            try:
                for number, cells in enumerate(reader, 1):
                    yield number, cells
            except csv.Error as error:
                if strict:
                    raise ValueError(
                        f"row {number + 1} has a quotation mark that is not closed where its cell "
                        f"ends ({error}). Close or remove it."
                    ) from None

    def merit(delimiter: str) -> tuple[int, int]:
        head = list(islice(split(delimiter, strict=False), HEAD))
        at = find_header(head, options.columns)
        return 0 if at is None else filled(head[at][1]) - 1, sum(len(row) for _, row in head)

    try:
        delimiter = max(",;\t|", key=merit)
        options.comma_separated = delimiter == ","
        yield from split(delimiter, strict=True)
    except UnicodeError:
        raise ValueError(
            f'it is not {encoding} text throughout. Use encoding="NAME", or save it as CSV UTF-8.'
        ) from None


def _workbook_rows(path: Path, options: Options) -> Iterator[Row]:
    try:
        _check_workbook(path)
        with path.open("rb") as file, closing(CalamineWorkbook.from_filelike(file)) as book:
            sheet = _choose_sheet(book, options)
            if len(book.sheet_names) > 1:
                options.note(f"Read sheet '{sheet.name}' of {quoted(book.sheet_names)}.")
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"the workbook cannot be read ({error}). {_SAVE_AS}") from None
    yield from _sheet_rows(sheet)


def _sheet_rows(sheet: CalamineSheet) -> Iterator[Row]:
    if not sheet.height:
        return iter(())
    return _unmerged(sheet) if sheet.merged_cell_ranges else enumerate(sheet.iter_rows(), 1)


def _unmerged(sheet: CalamineSheet) -> Iterator[Row]:
    """Yield a sheet's rows. Text that is merged down over several rows stands in each."""
    merged = defaultdict(list)
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        merged[top + 1].append((column - (sheet.start or (0, 0))[1], bottom + 1))
    running: dict[int, tuple[str, int]] = {}
    for number, cells in enumerate(sheet.iter_rows(), 1):
        for column, last in merged.get(number, ()):
            cell = cells[column] if 0 <= column < len(cells) else None
            if isinstance(cell, str) and not readings(cell):
                running[column] = cell, last
        for column, (word, last) in running.items():
            if number <= last:
                cells[column] = word
        yield number, cells


def _choose_sheet(book: CalamineWorkbook, options: Options) -> CalamineSheet:
    name = options.sheet
    names = [n for n in book.sheet_names if name is None or keyword(n) == keyword(name)]
    if not names:
        raise ValueError(f"there is no sheet '{name}'. The sheets are {quoted(book.sheet_names)}.")
    tables = [
        sheet
        for sheet in map(book.get_sheet_by_name, names)
        if len(names) == 1
        or find_header(list(islice(_sheet_rows(sheet), HEAD)), options.columns) is not None
    ]
    if len(tables) == 1:
        return tables[0]
    if tables:
        problem = f"the sheets {quoted(sheet.name for sheet in tables)} each hold a table"
    else:
        problem = f"none of the sheets {quoted(names)} has columns that serolib recognises"
    raise ValueError(f'{problem}. Choose one with sheet="NAME".')


def _check_workbook(path: Path) -> None:
    """Refuse a workbook that would not fit in memory, before any of it is loaded."""
    valued = rb'<c r="([A-Z]{%d,3})(\d+)"[^>/]*>'
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(f"it is not CSV, TSV or xlsx. {_SAVE_AS}")
        _check_size(sum(part.file_size for part in archive.infolist()), "the workbook unpacks to")
        for name in (n for n in archive.namelist() if n.startswith("xl/worksheets/")):
            right, bottom, chunk = b"Z", 0, b""
            with archive.open(name) as part:
                while more := part.read(1 << 22):
                    chunk = chunk[-200:] + more
                    beyond_z = {column for column, _ in re.findall(valued % 2, chunk)}
                    right = max({right, *beyond_z}, key=lambda column: (len(column), column))
                    if last := re.match(b"(?s).*" + valued % 1, chunk):
                        bottom = int(last[2])
            if bottom * reduce(lambda n, letter: 26 * n + letter - 64, right, 0) > MAX_CELLS:
                raise ValueError(
                    f"a sheet has values as far as column {right.decode()} and row {bottom:,}, and "
                    f"the limit is {MAX_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )
