"""Leave out rows that add up others.

A row is known to be a total if it says so. The word "total" says nothing where the user chose it,
where every row has it, or where it is the name of an assay. A row called "All ages", or nothing,
is guessed to be a total if its numbers are the sums of others, and otherwise guessed to be none.
"""

import re
from functools import partial

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Setting
from serolib.survey import Booleans, Floats, Integers
from serolib_cli.files.cells import before_brackets, fraction, keyword, readings, text
from serolib_cli.files.columns import Column, combined
from serolib_cli.files.names import PERHAPS_TOTAL, TOTAL, is_called, meaning, mentions
from serolib_cli.files.request import Kind
from serolib_cli.files.table import Fate, Ledger, Table

LONGEST_LABEL = 5
"""A cell with more words than this is a comment, even if it begins with "Overall"."""
_TOTAL = re.compile(rf"\s*(?:{TOTAL})\s*", re.IGNORECASE)


def says_total(column: Column, rows: Booleans) -> Booleans:
    """Mark those of some rows whose cell is a word for a total."""
    return column.test(_is_total, rows)


def _is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(
        _TOTAL.fullmatch(cell if cell.isascii() else keyword(cell))
    )


def is_label(cell: object) -> bool:
    """Say whether a cell could name a row, and is not a comment or a footnote."""
    word = text(cell)
    return bool(re.fullmatch(r"[\w<>≥][^:]*", word)) and len(word.split()) <= LONGEST_LABEL


def _may_say_total(cell: object) -> bool:
    word = keyword(cell)
    return is_label(word.replace(":", "")) and bool(re.fullmatch(PERHAPS_TOTAL, word))


def lists_assays(column: Column, rows: Booleans | None = None) -> bool:
    """Say whether a column's name, or two of its values, show that it says which test was used."""
    if is_called(column.title, "which assay"):
        return True
    cells = [c for c in column.sample(rows) if not mentions(c, "positive", "negative")]
    assays = [cell for cell in cells if mentions(cell, "assay") or _is_total(cell)]
    return len(assays) > 1 and 2 * len(assays) > len(cells) and not column.mostly(_is_total)


def leave_out_totals(table: Table, ledger: Ledger) -> None:
    """Leave out the rows that add up others."""
    if table.layout.kind == Kind.RESULT:
        _skip(table, ledger, _totals_among_people(table, ledger.live))
    elif columns := _naming(table, ledger.live):
        _leave_out_sums(table, ledger, columns)


def possible_totals(table: Table, rows: Booleans) -> Booleans:
    """Mark those of some rows that have a label such as "All ages", or none where others have."""
    found = _unlabelled(table, rows)
    for column in _naming(table, rows):
        found |= column.test(_may_say_total, rows)
    return found


def _unlabelled(table: Table, rows: Booleans) -> Booleans:
    """Mark the rows with no label of their own.

    A row that took every label from above is one only if it is half of its block, or of all rows.
    """
    naming, describing, sizes = _naming(table, rows), table.describing(rows), _sizes(table, rows)
    columns = [c for c in naming if c in describing or c not in table.unnamed] or naming
    if not columns:
        return np.zeros(len(rows), bool)
    own = np.any([column.test(text, rows) & ~column.copied for column in columns], axis=0)
    copied = rows & np.all([column.copied for column in columns], axis=0)
    found = rows & ~own & ~copied
    for block in (np.cumsum(~copied), np.zeros(len(rows), int)):
        found |= copied & np.all([2 * size == sums(block, size)[block] for size in sizes], axis=0)
    return np.asarray(found)


def _skip(table: Table, ledger: Ledger, rows: Booleans, remark: str = "") -> None:
    what = "is a total" if rows.sum() == 1 else "are totals"
    ledger.leave_out(rows, Fate.TOTAL, f"Skipped {table.sheet.rows(rows)}, which {what}{remark}.")


def _called_total(columns: list[Column], rows: Booleans) -> tuple[Booleans, Booleans]:
    """Mark the rows in which the word "total" means a sum, and those in which it is an assay."""
    totals, assays = np.zeros((2, len(rows)), bool)
    for column in columns:
        called = says_total(column, rows)
        if called.any() and lists_assays(column):
            assays |= called
        else:
            totals |= called
    return totals, assays


def _totals_among_people(table: Table, live: Booleans) -> Booleans:
    """In a line list, return those rows with the word "total" that do not hold one result."""
    columns = [table.sheet.columns[0], *table.by, *table.each]
    totals, assays = _called_total([c for c in columns if not table.filters(c)], live)
    rows, result = totals | assays, table.roles["result"]
    if not rows.any():
        return rows

    def is_result(cell: object) -> object:
        measured = table.layout.threshold is not None and re.search(r"\d", text(cell))
        return measured or meaning(cell) or keyword(cell) in table.layout.recoded

    # A sum can be 0 or 1 too, but it stands once, or leaves cells blank that a person fills.
    filled = np.sum([column.codes > 0 for column in table.sheet.columns], axis=0)
    like_others = (filled >= np.median(filled[live])) & (totals.sum() > 1)
    worded = result.matches(r"[^\W\d].*", rows) & ~says_total(result, rows)
    return rows & ~worded & ~result.test(is_result, assays | (totals & like_others))


