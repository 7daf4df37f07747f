"""Rules that warn of a fact in the table."""

import re
from collections.abc import Iterator

import numpy as np

from serolib.notes import Note, Setting
from serolib.survey import Booleans
from serolib_cli.files.cells import Percentage, keyword, quoted, text
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.counts import printed_percentage
from serolib_cli.files.doubts.case import Case, holds_truth, unused_as, warning
from serolib_cli.files.names import COUNTS, is_called, meaning, mentions
from serolib_cli.files.request import Kind
from serolib_cli.files.roles import Likeness, likeness, listed_areas
from serolib_cli.files.table import Fate

ROWS_AN_ID = 3
"""An id that may not be a person's, such as lab_id, is taken for one up to this many rows each."""
ROUNDING = 1.0
"""The percentage points by which a printed percentage may differ from that of its counts."""
_CODE = "-9+|-[78]|9{3,}"


def hidden_rows(case: Case) -> Iterator[Note]:
    sheet = case.table.sheet
    if (hidden := np.isin(sheet.numbers, sheet.source.hidden) & case.rows).any():
        words = f"Counted {sheet.rows(hidden)}, hidden in the sheet. Leave out any that should go"
        yield warning("hidden-rows", words, " with ", sheet.skipping(int(hidden.argmax())))


def zero_formulas(case: Case) -> Iterator[Note]:
    for role, column in case.table.roles.items():
        if role in ("result", *COUNTS[:3]) and column.position in case.table.sheet.source.zeroed:
            yield warning(
                "zero-formulas",
                f"Every formula in column '{column.name}' is stored as 0, so they may never have "
                "been calculated. Recalculate the workbook (Ctrl+Shift+F9 in LibreOffice, "
                "Ctrl+Alt+F9 in Excel) and save it",
            )


def measurements(case: Case) -> Iterator[Note]:
    """Codes such as -9 among measurements, and a cut-off that does not suit them."""
    layout, column = case.table.layout, case.table.roles.get("result")
    if column is None or layout.cutoff is None:
        return
    recoded = set(map(keyword, layout.recode))
    if codes := [code for code in _codes(column, case.rows) if keyword(code) not in recoded]:
        yield warning(
            "missing-code",
            f"Column '{column.name}' has {quoted(codes)}, read as measured. If that is a code for "
            "no result, use ",
            Setting("recode", {codes[0]: "missing"}),
        )
    cells = column.sample(case.rows)
    if any(isinstance(cell, Percentage) for cell in cells) and layout.cutoff > 1:
        words = f"Column '{column.name}' shows percentages, so that 35% was compared as 0.35. Use "
        yield warning("cutoff-units", words, Setting("cutoff", layout.cutoff / 100), " for that")
    elif set(map(keyword, cells)) == {"0", "1"} and not 0 < layout.cutoff <= 1:
        words = f"Column '{column.name}' has only 0 and 1, which the cut-off does not tell apart"
        yield warning("cutoff-units", words)


def codes_in_bands(case: Case) -> Iterator[Note]:
    sheet = case.table.sheet
    for column in {*(sheet.columns[c.position] for c in case.table.bands), *case.matched}:
        codes = _codes(column, case.rows, f"{_CODE}|-1")  # which a measurement could well be
        if codes and mentions(column.title, "trait"):
            words = f"Column '{column.name}' has {quoted(codes)}, placed in a band as a number."
            yield warning("band-code", f"{words} If that is a code for no value, blank it")


def _codes(column: Column, rows: Booleans, usual: str = _CODE) -> list[str]:
    """Return the usual codes for no value that a column has."""
    code = re.compile(rf"\s*({usual})(\.0+)?\s*").fullmatch
    return [text(cell) for cell in column.cells(rows) if code(str(cell))]


