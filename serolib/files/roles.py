"""Settle which column plays each role, from the user's choices, the names and the values."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from serolib.files.cells import (
    FRACTION,
    MEASUREMENT,
    UNCALCULATED,
    WITH_PERCENT,
    is_whole,
    keyword,
    magnitude,
    quoted,
    readings,
    text,
)
from serolib.files.names import COUNTS, NAMED, RATES, about, is_verdict, meaning, usual, weak
from serolib.files.table import Column, Table
from serolib.rates import parse_published
from serolib.survey import Booleans, Floats

YES_OR_NO, TEST = 1, 2
"""How well a column fits the role of result; 0 is not at all."""
_TITRE_OR_MONTH = re.compile(r"1 ?/ ?\d+|(0?\d|1[012])/20[0-3]\d")
_RANGE = re.compile(r"[(\[]?[\d.,]+%? ?([-\u2013;]|to|, ) ?[\d.,]+%?[)\]]?")


def settle(table: Table) -> None:
    """Fill in `table.roles` and `table.counts`, or say what is missing."""
    options = table.options
    found = {role: [table.column(name)] for role, name in options.columns.items() if name}
    taken = [table.column(name) for name in options.named if name]
    free = [column for column in table.columns if column.name and column not in taken]
    for role in NAMED:
        if role not in options.columns and (columns := _candidates(table, free, role)):
            found[role] = columns
    _fractions(table, free, found)

    table.counts = _holds_counts(table, free, found)
    published = not table.counts and "result" not in found and _rate(table, free, found)
    table.people = not table.counts and not published
    if table.counts:
        unneeded = {"result", "frequency", *RATES["prevalence"]}
        spare = [c.name for c in found.get("negative", ()) if not _is_count(table, c)]
        if spare and "tested" in found and "negative" not in options.columns:
            unneeded.add("negative")
            cure = 'columns={"negative": ""}'
            table.note(f"Column '{spare[0]}' holds no counts; ignored, as by {cure}.")
    else:
        unneeded = {*COUNTS, "frequency"} if published else {*COUNTS, *RATES["prevalence"]}
        if not published:
            found["result"] = _result(table, free, found)
    if (not table.counts or "cluster" in found) and "weight" not in options.columns:
        unneeded.add("weight")  # it may be an animal's
    for name, sample in (("sensitivity", "known_positives"), ("specificity", "known_negatives")):
        if sample not in options.validation or name in found:
            _rate(table, free, found, name)

    for role, columns in found.items():
        if role in unneeded:
            continue
        if len(columns) > 1:
            raise ValueError(
                f"the columns {quoted(c.name for c in columns)} could each be "
                f'"{role}". Choose with columns={{"{role}": "NAME"}}, or rename one.'
            )
        table.roles[role] = columns[0]
    used = [c for role, c in table.roles.items() if role not in ("label", "cluster", "stratum")]
    if twice := [column.name for column in used if used.count(column) > 1]:
        raise ValueError(f"column '{twice[0]}' has two roles. Give it one.")
    if (options.recode or options.cutoff is not None) and "result" not in table.roles:
        raise ValueError("it holds counts, so there is no person's result to recode or cut off.")


def _candidates(table: Table, free: list[Column], role: str) -> list[Column]:
    """Return the columns with the best kind of name for a role, preferring values that fit."""
    tiers = [[c for c in free if usual(c.name, role)]]
    weakly = [c for c in free if weak(c.name, role)]
    if role in (*COUNTS, "frequency"):
        weakly = [c for c in weakly if not _numbers_rows(table, c)]
    if role not in COUNTS:
        return tiers[0] or weakly
    # A longer name may have the word in it: "HEV positive", or "tested positive".
    others = {"not a count", *COUNTS} - {role, "tested"}
    counts = [c for c in free if not about(c.name, *others) and _is_count(table, c)]
    worded = [c for c in counts if about(c.name, role)]
    if role != "negative":
        tiers += [worded, weakly]
    elif not _candidates(table, free, "tested"):
        tiers.append(worded)
    if role == "tested" and not any(about(c.name, "negative") for c in free):
        # "Sample" is as often a person's number, so take it only beside counts above 1.
        many = any((c.magnitudes > 1).any() for c in free if about(c.name, "positive"))
        sizes = [c for c in counts if many and about(c.name, "sample") and c.position > 0]
        tiers.append([c for c in sizes if not about(c.name, "id", "time")])
    best = next(filter(None, tiers), [])
    fitting = [c for c in best if _is_count(table, c)]
    return fitting if fitting or (role == "positive" and best is not tiers[0]) else best


def _is_count(table: Table, column: Column) -> bool:
    """Say whether a column's numbers are all counts. Words, such as units, are no evidence."""
    cells = table.sample(column)
    if any(FRACTION.fullmatch(text(c)) or WITH_PERCENT.fullmatch(text(c)) for c in cells):
        return True
    numbers = list(filter(readings, cells))
    return bool(numbers) and all(map(is_whole, numbers)) and not about(column.name, "rate")


