"""The fifth step: say what could change the answer.

`guesses` lists what serolib chose without being told, for one warning. The rules here warn of a
fact in the table, or of what an unused column's name suggests.
"""

from serolib.notes import Note
from serolib_cli.files.warnings import by_name, facts
from serolib_cli.files.warnings.case import Case

RULES = (
    facts.overlaps,
    facts.assumptions,
    facts.hidden_rows,
    facts.zero_formulas,
    facts.measurements,
    facts.codes_in_bands,
    facts.as_above,
    facts.repeated_ids,
    facts.second_assays,
    facts.frequencies,
    facts.nested_clusters,
    by_name.known_truth,
    by_name.mixtures,
    by_name.pools,
    by_name.other_positives,
    by_name.weights,
    by_name.clusters,
    by_name.strata,
    by_name.levels,
    by_name.unused_columns,
)


def check(case: Case) -> list[Note]:
    """Return what all the rules say."""
    return [note for rule in RULES for note in rule(case)]
