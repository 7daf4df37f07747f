"""Recognise columns by name, and find the header among a file's first rows."""

import re
from collections.abc import Mapping, Sequence
from statistics import median_low

from serolib.files.cells import keyword, quoted, readings, text, unaccented

Row = tuple[int, Sequence[object]]
"""The number that a spreadsheet shows beside a row, and its cells."""

_POS, _NEG = "(pos|positi(ve?|f|vo|va))", "(neg|negati(ve?|f|vo|va))"
POSITIVE, NEGATIVE = f"(sero)?{_POS}|reactive", f"(sero)?{_NEG}|non[- ]?reactive"
INDETERMINATE = "indeterminate|equivocal|borderline|inconclusive|doubtful|gr[ae]y ?zone|invalid"

_UNIT = "(people|persons|participants|samples|tests)"
_BEFORE, _AFTER = f"(total)?(n|no|nb|num|number|count)?(of)?{_UNIT}?", f"s?{_UNIT}?(n|count|total)?"
# Each role's usual names, and then looser ones that count only when no usual one is there.
_NAMES = {
    "result": ("(test|igg|antibody|serology|elisa)?result(at|ado)?|serostatus", "status|outcome"),
    "positive": (f"(tested|test|igg)?({POSITIVE})", "x|k|cases"),
    "tested": ("tested|teste|getestet|examined|sampled|samplesize|denominator", _BEFORE),
    "negative": (f"(tested|test|igg)?({NEGATIVE})", ""),
    "indeterminate": (INDETERMINATE, ""),
    "weight": (
        r"(stratum|census)?(pop|population|(pop|population)?(weight|share))"
        r"(size|proportion|prop|fraction|percent|\d{4})?",
        "wt?",
    ),
    "frequency": ("freq|frequency", "count|n|total"),
    "true_positives": (f"true{_POS}|tp", ""),
    "false_negatives": (f"false{_NEG}|fn", ""),
    "known_positives": (f"known{_POS}(s?tested)?", ""),
    "false_positives": (f"false{_POS}|fp", ""),
    "true_negatives": (f"true{_NEG}|tn", ""),
    "known_negatives": (f"known{_NEG}(s?tested)?", ""),
}
CHOICES = ("drop", "negative", "positive")
ROLES = (*_NAMES, "label")
VALIDATION = tuple(role for role in _NAMES if "_" in role)
LABELS = (
    *("label", "name", "survey", "study", "stratum", "site", "location", "group", "city"),
    *("district", "county", "province", "region", "state", "country", "agegroup", "age", "sex"),
    *("gender", "round", "wave", "week", "month", "year", "date"),
)


def squashed(name: object) -> str:
    """Reduce a column's name to lower-case letters and digits; a percentage stays apart."""
    return re.sub(r"[\W_]", "", unaccented(name).replace("%", "percent"))


def named(header: Sequence[object], name: str) -> list[int]:
    """Return the positions of the columns that a user's name for one can mean."""
    for form in (text, keyword, squashed):
        if found := [i for i, cell in enumerate(header) if form(cell) == form(name) != ""]:
            return found
    return []


def candidates(header: Sequence[object], chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """Return the columns that could play each role. The user's choices come first."""
    found = {role: named(header, name) for role, name in chosen.items()}
    taken = {i for positions in found.values() for i in positions}
    free = {i: name for i, cell in enumerate(header) if i not in taken and (name := squashed(cell))}

    def matching(pattern: str) -> list[int]:
        return [i for i, name in free.items() if re.fullmatch(pattern, name)]

    for role, (usual, loose) in _NAMES.items():
        if role not in chosen:
            found[role] = matching(f"{_BEFORE}({usual}){_AFTER}")
            # Beside a result, a column called x is more likely a row number than a count.
            if not found[role] and not (role == "positive" and found["result"]):
                found[role] = matching(loose)
    return {role: positions for role, positions in found.items() if positions}


def holds_counts(roles: Mapping[str, object]) -> bool:
    """Say whether columns with these roles give a number positive and a number tested."""
    return "positive" in roles and ("tested" in roles or "negative" in roles)


def filled(cells: Sequence[object]) -> int:
    """Count the cells that are not blank."""
    return sum(bool(text(cell)) for cell in cells)


def find_header(head: Sequence[Row], chosen: Mapping[str, str]) -> int | None:
    """Return the position in `head` of the first row that names the columns of a layout."""
    found = None
    for i in _wide_rows(head):
        if found is not None and filled(head[i][1]) <= filled(head[found][1]):
            continue
        roles = candidates(head[i][1], chosen)
        if "result" in roles and not holds_counts(roles):
            found = i  # unless a wider header follows: this may be a line such as "Status, final"
        elif holds_counts(roles):
            # A person with two tests also has the cells "positive" and "negative".
            column = roles["positive"][0]
            below = (cells[column] for _, cells in head[i + 1 :] if column < len(cells))
            if (found is None and "tested" in roles) or any(map(readings, below)):
                return i
    return found


def no_header(head: Sequence[Row], chosen: Mapping[str, str]) -> str:
    """Say why `find_header` found nothing, and what to do about it."""
    rows = [head[i] for i in _wide_rows(head)]
    if not rows:
        return "there is no table in it."
    number, header = max(
        rows[:3], key=lambda row: (not any(map(readings, row[1])), len(candidates(row[1], chosen)))
    )
    roles = candidates(header, chosen)
    seen = f"Row {number} has {quoted(header)}."
    if absent := [name for name in chosen.values() if name and not named(header, name)]:
        return f"there is no column {quoted(absent)}. {seen}"
    lacking = [role for role in ("positive", "tested") if role not in roles]
    cure = " and ".join(f'columns={{"{role}": "NAME"}}' for role in lacking)
    return (
        f"found no column for the number {' or the number '.join(lacking)}, and none for each "
        f"person's result. {seen} For a table of counts, use {cure}; for one person a row, use "
        'columns={"result": "NAME"}.'
    )


def _wide_rows(head: Sequence[Row]) -> list[int]:
    """Return the rows over half as wide as those below them, which a title is not."""
    widths = [filled(cells) for _, cells in head]
    return [
        i
        for i, width in enumerate(widths)
        if 2 * width > median_low([w for w in widths[i + 1 :] if w] or [0])
    ]
