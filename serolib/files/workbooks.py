"""The rows of a workbook's sheet.

calamine gives the values. It does not say which rows are hidden, which formulas failed or were
never calculated, or how much memory a sheet will take, so the sheet's XML is scanned first.
"""

import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial, reduce
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from serolib.files.cells import UNCALCULATED, Row, keyword, quoted
from serolib.files.header import HEAD, find_header, layout
from serolib.files.options import Options
from serolib.files.sources import SAVE_AS, UNKNOWN_KIND, check_size
from serolib.support import progress

MAX_CELLS = 30_000_000
"""The largest rectangle that a sheet's values may span: all of it is held in memory."""
MAX_SPARSE = 5_000_000
"""The same, if nearly all of the rectangle is empty."""

_BROKEN = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError)
_CELL = re.compile(rb'<(?:\w+:)?c\b([^>]*?\br="([A-Z]+)(\d+)"[^>/]*)>(.*?)</(?:\w+:)?c>', re.S)
_HIDDEN = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="[1t])[^>]*?\br="(\d+)"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class _Marks:
    """What a scan found. Rows count from 1, and columns from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, top, bottom
    hidden: list[int] = field(default_factory=list)


def workbook_rows(path: Path, options: Options) -> Iterator[Row]:
    """Yield the rows of the sheet that the user named, or of the one that holds a table."""
    try:
        scan = _scanner(path)
        with path.open("rb") as file, closing(CalamineWorkbook.from_filelike(file)) as book:
            name = _choose_sheet(scan, book, options)
            if len(book.sheet_names) > 1:
                options.note(f"Read sheet '{name}' of {quoted(book.sheet_names)}.")
            marks = scan(name)
            options.hidden = marks.hidden
            yield from _sheet_rows(book, name, marks, options.merged)
    except (*_BROKEN, KeyError) as error:
        raise ValueError(f"the workbook cannot be read ({error}). {SAVE_AS}") from None


def _choose_sheet(scan: Callable[[str], _Marks], book: CalamineWorkbook, options: Options) -> str:
    def holds_table(name: str) -> bool:
        head = list(islice(_sheet_rows(book, name, scan(name), {}), HEAD))
        at = find_header(head, options.columns)
        return at is not None and layout(head[at][1], options.columns) > 0

    if options.sheet is None:
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    else:
        names = [name for name in book.sheet_names if keyword(name) == keyword(options.sheet)]
        if not names:
            raise ValueError(
                f"there is no sheet '{options.sheet}'. The sheets are {quoted(book.sheet_names)}."
            )
    if options.sheet is None and (hidden := [n for n in book.sheet_names if n not in names]):
        options.note(f'Did not read the hidden {quoted(hidden)}. To read one, use sheet="NAME".')
    tables = names if len(names) == 1 else list(filter(holds_table, names))
    if len(tables) == 1:
        return tables[0]
    if tables:
        problem = f"the sheets {quoted(tables)} each hold a table"
    else:
        problem = f"no visible sheet ({quoted(names)}) has columns that serolib recognises"
    raise ValueError(f'{problem}. Choose one with sheet="NAME".')


def _sheet_rows(
    book: CalamineWorkbook, name: str, marks: _Marks, filled: dict[int, list[int]]
) -> Iterator[Row]:
    """Yield a sheet's rows. A cell that is merged down stands in each, as `filled` records."""
    sheet = book.get_sheet_by_name(name)
    if not sheet.height:
        return
    left = (sheet.start or (0, 0))[1]
    ranges = [(c, top + 1, end + 1) for (top, c), (end, _) in sheet.merged_cell_ranges or ()]
    merged = defaultdict(list)
    for column, top, bottom in ranges or marks.merged:
        merged[top].append((column - left, bottom))
    running: dict[int, tuple[object, int]] = {}
    cells: list[object]
    for number, cells in enumerate(sheet.iter_rows(), 1):  # type: ignore[assignment]
        for column, error in marks.errors[number].items() if number in marks.errors else ():
            if column >= left:
                cells += [""] * (column - left + 1 - len(cells))
                cells[column - left] = error
        for column, (cell, bottom) in running.items():
            if number <= bottom:
                cells[column] = cell
                filled.setdefault(column, []).append(number)
        for column, bottom in merged.get(number, ()):
            if 0 <= column < len(cells) and cells[column] != "":
                running[column] = cells[column], bottom
        yield number, cells


def _check_extent(name: str, height: int, width: int, most_filled: int) -> None:
    if height * width > min(MAX_CELLS, max(MAX_SPARSE, 4 * most_filled)):
        letters = ""
        while width:
            width, last = divmod(width - 1, 26)
            letters = chr(65 + last) + letters
        raise ValueError(
            f"sheet '{name}' has values as far as column {letters} and row {height:,}, which is "
            "too large to load. Delete stray cells, or save it as CSV."
        )


