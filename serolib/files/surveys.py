"""Assemble a table's rows into surveys."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from serolib.beyond.designs import ComplexSurvey
from serolib.files.cells import keyword, quoted, some, text
from serolib.files.counts import keep_data, name_rows, tally_counts
from serolib.files.doubts import review
from serolib.files.names import DESIGN, TOTAL, meaning
from serolib.files.numbers import Numbers
from serolib.files.overlaps import check_overlaps
from serolib.files.people import tally_people
from serolib.files.rates import Rates
from serolib.files.roles import settle
from serolib.files.table import Column, Table, Tally, check_groups, combined
from serolib.survey import AnySurvey, Floats, Integers, StratifiedSurvey, Survey

MAX_PEOPLE = 5_000_000
"""The most people in a design whose rows are counts but not clusters."""


def assemble(table: Table) -> dict[str, AnySurvey]:
    """Return the surveys by label, in the table's order."""
    settle(table)
    table.filter()
    if "result" not in table.roles:
        keep_data(table)
    numbers = Numbers(table)
    rates = Rates(table, numbers)
    if "prevalence" in table.roles:
        return _published(table, rates)

    tally = (tally_counts if table.counts else tally_people)(table, numbers)
    if table.counts and np.sum(tally, axis=0).max() == 1 and table.live.sum() >= 10:
        table.people = True  # each row marks one person's result with a 1
        if "weight" not in table.options.columns:
            table.roles.pop("weight", None)
    x, n = _settle_indeterminate(table, tally)
    table.counted = n > 0
    named = table.roles.keys() & DESIGN
    strata = not table.people and "weight" in named and "cluster" not in named
    if "weight" in named:
        table.weights = numbers.counts("weight", None if strata else table.counted)
    names = name_rows(table) if strata or not table.combines else []
    groups = _groups(table) if table.combines else _each_row(table, names)
    groups = _without_empty(table, groups, n, strata)

    survey = np.full(len(n), -1)
    for i, rows in enumerate(groups.values()):
        survey[rows] = i
    differing = "" if table.people else quoted(check_overlaps(table, x, n, [*groups.values()]))
    review(table, x, n, survey)
    if strata:
        cure = 'To ignore the weights, use columns={"weight": ""}.'
        table.note(f"Read one stratum a row, weighted to the population. {cure}")
    elif named:
        return _designed(table, groups, survey, x, n, rates)

    surveys: dict[str, AnySurvey] = {}
    added = differing and f", adding rows that differ in {differing} as different people"
    for label, rows in groups.items():
        validation = rates.validation(rows)
        try:
            if strata and len(rows) > 1:
                surveys[label] = _stratified(table, rows, x, n, names, validation)
            else:
                sample = int(x[rows].sum()), int(n[rows].sum())
                assumed = f"Treated as a simple random sample{added * (len(rows) > 1)}."
                surveys[label] = Survey(sample, **validation, notes=[*table.warnings, assumed])
        except ValueError as error:
            one_row = len(rows) == 1 and table.counts
            place = f"row {table.numbers[rows[0]]}" if one_row else f"group '{label}'"
            raise ValueError(f"{place}: {error}") from None
    return surveys


def _published(table: Table, rates: Rates) -> dict[str, AnySurvey]:
    if table.roles.keys() & DESIGN:
        raise ValueError("a published rate has its design in its interval. Name no design column.")
    column = table.roles["prevalence"]
    if table.options.drop_empty:
        absent = table.test(column, lambda cell: meaning(cell) == "missing")
        table.leave_out(absent, "Left out {rows}, with no rate.")
    groups = _groups(table) if table.by else _each_row(table, name_rows(table))
    if any(len(rows) > 1 for rows in groups.values()):
        raise ValueError("published rates cannot be added up. Give each group one row.")
    table.note_unused()
    surveys: dict[str, AnySurvey] = {}
    for label, rows in groups.items():
        rate = rates.rate("prevalence", rows[0])
        surveys[label] = Survey(rate, **rates.validation(rows), notes=[*table.warnings])
    return surveys


