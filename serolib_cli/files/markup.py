"""What a workbook's XML says, and calamine does not.

That is which rows are hidden, which cells show as percentages, which formulas failed or were never
calculated, and how much memory a sheet will take.
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from string import ascii_uppercase
from typing import IO, Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from serolib.support import progress
from serolib_cli.files.cells import UNCALCULATED
from serolib_cli.files.formats import SAVE_AS, UNKNOWN_KIND, check_size

MAX_CELLS = 30_000_000
"""The largest rectangle that a sheet's values may span: all of it is held in memory."""
MAX_SPARSE = 5_000_000
"""The same, if nearly all of the rectangle is empty."""

_CELL_BYTES = 20  # the least XML that a cell with a value takes
_CHUNK_BYTES = 1 << 20
_TRUE = ("1", "true")
_BUILT_IN_PERCENT = ("9", "10")
_HIDDEN_ROW = re.compile(rb'<row(?=[^>]* hidden="[1t])[^>]* r="(\d+)"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


@dataclass
class Markup:
    """What a scan of one sheet found. Rows count from 1, and columns from 0."""

    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    percentages: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, top, bottom
    hidden: list[int] = field(default_factory=list)
    zeroed: set[int] = field(default_factory=set)  # columns whose formulas are all stored as 0


def scanner(path: Path) -> Callable[[str], Markup]:
    """Check a zipped workbook's kind and size, and return a function that scans one sheet."""
    with zipfile.ZipFile(path) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "the workbook unpacks to")
        if "content.xml" in archive.namelist():  # an .ods loads all at once, so is scanned now
            return _scan_ods(archive).__getitem__
        book = _linked(archive, "", "Type").get("officeDocument", "xl/workbook.xml")
        if not book.endswith(".xml") or book.startswith(("word/", "ppt/")):
            raise ValueError(f"{UNKNOWN_KIND} {SAVE_AS}")
    return cache(partial(_scan_xlsx, path, book))


def _check_extent(name: str, height: int, width: int, most_filled: int) -> None:
    if height * width > min(MAX_CELLS, max(MAX_SPARSE, 4 * most_filled)):
        raise ValueError(
            f"sheet '{name}' has values as far as column {width:,} and row {height:,}, which is "
            "too large to load. Delete stray cells, or save it as CSV."
        )


def _whole(value: str | None, default: int) -> int:
    """Read an attribute that holds a whole number, and may be absent."""
    return int(value) if value and value.isdecimal() else default


def _linked(archive: zipfile.ZipFile, part: str, key: str) -> dict[str, str]:
    """Return the paths of the parts to which one links, by their "Id" or their "Type"."""
    folder, name = posixpath.split(part)
    links = posixpath.join(folder, "_rels", f"{name}.rels")
    if links not in archive.namelist():
        return {}
    paths = {}
    for link in ElementTree.fromstring(archive.read(links)):
        target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
        paths[posixpath.basename(link.get(key, ""))] = target.lstrip("/")
    return paths


def _percent_styles(archive: zipfile.ZipFile, book: str) -> set[str]:
    """Return the numbers of the styles that multiply by 100. A quoted or escaped % does not."""
    part = _linked(archive, book, "Type").get("styles")
    if part not in archive.namelist():
        return set()
    styles, formats = ElementTree.fromstring(archive.read(part)), set(_BUILT_IN_PERCENT)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", custom.get("formatCode", "")):
            formats.add(custom.get("numFmtId", ""))
    cells = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(i) for i, style in enumerate(cells) if style.get("numFmtId") in formats}


