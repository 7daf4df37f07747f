"""Rules that warn of a fact in the table."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from serolib.beyond.rows import sums
from serolib.notes import Note, Setting, refusal
from serolib.survey import Booleans, Integers
from serolib_cli.files import rates
from serolib_cli.files.bands import spans
from serolib_cli.files.cells import is_whole, keyword, quoted, readings, text
from serolib_cli.files.columns import RECALCULATE, Column, combined, distinct, is_not_utf8
from serolib_cli.files.names import COUNTS, RATES, is_called, meaning, mentions
from serolib_cli.files.request import Kind, column_for
from serolib_cli.files.roles import Likeness, holds_counts, likeness, numbers_rows
from serolib_cli.files.sheet import MAX_GROUPS
from serolib_cli.files.table import Fate
from serolib_cli.files.warnings.case import Case, holds_truth, unused_as, warning

ROWS_AN_ID = 3
"""An id that may not be a person's, such as lab_id, is taken for one up to this many rows each."""
_CODE = "-9+|-[78]|9{3,}"
_MOST_SURVEYS = 300
"""For speed, only this many of a table's surveys are looked at one by one."""
_TWICE = ", so they may count the same people twice"


def assumptions(case: Case) -> Iterator[Note]:
    """What reading a table in this way takes for granted, even if the user stated it."""
    table, layout, roles = case.table, case.table.layout, case.table.roles
    if layout.kind == Kind.COUNTS and "prevalence" in roles:
        words = "Took the positives to be the rate times the number tested, which is wrong if it "
        yield warning("from-rates", words, "was weighted, or corrected for the test's errors")
    if table.designed and "weight" in roles and not table.people:
        words = f"Took '{roles['weight'].name}' as each person's weight in its row"
        yield warning("row-weights", words)
    for name in RATES:
        if name in roles and (level := rates.confidence_level(roles, name)) != 0.95:
            yield Note("level", f"Took the intervals of '{roles[name].name}' as {level:.0%} ones.")
    used = [c for c in table.sheet.columns if c not in table.unnamed or c in case.labels]
    if any(is_not_utf8(cell) for column in used for cell in column.sample()):
        words = "Read text that is not UTF-8 as Windows-1252. If a name looks wrong, give the code "
        yield Note("encoding", words, "page, as in ", Setting("encoding", "cp1250"), ".")


def hidden_rows(case: Case) -> Iterator[Note]:
    sheet = case.table.sheet
    if (hidden := np.isin(sheet.numbers, sheet.source.hidden) & case.rows).any():
        words = f"Counted {sheet.rows(hidden)}, hidden in the sheet. Leave out any that should go"
        yield warning("hidden-rows", words, " with ", sheet.skipping(int(hidden.argmax())))


def zero_formulas(case: Case) -> Iterator[Note]:
    for role, column in case.table.roles.items():
        if role in ("result", *COUNTS[:3]) and column.position in case.table.sheet.source.zeroed:
            words = f"Every formula in column '{column.name}' is stored as 0, as if not calculated"
            yield warning("zero-formulas", f"{words}. {RECALCULATE}")


def measurements(case: Case) -> Iterator[Note]:
    """Codes such as -9 among measurements, and a cut-off that does not suit them."""
    layout, column = case.table.layout, case.table.roles.get("result")
    if column is None or (cutoff := layout.threshold) is None:
        return
    # Some PCR machines write a Ct of 0 where nothing was found.
    usual = f"{_CODE}|0|-1" if layout.cutoff is None else _CODE
    if codes := [c for c in _codes(column, case.rows, usual) if keyword(c) not in layout.recoded]:
        words = f"Column '{column.name}' has {quoted(codes)}, read as measured. For a code, use "
        yield warning("missing-code", words, Setting("recode", {codes[0]: "MEANING"}))
    cells = column.sample(case.rows)
    if any(text(cell).endswith("%") for cell in cells) and cutoff > 1:
        words = f"Column '{column.name}' shows percentages, so that 35% was compared as 0.35. Use "
        name = "positive_below" if layout.cutoff is None else "cutoff"
        yield warning("cutoff-units", words, Setting(name, cutoff / 100), " for that")
    elif set(map(keyword, cells)) == {"0", "1"} and not 0 < cutoff <= 1:
        words = f"Column '{column.name}' has only 0 and 1, which the cut-off does not tell apart"
        yield warning("cutoff-units", words)


