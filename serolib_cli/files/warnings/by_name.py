"""Rules that warn of what a column's name suggests."""

from collections.abc import Iterator

import numpy as np

from serolib.notes import Note, Setting
from serolib_cli.files.cells import magnitude, quoted, readings, text
from serolib_cli.files.columns import Column, distinct
from serolib_cli.files.names import DESIGN, is_called, mentions
from serolib_cli.files.rates import confidence_level
from serolib_cli.files.request import Kind, column_for
from serolib_cli.files.roles import holds_counts
from serolib_cli.files.totals import lists_assays
from serolib_cli.files.warnings.case import Case, holds_truth, unused_as, warning

FEW_VALUES = 3
"""A column with no more values than this, such as farm_contact, answers a question about a farm."""
_NOT_CLUSTERS = ("trait", "population", "attribute")  # as in household_size or farm_type


def known_truth(case: Case) -> Iterator[Note]:
    for column in case.spare:
        if case.table.people and holds_truth(column) and column.sample(case.rows):
            words = f"Column '{column.name}' suggests samples of known status. If so, use "
            yield warning("panel", words, Setting("validation", "FILE"), " to keep them apart")


def mixtures(case: Case) -> Iterator[Note]:
    for column in case.spare:
        cells = column.sample(case.rows)
        controls = any(is_called(cell, "control") or _is_control(cell) for cell in cells)
        assays = lists_assays(column, case.rows) and not _restates_results(case, column)
        if (controls or assays) and case.varies(column) and not mentions(column.title, "remark"):
            words = f"Column '{column.name}' has {quoted(cells)}, all counted together. If these "
            fix = Setting("where", {column.name: "VALUE"})
            yield warning("mixture", words, "are different assays, or include controls, use ", fix)


def _restates_results(case: Case, column: Column) -> bool:
    """Say whether a column is a label for the result, such as "antibodies found"."""
    codes, positive = column.codes[case.rows], case.tally.x[case.rows] > 0
    labels = case.table.people and not is_called(column.title, "which assay")
    return labels and distinct(codes, positive) == distinct(codes) and distinct(positive) > 1


def _is_control(cell: object) -> bool:
    return mentions(cell, "control") and mentions(cell, "positive", "negative")


def pools(case: Case) -> Iterator[Note]:
    for column in case.spare:
        if case.table.people and is_called(column.title, "pool"):
            words = f"Column '{column.name}' suggests pools, but each was taken as one person"
            yield warning("pools", words)


def other_positives(case: Case) -> Iterator[Note]:
    named = [c for c in case.spare if mentions(c.title, "positive") and holds_counts(c)]
    others = [column for column in named if not mentions(column.title, "not a count")]
    if case.table.layout.kind == Kind.RESULT:  # `second_assays` looks at columns of 0 and 1
        counts = [column for column in others if (column.magnitudes > 1).any()]
        yield from unused_as(case, "positive", counts, " with ", column_for("tested"))
    elif case.table.layout.kind == Kind.COUNTS:
        are_parts = np.sum([column.magnitudes for column in others], axis=0) == case.tally.x
        if not are_parts[case.rows].all():
            yield from unused_as(case, "positive", others)


def weights(case: Case) -> Iterator[Note]:
    table, found = case.table, []
    if "weight" in table.roles or (table.layout.population is not None and not table.people):
        return
    # Beside one person, a population is that of where they live, and no weight.
    for column in case.named("weight", "share" if table.people else "population"):
        cells = [text(cell).rstrip(" %") for cell in column.sample(case.rows)]
        numeric = all(map(readings, cells)) and set(map(magnitude, cells)) != {0, 1}
        if numeric and not mentions(column.title, "bodily"):
            found.append(column)
    if not table.people:
        yield from unused_as(case, "population", found)
        return
    shares = (
        ". If it is the share of the population in the person's stratum, make a file with a row "
        "for each stratum and its share, and use "
    )
    yield from unused_as(case, "weight", found, shares, Setting("population", "FILE"))


def clusters(case: Case) -> Iterator[Note]:
    if not case.table.strata and not case.table.layout.states("cluster"):
        named = [column for column in case.spare if _names_clusters(case, column)]
        yield from unused_as(case, "cluster", named)


def _names_clusters(case: Case, column: Column) -> bool:
    if not mentions(column.title, "cluster") or mentions(column.title, *_NOT_CLUSTERS):
        return False
    codes = column.codes[case.rows]
    only_that = is_called(column.title, "cluster") or mentions(column.title, "id")
    if not only_that and distinct(codes) <= FEW_VALUES:
        return False
    if case.table.people:
        return case.varies(column) and distinct(case.survey, codes) < len(codes)
    return case.varies(column) if case.table.adds_rows else only_that and distinct(codes) > 1


def strata(case: Case) -> Iterator[Note]:
    if case.table.people:
        named = [c for c in case.named("stratum") if not mentions(c.title, "weight", "population")]
        yield from unused_as(case, "stratum", named)


def levels(case: Case) -> Iterator[Note]:
    if case.table.layout.kind == Kind.RATE:
        taken = confidence_level(case.table.roles, "prevalence")
        for column in (c for c in case.spare if is_called(c.title, "confidence")):
            given = [magnitude(text(cell).rstrip(" %")) for cell in column.sample(case.rows)]
            if any(level > 0 and level not in (taken, round(100 * taken)) for level in given):
                words = f"Took the intervals as {taken:.0%} ones, despite column '{column.name}'. "
                yield warning("unused-level", words, "Put the level in a name, as in 'lower 90%'")


def unused_columns(case: Case) -> Iterator[Note]:
    table = case.table
    if names := [column.name for column in case.spare if column not in case.labels]:
        words = f"Did not use the column{'s' if len(names) > 1 else ''} {quoted(names, 60)}."
        if table.adds_rows and not table.roles.keys() & {*DESIGN, "truth"}:
            words += " No sampling weights or clusters were allowed for."
        yield Note("unused", words)
