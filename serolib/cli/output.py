"""Results as text, JSON or CSV, and the check of where a file may go."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

from serolib.advice import ADVICE
from serolib.methods import DEFAULT, METHODS
from serolib.report import Analysis, sample, typical_length
from serolib.result import level, shown
from serolib.survey import StratifiedSurvey

_YES = {True: "yes", False: "no"}


def as_text(analyses: Sequence[Analysis]) -> str:
    """Repeat the input, and give the results below it."""
    if len(analyses) == 1 or any(len(analysis.intervals) > 1 for analysis in analyses):
        return "\n\n".join(map(_one_survey, analyses)) + "\n"
    alike = groupby(analyses, lambda a: (a.survey.known_negatives, a.survey.known_positives))
    return "\n\n".join(_several_surveys(list(group)) for _, group in alike) + "\n"


def _one_survey(analysis: Analysis) -> str:
    results = analysis.intervals
    lines = [analysis.label] if analysis.titled else []
    lines += [str(analysis.survey), ""]
    if len(results) == 1:
        return "\n".join([*lines, str(results[0])])
    length = results[0].length
    lines += _table(
        ("Method", "Estimate", f"{level(results[0].confidence_level)} interval", "Guaranteed"),
        [(r.method, *shown(r, length), _YES[METHODS[r.method].guaranteed]) for r in results],
    )
    for note in dict.fromkeys(note for result in results for note in result.notes):
        methods = [result.method for result in results if note in result.notes]
        which = "" if len(methods) == len(results) else f" ({', '.join(methods)})"
        lines.append(f"Note{which}: {note}")
    return "\n".join(lines)


def _several_surveys(analyses: Sequence[Analysis]) -> str:
    first = analyses[0].intervals[0]
    length = typical_length(analyses)
    rows = []
    for analysis in analyses:
        x, n = sample(analysis.survey)
        rows.append((analysis.label, f"{x}/{n}", *shown(analysis.intervals[0], length)))
    header = ("Survey", "Positive", "Estimate", f"{level(first.confidence_level)} interval")
    _, *validation = str(analyses[0].survey).splitlines()
    notes = [f"Note ({a.label}): {note}" for a in analyses for note in a.intervals[0].notes]
    return "\n".join(
        [*validation, f"Method:      {first.method}", "", *_table(header, rows), *notes]
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], align: str = "<>>>") -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, align, widths, strict=True)).rstrip()
        for row in (header, *rows)
    ]


def method_table() -> str:
    """List the methods."""
    strata = StratifiedSurvey([0], [1], [1], (0, 1), (1, 1))
    rows = [
        (m.name, _YES[m.guaranteed], _YES[m.applies_to(strata)], f"{m.summary}; {m.source}")
        for m in METHODS.values()
    ]
    lines = _table(("Method", "Guaranteed", "Strata", "Description and source"), rows, "<<<<")
    return "\n".join(lines) + (
        f"\n\nThe default is {DEFAULT}. Tables and sections are those of DiCiccio et al. (2022).\n"
        "Guaranteed: covers the true prevalence at least as often as it claims, at any true rates."
        f"\n\n{ADVICE}"
    )


def _records(analyses: Sequence[Analysis]) -> Iterator[dict[str, object]]:
    for analysis in analyses:
        survey = analysis.survey
        counts = (*sample(survey), *survey.known_positives, *survey.known_negatives)
        names = "positive tested true_positives known_positives false_positives known_negatives"
        for result in analysis.intervals:
            yield {
                "label": analysis.label,
                "method": result.method,
                "estimate": None if math.isnan(result.estimate) else result.estimate,
                "low": result.low,
                "high": result.high,
                "confidence_level": result.confidence_level,
                "guaranteed": METHODS[result.method].guaranteed,
                **dict(zip(names.split(), counts, strict=True)),
                "notes": list(result.notes),
            }


def as_json(analyses: Sequence[Analysis]) -> str:
    """Give one object for each survey and method."""
    return json.dumps(list(_records(analyses)), indent=2, allow_nan=False) + "\n"


def as_csv(analyses: Sequence[Analysis]) -> str:
    """Give one row for each survey and method. No cell can be taken for a formula."""

    def cell(value: object) -> object:
        value = " ".join(value) if isinstance(value, list) else value
        # A spreadsheet that splits at semicolons starts a cell after each.
        return (
            re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", value) if isinstance(value, str) else value
        )

    records, file = list(_records(analyses)), io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([records[0], *(map(cell, record.values()) for record in records)])
    return file.getvalue()


FORMATS = {"text": as_text, "json": as_json, "csv": as_csv}


def destination(flag: str, name: str, suffixes: Sequence[str], source: str | None) -> Path:
    """Check where a file is to go, before any work is done."""
    path = Path(name).expanduser()
    if source and path.exists() and path.samefile(Path(source).expanduser()):
        raise ValueError(f"{flag} {name} would overwrite the input. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} {name}: the name must end in {' or '.join(suffixes)}.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{flag} {name}: something of that name exists, and is not a file.")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"{flag} {name}: there is no folder {path.parent}.")
    return path
