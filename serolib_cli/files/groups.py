"""Which rows make each survey, and what it is called."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from serolib.notes import Note, Setting, refusal
from serolib.survey import Booleans, Integers
from serolib_cli.files.bands import spans
from serolib_cli.files.cells import keyword, quoted, text
from serolib_cli.files.columns import Column, combined
from serolib_cli.files.headings import NO_VALUE, Heading
from serolib_cli.files.names import has_no_value
from serolib_cli.files.request import Kind
from serolib_cli.files.table import Table
from serolib_cli.files.tally import Tally, check_groups


@dataclass(frozen=True, eq=False)
class Group:
    """A survey's rows, and the `values` that define it."""

    heading: Heading
    rows: Integers
    values: dict[Column, object] = field(default_factory=dict)


def group(table: Table, tally: Tally) -> tuple[list[Group], list[Note]]:
    """Return the groups in which someone has a result, and notes that account for the rest."""
    rows = np.flatnonzero(tally.members)
    notes: list[Note] = []
    bases = [Group(Heading(), rows)]
    if table.by:
        bases = _by(table, tally)
    elif table.survey_a_row:
        names = row_names(table, tally.members)
        bases = [Group(Heading(names[row]), np.array([row])) for row in rows]
    if table.layout.overall and bases[0].heading.within:
        bases.insert(0, Group(Heading(), rows))
    bases = _without_empty(table, tally, _told_apart(table, bases), notes)

    levels = {column: _levels(column, tally) for column in table.each}
    groups = []
    for base in bases:
        groups.append(base)
        for column, (level, labels) in levels.items():
            for part in _split(base.rows, level[base.rows]):
                label = labels[level[part[0]]]
                heading = Heading(base.heading.within, column.name, label)
                if label != NO_VALUE or tally.n[part].any():
                    groups.append(Group(heading, part, base.values | {column: label}))
    check_groups(len(groups))
    groups = _without_empty(table, tally, groups, notes)
    return groups, notes + _idle_rows(table, tally, groups)


def row_names(table: Table, rows: Booleans) -> list[str]:
    """Name each row of a table of counts."""
    words = [column.read(text, rows, object) for column in table.labels(rows)]
    return [
        ", ".join(filter(None, parts)) or f"row {number}"
        for number, *parts in zip(table.sheet.numbers, *words, strict=True)
    ]


def _split(rows: Integers, keys: Integers) -> list[Integers]:
    """Split rows by their keys, in the order of those."""
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _by(table: Table, tally: Tally) -> list[Group]:
    """Return a group for each combination of values: in the table's order, or that of bands."""
    members, keys = tally.members, []
    for column in table.by:
        column.read(bool, members)
        keys.append(key := column.keys(members))
        if not table.people:
            fix = "Fill in the row's group or, if a blank means 'as above', use "
            fill = Setting("fill_down", column.name)
            column.refuse(members & (key == 0), f"it is empty. {fix}", fill, ".")
    rows = np.flatnonzero(members & (tally.counted | np.any(keys, axis=0)))  # not a footnote
    number = combined([key[rows] for key in keys], len(rows))
    check_groups(number.max() + 1)
    parts = _split(rows, number)

    def spelt(row: int) -> str:
        return ", ".join(text(column[row]) or "(blank)" for column in table.by)

    if any(column in table.bands for column in table.by):
        parts.sort(key=lambda part: [key[part[0]] or np.inf for key in keys])
    return [Group(Heading(spelt(p[0])), p, {c: c[p[0]] for c in table.by}) for p in parts]


def _levels(column: Column, tally: Tally) -> tuple[Integers, list[str]]:
    """Return each row's level of a variable, and their labels: numbers in order, missing last."""
    cells = [cell for cell in column.cells(tally.members) if not has_no_value(cell)]
    check_groups(len(cells))
    labels: dict[str, str] = {}
    for cell in cells:
        labels.setdefault(keyword(cell), text(cell))
    order, ranges = list(labels), spans(labels)
    if len(ranges) == len(labels):
        order.sort(key=ranges.__getitem__)
    index = {word: i for i, word in enumerate(order)}
    level = column.read(lambda cell: index.get(keyword(cell), len(index)), tally.members, int)
    return level, [*(labels[word] for word in order), NO_VALUE]


def _told_apart(table: Table, groups: list[Group]) -> list[Group]:
    """Add its first row's number to a label that another group has too."""
    uses, distinct = Counter(group.heading.label for group in groups), []
    for group in groups:
        name = label = group.heading.within
        while name and uses[label] > (1 if label == name else 0):
            label += f" (row {table.sheet.numbers[group.rows[0]]})"
        distinct.append(replace(group, heading=Heading(label)))
    return distinct


def _without_empty(
    table: Table, tally: Tally, groups: list[Group], notes: list[Note]
) -> list[Group]:
    empty = [group for group in groups if not tally.n[group.rows].any()]
    if not empty:
        return groups
    if len(empty) == len(groups):
        raise ValueError("nobody in it has a result.")
    if not table.layout.drop_empty:
        place = f"group '{empty[0].heading.label}'"
        if table.survey_a_row:
            place = f"row {table.sheet.numbers[empty[0].rows[0]]}"
        fix = Setting("drop_empty")
        raise refusal(f"nobody in {place} has a result. Leave it out with ", fix, ".")
    labels = quoted(group.heading.label for group in empty)
    rows = "" if table.people else f"{table.sheet.rows(_within(empty, tally))}, "
    notes.append(Note("empty", f"Left out {rows}{labels}, where nobody has a result."))
    return [group for group in groups if tally.n[group.rows].any()]


def _within(groups: list[Group], tally: Tally) -> Booleans:
    rows = np.zeros(len(tally.n), bool)
    rows[np.concatenate([group.rows for group in groups])] = True
    return rows


def _idle_rows(table: Table, tally: Tally, groups: list[Group]) -> list[Note]:
    """Account for rows of counts that are in a survey, but add nobody to it."""
    idle = _within(groups, tally) & (tally.n == 0)
    if table.layout.kind == Kind.RESULT or table.strata or not idle.any():
        return []
    said_so = "tested" in table.roles and not table.layout.drop_empty  # the rows say 0 of 0
    words = f"Nobody has a result in {table.sheet.rows(idle)}."
    return [Note("no-result", words, warning=not said_so)]