def codes_in_bands(case: Case) -> Iterator[Note]:
    sheet = case.table.sheet
    for column in {*(sheet.columns[c.position] for c in case.table.bands), *case.matched}:
        codes = _codes(column, case.rows, f"{_CODE}|-1")  # which a measurement could well be
        if codes and mentions(column.title, "trait"):
            words = f"Column '{column.name}' has {quoted(codes)}, placed in a band as a number."
            yield warning("band-code", f"{words} If that is a code for no value, blank it")


def _codes(column: Column, rows: Booleans, usual: str) -> list[str]:
    """Return the usual codes for no value that a column has."""
    code = re.compile(rf"\s*({usual})(\.0+)?\s*").fullmatch
    return [text(cell) for cell in column.cells(rows) if code(str(cell))]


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
            words = f"Column '{column.name}' is blank in {table.sheet.rows(gaps)}. If a blank "
            fix = Setting("fill_down", column.name)
            yield warning("as-above", words, "means 'as above', use ", fix)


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
        persons = is_called(column.title, "id") or ROWS_AN_ID * ids >= len(pairs)
        # People may be numbered within their households.
        homes = [c.codes[rows][given] for c in case.spare if mentions(c.title, "cluster")]
        if ids < len(pairs) and persons and distinct(pairs, *homes) < len(pairs):
            words = f"Column '{column.name}' repeats, with {ids:,} ids in {len(pairs):,} rows. "
            fix = Setting("where", {"NAME": "VALUE"})
            yield warning("repeated-id", words, "To count each person once, use ", fix)


def second_assays(case: Case) -> Iterator[Note]:
    """Another column holds a test's results, and they are not the ones that were counted."""
    table, positive = case.table, case.tally.x > 0
    if table.layout.kind != Kind.RESULT:
        return
    others = []
    for column in case.spare:
        if likeness(column, table.layout) == Likeness.TEST and not holds_truth(column):
            yes = column.test(lambda cell: meaning(cell) == "positive", case.rows)
            no = column.test(lambda cell: meaning(cell) == "negative", case.rows)
            if (yes & ~positive).any() or (no & positive).any():
                others.append(column)
    yield from unused_as(case, "result", others)


def frequencies(case: Case) -> Iterator[Note]:
    """A column of whole numbers may count people, as its name or the rows beside it suggest."""
    if case.table.layout.kind != Kind.RESULT:
        return
    counts = [c for c in case.spare if holds_counts(c) and (c.magnitudes > 1).any()]
    counts = [column for column in counts if not numbers_rows(case.table.sheet, column)]
    named = [column for column in counts if is_called(column.title, "frequency")]
    yield from unused_as(case, "frequency", named or [c for c in counts if _counts_groups(case, c)])


def _counts_groups(case: Case, count: Column) -> bool:
    """Say whether, but for a count, no two rows are alike and some differ only in their result."""
    sheet, rows, result = case.table.sheet, case.rows, case.table.roles["result"]
    topics = ("id", "trait", "place", "cluster", "stratum", "weight", "rate", "share")
    named_otherwise = count.title != "size" and any(is_called(count.title, t) for t in topics)
    if named_otherwise or rows.sum() > MAX_GROUPS:
        return False
    keys = [np.zeros(rows.sum(), int)]
    for column in sheet.columns:
        is_index = numbers_rows(sheet, column) and not mentions(column.title, "id")
        is_share = any(readings(cell) and not is_whole(cell) for cell in column.sample())
        is_share |= mentions(column.title, "rate", "share")
        if column not in (count, result) and not (is_index or is_share):
            keys.append(column.codes[rows])
    return distinct(*keys) < distinct(*keys, result.codes[rows]) == rows.sum()


