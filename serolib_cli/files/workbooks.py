"""Choose a workbook's sheet, and give its rows. calamine has the values, and `markup` the rest."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import islice, zip_longest
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from serolib.notes import Note, Setting, refusal
from serolib_cli.files.cells import Percentage, Row, keyword, quoted
from serolib_cli.files.formats import SAVE_AS, Source
from serolib_cli.files.header import HEAD, Sign, filled, find_header, sign
from serolib_cli.files.markup import Markup, scanner
from serolib_cli.files.names import is_verdict, mentions
from serolib_cli.files.request import Request

_BROKEN = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError)
_CHOOSE = Setting("sheet", "NAME")
_LINKED = re.compile("'.*'#")  # an .ods keeps a copy of each linked sheet, named by its file's path


def open_workbook(path: Path, request: Request, zipped: bool) -> Source:
    """Open the sheet that the user named, or the one that holds a table."""
    try:
        scan = scanner(path) if zipped else lambda _: Markup()
        with path.open("rb") as file, closing(CalamineWorkbook.from_filelike(file)) as book:
            sheets = [s for s in book.sheets_metadata if not _LINKED.match(s.name)]
            names = [s.name for s in sheets]
            visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

            def head(name: str) -> list[Row]:
                markup = scan(name)  # first, since it refuses a sheet that is too large to load
                return list(islice(_rows(book.get_sheet_by_name(name), markup), HEAD))

            if request.sheet is None:
                name = _sheet_with_table(visible, head, request)
            elif not (name := {keyword(n): n for n in names}.get(keyword(request.sheet), "")):
                raise ValueError(f"there is no sheet '{request.sheet}', only {quoted(names)}.")
            markup = scan(name)
            sheet = book.get_sheet_by_name(name)
    except (*_BROKEN, KeyError, StopIteration):
        raise ValueError(f"the workbook cannot be read. {SAVE_AS}") from None

    notes = []
    if request.sheet is None and (hidden := [name for name in names if name not in visible]):
        words = f"Did not read the hidden {quoted(hidden)}. To read one, use "
        notes.append(Note("hidden-sheet", words, _CHOOSE, "."))
    if len(names) > 1:
        notes.append(Note("sheet", f"Read sheet '{name}' of {quoted(names)}."))
    merged: dict[int, list[int]] = defaultdict(list)
    for column, top, bottom in _merges(sheet, markup):
        merged[column] += range(top + 1, bottom + 1)
    return Source(
        _rows(sheet, markup),
        workbook=True,
        sheet=name if len(names) > 1 else None,
        notes=tuple(notes),
        hidden=markup.hidden,
        merged=merged,
        zeroed=frozenset(column - _left(sheet) for column in markup.zeroed),
    )


def _sheet_with_table(names: list[str], head: Callable[[str], list[Row]], request: Request) -> str:
    if len(names) == 1:
        return names[0]
    heads = {name: rows for name in names if any(map(filled, rows := head(name)))}
    if not heads:
        raise ValueError("there is no table in it.")
    signs = {name: min(_sign(rows, request), Sign.PEOPLE) for name, rows in heads.items()}
    best = max(signs.values())
    tables = [name for name in signs if signs[name] == best]
    if len(tables) == 1:
        return tables[0]
    raise refusal(f"the sheets {quoted(tables)} each hold a table. Choose one with ", _CHOOSE, ".")


def _sign(rows: list[Row], request: Request) -> Sign:
    """Rate a sheet by its names, or by a column that mostly says positive or negative."""
    at = find_header(rows, request)
    if at is None:
        return Sign.NOTHING
    named = sign(rows[at], request)
    if request.columns.get("result") or request.columns.get("positive"):
        return named
    columns = zip_longest(*rows[at + 1 :], fillvalue="")
    if any(2 * sum(map(is_verdict, cells)) > filled(cells) for cells in columns):
        return max(named, Sign.PEOPLE)
    if any(mentions(name, "assay", "measurement") for name in rows[at]) and filled(rows[at]) > 1:
        return max(named, Sign.PERHAPS_PEOPLE)
    return named


def _left(sheet: CalamineSheet) -> int:
    """Return the first column with a value, which is where calamine's rows begin."""
    return sheet.start[1] if sheet.start else 0


def _merges(sheet: CalamineSheet, markup: Markup) -> list[tuple[int, int, int]]:
    """Return the position, the first row and the last row of each merged cell."""
    ranges = [(c, top + 1, end + 1) for (top, c), (end, _) in sheet.merged_cell_ranges or ()]
    last = sheet.end[0] + 1 if sheet.end else 0
    return [(c - _left(sheet), top, min(end, last)) for c, top, end in ranges or markup.merged]


def _rows(sheet: CalamineSheet, markup: Markup) -> Generator[Row, None, None]:
    """Yield a sheet's rows as they are shown. A cell that is merged down stands in each row."""
    if not sheet.height:
        return
    left, starting = _left(sheet), defaultdict(list)
    for column, top, bottom in _merges(sheet, markup):
        starting[top].append((column, bottom))
    running: dict[int, tuple[object, int]] = {}
    cells: list[object]
    for number, cells in enumerate(sheet.iter_rows(), 1):  # type: ignore[assignment]
        for column in markup.percentages.get(number, ()):
            if 0 <= column - left < len(cells) and isinstance(cells[column - left], float | int):
                cells[column - left] = Percentage(cells[column - left])  # type: ignore[arg-type]
        for column, error in markup.errors[number].items() if number in markup.errors else ():
            if column >= left:
                cells += [""] * (column - left + 1 - len(cells))
                cells[column - left] = error
        for column, (cell, bottom) in running.items():
            if number <= bottom:
                cells[column] = cell
        for column, bottom in starting.get(number, ()):
            if 0 <= column < len(cells) and cells[column] != "":
                running[column] = cells[column], bottom
        yield cells