def _naming(table: Table, live: Booleans) -> list[Column]:
    """Return the columns in which a table of numbers might say that a row is a total."""
    others = [c for c in table.unnamed if c.position == 0 or says_total(c, live).any()]
    grouping = [table.sheet.columns[c.position] for c in (*table.by, *table.each, *table.bands)]
    others = [column for column in others if not mentions(column.title, "remark")]
    columns = dict.fromkeys([*table.describing(live), *grouping, *others])
    return [c for c in columns if np.ptp(c.keys(live)[live]) and not table.filters(c)]


def _leave_out_sums(table: Table, ledger: Ledger, columns: list[Column]) -> None:
    live = ledger.live
    known, _ = _called_total(columns, live)
    candidates, sizes = known | possible_totals(table, live), _sizes(table, live)
    if not candidates.any() or not len(sizes):
        _skip(table, ledger, known)
        return
    others = live & ~candidates
    parts, pieces = _parts([column.keys(live) for column in columns], sizes, others, candidates)
    is_sum = np.isclose(sizes, parts, 1e-12).all(axis=0) | _sums_rows_above(sizes, candidates)
    _skip(table, ledger, known & is_sum)
    _skip(table, ledger, known & ~is_sum, ", though not of the rows that were read")
    if (larger := np.flatnonzero(known & ~is_sum & (sizes >= parts).all(axis=0))).size:
        _note_uncounted(table, ledger, columns, larger, sizes, parts)
    # A label that was filled down does not keep a row from being the total of all.
    grand = _unlabelled(table, live) & (sizes @ others == sizes.T).all(axis=1) & (others.sum() > 1)
    guessed = candidates & ~known & ((is_sum & (pieces > 1)) | grand) & sizes.any(axis=0)
    ledger.leave_out(guessed, Fate.GUESSED_TOTAL, f"Skipped {table.sheet.rows(guessed)}, as a sum.")


def _sums_rows_above(sizes: Floats, totals: Booleans) -> Booleans:
    """Mark the subtotals that add up the rows since the last one."""
    block: Integers = np.cumsum(totals) - totals
    above = np.array([sums(block, size * ~totals)[block] for size in sizes])
    return np.asarray((sizes == above).all(axis=0))


def _sizes(table: Table, live: Booleans) -> Floats:
    """Return roughly each of the counts in each row. These only test sums."""
    census = table.layout.kind == Kind.POPULATION
    roles = ["weight"] if census else ["positive", "tested", "negative"]
    found = []
    for column in (table.roles[role] for role in roles if role in table.roles):
        for part in (0, 1) if column.mostly(fraction) else (0,):
            found.append(column.read(partial(_size, part), live))
    return np.array(found)


def _size(part: int, cell: object) -> float:
    number = parts[part] if (parts := fraction(cell)) else before_brackets(cell)
    return max(readings(text(number).rstrip(" %")).values(), default=0)


def _parts(
    keys: list[Integers], sizes: Floats, plain: Booleans, totals: Booleans
) -> tuple[Floats, Floats]:
    """Return, for each total, the sums and the number of the plain rows that it covers.

    It covers those that agree with it wherever it has a label that a plain row could have.
    """
    shared = np.array([np.isin(key, key[plain]) & (key > 0) for key in keys])
    found = np.zeros((len(sizes) + 1, len(plain)))
    for pattern in np.unique(shared[:, totals], axis=1).T:
        group = combined([key for key, on in zip(keys, pattern, strict=True) if on], len(plain))
        alike = totals & (pattern == shared.T).all(axis=1)
        found[:, alike] = [sums(group, size * plain)[group[alike]] for size in (*sizes, 1.0)]
    return found[:-1], found[-1]


def _note_uncounted(
    table: Table, ledger: Ledger, labels: list[Column], rows: Integers, sizes: Floats, parts: Floats
) -> None:
    """Say which totals exceed their parts. That is a warning if those parts are analysed."""
    labels, found = sorted(labels, key=lambda column: column.position), []
    mark = " and " if "negative" in table.roles and len(sizes) == 2 else "/"
    for row in rows[:4]:
        name = ", ".join(filter(None, (text(column[row]) for column in labels)))
        own, counted = (mark.join(f"{n:.0f}" for n in v[:2, row]) for v in (sizes, parts))
        found.append(f"'{name}' has {own}, and its parts {counted}")
    column = next(column for column in labels if _is_total(column[rows[0]]))
    words = f"Some people stand only in the totals: {'; '.join(found)}. To read those instead, use "
    fix = Setting("where", {column.name: text(column[rows[0]])})
    analysed = table.adds_rows and bool(parts[:, rows].any())
    ledger.note("only-in-totals", words, fix, ".", warning=analysed)