def nested_clusters(case: Case) -> Iterator[Note]:
    """Households may lie within villages. The clusters are the largest units that were sampled."""
    roles, rows = case.table.roles, case.rows
    if "cluster" not in roles:
        return
    stratum = roles["stratum"].codes[rows] if "stratum" in roles else np.zeros(rows.sum(), int)
    cluster = combined([stratum, roles["cluster"].codes[rows]], len(stratum))
    strata, clusters = distinct(stratum), distinct(cluster)
    member = np.unique(cluster, return_index=True)[1]  # one row of each cluster
    for column in case.spare:
        codes = column.codes[rows][member]
        # A trait, or two values such as urban and rural, describes clusters and does not hold them.
        describes = mentions(column.title, "trait", "weight", "population") or distinct(codes) <= 2
        place = is_called(column.title, "area") or is_called(column.title, "cluster")
        larger = distinct(stratum[member], codes)
        nests = strata < larger < clusters and (codes[cluster] == column.codes[rows]).all()
        if nests and (place or not describes):
            yield warning(
                "nested-clusters",
                f"The {clusters:,} clusters lie within {larger:,} groups in column "
                f"'{column.name}'. If those were sampled first, the interval is too short: use ",
                column_for("cluster", column.name),
                ". If every one was surveyed, they are strata",
            )


def overlaps(case: Case) -> list[Note]:
    """Refuse blocks that plainly hold the same people, and warn of ranges that overlap."""
    notes: list[Note] = []
    columns = [column for column in case.differing if column not in case.table.roles.values()]
    for rows in case.added[:_MOST_SURVEYS]:
        for column in columns:
            if column not in case.table.stated_labels:
                _refuse_equal_blocks(case, column, rows)
            notes += _overlapping_ranges(column, rows)
    return notes[:1]


def _refuse_equal_blocks(case: Case, column: Column, rows: Integers) -> None:
    """Stop at a survey that is broken down twice, as by sex and then by age."""
    x, n = case.tally.x[rows], case.tally.n[rows]
    key = case.differing[column][rows]
    _, first, block = np.unique(key, return_index=True, return_inverse=True)
    positive, tested, lengths = sums(block, x), sums(block, n), np.bincount(block)
    top = int(np.argmax(tested))
    equal = (tested == tested[top]) & (positive == positive[top])
    repeated = equal.sum() >= max(2, len(equal) / 2) and lengths[equal].max() > 1
    others = [key[rows] for other, key in case.differing.items() if other is not column]
    # Blocks that have the same values in the other columns are crossed with those, not stacked.
    if repeated and x.any() and np.ptp(n) and (not others or distinct(*others) > lengths.max()):
        raise refusal(
            f"the rows for {quoted(column[row] for row in rows[first[equal]])} in '{column.name}' "
            f"each add up to {positive[top]:.0f}/{tested[top]:.0f}{_TWICE}. Keep one with ",
            Setting("where", {column.name: "VALUE"}),
            "; or if they are different people, use ",
            column_for("label", column.name),
            ".",
        )


def _overlapping_ranges(column: Column, rows: Integers) -> Iterator[Note]:
    found = {} if mentions(column.title, "time") else spans({text(column[row]) for row in rows})
    ranges = sorted((span, str(word)) for word, span in found.items() if span.low < span.end)
    for (lower, one), (upper, other) in pairwise(ranges):
        if upper.low < lower.end:
            words = f"The ranges '{one}', '{other}' in '{column.name}' overlap{_TWICE}"
            fix = Setting("where", {column.name: "VALUE"})
            yield warning("overlap", words, ". Keep one set with ", fix)
