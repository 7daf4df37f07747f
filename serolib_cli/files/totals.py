"""The one rule for rows that add up others.

A row is a total if it says so, or if it may be one and its numbers prove it. The word "total" says
nothing where the user chose it, where every row has it, or where it is the name of an assay.
"""

import re
from functools import partial

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Setting, refusal
from serolib.survey import Booleans, Floats, Integers
from serolib_cli.files.cells import WITH_PERCENT, fraction, keyword, quoted, readings, text
from serolib_cli.files.columns import Column, combined
from serolib_cli.files.names import PERHAPS_TOTAL, TOTAL, is_called, meaning, mentions
from serolib_cli.files.request import Kind
from serolib_cli.files.table import Fate, Ledger, Table

LONGEST_LABEL = 5
"""A cell with more words than this is a comment, even if it begins with "Overall"."""
_TOTAL = re.compile(rf"\s*(?:{TOTAL})\s*", re.IGNORECASE)


def says_total(column: Column, rows: Booleans) -> Booleans:
    """Mark those of some rows whose cell is a word for a total."""
    return column.test(lambda cell: isinstance(cell, str) and _TOTAL.fullmatch(cell), rows)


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
    assays = [cell for cell in cells if mentions(cell, "assay") or _TOTAL.fullmatch(text(cell))]
    return len(assays) > 1 and 2 * len(assays) > len(cells) and not column.mostly(_TOTAL.fullmatch)


def leave_out_totals(table: Table, ledger: Ledger) -> None:
    """Leave out the rows that add up others."""
    live, people = ledger.live, table.layout.kind == Kind.RESULT
    columns = [table.sheet.columns[0], *table.by, *table.each] if people else _naming(table, live)
    chosen = {column.position for column in table.where}
    columns = [column for column in columns if column.position not in chosen]
    said, assays = np.zeros((2, len(live)), bool)
    for column in columns:
        rows = says_total(column, live)
        if rows.any() and lists_assays(column):
            assays |= rows
        else:
            said |= rows
    if people:
        _skip(table, ledger, _not_people(table, said, assays), "is a total", "are totals")
    elif columns:
        _leave_out_sums(table, ledger, columns, said, assays)


def _skip(table: Table, ledger: Ledger, rows: Booleans, one: str, many: str) -> None:
    why = f"Skipped {table.sheet.rows(rows)}, which {one if rows.sum() == 1 else many}."
    ledger.leave_out(rows, Fate.TOTAL, why)


def _not_people(table: Table, said: Booleans, assays: Booleans) -> Booleans:
    """In a line list, return those rows with the word "total" that do not hold one result."""
    rows, result = said | assays, table.roles["result"]
    if not rows.any():
        return rows
    recoded = set(map(keyword, table.layout.recode))

    def is_result(cell: object) -> object:
        measured = table.layout.cutoff is not None and re.search(r"\d", text(cell))
        return measured or meaning(cell) or keyword(cell) in recoded

    # A sum can be 0 or 1 too, but it stands once, or leaves cells blank that a person fills.
    filled = np.sum([column.codes > 0 for column in table.sheet.columns], axis=0)
    like_others = (filled >= np.median(filled)) & (said.sum() > 1)
    worded = result.matches(r"[^\W\d].*", rows) & ~says_total(result, rows)
    return rows & ~worded & ~result.test(is_result, assays | (said & like_others))


def _naming(table: Table, live: Booleans) -> list[Column]:
    """Return the columns in which a table of numbers might say that a row is a total."""
    others = [c for c in table.unnamed if c.position == 0 or says_total(c, live).any()]
    grouping = [table.sheet.columns[c.position] for c in (*table.by, *table.each, *table.bands)]
    others = [column for column in others if not mentions(column.title, "remark")]
    columns = dict.fromkeys([*table.describing(live), *grouping, *others])
    return [column for column in columns if np.ptp(column.keys(live)[live])]


