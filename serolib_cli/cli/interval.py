"""`serolib interval`: read the surveys, compute, and write what was asked for."""

import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from serolib.inference import error_rate, interval
from serolib.methods import DEFAULT, METHODS, default_method, find
from serolib.notes import Argument, labelled, reason, refusal
from serolib.result import Interval
from serolib.support.progress import watched
from serolib.support.writing import write_whole
from serolib_cli import report
from serolib_cli.cli import inputs
from serolib_cli.cli.arguments import RATES
from serolib_cli.cli.output import FORMATS, destination
from serolib_cli.cli.versus import references
from serolib_cli.files.cells import text
from serolib_cli.flags import with_flags
from serolib_cli.report import Analysis

if TYPE_CHECKING:
    from serolib.beyond.contrasts import Contrast

T = TypeVar("T")
Result = TypeVar("Result", Interval, "Contrast")

PATIENCE = 1.0
"""Seconds before a progress bar appears."""

_PRIORS = tuple(f"{rate}_prior" for rate in RATES)
_OPTIONS = ("gamma", "grid", "replicates", "rng", "hot_spot", "shortest", *_PRIORS)


def run(args: Namespace) -> None:
    """Carry out the command."""
    error_rate(args.level, args.alternative)
    methods: list[str | None] = [None, *METHODS] if args.method == "all" else [None]
    if args.method not in (None, "all"):
        methods = [find(name.strip()).name for name in args.method.split(",")]
    page = plot = None
    sources = [name for name in (args.file, args.validation, args.population) if name]
    if args.report is not None:
        page = destination("--report", args.report, (".html", ".htm"), sources)
    if args.plot is not None:
        plot = destination("--plot", args.plot, (".png", ".svg", ".pdf"), sources)
    analyses, notes, layout = inputs.read(args)
    notes = list(map(with_flags, notes))
    if layout:
        _say(f"Read as: {layout}")
    for note in notes:
        _say(labelled(note))
    if plot and len(analyses) > report.MAX_PLOTTED:
        raise ValueError(f"--plot draws at most {report.MAX_PLOTTED} surveys. Choose with --where.")

    if args.hot_spot is not None and not analyses[0].survey.has_design:
        raise ValueError("--hot-spot is for a survey with clusters; see --column cluster=NAME.")
    options = _options(args, {m or default_method(a.survey) for m in methods for a in analyses})
    if args.versus is not None:
        analyses = _compare(analyses, args, methods[0], options)
    required = methods[:1] if args.method == "all" else methods
    analyses = _compute(analyses, methods, required, args, options, notes)
    sys.stdout.write(FORMATS[args.format](analyses))
    sys.stdout.flush()
    if args.format != "text":
        for whose, note in report.merged({a.label: a.notes for a in analyses}):
            _say(labelled(note, whose))

    if page or (plot and len(analyses) == 1):
        detailed = _compute(report.detailed(analyses), report.COMPARED, (), args, {}, notes)
        analyses = [next((d for d in detailed if d.label == a.label), a) for a in analyses]
    if page or plot:
        source = args.file and text(Path(args.file).name)
        _write(analyses, page, plot, source, notes, inputs.without_folders(layout, args))


def _write(
    analyses: Sequence[Analysis],
    page: Path | None,
    plot: Path | None,
    source: str | None,
    notes: Sequence[str],
    layout: str,
) -> None:
    # Imported late: Matplotlib is slow to start, above all the first time.
    from serolib_cli.report.figures import figure
    from serolib_cli.report.page import html

    if page:
        write_whole(page, html(analyses, source, notes, layout).encode())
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
    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if args.versus is not None and not all(METHODS[name].has_contrast for name in methods):
        methods = methods | {DEFAULT}
    for option in options:
        takers = [name for name, method in METHODS.items() if option in method.options]
        if not methods.intersection(takers):
            raise refusal(Argument(option), f" needs one of the methods {', '.join(takers)}")
    return options


def _compute(
    analyses: Sequence[Analysis],
    methods: Sequence[str | None],
    required: Sequence[str | None],
    args: Namespace,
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
            result = interval(
                analysis.survey, method, args.level, alternative=args.alternative, **own
            )
        except ValueError as error:
            if method in required or own:
                raise refusal(prefix, reason(error)) from None
            refused.append(f"{prefix}Left out {name}: {with_flags(reason(error))}")
            continue
        leading = analysis.options if analysis.intervals else own
        done[i] = replace(
            analysis, intervals=[*analysis.intervals, _reworded(result)], options=leading
        )
    for note in refused:
        _say(labelled(note))
    notes += refused
    return done


def _compare(
    analyses: Sequence[Analysis], args: Namespace, method: str | None, options: Mapping[str, Any]
) -> list[Analysis]:
    """Set each survey against the one that --versus names for it."""
    from serolib.beyond.contrasts import contrast

    bases = references(analyses, args.versus)
    method = method if method and METHODS[method].has_contrast else None
    own = {
        k: options[k]
        for k in ("replicates", "rng")
        if k in options.keys() & METHODS[method or DEFAULT].options
    }
    done = []
    for analysis in _progress(analyses):
        base, contrasts = bases.get(analysis.label), []
        if base is not None and base is not analysis:
            pair, labels = (analysis.survey, base.survey), (analysis.label, base.label)
            try:
                for measure in ("difference", "ratio"):
                    found = contrast(*pair, measure, method, args.level, labels=labels, **own)
                    notes = (*report.adjustment(analysis, base), *found.notes)
                    contrasts.append(_reworded(replace(found, notes=notes)))
            except ValueError as error:
                raise refusal(f"{analysis.label} against {base.label}: ", reason(error)) from None
        done.append(replace(analysis, versus=base.label if base else None, contrasts=contrasts))
    return done


def _reworded(result: Result) -> Result:
    return replace(result, notes=tuple(map(with_flags, result.notes)))


def _progress(jobs: Sequence[T]) -> Iterator[T]:
    """Yield the jobs, with a bar on a terminal once they have taken a while."""
    start = time.monotonic()
    for i, job in enumerate(jobs):
        if time.monotonic() - start >= PATIENCE and sys.stderr.isatty() and watched():
            from tqdm import tqdm

            yield from tqdm(jobs[i:], total=len(jobs), initial=i, unit="interval", leave=False)
            return
        yield job
