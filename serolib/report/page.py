"""A self-contained HTML report."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from serolib import __version__
from serolib.methods import METHODS
from serolib.report import (
    MAX_DETAILED,
    MAX_PLOTTED,
    PEERS,
    Analysis,
    sample,
    sentence,
    typical_length,
)
from serolib.report.figures import comparison, curve_method, draw, overview
from serolib.result import level, shown
from serolib.survey import StratifiedSurvey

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
figure {{ margin: 1.5rem 0; break-inside: avoid; }}
img {{ display: block; width: 100%; max-width: 36rem; margin: auto; }}
figcaption, .small {{ color: #555; font-size: .9rem; }}
figcaption {{ margin-top: .5rem; }}
.answer {{ font-size: 1.25rem; font-weight: 600; }}
.note, blockquote {{ margin: 1rem 0; padding: .6rem 1rem; border-left: 4px solid; }}
.note {{ background: #fdf3e7; border-color: #d55e00; }}
blockquote {{ background: #eef5fa; border-color: #0072b2; }}
@media (max-width: 480px) {{ table {{ font-size: .8rem; }} th, td {{ padding: .3rem .25rem; }} }}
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


def html(analyses: Sequence[Analysis], source: str | None, notes: Sequence[str]) -> str:
    """Return the report. `source` names the file that was read, and `notes` say how."""
    if len(analyses) == 1:
        parts = _details(analyses[0], "h2")
    else:
        parts = _summary(analyses)
        for analysis in analyses if len(analyses) <= MAX_DETAILED else ():
            parts += [_tag("h2", analysis.label), *_details(analysis, "h3")]
    if source or notes:
        parts += [_tag("h2", f"Notes on {source or 'this report'}"), _list(notes)]
    sources = dict.fromkeys(METHODS[r.method].source for a in analyses for r in a.intervals)
    parts += [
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
    first = analyses[0].intervals[0]
    length = typical_length(analyses)
    heading = f"{level(first.confidence_level)} interval"
    rows = [
        (a.label, *(f"{x}/{n}" for x, n in _inputs(a)), *shown(a.intervals[0], length))
        for a in analyses
    ]
    parts = [
        _tag("p", f"Prevalence in {len(analyses):,} surveys, by the method {first.method}."),
        _table(("Survey", "Estimate", heading), [(row[0], *row[4:]) for row in rows]),
    ]
    if len(analyses) <= MAX_PLOTTED:
        caption = "Each survey's estimate and interval, as in the table above."
        parts.append(_image(draw("svg", overview(analyses)), "Forest plot of the surveys", caption))
    if len(analyses) > MAX_DETAILED:
        parts += [
            *(_note(f"{a.label}: {note}") for a in analyses for note in a.intervals[0].notes),
            _tag("h2", "Inputs"),
            _table(("Survey", "Positive", "Sensitivity", "Specificity"), [row[:4] for row in rows]),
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


def _details(analysis: Analysis, heading: str) -> list[str]:
    survey, result = analysis.survey, analysis.intervals[0]
    estimate, limits = shown(result)
    interval = f"{level(result.confidence_level)} interval"
    label = f"{analysis.label}: " if heading == "h2" and analysis.titled else ""
    names = ("Tested positive", "Sensitivity", "Specificity")
    inputs = zip(names, _inputs(analysis), strict=True)
    parts = [
        _tag('p class="answer"', f"{label}Prevalence {estimate} ({interval} {limits})"),
        *map(_note, result.notes),
        _tag("blockquote", sentence(analysis)),
        _tag(heading, "Inputs"),
        _table(
            ("Input", "Count", "Out of", "Rate"),
            [(name, f"{x:,}", f"{n:,}", f"{x / n:.2%}") for name, (x, n) in inputs],
        ),
    ]
    if isinstance(survey, StratifiedSurvey):
        weights = (f"{weight:.2%}" for weight in survey.weights)
        strata = zip(survey.labels or (), survey.positives, survey.tested, weights, strict=True)
        table = _table(("Stratum", "Positive", "Tested", "Weight"), strata)
        parts.append(
            f"<details><summary>The {len(survey.tested)} strata</summary>{table}</details>"
        )
    rows = [
        (r.method, shown(r, result.length)[1], "yes" if METHODS[r.method].guaranteed else "no")
        for r in analysis.intervals
    ]
    own_notes = [
        (r.method, n) for r in analysis.intervals for n in r.notes if n not in result.notes
    ]
    return [
        *parts,
        _tag(heading, "Methods compared"),
        _table(("Method", interval, "Guaranteed"), rows),
        *(_note(f"{method}: {note}") for method, note in own_notes),
        _image(
            draw("svg", comparison(analysis)),
            "Forest plot of the intervals in the table above",
            "A guaranteed interval covers the true prevalence at least as often as it claims, at "
            "every prevalence, sensitivity and specificity. Any other does so approximately.",
        ),
        _tag(heading, "P-value curve"),
        _image(
            draw("svg", curve=analysis),
            f"Two-sided p-value against prevalence, for the method {curve_method(analysis)}",
            f"How well each prevalence fits the data, by the method {curve_method(analysis)}. "
            "Its interval spans the values at which the curve is above the cut-off.",
        ),
    ]


def _inputs(analysis: Analysis) -> list[tuple[int, int]]:
    survey = analysis.survey
    x2, n2 = survey.known_negatives
    return [sample(survey), survey.known_positives, (n2 - x2, n2)]


def _tag(tag: str, text: object) -> str:
    """Return an element that holds text. Every word of the user's passes through here."""
    return f"<{tag}>{escape(str(text), quote=False)}</{tag.split()[0]}>"


def _note(text: str) -> str:
    return _tag('p class="note"', text)


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(_tag('th scope="col"', name) for name in header)
    body = "\n".join(
        "<tr>" + _tag('th scope="row"', name) + "".join(_tag("td", c) for c in cells) + "</tr>"
        for name, *cells in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
    return f'<div class="table">{table}</div>'


def _image(svg: bytes, alt: str, caption: str) -> str:
    data = base64.b64encode(svg).decode()
    image = f'<img alt="{escape(alt)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