def _numbers_rows(table: Table, column: Column) -> bool:
    """Say whether a column only numbers the rows, as the X that R writes does."""
    numbers = [magnitude(cell) for cell in table.sample(column) if readings(cell)]
    if len(numbers) < 2:
        return False
    leads = column.position == 0 and len(table.columns) > 2 and len(numbers) > len(table.live) / 2
    if numbers[0] <= 1 and numbers == [numbers[0] + i for i in range(len(numbers))]:
        return leads or (len(numbers) > 3 and len(numbers) == min(len(table.live), 300))
    rising = numbers == sorted(numbers)
    return leads and rising and column.name == "X" and not weak(table.header[1], "tested")


def _mostly(table: Table, column: Column, holds: Callable[[str], object]) -> bool:
    cells = [text(cell) for cell in table.sample(column)]
    return 2 * sum(bool(holds(cell)) for cell in cells) > len(cells)


def _fractions(table: Table, free: list[Column], found: dict[str, list[Column]]) -> None:
    """Let cells such as 12/300, or 12 (4.0), give the counts, whatever their column is called."""
    known = {*found, *table.options.columns}
    taken = [column for columns in found.values() for column in columns]
    bracketed = [c for c in free if _mostly(table, c, WITH_PERCENT.fullmatch)]
    split = [c for c in [*taken, *free] if _mostly(table, c, FRACTION.fullmatch)]
    if "positive" not in known:
        columns = [c for c in free if c in split or (c in bracketed and c not in taken)]
        other = ("trait", "sensitivity", "specificity", "measurement", "id")
        columns = [c for c in columns if not about(c.name, *other)]
        if columns := [c for c in columns if not _mostly(table, c, _TITRE_OR_MONTH.fullmatch)]:
            found["positive"] = columns
    sizes = [c for c in bracketed if weak(c.name.replace("%", ""), "tested")]  # such as N (%)
    if sizes and "positive" in known and not known & {"tested", "negative"}:
        found["tested"] = sizes
    if len(found.get("positive", ())) == 1 and (column := found["positive"][0]) in split:
        parts = [(FRACTION.fullmatch(text(cell)), cell) for cell in column.values]
        for i, role in ((1, "positive"), (2, "tested")):
            found[role] = [replace(column, values=[m[i] if m else cell for m, cell in parts])]


def _holds_counts(table: Table, free: list[Column], found: dict[str, list[Column]]) -> bool:
    chosen = table.options.columns
    paired = "positive" in found and found.keys() & {"tested", "negative"}
    if chosen.get("result") or chosen.get("prevalence") or not paired:
        return False
    positive = found["positive"][0]
    if "positive" in chosen:
        return True
    if usual(positive.name, "positive"):  # unless it holds yes and no
        return not fit(table, positive) or any(map(readings, table.sample(positive)))
    # A weak name, such as x, gives way to a column that plainly holds each person's result.
    in_words = [c for c in free if weak(c.name, "result") and not _mostly(table, c, readings)]
    return not any(
        usual(c.name, "result") or fit(table, c) >= (YES_OR_NO if c in in_words else TEST)
        for c in free
        if c not in found["positive"]
    )


def fit(table: Table, column: Column) -> int:
    """Rate a column as people's results: by its values, and by whether it is named for a test."""
    recoded = {keyword(word): name for word, name in table.options.recode.items()}
    cells = table.sample(column, 30)
    meanings = {c: recoded.get(keyword(c)) or meaning(c) for c in cells}
    unknown = [cell for cell in cells if not meanings[cell] and text(cell) != "-"]
    said = set(meanings.values()) & {"positive", "negative"}
    if not said or len(unknown) > len(cells) / 2 or any(map(readings, unknown)):
        return 0
    if any(map(is_verdict, cells)) or about(column.name, "assay", "positive"):
        return TEST
    if unknown or about(column.name, "trait", "id", "cluster", "stratum", "weight"):
        return 0
    return YES_OR_NO * ("negative" in said)


