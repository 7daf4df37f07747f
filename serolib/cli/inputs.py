"""The surveys that the flags of `serolib interval` describe."""

import re
from argparse import Namespace
from typing import Any

from serolib.cli.arguments import proportion, with_flags
from serolib.rates import Rate, parse_published
from serolib.survey import AnySurvey, Survey

_COUNT = r"\s*(\d+|[1-9]\d{0,2}(?:[, ]\d{3})+)\s*"
_FILE_FLAGS = (
    *("indeterminate", "cutoff", "drop_empty", "single_clusters"),
    *("sheet", "encoding", "decimal", "by"),
)


def rate(flag: str, text: str, known: bool = False) -> tuple[int, int] | Rate:
    """Read X/N, or a rate with its interval, or if it is `known` a rate alone."""
    try:
        if match := re.fullmatch(f"{_COUNT}/{_COUNT}", text):
            x, n = (int(re.sub("[, ]", "", group)) for group in match.groups())
            if x > n or n == 0:
                raise ValueError(
                    f"'{text}' is impossible: in X/N, N is the number tested, at least X and at "
                    "least 1."
                )
            return Rate.known(x / n) if known else (x, n)
        if published := parse_published(text):
            return Rate.known(published[0]) if known else Rate.published(text)
        bare = re.fullmatch(r"\d*[.,]?\d+ ?%?", text)
        if bare and known:
            return Rate.known(proportion(text.replace(",", ".")))
        problem = (
            f"'{text}' is not two whole numbers X/N, such as 103/122, nor a rate with its 95% "
            'interval, such as "84.4% (76.8-90.4)".'
        )
        if bare:
            problem += (
                " A rate alone does not say how well it is known: 17/20 and 850/1000 are both 85%,"
                " but give very different intervals."
            )
        if bare and flag != "--survey":
            problem += (
                " A test's counts are in its package insert or validation study. To leave that"
                " doubt out of the interval, for both rates, add --rates-known."
            )
        raise ValueError(problem)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None


def surveys(args: Namespace) -> tuple[dict[str, AnySurvey], list[str]]:
    """Return the surveys by label, and the notes on reading that their results will not repeat."""
    known = args.rates_known
    validation: dict[str, Any] = {}
    if args.sensitivity is not None:
        validation["known_positives"] = rate("--sensitivity", args.sensitivity, known)
    if args.false_positives is not None:
        validation["known_negatives"] = rate("--false-positives", args.false_positives, known)
    if args.specificity is not None:
        right = rate("--specificity", args.specificity, known)
        wrong = right.complement() if isinstance(right, Rate) else (right[1] - right[0], right[1])
        validation["known_negatives"] = wrong

    if args.file is None:
        sample = rate("--survey", args.survey)
        for name in (*_FILE_FLAGS, "column", "where", "recode", "versus"):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} is for a FILE, not for --survey.")
        if len(validation) < 2:
            raise ValueError(
                "--survey needs the test's validation too: --sensitivity X/N, and --specificity "
                "X/N or --false-positives X/N."
            )
        return {"survey": Survey(sample, **validation)}, []

    from serolib.files import read_surveys

    columns = _lists([(role.lower().replace("-", "_"), name) for role, name in args.column or ()])
    overridden = []
    for role, names in columns.items():
        if len(names) > 1 and role not in ("result", "positive", "cluster", "stratum"):
            overridden.append(f"--column {role} was repeated. Took the last, '{names[-1]}'.")
            del names[:-1]
    if args.versus is not None and any(len(set(names)) > 1 for names in columns.values()):
        raise ValueError("--versus compares groups of different people. Give it one result column.")
    reading = read_surveys(
        args.file,
        **validation,
        columns=columns,
        where=_lists(args.where or []),
        recode={value: meaning.lower() for value, meaning in args.recode or ()},
        rates_known=known,
        **{name: value for name in _FILE_FLAGS if (value := getattr(args, name)) is not None},
    )
    repeated = {note for survey in reading.surveys.values() for note in survey.notes}
    notes = [with_flags(note) for note in reading.notes if note not in repeated]
    return reading.surveys, overridden + notes


def _lists(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for name, value in pairs:
        lists.setdefault(name, []).append(value)
    return lists
