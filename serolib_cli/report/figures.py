"""The figures of a report, as the bytes of a PNG, SVG or PDF file."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from serolib import plots
from serolib.methods import METHODS, default_method
from serolib.result import Interval
from serolib.survey import AnySurvey
from serolib_cli.report import Analysis, findings


def figure(analyses: Sequence[Analysis], kind: str) -> bytes:
    """Return one survey's forest plot over its p-value curve, or several surveys' forest plot."""
    if len(analyses) > 1:
        return draw(kind, overview(analyses))
    return draw(kind, comparison(analyses[0]), analyses[0] if curve_method(analyses[0]) else None)


def overview(analyses: Sequence[Analysis]) -> pd.DataFrame:
    """Return each survey's leading interval, for a forest plot."""
    return _frame([(a.label, a.intervals[0], a.survey) for a in analyses])


def comparison(analysis: Analysis) -> pd.DataFrame:
    """Return one survey's intervals, for a forest plot."""
    return _frame([(r.method, r, analysis.survey) for r in analysis.intervals])


def _frame(results: Sequence[tuple[str, Interval, AnySurvey]]) -> pd.DataFrame:
    rows = [
        (_short(label), r.estimate, r.low, r.high, METHODS[r.method].guaranteed_for(survey))
        for label, r, survey in results
    ]
    return pd.DataFrame(rows, columns=["label", "estimate", "low", "high", "guaranteed"])


def _short(label: str) -> str:
    return label if len(label) <= 28 else f"{label[:14]}\u2026{label[-13:]}"


def curve_method(analysis: Analysis) -> str:
    """Return the leading method if it has a p-value, or else the default if that has one."""
    method = analysis.intervals[0].method
    names = (method, default_method(analysis.survey))
    return next((name for name in names if METHODS[name].has_pvalue), "")


def draw(kind: str, forest: pd.DataFrame | None = None, curve: Analysis | None = None) -> bytes:
    """Return a file with a forest plot, a p-value curve, or one over the other."""
    heights = [] if forest is None else [1.1 + 0.28 * len(forest)]
    heights += [] if curve is None else [3.2]
    # As text, labels are drawn by the viewer, whose fonts have more alphabets than Matplotlib's.
    style: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "serolib",
        "text.usetex": False,
    }
    with mpl.rc_context(plots.STYLE | style), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        canvas = Figure(figsize=(5.4, sum(heights)))
        axes: list[Axes] = list(
            canvas.subplots(len(heights), height_ratios=heights, squeeze=False).flat
        )
        if forest is not None:
            plots.forest(forest, axes[0])
        if curve is not None:
            result, method = curve.intervals[0], curve_method(curve)
            options = curve.options if method == result.method else {}
            survey: Any = curve.survey
            level = result.confidence_level
            if result.alternative != "two-sided":  # the interval that has the same limit
                level = 2 * level - 1
            # Only the default pools small strata, and naming its method would undo that.
            named = method == result.method and not findings(result.notes, "pooled-strata")
            plots.pvalue_curve(survey, [method] if named else None, level, axes[-1], **options)
        ends = [end for ax in axes for end in ax.get_xlim()]
        for ax in axes:
            ax.set_xlim(min(ends), max(ends))
            ax.locator_params(axis="x", nbins=5)
        file = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        canvas.savefig(file, format=kind, dpi=200, metadata=undated)
    return file.getvalue()