def _result(table: Table, free: list[Column], found: dict[str, list[Column]]) -> list[Column]:
    """Return the column of people's results, or the several that are as well named."""
    named = found.get("result", [])
    if table.options.columns.get("result"):
        return named
    for column in free:  # its values would have had a say
        if UNCALCULATED in column.values[:100] and not any(usual(c.name, "result") for c in named):
            table.read(column, bool)
    unused = [c for c in free if c in table.unused]
    measured = [c for c in unused if c in named or about(c.name, "measurement", "assay")]
    measured = [c for c in measured if _mostly(table, c, MEASUREMENT.fullmatch)]
    measured = [c for c in measured if not (fit(table, c) or _numbers_rows(table, c))]
    best: list[Column] = []
    sizes = [c for c in found.get("tested", ()) if usual(c.name, "tested")]
    if table.options.cutoff is not None:
        rest = [c for c in unused if not about(c.name, "id", "trait") and c.position > 0]
        best = measured or [c for c in rest if _mostly(table, c, MEASUREMENT.fullmatch)]
    elif named and usual(named[0].name, "result"):
        return named
    elif "result" not in table.options.columns:
        many = any((c.magnitudes[table.live] > 1).any() for c in sizes)  # a row is many people
        merit = {c: (rating, c in named) for c in unused if not many and (rating := fit(table, c))}
        best = [c for c in merit if merit[c] == max(merit.values())]
        # Beside a measurement, a nameless yes or no is the result only if it follows from that.
        if len(best) == 1 and merit[best[0]] == (YES_OR_NO, False) and measured:
            yes = table.test(best[0], lambda cell: meaning(cell) == "positive")
            best *= any(follows(c.magnitudes[table.live], yes[table.live]) for c in measured)
        if len(best) == 1:
            _check_guess(table, best[0], [c for c in merit if c not in best], best[0] in named)
        elif named and not best:
            return named
    if len(best) == 1:
        return best
    choose = 'columns={"result": "NAME"}'
    if best:
        raise ValueError(
            f"the columns {quoted(c.name for c in best)} could each be the result. {table.seen} "
            f"Choose one or more, with {choose}."
        )
    lacking = [role for role in ("positive", "tested") if role not in found] or ["positive"]
    cure = " and ".join(f'columns={{"{role}": "NAME"}}' for role in lacking)
    examples = quoted(c.name for c in measured)
    cutoff = f" For measurements, such as {examples}, give the cut-off, with cutoff=NUMBER."
    raise ValueError(
        f"found no column for the number {' or the number '.join(lacking)}, and none for each "
        f"person's result. {table.seen}{cutoff * bool(measured)} For a table of counts, use "
        f"{cure}; for one person a row, use {choose}."
    )


def follows(values: Floats, positive: Booleans, stray: float = 0) -> bool:
    """Say whether a cut in a measurement gives the results, but for a share of each that stray."""
    high, low = (values[rows & (values >= 0)] for rows in (positive, ~positive))
    return bool(high.size and low.size and np.quantile(high, stray) > np.quantile(low, 1 - stray))


def _check_guess(table: Table, column: Column, others: list[Column], named: bool) -> None:
    """Refuse a result whose name is itself a result, and warn if the choice is not plain."""
    in_words = any(map(is_verdict, table.sample(column)))
    if readings(column.name) or (meaning(column.name) and in_words == is_verdict(column.name)):
        raise ValueError(
            f"row {table.header_row} ({quoted(table.header)}) looks like data. Put a row of names "
            'above it or, if these are names, use columns={"result": "NAME"}.'
        )
    if not (in_words or (not others and (named or fit(table, column) == TEST))):
        rivals = f", rather than {quoted(c.name for c in others)}" * bool(others)
        table.warn(
            f"Took column '{column.name}' as the test's result{rivals}. "
            f'To confirm it, use columns={{"result": "{column.name}"}}.'
        )


def _rate(
    table: Table, free: list[Column], found: dict[str, list[Column]], name: str = "prevalence"
) -> bool:
    """Look for a published rate and its limits, and say whether there is one."""
    tests = {"sensitivity", "specificity"}
    own = [c for c in free if not about(c.name, *(tests - {name}))]
    own = [c for c in own if name not in tests or about(c.name, name)]
    numeric = [c for c in own if _mostly(table, c, lambda cell: re.match(r"[(\[]?[\d.]", cell))]
    ranged = [c for c in numeric if _mostly(table, c, _RANGE.fullmatch)]  # 0,4-1,0 is no rate
    whole = [c for c in numeric if c not in ranged and _mostly(table, c, parse_published)]
    lower, upper = ([c for c in numeric if about(c.name, end)] for end in ("lower", "upper"))
    rest = [c for c in numeric if c not in lower + upper + whole]
    ranges = [c for c in rest if c in ranged and about(c.name, "interval")]
    rates = whole or [c for c in rest if c not in ranges and about(c.name, "rate", *tests)]
    limits = ([], []) if whole else (lower or ranges, upper)
    if name in found or (rates and (name in tests or whole or limits[0])):
        for role, columns in zip(RATES[name], (rates, *limits), strict=True):
            if columns and role not in table.options.columns:
                found[role] = columns
    return name in found