def printed_percentages(case: Case) -> Iterator[Note]:
    """In 12 (4.0), the brackets should hold the percentage of those tested."""
    roles, x, n = case.table.roles, case.tally.x, case.tally.n
    if case.table.layout.kind == Kind.COUNTS and roles.keys() >= {"positive", "tested"}:
        printed = roles["positive"].read(printed_percentage, case.rows)
        if (off := case.rows & (abs(printed - 100 * x / np.maximum(n, 1)) > ROUNDING)).any():
            yield warning(
                "percentages",
                f"Column '{roles['positive'].name}' was read as a count with its percentage in "
                "brackets, but that is not the percentage of those tested in "
                f"{case.table.sheet.rows(off)}. Check which is the count",
            )


def as_above(case: Case) -> Iterator[Note]:
    """A value that is written once for a block of rows mostly has a blank below it."""
    table = case.table
    rows = case.tally.members | (case.tally.fates == Fate.FILTERED)
    rows &= np.sum([column.codes > 0 for column in table.sheet.columns], axis=0) > 1  # no footnote
    for column in dict.fromkeys([*table.where, *table.by, *table.each]):
        gaps = column.matches('"?', rows)
        blank, codes = gaps[rows], column.codes[rows]
        if not blank.any() or blank[0] or (~blank[1:] & (codes[1:] == codes[:-1])).any():
            continue
        if 2 * (blank[1:] & ~blank[:-1]).sum() >= (~blank).sum():
            yield warning(
                "as-above",
                f"Column '{column.name}' is blank in {table.sheet.rows(gaps)}. If a blank there "
                "means 'as above', use ",
                Setting("fill_down", column.name),
            )


def rates_as_people(case: Case) -> Iterator[Note]:
    table, result = case.table, case.table.roles.get("result")
    if result is None or table.layout.cutoff is None:
        return
    areas = listed_areas(list(table.sheet.columns[:1]), case.rows)
    if areas or mentions(result.title, "prevalence"):
        rows = f"Each '{areas[0].name}'" if areas else "Each row"
        yield warning(
            "rates-as-people",
            f"{rows} was counted as one person. If '{result.name}' holds rates, they need a number "
            "tested or an interval",
        )


def repeated_ids(case: Case) -> Iterator[Note]:
    table, rows = case.table, case.rows
    if not table.people or "cluster" in table.layout.columns or "frequency" in table.roles:
        return
    for column in case.spare:
        other = mentions(column.title, "cluster", "stratum", "place", "assay", "trait")
        if other or not mentions(column.title, "id"):
            continue
        given = (column.codes > 0)[rows]
        pairs = (case.survey * len(column.values) + column.codes[rows])[given]
        ids = len(pairs) - np.count_nonzero(np.diff(np.sort(pairs)) == 0)
        if ids == len(pairs) or not (
            is_called(column.title, "id") or ROWS_AN_ID * ids >= len(pairs)
        ):
            continue
        # People may be numbered within their households.
        homes = [c.codes[rows][given] for c in case.spare if mentions(c.title, "cluster")]
        if distinct(pairs, *homes) == len(pairs):
            continue
        as_cluster = Setting("columns", {"cluster": column.name})
        allowed = (". To allow for rows that belong together, use ", as_cluster)
        yield warning(
            "repeated-id",
            f"Column '{column.name}' repeats, with {ids:,} ids in {len(pairs):,} rows, and each "
            "row was counted as another person. ",
            "Keep one row each with ",
            Setting("where", {"NAME": "VALUE"}),
            *(() if "truth" in table.roles else allowed),  # a validation has no design
        )


def second_assays(case: Case) -> Iterator[Note]:
    """Another column holds a test's results, and they are not the ones that were counted."""
    table, positive = case.table, case.tally.x > 0
    if table.layout.kind != Kind.RESULT:
        return
    others = []
    for column in case.spare:
        if likeness(column, table.layout.recode) == Likeness.TEST and not holds_truth(column):
            yes = column.test(lambda cell: meaning(cell) == "positive", case.rows)
            no = column.test(lambda cell: meaning(cell) == "negative", case.rows)
            if (yes & ~positive).any() or (no & positive).any():
                others.append(column)
    yield from unused_as(case, "result", others)
