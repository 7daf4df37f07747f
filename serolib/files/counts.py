"""Tally a table with one survey, one stratum or one cluster a row."""

import re

import numpy as np

from serolib.beyond.rows import sums
from serolib.files.cells import ERROR, WITH_PERCENT, keyword, quoted, readings, text
from serolib.files.names import (
    COUNTS,
    LABELS,
    PERHAPS_TOTAL,
    RATES,
    TOTAL,
    VALIDATION,
    meaning,
    squashed,
)
from serolib.files.numbers import Numbers
from serolib.files.table import Column, Table, Tally, check_groups, combined, distinct
from serolib.survey import Booleans, Floats, Integers


def keep_data(table: Table) -> None:
    """Leave out units, footnotes, repeated headers and totals."""
    check_groups(int(table.live.sum()))
    roles = (*COUNTS, "weight", *VALIDATION, *RATES["prevalence"])
    numeric = [column for role, column in table.roles.items() if role in roles]
    data, marked = np.zeros((2, len(table.live)), bool)
    for column in numeric:
        named = table.read(column, text, object) == column.name  # the header, repeated
        data |= table.matches(column, r".*\d.*") & ~named
        marked |= table.test(column, lambda cell: text(cell) and meaning(cell) == "missing")
    if (skipped := table.live & ~data).any():
        first = quoted((column[int(np.argmax(skipped))] for column in table.columns), 6)
        # A row with just a short name may be a stratum or a group, which the result then lacks.
        named = table.matches(table.columns[0], r"[\w<>≥][^:]{0,24}")
        named &= ~table.test(numeric[0], lambda cell: text(cell) and not meaning(cell))
        lost = table.combines and bool((skipped & (named | marked)).any())
        which = "which has no counts" if skipped.sum() == 1 else "with no counts. The first has"
        table.leave_out(skipped, f"Skipped {{rows}}, {which}: {first}.", warn=lost)
    if not table.live.any():
        raise ValueError("there is no row of data below the header.")
    # An unquoted 1,200 makes one row longer than the others, even if its last cell is blank.
    longer = table.live & (table.widths > table.widths[table.live].min())
    if longer.any() and len(table.header) - 1 not in [column.position for column in numeric]:
        row = int(np.argmax(longer))
        shown = [column[row] for column in table.columns]
        raise ValueError(table.too_wide(table.numbers[row], table.widths[row], shown))
    if table.counts:
        _skip_totals(table)
    used = (f"{role} from '{c.name}'" for role, c in table.roles.items() if role != "label")
    table.note(f"Took {', '.join(sorted(used))}.")


def describing(table: Table) -> list[Column]:
    """Return the columns that could name a row: those with a usual name, then those with text."""
    naming = [table.roles[role] for role in ("label", "stratum", "cluster") if role in table.roles]
    taken = {column.position for column in table.roles.values()}
    free = {c: squashed(c.name) for c in table.columns if c.position not in taken}
    usual = [column for label in LABELS for column, name in free.items() if name == label]
    plain = [c for c, name in free.items() if not re.match("note|comment|remark", name)]
    worded = {c: table.test(c, _is_word) for c in plain}
    wordy = [column for column, rows in worded.items() if 2 * rows.sum() > table.live.sum()]
    return list(dict.fromkeys(naming + usual + wordy))


def _is_word(cell: object) -> object:
    return text(cell) and not (readings(cell) or ERROR.fullmatch(text(cell)))


def name_rows(table: Table) -> list[str]:
    """Name each row by the first column that is not blank, and each that tells more rows apart."""
    kept: list[Column] = []
    most = 0
    for column in [table.roles["label"]] if "label" in table.roles else describing(table):
        names = distinct(*(c.codes[table.live] for c in (*kept, column)))
        if names > most and table.test(column, text).any():
            kept, most = [*kept, column], names
    table.labels = kept
    words = [table.read(column, text, object) for column in kept]
    return [
        ", ".join(filter(None, parts)) or f"row {number}"
        for number, *parts in zip(table.numbers, *words, strict=True)
    ]


def _skip_totals(table: Table) -> None:
    """Leave out rows that add up others, and stop at one that may do so and be counted twice."""
    labels = [*describing(table), *table.by]
    others = [c for c in table.unused if c.position == 0 or table.matches(c, TOTAL).any()]
    # A word that the user filtered on, or that stands in every row, marks no total.
    keys = {c: table.keys(c) for c in (*labels, *others) if c not in table.where}
    keys = {c: key for c, key in keys.items() if np.ptp(key[table.live])}
    if not keys:
        return
    total = np.any([table.matches(column, TOTAL) for column in keys], axis=0)
    perhaps = np.any([table.matches(column, PERHAPS_TOTAL) for column in keys], axis=0) & ~total
    blank = table.live & ~np.any([key for c, key in keys.items() if c in labels or not labels], 0)
    if not (suspect := total | perhaps | blank).any():
        return
    counted = [table.roles[role] for role in COUNTS[:3] if role in table.roles]
    sizes = np.array([table.read(column, _size) for column in counted])
    parts, pieces = _parts(list(keys.values()), sizes, table.live & ~suspect, suspect)
    # A subtotal may instead name nothing, and add up the rows since the last one.
    block = np.cumsum(suspect) - suspect
    above = np.array([sums(block, size * ~suspect)[block] for size in sizes])
    is_sum = (sizes == parts).all(axis=0) | (sizes == above).all(axis=0)

    for rows, differs in ((total & is_sum, False), (total & ~is_sum, True)):
        kind, subject = ("are totals", "They are") if rows.sum() > 1 else ("is a total", "It is")
        more = f" {subject} not the sum of the rows that were read." * differs
        table.leave_out(rows, f"Skipped {{rows}}, which {kind}.{more}")
    if (larger := np.flatnonzero(total & ~is_sum & (sizes >= parts).all(axis=0))).size:
        _note_uncounted(table, list(keys), larger, sizes, parts)
    proven = suspect & is_sum & (pieces > 1) & sizes.any(axis=0)
    kind = "is the total of the" if (proven & table.live).sum() == 1 else "are totals of"
    table.leave_out(proven, f"Skipped {{rows}}, which {kind} other rows.")
    if table.combines and (perhaps := perhaps & table.live).any():
        row = int(np.argmax(perhaps))
        column = next(c for c in keys if re.fullmatch(PERHAPS_TOTAL, keyword(c[row])))
        raise ValueError(
            f"{table.place(row, column)}: {quoted([column[row]])} may add up other rows, and would "
            f'count their people twice. Keep one set of rows with where={{"{column.name}": '
            "\"VALUE\"}, call the row 'Total' to skip it, or give it another name to keep it."
        )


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


