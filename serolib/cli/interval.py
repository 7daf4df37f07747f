"""`serolib interval`: read the surveys, compute, and write what was asked for."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from serolib import report
from serolib.cli.arguments import with_flags
from serolib.cli.output import FORMATS, destination
from serolib.files.cells import text
from serolib.inference import error_rate, interval
from serolib.methods import DEFAULT, METHODS, find
from serolib.report import Analysis
from serolib.support.writing import write_whole
from serolib.survey import StratifiedSurvey, Survey

T = TypeVar("T")

PATIENCE = 1.0
"""Seconds before a progress bar appears."""

_FILE_FLAGS = ("indeterminate", "drop_empty", "sheet", "encoding", "decimal", "by")
_METHOD_FLAGS = {
    "gamma": "--gamma",
    "grid": "--grid",
    "replicates": "--replicates",
    "rng": "--seed",
}


def run(args: Namespace) -> None:
    """Carry out the command."""
    error_rate(args.level)
    methods, options = _methods(args)
    page = plot = None
    if args.report is not None:
        page = destination("--report", args.report, (".html", ".htm"), args.file)
    if args.plot is not None:
        plot = destination("--plot", args.plot, (".png", ".svg", ".pdf"), args.file)
    surveys, notes = _read(args)
    for note in notes:
        _say(f"Note: {note}")
    if plot and len(surveys) > report.MAX_PLOTTED:
        raise ValueError(f"--plot draws at most {report.MAX_PLOTTED} surveys. Choose with --where.")

    own = {name: value for name, value in options.items() if name in METHODS[methods[0]].options}
    analyses = [Analysis(label, survey, (), own) for label, survey in surveys.items()]
    required = methods[:1] if args.method == "all" else methods
    analyses = _compute(analyses, methods, required, args.level, options, notes)
    sys.stdout.write(FORMATS[args.format](analyses))
    sys.stdout.flush()
    if args.format != "text":
        for a in analyses:
            for note in dict.fromkeys(note for result in a.intervals for note in result.notes):
                _say(f"Note ({a.label}): {note}")

    if (page and len(analyses) <= report.MAX_DETAILED) or (plot and len(analyses) == 1):
        others = [name for name in report.COMPARED if name not in methods]
        analyses = _compute(analyses, others, (), args.level, {}, notes)
    if page or plot:
        _write(analyses, page, plot, args.file and text(Path(args.file).name), notes)


def _write(
    analyses: Sequence[Analysis],
    page: Path | None,
    plot: Path | None,
    source: str | None,
    notes: Sequence[str],
) -> None:
    # Imported late: Matplotlib is slow to start, above all the first time.
    from serolib.report.figures import figure
    from serolib.report.page import html

    if page:
        write_whole(page, html(analyses, source, notes).encode())
        _say(f"Wrote {page}")
    if plot:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            write_whole(plot, figure(analyses, plot.suffix.lower()[1:]))
        _say(f"Wrote {plot}")
        if any("Glyph" in str(warning.message) for warning in caught):
            _say("Note: the plot's font lacks some letters of the labels. An .svg shows them.")


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _methods(args: Namespace) -> tuple[list[str], dict[str, Any]]:
    """Return the methods, the leading one first, and the options given for them."""
    names = [DEFAULT, *METHODS] if args.method == "all" else args.method.split(",")
    methods = list(dict.fromkeys(find(name.strip()).name for name in names))
    options = {name: value for name in _METHOD_FLAGS if (value := getattr(args, name)) is not None}
    for option in options:
        takers = [name for name, method in METHODS.items() if option in method.options]
        if not set(takers) & set(methods):
            raise ValueError(
                f"{_METHOD_FLAGS[option]} needs one of the methods {', '.join(takers)}"
            )
    return methods, options


def _read(args: Namespace) -> tuple[Mapping[str, Survey | StratifiedSurvey], list[str]]:
    given = {name: value for name in _FILE_FLAGS if (value := getattr(args, name)) is not None}
    if args.file is None:
        for name in (*_FILE_FLAGS, "column", "where", "recode"):
            if getattr(args, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} is for a FILE, not for --survey.")
        if args.known_positives is None or args.known_negatives is None:
            raise ValueError(
                "--survey needs the test's validation too: --sensitivity X/N, and --specificity "
                "X/N or --false-positives X/N."
            )
        return {"survey": Survey(args.survey, args.known_negatives, args.known_positives)}, []
    from serolib.files import read_surveys

    where: dict[str, list[str]] = {}
    for name, value in args.where or ():
        where.setdefault(name, []).append(value)
    reading = read_surveys(
        args.file,
        known_negatives=args.known_negatives,
        known_positives=args.known_positives,
        columns={role.lower().replace("-", "_"): name for role, name in args.column or ()},
        where=where,
        recode={value: meaning.lower() for value, meaning in args.recode or ()},
        **given,
    )
    return reading.surveys, [with_flags(note) for note in reading.notes]


def _compute(
    analyses: Sequence[Analysis],
    methods: Sequence[str],
    required: Sequence[str],
    level: float,
    options: Mapping[str, Any],
    notes: list[str],
) -> list[Analysis]:
    """Add intervals. A method that is not required may refuse a survey, which is noted."""
    results = [list(analysis.intervals) for analysis in analyses]
    told = len(notes)
    for i, name in _progress([(i, name) for i in range(len(analyses)) for name in methods]):
        analysis = analyses[i]
        prefix = f"{analysis.label}: " if analysis.titled else ""
        own = {k: v for k, v in options.items() if k in METHODS[name].options}
        try:
            if name in required or METHODS[name].applies_to(analysis.survey):
                results[i].append(interval(analysis.survey, name, level, **own))
        except ValueError as error:
            if name in required or own:
                raise ValueError(f"{prefix}{error}") from None
            notes.append(f"{prefix}Left out {name}: {error}")
    for note in notes[told:]:
        _say(f"Note: {note}")
    return [replace(a, intervals=r) for a, r in zip(analyses, results, strict=True)]


def _progress(jobs: Sequence[T]) -> Iterator[T]:
    """Yield the jobs, with a bar on a terminal once they have taken a while."""
    start = time.monotonic()
    for done, job in enumerate(jobs):
        if time.monotonic() - start >= PATIENCE and sys.stderr.isatty():
            from tqdm import tqdm

            yield from tqdm(
                jobs[done:], total=len(jobs), initial=done, unit="interval", leave=False
            )
            return
        yield job
