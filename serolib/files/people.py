"""Tally a line list, which has one person a row."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter

from serolib.files.cells import keyword, quoted, text, unaccented
from serolib.files.columns import INDETERMINATE, NEGATIVE, POSITIVE, VALIDATION, squashed
from serolib.files.numbers import Numbers
from serolib.files.table import TOTALS, Table, Tally, check_groups, some

_WORDS = {
    "positive": rf"{POSITIVE}|p|detected|yes|y|true|1|\+",
    "negative": f"{NEGATIVE}|n|not detected|no|false|0",
    "indeterminate": rf"{INDETERMINATE}|ind|equiv|\+/-|±",
    "missing": r"|#?n/?a|nan|null|missing|unknown|not (done|tested)|pending",
}

Kind = tuple[int, dict[int, object], int]
"""Rows that agree in the columns that matter: the first one's number, those cells, how many."""


def tally_people(table: Table) -> list[Tally]:
    """Return one tally for each kind of row."""
    _check_columns(table)
    result, frequency = table.roles["result"], table.roles.get("frequency")
    numeric = [i for role, i in table.roles.items() if role in (*VALIDATION, "frequency")]
    assays = [
        i
        for i, name in enumerate(table.header)
        if re.fullmatch("(assay|test|antigen|isotype)(type|name)?", squashed(name))
        and i not in (result, *table.by, *table.where)
    ]
    kinds = _kinds(table, [result, *table.by, *numeric, *assays])
    numbers = Numbers(table, {i: [cells[i] for _, cells, _ in kinds] for i in numeric})
    meanings = {keyword(word): meaning for word, meaning in table.options.recode.items()}
    if any(text(cells[result]) == "+" for _, cells, _ in kinds):  # else a dash may mean no result
        meanings = dict.fromkeys("-\u2013\u2212", "negative") | meanings

    tallies = []
    counted: Counter[str] = Counter()
    earliest: dict[str, int] = {}
    for number, cells, count in kinds:
        meaning = _meaning(table, cells[result], number, meanings)
        if frequency is not None:
            count *= numbers.count(cells[frequency], number, frequency)
        counted[meaning] += count
        earliest.setdefault(meaning, number)
        group = tuple(table.words(cells[i], number, i) for i in table.by)
        if meaning != "missing" or any(group):  # else a footnote would make an empty group
            positive, negative, unclear, _ = (count * (meaning == m) for m in _WORDS)
            validation = numbers.validation(cells, number)
            tallies.append(Tally(number, group, validation, positive, negative, unclear))

    found = ", ".join(f"{counted[m]:,} {m}" for m in _WORDS if counted[m])
    if counted["missing"] and not tallies:
        raise ValueError(f"column '{table.header[result]}' has no result in it.")
    table.note(f"Counted people by column '{table.header[result]}': {found}.")
    if counted["missing"]:
        missing = some(counted["missing"], "missing result")
        table.note(f"Dropped {missing}, the first at row {earliest['missing']}.")
    for i in assays:
        if len(names := {keyword(c[i]): c[i] for _, c, _ in kinds if text(c[i])}) > 1:
            table.note(
                f"Column '{table.header[i]}' has {quoted(names.values())}, all counted together. "
                f'To keep one, use where={{"{table.header[i]}": "VALUE"}}.'
            )
    return tallies


def _check_columns(table: Table) -> None:
    """Speak up about columns which suggest that a row is not simply one person."""
    names = {role: table.header[i] for role, i in table.roles.items()}
    if "weight" in names:
        advice = "People cannot be weighted; give one stratum a row, with its population."
        if "weight" in table.options.columns:
            raise ValueError(f"it has one person a row. {advice}")
        table.note(f"Did not use column '{names['weight']}'. {advice}")
    if "frequency" in names and "frequency" not in table.options.columns:
        raise ValueError(
            f"column '{names['frequency']}' may count the people in each row. If so, use "
            f'columns={{"frequency": "{names["frequency"]}"}}; if a row is one person, use '
            'columns={"frequency": ""}.'
        )


def _kinds(table: Table, columns: Sequence[int]) -> list[Kind]:
    """Count like rows in one pass, keeping none. The first of `columns` is the result."""
    pick = itemgetter(*columns, columns[0])  # one more, so that one column also gives a tuple
    rows: Counter[tuple[object, ...]] = Counter()
    first: dict[tuple[object, ...], int] = {}
    for number, cells in table:
        # A row with a result in words is a person, even if the assay is called "Total".
        if (
            str(cells[0]).strip().lower() in TOTALS
            and 0 not in table.where
            and not (columns[0] and re.search("[a-z]", keyword(cells[columns[0]])))
        ):
            table.note(f"Skipped row {number}, which is a total.")
            check_groups(len(table.options.notes))
            continue
        key = pick(cells)
        if key not in first:
            first[key] = number
            check_groups(len(first))
        rows[key] += 1
    return [(first[key], dict(zip(columns, key, strict=False)), n) for key, n in rows.items()]


def _meaning(table: Table, cell: object, number: int, meanings: Mapping[str, str]) -> str:
    column = table.roles["result"]
    if keyword(cell) in meanings:
        return meanings[keyword(cell)]
    for meaning, pattern in _WORDS.items():
        if re.fullmatch(pattern, unaccented(cell).rstrip(".")):
            return meaning
    if keyword(cell) == keyword(table.header[column]):
        raise ValueError(f"row {number} repeats the header. Delete it.")
    word = table.words(cell, number, column)
    raise ValueError(
        f"{table.place(number, column)}: {quoted([word])} is not a result that serolib knows. Say "
        f'what it means, as in recode={{"{word[:60]}": "positive"}}; the meanings are '
        f"{', '.join(_WORDS)}."
    )
