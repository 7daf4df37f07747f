"""Find the header among a file's first rows."""

import re
from collections.abc import Sequence
from enum import IntEnum
from statistics import median_low

from serolib_cli.files.cells import Row, keyword, readings, text
from serolib_cli.files.names import is_usual, is_weak, meaning, squashed
from serolib_cli.files.request import Request

HEAD = 50
"""Unless the user gives its row, the header must be among this many."""


class Sign(IntEnum):
    """What a row's names are a sign of."""

    NOTHING = 0
    PERHAPS_PEOPLE = 1
    PEOPLE = 2
    COUNTS = 3


def positions(header: Row, name: str) -> list[int]:
    """Return the positions of the columns that a user's name can mean. #3 is the third column."""
    if (place := re.fullmatch(r"#([1-9]\d{0,4})", text(name))) and name not in header:
        return [int(place[1]) - 1] if int(place[1]) <= len(header) else []
    for form in (text, keyword, squashed):
        if wanted := form(name):
            found = [i for i, cell in enumerate(header) if form(cell) == wanted]
            if found:
                return found
    return []


def filled(cells: Row) -> int:
    """Count the cells that are not blank."""
    return sum(bool(text(cell)) for cell in cells)


def sign(header: Row, request: Request) -> Sign:
    """Rate a row as the names of a table's columns."""

    def has(role: str, weakly: bool = True) -> bool:
        if role in request.columns:
            return any(positions(header, name) for name in request.columns[role])
        return any(is_usual(cell, role) or (weakly and is_weak(cell, role)) for cell in header)

    if has("positive") and (has("tested") or has("negative")):
        return Sign.COUNTS
    if has("result", weakly=False):
        return Sign.PEOPLE
    return Sign.PERHAPS_PEOPLE if has("result") else Sign.NOTHING


def find_header(rows: Sequence[Row], request: Request) -> int | None:
    """Return the position of the header: the best named row that is not data."""
    if request.header_row is not None:
        return request.header_row - 1 if request.header_row <= len(rows) else None
    widths = [filled(cells) for cells in rows]
    found, best = None, (False, 0, Sign.NOTHING)
    for i, cells in enumerate(rows):
        below = [width for width in widths[i + 1 :] if width]
        if 2 * widths[i] <= median_low(below or [0]):  # a title
            continue
        names = sign(cells, request)
        spelt_out = names == Sign.COUNTS and any(is_usual(cell, "tested") for cell in cells)
        if found is not None and not spelt_out and _is_data(rows, i, found):
            if best[0]:
                break
        elif names == Sign.COUNTS:
            return i
        elif (merit := (names == Sign.PEOPLE, widths[i], names)) > best:
            found, best = i, merit
    return found


def _is_data(rows: Sequence[Row], i: int, header: int) -> bool:
    """Say whether a row resembles the others that stand below a possible header."""
    keys = [keyword(cell) for cell in rows[i]]
    for j in range(header + 1, len(rows)):
        others = [keyword(cell) for cell in rows[j]]
        if others == keys:  # itself, or the header repeated
            continue
        for cell, other in zip(keys, others, strict=False):
            # Below a column called "positive", 0 and 1 are counts.
            verdicts = _is_result(cell) and _is_result(other) and (j < i or not readings(other))
            if cell and (cell == other or verdicts or (readings(cell) and readings(other))):
                return True
    return any(map(readings, keys)) and filled(keys) <= filled(rows[header]) + 1


def _is_result(cell: str) -> bool:
    return meaning(cell) in ("positive", "negative")
