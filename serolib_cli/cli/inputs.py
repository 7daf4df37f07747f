"""The surveys that the flags of `serolib interval` describe."""

import re
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from serolib.notes import Argument, Note, Setting, reason, refusal, warnings_among
from serolib.rates import Rate, parse_published
from serolib.survey import Survey
from serolib_cli.cli.arguments import proportion
from serolib_cli.files.cells import fraction, keyword, readings
from serolib_cli.files.request import REPEATABLE, Request
from serolib_cli.flags import as_flag
from serolib_cli.report import Analysis

_PANEL_FLAGS = (
    *("validation", "validation_sheet", "columns", "where", "recode"),
    *("indeterminate", "cutoff", "positive_below", "drop_empty", "encoding", "decimal"),
)


class Inputs(NamedTuple):
    """The surveys, the notes on reading that their results will not repeat, and the layout."""

    analyses: list[Analysis]
    notes: list[str]
    layout: str = ""


def _counts(text: str) -> tuple[int, int] | None:
    """Read X/N. On a command line a full stop is always a decimal mark."""
    parts = fraction(text)
    if parts is None or "." in "".join(parts):
        return None
    numbers = [readings(part).get(".") for part in parts]
    whole = [int(number) for number in numbers if number is not None]
    return (whole[0], whole[1]) if len(whole) == 2 else None


def rate(flag: str, text: str, known: bool = False) -> tuple[int, int] | Rate:
    """Read X/N, or a rate with its interval, or if it is `known` a rate alone."""
    try:
        if counts := _counts(text):
            x, n = counts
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
        raise refusal(f"{flag}: ", reason(error)) from None


def read(args: Namespace) -> Inputs:
    """Return the surveys that the flags describe."""
    known, (options, notes) = _known(args), _file_options(args)
    if args.file is None:
        return _one_survey(args, known, options)

    from serolib_cli.files import read_surveys

    if args.versus and any(len(set(names)) > 1 for names in options.get("columns", {}).values()):
        raise ValueError("--versus compares groups of different people. Give it one result column.")
    reading = read_surveys(args.file, **known, **options, rates_known=args.rates_known)
    analyses = [
        Analysis(label, survey, (), heading=reading.headings[label])
        for label, survey in reading.surveys.items()
    ]
    repeated = {note for survey in reading.surveys.values() for note in survey.notes}
    notes += [note for note in reading.notes if note not in repeated]
    return Inputs(analyses, notes, str(reading.layout))


def without_folders(layout: str, args: Namespace) -> str:
    """Return the line `Read as` for a report, which should show no folder of the user's."""
    for name in ("validation", "population"):
        if path := getattr(args, name):
            whole, short = (as_flag(Setting(name, file)) for file in (path, Path(path).name))
            layout = layout.replace(whole, short)
    return layout


def _known(args: Namespace) -> dict[str, Any]:
    """Return the validation samples that flags give."""
    known: dict[str, Any] = {}
    if args.sensitivity is not None:
        known["known_positives"] = rate("--sensitivity", args.sensitivity, args.rates_known)
    if args.false_positives is not None:
        known["known_negatives"] = rate("--false-positives", args.false_positives, args.rates_known)
    if args.specificity is not None:
        right = rate("--specificity", args.specificity, args.rates_known)
        wrong = right.complement() if isinstance(right, Rate) else (right[1] - right[0], right[1])
        known["known_negatives"] = wrong
    return known


def _file_options(args: Namespace) -> tuple[dict[str, Any], list[str]]:
    """Return the arguments of `read_surveys` that were given, and notes on any overridden."""
    columns = _lists([(role.lower().replace("-", "_"), name) for role, name in args.column or ()])
    notes: list[str] = []
    for role, names in columns.items():
        several = role.removeprefix("validation_") in (*REPEATABLE, "cluster", "stratum")
        if len(set(names)) > 1 and not several:
            notes.append(f"--column {role} was repeated. Took the last, '{names[-1]}'.")
            del names[:-1]
    given = vars(args) | {
        "columns": columns or None,
        "where": args.where and _lists(args.where),
        "recode": args.recode and _once("--recode", args.recode),
        "bands": args.bands and _once("--bands", args.bands),
    }
    flags = [part.name for part in fields(Request) if part.name != "rates_known"]
    return {name: given[name] for name in flags if given[name] is not None}, notes


def _one_survey(args: Namespace, known: dict[str, Any], options: dict[str, Any]) -> Inputs:
    """Return the survey of --survey, whose validation may be a file."""
    sample = rate("--survey", args.survey)
    notes: list[Note] = []
    allowed = _PANEL_FLAGS if args.validation is not None else ()
    if spare := [name for name in options if name not in allowed] or (args.versus and ["versus"]):
        raise refusal(Argument(spare[0]), " is for a FILE, not for --survey.")
    if args.validation is not None:
        from serolib_cli.files.study import read_validation

        known, notes = read_validation(Request(**options, rates_known=args.rates_known), known)
    if len(known) < 2:
        raise ValueError(
            "--survey needs the test's validation too: --sensitivity X/N, and --specificity X/N "
            "or --false-positives X/N; or --validation FILE."
        )
    survey = Survey(sample, **known, notes=warnings_among(notes))
    return Inputs([Analysis("survey", survey, ())], [n for n in notes if n not in survey.notes])


def _lists(pairs: list[tuple[str, str]]) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for name, value in pairs:
        lists.setdefault(name, []).append(value)
    return lists


def _once(flag: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a repeated flag's values by name, unless two of them disagree."""
    seen: dict[str, Any] = {}
    for name, value in pairs:
        if seen.setdefault(keyword(name), value) != value:
            raise ValueError(f"{flag} was given for '{name}' in two ways. Keep one.")
    return dict(pairs)
