"""The ledger's rule: when a computed number matches a printed one."""

from collections.abc import Iterable
from typing import Any, NamedTuple

STANDARD_ERRORS = 3


class Reading(NamedTuple):
    """One way to compute a printed number, for `judge`.

    Attributes
    ----------
    value : float
    se : float
        The standard error of its difference from the printed number: the paper's simulation
        error and ours, combined.
    convention : str
        How it departs from serolib's default, if it does.
    """

    value: float
    se: float = 0.0
    convention: str = ""


def judge(
    value: float, unit: float, readings: Iterable[Reading], reason: str = "unexplained"
) -> dict[str, Any]:
    """The ledger's verdict on a printed number.

    A reading matches if it is within half a `unit` plus three standard errors of `value`.

    Parameters
    ----------
    value, unit : float
        The printed number, and the size of its last digit.
    readings : iterable of Reading
        One or more, in the order to try them; the first match ends the search. Each further
        reading is a further chance of a lucky match, so the book's ledger gives only one.
    reason : str
        What to say if none matches.

    Returns
    -------
    dict
        "ours" (the first reading), "compared" (the match, or else the nearest reading) with its
        "tolerance" and "convention", the "verdict", and the "reason" if that is "differs".

    Examples
    --------
    >>> judge(0.021, 0.001, [Reading(0.02016), Reading(0.021, convention="grid")])["verdict"]
    'agrees under a convention'
    """
    tried: list[dict[str, Any]] = []
    for reading in readings:
        tolerance = unit / 2 + STANDARD_ERRORS * reading.se
        ours = tried[0]["ours"] if tried else reading.value
        entry = {"ours": ours, "compared": reading.value, "tolerance": tolerance}
        tried.append(entry | {"convention": reading.convention})
        if abs(reading.value - value) <= tolerance * (1 + 1e-9):
            verdict = "agrees under a convention" if reading.convention else "agrees"
            return tried[-1] | {"verdict": verdict, "reason": ""}
    nearest = min(tried, key=lambda entry: abs(entry["compared"] - value))
    return nearest | {"verdict": "differs", "reason": reason}