def _settle_indeterminate(table: Table, tally: Tally) -> tuple[Floats, Floats]:
    """Return each row's numbers positive and tested."""
    positive, negative, unclear = tally
    choice = table.options.indeterminate
    if unclear.any():
        results = some(int(unclear.sum()), "indeterminate result")
        if choice is None:
            column = table.roles["indeterminate" if table.counts else "result"]
            place = table.place(int(np.argmax(unclear > 0)), column)
            raise ValueError(
                f"it has {results}, the first at {place}. "
                'Choose what they mean, with indeterminate="drop", indeterminate="negative" or '
                'indeterminate="positive". Treat the validation samples the same way.'
            )
        table.note(f"Dropped {results}." if choice == "drop" else f"Counted {results} as {choice}.")
    return (
        positive + unclear * (choice == "positive"),
        positive + negative + unclear * (choice != "drop"),
    )


def _labelled(table: Table, names: list[str], parts: list[Integers]) -> dict[str, Integers]:
    """Give each part its name, with its first row's number if that is needed to tell it apart."""
    uses, groups = Counter(names), {}
    for name, rows in zip(names, parts, strict=True):
        label = name
        while uses[label] > (label == name):
            label += f" (row {table.numbers[rows[0]]})"
        groups[label] = rows
    return groups


def _each_row(table: Table, names: list[str]) -> dict[str, Integers]:
    rows = np.flatnonzero(table.live)
    return _labelled(table, [names[row] for row in rows], list(rows[:, None]))


def _groups(table: Table) -> dict[str, Integers]:
    """Return the rows of each combination of values in the columns to group by."""
    keys = [table.keys(column, check=True) for column in table.by]
    rows = np.flatnonzero(table.live)
    if not table.people:
        for column, key in zip(table.by, keys, strict=True):
            table.refuse(table.live & (key == 0), column, "it is empty. Fill in the row's group.")
    elif keys:  # or a footnote would make an empty group
        rows = rows[table.counted[rows] | np.any([key[rows] for key in keys], axis=0)]
    group = combined([key[rows] for key in keys], len(rows))
    check_groups(group.max() + 1)

    def spelt(row: int) -> str:
        return ", ".join(text(column[row]) or "(blank)" for column in table.by) or "all"

    parts = np.split(rows[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1])
    spellings = combined([column.codes[rows] for column in table.by], len(rows))
    firsts = np.unique(spellings, return_index=True)[1]
    pairs = {spelt(rows[i]): spelt(parts[group[i]][0]) for i in firsts}
    if merged := [f"'{a}' as '{b}'" for a, b in pairs.items() if a != b]:
        table.note(f"Counted {', '.join(merged[:5])}{', and so on' * (len(merged) > 5)}.")
    return _labelled(table, [spelt(part[0]) for part in parts], parts)


def _without_empty(
    table: Table, groups: dict[str, Integers], n: Floats, strata: bool
) -> dict[str, Integers]:
    """Leave out the surveys in which nobody has a result, and account for other such rows."""
    empty = [label for label, rows in groups.items() if not n[rows].any()]
    lost = np.zeros(len(n), bool)
    for label in empty:
        lost[groups[label]] = True
    if len(empty) == len(groups):
        raise ValueError("nobody in it has a result.")
    if empty and not table.options.drop_empty:
        place = f"group '{empty[0]}'"
        place = place if table.combines else f"row {table.numbers[groups[empty[0]][0]]}"
        raise ValueError(f"nobody in {place} has a result. Leave it out with drop_empty=True.")
    if empty:
        what = quoted(empty) if table.people else f"{table.rows(lost)}, {quoted(empty)}"
        why = "nobody has a result" + " or a count is missing" * table.counts
        table.note(f"Left out {what}, where {why}.")
    if table.counts and not strata and (rest := table.live & ~lost & (n == 0)).any():
        plain = "tested" in table.roles and not table.options.drop_empty  # the rows say 0 of 0
        (table.note if plain else table.warn)(f"Nobody has a result in {table.rows(rest)}.")
    return {label: rows for label, rows in groups.items() if n[rows].any()}