def _scanner(path: Path) -> Callable[[str], _Marks]:
    """Check a workbook's kind and size, and return a function that scans one of its sheets."""
    if not zipfile.is_zipfile(path):
        return lambda _: _Marks()
    with zipfile.ZipFile(path) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "the workbook unpacks to")
        if "content.xml" in archive.namelist():  # an .ods loads all at once, so is scanned now
            return _scan_ods(archive).__getitem__
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(f"{UNKNOWN_KIND} {SAVE_AS}")
    return cache(partial(_scan_xlsx, path))


def _scan_xlsx(path: Path, name: str) -> _Marks:
    marks = _Marks()
    with zipfile.ZipFile(path) as archive:
        book = archive.read("xl/workbook.xml")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        sheets = {s.get("name"): s for s in ElementTree.fromstring(book).iterfind(".//{*}sheet")}
        link = next(value for key, value in sheets[name].items() if key.endswith("}id"))
        part = archive.getinfo(posixpath.join("/xl", targets[link])[1:])
        # A large sheet is taken to reach column Z, which saves looking at each of its cells.
        letters, width = (2, 26) if part.file_size > 30_000_000 else (1, 1)
        height, rest = 0, b""
        zeros: dict[int, list[int]] = defaultdict(list)
        calculated = set()
        with archive.open(part) as file:
            while chunk := rest + (more := file.read(1 << 22)):
                progress.tick()
                end = chunk.rfind(b"row>") + 4 if more else len(chunk)
                chunk, rest = chunk[:end], chunk[end:]
                columns = set(re.findall(rb' r="([A-Z]{%d,3})\d+"[^>/]*>(?!</)' % letters, chunk))
                width = max([width, *map(_column, columns)])
                if last := re.match(rb'(?s).* r="[A-Z]+(\d+)"[^>/]*>(?!</)', chunk):
                    height = max(height, int(last[1]))
                if b"hidden=" in chunk:
                    marks.hidden += map(int, _HIDDEN.findall(chunk))
                for row, column, value in _formulas_and_errors(chunk):
                    if value == "0":
                        zeros[column].append(row)
                    elif value.startswith("#"):
                        marks.errors[row][column] = value
                    else:
                        calculated.add(column)
        _check_extent(name, height, width, part.file_size // 20)
    # Some writers store 0 for every formula, and ask the spreadsheet to calculate on opening.
    if re.search(rb'fullCalcOnLoad="[1t]', book):
        for column in zeros.keys() - calculated:
            for row in zeros[column]:
                marks.errors[row][column] = UNCALCULATED
    return marks


def _formulas_and_errors(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Yield the row, the column and the stored value of each formula and each error."""
    if not any(sign in xml for sign in (b"<f", b":f", b't="e"')):
        return
    for tag, letters, row, inside in _CELL.findall(xml):
        if b't="e"' in tag or re.match(rb"\s*<(\w+:)?f\b", inside):
            stored = re.search(rb"<(?:\w+:)?v\b[^>]*>([^<]+)", inside)
            value = stored[1].decode() if stored else "" if b't="str"' in tag else UNCALCULATED
            yield int(row), _column(letters) - 1, value


def _column(letters: bytes) -> int:
    return reduce(lambda n, letter: 26 * n + letter - 64, letters, 0)


def _scan_ods(archive: zipfile.ZipFile) -> dict[str, _Marks]:
    scans, marks = {}, _Marks()
    row, height, width, cells, spanned = 1, 0, 0, 0, 0
    with archive.open("content.xml") as file:
        for _, node in ElementTree.iterparse(file):
            if node.tag == f"{_ODS}table-row":
                rows, column = int(node.get(f"{_ODS}number-rows-repeated", 1)), 0
                for cell in node:
                    kinds = [v for key, v in cell.items() if key.endswith("}value-type")]
                    if "error" in kinds or (cell.get(f"{_ODS}formula") and not len(cell)):
                        marks.errors[row][column] = "".join(cell.itertext()) or UNCALCULATED
                    if span := int(cell.get(f"{_ODS}number-rows-spanned", 1)) - 1:
                        marks.merged.append((column, row, row + span))
                    column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                    if kinds:
                        height, width, cells = row + rows - 1, max(width, column), cells + 1
                if node.get(f"{_ODS}visibility", "visible") != "visible" and height >= row:
                    marks.hidden += range(row, row + min(rows, MAX_SPARSE))
                row += rows
                node.clear()
            elif node.tag == f"{_ODS}table":
                name = node.get(f"{_ODS}name", "")
                _check_extent(name, height + spanned // max(width, 1), width, cells)
                scans[name], marks, spanned = marks, _Marks(), spanned + height * width
                row, height, width = 1, 0, 0
    return scans
