"""Find the header among a file's first rows."""

from collections.abc import Mapping, Sequence
from statistics import median_low

from serolib.files.cells import Row, keyword, readings, text
from serolib.files.names import meaning, squashed, usual, weak

HEAD = 50
"""The header must be among this many rows."""


def named(header: Sequence[object], name: str) -> list[int]:
    """Return the positions of the columns that a user's name for one can mean."""
    for form in (text, keyword, squashed):
        if found := [i for i, cell in enumerate(header) if form(cell) == form(name) != ""]:
            return found
    return []


def filled(cells: Sequence[object]) -> int:
    """Count the cells that are not blank."""
    return sum(bool(text(cell)) for cell in cells)


def layout(header: Sequence[object], chosen: Mapping[str, str]) -> int:
    """Rate a row's names: 3 for a table of counts, 2 for a line list, 1 for a weak sign of one."""

    def has(role: str, loosely: bool = True) -> bool:
        if role in chosen:
            return bool(named(header, chosen[role]))
        return any(usual(cell, role) or (loosely and weak(cell, role)) for cell in header)

    if has("positive") and (has("tested") or has("negative")):
        return 3
    return 2 if has("result", loosely=False) else int(has("result"))


def find_header(head: Sequence[Row], chosen: Mapping[str, str]) -> int | None:
    """Return the position in `head` of the header: the best named row that is not data."""
    rows = [cells for _, cells in head]
    widths = [filled(cells) for cells in rows]
    wide = [  # over half as wide as the rows below, which a title is not
        i
        for i, width in enumerate(widths)
        if 2 * width > median_low([w for w in widths[i + 1 :] if w] or [0])
    ]
    found, best = None, (False, False, 0, 0)
    for i in wide:
        names = layout(rows[i], chosen)
        spelt_out = names == 3 and any(usual(cell, "tested") for cell in rows[i])
        if found is not None and not spelt_out and _is_data(rows, i, found):
            if best[1]:
                break
        elif (merit := (names == 3, names >= 2, widths[i], names)) > best:
            found, best = i, merit
            if names == 3:
                break
    return found


def _is_data(rows: Sequence[Sequence[object]], i: int, header: int) -> bool:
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
