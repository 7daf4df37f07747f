"""Results as text, JSON or CSV, and the check of where a file may go."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from serolib.advice import ADVICE
from serolib.beyond.designs import ComplexSurvey
from serolib.methods import DEFAULT, METHODS, default_method
from serolib.notes import labelled, warnings_among
from serolib.rates import Rate
from serolib.result import shown, spread
from serolib.survey import AnySurvey, StratifiedSurvey, Survey
from serolib_cli import report
from serolib_cli.report import Analysis

_YES = {True: "yes", False: "no"}


def as_text(analyses: Sequence[Analysis]) -> str:
    """Repeat the input, and give the results below it."""
    if len(analyses) == 1 or any(len(analysis.intervals) > 1 for analysis in analyses):
        blocks = list(map(_one_survey, analyses))
    else:
        alike = groupby(
            analyses,
            lambda a: (a.survey.known_negatives, a.survey.known_positives, a.intervals[0].method),
        )
        blocks = [_several_surveys(list(group)) for _, group in alike]
    if notes := {a.label: a.contrast_notes for a in analyses if a.contrasts}:
        caption, table = report.comparisons(analyses)
        blocks.append("\n".join([caption, *_table(*table), *_notes(notes)]))
    return "\n\n".join(blocks) + "\n"


def _notes(notes: Mapping[str, Iterable[str]]) -> list[str]:
    return [labelled(note, whose) for whose, note in report.merged(notes)]


def _one_survey(analysis: Analysis) -> str:
    survey, results = analysis.survey, analysis.intervals
    lines = [analysis.label] if analysis.titled else []
    lines += [str(survey), ""]
    if len(results) == 1:
        return "\n".join([*lines, str(results[0])])
    length = spread(results[0])
    lines += _table(
        ("Method", "Estimate", report.limits_title(results[0]), "Guaranteed"),
        [
            (r.method, *shown(r, length), _YES[METHODS[r.method].guaranteed_for(survey)])
            for r in results
        ],
    )
    return "\n".join([*lines, *_notes({r.method: r.notes for r in results})])


def _several_surveys(analyses: Sequence[Analysis]) -> str:
    first = analyses[0].intervals[0]
    credible = " (posterior medians and credible intervals)" if first.kind == "credible" else ""
    lines = [*str(analyses[0].survey).splitlines()[-2:], f"Method:      {first.method}{credible}"]
    for header, rows in (report.designs(analyses), report.estimates(analyses)):
        lines += ["", *_table(header, rows)] if rows else []
    return "\n".join([*lines, *_notes({a.label: a.intervals[0].notes for a in analyses})])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], rest: str = ">") -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join(f"{c:{rest if i else '<'}{widths[i]}}" for i, c in enumerate(row)).rstrip()
        for row in (header, *rows)
    ]


def method_table() -> str:
    """List the methods."""
    strata = StratifiedSurvey([0], [1], [1], (0, 1), (1, 1))
    design = Survey(Rate(0.5, 1.5), (0, 1), (1, 1))  # a design also gives effective counts
    rows = [
        (
            m.name,
            *(_YES[fact] for fact in (m.guaranteed, m.applies_to(strata), m.applies_to(design))),
            f"{m.summary}; {m.source}",
        )
        for m in METHODS.values()
    ]
    lines = _table(
        ("Method", "Guaranteed", "Strata", "Design", "Description and source"), rows, "<"
    )
    return "\n".join(lines) + (
        "\n\nGuaranteed: covers the true prevalence at least as often as it claims, at any true "
        "rates,\n  given the counts of a simple random sample.\n"
        "Design: takes sampling weights, clusters or published rates.\n"
        "Tables and sections are those of DiCiccio et al. (2022).\n\n"
        f"The default is {DEFAULT}, or for such a design {default_method(design)}.\n{ADVICE}"
    )


def _records(analyses: Sequence[Analysis]) -> Iterator[dict[str, object]]:
    """Yield a record for each survey and method. All have the same fields."""
    rated = any(isinstance(pair, Rate) for a in analyses for pair in report.inputs(a.survey))
    compared = any(analysis.versus is not None for analysis in analyses)
    by_variable = any(analysis.heading.variable for analysis in analyses)
    standardised = any(analysis.weighting for analysis in analyses)
    for analysis in analyses:
        survey, (_, variable, level) = analysis.survey, analysis.heading
        for result in analysis.intervals:
            notes = [*result.notes, *analysis.contrast_notes]
            one_sided = result.alternative != "two-sided"
            yield {
                "label": analysis.label,
                "method": result.method,
                "estimate": _finite(result.estimate),
                "low": result.low,
                "high": result.high,
                "confidence_level": result.confidence_level,
                "guaranteed": METHODS[result.method].guaranteed_for(survey),
                **_survey_fields(survey, rated),
                **(_contrast_fields(analysis) if compared else {}),
                "notes": notes,
                "warnings": list(warnings_among(notes)),
                **({"alternative": result.alternative} if one_sided else {}),
                **({"variable": variable or None, "level": level or None} if by_variable else {}),
                **({"weighted_to": analysis.weighted_to} if standardised else {}),
            }


def _survey_fields(survey: AnySurvey, rated: bool) -> dict[str, object]:
    pairs = {
        ("positive", "tested"): report.sample(survey),
        ("true_positives", "known_positives"): survey.known_positives,
        ("false_positives", "known_negatives"): survey.known_negatives,
    }
    fields: dict[str, object] = {}
    for names, pair in pairs.items():
        known = isinstance(pair, Rate) and pair.is_known
        fields |= dict(zip(names, (None, None) if known else pair, strict=True))
    if rated:
        rates = (x / n for x, n in report.inputs(survey)[1:])
        fields |= dict(zip(("sensitivity", "specificity"), rates, strict=True))
    if isinstance(survey, ComplexSurvey):
        design = ("apparent", "apparent_se", "df", "effective_size", "design_effect")
        fields |= {name: getattr(survey, name) for name in design}
    return fields


def _contrast_fields(analysis: Analysis) -> dict[str, object]:
    """Return the comparison with --versus. A survey without one has these fields empty."""
    names = [m + end for m in ("difference", "ratio") for end in ("", "_low", "_high")]
    names += ["ratio_unbounded", "pvalue", "contrast_method"]
    values: list[object] = [None] * len(names)
    if analysis.contrasts:
        values = [_finite(v) for r in analysis.contrasts for v in (r.estimate, r.low, r.high)]
        difference, ratio = analysis.contrasts
        values += [ratio.high == math.inf, difference.pvalue, difference.method]
    return {"versus": analysis.versus, **dict(zip(names, values, strict=True))}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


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


def destination(flag: str, name: str, suffixes: Sequence[str], sources: Sequence[str]) -> Path:
    """Check where a file is to go, before any work is done."""
    path = Path(name).expanduser()
    if path.exists() and any(path.samefile(Path(source).expanduser()) for source in sources):
        raise ValueError(f"{flag} {name} would overwrite the input. Choose another name.")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} {name}: the name must end in {' or '.join(suffixes)}.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{flag} {name}: something of that name exists, and is not a file.")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"{flag} {name}: there is no folder {path.parent}.")
    return path
