"""A self-contained HTML report."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from serolib import __version__
from serolib.advice import ADVICE
from serolib.methods import METHODS
from serolib.notes import is_warning, labelled
from serolib.rates import Rate
from serolib.result import heading, rate_text, shown, spread
from serolib.survey import StratifiedSurvey
from serolib_cli import report
from serolib_cli.report import MAX_DETAILED, MAX_PLOTTED, PEERS, Analysis, fraction, sentence
from serolib_cli.report.figures import comparison, curve_method, draw, overview

_CITATION = (
    "DiCiccio TJ, Ritzwoller DM, Romano JP, Shaikh AM (2022). Confidence intervals for "
    "seroprevalence. Statistical Science 37:306-321."
)
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Prevalence report</title>
<link rel="icon" href="data:,">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 46rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }}
h2 {{ margin-top: 2.2rem; border-bottom: 1px solid #ccc; }}
.table {{ overflow-x: auto; margin: 1rem 0; }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }}
th, td {{ padding: .3rem .5rem; border-bottom: 1px solid #e4e4e4; text-align: right; }}
th:first-child {{ text-align: left; padding-left: 0; }}
tbody th {{ font-weight: normal; overflow-wrap: anywhere; min-width: 6rem; }}
td {{ white-space: nowrap; }}
.wide td {{ white-space: normal; overflow-wrap: normal; }}
.wide tbody th {{ min-width: 4.5rem; }}
figure {{ margin: 1.5rem 0; break-inside: avoid; }}
img {{ display: block; width: 100%; max-width: 36rem; margin: auto; }}
figcaption, .small {{ color: #555; font-size: .9rem; }}
figcaption {{ margin-top: .5rem; }}
.answer {{ font-size: 1.25rem; font-weight: 600; }}
.note, .warning, blockquote {{ margin: 1rem 0; padding: .6rem 1rem; border-left: 4px solid; }}
.note {{ border-color: #bbb; color: #444; font-size: .9rem; padding-block: .1rem; }}
.warning {{ background: #fdf3e7; border-color: #d55e00; }}
tbody .variable {{ font-weight: 600; }}
tbody th.level {{ padding-left: 1rem; }}
blockquote {{ background: #eef5fa; border-color: #0072b2; }}
@media (max-width: 480px) {{ table {{ font-size: .8rem; }} .wide table {{ font-size: .72rem; }}
  th, td {{ padding: .3rem .25rem; }} }}
</style>
</head>
<body>
<main>
<h1>Prevalence report</h1>
{}
</main>
</body>
</html>
"""


def html(
    analyses: Sequence[Analysis], source: str | None, notes: Sequence[str], layout: str = ""
) -> str:
    """Return the report. `source` names the file that was read; `notes` and `layout` say how."""
    if len(analyses) == 1:
        parts = _details(analyses[0], "h2")
    else:
        parts = _summary(analyses)
        for analysis in report.detailed(analyses):
            parts += [_tag("h2", _title(analysis)), *_details(analysis, "h3")]
    if source or notes:
        parts += [_tag("h2", f"Notes on {source or 'this report'}"), _list(notes)]
    if layout:
        parts.append(f"<p>It was read as these flags would state: {_tag('code', layout)}</p>")
    sources = dict.fromkeys(METHODS[r.method].source for a in analyses for r in a.intervals)
    if report.designs(analyses)[1]:
        sources["Korn and Graubard (1998)"] = None
    parts += [
        _tag("h2", "Choosing a method"),
        _tag("p", ADVICE),
        _tag("h2", "References"),
        _list([_CITATION, *(PEERS[name] for name in sources if name in PEERS)]),
        _tag(
            'p class="small"',
            "No interval corrects for who chose to take part, or for a test that behaves "
            "differently in the survey than in validation. "
            f"Made with serolib {__version__}, which is independent of these papers' authors.",
        ),
    ]
    return _PAGE.format("\n".join(parts))


def _summary(analyses: Sequence[Analysis]) -> list[str]:
    methods = " or ".join(dict.fromkeys(analysis.intervals[0].method for analysis in analyses))
    first = analyses[0].intervals[0]
    estimate = "Posterior median of prevalence" if first.kind == "credible" else "Prevalence"
    parts = [
        _tag(
            "p",
            f"{estimate}, adjusted for the test's errors, with its {heading(first)} ({methods}).",
        ),
        _estimates(analyses),
        *_notes({analysis.label: analysis.intervals[0].notes for analysis in analyses}),
    ]
    if len(analyses) <= MAX_PLOTTED:
        caption = "Each survey's estimate and interval, as in the table above."
        parts.append(_image(draw("svg", overview(analyses)), "Forest plot of the surveys", caption))
    if notes := {a.label: a.contrast_notes for a in analyses if a.contrasts}:
        caption, table = report.comparisons(analyses)
        parts += [_tag("h2", "Comparisons"), _tag("p", caption), _table(*table)]
        parts += _notes(notes)
    design = report.designs(analyses)
    if design[1] and len(report.detailed(analyses)) < len(analyses):
        parts += [_tag("h2", "Design"), _table(*design)]
    if not report.detailed(analyses):
        counts = [(a.label, *map(fraction, report.inputs(a.survey))) for a in analyses]
        parts += [
            _tag("h2", "Inputs"),
            _table(("Survey", "Positive", "Sensitivity", "Specificity"), counts),
            _tag("h2", "For your paper"),
            _tag("p", f"For {analyses[0].label}, as an example:"),
            _tag("blockquote", sentence(analyses[0])),
            _tag(
                'p class="small"',
                f"Methods are compared for at most {MAX_DETAILED} surveys, and at most "
                f"{MAX_PLOTTED} are plotted. Choose some with --where.",
            ),
        ]
    return parts


