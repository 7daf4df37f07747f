"""The fourth step: rules that warn of what could change the answer.

A rule warns of a guess that serolib made, of a fact, or of a telling name. None judges a column by
the look of its values alone, because such warnings were mostly false.
"""

from serolib.notes import Note
from serolib_cli.files.doubts import facts, guesses, telling
from serolib_cli.files.doubts.case import Case

RULES = (
    guesses.guessed_result,
    guesses.guessed_tested,
    guesses.guessed_units,
    guesses.assumptions,
    facts.hidden_rows,
    facts.zero_formulas,
    facts.measurements,
    facts.codes_in_bands,
    facts.printed_percentages,
    facts.as_above,
    facts.rates_as_people,
    facts.repeated_ids,
    facts.second_assays,
    telling.known_truth,
    telling.mixtures,
    telling.pools,
    telling.other_positives,
    telling.weights,
    telling.frequencies,
    telling.clusters,
    telling.strata,
    telling.levels,
    telling.unused_columns,
)


def check(case: Case) -> list[Note]:
    """Return what all the rules say."""
    return [note for rule in RULES for note in rule(case)]
