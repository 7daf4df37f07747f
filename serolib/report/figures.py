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
from serolib.methods import DEFAULT, METHODS
from serolib.report import Analysis
from serolib.result import Interval


def figure(analyses: Sequence[Analysis], kind: str) -> bytes:
    """Return one survey's forest plot over its p-value curve, or several surveys' forest plot."""
    if len(analyses) > 1:
        return draw(kind, overview(analyses))
    return draw(kind, comparison(analyses[0]), analyses[0])


def overview(analyses: Sequence[Analysis]) -> pd.DataFrame:
    """Return each survey's leading interval, for a forest plot."""
    return _frame([(analysis.label, analysis.intervals[0]) for analysis in analyses])


def comparison(analysis: Analysis) -> pd.DataFrame:
    """Return one survey's intervals, for a forest plot."""
    return _frame([(result.method, result) for result in analysis.intervals])


def _frame(results: Sequence[tuple[str, Interval]]) -> pd.DataFrame:
    rows = [
        (_short(label), r.estimate, r.low, r.high, METHODS[r.method].guaranteed)
        for label, r in results
    ]
    return pd.DataFrame(rows, columns=["label", "estimate", "low", "high", "guaranteed"])


def _short(label: str) -> str:
    return label if len(label) <= 28 else f"{label[:14]}\u2026{label[-13:]}"


def curve_method(analysis: Analysis) -> str:
    """Return the leading method if it has a p-value, and otherwise the default."""
    method = analysis.intervals[0].method
    return method if METHODS[method].has_pvalue else DEFAULT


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
            plots.pvalue_curve(curve.survey, [method], result.confidence_level, axes[-1], **options)
        ends = [end for ax in axes for end in ax.get_xlim()]
        for ax in axes:
            ax.set_xlim(min(ends), max(ends))
            ax.locator_params(axis="x", nbins=5)
        file = io.BytesIO()
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        canvas.savefig(file, format=kind, dpi=200, metadata=undated)
    return file.getvalue()