def _leave_out_sums(
    table: Table, ledger: Ledger, columns: list[Column], said: Booleans, assays: Booleans
) -> None:
    live = ledger.live
    keys = [column.keys(live) for column in columns]
    perhaps = np.any([column.test(_may_say_total, live & ~said) for column in columns], axis=0)
    labelling = [c for c in columns if c in table.describing(live) or c not in table.unnamed]
    sizes = _sizes(table, live)
    unlabelled = _unlabelled(labelling or columns, live, sizes)
    suspect = said | perhaps | unlabelled
    if not suspect.any() or not len(sizes):
        _skip(table, ledger, said, "is a total", "are totals")
        return
    parts, pieces = _parts(keys, sizes, live & ~suspect, suspect)
    # A subtotal may instead name nothing, and add up the rows since the last one.
    block = np.cumsum(suspect) - suspect
    above = np.array([sums(block, size * ~suspect)[block] for size in sizes])
    is_sum = np.isclose(sizes, parts, 1e-12).all(axis=0) | (sizes == above).all(axis=0)
    # A label that was filled down does not keep a row from being the total of all.
    plain = live & ~suspect
    of_all = unlabelled & (sizes @ plain == sizes.T).all(axis=1) & (plain.sum() > 1)
    proven = suspect & ~said & ((is_sum & (pieces > 1)) | of_all) & sizes.any(axis=0)

    _skip(table, ledger, said & is_sum, "is a total", "are totals")
    differs = "not the sum of the rows that were read"
    one, many = f"is a total. It is {differs}", f"are totals. They are {differs}"
    _skip(table, ledger, said & ~is_sum, one, many)
    if (larger := np.flatnonzero(said & ~is_sum & (sizes >= parts).all(axis=0))).size:
        _note_uncounted(table, ledger, columns, larger, sizes, parts)
    _skip(table, ledger, proven, "is the total of the other rows", "are totals of other rows")
    if table.adds_rows and "label" not in table.roles:
        _refuse_doubtful(
            table, ledger.live, columns, perhaps & ~proven & ~assays, sizes.sum(axis=0)
        )


def _unlabelled(columns: list[Column], live: Booleans, sizes: Floats) -> Booleans:
    """Mark the rows with no label of their own, which may be totals.

    A row that took every label from above is one only if it is half of its block, or of all rows.
    """
    own = np.any([column.test(text, live) & ~column.copied for column in columns], axis=0)
    copied = live & np.all([column.copied for column in columns], axis=0)
    rows = live & ~own & ~copied
    for block in (np.cumsum(~copied), np.zeros(len(live), int)):
        rows |= copied & np.all([2 * size == sums(block, size)[block] for size in sizes], axis=0)
    return np.asarray(rows)


def _sizes(table: Table, live: Booleans) -> Floats:
    """Return roughly each of the counts in each row. These only test sums."""
    roles = ["positive", "tested", "negative"]
    if table.layout.kind == Kind.POPULATION:
        roles = ["weight"]
    found = []
    for column in (table.roles[role] for role in roles if role in table.roles):
        for part in (0, 1) if column.mostly(fraction) else (0,):
            found.append(column.read(partial(_size, part), live))
    return np.array(found)


def _size(part: int, cell: object) -> float:
    if parts := fraction(cell):
        cell = parts[part]
    elif match := WITH_PERCENT.fullmatch(text(cell)):
        cell = match[1]
    elif isinstance(cell, str):
        cell = cell.rstrip(" %")
    return max(readings(cell).values(), default=0)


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

    def written(counts: Floats) -> str:
        if len(counts) == 1:
            return f"{counts[0]:.0f}"
        from_negatives = "negative" in table.roles and "tested" not in table.roles
        return f"{counts[0]:.0f}/{counts.sum() if from_negatives else counts[1]:.0f}"

    labels = sorted(labels, key=lambda column: column.position)
    found = [
        f"'{', '.join(filter(None, (text(column[row]) for column in labels)))}' has "
        f"{written(sizes[:, row])}, and its parts {written(parts[:, row])}"
        for row in rows[:4]
    ]
    column = next(column for column in labels if _TOTAL.fullmatch(str(column[rows[0]])))
    ledger.note(
        "only-in-totals",
        f"Some people stand only in the totals, and were not counted: {'; '.join(found)}. To read "
        "the totals instead, use ",
        Setting("where", {column.name: text(column[rows[0]])}),
        ".",
        warning=table.adds_rows and bool(parts[:, rows].any()),
    )


def _refuse_doubtful(
    table: Table, live: Booleans, columns: list[Column], perhaps: Booleans, size: Floats
) -> None:
    """Stop at a row such as "All ages" that is as large as each row that it would be added to."""
    by = [] if table.layout.overall else table.by
    group = combined([column.keys(live) for column in by], len(live))
    largest = np.zeros(len(live))
    np.maximum.at(largest, group, size * (live & ~perhaps))
    others = sums(group, live)[group] > 1
    if (doubtful := perhaps & others & (size >= largest[group])).any():
        row = int(doubtful.argmax())
        column = next(column for column in columns if _may_say_total(column[row]))
        raise refusal(
            f"{column.place(row)}: {quoted([column[row]])} may add up other rows, and would count "
            "their people twice. Leave it out with ",
            Setting("skip_rows", tuple(table.sheet.numbers[doubtful].tolist())),
            ", keep one set of rows with ",
            Setting("where", {column.name: "VALUE"}),
            ", or if they are different people, use ",
            Setting("columns", {"label": column.name}),
            ".",
        )