def _title(analysis: Analysis) -> str:
    return analysis.label if analysis.titled else "Everybody"


def _estimates(analyses: Sequence[Analysis]) -> str:
    """Return the table of results, with each variable's levels under its name."""
    header, rows = report.estimates(analyses)
    body, last = [], ("", "")
    for analysis, (_, *cells) in zip(analyses, rows, strict=True):
        within, variable, level = analysis.heading
        if variable and (within, variable) != last:
            tag = f'th class="variable" scope="rowgroup" colspan="{len(header)}"'
            body.append(f"<tr>{_tag(tag, variable)}</tr>")
        body.append(_row(level, cells, "level") if variable else _row(_title(analysis), cells))
        last = within, variable
    return _framed(header, body)


def _details(analysis: Analysis, rank: str) -> list[str]:
    survey, result = analysis.survey, analysis.intervals[0]
    estimate, limits = shown(result)
    label = f"{analysis.label}: " if rank == "h2" and analysis.titled else ""
    names = ("Tested positive", "Sensitivity", "Specificity")
    inputs = dict(zip(names, report.inputs(survey), strict=True))
    parts = [
        _tag('p class="answer"', f"{label}Prevalence {estimate} ({heading(result)} {limits})"),
        *_notes({"": result.notes}),
        _tag("blockquote", sentence(analysis)),
        _tag(rank, "Inputs"),
        _table(("Input", "Count", "Out of", "Rate"), [_input(*item) for item in inputs.items()]),
    ]
    _, design = report.designs([analysis])
    if design:
        names_ = ("Apparent prevalence", "Its standard error", "Design effect", "Effective size")
        figures = zip((*names_, "Degrees of freedom"), design[0][1:], strict=True)
        parts.append(_table(("From the design", "Value"), figures))
    if isinstance(survey, StratifiedSurvey):
        weights = map(rate_text, survey.weights)
        strata = zip(survey.labels or (), survey.positives, survey.tested, weights, strict=True)
        table = _table(("Stratum", "Positive", "Tested", "Weight"), strata)
        parts.append(
            f"<details><summary>The {len(survey.tested)} strata</summary>{table}</details>"
        )
    rows = [
        (r.method, shown(r, spread(result))[1], "yes" if sure else "no")
        for r in analysis.intervals
        for sure in [METHODS[r.method].guaranteed_for(survey)]
    ]
    own_notes = [
        (r.method, n) for r in analysis.intervals for n in r.notes if n not in result.notes
    ]
    parts += [
        _tag(rank, "Methods compared"),
        _table(("Method", report.limits_title(result), "Guaranteed"), rows),
        *(_note(note, method) for method, note in own_notes),
        _image(
            draw("svg", comparison(analysis)),
            "Forest plot of the intervals in the table above",
            "A guaranteed interval covers the true prevalence at least as often as it claims, at "
            "every prevalence, sensitivity and specificity. Any other does so approximately.",
        ),
    ]
    if not curve_method(analysis):
        return parts
    return [
        *parts,
        _tag(rank, "P-value curve"),
        _image(
            draw("svg", curve=analysis),
            f"Two-sided p-value against prevalence, for the method {curve_method(analysis)}",
            f"How well each prevalence fits the data, by the method {curve_method(analysis)}. "
            "A limit lies where the curve crosses the cut-off.",
        ),
    ]


def _input(name: str, counts: tuple[float, float]) -> tuple[str, ...]:
    x, _, n = fraction(counts, ",").partition("/")
    effective = " (effective counts)" if isinstance(counts, Rate) and n else ""
    return name + effective, x, n, rate_text(counts[0] / counts[1])


def _tag(tag: str, text: object) -> str:
    """Return an element that holds text. Every word of the user's passes through here."""
    return f"<{tag}>{escape(str(text), quote=False)}</{tag.split()[0]}>"


def _notes(notes: Mapping[str, Iterable[str]]) -> list[str]:
    return [_note(note, whose) for whose, note in report.merged(notes)]


def _note(note: str, whose: str) -> str:
    return _tag(
        'p class="warning"' if is_warning(note) else 'p class="note"', labelled(note, whose)
    )


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return _framed(header, [_row(name, cells) for name, *cells in rows])


def _row(name: object, cells: Iterable[object], kind: str = "") -> str:
    tag = f'th scope="row" class="{kind}"' if kind else 'th scope="row"'
    return f"<tr>{_tag(tag, name)}{''.join(_tag('td', cell) for cell in cells)}</tr>"


def _framed(header: Sequence[str], rows: Iterable[str]) -> str:
    head, body = "".join(_tag('th scope="col"', name) for name in header), "\n".join(rows)
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    kind = "table wide" if len(header) > 4 else "table"
    return f'<div class="{kind}">{table}</div>'


def _image(svg: bytes, alt: str, caption: str) -> str:
    data = base64.b64encode(svg).decode()
    image = f'<img alt="{escape(alt)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
