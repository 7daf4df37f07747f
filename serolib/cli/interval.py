"""`serolib interval`: read the surveys, compute, and write what was asked for."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from serolib import report
from serolib.cli import inputs
from serolib.cli.arguments import RATES, with_flags
from serolib.cli.output import FORMATS, destination
from serolib.files.cells import keyword, quoted, text
from serolib.inference import error_rate, interval
from serolib.methods import DEFAULT, METHODS, default_method, find
from serolib.report import Analysis
from serolib.result import Interval
from serolib.support.writing import write_whole

if TYPE_CHECKING:
    from serolib.beyond.contrasts import Contrast

T = TypeVar("T")
Result = TypeVar("Result", Interval, "Contrast")

PATIENCE = 1.0
"""Seconds before a progress bar appears."""

_METHOD_FLAGS = {
    "gamma": "--gamma",
    "grid": "--grid",
    "replicates": "--replicates",
    "rng": "--seed",
    "shortest": "--shortest",
    **{f"{rate}_prior": f"--{rate}-prior" for rate in RATES},
}


def run(args: Namespace) -> None:
    """Carry out the command."""
    error_rate(args.level)
    methods: list[str | None] = [None, *METHODS] if args.method == "all" else [None]
    if args.method not in (None, "all"):
        methods = [find(name.strip()).name for name in args.method.split(",")]
    page = plot = None
    if args.report is not None:
        page = destination("--report", args.report, (".html", ".htm"), args.file)
    if args.plot is not None:
        plot = destination("--plot", args.plot, (".png", ".svg", ".pdf"), args.file)
    surveys, notes = inputs.surveys(args)
    for note in notes:
        _say(f"Note: {note}")
    if plot and len(surveys) > report.MAX_PLOTTED:
        raise ValueError(f"--plot draws at most {report.MAX_PLOTTED} surveys. Choose with --where.")

    analyses = [Analysis(label, survey, ()) for label, survey in surveys.items()]
    options = _options(args, {m or default_method(s) for m in methods for s in surveys.values()})
    if args.versus is not None:
        analyses = _compare(analyses, args, methods[0], options)
    required = methods[:1] if args.method == "all" else methods
    analyses = _compute(analyses, methods, required, args.level, options, notes)
    sys.stdout.write(FORMATS[args.format](analyses))
    sys.stdout.flush()
    if args.format != "text":
        for line in report.merged({a.label: a.notes for a in analyses}):
            _say(line)

    if (page and len(analyses) <= report.MAX_DETAILED) or (plot and len(analyses) == 1):
        analyses = _compute(analyses, report.COMPARED, (), args.level, {}, notes)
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


def _options(args: Namespace, methods: set[str]) -> dict[str, Any]:
    """Return the options that were given, having checked that some method takes each."""
    options = {name: value for name in _METHOD_FLAGS if (value := getattr(args, name)) is not None}
    if args.versus is not None and methods != {"lr"}:
        methods = methods | {DEFAULT}
    for option in options:
        takers = [name for name, method in METHODS.items() if option in method.options]
        if not methods.intersection(takers):
            raise ValueError(
                f"{_METHOD_FLAGS[option]} needs one of the methods {', '.join(takers)}"
            )
    return options


def _compute(
    analyses: Sequence[Analysis],
    methods: Sequence[str | None],
    required: Sequence[str | None],
    level: float,
    options: Mapping[str, Any],
    notes: list[str],
) -> list[Analysis]:
    """Add intervals; None is a survey's default. A method not required may refuse, with a note."""
    done, refused = list(analyses), []
    for i, method in _progress([(i, method) for i in range(len(done)) for method in methods]):
        analysis = done[i]
        name = method or default_method(analysis.survey)
        wanted = method in required or METHODS[name].applies_to(analysis.survey)
        if not wanted or any(result.method == name for result in analysis.intervals):
            continue
        prefix = f"{analysis.label}: " if analysis.titled else ""
        own = {k: v for k, v in options.items() if k in METHODS[name].options}
        try:
            result = _reworded(interval(analysis.survey, name, level, **own))
        except ValueError as error:
            if method in required or own:
                raise ValueError(f"{prefix}{error}") from None
            refused.append(f"{prefix}Left out {name}: {error}")
            continue
        leading = analysis.options if analysis.intervals else own
        done[i] = replace(analysis, intervals=[*analysis.intervals, result], options=leading)
    for note in refused:
        _say(f"Note: {note}")
    notes += refused
    return done


def _compare(
    analyses: Sequence[Analysis], args: Namespace, method: str | None, options: Mapping[str, Any]
) -> list[Analysis]:
    """Set each survey against the one that --versus names."""
    from serolib.beyond.contrasts import contrast

    found = [a for a in analyses if a.label == args.versus]
    found = found or [a for a in analyses if keyword(a.label) == keyword(args.versus)]
    if len(analyses) < 2:
        raise ValueError("--versus needs at least two surveys. Make groups with --by NAME.")
    if len(found) != 1:
        labels = quoted(analysis.label for analysis in analyses)
        raise ValueError(f"--versus '{args.versus}' must be one of the labels {labels}.")
    (base,), method = found, "lr" if method == "lr" else None
    own = {k: v for k, v in options.items() if k in ("replicates", "rng") and method is None}
    done = []
    for a in _progress(analyses):
        try:
            contrasts = [
                _reworded(contrast(a.survey, base.survey, measure, method, args.level, **own))
                for measure in ("difference", "ratio")
                if a is not base
            ]
        except ValueError as error:
            raise ValueError(f"{a.label} against {base.label}: {error}") from None
        done.append(replace(a, versus=base.label, contrasts=contrasts))
    return done


def _reworded(result: Result) -> Result:
    return replace(result, notes=tuple(map(with_flags, result.notes)))


def _progress(jobs: Sequence[T]) -> Iterator[T]:
    """Yield the jobs, with a bar on a terminal once they have taken a while."""
    start = time.monotonic()
    for i, job in enumerate(jobs):
        if time.monotonic() - start >= PATIENCE and sys.stderr.isatty():
            from tqdm import tqdm

            yield from tqdm(jobs[i:], total=len(jobs), initial=i, unit="interval", leave=False)
            return
        yield job