def _stratified(
    table: Table, rows: Integers, x: Floats, n: Floats, names: list[str], validation: dict[str, Any]
) -> StratifiedSurvey:
    assert table.weights is not None
    weights, notes = table.weights[rows], list(table.warnings)
    if "stratum" in table.roles and len(set(table.roles["stratum"].codes[rows])) < len(rows):
        raise ValueError(
            'a stratum has several rows. If each is a cluster, use columns={"cluster": "NAME"}; '
            "otherwise give each stratum one row, with its population."
        )
    if weights.max() < 1 and abs(weights.sum() - 1) > 0.011:
        notes.append(f"The weights sum to {weights.sum():.3g}, and were scaled to 1.")
    if np.ptp(weights) and abs(np.average(weights, weights=n[rows]) - 1) < 0.02:
        notes.append("Each weight was taken as its whole row's, but they look like people's.")
    return StratifiedSurvey(
        *(values.tolist() for values in (x[rows], n[rows], weights)),
        **validation,
        labels=[names[row] for row in rows],
        drop_empty=table.options.drop_empty,
        notes=notes,
    )


def _designed(
    table: Table, groups: dict[str, Integers], survey: Integers, x: Floats, n: Floats, rates: Rates
) -> dict[str, AnySurvey]:
    """Return subgroups of one design, which keeps the rows that are in none of them."""
    kept = table.live | table.filtered
    design: dict[str, Any] = {}
    for role, name in (("cluster", "clusters"), ("stratum", "strata")):
        if role in table.roles:
            design[name] = _units(table, table.roles[role], role)
            kept &= design[name] != ""
    if table.weights is not None:
        design["weights"] = table.weights
        if (weightless := table.counted & (table.weights == 0)).any():
            table.warn(f"Left out {table.rows(weightless)}, where the weight is 0.")
        if not table.people:
            table.warn(f"Took '{table.roles['weight'].name}' as each person's weight in its row.")
    if not table.counts:
        used = (f"{r} from '{table.roles[r].name}'" for r in DESIGN if r in table.roles)
        table.note(f"Took {', '.join(used)}.")
    if table.filtered.any():
        table.note("The rows left out stay in the design, which gives a subgroup's variance.")

    rows = np.flatnonzero(kept)
    results = np.where(n > 0, x, np.nan)[rows]
    if "clusters" in design and n.max() > 1:
        design["tested"] = n
    elif n.max() > 1:  # each person was sampled alone, and needs a row
        if n.sum() > MAX_PEOPLE:
            raise ValueError(f"a design without clusters can have at most {MAX_PEOPLE:,} people.")
        sizes = np.maximum(n[rows], 1).astype(int)
        rows = np.repeat(rows, sizes)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        results = np.where(n[rows] > 0, within < x[rows], np.nan)
    validations = {label: rates.validation(members) for label, members in groups.items()}
    whole = ComplexSurvey(
        results,
        **{name: values[rows] for name, values in design.items()},
        **next(iter(validations.values())),
        single_clusters=table.options.single_clusters,
        rows=table.numbers[rows].tolist(),
        notes=list(table.warnings),
    )
    try:
        parts = whole.subgroup(survey[rows] >= 0).subgroups(survey[rows])
    except ValueError as error:
        named = re.sub(r"subgroup (\d+)", lambda m: f"group '{[*groups][int(m[1])]}'", str(error))
        raise ValueError(named) from None
    return {label: replace(parts[i], **validations[label]) for i, label in enumerate(groups)}


def _units(table: Table, column: Column, role: str) -> NDArray[np.object_]:
    """Return each row's cluster or stratum, in one spelling; "" if it has none."""
    spellings: dict[str, str] = {}

    def label(cell: object) -> str:
        absent = re.fullmatch(f"#?n/?a|nan|null|{TOTAL}", keyword(cell))
        return "" if absent else spellings.setdefault(keyword(cell), text(cell))

    units = table.read(column, label, object, np.ones(len(table.live), bool))
    problem = f"it has no value. Everyone with a result needs a {role}."
    table.refuse((units == "") & table.counted, column, problem)
    return units