def _scan_xlsx(path: Path, book: str, name: str) -> Markup:
    with zipfile.ZipFile(path) as archive:
        workbook = ElementTree.fromstring(archive.read(book))
        sheet = next(s for s in workbook.iterfind(".//{*}sheet") if s.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        part = archive.getinfo(_linked(archive, book, "Id")[link])
        scan = _XlsxScan(_percent_styles(archive, book))
        with archive.open(part) as file:
            scan.read(file)
    _check_extent(name, scan.height, scan.width, part.file_size // _CELL_BYTES)
    markup = scan.markup
    markup.zeroed = scan.zeros.keys() - scan.calculated
    # Some writers store 0 for every formula, and ask the spreadsheet to calculate on opening.
    if any(calc.get("fullCalcOnLoad") in _TRUE for calc in workbook.iterfind("{*}calcPr")):
        for column in markup.zeroed:
            for row in scan.zeros[column]:
                markup.errors[row][column] = UNCALCULATED
    return markup


class _XlsxScan:
    """Parses a sheet's XML. For speed, a plainly written run of rows is abridged first."""

    def __init__(self, percent_styles: set[str]) -> None:
        self.markup, self.percent_styles = Markup(), percent_styles
        self.zeros: dict[int, list[int]] = defaultdict(list)
        self.calculated: set[int] = set()
        self.row = self.height = self.width = 0

    def read(self, file: IO[bytes]) -> None:
        parser: Any = ElementTree.XMLPullParser(["end"])
        for i, xml in enumerate(_runs_of_rows(file)):
            progress.tick()
            last = _last_plain_row(xml) if i else None
            parser.feed(self._abridged(xml) if last else xml)
            for _, node in parser.read_events():
                if node.tag.rpartition("}")[2] == "row":
                    self._read_row(node)
                    node.clear()
            if last:
                self.row = self.height = last
                self._widen(xml)

    def _widen(self, xml: bytes) -> None:
        """Look for values to the right of those seen. To collect every address would be slow."""
        letters = b"[A-Z]{2,3}|[_%b]" % ascii_uppercase[self.width :].encode()
        found = set(re.findall(rb' r="(%b)\d+"[^>/]*>(?!</)' % letters, xml))
        self.width = max([self.width, *(_column(name.decode()) for name in found)])

    def _abridged(self, xml: bytes) -> bytes:
        """Return just the hidden rows, and the cells with a formula, an error or a percentage."""
        rows = _HIDDEN_ROW.findall(xml) if b"hidden" in xml else []
        signs = [b't="e"', *(b's="%b"' % style.encode() for style in self.percent_styles)]
        cells = []
        if b"<f" in xml or any(sign in xml for sign in signs):
            remarkable = rb"(?=[^>]*(?:>\s*<f|%b))" % b"|".join(signs)
            cells = re.findall(rb"(?s)<c r=%b[^>/]*>.*?</c>" % remarkable, xml)
        hidden = b"".join(b'<row r="%b" hidden="1"/>' % row for row in rows)
        return hidden + b"<row>" + b"".join(cells) + b"</row>"

    def _read_row(self, row: Element) -> None:
        """A row or a cell without an address follows the one before it."""
        self.row = _whole(row.get("r"), self.row + 1)
        if row.get("hidden") in _TRUE:
            self.markup.hidden.append(self.row)
        number = 0
        for cell in row:
            if address := re.fullmatch(r"([A-Za-z]{1,3})(\d+)", cell.get("r", "")):
                number, self.row = _column(address[1].upper()), int(address[2])
            else:
                number += 1
            if len(cell):
                self.height, self.width = max(self.height, self.row), max(self.width, number)
                self._read_cell(cell, number - 1)

    def _read_cell(self, cell: Element, column: int) -> None:
        if cell.get("s") in self.percent_styles:
            self.markup.percentages[self.row].append(column)
        parts = {part.tag.rpartition("}")[2]: part.text for part in cell}
        stored = parts.get("v")
        if cell.get("t") == "e":
            self.markup.errors[self.row][column] = stored or UNCALCULATED
        elif "f" in parts and stored == "0":
            self.zeros[column].append(self.row)
        elif "f" in parts and (stored or (cell.get("t") == "str" and "v" in parts)):
            self.calculated.add(column)
        elif "f" in parts:
            self.markup.errors[self.row][column] = UNCALCULATED


def _last_plain_row(xml: bytes) -> int | None:
    """Return the last row with a value, if a run is written as Excel would: each cell addressed."""
    unusual = b"sheetData" in xml or re.search(rb'<c(?:>|\s(?!r="))', xml)
    last = re.match(rb'(?s).*<c r="[A-Z]+(\d+)"[^>/]*>(?!</)', xml)
    return int(last[1]) if last and not unusual else None


def _runs_of_rows(file: IO[bytes]) -> Iterator[bytes]:
    """Yield XML in pieces that end where a row does, so that any of them can be abridged."""
    rest = b""
    while more := file.read(_CHUNK_BYTES):
        rest += more
        if end := re.match(rb"(?s).*</(?:\w+:)?row>", more):
            cut = len(rest) - len(more) + end.end()
            yield rest[:cut]
            rest = rest[cut:]
    yield rest


def _column(letters: str) -> int:
    """Return 1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _scan_ods(archive: zipfile.ZipFile) -> dict[str, Markup]:
    scans, markup = {}, Markup()
    row, height, width, cells, spanned = 1, 0, 0, 0, 0
    with archive.open("content.xml") as file:
        for _, node in ElementTree.iterparse(file):
            if node.tag == f"{_ODS}table-row":
                rows = _whole(node.get(f"{_ODS}number-rows-repeated"), 1)
                if filled := _read_ods_row(node, range(row, row + rows), markup):
                    height, width, cells = row + rows - 1, max(width, filled), cells + len(node)
                    if node.get(f"{_ODS}visibility", "visible") != "visible":
                        markup.hidden += range(row, row + min(rows, MAX_SPARSE))
                row += rows
                node.clear()
            elif node.tag == f"{_ODS}table":
                name = node.get(f"{_ODS}name", "")
                _check_extent(name, height + spanned // max(width, 1), width, cells)
                scans[name], markup, spanned = markup, Markup(), spanned + height * width
                row, height, width = 1, 0, 0
    return scans


def _read_ods_row(node: Element, rows: range, markup: Markup) -> int:
    """Record what is in a row, which may be repeated, and return how far its values reach."""
    column = width = 0
    for cell in node:
        kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
        repeats = _whole(cell.get(f"{_ODS}number-columns-repeated"), 1)
        columns = range(column, column + repeats)
        error = _ods_error(cell, kinds)
        if (error or "percentage" in kinds) and len(rows) * repeats <= MAX_SPARSE:
            for row in rows:
                if error:
                    markup.errors[row] |= dict.fromkeys(columns, error)
                else:
                    markup.percentages[row] += columns
        if span := _whole(cell.get(f"{_ODS}number-rows-spanned"), 1) - 1:
            markup.merged.append((column, rows[0], rows[0] + span))
        column += repeats
        if kinds:
            width = column
    return width


def _ods_error(cell: Element, kinds: list[str]) -> str | None:
    """Return a formula's error. Excel and OpenOffice store 0, with the error only as its text."""
    if not cell.get(f"{_ODS}formula") and "error" not in kinds:
        return None
    shown = ["".join(part.itertext()) for part in cell.iterfind("{*}p")]
    if not shown:
        return None if any(key.endswith("}string-value") for key in cell.attrib) else UNCALCULATED
    failed = "error" in kinds or re.match(r"#\D|Err:", shown[0])
    return (shown[0] or UNCALCULATED) if failed else None