def _size(cell: object) -> float:
    match = WITH_PERCENT.fullmatch(text(cell))
    return max(readings(match[1] if match else cell).values(), default=0)


def _note_uncounted(
    table: Table, labels: list[Column], rows: Integers, sizes: Floats, parts: Floats
) -> None:
    """Say which totals exceed their parts. That is a warning if those parts are analysed."""

    def fraction(counts: Floats) -> str:
        return f"{counts[0]:.0f}/{counts[1] if 'tested' in table.roles else counts.sum():.0f}"

    labels = sorted(labels, key=lambda column: column.position)
    found = [
        f"'{', '.join(filter(None, (text(c[row]) for c in labels)))}' has "
        f"{fraction(sizes[:, row])}, and its parts {fraction(parts[:, row])}"
        for row in rows[:4]
    ]
    column = next(c for c in labels if re.fullmatch(TOTAL, keyword(c[rows[0]])))
    (table.warn if table.combines and parts[:, rows].any() else table.note)(
        f"Some people stand only in the totals, and were not counted: {'; '.join(found)}. To read "
        f'the totals instead, use where={{"{column.name}": "{text(column[rows[0]])}"}}.'
    )


def tally_counts(table: Table, numbers: Numbers) -> Tally:
    """Return each row's results, having checked that they add up."""
    roles = {role: table.roles[role] for role in COUNTS if role in table.roles}
    absent = {role: table.matches(column, r"\D*") for role, column in roles.items()}
    lacking = np.zeros(len(table.live), bool)
    for role in roles:
        if role == "indeterminate":  # none was recorded
            absent[role] = table.test(roles[role], lambda cell: meaning(cell) == "missing")
        elif table.options.drop_empty:
            lacking |= absent[role]
        else:
            cure = "Put a plain number there, or leave out such rows with drop_empty=True."
            table.refuse(absent[role], roles[role], f"it has no value. {cure}")
    counts = {r: numbers.counts(r, table.live & ~absent[r] & ~lacking) for r in roles}
    positive, unclear = counts["positive"], counts.get("indeterminate", np.zeros(len(lacking)))
    if "tested" not in counts:
        _check_nobody_vanishes(table, positive + counts["negative"] + unclear)
        return Tally(positive, counts["negative"], unclear)

    tested = counts.pop("tested")
    negative = counts.get("negative", tested - positive - unclear)
    rest = tested - positive - negative
    if (wrong := (negative < 0) | ((rest != 0) & (rest != unclear))).any():
        row = int(np.argmax(wrong))
        parts = " and ".join(f"{count[row]:,.0f} {role}" for role, count in counts.items())
        cure = (
            ', name a column for the rest with columns={"indeterminate": "NAME"}, or ignore one, '
            'as in columns={"tested": ""} or columns={"negative": ""}'
        )
        raise ValueError(
            f"{table.place(row, roles['tested'])}: {tested[row]:,.0f} tested does not fit {parts}. "
            f"Correct the row{cure * ('negative' in counts)}."
        )
    if unclear.any() and "negative" not in counts:
        table.note("Took the number tested to include the indeterminate results.")
    _check_percentages(table, positive, tested)
    return Tally(positive, negative, unclear)


def _check_percentages(table: Table, positive: Floats, tested: Floats) -> None:
    """In 12 (4.0), the brackets should hold the percentage of those tested."""

    def printed(cell: object) -> float:
        match = WITH_PERCENT.fullmatch(text(cell))
        return float(match[2].replace(",", ".")) if match else np.nan

    column = table.roles["positive"]
    gap = abs(table.read(column, printed) - 100 * positive / np.maximum(tested, 1))
    if (off := (gap > 1) & (tested > 0)).any():
        table.warn(
            f"Column '{column.name}' was read as a count with its percentage in brackets, but that "
            f"is not the percentage of those tested in {table.rows(off)}. Check which is the count."
        )


def _check_nobody_vanishes(table: Table, size: Floats) -> None:
    """If each row marks one person's result, a third kind under an unknown name would be lost."""
    if size.max() > 1 or "indeterminate" in table.options.columns:
        return
    for column in table.unused:
        marks = table.matches(column, "1")
        if marks.any() and not size[marks].any() and all(map(readings, table.sample(column))):
            raise ValueError(
                f"what does column '{column.name}' mean? It marks {table.rows(marks)}, which would "
                "count as neither positive nor negative. If it counts other results, use "
                f'columns={{"indeterminate": "{column.name}"}}; if not, use '
                'columns={"indeterminate": ""}.'
            )
