"""The results in a table with one survey, one stratum or one cluster a row."""

import numpy as np

from serolib.notes import Setting
from serolib.survey import Booleans, Floats
from serolib_cli.files import rates
from serolib_cli.files.cells import fraction
from serolib_cli.files.names import COUNTS, VALIDATION, is_missing
from serolib_cli.files.request import column_for
from serolib_cli.files.table import Ledger, Table

Results = tuple[Floats, Floats, Floats]
"""Each row's numbers positive, negative and indeterminate. A row that was left out has none."""


def read_counts(table: Table, role: str, rows: Booleans) -> Floats:
    """Read a column of counts or of weights."""
    column = table.roles[role]
    if role not in VALIDATION and not (role == "weight" and table.designed):  # rows share those
        problem = "it is merged with the cell above, or filled from it, and would be counted twice."
        column.refuse(column.copied & rows, f"{problem} Give each row its own number.")
    return column.read(table.numbers.amount if role == "weight" else table.numbers.count, rows)


def count_results(table: Table, ledger: Ledger) -> Results:
    """Return each row's results, having checked that they add up."""
    counts = _counts(table, ledger)
    unclear = counts.get("indeterminate", np.zeros(len(ledger.fates)))
    if "tested" not in counts:
        return counts["positive"], counts["negative"], unclear

    tested = counts.pop("tested")
    if "positive" in counts:
        positive = counts["positive"]
        negative = counts.get("negative", tested - positive - unclear)
    else:
        negative = counts["negative"]
        positive = tested - negative - unclear
        ledger.note("from-negatives", "Took as positive all who were tested and not negative.")
    both = "positive" in counts and "negative" in counts
    rest = tested - positive - negative
    if (wrong := (positive < 0) | (negative < 0) | ((rest != 0) & (rest != unclear))).any():
        row = int(wrong.argmax())
        parts = " and ".join(f"{count[row]:,.0f} {role}" for role, count in counts.items())
        problem = f"{tested[row]:,.0f} tested does not fit {parts}. Correct the row, or use "
        ignore = (". To ignore a column, use ", column_for("negative", "")) if both else ()
        column = table.roles.get("tested") or table.roles["positive"]
        column.refuse(wrong, problem, table.sheet.skipping(row), *ignore, ".")
    if unclear.any() and not both:
        ledger.note("tested", "Took the number tested to include the indeterminate results.")
    return positive, negative, unclear


def _counts(table: Table, ledger: Ledger) -> dict[str, Floats]:
    """Return the counts that the columns give, by role."""
    roles = {role: table.roles[role] for role in (*COUNTS, "prevalence") if role in table.roles}
    unclear, rows = roles.pop("indeterminate", None), ledger.live
    for column in roles.values():
        absent = column.matches(r"\D*", ledger.live)
        if not table.layout.drop_empty:
            fix = "Put a plain number there, or leave out such rows with "
            column.refuse(absent, f"it has no value. {fix}", Setting("drop_empty"), ".")
        rows = rows & ~absent

    counts = {}
    for role, column in roles.items():
        if role == "positive" and "tested" not in roles and column.mostly(fraction):
            counts["positive"] = column.read(lambda cell: table.numbers.fraction(cell)[0], rows)
            counts["tested"] = column.read(lambda cell: table.numbers.fraction(cell)[1], rows)
        elif role != "prevalence":
            counts[role] = read_counts(table, role, rows)
    if "prevalence" in roles:
        shares = roles["prevalence"].read(lambda c: rates.bare_rate(c, table.layout.units), rows)
        counts["positive"] = np.round(shares * counts["tested"])
    if unclear is not None:  # a blank there means that none was recorded
        recorded = rows & ~unclear.test(is_missing, rows)
        counts["indeterminate"] = read_counts(table, "indeterminate", recorded)
    return counts
